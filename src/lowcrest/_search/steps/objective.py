"""The list of steps that one pass of the search descends on."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from lowcrest._jit.lanes import WIDE, aligned
from lowcrest._jit.structs import Signal, Struct, address, calling_back
from lowcrest._limits.notch import Notch
from lowcrest._limits.sidelobes import SidelobeLimit
from lowcrest._model.limits import signal_limits
from lowcrest._model.problem import transmitted_grid, transmitter
from lowcrest._search import schedule
from lowcrest._search.descent.tape import State, signal, stride
from lowcrest._search.passes import View
from lowcrest._search.steps.bare import Stage, bare, fixed_samples
from lowcrest._search.steps.chain import transmitted
from lowcrest._search.steps.custom import CustomStep
from lowcrest._search.steps.peak import GROUP, Peak
from lowcrest._search.steps.terms import balance_step, division_step, spectral_steps
from lowcrest._search.strategies.active_set import Active
from lowcrest._search.units import Units
from lowcrest._signal.measures import unit_scale
from lowcrest._types import RealArray

_COMPILED = SidelobeLimit, Notch


class Objective(NamedTuple):
    """For one thread."""

    state: State
    steps: list[Struct]
    """`state` holds only their addresses."""
    stage: Stage


def objective(units: Units, view: View, ceilings_db: RealArray, fail: Callable[[BaseException], None]) -> Objective:
    """`ceilings_db` is (limits, units), in the order of `Result.checks`. `fail` is told of a custom limit's error."""
    problem, limits = units.batch.problem, units.batch.problem.limits
    cells, gradient = aligned(2, units.slots[0].size, dtype=np.complex64)
    state = State(steps=np.zeros(0, dtype=np.int64), count=0, cells=cells, gradient=gradient)
    chain = transmitter(problem)
    if view.phases:
        stage, nominal = transmitted(units, chain, view.phases), chain.nominal_size
    else:
        # Away from their joins, a filter only scales the symbols' carriers.
        gains = None if chain.taps is None else unit_scale(chain.carrier_gains(chain.delay) + 1e-300)
        stage = bare(units, view.length, schedule.PEAK_ERROR, gains)
        nominal = stage.size + units.rest[1] * view.length
    steps = list(stage.steps)
    if view.is_active:
        chosen = _active_set(units, stage)
        steps = [chosen, _peak(chosen.target[None], 0)]
    else:
        # A subclass may have a term of its own, which is then all that is known of it.
        held: list[Any] = list(zip(signal_limits(limits), ceilings_db, strict=False)) if view.phases else []
        steps += spectral_steps(units, stage, [pair for pair in held if type(pair[0]) in _COMPILED])
        for limit, ceilings in (pair for pair in held if type(pair[0]) not in _COMPILED):
            steps.append(calling_back(CustomStep(limit.term(transmitted_grid(problem)), ceilings, stage, state, fail)))
        if limits.division_loss_db is not None:
            steps.insert(0, division_step(units, ceilings_db[-1]))
        if units.rows > 1 and np.isfinite(units.spendable).all():
            steps.insert(0, balance_step(units))
        steps.append(_peak(stage.samples, nominal, units.rest[0] * view.length))
    state.steps, state.count = np.array([address(step) for step in steps]), len(steps)
    return Objective(state, steps, stage)


def _peak(samples: Signal, nominal: int, outside: float = 0.0) -> Peak:
    """On (rows, ..., stride). With a `nominal` size of 0, the samples already have a mean power of one."""
    rows, vectors = len(samples), samples[0].size // WIDE
    if rows == 1 and samples.ndim == 2:
        vectors -= 1  # Only a row that follows needs the spare vector to be counted.
    return Peak(
        samples=samples,
        rows=rows,
        vectors=vectors,
        counted=min(samples.shape[-1] // WIDE, vectors) if nominal else 0,
        nominal=nominal or math.inf,
        outside=outside,
        weights=aligned(rows, -(-vectors // GROUP) * GROUP, WIDE, dtype=np.float32),
        figures=aligned(rows, 2),
    )


def _active_set(units: Units, whole: Stage) -> Active:
    carriers, length, cells = units.batch.shape[1], whole.size, units.vectors * WIDE
    count = WIDE * max(math.ceil(schedule.ACTIVE_SAMPLES * units.crowding[0] / WIDE), 3)
    return Active(
        whole=whole.steps[0],
        samples=whole.samples,
        fixed=fixed_samples(units, length),
        vectors=stride(length) // WIDE,
        energy=units.energy,
        bins=np.where(units.used, (units.places - carriers // 2) % length, -1),
        cells=cells,
        roots=_roots(length),
        length=length,
        heights=aligned(stride(length), dtype=np.float32),
        heap=aligned(count),
        chosen=aligned(count, dtype=np.int64),
        count=count,
        table=aligned(cells, 2 * count, dtype=np.float32),
        own=signal(count),
        target=signal(count),
        rounds=schedule.ACTIVE_ROUNDS,
        escape=schedule.ACTIVE_ESCAPE,
    )


@functools.lru_cache(maxsize=2)
def _roots(length: int) -> Signal:
    return np.asarray(np.exp(2j * np.pi / length * np.arange(length)), dtype=np.complex64)
