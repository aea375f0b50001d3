"""The heart of a round: sixteen symbols go to time, are clipped, and what was cut off comes back to their cells.

The envelope is sampled by a few interleaved FFTs, each of the least power of two that holds the band. So any FFT size
takes the same path. Clipping cares for no order of the samples, which lets the way there and back be one depth-first
walk: passes split the spectrum until a tile fits in the first-level cache, the last of them clips, and their adjoints
merge it again. The outermost passes read and write the cells themselves. They and the innermost are of radix 8.
"""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray

from lowcrest._base.jit.buffers import aligned
from lowcrest._base.jit.compile import inline
from lowcrest._base.jit.fft import bit_reversal
from lowcrest._base.jit.lanes import (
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
from lowcrest._base.jit.structs import Signal, Singles, Struct, after
from lowcrest._base.types import RealArray
from lowcrest._signal.transmitter import Transmitter
from lowcrest._solvers.clipping.joins import level_dips

TINY = 1e-30
"""Added to a power, so that nothing is divided by zero."""

_OVERSAMPLING = 3
"""The least number of instants in a fine round, for each carrier of the band."""

_TILE = 128
"""The number of vectors that go through all the inner passes together."""

_POWERS_OF_FOUR = 0x5555555555555555
_ROOT_HALF = math.sqrt(0.5)

_Four: TypeAlias = tuple[Lanes, Lanes, Lanes, Lanes]
_Sums: TypeAlias = tuple[Lanes, Lanes]


class Envelope(Struct):
    """How the envelope of a band of carriers is sampled. It is only read, so threads share it."""

    carriers: int
    size: int
    """The number of points in each FFT."""
    phases: int
    """The number of FFTs, each of which samples a little later than the last. A fine round takes every other one."""
    coarse_stride: int
    """A coarse round takes the FFTs this far apart, and so has about half the instants."""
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
    size = max(64, 1 << (count - 1).bit_length())
    phases = 2 * math.ceil(_OVERSAMPLING * count / size)
    gains = np.ones(count) if chain.taps is None else chain.carrier_gains(chain.delay)[band.start : band.stop]
    dips = level_dips(chain, range(band.start - centre, band.stop - centre), phases * size)
    return sampling(gains / (abs(gains).max() or 1), size, dips)


def sampling(gains: NDArray[Any], size: int, dips: RealArray, delay: float = 0.0) -> Envelope:
    """The sampling of carriers with these `gains`, by FFTs of this `size`, at one instant for each of the `dips`.

    Every instant is later by `delay` of the time between two of them.
    """
    count, phases = gains.size, dips.size // size
    turns = gains * np.exp(2j * np.pi * np.outer(np.arange(phases) + delay, np.arange(count)) / (phases * size))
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
def clip(
    plan: Envelope, round_: int, stride: int, cells: Singles, level: Lanes, work: Singles, cut: Singles
) -> tuple[Lanes, Lanes]:
    """Write to `cut` the sum of what stands above the `level`, as cells, over every `stride`-th phase.

    Returns the sums of |e|^2 and of |e| |y|, for the envelope y and its excess e.
    """
    carriers, size, eighth, roots = plan.carriers, plan.size, plan.size >> 3, plan.roots
    first = round_ % 2 * (stride // 2)  # Halfway between the last round's instants, so that their aliases cancel.
    sums = singles(0.0), singles(0.0)
    # Where the size needs a pass of radix 2, it halves each eighth. `top` is what radix 4 then starts on.
    top = eighth >> 1 if eighth & _POWERS_OF_FOUR else eighth
    tile = min(top, _TILE)
    for phase in range(first, plan.phases, stride):
        turns, dips = after(plan.turns, phase * carriers), after(plan.dips, phase * size)
        for k in range(eighth):
            lower = _taken(cells, turns, k, eighth, carriers)
            even, odd = _split_eight(lower, _taken(cells, turns, k + 4 * eighth, eighth, carriers))
            _store_four(work, k, eighth, _turned(even, roots, 2 * k))
            a, b, c, d = odd
            odd = a * roots[k], b * roots[5 * k], c * roots[3 * k], d * roots[7 * k]
            _store_four(work, k + 4 * eighth, eighth, odd)

        for low in range(0, size, tile):
            if top < eighth and low & (eighth - 1) == 0:
                _halve(work, low, top, roots)
            block, step = top, size // top
            while block > 8:
                if low & (block - 1) == 0:
                    _split_pass(work, low, low + max(block, tile), block >> 2, roots, step)
                block, step = block >> 2, step << 2
            for k in range(low, low + tile, 8):
                even, odd = _split_eight(_load_four(work, k, 1), _load_four(work, k + 4, 1))
                even, sums = _excesses(even, level, after(dips, k), sums)
                odd, sums = _excesses(odd, level, after(dips, k + 4), sums)
                lower, upper = _merged_eight(even, odd)
                _store_four(work, k, 1, lower)
                _store_four(work, k + 4, 1, upper)
            high = low + tile
            while block < top and high & (4 * block - 1) == 0:
                block, step = block << 2, step >> 2
                _merge_pass(work, high - max(block, tile), high, block >> 2, roots, step)
            if top < eighth and high & (eighth - 1) == 0:
                _unhalve(work, high - eighth, top, roots)

        for k in range(eighth):
            a, b, c, d = _load_four(work, k + 4 * eighth, eighth)
            a, b = times_conj(a, roots[k]), times_conj(b, roots[5 * k])
            odd = a, b, times_conj(c, roots[3 * k]), times_conj(d, roots[7 * k])
            lower, upper = _merged_eight(_unturned(_load_four(work, k, eighth), roots, 2 * k), odd)
            _give(cut, turns, k, eighth, carriers, lower, phase > first)
            _give(cut, turns, k + 4 * eighth, eighth, carriers, upper, phase > first)
    return sums


@inline
def _excesses(samples: _Four, level: Lanes, dips: Singles, sums: _Sums) -> tuple[_Four, _Sums]:
    a, sums = _excess(samples[0], level * dips[0], sums)
    b, sums = _excess(samples[1], level * dips[1], sums)
    c, sums = _excess(samples[2], level * dips[2], sums)
    d, sums = _excess(samples[3], level * dips[3], sums)
    return (a, b, c, d), sums


@inline
def _excess(sample: Lanes, level: Lanes, sums: _Sums) -> tuple[Lanes, _Sums]:
    power = inner(sample, sample)
    share = maximum(1.0 - level * rough_rsqrt(power + TINY), 0.0)
    product = share * power
    return sample * share, (mul_add(share, product, sums[0]), sums[1] + product)


@inline
def _taken(cells: Singles, turns: Signal, first: int, span: int, carriers: int) -> _Four:
    """Four bins of a phase's spectrum, which is empty beyond the carriers."""
    second, third, fourth, zero = first + span, first + 2 * span, first + 3 * span, singles(0j)
    return (
        load(cells, first) * turns[first] if first < carriers else zero,
        load(cells, second) * turns[second] if second < carriers else zero,
        load(cells, third) * turns[third] if third < carriers else zero,
        load(cells, fourth) * turns[fourth] if fourth < carriers else zero,
    )


@inline
def _give(cut: Singles, turns: Signal, first: int, span: int, carriers: int, bins: _Four, adds: bool) -> None:
    """The adjoint of `_taken`."""
    _give_one(cut, turns, first, carriers, bins[0], adds)
    _give_one(cut, turns, first + span, carriers, bins[1], adds)
    _give_one(cut, turns, first + 2 * span, carriers, bins[2], adds)
    _give_one(cut, turns, first + 3 * span, carriers, bins[3], adds)


@inline
def _give_one(cut: Singles, turns: Signal, carrier: int, carriers: int, value: Lanes, adds: bool) -> None:
    if carrier < carriers:
        value = times_conj(value, turns[carrier])
        store(cut, carrier, value + load(cut, carrier) if adds else value)


@inline
def _split(values: _Four) -> _Four:
    """The inverse DFT of four values, in bit-reversed order."""
    a, b, c, d = values
    turned = times_j(b - d)
    return (a + c) + (b + d), (a + c) - (b + d), (a - c) + turned, (a - c) - turned


@inline
def _merged(values: _Four) -> _Four:
    """The adjoint of `_split`."""
    a, b, c, d = values
    turned = times_j(c - d)
    return (a + b) + (c + d), (a - b) - turned, (a + b) - (c + d), (a - b) + turned


@inline
def _split_eight(lower: _Four, upper: _Four) -> tuple[_Four, _Four]:
    """The even and the odd outputs of an inverse DFT of eight values."""
    (a, b, c, d), (e, f, g, h) = lower, upper
    second, fourth = (b - f) + times_j(b - f), times_j(d - h) - (d - h)
    return _split((a + e, b + f, c + g, d + h)), _split(
        (a - e, second * _ROOT_HALF, times_j(c - g), fourth * _ROOT_HALF)
    )


@inline
def _merged_eight(even: _Four, odd: _Four) -> tuple[_Four, _Four]:
    """The adjoint of `_split_eight`."""
    (a, b, c, d), (e, f, g, h) = _merged(even), _merged(odd)
    f, g, h = (f - times_j(f)) * _ROOT_HALF, times_j(g), (h + times_j(h)) * _ROOT_HALF
    return (a + e, b + f, c - g, d - h), (a - e, b - f, c + g, d + h)


@inline
def _turned(values: _Four, roots: Signal, at: int) -> _Four:
    return values[0], values[1] * roots[2 * at], values[2] * roots[at], values[3] * roots[3 * at]


@inline
def _unturned(values: _Four, roots: Signal, at: int) -> _Four:
    a, b, c, d = values
    return a, times_conj(b, roots[2 * at]), times_conj(c, roots[at]), times_conj(d, roots[3 * at])


@inline
def _load_four(work: Singles, first: int, span: int) -> _Four:
    return load(work, first), load(work, first + span), load(work, first + 2 * span), load(work, first + 3 * span)


@inline
def _store_four(work: Singles, first: int, span: int, values: _Four) -> None:
    store(work, first, values[0])
    store(work, first + span, values[1])
    store(work, first + 2 * span, values[2])
    store(work, first + 3 * span, values[3])


@inline
def _split_pass(work: Singles, low: int, high: int, span: int, roots: Signal, step: int) -> None:
    while low < high:
        _store_four(work, low, span, _split(_load_four(work, low, span)))
        for k in range(1, span):
            _store_four(work, low + k, span, _turned(_split(_load_four(work, low + k, span)), roots, k * step))
        low += 4 * span


@inline
def _merge_pass(work: Singles, low: int, high: int, span: int, roots: Signal, step: int) -> None:
    while low < high:
        _store_four(work, low, span, _merged(_load_four(work, low, span)))
        for k in range(1, span):
            _store_four(work, low + k, span, _merged(_unturned(_load_four(work, low + k, span), roots, k * step)))
        low += 4 * span


@inline
def _halve(work: Singles, low: int, span: int, roots: Signal) -> None:
    for k in range(span):
        a, b = load(work, low + k), load(work, low + k + span)
        store(work, low + k, a + b)
        store(work, low + k + span, (a - b) * roots[8 * k])


@inline
def _unhalve(work: Singles, low: int, span: int, roots: Signal) -> None:
    for k in range(span):
        a, b = load(work, low + k), times_conj(load(work, low + k + span), roots[8 * k])
        store(work, low + k, a + b)
        store(work, low + k + span, a - b)
