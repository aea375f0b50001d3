"""Multi-start under limits on the signal, by an augmented Lagrangian.

Stages are many and short, since the limits' multipliers move only between them.
"""

import math

from lowcrest._solvers.search.effort import Affordable
from lowcrest._solvers.search.kinds import Kind
from lowcrest._solvers.search.passes import EXPLORE_TOLERANCE, Pass, fitting, stages, survivors
from lowcrest._solvers.search.strategies.continuation import views
from lowcrest._solvers.search.strategies.multistart import MultiStart

_STARTS = Affordable(2**16, 1, 24)
_EXPLORE_LADDER, _POLISH_LADDER = (1, 2, 3), (4, 4, 5, 5, 6, 6, 7, 7, 8, 9, 10, 10)
"""The sharpness of each stage."""
_GRADIENTS, _FEWEST_GRADIENTS = Affordable(2**21, 72, 150), Affordable(2**17, 20, 50)
"""For a stage. With fewer, the limits stiffen before the peak has come down, and drive the pulse towards an impulse."""
_TOLERANCE = 3e-3
"""Looser than without limits, since the next stage moves the objective anyway."""


class UnderLimits(MultiStart):
    @staticmethod
    def applies(kind: Kind, effort: float) -> bool:
        return kind.has_signal_limits

    @staticmethod
    def passes(kind: Kind, effort: float) -> tuple[Pass | None, tuple[Pass, ...]]:
        (early, last), starts = views(kind, effort), fitting(round(effort * _STARTS.at(kind.samples * kind.rows)), kind)
        gradients = max(
            _GRADIENTS.at(kind.samples) * min(effort, math.sqrt(effort)), _FEWEST_GRADIENTS.at(kind.samples)
        )
        explore = Pass(early, starts, stages(_EXPLORE_LADDER, gradients, EXPLORE_TOLERANCE))
        return explore, (Pass(last, survivors(starts), stages(_POLISH_LADDER, gradients, _TOLERANCE)),)
