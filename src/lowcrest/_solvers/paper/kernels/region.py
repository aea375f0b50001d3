"""The nearest point within a pulse's `FreeCells`: an annulus for each cell, within one ball for them all.

The paper's solvers hold the data, so the reserved cells are their only group.
"""

import math
from typing import NamedTuple

from lowcrest._base.jit.compile import routine
from lowcrest._base.types import ComplexArray, RealArray


class ReservedRegion(NamedTuple):
    """floor[i] <= |b_i|^2 <= ceiling[i], and sum |b_i|^2 <= budget. Ceilings and the budget may be infinite."""

    floor: RealArray
    ceiling: RealArray
    budget: float
    has_amplitude_bounds: bool
    """False when all floors are zero and all ceilings infinite."""


@routine
def energy_of(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@routine
def project(region: ReservedRegion, cells: ComplexArray) -> None:
    """Move `cells` to the nearest point of the region: keep the phases, shrink all by one factor, and clip."""
    size = region.floor.size
    if not region.has_amplitude_bounds:
        energy = 0.0
        for i in range(size):
            energy += energy_of(cells[i])
        if energy > region.budget:
            factor = math.sqrt(region.budget / energy)
            for i in range(size):
                cells[i] = complex(cells[i].real * factor, cells[i].imag * factor)
        return
    shrink = _shrinkage(region, cells) if region.budget < math.inf else 1.0
    for i in range(size):
        energy = energy_of(cells[i])
        allowed = clip(shrink * energy, region.floor[i], region.ceiling[i])
        if energy < 1e-300:
            cells[i] = math.sqrt(allowed)
        elif allowed != energy:
            factor = math.sqrt(allowed / energy)
            cells[i] = complex(cells[i].real * factor, cells[i].imag * factor)


@routine
def clip(value: float, low: float, high: float) -> float:
    return low if value < low else high if value > high else value


@routine
def _shrinkage(region: ReservedRegion, cells: ComplexArray) -> float:
    """The largest k <= 1 with sum clip(k |b|^2) <= budget. The sum is piecewise linear, so Newton's method is exact."""
    low, high, shrink = 0.0, 1.0, 1.0
    for _ in range(64):
        clipped, free = 0.0, 0.0
        for i in range(region.floor.size):
            energy = energy_of(cells[i])
            allowed = clip(shrink * energy, region.floor[i], region.ceiling[i])
            if allowed == shrink * energy:
                free += energy
            else:
                clipped += allowed
        excess = clipped + shrink * free - region.budget
        if excess <= 1e-13 * region.budget:
            if shrink == 1 or excess >= -1e-13 * region.budget:
                return shrink
            low = shrink
        else:
            high = shrink
        shrink = (region.budget - clipped) / free if free > 0 else low
        if not low < shrink < high:
            shrink = (low + high) / 2
    return low
