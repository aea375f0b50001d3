"""Where a pulse's power lies in frequency."""

from dataclasses import dataclass

import numpy as np
import scipy.fft

from lowcrest._base.errors import InputError
from lowcrest._base.types import ArrayLike, PerPulse, RealArray
from lowcrest._signal.analysis.pulses import checked_rate, each_pulse, one_pulse, probability, real_array
from lowcrest._signal.measures import decibels, power

_PADDING = 16
_FEWEST_POINTS, _MOST_PADDED_POINTS = 2**12, 2**22


@dataclass(frozen=True, eq=False)
class Spectrum:
    """What `spectrum` returns.

    Attributes:
        frequencies: In hertz, evenly spaced and rising from -sample_rate / 2.
        density: The fraction of the pulse's energy in each hertz, so that its integral is 1.
    """

    frequencies: RealArray
    density: RealArray

    @property
    def density_db(self) -> RealArray:
        """The density relative to its peak."""
        return np.asarray(decibels(self.density / self.density.max()))


def spectrum(samples: ArrayLike, sample_rate: float, *, periodic: bool = False) -> Spectrum:
    """The spectral density of one whole pulse. It has no window: |sum_t x(t) exp(-2j pi f t)|^2 / (f_s sum_t |x(t)|^2).

    The grid is 16 times as fine as the DFT's, up to 2^22 points. A `periodic` pulse gives just its spectral lines.

    >>> found = lc.spectrum(np.exp(2j * np.pi * 0.25 * np.arange(64)), 1e6)
    >>> float(found.frequencies[found.density.argmax()])
    250000.0
    """
    pulse, rate = one_pulse(samples), checked_rate(sample_rate)
    padded = max(int(np.clip(_PADDING * pulse.size, _FEWEST_POINTS, _MOST_PADDED_POINTS)), pulse.size)
    points = pulse.size if periodic else scipy.fft.next_fast_len(padded)
    density = scipy.fft.fftshift(power(scipy.fft.fft(pulse, points))) / (pulse.size * rate)
    return Spectrum((np.arange(points, dtype=np.float64) - points // 2) * (rate / points), density)


def occupied_bandwidth(
    samples: ArrayLike, sample_rate: float, *, fraction: float = 0.99, periodic: bool = False
) -> PerPulse:
    """The bandwidth that holds most of the energy.

    It is in hertz, and (1 - `fraction`) / 2 of the energy lies below it and as much above.

    >>> round(float(lc.occupied_bandwidth([1, 0, 0, 0], 1e6)))  # An impulse is white.
    990000
    """

    return each_pulse(samples, lambda x: np.ptp(occupied_band(spectrum(x, sample_rate, periodic=periodic), fraction)))


def out_of_band_db(
    samples: ArrayLike, sample_rate: float, *, band: tuple[float, float], periodic: bool = False
) -> PerPulse:
    """The share of energy outside a band, in dB. `band` is (low, high) in hertz from the centre frequency.

    >>> round(float(lc.out_of_band_db([1, 0, 0, 0], 1e6, band=(-450e3, 450e3))), 2)
    -10.0
    """
    edges = checked_band(band)
    return each_pulse(samples, lambda pulse: outside_db(spectrum(pulse, sample_rate, periodic=periodic), edges))


def checked_band(band: tuple[float, float]) -> tuple[float, float]:
    """`band`, if it is a lower and a higher frequency."""
    edges = real_array("band", band)
    if edges.shape != (2,) or edges[0] >= edges[1]:
        raise InputError(f"band must be (low, high) in hertz, such as (-25e6, 25e6), not {band!r}.")
    return float(edges[0]), float(edges[1])


def occupied_band(found: Spectrum, fraction: float = 0.99) -> tuple[float, float]:
    """The edges of the band that `occupied_bandwidth` measures."""
    tail, step = (1 - probability("fraction", fraction)) / 2, _step(found)
    below = np.append(0, np.cumsum(found.density * step))
    low, high = found.frequencies[0] + step * (np.interp([tail, 1 - tail], below, np.arange(below.size)) - 0.5)
    return float(low), float(high)


def outside_db(found: Spectrum, band: tuple[float, float]) -> float:
    """The share of the energy outside `band`. A point of the grid near an edge counts in part."""
    beyond = np.maximum(band[0] - found.frequencies, found.frequencies - band[1])
    return float(decibels(np.average(np.clip(beyond / _step(found) + 0.5, 0, 1), weights=found.density)))


def _step(found: Spectrum) -> float:
    """The grid's spacing, read from the density's unit integral so that a single spectral line has one too."""
    return float(1 / found.density.sum())
