"""Where the pulses of a recording lie."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lowcrest._base.errors import whole_number
from lowcrest._base.progress import stage
from lowcrest._base.types import BoolArray, IntArray, Progress, RealArray
from lowcrest._files.gating.gate import Gate, gate, lull
from lowcrest._files.gating.trace import Overview, Trace, nearby, sample_powers, trace
from lowcrest._files.recordings.recording import Recording, Span
from lowcrest._files.source import one_of
from lowcrest._problem.checks import filter_limit
from lowcrest._problem.problem import waveform_of
from lowcrest._results.result import Result, with_filter
from lowcrest._signal.measures import decibels, power

GATES = ("auto", "power", "off")

_LONGEST_REACH = 256
_NEAR_END = 8
"""Samples within which an edge is as good as at the end of the recording, or at the end of exact silence."""
_SHORTEST_NOISE = 256
"""Less silence than this may be no more than a filter's tails."""
_SKIRT_LEVEL = 3
"""A pulse's skirts end where their power falls to this many times the noise."""
_LOOSE = 0.05
"""Annotations that hold more silence than this spoil the mean."""


@dataclass(kw_only=True, eq=False)
class FoundPulses:
    """The on-time of a recording: one pulse that fills it, if it has no silence.

    Attributes:
        starts, stops: Each pulse's first sample, and the one after its last.
        size: The samples of the recording.
        origin: "power", "annotations", "segments", "design", or "whole" if nothing parts the recording.
        noise: The mean power of the silence, if it was measured.
        overview: Of the whole recording's power, if the search passed over it.
        counts, duty: The samples of each pulse, and the fraction of the recording that they fill.
    """

    starts: IntArray
    stops: IntArray
    size: int
    origin: str
    noise: float | None = None
    overview: Overview | None = None
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        self.counts = self.stops - self.starts
        self.duty = float(self.counts.sum() / self.size)

    @cached_property
    def is_cut(self) -> BoolArray:
        """Which pulses touch an end of the recording and are shorter than is usual in it."""
        touches = (self.starts < _NEAR_END) | (self.stops > self.size - _NEAR_END)
        usual = np.median(self.counts[~touches]) if not touches.all() else self.counts.max()
        cut: BoolArray = touches & (self.counts < 0.98 * usual - 2) & (self.origin == "power")
        return cut

    @property
    def intervals(self) -> IntArray:
        """Samples from the start of each pulse to that of the next. Pulses that only lie end to end have none."""
        if self.origin in ("design", "segments"):
            return np.zeros(0, np.int64)
        return np.diff(self.starts[int(self.is_cut[0]) :])

    @property
    def interval(self) -> float | None:
        """The usual one: the mean of those near the median, so that a missing pulse does not count."""
        if not (intervals := self.intervals).size:
            return None
        median = np.quantile(intervals, 0.5, method="lower")
        return float(intervals[abs(intervals - median) <= 0.4 * median].mean())


def find_pulses(recording: Recording, *, gating: str = "auto", progress: Progress = lambda _: None) -> FoundPulses:
    """The pulses that the recording marks, or else those that its power shows.

    Args:
        gating: "auto"; "power" to ignore what the file marks; or "off" to take the whole recording as one pulse.
    """
    gating, size = one_of("gate", gating, GATES), recording.size
    if gating == "off":
        return _listed([Span(0, size)], size, "whole")
    if gating == "auto" and recording.first_design:
        starts = np.array(recording.pulse_starts)
        return FoundPulses(starts=starts, stops=np.append(starts[1:], size), size=size, origin="design")
    if gating == "auto" and recording.segments[1:]:
        return _in_segments(recording, progress)
    scanned = trace(recording, stage(progress, 0, 0.8))
    found = replace(_gated(recording, scanned, stage(progress, 0.8, 1)), overview=scanned.overview())
    marked = sorted(set(recording.annotations) - {Span(0, size)})
    return _annotated(_listed(marked, size, "annotations"), found) if gating == "auto" and marked else found


def nth_pulse(recording: Recording, number: int) -> Recording:
    """One pulse, counted from 0, with its skirts, and its design if the recording has one."""
    pulses = find_pulses(recording)
    part = cut_pulse(recording, pulses, number)
    if pulses.origin != "power":
        return part
    return recording.cut(*with_skirts(recording, pulses, number)).noting(*pulses.notes)


def cut_pulse(recording: Recording, pulses: FoundPulses, number: int) -> Recording:
    """The on-time of one pulse, with its design if the recording has one."""
    number = whole_number("The pulse's number, counted from 0,", number, least=0, most=pulses.starts.size - 1)
    part = recording.cut(int(pulses.starts[number]), int(pulses.stops[number])).noting(*pulses.notes)
    if pulses.origin != "design" or not recording.first_design:
        return part
    if recording.overlap:
        alone = recording.separate_pulses(number, number + 1).reshape(-1, 1).view(np.float64)
        first = part.offset
        part = replace(part, size=len(alone), fetch=lambda start, count: alone[start - first :][:count])
    design = pulse_design(recording.first_design, number if recording.design else 0)
    return replace(part, design=design if recording.design else None, first_design=design, notes=recording.notes)


def with_skirts(recording: Recording, pulses: FoundPulses, number: int) -> Span:
    """A pulse and what lies beside it down to the noise. Cutting off a taper's skirts would raise its sidelobes."""
    start, stop = int(pulses.starts[number]), int(pulses.stops[number])
    if pulses.origin != "power":
        return Span(start, stop)
    low = max(2 * start - stop, (int(pulses.stops[number - 1]) + start) // 2 if number else 0)
    high = min(recording.size, 2 * stop - start, *((pulses.starts[number + 1 : number + 2] + stop) // 2).tolist())
    # Where the noise is unknown there is hardly any silence to take in by mistake.
    threshold = _SKIRT_LEVEL * (pulses.noise or 0)
    sides = power(recording.read(low, start - low))[::-1], power(recording.read(stop, high - stop))
    before, after = (int(np.cumsum(np.append(0, side - threshold)).argmax()) for side in sides)
    return Span(start - before, stop + after)


def pulse_design(result: Result, number: int) -> Result:
    """One pulse of a batch, as if designed alone. That of a train has no sidelobe limit, if that was on the sum."""
    problem, limits = result.problem, result.problem.limits
    batch, shape = problem.symbols.shape[:-2], problem.symbols.shape
    if not batch:
        return result
    index = np.unravel_index(number, batch)
    share, amplitude = limits.reserved_share, limits.amplitude
    limits = replace(
        limits,
        reserved_share=None if share is None else np.broadcast_to(share, batch)[index],
        amplitude=amplitude
        and (np.broadcast_to(amplitude[0], shape)[index], np.broadcast_to(amplitude[1], shape)[index]),
        sidelobes=None if problem.train and not filter_limit(problem) else limits.sidelobes,
    )
    reserved = np.broadcast_to(problem.reserved, shape)[index]
    alone = replace(problem, symbols=problem.symbols[index], reserved=reserved, limits=limits, train=False, pri=None)
    one = Result(
        problem=alone,
        solver=result.solver,
        seed=result.seed,
        waveform=waveform_of(alone, result.waveform.symbols[index]),
        status=str(np.broadcast_to(result.status, batch)[index]),
        iterations=np.broadcast_to(result.iterations, batch)[index],
        default_share=None if result.default_share is None else np.broadcast_to(result.default_share, batch)[index],
    )
    return with_filter(one, None if result.receive_filter is None else result.receive_filter[index])


def _listed(spans: list[Span], size: int, origin: str) -> FoundPulses:
    starts, stops = np.array(spans, np.int64).T
    return FoundPulses(starts=starts, stops=stops, size=size, origin=origin)


def _in_segments(recording: Recording, progress: Progress) -> FoundPulses:
    """Each segment is searched by itself, since each may have its own level and its own silence."""
    spans = []
    for start, stop, *_ in recording.segments:
        part = recording.cut(start, stop)
        scanned = trace(part, stage(progress, start / recording.size, stop / recording.size))
        if scanned.powers.any():
            found = _gated(part, scanned, lambda _: None)
            spans += list(map(Span, found.starts + start, found.stops + start))
    return _listed(spans or [Span(0, recording.size)], recording.size, "segments")


def _annotated(marked: FoundPulses, found: FoundPulses) -> FoundPulses:
    """The annotations, unless they cannot be pulses. Where they disagree with the power, that is said."""
    if (marked.starts[1:] < marked.stops[:-1]).any():
        return replace(found, notes=(*found.notes, "The annotations overlap, so they are not taken for pulses."))
    edges = np.column_stack([found.starts, found.stops]).ravel()
    elapsed = np.cumsum(np.column_stack([np.zeros_like(found.counts), found.counts]))
    shared = (np.interp(marked.stops, edges, elapsed) - np.interp(marked.starts, edges, elapsed)).sum()
    mend = "To find the pulses by their power, add --gate power."
    notes = []
    if (silent := 1 - shared / marked.counts.sum()) > _LOOSE:
        notes.append(f"{silent:.0%} of the annotated time is silence, which raises the PMEPR. {mend}")
    if (missed := 1 - shared / found.counts.sum()) > _LOOSE and found.origin == "power":
        notes.append(f"{missed:.0%} of the signal lies outside the annotations, and is left out. {mend}")
    return replace(marked, noise=found.noise, overview=found.overview, notes=tuple(notes))


def _gated(recording: Recording, scanned: Trace, progress: Progress) -> FoundPulses:
    if not (coarse := gate(scanned)):
        whole = _listed([Span(0, recording.size)], recording.size, "whole")
        if not (doubt := lull(scanned)):
            return whole
        note = (
            f"For {doubt[0]:.0%} of the time the power is {decibels(doubt[1]):.0f} dB lower, but that is not clearly "
            "silence, so it counts towards the mean. If these are pulses, select one with --start and --count."
        )
        return replace(whole, notes=(note,))
    starts, stops = _edges(recording, coarse, scanned.block, progress)
    noise = coarse.noise * recording.scale**2 if recording.size - (stops - starts).sum() >= _SHORTEST_NOISE else None
    return FoundPulses(starts=starts, stops=stops, size=recording.size, origin="power", noise=noise)


def _edges(recording: Recording, coarse: Gate, block: int, progress: Progress) -> tuple[IntArray, IntArray]:
    """Each edge to the sample: the likeliest place, near the block's, for a change between noise and signal."""
    rough = np.minimum(np.column_stack([coarse.starts, coarse.stops]).ravel() * block, recording.size)
    reach = block + min(math.ceil(2 * (coarse.fade - 1) * block), _LONGEST_REACH) + 3 * _NEAR_END
    # Outwards an edge may go half way to the next pulse; inwards, not past the block in which it was seen.
    halfway = np.concatenate([[0], (rough[1:-1:2] + rough[2::2]) // 2, [recording.size]])
    is_rise = np.arange(rough.size) % 2 == 0
    lows = np.where(is_rise, np.maximum(rough - reach, halfway[:-1].repeat(2)), (rough - 1) // block * block)
    highs = np.where(is_rise, rough + block, np.minimum(rough + reach, halfway[1:].repeat(2)))
    highs, thresholds, edges = np.minimum(highs, recording.size), coarse.thresholds.repeat(2), np.empty_like(rough)
    steps = np.arange(reach + block)

    def refine(group: slice, first: int, rows: NDArray[Any]) -> None:
        low, high, rises = lows[group, None], highs[group, None], is_rise[group, None]
        places = np.where(rises, high - 1 - steps, low + steps)  # From within the pulse outwards.
        powers = sample_powers(recording, rows.take(places - first, axis=0, mode="clip"))
        kept = _kept(np.where(steps < high - low, powers, 0), thresholds[group, None])
        edges[group] = np.where(is_rise[group], highs[group] - kept, lows[group] + kept)

    nearby(recording, lows, highs, refine, progress)
    return edges[::2], np.maximum(edges[1::2], edges[::2] + 1)


def _kept(powers: RealArray, thresholds: RealArray) -> IntArray:
    """How many of each row's first samples belong to the pulse. Exact silence just beyond them settles it."""
    likeliest = np.cumsum(powers - thresholds, axis=1).argmax(1) + 1
    nonzero = powers.shape[1] - (powers[:, ::-1] > 0).argmax(1)
    is_exact = (nonzero - likeliest <= _NEAR_END) & (nonzero + _NEAR_END <= powers.shape[1])
    return np.asarray(np.where(is_exact, nonzero, likeliest))
