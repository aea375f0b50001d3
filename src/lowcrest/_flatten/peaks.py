"""The peak that a converter makes of a stream, measured for a small part of the cost of interpolating all of it.

A short compiled interpolator ranks the pieces of the stream. The few that may hold the peak are kept, with the samples
on either side, and measured exactly at the end.
"""

import heapq
import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from lowcrest._flatten.energies import copy_into, energies
from lowcrest._flatten.intake import Samples
from lowcrest._jit.buffers import aligned
from lowcrest._jit.compile import inline, kernel
from lowcrest._jit.lanes import WIDE, Lanes, inner, largest, load, maximum, mul_add, singles
from lowcrest._jit.transpose import TILE, runs_to_lanes
from lowcrest._signal.converter import peak_within
from lowcrest._signal.interpolation import sinc_taps

_SPAN = 2**15
"""Pieces end after every so many samples, and where symbols start or stop. How they are added changes nothing."""

_MARGIN = 2**10
"""Samples on each side of a piece that count towards its exact peak."""

_KEPT = 6
_DOUBT = 1.12
"""The most by which the short interpolator may underrate one piece's peak power against another's."""

_REACH = 8
_HALFWAY = tuple(sinc_taps([0.5], _REACH, kaiser_beta=3)[0, _REACH:].tolist())
_QUARTERWAY = tuple(sinc_taps([0.5], 3, kaiser_beta=4)[0, 3:].tolist())
"""From the middle outwards: the taps that double the rate, and the few that can then double it again."""

_RUN = 136
"""Samples in each lane at a time. They fit in the first-level cache, and are no power of two, which would crowd it."""


class _Piece(NamedTuple):
    """`samples` with a margin, whose own part runs from `start` to `stop`, and lies at `place` in the stream."""

    rough_peak: float
    place: int
    samples: Samples
    start: int
    stop: int


class PeakMeter:
    """Takes a stream in parts of any length. Its symbols, and what lies between them, have a peak each.

    Attributes:
        energy: Of the symbols. Like the peaks, it is complete after `finish`.
    """

    def __init__(self, precision: np.dtype[Any]) -> None:
        self.energy = 0.0
        self._held: Samples = np.zeros(_SPAN + 2 * _MARGIN, precision)
        """The span that starts at `_place` in the stream, with its margins, as far as it has been `_filled`."""
        self._place, self._filled = 0, _MARGIN
        self._edges: list[int] = []
        """Where in `_held` symbols start and stop, in turn."""
        self._ranked, self._sum_of_logs = 0, 0.0
        self._kept: dict[bool, list[_Piece]] = {True: [], False: []}
        self._work = aligned(_RUN + 3 * _REACH, 2 * WIDE, dtype=np.float32), aligned(WIDE, dtype=np.int64)

    def add(self, samples: Samples, *, are_symbols: bool) -> None:
        if are_symbols != len(self._edges) % 2:
            self._edges.append(self._filled)
        while samples.size:
            count = copy_into(self._held, self._filled, samples)
            samples, self._filled = samples[count:], self._filled + count
            if self._filled == self._held.size:
                self._rank_span()

    def finish(self) -> None:
        """The stream has ended, and silence follows."""
        self.add(np.zeros(self._held.size, self._held.dtype), are_symbols=False)

    def peak(self, *, of_symbols: bool) -> float:
        """The highest power between the samples too."""
        kept = self._kept[of_symbols]
        rivals = (piece for piece in kept if piece.rough_peak * _DOUBT >= max(kept).rough_peak)
        exact = (peak_within(each.samples.astype(np.complex128), each.start, each.stop) for each in rivals)
        return max(exact, default=0.0) ** 2

    def outlier(self) -> tuple[range, float]:
        """The piece of symbols with the highest peak, and that peak over the geometric mean of the others'."""
        worst = max(self._kept[True])
        size = worst.samples.size - 2 * _MARGIN
        logs, others = self._sum_of_logs - size * math.log(worst.rough_peak), self._ranked - size
        ratio = worst.rough_peak / math.exp(logs / others) if others >= size else 1.0
        return range(worst.place, worst.place + size), ratio

    def _rank_span(self) -> None:
        end = _MARGIN + _SPAN
        inside = [edge for edge in self._edges if edge <= end]
        pieces = list(itertools.pairwise([_MARGIN, *inside, end]))
        # The intervals that lead into and out of a burst count as lying between bursts.
        ranges = list(itertools.pairwise([_MARGIN, *(edge - number % 2 for number, edge in enumerate(inside)), end]))
        for number, rough in enumerate(self._rough(ranges)):
            self._rank(rough, pieces[number], ranges[number], are_symbols=number % 2 == 1)
        self._edges = [_MARGIN] * (len(inside) % 2) + [edge - _SPAN for edge in self._edges[len(inside) :]]
        self._place, self._filled = self._place + _SPAN, copy_into(self._held, 0, self._held[_SPAN:])

    def _rough(self, ranges: list[tuple[int, int]]) -> list[float]:
        """The rough peak in each of these ranges of the span."""
        samples, scale, peaks = self._held, 1.0, np.empty(len(ranges))
        if samples.dtype != np.complex64:
            scale = float(abs(samples.view(np.float64)).max()) or 1.0
            samples = (samples / scale).astype(np.complex64)
        _rough_peaks(samples, np.array(ranges), peaks, *self._work)
        return [peak * scale**2 for peak in peaks.tolist()]

    def _rank(self, rough: float, piece: tuple[int, int], judged: tuple[int, int], *, are_symbols: bool) -> None:
        (first, last), kept = piece, self._kept[are_symbols]
        if are_symbols:
            self.energy += energies(self._held[first:last], self._held[first:last])[0]
        if rough > 0 and are_symbols:
            self._ranked += last - first
            self._sum_of_logs += (last - first) * math.log(rough)
        if rough > 0 and (len(kept) < _KEPT or rough > kept[0].rough_peak):
            keep, origin = heapq.heappush if len(kept) < _KEPT else heapq.heappushpop, first - _MARGIN
            samples = self._held[origin : last + _MARGIN].copy()
            keep(kept, _Piece(rough, self._place + origin, samples, judged[0] - origin, judged[1] - origin))


@kernel
def _rough_peaks(samples: Any, ranges: Any, peaks: Any, work: Any, runs: Any) -> None:
    for k in range(peaks.size):
        peaks[k] = _rough_peak(samples, ranges[k, 0], ranges[k, 1], work, runs)


@inline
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
    """Between vector k and the next."""
    value = (load(vectors, k) + load(vectors, k + 1)) * _HALFWAY[0]
    for step in range(1, _REACH):
        value = mul_add(load(vectors, k - step) + load(vectors, k + 1 + step), _HALFWAY[step], value)
    return value


@inline
def _quarterway(nearest: Lanes, middle: Lanes, furthest: Lanes) -> Lanes:
    """From the sums of the points on either side."""
    return mul_add(nearest, _QUARTERWAY[0], mul_add(middle, _QUARTERWAY[1], furthest * _QUARTERWAY[2]))
