"""What a strategy orders: passes. A pass is some descents on one set of samples, each through a list of stages."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from lowcrest._search.kinds import Kind
from lowcrest._search.steps.bare import quick_length
from lowcrest._search.steps.synthesis import fft_size

# Densities of grids, in samples to each carrier in use.

USUAL = 4
"""The paper's threshold. A user who asks for fewer means that very grid."""
COARSE = 5
"""Integrates the objective exactly when it is `BLUNT`."""
MEDIUM = 8
"""Enough for all stages but the sharpest two."""
FINE = 32
"""Leaves the peaks between the samples a few hundredths of a dB above those on them."""

BLUNT = 2
"""The sharpness at which starts are explored. A sharpness is k in the objective's power q = 2^k + 1."""

EXPLORE_TOLERANCE, POLISH_TOLERANCE = 1e-2, 1e-3
"""A stage ends when eight steps gain less than its tolerance over 2^k."""

_ROUNDING = 2e-7
"""The least tolerance: single precision blurs the objective by about this."""

MEMORY = 5
"""Steps that L-BFGS remembers, unless a strategy needs more."""

MAX_START_CELLS = 2**23
"""In all the starts of a unit, to bound the memory."""


class View(NamedTuple):
    """The samples that a pass works on."""

    length: int
    """Samples in a symbol."""
    phases: int = 0
    """0 for the bare symbols; else through the transmitter, with this many points to each of its samples."""


class Stage(NamedTuple):
    """A run of L-BFGS on one fixed objective. The limits' multipliers move between stages."""

    sharpness: int
    gradients: int
    """The most to take."""
    tolerance: float
    is_convex: bool = False
    """It lowers the peak alone, and earns nothing by raising the mean."""
    if_missed: bool = False
    """It is skipped once the limits are met."""


class Pass(NamedTuple):
    view: View
    descents: int
    """For each unit."""
    stages: tuple[Stage, ...]
    memory: int = MEMORY
    likelihood: float = 1.0
    """That it is needed. It only weighs progress."""

    @property
    def gradients(self) -> int:
        """For one descent, without the stages that only a missed limit needs."""
        return sum(stage.gradients for stage in self.stages if not stage.if_missed)

    @property
    def work(self) -> float:
        """Gradients times samples, for one symbol. A point after the transmitter costs about two bare samples."""
        return self.likelihood * self.descents * self.gradients * (self.view.length * (1 + 2 * self.view.phases))


def stages(
    ladder: Sequence[int], gradients: float, tolerance: float = POLISH_TOLERANCE, *, convex: bool = False
) -> tuple[Stage, ...]:
    """A stage for each sharpness of the `ladder`."""
    return tuple(Stage(k, math.ceil(gradients), max(tolerance / 2**k, _ROUNDING), convex) for k in ladder)


def look(view: View) -> Pass:
    """One evaluation, which scores cells without moving them."""
    return Pass(view, 1, stages([0], 1))


def grid(kind: Kind, density: float) -> View:
    """A quick grid of bare symbols, with at least `density` samples to each carrier in use."""
    return View(quick_length(max(math.ceil(density * kind.span), kind.carriers), kind.crowding))


def at_most(view: View, kind: Kind, density: float) -> View:
    """The `grid` of that density, if it is quicker than `view`."""
    return min(view, grid(kind, density), key=lambda each: fft_size(*kind.crowding, each.length).cost)


def fitting(starts: int, kind: Kind) -> int:
    """As many of these starts as the memory allows, and at least one."""
    return max(min(starts, MAX_START_CELLS // (kind.rows * kind.symbols * kind.carriers)), 1)
