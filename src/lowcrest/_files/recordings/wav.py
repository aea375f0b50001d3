"""WAV and its kin, through `soundfile`. Two channels are I and Q; one is a real signal.

The chunks of a WAV file are walked here first, as recorders really write them. The RIFF size is often wrong and is not
needed, so only the data chunk's own size counts. Radio programs add an `auxi` chunk with the frequency that was tuned.
"""

import re
import struct
from typing import Any

from numpy.typing import NDArray

from lowcrest._base.errors import InputError
from lowcrest._files.recordings.raw import Extent, real_channels, spliced, whole_file
from lowcrest._files.recordings.recording import Recording, Request
from lowcrest._files.source import parsing

_MAGIC = re.compile(
    rb"(RIFF|RIFX|RF64|BW64)....WAVE|riff\x2e\x91\xcf\x11|fLaC|FORM....AIF[FC]|caff\0\x01|\.snd\0\0", re.DOTALL
)
_STORED = {
    **dict.fromkeys(("PCM_U8", "PCM_S8"), ("int8", 2.0**-7)),
    "PCM_16": ("int16", 2.0**-15),
    **dict.fromkeys(("PCM_24", "PCM_32"), ("int32", 2.0**-31)),
    "FLOAT": ("float32", 1.0),
    "DOUBLE": ("float64", 1.0),
}

_WRAP = 2**32
_UNKNOWN_SIZE = _WRAP - 1
"""What a program states that writes to a pipe; and RF64, whose true size is in its `ds64` chunk."""
_CHUNK_NAME = re.compile(rb"[A-Za-z_][\w ]{3}")
_MOST_CHUNKS = 2**10
_LONGEST_CHUNK = 2**16
_TUNING = slice(32, 36)
"""The bytes of the frequency in SpectraVue's `auxi`, which HDSDR and SDRuno write too."""


def is_sound(head: bytes) -> bool:
    """Whether a file that starts so is WAV, RF64, BW64, Wave64, AIFF, CAF, AU or FLAC."""
    return bool(_MAGIC.match(head))


def read_wav(request: Request) -> Recording:
    """I and Q from left and right, unless one channel is asked for."""
    import soundfile

    mended, frequency, note = _read_chunks(whole_file(request))
    with parsing("WAV file"):
        sound = request.stack.enter_context(soundfile.SoundFile(mended.file if mended else request.path))
    if sound.subtype not in _STORED:
        raise InputError(f"The samples are coded as {sound.subtype}, which changes peaks. Save them as PCM or floats.")
    if not sound.frames:
        raise InputError("The file holds a header and no samples. Record or copy it again.")
    dtype, scale = _STORED[sound.subtype]
    widened = "int16" if dtype == "int8" else dtype  # The narrowest that `soundfile` gives.

    def take(first: int, width: int) -> Recording:
        def fetch(start: int, count: int) -> NDArray[Any]:
            with parsing("WAV file"):
                sound.seek(start)
                rows: NDArray[Any] = sound.read(count, dtype=widened, always_2d=True)[:, first : first + width]
            return rows if widened == dtype else (rows >> 8).astype(dtype)

        return Recording(
            format=f"{'WAV' if mended else sound.format}, {sound.subtype}",
            size=sound.frames,
            fetch=fetch,
            is_real=width == 1,
            scale=scale,
            sample_rate=float(sound.samplerate),
            frequency=frequency if width == 2 else None,
            description=sound.comment or sound.title,
        ).noting(note)

    return real_channels(request, sound.channels, take, is_stereo=True)


def _read_chunks(file: Extent) -> tuple[Extent | None, float | None, str]:
    """Walk a little-endian WAV file. Any other kind, and any damage before the samples, is left to libsndfile.

    Returns:
        The file under a header that libsndfile reads in full, if its own is not one; the centre frequency in hertz; and
        a warning if the header and the file disagree on where the samples end.
    """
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
    return mended, _frequency(chunks[b"auxi"].read(0, _LONGEST_CHUNK)) if b"auxi" in chunks else None, note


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
        return room, "The header counts no samples, as when a recorder is stopped abruptly. All after it is read."
    return size, f"The last {room - size:,} bytes are left out, since the header does not count them as samples."


def _as_rf64(layout: bytes, data: Extent) -> Extent:
    """The samples under an RF64 header that counts them all. `layout` is the content of the format chunk."""
    frames = data.size // max(int.from_bytes(layout[12:14], "little"), 1)
    header = struct.pack("<4sI4s", b"RF64", _UNKNOWN_SIZE, b"WAVE")
    header += struct.pack("<4sIQQQI", b"ds64", 28, 56 + len(layout) + data.size, data.size, frames, 0)
    header += struct.pack("<4sI", b"fmt ", len(layout)) + layout + struct.pack("<4sI", b"data", _UNKNOWN_SIZE)
    return spliced([Extent.of(header), data])


def _frequency(auxi: bytes) -> float | None:
    """The tuned frequency in an `auxi` chunk. SDR Console writes the chunk as XML, in UTF-8 or UTF-16."""
    text = auxi.replace(b"\0", b"")
    if b"<?xml" in text or b"<SDR-XML" in text:
        found = re.search(rb'RadioCenterFreq="(\d{1,15}(?:\.\d+)?)"', text)
        return float(found[1]) or None if found else None
    return float(int.from_bytes(auxi[_TUNING], "little")) or None
