"""A smooth stand-in for log PMEPR.

    F = log(sum (|y|^2 / mean |y|^2)^q) / q,   q = 2^k + 1

tends to log PMEPR as q grows. With q of that form the gradient needs k squarings, and no power, root or division. Each
pulse of a train has its own mean. Without the mean, F is TR-max's convex problem.
"""

import math

from lowcrest._jit.lanes import (
    WIDE,
    inner,
    largest,
    load_at,
    load_real,
    maximum,
    singles,
    store,
    store_at,
    total,
)
from lowcrest._jit.structs import Signal, Singles, Struct, after, entry
from lowcrest._search.descent.tape import CHUNK, FORWARD, State
from lowcrest._types import RealArray

GROUP = 4
"""Vectors that are raised to the power together, since each squaring waits for the one before."""


class Peak(Struct):
    """The last step: backward, it overwrites the samples with the gradient."""

    samples: Signal
    rows: int
    vectors: int
    """In a row."""
    counted: int
    """The first vectors of a row, whose energy makes its mean. With none, the mean is one."""
    nominal: float
    """Energy over mean."""
    outside: float = 0.0
    """Energy that counts but is not in the samples."""
    weights: Singles
    """Rows are rounded up to whole groups."""
    figures: RealArray
    """For each row, its mean and the sum of its powers."""
    pmepr: float = 0.0
    norm: float = 0.0


@entry
def weigh_peaks(p: Peak, state: State, operation: int) -> None:
    vectors, counted, squarings = p.vectors, p.counted, state.squarings
    groups, q = (vectors + GROUP - 1) >> 2, (1 << squarings) + 1.0
    if operation != FORWARD:
        for row in range(p.rows):
            samples, weights = after(p.samples, row * vectors * WIDE), after(p.weights, row * groups * GROUP * WIDE)
            gain = 2.0 / (p.norm * p.figures[2 * row])
            pull = 0.0 if state.is_convex else gain * p.figures[2 * row + 1] / p.nominal
            gain /= p.pmepr
            for i in range(vectors):
                weight = load_real(weights, i) * gain - (pull if i < counted else 0.0)
                store_at(samples, i * WIDE, load_at(samples, i * WIDE) * weight)
        return

    pmepr = 0.0
    for row in range(p.rows):
        samples, weights = after(p.samples, row * vectors * WIDE), after(p.weights, row * groups * GROUP * WIDE)
        peak, part, energy = singles(0.0), singles(0.0), p.outside + 1e-30
        for i in range(vectors):
            y = load_at(samples, i * WIDE)
            power = inner(y, y)
            store(weights, i, power)
            peak = maximum(peak, power)
            if i < counted:
                part += power
                if i & CHUNK - 1 == CHUNK - 1:
                    energy, part = energy + total(part), singles(0.0)
        for i in range(vectors, groups * GROUP):
            store(weights, i, singles(0.0))
        p.figures[2 * row] = (energy + total(part)) / p.nominal if counted else 1.0
        if largest(peak) > pmepr * p.figures[2 * row]:
            pmepr = largest(peak) / p.figures[2 * row]

    norm, least = 0.0, math.exp(-30.0 / q)  # Smaller weights would only underflow, which is slow.
    for row in range(p.rows):
        weights, gain = after(p.weights, row * groups * GROUP * WIDE), 1.0 / (pmepr * p.figures[2 * row])
        part, powers = singles(0.0), 0.0
        for group in range(groups):
            i = group * GROUP
            a = wa = maximum(load_real(weights, i) * gain, least)
            b = wb = maximum(load_real(weights, i + 1) * gain, least)
            c = wc = maximum(load_real(weights, i + 2) * gain, least)
            d = wd = maximum(load_real(weights, i + 3) * gain, least)
            for _ in range(squarings):
                wa, wb, wc, wd = wa * wa, wb * wb, wc * wc, wd * wd
            part += (wa * a + wb * b) + (wc * c + wd * d)
            store(weights, i, wa)
            store(weights, i + 1, wb)
            store(weights, i + 2, wc)
            store(weights, i + 3, wd)
            if i & CHUNK - 1 == CHUNK - GROUP:
                powers, part = powers + total(part), singles(0.0)
        p.figures[2 * row + 1] = powers + total(part)
        norm += p.figures[2 * row + 1]
    p.pmepr, p.norm, state.pmepr, state.mean = pmepr, norm, pmepr, p.figures[0]
    state.value += math.log(pmepr * p.figures[0] if state.is_convex else pmepr) + math.log(norm) / q
