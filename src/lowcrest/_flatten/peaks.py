"""The peak that a converter makes of a stream, measured for a small part of the cost of interpolating all of it.

A short compiled interpolator ranks the pieces of the stream. The few that may hold the peak are kept, with the samples
on either side, and measured exactly at the end.
"""

import heapq
import math
from collections import deque
from typing import Any, NamedTuple

import numpy as np

from lowcrest._flatten.intake import Samples
from lowcrest._jit.compile import inline, kernel
from lowcrest._jit.lanes import WIDTH, inner, largest, load, load_at, maximum, mul_add, store, unweave
from lowcrest._signal.converter import peak_within
from lowcrest._signal.interpolation import sinc_taps

_MARGIN = 2**10
"""Samples on each side of a piece that count towards its exact peak."""

_KEPT = 6
_DOUBT = 1.12
"""The most by which the short interpolator may underrate one piece's peak power against another's."""

_REACH = 8
_QUARTER, _HALF = sinc_taps([0.25, 0.5], _REACH, kaiser_beta=3)
_TAPS = np.stack([_HALF, (_QUARTER + _QUARTER[::-1]) / 2, (_QUARTER - _QUARTER[::-1]) / 2])
"""The taps for three quarters are those for one quarter reversed, so both follow from their even and odd parts."""


class _Piece(NamedTuple):
    """`samples` with a margin, whose own part runs from `start` to `stop`, and lies at `place` in the stream."""

    rough_peak: float
    place: int
    samples: Samples
    start: int
    stop: int


class PeakMeter:
    """Takes a stream piece by piece. Its symbols, and what lies between them, have a peak each."""

    def __init__(self, precision: np.dtype[Any]) -> None:
        self._piece: Samples = np.zeros(2 * _MARGIN, precision)
        """Begins with the latest piece and its margins, which hold `_size` samples of its own between them."""
        self._size = 0
        self._waiting: deque[tuple[Samples, bool]] = deque()
        self._ahead, self._place = 0, 0
        self._blocks, self._sum_of_logs = 0, 0.0
        self._kept: dict[bool, list[_Piece]] = {True: [], False: []}
        self._taps = _TAPS.astype(self._piece.real.dtype)

    def add(self, samples: Samples, *, are_symbols: bool) -> None:
        self._waiting.append((samples, are_symbols))
        self._ahead += samples.size
        while self._ahead - self._waiting[0][0].size >= _MARGIN:
            self._rank()

    def finish(self) -> None:
        """The stream has ended, and silence follows."""
        self.add(np.zeros(_MARGIN, self._piece.dtype), are_symbols=False)

    def peak(self, *, of_symbols: bool) -> float:
        """The highest power between the samples too."""
        kept = self._kept[of_symbols]
        rivals = (piece for piece in kept if piece.rough_peak * _DOUBT >= max(kept).rough_peak)
        exact = (peak_within(each.samples.astype(np.complex128), each.start, each.stop) for each in rivals)
        return max(exact, default=0.0) ** 2

    def outlier(self) -> tuple[range, float]:
        """The piece of symbols with the highest peak, and that peak over the geometric mean of the others'."""
        worst = max(self._kept[True])
        others = (self._sum_of_logs - math.log(worst.rough_peak)) / max(self._blocks - 1, 1)
        ratio = worst.rough_peak / math.exp(others) if self._blocks > 1 else 1.0
        return range(worst.place, worst.place + worst.samples.size - 2 * _MARGIN), ratio

    def _rank(self) -> None:
        samples, are_symbols = self._waiting.popleft()
        self._ahead, parts, wanted = self._ahead - samples.size, [], _MARGIN
        for following, _ in self._waiting:
            parts.append(following[:wanted])
            if not (wanted := wanted - parts[-1].size):
                break
        ahead, size = parts[0] if len(parts) == 1 else np.concatenate(parts), samples.size + 2 * _MARGIN
        if size > self._piece.size:
            self._piece = np.concatenate([self._piece, np.empty(size - self._piece.size, self._piece.dtype)])
        # The intervals that lead into and out of a burst count as lying between bursts.
        start, stop = _MARGIN - (not are_symbols), _MARGIN + samples.size - (are_symbols > self._waiting[0][1])
        lanes, kept = WIDTH * 16 // self._piece.itemsize, self._kept[are_symbols]
        rough = _next_piece(self._piece, self._size, samples, ahead, start, stop, lanes, self._taps)
        self._size = samples.size
        if rough > 0 and (len(kept) < _KEPT or rough >= kept[0].rough_peak):
            keep = heapq.heappush if len(kept) < _KEPT else heapq.heappushpop
            keep(kept, _Piece(rough, self._place, self._piece[:size].copy(), start, stop))
        if rough > 0 and are_symbols:
            self._blocks, self._sum_of_logs = self._blocks + 1, self._sum_of_logs + math.log(rough)
        self._place += samples.size


@kernel
def _next_piece(piece: Any, last: int, samples: Any, ahead: Any, start: int, stop: int, lanes: int, taps: Any) -> float:
    """Move `piece` on from the `last` samples that it held, to these and what lies `ahead`. Give its rough peak."""
    _copy(piece, piece[last : last + _MARGIN], lanes)
    _copy(piece[_MARGIN:], samples, lanes)
    _copy(piece[_MARGIN + samples.size :], ahead, lanes)
    return _rough_peak(piece, start, stop, lanes, taps)


@inline
def _copy(target: Any, source: Any, lanes: int) -> None:
    """From the start on, so the target may overlap the source from below."""
    vectors = source.size // lanes
    for k in range(vectors):
        store(target, k, load(source, k))
    for k in range(vectors * lanes, source.size):
        target[k] = source[k]


@inline
def _rough_peak(samples: Any, start: int, stop: int, lanes: int, taps: Any) -> float:
    """The highest power at four points to a sample, from `start` to `stop`, or for at least one vector's length."""
    first = load_at(samples, start)
    peak = inner(first, first)
    for step in range(start, stop, lanes):
        at = min(step, max(stop - lanes, start))
        here = load_at(samples, at)
        half = even = odd = here * 0
        near = samples[at + 1 - _REACH :]
        for k in range(_REACH):
            early, late = load(near[k:], 0), load(near[2 * _REACH - 1 - k :], 0)
            half, even = mul_add(early + late, taps[0, k], half), mul_add(early + late, taps[1, k], even)
            odd = mul_add(early - late, taps[2, k], odd)
        quarter, half, rest = unweave(even + odd), unweave(half), unweave(even - odd)
        peak = maximum(maximum(peak, inner(here, here)), maximum(inner(quarter, quarter), inner(half, half)))
        peak = maximum(peak, inner(rest, rest))
    return largest(peak)  # type: ignore[no-any-return]
