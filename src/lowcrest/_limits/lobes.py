"""The top of a correlation between its lags, where sidelobes hide from a coarse grid."""

import math

import numpy as np
import scipy.fft

from lowcrest._signal.converter import CONTEXT, peak_power_between
from lowcrest._types import ComplexArray, RealArray


def highest_lobe(cross_spectrum: ComplexArray | RealArray, first: float, last: float) -> RealArray:
    """max |r(tau)|^2 over the real delays first <= tau <= last, in samples, to within 0.003 dB.

    r is the band-limited curve through ifft(cross_spectrum), which is (..., K). It has period K, so `first` to
    K - `first` covers both signs of delay.
    """
    length = cross_spectrum.shape[-1]
    spectra, half = cross_spectrum.reshape(-1, length), length // 2
    padded = np.zeros((len(spectra), 2 * length), dtype=spectra.dtype)
    padded[:, : half + 1], padded[:, 2 * length - half :] = spectra[:, : half + 1], spectra[:, length - half :]
    if length % 2 == 0:
        padded[:, [half, -half]] /= 2  # Half the sample rate is as much above as below.
    halves = np.arange(math.floor(2 * first) - CONTEXT, math.ceil(2 * last) + CONTEXT + 1)
    stretch = scipy.fft.ifft(padded, overwrite_x=True).take(halves, -1, mode="wrap")
    peaks = 4 * peak_power_between(stretch, 2 * first - halves[0], 2 * last - halves[0])
    return peaks.reshape(cross_spectrum.shape[:-1])
