"""The stretch of a recording that the user asks for."""

import re
from dataclasses import replace

from lowcrest._base.errors import InputError, whole_number
from lowcrest._base.words import with_prefix
from lowcrest._files.recordings.recording import Recording, Segment
from lowcrest._files.source import UnsettledError, option
from lowcrest._files.units import seconds, tidy

_MULTIPLES = {"": 1, "k": 10**3, "M": 10**6, "G": 10**9}


def selected(recording: Recording, segment: int | None, start: int | str | None, count: int | str | None) -> Recording:
    """`start` counts from the beginning of the file, as the places in every report do, whatever the segment."""
    segments = recording.segments or (Segment(0, recording.size, recording.sample_rate),)
    first, stop, rate = 0, recording.size, recording.sample_rate
    if segment is not None:
        first, stop, rate, _ = segments[whole_number("The segment", segment, least=0, most=len(segments) - 1)]
    if start is not None:
        first = whole_number("start", _samples(start, rate), least=first, most=stop - 1)
    if count is not None:
        if first + (wanted := whole_number("count", _samples(count, rate))) > stop:
            raise InputError(f"count is {wanted:,} samples, but only {stop - first:,} are left from sample {first:,}.")
        stop = first + wanted
    part = recording.cut(first, stop)
    if len({segment[2:] for segment in part.segments}) > 1:
        listed = "; ".join(_described(number, segment) for number, segment in enumerate(segments[:8]))
        raise UnsettledError(
            f"The file has {len(segments):,} parts that differ in frequency or rate, and cannot be read as one signal: "
            f"{listed}. Choose one, as in {option('segment', 0)}, or a stretch within one with --start and --count."
        )
    if not part.segments:
        return part
    return replace(part, sample_rate=part.segments[0].sample_rate, frequency=part.segments[0].frequency)


def _samples(value: int | str, sample_rate: float) -> float:
    """A number of samples, or a time with its unit."""
    if not isinstance(value, str):
        return value
    if number := re.fullmatch(r"(-?[\d_]{1,18}(?:\.\d+)?(?:[eE]\+?\d\d?)?) ?([kMG]?)", tidy(value).strip("_")):
        return round(float(number[1].replace("_", "")) * _MULTIPLES[number[2]], 3)
    if not tidy(value).endswith("s"):
        raise InputError(f"{value!r} is neither a number of samples, such as 4096, nor a time, such as 2ms.")
    if not sample_rate:
        raise UnsettledError(f"A time needs the sample rate. Give it, as in {option('sample_rate', '20MHz')}.")
    return round(min(seconds(value) * sample_rate, 1e18))


def _described(number: int, segment: Segment) -> str:
    tuning = (segment.sample_rate, "S/s") if segment.frequency is None else (segment.frequency, "Hz")
    return f"{number} is at {with_prefix(*tuning)}, {segment.stop - segment.start} samples from {segment.start}"
