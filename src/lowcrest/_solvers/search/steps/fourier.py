"""One long FFT, in place on complex vectors, with its bins left in an order of its own.

Its length is 16 r 2^k with r odd and small. A pass of radix r and `fft.py` transform each lane; four passes across the
lanes finish it. Convolutions and spectra need no natural order: `scrambled` puts their weights in this one.
"""

import functools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lowcrest._base.jit.buffers import aligned
from lowcrest._base.jit.fft import bit_reversal, to_frequency, to_time
from lowcrest._base.jit.lanes import WIDE, load, load_real, mul_add, partner, singles, store, times_conj
from lowcrest._base.jit.structs import Signal, Singles, Struct, entry
from lowcrest._base.types import IntArray, RealArray
from lowcrest._solvers.search.descent.tape import FORWARD, as_vectors

_RADIX_COST = {1: 0.0, 3: 3.5, 5: 5.0, 7: 6.5, 9: 8.0}
"""In passes of radix 2."""


class Fourier(Struct):
    """Forward, the DFT; backward, its adjoint."""

    radix: int
    size: int
    """2^k"""
    roots: Signal
    odd: Signal
    """The DFT matrix of order r."""
    turns: Signal
    """(size, r): between the pass of radix r and the rest."""
    twists: Singles
    """For each vector, between the lanes' own transforms and those across them."""
    across: Singles
    """The twiddles of the first three passes across the lanes."""
    signs: Singles
    spare: Singles


def fourier_cost(length: int) -> float:
    """The time of a transform and of moving its data, in passes of radix 2 over a vector."""
    radix, size = _factors(length)
    return radix * size * (math.log2(size) + _RADIX_COST[radix] + 14) * (1 if radix * size <= 128 else 1.4)


def fourier_length(least: int) -> int:
    """The quickest length of at least `least`."""
    passes = {radix: max(math.ceil(math.log2(least / (WIDE * radix))), 0) for radix in _RADIX_COST}
    return min((WIDE * radix << count for radix, count in passes.items()), key=fourier_cost)


def _factors(length: int) -> tuple[int, int]:
    size = length // WIDE & -(length // WIDE)
    return length // WIDE // size, size


def fourier(length: int) -> Fourier:
    radix, size = _factors(length)
    return Fourier(radix=radix, size=size, spare=aligned(radix, 2, WIDE, dtype=np.float32), **_tables(radix, size))


def scrambled(spectra: NDArray[Any]) -> NDArray[Any]:
    """Values on the natural bins (..., length), in the transform's order."""
    return spectra.take(_bins(spectra.shape[-1]), -1)


@functools.lru_cache(maxsize=4)
def _bins(length: int) -> IntArray:
    radix, size = _factors(length)
    of_vector = (np.arange(radix)[:, None] + radix * bit_reversal(size)).reshape(-1, 1)
    bins: IntArray = (of_vector + radix * size * bit_reversal(WIDE)).ravel()
    return bins


@functools.lru_cache(maxsize=4)
def _tables(radix: int, size: int) -> dict[str, Any]:
    def turned(turns: RealArray) -> Signal:
        return np.asarray(np.exp(-2j * np.pi * turns), dtype=np.complex64)

    lane, odd, distance = np.arange(WIDE), np.arange(radix), np.array([[8], [4], [2], [1]])
    return {
        "roots": turned(-np.arange(size) / size),
        "odd": turned(np.outer(odd, odd) / radix),
        "turns": turned(np.outer(np.arange(size), odd) / (radix * size)),
        "twists": as_vectors(turned(np.outer(_bins(WIDE * radix * size)[::WIDE], lane) / (WIDE * radix * size))),
        "across": as_vectors(turned((lane & distance > 0) * (lane % distance) / (2 * distance))),
        "signs": np.where(lane & distance, -1, 1).astype(np.float32),
    }


@entry
def transform(f: Fourier, data: Singles, operation: int) -> None:
    radix, size, spare, odd, turns, twists = f.radix, f.size, f.spare, f.odd, f.turns, f.twists
    w8, w4, w2 = load(f.across, 0), load(f.across, 1), load(f.across, 2)
    s8, s4, s2, s1 = load_real(f.signs, 0), load_real(f.signs, 1), load_real(f.signs, 2), load_real(f.signs, 3)
    if operation == FORWARD:
        for j in range(size if radix > 1 else 0):
            for i in range(radix):
                store(spare, i, load(data, i * size + j))
            for k in range(radix):
                z = load(spare, 0)
                for i in range(1, radix):
                    z = mul_add(load(spare, i), singles(odd[k * radix + i]), z)
                store(data, k * size + j, z * turns[j * radix + k])
        for k in range(radix):
            to_frequency(data, k * size, (k + 1) * size, f.roots, size)
            for i in range(k * size, (k + 1) * size):
                z = load(data, i) * load(twists, i)
                z = mul_add(s8, z, partner(z, 8)) * w8
                z = mul_add(s4, z, partner(z, 4)) * w4
                z = mul_add(s2, z, partner(z, 2)) * w2
                store(data, i, mul_add(s1, z, partner(z, 1)))
        return
    for k in range(radix):
        for i in range(k * size, (k + 1) * size):
            z = load(data, i)
            z = times_conj(mul_add(s1, z, partner(z, 1)), w2)
            z = times_conj(mul_add(s2, z, partner(z, 2)), w4)
            z = times_conj(mul_add(s4, z, partner(z, 4)), w8)
            store(data, i, times_conj(mul_add(s8, z, partner(z, 8)), load(twists, i)))
        to_time(data, k * size, (k + 1) * size, f.roots, size)
    for j in range(size if radix > 1 else 0):
        for k in range(radix):
            store(spare, k, times_conj(load(data, k * size + j), turns[j * radix + k]))
        for i in range(radix):
            z = load(spare, 0)
            for k in range(1, radix):
                z += times_conj(load(spare, k), odd[i * radix + k])
            store(data, i * size + j, z)
