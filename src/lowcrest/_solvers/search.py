"""`MinPMEPR`'s search on one pulse, in compiled steps: explore the starts, then polish the best."""

from typing import NamedTuple

import numpy as np

from lowcrest._kernels.compile import Monitor
from lowcrest._kernels.lbfgs import search_space
from lowcrest._kernels.ratio import Ratio, descend
from lowcrest._kernels.transform import sample_buffer
from lowcrest._solvers.batch import Batch
from lowcrest._solvers.effort import Schedule
from lowcrest._solvers.run import Run
from lowcrest._solvers.starts import Starts
from lowcrest._types import ComplexArray, IntArray, RealArray

_MEMORY = 8
_EXPLORE_TOLERANCE, _POLISH_TOLERANCE = 1e-2, 1e-3
_SAME_MINIMUM = 2e-4
_UNWANTED = np.empty(0)
_LOOK = np.array([[0, 1, 0]], dtype=np.int64)
"""One evaluation and no step."""


class Found(NamedTuple):
    rank: tuple[float, float]
    """How far it misses the sidelobe and notch limits, then its PMEPR. Lower is better."""
    cells: ComplexArray
    converged: bool
    gradients: int


def best_of(candidates: list[Found], gradients: int = 0) -> Found:
    """The best candidate, charged with the gradients of all."""
    best = min(candidates, key=lambda found: found.rank)
    return best._replace(gradients=gradients + sum(found.gradients for found in candidates))


class _Descent:
    """One thread's workspace for one pulse on one grid."""

    def __init__(self, batch: Batch, index: int, length: int, monitor: Monitor) -> None:
        _, transform, fixed, self._region = batch.pulse(index, length)
        self._ratio = Ratio(transform, fixed, batch.energy[index], sample_buffer(transform))
        self._search, self._monitor = search_space(transform.tone.size, _MEMORY), monitor

    def __call__(self, cells: ComplexArray, stages: IntArray, flatness: RealArray = _UNWANTED) -> tuple[Found, float]:
        """Descend from `cells`, in place. Give the lowest PMEPR on the way, and the objective at the end."""
        best = np.empty_like(cells)
        tolerance = _EXPLORE_TOLERANCE if flatness.size else _POLISH_TOLERANCE
        pmepr, value, gradients, converged = descend(
            self._ratio, self._region, self._search, stages, tolerance, cells, best, flatness, self._monitor
        )
        return Found((0.0, pmepr), best, converged, gradients), value

    def budget_binds_hard(self) -> bool:
        """Whether the last descent wanted more budget even for the peak alone. It then found the global optimum."""
        return bool(self._search.state["price"][0] * (self._ratio.energy + self._region.budget) > 2.2)


def search(batch: Batch, index: int, starts: Starts, schedule: Schedule, run: Run) -> Found:
    """The lowest PMEPR found, which is never above that of the undesigned pulse or of TR-CVE's answer."""
    free, monitor = batch.free(index), run.monitor(index, 1 / schedule.gradients)
    descent, guess = _Descent(batch, index, batch.length, monitor), starts.guess[index][free]
    found = [descent(np.zeros_like(guess), _LOOK)[0]]
    finalists, gradients = [guess], 0
    if schedule.starts:
        found.append(descent(guess, _LOOK)[0])
        finalists, gradients = explore(batch, index, starts.of(index, schedule.starts), schedule, run)
    if schedule.refinement > 1:
        descent = _Descent(batch, index, batch.length * schedule.refinement, monitor)
    found += [descent(cells, schedule.polish)[0] for cells in finalists]

    # With a small budget the optimum is TR-max's, and the convex path to it has no local minima to fall into.
    if schedule.convex.size and batch.budget[index] < np.inf and not descent.budget_binds_hard():
        found.append(descent(np.zeros_like(guess), schedule.convex)[0])
    return best_of(found, gradients)


def explore(
    batch: Batch, index: int, starts: ComplexArray, schedule: Schedule, run: Run
) -> tuple[list[ComplexArray], int]:
    """Descend a little from every start. Give the most promising results, and the gradients that it took."""
    count, symbols = len(starts), batch.cells.shape[1]
    values, flatness = np.full(count, np.inf), np.full((count, symbols), np.inf)
    gradients = np.zeros(count, dtype=np.int64)
    shares = min(run.threads, count)

    def work(share: int) -> None:
        descent = _Descent(batch, index, schedule.explore_length, run.monitor(index, 1 / schedule.gradients))
        for row in range(share, count, shares):
            found, values[row] = descent(starts[row], schedule.explore, flatness[row])
            gradients[row] = found.gradients
            if run.stopped:
                break

    run.each(work, range(shares))
    order = np.argsort(values, kind="stable")
    ranked = values[order]
    distinct = order[np.concatenate([[True], ranked[1:] > ranked[:-1] + _SAME_MINIMUM])]
    finalists = [starts[row] for row in distinct[: schedule.finalists]]
    if symbols > 1:
        # Symbols are coupled only through their level, so splice together the flattest version of each.
        owners = np.nonzero(batch.free(index))[0]
        finalists.insert(0, starts[flatness.argmin(0)[owners], np.arange(owners.size)])
    return finalists[: schedule.finalists], int(gradients.sum())
