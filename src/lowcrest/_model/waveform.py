"""A pulse, as cells and as samples."""

import math
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lowcrest._errors import InputError, finite_number, number_array, require_finite, whole_number
from lowcrest._signal.ofdm import carrier_offsets, synthesise
from lowcrest._sizes import MAX_BATCH_CELLS, MAX_BATCH_SAMPLES, MAX_PULSE_SAMPLES, require_size
from lowcrest._types import ArrayLike, ComplexArray, RealArray


@dataclass(frozen=True, init=False, eq=False)
class Waveform:
    """OFDM pulses with cells `symbols` (..., M, N): x[m L + k] = sum_n a[m, n] exp(2j pi (n - N//2) k / L).

    L = oversampling * N is the number of samples in a symbol. Arrays are read-only.

    >>> pulse = lc.Waveform([[0, 1, 1]], oversampling=2, carrier_spacing=1e6)
    >>> pulse.samples.shape, pulse.sample_rate
    ((6,), 6000000.0)
    """

    symbols: ComplexArray
    _: KW_ONLY
    oversampling: int
    carrier_spacing: float

    def __init__(self, symbols: ArrayLike, *, oversampling: int = 8, carrier_spacing: float = 1.0) -> None:
        oversampling = whole_number("oversampling", oversampling)
        cells = np.array(cell_array(symbols, oversampling), dtype=np.complex128, order="C")
        require_finite("symbols", cells)
        vars(self).update(vars(adopted(cells, oversampling, carrier_spacing)))

    @cached_property
    def samples(self) -> ComplexArray:
        """The complex envelope, of shape (..., M L)."""
        count = self.symbols.size * self.oversampling
        require_size("The samples of the batch", count, MAX_BATCH_SAMPLES, "Make a Waveform of a slice of its symbols.")
        samples = synthesise(self.symbols, self.oversampling * self.symbols.shape[-1])
        samples.flags.writeable = False
        return samples

    @property
    def bandwidth(self) -> float:
        """N * carrier_spacing, in hertz."""
        return int(self.symbols.shape[-1]) * self.carrier_spacing

    @property
    def sample_rate(self) -> float:
        """oversampling * bandwidth, in hertz."""
        return self.oversampling * self.bandwidth

    @property
    def duration(self) -> float:
        """M / carrier_spacing, in seconds."""
        return int(self.symbols.shape[-2]) / self.carrier_spacing

    @property
    def frequencies(self) -> RealArray:
        """Where each carrier sits: (n - N//2) * carrier_spacing."""
        return carrier_offsets(self.symbols.shape[-1]) * np.float64(self.carrier_spacing)


def adopted(cells: ComplexArray, oversampling: int, carrier_spacing: float) -> Waveform:
    """A waveform that takes over a new array, already of the right shape and finite, without copying it."""
    cells.flags.writeable = False
    waveform = object.__new__(Waveform)
    spacing = finite_number("carrier_spacing", carrier_spacing, above=0)
    vars(waveform).update(symbols=cells, oversampling=oversampling, carrier_spacing=spacing)
    return waveform


def cell_array(symbols: ArrayLike, oversampling: int) -> np.ndarray[Any, Any]:
    """Return `symbols` as an array, uncopied, if its shape and size are those of cells."""
    cells = number_array("symbols", symbols)
    if cells.ndim < 2 or cells.size == 0:
        raise InputError(
            f"symbols has shape {cells.shape}, but needs (..., M, N): a row for each symbol and a column for each "
            "carrier. For a single symbol, write [symbols]."
        )
    require_size("The cells of the batch", cells.size, MAX_BATCH_CELLS, "Split the batch.")
    require_size(
        "The samples of one pulse",
        math.prod(cells.shape[-2:]) * oversampling,
        MAX_PULSE_SAMPLES,
        "Lower the oversampling or the sample rate, or shorten the pulse.",
    )
    return cells


def oversampling_for(sample_rate: float, bandwidth: float) -> int:
    """The whole oversampling factor that gives `sample_rate`, or an error that names the nearest rate that has one."""
    ratio = finite_number("The sample rate", sample_rate, above=0) / finite_number("The bandwidth", bandwidth, above=0)
    require_size("The samples of one pulse", ratio, MAX_PULSE_SAMPLES, "Lower the sample rate.")
    nearest = max(1, round(ratio))
    if not math.isclose(ratio, nearest, rel_tol=1e-9):
        raise InputError(
            f"The sample rate of {_hertz(sample_rate)} is no whole multiple of the bandwidth of {_hertz(bandwidth)}. "
            f"The nearest that is: {_hertz(nearest * bandwidth)}."
        )
    return nearest


def _hertz(frequency: float) -> str:
    thousands = min(max(math.floor(math.log10(frequency) / 3), 0), 3)
    return f"{frequency / 1000**thousands:.12g} {('Hz', 'kHz', 'MHz', 'GHz')[thousands]}"
