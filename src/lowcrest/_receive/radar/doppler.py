"""The bank of Doppler filters: from the range profiles of a burst to its range-Doppler map."""

import math

import numpy as np
import scipy.fft

from lowcrest._base.sizes import blocks, require_size
from lowcrest._base.types import ComplexArray, IntArray, RealArray

USUAL_DENSITY = 4
"""Filters in a resolution cell. A target between two of them loses 0.2 dB at most."""

_MOST_DENSITY = 256

_MAX_WORK = 2**35
"""The most products of a profile's value and a filter's weight, which take about a minute."""


class DopplerBank:
    """The filters sum_pm weights[p, m] y_pm exp(-2j pi nu (p interval + starts[m])), for part m of pulse p.

    Times are in samples, and shifts nu in cycles a sample.

    Args:
        interval: From one pulse to the next. That of a lone pulse is its length.
        density: Filters in each 1 / (pulses interval).
        spans: How many times the bank covers 1 / interval. Only the parts of a pulse can tell those spans apart.

    Attributes:
        size, spacing, shifts: The number of filters, their distance, and the shift of each, rising through zero.
        resolution: The filters' noise bandwidth; inf if there is just one.
    """

    def __init__(self, weights: RealArray, starts: IntArray, interval: int, density: int, spans: int) -> None:
        self.weights, self.starts, self.interval, self.spans = weights, starts, interval, spans
        self._bins = density * len(weights) if weights.size > 1 else 1
        self.size, self.spacing = self._bins * spans, 1 / (self._bins * interval)
        self.shifts = (np.arange(self.size, dtype=np.float64) - self.size // 2) * self.spacing
        widening = weights.size * (weights**2).sum() / weights.sum() ** 2
        self.resolution = float(density * self.spacing * widening) if self.size > 1 else math.inf

    @property
    def leakage(self) -> RealArray:
        """The most that a target's amplitude in a filter can be, over that in its nearest filter, by filters apart."""
        times = self.interval * np.arange(len(self.weights))[:, None] + self.starts
        echoes = np.exp(2j * np.pi * times[..., None] * self.spacing * np.linspace(-0.5, 0.5, 5))
        amplitudes = abs(self._filtered(echoes, 0))
        return np.asarray((amplitudes / amplitudes[0]).max(1))

    def __call__(self, profiles: ComplexArray) -> ComplexArray:
        """From (pulses, parts, delays) to (filters, delays)."""
        return self._filtered(profiles, -(self.size // 2))

    def _filtered(self, profiles: ComplexArray, first: int) -> ComplexArray:
        """An FFT across the pulses, and then for each of its bins a sum across the parts for each span."""
        require_size(
            "The products of the Doppler filters", self.size * profiles[0].size, _MAX_WORK, "Send fewer pulses."
        )
        across = np.roll(scipy.fft.fft(profiles * self.weights[..., None], self._bins, 0), -first, 0)
        shifts = (first + np.arange(self.size).reshape(self.spans, self._bins).T) * self.spacing
        filtered = np.empty((self.spans, self._bins, profiles.shape[-1]), dtype=np.complex128)
        for spans in blocks(self.spans, self._bins * self.starts.size):
            filtered[spans] = (np.exp(-2j * np.pi * shifts[:, spans, None] * self.starts) @ across).swapaxes(0, 1)
        return filtered.reshape(self.size, -1)


def density_for(outputs: ComplexArray, weights: RealArray, edge: float) -> int:
    """Filters in a resolution cell, so that a target between two keeps the sidelobes that it has on one.

    The sidelobes of a train cancel only in the filter that is tuned to the target, and grow with the distance from it.
    At this density they grow by no more than half, on the way to the middle between two filters.

    Args:
        outputs: The range response of each distinct pulse, on a circle of delays that starts at 0.
        weights: Of the pulses that are sent, which repeat the distinct ones.
        edge: The delay at which the sidelobes begin.
    """
    number, (distinct, length) = np.arange(weights.size), outputs.shape
    sidelobes = outputs[:, abs(scipy.fft.fftfreq(length, 1 / length)) >= edge]
    turns = 2 * np.pi * (number - number.mean()) / weights.size
    level, slope = (
        abs(np.einsum("p,pk", np.bincount(number % distinct, each), sidelobes)).max(initial=0)
        for each in (weights, weights * turns)
    )
    return int(np.clip(math.ceil(slope / (level + slope / _MOST_DENSITY + 1e-300)), USUAL_DENSITY, _MOST_DENSITY))
