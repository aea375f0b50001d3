"""Samples in an array or a table, which does not say whether its numbers are a real signal, I and Q, or channels."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from lowcrest._base.errors import InputError
from lowcrest._base.types import ComplexArray
from lowcrest._files.recordings.recording import Fetch, Recording, Request
from lowcrest._files.source import UnsettledError, idle_note, option
from lowcrest._files.tables.table import StoredArray, npy_array

_PROBE = 2**14
_PROBES = 32
_FEWEST_TO_JUDGE = 32
_CODE_LEVELS = 16


def read_npy(request: Request) -> Recording:
    """The array in a .npy file."""
    array = npy_array(request.stack.enter_context(request.path.open("rb")))
    return replace(array_recording(array, request), format=f".npy, {array.dtype.name}")


def array_recording(array: StoredArray, request: Request) -> Recording:
    """The samples along the longer axis of a vector or a matrix."""
    stated = request.columns("real", "pairs", "halves")
    column, size, width = _columns(array)
    is_complex, is_paired = array.dtype.kind == "c", stated in ("pairs", "halves")
    if is_paired and (is_complex or (size if width == 1 else width) % 2):
        fault = "holds complex numbers already" if is_complex else "has an odd number of them"
        raise UnsettledError(f"The array {fault}, so its values are not real and imaginary parts. Leave out --columns.")
    if is_paired and width > 1:
        channel = request.channel_among(width // 2)
        first, second = (2 * channel, 2 * channel + 1) if stated == "pairs" else (channel, channel + width // 2)
        return _recording(size, _side_by_side(column(first), column(second)), array.dtype)
    if width == 2 and not is_complex and not stated and request.channel is None:
        raise UnsettledError(
            f"The array is {size:,} by 2. If that is I and Q, say {option('columns', 'pairs')}. If it is two real "
            f"signals, or times and values, choose one, as in {option('channel', 1)}."
        )
    fetch = column(request.channel_among(width))
    if is_complex:
        return _recording(size, fetch, array.dtype).noting(idle_note("the values are complex", columns=stated))
    if stated == "halves":
        return _recording(size // 2, _side_by_side(fetch, lambda at, n: fetch(at + size // 2, n)), array.dtype)
    paired = _recording(size // 2, lambda at, n: fetch(2 * at, 2 * n).reshape(-1, 2), array.dtype) if size > 1 else None
    real = _recording(size, fetch, array.dtype, is_real=True)
    if not paired or stated == "real" or width > 1:
        return real
    return paired if stated else _likelier(real, paired, array.dtype)


def two_part_recording(real: StoredArray, imaginary: StoredArray, request: Request) -> Recording:
    """I and Q from two real arrays of one size."""
    (first, size, width), (second, *shape) = _columns(real), _columns(imaginary)
    if shape != [size, width] or "c" in (real.dtype.kind, imaginary.dtype.kind):
        raise InputError("I and Q must be two real arrays of one size. Name another pair, or one complex array.")
    channel = request.channel_among(width)
    idle = idle_note("I and Q are two arrays", columns=request.table.get("columns"))
    return _recording(size, _side_by_side(first(channel), second(channel)), real.dtype).noting(idle)


def loudest(recording: Recording, count: int) -> ComplexArray:
    """The strongest of a few stretches of up to `count` samples, spread over the recording from even indices."""
    count = min(count, recording.size)
    starts = np.unique(np.linspace(0, recording.size - count, min(_PROBES, -(-recording.size // count))) // 2 * 2)
    return max((recording.read(int(start), count) for start in starts), key=lambda samples: float(samples.var()))


def interleaving(recording: Recording) -> Literal["likely", "possible", "unlikely"]:
    """Whether real samples are I and Q in turn.

    Those make a spectrum whose upper half mirrors the lower. A real signal may do so by being white, or by lying about
    a quarter of the sample rate, but it hardly ever lies at both ends of the band with nothing between.
    """
    samples = loudest(recording, _PROBE).real
    if recording.size % 2 or samples.size < _FEWEST_TO_JUDGE or np.unique(samples).size < 4:
        return "unlikely"
    varying = (samples - samples.mean()) / np.ptp(samples)
    shares = abs(np.fft.rfft(varying)) ** 2
    shares /= shares.sum()
    if np.sqrt(shares * shares[::-1]).sum() < 0.5:
        return "unlikely"
    quarter = shares.size // 4
    return "likely" if shares[quarter:-quarter].sum() < 0.15 else "possible"


def _likelier(real: Recording, paired: Recording, dtype: np.dtype[Any]) -> Recording:
    verdict, pairs, plain = interleaving(real), option("columns", "pairs"), option("columns", "real")
    if verdict == "likely":
        return paired.noting(f"The values are read as I and Q in turn, going by their spectrum. If not, say {plain}.")
    if verdict == "unlikely":
        return real
    # Converters deliver I and Q in these types, and in more levels than a code has.
    if dtype.kind in "iu" and dtype.itemsize <= 2 and np.unique(loudest(real, _PROBE)).size > _CODE_LEVELS:
        raise UnsettledError(f"The values may be I and Q in turn, or one real signal. Say {pairs} or {plain}.")
    return real.noting(f"The values are read as one real signal. If they are I and Q in turn, say {pairs}.")


def _columns(array: StoredArray) -> tuple[Callable[[int], Fetch], int, int]:
    """A reader for each column, the length of one, and their number. A column runs along the longest axis."""
    along, *others = sorted(range(len(array.shape)), key=lambda axis: -array.shape[axis])
    if any(array.shape[axis] > 1 for axis in others[1:]):
        raise InputError(f"The array has shape {array.shape}, but samples are a vector, or a matrix of channels.")

    def column(number: int) -> Fetch:
        def fetch(start: int, count: int) -> NDArray[Any]:
            index = {along: slice(start, start + count), **dict.fromkeys(others[:1], slice(number, number + 1))}
            values = array.take(tuple(index.get(axis, slice(None)) for axis in range(len(array.shape)))).ravel()
            return values.view(values.real.dtype).reshape(values.size, 2 if values.dtype.kind == "c" else 1)

        return fetch

    return column, array.shape[along], array.size // array.shape[along]


def _side_by_side(real: Fetch, imaginary: Fetch) -> Fetch:
    return lambda start, count: np.hstack([real(start, count), imaginary(start, count)])


def _recording(size: int, fetch: Fetch, dtype: np.dtype[Any], *, is_real: bool = False) -> Recording:
    """A recording of bare numbers. Codes of an unsigned converter are centred, even if they were saved as floats."""
    recording = Recording(format="array", size=size, fetch=fetch, is_real=is_real, is_array=True)
    codes = fetch(0, min(size, _PROBE)).astype(np.float64)
    if is_real and len(codes) >= _FEWEST_TO_JUDGE and (codes[1:] > codes[:-1]).all():
        return recording.noting("The values only rise, as a time axis does. The samples may be another column.")
    if len(codes) < _FEWEST_TO_JUDGE or not (np.isfinite(codes) & (codes >= 0) & (codes == codes.round())).all():
        return recording
    # A pulse's shape or an on-off code in whole numbers is no converter's output, which swings often and finely.
    if is_real and (np.count_nonzero(np.diff(codes.ravel() > codes.mean())) < 8 or np.unique(codes).size < 4):
        return recording
    for bits in (8, 12, 14, 16):
        middle = 2 ** (bits - 1) - 0.5
        # A short pulse need not average zero, so more is allowed where the type itself is the converter's.
        slack = 0.5 if dtype == np.dtype(f"u{-(-bits // 8)}") and bits % 8 == 0 else 0.1
        if codes.max() <= 2 * middle and codes.min() < codes.max() and abs(codes.mean() - middle) < slack * middle:
            note = f"The values are read as unsigned {bits}-bit codes, centred on {middle:g}."
            return replace(recording, zero=middle, scale=2.0 ** (1 - bits)).noting(note)
    return recording
