"""A transmitter's own channel, and the power that it leaks into those on either side."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from lowcrest._base.types import BoolArray, ComplexArray, PerPulse, RealArray
from lowcrest._signal.analysis.bands import Density, Grid
from lowcrest._signal.measures import decibels, unit_scale

_FILL = 0.9
"""The part of its channel that a signal of no standard is taken to occupy, as LTE does."""

_BATCH = 2**17
"""Samples of a stream that are transformed together."""

_BINS = 2**10
"""The fewest bins across a channel, in the spectrum of a stream."""


@dataclass(frozen=True)
class Channel:
    """A channel and its two neighbours. All frequencies are in hertz.

    Attributes:
        band: The edges of the transmitter's own carriers, from the centre frequency.
        spacing: From the middle of `band` to that of each adjacent channel.
        width: Over which the power in an adjacent channel is measured.
    """

    band: tuple[float, float]
    spacing: float
    width: float

    @classmethod
    def of_carriers(cls, used: BoolArray, carrier_spacing: float) -> Self:
        """The channel of a signal that follows no standard, from which of its N carriers are `used`."""
        numbers = np.flatnonzero(used if used.any() else ~used) - used.size // 2
        low, high = (float(edge * carrier_spacing) for edge in (numbers[0] - 0.5, numbers[-1] + 0.5))
        return cls.around((low, high))

    @classmethod
    def around(cls, band: tuple[float, float]) -> Self:
        """The channel of a signal that follows no standard, from the edges of its band."""
        return cls(band, (band[1] - band[0]) / _FILL, band[1] - band[0])

    def bands(self, sample_rate: float = np.inf) -> list[tuple[float, float]]:
        """The channel's own band, followed by its `neighbours`."""
        return [self.band, *self.neighbours(sample_rate)]

    def neighbours(self, sample_rate: float = np.inf) -> list[tuple[float, float]]:
        """The adjacent channels, as far as they lie within half the sample rate."""
        middle, half = sum(self.band) / 2, sample_rate / 2
        centres = middle - self.spacing, middle + self.spacing
        bands = [(max(centre - self.width / 2, -half), min(centre + self.width / 2, half)) for centre in centres]
        return [(low, high) for low, high in bands if low < high]

    @property
    def least_rate(self) -> float:
        """The sample rate that just holds both adjacent channels. Below it, their power reads too low."""
        return abs(sum(self.band)) + 2 * self.spacing + self.width


def channel_energies(channel: Channel, grid: Grid, pulses: ComplexArray) -> RealArray:
    """The energy of pulses (..., size) in each of the channel's `bands`, along the last axis."""
    density = Density(grid, pulses)
    return np.stack([density.energy(*band) for band in channel.bands(grid.sample_rate)], -1)


def leakage_db(energies: RealArray) -> PerPulse:
    """The power in the worse adjacent channel over that in the channel's own band, from `channel_energies`.

    Energies add, so those of many pulses may be summed first. They must include an adjacent channel.
    """
    return decibels(energies[..., 1:].max(-1) / energies[..., 0])


class ChannelMeter:
    """The `leakage_db` of a stream of any length, with silence on both sides, however it is cut into pieces.

    Up to `_BATCH` samples are measured exactly, as one pulse. A longer stream is taken in half-overlapping segments,
    under a window whose squares add up to 1, so that every sample counts equally and no cut adds to the spectrum.
    In single precision the meter's own floor is near -145 dB.
    """

    def __init__(self, channel: Channel, sample_rate: float, precision: np.dtype[Any]) -> None:
        self._channel, self._rate = channel, sample_rate
        self._hop = min(2 ** math.ceil(math.log2(max(_BINS * sample_rate / channel.width, _BINS) / 2)), _BATCH)
        # The sine window, eased twice more. Its own leakage is then below that of single precision.
        window = np.sin(np.pi * (np.arange(2 * self._hop) + 0.5) / (2 * self._hop))
        for _ in range(2):
            window = np.sin(np.pi / 2 * window**2)
        self._window = window.astype(np.finfo(precision).dtype)
        self._held, self._count = np.zeros(self._hop + _BATCH, precision), 0
        """The end of the last batch, followed by `_count` samples of the next."""
        self._powers = np.zeros(2 * self._hop)

    def add(self, samples: NDArray[Any]) -> None:
        """Take the stream's next samples."""
        while samples.size:
            if self._count == _BATCH:
                self._powers += self._segment_powers(self._held)
                self._held[: self._hop], self._count = self._held[_BATCH:], 0
            taken, samples = samples[: _BATCH - self._count], samples[_BATCH - self._count :]
            self._held[self._hop + self._count :][: taken.size] = taken
            self._count += taken.size

    def leakage_db(self) -> float | None:
        """The figure of the stream if it ends here, as far as the sample rate reaches the adjacent channels."""
        channel, held = self._channel, self._held[: self._hop + self._count]
        if self._powers.any():
            powers = self._powers + self._segment_powers(np.pad(held, (0, self._hop + -held.size % self._hop)))
            bins, step = scipy.fft.fftfreq(powers.size, 1 / self._rate), self._rate / powers.size
            depths = [np.minimum(bins - low, high - bins) for low, high in channel.bands(self._rate)]
            energies = (np.clip(np.array(depths) / step + 0.5, 0, 1) * powers).sum(1)  # A bin may count in part.
        else:
            pulse = unit_scale(held[self._hop :].astype(np.complex128))
            energies = channel_energies(channel, Grid(pulse.size, self._rate, channel.band, False), pulse)
        return float(leakage_db(energies)) if energies.size > 1 else None

    def _segment_powers(self, samples: NDArray[Any]) -> RealArray:
        """The power in each bin, summed over the segments of a whole number of hops."""
        segments = sliding_window_view(samples, 2 * self._hop)[:: self._hop] * self._window
        parts = scipy.fft.fft(segments, overwrite_x=True).view(self._window.dtype)
        squares = np.einsum("sk,sk->k", parts, parts)
        return np.asarray(squares[::2] + squares[1::2], dtype=np.float64)
