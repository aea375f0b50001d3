"""Where symbols lie, found from their cyclic prefixes: x[n] = x[n + L] throughout a prefix, and nowhere else.

The measure of that is the mismatch, |x[n] - x[n + L]|^2 / (|x[n]|^2 + |x[n + L]|^2). It is 0 for an exact copy, about 1
for unrelated samples, and about 1 / SNR in noise.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lowcrest._base.types import BoolArray, IntArray, RealArray
from lowcrest._jobs.flatten.coding import Samples
from lowcrest._signal.energies import first_copy
from lowcrest._signal.measures import power

SHORTEST_PREFIX = 4

NOISIEST = 1e-3
"""The most mismatch in a transmitter's own samples. Beyond it, empty cells could not be told from weak ones."""

ROUGH_MATCH = 1e-2
"""The most mismatch at which a prefix is looked at closely."""

_EXACT = 1e-14
"""The mismatch that rounding to single precision can leave."""

_CHANCE = 1e-7
"""In a very narrow band a prefix is as good as one sample, which matches by chance about as often as its mismatch."""

_FEWEST_TO_LOCK = 16

_CANDIDATES = 128
"""The most ends of a first prefix that are tried against the symbols after it."""


@dataclass(frozen=True)
class Timing:
    """The lengths in a run of symbols, in the recording's samples.

    Attributes:
        length: L, the length of a symbol without its prefix.
        prefixes: The prefix of each symbol of a pattern that repeats.
    """

    length: int
    prefixes: tuple[int, ...]

    @cached_property
    def period(self) -> int:
        """The fewest symbols after which the prefixes repeat."""
        size = len(self.prefixes)
        steps = (step for step in range(1, size + 1) if size % step == 0)
        return next(step for step in steps if self.prefixes == self.prefixes[:step] * (size // step))

    @cached_property
    def shortest(self) -> int:
        """The length of the shortest prefix."""
        return min(self.prefixes)

    @cached_property
    def group(self) -> int:
        """How many samples are compared as one in a search: few enough for any prefix to hold a whole group."""
        return max(self.shortest // 4, min(self.shortest // 3, 4), 2)

    @property
    def symbols_to_lock(self) -> int:
        """How many symbols are looked at to settle a burst's timing: enough to see the whole pattern."""
        return max(self.period + 1, _FEWEST_TO_LOCK)

    def prefixes_of(self, numbers: IntArray) -> IntArray:
        """The prefixes of the symbols with these numbers in the pattern."""
        return np.take(self.prefixes[: self.period], numbers % self.period)

    def starts(self, count: int, first: int = 0) -> IntArray:
        """Where each of `count` symbols starts, from 0, and last where they end. The first has the number `first`."""
        return np.concatenate([[0], np.cumsum(self.prefixes_of(first + np.arange(count)) + self.length)])

    def span(self, count: int, first: int = 0) -> int:
        """The number of samples in those symbols."""
        return int(self.starts(count, first)[-1])


@dataclass(frozen=True)
class Lock:
    """The timing of a burst.

    Attributes:
        start: The first sample of the first prefix. It is negative if that prefix began before the samples did.
        phase: The first symbol's number in the pattern.
        count: The number of symbols from which this was measured.
        ramp: Samples at the start of each prefix that are no copy, because the transmitter has a window or a filter.
        noise: The mismatch in the rest of each prefix.
    """

    start: int
    phase: int
    count: int
    ramp: int
    noise: float

    @cached_property
    def tolerance(self) -> float:
        """The mismatch that parts copies from other samples: halfway, in dB, from the noise to none."""
        return _tolerance(self.noise)


def first_match(samples: Samples, timing: Timing) -> int | None:
    """Where the first group of samples starts that comes again a symbol later, if any does. Silence does not count."""
    place = first_copy(samples, timing.group, timing.length, ROUGH_MATCH)
    return None if place < 0 else place


def locked(samples: NDArray[Any], timing: Timing, match: int, phase: int = 0) -> Lock | None:
    """The timing of a burst whose first prefix holds the group at `match`, or None if no whole symbol is there.

    Of places in the pattern that fit alike, the first from `phase` on is taken.
    """
    errors, strengths = power(samples[: -timing.length] - samples[timing.length :]), power(samples)
    powers = strengths[: -timing.length] + strengths[timing.length :]
    mismatch = np.divide(errors, powers, out=np.ones_like(errors), where=powers > 0)
    mismatch[1:][samples[1 : errors.size] == samples[: errors.size - 1]] = 1  # An offset in a gap is no prefix.
    phase, ends = _rough_ends(mismatch, timing, match, phase)
    if not ends.size:
        return None

    prefixes = timing.prefixes_of(phase + np.arange(ends.size))
    prefix = int(prefixes.min())

    def around(ends: IntArray) -> tuple[RealArray, BoolArray]:
        """For each end: the mismatch for a prefix's length on either side, and which of that is in the samples."""
        places = ends[:, None] + np.arange(-prefix, prefix)
        is_there = (places >= 0) & (places < errors.size)
        levels = powers.take(places[:, :prefix], mode="clip").mean(1, keepdims=True)
        return np.where(is_there, errors.take(places, mode="clip") / levels, 1), is_there

    # The rough ends may be a compromise with a burst that follows closely. The first symbol's own copy tells.
    # But with few carriers it may run on by chance, which shows if the next copy starts alike and stops sooner.
    # A preamble that repeats fits any timing, so there the last of its symbols tells, and the next shows any ramp.
    each = around(ends)[0]
    steady = next((symbol for symbol, row in enumerate(each) if _copy_in(row)[2] < row.size), 0)
    copies = [_copy_in(row)[1:] for row in each[steady : steady + 2]]
    first, stop = min(copies) if copies[0][0] == copies[-1][0] > 0 else copies[0]
    ends = ends + (stop - prefix if steady or timing.group <= stop - first <= prefixes[0] else 0)
    each, is_there = around(ends)
    model = min(steady + 1, ends.size - 1) if steady else 0
    count = _in_step(each, is_there, each[model], int(prefixes[model]) - prefix)

    # A window or a filter spoils an end of each prefix, and does so softly. The mean of the symbols shows how far.
    seen = is_there[:count].sum(0)
    profile = np.where(seen, (each * is_there)[:count].sum(0) / np.maximum(seen, 1), 1)
    noise, first, stop = _copy_in(profile)
    if stop - first < max(timing.group, SHORTEST_PREFIX) or noise**count > _CHANCE:
        return None
    stop = prefix if stop == profile.size else stop  # A steady tone fits any timing.
    # A copy that the start of the samples cuts short says nothing of a window.
    ramp = 0 if first and not seen[first - 1] else max(prefix - (stop - first), 0)
    return Lock(int(ends[0] + stop - prefix - prefixes[0]), phase, count, ramp, noise)


def _rough_ends(mismatch: NDArray[Any], timing: Timing, match: int, phase: int) -> tuple[int, IntArray]:
    """The first symbol's number in the pattern, and about where the prefixes of the burst's first symbols end.

    Each end that fits the first prefix is tried with each place in the pattern, and scored by how well the prefixes
    that it implies match, up to the first that does not.
    """
    length, shortest = timing.length, timing.shortest
    # Unrelated samples score below zero, and those of a prefix up to 7.5.
    scores = np.concatenate([[0], np.cumsum(-0.5 - np.log10(mismatch + 1e-8), dtype=np.float64)])

    def score(ends: IntArray, prefixes: IntArray | int) -> RealArray:
        inside = scores.take(ends, mode="clip") - scores.take(ends - prefixes, mode="clip")
        return np.where(ends <= mismatch.size + shortest // 2, inside, 0)

    # The group may have matched by chance, as it does in a narrow band, so the search spans a whole symbol.
    ends = np.arange(match + timing.group, match + length + timing.group)
    own = score(ends, shortest)
    ends = ends[own >= own.max() - 0.1 * abs(own.max())]
    ends = ends[:: -(-ends.size // _CANDIDATES)]
    prefixes = timing.prefixes_of(phase + np.arange(timing.period)[:, None, None] + np.arange(timing.symbols_to_lock))
    places = ends[:, None] + np.cumsum(prefixes + length, -1) - (prefixes[..., :1] + length)
    each = score(places, prefixes)
    unbroken = np.logical_and.accumulate(each > 0, -1)
    totals = (each * unbroken).sum(-1)
    best = np.unravel_index(np.argmax(totals >= totals.max() * (1 - 1e-9)), totals.shape)
    return phase + int(best[0]), places[best][unbroken[best]]


def _copy_in(mismatch: RealArray) -> tuple[float, int, int]:
    """The mismatch in the copy, and where the copy starts and stops, from that in a prefix and for as long again."""
    noise = float(np.partition(mismatch[: mismatch.size // 2], mismatch.size // 8)[mismatch.size // 8])
    firsts, stops = runs(mismatch < _tolerance(noise))
    longest = np.argmax(stops - firsts) if firsts.size else None
    return (noise, 0, 0) if longest is None else (noise, int(firsts[longest]), int(stops[longest]))


def _in_step(each: RealArray, is_there: BoolArray, model: RealArray, extra: int) -> int:
    """How many symbols have their copy where the `model` has, before one has slipped.

    `each` has a row of mismatch for each. The model's prefix is `extra` samples longer than the shortest.
    """
    noise, first, stop = _copy_in(model)
    has_slipped = (
        (each * is_there)[:, first + extra : min(stop, each.shape[1] // 2)] > min(1e3 * _tolerance(noise), 0.3)
    ).any(1)
    return int(has_slipped.argmax()) if has_slipped.any() else len(each)


def _tolerance(noise: float) -> float:
    return math.sqrt(max(noise, _EXACT))


def runs(flags: BoolArray) -> tuple[IntArray, IntArray]:
    """The first place of each run of true values, and the place after its last."""
    edges = np.flatnonzero(np.concatenate([[False], flags]) != np.concatenate([flags, [False]]))
    return edges[::2], edges[1::2]
