"""`MinPMEPR`'s search on one part of a batch: explore the starts, then polish the best."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lowcrest._kernels.active import active_space, descend_on_peaks
from lowcrest._kernels.descent import FIGURES, Descents, Stages, descend_all
from lowcrest._kernels.lanes import aligned
from lowcrest._kernels.lbfgs import search_space
from lowcrest._kernels.pulses import Pulses
from lowcrest._kernels.ratio import Ratio
from lowcrest._kernels.transform import plan, sample_buffer
from lowcrest._solvers.batch import Batch
from lowcrest._solvers.effort import Schedule
from lowcrest._solvers.run import Run
from lowcrest._solvers.starts import Starts
from lowcrest._types import BoolArray, ComplexArray, IntArray, RealArray

_MEMORY, _PARENTS = 8, 32
_EXPLORE_TOLERANCE, _POLISH_TOLERANCE = 1e-2, 1e-3
_SAME_MINIMUM = 2e-4
_HOPELESS = 1.25
"""A convex optimum with this many times the best PMEPR is not worth a last stage on the ratio."""

_LOOK = np.array([[0, 1, 0]], dtype=np.int64)
"""One evaluation and no step."""

_ACTIVE_STAGES = np.array([[5, 12, 0]], dtype=np.int64)
_ACTIVE_BUDGET = 0.15
"""Of the informative energy. More would lift too many samples for an active set."""


class Found(NamedTuple):
    """An answer for each of P pulses."""

    miss: RealArray
    """How far it is from meeting the sidelobe and notch limits."""
    pmepr: RealArray
    cells: ComplexArray
    converged: BoolArray
    gradients: IntArray

    @classmethod
    def without_cells(cls, pulses: int) -> "Found":
        """For pulses whose limits leave nothing to choose."""
        zeros, cells = np.zeros(pulses), np.zeros((pulses, 0), dtype=np.complex128)
        return cls(zeros, zeros, cells, zeros == 0, zeros.astype(np.int64))


def best_of(candidates: list[Found]) -> Found:
    """For each pulse the nearest miss, and of those the lowest PMEPR, charged with the gradients of all."""
    miss, pmepr, cells, converged, gradients = (np.stack(field) for field in zip(*candidates, strict=True))
    best = np.lexsort((pmepr, miss), axis=0)[0], np.arange(miss.shape[1])
    return Found(miss[best], pmepr[best], cells[best], converged[best], gradients.sum(0))


def search(batch: Batch, pulses: Pulses, starts: Starts, schedule: Schedule, run: Run) -> Found:
    """The lowest PMEPR found, which is never above that of the undesigned pulse or of TR-CVE's answer."""
    descend = _Descender(batch, pulses, run, 1 / schedule.gradients)
    spendable = np.minimum(pulses.budget, pulses.ceiling.sum(1))
    sparse = (spendable <= _ACTIVE_BUDGET * pulses.energy) & (pulses.slots.shape[1] <= schedule.most_active_cells)
    found = [_on_peaks(descend, sparse)] if sparse.any() else []
    return best_of(found if sparse.all() else [*found, *_on_all_samples(descend, starts, schedule, ~sparse)])


def _on_all_samples(descend: "_Descender", starts: Starts, schedule: Schedule, chosen: BoolArray) -> list[Found]:
    batch, pulses = descend.batch, descend.pulses
    guess = starts.guess[pulses.slots][None]
    zero = np.zeros_like(guess)
    looks = descend(np.concatenate([zero, guess]), _LOOK, batch.length, chosen)
    finalists, wanted = guess, chosen[None]
    if schedule.starts:
        finalists, wanted, gradients = _explore(descend, starts, schedule)
        looks.figures["gradients"][0] += gradients
    length = batch.length * schedule.refinement
    polished = descend(finalists, schedule.polish, length, wanted)
    found = _answers(looks) + _answers(polished)
    if schedule.convex.size:
        found += _follow_convex_path(descend, schedule.convex, polished)
    return found


def _follow_convex_path(descend: "_Descender", rows: IntArray, polished: Descents) -> list[Found]:
    """With a small budget the optimum is TR-max's, and the convex path to it has no local minima to fall into."""
    pulses, length = descend.pulses, descend.batch.length
    limited, cells = np.isfinite(pulses.budget), np.zeros_like(polished.cells[:1])
    # A descent that wanted more budget even for the peak alone has already found that optimum.
    prices = polished.figures["price"].max(0) * (pulses.energy + np.where(limited, pulses.budget, 0))
    begun = descend(cells, rows[:-1], length, (limited & (prices <= 2.2))[None])
    hopeful = begun.figures["pmepr"] < _HOPELESS * polished.figures["pmepr"].min(0)
    return _answers(begun) + _answers(descend(cells, rows[-1:], length, hopeful))


def _explore(descend: "_Descender", starts: Starts, schedule: Schedule) -> tuple[ComplexArray, BoolArray, IntArray]:
    """The finalists, which of them are worth polishing, and the gradients that it took."""
    pulses, gradients = descend.pulses, np.zeros(len(descend.pulses.numbers), dtype=np.int64)
    cells, symbol_of = starts.of(pulses, schedule.starts), pulses.places // descend.batch.shape[1]
    for hop in range(schedule.hops + 1):
        explored = descend(cells, schedule.explore, schedule.explore_length, explore=True)
        gradients += explored.figures["gradients"].sum(0)
        if hop < schedule.hops:
            cells = starts.shaken(pulses, _finalists(explored, symbol_of, _PARENTS)[0], schedule.starts, hop)
    return *_finalists(explored, symbol_of, schedule.finalists), gradients


def _on_peaks(descend: "_Descender", chosen: BoolArray) -> Found:
    zero = np.zeros((1, *descend.pulses.slots.shape), dtype=np.complex128)
    return _answers(descend(zero, _ACTIVE_STAGES, descend.batch.length, chosen, active=True))[0]


@dataclass(frozen=True)
class _Descender:
    batch: Batch
    pulses: Pulses
    run: Run
    share: float
    """Of a pulse's work, for each gradient."""

    def __call__(
        self,
        cells: ComplexArray,
        rows: IntArray,
        length: int,
        wanted: BoolArray | bool = True,
        *,
        explore: bool = False,
        active: bool = False,
    ) -> Descents:
        """Descend in place from `cells` (starts, P, R), with `length` samples to a symbol. Threads share the starts."""
        figures = aligned(*cells.shape[:2], dtype=FIGURES)
        figures["wanted"], figures["pmepr"], figures["value"] = wanted, np.inf, np.inf
        flatness = np.full((*figures.shape, self.batch.shape[0] * explore), np.inf)
        descents = Descents(cells, aligned(*cells.shape, dtype=np.complex128), figures, flatness)
        stages = Stages(rows, _EXPLORE_TOLERANCE if explore else _POLISH_TOLERANCE)
        step = -(-len(cells) // self.run.threads)

        def work(first: int) -> None:
            t = plan(self.pulses.places, self.batch.shape, length)
            ratio, space = Ratio(t, sample_buffer(t), sample_buffer(t)), search_space(t.tone.size, _MEMORY)
            some = Descents._make(field[first : first + step] for field in descents)
            task = self.pulses, ratio, space, stages, some, self.run.monitor(self.pulses.numbers, self.share)
            if active and t.table.size:
                descend_on_peaks(*task, active_space(t))
            else:
                descend_all(*task)

        self.run.each(work, range(0, len(cells), step))
        return descents


def _answers(descents: Descents) -> list[Found]:
    return [
        Found(np.zeros(len(cells)), figures["pmepr"], cells, figures["converged"], figures["gradients"])
        for cells, figures in zip(descents.best, descents.figures, strict=True)
    ]


def _finalists(explored: Descents, symbol_of: IntArray, count: int) -> tuple[ComplexArray, BoolArray]:
    """The `count` most promising ends for each pulse, and which of them lie in different minima."""
    pulse = np.arange(len(symbol_of))
    order = np.argsort(explored.figures["value"], axis=0, kind="stable")
    ranked = explored.figures["value"][order, pulse]
    repeated = np.concatenate([np.zeros((1, pulse.size), dtype=bool), ranked[1:] <= ranked[:-1] + _SAME_MINIMUM])
    ranks = np.argsort(repeated, axis=0, kind="stable")[:count]
    cells, wanted = explored.cells[order[ranks, pulse], pulse], ~repeated[ranks, pulse]
    if explored.flatness.shape[2] > 1:
        # Symbols are coupled only through their level, so splice together the flattest version of each.
        flattest = np.take_along_axis(explored.flatness.argmin(0), symbol_of, 1)
        spliced = np.take_along_axis(explored.cells, flattest[None], 0)
        cells, wanted = np.concatenate([spliced, cells[:-1]]), np.concatenate([wanted[:1], wanted[:-1]])
    return cells, wanted
