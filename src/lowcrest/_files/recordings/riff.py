"""The chunks of a WAV file, read as recorders really write them.

The RIFF size is often wrong and is not needed, so only the data chunk's own size counts. Radio programs add an `auxi`
chunk with the frequency that was tuned.
"""

import re
import struct
from dataclasses import dataclass

from lowcrest._files.recordings.raw import Extent, spliced

_WRAP = 2**32
_UNKNOWN_SIZE = _WRAP - 1
"""What a program states that writes to a pipe; and RF64, whose true size is in its `ds64` chunk."""
_CHUNK_NAME = re.compile(rb"[A-Za-z_][\w ]{3}")
_MOST_CHUNKS = 2**10
_LONGEST_CHUNK = 2**16
_TUNING = slice(32, 36)
"""In SpectraVue's `auxi`, which HDSDR and SDRuno write too, it follows the times of start and stop."""


@dataclass(frozen=True)
class Riff:
    """What the chunks say.

    Attributes:
        mended: The file under a header that libsndfile reads in full, if its own is not one.
        frequency: The centre frequency in hertz.
        note: A warning if the header and the file disagree on where the samples end.
    """

    mended: Extent | None = None
    frequency: float | None = None
    note: str = ""


def read_riff(file: Extent) -> Riff:
    """Walk a little-endian WAV file. Any other kind, and any damage before the samples, is left to libsndfile."""
    kind, position, mended, note = file.read(0, 4), 12, None, ""
    chunks: dict[bytes, Extent] = {}
    for _ in range(_MOST_CHUNKS):
        if kind not in (b"RIFF", b"RF64", b"BW64") or not _is_chunk(file, position):
            break
        name, size = struct.unpack("<4sI", file.read(position, 8))
        if name == b"data" and name not in chunks:
            is_long = size == _UNKNOWN_SIZE and b"ds64" in chunks
            stated = int.from_bytes(chunks[b"ds64"].read(8, 8), "little") if is_long else size
            size, note = _data_size(file, position + 8, stated)
            if (size > stated or kind == b"BW64") and b"fmt " in chunks:
                mended = _as_rf64(chunks[b"fmt "].read(0, 40), file.part(position + 8, size))
        chunks.setdefault(name, file.part(position + 8, size))
        position += 8 + size + size % 2
    return Riff(mended, _frequency(chunks[b"auxi"].read(0, _LONGEST_CHUNK)) if b"auxi" in chunks else None, note)


def _is_chunk(file: Extent, position: int) -> bool:
    header = file.read(position, 8)
    if len(header) < 8 or not _CHUNK_NAME.match(header):
        return False
    return header[:4] == b"data" or position + 8 + int.from_bytes(header[4:], "little") <= file.size


def _data_size(file: Extent, start: int, stated: int) -> tuple[int, str]:
    """The bytes of samples that there are, and a note if the header counts others."""
    room = file.size - start
    if stated == _UNKNOWN_SIZE:
        return room, ""
    if stated > room:
        return room, (
            f"The header counts {stated:,} bytes of samples, but the file has {room:,}, so samples may be missing at "
            "the end. It is cut short, or its recorder did not finish it."
        )
    size = stated + (room - stated) // _WRAP * _WRAP  # A recorder that runs past 4 GB lets the count wrap.
    if room - size < 8 or any(_is_chunk(file, start + size + pad) for pad in {0, size % 2}):
        return size, ""
    if not stated:
        return (
            room,
            "The header counts no samples, as when a recorder is stopped abruptly. All after it is read.",
        )
    return size, f"The last {room - size:,} bytes are left out, since the header does not count them as samples."


def _as_rf64(layout: bytes, data: Extent) -> Extent:
    """`layout` is the content of the format chunk."""
    frames = data.size // max(int.from_bytes(layout[12:14], "little"), 1)
    header = struct.pack("<4sI4s", b"RF64", _UNKNOWN_SIZE, b"WAVE")
    header += struct.pack("<4sIQQQI", b"ds64", 28, 56 + len(layout) + data.size, data.size, frames, 0)
    header += struct.pack("<4sI", b"fmt ", len(layout)) + layout + struct.pack("<4sI", b"data", _UNKNOWN_SIZE)
    return spliced([Extent.of(header), data])


def _frequency(auxi: bytes) -> float | None:
    """SDR Console writes XML there instead, in UTF-8 or UTF-16."""
    text = auxi.replace(b"\0", b"")
    if b"<?xml" in text or b"<SDR-XML" in text:
        found = re.search(rb'RadioCenterFreq="(\d{1,15}(?:\.\d+)?)"', text)
        return float(found[1]) or None if found else None
    return float(int.from_bytes(auxi[_TUNING], "little")) or None
