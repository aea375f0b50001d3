"""Deal a batch into parts, and search them on all threads, against the clock if there is one."""

import dataclasses
import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from lowcrest._batches.batch import Batch
from lowcrest._batches.outcome import Outcome
from lowcrest._batches.run import Run
from lowcrest._jit.structs import seconds_compiling
from lowcrest._search import schedule
from lowcrest._search.descent.descender import Descender, Found, best_of
from lowcrest._search.passes import kind_of
from lowcrest._search.starts import Starts
from lowcrest._search.steps.synthesis import MAX_TABLE, fft_size
from lowcrest._search.strategies.continuation import plan_for
from lowcrest._search.strategies.mending import equalised, first_ceilings, mended, rescored
from lowcrest._search.strategies.multistart import search
from lowcrest._search.units import Units
from lowcrest._sizes import MAX_PULSE_SAMPLES, require_size
from lowcrest._types import IntArray

_TICK_SECONDS = 0.01


def solve(batch: Batch, effort: float, time_limit: float | None, run: Run) -> Outcome:
    """With a time limit, search at rising efforts, so that every pulse has a polished answer whenever it runs out."""
    batch = equalised(batch)
    outcome, rounded = Outcome.blank(batch), batch.rounded()
    parts, starts = _parts(rounded, effort, run.threads), Starts(rounded, run)
    efforts = [effort] if time_limit is None else schedule.rising_efforts(effort)
    so_far: dict[int, Found] = {}
    outcome.timed_out[:] = True

    def attempt(index: int, rung: float) -> None:
        numbers = parts[index]
        units = Units.of(rounded, numbers)
        if not units.used.any():
            outcome.converged[numbers], outcome.timed_out[numbers], run.done[numbers] = True, False, 1
            return
        plan = plan_for(kind_of(units), rung)
        done, part = run.done[numbers[0, 0] :], rung / sum(efforts)
        finished = done[0] + part * numbers.size
        is_small = plan.work * numbers.size * batch.shape[0] < schedule.SOLO_WORK
        inner = dataclasses.replace(run, threads=1 if is_small else max(run.threads // len(parts), 1))
        descend = Descender(units, inner, done, part / plan.work, first_ceilings(units))
        found = mended(descend, plan, search(descend, starts, plan))
        if rung == effort and not run.stopped:  # It gets the answer that it would get with no time limit.
            outcome.timed_out[numbers] = False
        else:
            earlier = [rescored(descend, plan, so_far[index])] if index in so_far else []
            found = so_far[index] = best_of([*earlier, found])
        done[0] = finished
        units.put(found.cells, outcome.cells)
        outcome.converged[numbers], outcome.iterations[numbers] = found.converged[:, None], descend.gradients[:, None]

    with _clock(time_limit, run):
        for rung in efforts:
            run.each(lambda index, rung=rung: attempt(index, rung), range(len(parts)))  # type: ignore[misc]
    batch.enforce_limits(outcome.cells)
    return outcome


def _parts(batch: Batch, effort: float, threads: int) -> list[IntArray]:
    """Each is (units, rows). A train is a part by itself."""
    if batch.problem.train:
        samples = math.prod(batch.problem.symbols.shape[-3:]) * batch.problem.oversampling
        require_size("The samples of one train", samples, MAX_PULSE_SAMPLES, "Design fewer pulses together.")
        return list(np.arange(len(batch)).reshape(-1, 1, batch.problem.symbols.shape[-3]))

    def room(pulse: int) -> int:
        units = Units.of(batch, np.array([[pulse]]))
        if not units.used.any():
            return len(batch)
        plan, (widest, tones) = plan_for(kind_of(units), effort), units.crowding
        length, starts = plan.look.view.length, plan.explore.count if plan.explore else 1
        table = tones * length // (fft_size(widest, tones, length)[1] or length)
        return min(
            schedule.PART_CELLS // (math.prod(batch.shape) * starts),
            schedule.PART_SAMPLES // (batch.shape[0] * length),
            len(batch) if table * batch.shape[1] // tones < MAX_TABLE // 16 else MAX_TABLE // table,
        )

    return [part[:, None] for part in batch.parts(threads, room, alike=[batch.spans])]


@contextmanager
def _clock(seconds: float | None, run: Run) -> Iterator[None]:
    """Halt the run once the block has taken `seconds`, compilation apart."""
    if seconds is None:
        yield
        return
    finished, start = threading.Event(), time.perf_counter() - seconds_compiling()

    def watch() -> None:
        while (elapsed := time.perf_counter() - seconds_compiling() - start) < seconds:
            run.least_done[0] = elapsed / seconds
            if finished.wait(min(_TICK_SECONDS, seconds - elapsed)):
                return
        run.halt()

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        finished.set()
