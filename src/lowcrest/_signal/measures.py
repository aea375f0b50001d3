"""How far an envelope is from flat. Samples lie along the last axis; other axes are independent pulses."""

import math
import warnings

import numpy as np
import scipy.fft

from lowcrest._base.errors import InputError, complex_array, finite_number
from lowcrest._base.sizes import MAX_BATCH_SAMPLES, blocks, require_size
from lowcrest._base.types import ArrayLike, ComplexArray, PerPulse, RealArray
from lowcrest._signal.ofdm import synthesise

_FINE = 24
"""Oversampling at which a parabola through three samples finds a peak's power to within 1e-4."""


def power(values: ComplexArray) -> RealArray:
    """|values|^2, without the square root that `abs` takes."""
    return values.real**2 + values.imag**2


def decibels(ratio: ArrayLike) -> PerPulse:
    """A ratio of powers in dB; zero gives -inf."""
    with np.errstate(divide="ignore"):
        return 10 * np.log10(ratio)


def unit_scale(values: ComplexArray, axes: int | tuple[int, ...] = -1) -> ComplexArray:
    """Divide each pulse by its largest real or imaginary part, so that squares neither overflow nor vanish."""
    largest = np.maximum(abs(values.real).max(axes, keepdims=True), abs(values.imag).max(axes, keepdims=True))
    if not largest.all():
        raise InputError("The pulse is zero everywhere, so it has no envelope to measure. Give one with some energy.")
    scaled: ComplexArray = values * (1 / largest)
    return scaled


def sample_array(samples: ArrayLike) -> ComplexArray:
    """Checked samples along the last axis. A column (..., n, 1) is one pulse, since one sample has no envelope."""
    array = complex_array("samples", samples)
    return array[..., 0] if array.ndim > 1 and array.shape[-1] == 1 else array


def error_ratio(sent: ComplexArray, received: ComplexArray) -> PerPulse:
    """The energy of the part of `received` that is no multiple of `sent`, over the energy of the part that is."""
    linear = sent * ((sent.conj() * received).sum(-1, keepdims=True) / power(sent).sum(-1, keepdims=True))
    return power(received - linear).sum(-1) / power(linear).sum(-1)


def pmepr(samples: ArrayLike) -> PerPulse:
    """The samples' peak-to-mean envelope power ratio. It is max|x|^2 / mean|x|^2.

    Samples lie along the last axis, or down a single column.

    >>> float(lc.pmepr([2, 0, 2j, 0]))
    2.0
    """
    envelope_power = power(unit_scale(sample_array(samples)))
    return envelope_power.max(-1) / envelope_power.mean(-1)


def continuous_pmepr(symbols: ArrayLike) -> PerPulse:
    """The PMEPR, counting peaks between samples.

    It is max_t |g(t)|^2 / mean_t |g(t)|^2 for the continuous pulse g(t) with cells `symbols` (..., M, N). The relative
    error is below 1e-4.

    >>> round(float(lc.continuous_pmepr([[1, np.exp(0.3j)]])), 4)
    2.0
    """
    cells = unit_scale(np.atleast_2d(complex_array("symbols", symbols)), (-2, -1))
    if cells.shape[-1] == 1 < cells.shape[-2]:
        count = cells.shape[-2]
        warnings.warn(
            f"symbols is one column, which is read as {count} symbols on one carrier. For one symbol on {count} "
            "carriers, give it as a row.",
            stacklevel=2,
        )
    return symbol_peaks(cells).max(-1) / power(cells).sum(-1).mean(-1)


def cve(samples: ArrayLike) -> PerPulse:
    """The envelope's coefficient of variation. The paper defines it as var|x| / (mean|x|)^2.

    >>> float(lc.cve([1, 3j]).round(9))
    0.25
    """
    envelope = abs(unit_scale(sample_array(samples)))
    return envelope.var(-1) / envelope.mean(-1) ** 2


def pmepr_upper_bound(samples: ArrayLike) -> PerPulse:
    """The paper's upper bound on the PMEPR. Squared, to compare with `pmepr`, it is (sqrt(n CVE) + 1)^2 for n samples.

    >>> round(float(lc.pmepr_upper_bound([1, 1, 3, 3])), 9)
    4.0
    """
    pulse = sample_array(samples)
    return (np.sqrt(pulse.shape[-1] * cve(pulse)) + 1) ** 2


def papr(samples: ArrayLike, sample_rate: float, *, carrier_frequency: float) -> PerPulse:
    """The real radio-frequency signal's peak-to-average power ratio.

    It is max r^2 / mean r^2, where r(t) = Re[x(t) exp(2j pi f_c t)]. The carrier may lie far above the sample rate: x
    is interpolated (as one period of a band-limited signal) onto a grid fine enough for it. PAPR tends to twice the
    PMEPR as the carrier rises.

    >>> round(float(lc.papr(np.ones(100), 1e6, carrier_frequency=5e6)), 3)
    2.0
    """
    pulses = unit_scale(sample_array(samples))
    cycles = finite_number("carrier_frequency", carrier_frequency, least=0)
    cycles /= finite_number("sample_rate", sample_rate, above=0)
    size = pulses.shape[-1]
    require_size(
        "The samples of the real signal",
        _FINE * (2 * cycles + 1) * size,
        MAX_BATCH_SAMPLES // 4,
        "At so high a carrier frequency, use 2 * continuous_pmepr.",
    )
    length = scipy.fft.next_fast_len(math.ceil(_FINE * (2 * cycles + 1) * size))
    carrier = np.exp(2j * np.pi * cycles * size / length * np.arange(length))
    ratios = np.empty(pulses.shape[:-1])
    for index in np.ndindex(ratios.shape):
        spectrum = scipy.fft.fftshift(scipy.fft.fft(pulses[index]))
        real_power = (synthesise(spectrum[None], length) * carrier).real ** 2
        between = vertex(real_power[:-2], real_power[1:-1], real_power[2:]).max()
        ratios[index] = max(between, real_power.max()) / real_power.mean()
    return ratios[()]


def symbol_peaks(cells: ComplexArray) -> RealArray:
    """Peak power of each continuous symbol."""
    rows = cells.reshape(-1, 1, cells.shape[-1])
    length = scipy.fft.next_fast_len(max(_FINE * rows.shape[-1], 128))
    peaks = np.empty(len(rows))
    for block in blocks(len(rows), length):
        fine = power(synthesise(rows[block], length))
        peaks[block] = vertex(np.roll(fine, 1, -1), fine, np.roll(fine, -1, -1)).max(-1)
    return peaks.reshape(cells.shape[:-1])


def vertex(before: RealArray, centre: RealArray, after: RealArray) -> RealArray:
    """Top of the parabola through three neighbours where the centre is their largest; elsewhere the centre."""
    bend = 2 * centre - before - after
    is_peak = (centre >= before) & (centre >= after) & (bend > 0)
    top: RealArray = centre + np.divide((after - before) ** 2, 8 * bend, out=np.zeros_like(centre), where=is_peak)
    return top
