"""A pulse's samples at any rate, from its cells."""

import math

import numpy as np

from lowcrest._errors import InputError
from lowcrest._files.units import with_prefix
from lowcrest._model.waveform import Waveform
from lowcrest._signal.ofdm import synthesise
from lowcrest._sizes import MAX_PULSE_SAMPLES, require_size
from lowcrest._types import ComplexArray

_SLACK = 1e-6
"""In samples. Rounding must not move a sample across the edge of a symbol."""


def samples_at(waveform: Waveform, sample_rate: float, *, loop: bool) -> ComplexArray:
    """The continuous pulse at t = 0, 1 / sample_rate, ... It is evaluated, not interpolated, so it is exact."""
    symbols, carriers = waveform.symbols.shape
    per_symbol = sample_rate / waveform.carrier_spacing
    total = symbols * per_symbol
    require_size("The samples of one pulse", total, MAX_PULSE_SAMPLES, "Lower the sample rate.")
    if per_symbol < carriers - _SLACK:
        raise InputError(
            f"A sample rate of {with_prefix(sample_rate, 'S/s')} cannot carry the bandwidth of "
            f"{with_prefix(waveform.bandwidth, 'Hz')}. Raise it, or design a narrower pulse."
        )
    if abs(per_symbol - round(per_symbol)) * symbols < _SLACK:
        return synthesise(waveform.symbols, round(per_symbol))
    if loop and abs(total - round(total)) > _SLACK:
        raise InputError(
            f"At {with_prefix(sample_rate, 'S/s')} the loop lasts {total:.6f} samples, so its ends would not meet. "
            f"The nearest rate at which they do is {round(total) / waveform.duration:.15g} Hz."
        )
    return _between_whole_rates(waveform.symbols, per_symbol)


def _between_whole_rates(cells: ComplexArray, per_symbol: float) -> ComplexArray:
    """With a fractional number of samples to a symbol, each symbol's samples start at another delay."""
    from scipy.signal import ZoomFFT  # Slow to import, and needed only here.

    symbols, carriers = cells.shape
    edges = np.arange(symbols + 1) * per_symbol
    starts = np.ceil(edges - _SLACK)
    delays, steps = (starts - edges)[:-1, None], np.arange(math.ceil(per_symbol))
    delayed = cells * np.exp(2j * np.pi * np.arange(carriers) * delays / per_symbol)
    sums = ZoomFFT(carriers, [0, steps.size], steps.size, fs=per_symbol)(delayed.conj()).conj()
    centred: ComplexArray = sums * np.exp(-2j * np.pi * (carriers // 2) * (steps + delays) / per_symbol)
    return centred[steps < np.diff(starts)[:, None]]
