"""A carrier for pulses that are played as one real signal, such as sound: x(t) = Re(s(t) exp(2j pi F t))."""

from fractions import Fraction

import numpy as np

from lowcrest._base.errors import InputError
from lowcrest._base.types import ComplexArray
from lowcrest._base.words import with_prefix
from lowcrest._files.playback.pulses import SentPulses
from lowcrest._results.result import Result
from lowcrest._signal.analysis.spectrum import Spectrum, occupied_band, outside_db, spectrum
from lowcrest._signal.measures import power

_PROBE, _PROBES = 2**14, 32
_HELD = 0.99
"""The share of its energy that makes the band of a signal whose carriers are not known."""
_FOLDED_DB = -30
"""Skirts that fold are worth a note from this share of the energy on."""
_MOST_REPEATS = 100
"""The most repeats that are added to bring the carrier back to its first phase."""
_SLIP = 1e-6
"""The error in the carrier's phase, in cycles, that still counts as no jump."""


def carriers_band(pulses: SentPulses) -> tuple[float, float] | None:
    """The edges of the carriers that a design uses, in hertz."""
    if isinstance(pulses.design, Result):
        waveform = pulses.design.waveform
        used = waveform.symbols.reshape(-1, waveform.symbols.shape[-1]).any(0)
        lines, spacing = waveform.frequencies[used], waveform.carrier_spacing
    elif pulses.design:
        lines, spacing = pulses.design.frequencies, pulses.rate / pulses.size
        lines = np.append(lines, -lines) if pulses.real else lines
    else:
        return None
    return float(lines.min() - spacing / 2), float(lines.max() + spacing / 2)


def require_room(pulses: SentPulses, frequency: float) -> None:
    """Refuse a carrier around which the band would cross 0 Hz or half the sample rate, and fold onto itself."""
    (low, high), half = carriers_band(pulses) or _measured_band(pulses), pulses.rate / 2
    slack = 1e-9 * half
    if frequency + low >= -slack and frequency + high <= half + slack:
        return

    def hz(value: float) -> str:
        return with_prefix(value, "Hz")

    edge = "0 Hz" if frequency + low < -slack else f"half the sample rate, {hz(half)}"
    mends = [f"a frequency from {hz(max(-low, 0))} to {hz(half - high)}"] if high - low <= half else []
    if isinstance(pulses.design, Result) and (frequency + high > half or not mends):
        mends.append(f"a --sample-rate of at least {hz(2 * (max(frequency, -low) + high))}")
    raise InputError(
        f"Around {hz(frequency)} the band reaches from {hz(frequency + low)} to {hz(frequency + high)}, so as a real "
        f"signal it would fold at {edge}. Give {', or '.join(mends) or 'a signal with a higher sample rate'}."
    )


def folding_notes(pulses: SentPulses, frequency: float) -> list[str]:
    """A warning if the skirts of a band that has room fold all the same."""
    room = -frequency, pulses.rate / 2 - frequency
    shares = [10 ** (outside_db(each, room) / 10) for each in _spectra(pulses)]
    if not shares or (share := float(np.mean(shares))) < 10 ** (_FOLDED_DB / 10):
        return []
    return [
        f"The spectrum's skirts, with {share:.2%} of the energy, fold at 0 Hz or at half the sample rate, which adds "
        f"an EVM of about {(2 * share) ** 0.5:.0%}. Move the frequency away from those, or design with a --window."
    ]


def whole_cycles_after(size: int, rate: float, frequency: float) -> int | None:
    """The fewest runs of `size` samples after which the carrier is back at its first phase, if a few will do."""
    cycles = size * frequency / rate % 1
    runs = Fraction(cycles).limit_denominator(_MOST_REPEATS)
    return runs.denominator if abs(cycles - runs) * runs.denominator < _SLIP else None


def _measured_band(pulses: SentPulses) -> tuple[float, float]:
    bands = [occupied_band(each, _HELD) for each in _spectra(pulses)]
    return min((low for low, _ in bands), default=0), max((high for _, high in bands), default=0)


def _spectra(pulses: SentPulses) -> list[Spectrum]:
    """The spectra of the loudest of a few evenly spaced stretches of the pulses."""
    size = pulses.size * pulses.count
    count = min(_PROBE, size)
    starts = np.unique(np.linspace(0, size - count, _PROBES).astype(int)).tolist()
    probes = [probe for start in starts if power(probe := pulses.read(start, start + count)).any()]
    return [spectrum(probe, pulses.rate, periodic=count == _PROBE or pulses.loop) for probe in _loud(probes)]


def _loud(probes: list[ComplexArray]) -> list[ComplexArray]:
    """The probes within 10 dB of the strongest. Weaker ones may be the noise between pulses, which fills the band."""
    energies = [power(probe).sum() for probe in probes]
    return [probe for probe, energy in zip(probes, energies, strict=True) if 10 * energy >= max(energies)]
