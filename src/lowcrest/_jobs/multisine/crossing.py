"""Delay a real multisine so that its period starts at a zero crossing, which spares an actuator a jolt."""

import numpy as np
import scipy.fft

from lowcrest._base.types import IntArray, RealArray
from lowcrest._jobs.multisine.comb import synthesised

_HALVINGS = 52
_MOST_DELAYS = 2**20
"""Up to this many phase steps, every delay that they allow is tried."""


def from_zero(harmonics: IntArray, amplitudes: RealArray, phases: RealArray, steps: int | None) -> RealArray:
    """The phases of the same signal from its gentlest rising zero crossing on. A delay changes no peak.

    Phases that are multiples of 2 pi / `steps` stay so only under a delay of whole steps of the period. Of those, the
    one that starts nearest to zero is taken.
    """
    cycles = harmonics // np.gcd.reduce(harmonics)
    tones, length = amplitudes * np.exp(1j * phases), scipy.fft.next_fast_len(4 * int(cycles.max()) + 1)
    if steps and steps <= max(length, _MOST_DELAYS):
        folded = np.zeros(steps, dtype=np.complex128)
        np.add.at(folded, cycles % steps, tones)
        delay = int(np.argmin(abs(scipy.fft.ifft(folded).real))) / steps
    else:
        samples = synthesised(cycles, tones, length, real=True).real
        rise = np.roll(samples, -1) - samples
        delay = int(np.argmin(np.where((samples <= 0) & (samples + rise > 0), rise, np.inf))) / length
        for halving in range(1, _HALVINGS):
            later = delay + 0.5**halving / length
            delay = later if amplitudes @ np.cos(2 * np.pi * (cycles * later % 1) + phases) <= 0 else delay
    if not steps:
        return np.asarray((phases + 2 * np.pi * (cycles * delay % 1)) % (2 * np.pi))
    positions = np.rint(phases / (2 * np.pi) * steps).astype(np.int64) + cycles.astype(object) * round(delay * steps)
    return np.asarray(2 * np.pi * (positions % steps).astype(np.int64) / steps)
