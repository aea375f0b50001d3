"""A problem as solvers see it: a flat list of scaled pulses with their free cells, and what a solver finds for it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np

from lowcrest._base.errors import require_finite
from lowcrest._base.types import BoolArray, ComplexArray, IntArray, RealArray
from lowcrest._problem.freedom import FIRST_DATA_GROUP, RESERVED_GROUP, FreeCells, Freedom
from lowcrest._problem.problem import Problem, transmitter
from lowcrest._solvers.batches.run import Run

if TYPE_CHECKING:
    from lowcrest._solvers.clipping.cells import Clipping

_PART_CELLS, _PART_PULSES = 2**19, 2**12
"""The largest part: enough work to dwarf the Python that sets it up."""

USUAL_ROUNDS = 8
"""`ClipFilter`'s default."""

DROPPED_BITS = 29
"""Rounding a double to single precision drops this many of its 53 bits."""

_NUDGE = 0.02
"""Size of the random start, as a fraction of the envelope."""


@dataclass(frozen=True, eq=False)
class Batch(FreeCells):
    """A problem's free cells. A solver finds a move for each: a reserved cell's value, or a data cell's error."""

    problem: Problem
    freedom: Freedom
    symbols: ComplexArray
    """The ideal cells (pulses, M, N), at the user's scale."""
    has_amplitude_bounds: bool
    is_rounded: bool = False
    trial_filters: dict[int, ComplexArray] = field(default_factory=dict)
    """By pulse, the receive filter that the search last judged it with. Copies of a batch share them."""

    @classmethod
    def of(cls, problem: Problem, freedom: Freedom) -> Self:
        free, is_bounded = vars(freedom.free_cells()), problem.limits.amplitude is not None
        return cls(**free, problem=problem, freedom=freedom, symbols=freedom.ideal, has_amplitude_bounds=is_bounded)

    def __len__(self) -> int:
        return len(self.scale)

    @property
    def shape(self) -> tuple[int, int]:
        """M and N."""
        return self.symbols.shape[1], self.symbols.shape[2]

    @property
    def length(self) -> int:
        """Samples in a symbol: the paper's O_s N."""
        return self.problem.oversampling * self.shape[1]

    @cached_property
    def widths(self) -> IntArray:
        """The most free cells in any one symbol of each pulse."""
        symbols, carriers = self.shape
        counts = np.bincount(self.places // carriers, minlength=len(self) * symbols)
        widths: IntArray = counts.reshape(-1, symbols).max(1)
        return widths

    @cached_property
    def spans(self) -> IntArray:
        """The carriers from the lowest to the highest that each pulse uses."""
        used = (self.problem.reserved.reshape(self.symbols.shape) | (self.symbols != 0)).any(1)
        spans: IntArray = self.shape[1] - used.argmax(1) - used[:, ::-1].argmax(1)
        return spans

    @cached_property
    def counts(self) -> IntArray:
        """(pulses, groups) The number of free cells in each group."""
        return np.bincount(self.account, minlength=self.budget.size).reshape(self.budget.shape)

    @cached_property
    def capacity(self) -> RealArray:
        """(pulses, groups) The most energy that each group can spend, within both its budget and its ceilings."""
        return np.asarray(np.minimum(self.budget, self.group_sums(self.ceiling)))

    @property
    def spendable(self) -> RealArray:
        """The `capacity` of each pulse's reserved cells."""
        return self.capacity[:, RESERVED_GROUP]

    @cached_property
    def clipping(self) -> "Clipping":
        """The same pulses as the default `ClipFilter` takes them."""
        from lowcrest._solvers.clipping.cells import Clipping

        return Clipping(transmitter(self.problem), self.freedom, USUAL_ROUNDS)

    def rounded(self) -> Self:
        """The batch with its energies rounded to single precision, so that a design does not depend on the scale.

        Where the optimum is not unique, a search magnifies the last bit of its input, which changes with the scale.
        """
        energy, budget, floor, ceiling = map(_rounded, (self.energy, self.budget, self.floor, self.ceiling))
        return replace(self, energy=energy, budget=budget, floor=floor, ceiling=ceiling, is_rounded=True)

    def parts(
        self, threads: int, room: Callable[[int], int], *, least: int = 1, alike: Sequence[IntArray] = ()
    ) -> list[IntArray]:
        """Deal the pulses into parts, each of which gets the same plan as any of its pulses would get alone.

        Parts shrink towards the end, in steps of `least` pulses, so that the threads finish together. `room` says
        how many pulses like a given one may share a part. Each array of `alike` has a small whole number for
        each pulse, which the pulses of a part must also have in common.
        """
        kinds = np.diff(self.first)
        for trait in (self.widths, *self.counts.T[FIRST_DATA_GROUP:], *alike):
            if np.ptp(trait):  # Ranks, since the product of the traits' ranges could overflow.
                kinds = np.unique(kinds, return_inverse=True)[1] * (trait.max() + 1) + trait
        kinds = 2 * kinds + (self.floor.any() and self.group_sums(self.floor)[:, RESERVED_GROUP] > 0)
        order = np.argsort(kinds, kind="stable")
        most = min(_PART_PULSES, _PART_CELLS // (self.shape[0] * self.shape[1]))
        parts, start = [], 0
        for end in [*(np.flatnonzero(np.diff(kinds[order])) + 1).tolist(), len(self)]:
            full = min(most, room(order[start]))
            while start < end:
                fair = max(2 * (len(self) - start), len(self) // 12) // (3 * threads)
                size = full if threads == 1 else min(full, fair)
                parts.append(order[start : min(start + max(size // least, 1) * least, end)])
                start += parts[-1].size
        return parts

    def filled(self, cells: ComplexArray) -> ComplexArray:
        """The problem's symbols with the free `cells` added, at the user's scale."""
        symbols, cells = self.problem.symbols.copy(), cells * np.repeat(self.scale, np.diff(self.first))
        require_finite("The designed cells", cells)
        symbols.reshape(-1)[self.places] += cells
        return symbols


@dataclass
class Outcome:
    """What a solver finds for a batch. Its threads fill it in."""

    cells: ComplexArray
    """The move of each free cell. The other arrays have a row for each pulse."""
    iterations: IntArray
    converged: BoolArray
    timed_out: BoolArray
    moments: RealArray | None = None
    """Mean |x|, mean |x|^2 and max |x|^2 after each step, as (pulses, steps + 1, 3)."""

    @classmethod
    def blank(cls, batch: Batch) -> Self:
        flags = np.zeros(len(batch), dtype=bool), np.zeros(len(batch), dtype=bool)
        return cls(np.zeros(batch.places.size, dtype=np.complex128), np.zeros(len(batch), dtype=np.int64), *flags)


def first_guess(batch: Batch, run: Run, which: IntArray | slice = slice(None)) -> ComplexArray:
    """Small values with random phases for `which` of the free cells. They break any symmetry of the data."""
    phases = run.generator(0).random(batch.shape).ravel()
    pulse, place = np.divmod(batch.places[which], phases.size)
    sizes = _NUDGE * np.sqrt(batch.shape[0] / np.maximum(batch.counts[:, RESERVED_GROUP], 1))
    guess: ComplexArray = np.exp(2j * np.pi * phases)[place] * sizes[pulse]
    return guess


def _rounded(values: RealArray) -> RealArray:
    return ((values.view(np.int64) + (1 << DROPPED_BITS - 1)) & (-1 << DROPPED_BITS)).view(np.float64)
