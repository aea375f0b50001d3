"""The top of a correlation between its lags, where sidelobes hide from a coarse grid."""

import math

import numpy as np
import scipy.fft

from lowcrest._base.types import ComplexArray, RealArray
from lowcrest._signal.converter import CONTEXT, peak_power_between


def highest_lobe(cross_spectrum: ComplexArray | RealArray, first: float, last: float) -> RealArray:
    """max |r(tau)|^2 over the real delays first <= tau <= last, in samples, to within 0.003 dB.

    r is the band-limited curve through ifft(cross_spectrum), which is (..., K). It has period K, so `first` to
    K - `first` covers both signs of delay.
    """
    return highest_between(at_half_lags(cross_spectrum), first, last)


def at_half_lags(cross_spectrum: ComplexArray | RealArray) -> ComplexArray:
    """r(0), r(1/2), r(1) and so on, over one period."""
    length, half = cross_spectrum.shape[-1], cross_spectrum.shape[-1] // 2
    padded = np.zeros((*cross_spectrum.shape[:-1], 2 * length), dtype=cross_spectrum.dtype)
    padded[..., : half + 1] = 2 * cross_spectrum[..., : half + 1]
    padded[..., 2 * length - half :] = 2 * cross_spectrum[..., length - half :]
    if length % 2 == 0:
        padded[..., [half, -half]] /= 2  # Half the sample rate is as much above as below.
    correlation: ComplexArray = scipy.fft.ifft(padded, overwrite_x=True)
    return correlation


def highest_between(correlation: ComplexArray, first: float, last: float) -> RealArray:
    """`highest_lobe` of a correlation that `at_half_lags` made."""
    halves = np.arange(math.floor(2 * first) - CONTEXT, math.ceil(2 * last) + CONTEXT + 1)
    stretch = correlation.take(halves, -1, mode="wrap").reshape(-1, halves.size)
    return peak_power_between(stretch, 2 * first - halves[0], 2 * last - halves[0]).reshape(correlation.shape[:-1])
