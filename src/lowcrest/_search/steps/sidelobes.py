"""The sidelobe limit: the summed correlations of a unit's pulses, at each Doppler cut and between the lags."""

import math

from lowcrest._jit.compile import inline
from lowcrest._jit.lanes import (
    WIDE,
    Lanes,
    below,
    inner,
    largest,
    load,
    load_at,
    load_real,
    maximum,
    singles,
    store,
    store_at,
    times_conj,
    total,
    unweave,
    weave,
)
from lowcrest._jit.structs import Signal, Singles, Struct, after, call, entry
from lowcrest._search.descent.penalty import Penalty, begin, finish, outside
from lowcrest._search.descent.tape import BACKWARD, FORWARD, State, clear
from lowcrest._search.steps.spectrum import Spectrum
from lowcrest._types import IntArray

TAPS = 16
"""Of the interpolation between lags. The correlation starts TAPS / 2 - 1 lags before the first limited delay."""


class Sidelobes(Struct):
    spectrum: Spectrum
    penalty: Penalty
    advance: Singles
    """Weights on the bins, which move the first lag wanted to the start, and fold the lags of a loop."""
    taps: Singles
    """(phases, TAPS)"""
    phases: int
    near: float
    """Only where a lag's power is above this much of the aim can the delays beside it reach the aim."""
    nearer: float
    """The same, once the delays halfway have been looked at too."""
    span: float
    """From the first limited delay to the last, in lags."""
    lanes: Singles
    """0 to 15."""
    shifts: Singles
    """(cuts, vectors, phases)"""
    held: IntArray
    """(cuts, vectors): whether any of those shifts is other than zero."""
    work: Singles
    lags: Signal
    forces: Signal


@entry
def limit_sidelobes(t: Sidelobes, state: State, operation: int) -> None:
    if operation != FORWARD:
        return
    s, p, work, advance = t.spectrum, t.penalty, t.work, t.advance
    size, vectors, rows, bins = s.fourier.radix * s.fourier.size, (int(t.span) >> 4) + 1, s.rows, s.bins
    carry, energy = begin(p, state) if state.is_fresh else -1.0, 0.0
    for row in range(rows):
        energy += s.sums[2 * row]
    worst = distances = pull = 0.0
    for cut in range(s.cuts):
        for i in range(size):
            product = singles(0j)
            for row in range(rows):
                product += times_conj(load(bins, row * size + i), load(bins, (cut * rows + row) * size + i))
            store(work, i, product * load(advance, i))
        call(s.fourier, work, BACKWARD)
        for i in range(vectors + 1):
            store_at(t.lags, i * WIDE, load(work, i) * (1 / energy))
        highest, squares = _press(t, cut, vectors, carry)
        worst, distances = highest if highest > worst else worst, distances + squares
        if squares == 0.0:
            continue

        along, gradient = singles(0.0), s.gradient
        for i in range(size):
            force = load_at(t.forces, i * WIDE) * (p.stiffness / energy) if i <= vectors else singles(0j)
            store(work, i, force)
            if i <= vectors:
                along += inner(force, load_at(t.lags, i * WIDE))
        call(s.fourier, work, FORWARD)
        for i in range(0 if s.is_pulled else s.cuts * rows * size):
            store(gradient, i, singles(0j))
        for i in range(size):
            force = times_conj(load(work, i), load(advance, i))
            for row in range(rows):
                echo, replica = row * size + i, (cut * rows + row) * size + i
                store(gradient, echo, load(gradient, echo) + force * load(bins, replica))
                store(gradient, replica, load(gradient, replica) + times_conj(load(bins, echo), force))
        s.is_pulled, pull = True, pull + total(along)
    for row in range(rows):
        s.slopes[2 * row] -= pull
    finish(p, state, worst, distances)


@inline
def _press(t: Sidelobes, cut: int, vectors: int, carry: float) -> tuple[float, float]:
    """Fill `forces` for one cut. Give the highest power, and the sum of the squared distances from the disc."""
    aim, phases = t.penalty.ceiling * t.penalty.inside, t.phases
    radius, worst, distances = math.sqrt(aim), singles(0.0), 0.0
    clear(t.forces, vectors + 1)
    for v in range(vectors):
        lags, forces, own = after(t.lags, v * WIDE), after(t.forces, v * WIDE), cut * vectors + v
        if carry == 0.0:
            t.held[own] = 0
            for phase in range(phases):
                store(t.shifts, own * phases + phase, singles(0j))
        if not t.held[own]:
            early, late = load_at(lags, TAPS // 2 - 1), load_at(lags, TAPS // 2)
            level = maximum(inner(early, early), inner(late, late))
            if largest(level) < t.near * aim:
                continue
            middle = _between(lags, after(t.taps, phases // 2 * TAPS))
            if largest(maximum(level, inner(middle, middle))) < t.nearer * aim:
                continue
        held = squares = singles(0.0)
        for phase in range(phases):
            taps = after(t.taps, phase * TAPS)
            is_limited = below(load_real(t.lanes, 0), t.span - v * WIDE - phase / phases + 1e-3, 1.0, 0.0)
            r = _between(lags, taps) * is_limited
            shift = load(t.shifts, own * phases + phase)
            if carry >= 0.0:
                shift = outside(r + shift, radius) * carry
                store(t.shifts, own * phases + phase, shift)
            force = outside(r + shift, radius)
            worst, held = maximum(worst, inner(r, r)), maximum(held, inner(shift, shift))
            if largest(inner(force, force)) > 0.0:
                squares += inner(force, force)
                for k in range(TAPS):
                    store(after(forces, k), 0, load(after(forces, k), 0) + weave(force) * taps[k])
        t.held[own], distances = largest(held) > 0.0, distances + total(squares)
    return largest(worst), distances


@inline
def _between(lags: Signal, taps: Singles) -> Lanes:
    even, odd = singles(0j), singles(0j)
    for k in range(0, TAPS, 2):
        even, odd = even + load(after(lags, k), 0) * taps[k], odd + load(after(lags, k + 1), 0) * taps[k + 1]
    return unweave(even + odd)
