"""MinPMEPR: minimise the ratio itself, which the paper judged too hard."""

import dataclasses
import functools
import math
import threading
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from lowcrest._errors import finite_number
from lowcrest._model.limits import signal_limits
from lowcrest._model.problem import Problem, default_share
from lowcrest._solvers.batch import Batch
from lowcrest._solvers.effort import EFFORTS, effort_factor, schedule, uses_starts
from lowcrest._solvers.found import Found, best_of
from lowcrest._solvers.run import Run
from lowcrest._solvers.solver import Outcome, Solver
from lowcrest._solvers.starts import Starts
from lowcrest._solvers.trcve import TRCVE
from lowcrest._types import IntArray, RealArray

_PART_CELLS = 2**18
"""In all the starts of one part."""


@dataclass(frozen=True, kw_only=True)
class MinPMEPR(Solver):
    """Minimise max|x|^2 / mean|x|^2, after the transmit filter if there is one, under every kind of limit.

    It descends on log(sum |x|^(2q)) / q - log(mean |x|^2) by L-BFGS, raising q from 5 to about 2000, from several
    starts: TR-CVE's answer, random phases and jittered Newman phases. The share and amplitude limits hold at every
    step, and the answer is never worse than a start. With neither a share nor an upper amplitude given, reserved cells
    may average no more power than the non-zero informative cells.

    Attributes:
        effort: Trades time for quality, roughly in proportion: a number up to 1000, or "low" (0.02), "normal" (1) or
            "high" (8).
        time_limit: Seconds for the whole batch, compilation apart, after which the best so far is returned with the
            status "time-limit". Only such a result depends on the machine's speed.

    >>> limits = lc.Limits(amplitude=(1, 1))  # Phase only, and no informative cell.
    >>> problem = lc.Problem(np.zeros((1, 64)), range(64), limits=limits)
    >>> bool(lc.design(problem, solver=lc.MinPMEPR()).pmepr_db < 0.7)
    True
    """

    name: ClassVar[str] = "min-pmepr"
    _honours: ClassVar = frozenset({"reserved_share", "amplitude", "lower amplitude", "sidelobes", "notches", "custom"})
    _unconverged: ClassVar[str] = "effort-spent"

    effort: float | str = 1.0
    time_limit: float | None = None

    def __post_init__(self) -> None:
        effort_factor(self.effort)
        if self.time_limit is not None:
            finite_number("time_limit", self.time_limit, above=0)

    def _default_share(self, problem: Problem) -> RealArray | None:
        return default_share(problem)

    def _solve(self, batch: Batch, run: Run) -> Outcome:
        effort, outcome = effort_factor(self.effort), Outcome.blank(batch)
        rounded, parts = batch.rounded(), batch.parts(run.threads, most=_part_size(batch, effort))
        if self.time_limit is None:
            found, finished = _attempt(rounded, parts, effort, run)
        else:
            found, finished = _attempt_until(self.time_limit, rounded, parts, effort, run)
        for index, part in enumerate(parts):
            outcome.timed_out[part] = index not in finished
            if answer := found.get(index):
                outcome.record(batch.take(part), answer.cells, answer.gradients, answer.converged)
        batch.enforce_limits(outcome.cells)
        return outcome


def _is_shaped(problem: Problem) -> bool:
    return problem.transmit_filter is not None or bool(signal_limits(problem.limits))


def _part_size(batch: Batch, effort: float) -> int:
    """The most pulses to search in one go."""
    starts = schedule(effort, *batch.shape, batch.length, bool(batch.floor.any())).starts
    return 1 if _is_shaped(batch.problem) else _PART_CELLS // (math.prod(batch.shape) * max(starts, 1))


def _attempt(batch: Batch, parts: list[IntArray], effort: float, run: Run) -> tuple[dict[int, Found], set[int]]:
    """Search every part at one effort. Give what was found, and the parts that were not cut short."""
    from lowcrest._solvers.search import search
    from lowcrest._solvers.shaping import shape

    starts = Starts(batch, run, math.ceil(TRCVE.iterations * min(effort, 1)) if uses_starts(effort) else 0)
    inner = dataclasses.replace(run, threads=max(run.threads // len(parts), 1))
    found, finished = {}, set()

    def solve(index: int) -> None:
        pulses = batch.take(parts[index])
        if pulses.slots.size == 0:
            found[index] = Found.without_cells(len(pulses.slots))
        elif _is_shaped(batch.problem):
            found[index] = shape(batch, pulses, starts, effort, inner)
        else:
            plan = schedule(effort, *batch.shape, batch.length, bool(pulses.floor.any()))
            found[index] = search(batch, pulses, starts, plan, inner)
        if not run.stopped:
            finished.add(index)
        run.done[pulses.numbers] = 1

    run.each(solve, range(len(parts)))
    return found, finished


def _attempt_until(
    seconds: float, batch: Batch, parts: list[IntArray], effort: float, run: Run
) -> tuple[dict[int, Found], set[int]]:
    """Search at rising efforts, so that every pulse has a polished answer whenever the time runs out."""
    _compile()
    efforts = [effort]
    while efforts[0] > EFFORTS["low"]:
        efforts.insert(0, max(efforts[0] / 6, EFFORTS["low"]))
    best: dict[int, Found] = {}
    timer = threading.Timer(min(seconds, threading.TIMEOUT_MAX), run.halt)
    timer.start()
    try:
        for rung in efforts:
            found, finished = _attempt(batch, parts, rung, run if rung == effort else run.unreported())
            finished = finished if rung == effort else set()
            for index, answer in found.items():
                # A pulse that was not cut short gets the answer that it would get with no time limit.
                best[index] = answer if index in finished or index not in best else best_of([answer, best[index]])
            if run.stopped:
                break
    finally:
        timer.cancel()
    return best, finished


@functools.cache
def _compile() -> None:
    """Run every kernel that a search may need, so that compiling them is not charged to a time limit."""
    for carriers, taps, effort in ((4, None, 0.25), (32, [1.0], 0.25), (256, None, EFFORTS["low"])):
        problem = Problem(np.ones((1, carriers)), [0], transmit_filter=taps)
        MinPMEPR(effort=effort)._solve(Batch.of(problem, default_share(problem)), Run(0, 1, np.zeros(1)))
