"""The ideal converter: y(t) = sum_k x[k] sinc(t - k), with silence on both sides, or periodic for a loop.

Samples lie along the last axis; other axes are independent pulses.
"""

import functools
import math

import numpy as np
import scipy.fft

from lowcrest._base.sizes import blocks
from lowcrest._base.types import ComplexArray, PerPulse, Progress, Read, RealArray
from lowcrest._signal.interpolation import advance, sinc_taps
from lowcrest._signal.measures import power, vertex

MARGIN = 4
"""Samples of silence on each side of a pulse that count as its output, since the converter rings there."""

_REACH = 8
"""Half the length of the short interpolator. On a signal oversampled by 2 its error is about 1e-6."""

CONTEXT = _REACH + 1
"""Samples that `peak_power` needs on each side of the stretch that it searches."""

_OFFSETS = np.linspace(0, 1, 9)
"""Where an interval that may hold the peak is looked at. A parabola does the rest."""

_KAISER_BETA = 12.5

_OVERSHOOT = 3.5
"""The short interpolator gives at most this times the power of its largest sample: (sum |taps|)^2 is 3.3."""

_RUN = 2**13
"""Intervals of a row that are searched together: few enough to stay in the cache, and the same in any batch."""

_CACHED_LENGTH = 2**17

_PIECE = 2**17
"""A longer pulse is searched in pieces, with FFTs of this length."""

_NEAR, _GROUP = 2**14, 8
"""In such a pulse, the sinc's tail fades into a coarse form within _NEAR samples. That takes _GROUP samples as one."""

_STREAM_REACH = 2**12
"""With no such coarse form, the tail fades out within this many samples."""

_EDGE = _GROUP * math.ceil((MARGIN + CONTEXT) / _GROUP)
"""Samples by which the pieces overlap, and by which they reach past the ends."""


def upsample(samples: ComplexArray, factor: int, *, loop: bool = False) -> ComplexArray:
    """y(t) in steps of 1 / `factor`, over 0 <= t < n for a loop and else over -MARGIN <= t < n + MARGIN."""
    return _upsampled(samples if loop else _padded(samples, MARGIN), factor, loop)


def upsample_adjoint(gradient: ComplexArray, factor: int, *, loop: bool = False) -> ComplexArray:
    """Carry a gradient from the output of `upsample` back to its input."""
    size = gradient.shape[-1] // factor
    length, samples = _fft_length(size, loop), gradient[..., ::factor].astype(np.complex128)
    for phase in range(1, factor):
        spectrum = scipy.fft.fft(gradient[..., phase::factor], length) * _advance(length, phase / factor, loop).conj()
        samples += scipy.fft.ifft(spectrum, overwrite_x=True)[..., :size]
    return samples if loop else samples[..., MARGIN:-MARGIN]


def true_peak(samples: ComplexArray, *, loop: bool = False) -> PerPulse:
    """max_t |y(t)| of each pulse, to within 0.003 dB."""
    rows = samples.reshape(-1, samples.shape[-1])
    if rows.shape[-1] > 2 * _PIECE and not loop:
        return np.reshape([_long_pulse_peak(row) for row in rows], samples.shape[:-1])[()]
    peaks = np.empty(len(rows))
    for block in blocks(len(rows), 4 * rows.shape[-1]):
        largest = abs(rows[block]).max(-1)
        scaled = rows[block] / np.where(largest > 0, largest, 1)[:, None]
        # The sinc's slow tails matter only for this first doubling, which is exact. After it a short filter will do.
        doubled = _upsampled(scaled if loop else _padded(scaled, MARGIN + CONTEXT), 2, loop)
        if loop:
            doubled = np.pad(doubled, ((0, 0), (CONTEXT, CONTEXT + 1)), mode="wrap")
        peaks[block] = largest * np.sqrt(peak_power(doubled))
    return peaks.reshape(samples.shape[:-1])[()]


def long_peak(read: Read, size: int, progress: Progress | None = None, far: ComplexArray | None = None) -> float:
    """max_t |y(t)| of `size` samples that are read a piece at a time, and beyond their ends, in bounded memory.

    The sinc's far tails are left out, unless the samples' `_far_field` is given. They matter only to a signal that
    reaches half the sample rate.
    """
    reach = _STREAM_REACH if far is None else _NEAR
    length = _PIECE // _NEAR * reach
    signs, distances = np.resize([1.0, -1.0], length), scipy.fft.fftfreq(length, 1 / length) + 0.5
    near = scipy.fft.fft(signs * _nearness(distances / reach) / (np.pi * distances))
    peak, end = 0.0, size + -size % _GROUP + _EDGE
    for start in range(-_EDGE, end - _EDGE, length - 2 * reach - _EDGE):
        if progress:
            progress(max(start, 0) / size)
        count = min(length - 2 * reach, end - start)
        piece = read(start - reach, start + count + reach)
        doubled = np.empty((1, 2 * count), dtype=np.complex128)
        doubled[0, ::2] = piece[reach:-reach]
        doubled[0, 1::2] = scipy.fft.ifft(scipy.fft.fft(piece, length) * near)[reach : reach + count]
        if far is not None:
            doubled[0, 1::2] += signs[:count] * far[(start + _EDGE) // _GROUP :][: count // _GROUP].repeat(_GROUP)
        if largest := float(abs(doubled.view(np.float64)).max()):
            doubled *= 1 / largest
            peak = max(peak, largest * math.sqrt(peak_power(doubled)[0]))
    return peak


def zero_beyond(read: Read, size: int) -> Read:
    """`read`, with silence before its first sample and after its last."""

    def padded(start: int, stop: int) -> ComplexArray:
        samples = np.zeros(stop - start, dtype=np.complex128)
        first, last = max(start, 0), min(stop, size)
        if first < last:
            samples[first - start : last - start] = read(first, last)
        return samples

    return padded


def peak_within(samples: ComplexArray, start: int, stop: int) -> float:
    """The converter's largest magnitude from `start` to `stop`, away from the ends, where a cut signal would ring."""
    largest = float(abs(samples).max())
    if not largest:
        return 0.0
    doubled = upsample(samples / largest, 2, loop=True)[2 * start - CONTEXT : 2 * stop + CONTEXT + 1]
    return largest * math.sqrt(peak_power(doubled[None])[0])


def peak_power(rows: ComplexArray) -> RealArray:
    """The highest |y(t)|^2 of each row from t = CONTEXT to CONTEXT before its last sample.

    The rows must be oversampled by 2 or more.
    """
    peaks = power(rows[:, CONTEXT])
    for start in range(0, rows.shape[-1] - 2 * CONTEXT - 1, _RUN):
        run = rows[:, start : start + _RUN + 2 * CONTEXT + 1]
        for block in blocks(len(rows), 8 * run.shape[-1]):
            if (_OVERSHOOT * power(run[block]).max(-1) > peaks[block]).any():
                _raise(peaks[block], run[block])
    return peaks


def peak_power_between(rows: ComplexArray, first: float, last: float) -> RealArray:
    """`peak_power` over first <= t <= last, which may lie between samples but leave CONTEXT samples on each side."""
    start, stop = math.ceil(first), math.floor(last)
    peaks = peak_power(rows[:, start - CONTEXT : stop + CONTEXT + 1]) if start <= stop else np.zeros(len(rows))
    for left in {math.floor(end) for end in (first, last) if end % 1}:
        offsets = np.linspace(max(first - left, 0), min(last - left, 1), 4 * _OFFSETS.size)
        ragged = interpolated(rows[:, left - _REACH + 1 : left + _REACH + 1], offsets)
        peaks = np.maximum(peaks, power(ragged).max(-1))
    return peaks


def _long_pulse_peak(samples: ComplexArray) -> float:
    """`true_peak` of one pulse, in time and memory that grow only as its length."""
    read = zero_beyond(lambda start, stop: samples[start:stop], samples.size)
    return long_peak(read, samples.size, far=_far_field(samples))


def _far_field(samples: ComplexArray) -> ComplexArray:
    """What the samples that `long_peak` leaves out add half way between two others: a value for each _GROUP."""
    # sinc(m + 1/2) = (-1)^m / (pi (m + 1/2)). Far away only the sign changes quickly, so groups of samples act as one.
    groups = np.zeros(-(-(samples.size + 2 * _EDGE) // _GROUP), dtype=np.complex128)
    for phase in range(_GROUP):
        members = samples[phase::_GROUP]
        groups[_EDGE // _GROUP :][: members.size] += members * (-1) ** phase
    length = scipy.fft.next_fast_len(2 * groups.size)
    distances = _GROUP * scipy.fft.fftfreq(length, 1 / length) + 0.5
    tail = (1 - _nearness(distances / _NEAR)) / (np.pi * distances)
    return np.asarray(scipy.fft.ifft(scipy.fft.fft(groups, length) * scipy.fft.fft(tail), overwrite_x=True))


def _nearness(distances: RealArray) -> RealArray:
    """Falls smoothly from 1 at no distance to 0 at a distance of 1."""
    return np.asarray(np.cos(np.pi / 2 * np.minimum(abs(distances), 1) ** 2) ** 2)


def _raise(peaks: RealArray, rows: ComplexArray) -> None:
    """Raise the `peaks` so far to those of one more run. Only intervals that could matter are looked at closely."""
    # Interval i runs from on[i] to on[i + 1], through middle[i]. The first and the last are only context.
    on, middle = power(rows[:, _REACH:-_REACH]), power(_halfway(rows[:, 1:-1]))
    top = np.maximum(np.maximum(on[:, 1:-2], on[:, 2:-1]), middle[:, 1:-1])
    np.maximum(peaks, top.max(-1), out=peaks)
    # A parabola rises by an eighth of its second difference at most. The sum of three leaves room for the rest.
    at_joins = abs(middle[:, :-1] + middle[:, 1:] - 2 * on[:, 1:-1])
    bend = abs(on[:, 1:-2] + on[:, 2:-1] - 2 * middle[:, 1:-1]) + at_joins[:, :-1] + at_joins[:, 1:]
    row, interval = np.nonzero(top + bend / 4 > peaks[:, None] * (1 + 1e-5))
    if row.size:
        windows = rows[row[:, None], interval[:, None] + np.arange(2, 2 + 2 * _REACH)]
        fine = power(interpolated(windows, np.concatenate([[-_OFFSETS[1]], _OFFSETS, [1 + _OFFSETS[1]]])))
        before, centre, after = fine[:, :-2], fine[:, 1:-1], fine[:, 2:]
        tops = vertex(before, centre, after)
        # A vertex beside either end counts only if it lies inside the interval.
        tops[:, 0] = np.where(after[:, 0] >= before[:, 0], tops[:, 0], 0)
        tops[:, -1] = np.where(before[:, -1] >= after[:, -1], tops[:, -1], 0)
        np.maximum.at(peaks, row, tops.max(-1))


def interpolated(windows: ComplexArray, offsets: RealArray) -> ComplexArray:
    """From (..., 16) samples of a signal oversampled by 2, its values at `offsets` after the eighth."""
    values: ComplexArray = np.einsum("...k,jk->...j", windows, _short_taps(tuple(offsets)))
    return values


def _halfway(rows: ComplexArray) -> ComplexArray:
    """`interpolated` at 0.5 for every window of the rows, using the symmetry of its taps."""
    taps, count = _short_taps((0.5,))[0], rows.shape[-1] - 2 * _REACH + 1
    total = np.zeros((len(rows), count), dtype=np.complex128)
    for first in range(_REACH):
        last = 2 * _REACH - 1 - first
        pair = rows[:, first : first + count] + rows[:, last : last + count]
        parts = pair.view(np.float64)
        parts *= taps[first]
        total += pair
    return total


@functools.lru_cache(maxsize=32)
def _short_taps(offsets: tuple[float, ...]) -> RealArray:
    taps = sinc_taps(offsets, _REACH, _KAISER_BETA)
    return np.asarray(taps / taps.sum(-1, keepdims=True))


def _padded(samples: ComplexArray, margin: int) -> ComplexArray:
    return np.pad(samples, [(0, 0)] * (samples.ndim - 1) + [(margin, margin)])


def _upsampled(samples: ComplexArray, factor: int, loop: bool) -> ComplexArray:
    size = samples.shape[-1]
    length = _fft_length(size, loop)
    spectrum = scipy.fft.fft(samples, length)
    fine = np.empty((*samples.shape[:-1], size * factor), dtype=np.complex128)
    fine[..., ::factor] = samples
    for phase in range(1, factor):
        advanced = spectrum * _advance(length, phase / factor, loop)
        fine[..., phase::factor] = scipy.fft.ifft(advanced, overwrite_x=True)[..., :size]
    return fine


def _fft_length(size: int, loop: bool) -> int:
    return size if loop else int(scipy.fft.next_fast_len(2 * size))


def _advance(length: int, fraction: float, loop: bool) -> ComplexArray:
    """The response that turns y(k) into y(k + fraction)."""
    return (_cached_response if length <= _CACHED_LENGTH else _response)(length, fraction, loop)


def _response(length: int, fraction: float, loop: bool) -> ComplexArray:
    if loop:
        return advance(length, fraction)
    lags = scipy.fft.ifftshift(np.arange(length) - length // 2)
    sinc = (1 - 2 * (lags & 1)) * (np.sin(np.pi * fraction) / np.pi) / (lags + fraction)
    return np.asarray(scipy.fft.fft(sinc))


_cached_response = functools.lru_cache(maxsize=16)(_response)
