"""From a pass to the compiled descents: their objective, their workspace and their threads."""

import copy
import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import numpy as np

from lowcrest._base.jit.buffers import aligned
from lowcrest._base.jit.structs import Signal, Struct, address, invoke
from lowcrest._base.types import BoolArray, IntArray, RealArray
from lowcrest._solvers.batches.run import Run
from lowcrest._solvers.search.descent.descents import Descents, Stages
from lowcrest._solvers.search.descent.ends import Answer, Ends
from lowcrest._solvers.search.descent.lbfgs import Memory, memory_for
from lowcrest._solvers.search.descent.region import Region, region_of
from lowcrest._solvers.search.passes import Pass, Stage, View, stages
from lowcrest._solvers.search.steps.objective import Builder, Objective, objective
from lowcrest._solvers.search.units import Units

_LARGE_OBJECTIVE = 2**15
"""Samples from which an objective is too large to keep once the search has moved to another view."""

Hook: TypeAlias = Callable[[Objective], Struct]
"""Makes one thread's copy of a step that runs on the cells where each descent ends."""


@dataclass
class Descender:
    """Runs passes on some units. It keeps their objectives, which are slow to build, and counts their work."""

    units: Units
    run: Run
    done: RealArray
    """The first element gains `rate` for each pulse and each unit of `Pass.work`."""
    rate: float
    held_db: RealArray = field(init=False)
    """(limits, units): the level that each limit is held to."""
    gradients: IntArray = field(init=False)
    """Taken so far, for each unit."""
    _objectives: dict[View, dict[tuple[Builder, int], tuple[Objective, Region, Memory]]] = field(init=False)

    def __post_init__(self) -> None:
        self.gradients = np.zeros(len(self.units), dtype=np.int64)
        self.hold_to(np.outer([limit._held_db for limit in self.units.setting.limits], np.ones(len(self.units))))

    def hold_to(self, held_db: RealArray) -> None:
        self.held_db = held_db
        self._objectives = {}

    def __call__(
        self,
        plan: Pass,
        starts: Signal,
        wanted: BoolArray | bool = True,
        *,
        build: Builder = objective,
        peak_only: bool = False,
        on_end: Hook | None = None,
        is_planned: bool = True,
    ) -> Ends:
        """Descend from `starts` (starts, units, rows, cells). Threads share the starts.

        A descent that is not `wanted` stays at its start, with an infinite score. A pass that `is_planned` was counted
        in its strategy's work, and so moves the progress.
        """
        units, run = self.units, self.run
        cells, best = (aligned(*starts.shape, dtype=np.complex64) for _ in range(2))
        score, pmepr, value, price = aligned(4, *starts.shape[:2])
        is_wanted, settled, taken = aligned(3, *starts.shape[:2], dtype=np.int64)
        cells[:] = best[:] = starts
        score[:] = pmepr[:] = value[:] = np.inf
        is_wanted[:] = wanted
        ends = Ends(
            cells=cells, best=best, score=score, pmepr=pmepr, value=value, price=price, settled=settled, gradients=taken
        )
        part, step = units.numbers.size * plan.work * self.rate * is_planned, -(-len(starts) // run.threads)
        if run.stopped or not np.any(wanted):
            self.done[0] += part
            return ends
        objectives = self._objectives.setdefault(plan.view, {})
        if units.rows * units.batch.shape[0] * plan.view.length > _LARGE_OBJECTIVE:
            self._objectives.clear()
            self._objectives[plan.view] = objectives

        def descend(first: int) -> None:
            if (key := (build, first // step)) not in objectives:
                built = build(units, plan.view, self.held_db, run.fail)
                region = region_of(units, built.state)
                objectives[key] = built, region, memory_for(units, built.state, region)
            built, region, memory = objectives[key]
            closing = on_end(built) if on_end else None
            descents = Descents(
                memory=memory,
                first=first,
                end=min(first + step, len(starts)),
                units=len(units),
                ends=ends,
                is_wanted=is_wanted,
                stages=_compiled(plan.stages),
                energy=units.energy.sum(1),
                price=region.price,
                peak_only=peak_only or units.setting.goal.peak_only,
                on_end=address(closing) if closing else 0,
                stop=run.stop,
                done=self.done,
                share=part / (score.size * plan.gradients),
            )
            invoke(descents, built.state, 0)

        run.each(descend, range(0, len(starts), step))
        self.gradients += taken.sum(0)
        return ends

    def in_turn(self, passes: Sequence[Pass], cells: Signal, wanted: BoolArray | bool = True) -> Ends:
        """Run each pass from the ends of the one before, and give the ends of the last."""
        for each in passes:
            ends = self(each, cells, wanted)
            cells = ends.cells
        return ends

    def scored(self, view: View, cells: Signal) -> Answer:
        """Evaluate the cells (units, rows, cells) once, without moving them. This works in a stopped run too."""
        unstopped = copy.copy(self)  # It shares the objectives and the count of gradients.
        unstopped.run = replace(self.run, stop=0 * self.run.stop)
        return unstopped(Pass(view, 1, stages([0], 1)), cells[None], is_planned=False).answers()[0]


@functools.lru_cache(maxsize=256)
def _compiled(ladder: tuple[Stage, ...]) -> Stages:
    sharpness, gradients, tolerance, if_missed = map(np.array, zip(*ladder, strict=True))
    is_extra = if_missed.astype(np.int64)
    return Stages(count=len(ladder), sharpness=sharpness, gradients=gradients, tolerance=tolerance, if_missed=is_extra)
