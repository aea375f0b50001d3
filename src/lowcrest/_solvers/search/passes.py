"""What a strategy orders: passes. A pass is some descents on one set of samples, each through a list of stages."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from lowcrest._solvers.search.kinds import Kind
from lowcrest._solvers.search.steps.bare import quick_length

# Densities of grids, in samples to each carrier in use.

USUAL = 4
"""The paper's threshold, and enough to explore on. A user who asks for fewer means that very grid."""
MEDIUM = 8
"""Enough for all stages but the sharpest two."""
FINE = 32
"""Leaves the peaks between the samples a few hundredths of a dB above those on them."""

EXPLORE_TOLERANCE, POLISH_TOLERANCE = 1e-2, 1e-3
"""A stage ends when eight steps gain less than its tolerance over 2^k."""

_ROUNDING = 2e-7
"""The least tolerance: single precision blurs the objective by about this."""

_EXPLORE_GRADIENTS = 40
"""For each start. A rough problem gets twice as many."""
_HANDFUL = 6
"""With so few free cells, exploring is sharp, since a blunt objective merges the lowest minimum with others."""
_STARTS_PER_SURVIVOR = 6

MAX_START_CELLS = 2**23
"""In all the starts of a unit, to bound the memory."""


class View(NamedTuple):
    """The samples that a pass works on."""

    length: int
    """Samples in a symbol."""
    phases: int = 0
    """0 for the bare symbols; else through the transmitter, with this many points to each of its samples."""

    @property
    def cost(self) -> int:
        """Of one symbol, in bare samples. A point after the transmitter costs about two."""
        return self.length * (1 + 2 * self.phases)


class Stage(NamedTuple):
    """A run of L-BFGS on one fixed objective. The limits' multipliers move between stages."""

    sharpness: int
    """k in the objective's power q = 2^k + 1."""
    gradients: int
    """The most to take."""
    tolerance: float
    if_missed: bool = False
    """It is skipped once the limits are met."""


class Pass(NamedTuple):
    view: View
    descents: int
    """For each unit."""
    stages: tuple[Stage, ...]
    likelihood: float = 1.0
    """That it is needed. It only weighs progress."""

    @property
    def gradients(self) -> int:
        """For one descent, without the stages that only a missed limit needs."""
        return sum(stage.gradients for stage in self.stages if not stage.if_missed)

    @property
    def work(self) -> float:
        """Gradients times samples, for one symbol."""
        return self.likelihood * self.descents * self.gradients * self.view.cost


def stages(ladder: Sequence[int], gradients: float, tolerance: float = POLISH_TOLERANCE) -> tuple[Stage, ...]:
    """A stage for each sharpness of the `ladder`."""
    return tuple(Stage(k, math.ceil(gradients), max(tolerance / 2**k, _ROUNDING)) for k in ladder)


def look(view: View) -> Pass:
    """One evaluation, which scores cells without moving them."""
    return Pass(view, 1, stages([0], 1))


def grid(kind: Kind, density: float) -> View:
    """A quick grid of bare symbols, with at least `density` samples to each carrier in use."""
    return View(quick_length(max(math.ceil(density * kind.span), kind.carriers), kind.crowding))


def fitting(starts: int, kind: Kind) -> int:
    """As many of these starts as the memory allows, and at least one."""
    return max(min(starts, MAX_START_CELLS // (kind.rows * kind.symbols * kind.carriers)), 1)


def exploring_objective(kind: Kind) -> tuple[int, int]:
    """The sharpness at which to explore starts, and the density of samples that it needs."""
    return (5, 2 * MEDIUM) if kind.rows * kind.symbols * kind.crowding.cells <= _HANDFUL else (2, USUAL)


def exploring(kind: Kind) -> Pass:
    """A short descent on bare symbols, which is enough to tell a good start from a bad one."""
    sharpness, density = exploring_objective(kind)
    # On a coarse grid, the peaks to lower are those on that very grid.
    view = View(kind.length) if kind.length < USUAL * kind.span and not kind.is_continuous else grid(kind, density)
    return Pass(view, 1, stages([sharpness], _EXPLORE_GRADIENTS * (1 + kind.is_rough), EXPLORE_TOLERANCE))


def survivors(starts: int) -> int:
    """How many of so many explored starts go on."""
    return math.ceil(starts / _STARTS_PER_SURVIVOR)
