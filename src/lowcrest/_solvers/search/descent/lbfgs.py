"""L-BFGS within a region. Every trial is projected onto it, so the share and the amplitudes hold throughout.

Gradients are taken along the limits that bind; their differences then teach L-BFGS the boundary's curvature.
"""

import math

import numpy as np

from lowcrest._base.jit.buffers import aligned
from lowcrest._base.jit.compile import inline
from lowcrest._base.jit.lanes import WIDE
from lowcrest._base.jit.structs import Signal, Struct, after, call
from lowcrest._base.types import RealArray
from lowcrest._solvers.search.descent.region import BIND, FOLLOW, Region
from lowcrest._solvers.search.descent.tape import State, dot, mix
from lowcrest._solvers.search.units import Units

_SLOTS = 6
"""Five steps are remembered, and one slot is spare. A longer memory gains nothing, even under stiff limits."""

_DATA_STEP = 0.1
"""A preconditioner: the first guess of the inverse curvature along the data's errors, over that along reserved cells.

An EVM budget is far the smaller, so its boundary curves far more sharply.
"""


class Memory(Struct):
    region: Struct
    vectors: int
    """How many vectors each array of cells holds."""
    point: Signal
    slope: Signal
    """The gradient at `point`, along the limits that bind there."""
    direction: Signal
    moves: Signal
    """The last few moves of the point, with a spare slot for the next."""
    changes: Signal
    """The change of the slope over each of those moves."""
    reciprocals: RealArray
    """For each slot, 1 / (move . change)."""
    parts: RealArray
    """For each slot, what the recursion's first loop leaves for its second."""
    rows: int
    data_vectors: int
    """At the end of each row: the errors of the data cells."""
    next: int = 0
    pairs: int = 0
    inverse_curvature: float = 0.0


def memory_for(units: Units, state: State, region: Region) -> Memory:
    size = state.cells.size
    # A descent swaps the gradient with the slope, so the state must not keep one that an earlier memory owned.
    state.gradient, slope, direction = (aligned(size, dtype=np.complex64) for _ in range(3))
    return Memory(
        region=region.step,
        vectors=size // WIDE,
        rows=units.rows,
        data_vectors=units.vectors - units.split // WIDE,
        point=region.point,
        slope=slope,
        direction=direction,
        moves=aligned(_SLOTS, size, dtype=np.complex64),
        changes=aligned(_SLOTS, size, dtype=np.complex64),
        reciprocals=aligned(_SLOTS),
        parts=aligned(_SLOTS),
    )


@inline
def _data_of(m: Memory, cells: Signal, row: int) -> Signal:
    return after(cells, ((row + 1) * (m.vectors // m.rows) - m.data_vectors) * WIDE)  # type: ignore[no-any-return]


@inline
def accept(m: Memory, state: State, length: float) -> None:
    """Move to the trial, remember the curvature met on the way, and choose the next direction."""
    count, direction = m.vectors, m.direction
    move, change = after(m.moves, m.next * count * WIDE), after(m.changes, m.next * count * WIDE)
    mix(m.point, 1.0, state.cells, 0.0, state.cells, count)
    call(m.region, state.gradient, BIND)
    if not state.is_fresh:
        mix(change, 1.0, state.gradient, -1.0, m.slope, count)
        call(m.region, change, FOLLOW)
        curvature, size = dot(move, change, count), dot(change, change, count)
        if size > 1e-30 and curvature > 1e-6 * math.sqrt(size * dot(move, move, count)) + 1e-30:
            for row in range(m.rows if m.data_vectors else 0):
                data = _data_of(m, change, row)
                size += (_DATA_STEP - 1.0) * dot(data, data, m.data_vectors)
            m.reciprocals[m.next], m.inverse_curvature = 1.0 / curvature, curvature / size
            m.next = m.next + 1 if m.next + 1 < _SLOTS else 0
            m.pairs += m.pairs + 1 < _SLOTS
        elif m.inverse_curvature < 1e12:
            m.inverse_curvature *= 2.0 * length
    m.slope, state.gradient = state.gradient, m.slope

    # The two-loop recursion.
    mix(direction, -1.0, m.slope, 0.0, m.slope, count)
    slot = m.next
    for _ in range(m.pairs):
        slot = (slot if slot else _SLOTS) - 1
        part = m.reciprocals[slot] * dot(after(m.moves, slot * count * WIDE), direction, count)
        mix(direction, 1.0, direction, -part, after(m.changes, slot * count * WIDE), count)
        m.parts[slot] = part
    mix(direction, m.inverse_curvature, direction, 0.0, direction, count)
    for row in range(m.rows if m.data_vectors else 0):
        data = _data_of(m, direction, row)
        mix(data, _DATA_STEP, data, 0.0, data, m.data_vectors)
    for _ in range(m.pairs):
        part = m.reciprocals[slot] * dot(after(m.changes, slot * count * WIDE), direction, count)
        mix(direction, 1.0, direction, m.parts[slot] - part, after(m.moves, slot * count * WIDE), count)
        slot = slot + 1 if slot + 1 < _SLOTS else 0
    call(m.region, direction, FOLLOW)
