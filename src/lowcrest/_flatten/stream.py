"""The pipeline. Threads take turns to read a piece, each designs its own, and the pieces are joined in their order.

Where every core is busy, a thread that is woken may wait milliseconds for one. So between two pipes no piece changes
hands to be read or written.
"""

import os
import queue
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from lowcrest._flatten.blocks import Designed, design_block
from lowcrest._flatten.clipper import Clipper
from lowcrest._flatten.intake import Intake, Rows, Samples
from lowcrest._flatten.plan import Job
from lowcrest._flatten.tally import Tally
from lowcrest._flatten.tracking import Block, Passed, Tracker
from lowcrest._jit.buffers import aligned
from lowcrest._jit.clock import working_time
from lowcrest._types import Progress

_POLL_SECONDS = 0.1

_AHEAD_SECONDS = 0.01
"""How far on the air reading may run ahead of writing, beyond a block for each thread. With less, the cores stand idle
whenever one of them is held up. It delays only a source that is faster than its player."""

_UNDESIGNED = Designed(np.zeros(0, np.complex64), [])


class _StoppedError(Exception):
    """Nobody waits for the answer any more."""


@dataclass
class _Piece:
    """A piece of the input on its way.

    Attributes:
        source: None at the end of the input, or if reading failed.
        outcome: The design of a block, or the error that ends the stream.
        before: That of the block before it in its burst.
        done: The fraction of its design.
        waited, worked: Seconds that its thread waited for the input, and that it worked.
    """

    source: Block | Passed | None = None
    outcome: "Future[Designed]" = field(default_factory=Future)
    before: "Future[Designed] | None" = None
    done: float = 0.0
    waited: float = 0.0
    worked: float = 0.0


class _Moment(NamedTuple):
    passed: float
    used: float

    @classmethod
    def now(cls) -> Self:
        return cls(working_time(), time.thread_time())

    def since(self) -> tuple[float, float]:
        """The seconds that this thread has worked since then, and that it has waited."""
        passed = working_time() - self.passed
        used = min(time.thread_time() - self.used, passed)
        return used, passed - used


def _depth(job: Job) -> int:
    """The pieces that may be on their way."""
    size = int(job.timing.starts(0, job.block_symbols[-1])[-1])
    return job.threads + min(max(int(_AHEAD_SECONDS * job.sample_rate / size), 1), 4 * job.threads)


def _keep_apart(number: int, threads: int) -> None:
    """Give the calling thread a share of the cores that the others do not get.

    Linux tends to wake a thread on the core of the one that woke it, and takes milliseconds to part them again.
    """
    with suppress(AttributeError, OSError):  # Other systems have no such call.
        cores = sorted(os.sched_getaffinity(0))
        os.sched_setaffinity(0, cores[number % len(cores) :: threads])


def _keep_freed_memory() -> None:
    """glibc hands freed blocks back to the system, and pays a fault for each page of the next, until it has seen a
    larger one freed (M_MMAP_THRESHOLD in mallopt's manual)."""
    np.empty(2**24, np.uint8)


class Stream:
    """One run over an input. Its `tally` is complete up to whatever has been handed on, however the run ends.

    Attributes:
        timed: The samples that were handed on after the first block, which sets the solver up.
    """

    def __init__(self, intake: Intake, job: Job, progress: Progress | None = None) -> None:
        self.intake, self.job, self.tally = intake, job, Tally(job, intake.coding)
        self.timed, self._progress, self._stop = 0, progress, aligned(1, dtype=np.int64)
        self._clipper, self._sources = Clipper(job, self._stop), iter(Tracker(intake, job))
        self._worked, self._held_up = 0.0, 0.0
        self._resumed, self._reported = 0.0, 0.0
        self._reading, self._counting, self._writing = threading.Lock(), threading.Lock(), threading.Lock()
        self._pieces, self._has_ended = deque[_Piece](), False
        self._last: Future[Designed] | None = None
        self._room: queue.SimpleQueue[None] = queue.SimpleQueue()
        """Holds a ticket for each piece that may yet be read."""
        self._news: queue.SimpleQueue[BaseException | None] = queue.SimpleQueue()
        """Wakes the caller's thread."""
        self._tail: Samples = np.zeros(0, intake.coding.precision)
        self._fade = np.zeros(0)

    @property
    def seconds(self) -> float:
        """What the `timed` samples would have taken, had neither end of the stream made it wait."""
        return max(self._worked / self.job.threads, self._held_up)

    def speed(self, sample_rate: float) -> float | None:
        """Over the air's rate. None while that is not known."""
        is_known = sample_rate and self.tally.pulses > 2 and self.seconds > 0
        return self.timed / sample_rate / self.seconds if is_known else None

    def rows(self) -> Generator[Rows, None, None]:
        """The output, piece by piece, as it is stored. Closing this stops the work."""
        with self._running(lambda: self._news.put(None)):
            while not self._has_ended:
                self._wait()
                for rows in self._ready_rows():
                    self._report()
                    yield rows

    def send(self, write: Callable[[Rows], object]) -> None:
        """`rows`, but each piece goes to `write` on whichever thread finds it ready. Its exceptions are raised here."""

        def hand_on() -> None:
            while self._is_ready() and self._writing.acquire(blocking=False):
                try:
                    for rows in self._ready_rows():
                        write(rows)
                except BaseException as error:
                    self._news.put(error)
                    return
                if self._has_ended:
                    self._news.put(None)
                    return
                self._writing.release()

        with self._running(hand_on):
            while not self._has_ended:
                self._wait()

    @contextmanager
    def _running(self, hand_on: Callable[[], None]) -> Iterator[None]:
        """Threads work during this block, and call `hand_on` after each piece."""
        _keep_freed_memory()
        self._make_room(_depth(self.job))
        try:
            for number in range(self.job.threads):  # One may wait on a pipe for ever.
                threading.Thread(target=self._work, args=[number, hand_on], daemon=True).start()
            yield
        finally:
            self._stop[0] = 1
            self._make_room(self.job.threads)
            with self._counting:
                unfinished = [piece.outcome for piece in self._pieces.copy()]
            wait(unfinished, _POLL_SECONDS)  # A compilation cannot be stopped.

    def _make_room(self, pieces: int) -> None:
        for _ in range(pieces):
            self._room.put(None)

    def _wait(self) -> None:
        try:
            if error := self._news.get(timeout=_POLL_SECONDS):  # Some systems deliver no Ctrl-C to an endless wait.
                raise error
        except queue.Empty:
            self._report()

    def _oldest(self) -> _Piece | None:
        try:
            return self._pieces[0]
        except IndexError:
            return None

    def _is_ready(self) -> bool:
        return (piece := self._oldest()) is not None and piece.outcome.done() and not self._stop[0]

    def _ready_rows(self) -> Iterator[Rows]:
        """Of the oldest pieces, as far as they are designed. For one thread at a time."""
        while True:
            with self._counting:
                if not self._is_ready():
                    return
                piece, is_timed = self._pieces.popleft(), self.tally.symbols > 0
                began = _Moment.now()
                designed = piece.outcome.result()
                if piece.source is None:
                    self._has_ended = True
                    return
                rows = self._finished(piece.source, designed)
                held_up = working_time() - self._resumed - piece.waited
            yield rows
            if is_timed:
                self.timed, self._held_up = self.timed + len(rows), self._held_up + held_up
                self._worked += piece.worked + began.since()[0]
            self._resumed = working_time()
            self._make_room(1)

    def _work(self, number: int, hand_on: Callable[[], None]) -> None:
        if self.job.is_quick:
            _keep_apart(number, self.job.threads)
        while True:
            piece = _Piece()
            try:
                self._read(piece)
                piece.outcome.set_result(self._design(piece))
            except BaseException as error:
                piece.outcome.set_exception(error)
            hand_on()
            if piece.source is None:
                return

    def _read(self, piece: _Piece) -> None:
        with self._reading:
            self._room.get()
            began = _Moment.now()
            try:
                piece.source = None if self._stop[0] else next(self._sources, None)
            finally:
                self._pieces.append(piece)
            piece.worked, piece.waited = began.since()
            if isinstance(piece.source, Block):
                piece.before, self._last = None if piece.source.opens else self._last, piece.outcome

    def _design(self, piece: _Piece) -> Designed:
        if not isinstance(block := piece.source, Block):
            return _UNDESIGNED

        def report(done: float) -> None:
            piece.done = done
            if self._stop[0]:
                raise _StoppedError

        began, before = working_time(), piece.before.result if piece.before else None
        designed = self._clipper.design(block) or design_block(block, before, report)
        piece.worked += working_time() - began
        return designed

    def _finished(self, source: Block | Passed, designed: Designed) -> Rows:
        """The piece as it is written, with the falling ramp of the one before it added."""
        if isinstance(source, Passed):
            rows, written = self._joined(source.samples.copy() if self._fade.size else source.samples, fades=True)
            self.tally.add_passed(source, written)
            return rows
        size = source.samples.size
        rows, written = self._joined(designed.samples[source.missing : size], fades=False)
        self._tail = designed.samples[size:] if source.has_tail else designed.samples[:0]
        # The input's own last ramp lies in what follows the burst, and gives way to the new one.
        count = max(self._tail.size, source.plan.ramp) * (source.closes and source.has_tail)
        self._fade = np.sin(np.pi / 2 * (np.arange(count) + 0.5) / max(count, 1)) ** 2 if count else self._fade[:0]
        self.tally.add_block(source, designed, written)
        return rows

    def _joined(self, samples: Samples, *, fades: bool) -> tuple[Rows, Samples]:
        """What is stored, and the samples that this stands for."""
        coding, size = self.intake.coding, samples.size
        if fades and self._fade.size:
            samples[: self._fade.size] *= self._fade[:size]
        if self._tail.size:
            samples[: self._tail.size] += self._tail[:size]
        self._tail, self._fade = self._tail[size:], self._fade[size:]
        rows, stored, saturated = coding.encoded(samples)
        self.tally.saturated += saturated
        return rows, stored

    def _report(self) -> None:
        if self._progress:
            size, piece = self.tally.size, self._oldest()
            more = piece.done * piece.source.samples.size if piece and piece.source else 0
            self._reported = max(self._reported, (size + more) / self.intake.size if self.intake.size else 0)
            self._progress(self._reported)
