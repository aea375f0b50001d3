"""A transmitter's own channel, and the power that it leaks into those on either side."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from lowcrest._base.types import BoolArray, ComplexArray, PerPulse, RealArray
from lowcrest._signal.analysis.bands import Density, Grid
from lowcrest._signal.measures import decibels

_FILL = 0.9
"""The part of its channel that a signal of no standard is taken to occupy, as LTE does."""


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
