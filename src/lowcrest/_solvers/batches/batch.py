"""A problem as solvers see it: a flat list of pulses, each scaled to a mean power near one, and their free cells."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from lowcrest._base.errors import require_finite
from lowcrest._base.sizes import blocks
from lowcrest._base.types import BoolArray, ComplexArray, IntArray, RealArray
from lowcrest._problem.budget import error_budget
from lowcrest._problem.limits.limits import moves_data
from lowcrest._problem.problem import Problem, amplitude_bounds, data_cells, share_limit
from lowcrest._solvers.batches.run import Run

_MARGIN = 2e-12
"""Limits are drawn in by this fraction, so that they still hold after rounding."""

_PART_CELLS = 2**19
"""Enough work to dwarf the Python that sets it up."""

_PART_PULSES = 2**12

DROPPED_BITS = 29
"""Of a double's 53, to leave the 24 of a single."""

_NUDGE = 0.02
"""Size of the random start, as a fraction of the envelope."""


@dataclass(frozen=True)
class Batch:
    """The free cells are the reserved ones that the limits do not hold at zero. Limits are on energies: |b|^2.

    A free value b is added to its cell. So once `with_moving_data` has freed a data cell, its b is its error.
    """

    problem: Problem
    symbols: ComplexArray
    """The informative cells (pulses, M, N), at the user's scale."""
    scale: RealArray
    """One for each pulse, as are the next three."""
    energy: RealArray
    """Of the informative cells."""
    budget: RealArray
    """The most that the reserved cells may hold together; and the next, the errors of the data."""
    error_budget: RealArray
    first: IntArray
    """Pulse p owns the free cells first[p] to first[p + 1]."""
    places: IntArray
    """One for each free cell, as are the next three: where it stands in the flattened `problem.symbols`."""
    floor: RealArray
    ceiling: RealArray
    is_data: BoolArray
    has_amplitude_bounds: bool
    is_rounded: bool = False
    trial_filters: dict[int, ComplexArray] = field(default_factory=dict)
    """By pulse, the receive filter that the search last judged it with. Copies of a batch share them."""

    @classmethod
    def of(cls, problem: Problem, share: RealArray | None = None) -> Self:
        """Scale a problem. `share` replaces its limit on the reserved share."""
        symbols, carriers = problem.symbols.shape[-2:]
        size, share = symbols * carriers, (share_limit(problem) if share is None else share).reshape(-1)
        norm = _norms(problem.symbols.reshape(-1, size))

        places = np.flatnonzero(problem.reserved)
        lower, upper = (_picked(bound, places) for bound in amplitude_bounds(problem))
        if not (upper.all() and share.all()):
            free = (upper > 0) & (share[places // size] > 0)
            places, lower, upper = places[free], lower[free], upper[free]
        first, least = np.searchsorted(places, size * np.arange(share.size + 1)), norm.copy()
        if lower.any():
            np.hypot.at(least, places // size, lower)
        scale = least / np.sqrt(symbols)

        energy = np.square(norm / scale)
        budget = np.divide(energy * share * (1 - _MARGIN), 1 - share, out=np.full(share.size, np.inf), where=share < 1)
        if problem.limits.amplitude is not None:
            with np.errstate(over="ignore"):
                lower, upper = (np.square(bound / np.repeat(scale, np.diff(first))) for bound in (lower, upper))
            margin = np.where(lower * (1 + 3 * _MARGIN) < upper, _MARGIN, 0)
            lower, upper = lower * (1 + margin), upper * (1 - margin)
        cells, is_bounded = problem.symbols.reshape(-1, symbols, carriers), problem.limits.amplitude is not None
        no_errors, no_data = np.zeros(share.size), np.zeros(places.size, dtype=bool)
        return cls(problem, cells, scale, energy, budget, no_errors, first, places, lower, upper, no_data, is_bounded)

    def with_moving_data(self) -> Self:
        """The batch with its data cells free too, if the problem has an EVM budget."""
        if not moves_data(self.problem.limits):
            return self
        errors = error_budget(self.problem, self.scale.reshape(self.problem.symbols.shape[:-2]))
        data, size = np.flatnonzero(data_cells(self.problem)), self.symbols[0].size
        order = np.argsort(places := np.concatenate([self.places, data]), kind="stable")
        return replace(
            self,
            error_budget=errors.energy.reshape(-1),
            first=np.searchsorted(places[order], size * np.arange(len(self) + 1)),
            places=places[order],
            floor=np.pad(self.floor, (0, data.size))[order],
            ceiling=np.concatenate([self.ceiling, np.square(errors.radius).reshape(-1)[data // size]])[order],
            is_data=order >= self.places.size,
        )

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
    def spendable(self) -> RealArray:
        """The most energy that each pulse's reserved cells can hold."""
        most: RealArray = np.minimum(self.budget, self.sum_each(np.where(self.is_data, 0, self.ceiling)))
        return most

    @cached_property
    def moving(self) -> IntArray:
        """How many of each pulse's free cells are data."""
        return np.diff(np.searchsorted(np.flatnonzero(self.is_data), self.first))

    def sum_each(self, values: RealArray) -> RealArray:
        """Add up values of the free cells, pulse by pulse."""
        return np.asarray(np.bincount(self.places // np.prod(self.shape), values, len(self)), dtype=np.float64)

    def rounded(self) -> Self:
        """The batch to 24 bits.

        Where the optimum is not unique, a search magnifies the last bit of its input, which changes with the scale.
        """
        return replace(
            self,
            energy=_rounded(self.energy),
            budget=_rounded(self.budget),
            error_budget=_rounded(self.error_budget),
            floor=_rounded(self.floor),
            ceiling=_rounded(self.ceiling),
            is_rounded=True,
        )

    def parts(
        self, threads: int, room: Callable[[int], int], *, least: int = 1, alike: Sequence[IntArray] = ()
    ) -> list[IntArray]:
        """Deal the pulses into parts, each of which gets the same plan as any of its pulses would get alone.

        Parts shrink towards the end, in steps of `least` pulses, so that the threads finish together. `room` says
        how many pulses like a given one may share a part. Each array of `alike` has a small whole number for
        each pulse, which the pulses of a part must also have in common.
        """
        kinds = np.diff(self.first)
        for trait in (self.widths, *alike):
            if np.ptp(trait):  # Ranks, since the product of the traits' ranges could overflow.
                kinds = np.unique(kinds, return_inverse=True)[1] * (trait.max() + 1) + trait
        kinds = 2 * kinds + (self.floor.any() and self.sum_each(self.floor) > 0)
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

    def enforce_limits(self, cells: ComplexArray) -> None:
        """Bring free cells that are within rounding of the limits exactly within them, in place."""
        counts, energies = np.diff(self.first), np.square(cells.real) + np.square(cells.imag)
        room = np.clip(energies, self.floor, self.ceiling) - self.floor
        spare_budget = np.maximum(self.budget - self.sum_each(self.floor), 0)
        for spare, group in (spare_budget, ~self.is_data), (self.error_budget, self.is_data):
            if group.any():
                wanted = self.sum_each(room * group)
                kept = np.divide(spare, wanted, out=np.ones_like(spare), where=wanted > spare)
                room[group] *= np.repeat(kept, counts)[group]
        empty = energies < 1e-300
        cells[empty], energies[empty] = 1, 1
        cells *= np.sqrt((self.floor + room) / energies)

    def filled(self, cells: ComplexArray) -> ComplexArray:
        """The problem's symbols with the free `cells` added, at the user's scale."""
        symbols, cells = self.problem.symbols.copy(), cells * np.repeat(self.scale, np.diff(self.first))
        require_finite("The designed cells", cells)
        symbols.reshape(-1)[self.places] += cells
        return symbols


def first_guess(batch: Batch, run: Run) -> ComplexArray:
    """Small free cells with random phases, which break any symmetry of the informative ones."""
    phases, counts = run.generator(0).random(batch.shape).ravel(), np.diff(batch.first)
    sizes = _NUDGE * np.sqrt(batch.shape[0] / np.maximum(counts - batch.moving, 1))
    guess: ComplexArray = np.exp(2j * np.pi * phases)[batch.places % phases.size] * np.repeat(sizes, counts)
    return guess


def _norms(rows: ComplexArray) -> RealArray:
    """The 2-norm of each row, even where its square would overflow or vanish."""
    parts, norms = rows.view(np.float64), np.empty(len(rows))
    for block in blocks(len(rows), parts.shape[1]):
        with np.errstate(over="ignore"):
            norms[block] = np.sqrt(np.square(parts[block]).sum(1))
    for gain, extreme in ((2.0**-600, norms > 1e140), (2.0**600, norms < 1e-140)):
        norms[extreme] = np.sqrt(np.square(parts[extreme] * gain).sum(1)) / gain
    return norms


def _picked(bound: RealArray, places: IntArray) -> RealArray:
    """Values of a broadcast array, which is usually one number."""
    return bound.flat[places] if any(bound.strides) else np.full(places.size, bound.flat[0])


def _rounded(values: RealArray) -> RealArray:
    return ((values.view(np.int64) + (1 << DROPPED_BITS - 1)) & (-1 << DROPPED_BITS)).view(np.float64)
