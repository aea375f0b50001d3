"""The heart of a round: sixteen symbols go to time, are clipped, and what was cut off comes back to their cells.

The envelope is sampled in `phases` interleaved passes, each an FFT of the least power of two that holds the band. So
any FFT size takes the same path, and the samples of a pass stay in the cache.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from lowcrest._clipping.joins import level_dips
from lowcrest._jit.buffers import aligned
from lowcrest._jit.compile import inline
from lowcrest._jit.fft import bit_reversal, to_frequency, to_time
from lowcrest._jit.lanes import (
    Lanes,
    inner,
    load,
    maximum,
    mul_add,
    rough_rsqrt,
    singles,
    store,
    times_conj,
    times_j,
)
from lowcrest._jit.structs import Signal, Singles, Struct
from lowcrest._signal.transmitter import Transmitter
from lowcrest._types import IntArray

_OVERSAMPLING = 3
"""The least number of instants in a round, for each carrier of the band."""

TINY = 1e-30
"""Added to a power before its root is divided by."""


class Envelope(Struct):
    """How the envelope of a band of carriers is sampled. It is only read, so threads share it."""

    carriers: int
    size: int
    """Of each FFT."""
    phases: int
    """FFTs in a round. Odd rounds sample halfway between the instants of even ones, so tables hold twice as many."""
    places: IntArray
    """For each carrier, and then for the empty bins, where it stands in the FFT's input."""
    turns: Signal
    """(2 phases, carriers): the filter's gain, and the turn that moves the samples on to a phase."""
    weights: Singles
    """The filter's gain in power."""
    dips: Singles
    """(2 phases, size): the factor on the level."""
    roots: Signal
    quarter_roots: Signal


def envelope(chain: Transmitter, band: range) -> Envelope:
    """The sampling of the carriers numbered `band`, as they leave the `chain`."""
    count, centre = len(band), chain.shape[1] // 2
    offsets = range(band.start - centre, band.stop - centre)
    size = max(4, 1 << (count - 1).bit_length())
    phases = math.ceil(_OVERSAMPLING * count / size)
    gains = np.ones(count) if chain.taps is None else chain.carrier_gains(chain.delay)[band.start : band.stop]
    gains = gains / (abs(gains).max() or 1)
    turns = gains * np.exp(2j * np.pi * np.outer(np.arange(2 * phases), offsets) / (2 * phases * size))
    return Envelope(
        carriers=count,
        size=size,
        phases=phases,
        places=table(bit_reversal(size)[(offsets.start + np.arange(size)) % size], np.int64),
        turns=table(turns, np.complex64),
        weights=table(np.square(abs(gains)), np.float32),
        dips=table(level_dips(chain, offsets, 2 * phases * size).reshape(size, -1).T, np.float32),
        roots=unit_roots(size),
        quarter_roots=unit_roots(size // 4),
    )


def table(values: NDArray[Any], dtype: DTypeLike) -> NDArray[Any]:
    """A copy for a kernel to read."""
    copy = aligned(*values.shape, dtype=dtype)
    copy[...] = values
    return copy


def unit_roots(size: int) -> Signal:
    return table(np.exp(2j * np.pi * np.arange(size) / size), np.complex64)


@inline
def clip(plan: Envelope, parity: int, cells: Singles, level: Lanes, work: Singles, cut: Singles) -> tuple[Lanes, Lanes]:
    """Write to `cut` the sum, over a round's instants, of what stands above the `level`, as cells.

    Returns the sums of |e|^2 and of |e| |y|, for the envelope y and its excess e. The last pass of the FFT to time, the
    clipping and the first pass back are one loop, and a quarter of the bins is transformed as soon as it is filled.
    """
    carriers, size, quarter = plan.carriers, plan.size, plan.size >> 2
    places, turns, dips, roots = plan.places, plan.turns, plan.dips, plan.roots
    squares = products = singles(0.0)
    for phase in range(parity, 2 * plan.phases, 2):
        for first in range(4):
            n = first
            while n < carriers:
                store(work, places[n], load(cells, n) * turns[phase * carriers + n])
                n += 4
            while n < size:
                store(work, places[n], singles(0j))
                n += 4
            start = places[first] & -quarter
            to_time(work, start, start + quarter, plan.quarter_roots, quarter)

        for k in range(quarter):
            w1, w2, w3, at = roots[k], roots[2 * k], roots[3 * k], phase * size + k
            a, b = load(work, k), load(work, k + quarter) * w2
            c, d = load(work, k + 2 * quarter) * w1, load(work, k + 3 * quarter) * w3
            turned = times_j(c - d)
            a, b, c, d = (a + b) + (c + d), (a - b) + turned, (a + b) - (c + d), (a - b) - turned
            a, squares, products = _excess(a, level * dips[at], squares, products)
            b, squares, products = _excess(b, level * dips[at + quarter], squares, products)
            c, squares, products = _excess(c, level * dips[at + 2 * quarter], squares, products)
            d, squares, products = _excess(d, level * dips[at + 3 * quarter], squares, products)
            turned = times_j(b - d)
            store(work, k, (a + c) + (b + d))
            store(work, k + quarter, times_conj((a + c) - (b + d), w2))
            store(work, k + 2 * quarter, times_conj((a - c) - turned, w1))
            store(work, k + 3 * quarter, times_conj((a - c) + turned, w3))

        for first in range(4):
            start = places[first] & -quarter
            to_frequency(work, start, start + quarter, plan.quarter_roots, quarter)
            n = first
            while n < carriers:
                part = times_conj(load(work, places[n]), turns[phase * carriers + n])
                store(cut, n, part + load(cut, n) if phase > 1 else part)
                n += 4
    return squares, products


@inline
def _excess(sample: Lanes, level: Lanes, squares: Lanes, products: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    power = inner(sample, sample)
    share = maximum(1.0 - level * rough_rsqrt(power + TINY), 0.0)
    product = share * power
    return sample * share, mul_add(share, product, squares), products + product
