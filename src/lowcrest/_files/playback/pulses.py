"""The pulses to play, before any scaling. They are made or read a stretch at a time."""

import functools
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from lowcrest._base.errors import InputError, finite_number
from lowcrest._base.types import ComplexArray, Read
from lowcrest._base.words import with_prefix
from lowcrest._files.playback.resample import samples_at, size_at
from lowcrest._files.playback.sources import Design
from lowcrest._files.recordings.recording import Recording
from lowcrest._files.source import UnsettledError
from lowcrest._problem.joins import frame_overlap, joined
from lowcrest._problem.problem import transmitter, waveform_of
from lowcrest._results.multisine import Multisine
from lowcrest._results.result import Result
from lowcrest._signal.converter import zero_beyond
from lowcrest._signal.transmitter import Transmitter

_GROUP_SAMPLES = 2**17


@dataclass(frozen=True, kw_only=True)
class SentPulses:
    """`count` pulses of `size` samples each, which `read` gives end to end.

    Attributes:
        members: How many frames, or pulses of a train, were joined to make each.
        nominal_size: What a pulse's energy is divided by, so that ramps and tails do not dilute its mean power.
        overhang: The samples at a frame's end, its last ramp and any filter's tail, that may fall on the next frame.
        loop, pri: As asked, or else as designed.
        design: What they were made from. Of a long payload it is the first frame.
        variables: What a MAT file holds beside the samples.
    """

    read: Read
    size: int
    count: int = 1
    members: int = 1
    nominal_size: float
    overhang: int = 0
    rate: float
    real: bool = False
    loop: bool
    pri: float | None
    design: Design | None = None
    description: str = ""
    variables: Mapping[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()


def pulses_of(
    source: Design | Recording, *, rate: float | None, pri: float | None, loop: bool | None, apply_filter: bool
) -> SentPulses:
    """What is sent, at `rate` if that is given, and in double precision where the cells are known."""
    rate = None if rate is None else finite_number("The sample rate", rate, above=0)
    recording, design = (source, source.first_design) if isinstance(source, Recording) else (None, source)
    if apply_filter and not (isinstance(design, Result) and design.problem.transmit_filter is not None):
        raise InputError("The pulse was not designed with a transmit filter, so there is none to apply.")
    if isinstance(design, Multisine):
        return _of_multisine(design, rate, pri, loop)
    pulses = _of_design(design, recording, rate, pri, loop, apply_filter) if design else None
    if recording is None:
        assert pulses
        return pulses
    pulses = pulses or _of_samples(recording, rate, pri, loop)
    return replace(pulses, description=recording.description, notes=(*recording.notes, *pulses.notes))


def reader(recording: Recording) -> Read:
    return lambda start, stop: recording.read(start, stop - start)


def _of_samples(recording: Recording, rate: float | None, pri: float | None, loop: bool | None) -> SentPulses:
    own = recording.sample_rate
    if not own:
        ask = "--sample-rate 20MHz (sample_rate=20e6)"
        raise UnsettledError(f"{recording.name}: The file holds no sample rate. Give it, as in {ask}.")
    if rate and not math.isclose(rate, own, rel_tol=1e-12):
        raise InputError(
            f"This file does not hold the cells of a design, so it keeps its rate of {with_prefix(own, 'S/s')}. "
            "Drop --sample-rate."
        )
    size, real = recording.size, recording.is_real
    return SentPulses(
        read=reader(recording), size=size, nominal_size=size, rate=own, real=real, loop=bool(loop), pri=pri
    )


def _of_multisine(tones: Multisine, rate: float | None, pri: float | None, loop: bool | None) -> SentPulses:
    if rate and not math.isclose(rate, tones.sample_rate, rel_tol=1e-12):
        raise InputError(f"The multisine is for {with_prefix(tones.sample_rate, 'S/s')}. Design it at the new rate.")
    return SentPulses(
        read=lambda start, stop: tones.samples[start:stop].astype(np.complex128),
        size=tones.samples.size,
        nominal_size=tones.samples.size,
        rate=tones.sample_rate,
        real=not np.iscomplexobj(tones.samples),
        loop=pri is None if loop is None else loop,
        pri=pri,
        design=tones,
        variables={name: getattr(tones, name) for name in ("frequencies", "amplitudes", "phases")},
    )


def _of_design(
    result: Result,
    recording: Recording | None,
    rate: float | None,
    pri: float | None,
    loop: bool | None,
    apply_filter: bool,
) -> SentPulses:
    """A train's pulses, and frames that have a repetition interval, stay apart. Any other batch is one long pulse."""
    problem, waveform, chain = result.problem, result.waveform, transmitter(result.problem)
    cells = waveform.symbols.reshape(-1, *chain.shape)
    count = len(recording.pulse_starts) if recording else len(cells)
    rate, pri = rate or waveform.sample_rate, problem.pri if pri is None else pri
    loop = problem.loop and pri is None and count == 1 if loop is None else loop
    is_own_rate, seamless = math.isclose(rate, waveform.sample_rate, rel_tol=1e-12), loop and pri is None
    has_members = problem.train or problem.frame is not None
    apart = count == 1 or (has_members and pri is not None)
    if apply_filter and not is_own_rate:
        own_rate = with_prefix(waveform.sample_rate, "S/s")
        raise InputError(f"The filter's taps are for {own_rate}. Drop --sample-rate, or design at the device's rate.")
    size = size_at(waveform, rate, loop=seamless)
    taps = chain.taps if apply_filter else None
    # Before silence even a loop's filter rings on, and does not wrap around.
    sender = Transmitter(chain.shape, chain.oversampling, chain.prefix, chain.window, taps, chain.loop and seamless)

    def make(first: int, stop: int) -> ComplexArray:
        if recording and count > len(cells):  # A long payload's cells are kept only in its samples.
            samples = recording.separate_pulses(first, stop)
            samples = samples if is_own_rate else samples_at(waveform_of(problem, chain.demodulate(samples)), rate)
        else:
            samples = samples_at(waveform_of(problem, cells[first:stop]), rate)
        return sender.filter(samples) if apart else samples

    if apart and taps is not None:
        size = sender.output_size
    # Frames that an earlier release recorded end to end are played so too, unless they are given an interval.
    overlaps = bool(recording.overlap if recording and count > 1 else frame_overlap(problem))
    overlaps |= pri is not None and problem.frame is not None
    period = math.ceil((exact := chain.nominal_size * rate / waveform.sample_rate) - 1e-6)
    notes = list(_design_notes(result, rate, pri, apply_filter))
    if not apart and period - exact > 1e-6:
        notes.append(
            f"At this rate each frame lasts {exact:.6g} samples, so they start {period:,} apart, a little late."
        )
    variables = {"symbols": waveform.symbols, "reserved": problem.reserved} if count == len(cells) else {}
    pulses = SentPulses(
        read=_in_groups(make, count, size),
        size=size,
        count=count,
        nominal_size=chain.nominal_size * rate / waveform.sample_rate if chain.window or taps is not None else size,
        overhang=min(size - period, period) if overlaps else 0,
        rate=rate,
        loop=loop,
        pri=pri,
        design=result,
        variables=variables | {"carrier_spacing": waveform.carrier_spacing},
        notes=tuple(notes),
    )
    return pulses if apart else replace(_joined(pulses, taps), members=count if has_members else 1)


def _design_notes(result: Result, rate: float, pri: float | None, apply_filter: bool) -> Iterator[str]:
    problem = result.problem
    has_filter = problem.transmit_filter is not None
    if has_filter and not apply_filter:
        yield "The file holds the pulse before its filter. If the transmitter lacks it, add --apply-filter."
    if not math.isclose(rate, problem.sample_rate, rel_tol=1e-12):
        own_rate = with_prefix(problem.sample_rate, "S/s")
        if has_filter or result.checks:
            yield f"Filter and limits were judged at {own_rate}. To be sure of them, design at the device's rate."
        elif problem.converter:
            yield f"The converter's peak was designed at {own_rate}. For the lowest, design at the device's rate."
    if np.any(result.status == "limit-missed"):
        yield "This design missed a limit."
    if problem.loop and pri is None and problem.window and problem.frame is not None:
        length = transmitter(problem).nominal_size / problem.sample_rate
        yield f"The loop plays its last ramp out before it repeats. For the frame's timing, give --pri {length:.12g}."
    if problem.train and pri is None:
        yield "The train has no repetition interval, so its pulses lie back to back. Give one with --pri."
    if problem.pri and pri and not math.isclose(pri, problem.pri):
        yield f"The train was designed for an interval of {with_prefix(problem.pri, 's')}, as was its Doppler limit."


def _in_groups(make: Callable[[int, int], ComplexArray], count: int, size: int) -> Read:
    """Read across pulses that `make` gives from a first up to a stop, keeping only a few groups of them."""
    members = max(1, _GROUP_SAMPLES // size)
    length = members * size

    @functools.lru_cache(maxsize=2)
    def group(number: int) -> ComplexArray:
        return make(number * members, min((number + 1) * members, count)).ravel()

    def read(start: int, stop: int) -> ComplexArray:
        numbers = range(start // length, (stop - 1) // length + 1)
        return np.concatenate([group(n)[max(start - n * length, 0) : stop - n * length] for n in numbers])

    return read


def _joined(pulses: SentPulses, taps: ComplexArray | None) -> SentPulses:
    """All the pulses as one, through one run of the filter, so that each one's tail falls on the next."""
    period = pulses.size - pulses.overhang
    size = pulses.count * period + pulses.overhang

    def overlapped(start: int, stop: int) -> ComplexArray:
        first, last = max(start // period - 1, 0), min((stop - 1) // period + 1, pulses.count)
        rows = pulses.read(first * pulses.size, last * pulses.size).reshape(-1, pulses.size)
        return joined(rows, period)[start - first * period : stop - first * period]

    unfiltered = overlapped if pulses.overhang else pulses.read
    whole = replace(pulses, read=unfiltered, size=size, count=1, nominal_size=pulses.count * pulses.nominal_size)
    if taps is None:
        return whole
    padded, tail = zero_beyond(unfiltered, size), taps.size - 1

    def read(start: int, stop: int) -> ComplexArray:
        stretch = padded(start - tail, stop)
        return Transmitter((1, stretch.size), 1, taps=taps).filter(stretch)[tail : stretch.size]

    return replace(whole, read=read, size=size + tail, overhang=pulses.overhang and min(pulses.overhang + tail, period))
