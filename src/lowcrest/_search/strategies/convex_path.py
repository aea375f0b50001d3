"""The convex path: a descent on the peak alone, which has no local minima.

With a small budget the best design is TR-max's, and this path leads to it where a descent on the ratio may stop short.
"""

import math

import numpy as np

from lowcrest._search.descent.descender import Descender
from lowcrest._search.descent.ends import Found, best_of
from lowcrest._search.effort import Affordable
from lowcrest._search.kinds import Kind
from lowcrest._search.passes import Pass, View, stages
from lowcrest._search.strategies.continuation import EXPLORING_EFFORT, ladder_for
from lowcrest._types import BoolArray, RealArray

_PATIENCE = Affordable(2**14, 1, 8)
"""It gets this many times the gradients of another descent, since it is to reach an exact optimum."""
_HOPELESS = 1.25
"""A convex optimum with this many times the best PMEPR is not worth a last stage on the ratio."""


class ConvexPath:
    @staticmethod
    def applies(kind: Kind, effort: float) -> bool:
        return kind.is_plain and effort >= EXPLORING_EFFORT

    def __init__(self, kind: Kind, effort: float, view: View) -> None:
        ladder, each = ladder_for(kind, effort)
        each *= _PATIENCE.at(kind.samples)
        self._on_peak = Pass(view, 1, stages(ladder, each, convex=True))
        self._on_ratio = Pass(view, 1, stages(ladder[-1:], each))
        self.work = self._on_peak.work + self._on_ratio.work

    def run(self, descend: Descender, to_beat: RealArray, wanted: BoolArray) -> Found:
        """For the `wanted` units, whose best scores so far are `to_beat`."""
        convex = descend(self._on_peak, descend.units.zeros(), wanted & np.isfinite(descend.units.budget[:, 0]))
        hopeful = convex.score < math.log(_HOPELESS) + to_beat
        return best_of(convex.answers() + descend(self._on_ratio, convex.cells, hopeful).answers())
