"""A smooth stand-in for log PMEPR.

    F = log(sum (|y|^2 / mean |y|^2)^q) / q,   q = 2^k + 1

tends to log PMEPR as q grows. With q of that form the gradient needs k squarings, and no power, root or division. Each
pulse of a train has its own mean. Without the mean, F is TR-max's convex problem.
"""

import math

import numpy as np

from lowcrest._base.jit.buffers import aligned
from lowcrest._base.jit.lanes import (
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
from lowcrest._base.jit.structs import Signal, Singles, Struct, after, entry
from lowcrest._base.types import RealArray
from lowcrest._solvers.search.descent.tape import CHUNK, FORWARD, State

_GROUP = 4
"""Vectors that are raised to the power together, since each squaring waits for the one before."""


class Peak(Struct):
    """The last step: backward, it overwrites the samples with the gradient."""

    samples: Signal
    rows: int
    vectors: int
    """How many vectors a row holds."""
    counted: int
    """The first vectors of a row, whose energy makes its mean. With none, the mean is one."""
    nominal: float
    """The number of samples by which a row's energy is divided to give its mean power."""
    outside: float = 0.0
    """Energy that counts but is not in the samples."""
    weights: Singles
    """Each sample's power over the peak, raised to q - 1. Rows are rounded up to whole groups."""
    means: RealArray
    """For each row, its mean power."""
    sums: RealArray
    """For each row, the sum of its powers over the peak, each raised to q."""
    forces: RealArray
    """For each row, the objective's further slope along F + log of its mean, which stands in for its peak power."""
    pmepr: float = 0.0
    norm: float = 0.0


def peak_of(samples: Signal, nominal: int, outside: float = 0.0) -> Peak:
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
        weights=aligned(rows, -(-vectors // _GROUP) * _GROUP, WIDE, dtype=np.float32),
        means=aligned(rows),
        sums=aligned(rows),
        forces=aligned(rows),
    )


@entry
def weigh_peaks(p: Peak, state: State, operation: int) -> None:
    vectors, counted, squarings = p.vectors, p.counted, state.sharpness
    groups, q = (vectors + _GROUP - 1) >> 2, (1 << squarings) + 1.0
    if operation != FORWARD:
        slope = 1.0
        for row in range(p.rows):
            slope += p.forces[row]
        for row in range(p.rows):
            samples, weights = after(p.samples, row * vectors * WIDE), after(p.weights, row * groups * _GROUP * WIDE)
            gain = 2.0 * slope / (p.norm * p.means[row])
            pull = 0.0 if state.peak_only else gain * p.sums[row] / p.nominal
            pull -= 2.0 * p.forces[row] / (p.means[row] * p.nominal)
            gain /= p.pmepr
            for i in range(vectors):
                weight = load_real(weights, i) * gain - (pull if i < counted else 0.0)
                store_at(samples, i * WIDE, load_at(samples, i * WIDE) * weight)
        return

    pmepr = 0.0
    for row in range(p.rows):
        samples, weights = after(p.samples, row * vectors * WIDE), after(p.weights, row * groups * _GROUP * WIDE)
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
        for i in range(vectors, groups * _GROUP):
            store(weights, i, singles(0.0))
        p.means[row] = (energy + total(part)) / p.nominal if counted else 1.0
        if largest(peak) > pmepr * p.means[row]:
            pmepr = largest(peak) / p.means[row]

    norm, least = 0.0, math.exp(-30.0 / q)  # Smaller weights would only underflow, which is slow.
    for row in range(p.rows):
        weights, gain = after(p.weights, row * groups * _GROUP * WIDE), 1.0 / (pmepr * p.means[row])
        part, powers = singles(0.0), 0.0
        for group in range(groups):
            i = group * _GROUP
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
            if i & CHUNK - 1 == CHUNK - _GROUP:
                powers, part = powers + total(part), singles(0.0)
        p.sums[row] = powers + total(part)
        norm += p.sums[row]
    p.pmepr, p.norm, state.pmepr, state.mean = pmepr, norm, pmepr, p.means[0]
    state.value += math.log(pmepr * p.means[0] if state.peak_only else pmepr) + math.log(norm) / q
