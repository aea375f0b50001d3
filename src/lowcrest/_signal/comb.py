"""A sum of harmonics: its samples, its peak, and the delay at which it starts from zero.

A `Comb` moves the tones to the lowest harmonics that give the same peak, so that work costs only their bandwidth.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy.fft

from lowcrest._base.types import ComplexArray, IntArray, RealArray
from lowcrest._signal.converter import true_peak

_EXACT_NARROWNESS = 200
"""Centre frequency over bandwidth from which the envelope's peak is within 1e-5 of the real signal's."""

_HALVINGS = 52
_MOST_DELAYS = 2**20
"""Up to this many phase steps, every delay that they allow is tried."""


@dataclass(frozen=True, eq=False)
class Comb:
    """The signal sum_k c_k exp(2j pi h_k t) over 0 <= t < 1, or its real part, in which c_0 counts as |c_0|."""

    harmonics: IntArray
    real: bool

    @classmethod
    def of(cls, harmonics: IntArray, *, real: bool, narrowness: float = _EXACT_NARROWNESS) -> Self:
        """Divide out the harmonics' common factor and, for an envelope, their centre. Phases carry over unchanged.

        A real signal of bandwidth B around f touches its envelope 2 f times a second, so its peak lies below the
        envelope's by a fraction of at most (pi B / 4 f)^2 / 2. From f / B = `narrowness` up, the envelope stands in.
        """
        low, high = int(harmonics.min()), int(harmonics.max())
        if real and (low + high) / 2 < narrowness * (high - low):
            return cls(harmonics // np.gcd.reduce(harmonics), True)
        offsets = (harmonics - low) // max(np.gcd.reduce(harmonics - low), 1)
        return cls(offsets - (offsets.max() + 1) // 2, False)

    @property
    def width(self) -> int:
        """The carriers, centred on zero, that hold the signal: the fewest samples that describe it."""
        return int(self.harmonics.max()) + (int(self.harmonics.max()) if self.real else -int(self.harmonics.min())) + 1

    def peaks(self, tones: ComplexArray) -> RealArray:
        """The largest magnitude at any time, for each row of `tones`."""
        length = scipy.fft.next_fast_len(2 * self.width + 1)  # Twice what is needed, for a tenth of the error.
        samples = synthesised(self.harmonics, tones, length, real=self.real)
        return np.asarray(true_peak(samples.astype(np.complex128), loop=True))


def synthesised(harmonics: IntArray, tones: ComplexArray, length: int, *, real: bool) -> RealArray | ComplexArray:
    """`length` samples of one period of each row of `tones`. Every harmonic lies below length / 2."""
    spectrum = np.zeros((*tones.shape[:-1], length // 2 + 1 if real else length), dtype=np.complex128)
    spectrum[..., harmonics] = tones / 2 if real else tones
    if real:
        spectrum[..., 0] = 2 * abs(spectrum[..., 0])  # A tone at 0 Hz is an offset, which has no phase.
    samples: RealArray | ComplexArray = (scipy.fft.irfft if real else scipy.fft.ifft)(spectrum, length, norm="forward")
    return samples


def rms(harmonics: IntArray, amplitudes: RealArray, *, real: bool) -> float:
    """The rms of the sum of the tones, whatever their phases."""
    return float(np.hypot.reduce(amplitudes / np.where(real & (harmonics != 0), math.sqrt(2), 1)))


def from_zero(harmonics: IntArray, amplitudes: RealArray, phases: RealArray, steps: int | None) -> RealArray:
    """The phases of the same signal from its gentlest rising zero crossing on. A delay changes no peak.

    Starting at zero spares an actuator a step. Phases that are multiples of 2 pi / `steps` stay so only under a delay
    of whole steps of the period. Of those, the one that starts nearest to zero is taken.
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
        crossing = (samples <= 0) & (samples + rise > 0)  # An offset may leave none.
        delay = int(np.argmin(np.where(crossing, rise, np.inf) if crossing.any() else samples)) / length
        for halving in range(1, _HALVINGS):
            later = delay + 0.5**halving / length
            delay = later if amplitudes @ np.cos(2 * np.pi * (cycles * later % 1) + phases) <= 0 else delay
    if not steps:
        return np.asarray((phases + 2 * np.pi * (cycles * delay % 1)) % (2 * np.pi))
    positions = np.rint(phases / (2 * np.pi) * steps).astype(np.int64) + cycles.astype(object) * round(delay * steps)
    return np.asarray(2 * np.pi * (positions % steps).astype(np.int64) / steps)
