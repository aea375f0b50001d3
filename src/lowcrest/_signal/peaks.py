"""The peak that a converter makes of a stream, measured for a small part of the cost of interpolating all of it.

A short compiled interpolator ranks the pieces of the stream. The few that may hold the peak are kept, with the samples
on either side, and measured exactly at the end. Files that may be read at leisure have `converter.long_peak`
instead, since loading this compiled code would more than double the start of `export` and `analyze`.
"""

import heapq
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lowcrest._base.jit.buffers import aligned
from lowcrest._base.jit.compile import brief_kernel, inline, kernel, routine
from lowcrest._base.jit.lanes import WIDE, Lanes, inner, largest, load, maximum, mul_add, singles
from lowcrest._base.jit.transpose import TILE, runs_to_lanes
from lowcrest._base.types import IntArray
from lowcrest._signal.converter import peak_within
from lowcrest._signal.energies import copy_into, energies
from lowcrest._signal.interpolation import sinc_taps

_MARGIN = 2**10
"""Samples on each side of a piece that count towards its exact peak. The meter runs this far behind the stream."""

_KEPT = 3 * 2**16
"""How many samples are kept for the exact measurement, from the pieces with the highest rough peaks."""

_DOUBT = 1.12
"""The most by which the short interpolator may underrate one piece's peak power against another's."""

_REACH = 8
_HALFWAY = tuple(sinc_taps([0.5], _REACH, kaiser_beta=3)[0, _REACH:].tolist())
_QUARTERWAY = tuple(sinc_taps([0.5], 3, kaiser_beta=4)[0, 3:].tolist())
"""From the middle outwards: the taps that double the rate, and the few that can then double it again."""

_RUN = 136
"""Samples in each lane at a time. They fit in the first-level cache, and are no power of two, which would crowd it."""

_SEAM = 2 * _REACH
"""The most by which the rough peak of a range reads beyond its ends."""


class _Piece(NamedTuple):
    """`samples` with a margin on each side, whose own part lies at `place` in the stream."""

    rough_peak: float
    place: int
    samples: NDArray[Any]


class PeakMeter:
    """Takes a stream in short parts, any number at a time. Its symbols, and what lies between them, have a peak each.

    Attributes:
        energy: The sum of |x|^2 over the symbols so far.
    """

    def __init__(self, precision: np.dtype[Any]) -> None:
        self.energy, self._size = 0.0, 0
        self._past: NDArray[Any] = aligned(2 * _MARGIN + 2 * _SEAM, dtype=precision)
        """The stream's last two margins, and room for the start of what follows."""
        self._edges: list[int] = []
        """Where symbols start or stop, among the samples that have been added but not ranked."""
        self._is_in_symbols = False
        """Whether the next sample to be ranked belongs to a symbol."""
        self._ranked, self._sum_of_logs = 0, 0.0
        self._kept: dict[bool, list[_Piece]] = {True: [], False: []}
        self._room = {True: _KEPT, False: _KEPT}
        self._work = aligned(_RUN + 3 * _REACH, 2 * WIDE, dtype=np.float32), aligned(WIDE, dtype=np.int64)

    def add(self, samples: NDArray[Any], ends: IntArray, *, are_symbols: list[bool] | bool) -> None:
        """Each part, up to one of the `ends`, is ranked as a piece. So is each side of an edge within one."""
        edges, cuts, kinds = self._edges, ends.tolist(), np.full(ends.size, are_symbols, dtype=bool)
        for start, kind in zip([0, *cuts], kinds.tolist(), strict=False):
            if kind != self._is_in_symbols ^ len(edges) % 2:
                # The intervals that lead into and out of a burst count as lying between bursts.
                edges.append(self._size + start + _MARGIN - (not kind))
        if edges:
            cuts = sorted({*cuts, *(edge - self._size for edge in edges if edge - self._size < samples.size)})
        start = 0
        for stop, rough in zip(cuts, self._rough(samples, np.array(cuts) if edges else ends), strict=True):
            if rough > 0:
                self._rank(rough, samples, start, stop)
            start = stop
            while edges and edges[0] == self._size + stop:
                self._is_in_symbols = not self._is_in_symbols
                del edges[0]
        self.energy = _move_on(self._past, samples, ends, kinds, self.energy)
        self._size += samples.size

    def finish(self) -> None:
        """The stream has ended, and silence follows."""
        self.add(np.zeros(2 * _MARGIN, self._past.dtype), np.array([2 * _MARGIN]), are_symbols=False)

    def peak(self, *, of_symbols: bool) -> float:
        """The highest power between the samples too."""
        kept = self._kept[of_symbols]
        rivals = (piece.samples for piece in kept if piece.rough_peak * _DOUBT >= max(kept).rough_peak)
        exact = (peak_within(each.astype(np.complex128), _MARGIN, each.size - _MARGIN) for each in rivals)
        return max(exact, default=0.0) ** 2

    def outlier(self) -> tuple[range, float]:
        """The piece of symbols with the highest peak, and that peak over the geometric mean of the others'."""
        worst = max(self._kept[True])
        size = worst.samples.size - 2 * _MARGIN
        logs, others = self._sum_of_logs - size * math.log(worst.rough_peak), self._ranked - size
        ratio = worst.rough_peak / math.exp(logs / others) if others >= size else 1.0
        return range(worst.place, worst.place + size), ratio

    def _rough(self, samples: NDArray[Any], cuts: IntArray) -> list[float]:
        """The rough peak of each piece."""
        peaks, past, scale = np.empty(cuts.size), self._past, 1.0
        if samples.dtype != np.complex64:
            most = max(abs(each.view(np.float64)).max() for each in (past[: 2 * _MARGIN], samples))
            scale = 2.0 ** math.frexp(most)[1]  # This changes no digit, so it does not matter which parts share it.
            past, samples = ((each / scale).astype(np.complex64) for each in (past, samples))
        _rough_peaks(past, samples, cuts, peaks, *self._work)
        return (peaks if scale == 1 else peaks * scale**2).tolist()  # type: ignore[no-any-return]

    def _rank(self, rough: float, samples: NDArray[Any], start: int, stop: int) -> None:
        """Keep the piece that ends a margin before `stop`, if its rough peak is among the highest."""
        kind = self._is_in_symbols
        kept = self._kept[kind]
        if kind:
            self._ranked += stop - start
            self._sum_of_logs += (stop - start) * math.log(rough)
        if self._room[kind] > 0 or rough > kept[0].rough_peak:
            own = np.concatenate([self._past[start : 2 * _MARGIN], samples[max(start - 2 * _MARGIN, 0) : stop]])
            heapq.heappush(kept, _Piece(rough, self._size + start - _MARGIN, own))
            self._room[kind] -= own.size
            while self._room[kind] + kept[0].samples.size <= 0:
                self._room[kind] += heapq.heappop(kept).samples.size


@brief_kernel
def _move_on(past: Any, samples: Any, ends: Any, are_symbols: Any, energy: float) -> float:
    """Keep the last two margins of the stream, and add the energy of each part of symbols in turn."""
    kept, start = copy_into(past, 0, past[samples.size : 2 * _MARGIN]), 0
    copy_into(past, kept, samples[max(samples.size - 2 * _MARGIN, 0) :])
    for part in range(ends.size):
        own, start = samples[start : ends[part]], ends[part]
        energy += energies(own, own)[0] if are_symbols[part] else 0.0
    return energy


@kernel
def _rough_peaks(past: Any, samples: Any, cuts: Any, peaks: Any, work: Any, runs: Any) -> None:
    """Fill `peaks` for the pieces that end a margin before each of the `cuts`. The samples are not copied."""
    copy_into(past, 2 * _MARGIN, samples)
    start = -_MARGIN
    for k in range(cuts.size):
        stop = cuts[k] - _MARGIN
        early = _rough_peak(past, 2 * _MARGIN + start, 2 * _MARGIN + min(stop, _SEAM), work, runs)
        peaks[k], start = max(early, _rough_peak(samples, max(start, _SEAM), stop, work, runs)), stop


@routine
def _rough_peak(samples: Any, start: int, stop: int, work: Any, runs: Any) -> float:
    """The highest power at four points to a sample, from `start` to `stop`. Each lane takes a run of the samples."""
    peak = singles(0.0)
    for first in range(start, stop, WIDE * _RUN):
        length = min((stop - first + WIDE - 1) // WIDE, _RUN)
        for lane in range(WIDE):
            runs[lane] = min(first + lane * length, stop - length) - _REACH
        for at in range(0, length + 2 * _REACH + 1, TILE):
            runs_to_lanes(work, samples, runs, at)
        before, half = _halfway(work, _REACH - 1), _halfway(work, _REACH)
        for k in range(_REACH, _REACH + length):
            here, following, after = load(work, k), load(work, k + 1), _halfway(work, k + 1)
            early = _quarterway(here + half, before + following, load(work, k - 1) + after)
            late = _quarterway(half + following, here + after, before + load(work, k + 2))
            on_grid = maximum(inner(here, here), inner(half, half))
            peak = maximum(peak, maximum(on_grid, maximum(inner(early, early), inner(late, late))))
            before, half = half, after
    return largest(peak)  # type: ignore[no-any-return]


@inline
def _halfway(vectors: Any, k: int) -> Lanes:
    """The signal half way between vector k and the next."""
    value = (load(vectors, k) + load(vectors, k + 1)) * _HALFWAY[0]
    for step in range(1, _REACH):
        value = mul_add(load(vectors, k - step) + load(vectors, k + 1 + step), _HALFWAY[step], value)
    return value


@inline
def _quarterway(nearest: Lanes, middle: Lanes, furthest: Lanes) -> Lanes:
    """The signal between two points of the doubled rate, from the sums of the pairs of points around it."""
    return mul_add(nearest, _QUARTERWAY[0], mul_add(middle, _QUARTERWAY[1], furthest * _QUARTERWAY[2]))
