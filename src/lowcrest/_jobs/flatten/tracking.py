"""Cut the input into blocks of symbols, and stretches that pass through.

A burst's timing is searched for once, or taken from an earlier one that opened in the same way.
After that each prefix is only checked, and the first that fails ends the burst.

How many pulses a block holds depends on how fast the input comes. Nothing else does, so no result may depend on it.
"""

import bisect
import dataclasses
import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lowcrest._base.errors import InputError
from lowcrest._base.types import IntArray
from lowcrest._jobs.flatten.coding import Samples
from lowcrest._jobs.flatten.diagnosis import misfit, wrong_prefix
from lowcrest._jobs.flatten.intake import Intake
from lowcrest._jobs.flatten.plan import Job, Plan, planned
from lowcrest._jobs.flatten.timing import NOISIEST, SHORTEST_PREFIX, Lock, copy_at, first_match, locked
from lowcrest._signal.energies import count_copies, count_silent, energies, first_copy

_PROBE = 2**19
"""This many samples in which no symbol was found are examined, to tell the user why."""

_SAME_LEVEL = 0.85
"""A burst with at least this fraction of an earlier one's power may share its plan."""


@dataclass(slots=True, eq=False)
class Passed:
    """Samples that are no symbols of the frame, of which `silence` are silent."""

    samples: Samples
    silence: int

    @property
    def size(self) -> int:
        return self.samples.size


@dataclass(slots=True, kw_only=True, eq=False)
class Block:
    """Whole pulses of one burst.

    Attributes:
        rms: The rms of the burst's first symbol.
        starts: Where each symbol starts in `samples`, and last where they end.
        pulses: The number of symbols in each pulse. All but a burst's last have `Job.pulse_symbols`.
        missing: The number of zeros that open `samples`, in place of the part of a first prefix that the input lacks.
        opens, closes: Whether it is the first block of its burst, and whether it is the last.
        has_tail: There is room after it for the last symbol's falling ramp. An abrupt end in the input leaves none.
    """

    plan: Plan
    samples: Samples
    rms: float
    starts: IntArray
    pulses: list[int]
    missing: int
    opens: bool
    closes: bool
    has_tail: bool

    @property
    def size(self) -> int:
        """The number of samples of the input that it holds."""
        return self.samples.size - self.missing


def look_ahead(job: Job) -> int:
    """The most samples that must follow one before it is handed on."""
    symbols = max(job.block_symbols[0] + _spare_symbols(job), job.timing.symbols_to_lock + 2)
    return max(job.timing.span(symbols + 1, phase) for phase in range(job.timing.period))


def _spare_symbols(job: Job) -> int:
    """How many symbols are checked beyond a block. A burst's last few have too small a budget to be a pulse alone."""
    return (job.pulse_symbols + 1) // 2


class Tracker:
    """Iterates over the pieces of the input, which together hold each sample once.

    Raises an `InputError` once it is clear that the frame does not describe the input.
    """

    def __init__(self, intake: Intake, job: Job) -> None:
        self._intake, self._job, self._timing = intake, job, job.timing
        self._position, self._in_symbols, self._foreign, self._next_probe = 0, 0, 0, _PROBE
        self._probe: deque[Samples] = deque()
        self._last_end: tuple[int, int] | None = None
        """Where the last burst ended, and the number in the frame of the symbol that would have come next."""
        self._is_sure = False
        """The frame has fitted more symbols in a row than chance would bring."""
        self._known: tuple[Lock, range] | None = None
        """The last lock, and where its first copy starts and stops, from the start and the end of its prefix."""
        self._plans: dict[int, tuple[Plan, float]] = {}
        """For each number in the frame with which a burst has begun: its plan, and its first symbol's rms."""
        self._extents: dict[int, tuple[IntArray, list[int]]] = {}

    def batches(self) -> Iterator[list[Passed | Block]]:
        """The pieces, with short ones together as far as the input has come, so that no thread is woken for each."""
        batch, end, reach = list[Passed | Block](), 0, look_ahead(self._job)
        for piece in self:
            batch.append(piece)
            end += piece.size
            if not self._job.is_quick or end + reach > self._intake.arrived:
                yield batch
                batch = []
        if batch:
            yield batch

    def __iter__(self) -> Iterator[Passed | Block]:
        timing, searched = self._timing, 0
        # A search runs this far ahead of what is handed on, since a prefix may begin before its first match.
        behind, scan = max(timing.prefixes), look_ahead(self._job) // 2 // timing.group * timing.group
        while True:
            searched = max(searched, self._position)
            samples = self._intake.window(searched, scan + timing.length)
            if (match := first_match(samples, timing)) is None:
                if samples.size < scan + timing.length:
                    break
                searched += scan
                yield from self._pass(searched - behind)
                continue
            match += searched
            searched = match + timing.group
            if not (lock := self._lock_as_before(match)):
                yield from self._pass(match - behind)
                lock = self._lock(match)
            if lock and lock.noise > NOISIEST:
                searched = max(searched, lock.start + timing.span(lock.count, lock.phase))
            elif lock:
                yield from self._burst(lock)
        yield from self._pass(searched + samples.size)
        self._require_symbols(is_final=True)

    def _lock_as_before(self, match: int) -> Lock | None:
        """The timing of a burst that opens just as the last one that was searched did, which is far quicker to tell."""
        if self._known is None:
            return None
        (lock, opening), (phase, on_grid) = self._known, self._expected(match)
        copy = self._copy_at(match, lock)
        start = copy.start - opening.start
        if copy.stop - start - self._timing.prefixes[phase] != opening.stop or on_grid not in (None, start):
            return None
        return dataclasses.replace(lock, start=start, phase=phase)

    def _copy_at(self, match: int, lock: Lock) -> range:
        first = max(match - max(self._timing.prefixes), self._position)
        copy = copy_at(self._intake.window(first, 3 * self._timing.length), self._timing, match - first, lock)
        return range(first + copy.start, first + copy.stop)

    def _lock(self, match: int) -> Lock | None:
        """The timing of the burst at `match`, counted from the start of the input."""
        timing, first = self._timing, self._position
        reach = match - first + timing.span(timing.symbols_to_lock + 1)
        samples = self._intake.window(first, reach)
        lock = locked(samples, timing, match - first, self._expected(match)[0])
        if lock is None:
            return None
        is_doubtful = not self._in_symbols and lock.noise <= NOISIEST and lock.count < timing.symbols_to_lock
        if is_doubtful and (fault := wrong_prefix(samples, timing, self._job.oversampling, lock.count)):
            raise InputError(fault)
        lock = dataclasses.replace(lock, start=first + lock.start)
        if lock.noise <= NOISIEST:
            copy, prefix = self._copy_at(match, lock), timing.prefixes[lock.phase % timing.period]
            self._known, self._plans = (lock, range(copy.start - lock.start, copy.stop - lock.start - prefix)), {}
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

    def _plan(self, lock: Lock, samples: Samples, starts: IntArray, rms: float) -> Plan:
        """Bursts that open alike share a plan, unless one is so much weaker that rounding takes more of its EVM."""
        phase = lock.phase % len(self._timing.prefixes)
        if phase not in self._plans or rms**2 < _SAME_LEVEL * self._plans[phase][1] ** 2:
            opening = starts[: self._timing.symbols_to_lock + 1]
            self._plans[phase] = planned(self._job, self._intake.coding, lock, samples, opening), rms
        return self._plans[phase][0]

    def _block_extents(self, phase: int) -> tuple[IntArray, list[int]]:
        """The starts of a block's symbols and of the spare ones, and the samples that each size of block needs.

        They are the same for every block of a burst, since each holds whole frames.
        """
        if phase not in self._extents:
            sizes, spare = self._job.block_symbols, _spare_symbols(self._job)
            starts = self._timing.starts(sizes[-1] + spare, phase)
            needs = starts[sizes[0] + spare :: sizes.step] + max(self._timing.prefixes)
            self._extents[phase] = starts, needs.tolist()
        return self._extents[phase]

    def _burst(self, lock: Lock) -> Iterator[Passed | Block]:
        job, timing, start, done, plan, rms = self._job, self._timing, lock.start, 0, None, 0.0
        sizes, spare = job.block_symbols, _spare_symbols(job)
        all_starts, needs = self._block_extents(lock.phase % timing.period)
        while True:
            missing = max(self._position - start, 0)
            samples = self._intake.window(start + missing, needs[0] - missing, more=needs[-1] - needs[0])
            symbols = sizes[max(bisect.bisect(needs, missing + samples.size) - 1, 0)]
            ends = all_starts[1 : symbols + spare + 1]
            count = count_copies(samples, ends, missing, timing.shortest - lock.ramp, timing.length, lock.tolerance)
            closes, whole = count < symbols + spare, max(count - spare, 0) // job.pulse_symbols
            if closes and count + done > 1 and count:
                # A last symbol that is followed by its own start had a longer prefix than it seemed to.
                last = samples[all_starts[count] - missing - timing.length :][: timing.length + SHORTEST_PREFIX]
                count -= first_copy(last, SHORTEST_PREFIX, timing.length, lock.tolerance) == 0
            if not count or missing > timing.shortest - timing.group:
                break
            starts = all_starts[: (count if closes else symbols) + 1]
            size, samples = int(starts[-1]), np.pad(samples, (missing, 0)) if missing else samples
            if plan is None:
                yield from self._pass(start)
                first = samples[: starts[1]]
                rms = math.sqrt(energies(first, first)[0] / first.size)
                plan = self._plan(lock, samples, all_starts[: count + 1], rms)
            has_tail = not closes or (lock.ramp > 0 and size + plan.window * job.oversampling <= samples.size)
            yield Block(
                plan=plan,
                samples=samples[:size],
                rms=rms,
                starts=starts,
                pulses=[job.pulse_symbols] * whole + [count - whole * job.pulse_symbols] * closes,
                missing=missing,
                opens=not done,
                closes=closes,
                has_tail=has_tail,
            )
            start, done, self._in_symbols = start + size, done + starts.size - 1, self._in_symbols + size
            self._position, self._last_end = start, (start, lock.phase + done)
            self._is_sure |= done > 2
            self._intake.release(start)
            if closes:
                break

    def _pass(self, stop: int) -> Iterator[Passed]:
        if stop <= self._position:
            return
        samples = self._intake.window(self._position, stop - self._position)
        silence = count_silent(samples)
        self._position, self._foreign = self._position + samples.size, self._foreign + samples.size - silence
        self._intake.release(self._position)
        if silence < samples.size and not self._is_sure:
            self._probe.append(samples.copy())
            while sum(part.size for part in self._probe) - self._probe[0].size > _PROBE:
                self._probe.popleft()
        if self._foreign >= self._next_probe:
            self._next_probe *= 2
            self._require_symbols(is_final=False)
        yield Passed(samples, silence)

    def _require_symbols(self, *, is_final: bool) -> None:
        """Refuse an input that is mostly OFDM of another kind, or that has ended without a symbol."""
        is_doubtful = not self._is_sure and self._foreign > 4 * self._in_symbols
        if is_doubtful and (fault := misfit(np.concatenate(self._probe), self._timing, self._job.oversampling)):
            raise InputError(fault)
        if is_final and not self._in_symbols:
            needed = self._timing.length + self._timing.shortest
            if not self._position or (self._foreign and self._position < needed):
                raise InputError(f"The input is too short: one symbol takes {needed:,} samples, not {self._position}.")
            if not self._foreign:
                raise InputError(f"All {self._position:,} samples are silent. Check what made them.")
            raise InputError(
                f"No OFDM symbol was found in the {self._position:,} samples: no part of them is a copy of another, as "
                "a cyclic prefix is. Check the datatype, and give the transmitter's own samples at its own rate."
            )
