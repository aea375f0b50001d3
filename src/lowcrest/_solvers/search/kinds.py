"""The traits of a problem on which its strategy depends."""

from typing import NamedTuple

import numpy as np

from lowcrest._base.types import BoolArray
from lowcrest._solvers.batches.batch import Batch
from lowcrest._solvers.search.units import Crowding, Units

_SMALL_BUDGET = 0.15
"""Of the informative energy. Up to this, the free cells can lift only samples that are already near the peak."""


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
    has_small_budget: bool
    moves_data: bool
    """It has an EVM budget, and data to spend it on."""

    @property
    def samples(self) -> int:
        return self.rows * self.symbols * self.length

    @property
    def is_plain(self) -> bool:
        """It is the paper's problem: one pulse of bare symbols and fixed data, under only a share and amplitudes."""
        return self.rows == 1 and not (self.is_chained or self.is_limited or self.moves_data)


def small_budgets(batch: Batch, pulses: int | slice = slice(None)) -> BoolArray:
    """`Kind.has_small_budget`, for each of the batch's `pulses`."""
    return np.asarray(batch.spendable[pulses] <= _SMALL_BUDGET * batch.energy[pulses])


def kind_of(units: Units) -> Kind:
    """Of the first unit, which stands for all."""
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
        has_small_budget=bool(small_budgets(batch, first[0])),
        moves_data=units.moves_data,
    )
