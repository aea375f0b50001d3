"""Deal a batch into parts, and search them on all threads, against the clock if there is one.

A thread works through a part without Python's lock. A pulse's result must not depend on its part, so a part holds only
pulses of one `Kind`, its pulses are dealt the same random numbers, and kernels round alike in every vector lane.
"""

import dataclasses
import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from lowcrest._base.jit.clock import working_time
from lowcrest._base.sizes import MAX_PULSE_SAMPLES, require_size
from lowcrest._base.types import IntArray
from lowcrest._problem.checks import filter_limit
from lowcrest._solvers.batches.batch import Batch, Outcome
from lowcrest._solvers.batches.run import Run
from lowcrest._solvers.search.descent.descender import Descender
from lowcrest._solvers.search.descent.ends import Answer, best_of
from lowcrest._solvers.search.effort import rising_efforts
from lowcrest._solvers.search.kinds import kind_of, small_budgets
from lowcrest._solvers.search.setting import Setting
from lowcrest._solvers.search.starts import own_seeds
from lowcrest._solvers.search.steps.synthesis import MAX_TABLE, fft_size
from lowcrest._solvers.search.strategies.choice import SPECIAL, searched, strategy_for
from lowcrest._solvers.search.units import PART_CELLS, PART_SAMPLES, Units

_TICK_SECONDS = 0.01

_SOLO_WORK = 2**21
"""Less work than this does not pay for starting threads."""


def solve(batch: Batch, effort: float, time_limit: float | None, run: Run, *, diverse: bool = False) -> Outcome:
    """With a time limit, search at rising efforts, so that every pulse has a polished answer whenever it runs out."""
    was_train = batch.problem.train
    for special in SPECIAL:
        batch = special.posed(batch)
    apart, limit = diverse, filter_limit(batch.problem)
    if was_train and limit and len({cells.tobytes() for cells in batch.symbols}) < len(batch):
        # Designed alone, the train's pulses with equal data would be copies. Only sweeps do well over a Doppler span.
        apart, diverse = True, diverse or not limit.doppler
    outcome, rounded, setting = Outcome.blank(batch), batch.rounded(), Setting.of(batch.problem, noise_like=diverse)
    parts = _parts(rounded, setting, effort, run.threads, apart=apart)
    seeds = own_seeds(batch, run.seed) if apart else [run.seed] * len(batch)
    efforts = [effort] if time_limit is None else rising_efforts(effort)
    so_far: dict[int, Answer] = {}
    outcome.timed_out[:] = True

    def attempt(index: int, level: float) -> None:
        numbers = parts[index]
        units = Units.of(rounded, setting, numbers)
        if not units.used.any():
            outcome.converged[numbers], outcome.timed_out[numbers], run.done[numbers] = True, False, 1
            return
        strategy = strategy_for(kind_of(units), level)
        done, fraction = run.done[numbers[0, 0] :], level / sum(efforts)
        finished = done[0] + fraction * numbers.size
        is_small = strategy.work * numbers.size * batch.shape[0] < _SOLO_WORK
        threads = 1 if is_small else max(run.threads // len(parts), 1)
        inner = dataclasses.replace(run, threads=threads, seed=seeds[numbers[0, 0]])
        descend = Descender(units, inner, done, fraction / strategy.work)
        found = searched(strategy, descend)
        if level == effort and not run.stopped:  # It gets the answer that it would get with no time limit.
            outcome.timed_out[numbers] = False
        else:
            earlier = [strategy.rescored(descend, so_far[index])] if index in so_far else []
            found = so_far[index] = best_of([*earlier, found])
        done[0] = finished
        units.put(found.cells, outcome.cells)
        outcome.converged[numbers], outcome.iterations[numbers] = found.converged[:, None], descend.gradients[:, None]

    with _clock(time_limit, run):
        for level in efforts:
            run.each(lambda index, level=level: attempt(index, level), range(len(parts)))  # type: ignore[misc]
    batch.project(outcome.cells)
    return outcome


def _parts(batch: Batch, setting: Setting, effort: float, threads: int, *, apart: bool) -> list[IntArray]:
    """The numbers of each part's pulses, as (units, rows). A train is a part by itself, as is a pulse kept `apart`."""
    if batch.problem.train:
        samples = math.prod(batch.problem.symbols.shape[-3:]) * batch.problem.oversampling
        require_size("The samples of one train", samples, MAX_PULSE_SAMPLES, "Design fewer pulses together.")
        return list(np.arange(len(batch)).reshape(-1, 1, batch.problem.symbols.shape[-3]))
    if apart or len(batch) == 1:
        return list(np.arange(len(batch)).reshape(-1, 1, 1))

    def room(pulse: int) -> int:
        """How many pulses like this one fit in a part, by their starts, their samples and their transform's table."""
        units = Units.of(batch, setting, np.array([[pulse]]))
        if not units.used.any():
            return len(batch)
        strategy, (widest, tones) = strategy_for(kind_of(units), effort), units.crowding
        length, starts = strategy.view.length, strategy.width
        table = tones * length // (fft_size(widest, tones, length).size or length)
        return min(
            PART_CELLS // (math.prod(batch.shape) * starts),
            PART_SAMPLES // (batch.shape[0] * length),
            len(batch) if table * batch.shape[1] // tones < MAX_TABLE // 16 else MAX_TABLE // table,
        )

    return [
        part[:, None] for part in batch.parts(threads, room, alike=[batch.spans, small_budgets(batch).astype(np.int64)])
    ]


@contextmanager
def _clock(seconds: float | None, run: Run) -> Iterator[None]:
    """Halt the run once the block has taken `seconds`, compilation apart."""
    if seconds is None:
        yield
        return
    finished, start = threading.Event(), working_time()

    def watch() -> None:
        while (elapsed := working_time() - start) < seconds:
            run.least_done[0] = elapsed / seconds
            if finished.wait(min(_TICK_SECONDS, seconds - elapsed)):
                return
        run.halt()

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        finished.set()
