"""Several pulses for one call of a kernel, so that Python, and its lock, take no part between them."""

from typing import NamedTuple

from lowcrest._base.jit.compile import inline, routine
from lowcrest._base.types import BoolArray, ComplexArray, IntArray, RealArray
from lowcrest._solvers.paper.kernels.region import ReservedRegion
from lowcrest._solvers.paper.kernels.transform import Transform, clear, from_spectrum, select


class Part(NamedTuple):
    """P pulses with R free cells each, scaled to a mean power near one. Limits are on energies: |b|^2."""

    symbols: ComplexArray
    """The ideal cells (pulses, M, N) of the whole batch, at the user's scale."""
    numbers: IntArray
    """(P,): which pulses of the batch these are."""
    gain: RealArray
    budget: RealArray
    slots: IntArray
    """(P, R): where the free cells stand in the batch's list of them."""
    places: IntArray
    """(P, R): where they stand in their pulse, m N + n, in rising order."""
    floor: RealArray
    ceiling: RealArray
    has_amplitude_bounds: bool
    splitter: float
    """2^k + 1 rounds k bits off each informative cell; 1 keeps them all."""
    iterations: int
    tolerance: float
    steps: IntArray
    converged: BoolArray
    """(P,) The kernel records here and in `steps` how each pulse went."""


@routine
def informative(pulses: Part, p: int, m: int, n: int) -> complex:
    """A cell of pulse p, scaled, and rounded by Veltkamp's method."""
    cell = pulses.symbols[pulses.numbers[p], m, n]
    real, imag = cell.real * pulses.gain[p], cell.imag * pulses.gain[p]
    wide_real, wide_imag = real * pulses.splitter, imag * pulses.splitter
    return complex(wide_real - (wide_real - real), wide_imag - (wide_imag - imag))


@routine
def lay_out(pulses: Part, p: int, t: Transform, fixed: RealArray) -> None:
    """Point the plan at pulse p, and put the samples of its informative cells, the paper's c, in `fixed`."""
    select(t, pulses.places[p])
    carriers = t.tone_of.size
    for m in range(t.first.size - 1):
        clear(t.line)
        for n in range(carriers):
            t.line[n - carriers // 2] = informative(pulses, p, m, n)
        from_spectrum(t, fixed, m)


@inline
def region_of(pulses: Part, p: int) -> ReservedRegion:
    return ReservedRegion(pulses.floor[p], pulses.ceiling[p], pulses.budget[p], pulses.has_amplitude_bounds)
