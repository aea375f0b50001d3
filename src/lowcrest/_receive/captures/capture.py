"""A recording as a whole: its pulses, its envelope over their on-time, and the pulse to look at more closely."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from lowcrest._base.progress import stage
from lowcrest._base.sizes import MAX_PULSE_SAMPLES, blocks
from lowcrest._base.types import ComplexArray, Progress, RealArray
from lowcrest._files.gating.pulses import cut_pulse, find_pulses, with_skirts
from lowcrest._files.gating.trace import trace
from lowcrest._files.recordings.carrier import holds_carrier, interpreted, without_carrier
from lowcrest._files.recordings.recording import Recording, Span
from lowcrest._problem.joins import Joins, is_back_to_back
from lowcrest._problem.problem import Problem, transmitter
from lowcrest._receive.captures.ontime import OnTime
from lowcrest._signal.analytic import analytic
from lowcrest._signal.converter import true_peak
from lowcrest._signal.measures import decibels, power

MAX_WHOLE_SAMPLES = 2**17
"""Of a longer pulse only an excerpt is looked at closely, unless it is a design or was asked for by its number."""
SHORT_RECORDING = 2**20
"""A recording this short is likely one waveform, whose sidelobes are wanted whatever memory they take."""
NUMBERED_PULSES = 20
"""The most pulses that can be told apart in one picture."""

_EXCERPT = 2**15
"""Samples in the excerpt of a pulse that is too long to be looked at whole."""
_PROBE, _PROBES = 2**11, 7
_SILENCE, _UNEVEN_DB, _NOISY_DB = 0.05, 0.3, 0.2
"""A note is due from this share of zeros, and from these rises of the PMEPR by uneven pulses and by noise."""


class SentPowers:
    """Each pulse of a design after its transmitter: `means`, and peak powers on the grid and between the samples.

    The `joined_peak` is that of a payload's frames played back to back, and else 0.
    """

    def __init__(self, recording: Recording, problem: Problem, progress: Progress) -> None:
        chain, count, joins = transmitter(problem), len(recording.pulse_starts), Joins()
        self.means, self.grid_peaks, self.peaks = np.empty((3, count))
        for block in blocks(count, chain.size):
            output = chain.filter(recording.separate_pulses(block.start, block.stop))
            self.means[block], self.grid_peaks[block] = chain.mean_power(output), power(output).max(-1)
            self.peaks[block] = true_peak(output, loop=chain.loop) ** 2
            if count > 1 and is_back_to_back(problem):
                joins = joins.then(output, chain.nominal_size)
            progress(block.stop / count)
        self.joined_peak = joins.peak**2


class Capture:
    """The pulses of a recording, found and measured; or only the one numbered `pulse`. The recording must stay open.

    Args:
        baseband: Whether real samples are the complex envelope itself. None decides by their values.
        frequency: The carrier. The recording stays real, since its crest factor and its clipping are measured too.

    Attributes:
        recording: Real only if its envelope is that of the analytic signal.
        was_real: Whether the file's samples are real.
        carrier: In hertz, if one was given that the real recording holds, and else 0. Envelopes come without it.
        sent: The power of each pulse after its transmitter, if the recording holds a design.
        chosen_from: If the user picked this one pulse: the recording that holds it, its pulses, and the number.
        problem: That of the design, if the pulses are its own.
        nominal_share: Nominal length / length: a design's last ramp does not count towards its mean.
        pri: The repetition interval in seconds, as measured or as designed.
        overviews: For each of the `views`, what can be drawn of it once the recording is closed.
    """

    def __init__(
        self,
        recording: Recording,
        *,
        gating: str,
        pulse: int | None,
        baseband: bool | None,
        frequency: float | None,
        loop: bool,
        progress: Progress,
    ) -> None:
        self.was_real, scanning = recording.is_real, stage(progress, 0, 0.5)
        recording = interpreted(recording, baseband)
        self.carrier = frequency if frequency and holds_carrier(recording, frequency) else 0
        recording, self.chosen_from = replace(recording, frequency=self.carrier or recording.frequency), None
        if pulse is not None:
            self.chosen_from = recording, find_pulses(recording, gating=gating, progress=scanning), pulse
            recording, gating = cut_pulse(*self.chosen_from), "off"
        design = recording.first_design
        if gating == "off" and design and recording.size == transmitter(design.problem).size:
            gating = "auto"
        elif loop and gating == "auto" and not design:
            gating = "off"
        self.recording, self.pulses = recording, find_pulses(recording, gating=gating, progress=scanning)
        self.problem = problem = design.problem if design and self.pulses.origin == "design" else None
        self.loop, measuring = problem.loop if problem else loop, stage(progress, 0.5, 0.55 if problem else 1)
        self.levels = OnTime(recording, self.pulses, loop=self.loop, progress=measuring)
        self.sent = SentPowers(recording, problem, stage(progress, 0.55, 1)) if problem else None
        chain, interval, noise = problem and transmitter(problem), self.pulses.interval, self.pulses.noise
        self.nominal_share = chain.nominal_size * self.pulses.starts.size / recording.size if chain else 1.0
        self.pmepr = self.levels.pmepr * self.nominal_share
        self.pri = interval / recording.sample_rate if interval else problem.pri if problem else None
        self.is_excerpt = bool(self.span.stop - self.span.start < self.pulses.counts[self.featured])
        self._power = self.levels.real_power or self.levels.mean_power
        self._snr = self._power / noise - 1 if noise and noise < self._power < 1e12 * noise else None
        self.overviews = [self._overview(span) for span in self.views]

    @cached_property
    def featured(self) -> int:
        """The pulse with the highest peak, of those that are whole and not much shorter than most."""
        if self.sent:
            return int(self.sent.peaks.argmax()) if self.recording.design else 0
        counts = self.pulses.counts
        is_typical = ~self.pulses.is_cut & (2 * counts >= np.median(counts)) & (self.levels.peaks > 0)
        return int(np.where(is_typical | ~is_typical.any(), self.levels.peaks, 0).argmax())

    @cached_property
    def span(self) -> Span:
        """The featured pulse, or the excerpt of it that lies nearest to the highest peak."""
        start, stop = int(self.pulses.starts[self.featured]), int(self.pulses.stops[self.featured])
        is_wanted = self.sent or self.chosen_from or self.loop or self.recording.size <= SHORT_RECORDING
        if stop - start <= (MAX_PULSE_SAMPLES if is_wanted else MAX_WHOLE_SAMPLES):
            return Span(start, stop)
        if self.recording.size <= MAX_PULSE_SAMPLES and self._is_swept:
            return Span(start, stop)
        start = int(np.clip(self.levels.peak_place - _EXCERPT // 2, start, stop - _EXCERPT))
        return Span(start, start + _EXCERPT)

    @cached_property
    def _is_swept(self) -> bool:
        """Whether the featured pulse, a long one, moves in frequency, so that no excerpt can stand for it."""
        start, stop = int(self.pulses.starts[self.featured]), int(self.pulses.stops[self.featured])
        firsts = np.linspace(start, stop - _PROBE, _PROBES).astype(int).tolist()
        probes = [probe for first in firsts if (probe := self.envelope(Span(first, first + _PROBE))).any()]
        # The angle of the correlation of neighbours is the mean frequency; its magnitude falls with the bandwidth.
        turns = np.array([np.vdot(x[:-1], x[1:]) / (power(x[:-1]) + power(x[1:])).sum() * 2 for x in probes] or [1])
        return bool(1 - abs(turns.mean()) > 2 * (1 - abs(turns).mean()) + 1e-9)

    def skirted_envelope(self, number: int) -> ComplexArray:
        """The complex envelope of one pulse, with any skirts that lie outside its on-time."""
        recording, pulses, number = self.chosen_from or (self.recording, self.pulses, number)
        return self.envelope(with_skirts(recording, pulses, number), recording)

    def envelope(self, span: Span, recording: Recording | None = None) -> ComplexArray:
        """The complex envelope of a stretch of this recording or another: for a real signal, its analytic signal."""
        recording = recording or self.recording
        if self.sent and recording.overlap:
            number = span.start // recording.pulse_starts.step
            return recording.separate_pulses(number, number + 1).ravel()
        samples = recording.read(span.start, span.stop - span.start)
        if not recording.is_real:
            return samples
        cycles = self.carrier and self.carrier / recording.sample_rate
        return without_carrier(analytic(samples.real, loop=self.loop), recording.offset + span.start, cycles)

    @cached_property
    def views(self) -> tuple[Span, ...]:
        """The stretches whose power is worth a plot, unless the featured pulse is all there is.

        They are the whole recording and, if its pulses are too many or too short to be seen there, a few of them.
        """
        (start, stop), size = self.span, self.recording.size
        if self.span == (0, size):
            return ()
        reach = max(2.5 * (self.pulses.interval or 0), 2 * (stop - start))
        reach = reach if reach < 60 * (stop - start) else stop - start
        near = Span(max(int(start - reach), 0), min(int(stop + reach), size))
        is_plain = self.pulses.starts.size <= NUMBERED_PULSES and self.pulses.counts[self.featured] > size / 100
        return (Span(0, size),) if is_plain or near.stop - near.start >= size / 2 else (Span(0, size), near)

    def _overview(self, span: Span) -> tuple[RealArray, RealArray, RealArray]:
        """Times in one of the `views`; the mean power and the strongest block's, in dB over the on-time's mean."""
        known = self.pulses.overview if span == (0, self.recording.size) else None
        places, means, tops = known or trace(self.recording.cut(*span), lambda _: None).overview()
        mean = self._power / self.recording.scale**2
        times = (self.recording.offset + span.start + places) / self.recording.sample_rate
        return times, decibels(means / mean), decibels(tops / mean)

    @property
    def figures(self) -> dict[str, Any]:
        """The numbers, under the names that --json prints."""
        recording, pulses, rate = self.recording, self.pulses, self.recording.sample_rate
        columns = {
            "start": pulses.starts + recording.offset,
            "count": pulses.counts,
            "pmepr_db": decibels(self.levels.pmeprs * self.nominal_share),
        }
        if self.sent:
            columns["played_pmepr_db"] = decibels(self.sent.peaks / self.sent.means)
        rows = zip(*(column.tolist() for column in columns.values()), strict=True)
        envelope, intervals = self.levels.envelope, pulses.intervals
        return {
            "description": recording.description,
            "format": recording.format,
            "real": self.was_real,
            "start": recording.offset,
            "sample_count": recording.size,
            "sample_rate": rate,
            "frequency": recording.frequency,
            "duration": recording.size / rate,
            "pmepr": self.pmepr,
            "pmepr_db": decibels(self.pmepr),
            "cve": envelope.var() / envelope.mean() ** 2,
            "duty": pulses.duty,
            "pri": self.pri,
            "pri_range": (intervals.min() / rate, intervals.max() / rate) if intervals.size else None,
            "snr_db": self._snr and decibels(self._snr),
            "pulses_from": pulses.origin,
            "analysed": {
                "pulse": self.featured,
                "start": recording.offset + self.span.start,
                "count": self.span.stop - self.span.start,
            },
            "pulses": [dict(zip(columns, row, strict=True)) for row in rows],
        }

    def notes(self) -> Iterator[str]:
        """What the user should know of how the recording was read and cut."""
        pulses = self.pulses
        yield from (*self.recording.notes, *pulses.notes)
        means = (self.levels.energies / pulses.counts)[~pulses.is_cut]
        if means.size and (rise_db := decibels(means.max() / self.levels.mean_power)) > _UNEVEN_DB:
            yield (
                f"The pulses differ in power: the strongest is {rise_db:.1f} dB above the mean, which raises the PMEPR "
                "of them all. Each pulse's own is listed."
            )
        if self.sent:
            return
        yield from filter(None, [self.recording.filter_note])
        if pulses.duty < 1:
            yield f"The figures are over the pulses, {pulses.duty:.1%} of the time. To count it all, add --gate off."
        if pulses.is_cut.any():
            cut = " and ".join(map(str, np.flatnonzero(pulses.is_cut)))
            yield f"The recording begins or ends within pulse {cut}."
        if snr := self._snr:
            # The highest of n samples of noise has about ln(n) times their mean power.
            rise_db = 2 * decibels(1 + math.sqrt(math.log(pulses.counts.sum()) / snr))
            if rise_db > _NOISY_DB:
                yield f"The noise, {decibels(snr):.0f} dB down, can raise a PMEPR by up to {rise_db:.1f} dB."
        if self.is_excerpt:
            note = f"Sidelobes, spectrum and amplifier are those of the {_EXCERPT:,} samples around the peak."
            if self._is_swept:
                note += " The pulse sweeps, so its own band is wider and its resolution finer."
            if pulses.counts[self.featured] <= MAX_PULSE_SAMPLES:
                note += f" To analyse all of it, in more memory, add --pulse {self.featured}."
            yield note
        stored = self.recording.stored(self.span.start, min(self.span.stop - self.span.start, MAX_WHOLE_SAMPLES))
        if (silent := (stored == self.recording.zero).all(1).mean()) > _SILENCE and not self.recording.is_real:
            yield f"{silent:.0%} of the samples are zero. They lower the mean power, and so raise the PMEPR."
        if all(_is_clipped(part) for part in stored.T):
            yield "The samples pile up at their largest value: the recording is clipped, and its PMEPR reads too low."


def _is_clipped(values: Any) -> bool:
    """Even a sine, which lingers at its peak, has its highest code at most 3 times as often as the next three."""
    _, counts = np.unique(values, return_counts=True)
    return bool(counts.size > 32 and all(ends[0] > 4 * ends[1:4].mean() + 4 for ends in (counts, counts[::-1])))
