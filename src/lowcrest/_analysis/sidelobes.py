"""The main lobe and the sidelobes of the zero-Doppler cut."""

import math
from dataclasses import dataclass

import numpy as np
import scipy.fft

from lowcrest._analysis.pulses import checked_rate, each_pulse
from lowcrest._errors import InputError, finite_number
from lowcrest._signal.measures import decibels, power
from lowcrest._types import ArrayLike, ComplexArray, PerPulse, RealArray

SPEED_OF_LIGHT = 299_792_458.0

_NARROW = 32
"""A main lobe that ends within this many samples is traced between them."""

_SHOULDER = 0.1
"""A fall that slows to this fraction of its steepest, and then steepens again, has left the main lobe."""


@dataclass(frozen=True, eq=False)
class RangeResponse:
    """The autocorrelation r of a pulse, split into main lobe and sidelobes."""

    levels: RealArray
    """|r|^2 / |r(0)|^2 at every lag, rising from the most negative."""
    delays: RealArray
    """Of each level, in seconds."""
    sidelobes: RealArray
    """The levels outside the main lobe."""
    width: float
    """Of the main lobe at half power, in seconds."""

    @property
    def peak_sidelobe_db(self) -> float:
        return float(decibels(self.sidelobes.max(initial=0)))

    @property
    def integrated_sidelobe_db(self) -> float:
        return float(decibels(self.sidelobes.sum() / (self.levels.sum() - self.sidelobes.sum())))

    @property
    def resolution(self) -> float:
        return SPEED_OF_LIGHT * self.width / 2


def peak_sidelobe_db(
    samples: ArrayLike, sample_rate: float = 1.0, *, beyond: float | None = None, periodic: bool = False
) -> PerPulse:
    """10 log10(max |r(tau)|^2 / |r(0)|^2) over the sidelobes of the autocorrelation r, on the sample grid.

    The sidelobes begin at the first minimum or flat shoulder below half power, or at `beyond` seconds if that is
    given. A pulse that has none gives -inf. `periodic` correlates circularly.

    >>> barker = [1, 1, 1, 1, 1, -1, -1, 1, 1, -1, 1, -1, 1]
    >>> round(float(lc.peak_sidelobe_db(barker)), 2)
    -22.28
    """
    return each_pulse(samples, lambda pulse: range_response(pulse, sample_rate, periodic, beyond).peak_sidelobe_db)


def integrated_sidelobe_db(
    samples: ArrayLike, sample_rate: float = 1.0, *, beyond: float | None = None, periodic: bool = False
) -> PerPulse:
    """10 log10(sum |r|^2 over the sidelobes on both sides / sum |r|^2 over the main lobe). See `peak_sidelobe_db`.

    >>> round(float(lc.integrated_sidelobe_db([1, 1, -1])), 2)  # 2 / 9.
    -6.53
    """
    return each_pulse(
        samples, lambda pulse: range_response(pulse, sample_rate, periodic, beyond).integrated_sidelobe_db
    )


def range_resolution(samples: ArrayLike, sample_rate: float, *, periodic: bool = False) -> PerPulse:
    """c w / 2 in metres, where w is the full width of the autocorrelation's main lobe at half power.

    A flat spectrum of bandwidth B has w = 0.886 / B.

    >>> round(float(lc.range_resolution([0, 1, 0], 150e6)), 2)
    0.89
    """
    return each_pulse(samples, lambda pulse: range_response(pulse, sample_rate, periodic).resolution)


def range_response(
    pulse: ComplexArray, sample_rate: float, periodic: bool, beyond: float | None = None
) -> RangeResponse:
    """Correlate a pulse that `one_pulse` has checked."""
    rate, size = checked_rate(sample_rate), pulse.size
    length = size if periodic else scipy.fft.next_fast_len(2 * size)
    circle = scipy.fft.ifft(power(scipy.fft.fft(pulse, length)))
    circle /= circle[0]
    half_width, edge = _main_lobe(circle, size, periodic)
    lags = np.arange(size) - size // 2 if periodic else np.arange(1 - size, size)
    if beyond is not None and (edge := finite_number("beyond", beyond, above=0) * rate) > 1e-6 - lags[0]:
        raise InputError(
            f"beyond is {beyond:g} s, past the longest delay of {-lags[0] / rate:g} s. Give it in seconds."
        )
    levels = power(circle)[lags]
    outside = abs(lags) >= max(edge - 1e-6, 1)
    return RangeResponse(levels, lags / rate, levels[outside], 2 * half_width / rate)


def _main_lobe(circle: ComplexArray, size: int, periodic: bool) -> tuple[float, float]:
    """The lags at which a circular correlation falls to half power, and then to its first minimum or shoulder."""
    longest = size // 2 if periodic else size
    lags = np.arange(longest + 1, dtype=np.float64)
    half_width, edge = _descent(lags, np.abs(circle[: longest + 1]))
    if edge > _NARROW:
        return half_width, edge
    near = np.arange(-8 * _NARROW, 8 * _NARROW + 1)
    values = np.where(periodic | (abs(near) < size), circle[near % circle.size], 0)
    lags = np.arange(32 * (edge + 1)) / 32
    return _descent(lags, np.abs((np.sinc(lags[:, None] - near) * values).sum(-1)))


def _descent(lags: RealArray, magnitude: RealArray) -> tuple[float, float]:
    below = magnitude < math.sqrt(0.5)
    if not below.any():
        return math.inf, math.inf
    first = int(below.argmax())
    crossing = np.interp(math.sqrt(0.5), magnitude[[first, first - 1]], lags[[first, first - 1]])
    fall = np.append(-np.diff(magnitude), 0)
    shoulder = (fall < _SHOULDER * np.maximum.accumulate(fall)) & (np.roll(fall, -1) > fall)
    ends = (fall < 1e-12) | shoulder
    return float(crossing), float(lags[first + ends[first:].argmax()])
