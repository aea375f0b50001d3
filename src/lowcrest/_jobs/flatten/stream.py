"""The pipeline. Threads take turns to read a batch, each designs its own, and the batches are joined in their order.

Where every core is busy, a thread that is woken may wait milliseconds for one. So between two pipes no batch changes
hands to be read or written.
"""

import os
import queue
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager, suppress

import numpy as np

from lowcrest._base.jit.buffers import aligned
from lowcrest._base.jit.clock import working_time
from lowcrest._base.types import Progress
from lowcrest._files.coding import Rows
from lowcrest._jobs.flatten.blocks import Designed, design_block
from lowcrest._jobs.flatten.canceller import LOOK_AHEAD, Canceller, Stretch, Unframed, stretches
from lowcrest._jobs.flatten.clipper import Clipper
from lowcrest._jobs.flatten.intake import Intake
from lowcrest._jobs.flatten.plan import Job
from lowcrest._jobs.flatten.tally import Tally
from lowcrest._jobs.flatten.tracking import READ_ON, Block, Tracker, look_ahead

_POLL_SECONDS = 0.1

_AHEAD_SECONDS = 0.01
"""How far on the air reading may run ahead of writing, beyond a batch for each thread. With less, the cores stand idle
whenever one of them is held up. It delays only a source that is faster than its player."""


class _StoppedError(Exception):
    """Nobody waits for the answer any more."""


class _Batch:
    """The piece of the input that one thread takes at a time.

    Attributes:
        piece: A block or a stretch; None at the end of the input.
        design: What is added to it.
        error: The exception that ends the stream here.
        designed: Set once it has its design, or the error.
        before: The batch before it, until it is designed.
        done: The samples that are designed, while a slow solver is at work.
        waited, worked: Seconds that its thread waited for the input, and that it did anything else.
    """

    def __init__(self) -> None:
        self.piece: Block | Stretch | None = None
        self.design: Designed
        self.error: BaseException | None = None
        self.before: _Batch | None = None
        self.done = self.waited = self.worked = 0.0
        self.designed = threading.Event()


class Pipeline:
    """One run over an input. Its `tally` is complete up to whatever has been handed on, however the run ends.

    Attributes:
        latency: The most samples that must follow one before it is handed on.
        timed: The samples that were handed on after the first block, which sets the solver up.
    """

    def __init__(self, intake: Intake, job: Job | Unframed, progress: Progress | None = None) -> None:
        self.intake, self.job, self.tally = intake, job, Tally(job, intake.coding)
        self.timed, self._worked, self._held_up, self._resumed = 0, 0.0, 0.0, 0.0
        self._progress, self._reported, self._stop = progress, 0.0, aligned(1, dtype=np.int64)
        self._unread: Iterator[Block | Stretch]
        if isinstance(job, Unframed):
            self._unread, self._canceller = stretches(intake, job), Canceller(job, intake.coding)
        else:
            self._unread, self._clipper = iter(Tracker(intake, job)), Clipper(job, self._stop)
        self.latency = LOOK_AHEAD if isinstance(job, Unframed) else look_ahead(job)
        self._reading, self._joining, self._writing = threading.Lock(), threading.Lock(), threading.Lock()
        self._batches, self._has_ended = deque[_Batch](), False
        self._last: _Batch | None = None
        self._room: queue.SimpleQueue[None] = queue.SimpleQueue()
        """Holds a ticket for each batch that may yet be read."""
        self._news: queue.SimpleQueue[BaseException | None] = queue.SimpleQueue()
        """Wakes the caller's thread."""

    @property
    def seconds(self) -> float:
        """The time that the `timed` samples would have taken, had neither end of the stream made it wait.

        That is each thread's share of the work, or the time for which the output waited for it if that is more.
        """
        return max(self._worked / self.job.threads, self._held_up)

    def speed(self, sample_rate: float) -> float | None:
        """The samples worked on in a second, over the `sample_rate`. None while that is not known."""
        is_known = sample_rate and self.tally.pulses > 2 and self.seconds > 0
        return self.timed / sample_rate / self.seconds if is_known else None

    def rows(self) -> Generator[Rows, None, None]:
        """The output, batch by batch, as it is stored. Closing this stops the work."""
        with self._running(lambda: self._news.put(None) if self._news.empty() else None):
            while not self._has_ended:
                self._wait()
                for rows in self._ready_rows():
                    self._report()
                    yield rows

    def send(self, write: Callable[[Rows], object]) -> None:
        """Give each batch of the output to `write`, on whichever thread finds it ready. Exceptions are raised here."""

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
        """Threads work during this block, and call `hand_on` after each batch."""
        _keep_freed_memory()
        job = self.job
        batch_size = self.latency if isinstance(job, Unframed) else job.timing.span(job.pulse_symbols) + READ_ON
        ahead = int(_AHEAD_SECONDS * job.sample_rate / batch_size)
        self._make_room(job.threads + min(max(ahead, 1), 4 * job.threads))
        try:
            for number in range(self.job.threads):  # One may wait on a pipe for ever.
                threading.Thread(target=self._work, args=[number, hand_on], daemon=True).start()
            yield
        finally:
            self._stop[0] = 1
            self._make_room(self.job.threads)
            with self._joining:
                unfinished = self._batches.copy()
            deadline = time.perf_counter() + _POLL_SECONDS  # A compilation cannot be stopped.
            for batch in unfinished:
                batch.designed.wait(max(deadline - time.perf_counter(), 0))

    def _work(self, number: int, hand_on: Callable[[], None]) -> None:
        if self.job.is_quick:
            _keep_apart(number, self.job.threads)
        while True:
            batch = _Batch()
            try:
                began = self._read(batch)
                if batch.piece:
                    batch.design = self._design(batch.piece, batch)
                batch.worked = working_time() - began - batch.waited
            except BaseException as error:
                batch.error = error
            batch.before = None  # Or every batch would keep all earlier ones alive.
            batch.designed.set()
            hand_on()
            if not batch.piece:
                return

    def _read(self, batch: _Batch) -> float:
        """Fill a batch and give it its place in the order. Returns the time at which its turn came."""
        with self._reading:
            self._room.get()
            began, waited = working_time(), self.intake.waited
            try:
                batch.piece = None if self._stop[0] else next(self._unread, None)
            finally:
                self._batches.append(batch)
            batch.waited = self.intake.waited - waited
            batch.before, self._last = self._last, batch
        return began

    def _design(self, block: Block | Stretch, batch: _Batch) -> Designed:
        if isinstance(block, Stretch):
            return Designed(self._canceller.correction(block))

        def report(done: float) -> None:
            batch.done = done * block.size
            if self._stop[0]:
                raise _StoppedError

        def before() -> Designed:
            assert batch.before
            batch.before.designed.wait()
            if batch.before.error:
                raise _StoppedError
            return batch.before.design

        return design_block(block, self._clipper.design, before, report)

    def _ready_rows(self) -> Iterator[Rows]:
        """The output of the oldest batches, as far as they are designed. One thread at a time may call this."""
        while True:
            with self._joining:
                if not self._is_ready():
                    return
                began, batch, is_timed = working_time(), self._batches.popleft(), self.tally.pulses > 0
                if batch.error:
                    raise batch.error
                if not batch.piece:
                    self._has_ended = True
                    return
                rows = self.tally.write(batch.piece, batch.design)
            joined = working_time()
            yield rows
            # A player that is slower than the work leaves no room to read on. Other waits in a write are our own.
            resumed, is_held_back = working_time(), self._room.empty() or self.job.threads == 1
            if is_timed:
                ended = joined if is_held_back else resumed
                self.timed, self._worked = self.timed + len(rows), self._worked + batch.worked + ended - began
                self._held_up += ended - self._resumed - batch.waited
            self._resumed = resumed
            self._make_room(1)

    def _is_ready(self) -> bool:
        return (batch := self._oldest()) is not None and batch.designed.is_set() and not self._stop[0]

    def _oldest(self) -> _Batch | None:
        try:
            return self._batches[0]
        except IndexError:
            return None

    def _make_room(self, batches: int) -> None:
        for _ in range(batches):
            self._room.put(None)

    def _wait(self) -> None:
        try:
            if error := self._news.get(timeout=_POLL_SECONDS):  # Some systems deliver no Ctrl-C to an endless wait.
                raise error
        except queue.Empty:
            self._report()

    def _report(self) -> None:
        if self._progress:
            done = self.tally.size + (batch.done if (batch := self._oldest()) else 0)
            self._reported = max(self._reported, done / self.intake.size if self.intake.size else 0)
            self._progress(self._reported)


def _keep_apart(number: int, threads: int) -> None:
    """Give the calling thread a share of the cores that the others do not get.

    Linux tends to wake a thread on the core of the one that woke it, and takes milliseconds to part them again.
    """
    with suppress(AttributeError, OSError):  # Other systems have no such call.
        cores = sorted(os.sched_getaffinity(0))
        os.sched_setaffinity(0, cores[number % len(cores) :: threads])


def _keep_freed_memory() -> None:
    """Free a large buffer, after which glibc keeps smaller ones for reuse (see M_MMAP_THRESHOLD in mallopt's manual).

    Otherwise it hands each back to the system, and every page of the next costs a fault.
    """
    np.empty(2**24, np.uint8)
