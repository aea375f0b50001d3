"""A designed multisine, with the figures that describe it."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from lowcrest._base.types import BoolArray, ComplexArray, IntArray, RealArray
from lowcrest._signal.comb import Comb, rms, synthesised

_RANDOM_DRAWS = 31
_RANDOM_CARRIERS = 2**17
"""The carriers of all random draws together. A wide comb needs few draws, as its crest factor varies little."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Multisine:
    """What `multisine` returns: x(t) = sum_k a_k cos(2 pi f_k t + phi_k), or sum_k a_k exp(j (2 pi f_k t + phi_k)).

    The arrays have an entry for each tone in the order given, and then one for each helper.

    Attributes:
        harmonics: Each tone's cycles in one period.
        amplitudes: Peak values, not rms.
        phases: In radians, from 0 up to 2 pi.
        is_helper: Whether a tone is there only to lower the peak.
        sample_rate, length: In hertz, and the samples in one period.
        real, phase_steps, seed: As asked.
        notes: What the user should see, such as tones that were moved.
    """

    harmonics: IntArray = field(repr=False)
    amplitudes: RealArray = field(repr=False)
    phases: RealArray = field(repr=False)
    is_helper: BoolArray = field(repr=False)
    sample_rate: float
    length: int
    real: bool
    phase_steps: int | None
    seed: int
    notes: tuple[str, ...]

    def __post_init__(self) -> None:
        for array in (self.harmonics, self.amplitudes, self.phases, self.is_helper):
            array.flags.writeable = False

    @property
    def frequencies(self) -> RealArray:
        """Each tone's frequency in hertz."""
        return self.harmonics * np.float64(self.sample_rate) / self.length

    @cached_property
    def samples(self) -> RealArray | ComplexArray:
        """One period, which joins its own start without a seam."""
        samples = synthesised(self.harmonics, phasors(self), self.length, real=self.real)
        samples.flags.writeable = False
        return samples

    @cached_property
    def peak(self) -> float:
        """max |x(t)| over all t, between the samples too. The relative error is below 1e-4."""
        return _peak(self, phasors(self))

    @property
    def rms(self) -> float:
        """The rms of the whole signal, helpers included."""
        return rms(self.harmonics, self.amplitudes, real=self.real)

    @property
    def crest_factor(self) -> float:
        """peak / rms: sqrt(2) for one real tone, and 1 for one complex tone."""
        return self.peak / self.rms

    @property
    def crest_factor_db(self) -> float:
        """20 log10 of the crest factor. For a complex signal this is the PMEPR in dB."""
        return 20 * math.log10(self.crest_factor)

    @property
    def wanted_crest_factor(self) -> float:
        """peak / rms of the tones that were asked for. Unlike `crest_factor`, it gains nothing from helpers' power."""
        return self.peak / self._wanted_rms

    @property
    def helper_share(self) -> float:
        """The helpers' power over that of the whole signal."""
        return 1 - (self._wanted_rms / self.rms) ** 2

    @cached_property
    def schroeder_crest_factor(self) -> float:
        """The crest factor of the same tones, without helpers, under Schroeder's phases."""
        return best_schroeder(self)[0] / self._wanted_rms

    @cached_property
    def random_crest_factor(self) -> float:
        """The crest factor of the same tones, without helpers, under random phases: the median of up to 31 draws."""
        return typical_random(self)[0] / self._wanted_rms

    @property
    def _wanted_rms(self) -> float:
        return rms(self.harmonics, self.amplitudes * ~self.is_helper, real=self.real)


def phasors(tones: Multisine) -> ComplexArray:
    """Each tone's complex amplitude, a_k exp(j phi_k)."""
    return np.asarray(tones.amplitudes * np.exp(1j * tones.phases))


def best_schroeder(tones: Multisine) -> tuple[float, ComplexArray]:
    """The peak and the wanted tones with phi_k = -2 pi sum (n_k - n_i) p_i over the tones i below k.

    p is a tone's share of the power. Where harmonics are missing, n is read as the harmonic or as the tone's rank,
    whichever gives the lower peak.
    """
    amplitudes, order = tones.amplitudes * ~tones.is_helper, np.argsort(tones.harmonics)
    order = order[amplitudes[order] > 0]
    below = np.cumsum((amplitudes[order[:-1]] / np.hypot.reduce(amplitudes)) ** 2)
    gaps = np.diff(tones.harmonics[order])
    turns = np.zeros((1 + (gaps > 1).any(), amplitudes.size))
    turns[0, order[1:]], turns[-1, order[1:]] = np.cumsum(gaps * below), np.cumsum(below)
    return _by_peak(tones, amplitudes * np.exp(-2j * np.pi * turns))[0]


def typical_random(tones: Multisine) -> tuple[float, ComplexArray]:
    """The peak and the wanted tones of the median draw of random phases."""
    count = min(_RANDOM_CARRIERS // Comb.of(tones.harmonics, real=tones.real).width | 1, _RANDOM_DRAWS)
    turns = np.random.default_rng(tones.seed).random((count, tones.harmonics.size))
    draws = tones.amplitudes * ~tones.is_helper * np.exp(2j * np.pi * turns)
    return _by_peak(tones, draws)[count // 2]


def _by_peak(tones: Multisine, rows: ComplexArray) -> list[tuple[float, ComplexArray]]:
    return sorted(((_peak(tones, row), row) for row in rows), key=lambda pair: pair[0])


def _peak(tones: Multisine, values: ComplexArray) -> float:
    sounding = values != 0
    return float(Comb.of(tones.harmonics[sounding], real=tones.real).peaks(values[sounding]))
