"""What a strategy orders: passes. A pass is some descents on one set of samples, each through a list of stages."""

import math
from collections.abc import Sequence
from typing import NamedTuple

EXPLORE_TOLERANCE, POLISH_TOLERANCE = 1e-2, 1e-3
"""A stage ends when eight steps gain less than its tolerance over 2^k."""

_ROUNDING = 2e-7
"""The least tolerance: single precision blurs the objective by about this."""

_STARTS_PER_SURVIVOR = 6


class View(NamedTuple):
    """The samples that a pass works on."""

    length: int
    """Samples in a symbol."""
    phases: int = 0
    """0 for the bare symbols; else through the transmitter, with this many points to each of its samples."""

    @property
    def cost(self) -> int:
        """The time of a gradient on one symbol, in bare samples. A point after the transmitter costs two."""
        return self.length * (1 + 2 * self.phases)


class Stage(NamedTuple):
    """A run of L-BFGS on one fixed objective. The limits' multipliers move between stages."""

    sharpness: int
    """k in the objective's power q = 2^k + 1."""
    gradients: int
    """The most evaluations of the objective and its gradient."""
    tolerance: float
    if_missed: bool = False
    """It is skipped once the limits are met."""


class Pass(NamedTuple):
    view: View
    descents: int
    """How many descents each unit gets."""
    stages: tuple[Stage, ...]
    likelihood: float = 1.0
    """The chance that the pass is needed, by which its work counts in the progress."""

    @property
    def gradients(self) -> int:
        """The most gradients in one descent, without the stages that only a missed limit needs."""
        return sum(stage.gradients for stage in self.stages if not stage.if_missed)

    @property
    def work(self) -> float:
        """Gradients times samples, for one symbol."""
        return self.likelihood * self.descents * self.gradients * self.view.cost


def stages(ladder: Sequence[int], gradients: float, tolerance: float = POLISH_TOLERANCE) -> tuple[Stage, ...]:
    """A stage for each sharpness of the `ladder`."""
    return tuple(Stage(k, math.ceil(gradients), max(tolerance / 2**k, _ROUNDING)) for k in ladder)


def survivors(starts: int) -> int:
    """How many of so many explored starts go on."""
    return math.ceil(starts / _STARTS_PER_SURVIVOR)
