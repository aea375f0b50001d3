"""The analytic signal x + j H(x) of a real signal x, where H is Hilbert's transform. Its magnitude is the envelope.

A long signal is filtered a stretch at a time. A pulse that was cut out of one is first continued by linear prediction,
so that its ends do not ring.
"""

import functools
from typing import Any

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from lowcrest._base.types import ComplexArray, Read, RealArray
from lowcrest._signal.converter import true_peak
from lowcrest._signal.measures import power

_REACH = 2**12
"""Samples on each side that Hilbert's filter takes in, where the carrier is not known."""
_KAISER_BETA = 10

_ORDER, _FITTED = 24, 2**11
"""The order of the linear predictor, and the samples to which it is fitted."""
_SHORTEST, _LONGEST = 64, 2**12
"""The fewest and the most samples that are predicted beyond an end."""
_PERIODS = 6
"""Within those bounds, the cycles of the carrier that are predicted."""
_TRIED = 4
"""Samples of the start that a prediction from the end must match, if the stretch is to count as periodic."""


def analytic(samples: RealArray, *, loop: bool = False) -> ComplexArray:
    """The analytic signal of a pulse, or of one period of a `loop`."""
    if loop or not samples.any():
        return _periodic(samples)
    turns = np.count_nonzero(np.diff(samples > samples.mean())) + 1
    margin = int(np.clip(_PERIODS * 2 * samples.size / turns, _SHORTEST, _LONGEST))
    longer = _continued(samples, margin)
    if longer is None:
        return _periodic(samples)
    return _periodic(longer.real, scipy.fft.next_fast_len(longer.size))[margin : margin + samples.size]


def hilbert_filtered(samples: RealArray, reach: int) -> ComplexArray:
    """The analytic signal of a stretch of a long one, less the `reach` samples at each end that the filter takes in."""
    size = scipy.fft.next_fast_len(samples.size, real=True)
    turned = scipy.fft.irfft(scipy.fft.rfft(samples, size) * _hilbert_response(reach, size), size)
    return np.asarray(samples[reach:-reach] + 1j * turned[2 * reach : samples.size])


def analytic_read(read: Read) -> Read:
    """Reads the analytic signal of the real one that `read` gives. It must be able to read beyond the ends."""
    return lambda start, stop: hilbert_filtered(read(start - _REACH, stop + _REACH).real, _REACH)


@functools.lru_cache(maxsize=2)
def _hilbert_response(reach: int, size: int) -> ComplexArray:
    lags = np.arange(-reach, reach + 1)
    taps = np.kaiser(lags.size, _KAISER_BETA) * (lags % 2) * 2 / (np.pi * np.where(lags, lags, 1))
    return np.asarray(scipy.fft.rfft(taps, size))


def inner_peak(samples: ComplexArray) -> float:
    """The largest magnitude between the samples, if the signal goes on beyond both ends."""
    longer = _continued(samples, _SHORTEST)
    return float(true_peak(samples, loop=True) if longer is None else true_peak(longer))


def _periodic(samples: RealArray, length: int | None = None) -> ComplexArray:
    """The analytic signal of `samples` as one period, padded with zeros to `length`."""
    length = length or samples.size
    spectrum = scipy.fft.rfft(samples, length)
    spectrum[1 : (length + 1) // 2] *= 2
    return np.asarray(scipy.fft.ifft(spectrum, length))


def _continued(samples: ComplexArray | RealArray, margin: int) -> ComplexArray | None:
    """The samples between two predictions that fade away; None if their own start continues their end."""
    largest = float(abs(samples).max())
    after, error = _predicted(samples[-_FITTED:] / largest, margin)
    if samples.size > _TRIED and abs(after[:_TRIED] - samples[:_TRIED] / largest).max() < min(100 * error, 0.02):
        return None
    before, _ = _predicted(samples[:_FITTED][::-1] / largest, margin)
    # A prediction may swell, and is no evidence of a higher peak than the samples show.
    fade = largest * np.cos(np.pi / 2 * np.arange(margin) / margin) ** 2
    before, after = (fade * part / np.maximum(abs(part), 1) for part in (before, after))
    return np.concatenate([before[::-1], samples, after], dtype=np.complex128)


def _predicted(samples: NDArray[Any], count: int) -> tuple[ComplexArray, float]:
    """The next `count` samples by Burg's linear prediction, which is stable, and the RMS error of one step."""
    forward, backward, taps = samples, samples, np.ones(1, samples.dtype)
    for _ in range(min(_ORDER, samples.size // 3)):
        forward, backward = forward[1:], backward[:-1]
        if (energy := np.vdot(forward, forward).real + np.vdot(backward, backward).real) < 1e-16 * forward.size:
            break
        reflection = -2 * np.vdot(backward, forward) / energy
        forward, backward = forward + reflection * backward, backward + np.conj(reflection) * forward
        taps = np.append(taps, 0)
        taps = taps + reflection * taps[::-1].conj()
    order, weights = taps.size - 1, -taps[:0:-1]
    values = np.concatenate([samples[samples.size - order :], np.zeros(count)])
    for place in range(count):
        values[order + place] = weights @ values[place : order + place]
    return values[order:], float(np.sqrt(power(forward).mean())) + 1e-7
