"""Tones moved to the lowest harmonics that give the same peak, so that work on them costs only their bandwidth."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy.fft

from lowcrest._base.types import ComplexArray, IntArray, RealArray
from lowcrest._signal.converter import true_peak

_EXACT_NARROWNESS = 200
"""Centre frequency over bandwidth from which the envelope's peak is within 1e-5 of the real signal's."""


@dataclass(frozen=True, eq=False)
class Comb:
    """The signal sum_k c_k exp(2j pi h_k t) over 0 <= t < 1, or its real part."""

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
    samples: RealArray | ComplexArray = (scipy.fft.irfft if real else scipy.fft.ifft)(spectrum, length, norm="forward")
    return samples


def rms(amplitudes: RealArray, *, real: bool) -> float:
    """Of the sum of the tones, whatever their phases."""
    return float(np.hypot.reduce(amplitudes)) / math.sqrt(2 if real else 1)
