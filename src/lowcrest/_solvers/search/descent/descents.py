"""The compiled optimiser: descents on any objective, from many starts on many units, in one call."""

import math

from lowcrest._base.jit.compile import inline
from lowcrest._base.jit.lanes import WIDE
from lowcrest._base.jit.structs import Struct, after, call, entry
from lowcrest._base.types import IntArray, RealArray
from lowcrest._solvers.search.descent.ends import MISSED, Ends
from lowcrest._solvers.search.descent.lbfgs import Memory, accept
from lowcrest._solvers.search.descent.region import PROJECT
from lowcrest._solvers.search.descent.tape import FORWARD, State, dot, evaluate, mix

_WORTH_MEETING = 0.01
"""A descent that misses a limit goes on if its log PMEPR is this far below the best that met them all."""

_HOPEFUL_REPEATS = 6
"""Limits that no step has met after so many extra stages count as out of reach."""

_PATIENCE = 8
"""Steps over which progress is judged, and trials after which a line search gives up."""


class Stages(Struct):
    """The fields of `Stage`, with an element for each."""

    count: int
    sharpness: IntArray
    gradients: IntArray
    tolerance: RealArray
    if_missed: IntArray


class Descents(Struct):
    """One thread's share of a pass: the starts from `first` up to `end`, on every unit."""

    memory: Memory
    first: int
    end: int
    units: int
    ends: Ends
    is_wanted: IntArray
    """(starts, units): 0 for a descent that is to stay at its start."""
    stages: Stages
    energy: RealArray
    """For each unit, that of its informative cells. It sizes the first step."""
    price: RealArray
    """Where the region leaves the multiplier of the reserved cells' budget."""
    peak_only: bool
    """The objective and the scores are of the peak alone."""
    on_end: int
    """The address of a step to run on each end, or 0."""
    stop: IntArray
    """Return once stop[0] is set."""
    done: RealArray
    """Gains `share` for each gradient that is planned, whether it is taken or saved."""
    share: float
    if_met: float = math.inf
    """The log PMEPR at `memory.point` if that misses a limit, and otherwise inf."""


@entry
def descend_all(d: Descents, state: State, _: int) -> None:
    m, stages, ends = d.memory, d.stages, d.ends
    for unit in range(d.units):
        for start in range(d.first, d.end):
            state.unit, state.start, state.is_done, own = unit, start, False, start * d.units + unit
            cells = after(ends.cells, own * m.vectors * WIDE)
            mix(m.point, 1.0, cells, 0.0, cells, m.vectors)
            call(m.region, m.point, PROJECT)
            repeats = 0
            for stage in range(stages.count):
                state.stage, taken, share = stage, 0, 0.0 if stages.if_missed[stage] else d.share
                repeats += stages.if_missed[stage]
                # A start may meet its limits, long before the descent has brought the peak down within them.
                is_missed = ends.score[own] > d.if_met + _WORTH_MEETING
                may_reach = ends.score[own] < MISSED / 2 or repeats <= _HOPEFUL_REPEATS
                is_needed = stages.if_missed[stage] == 0 or (is_missed and may_reach)
                if d.is_wanted[own] > 0 and is_needed and not state.is_done and d.stop[0] == 0:
                    taken = _run_stage(d, state, own, share)
                d.done[0] += share * (stages.gradients[stage] - (taken & -_PATIENCE))
            mix(cells, 1.0, m.point, 0.0, cells, m.vectors)
            if d.on_end:
                mix(state.cells, 1.0, cells, 0.0, cells, m.vectors)
                call(d.on_end, state, FORWARD)


@inline
def _run_stage(d: Descents, state: State, own: int, share: float) -> int:
    """Descend from `memory.point` with a backtracking line search. Give the number of gradients taken."""
    m, trial, ends, stage = d.memory, state.cells, d.ends, state.stage
    sharpness, most, tolerance = d.stages.sharpness[stage], d.stages.gradients[stage], d.stages.tolerance[stage]
    if stage == 0 or state.sharpness != sharpness:  # Else only multipliers move, and the curvature stays.
        m.pairs = 0
    state.sharpness, state.peak_only, state.is_fresh = sharpness, d.peak_only, True
    taken = steps = failures = 0
    value = earlier_value = math.inf
    length, is_settled = 0.0, False
    while taken < most and not is_settled and not state.is_done and d.stop[0] == 0:
        mix(trial, 1.0, m.point, length, m.direction if taken else m.point, m.vectors)
        call(m.region, trial, PROJECT)
        evaluate(state)
        taken += 1
        if taken & _PATIENCE - 1 == 0:  # Threads that write to one cache line on every step slow each other down.
            d.done[0] += share * _PATIENCE

        score = math.log(state.pmepr * state.mean if d.peak_only else state.pmepr)
        score += MISSED + state.miss if state.miss > 0.0 else 0.0
        if score < ends.score[own] and state.value < math.inf:
            ends.score[own], ends.pmepr[own] = score, state.pmepr
            mix(after(ends.best, own * m.vectors * WIDE), 1.0, trial, 0.0, trial, m.vectors)

        move = after(m.moves, m.next * m.vectors * WIDE)
        mix(move, 1.0, trial, -1.0, m.point, m.vectors)
        expected = dot(move, m.slope, m.vectors)
        if state.is_fresh and m.pairs == 0:
            m.inverse_curvature = (d.energy[state.unit] + dot(trial, trial, m.vectors)) / (2 << sharpness)
        if state.is_fresh or state.value <= value + (1e-4 * expected if expected < 0.0 else 0.0):  # Armijo's test.
            accept(m, state, length)
            value, length, failures, state.is_fresh = state.value, 1.0, 0, False
            d.if_met = math.log(state.pmepr) if state.miss > 0.0 else math.inf
            if steps & _PATIENCE - 1 == 0:
                is_settled, earlier_value = earlier_value - value <= tolerance, value
            steps += 1
        else:
            failures += 1
            is_settled = failures > _PATIENCE and -expected <= tolerance
            lowest = -expected / (2.0 * (state.value - value - expected))  # Of the parabola through both values.
            length *= 0.5 if lowest > 0.5 else lowest if lowest > 0.1 else 0.1
            if failures > 2:  # What L-BFGS remembers misleads it.
                m.pairs = 0
    ends.value[own], ends.price[own], ends.settled[own] = value, d.price[0], is_settled
    ends.gradients[own] += taken
    return taken
