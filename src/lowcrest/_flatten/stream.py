"""The pipeline: one thread reads and tracks, others design blocks, and the caller's joins them and hands them on."""

import math
import queue
import threading
import time
from collections.abc import Generator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress

import numpy as np

from lowcrest._flatten.blocks import Designed, design_block
from lowcrest._flatten.clipper import Clipper
from lowcrest._flatten.intake import Intake, Rows, Samples
from lowcrest._flatten.plan import Job
from lowcrest._flatten.tally import Tally
from lowcrest._flatten.tracking import Block, Passed, Tracker
from lowcrest._jit.buffers import aligned
from lowcrest._types import Progress

_POLL_SECONDS = 0.1

_AHEAD_SECONDS, _MOST_AHEAD = 0.02, 16
"""How far reading may run ahead of writing, on the air and in blocks. With less, the cores stand idle whenever one
thread waits for its turn. It delays only a source that is faster than its player."""


class _StoppedError(Exception):
    """Nobody waits for the answer any more."""


class _Piece:
    """A piece of the input on its way, with the fraction of its design that is done."""

    def __init__(self, source: Block | Passed) -> None:
        self.source, self.done = source, 0.0
        self.designed: Future[Designed] | None = None


def _depth(job: Job) -> int:
    """The pieces that may wait to be handed on."""
    size = int(job.timing.starts(0, job.block_symbols)[-1])
    return max(min(int(_AHEAD_SECONDS * job.sample_rate / size), _MOST_AHEAD), job.threads)


class Stream:
    """One run over an input. Its `tally` is complete up to whatever has been handed on, however the run ends.

    Attributes:
        seconds: For which the input's samples were being worked on, after the first block. That one loads the solver.
        timed: The samples that were handed on in that time.
    """

    def __init__(self, intake: Intake, job: Job, progress: Progress | None = None) -> None:
        self.intake, self.job, self.tally = intake, job, Tally(job, intake.coding)
        self.timed, self._progress, self._stop = 0, progress, aligned(1, dtype=np.int64)
        self._clipper = Clipper(job, self._stop)
        self._busy, self._tracking = 0.0, 0.0
        self._pieces: queue.Queue[_Piece | BaseException | None] = queue.Queue(_depth(job))
        self._tail: Samples = np.zeros(0, intake.coding.precision)
        self._fade = np.zeros(0)

    @property
    def seconds(self) -> float:
        return max(self._busy, self._tracking)

    def speed(self, sample_rate: float) -> float | None:
        """Over the air's rate, without the time spent waiting on either end. None while that is not known."""
        return self.timed / sample_rate / self.seconds if sample_rate and self.tally.pulses > 2 and self.timed else None

    def rows(self) -> Generator[Rows, None, None]:
        """The output, piece by piece, as it is stored. Closing this stops the work."""
        pool = ThreadPoolExecutor(self.job.threads)
        threading.Thread(target=self._read, args=[pool], daemon=True).start()  # It may wait on a pipe for ever.
        try:
            while piece := self._next():
                began, is_timed = time.perf_counter(), self.tally.symbols > 0
                rows = self._finished(piece)
                if is_timed:
                    self._busy, self.timed = self._busy + time.perf_counter() - began, self.timed + len(rows)
                self._report(0)
                yield rows
        finally:
            self._stop[0] = 1
            pool.shutdown(wait=False, cancel_futures=True)
            with suppress(queue.Empty):
                while True:
                    self._pieces.get_nowait()

    def _next(self) -> _Piece | None:
        while True:
            with suppress(queue.Empty):  # Some systems deliver no Ctrl-C to a thread that waits without end.
                item = self._pieces.get(timeout=_POLL_SECONDS)
                if isinstance(item, BaseException):
                    raise item
                return item

    def _read(self, pool: ThreadPoolExecutor) -> None:
        began, last = math.inf, None
        try:
            for source in Tracker(self.intake, self.job):
                if self._stop[0]:
                    return
                piece = _Piece(source)
                if isinstance(source, Block):
                    last = piece.designed = pool.submit(self._design, source, piece, None if source.opens else last)
                    began = min(began, time.thread_time())
                self._tracking = max(time.thread_time() - began, 0)
                self._pieces.put(piece)
            self._pieces.put(None)
        except BaseException as error:
            if not self._stop[0]:
                self._pieces.put(error)

    def _design(self, block: Block, piece: _Piece, before: Future[Designed] | None) -> Designed:
        def report(done: float) -> None:
            piece.done = done
            if self._stop[0]:
                raise _StoppedError

        return self._clipper.design(block) or design_block(block, before.result if before else None, report)

    def _finished(self, piece: _Piece) -> Rows:
        """The piece as it is written, with the falling ramp of the one before it added."""
        source = piece.source
        if isinstance(source, Passed):
            rows, written = self._joined(source.samples.copy() if self._fade.size else source.samples, fades=True)
            self.tally.add_passed(source, written)
            return rows
        assert piece.designed
        while not (piece.designed.done() or wait([piece.designed], _POLL_SECONDS).done):
            self._report(piece.done * source.samples.size)
        designed, size = piece.designed.result(), source.samples.size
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

    def _report(self, more: float) -> None:
        if self._progress:
            self._progress((self.tally.size + more) / self.intake.size if self.intake.size else 0)
