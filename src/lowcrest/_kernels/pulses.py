"""Several pulses for one call of a kernel, so that Python, and its lock, take no part between them."""

import math
from typing import NamedTuple

from lowcrest._kernels.compile import inline, kernel, routine
from lowcrest._kernels.region import Region, project
from lowcrest._kernels.transform import Transform, clear, from_spectrum, select
from lowcrest._types import BoolArray, ComplexArray, IntArray, RealArray


class Pulses(NamedTuple):
    """P pulses with R free cells each, scaled to a mean power near one. Limits are on energies: |b|^2."""

    symbols: ComplexArray
    """Of the whole batch, (pulses, M, N), as the user gave them."""
    numbers: IntArray
    """(P,): which pulses of the batch these are."""
    gain: RealArray
    energy: RealArray
    """Of the informative cells."""
    budget: RealArray
    slots: IntArray
    """(P, R): where the free cells stand in the batch's list of them."""
    places: IntArray
    """(P, R): where they stand in their pulse, m N + n, in rising order."""
    floor: RealArray
    ceiling: RealArray
    has_rings: bool
    splitter: float
    """2^k + 1 rounds k bits off each informative cell; 1 keeps them all."""


class Course(NamedTuple):
    """When one of the paper's solvers is to stop, and where it records how each pulse went."""

    iterations: int
    tolerance: float
    steps: IntArray
    converged: BoolArray


@routine
def informative(pulses: Pulses, p: int, m: int, n: int) -> complex:
    """A cell of pulse p, scaled, and rounded by Veltkamp's method."""
    cell = pulses.symbols[pulses.numbers[p], m, n]
    real, imag = cell.real * pulses.gain[p], cell.imag * pulses.gain[p]
    wide_real, wide_imag = real * pulses.splitter, imag * pulses.splitter
    return complex(wide_real - (wide_real - real), wide_imag - (wide_imag - imag))


@routine
def lay_out(pulses: Pulses, p: int, t: Transform, fixed: RealArray) -> None:
    """Point the plan at pulse p, and put the samples of its informative cells, the paper's c, in `fixed`."""
    select(t, pulses.places[p])
    carriers = t.tone_of.size
    for m in range(t.first.size - 1):
        clear(t.line)
        for n in range(carriers):
            t.line[n - carriers // 2] = informative(pulses, p, m, n)
        from_spectrum(t, fixed, m)


@inline
def region_of(pulses: Pulses, p: int) -> Region:
    return Region(pulses.floor[p], pulses.ceiling[p], pulses.budget[p], pulses.has_rings)


@kernel
def project_each(first: IntArray, limits: Region, budgets: RealArray, cells: ComplexArray) -> None:
    """Project pulses whose cells and rings lie end to end: pulse p has those from first[p] to first[p + 1]."""
    for p in range(budgets.size):
        own = slice(first[p], first[p + 1])
        project(Region(limits.floor[own], limits.ceiling[own], budgets[p], limits.has_rings), cells[own])


@kernel
def norms(rows: ComplexArray, out: RealArray) -> None:
    """The 2-norm of each row, even where its square would overflow or vanish."""
    for p in range(len(rows)):
        for gain in (1.0, 2.0**-600, 2.0**600):
            real, imag = 0.0, 0.0
            for i in range(rows.shape[1]):
                real, imag = real + (rows[p, i].real * gain) ** 2, imag + (rows[p, i].imag * gain) ** 2
            out[p] = math.sqrt(real + imag) / gain
            if 1e-280 < real + imag < 1e280:
                break
