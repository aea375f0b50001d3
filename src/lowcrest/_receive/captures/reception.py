"""The payload in a recording, and its EVM, in flat memory."""

import math
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lowcrest._base.errors import InputError, finite_number
from lowcrest._base.types import Progress, Read
from lowcrest._files.playback.pulses import pulses_of, reader
from lowcrest._files.playback.schedule import plan_schedule
from lowcrest._files.recordings.recording import Recording
from lowcrest._problem.frames.demodulator import Choice, Placement, placements
from lowcrest._problem.frames.frame import frames_needed
from lowcrest._problem.frames.payload import PayloadFacts, Unpacker, bits_per_cell, dispersal, nearest_words
from lowcrest._problem.frames.receiving import KnownFrames
from lowcrest._receive.captures.tracking import Track
from lowcrest._signal.analytic import analytic_read
from lowcrest._signal.codes import constellation
from lowcrest._signal.converter import zero_beyond
from lowcrest._signal.measures import power

_DOUBTFUL = 0.3
"""An rms error of this many times the distance between points. Noise alone gives about 0.4."""

_EXACT = 1e-6
"""A file whose cells have no more than this mean square error, over their power, needs no alignment."""

_RATIOS = 1 / 64, 256
"""Of the file's sample rate to the design's, between which the design is sought."""


@dataclass(kw_only=True)
class Reception:
    """What `demodulate` found.

    Attributes:
        size: Bytes, or symbols.
        evm: The rms error of the data cells over their rms value, against the design's cells where they are known
            and else against the nearest points. None if neither is known.
        scale: The file's values over the design's.
        is_spaced: Whether several frames were found one to a repetition interval.
        is_intact: Whether the bytes have the checksum of those that were sent, if it is known.
        delay, frequency_offset, clock_ppm: As in `verify`, if the file had to be aligned with the design.
    """

    frames: int
    size: int = 0
    evm: float | None = None
    scale: float
    is_filtered: bool
    is_spaced: bool = False
    is_intact: bool | None = None
    delay: float | None = None
    frequency_offset: float | None = None
    clock_ppm: float | None = None
    notes: list[str] = field(default_factory=list)


def demodulate(
    recording: Recording,
    link: KnownFrames,
    write: Callable[[NDArray[Any]], object],
    *,
    design: Recording | None = None,
    scale: float | None = None,
    progress: Progress | None = None,
) -> Reception:
    """Hand the payload to `write` in stretches of bytes or of complex symbols.

    Given the `design`'s own recording, the frames are sought in the file. Otherwise the first starts at sample 0.
    """
    frames_needed(link.frame, PayloadFacts(size=1))
    given = None if scale is None else finite_number("The scale", scale, above=0) * recording.scale
    reading, notes = _best_reading(recording, link, design, given)
    read, choice, demodulator = reading.read, reading.choice, link.demodulator
    count, gain = choice.frames, choice.gain or _unit_power_gain(read, choice, link, notes)
    is_filtered = choice.placement.chain.taps is not None
    found = Reception(frames=count, scale=abs(gain) / recording.scale, is_filtered=is_filtered)
    found.is_spaced = count > 1 and choice.placement.period == round((link.pri or 0) * link.sample_rate)
    if track := reading.track:
        rate = recording.sample_rate or link.sample_rate
        found.delay, found.frequency_offset = (recording.offset + track.delay) / rate, track.frequency * rate
        found.clock_ppm = track.lock.repeat.clock * 1e6 or None
        notes += track.lock.notes(rate)
    unpack = Unpacker(link.code, scrambled=link.scrambled) if link.code else None
    error = energy = 0.0
    checksum = padding = 0
    for first, cells in choice.placement.parts(read, count):
        symbols = demodulator.data(cells) / gain
        if (ideal := demodulator.ideal(symbols, first)) is not None:
            error, energy = error + power(symbols - ideal).sum(), energy + power(ideal).sum()
        values: NDArray[Any] = unpack(nearest_words(symbols, link.code)) if unpack and link.code else symbols.ravel()
        values = values if link.size is None else values[: link.size - found.size]
        write(values)
        if unpack:
            checksum = zlib.crc32(values.tobytes(), checksum)
            differs = np.flatnonzero(values != (0 if link.scrambled else dispersal(found.size, values.size)))
            padding = int(values.size - 1 - differs[-1]) if differs.size else padding + values.size
        found.size += values.size
        if progress:
            progress((first + len(cells)) / count)

    found.evm = math.sqrt(error / energy) if energy else None
    found.is_intact = None if link.crc32 is None else checksum == link.crc32
    found.notes = notes + _doubts(link, found, padding)
    return found


class _Reading(NamedTuple):
    """A way to read a file: its samples as they are, or along a `track`; and how the frames lie in them."""

    read: Read
    choice: Choice
    track: Track | None


def _best_reading(
    recording: Recording, link: KnownFrames, design: Recording | None, gain: float | None
) -> tuple[_Reading, list[str]]:
    """The file as it stands, unless aligning it with the design reads clearly better."""
    read = zero_beyond(reader(recording), recording.size)
    if design is None or link.sent is None:
        if recording.is_real:
            raise InputError("The file holds a real signal. Give its I and Q, or the design's recording with --design.")
        return _reading(read, recording.size, link, gain), []
    is_readable = not recording.is_real and bool(_options(recording.size, link))
    plain = _reading(read, recording.size, link, gain) if is_readable else None
    misfit = _worst_misfit(plain, link) if plain else math.inf
    if plain and misfit <= _EXACT * power(link.sent).mean():
        return plain, []
    found = list(_tracks(analytic_read(read) if recording.is_real else read, recording, link, design))
    if ways := [_reading(each.read, each.size, sent, gain, each) for each, sent in found if _options(each.size, sent)]:
        aligned = min(ways, key=lambda way: way.choice.misfit)
        return plain if plain and aligned.choice.misfit >= 0.9 * misfit else aligned, []
    if found:
        raise InputError("The design begins in the file, but the file ends before its last frame. Capture for longer.")
    if recording.is_real:
        raise InputError(
            "The design is not in the file. Check that it is the one that was played, and the sample rate."
        )
    plain = plain or _reading(read, recording.size, link, gain)
    return plain, ["The design was not found in the file, so the frames are read from its start, unaligned."]


def _worst_misfit(reading: _Reading, link: KnownFrames) -> float:
    """The worse of the first frames' misfit and the last one's, where even a tiny frequency offset shows."""
    placement, count, gain, misfit = reading.choice
    if not gain:
        return misfit
    start = (count - 1) * placement.period
    cells = placement.cells(reading.read(start, start + placement.size_of(1)), 1)
    return max(misfit, link.demodulator.misfit(cells / gain, count - 1))


def _tracks(
    read: Read, recording: Recording, link: KnownFrames, design: Recording
) -> Iterator[tuple[Track, KnownFrames]]:
    """The design may have been played at the link's rate or at its own, and through its filter or not."""
    assert design.first_design
    problem, rate = design.first_design.problem, recording.sample_rate or link.sample_rate
    own = replace(link, oversampling=problem.oversampling, taps=problem.transmit_filter)
    for sent in [link] if own.oversampling == link.oversampling else [link, own]:
        ratio = rate / sent.sample_rate
        if not _RATIOS[0] <= ratio <= _RATIOS[1]:
            continue
        try:
            pulses = pulses_of(design, rate=sent.sample_rate, pri=link.pri, loop=None, apply_filter=False)
            played = plan_schedule(pulses)
        except InputError:  # The design cannot be played so.
            continue
        for taps in [None] if sent.taps is None else [sent.taps, None]:
            if track := Track.find(read, recording.size, ratio, played, taps):
                yield track, replace(sent, taps=taps)


def _reading(read: Read, size: int, link: KnownFrames, gain: float | None, track: Track | None = None) -> _Reading:
    """Of the ways in which the frames may lie in `size` samples, the one that reads best."""
    if not (options := _options(size, link)):
        raise InputError(
            f"The file has {size:,} samples, too few for {link.frame_count or 1:,} frame(s) of {link.sender.size:,} at "
            f"oversampling {link.oversampling}. It is cut short, or its sample rate or its frame is another."
        )
    return _Reading(read, link.demodulator.best(read, options, gain), track)


def _options(size: int, link: KnownFrames) -> list[tuple[Placement, int]]:
    """The placements in which `size` samples hold the payload, each with its count of frames, the likeliest first."""
    sender, spacing, wanted = link.sender, round((link.pri or 0) * link.sample_rate), link.frame_count
    if link.pri and spacing < sender.nominal_size:
        raise InputError(f"The repetition interval of {link.pri:g} s is shorter than the frame. Lengthen it.")
    ways = [way for way in placements(sender, spacing) if way.count_in(size) >= (wanted or 1)]
    ways.sort(key=lambda way: (way.period != spacing, not way.filling(size), way.chain.taps is not None))
    return [(way, wanted or way.count_in(size)) for way in ways]


def _unit_power_gain(read: Read, choice: Choice, link: KnownFrames, notes: list[str]) -> float:
    symbols = link.demodulator.data(next(choice.placement.parts(read, choice.frames))[1])
    if not symbols.any():
        raise InputError("The data cells of the first frames are empty. If the frames begin later, give --start.")
    notes.append(
        "No pilot, code or design gives the scale, so the symbols have a mean power of 1. To set it, give --scale."
    )
    return math.sqrt(power(symbols).mean())


def _doubts(link: KnownFrames, found: Reception, padding: int) -> list[str]:
    notes, mend = [], "Check the frame, the sample rate, --start, and the filter if the samples have been through one."
    if found.is_intact is False:
        notes.append(f"The bytes are not those that were sent: their checksum differs. {mend}")
    elif link.code and found.is_intact is None and found.evm:
        points = constellation(link.code)
        if found.evm > _DOUBTFUL * abs(points[1:] - points[0]).min():
            notes.append(f"The cells lie far from the points of {link.code}, so bytes are likely wrong. {mend}")
    if link.code and link.size is None and link.frame.capacity * bits_per_cell(link.code) > 8:
        guess = (
            f" The last {padding:,} look like it: try --bytes {found.size - padding}."
            if 0 < padding < found.size
            else ""
        )
        notes.append(f"The payload's length is not known, so the bytes include any padding.{guess}")
    return notes


@contextmanager
def payload_writer(path: Path, *, is_bytes: bool) -> Iterator[Callable[[NDArray[Any]], object]]:
    """Yield a `write` for `demodulate`, which appends bytes to `path`, or symbols in the format of its suffix."""
    suffix = path.suffix.lower()
    if not is_bytes and suffix not in (".npy", ".csv"):
        raise InputError(
            f"The payload is complex symbols, so end the name {path.name!r} in .npy or .csv. "
            "To get bytes, name their constellation, as in --code 16qam."
        )
    with path.open("wb") as file:
        if is_bytes:
            yield lambda values: file.write(values.tobytes())
        elif suffix == ".csv":
            file.write(b"real,imag\n")
            yield lambda values: np.savetxt(file, np.c_[values.real, values.imag], fmt="%.17g", delimiter=",")
        else:
            # NumPy leaves room in the header for the length to grow, so it can be written again at the end.
            header = {"descr": "<c16", "fortran_order": False}
            np.lib.format.write_array_header_1_0(file, header | {"shape": (0,)})
            start = file.tell()
            yield lambda values: file.write(values.astype("<c16").tobytes())
            count = (file.tell() - start) // 16
            file.seek(0)
            np.lib.format.write_array_header_1_0(file, header | {"shape": (count,)})
