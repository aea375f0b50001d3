"""The spectra of the transmitted pulses, which the sidelobe limit and the notches share."""

from lowcrest._jit.lanes import WIDE, inner, load, load_at, load_real, singles, store, store_at, total
from lowcrest._jit.structs import Signal, Singles, Struct, after, call, entry
from lowcrest._search.descent.tape import BACKWARD, CHUNK, FORWARD, State
from lowcrest._search.steps.fourier import Fourier
from lowcrest._types import RealArray


class Spectrum(Struct):
    samples: Signal
    """(cuts, rows, stride): the pulses, and then the same at each Doppler shift."""
    stride: int
    cuts: int
    rows: int
    fourier: Fourier
    bins: Singles
    gradient: Singles
    band: Singles
    """Weights on the bins, for the mean density over the occupied band."""
    sums: RealArray
    """For each row, the sum of |Y|^2, plain and weighted; and the next, the objective's slopes along them."""
    slopes: RealArray
    is_pulled: bool = False
    """A term has written `gradient`."""


@entry
def take_spectra(s: Spectrum, state: State, operation: int) -> None:
    vectors, given, band = s.fourier.radix * s.fourier.size, (s.stride >> 4) - 1, s.band
    for row in range(s.cuts * s.rows):
        samples, bins = after(s.samples, row * s.stride), after(s.bins, row * vectors * 2 * WIDE)
        if operation == FORWARD:
            for i in range(vectors):
                store(bins, i, load_at(samples, i * WIDE) if i < given else singles(0j))
            call(s.fourier, bins, FORWARD)
            s.is_pulled = False
            s.sums[2 * row] = s.sums[2 * row + 1] = s.slopes[2 * row] = s.slopes[2 * row + 1] = 0
            for first in range(0, vectors if row < s.rows else 0, CHUNK):
                plain, weighted = singles(0.0), singles(0.0)
                for i in range(first, first + CHUNK if first + CHUNK < vectors else vectors):
                    power = inner(load(bins, i), load(bins, i))
                    plain, weighted = plain + power, weighted + power * load_real(band, i)
                s.sums[2 * row] += total(plain)
                s.sums[2 * row + 1] += total(weighted)
            continue
        along, within, is_pulled = 2 * s.slopes[2 * row], 2 * s.slopes[2 * row + 1], s.is_pulled
        gradient, is_needed = after(s.gradient, row * vectors * 2 * WIDE), is_pulled or within != 0.0
        if is_needed:
            for i in range(vectors):
                slope = load(bins, i) * (along + within * load_real(band, i))
                store(bins, i, slope + load(gradient, i) if is_pulled else slope)
            call(s.fourier, bins, BACKWARD)
        for i in range(given):
            store_at(samples, i * WIDE, load(bins, i) if is_needed else singles(0j))
