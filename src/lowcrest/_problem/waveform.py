"""A pulse, as cells and as samples."""

import math
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lowcrest._base.errors import InputError, finite_number, number_array, require_finite, whole_number
from lowcrest._base.sizes import MAX_BATCH_CELLS, MAX_BATCH_SAMPLES, MAX_PULSE_SAMPLES, require_size
from lowcrest._base.types import ArrayLike, ComplexArray, RealArray
from lowcrest._signal.ofdm import carrier_offsets
from lowcrest._signal.transmitter import Prefix, Transmitter, checked_timing


@dataclass(frozen=True, init=False, eq=False)
class Waveform:
    """The cells and samples of OFDM pulses.

    With cells `symbols` (..., M, N), x[m L + k] = sum_n a[m, n] exp(2j pi (n - N//2) k / L). L = oversampling * N is
    the number of samples in a symbol. Arrays are read-only.

    Attributes:
        prefix: The cyclic prefix, in samples at the FFT rate (N to a symbol): one number, or a tuple with one for each
            symbol.
        window: W samples in the same unit. Each symbol runs on cyclically for W more. Its first R = W * oversampling
            samples are multiplied by sin^2(pi (k + 1/2) / 2R), its last R by the mirror image, and neighbours overlap.

    >>> pulse = lc.Waveform([[0, 1, 1]], oversampling=2, carrier_spacing=1e6)
    >>> pulse.samples.shape, pulse.sample_rate
    ((6,), 6000000.0)
    >>> lc.Waveform(np.ones((20, 64)), oversampling=4, prefix=16, window=2).samples.shape
    (6408,)
    """

    symbols: ComplexArray
    _: KW_ONLY
    oversampling: int
    carrier_spacing: float
    prefix: Prefix
    window: int

    def __init__(
        self,
        symbols: ArrayLike,
        *,
        oversampling: int = 8,
        carrier_spacing: float = 1.0,
        prefix: ArrayLike = 0,
        window: int = 0,
    ) -> None:
        oversampling = whole_number("oversampling", oversampling)
        cells = np.array(cell_array(symbols, oversampling), dtype=np.complex128, order="C")
        require_finite("symbols", cells)
        prefix, window = checked_timing(prefix, window, cells.shape[-2:], oversampling)
        vars(self).update(vars(adopted(cells, oversampling, carrier_spacing, prefix, window)))

    @cached_property
    def samples(self) -> ComplexArray:
        """The complex envelope, with prefix and window: oversampling * (sum(prefix + N) + window) to a pulse."""
        chain = modulator(self)
        count = math.prod(self.symbols.shape[:-2]) * chain.size
        require_size("The samples of the batch", count, MAX_BATCH_SAMPLES, "Make a Waveform of a slice of its symbols.")
        samples = chain.modulate(self.symbols)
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
        """The time that `samples` takes, in seconds: M / carrier_spacing if there is no prefix."""
        chain = modulator(self)
        return chain.size / chain.length / self.carrier_spacing

    @property
    def frequencies(self) -> RealArray:
        """Where each carrier sits: (n - N//2) * carrier_spacing."""
        return carrier_offsets(self.symbols.shape[-1]) * np.float64(self.carrier_spacing)


def modulator(waveform: Waveform) -> Transmitter:
    """The transmitter that makes the waveform's samples. It has no filter."""
    return Transmitter(waveform.symbols.shape[-2:], waveform.oversampling, waveform.prefix, waveform.window)


def adopted(cells: ComplexArray, oversampling: int, carrier_spacing: float, prefix: Prefix, window: int) -> Waveform:
    """A waveform that takes over a new array, already of the right shape and finite, without copying it."""
    cells.flags.writeable = False
    waveform = object.__new__(Waveform)
    spacing = finite_number("carrier_spacing", carrier_spacing, above=0)
    vars(waveform).update(
        symbols=cells, oversampling=oversampling, carrier_spacing=spacing, prefix=prefix, window=window
    )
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
