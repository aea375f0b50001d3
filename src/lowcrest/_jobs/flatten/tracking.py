"""Cut the input into blocks, which hold pulses of symbols and the gaps between their bursts.

A burst's timing is searched for once, or taken from an earlier one that opened alike or lay on the same grid.
After that each prefix is only checked, and the first that fails ends the burst.

How many pulses a block holds depends on how fast the input comes. Nothing else does, so no result may depend on it.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from lowcrest._base.errors import InputError
from lowcrest._base.types import BoolArray, IntArray
from lowcrest._jobs.flatten.coding import Samples
from lowcrest._jobs.flatten.diagnosis import misfit, unfit, wrong_prefix
from lowcrest._jobs.flatten.following import END, SILENCE, START, SYMBOLS, Course, Place, copy_at, count_symbols, follow
from lowcrest._jobs.flatten.intake import Intake
from lowcrest._jobs.flatten.plan import Job, Plan
from lowcrest._jobs.flatten.planning import planned
from lowcrest._jobs.flatten.shaping import longest_reach
from lowcrest._jobs.flatten.timing import NOISIEST, Lock, locked

_PROBE = 2**19
"""This many samples in which no symbol was found are examined, to tell the user why."""

READ_ON = 2**17
"""A block takes up to this many samples beyond its first pulse, if they are waiting already, since the Python that
hands them on takes as long for any number."""


@dataclass(slots=True, kw_only=True, eq=False)
class Block:
    """A stretch of the input, and the pulses of one plan whose corrections begin in it.

    Attributes:
        plan: None before the first burst.
        samples: Its own `size` samples, and some that follow. Every place counts from the first.
        ends, are_symbols: Its own samples in parts, which are the same however the input is read.
        pulses: Their rows in the table of parts that `follow` writes.
        starts, stops: Where each of their symbols starts, which may be before its pulse does, and where it ends.
        is_training: 1 for a symbol that makes one periodic waveform with a neighbour, as 802.11's training fields do.
        silence, foreign: How many samples in the gaps are silent, and how many are not.
    """

    plan: Plan | None
    samples: Samples
    size: int
    ends: IntArray
    are_symbols: BoolArray
    pulses: IntArray
    starts: IntArray
    stops: IntArray
    is_training: IntArray
    silence: int
    foreign: int

    @property
    def own(self) -> Samples:
        return self.samples[: self.size]

    def symbols_of(self, pulse: int) -> IntArray:
        return np.arange(self.pulses[:pulse, SYMBOLS].sum(), self.pulses[: pulse + 1, SYMBOLS].sum())


def look_ahead(job: Job) -> int:
    """The most samples that must follow one before it is handed on."""
    timing, symbols = job.timing, max(job.longest_pulse, job.timing.symbols_to_lock) + 2
    return max(timing.span(symbols, phase) for phase in range(timing.period)) + 2 * longest_reach(timing)


class Tracker:
    """Iterates over the blocks of the input, which together own each sample once.

    Raises an `InputError` once it is clear that the frame does not describe the input.
    """

    def __init__(self, intake: Intake, job: Job) -> None:
        timing, longest = job.timing, max(job.timing.prefixes)
        self._intake, self._job, self._timing, self._place = intake, job, timing, Place()
        scan = timing.span(job.pulse_symbols) // 2 // timing.group * timing.group
        behind = longest + longest_reach(timing)
        self._course = Course(timing.length, timing.group, timing.shortest, longest, scan, behind, job.pulse_symbols)
        self._starts = timing.starts(job.longest_pulse + 1)
        self._origin, self._in_symbols, self._foreign, self._next_probe = 0, 0, 0, _PROBE
        self._held_back: IntArray = np.zeros((0, 2), np.int64)
        """The end, and the number of symbols, of each part that reaches beyond the last block."""
        self._probe: deque[Samples] = deque()
        self._last_end: tuple[int, int] | None = None
        """Where the last symbol ended, and the number in the frame of the one that would have come next."""
        self._is_sure = False
        """The frame has fitted more symbols in a row than chance would bring."""
        self._lock: Lock | None = None
        self._plan: Plan | None = None
        self._plans: dict[int, Plan] = {}
        """A plan for each number in the frame with which a burst has begun, since the last lock."""

    def __iter__(self) -> Iterator[Block]:
        need, phase, is_final = 1, 0, False
        while not is_final:
            origin = self._origin
            samples = self._intake.window(origin, need - origin, more=READ_ON)
            has_ended, room = origin + samples.size < need, samples.size // self._timing.length + 2
            parts, symbols = np.empty((2 * room, SILENCE + 1), np.int64), np.empty((3, room), np.int64)
            self._place, rows, count, need, match = follow(
                samples, origin, has_ended, self._course, self._starts, self._place, parts, symbols
            )
            is_final = has_ended and self._place.position == origin + samples.size
            if count:
                phase += count
                self._last_end = origin + symbols.item(1, count - 1), phase
            if rows or (is_final and samples.size):
                yield self._block(samples, parts[:rows], symbols[:, :count], is_final=is_final)
            if match >= 0:
                phase = self._open(match, phase)
            need = max(need, self._place.position + 1)
        self._require_symbols(is_final=True)

    def _block(self, samples: Samples, parts: IntArray, symbols: IntArray, *, is_final: bool) -> Block:
        """The block of new `parts`. It ends before the filter of a later pulse could reach back."""
        plan, is_pulse, sizes = self._plan, parts[:, SYMBOLS] > 0, parts[:, END] - parts[:, START]
        in_symbols, silence = int(sizes @ is_pulse), int(parts[:, SILENCE].sum())
        foreign = int(sizes.sum()) - in_symbols - silence
        self._is_sure = self._is_sure or parts[:, SYMBOLS].max(initial=0) > 2
        self._in_symbols, self._foreign = self._in_symbols + in_symbols, self._foreign + foreign
        if foreign and not self._is_sure:
            self._examine(samples[parts[0, START] : parts[-1, END]][np.repeat(~is_pulse, sizes)])

        reach, known = plan.reach if plan else 0, parts[:, : SYMBOLS + 1]
        size, ends = samples.size if is_final else max(self._place.position - self._origin - reach, 0), known[:, END]
        if reach or self._held_back.size:
            known = np.concatenate([self._held_back, known])
            ends = np.union1d(known[:, END], parts[:, END] - reach).astype(np.int64)
            ends, self._held_back = ends[(ends > 0) & (ends <= size)], known[known[:, END] > size] - np.array([size, 0])
        self._origin += size
        self._intake.release(self._origin)
        symbols[:2] += plan.shift if plan else 0
        return Block(
            plan=plan,
            samples=samples,
            size=size,
            ends=ends.copy(),
            are_symbols=known[known[:, END].searchsorted(ends), SYMBOLS] > 0,
            pulses=parts[is_pulse],
            starts=symbols[0],
            stops=symbols[1],
            is_training=symbols[2],
            silence=silence,
            foreign=foreign,
        )

    def _open(self, match: int, phase: int) -> int:
        """Enter the burst at `match`, if there is one. Returns its first symbol's number in the frame."""
        timing, position = self._timing, self._place.position
        samples = self._intake.window(position, match - position + timing.span(timing.symbols_to_lock + 1))
        expected, on_grid = self._expected(match)
        lock = self._lock and on_grid is not None and replace(self._lock, start=on_grid - position, phase=expected)
        if not (lock and self._opening(samples, lock).size > 1):
            lock = self._locked(samples, match - position, expected)
        if lock and lock.noise > NOISIEST:
            beyond = position + lock.start + timing.span(lock.count, lock.phase)
            self._place = self._place._replace(searched=max(self._place.searched, beyond))
        if not lock or lock.noise > NOISIEST or (starts := self._opening(samples, lock)).size == 1:
            return phase
        number = lock.phase % self._job.frame.symbol_count
        if number not in self._plans or self._job.has_pattern:
            opening = np.pad(samples[max(lock.start, 0) :], (max(-lock.start, 0), 0))
            like = next(iter(self._plans.values()), None)
            self._plans[number] = planned(self._job, self._intake.coding, lock, opening, starts, like)
        self._plan = plan = self._plans[number]
        if plan.limits.link != self._job.limits.link:  # The first burst settles an SNR that was left open.
            self._job = replace(self._job, limits=replace(self._job.limits, link=plan.limits.link))
        self._course = self._course._replace(
            most_pulses=READ_ON if self._job.is_quick and not plan.reach else 1,
            tail=plan.rise.size,
            repeats=timing.period == 1 and not self._job.has_pattern,
        )
        self._starts = timing.starts(self._job.longest_pulse + 1, lock.phase)
        self._place = self._place._replace(start=position + lock.start, done=0, runs_on=False)
        return lock.phase

    def _opening(self, samples: Samples, lock: Lock) -> IntArray:
        """The starts of a burst's first symbols, from 0 and as far as they have their prefixes, and the last's end."""
        starts = self._timing.starts(self._timing.symbols_to_lock, lock.phase)
        return starts[: count_symbols(samples[max(lock.start, 0) :], max(-lock.start, 0), self._course, starts) + 1]

    def _locked(self, samples: Samples, match: int, phase: int) -> Lock | None:
        """The timing of the burst at `match`. If it is clean, later bursts are compared with it."""
        timing = self._timing
        if (lock := locked(samples, timing, match, phase)) is None or lock.noise > NOISIEST:
            return lock
        is_doubtful = not self._in_symbols and lock.count < timing.symbols_to_lock
        if is_doubtful and (fault := wrong_prefix(samples, timing, self._job.oversampling, lock.count)):
            raise unfit(fault)
        course = self._course._replace(ramp=lock.ramp, tolerance=lock.tolerance, repeats=False)
        first, stop = copy_at(samples, match, course)
        prefix = timing.prefixes[lock.phase % timing.period]
        self._course = course._replace(copy_start=first - lock.start, copy_stop=stop - lock.start - prefix)
        self._lock, self._plans = lock, {}
        return lock

    def _expected(self, match: int) -> tuple[int, int | None]:
        """The number in the frame of the symbol at `match`, and where it starts if it is on a grid.

        Prefixes that differ belong to a grid, which runs on through silence. Other bursts start their frame anew.
        """
        if self._last_end is None or self._timing.period == 1:
            return 0, None
        (end, phase), symbols = self._last_end, len(self._timing.prefixes)
        starts = self._timing.starts(symbols, phase)
        within = (match - end) % int(starts[-1])
        later = int(np.searchsorted(starts, within, side="right")) - 1
        return (phase + later) % symbols, match - within + int(starts[later])

    def _examine(self, foreign: Samples) -> None:
        """Keep the latest samples that are no symbols, and now and then ask what they are."""
        self._probe.append(foreign)
        while sum(part.size for part in self._probe) - self._probe[0].size > _PROBE:
            self._probe.popleft()
        if self._foreign >= self._next_probe:
            self._next_probe *= 2
            self._require_symbols(is_final=False)

    def _require_symbols(self, *, is_final: bool) -> None:
        """Refuse an input that is mostly OFDM of another kind, or that has ended without a symbol."""
        is_doubtful, size = not self._is_sure and self._foreign > 4 * self._in_symbols, self._place.position
        if is_doubtful and (fault := misfit(np.concatenate(self._probe), self._timing, self._job.oversampling)):
            raise unfit(fault)
        if is_final and not self._in_symbols:
            needed = self._timing.length + self._timing.shortest
            if not size or (self._foreign and size < needed):
                raise InputError(f"The input is too short: one symbol takes {needed:,} samples, not {size}.")
            if not self._foreign:
                raise InputError(f"All {size:,} samples are silent. Check what made them.")
            raise unfit(
                f"No OFDM symbol was found in the {size:,} samples: no part of them is a copy of another, as "
                "a cyclic prefix is. Check the datatype, and give the transmitter's own samples at its own rate."
            )
