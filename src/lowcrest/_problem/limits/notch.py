"""A band that the pulse must keep its power out of."""

import math
from dataclasses import KW_ONLY, dataclass, field
from typing import Literal

import numpy as np
import scipy.fft

from lowcrest._base.errors import InputError, finite_number
from lowcrest._base.keys import Key
from lowcrest._base.types import ComplexArray, IntArray, RealArray
from lowcrest._problem.limits.custom import Pullback, Term
from lowcrest._problem.limits.limit import Levels, Limit, Sent
from lowcrest._signal.analysis.bands import Grid, band_weights, bins_between, extent, padded_length
from lowcrest._signal.converter import CONTEXT, peak_power_between
from lowcrest._signal.measures import decibels, power

_POINTS_PER_RESOLUTION = 16
"""How many frequencies in each 1/T hertz `Notch.term` tries for the peak. A lobe's top is about 0.04 dB higher."""


@dataclass(frozen=True)
class Notch(Limit):
    """A band to keep power out of.

    The mean of |Y(f)|^2 from `low` to `high` hertz lies `depth_db` below its mean over the occupied band. Y is the
    spectrum of the whole transmitted pulse. The occupied band reaches half a spacing past the outer carriers. Both
    means are exact integrals, not sums on a grid; for a loop they are means over its spectral lines. With
    `measure="peak"`, the highest |Y(f)|^2 from `low` to `high` must lie that far down. A check reports both.

    >>> lc.Notch(low=2e6, high=5e6, depth_db=35).label
    'notch from 2e+06 to 5e+06 Hz'
    """

    low: float = field(metadata={"key": Key("HZ", since=1)})
    high: float = field(metadata={"key": Key("HZ", since=1)})
    depth_db: float = field(metadata={"key": Key("DB", since=1)})
    _: KW_ONLY
    measure: Literal["mean", "peak"] = field(default="mean", metadata={"key": Key("MEASURE", since=2)})

    def __post_init__(self) -> None:
        if finite_number("A notch's low edge", self.low) >= finite_number("A notch's high edge", self.high):
            raise InputError(f"The {_name(self)} is empty. Give a low edge below the high edge.")
        finite_number("A notch's depth_db", self.depth_db, above=0)
        if self.measure not in ("mean", "peak"):
            raise InputError(f"A notch's measure is 'mean' or 'peak', not {self.measure!r}.")

    @property
    def label(self) -> str:
        return "peak in the " * (self.measure == "peak") + _name(self)

    @property
    def ceiling_db(self) -> float:
        return -self.depth_db

    def term(self, grid: Grid) -> Term:
        """The mean as one ratio; or, for the peak, a ratio at each of many frequencies."""
        self._validate(grid)
        length = padded_length(grid)
        if self.measure == "peak" and not grid.loop:
            length *= _POINTS_PER_RESOLUTION // 2
        band = _mean_weights(grid, *grid.band, length)
        if self.measure == "mean":
            return _mean_term(grid, _mean_weights(grid, self.low, self.high, length), band)
        return _peak_term(
            grid, bins_between(grid, self.low, self.high, length), band, () if grid.loop else (self.low, self.high)
        )

    def _validate(self, grid: Grid) -> None:
        if max(-self.low, self.high) > grid.sample_rate / 2:
            raise InputError(
                f"The {_name(self)} reaches past half the sample rate (+-{grid.sample_rate / 2:g} Hz). "
                "Give its edges as offsets from the centre frequency."
            )
        if self.low <= grid.band[0] and self.high >= grid.band[1]:
            raise InputError(f"The {_name(self)} covers the whole occupied band. Narrow it.")
        if grid.loop and not bins_between(grid, self.low, self.high, grid.size).size:
            raise InputError(f"The {_name(self)} lies between two spectral lines of the loop. Widen or remove it.")

    def _measure(self, sent: Sent) -> Levels:
        grid, density = sent.grid, sent.density
        reference, mean = density.mean(*grid.band), density.mean(self.low, self.high)
        if grid.loop:
            peak = power(density.spectra.take(bins_between(grid, self.low, self.high, grid.size), -1)).max(-1)
        else:
            peak = _highest(self, grid, density.spectra.reshape(mean.size, -1)).reshape(mean.shape)
        mean_db, peak_db = decibels(mean / reference), decibels(peak / reference)
        return Levels(peak_db if self.measure == "peak" else mean_db, mean_db, peak_db)


KEY = Key(
    "LOW,HIGH,DB",
    "--notch",
    "A band to keep out of: 2MHz,5MHz,40dB. Add ,peak to bound its peak. Repeatable.",
    since=1,
    table=Notch,
    is_list=True,
)


def _name(notch: Notch) -> str:
    return f"notch from {notch.low:g} to {notch.high:g} Hz"


def _highest(notch: Notch, grid: Grid, spectra: ComplexArray) -> RealArray:
    """The peak of |Y(f)|^2 between the bins too, which the padding has oversampled by 2."""
    length = spectra.shape[-1]
    first, last = notch.low / grid.sample_rate * length, notch.high / grid.sample_rate * length
    bins = np.arange(math.floor(first) - CONTEXT, math.ceil(last) + CONTEXT + 1)
    centred = spectra.take(bins, -1, mode="wrap") * np.exp(1j * np.pi * (grid.size - 1) / length * bins)
    return peak_power_between(centred, first - bins[0], last - bins[0])


def _mean_weights(grid: Grid, low: float, high: float, length: int) -> RealArray:
    return band_weights(grid, low, high, length) / extent(grid, low, high)


def _mean_term(grid: Grid, inside: RealArray, band: RealArray) -> Term:
    def depth(samples: ComplexArray) -> tuple[RealArray, Pullback]:
        spectrum = scipy.fft.fft(samples, band.size)
        density = power(spectrum)
        reference = (density * band).sum()
        ratio = max((density * inside).sum() / reference, 0.0)

        def pullback(weights: RealArray) -> ComplexArray:
            slope = (inside - ratio * band) * (2 * weights[0] / reference)
            gradient: ComplexArray = scipy.fft.ifft(slope * spectrum, norm="forward")
            return gradient[: grid.size]

        return np.array([ratio]), pullback

    return depth


def _peak_term(grid: Grid, bins: IntArray, band: RealArray, edges: tuple[float, ...]) -> Term:
    """The density at the `bins`, and at the `edges`, where it falls too steeply for the nearest bin to do."""
    tones = np.exp(2j * np.pi * np.outer(edges, np.arange(grid.size) / grid.sample_rate))

    def depths(samples: ComplexArray) -> tuple[RealArray, Pullback]:
        spectrum, at_edges = scipy.fft.fft(samples, band.size), (tones.conj() * samples).sum(-1)
        reference = (power(spectrum) * band).sum()
        ratios = power(np.concatenate([spectrum[bins], at_edges])) / reference

        def pullback(weights: RealArray) -> ComplexArray:
            slope = -(weights * ratios).sum() * band
            slope[bins] += weights[: bins.size]
            gradient: ComplexArray = scipy.fft.ifft(slope * spectrum, norm="forward")[: grid.size]
            gradient += ((weights[bins.size :] * at_edges)[:, None] * tones).sum(0)
            gradient *= 2 / reference
            return gradient

        return ratios, pullback

    return depths
