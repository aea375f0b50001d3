"""The moves that a batch's `FreeCells` allow, in the layout of the search.

The moves of each group lie in a ball, whose squared radius is its budget. If its cells have bounds of their own, each
also lies in an annulus. Where a limit binds, gradients and directions lose their component across it.
"""

import math
from typing import NamedTuple

import numpy as np

from lowcrest._base.jit.buffers import aligned
from lowcrest._base.jit.compile import inline, routine
from lowcrest._base.jit.lanes import WIDE, below, inner, load_at, load_real, singles, sqrt, store, store_at, total
from lowcrest._base.jit.structs import Signal, Singles, Struct, after, call, entry
from lowcrest._base.types import IntArray, RealArray
from lowcrest._problem.freedom import RESERVED_GROUP
from lowcrest._solvers.search.descent.tape import CHUNK, State, dot, mix
from lowcrest._solvers.search.units import Units

PROJECT, BIND, FOLLOW = 0, 1, 2
"""PROJECT moves cells to the nearest allowed point. BIND finds the limits that a gradient presses against at `point`,
and turns it along them. FOLLOW turns another vector along the same limits."""

_TOUCH = 1e-5
"""A point this near a limit, relatively, is on it."""


class Balls(Struct):
    """Some of the groups in a unit's rows: `count` balls, each over a run of whole vectors of cells."""

    state: State
    point: Signal
    count: int
    first: IntArray
    """Where each ball's cells begin."""
    vectors: IntArray
    budget: RealArray
    """(units, count)"""
    price: RealArray
    """The Lagrange multiplier of each budget: zero unless it binds."""


class Annuli(Struct):
    """Balls whose cells have bounds of their own."""

    balls: Balls
    size: int
    """The cells of a unit, padding included."""
    floor: Singles
    ceiling: Singles
    """(units, size) Both bounds are energies."""
    normal: Singles
    """1 / |b|^2 for the cells that their annulus holds, else 0."""
    free: RealArray
    """For each ball, the energy of the other cells."""


class Both(Struct):
    """Two regions on different cells."""

    first: Struct
    second: Struct


class Region(NamedTuple):
    step: Struct
    """It takes cells, and one of the three operations."""
    point: Signal
    """Where the descent stands, and so where limits bind."""
    price: RealArray
    """Its first element is the multiplier of the first group's budget."""


def region_of(units: Units, state: State) -> Region:
    """Groups whose cells have no bounds take the simpler code, so that the other is compiled only if it is needed."""
    point, groups = aligned(state.cells.size, dtype=np.complex64), np.flatnonzero(np.diff(units.edges))
    has_ceiling = np.logical_or.reduceat((np.isfinite(units.ceiling) & units.used).any((0, 1)), units.edges[groups])
    is_bounded = np.where(groups == RESERVED_GROUP, units.batch.has_amplitude_bounds, has_ceiling)

    def region(own: IntArray, has_bounds: bool) -> Region:
        first = np.add.outer(units.edges[-1] * np.arange(units.rows), units.edges[own]).ravel()
        vectors, price = np.tile(np.diff(units.edges)[own] // WIDE, units.rows), aligned(first.size)
        budget = units.budgets.take(own, -1)
        balls = Balls(
            state=state, point=point, count=first.size, first=first, vectors=vectors, budget=budget, price=price
        )
        if not has_bounds:
            return Region(balls, point, price)
        floor, ceiling = (np.minimum(each, 1e30).astype(np.float32) for each in (units.floor, units.ceiling))
        normal, free = aligned(point.size, dtype=np.float32), aligned(first.size)
        annuli = Annuli(balls=balls, size=point.size, floor=floor, ceiling=ceiling, normal=normal, free=free)
        return Region(annuli, point, price)

    leading, *other = (region(groups[is_bounded == kind], kind) for kind in dict.fromkeys(is_bounded.tolist()))
    return leading._replace(step=Both(first=leading.step, second=other[0].step)) if other else leading


@entry
def within_both(r: Both, cells: Signal, operation: int) -> None:
    call(r.first, cells, operation)
    call(r.second, cells, operation)


@entry
def within_balls(r: Balls, cells: Signal, operation: int) -> None:
    for ball in range(r.count):
        v, b, vectors = after(cells, r.first[ball]), after(r.point, r.first[ball]), r.vectors[ball]
        budget = r.budget[r.state.unit * r.count + ball]
        if operation == PROJECT:
            energy = dot(v, v, vectors)
            if energy > budget:
                mix(v, math.sqrt(budget / energy), v, 0.0, v, vectors)
        elif operation == BIND or r.price[ball] > 0:
            push = -dot(v, b, vectors) / budget
            if operation == BIND:
                r.price[ball] = push if push > 0 and dot(b, b, vectors) >= budget * (1 - _TOUCH) else 0.0
            if r.price[ball] > 0:
                mix(v, 1.0, v, push, b, vectors)


@entry
def within_annuli(r: Annuli, cells: Signal, operation: int) -> None:
    balls = r.balls
    for ball in range(balls.count):
        first, vectors, unit = balls.first[ball], balls.vectors[ball], balls.state.unit
        v, b, normal = after(cells, first), after(balls.point, first), after(r.normal, first)
        floor, ceiling = after(r.floor, unit * r.size + first), after(r.ceiling, unit * r.size + first)
        budget = balls.budget[unit * balls.count + ball]
        if operation == PROJECT:
            shrink = _shrinkage(v, floor, ceiling, budget, vectors) if budget < math.inf else 1.0
            for i in range(vectors):
                z = load_at(v, i * WIDE) + (1e-15 + 0j)  # Gives a cell at zero a phase.
                energy = inner(z, z)
                store_at(v, i * WIDE, z * sqrt(_clip(shrink * energy, floor, ceiling, i) / energy))
            continue
        if operation == BIND:
            on_ball = budget < math.inf and dot(b, b, vectors) >= budget * (1 - _TOUCH)
            price = balls.price[ball] if on_ball and not balls.state.is_fresh else 0.0
            for _ in range(2 if on_ball else 1):  # The price decides which annuli bind, and they decide the price.
                push, free = singles(0.0), singles(0.0)
                for i in range(vectors):
                    z = load_at(b, i * WIDE)
                    energy, inward = inner(z, z) + 1e-30, inner(z, load_at(v, i * WIDE))
                    at_floor = below(energy, load_real(floor, i) * (1 + _TOUCH), 1.0, 0.0)
                    at_ceiling = below(load_real(ceiling, i) * (1 - _TOUCH), energy, 1.0, 0.0)
                    held = below(0.0, inward + price * energy, at_floor, at_ceiling)
                    store(normal, i, held / energy)
                    push, free = push - (1.0 - held) * inward, free + (1.0 - held) * energy
                if on_ball:
                    r.free[ball] = total(free)
                    price = total(push) / r.free[ball] if total(push) > 0 else 0.0
            balls.price[ball] = price
        across = singles(0.0)
        for i in range(vectors):
            z, step = load_at(b, i * WIDE), load_at(v, i * WIDE)
            store_at(v, i * WIDE, step - z * (inner(z, step) * load_real(normal, i)))
            across += below(0.0, load_real(normal, i), 0.0, inner(z, step))
        if balls.price[ball] > 0:
            part = total(across) / r.free[ball]
            for i in range(vectors):
                outward = load_at(b, i * WIDE) * below(0.0, load_real(normal, i), 0.0, part)
                store_at(v, i * WIDE, load_at(v, i * WIDE) - outward)


@inline
def _clip(energy: Singles, floor: Singles, ceiling: Singles, i: int) -> Singles:
    low, high = load_real(floor, i), load_real(ceiling, i)
    return below(energy, low, low, below(high, energy, high, energy))  # type: ignore[no-any-return]


@routine
def _shrinkage(cells: Signal, floor: Singles, ceiling: Singles, budget: float, count: int) -> float:
    """The largest k <= 1 with sum clip(k |b|^2) <= budget. The sum is piecewise linear, so Newton's method is exact."""
    low, high, shrink = 0.0, 1.0, 1.0
    for _ in range(32):
        excess, spent, slope = -budget, singles(0.0), singles(0.0)
        for i in range(count):
            z = load_at(cells, i * WIDE)
            energy = shrink * inner(z, z)
            allowed = _clip(energy, floor, ceiling, i)
            spent, slope = spent + allowed, slope + below(energy, allowed, 0.0, below(allowed, energy, 0.0, energy))
            if i & CHUNK - 1 == CHUNK - 1:
                excess, spent = excess + total(spent), singles(0.0)
        excess += total(spent)
        if excess <= 4e-7 * budget:
            if shrink == 1.0 or excess >= -4e-7 * budget:
                return shrink
            low = shrink
        else:
            high = shrink
        shrink *= 1.0 - excess / total(slope)
        if not low < shrink < high:
            shrink = (low + high) / 2
    return low
