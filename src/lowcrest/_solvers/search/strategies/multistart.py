"""Multi-start, the strategy for most problems: explore many starts briefly, then polish the best by continuation.

At a low effort there is one start, and too few gradients to spend a large budget from zero. So it is ClipFilter's.

One small symbol also gets the convex path: a descent on the peak alone, which has no local minima. With a small budget
the best design is TR-max's, and on few carriers every start on the ratio can stop short of it.
"""

import math

import numpy as np

from lowcrest._base.jit.structs import Signal
from lowcrest._base.types import BoolArray
from lowcrest._solvers.search.descent.descender import Descender
from lowcrest._solvers.search.descent.ends import Answer
from lowcrest._solvers.search.effort import EXPLORING_EFFORT, Affordable
from lowcrest._solvers.search.kinds import USUAL, Kind
from lowcrest._solvers.search.passes import Pass, survivors
from lowcrest._solvers.search.strategies import splice
from lowcrest._solvers.search.strategies.continuation import continuation, ladder_for, views
from lowcrest._solvers.search.strategies.strategy import LITTLE_GAIN, Strategy

_STARTS, _MANY_STARTS = Affordable(2**10, 4, 32), Affordable(160_000, 4, 80)
"""Starts for a plain problem, and for one that is rough or whose polish through the transmitter costs more anyway."""
_FEW_CARRIERS = 8
"""Symbols of so few carriers are mostly joins, so their starts are explored through the transmitter."""
_FINALISTS = Affordable(24, 1, 8)
"""The most starts to polish where that is slow. With many carriers in use, the best start nearly always wins."""
_CONVEX_CARRIERS = 32
"""The most carriers in use for which the convex path is taken."""
_HOPELESS = 1.25
"""A convex optimum with this many times the best PMEPR is not worth a last stage on the ratio."""
_SETTLING_SAMPLES = 2**12
"""A plain problem of up to so many samples settles from zero at any effort, in less time than ClipFilter takes."""


def start_count(kind: Kind, effort: float, explore: Pass) -> int:
    """How many starts to explore."""
    usual = _MANY_STARTS if kind.is_rough or kind.is_chained else _STARTS
    cost = explore.view.cost if explore.view.phases else USUAL * kind.span
    return max(round(effort * usual.at(kind.rows * kind.symbols * cost)), 2)


class MultiStart(Strategy):
    def passes(self, kind: Kind, effort: float) -> tuple[Pass | None, tuple[Pass, ...]]:
        """The pass that explores the starts, if the effort allows one, and those that polish the best of its ends."""
        if effort < EXPLORING_EFFORT:
            return None, continuation(kind, effort)
        explore = kind.exploring()
        if kind.is_chained and kind.span <= _FEW_CARRIERS:
            explore = explore._replace(view=views(kind, effort)[0])
        starts = kind.starts_that_fit(start_count(kind, effort, explore))
        most = starts if kind.is_plain else max(int(_FINALISTS.at(kind.span) * math.sqrt(effort)), 1)
        finalists = min(survivors(starts), most)
        return explore._replace(descents=starts), continuation(kind, effort, finalists)

    def __init__(self, kind: Kind, effort: float) -> None:
        super().__init__(kind, effort)
        self._clips &= not kind.is_plain or kind.is_rough or kind.is_continuous or kind.samples > _SETTLING_SAMPLES
        self._explore, self._polish = self.passes(kind, effort)
        self.view, self.width = self._polish[-1].view, self._explore.descents if self._explore else 1
        self._convex: tuple[Pass, ...] = ()
        is_small = kind.symbols == 1 and kind.span <= _CONVEX_CARRIERS
        if is_small and kind.is_plain and not kind.is_rough and effort >= EXPLORING_EFFORT:
            ladder = ladder_for(kind, effort)
            self._convex = Pass(self.view, 1, ladder), Pass(self.view, 1, ladder[-1:])
        self.work = sum(each.work for each in (self._explore, *self._polish, *self._convex) if each)

    def run(self, descend: Descender) -> Answer:
        units = descend.units
        rivals = self.rivals(descend)
        # With no data, ClipFilter's answer is all chirps, which would echo each other in a radar.
        is_clipped = (len(rivals) > 1) & (units.energy[..., None] > 0)
        cells = np.where(is_clipped, rivals[-1].cells[None], 0 if is_clipped.all() else self.starts(units, descend.run))
        is_confirmed = np.zeros(len(units), dtype=bool)
        if self._explore:
            cells, is_confirmed = self._explored(descend, self._explore, cells)
        ends, from_convex = descend.in_turn(self._polish, cells), []
        if self._convex:
            on_peak, on_ratio = self._convex
            convex = descend(on_peak, units.zeros(), np.isfinite(units.budget[:, 0]), peak_only=True)
            from_convex = descend(on_ratio, convex.best, convex.pmepr < _HOPELESS * ends.pmepr.min(0)).answers()
        best = self.lowest(units, rivals, self.candidates(descend, ends) + from_convex)
        return best._replace(converged=best.converged & is_confirmed & self.can_converge(self._polish[-1]))

    def _explored(self, descend: Descender, explore: Pass, starts: Signal) -> tuple[Signal, BoolArray]:
        """The cells to polish, and for each unit whether a second start ended as low as the best.

        Where none did, there are many minima, and more starts may well find a lower one. Copies of one
        minimum give way to fresh starts, since the blunt objective merges minima that a sharp one parts.
        """
        count = self._polish[0].descents
        if splice.applies(self.kind, explore):
            ends, spliced = splice.run(descend, explore, starts)
            chosen = np.concatenate([spliced, ends.leaders(count - 1, starts)])
        else:
            ends = descend(explore, starts)
            chosen = ends.leaders(count, starts)
        return chosen, (ends.value <= ends.value.min(0) + LITTLE_GAIN).sum(0) > 1
