"""A problem as solvers see it: a flat list of pulses, each scaled to a mean power near one."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from lowcrest._model.problem import Problem, amplitude_bounds, share_limit
from lowcrest._signal.measures import power
from lowcrest._types import BoolArray, ComplexArray, RealArray

if TYPE_CHECKING:
    from lowcrest._kernels.region import Region
    from lowcrest._kernels.transform import Transform

_MARGIN = 2e-12
"""Limits are drawn in by this fraction, so that they still hold after rounding."""


@dataclass(frozen=True)
class Batch:
    """Arrays have shape (pulses, M, N) or (pulses,). Limits are on energies: |b|^2."""

    problem: Problem
    scale: RealArray
    cells: ComplexArray
    """Informative cells, with zeros in the reserved places."""
    reserved: BoolArray
    energy: RealArray
    """Of the informative cells."""
    budget: RealArray
    """The most that the reserved cells may hold together."""
    floor: RealArray
    ceiling: RealArray
    length: int
    """Samples in a symbol: the paper's O_s N."""

    @classmethod
    def of(cls, problem: Problem, share: RealArray | None = None) -> Self:
        """Scale a problem. `share` replaces its limit on the reserved share."""
        shape = (-1, *problem.symbols.shape[-2:])
        symbols, reserved = problem.symbols.reshape(shape), problem.reserved.reshape(shape)
        lower, upper = (bound.reshape(shape) for bound in amplitude_bounds(problem))
        has_rings = problem.limits.amplitude is not None

        least = np.where(reserved, lower, symbols) if has_rings and lower.any() else symbols
        parts = least.view(np.float64).reshape(len(symbols), -1)
        largest = abs(parts).max(1, keepdims=True)
        scale = largest[:, 0] * np.sqrt(np.square(parts / largest).sum(1) / shape[1])
        cells = symbols * (1 / scale[:, None, None])
        energy = power(cells).reshape(len(cells), -1).sum(1)

        share = (share_limit(problem) if share is None else share).reshape(-1)
        budget = np.divide(energy * share * (1 - _MARGIN), 1 - share, out=np.full(len(cells), np.inf), where=share < 1)
        if has_rings:
            with np.errstate(over="ignore"):
                lower, upper = (np.square(bound / scale[:, None, None]) for bound in (lower, upper))
            margin = np.where(lower * (1 + 3 * _MARGIN) < upper, _MARGIN, 0)
            lower, upper = lower * (1 + margin), upper * (1 - margin)
        return cls(problem, scale, cells, reserved, energy, budget, lower, upper, problem.oversampling * shape[2])

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def has_rings(self) -> bool:
        return self.problem.limits.amplitude is not None

    def rounded(self) -> Self:
        """The batch to 24 bits.

        Where the optimum is not unique, a search magnifies the last bit of its input, which changes with the scale.
        """
        cells = _rounded(self.cells.view(np.float64)).view(np.complex128)
        batch = replace(self, cells=cells, energy=_rounded(self.energy), budget=_rounded(self.budget))
        return replace(batch, floor=_rounded(self.floor), ceiling=_rounded(self.ceiling)) if self.has_rings else batch

    def free(self, index: int) -> BoolArray:
        """The reserved cells of a pulse that its limits do not hold at zero. Kernels list them in row-major order."""
        free: BoolArray = self.reserved[index]
        if self.has_rings or self.budget[index] == 0:
            free = free & (self.ceiling[index] > 0) & (self.budget[index] > 0)
        return free

    def region(self, index: int, free: BoolArray) -> "Region":
        from lowcrest._kernels.region import Region

        return Region(self.floor[index][free], self.ceiling[index][free], self.budget[index], self.has_rings)

    def enforce_limits(self, cells: ComplexArray) -> None:
        """Project the reserved places of `cells` onto the limits, in place."""
        from lowcrest._kernels.region import project

        for index in np.flatnonzero(self.has_rings | np.isfinite(self.budget)).tolist():
            free = self.free(index)
            chosen = cells[index][free]
            project(self.region(index, free), chosen)
            cells[index][free] = chosen

    def pulse(self, index: int, length: int | None = None) -> "Pulse":
        """One pulse laid out for the kernels, on its own grid or with `length` samples to a symbol."""
        from lowcrest._kernels.transform import plan, sample_buffer, synthesise_all

        free = self.free(index)
        transform = plan(free, length or self.length)
        fixed = sample_buffer(transform)
        synthesise_all(transform, self.cells[index], fixed)
        return Pulse(free, transform, fixed, self.region(index, free))


class Pulse(NamedTuple):
    free: BoolArray
    transform: "Transform"
    fixed: RealArray
    """The samples of the informative cells: the paper's c."""
    region: "Region"


def _rounded(values: RealArray) -> RealArray:
    dropped = 29
    return ((values.view(np.int64) + (1 << dropped - 1)) & (-1 << dropped)).view(np.float64)
