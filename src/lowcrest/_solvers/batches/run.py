"""Threads, progress and interruption, for every solver."""

import itertools
import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from lowcrest._base.errors import whole_number
from lowcrest._base.jit.buffers import aligned
from lowcrest._base.types import IntArray, Progress, RealArray

if TYPE_CHECKING:
    from lowcrest._base.jit.compile import Monitor

_Item = TypeVar("_Item")
_Answer = TypeVar("_Answer")

_POLL_SECONDS = 0.1

_NEARLY_DONE = 0.99
"""The highest progress that is reported while any work is left."""


def thread_count(threads: int | None) -> int:
    """`threads` if given, else NUMBA_NUM_THREADS if set, else every core that this process may use."""
    if threads is not None:
        return whole_number("threads", threads)
    if (setting := os.environ.get("NUMBA_NUM_THREADS", "")).isdecimal():
        return max(1, int(setting))
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass(frozen=True)
class Run:
    """One call of `design`, as a solver sees it."""

    seed: int
    threads: int
    done: RealArray
    """The fraction of each pulse's work that is done."""
    stop: IntArray = field(default_factory=lambda: aligned(1, dtype=np.int64))
    least_done: RealArray = field(default_factory=lambda: np.zeros(1))
    """The fraction of a time limit that has gone."""
    errors: list[BaseException] = field(default_factory=list)

    @property
    def stopped(self) -> bool:
        return bool(self.stop[0])

    def halt(self) -> None:
        """Make every kernel return what it has."""
        self.stop[0] = 1

    def fail(self, error: BaseException) -> None:
        """Stop, and have `supervise` raise an error that could not be raised where it happened."""
        self.errors.append(error)
        self.halt()

    def monitor(self, part: IntArray, share: float) -> "Monitor":
        """Lets a kernel see a stop, and add `share` to the progress of the part's first pulse at each step."""
        from lowcrest._base.jit.compile import Monitor

        return Monitor(self.stop, self.done[part[0] : part[0] + 1], share)

    def generator(self, purpose: int) -> np.random.Generator:
        """Random numbers that depend on the seed alone, so that every pulse of a batch is dealt the same."""
        return np.random.default_rng([self.seed, purpose])

    def each(self, work: Callable[[_Item], object], items: Sequence[_Item]) -> None:
        """Call `work` on the items, from all threads. Once the run is stopped, the rest are skipped."""
        tickets = itertools.count()

        def drain() -> None:
            try:
                while (ticket := next(tickets)) < len(items) and not self.stopped:
                    work(items[ticket])
            except BaseException:
                self.halt()
                raise

        helpers = [_begin(drain) for _ in range(min(self.threads, len(items)) - 1)]
        try:
            drain()
        finally:
            wait(helpers)
        for helper in helpers:
            helper.result()

    def supervise(self, work: Callable[[], _Answer], progress: Progress | None) -> _Answer:
        """Do `work` on another thread, so that this one is free to report progress and to take Ctrl-C."""
        reported, future = 0.0, _begin(work)
        try:
            while not wait([future], _POLL_SECONDS).done:
                if progress:
                    done = max(float(self.done.mean()), float(self.least_done[0]))
                    progress(reported := max(min(done, _NEARLY_DONE), reported))
        except BaseException:
            self.halt()
            wait([future], _POLL_SECONDS)  # A compilation cannot be stopped. It is left to finish by itself.
            raise
        if self.errors:
            raise self.errors[0]
        answer = future.result()
        if progress:
            progress(1.0)
        return answer


def _begin(work: Callable[[], _Answer]) -> "Future[_Answer]":
    """Start `work` on a thread that, unlike a pool's, does not keep the process from ending."""
    future: Future[_Answer] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future
