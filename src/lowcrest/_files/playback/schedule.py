"""Where pulses and silence lie in a file, and the carrier under them if it is one real signal, such as sound.

That signal is x(t) = Re(s(t) exp(2j pi F t)).
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from lowcrest._base.errors import InputError, finite_number, whole_number
from lowcrest._base.sizes import require_size
from lowcrest._base.types import ComplexArray, IntArray, Progress
from lowcrest._base.words import with_prefix
from lowcrest._files.playback.pulses import SentPulses
from lowcrest._results.result import Result
from lowcrest._signal.analysis.spectrum import Spectrum, occupied_band, outside_db, spectrum
from lowcrest._signal.converter import long_peak, true_peak
from lowcrest._signal.measures import power

MAX_EXPORT_SAMPLES = 2**29
"""The longest file, unless its source is about as long. It stops a slip in count or interval from filling the disk."""

_BLOCK = 2**17
_RINGING = 256
"""Samples of silence after which pulses no longer raise each other's peaks."""
_PROBE, _PROBES = 2**14, 32
_HELD = 0.99
"""The share of its energy that makes the band of a signal whose carriers are not known."""
_FOLDED_DB = -30
"""Skirts that fold are worth a note from this share of the energy on."""
_MOST_REPEATS = 100
"""The most repeats that are added to bring the carrier back to its first phase."""
_SLIP = 1e-6
"""The error in the carrier's phase, in cycles, that still counts as no jump."""


@dataclass
class Schedule:
    """The timing of a file: a pulse starts every `period`, all pulses come `repeats` times, and `padding` zeros follow.

    Lengths are in samples. A file that is `endless` is meant to be played back to back. A frame may overhang its
    period, and its end is then added to the next one's start. With a `carrier`, in cycles a sample, the file is a real
    signal; the carrier runs on through the silence, so that the pulses stay coherent.
    """

    pulses: SentPulses
    period: int
    repeats: int = 1
    padding: int = 0
    endless: bool = False
    carrier: float | None = None
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        self.cycle = self.period * self.pulses.count  # One run through all the pulses.
        self.overhang = max(self.pulses.size - self.period, 0)
        self.size = self.cycle * self.repeats + self.padding + (0 if self.endless else self.overhang)

    def blocks(self, progress: Progress) -> Iterator[ComplexArray]:
        """The whole file, in order."""
        for start in range(0, self.size, _BLOCK):
            progress(start / self.size)
            yield self.read(start, min(start + _BLOCK, self.size))

    def read(self, start: int, stop: int) -> ComplexArray:
        """What is played from `start` up to `stop`, which may lie outside the file."""
        samples = self._envelope(start, stop)
        if self.carrier is None:
            return samples
        places = np.arange(start, stop) % self.size if self.endless else np.arange(start, stop)
        return (samples * np.exp(2j * np.pi * (places * self.carrier % 1))).real.astype(np.complex128)

    def _envelope(self, start: int, stop: int) -> ComplexArray:
        if self.period == self.pulses.size and 0 <= start < stop <= self.cycle:
            return self.pulses.read(start, stop)
        number, offset = np.divmod(np.arange(start, stop), self.period)
        samples = self._of_pulses(number, offset)
        return samples + self._of_pulses(number - 1, offset + self.period) if self.overhang else samples

    def _of_pulses(self, number: IntArray, offset: IntArray) -> ComplexArray:
        """Sample `offset` of each pulse `number`, or zero where there is no such sample."""
        size, count = self.pulses.size, self.pulses.count
        on = (offset < size) & (self.endless | ((number >= 0) & (number < count * self.repeats)))
        places = number[on] % count * size + offset[on]
        samples = np.zeros(number.size, dtype=np.complex128)
        if size * count <= _BLOCK:
            samples[on] = self._all[places]
        elif places.size:
            runs = np.split(places, np.flatnonzero(np.diff(places) != 1) + 1)
            samples[on] = np.concatenate([self.pulses.read(int(run[0]), int(run[-1]) + 1) for run in runs])
        return samples

    def peak(self, progress: Progress) -> float:
        """The largest magnitude that a converter makes of the file, between samples included."""
        period = min(self.period, self.pulses.size + _RINGING)
        short = replace(self, period=period, repeats=1 if self.endless else min(self.repeats, 2))
        if self.carrier is not None:  # It meets each pulse in another phase, so none can stand for the others.
            if self.size <= _BLOCK:
                return float(true_peak(self.read(0, self.size), loop=self.endless))
            short = self
        elif short.cycle <= _BLOCK:
            loops = {self.endless, self.endless or self.repeats > 1}
            cycles = (replace(short, endless=loop, repeats=1, padding=0) for loop in loops)
            return max(float(true_peak(cycle.read(0, cycle.size), loop=cycle.endless)) for cycle in cycles)
        return long_peak(short.read, short.cycle * short.repeats + short.overhang, progress)

    @cached_property
    def _all(self) -> ComplexArray:
        return self.pulses.read(0, self.pulses.size * self.pulses.count)


def plan_schedule(
    pulses: SentPulses,
    count: int | None = None,
    *,
    shortest: int = 1,
    multiple: int = 1,
    longest: int | None = None,
    frequency: float | None = None,
) -> Schedule:
    """Lay the pulses out `count` times, and meet a target's rules for a file's length without changing their timing.

    With a `frequency`, they are a real signal around it.
    """
    notes, rate = [], pulses.rate
    if frequency is not None:
        _require_room(pulses, frequency)
        notes += _folding_notes(pulses, frequency)
    limit = longest or max(MAX_EXPORT_SAMPLES, 2 * pulses.size * pulses.count)
    mend = "Lower the count, the repetition interval or the sample rate."
    period = closest = pulses.size - pulses.overhang
    if pulses.pri is not None:
        exact = finite_number("The pulse repetition interval", pulses.pri, above=0) * rate
        require_size("The samples of the file", exact, limit, mend)
        period = round(exact)
        if period < closest:
            raise InputError(
                f"The pulse repetition interval of {with_prefix(pulses.pri, 's')} is shorter than the pulse, which "
                f"lasts {with_prefix(closest / rate, 's')}. Lengthen it."
            )
        if abs(period - exact) > 1e-6:
            notes.append(f"The repetition interval is rounded to {period:,} samples, or {period / rate:.9g} s.")

    # Zeros would stretch one interval of a train that repeats for ever.
    endless = pulses.loop or (pulses.pri is not None and count is None)
    asked = repeats = whole_number("count", 1 if count is None else count)
    cycle, padding, runs = period * pulses.count, 0, 1
    if endless:
        if frequency is not None:
            runs, note = _seamless_runs(pulses, cycle, asked, frequency)
            notes += filter(None, [note])
        stride = math.lcm(multiple // math.gcd(multiple, cycle), runs)
        repeats = _round_up(max(asked, math.ceil(shortest / cycle)), stride)
    else:
        filled = asked * cycle + max(pulses.size - period, 0)
        padding = _round_up(max(filled, shortest), multiple) - filled
    require_size("The samples of the file", repeats * cycle + padding, limit, mend)

    rules = [f"at least {shortest:,} samples"] if shortest > 1 else []
    rules += [f"a length that is a multiple of {multiple}"] if multiple > 1 else []
    if repeats > asked and runs > 1:
        notes.append(f"The file holds {repeats:,} whole repeats, after which the carrier meets its own start.")
    elif repeats > asked:
        notes.append(f"The file holds {repeats:,} whole repeats, since the target takes {' and '.join(rules)}.")
    if padding:
        zeros = f"{padding:,} zeros follow" if padding > 1 else "A zero follows"
        notes.append(f"{zeros} the last pulse, since the target takes {' and '.join(rules)}.")
    carrier = None if frequency is None else frequency / rate
    return Schedule(pulses, period, repeats, padding, endless, carrier, tuple(notes))


def _seamless_runs(pulses: SentPulses, cycle: int, asked: int, frequency: float) -> tuple[int, str]:
    """What the repeats must be a multiple of, for a carrier to have no seam; or else a note, if silence hides it."""
    if runs := _whole_cycles_after(cycle, pulses.rate, frequency):
        return runs, ""
    if _whole_cycles_after(cycle * asked, pulses.rate, frequency) == 1:
        return asked, ""
    spacing = pulses.rate / cycle
    nearest = f"The nearest frequency at which it does not is {max(round(frequency / spacing), 1) * spacing:.15g} Hz."
    if pulses.pri is None:
        raise InputError(f"The carrier would jump in phase where the loop's ends meet. {nearest}")
    return 1, f"The carrier jumps in phase each time the file repeats, which a radar takes for Doppler. {nearest}"


def _round_up(count: int, multiple: int) -> int:
    return count + -count % multiple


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


def _require_room(pulses: SentPulses, frequency: float) -> None:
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


def _folding_notes(pulses: SentPulses, frequency: float) -> list[str]:
    """A warning if the skirts of a band that has room fold all the same."""
    room = -frequency, pulses.rate / 2 - frequency
    shares = [10 ** (outside_db(each, room) / 10) for each in _spectra(pulses)]
    if not shares or (share := float(np.mean(shares))) < 10 ** (_FOLDED_DB / 10):
        return []
    return [
        f"The spectrum's skirts, with {share:.2%} of the energy, fold at 0 Hz or at half the sample rate, which adds "
        f"an EVM of about {(2 * share) ** 0.5:.0%}. Move the frequency away from those, or design with a --window."
    ]


def _whole_cycles_after(size: int, rate: float, frequency: float) -> int | None:
    """The fewest runs of `size` samples after which the carrier is back at its first phase, if a few will do."""
    cycles = size * frequency / rate % 1
    runs = Fraction(cycles).limit_denominator(_MOST_REPEATS)
    return runs.denominator if abs(cycles - runs) * runs.denominator < _SLIP else None


def _measured_band(pulses: SentPulses) -> tuple[float, float]:
    bands = [occupied_band(each, _HELD) for each in _spectra(pulses)]
    return min((low for low, _ in bands), default=0), max((high for _, high in bands), default=0)


def _spectra(pulses: SentPulses) -> list[Spectrum]:
    """The spectra of a few stretches within 10 dB of the loudest. Weaker ones may be noise, which fills the band."""
    size = pulses.size * pulses.count
    count = min(_PROBE, size)
    starts = np.unique(np.linspace(0, size - count, _PROBES).astype(int)).tolist()
    probes = [probe for start in starts if power(probe := pulses.read(start, start + count)).any()]
    least = max((power(probe).sum() for probe in probes), default=0) / 10
    is_periodic = count == _PROBE or pulses.loop
    return [spectrum(probe, pulses.rate, periodic=is_periodic) for probe in probes if power(probe).sum() >= least]
