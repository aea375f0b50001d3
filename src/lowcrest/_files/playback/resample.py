"""A pulse's samples at any rate, from its cells."""

import math
from typing import Any

import numpy as np

from lowcrest._base.errors import InputError
from lowcrest._base.sizes import MAX_PULSE_SAMPLES, require_size
from lowcrest._base.types import ComplexArray, RealArray
from lowcrest._base.words import with_prefix
from lowcrest._problem.waveform import Waveform, modulator
from lowcrest._signal.interpolation import ToneSum
from lowcrest._signal.ofdm import carrier_offsets
from lowcrest._signal.transmitter import Transmitter, window_rise

_SLACK = 1e-6
"""In samples. Rounding must not move a sample across the edge of a symbol."""


def size_at(waveform: Waveform, sample_rate: float, *, loop: bool) -> int:
    """The samples in one pulse at `sample_rate`, if that rate can carry it. Null carriers at the edges need no room."""
    total = waveform.duration * sample_rate
    require_size("The samples of one pulse", total, MAX_PULSE_SAMPLES, "Lower the sample rate.")
    carriers = waveform.symbols.shape[-1]
    used = carrier_offsets(carriers)[waveform.symbols.reshape(-1, carriers).any(0)]
    needed = max(-2 * used.min(), 2 * used.max() + 1)
    if sample_rate / waveform.carrier_spacing < needed - _SLACK:
        raise InputError(
            f"A sample rate of {with_prefix(sample_rate, 'S/s')} cannot carry the bandwidth of "
            f"{with_prefix(needed * waveform.carrier_spacing, 'Hz')}. Raise it, or design a narrower pulse."
        )
    if loop and abs(total - round(total)) > _SLACK:
        raise InputError(
            f"At {with_prefix(sample_rate, 'S/s')} the loop lasts {total:.6f} samples, so its ends would not meet. "
            f"The nearest rate at which they do is {round(total) / waveform.duration:.15g} Hz."
        )
    return math.ceil(total - _SLACK)


def samples_at(waveform: Waveform, sample_rate: float) -> ComplexArray:
    """The continuous pulses at t = 0, 1 / sample_rate, ..., with prefix and window. Nothing is interpolated."""
    chain, oversampling = modulator(waveform), sample_rate / waveform.bandwidth
    if abs(oversampling - round(oversampling)) * chain.size / chain.oversampling < _SLACK:
        return Transmitter(chain.shape, round(oversampling), chain.prefix, chain.window).modulate(waveform.symbols)
    size = math.ceil(waveform.duration * sample_rate - _SLACK)
    return _between_whole_rates(waveform.symbols, chain, oversampling)[..., :size]


def _between_whole_rates(cells: ComplexArray, chain: Transmitter, oversampling: float) -> ComplexArray:
    """`chain` at a fractional oversampling, where each symbol's samples start at another delay."""
    carriers = cells.shape[-1]
    per_symbol, ramp = oversampling * carriers, oversampling * chain.window
    edges = chain.starts / chain.oversampling * oversampling
    starts = np.ceil(edges - _SLACK).astype(int)
    steps = np.arange(np.diff(starts).max() + math.ceil(ramp))
    delays = (starts[:-1] - edges[:-1] - oversampling * np.array(chain.prefix))[:, None]
    harmonics = range(-(carriers // 2), carriers - carriers // 2)
    symbols = ToneSum(harmonics, per_symbol, steps.size)(cells, delays)
    places = starts[:-1, None] + steps

    def risen(edge: slice) -> RealArray:
        """The window that opens at each of these edges. A symbol is under its own, less the next one's."""
        return np.where(places >= starts[edge, None], window_rise(places - edges[edge, None], ramp), 0)

    samples = np.zeros((*cells.shape[:-2], places.max() + 1), dtype=np.complex128)
    everywhere: Any = (..., places)
    np.add.at(samples, everywhere, symbols * (risen(slice(-1)) - risen(slice(1, None))))
    return samples
