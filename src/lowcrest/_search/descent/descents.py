"""The one optimiser: descents on any objective, from many starts on many units, in one call."""

import math

import numpy as np

from lowcrest._jit.compile import inline
from lowcrest._jit.lanes import WIDE
from lowcrest._jit.structs import Signal, Struct, after, call, entry
from lowcrest._search.descent.lbfgs import Memory, accept
from lowcrest._search.descent.region import PROJECT
from lowcrest._search.descent.tape import FORWARD, State, dot, evaluate, mix
from lowcrest._types import IntArray, RealArray

FIGURES = np.dtype(
    [(name, np.float64) for name in ("wanted", "score", "pmepr", "value", "price", "gradients", "settled")]
)
"""Of one descent: whether to make it; the best score on the way, and the PMEPR there; and at its end the objective, the
budget's multiplier, the gradients taken, and whether the last stage stopped gaining."""

_WANTED, _SCORE, _PMEPR, _VALUE, _PRICE, _GRADIENTS, _SETTLED, _FIGURES = range(8)
_SQUARINGS, _STEPS, _CONVEX, _TOLERANCE, _IF_MISSED, _COLUMNS = range(6)

MISSED = 1e3
"""A score is log PMEPR or, if a limit is missed, this + log PMEPR + `Descents.trade` * the miss."""

_PATIENCE = 8
"""Steps over which progress is judged, and trials after which a line search gives up."""


class Descents(Struct):
    memory: Memory
    starts: int
    units: int
    cells: Signal
    """(starts, units, cells): the starts, and then where they ended."""
    best: Signal
    """The cells with the best score on the way."""
    figures: RealArray
    stages: RealArray
    """Rows of squarings, most gradients, whether convex, tolerance, and whether only for a limit still missed."""
    stage_count: int
    energy: RealArray
    """For each unit, that of its informative cells."""
    price: RealArray
    trade: float
    peak_only: bool
    """Every stage is convex, and scores are of the peak."""
    around: IntArray
    """The addresses of a step to run on each start and of one to run on each end, or 0."""
    stop: IntArray
    """Return once stop[0] is set."""
    done: RealArray
    """Gains `share` for each gradient that is planned, whether it is taken or saved."""
    share: float


@entry
def descend_all(d: Descents, state: State, _: int) -> None:
    m = d.memory
    for unit in range(d.units):
        for start in range(d.starts):
            state.unit, state.start, state.is_done, place = unit, start, False, start * d.units + unit
            figures, cells = after(d.figures, place * _FIGURES), after(d.cells, place * m.vectors * WIDE)
            mix(state.cells, 1.0, cells, 0.0, cells, m.vectors)
            if d.around[0] and d.stop[0] == 0:
                call(d.around[0], state, FORWARD)
            mix(m.point, 1.0, state.cells, 0.0, cells, m.vectors)
            call(m.region, m.point, PROJECT)
            for stage in range(d.stage_count):
                row, state.stage = after(d.stages, stage * _COLUMNS), stage
                taken, is_needed = 0, row[_IF_MISSED] == 0.0 or figures[_SCORE] > MISSED / 2
                if figures[_WANTED] > 0.0 and is_needed and not state.is_done and d.stop[0] == 0:
                    taken = _descend(d, state, row, after(d.best, place * m.vectors * WIDE), figures)
                d.done[0] += d.share * (1.0 - row[_IF_MISSED]) * (row[_STEPS] - (taken & -_PATIENCE))
            mix(cells, 1.0, m.point, 0.0, cells, m.vectors)
            if d.around[1]:
                mix(state.cells, 1.0, cells, 0.0, cells, m.vectors)
                call(d.around[1], state, FORWARD)


@inline
def _descend(d: Descents, state: State, row: RealArray, best: Signal, figures: RealArray) -> int:
    """One stage, from `memory.point`. Give the number of gradients taken."""
    m, trial = d.memory, state.cells
    if state.stage == 0 or state.squarings != row[_SQUARINGS]:  # Else only multipliers move, and the curvature stays.
        m.pairs = 0
    state.squarings, state.is_convex, state.is_fresh = row[_SQUARINGS], row[_CONVEX] + d.peak_only > 0, True
    taken = steps = failures = 0
    value = mark = math.inf
    length, figures[_SETTLED] = 0.0, 0.0
    while taken < row[_STEPS] and figures[_SETTLED] == 0.0 and not state.is_done and d.stop[0] == 0:
        mix(trial, 1.0, m.point, length, m.direction if taken else m.point, m.vectors)
        call(m.region, trial, PROJECT)
        evaluate(state)
        taken += 1
        if taken & _PATIENCE - 1 == 0:  # Threads that write to one cache line on every step slow each other down.
            d.done[0] += d.share * (1.0 - row[_IF_MISSED]) * _PATIENCE

        score = math.log(state.pmepr * state.mean if d.peak_only else state.pmepr)
        score += MISSED + d.trade * state.miss if state.miss > 0.0 else 0.0
        if score < figures[_SCORE] and state.value < math.inf:
            figures[_SCORE], figures[_PMEPR] = score, state.pmepr
            mix(best, 1.0, trial, 0.0, trial, m.vectors)

        move = after(m.moves, m.next * m.vectors * WIDE)
        mix(move, 1.0, trial, -1.0, m.point, m.vectors)
        expected = dot(move, m.slope, m.vectors)
        if state.is_fresh and m.pairs == 0:
            m.inverse_curvature = (d.energy[state.unit] + dot(trial, trial, m.vectors)) / (2 << state.squarings)
        if state.is_fresh or state.value <= value + (1e-4 * expected if expected < 0.0 else 0.0):
            accept(m, state, length)
            value, length, failures, state.is_fresh = state.value, 1.0, 0, False
            if steps & _PATIENCE - 1 == 0:
                figures[_SETTLED], mark = mark - value <= row[_TOLERANCE], value
            steps += 1
        else:
            failures += 1
            figures[_SETTLED] = failures > _PATIENCE and -expected <= row[_TOLERANCE]
            lowest = -expected / (2.0 * (state.value - value - expected))
            length *= 0.5 if lowest > 0.5 else lowest if lowest > 0.1 else 0.1
            if failures > 2:  # What L-BFGS remembers misleads it.
                m.pairs = 0
    figures[_VALUE], figures[_PRICE] = value, d.price[0]
    figures[_GRADIENTS] += taken
    return taken
