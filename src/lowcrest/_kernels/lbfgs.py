"""L-BFGS within a `Region`, driven from outside: the caller evaluates `trial`, and `advance` proposes the next.

Every trial is projected onto the region, so the limits hold throughout. Where a limit binds, gradients and directions
lose their component across it; the differences of such gradients then teach L-BFGS the boundary's curvature.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from lowcrest._kernels.compile import routine
from lowcrest._kernels.lanes import WIDTH, aligned
from lowcrest._kernels.region import Region, clip, energy_of, project
from lowcrest._kernels.vectors import combine, dot, scale
from lowcrest._types import BoolArray, ComplexArray, RealArray

_TOUCH = 1e-9
"""A point this near a limit, relatively, is on it."""

_PATIENCE = 8
"""Steps over which progress is judged."""

_STATE = np.dtype(
    [(name, np.float64) for name in ("value", "length", "inverse_curvature", "price", "mark")]
    + [(name, np.int64) for name in ("steps", "pairs", "newest", "failures")]
)


class Search(NamedTuple):
    """Arrays of cells are padded with zeros to whole vectors."""

    trial: ComplexArray
    gradient: ComplexArray
    """At `trial`, from the caller: d/dRe + j d/dIm."""
    point: ComplexArray
    slope: ComplexArray
    """The gradient at `point`, along the limits that bind there."""
    direction: ComplexArray
    move: ComplexArray
    moves: ComplexArray
    changes: ComplexArray
    """The last few moves of the point, and changes of the slope."""
    products: RealArray
    pinned: BoolArray
    """Cells whose magnitude is held by their ring."""
    state: np.ndarray[Any, Any]


def search_space(cells: int, memory: int) -> Search:
    rows = aligned(6 + 2 * memory, -(-2 * cells // WIDTH) * WIDTH // 2, dtype=np.complex128)
    history = rows[6 : 6 + memory], rows[6 + memory :], aligned(2, memory)
    return Search._make([*rows[:6], *history, aligned(cells, dtype=bool), aligned(1, dtype=_STATE)])


@routine
def restart(search: Search, inverse_curvature: float) -> None:
    """Begin on a new objective at `trial`, with a first step of `inverse_curvature` times the gradient."""
    state = search.state[0]
    state.steps, state.pairs, state.failures, state.price = 0, 0, 0, 0.0
    state.inverse_curvature, state.mark = inverse_curvature, math.inf


@routine
def advance(s: Search, region: Region, value: float, tolerance: float) -> bool:
    """Take the value at `trial`, and set the next trial. Say if it has converged; `point` is the best so far."""
    state, count = s.state[0], 2 * s.trial.size // WIDTH
    combine(s.move, s.trial, -1.0, s.point, count)
    expected = dot(s.move, s.slope, count)
    if state.steps == 0 or value <= state.value + 1e-4 * min(expected, 0.0):
        _accept(s, region, count)
        state.value, state.length, state.failures = value, 1.0, 0
        if state.steps % _PATIENCE == 0:
            if state.mark - value <= tolerance:
                return True
            state.mark = value
        state.steps += 1
        _choose_direction(s, region, count)
    else:
        state.failures += 1
        if state.failures > 12:
            return True
        lowest_point = -expected / (2 * (value - state.value - expected))
        state.length *= clip(lowest_point, 0.1, 0.5) if expected < 0 and value < math.inf else 0.25
    combine(s.trial, s.point, state.length, s.direction, count)
    project(region, s.trial)
    return False


@routine
def _accept(s: Search, region: Region, count: int) -> None:
    """Move to the trial, and remember the curvature met on the way."""
    state, memory = s.state[0], len(s.moves)
    slot = (state.newest + 1) % memory
    move, change = s.moves[slot], s.changes[slot]
    scale(move, 1.0, s.move, count)
    scale(s.point, 1.0, s.trial, count)
    _find_binding(s, region, count)
    _along_limits(s, region, s.gradient, count)
    if state.steps:
        combine(change, s.gradient, -1.0, s.slope, count)
        _along_limits(s, region, change, count)
        curvature, size = dot(move, change, count), dot(change, change, count)
        if curvature > 1e-10 * math.sqrt(size * dot(move, move, count)):
            s.products[0, slot], state.inverse_curvature = 1 / curvature, curvature / size
            state.newest, state.pairs = slot, min(state.pairs + 1, memory)
        else:
            state.pairs = min(state.pairs, memory - 1)
            state.inverse_curvature *= 2 * state.length
    scale(s.slope, 1.0, s.gradient, count)


@routine
def _choose_direction(s: Search, region: Region, count: int) -> None:
    """The two-loop recursion."""
    state, memory, direction = s.state[0], len(s.moves), s.direction
    scale(direction, -1.0, s.slope, count)
    slot = state.newest
    for _ in range(state.pairs):
        s.products[1, slot] = s.products[0, slot] * dot(s.moves[slot], direction, count)
        combine(direction, direction, -s.products[1, slot], s.changes[slot], count)
        slot = slot - 1 if slot else memory - 1
    scale(direction, state.inverse_curvature, direction, count)
    for _ in range(state.pairs):
        slot = slot + 1 if slot + 1 < memory else 0
        correction = s.products[1, slot] - s.products[0, slot] * dot(s.changes[slot], direction, count)
        combine(direction, direction, correction, s.moves[slot], count)
    _along_limits(s, region, direction, count)


@routine
def _find_binding(s: Search, region: Region, count: int) -> None:
    """Mark the limits that the gradient presses against. `price` is the budget's multiplier: zero unless it binds."""
    state = s.state[0]
    on_ball = dot(s.point, s.point, count) >= region.budget * (1 - _TOUCH)
    if not region.has_rings:
        state.price = max(-dot(s.gradient, s.point, count) / region.budget, 0.0) if on_ball else 0.0
        return
    price = state.price if on_ball else 0.0
    for _ in range(3 if on_ball else 1):  # The price decides which rings bind, and they decide the price.
        push, free = 0.0, 0.0
        for i in range(s.pinned.size):
            b, g = s.point[i], s.gradient[i]
            energy, inward = energy_of(b), b.real * g.real + b.imag * g.imag
            at_floor, at_ceiling = energy < region.floor[i] * (1 + _TOUCH), energy > region.ceiling[i] * (1 - _TOUCH)
            s.pinned[i] = at_floor if inward + price * energy > 0 else at_ceiling
            if not s.pinned[i]:
                push, free = push - inward, free + energy
        if on_ball and free > 0:
            price = max(push / free, 0.0)
    state.price = price


@routine
def _along_limits(s: Search, region: Region, vector: ComplexArray, count: int) -> None:
    """Remove from `vector` its components across the limits that bind."""
    on_ball = s.state[0].price > 0
    if not region.has_rings:
        if on_ball:
            combine(vector, vector, -dot(vector, s.point, count) / region.budget, s.point, count)
        return
    across, free = 0.0, 0.0
    for i in range(s.pinned.size):
        b, v = s.point[i], vector[i]
        outward = b.real * v.real + b.imag * v.imag
        if s.pinned[i]:
            vector[i] = v - outward / energy_of(b) * b
        else:
            across, free = across + outward, free + energy_of(b)
    if on_ball and free > 0:
        for i in range(s.pinned.size):
            if not s.pinned[i]:
                vector[i] -= across / free * s.point[i]
