"""The payload in a recording, and its EVM, in flat memory."""

import math
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lowcrest._errors import InputError, finite_number
from lowcrest._files.recordings.recording import Recording
from lowcrest._frames.frame import frame_transmitter, frames_needed
from lowcrest._frames.payload import PayloadFacts, Unpacker, bits_per_cell, dispersal, nearest_words
from lowcrest._frames.receiving import Link, Reading, decided, estimated_gain
from lowcrest._signal.codes import constellation
from lowcrest._signal.measures import power
from lowcrest._signal.transmitter import Transmitter
from lowcrest._types import ComplexArray, Progress

_DOUBTFUL = 0.3
"""An rms error of this many times the distance between points. Noise alone gives about 0.4."""


@dataclass(kw_only=True)
class Reception:
    """What `demodulate` found.

    Attributes:
        size: Bytes, or symbols.
        evm: The rms error of the data cells over their rms value, against the design's cells where they are known
            and else against the nearest points. None if neither is known.
        scale: The file's values over the design's.
        is_intact: Whether the bytes have the checksum of those that were sent, if it is known.
    """

    frames: int
    size: int = 0
    evm: float | None = None
    scale: float
    is_filtered: bool
    is_intact: bool | None = None
    notes: list[str] = field(default_factory=list)


def demodulate(
    recording: Recording,
    link: Link,
    write: Callable[[NDArray[Any]], object],
    *,
    scale: float | None = None,
    progress: Progress | None = None,
) -> Reception:
    """Hand the payload to `write` in stretches of bytes or of complex symbols. The first frame starts at sample 0."""
    if recording.is_real:
        raise InputError("The file holds a real signal, and frames are read from I and Q. Give the complex samples.")
    frames_needed(link.frame, PayloadFacts(size=1))
    given = None if scale is None else finite_number("The scale", scale, above=0) * recording.scale
    reading, count, gain, notes = _best_reading(recording, link, given)
    found = Reception(frames=count, scale=abs(gain) / recording.scale, is_filtered=reading.chain.taps is not None)
    unpack = Unpacker(link.code, scrambled=link.scrambled) if link.code else None
    error = energy = 0.0
    checksum = padding = 0
    for first, cells in reading.parts(count):
        symbols = cells[:, link.frame.data_mask] / gain
        if (ideal := _ideal(link, symbols, first)) is not None:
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


def _best_reading(recording: Recording, link: Link, gain: float | None) -> tuple[Reading, int, complex, list[str]]:
    """Of the ways in which the frames may lie in the file, the one whose start reads best; their count and gain."""

    def read(start: int, count: int) -> ComplexArray:
        samples = recording.read(start, min(count, recording.size - start))
        return np.pad(samples, (0, count - samples.size))

    frame, plain = link.frame, frame_transmitter(link.frame, link.oversampling, None)
    chains = [plain]
    if link.taps is not None:
        loops = (False, True) if link.loop else (False,)
        chains += [Transmitter(plain.shape, link.oversampling, frame.prefix, frame.window, link.taps, o) for o in loops]
    chains.sort(key=lambda chain: (recording.size - chain.output_size) % chain.size != 0)  # For want of a better sign.
    spaced = round((link.pri or 0) * plain.length * frame.carrier_spacing)
    if link.pri and spaced < plain.size:
        raise InputError(f"The repetition interval of {link.pri:g} s is shorter than the frame. Lengthen it.")
    wanted = link.frames if link.size is None else frames_needed(frame, PayloadFacts(size=link.size, code=link.code))

    tried = []
    for period in filter(None, (spaced, plain.size)):
        present = max(recording.size - plain.nominal_size + period, 0) // period
        for chain in chains if present >= (wanted or 1) else ():
            reading = Reading(read, chain, period)
            cells = next(reading.parts(wanted or present))[1]
            symbols = cells[:, frame.data_mask]
            fit = gain or estimated_gain(frame, cells, link.code, _sent(link, 0, len(cells)))
            tried.append((_misfit(link, cells / fit) if fit else math.inf, fit, symbols, reading, wanted or present))
    if not tried:
        raise InputError(
            f"The file has {recording.size:,} samples, too few for {wanted or 1:,} frame(s) of {plain.size:,} at "
            f"oversampling {link.oversampling}. It is cut short, or its sample rate or its frame is another."
        )
    _, fit, symbols, reading, count = min(tried, key=lambda trial: trial[0])
    if fit:
        return reading, count, fit, []
    if not symbols.any():
        raise InputError("The data cells of the first frames are empty. If the frames begin later, give --start.")
    note = "No pilot, code or design gives the scale, so the symbols have a mean power of 1. To set it, give --scale."
    return reading, count, math.sqrt(power(symbols).mean()), [note]


def _misfit(link: Link, cells: ComplexArray) -> float:
    """The mean square error of the cells whose values are known."""
    frame = link.frame
    errors = [(cells - frame.pilots)[:, frame.pilots != 0].ravel()]
    if (ideal := _ideal(link, cells[:, frame.data_mask], 0)) is not None:
        errors.append((cells[:, frame.data_mask] - ideal).ravel())
    return float(power(np.concatenate(errors)).sum() / max(sum(each.size for each in errors), 1))


def _sent(link: Link, first: int, count: int) -> ComplexArray | None:
    return link.sent[first : first + count] if link.sent is not None and first + count <= len(link.sent) else None


def _ideal(link: Link, symbols: ComplexArray, first: int) -> ComplexArray | None:
    sent = _sent(link, first, len(symbols))
    return decided(symbols, link.code) if sent is None and link.code else sent


def _doubts(link: Link, found: Reception, padding: int) -> list[str]:
    notes, mend = [], "Check the frame, the sample rate, --start, and the filter if the samples have been through one."
    if found.is_intact is False:
        notes.append(f"The bytes are not those that were sent: their checksum differs. {mend}")
    elif link.code and found.is_intact is None and found.evm:
        points = constellation(link.code)
        if found.evm > _DOUBTFUL * abs(points[1:] - points[0]).min():
            notes.append(f"The cells lie far from the points of {link.code}, so bytes are likely wrong. {mend}")
    if link.code and link.size is None and link.frame.capacity * bits_per_cell(link.code) > 8:
        guess = f" The last {padding:,} look like it: try --bytes {found.size - padding}." * (0 < padding < found.size)
        notes.append(f"The payload's length is not known, so the bytes include any padding.{guess}")
    return notes
