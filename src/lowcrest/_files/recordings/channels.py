"""Which of a file's channels to read, and whether two real ones are I and Q."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lowcrest._base.errors import InputError
from lowcrest._files.coding import sample_type
from lowcrest._files.recordings.arrays import array_recording, interleaving, loudest
from lowcrest._files.recordings.raw import Extent, interleaved, rival_type, whole_file
from lowcrest._files.recordings.recording import Recording, Request
from lowcrest._files.source import UnsettledError, idle_note, option
from lowcrest._files.tables.table import StoredArray

_PROBE = 2**16
_ON_ONE_LINE = 0.99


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
    codes = recording.fetch(0, min(recording.size, _PROBE))
    for bits in (12, 14) if recording.zero == 2**15 else ():
        middle = 2 ** (bits - 1)
        if codes.max() < 2 * middle and abs(codes.mean() - middle) < middle / 4:
            note = f"The values are read as unsigned {bits}-bit codes, centred on {middle}."
            return replace(recording, zero=middle, scale=1 / middle).noting(note)
    return recording


def _doubted(recording: Recording) -> Recording:
    """Two channels that were taken for I and Q unasked, with a question or a note if they look like stereo sound."""
    if not (probe := loudest(recording, _PROBE)).any():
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
