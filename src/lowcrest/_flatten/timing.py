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

from lowcrest._flatten.intake import Samples
from lowcrest._types import BoolArray, IntArray, RealArray

SHORTEST_PREFIX = 4

NOISIEST = 1e-3
"""The most mismatch in a transmitter's own samples. Beyond it, empty cells could not be told from weak ones."""

ROUGH_MATCH = 1e-2
"""The most mismatch at which a prefix is looked at closely."""

_EXACT = 1e-14
"""The mismatch that rounding to single precision can leave."""

_FEWEST_TO_LOCK = 16


@dataclass(frozen=True)
class Timing:
    """The lengths in a run of symbols, in the recording's samples.

    Attributes:
        length: L, of a symbol without its prefix.
        prefixes: One for each symbol of a pattern that repeats.
    """

    length: int
    prefixes: tuple[int, ...]

    @cached_property
    def period(self) -> int:
        """The fewest symbols after which the prefixes repeat."""
        size = len(self.prefixes)
        steps = (step for step in range(1, size + 1) if size % step == 0)
        return next(step for step in steps if self.prefixes == self.prefixes[:step] * (size // step))

    @property
    def group(self) -> int:
        """Samples that are compared as one in a search: few enough for any prefix to hold a whole group."""
        return max(min(self.prefixes) // 4, min(min(self.prefixes) // 2, 4))

    @property
    def symbols_to_lock(self) -> int:
        """How many symbols are looked at to settle a burst's timing: enough to see the whole pattern."""
        return max(self.period + 1, _FEWEST_TO_LOCK)

    def prefixes_from(self, first: int, count: int) -> IntArray:
        """Those of `count` symbols, the first of which has number `first` in the pattern."""
        return self._pattern.take(first % self.period + np.arange(count), mode="wrap")

    def starts(self, first: int, count: int) -> IntArray:
        """Where each of those symbols starts, from 0, and last where they end."""
        return np.concatenate([[0], np.cumsum(self.prefixes_from(first, count) + self.length)])

    @cached_property
    def _pattern(self) -> IntArray:
        return np.array(self.prefixes[: self.period], dtype=np.int64)


@dataclass(frozen=True)
class Lock:
    """The timing of a burst.

    Attributes:
        start: The first sample of the first prefix. It is negative if that prefix began before the samples did.
        phase: The first symbol's number in the pattern.
        count: The symbols from which this was measured.
        ramp: Samples at the start of each prefix that are no copy, because the transmitter has a window or a filter.
        noise: The mismatch in the rest of each prefix.
    """

    start: int
    phase: int
    count: int
    ramp: int
    noise: float

    @property
    def tolerance(self) -> float:
        """The mismatch that parts copies from other samples: halfway, in dB, from the noise to none."""
        return math.sqrt(max(self.noise, _EXACT))


def first_match(samples: Samples, timing: Timing) -> int | None:
    """Where the first group of samples starts that comes again a symbol later, if any does. Silence does not count."""
    size = max(samples.size - timing.length, 0) // timing.group * timing.group
    early, late = (samples[at : at + size].reshape(-1, timing.group) for at in (0, timing.length))
    rows = np.flatnonzero(_energy(early - late) < 2 * ROUGH_MATCH * _energy(early))
    rows = rows[_varies(early[rows])]
    return int(rows[0]) * timing.group if rows.size else None


def locked(samples: Samples, timing: Timing, match: int, phase: int = 0) -> Lock | None:
    """The timing of a burst whose first prefix holds the group at `match`, or None if no whole symbol is there.

    Each end of a prefix near there is tried with each place in the pattern, and scored by how well the prefixes that it
    implies match, up to the first that does not. Of places that score alike, the first from `phase` on is taken.
    """
    length, shortest, longest = timing.length, min(timing.prefixes), max(timing.prefixes)
    errors, powers = _compared(samples, length)
    mismatch = np.divide(errors, powers, out=np.ones_like(errors), where=powers > 0)
    mismatch[1:][samples[1 : errors.size] == samples[: errors.size - 1]] = 1  # An offset in a gap is no prefix.
    # Unrelated samples score below zero, and those of a prefix up to 7.5.
    scores = np.concatenate([[0], np.cumsum(-0.5 - np.log10(mismatch + 1e-8), dtype=np.float64)])

    def score(ends: IntArray, prefixes: IntArray | int) -> RealArray:
        inside = scores.take(ends, mode="clip") - scores.take(ends - prefixes, mode="clip")
        return np.where(ends <= errors.size + shortest // 2, inside, 0)

    # The group may have matched by chance, as it does in a narrow band, so the search spans a whole symbol.
    ends = np.arange(match + timing.group, match + length + timing.group)
    ends = ends[np.sort(np.argsort(-score(ends, shortest), kind="stable")[: min(2 * longest, 256)])]
    phases = (phase + np.arange(timing.period)) % timing.period
    prefixes = np.stack([timing.prefixes_from(each, timing.symbols_to_lock) for each in phases.tolist()])[:, None]
    places = ends[:, None] + np.cumsum(prefixes + length, -1) - (prefixes[..., :1] + length)
    each = score(places, prefixes)
    unbroken = np.logical_and.accumulate(each > 0, -1)
    totals = (each * unbroken).sum(-1)
    best = np.unravel_index(np.argmax(totals >= totals.max() * (1 - 1e-9)), totals.shape)
    if not (count := int(unbroken[best].sum())):
        return None

    # A window or a filter spoils an end of each prefix, so the copy itself is found in their mean.
    prefix = int(prefixes[best[0], 0, :count].min())
    around = places[best][:count, None] + np.arange(-prefix, prefix)
    is_there = (around >= 0) & (around < errors.size)
    profile = (errors.take(around, mode="clip") * is_there).sum(0) / np.maximum(is_there.sum(0), 1)
    profile = np.where(is_there.any(0), profile / powers.take(around[:, :prefix], mode="clip").mean(), 1)
    noise = float(np.sort(profile[:prefix])[prefix // 4])
    first, stop = longest_run(profile < math.sqrt(max(noise, _EXACT)))
    if stop - first < timing.group:
        return None
    stop = prefix if stop == profile.size else stop  # A steady tone fits any timing.
    start = int(ends[best[1]] + stop - prefix - prefixes[best[0], 0, 0])
    ramp = max(prefix - (stop - first), 0)
    # What lies before the samples says nothing of a window.
    ramp = ramp if first == 0 or is_there[:, first - 1].any() or count > 1 else 0
    return Lock(start, phase + int(best[0]), count, ramp, noise)


def matching(samples: Samples, timing: Timing, starts: IntArray, lock: Lock) -> int:
    """How many symbols match before the first that does not. `starts` has their places in `samples`, and their end."""
    ends = starts[1:][starts[1:] <= samples.size] - timing.length
    places = np.maximum(ends[:, None] + np.arange(lock.ramp - min(timing.prefixes), 0), 0)
    early, late = samples[places], samples[places + timing.length]
    matches = (_energy(early - late) < 2 * lock.tolerance * _energy(early)) & _varies(early)
    return ends.size if matches.all() else int(matches.argmin())


def runs_on(samples: Samples, timing: Timing, lock: Lock) -> bool:
    """Whether a symbol of L `samples` is followed by its own start, so that its prefix was longer than it seemed."""
    early, late = samples[None, :SHORTEST_PREFIX], samples[None, timing.length :][:, :SHORTEST_PREFIX]
    return late.size == early.size and bool(_energy(early - late) < 2 * lock.tolerance * _energy(early))


def silent(samples: Samples) -> BoolArray:
    """Which samples are zero, or hold still as those of an unsigned converter do at rest."""
    is_still = samples[1:] == samples[:-1]
    return np.asarray((samples == 0) | np.r_[False, is_still] | np.r_[is_still, False])


def runs(flags: BoolArray) -> tuple[IntArray, IntArray]:
    """The first place of each run of true values, and the place after its last."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return edges[::2], edges[1::2]


def longest_run(flags: BoolArray) -> tuple[int, int]:
    firsts, stops = runs(flags)
    if not firsts.size:
        return 0, 0
    longest = np.argmax(stops - firsts)
    return int(firsts[longest]), int(stops[longest])


def _compared(samples: Samples, length: int) -> tuple[NDArray[Any], NDArray[Any]]:
    """The numerator and the denominator of the mismatch, for each sample."""
    powers, change = np.square(samples.real) + np.square(samples.imag), samples[:-length] - samples[length:]
    return np.square(change.real) + np.square(change.imag), powers[:-length] + powers[length:]


def _energy(rows: Samples) -> NDArray[Any]:
    parts = rows.view(rows.real.dtype)
    return np.asarray(np.einsum("ij,ij->i", parts, parts))


def _varies(rows: Samples) -> BoolArray:
    return np.asarray((rows != rows[:, :1]).any(1))
