"""`MinPMEPR`'s search on one part of a batch: explore the starts, then polish the best."""

import numpy as np

from lowcrest._kernels.descent import Descents
from lowcrest._kernels.pulses import Pulses
from lowcrest._solvers.batch import Batch
from lowcrest._solvers.descender import Descender, answers
from lowcrest._solvers.effort import Schedule
from lowcrest._solvers.found import Found, best_of
from lowcrest._solvers.run import Run
from lowcrest._solvers.starts import Starts
from lowcrest._types import BoolArray, ComplexArray, IntArray

_PARENTS = 32
_SAME_MINIMUM = 2e-4
_HOPELESS = 1.25
"""A convex optimum with this many times the best PMEPR is not worth a last stage on the ratio."""

_LOOK = np.array([[0, 1, 0]], dtype=np.int64)
"""One evaluation and no step."""

_ACTIVE_STAGES = np.array([[5, 12, 0]], dtype=np.int64)
_ACTIVE_BUDGET = 0.15
"""Of the informative energy. More would lift too many samples for an active set."""


def search(batch: Batch, pulses: Pulses, starts: Starts, schedule: Schedule, run: Run) -> Found:
    """The lowest PMEPR found, which is never above that of the undesigned pulse or of TR-CVE's answer."""
    descend = Descender(batch, pulses, run, 1 / schedule.gradients)
    spendable = np.minimum(pulses.budget, pulses.ceiling.sum(1))
    sparse = (spendable <= _ACTIVE_BUDGET * pulses.energy) & (pulses.slots.shape[1] <= schedule.most_active_cells)
    found = [_on_peaks(descend, sparse)] if sparse.any() else []
    return best_of(found if sparse.all() else [*found, *_on_all_samples(descend, starts, schedule, ~sparse)])


def _on_all_samples(descend: Descender, starts: Starts, schedule: Schedule, chosen: BoolArray) -> list[Found]:
    batch, pulses = descend.batch, descend.pulses
    guess = starts.guess[pulses.slots][None]
    zero = np.zeros_like(guess)
    looks = descend(np.concatenate([zero, guess]), _LOOK, batch.length, chosen)
    finalists = guess
    if schedule.starts:
        finalists, gradients = _explore(descend, starts, schedule)
        looks.figures["gradients"][0] += gradients
    length = batch.length * schedule.refinement
    polished = descend(finalists, schedule.polish, length, chosen)
    found = answers(looks) + answers(polished)
    if schedule.convex.size:
        found += _follow_convex_path(descend, schedule.convex, polished)
    return found


def _follow_convex_path(descend: Descender, rows: IntArray, polished: Descents) -> list[Found]:
    """With a small budget the optimum is TR-max's, and the convex path to it has no local minima to fall into."""
    pulses, length = descend.pulses, descend.batch.length
    limited, cells = np.isfinite(pulses.budget), np.zeros_like(polished.cells[:1])
    # A descent that wanted more budget even for the peak alone has already found that optimum.
    prices = polished.figures["price"].max(0) * (pulses.energy + np.where(limited, pulses.budget, 0))
    begun = descend(cells, rows[:-1], length, (limited & (prices <= 2.2))[None])
    hopeful = begun.figures["pmepr"] < _HOPELESS * polished.figures["pmepr"].min(0)
    return answers(begun) + answers(descend(cells, rows[-1:], length, hopeful))


def _explore(descend: Descender, starts: Starts, schedule: Schedule) -> tuple[ComplexArray, IntArray]:
    """The finalists, and the gradients that it took to find them."""
    pulses, gradients = descend.pulses, np.zeros(len(descend.pulses.numbers), dtype=np.int64)
    cells, symbol_of = starts.of(pulses, schedule.starts), pulses.places // descend.batch.shape[1]
    for hop in range(schedule.hops + 1):
        explored = descend(cells, schedule.explore, schedule.explore_length, explore=True)
        gradients += explored.figures["gradients"].sum(0)
        if hop < schedule.hops:
            cells = starts.shaken(pulses, _finalists(explored, symbol_of, _PARENTS)[0], schedule.starts, hop)
    finalists, distinct = _finalists(explored, symbol_of, schedule.finalists)
    if not distinct.all():  # The blunt objective merges minima that a sharp one parts. Fresh starts can find them.
        finalists = np.where(distinct[..., None], finalists, starts.of(pulses, schedule.starts)[: len(finalists)])
    return finalists, gradients


def _on_peaks(descend: Descender, chosen: BoolArray) -> Found:
    zero = np.zeros((1, *descend.pulses.slots.shape), dtype=np.complex128)
    return answers(descend(zero, _ACTIVE_STAGES, descend.batch.length, chosen, active=True))[0]


def _finalists(explored: Descents, symbol_of: IntArray, count: int) -> tuple[ComplexArray, BoolArray]:
    """The `count` most promising ends for each pulse, and which of them lie in different minima."""
    pulse = np.arange(len(symbol_of))
    order = np.argsort(explored.figures["value"], axis=0, kind="stable")
    ranked = explored.figures["value"][order, pulse]
    repeated = np.concatenate([np.zeros((1, pulse.size), dtype=bool), ranked[1:] <= ranked[:-1] + _SAME_MINIMUM])
    ranks = np.argsort(repeated, axis=0, kind="stable")[:count]
    cells, distinct = explored.cells[order[ranks, pulse], pulse], ~repeated[ranks, pulse]
    if explored.flatness.shape[2] > 1:
        # Symbols are coupled only through their level, so splice together the flattest version of each.
        flattest = np.take_along_axis(explored.flatness.argmin(0), symbol_of, 1)
        spliced = np.take_along_axis(explored.cells, flattest[None], 0)
        cells, distinct = np.concatenate([spliced, cells[:-1]]), np.concatenate([distinct[:1], distinct[:-1]])
    return cells, distinct
