"""The cells that the budgets allow.

The reserved cells of a pulse lie in a ball and, if their amplitudes are limited, each in an annulus. The errors of its
data lie in a ball of their own and, under a peak EVM, each in a disc. Where a limit binds, gradients and directions
lose their component across it.
"""

import math
from typing import NamedTuple

import numpy as np

from lowcrest._base.jit.buffers import aligned
from lowcrest._base.jit.compile import inline, routine
from lowcrest._base.jit.lanes import WIDE, below, inner, load_at, load_real, singles, sqrt, store, store_at, total
from lowcrest._base.jit.structs import Signal, Singles, Struct, after, call, entry
from lowcrest._base.types import RealArray
from lowcrest._solvers.search.descent.tape import CHUNK, State, dot, mix
from lowcrest._solvers.search.units import Units

PROJECT, BIND, FOLLOW = 0, 1, 2
"""Move cells to the nearest allowed point; find the limits that a gradient presses against at `point`, and follow
them; follow them with another vector."""

_TOUCH = 1e-5
"""A point this near a limit, relatively, is on it."""


class Balls(Struct):
    """For one group of cells: `vectors` of them, which begin at `first` in each row of `stride` cells."""

    state: State
    point: Signal
    rows: int
    first: int
    stride: int
    vectors: int
    budget: RealArray
    """(units, rows)"""
    price: RealArray
    """For each row, its budget's multiplier: zero unless it binds."""


class Annuli(Struct):
    balls: Balls
    floor: Singles
    """(units, rows, cells), as energies; and so is the next."""
    ceiling: Singles
    normal: Singles
    """1 / |b|^2 for the cells that their annulus holds, else 0."""
    free: RealArray
    """For each row, the energy of the other cells."""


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
    """Of the first group, as in `Balls`."""


def region_of(units: Units, state: State) -> Region:
    point, stride = aligned(state.cells.size, dtype=np.complex64), units.vectors * WIDE

    def group(first: int, end: int, budget: RealArray, is_bounded: bool) -> Region:
        price, vectors = aligned(units.rows), (end - first) // WIDE
        balls = Balls(
            state=state,
            point=point,
            rows=units.rows,
            first=first,
            stride=stride,
            vectors=vectors,
            budget=budget,
            price=price,
        )
        if not is_bounded:
            return Region(balls, point, price)
        floor, ceiling = (
            np.minimum(each[..., first:end], 1e30).astype(np.float32) for each in (units.floor, units.ceiling)
        )
        normal, free = aligned(units.rows, end - first, dtype=np.float32), aligned(units.rows)
        return Region(Annuli(balls=balls, floor=floor, ceiling=ceiling, normal=normal, free=free), point, price)

    reserved = group(0, units.split, units.budget, units.batch.has_amplitude_bounds)
    if not units.moves_data:
        return reserved
    has_peak_evm = bool(np.isfinite(units.ceiling[..., units.split :][units.used[..., units.split :]]).any())
    data = group(units.split, stride, units.error_budget, has_peak_evm)
    return reserved._replace(step=Both(first=reserved.step, second=data.step)) if units.split else data


@entry
def within_both(r: Both, cells: Signal, operation: int) -> None:
    call(r.first, cells, operation)
    call(r.second, cells, operation)


@entry
def within_balls(r: Balls, cells: Signal, operation: int) -> None:
    for row in range(r.rows):
        v, b = after(cells, row * r.stride + r.first), after(r.point, row * r.stride + r.first)
        budget = r.budget[r.state.unit * r.rows + row]
        if operation == PROJECT:
            energy = dot(v, v, r.vectors)
            if energy > budget:
                mix(v, math.sqrt(budget / energy), v, 0.0, v, r.vectors)
        elif operation == BIND or r.price[row] > 0:
            push = -dot(v, b, r.vectors) / budget
            if operation == BIND:
                r.price[row] = push if push > 0 and dot(b, b, r.vectors) >= budget * (1 - _TOUCH) else 0.0
            if r.price[row] > 0:
                mix(v, 1.0, v, push, b, r.vectors)


@entry
def within_annuli(r: Annuli, cells: Signal, operation: int) -> None:
    balls = r.balls
    for row in range(balls.rows):
        own, first = balls.state.unit * balls.rows + row, row * balls.stride + balls.first
        v, b, normal = after(cells, first), after(balls.point, first), after(r.normal, row * balls.vectors * WIDE)
        floor, ceiling = after(r.floor, own * balls.vectors * WIDE), after(r.ceiling, own * balls.vectors * WIDE)
        budget = balls.budget[own]
        if operation == PROJECT:
            shrink = _shrinkage(v, floor, ceiling, budget, balls.vectors) if budget < math.inf else 1.0
            for i in range(balls.vectors):
                z = load_at(v, i * WIDE) + (1e-15 + 0j)  # Gives a cell at zero a phase.
                energy = inner(z, z)
                store_at(v, i * WIDE, z * sqrt(_clip(shrink * energy, floor, ceiling, i) / energy))
            continue
        if operation == BIND:
            on_ball = budget < math.inf and dot(b, b, balls.vectors) >= budget * (1 - _TOUCH)
            price = balls.price[row] if on_ball and not balls.state.is_fresh else 0.0
            for _ in range(2 if on_ball else 1):  # The price decides which annuli bind, and they decide the price.
                push, free = singles(0.0), singles(0.0)
                for i in range(balls.vectors):
                    z = load_at(b, i * WIDE)
                    energy, inward = inner(z, z) + 1e-30, inner(z, load_at(v, i * WIDE))
                    at_floor = below(energy, load_real(floor, i) * (1 + _TOUCH), 1.0, 0.0)
                    at_ceiling = below(load_real(ceiling, i) * (1 - _TOUCH), energy, 1.0, 0.0)
                    held = below(0.0, inward + price * energy, at_floor, at_ceiling)
                    store(normal, i, held / energy)
                    push, free = push - (1.0 - held) * inward, free + (1.0 - held) * energy
                if on_ball:
                    r.free[row] = total(free)
                    price = total(push) / r.free[row] if total(push) > 0 else 0.0
            balls.price[row] = price
        across = singles(0.0)
        for i in range(balls.vectors):
            z, step = load_at(b, i * WIDE), load_at(v, i * WIDE)
            store_at(v, i * WIDE, step - z * (inner(z, step) * load_real(normal, i)))
            across += below(0.0, load_real(normal, i), 0.0, inner(z, step))
        if balls.price[row] > 0:
            part = total(across) / r.free[row]
            for i in range(balls.vectors):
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
