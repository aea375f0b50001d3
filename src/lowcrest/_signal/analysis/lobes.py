"""The top of a correlation between its lags, where sidelobes hide from a coarse grid."""

import math

import numpy as np
import scipy.fft

from lowcrest._base.sizes import blocks
from lowcrest._base.types import ArrayLike, ComplexArray, RealArray
from lowcrest._signal.converter import CONTEXT, peak_power_between
from lowcrest._signal.measures import decibels, power, unit_scale

_MOST_COMPARED, _PAIR_SAMPLES = 16, 2**20
"""The most pulses whose cross-correlations are measured, and the most pairs times the samples of a pulse."""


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


def sidelobe_levels(
    pulses: ComplexArray,
    sample_rate: float,
    beyond: float,
    dopplers: ArrayLike = (0.0,),
    *,
    loop: bool = False,
    pri: float | None = None,
) -> RealArray:
    """max |r(tau, nu)|^2 / |r(0, 0)|^2 over |tau| >= `beyond`, for trains (..., P, n), as (..., Doppler shifts).

    r(tau, nu) = sum_p sum_t y_p(t + tau) y_p*(t) exp(2j pi nu (t + p pri)). With no `pri` the pulses turn alike.
    """
    count, size = pulses.shape[-2:]
    trains, shifts = pulses.reshape(-1, count, size), np.asarray(dopplers, dtype=np.float64).reshape(-1)
    length, first = size if loop else scipy.fft.next_fast_len(2 * size), beyond * sample_rate
    spectra = scipy.fft.fft(trains, length)
    density = power(spectra).sum(-2)
    levels = np.empty((len(trains), shifts.size))
    if not shifts.all():
        levels[:, shifts == 0] = highest_lobe(density, first, max(length / 2, first))[:, None]
    moving = np.flatnonzero(shifts)
    for block in blocks(moving.size, spectra.size):
        cuts = shifts[moving[block]]
        within, across = turns(-cuts, np.arange(size) / sample_rate), turns(-cuts, np.arange(count) * (pri or 0.0))
        replicas = scipy.fft.fft(trains[:, None] * (within[:, None] * across[..., None]), length)
        cross = (spectra[:, None] * replicas.conj()).sum(-2)
        levels[:, moving[block]] = highest_lobe(cross, first, max(length - first, first))
    levels /= density.mean(-1, keepdims=True) ** 2
    return levels.reshape(*pulses.shape[:-2], -1)


def compared_pulses(size: int) -> int:
    """How many pulses of `size` samples can be correlated in all pairs within a fraction of a second."""
    return min(int(0.5 + math.sqrt(0.25 + 2 * _PAIR_SAMPLES / size)), _MOST_COMPARED)


def cross_correlations_db(pulses: ComplexArray, *, loop: bool) -> RealArray:
    """For each pair of `pulses` (P, n), max |sum_t x(t + tau) y*(t)|^2 over all real delays, over both energies."""
    length = pulses.shape[1] if loop else scipy.fft.next_fast_len(2 * pulses.shape[1])
    spectra = scipy.fft.fft(unit_scale(pulses), length)
    spectra /= np.sqrt(power(spectra).mean(-1, keepdims=True))
    peaks = [highest_lobe(spectra[:later] * spectra[later].conj(), 0, length) for later in range(1, len(spectra))]
    return np.asarray(decibels(np.concatenate(peaks)))


def turns(frequencies: ArrayLike, times: ArrayLike) -> ComplexArray:
    """exp(2j pi nu t), a row for each frequency."""
    return np.asarray(np.exp(2j * np.pi * np.multiply.outer(frequencies, times)))
