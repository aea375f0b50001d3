"""The paper's B and its adjoint: between the few reserved cells of a pulse and all of its samples.

With L = P Q and Q a power of two, sample P q + r of a symbol is

    sum_n (b_n exp(2j pi n r / L)) exp(2j pi n q / Q),

so each r needs one product for each reserved cell and an FFT of only Q points. Eight values of r share a vector. This
costs about L log R, not L log L, and stays in cache; with Q = 1 it is a direct DFT. Where L has too few factors of two
for that to pay, one library FFT of L points takes its place.

Samples are stored in the order that the FFTs make them, and spare lanes hold zeros. No solver depends on the order.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
import scipy.fft
from rocket_fft import c2c

from lowcrest._base.jit.buffers import aligned
from lowcrest._base.jit.compile import inline, routine
from lowcrest._base.jit.fft import bit_reversal, to_frequency, to_time
from lowcrest._base.jit.lanes import WIDTH, conj, load, mul_add, splat, store, total
from lowcrest._base.types import ComplexArray, IntArray, RealArray

_MAX_TABLE = 2**19
_TILE = 128
"""Vectors that stay in the first-level cache together."""

_AXES = np.zeros(1, dtype=np.int64)


class Transform(NamedTuple):
    """A plan for some pulses, pointed at one of them by `select`. It is not thread-safe."""

    first: IntArray
    """Symbol m owns the cells first[m] to first[m + 1]."""
    tone: IntArray
    """For each cell, which of the distinct frequencies it has."""
    tone_of: IntArray
    """The same for each carrier."""
    bins: IntArray
    """For each distinct frequency, its bin among L."""
    slots: IntArray
    """For each distinct frequency, its place in the FFTs of Q points."""
    table: RealArray
    """exp(2j pi n r / L), as (blocks of eight r, frequencies, 2, 8). Empty where the library FFT is used."""
    roots: ComplexArray
    vectors: int
    """Complex vectors that hold one symbol's samples."""
    tile: int
    """Blocks to work on at a time."""
    sums: RealArray
    line: ComplexArray
    """Scratch space for the L samples of a symbol."""


def plan(places: IntArray, shape: tuple[int, int], length: int) -> Transform:
    """Plan for pulses of `shape` (M, N) with `length` samples to a symbol. Each row of `places` lists cells, m N + n.

    The arithmetic depends on the most cells in a symbol, and not on the other rows.
    """
    used = np.zeros(shape[1], dtype=bool)
    used[places % shape[1]] = True
    bins = (np.flatnonzero(used) - shape[1] // 2) % length
    widest, size = _split(places[0], shape[1], length)
    slots, table, roots = _tables(bins.tobytes(), length, size)
    vectors = -(-length // (roots.size * WIDTH)) * roots.size
    cells = np.zeros(shape[0] + 1, dtype=np.int64), np.zeros(places.shape[1], dtype=np.int64), used.cumsum() - 1
    scratch = aligned(widest, 2, WIDTH), aligned(length, dtype=np.complex128)
    return Transform(*cells, bins, slots, table, roots, vectors, max(_TILE // roots.size, 1), *scratch)


def pulses_per_plan(places: IntArray, carriers: int, length: int) -> int:
    """How many pulses like the one with cells at `places` may share a plan, whose table grows with each new carrier."""
    size = _split(places, carriers, length)[1] or length
    return 4 * _MAX_TABLE * size // (length * min(max(places.size, 1), carriers))


def _split(places: IntArray, carriers: int, length: int) -> tuple[int, int]:
    """The most cells in a symbol, and Q."""
    widest = int(np.bincount(places // carriers, minlength=1).max())
    return widest, _fft_size(widest, min(places.size, carriers), length)


def sample_buffer(transform: Transform) -> RealArray:
    """Zeroed space for the samples of the whole pulse, padded to a multiple of four vectors."""
    return aligned(-(-(transform.first.size - 1) * transform.vectors // 4) * 4, 2, WIDTH)


@functools.lru_cache(maxsize=1024)
def _fft_size(widest: int, tones: int, length: int) -> int:
    """The Q that takes fewest cycles by a rough model, or 0 if the library FFT takes fewer still."""
    library = length / WIDTH * math.log2(2 * length) * (8 if scipy.fft.next_fast_len(length) == length else 24)
    costs = {0: library + 2000}
    for passes in range((length & -length).bit_length()):
        size = 2**passes
        if tones * length // size <= _MAX_TABLE:
            blocks = -(-length // (size * WIDTH))
            costs[size] = blocks * (15 + 5 * widest + size * (2 + passes * (2 if size <= 256 else 3)))
    return min(costs, key=costs.__getitem__)


@functools.lru_cache(maxsize=8)
def _tables(packed_bins: bytes, length: int, size: int) -> tuple[IntArray, RealArray, ComplexArray]:
    bins = np.frombuffer(packed_bins, dtype=np.int64)
    if size == 0:
        return bins.copy(), aligned(0, 0, 2, WIDTH), np.ones(1, dtype=np.complex128)
    r = np.arange(-(-length // (size * WIDTH)) * WIDTH).reshape(-1, 1, WIDTH)
    turns = np.exp(2j * np.pi / length * (bins[:, None] * r[:, :, :1] % length))
    turns = turns * np.exp(2j * np.pi / length * (bins[:, None] * r[0] % length)) * (r < length // size)
    table = aligned(len(r), bins.size, 2, WIDTH)
    table[:, :, 0], table[:, :, 1] = turns.real, turns.imag
    return bit_reversal(size)[bins % size], table, np.exp(2j * np.pi / size * np.arange(size))


@routine
def select(t: Transform, places: IntArray) -> None:
    """Point the plan at one row of the places that it was made for."""
    carriers, i = t.tone_of.size, 0
    for m in range(t.first.size - 1):
        while i < places.size and places[i] < (m + 1) * carriers:
            t.tone[i] = t.tone_of[places[i] - m * carriers]
            i += 1
        t.first[m + 1] = i


@routine
def synthesise(t: Transform, cells: ComplexArray, samples: RealArray) -> None:
    """samples = B cells."""
    blocks, tones, size = len(t.table), t.bins.size, t.roots.size
    for m in range(t.first.size - 1):
        if blocks == 0:
            clear(t.line)
            for i in range(t.first[m], t.first[m + 1]):
                t.line[t.bins[t.tone[i]]] = cells[i]
            from_spectrum(t, samples, m)
        low, base = 0, m * t.vectors
        while low < blocks:
            high = min(low + t.tile, blocks)
            for q in range(base + low * size, base + high * size):
                store(samples, q, splat(0j))
            for i in range(t.first[m], t.first[m + 1]):
                cell, tone = splat(cells[i]), t.tone[i]
                slot = base + t.slots[tone] + low * size
                for block in range(low, high):
                    store(samples, slot, mul_add(load(t.table, block * tones + tone), cell, load(samples, slot)))
                    slot += size
            to_time(samples, base + low * size, base + high * size, t.roots, size)
            low = high


@routine
def analyse(t: Transform, samples: RealArray, cells: ComplexArray) -> None:
    """cells = B^H samples. The samples are overwritten."""
    blocks, tones, size = len(t.table), t.bins.size, t.roots.size
    for m in range(t.first.size - 1):
        first, end = t.first[m], t.first[m + 1]
        if blocks == 0:
            to_spectrum(t, samples, m)
            for i in range(first, end):
                cells[i] = t.line[t.bins[t.tone[i]]]
        low, base = 0, m * t.vectors
        while low < blocks:
            high = min(low + t.tile, blocks)
            to_frequency(samples, base + low * size, base + high * size, t.roots, size)
            for i in range(first, end):
                tone = t.tone[i]
                slot, sums = base + t.slots[tone] + low * size, load(t.sums, i - first) if low else splat(0j)
                for block in range(low, high):
                    sums += conj(load(t.table, block * tones + tone)) * load(samples, slot)
                    slot += size
                if high == blocks:
                    cells[i] = total(sums)
                else:
                    store(t.sums, i - first, sums)
            low = high


@routine
def clear(line: ComplexArray) -> None:
    for k in range(line.size):
        line[k] = 0


@routine
def from_spectrum(t: Transform, samples: RealArray, m: int) -> None:
    """Turn the spectrum in `t.line` into symbol m of the samples."""
    c2c(t.line, t.line, _AXES, False, 1.0, 1)
    size = t.roots.size
    branches = t.line.size // size
    for block in range(t.vectors // size):
        for q in range(size):
            vector = m * t.vectors + block * size + q
            for lane in range(WIDTH):
                r = block * WIDTH + lane
                value = t.line[branches * q + r] if r < branches else 0j
                samples[vector, 0, lane], samples[vector, 1, lane] = value.real, value.imag


@routine
def to_spectrum(t: Transform, samples: RealArray, m: int) -> None:
    """Put all L bins of the DFT of symbol m in `t.line`."""
    size = t.roots.size
    branches = t.line.size // size
    for q in range(size):
        for r in range(branches):
            vector, lane = m * t.vectors + r // WIDTH * size + q, r % WIDTH
            t.line[branches * q + r] = complex(samples[vector, 0, lane], samples[vector, 1, lane])
    c2c(t.line, t.line, _AXES, True, 1.0, 1)


@inline
def symbol_range(t: Transform, start: int, end: int) -> Transform:
    """The plan for some of the symbols. Cells keep their numbers; samples count from the first of these symbols."""
    first = t.first[start : end + 1]
    return Transform(first, t.tone, t.tone_of, t.bins, t.slots, t.table, t.roots, t.vectors, t.tile, t.sums, t.line)
