"""Certified floors under the PMEPR of every design."""

from dataclasses import replace

import numpy as np

from lowcrest._base.errors import InputError
from lowcrest._base.jit.buffers import aligned
from lowcrest._base.sizes import blocks
from lowcrest._base.types import BoolArray, ComplexArray, IntArray, PerPulse, Progress, RealArray
from lowcrest._problem.freedom import RESERVED_GROUP, Freedom
from lowcrest._problem.limits.limits import moves_data
from lowcrest._problem.problem import Problem, active_cells, default_share, transmitter
from lowcrest._signal.measures import power
from lowcrest._solvers.batches.batch import Batch
from lowcrest._solvers.batches.run import Run, thread_count
from lowcrest._solvers.paper.trmax import TRMax
from lowcrest._solvers.relaxation import STEPS, rising_floors
from lowcrest._solvers.solver import Solver

_MOST_WORK_BARE, _MOST_WORK_WITH_PREFIX = 2**20, 2**26
"""The relaxation runs only while symbols * (free cells in a symbol)^3 is below this. That is about half a second for
bare symbols, where it gains tenths of a dB, and ten seconds with a prefix, where it gains a whole one."""

_MOST_SAMPLES = 2**18
"""The longest pulse for which the relaxation runs."""

_ALL_SPENT = 0.999
"""If TR-max spends this fraction of the budget, its own bound is tight."""


def pmepr_lower_bound(
    problem: Problem, *, solver: Solver | None = None, threads: int | None = None, progress: Progress | None = None
) -> PerPulse:
    """A proven lower bound on the PMEPR. It holds for every design within the share and amplitude limits.

        PMEPR >= (lowest peak within the budget)^2 / (mean power with the whole budget spent)

    The peak comes from a feasible point of TR-max's dual, so the bound holds however well that converged. For bare
    symbols it is tight for budgets up to what TR-max would spend. Beyond that, and with a prefix, a semidefinite
    relaxation raises it where that is quick. It bounds `Result.pmepr`, which has the prefix and the window but no
    filter, and so also `Result.played_pmepr` if there is no filter.

    With no budget given it uses that of `solver`: by default `MinPMEPR`'s. The other solvers have none, and with no
    budget the floor is 1.

    >>> limits = lc.Limits(reserved_share=0.1)
    >>> problem = lc.Problem([[0, 0, 1, 1, 0, 0]], [0, 1, 4, 5], oversampling=10, limits=limits)
    >>> print(f"{lc.pmepr_lower_bound(problem):.2f} <= {lc.design(problem).pmepr:.2f}")
    1.24 <= 1.24
    """
    if not isinstance(problem, Problem) or not isinstance(solver, Solver | None):
        raise InputError("pmepr_lower_bound takes a Problem and, if any, a solver such as TRMax().")
    if moves_data(problem.limits):
        raise InputError("No floor is proved for data that may move. Drop evm and peak_evm from the limits.")
    share = default_share(problem) if solver is None else solver._default_share(problem)
    batch = Batch.of(problem, Freedom.of(problem, share))
    relaxed = _worth_relaxing(batch) & np.isfinite(batch.spendable)
    # Progress has an entry for each pulse's peak, and then one for each pulse that may be relaxed.
    run = Run(0, thread_count(threads), aligned(len(batch) + int(relaxed.sum())))
    floors = run.supervise(lambda: _floors(batch, relaxed, run), progress)
    return floors.reshape(problem.symbols.shape[:-2])[()]


def played_lower_bound(
    problem: Problem,
    solver: Solver,
    *,
    spent: PerPulse | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> PerPulse | None:
    """A floor under the played PMEPR within the limits that `solver` keeps.

    None after a filter or with an EVM budget, where none is proved.
    If it keeps no budget, the floor is for designs with no more reserved share than it `spent`, when that is given.
    """
    if problem.transmit_filter is not None or moves_data(problem.limits):
        return None
    limits = problem.limits
    if spent is not None and limits.reserved_share is None and solver._default_share(problem) is None:
        problem = replace(problem, limits=replace(limits, reserved_share=spent))
    return pmepr_lower_bound(problem, solver=solver, threads=threads, progress=progress)


def _worth_relaxing(batch: Batch) -> BoolArray:
    chain, symbols = transmitter(batch.problem), batch.shape[0]
    # In a bare pulse of several symbols the quiet ones can take up spare energy, so the relaxation gains nothing.
    most_work = _MOST_WORK_BARE * (symbols == 1) if chain.is_bare else _MOST_WORK_WITH_PREFIX
    work = symbols * batch.widths.astype(np.float64) ** 3
    return (work > 0) & (work <= most_work) & (batch.energy > 0) & (chain.size <= _MOST_SAMPLES)


def _floors(batch: Batch, relaxed: BoolArray, run: Run) -> RealArray:
    problem, chain, spendable = batch.problem, transmitter(batch.problem), batch.spendable
    outcome, peaks = TRMax()._solve_with_bounds(batch, replace(run, done=run.done[: len(batch)]))
    floors = np.maximum(peaks**2 * batch.shape[0] / (batch.energy + spendable), 1)
    # At worst, every sample of the prefixes is as strong as the peak.
    bare = batch.shape[0] * chain.length / chain.nominal_size
    floors /= bare + (1 - bare) * floors
    if not relaxed.any():
        return floors

    entry = len(batch) + relaxed.cumsum() - 1
    if chain.is_bare:
        tight = relaxed & (batch.group_sums(power(outcome.cells))[:, RESERVED_GROUP] >= _ALL_SPENT * spendable)
        run.done[entry[tight]], relaxed = 1, relaxed & ~tight
    free, density = active_cells(problem) & problem.reserved, chain.repeats / chain.nominal_size
    free = free.reshape(batch.symbols.shape)

    def relax(part: IntArray) -> None:
        scaled: ComplexArray = batch.symbols[part] / batch.scale[part, None, None]
        for step, raised in enumerate(rising_floors(scaled, free[part], spendable[part], density, floors[part])):
            floors[part], run.done[entry[part]] = raised, (step + 1) / STEPS
            if run.stopped:
                return

    parts: list[IntArray] = []
    for width in np.unique(batch.widths[relaxed]).tolist():  # Like pulses together, so that none is padded for another.
        alike = np.flatnonzero(relaxed & (batch.widths == width))
        parts += [alike[block] for block in blocks(alike.size, 4 * max(chain.size, batch.shape[0] * width**2))]
    run.each(relax, parts)
    return floors
