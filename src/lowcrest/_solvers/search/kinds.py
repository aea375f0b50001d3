"""The traits of a problem on which its strategy depends, and the grids and the exploring pass that suit them."""

import math
from typing import NamedTuple

import numpy as np

from lowcrest._base.sizes import MAX_CLIPPED_CARRIERS
from lowcrest._base.types import BoolArray
from lowcrest._problem.checks import filter_limit
from lowcrest._solvers.batches.batch import Batch
from lowcrest._solvers.search.passes import EXPLORE_TOLERANCE, Pass, View, stages
from lowcrest._solvers.search.setting import Goal
from lowcrest._solvers.search.steps.bare import quick_length
from lowcrest._solvers.search.units import Crowding, Units

# Densities of grids, in samples to each carrier in use.

USUAL = 4
"""The paper's threshold, and enough to explore on. A user who asks for fewer means that very grid."""
MEDIUM = 8
"""Enough for all stages but the sharpest two."""
FINE = 32
"""Leaves the peaks between the samples a few hundredths of a dB above those on them."""

_EXPLORE_GRADIENTS = 40
"""Gradients spent on exploring each start. A rough problem gets twice as many."""
_HANDFUL = 6
"""With so few free cells, exploring is sharp, since a blunt objective merges the lowest minimum with others."""

MAX_START_CELLS = 2**23
"""The most cells in all the starts of a unit together, which bounds the memory."""


_SMALL_BUDGET = 0.15
"""A budget of up to this part of the informative energy can lift only samples that are already near the peak."""


class Kind(NamedTuple):
    """All that a strategy may know of a unit. So a pulse gets the same search whatever else its batch holds."""

    rows: int
    """Pulses in a train, else 1."""
    symbols: int
    carriers: int
    length: int
    """The user's samples in a symbol."""
    span: int
    """Carriers from the lowest in use to the highest."""
    crowding: Crowding
    is_rough: bool
    """Its cells have lower amplitudes, which give the objective many more local minima."""
    is_chained: bool
    """It is judged on other samples than those of the bare symbols."""
    is_continuous: bool
    """It is judged between the samples too."""
    has_abrupt_joins: bool
    """Neither a window nor a filter smooths the joins of its symbols."""
    is_real: bool
    is_limited: bool
    """It has limits that are held by penalties."""
    has_signal_limits: bool
    """Some of those are on the transmitted samples."""
    has_receive_filter: bool
    """One of those is on the sidelobes after a receive filter."""
    has_small_budget: bool
    moves_data: bool
    """It has an EVM budget, and data to spend it on."""
    has_link: bool
    can_clip: bool
    """`ClipFilter` takes it, and its goal is the usual one."""

    @property
    def samples(self) -> int:
        return self.rows * self.symbols * self.length

    @property
    def is_plain(self) -> bool:
        """It is the paper's problem: one pulse of bare symbols and fixed data, under only a share and amplitudes."""
        return self.rows == 1 and not (self.is_chained or self.is_limited or self.moves_data)

    def grid(self, density: float) -> View:
        """A quick grid of bare symbols, with at least `density` samples to each carrier in use."""
        return View(quick_length(max(math.ceil(density * self.span), self.carriers), self.crowding))

    def starts_that_fit(self, starts: int) -> int:
        """As many of these starts as the memory allows, and at least one."""
        return max(min(starts, MAX_START_CELLS // (self.rows * self.symbols * self.carriers)), 1)

    def exploring_objective(self) -> tuple[int, int]:
        """The sharpness at which to explore starts, and the density of samples that it needs."""
        return (5, 2 * MEDIUM) if self.rows * self.symbols * self.crowding.cells <= _HANDFUL else (2, USUAL)

    def exploring(self) -> Pass:
        """A short descent on bare symbols, which is enough to tell a good start from a bad one."""
        sharpness, density = self.exploring_objective()
        # On a coarse grid, the peaks to lower are those on that very grid.
        view = View(self.length) if self.length < USUAL * self.span and not self.is_continuous else self.grid(density)
        return Pass(view, 1, stages([sharpness], _EXPLORE_GRADIENTS * (1 + self.is_rough), EXPLORE_TOLERANCE))


def small_budgets(batch: Batch, pulses: int | slice = slice(None)) -> BoolArray:
    """`Kind.has_small_budget`, for each of the batch's `pulses`."""
    return np.asarray(batch.spendable[pulses] <= _SMALL_BUDGET * batch.energy[pulses])


def kind_of(units: Units) -> Kind:
    """The kind of the first unit, which all the units of a part share."""
    batch, setting, goal = units.batch, units.setting, units.setting.goal
    chain, (symbols, carriers), first = setting.chain, batch.shape, units.numbers[0]
    on_samples = not all(limit._is_on_cells for limit in setting.limits)
    # The converter's output for one bare symbol in a loop is that symbol on a finer grid.
    converted = setting.converter and not (goal.is_periodic or (chain.loop and symbols == 1))
    return Kind(
        rows=units.rows,
        symbols=symbols,
        carriers=carriers,
        length=batch.length,
        span=carriers // 2 if goal.is_real else int(batch.spans[first].max()),
        crowding=units.crowding,
        is_rough=bool(units.floor.any()),
        is_chained=not chain.is_bare or chain.taps is not None or on_samples or converted,
        is_continuous=setting.converter or goal.is_periodic,
        has_abrupt_joins=chain.taps is None and not chain.window,
        is_real=goal.is_real,
        is_limited=bool(setting.limits),
        has_signal_limits=on_samples,
        has_receive_filter=on_samples and filter_limit(batch.problem) is not None,
        has_small_budget=bool(small_budgets(batch, first[0])),
        moves_data=units.moves_data,
        has_link=batch.problem.limits.link is not None,
        can_clip=not setting.limits and goal == Goal() and carriers <= MAX_CLIPPED_CARRIERS,
    )
