"""One part of a batch, laid out for the compiled search."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from lowcrest._base.jit.lanes import WIDE
from lowcrest._base.jit.structs import Signal
from lowcrest._base.sizes import blocks
from lowcrest._base.types import BoolArray, ComplexArray, IntArray, RealArray
from lowcrest._problem.freedom import FIRST_DATA_GROUP, RESERVED_GROUP
from lowcrest._solvers.batches.batch import Batch
from lowcrest._solvers.search.setting import Setting

PART_CELLS, PART_SAMPLES = 2**18, 2**20
"""The most cells in all the starts of a part, and samples in its pulses: enough to dwarf the Python that sets it up."""

_MOST_POWER = 1e10
"""The budget of a group that has no limit at all, over the pulse's power. Its squares must fit single precision."""


class Crowding(NamedTuple):
    """What the cost of a unit's pruned transform depends on."""

    cells: int
    """The most free cells in a symbol."""
    carriers: int
    """The most carriers that the free cells can take."""


class Rest(NamedTuple):
    """The symbols that a unit leaves out of its pulse. They still count in its mean power."""

    energy: float = 0.0
    symbols: int = 0


_WHOLE = Rest()


@dataclass(frozen=True)
class Units:
    """A unit is what is designed as one: a pulse, or a train with a row for each pulse.

    Arrays are (units, rows) or (units, rows, cells). A row holds its free cells group by group, the reserved ones
    first. Each group is in rising order, and is padded to whole vectors.
    """

    batch: Batch
    setting: Setting
    numbers: IntArray
    """Which pulses of the batch these are."""
    gain: RealArray
    """From the batch's scale to the unit's: the pulses of a train must keep their sizes against each other."""
    slots: IntArray
    """Where the free cells stand in the batch's list of them."""
    used: BoolArray
    """False for padding."""
    edges: IntArray
    """Group g takes the places edges[g] to edges[g + 1] of each row."""
    rest: Rest = _WHOLE

    @classmethod
    def of(cls, batch: Batch, setting: Setting, numbers: IntArray) -> Self:
        scale, counts = batch.scale[numbers], batch.counts[numbers]
        gain = (scale / scale.max(1, keepdims=True)).astype(np.float32).astype(np.float64)
        widths = -(-counts.max((0, 1)) // WIDE) * WIDE
        edges, group = np.append(0, widths.cumsum()), np.repeat(np.arange(widths.size), widths)
        used = np.arange(edges[-1]) - edges[group] < counts.take(group, -1)  # Indexing would not be C-contiguous.
        totals = counts.sum(-1, keepdims=True)
        cell = np.arange(totals.max())
        own, slots = (batch.first[numbers, None] + cell)[cell < totals], np.zeros(used.shape, dtype=np.int64)
        row = np.repeat(np.arange(totals.size), totals.ravel())
        slots[used] = own[np.argsort(row * widths.size + batch.group[own], kind="stable")]
        return cls(batch, setting, numbers, gain, slots, used, edges)

    @property
    def split(self) -> int:
        """Where in a row the data cells begin."""
        return int(self.edges[FIRST_DATA_GROUP])

    @property
    def reserved(self) -> "Units":
        """The same units with only their reserved cells free. A cache of `self` would keep their memory from reuse."""
        if not self.moves_data:
            return self
        slots, used = self.slots[..., : self.split], self.used[..., : self.split]
        return replace(self, slots=slots, used=used, edges=np.minimum(self.edges, self.split))

    @property
    def moves_data(self) -> bool:
        return bool(self.split < self.slots.shape[2])

    def __len__(self) -> int:
        return len(self.numbers)

    @property
    def rows(self) -> int:
        return int(self.numbers.shape[1])

    @property
    def vectors(self) -> int:
        """The number of vectors that hold the free cells of a row."""
        return int(self.slots.shape[2]) // WIDE

    @cached_property
    def places(self) -> IntArray:
        """Where the free cells stand in their pulse, m N + n. Padding repeats the first."""
        places: IntArray = self.batch.places[self.slots] % math.prod(self.batch.shape)
        return np.where(self.used, places, places[..., :1])

    @cached_property
    def order(self) -> IntArray:
        """Each row's cells by their places, with the padding last."""
        return np.argsort(np.where(self.used, self.places, math.prod(self.batch.shape)), kind="stable")

    @cached_property
    def first(self) -> IntArray:
        """Symbol m of a row owns the cells order[first[m] : first[m + 1]]."""
        symbols, carriers = self.batch.shape
        row = np.arange(self.numbers.size).reshape(*self.numbers.shape, 1)
        own = (row * (symbols + 1) + self.places // carriers + 1)[self.used]
        return np.bincount(own, minlength=row.size * (symbols + 1)).reshape(*self.numbers.shape, -1).cumsum(-1)

    @cached_property
    def crowding(self) -> Crowding:
        return Crowding(int(np.diff(self.first).max()), min(int(self.used.sum((1, 2)).max()), self.batch.shape[1]))

    @cached_property
    def energy(self) -> RealArray:
        """The energy of the ideal cells."""
        return self.batch.energy[self.numbers] * self.gain**2

    @cached_property
    def budgets(self) -> RealArray:
        """(units, rows, groups) The largest total energy of each group's moves."""
        budgets = self.batch.budget[self.numbers] * self.gain[..., None] ** 2
        return np.where(np.isinf(self.batch.capacity[self.numbers]), _MOST_POWER * self.batch.shape[0], budgets)

    @property
    def budget(self) -> RealArray:
        """The largest total energy of the reserved cells."""
        return self.budgets[..., RESERVED_GROUP]

    @cached_property
    def floor(self) -> RealArray:
        return self._energies(self.batch.floor)

    @cached_property
    def ceiling(self) -> RealArray:
        return self._energies(self.batch.ceiling)

    @cached_property
    def spendable(self) -> RealArray:
        """The most energy that the reserved cells can hold."""
        budget = self.batch.budget[self.numbers, RESERVED_GROUP] * self.gain**2
        return np.asarray(np.minimum(budget, self.reserved.ceiling.sum(-1)))

    @cached_property
    def informative(self) -> Signal:
        """The pulses' cells (units, rows, M, N), with the reserved ones zero."""
        given = self.batch.symbols
        cells = np.empty((*self.numbers.shape, *self.batch.shape), dtype=np.complex64)
        rows, gains = (
            cells.reshape(-1, *self.batch.shape),
            (self.gain / self.batch.scale[self.numbers]).reshape(-1, 1, 1),
        )
        for some in blocks(len(rows), 8 * rows[0].size):
            np.multiply(
                given[self.numbers.ravel()[some]].view(np.float64), gains[some], out=rows[some].view(np.float32)
            )
        return cells

    @cached_property
    def ideal(self) -> Signal:
        """What each free value is added to: zero for a reserved cell."""
        cells = np.take_along_axis(self.informative.reshape(*self.numbers.shape, -1), self.places, -1)
        return np.where(self.used, cells, 0)

    @cached_property
    def is_free(self) -> BoolArray:
        """Which of the cells (units, rows, M, N) may move."""
        mask = np.zeros((*self.numbers.shape, math.prod(self.batch.shape)), dtype=bool)
        mask[(*np.nonzero(self.used)[:2], self.places[self.used])] = True
        return mask.reshape(self.informative.shape)

    @property
    def is_active(self) -> BoolArray:
        """Which of the cells (units, rows, M, N) are not null."""
        return np.asarray(self.is_free | (self.informative != 0))

    def whole(self, free: Signal) -> ComplexArray:
        """The pulses' cells (units, rows, M, N) with `free` added."""
        cells = self.informative.reshape(*self.numbers.shape, -1).astype(np.complex128)
        cells[(*np.nonzero(self.used)[:2], self.places[self.used])] += free[self.used]
        return cells.reshape(self.informative.shape)

    def zeros(self) -> Signal:
        """One start for each unit: the undesigned pulse."""
        return np.zeros((1, *self.slots.shape), dtype=np.complex64)

    def take(self, values: np.ndarray[Any, Any]) -> Signal:
        """Free cells of the batch, as the units hold them."""
        return np.where(self.used, values[self.slots] * self.gain[..., None], 0).astype(np.complex64)

    def put(self, free: Signal, values: ComplexArray) -> None:
        """The reverse of `take`."""
        values[self.slots[self.used]] = (free / self.gain[..., None])[self.used]

    @cached_property
    def samples(self) -> dict[tuple[int, bool], Signal]:
        """Where `fixed_samples` keeps its answers."""
        return {}

    def _energies(self, values: RealArray) -> RealArray:
        return np.where(self.used, values[self.slots] * self.gain[..., None] ** 2, 0.0)
