"""A capture of a known transmission of any length, put back on the transmitter's own time and frequency."""

import bisect
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np
from scipy.signal import oaconvolve

from lowcrest._base.types import ComplexArray, Read
from lowcrest._files.playback.schedule import Schedule
from lowcrest._receive.captures.alignment import (
    MARGIN,
    Alignment,
    Reference,
    beats_chance,
    best_start,
    fit,
    lock_on,
    occurrences,
)

_STRETCH = 2**15
"""Samples that are aligned as one, at the transmitter's rate."""

_CONTEXT = 2**10
"""Samples of the capture on each side of those that are interpolated."""


class _Fix(NamedTuple):
    """Where a stretch starts in the capture, in samples; its frequency, in cycles a sample; and its phase."""

    delay: float
    frequency: float
    phase: float


class Track:
    """Follows a transmission through a capture, a stretch at a time, since two oscillators drift apart.

    Delay, frequency and phase are fitted to each stretch as `verify` fits them to a repeat. Nothing is equalised.

    Attributes:
        size: The samples that `read` can give, from the transmission's start to the capture's end.
    """

    def __init__(self, played: Schedule, taps: ComplexArray | None, lock: Alignment, capture_size: int) -> None:
        self.lock, self._played, self._taps = lock, played, taps
        self._stretches, self._ratio = list(_stretches(played, taps)), lock.reference.ratio
        found = lock.repeat
        if found.delay + self._stretches[-1][0] * self._ratio + lock.reference.length > capture_size:
            # The capture ends within this repeat, but an earlier one may be whole.
            starts = occurrences(lock.read, capture_size, lock.reference, found.start, found.frequency, lambda _: None)
            found = fit(lock.read, lock.reference, next(starts, found.start), found.frequency, real=False)
        self._fixes = [_Fix(found.delay, found.frequency, float(np.angle(found.gain)))]
        self.delay, self.frequency = found.delay, found.frequency
        self.size = math.floor((capture_size + 0.5 - found.delay) / self._ratio)

    @classmethod
    def find(cls, read: Read, size: int, ratio: float, played: Schedule, taps: ComplexArray | None) -> Self | None:
        """What was `played` through `taps`, in a capture of `size` samples at `ratio` times its rate, or None."""
        reference = _reference(played, taps, next(_stretches(played, taps)), ratio)
        if reference.lost > 0.5 or reference.size < 4:
            return None
        lock = lock_on(read, size, reference, real=False, progress=lambda _: None)
        return cls(played, taps, lock, size) if lock else None

    def read(self, start: int, stop: int) -> ComplexArray:
        """The capture at the transmitter's samples from `start` up to `stop`."""
        pieces = []
        while start < stop:
            number = bisect.bisect(self._stretches, (start, math.inf)) - 1
            following = self._stretches[number + 1][0] if number + 1 < len(self._stretches) else stop
            end = min(stop, following, start + 2 * _STRETCH)
            pieces.append(self._resampled(self._fix(number), start - self._stretches[number][0], end - start))
            start = end
        return np.concatenate(pieces)

    def _fix(self, number: int) -> _Fix:
        """Each stretch is sought where the one before it points to. If it is not there, that guess stands."""
        while (done := len(self._fixes)) <= number:
            last, stretch = self._fixes[-1], self._stretches[done]
            step = (stretch[0] - self._stretches[done - 1][0]) * self._ratio
            guess = _Fix(last.delay + step, last.frequency, last.phase + 2 * math.pi * last.frequency * step)
            reference = _reference(self._played, self._taps, stretch, self._ratio)
            start = best_start(self.lock.read, reference, round(guess.delay), last.frequency)
            found = fit(self.lock.read, reference, start, last.frequency, real=False)
            fix = _Fix(found.delay, found.frequency, float(np.angle(found.gain)))
            self._fixes.append(fix if beats_chance(found, reference) else guess)
        return self._fixes[number]

    def _resampled(self, fix: _Fix, offset: int, count: int) -> ComplexArray:
        time = fix.delay + offset * self._ratio
        first, stop = math.floor(time) - _CONTEXT, math.ceil(time + count * self._ratio) + _CONTEXT
        turns = 2 * np.pi * fix.frequency * (np.arange(first, stop) - fix.delay) + fix.phase
        signal = Reference(self.lock.read(first, stop) * np.exp(-1j * turns), 1 / self._ratio, loop=False, size=count)
        return signal.delayed((first - time) / self._ratio)[MARGIN:-MARGIN]


def _stretches(played: Schedule, taps: ComplexArray | None) -> Iterator[tuple[int, int]]:
    """The start and stop of each stretch: several short pulses and their silences, or a part of a long pulse."""
    size = played.pulses.size + (0 if taps is None else taps.size - 1)
    if _is_loop(played):
        size = played.period
    together, parts = max(_STRETCH // played.period, 1), max(size // _STRETCH, 1)
    for first in range(0, played.pulses.count, together):
        length = (min(together, played.pulses.count - first) - 1) * played.period + size
        for part in range(parts):
            yield first * played.period + part * length // parts, first * played.period + (part + 1) * length // parts


def _is_loop(played: Schedule) -> bool:
    return played.pulses.loop and played.pulses.count == 1 and played.period <= played.pulses.size


def _reference(played: Schedule, taps: ComplexArray | None, stretch: tuple[int, int], ratio: float) -> Reference:
    (start, stop), once = stretch, replace(played, endless=_is_loop(played))
    if taps is None:
        samples = once.read(start, stop)
    else:
        samples = oaconvolve(once.read(start - taps.size + 1, stop), taps, mode="valid")
    loop = _is_loop(played) and stop - start == played.period
    return Reference(samples, ratio, loop=loop, period=played.period if played.pulses.count > 1 else None)
