"""The heart of a round: sixteen symbols go to time, are clipped, and what was cut off comes back to their cells.

The envelope is sampled by a few interleaved FFTs, each of the least power of two that holds the band. So any FFT size
takes the same path. Clipping cares for no order of the samples, which lets the way there and back be one depth-first
walk: radix-4 passes split the spectrum until a tile fits in the first-level cache, the last of them clips, and their
adjoints merge it again. The outermost passes read and write the cells themselves.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from lowcrest._clipping.joins import level_dips
from lowcrest._jit.buffers import aligned
from lowcrest._jit.compile import inline
from lowcrest._jit.fft import bit_reversal
from lowcrest._jit.lanes import Lanes, inner, load, maximum, mul_add, rough_rsqrt, singles, store, times_conj, times_j
from lowcrest._jit.structs import Signal, Singles, Struct, after
from lowcrest._signal.transmitter import Transmitter

TINY = 1e-30
"""Added to a power before its root is divided by."""

_OVERSAMPLING = 3
"""The least number of instants in a fine round, for each carrier of the band."""

_TILE = 64
"""Vectors that go through all the inner passes together."""

_POWERS_OF_FOUR = 0x5555555555555555


class Envelope(Struct):
    """How the envelope of a band of carriers is sampled. It is only read, so threads share it."""

    carriers: int
    size: int
    """Of each FFT."""
    phases: int
    """FFTs, each of which samples a little later than the last. A fine round takes every other one."""
    coarse_stride: int
    """Between those of a coarse round, which has about half the instants."""
    turns: Signal
    """(phases, carriers): the filter's gain, and the turn that moves the samples on to a phase."""
    weights: Singles
    """The filter's gain in power."""
    dips: Singles
    """(phases, size): the factor on the level, in bit-reversed order."""
    roots: Signal


def envelope(chain: Transmitter, band: range) -> Envelope:
    """The sampling of the carriers numbered `band`, as they leave the `chain`. Moving them to 0 Hz changes no peak."""
    count, centre = len(band), chain.shape[1] // 2
    size = max(16, 1 << (count - 1).bit_length())
    phases = 2 * math.ceil(_OVERSAMPLING * count / size)
    gains = np.ones(count) if chain.taps is None else chain.carrier_gains(chain.delay)[band.start : band.stop]
    gains = gains / (abs(gains).max() or 1)
    turns = gains * np.exp(2j * np.pi * np.outer(np.arange(phases), np.arange(count)) / (phases * size))
    dips = level_dips(chain, range(band.start - centre, band.stop - centre), phases * size)
    return Envelope(
        carriers=count,
        size=size,
        phases=phases,
        coarse_stride=phases // math.ceil(phases / 4),
        turns=table(turns, np.complex64),
        weights=table(np.square(abs(gains)), np.float32),
        dips=table(dips.reshape(size, -1)[bit_reversal(size)].T, np.float32),
        roots=unit_roots(size),
    )


def table(values: NDArray[Any], dtype: DTypeLike) -> NDArray[Any]:
    """A copy for a kernel to read."""
    copy = aligned(*values.shape, dtype=dtype)
    copy[...] = values
    return copy


def unit_roots(size: int) -> Signal:
    return table(np.exp(2j * np.pi * np.arange(size) / size), np.complex64)


@inline
def first_phase(round_: int, stride: int) -> int:
    """Each round samples about halfway between the instants of the last, so that their aliases cancel."""
    return round_ % 2 * (stride // 2)


@inline
def clip(
    plan: Envelope, round_: int, stride: int, cells: Singles, level: Lanes, work: Singles, cut: Singles
) -> tuple[Lanes, Lanes]:
    """Write to `cut` the sum of what stands above the `level`, as cells, over every `stride`-th phase.

    Returns the sums of |e|^2 and of |e| |y|, for the envelope y and its excess e.
    """
    carriers, size, quarter, roots = plan.carriers, plan.size, plan.size >> 2, plan.roots
    first = first_phase(round_, stride)
    squares = products = singles(0.0)
    for phase in range(first, plan.phases, stride):
        turns, dips = after(plan.turns, phase * carriers), after(plan.dips, phase * size)
        for k in range(quarter):
            a, b = _taken(cells, turns, k, carriers), _taken(cells, turns, k + quarter, carriers)
            c, d = _taken(cells, turns, k + 2 * quarter, carriers), _taken(cells, turns, k + 3 * quarter, carriers)
            a, b, c, d = _split(a, b, c, d)
            _store_four(work, k, quarter, a, b * roots[2 * k], c * roots[k], d * roots[3 * k])

        # Where the size needs a pass of radix 2, it halves each quarter. `top` is what radix 4 then starts on.
        top = quarter if quarter & _POWERS_OF_FOUR else quarter >> 1
        tile = min(top, _TILE)
        for low in range(0, size, tile):
            if top < quarter and low & (quarter - 1) == 0:
                _halve(work, low, top, roots)
            block, step = top, size // top
            while block > 4:
                if low & (block - 1) == 0:
                    _split_pass(work, low, low + max(block, tile), block >> 2, roots, step)
                block, step = block >> 2, step << 2
            for k in range(low, low + tile, 4):
                a, b, c, d = _split(load(work, k), load(work, k + 1), load(work, k + 2), load(work, k + 3))
                a, squares, products = _excess(a, level * dips[k], squares, products)
                b, squares, products = _excess(b, level * dips[k + 1], squares, products)
                c, squares, products = _excess(c, level * dips[k + 2], squares, products)
                d, squares, products = _excess(d, level * dips[k + 3], squares, products)
                a, b, c, d = _merged(a, b, c, d)
                _store_four(work, k, 1, a, b, c, d)
            high = low + tile
            while block < top and high & (4 * block - 1) == 0:
                block, step = block << 2, step >> 2
                _merge_pass(work, high - max(block, tile), high, block >> 2, roots, step)
            if top < quarter and high & (quarter - 1) == 0:
                _unhalve(work, high - quarter, top, roots)

        for k in range(quarter):
            a, b = load(work, k), times_conj(load(work, k + quarter), roots[2 * k])
            c, d = load(work, k + 2 * quarter), load(work, k + 3 * quarter)
            a, b, c, d = _merged(a, b, times_conj(c, roots[k]), times_conj(d, roots[3 * k]))
            _give(cut, turns, k, carriers, a, phase > first)
            _give(cut, turns, k + quarter, carriers, b, phase > first)
            _give(cut, turns, k + 2 * quarter, carriers, c, phase > first)
            _give(cut, turns, k + 3 * quarter, carriers, d, phase > first)
    return squares, products


@inline
def _excess(sample: Lanes, level: Lanes, squares: Lanes, products: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    power = inner(sample, sample)
    share = maximum(1.0 - level * rough_rsqrt(power + TINY), 0.0)
    product = share * power
    return sample * share, mul_add(share, product, squares), products + product


@inline
def _taken(cells: Singles, turns: Signal, carrier: int, carriers: int) -> Lanes:
    return load(cells, carrier) * turns[carrier] if carrier < carriers else singles(0j)


@inline
def _give(cut: Singles, turns: Signal, carrier: int, carriers: int, value: Lanes, adds: bool) -> None:
    if carrier < carriers:
        value = times_conj(value, turns[carrier])
        store(cut, carrier, value + load(cut, carrier) if adds else value)


@inline
def _split(a: Lanes, b: Lanes, c: Lanes, d: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """The inverse DFT of four values, in bit-reversed order."""
    turned = times_j(b - d)
    return (a + c) + (b + d), (a + c) - (b + d), (a - c) + turned, (a - c) - turned


@inline
def _merged(a: Lanes, b: Lanes, c: Lanes, d: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """The adjoint of `_split`."""
    turned = times_j(c - d)
    return (a + b) + (c + d), (a - b) - turned, (a + b) - (c + d), (a - b) + turned


@inline
def _store_four(work: Singles, first: int, span: int, a: Lanes, b: Lanes, c: Lanes, d: Lanes) -> None:
    store(work, first, a)
    store(work, first + span, b)
    store(work, first + 2 * span, c)
    store(work, first + 3 * span, d)


@inline
def _split_pass(work: Singles, low: int, high: int, span: int, roots: Signal, step: int) -> None:
    while low < high:
        for k in range(span):
            i, at = low + k, k * step
            a, b, c, d = _split(load(work, i), load(work, i + span), load(work, i + 2 * span), load(work, i + 3 * span))
            if k:
                b, c, d = b * roots[2 * at], c * roots[at], d * roots[3 * at]
            _store_four(work, i, span, a, b, c, d)
        low += 4 * span


@inline
def _merge_pass(work: Singles, low: int, high: int, span: int, roots: Signal, step: int) -> None:
    while low < high:
        for k in range(span):
            i, at = low + k, k * step
            a, b, c, d = load(work, i), load(work, i + span), load(work, i + 2 * span), load(work, i + 3 * span)
            if k:
                b, c, d = times_conj(b, roots[2 * at]), times_conj(c, roots[at]), times_conj(d, roots[3 * at])
            a, b, c, d = _merged(a, b, c, d)
            _store_four(work, i, span, a, b, c, d)
        low += 4 * span


@inline
def _halve(work: Singles, low: int, span: int, roots: Signal) -> None:
    for k in range(span):
        a, b = load(work, low + k), load(work, low + k + span)
        store(work, low + k, a + b)
        store(work, low + k + span, (a - b) * roots[4 * k])


@inline
def _unhalve(work: Singles, low: int, span: int, roots: Signal) -> None:
    for k in range(span):
        a, b = load(work, low + k), times_conj(load(work, low + k + span), roots[4 * k])
        store(work, low + k, a + b)
        store(work, low + k + span, a - b)
