"""Every solver and baseline on one problem."""

import time
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import NoReturn

import numpy as np

from lowcrest._base.errors import InputError, whole_number
from lowcrest._base.progress import stage
from lowcrest._base.types import BoolArray, ComplexArray, Progress, RealArray
from lowcrest._files.source import one_of
from lowcrest._jobs.studies.chirps import Chirps
from lowcrest._problem.problem import Problem, amplitude_bounds, waveform_of
from lowcrest._problem.transmission import Transmission
from lowcrest._receive.radar.net_snr import NetSnr, net_snr
from lowcrest._results.baseline import clipped, undesigned, uniform_ofdm, unreserved
from lowcrest._results.design import design, for_receiver, with_link_snr
from lowcrest._results.result import Result
from lowcrest._results.scoring.score import RECEIVERS, Score, score
from lowcrest._signal.phasings import golay, narahashi_nojima, newman, schroeder
from lowcrest._solvers.batches.run import thread_count
from lowcrest._solvers.names import SOLVERS
from lowcrest._solvers.solver import Solver

_CLOSED_FORMS: dict[str, Callable[[RealArray], ComplexArray]] = {
    "newman": lambda amplitudes: amplitudes * newman(amplitudes.shape[-1]),
    "narahashi-nojima": lambda amplitudes: amplitudes * narahashi_nojima(amplitudes.shape[-1]),
    "schroeder": schroeder,
    "golay": lambda amplitudes: amplitudes * golay(amplitudes.shape[-1]),
}


@dataclass(frozen=True, kw_only=True, eq=False)
class Contender:
    """One row of `compare`.

    Attributes:
        result: With the status "baseline" if no solver made it; a baseline ignores limits. None after a refusal.
        refusal: Why the method cannot take this problem.
        seconds: A solver's time, without compiling or loading its code.
        carries_data: False for closed forms, which overwrite the informative cells.
    """

    name: str
    result: Result | None = field(default=None, repr=False)
    refusal: str | None = None
    seconds: float | None = None
    carries_data: bool = True
    _scorer: Callable[[Transmission], Score] = field(default=score, repr=False)

    @cached_property
    def score(self) -> Score | None:
        """The row's figures, as in a column of `scorecard`."""
        return self._scorer(self.result) if self.result else None

    @cached_property
    def chirps(self) -> Chirps | None:
        """Under a sidelobe limit, the row beside a weighted linear chirp, a nonlinear chirp and PRO-FM.

        It prints as a table, and has `figures`, and `notes` that say where one of those is the better.
        """
        limit = self.result and self.result.problem.limits.sidelobes
        return Chirps(self.result, limit) if self.result and limit else None

    def net_snr(self, receiver: str) -> NetSnr | None:
        """The gain in SNR at equal peak power after `receiver`, and the data rate that this method gives up."""
        if self.result is None:
            return None
        net = net_snr(self.result, receiver=receiver)
        if self.name == "unreserved":
            return replace(net, rate_given_up=0 * net.rate_given_up)
        return net if self.carries_data else replace(net, rate_given_up=np.ones_like(net.rate_given_up)[()])


@dataclass(frozen=True)
class _NoSolver(Solver):
    """Stands for the solver in the result of a baseline, which had none."""

    name = "baseline"
    _honours = frozenset()
    _sees_transmitter = True

    def _design(self, *_: object) -> NoReturn:
        raise InputError("A baseline has no solver to design with. Name one, such as MinPMEPR().")


@dataclass(frozen=True, kw_only=True, eq=False)
class _Measured(Result):
    """A baseline as a `Result`, so that it is measured exactly as the solvers are."""

    carried: BoolArray = field(repr=False)

    @property
    def data_mask(self) -> BoolArray:
        return self.carried

    @property
    def active_mask(self) -> BoolArray:
        """A receiver knows to skip the cells that a baseline leaves empty, but not those that a solver does."""
        return np.asarray(self.waveform.symbols != 0)


def compare(
    problem: Problem,
    *,
    solvers: Iterable[Solver] | None = None,
    seed: int = 0,
    threads: int | None = None,
    progress: Progress | None = None,
    receiver: str = "matched",
) -> dict[str, Contender]:
    """Run solvers and baselines on one problem. It returns a row for each by name; `solvers` is by default all.

    The baselines are the undesigned pulse, the paper's uniform OFDM, the unreserved and the clipped frame, and the
    closed-form phases of Newman, Narahashi-Nojima, Schroeder and Golay. Closed forms leave zeroed carriers zero and
    keep a phase-only profile. All go through the problem's transmitter, so their scores compare like with like. PMEPR
    falls as reserved power rises, so compare the shares too, or set a limit on them. With `receiver="division"`, the
    sidelobes are that radar's, and a solver that can limit the division loss does so. Under a sidelobe limit, a row's
    `chirps` sets it beside FM pulses.

    >>> rows = lc.compare(lc.Problem([[0, 0, 1, 1, 0, 0]], [0, 1, 4, 5], oversampling=10))
    >>> print(*(f"{rows[name].result.pmepr:.2f}" for name in ("undesigned", "tr-fourth", "tr-cve")))
    2.00 1.51 1.05
    """
    chosen = [kind() for kind in SOLVERS.values()] if solvers is None else list(solvers)
    if len({solver.name for solver in chosen}) < len(chosen):
        raise InputError("compare takes each kind of solver once. Call it again for other settings.")
    # Checked here, or every solver would seem to refuse the problem.
    seed, threads = whole_number("seed", seed, least=0), thread_count(threads)
    rows, receiver = [], one_of("receiver", receiver, RECEIVERS)
    problem = with_link_snr(problem, seed)
    for done, solver in enumerate(chosen):
        report = stage(progress, done / len(chosen), (done + 1) / len(chosen))
        posed = for_receiver(problem, solver, receiver)
        rows.append(_timed(solver.name, partial(design, posed, solver, seed=seed, threads=threads, progress=report)))
    plain = unreserved(problem, seed=seed)
    baselines = {
        "undesigned": undesigned(problem),
        "uniform": Transmission(problem=problem, waveform=uniform_ofdm(problem, seed=seed)),
        "unreserved": plain,
    }
    if sent := clipped(plain):
        baselines["clipped"] = sent
    rows += [Contender(name=name, result=_measured(sent, sent.data_mask, seed)) for name, sent in baselines.items()]
    rows += [_closed_form(problem, name, seed) for name in _CLOSED_FORMS]
    return {row.name: replace(row, _scorer=partial(score, judged_as=problem, receiver=receiver)) for row in rows}


def _timed(name: str, solve: Callable[[], Result]) -> Contender:
    """Run a solver and time it. If it had to compile or load its code, it runs again for a fair time."""
    from numba.core import event

    try:
        # Numba takes this lock to compile code or to load it from its cache.
        with event.install_recorder("numba:compiler_lock") as preparing:
            result, seconds = _stopwatch(solve)
    except InputError as refusal:
        return Contender(name=name, refusal=str(refusal))
    if preparing.buffer:
        with warnings.catch_warnings(action="ignore"):
            result, seconds = _stopwatch(solve)
    return Contender(name=name, result=result, seconds=seconds)


def _stopwatch(solve: Callable[[], Result]) -> tuple[Result, float]:
    start = time.perf_counter()
    return solve(), time.perf_counter() - start


def _closed_form(problem: Problem, name: str, seed: int) -> Contender:
    lower, upper = amplitude_bounds(problem)
    level = abs(problem.symbols).max() or lower[problem.reserved].max()
    amplitudes = np.where(problem.reserved, np.where(lower == upper, lower, level), level * (problem.symbols != 0))
    try:
        cells = _CLOSED_FORMS[name](amplitudes)
    except InputError as refusal:
        return Contender(name=name, refusal=str(refusal), carries_data=False)
    sent = Transmission(problem=problem, waveform=waveform_of(problem, cells))
    return Contender(name=name, result=_measured(sent, np.zeros(cells.shape, dtype=bool), seed), carries_data=False)


def _measured(sent: Transmission, data: BoolArray, seed: int) -> Result:
    return _Measured(
        problem=sent.problem,
        waveform=sent.waveform,
        carried=data,
        solver=_NoSolver(),
        seed=seed,
        status="baseline",
        iterations=0,
    )
