"""From a pass of the search to the compiled descent: workspaces, threads, and answers."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from lowcrest._batches.run import Run
from lowcrest._jit.lanes import WIDE, aligned
from lowcrest._jit.structs import Signal, Struct, address, invoke
from lowcrest._search import schedule
from lowcrest._search.descent.descents import FIGURES, Descents
from lowcrest._search.descent.lbfgs import Memory
from lowcrest._search.descent.region import Balls, Rings
from lowcrest._search.descent.tape import State
from lowcrest._search.passes import Pass, View
from lowcrest._search.steps.objective import Objective, objective
from lowcrest._search.strategies.trcve_start import Flatness, Flatten, Symbols
from lowcrest._search.units import Units
from lowcrest._types import BoolArray, IntArray, RealArray


class Ends(NamedTuple):
    """Each array is (starts, units, ...)."""

    cells: Signal
    """Where the descents ended."""
    best: Signal
    """The cells with the best score on the way."""
    figures: np.ndarray[Any, Any]
    """See `FIGURES`."""
    flatness: RealArray
    """Of each symbol, if it was asked for."""


class Found(NamedTuple):
    """An answer for each unit."""

    score: RealArray
    pmepr: RealArray
    cells: Signal
    converged: BoolArray


def answers(ends: Ends) -> list[Found]:
    """One for each start."""
    pairs = zip(ends.best, ends.figures, strict=True)
    return [Found(figures["score"], figures["pmepr"], cells, figures["settled"] > 0) for cells, figures in pairs]


def best_of(candidates: list[Found]) -> Found:
    """For each unit, the first with the lowest score."""
    fields = [np.stack(field) for field in zip(*candidates, strict=True)]
    best = fields[0].argmin(0), np.arange(fields[0].shape[1])
    return Found._make(field[best] for field in fields)


def finalists(explored: Ends, count: int, crowding: float = 1e9) -> tuple[Signal, BoolArray]:
    """The `count` most promising ends for each unit, and which of them lie in different minima.

    Each end that may be a copy of the one before ranks `crowding` behind it. Among very many ends, some are not copies.
    """
    unit, rank = np.arange(explored.figures.shape[1]), np.arange(len(explored.cells))[:, None]
    order = np.argsort(explored.figures["value"], axis=0, kind="stable")
    ranked = np.fmax(np.fmin(explored.figures["value"][order, unit], 1e6), -1e6)
    minima = ranked // schedule.SAME_MINIMUM
    copies = rank - np.maximum.accumulate(rank * (minima != np.roll(minima, 1, 0)))
    ranks = np.argsort(ranked + crowding * copies, axis=0, kind="stable")[:count]
    return explored.cells[order[ranks, unit], unit], copies[ranks, unit] == 0


@dataclass
class Descender:
    units: Units
    run: Run
    done: RealArray
    """The first element gains `rate` for each pulse and each unit of `Pass.work`."""
    rate: float
    ceilings_db: RealArray
    """(limits, units): what the search is to hold each limit to."""
    gradients: IntArray = field(init=False)
    _objectives: dict[tuple[View, int], Objective] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.gradients = np.zeros(len(self.units), dtype=np.int64)

    def hold_to(self, ceilings_db: RealArray) -> None:
        self.ceilings_db = ceilings_db
        self._objectives.clear()

    def __call__(
        self,
        plan: Pass,
        starts: Signal,
        wanted: BoolArray | bool = True,
        *,
        flatness: bool = False,
        is_planned: bool = True,
        even_if_stopped: bool = False,
    ) -> Ends:
        """Descend from `starts` (starts, units, rows, cells). Threads share the starts."""
        units, run = self.units, replace(self.run, stop=0 * self.run.stop) if even_if_stopped else self.run
        cells, best = aligned(2, *starts.shape, dtype=np.complex64)
        cells[:] = best[:] = starts
        figures = aligned(*starts.shape[:2], dtype=FIGURES)
        figures["wanted"] = wanted
        figures["score"] = figures["pmepr"] = figures["value"] = np.inf
        ends = Ends(cells, best, figures, np.zeros((*figures.shape, units.batch.shape[0] * flatness)))
        part = units.numbers.size * plan.work * self.rate * is_planned
        done, step = self.done, -(-len(starts) // run.threads)
        if run.stopped or not np.any(wanted):
            done[0] += part
            return ends
        if units.rows * units.batch.shape[0] * plan.view.length > schedule.LONG:  # Else they take little memory.
            self._objectives = {key: kept for key, kept in self._objectives.items() if key[0] == plan.view}

        def descend(first: int) -> None:
            if (key := (plan.view, first // step)) not in self._objectives:
                self._objectives[key] = objective(units, plan.view, self.ceilings_db, run.fail)
            (state, _, stage), own = self._objectives[key], slice(first, first + step)
            memory, price = _memory(units, state, plan.memory)
            symbols = Symbols(
                step=stage.steps[0], samples=stage.samples, count=units.batch.shape[0], length=plan.view.length
            )
            opening = ending = None
            if plan.trcve_steps:
                opening = Flatten(
                    symbols=symbols,
                    region=memory.region,
                    vectors=memory.vectors,
                    iterations=plan.trcve_steps,
                    patience=schedule.TRCVE_PATIENCE,
                )
            if flatness:
                lanes = np.arange(WIDE, dtype=np.float32)
                ending = Flatness(symbols=symbols, units=len(units), figures=ends.flatness[own], lanes=lanes)
            descents = Descents(
                memory=memory,
                starts=len(cells[own]),
                units=len(units),
                cells=cells[own],
                best=best[own],
                figures=figures[own].view(np.float64),
                stages=plan.stages,
                stage_count=len(plan.stages),
                energy=units.energy.sum(1),
                price=price,
                trade=schedule.TRADE,
                around=np.array([address(step) if step else 0 for step in (opening, ending)]),
                stop=run.stop,
                done=done,
                share=part / (figures.size * plan.gradients),
                peak_only=getattr(units.batch.problem, "peak_only", False),
            )
            invoke(descents, state, 0)

        run.each(descend, range(0, len(starts), step))
        self.gradients += figures["gradients"].sum(0).astype(np.int64)
        return ends


def _memory(units: Units, state: State, pairs: int) -> tuple[Memory, RealArray]:
    """Room for L-BFGS, and where it leaves the budgets' multipliers."""
    rows = aligned(6 + 2 * pairs, state.cells.size, dtype=np.complex64)
    state.gradient, price = rows[0], aligned(units.rows)  # The descent swaps it with the slope.
    balls = Balls(state=state, point=rows[1], rows=units.rows, vectors=units.vectors, budget=units.budget, price=price)
    region: Struct = balls
    if units.batch.has_amplitude_bounds:
        floor, ceiling = (np.minimum(bound, 1e30).astype(np.float32) for bound in (units.floor, units.ceiling))
        normal = aligned(state.cells.size, dtype=np.float32)
        region = Rings(balls=balls, floor=floor, ceiling=ceiling, normal=normal, free=aligned(units.rows))
    memory = Memory(
        region=region,
        vectors=state.cells.size // WIDE,
        point=rows[1],
        slope=rows[2],
        direction=rows[3],
        moves=rows[4 : 5 + pairs],
        changes=rows[5 + pairs :],
        products=aligned(pairs + 1, 2),
        slots=pairs + 1,
    )
    return memory, price
