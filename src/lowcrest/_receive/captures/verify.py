"""A capture of what was played, beside its design."""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Unpack

import numpy as np
import scipy.fft

from lowcrest._base.errors import InputError, whole_number
from lowcrest._base.types import ComplexArray, Progress, RealArray
from lowcrest._base.words import with_prefix
from lowcrest._files.playback.pulses import SentPulses, pulses_of, reader
from lowcrest._files.playback.schedule import carriers_band, plan_schedule
from lowcrest._files.playback.sources import ReadOptions, Source, opened, recording_of
from lowcrest._files.recordings.carrier import mixed_down
from lowcrest._files.recordings.recording import Recording
from lowcrest._files.units import hertz
from lowcrest._problem.problem import problem_channel
from lowcrest._receive.captures.alignment import MARGIN, Reference, Repeat, beats_chance, fit, lock_on, occurrences
from lowcrest._results.result import Result
from lowcrest._signal.analysis.bands import Grid
from lowcrest._signal.analysis.channel import Channel, channel_energies, leakage_db
from lowcrest._signal.analysis.spectrum import Spectrum, checked_band, occupied_band, outside_db, spectrum
from lowcrest._signal.analytic import analytic_read
from lowcrest._signal.converter import peak_within, zero_beyond
from lowcrest._signal.measures import decibels, power

MAX_COMPARED_SAMPLES = 2**20
"""Of a longer design, only the start is compared."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Verification:
    """What `verify` returns. A figure of the design is measured as the capture's is, and within the capture's band.

    Attributes:
        delays, frequency_offsets, gains_db, phases, evms: For each repeat of the design in the capture: its start in
            seconds, its frequency in hertz, its gain, its phase at that start in radians, and its own EVM.
        clock_ppm: How much faster the capture's sample clock runs than the transmitter's; None if too little to tell.
        evm: The rms error over the rms of the design, while it is on, in all repeats. Noise counts.
        in_band_evm: The part of that within `band`.
        pmepr_db, design_pmepr_db: Between the samples too; the capture's is the median of its repeats. For a `real`
            signal they are crest factors.
        adjacent_db, design_adjacent_db: The power in the worse adjacent channel over that in `band`, as in the
            scorecard. None if the capture is too narrow to hold both of them whole.
        band: The edges for out-of-band power, in hertz.
        spectrum, design_spectrum: The capture's is the mean of its repeats, with the frequency offset undone.
        received, ideal: The first repeat and the design, aligned, at `sample_rate`.
    """

    delays: RealArray
    frequency_offsets: RealArray
    gains_db: RealArray
    phases: RealArray
    evms: RealArray
    clock_ppm: float | None
    evm: float
    in_band_evm: float
    pmepr_db: float
    design_pmepr_db: float
    adjacent_db: float | None
    design_adjacent_db: float | None
    real: bool
    band: tuple[float, float]
    sample_rate: float
    spectrum: Spectrum = field(repr=False)
    design_spectrum: Spectrum = field(repr=False)
    received: ComplexArray = field(repr=False)
    ideal: ComplexArray = field(repr=False)
    notes: tuple[str, ...]

    @property
    def pmepr_growth_db(self) -> float:
        """Negative if an amplifier cut the peaks."""
        return self.pmepr_db - self.design_pmepr_db

    @property
    def out_of_band_db(self) -> float:
        """The share of the capture's energy outside `band`."""
        return outside_db(self.spectrum, self.band)

    @property
    def design_out_of_band_db(self) -> float:
        return outside_db(self.design_spectrum, self.band)

    @property
    def occupied_bandwidth(self) -> float:
        """The width in hertz that holds 99% of the capture's energy."""
        return float(np.ptp(occupied_band(self.spectrum)))

    @property
    def design_occupied_bandwidth(self) -> float:
        return float(np.ptp(occupied_band(self.design_spectrum)))


def _compared(
    repeats: Iterable[Repeat], reference: Reference, recording: Recording, nominal_size: float, channel: Channel | None
) -> dict[str, Any]:
    """The fields of `Verification` that the repeats give. Only the first one's samples are kept."""
    rate, size, measure = recording.sample_rate, reference.size, partial(spectrum, periodic=reference.loop)
    channel = channel or Channel.around(occupied_band(measure(reference.template, rate)))
    grid, bins = Grid(size, rate, channel.band, reference.loop), scipy.fft.fftfreq(size, 1 / rate)
    is_in_band = (bins >= channel.band[0]) & (bins <= channel.band[1])
    # A loop runs on where the capture stops, and the cut would ring.
    clear = MARGIN // 2 if reference.loop and size > 2 * MARGIN else -1
    rows: list[list[float]] = []
    densities = energies = np.zeros((2, 1))
    for repeat in repeats:
        pair = np.stack([repeat.received, repeat.ideal])
        on = np.where(reference.own, pair[:, MARGIN:-MARGIN], repeat.ideal[MARGIN:-MARGIN]) * reference.on
        if not rows:
            received, ideal = pair[:, MARGIN:-MARGIN]
        first, stop = max(-1, clear - repeat.start), min(size + 1, recording.size - clear - repeat.start)
        peaks = np.array([peak_within(samples, MARGIN + first, MARGIN + stop) for samples in pair])
        pmeprs = decibels(peaks**2 * nominal_size / power(on).sum(-1))
        in_band = power(scipy.fft.fft(on[0] - on[1]))[is_in_band].sum() / (size * power(on[1]).sum())
        gain_db, phase = 20 * math.log10(abs(repeat.gain)), float(np.angle(repeat.gain))
        rows.append([repeat.delay, repeat.frequency, gain_db, phase, repeat.error, in_band, *pmeprs])
        spectra = [measure(samples, rate) for samples in on]
        densities = densities + np.stack([each.density for each in spectra])
        energies = energies + channel_energies(channel, grid, on) / power(on).sum(-1, keepdims=True)
    if not rows:
        raise InputError(
            "The design is in the capture, but never whole. Capture for twice as long as it lasts, which is "
            f"{with_prefix(reference.length / rate, 's')}."
        )
    delays, frequencies, gains_db, phases, errors, in_band, *both_pmeprs = np.transpose(rows)
    figures: dict[str, Any] = {
        "delays": (recording.offset + delays) / rate,
        "frequency_offsets": frequencies * rate,
        "gains_db": gains_db,
        "phases": phases,
        "evms": np.sqrt(errors),
        "evm": math.sqrt(errors.mean()),
        "in_band_evm": math.sqrt(in_band.mean()),
    }
    for side, pmeprs, density, energy in zip(("", "design_"), both_pmeprs, densities, energies, strict=True):
        figures[f"{side}pmepr_db"] = float(np.median(pmeprs))
        figures[f"{side}adjacent_db"] = float(leakage_db(energy)) if rate >= channel.least_rate and energy[0] else None
        figures[f"{side}spectrum"] = Spectrum(spectra[0].frequencies, density / len(rows))
    return figures | {"band": channel.band, "sample_rate": rate, "received": received, "ideal": ideal}


def verify(
    capture: Source,
    design: Source,
    *,
    sample_rate: float | str | None = None,
    frequency: float | str | None = None,
    played_rate: float | None = None,
    pri: float | None = None,
    loop: bool | None = None,
    apply_filter: bool | None = None,
    band: tuple[float, float] | None = None,
    repeats: int = 100,
    start: int | str | None = None,
    count: int | str | None = None,
    progress: Progress | None = None,
    **reading: Unpack[ReadOptions],
) -> Verification:
    """Compare a captured signal with its design.

    It finds the design r in the capture y, and measures what the transmitter and the receiver did to it. For each
    repeat, y(t) = g r(t - delay) exp(2j pi f (t - delay)) + g e(t) is fitted by least squares, and EVM = rms(e) /
    rms(r). Nothing is equalised, so a filter's droop and an echo count as error.

    Args:
        capture: Samples, or any file that `read_samples` reads, of any length and at any rate.
        design: A `Result`, a multisine, a flattened signal, a recording, or a file that holds its sample rate.
        sample_rate: The capture's, if it holds none.
        frequency: The carrier of a real capture, as given to `export`. Offsets and bands are then counted from it.
        played_rate, pri, loop: As they were given to `export`, where the first is `sample_rate`.
        apply_filter: Whether the signal went through the design's transmit filter. By default it did.
        band: (low, high) in hertz, for out-of-band power. The default is the carriers', or else the design's 99% band.
        repeats: The most to measure.
        start, count, **reading: What to read of the capture, and how, as for `read_samples`.
        progress: Called with the fraction done.

    >>> result = lc.design(lc.Problem(lc.random_symbols("qpsk", (8, 16)), [0, 5]), solver=lc.TRCVE())
    >>> sent = np.pad(result.waveform.samples, 50)
    >>> found = lc.verify(0.1 * sent * np.exp(0.02j * np.pi * np.arange(sent.size)), result, sample_rate=128)
    >>> print(found.delays.round(6) * 128, found.frequency_offsets.round(6), found.gains_db.round(6), found.evm < 1e-6)
    [50.] [1.28] [-20.] True
    """
    most, report = whole_number("repeats", repeats), progress or (lambda _: None)
    band = None if band is None else checked_band(band)
    with recording_of(capture, sample_rate=sample_rate, start=start, count=count, **reading) as captured:
        recording = captured if frequency is None else mixed_down(captured, hertz(frequency))
        if band and not (band[0] < recording.sample_rate / 2 > -band[1]):
            raise InputError("band lies outside the capture. Give its edges from the centre, such as -10MHz 10MHz.")
        with opened(design, played_rate) as origin:
            if isinstance(origin, Recording) and not origin.sample_rate:
                ask = "Give it with --played-rate (played_rate=)."
                raise InputError(f"{design!s}: The file holds no sample rate. {ask}")
            known = origin.first_design if isinstance(origin, Recording) else origin
            if apply_filter is None:
                apply_filter = isinstance(known, Result) and known.problem.transmit_filter is not None
            pulses = pulses_of(origin, rate=played_rate, pri=pri, loop=loop, apply_filter=apply_filter)
            reference, nominal_size, notes = _reference(pulses, recording.sample_rate)
        is_periodic = known.problem.loop if isinstance(known, Result) else known is not None
        if pri is not None and pulses.count == 1 and not (loop or is_periodic):
            notes.append("--pri has no effect: the design is one pulse, whose repeats are found wherever they lie.")
        real = pulses.real and recording.is_real
        read = zero_beyond(reader(recording), recording.size)
        read = analytic_read(read) if recording.is_real and not real else read
        if not (lock := lock_on(read, recording.size, reference, real=real, progress=report)):
            raise InputError(
                "The design is not in the capture, or is no stronger than the noise. Check that it is the one that was "
                "played, and the capture's sample rate and type. If export was given --sample-rate, --pri or --loop, "
                "say so here too (--played-rate, --pri, --loop)."
            )
        read, reference, best = lock.read, lock.reference, lock.repeat
        notes += lock.notes(recording.sample_rate)
        starts = occurrences(read, recording.size, reference, best.start, best.frequency, lambda x: report(0.5 + x / 2))
        fits = (fit(read, reference, each, best.frequency, real=real) for each in starts)
        whole = (each for each in fits if _is_whole(each, reference, recording.size) and beats_chance(each, reference))
        figures = _compared(itertools.islice(whole, most), reference, recording, nominal_size, _channel(pulses, band))
        if next(whole, None):
            notes.append(f"Only the first {most:,} repeats were measured. Raise --repeats for more.")
        if reference.loop and np.any(np.diff(figures["delays"]) * recording.sample_rate > 1.01 * reference.length + 1):
            notes.append("The loop's repeats are not back to back. If it was exported with --pri, say so here too.")
    report(1.0)
    return Verification(**figures, clock_ppm=best.clock * 1e6 or None, real=real, notes=(*recording.notes, *notes))


def _reference(pulses: SentPulses, rate: float) -> tuple[Reference, float, list[str]]:
    """One run through the pulses, at the capture's rate; and its nominal size there."""
    schedule, ratio, notes = plan_schedule(pulses), rate / pulses.rate, []
    size = whole = schedule.cycle - schedule.period + pulses.size
    loop = pulses.loop and schedule.period == pulses.size
    if size * max(ratio, 1) > MAX_COMPARED_SAMPLES:
        size, loop = math.floor(MAX_COMPARED_SAMPLES / max(ratio, 1)), False
        notes.append(f"Only the design's first {with_prefix(size / pulses.rate, 's')} is compared.")
    if size * min(ratio, 1) < 4:
        raise InputError("The design lasts under 4 samples, so it cannot be aligned. Check both sample rates.")
    samples = (replace(schedule, endless=False) if schedule.overhang else schedule).read(0, size)
    if not 1e-30 < (peak := abs(samples).max()) < 1e38:
        raise InputError(f"The design's peak is {peak:g}, which cannot be compared. Check the file, or scale it.")
    samples, shared = samples if loop else np.trim_zeros(samples, "b"), min(schedule.overhang, size // 3)
    reference = Reference(samples, ratio, loop=loop, period=schedule.period, shared=shared)
    if reference.lost > 0.5:
        raise InputError(f"At {with_prefix(rate, 'S/s')} the capture cannot hold the design's band. Check both rates.")
    if reference.lost > 1e-3:
        notes.append(
            f"{reference.lost:.2%} of the design's energy lies outside the capture's band, and is left out. "
            "Capture at a higher rate to see the true peaks and spectrum."
        )
    is_exact = pulses.design is not None and size == whole
    return reference, pulses.count * pulses.nominal_size * ratio if is_exact else reference.on.sum(), notes


def _is_whole(repeat: Repeat, reference: Reference, size: int) -> bool:
    """It lies within the capture and, if it is a period of a loop, was not switched on or off midway."""
    if repeat.delay < -0.5 or repeat.delay + reference.size > size + 0.5:
        return False
    span = max(4, reference.size // 100)
    ends = (slice(MARGIN, MARGIN + span), slice(-MARGIN - span, -MARGIN)) if reference.loop else ()
    return all(power(repeat.received[end]).sum() >= 0.1 * power(repeat.ideal[end]).sum() for end in ends)


def _channel(pulses: SentPulses, band: tuple[float, float] | None) -> Channel | None:
    """The one around the user's band, or else the frame's own, or else the one around the design's carriers."""
    if band is None and isinstance(pulses.design, Result) and pulses.design.problem.frame is not None:
        return problem_channel(pulses.design.problem)
    band = band or carriers_band(pulses)
    return Channel.around(band) if band else None
