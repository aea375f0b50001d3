"""The convex path: a descent on the peak alone, which has no local minima.

With a small budget the best design is TR-max's. On few carriers, every start on the ratio can stop short of it.
"""

import numpy as np

from lowcrest._base.types import RealArray
from lowcrest._solvers.search.descent.descender import Descender
from lowcrest._solvers.search.descent.ends import Found
from lowcrest._solvers.search.effort import EXPLORING_EFFORT
from lowcrest._solvers.search.kinds import Kind
from lowcrest._solvers.search.passes import Pass, View
from lowcrest._solvers.search.strategies.continuation import ladder_for

_FEW_CARRIERS = 32
_HOPELESS = 1.25
"""A convex optimum with this many times the best PMEPR is not worth a last stage on the ratio."""


class ConvexPath:
    @staticmethod
    def applies(kind: Kind, effort: float) -> bool:
        is_small = kind.symbols == 1 and kind.span <= _FEW_CARRIERS
        return is_small and kind.is_plain and not kind.is_rough and effort >= EXPLORING_EFFORT

    def __init__(self, kind: Kind, effort: float, view: View) -> None:
        ladder = ladder_for(kind, effort)
        self._on_peak, self._on_ratio = Pass(view, 1, ladder), Pass(view, 1, ladder[-1:])
        self.work = self._on_peak.work + self._on_ratio.work

    def run(self, descend: Descender, pmepr_to_beat: RealArray) -> list[Found]:
        units = descend.units
        convex = descend(self._on_peak, units.zeros(), np.isfinite(units.budget[:, 0]), peak_only=True)
        return descend(self._on_ratio, convex.best, convex.pmepr < _HOPELESS * pmepr_to_beat).answers()
