"""A notch: the spectrum of each pulse at frequencies across it, over the mean density of the occupied band."""

import math

from lowcrest._jit.lanes import (
    WIDE,
    inner,
    largest,
    load,
    load_at,
    load_real,
    maximum,
    singles,
    store,
    store_at,
    total,
)
from lowcrest._jit.structs import Signal, Singles, Struct, after, entry
from lowcrest._search.descent.penalty import Penalty, begin, finish, outside
from lowcrest._search.descent.tape import FORWARD, State
from lowcrest._search.steps.spectrum import Spectrum


class Notched(Struct):
    spectrum: Spectrum
    penalty: Penalty
    values: Signal
    """A signal: the spectrum, which the gradient then overwrites."""
    vectors: int
    weights: Singles
    """For the mean, the square roots of a quadrature's. For the peak, ones."""
    is_peak: bool
    """Each value is held within a disc, rather than all together within a ball."""
    shifts: Singles


@entry
def limit_notch(t: Notched, state: State, operation: int) -> None:
    if operation != FORWARD:
        return
    s, p = t.spectrum, t.penalty
    carry = begin(p, state) if state.is_fresh else -1.0
    radius, worst, distances = math.sqrt(p.ceiling * p.inside), 0.0, 0.0
    for row in range(s.rows):
        values, shifts = after(t.values, row * (t.vectors + 1) * WIDE), after(t.shifts, row * t.vectors * 2 * WIDE)
        gain = 1 / math.sqrt(s.sums[2 * row + 1])
        for turn in range(0 if state.is_fresh else 1, 2):  # Turn 0 moves the shifts.
            level, shifted, squares, along = singles(0.0), singles(0.0), singles(0.0), singles(0.0)
            for i in range(t.vectors):
                z = load_at(values, i * WIDE) * (gain * load_real(t.weights, i))
                level = maximum(level, inner(z, z)) if t.is_peak else level + inner(z, z)
                shifted += inner(z + load(shifts, i), z + load(shifts, i))
            part = 1 - radius / math.sqrt(total(shifted)) if total(shifted) > radius * radius else 0.0
            for i in range(t.vectors):
                weight = gain * load_real(t.weights, i)
                z = load_at(values, i * WIDE) * weight
                force = outside(z + load(shifts, i), radius) if t.is_peak else (z + load(shifts, i)) * part
                if turn == 0:
                    store(shifts, i, force * carry)
                else:
                    store_at(values, i * WIDE, force * (weight * p.stiffness))
                    squares, along = squares + inner(force, force), along + inner(force, z)
        reached = largest(level) if t.is_peak else total(level)
        worst, distances = reached if reached > worst else worst, distances + total(squares)
        s.slopes[2 * row + 1] -= p.stiffness * total(along) * gain * gain / 2
    finish(p, state, worst, distances)
