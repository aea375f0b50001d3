"""The one entry point to every solver."""

import math
import warnings
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from lowcrest._base.errors import InputError, whole_number
from lowcrest._base.jit.buffers import aligned
from lowcrest._base.types import PerPulse, Progress
from lowcrest._problem.allocations import allocation_energies, allocations, standard_evms
from lowcrest._problem.checks import filter_limit, receive_filters
from lowcrest._problem.constellations import require_labels
from lowcrest._problem.limits.evm import limits_by_code
from lowcrest._problem.limits.limits import Limits, moves_data
from lowcrest._problem.problem import Problem, amplitude_bounds
from lowcrest._problem.waveform import adopted
from lowcrest._results.baseline import clipped, unreserved
from lowcrest._results.notes import coarse_grid_notes, usual_division_loss_db
from lowcrest._results.result import Result, with_filter
from lowcrest._results.scoring.score import score
from lowcrest._solvers.batches.run import Run, thread_count
from lowcrest._solvers.minpmepr import MinPMEPR
from lowcrest._solvers.names import require_solver
from lowcrest._solvers.solver import Solver

_SAFE_OVERSAMPLING = 4
"""The paper's threshold. Below it `design` looks between the samples at once; from it up, `Result.notes` does."""


def design(
    problem: Problem,
    solver: Solver | None = None,
    *,
    seed: int = 0,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Result:
    """Lower the peaks of a problem's pulses. It fills the reserved cells, and moves the data if the limits allow.

    A pulse's result depends on the pulse, the solver and the seed: not on `threads`, nor on the rest of the batch.

    Args:
        problem: The pulses and their limits.
        solver: `MinPMEPR()` (the default), `ClipFilter()`, `TRCVE()`, `TRMax()` or `TRFourth()`.
        seed: Decides the random starts.
        threads: How many to use. The default is NUMBA_NUM_THREADS if that is set, else every core.
        progress: Called about ten times a second, on the caller's thread, with the fraction done. An exception that
            it raises stops the design.

    >>> problem = lc.Problem([[0, 0, 1, 1, 0, 0]], [0, 1, 4, 5], oversampling=10, limits=lc.Limits(reserved_share=0.47))
    >>> result = lc.design(problem)
    >>> bool(result.pmepr < 1.05), bool(result.reserved_share <= 0.47)
    (True, True)
    """
    solver = MinPMEPR() if solver is None else solver
    if not isinstance(problem, Problem):
        raise InputError(f"design takes a Problem, not {type(problem).__name__}. Write Problem(symbols, reserved).")
    require_solver(solver)
    _refuse_unhonoured(problem, solver)
    seed, default_share = whole_number("seed", seed, least=0), solver._default_share(problem)
    problem = with_link_snr(problem, seed)
    run = Run(seed, thread_count(threads), aligned(math.prod(problem.symbols.shape[:-2])))
    answer = run.supervise(lambda: solver._design(problem, default_share, run), progress)

    sent = answer.symbols
    status = np.where(answer.timed_out, "time-limit", np.where(answer.converged, "converged", solver._unconverged))
    result = Result(
        problem=problem,
        solver=solver,
        seed=seed,
        waveform=adopted(sent, problem.oversampling, problem.carrier_spacing, problem.prefix, problem.window),
        status=_per_pulse(problem, status),
        iterations=_per_pulse(problem, answer.iterations),
        history=answer.history,
        default_share=None if default_share is None else _per_pulse(problem, default_share),
    )
    if filter_limit(problem):  # Even the mask of active cells is slow beside a quick design.
        with_filter(result, receive_filters(problem, sent, result.active_mask, answer.trial_filters))
    for check in result.checks:
        # A train's sidelobes are missed by all of its pulses.
        met = np.repeat(check.met, status.size // np.size(check.met))
        status = np.where(met, status, "limit-missed")
    if problem.limits.evm and moves_data(problem.limits):
        errors, energies = allocation_energies(problem, sent)
        allowed = limits_by_code(problem.limits.evm, standard_evms(problem))[allocations(problem).codes]
        status = np.where((errors <= allowed**2 * energies).all(1), status, "limit-missed")
    vars(result)["status"] = _per_pulse(problem, status)  # In place, since a copy would measure the checks again.
    if problem.oversampling < _SAFE_OVERSAMPLING:
        for note in coarse_grid_notes(result, solver):
            warnings.warn(note, stacklevel=2)
    return result


def with_link_snr(problem: Problem, seed: int) -> Problem:
    """`problem`, where a link with no SNR is given what the frame needs when it is clipped at its standard's EVM."""
    if link := problem.limits.link:
        require_labels(problem)
    if link is None or link.snr_db is not None:
        return problem
    rival = clipped(unreserved(replace(problem, limits=Limits(link=link)), seed=seed))
    snr_db = score(rival, judged_as=problem, brief=True).link_snr_db if rival else None
    if snr_db is None or math.isinf(snr_db):
        raise InputError("This frame has no clipped form whose link holds, so give the SNR, as in --link-snr 18dB.")
    return replace(problem, limits=replace(problem.limits, link=replace(link, snr_db=math.ceil(10 * snr_db) / 10)))


def for_receiver(problem: Problem, solver: Solver, receiver: str, parts: Iterable[Problem] = ()) -> Problem:
    """`problem`, given a limit on the division loss if its radar divides, it has none, and `solver` can keep one.

    The limit suits any further `parts` of its payload too.
    """
    if (
        receiver != "division"
        or problem.limits.division_loss_db is not None
        or "division_loss_db" not in solver._honours
    ):
        return problem
    loss_db = max(map(usual_division_loss_db, parts), default=usual_division_loss_db(problem))
    return replace(problem, limits=replace(problem.limits, division_loss_db=loss_db))


def _refuse_unhonoured(problem: Problem, solver: Solver) -> None:
    limits = problem.limits
    asked = {
        name for name, value in vars(limits).items() if not (value is None or (isinstance(value, tuple) and not value))
    }
    if "amplitude" in asked and amplitude_bounds(problem)[0][problem.reserved].any():
        asked.add("lower amplitude")
    if refused := sorted(asked - solver._honours):
        noun = "limits" if len(refused) > 1 else "limit"
        raise InputError(
            f"{type(solver).__name__} ({solver.name}) cannot honour the {' and '.join(refused)} "
            f"{noun}. Use MinPMEPR (min-pmepr), which honours all, or drop what it cannot."
        )


def _per_pulse(problem: Problem, values: np.ndarray[Any, Any]) -> PerPulse:
    shaped = values.reshape(problem.symbols.shape[:-2])
    return shaped if shaped.ndim else shaped.item()
