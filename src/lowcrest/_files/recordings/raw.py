"""Interleaved samples with no header, in SigMF's datatypes, as most containers hold them.

This is also where one of their channels is chosen, or two real ones as I and Q.
"""

import io
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from lowcrest._base.errors import InputError
from lowcrest._files.coding import Coding, known_datatype, sample_type
from lowcrest._files.recordings.arrays import array_recording, interleaving, loudest
from lowcrest._files.recordings.recording import Recording, Request
from lowcrest._files.source import UnsettledError, idle_note, option
from lowcrest._files.tables.table import StoredArray

_SUFFIXES = {"cfile": "cf32", "complex16u": "cu8", "complex16s": "ci8"}
_PIECE_BYTES = 2**22
_MOST_CHANNELS = 2**12
_PROBE_BYTES = 2**18
_PROBE_SAMPLES = 2**16
_ON_ONE_LINE = 0.99


@dataclass(frozen=True)
class Extent:
    """A run of bytes in an open file."""

    file: IO[bytes]
    start: int
    size: int

    @classmethod
    def of(cls, content: bytes) -> "Extent":
        return cls(io.BytesIO(content), 0, len(content))

    def part(self, start: int, size: int) -> "Extent":
        return Extent(self.file, self.start + start, size)

    def read(self, start: int = 0, size: int | None = None) -> bytes:
        """Up to `size` bytes, and none from beyond the run."""
        self.file.seek(self.start + start)
        return self.file.read(max(0, self.size - start if size is None else min(size, self.size - start)))

    def pieces(self) -> Iterator[bytes]:
        return (self.read(start, _PIECE_BYTES) for start in range(0, self.size, _PIECE_BYTES))

    def rows(self, dtype: np.dtype[Any], width: int, columns: slice, start: int, count: int) -> NDArray[Any]:
        """Some `columns` of a table that is `width` numbers wide. The others are never all in memory."""
        stride = width * dtype.itemsize
        step = max(1, _PIECE_BYTES // stride)
        if count > step:
            firsts = range(start, start + count, step)
            parts = (self.rows(dtype, width, columns, at, min(step, start + count - at)).copy() for at in firsts)
            return np.concatenate(list(parts))
        data = self.read(start * stride, count * stride)
        return np.frombuffer(data, dtype, len(data) // stride * width).reshape(-1, width)[:, columns]


class _Spliced(io.RawIOBase):
    """Runs of bytes, read as one file."""

    def __init__(self, runs: Sequence[Extent]) -> None:
        self._runs, self._edges, self._position = runs, [0, *accumulate(run.size for run in runs)], 0

    def readinto(self, buffer: Any) -> int:
        number = bisect_right(self._edges, self._position) - 1
        if number == len(self._runs):
            return 0
        piece = self._runs[number].read(self._position - self._edges[number], len(buffer))
        buffer[: len(piece)] = piece
        self._position += len(piece)
        return len(piece)

    def seek(self, offset: int, whence: int = 0) -> int:
        self._position = max(offset + (0, self._position, self._edges[-1])[whence], 0)
        return self._position

    def readable(self) -> bool:
        return True

    seekable = readable


def spliced(runs: Sequence[Extent]) -> Extent:
    """`runs`, one after another."""
    return runs[0] if len(runs) == 1 else Extent(io.BufferedReader(_Spliced(runs)), 0, sum(run.size for run in runs))


def whole_file(request: Request) -> Extent:
    """The bytes of the file that is asked for."""
    return Extent(request.stack.enter_context(request.path.open("rb")), 0, request.path.stat().st_size)


def interleaved(data: Extent, datatype: str, *, channels: int = 1, channel: int = 0) -> Recording:
    """The samples in `data`. Integers of b bits are divided by 2^(b-1), after centring if they are unsigned."""
    coding = Coding.named(datatype)
    dtype, parts = coding.dtype, coding.width
    if channels > _MOST_CHANNELS:
        raise InputError(f"The file claims {channels:,} channels, and the limit is {_MOST_CHANNELS:,}. Save fewer.")
    stride = channels * parts * dtype.itemsize
    if data.size <= 0 or data.size % stride:
        raise InputError(
            f"{max(data.size, 0):,} bytes of data are no whole number of {datatype} samples, which take {stride} bytes "
            "each. The file is cut short, or its datatype is another."
        )
    columns = slice(channel * parts, (channel + 1) * parts)
    return Recording(
        format=datatype,
        size=data.size // stride,
        fetch=lambda start, count: data.rows(dtype, channels * parts, columns, start, count),
        is_real=coding.is_real,
        zero=coding.zero,
        scale=coding.scale,
    )


def suffix_datatype(path: Path) -> str | None:
    """The type of raw samples that a file's name stands for, if any."""
    suffix = path.suffix.lower().removeprefix(".")
    return known_datatype(_SUFFIXES.get(suffix, suffix))


def rival_type(data: Extent, datatype: str) -> str:
    """A warning if the bytes are like white noise as `datatype`, and a smooth signal as another type."""
    probe = data.read(0, _PROBE_BYTES)
    if len(probe) < 1024 or sample_type(datatype)[1] == 1 or (own := _smoothness(probe, datatype)) > 0.6:
        return ""
    rivals = {name: _smoothness(probe, name) for name in ("cf32_le", "ci16_le", "ci16_be", "ci8", "cu8", "cf64_le")}
    best = max(rivals, key=lambda name: round(rivals[name], 2))
    if rivals[best] < max(0.8, own + 0.3):
        return ""
    return f"As {datatype} the samples look like noise, and as {best} like a signal. Try {option('datatype', best)}."


def _smoothness(probe: bytes, datatype: str) -> float:
    """The correlation of neighbouring samples; 0 if one of them outweighs the rest, as in misread floats."""
    dtype, _ = sample_type(datatype)
    with np.errstate(all="ignore"):
        samples = np.frombuffer(probe[: len(probe) // 16 * 16], dtype).astype(np.float64).view(np.complex128)
        samples = samples - samples.mean()
        energy = np.vdot(samples, samples).real
        return float(abs(np.vdot(samples[1:], samples[:-1])) / energy) if 8 * abs(samples).max() ** 2 < energy else 0.0


def real_channels(
    request: Request, count: int, take: Callable[[int, int], Recording], *, is_stereo: bool = False
) -> Recording:
    """One of `count` real channels, or a pair of them as I and Q. `take` reads so many channels from a first on.

    Where `is_stereo`, exactly two channels are I and Q unless the user says otherwise.
    """
    stated = request.columns("real", "pairs")
    is_assumed = is_stereo and count == 2 and request.channel is None and not stated
    if stated != "pairs" and not is_assumed:
        return take(request.channel_among(count), 1)
    if count % 2:
        raise InputError("The channels are odd in number, so they are not pairs of I and Q. Leave out --columns.")
    recording = take(2 * request.channel_among(count // 2), 2)
    return _doubted(recording) if is_assumed else recording


def stored_channel(request: Request, data: Extent, datatype: str, count: int, *, is_stereo: bool = False) -> Recording:
    """One of `count` interleaved channels of `datatype`. A single real one may be said to hold I and Q in turn."""
    (dtype, parts), stated = sample_type(datatype), request.columns("real", "pairs")
    if parts == 2:
        recording = interleaved(data, datatype, channels=count, channel=request.channel_among(count))
        return recording.noting(idle_note("the samples are I and Q already", columns=stated))
    paired = f"c{dtype.kind}{8 * dtype.itemsize}_{'b' if dtype.byteorder == '>' else 'l'}e"
    count = 2 if count == 1 and stated == "pairs" else count

    def take(first: int, width: int) -> Recording:
        return interleaved(data, paired if width == 2 else datatype, channels=count // width, channel=first // width)

    return real_channels(request, count, take, is_stereo=is_stereo)


def read_raw(request: Request, datatype: str) -> Recording:
    """A file that holds samples and nothing else."""
    data = whole_file(request)
    recording = _centred(stored_channel(request, data, datatype, 1))
    if recording.is_real and not request.table.get("columns") and interleaving(recording) == "likely":
        recording = recording.noting(
            f"The values look like I and Q in turn. Try {option('datatype', 'c' + datatype[1:])}."
        )
    return replace(recording, format=f"raw {recording.format}").noting(rival_type(data, datatype))


def read_iqw(request: Request) -> Recording:
    """Rohde & Schwarz's bare 32-bit floats: by default all of I and then all of Q, or else the two in turn."""
    data = whole_file(request)
    size, values = interleaved(data, "cf32_le").size, interleaved(data, "rf32_le")

    def take(index: tuple[slice, ...]) -> NDArray[Any]:
        return values.fetch(index[0].start, index[0].stop - index[0].start)

    orders = {"halves": "all of I and then all of Q", "pairs": "I and Q in turn"}
    order, other = ("pairs", "halves") if interleaving(values) == "likely" else ("halves", "pairs")
    note = f"The values are read as {orders[order]}. If they are {orders[other]}, say {option('columns', other)}."
    recording = array_recording(StoredArray((2 * size,), np.dtype("<f4"), take), request.assuming(order))
    return replace(recording, format="raw .iqw", is_array=False).noting("" if request.table.get("columns") else note)


def _centred(recording: Recording) -> Recording:
    """Centre unsigned codes of 12 or 14 bits that are stored in 16, whose own middle is far from theirs."""
    codes = recording.fetch(0, min(recording.size, _PROBE_SAMPLES))
    for bits in (12, 14) if recording.zero == 2**15 else ():
        middle = 2 ** (bits - 1)
        if codes.max() < 2 * middle and abs(codes.mean() - middle) < middle / 4:
            note = f"The values are read as unsigned {bits}-bit codes, centred on {middle}."
            return replace(recording, zero=middle, scale=1 / middle).noting(note)
    return recording


def _doubted(recording: Recording) -> Recording:
    """Two channels that were taken for I and Q unasked, with a question or a note if they look like stereo sound."""
    if not (probe := loudest(recording, _PROBE_SAMPLES)).any():
        return recording
    if (probe.real == probe.imag).all():
        raise UnsettledError(
            f"The two channels are equal, so this may be one real signal twice. Say {option('channel', 0)} if it is, "
            f"or {option('columns', 'pairs')} if they are I and Q."
        )
    # Stereo sound and a silent channel keep to one line of the I/Q plane. So does a binary code, which must still read.
    probe /= abs(probe).max()
    if abs((probe**2).sum()) > _ON_ONE_LINE * (abs(probe) ** 2).sum():
        channel = option("channel", int(probe.imag.var() > probe.real.var()))
        return recording.noting(
            f"The two channels are read as I and Q, but keep one ratio. For a real signal, say {channel}."
        )
    return recording
