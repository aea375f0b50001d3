"""The window and the filter that the input has been through, so that its correction can go through the same.

The first symbols' cells are modulated again. The window is the one that then comes nearest to the input. Wherever the
input has less power than that model, outside its band, a filter has taken it out.
"""

from typing import NamedTuple

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from lowcrest._base.types import BoolArray, ComplexArray, IntArray, RealArray
from lowcrest._jobs.flatten.coding import Samples
from lowcrest._jobs.flatten.timing import Timing
from lowcrest._signal.measures import power
from lowcrest._signal.ofdm import carrier_offsets
from lowcrest._signal.transmitter import Transmitter

_KAISER_BETA = 15
"""Its sidelobes are lower than single precision's rounding."""

_FILTERED = 10
"""A model with this many times the input's emission needs a filter. Less is made up for by the correction's size."""

_FLAT = 1.15
"""A measured gain that is within this factor of 1 is in the passband."""


class Shape(NamedTuple):
    """How symbols are joined."""

    window: int
    """In samples at the FFT rate."""
    shift: int = 0
    """A filter spoils both sides of a join, so the joins lie this many samples later than the clean copies end."""
    taps: ComplexArray | None = None
    """A filter with a gain of 1 in the band, and no delay about its middle tap."""


def longest_reach(timing: Timing) -> int:
    """The most taps on each side of a filter's middle. They resolve about one carrier."""
    return min(max(timing.length, 512), 4096) // 2


def input_shape(
    samples: Samples,
    starts: IntArray,
    cells: ComplexArray,
    band: BoolArray,
    timing: Timing,
    ramp: int,
    *,
    is_real: bool,
) -> Shape:
    """The shape of symbols at `starts` with these `cells`, whose prefixes open with `ramp` samples that are no copy."""
    if not ramp:
        return Shape(0)
    numbers, oversampling = carrier_offsets(band.size), timing.length // band.size
    prefixes, widest = tuple(((np.diff(starts) - timing.length) // oversampling).tolist()), -(-ramp // oversampling)
    # What follows the symbols counts towards the densities, so that even a lone one shows how it ends.
    given, own = samples[ramp : starts[-1] + longest_reach(timing)].astype(np.complex128), starts[-1] - ramp

    def model(shape: Shape) -> ComplexArray:
        turned = cells * np.exp(2j * np.pi * shape.shift / timing.length * numbers)
        made = Transmitter(cells.shape, oversampling, prefixes, shape.window).modulate(turned)
        made = np.pad(made.real if is_real else made, (0, given.size))
        return np.asarray(made[ramp - shape.shift :][: given.size], np.complex128)

    shapes = [Shape(window, max(ramp - window * oversampling, 0) // 2) for window in (widest, widest // 2, 0)]
    errors = np.array([np.var((given - model(each))[:own]) for each in shapes]) + 1e-9 * np.var(given)
    shape = shapes[errors.argmin() if 2 * errors.min() < errors[0] else 0]
    size = min(2 * longest_reach(timing), given.size) - 1 | 1
    taper = np.kaiser(size, _KAISER_BETA)
    gains = np.sqrt(_density(given, taper) / _density(model(shape), taper))
    frequencies, (lowest, highest) = np.fft.fftfreq(size, 1 / timing.length), numbers[band][[0, -1]]
    frequencies = abs(frequencies) if is_real else frequencies
    is_inside = (frequencies > lowest - 1) & (frequencies < highest + 1)
    if is_inside.all() or not (shape.shift or np.quantile(gains[~is_inside], 0.25) ** 2 * _FILTERED < 1):
        return Shape(shape.window if not shape.shift else widest)
    taps = np.fft.fftshift(np.fft.ifft(np.where(is_inside, 1, np.minimum(_FLAT * gains, 1)))) * taper
    return shape._replace(taps=taps)


def _density(samples: ComplexArray, taper: RealArray) -> RealArray:
    segments = sliding_window_view(samples, taper.size)[:: max(taper.size // 8, 1)]
    return np.asarray(power(scipy.fft.fft(segments * taper)).sum(0) + np.finfo(float).tiny)
