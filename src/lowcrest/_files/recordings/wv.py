"""Rohde & Schwarz waveform files: text tags in braces, then 16-bit samples."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import reduce
from itertools import accumulate, islice
from operator import xor

import numpy as np

from lowcrest._base.errors import InputError
from lowcrest._files.recordings.raw import Extent, stored_channel, whole_file
from lowcrest._files.recordings.recording import Recording, Request, Segment
from lowcrest._files.source import about, decode, legacy_note, parsing
from lowcrest._files.units import hertz, parse_number

FULL_SCALE = 32767

_OTHER_KINDS = {
    "SMU-DL": "a data list, which holds bits and no samples. Name a waveform file",
    "SMU-CL": "a control list, which holds no samples. Name a waveform file",
    "WV": "a waveform in the older format of the AMIQ, which lowcrest does not read. Convert it to SMU-WV",
    "RAW16LE": "only the header of a recording. Its samples are in the .wvd file, as ci16_le at the CLOCK stated here",
}
_LONGEST_TAG = 2**18
_MOST_TAGS = 2**14
_TAG = re.compile(rb"\s*\{([^:{}]{1,80}?)(?:-(\d{1,12}))?:")


def is_wv(head: bytes) -> bool:
    """Whether a file that starts so is a waveform file."""
    return bool(re.match(rb"\s*\{TYPE ?:", head, re.IGNORECASE))


def read_wv(request: Request) -> Recording:
    """The samples of every segment. An instrument plays them whatever their checksum, so a wrong one is only noted."""
    tags = dict(islice(_tags(whole_file(request)), _MOST_TAGS))

    def text(name: str) -> str:
        return decode(tags[name].read(0, _LONGEST_TAG)).strip() if name in tags else ""

    kind, _, checksum = (part.strip().upper() for part in text("TYPE").partition(","))
    if kind in _OTHER_KINDS:
        raise InputError(f"This is {_OTHER_KINDS[kind]}.")
    if "WWAVEFORM" in tags:
        raise InputError("The waveform is encrypted, so only an instrument can read it. Save it without encryption.")
    for name in ("WAVEFORM", "CLOCK"):
        if name not in tags:
            raise InputError(f"The {name} tag is missing, so the file is cut short or damaged. Save or copy it again.")
    recording = stored_channel(request, tags["WAVEFORM"], "ci16_le", 1)
    if (stated := text("SAMPLES")) and parse_number(stated) != recording.size:
        recording = recording.noting(f"The SAMPLES tag says {stated[:20]!r}, but there are {recording.size}.")
    # The manuals have 0, and anything that is no number, stand for no checksum. Some programs print it with a sign.
    claimed = int(checksum) % 2**32 if re.fullmatch(r"-?[0-9]{1,20}", checksum) else 0
    if claimed and claimed != _checksum(tags["WAVEFORM"].pieces()):
        recording = recording.noting(
            "The checksum does not match the samples. Either they are damaged, or their program computes it wrongly."
        )
    with about("The CLOCK tag"):
        sample_rate = hertz(text("CLOCK"))
    return replace(
        recording,
        format="Rohde & Schwarz waveform",
        scale=1 / FULL_SCALE,
        sample_rate=sample_rate,
        description=text("COMMENT"),
        segments=_segments(text, recording.size, sample_rate) if kind == "SMU-MWV" else (),
    ).noting(legacy_note(tags["COMMENT"].read(0, _LONGEST_TAG)) if "COMMENT" in tags else "")


def _segments(text: Callable[[str], str], size: int, sample_rate: float) -> tuple[Segment, ...]:
    with parsing("list of segments"):
        lengths = [int(length) for length in text("MWV_SEGMENT_LENGTH").split(",")]
        starts = [int(start) for start in text("MWV_SEGMENT_START").split(",") if start]
        starts = starts or [0, *accumulate(lengths[:-1])]
        clocks = [hertz(clock) for clock in text("MWV_SEGMENT_CLOCK").split(",") if clock]
        # In the other modes, every segment was resampled to the file's clock.
        if not clocks or text("MWV_SEGMENT_CLOCK_MODE").upper() not in ("", "UNCHANGED"):
            clocks = [sample_rate] * len(lengths)
        segments = tuple(Segment(at, at + n, clock) for at, n, clock in zip(starts, lengths, clocks, strict=True))
    edges = [0, *(edge for segment in segments for edge in segment[:2]), size]
    if edges != sorted(edges) or min(lengths) < 1:
        raise InputError(f"The segments overlap, or reach past the {size:,} samples. Save the file again.")
    return segments


def _checksum(pieces: Iterable[bytes]) -> int:
    return reduce(xor, (int(np.bitwise_xor.reduce(np.frombuffer(piece, "<u4"))) for piece in pieces), 0xA50F74FF)


def _tags(content: Extent) -> Iterator[tuple[str, Extent]]:
    """Each {NAME:text} and {NAME-length:#bytes}, whose length counts the # sign. Anything may trail the samples."""
    position, has_samples = 0, False
    while (ahead := content.read(position, 256)).strip(b"\0 \r\n"):
        if not (tag := _TAG.match(ahead)):
            if has_samples:
                return
            raise InputError(f"No tag starts at byte {position}, so the file is damaged. Save or copy it again.")
        name, start = tag[1].decode("latin-1").strip().upper(), position + tag.end()
        if tag[2]:
            start += ahead.startswith(b" #", tag.end())
            start, end = start + 1, start + int(tag[2])
        else:
            end = position + ahead.find(b"}") if b"}" in ahead else start + content.read(start, _LONGEST_TAG).find(b"}")
        if not start <= end <= content.size or content.read(end, 1) not in (b"}", b""):
            raise InputError(f"The tag {name!r} at byte {position} does not end. The file is cut short: copy it again.")
        yield name, content.part(start, end - start)
        position, has_samples = end + 1, has_samples or name == "WAVEFORM"
