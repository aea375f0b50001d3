"""The headroom that the joins between symbols need.

Symbols are clipped one by one, as if each were periodic. Where one gives way to the next, the filter and the converter
ring, and that adds to the envelope. So the clipping level dips near both ends of a symbol, by as much as they ring.
"""

import numpy as np

from lowcrest._base.types import RealArray
from lowcrest._signal.converter import MARGIN, upsample
from lowcrest._signal.transmitter import Transmitter

_TONES = 12
"""This many tones, spread over the band, stand for all of its carriers."""

_REACH = 32
"""How far the converter's ringing is followed, in its own samples."""

_FINE = 4
"""Points to a sample at which the ringing is measured."""


def level_dips(chain: Transmitter, offsets: range, points: int) -> RealArray:
    """A factor of at most 1 on the level, at `points` instants of a symbol whose carriers are at `offsets`."""
    highest = np.ones(points)
    if chain.loop and chain.is_bare and chain.shape[0] == 1:
        return highest
    times, swell = _swell(chain, offsets, chain.ramp)
    starts, ends = times >= -1, times <= chain.ramp.size
    edges = [(times[starts] - chain.oversampling * prefix, swell[starts]) for prefix in set(chain.prefix)]
    edges.append((times[ends], swell[ends]))
    if chain.window and chain.size == chain.nominal_size:  # The last symbol has no ramp to end on.
        times, swell = _swell(chain, offsets, chain.ramp[:0])
        edges.append((times[times <= 0], swell[times <= 0]))
    for times, swell in edges:
        # Each instant answers for the time that is nearest to it, whichever of the two grids is the finer.
        instants = times * points / chain.length
        covered = np.arange(np.floor(instants[0]), np.ceil(instants[-1]) + 1)
        np.maximum.at(highest, covered.astype(np.int64) % points, np.interp(covered, instants, swell))
        np.maximum.at(highest, np.rint(instants).astype(np.int64) % points, swell)
    return 1 / highest


def _swell(chain: Transmitter, offsets: range, ramp: RealArray) -> tuple[RealArray, RealArray]:
    """Times around the start of a ramp, in samples, and the factor by which the envelope may there pass the level.

    Each tone is switched on through the transmitter, and its output divided by what it would be had it always been on.
    The symbol that fades out gets one minus that. The part that all tones share scales the envelope, and the rest adds
    to it at a random phase.
    """
    taps = np.ones(1) if chain.taps is None else chain.taps
    reach = _REACH + min(taps.size, chain.length)
    samples = np.arange(-reach - taps.size - _REACH, ramp.size + reach + taps.size + _REACH)
    carriers = offsets.start - 0.5 + len(offsets) * (np.arange(_TONES) + 0.5) / _TONES
    always = np.exp(2j * np.pi * np.outer(carriers / chain.length, samples))
    faded = np.sin(np.pi / 2 * np.minimum(np.minimum(samples - samples[0], samples[-1] - samples) / _REACH, 1)) ** 2
    rise = np.interp(samples, np.arange(-1, ramp.size + 1), [0, *ramp, 1])
    tones = np.stack([always * faded * rise, always * faded])
    if taps.size > 1:
        length = samples.size + taps.size
        tones = np.fft.ifft(np.fft.fft(tones, length) * np.fft.fft(taps / abs(taps).max(), length))
    times = np.arange(-reach * _FINE, (ramp.size + reach) * _FINE) / _FINE
    first = (MARGIN + chain.delay - reach - samples[0]) * _FINE
    switched, steady = upsample(tones, _FINE)[..., first : first + times.size]
    energy = np.square(abs(steady)).sum(0)
    shared = (switched * steady.conj()).sum(0) / energy
    ringing = np.sqrt(np.square(abs(switched - shared * steady)).sum(0) / energy)
    return times, abs(shared) + abs(1 - shared) + ringing
