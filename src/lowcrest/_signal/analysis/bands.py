"""The energy of a pulse in bands of frequency, from which the notch, the mask and the adjacent channel are measured.

The spectral density |Y(f)|^2 of a pulse is the transform of its autocorrelation, which is finite. So its integral over
a band is a finite sum over lags, and is exact. A loop has spectral lines instead, and a band holds those within it.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import scipy.fft

from lowcrest._base.types import ComplexArray, IntArray, RealArray
from lowcrest._signal.measures import power

_KEPT_LENGTH = 2**18
"""Weights cost more than the FFT that they weigh, so those of a channel are kept, up to this length."""


@dataclass(frozen=True)
class Grid:
    """Where the transmitted samples lie."""

    size: int
    sample_rate: float
    band: tuple[float, float]
    """The outer carriers, plus and minus half a spacing, in hertz."""
    loop: bool
    """Whether the samples are one period of an endless signal."""
    pulses: int = 1
    """The number of pulses in a train."""
    pri: float | None = None
    """Seconds from one pulse of a train to the next, if they are known."""
    channels: tuple[tuple[float, float], ...] = ()
    """Under a limit on the adjacent channels: the edges of the transmitter's own, and of those on either side."""


class Density:
    """The spectral density of pulses (..., size) on a grid. Only ratios of its energies have a meaning.

    Attributes:
        spectra: The pulses' DFT: at a loop's lines, or else at least twice as densely.
    """

    def __init__(self, grid: Grid, pulses: ComplexArray) -> None:
        self.grid = grid
        self.spectra: ComplexArray = scipy.fft.fft(pulses, padded_length(grid))

    def energy(self, low: float, high: float) -> RealArray:
        """The energy between two frequencies. There is none beyond half the sample rate."""
        length = self._powers.shape[-1]
        weights = (_kept_weights if length <= _KEPT_LENGTH else band_weights)(self.grid, low, high, length)
        return np.asarray(np.maximum((self._powers * weights).sum(-1), 0))

    def mean(self, low: float, high: float) -> RealArray:
        """The mean of |Y|^2 between two frequencies; of a loop, over its lines there."""
        return self.energy(low, high) / extent(self.grid, low, high)

    def sliding(self, width: float, points: int) -> RealArray:
        """The energy in a band of `width` around each bin of an FFT of `points`: a multiple of a loop's size."""
        grid = self.grid
        if grid.loop:
            lines = np.zeros((*self._powers.shape[:-1], points))
            lines[..., :: points // grid.size] = self._powers
            window = np.zeros(points)
            window[bins_between(grid, -width / 2, width / 2, points)] = 1
            sums = scipy.fft.irfft(scipy.fft.rfft(lines) * scipy.fft.rfft(window), points)
        else:
            correlation = scipy.fft.ihfft(self._powers)[..., : grid.size]
            sums = scipy.fft.hfft(correlation * _lag_weights(grid, -width / 2, width / 2), points)
        return np.asarray(np.maximum(sums, 0))

    @cached_property
    def _powers(self) -> RealArray:
        return power(self.spectra)


def padded_length(grid: Grid) -> int:
    """The length of the shortest quick FFT from whose bins `band_weights` is exact."""
    return grid.size if grid.loop else int(scipy.fft.next_fast_len(2 * grid.size))


def bins_between(grid: Grid, low: float, high: float, length: int) -> IntArray:
    """The signed bins of an FFT of `length` that lie between two frequencies."""
    first, last = low / grid.sample_rate * length - 1e-6, high / grid.sample_rate * length + 1e-6
    return np.arange(max(math.ceil(first), -(length // 2)), min(math.floor(last), (length - 1) // 2) + 1)


def extent(grid: Grid, low: float, high: float) -> float:
    """The energy of a band in which |Y|^2 is 1: its width in units of 1/T, or the number of a loop's lines in it."""
    return bins_between(grid, low, high, grid.size).size if grid.loop else (high - low) / grid.sample_rate * grid.size


def band_weights(grid: Grid, low: float, high: float, length: int) -> RealArray:
    """Weights on the bins of an FFT whose sum with |Y|^2 is the energy between two frequencies."""
    if grid.loop:
        weights = np.zeros(length)
        weights[bins_between(grid, low, high, length)] = 1
        return weights
    low, high = np.clip([low, high], -grid.sample_rate / 2, grid.sample_rate / 2)
    return np.asarray(scipy.fft.hfft(_lag_weights(grid, low, high), length) / length)


_kept_weights = lru_cache(maxsize=4)(band_weights)


def _lag_weights(grid: Grid, low: float, high: float) -> ComplexArray:
    """The integral of exp(2j pi f tau) between two frequencies, in units of 1/T, at each lag from 0 up."""
    delays = np.arange(grid.size) / grid.sample_rate
    shape = np.sinc((high - low) * delays) * np.exp(1j * np.pi * (high + low) * delays)
    return np.asarray(extent(grid, low, high) * shape)
