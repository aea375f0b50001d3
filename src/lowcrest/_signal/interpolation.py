"""Band-limited interpolation: the values of y(t) = sum_k x[k] sinc(t - k) between its samples x.

There are three ways to compute them, for three needs: `advance` moves all the samples of a period by one amount,
`ToneSum` samples a period at another rate, and `sinc_taps` gives a few values from the samples near them.
"""

import numpy as np
import scipy.fft

from lowcrest._base.types import ArrayLike, ComplexArray, RealArray


def advance(length: int, shift: float) -> ComplexArray:
    """What to multiply the DFT of `length` periodic samples y(k) by, to get that of y(k + shift)."""
    response: ComplexArray = np.exp(2j * np.pi * shift * scipy.fft.fftfreq(length))
    if length % 2 == 0:
        response[length // 2] = response[length // 2].real  # Half the sample rate is as much above as below.
    return response


def sinc_taps(times: ArrayLike, reach: int, kaiser_beta: float = 0) -> RealArray:
    """A row for each of `times`: the weights of the samples from 1 - `reach` to `reach` that give y there.

    A Kaiser window makes a short row accurate, for times from 0 to 1 and a signal that is oversampled.
    """
    distance = np.subtract.outer(np.asarray(times), np.arange(1 - reach, reach + 1))
    taps = np.sinc(distance)
    if kaiser_beta:
        taps = taps * np.i0(kaiser_beta * np.sqrt(np.maximum(1 - (distance / reach) ** 2, 0))) / np.i0(kaiser_beta)
    return np.asarray(taps)


class ToneSum:
    """y(t) = sum_h c_h exp(2j pi h t / period) at `count` times that are one apart, by the chirp z-transform.

    The period need not be a whole number, so this samples a periodic signal exactly at any rate.

    Attributes:
        frequencies: Of each of the `harmonics`, in cycles a sample.
    """

    def __init__(self, harmonics: range, period: float, count: int) -> None:
        from scipy.signal import ZoomFFT  # Slow to import, and most commands do not need it.

        self.frequencies = np.arange(harmonics.start, harmonics.stop) / period
        self._transform = ZoomFFT(len(harmonics), [0, count], count, fs=period)
        self._lowest = np.exp(2j * np.pi * self.frequencies[0] * np.arange(count))

    def __call__(self, amplitudes: ComplexArray, start: float | RealArray) -> ComplexArray:
        """From the c_h along the last axis to y(start), y(start + 1), and so on."""
        at_start = amplitudes * np.exp(2j * np.pi * self.frequencies * start)
        values: ComplexArray = self._transform(at_start.conj()).conj() * self._lowest
        return values
