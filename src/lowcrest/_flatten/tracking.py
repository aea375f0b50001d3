"""Cut the input into blocks of symbols, and stretches that pass through.

A burst's timing is searched for once. After that each prefix is only checked, and the first that fails ends the burst.
"""

import dataclasses
from collections import deque
from collections.abc import Generator, Iterator
from dataclasses import dataclass

import numpy as np

from lowcrest._errors import InputError
from lowcrest._flatten.diagnosis import misfit, wrong_prefix
from lowcrest._flatten.intake import Intake, Samples
from lowcrest._flatten.plan import Job, Plan, planned
from lowcrest._flatten.timing import NOISIEST, SHORTEST_PREFIX, Lock, first_match, locked, matching, runs_on, silent
from lowcrest._types import IntArray

_PROBE = 2**19
"""Samples without symbols that are examined for the reason."""

_FIRST_SCAN = 2**9


@dataclass(frozen=True, eq=False)
class Passed:
    """Samples that are no symbols of the frame, of which `silence` are silent."""

    samples: Samples
    silence: int


@dataclass(frozen=True, kw_only=True, eq=False)
class Block:
    """Whole pulses of one burst.

    Attributes:
        starts: Of each symbol in `samples`, and last their end.
        pulses: The number of symbols in each. All but a burst's last have `Job.pulse_symbols`.
        missing: Zeros at the start of `samples`, in place of the part of a first prefix that the input lacks.
        opens, closes: It is the first of its burst; the last.
        has_tail: There is room after it for the last symbol's falling ramp. An abrupt end in the input leaves none.
    """

    plan: Plan
    samples: Samples
    starts: IntArray
    pulses: list[int]
    missing: int
    opens: bool
    closes: bool
    has_tail: bool


def look_ahead(job: Job) -> int:
    """The most samples that must follow one before it is handed on."""
    symbols = max(job.block_symbols + _spare_symbols(job), job.timing.symbols_to_lock + 2)
    return max(int(job.timing.starts(phase, symbols + 1)[-1]) for phase in range(job.timing.period))


def _spare_symbols(job: Job) -> int:
    """Those checked beyond a block. A burst's last few have too small a budget alone, and join the pulse before."""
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

    def __iter__(self) -> Iterator[Passed | Block]:
        timing, scan = self._timing, _FIRST_SCAN
        # A search starts this far ahead of what is handed on, since a prefix may begin before its first match.
        behind, searched = max(timing.prefixes), 0
        while True:
            searched = max(searched, self._position)
            count = -(-scan // timing.group) * timing.group
            samples = self._intake.window(searched, count + timing.length)
            match = first_match(samples, timing)
            if match is None and samples.size < count + timing.length:
                yield from self._pass(searched + samples.size)
                break
            if match is None:
                searched, scan = searched + count, min(2 * scan, look_ahead(self._job) // 2)
                yield from self._pass(searched - behind)
                continue
            yield from self._pass(searched + match - behind)
            searched, scan = searched + match + timing.group, _FIRST_SCAN
            if (lock := self._lock(searched - timing.group)) and lock.noise > NOISIEST:
                searched = max(searched, lock.start + int(timing.starts(lock.phase, lock.count)[-1]))
            elif lock:
                yield from self._burst(lock)
        self._require_symbols(is_final=True)

    def _lock(self, match: int) -> Lock | None:
        """The timing of the burst at `match`, counted from the start of the input."""
        timing, first = self._timing, self._position
        reach = match - first + int(timing.starts(0, timing.symbols_to_lock + 1)[-1])
        samples = self._intake.window(first, reach)
        lock = locked(samples, timing, match - first, self._expected_phase(match))
        if lock is None:
            return None
        is_doubtful = not self._in_symbols and lock.noise <= NOISIEST and lock.count < timing.symbols_to_lock
        if is_doubtful and (fault := wrong_prefix(samples, timing, self._job.oversampling, lock.count)):
            raise InputError(fault)
        return dataclasses.replace(lock, start=first + lock.start)

    def _expected_phase(self, match: int) -> int:
        """Prefixes that differ belong to a grid, which runs on through silence. Other bursts start their frame anew."""
        if self._last_end is None or self._timing.period == 1:
            return 0
        (end, phase), symbols = self._last_end, len(self._timing.prefixes)
        starts = self._timing.starts(phase, symbols)
        return (phase + int(np.searchsorted(starts, (match - end) % starts[-1], side="right")) - 1) % symbols

    def _burst(self, lock: Lock) -> Iterator[Passed | Block]:
        job, timing, start, done, plan = self._job, self._timing, lock.start, 0, None
        reach = job.block_symbols + _spare_symbols(job)
        all_starts = timing.starts(lock.phase, reach)  # The same for every block, which holds whole frames.
        while True:
            missing = max(self._position - start, 0)
            samples = self._intake.window(start + missing, int(all_starts[-1]) - missing + max(timing.prefixes))
            count = matching(samples, timing, all_starts - missing, lock)
            closes = count < reach
            if closes and count + done > 1 and count:
                last = samples[all_starts[count] - missing - timing.length :]
                count -= runs_on(last[: timing.length + SHORTEST_PREFIX], timing, lock)
            if not count or missing > min(timing.prefixes) - timing.group:
                break
            starts = all_starts[: (count if closes else job.block_symbols) + 1]
            size, samples = int(starts[-1]), np.pad(samples, (missing, 0)) if missing else samples
            if plan is None:
                yield from self._pass(start)
                plan = planned(job, self._intake.coding, lock, samples, starts[: timing.symbols_to_lock + 1])
            has_tail = not closes or (lock.ramp > 0 and size + plan.window * job.oversampling <= samples.size)
            yield Block(
                plan=plan,
                samples=samples[:size],
                starts=starts,
                pulses=self._pulses(starts.size - 1),
                missing=missing,
                opens=not done,
                closes=closes,
                has_tail=has_tail,
            )
            start, done, self._in_symbols = start + size, done + starts.size - 1, self._in_symbols + size
            self._position, self._last_end = start, (start, lock.phase + done)
            self._intake.release(start)
            if closes:
                break

    def _pulses(self, symbols: int) -> list[int]:
        size = self._job.pulse_symbols
        whole = max((symbols - _spare_symbols(self._job)) // size, 0)
        return [*[size] * whole, symbols - whole * size]

    def _pass(self, stop: int) -> Generator[Passed, None, None]:
        if stop <= self._position:
            return
        samples = self._intake.window(self._position, stop - self._position)
        silence = int(np.count_nonzero(silent(samples))) if samples.any() else samples.size
        self._position, self._foreign = self._position + samples.size, self._foreign + samples.size - silence
        self._intake.release(self._position)
        if silence < samples.size and self._foreign > self._in_symbols:
            self._probe.append(samples.copy())
            while sum(part.size for part in self._probe) - self._probe[0].size > _PROBE:
                self._probe.popleft()
        if self._foreign >= self._next_probe:
            self._next_probe *= 2
            self._require_symbols(is_final=False)
        yield Passed(samples, silence)

    def _require_symbols(self, *, is_final: bool) -> None:
        """Refuse an input that is mostly OFDM of another kind, or that has ended without a symbol."""
        is_doubtful = self._foreign > 4 * self._in_symbols
        if is_doubtful and (fault := misfit(np.concatenate(self._probe), self._timing, self._job.oversampling)):
            raise InputError(fault)
        if is_final and not self._in_symbols:
            needed = self._timing.length + min(self._timing.prefixes)
            if not self._position or (self._foreign and self._position < needed):
                raise InputError(f"The input has {self._position:,} samples, and one symbol takes {needed:,}.")
            if not self._foreign:
                raise InputError(f"All {self._position:,} samples are silent. Check what made them.")
            raise InputError(
                f"No OFDM symbol was found in the {self._position:,} samples: no part of them is a copy of another, as "
                "a cyclic prefix is. Check the datatype, and give the transmitter's own samples at its own rate."
            )
