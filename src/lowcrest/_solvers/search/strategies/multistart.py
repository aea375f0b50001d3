"""Multi-start, the strategy for most problems: explore many starts briefly, then polish the best by continuation."""

import math

import numpy as np

from lowcrest._base.jit.structs import Signal
from lowcrest._base.types import BoolArray
from lowcrest._solvers.search.descent.descender import Descender
from lowcrest._solvers.search.descent.ends import Found, best_of
from lowcrest._solvers.search.effort import EXPLORING_EFFORT, Affordable
from lowcrest._solvers.search.kinds import Kind
from lowcrest._solvers.search.passes import USUAL, Pass, exploring, fitting, survivors
from lowcrest._solvers.search.starts import Starts
from lowcrest._solvers.search.strategies import splice
from lowcrest._solvers.search.strategies.continuation import (
    LITTLE_GAIN,
    can_converge,
    continuation,
    if_stopped,
    polished,
    views,
)
from lowcrest._solvers.search.strategies.convex_path import ConvexPath
from lowcrest._solvers.search.strategies.mending import mended, persistent
from lowcrest._solvers.search.strategies.strategy import Strategy

_STARTS, _MANY_STARTS = Affordable(2**10, 4, 32), Affordable(160_000, 4, 80)
"""For a plain problem; and for one that is rough, or whose polish through the transmitter costs more than they do."""
_FEW_CARRIERS = 8
"""Symbols of so few carriers are mostly joins, so their starts are explored through the transmitter."""
_FINALISTS = Affordable(24, 1, 8)
"""The most to polish where that is slow, by the carriers in use. With many, the best start nearly always wins."""


def start_count(kind: Kind, effort: float, explore: Pass) -> int:
    """How many starts to explore."""
    usual = _MANY_STARTS if kind.is_rough or kind.is_chained else _STARTS
    cost = explore.view.cost if explore.view.phases else USUAL * kind.span
    return max(round(effort * usual.at(kind.rows * kind.symbols * cost)), 2)


class MultiStart(Strategy):
    @staticmethod
    def passes(kind: Kind, effort: float) -> tuple[Pass | None, tuple[Pass, ...]]:
        """The pass that explores the starts, if the effort allows one, and those that polish the best of its ends."""
        if effort < EXPLORING_EFFORT:
            return None, continuation(kind, effort)
        explore = exploring(kind)
        if kind.is_chained and kind.span <= _FEW_CARRIERS:
            explore = explore._replace(view=views(kind, effort)[0])
        starts = fitting(start_count(kind, effort, explore), kind)
        most = starts if kind.is_plain else max(int(_FINALISTS.at(kind.span) * math.sqrt(effort)), 1)
        finalists = min(survivors(starts), most)
        return explore._replace(descents=starts), continuation(kind, effort, finalists)

    def __init__(self, kind: Kind, effort: float) -> None:
        super().__init__(kind, effort)
        self._explore, (*early, last) = self.passes(kind, effort)
        self._polish = *early, persistent(last) if kind.is_limited else last
        self.view, self.width = last.view, self._explore.descents if self._explore else 1
        self._convex = ConvexPath(kind, effort, self.view) if ConvexPath.applies(kind, effort) else None
        self.work = sum(each.work for each in (self._explore, *self._polish, self._convex) if each)

    def run(self, descend: Descender, starts: Starts) -> Found:
        undesigned, cells = self.undesigned(descend), starts.of(descend.units, self.width)
        is_confirmed = np.zeros(len(descend.units), dtype=bool)
        if self._explore:
            cells, is_confirmed = self._explored(descend, self._explore, cells)
        ends = polished(descend, self._polish, cells)
        convex = self._convex.run(descend, ends.pmepr.min(0)) if self._convex else []
        best = best_of([undesigned, *if_stopped(descend, self.view, ends), *ends.answers(), *convex])
        best = best._replace(converged=best.converged & is_confirmed & can_converge(self.kind, self._polish[-1]))
        return mended(descend, self._polish[-1], best) if self.kind.is_limited else best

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
