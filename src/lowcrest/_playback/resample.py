"""A pulse's samples at any rate, from its cells."""

import math
from typing import Any

import numpy as np

from lowcrest._errors import InputError
from lowcrest._files.units import with_prefix
from lowcrest._model.waveform import Waveform, modulator
from lowcrest._signal.ofdm import carrier_offsets
from lowcrest._signal.transmitter import Transmitter
from lowcrest._sizes import MAX_PULSE_SAMPLES, require_size
from lowcrest._types import ComplexArray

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
    from scipy.signal import ZoomFFT  # Slow to import, and needed only here.

    carriers = cells.shape[-1]
    per_symbol, ramp = oversampling * carriers, oversampling * chain.window
    edges = chain.starts / chain.oversampling * oversampling
    starts = np.ceil(edges - _SLACK).astype(int)
    steps = np.arange(np.diff(starts).max() + math.ceil(ramp))
    delays = (starts[:-1] - edges[:-1] - oversampling * np.array(chain.prefix))[:, None]
    delayed = cells * np.exp(2j * np.pi * np.arange(carriers) * delays / per_symbol)
    sums = ZoomFFT(carriers, [0, steps.size], steps.size, fs=per_symbol)(delayed.conj()).conj()
    symbols = sums * np.exp(-2j * np.pi * (carriers // 2) * (steps + delays) / per_symbol)

    places = starts[:-1, None] + steps

    def risen(edge: slice) -> ComplexArray:
        """The window that opens at each of these edges. A symbol is under its own, less the next one's."""
        phase = np.minimum((places - edges[edge, None] + 0.5) / ramp, 1) if ramp else 1
        return np.where(places >= starts[edge, None], np.sin(np.pi / 2 * phase) ** 2, 0)

    samples = np.zeros((*cells.shape[:-2], places.max() + 1), dtype=np.complex128)
    everywhere: Any = (..., places)
    np.add.at(samples, everywhere, symbols * (risen(slice(-1)) - risen(slice(1, None))))
    return samples
