"""The paper's x = c + B b and its adjoint, by the pruned transform of `_solvers/paper/kernels/transform.py`.

Here sixteen branches share a vector, and the samples come out in their natural order, for the steps that follow.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from lowcrest._base.jit.fft import bit_reversal, to_frequency, to_time
from lowcrest._base.jit.lanes import (
    WIDE,
    load,
    load_at,
    mul_add,
    real_part,
    singles,
    store,
    store_at,
    times_conj,
    total,
)
from lowcrest._base.jit.structs import Signal, Singles, Struct, after, entry
from lowcrest._base.types import IntArray
from lowcrest._solvers.search.descent.tape import FORWARD, State, as_vectors

MAX_TABLE = 2**22
TILE = 64
"""Vectors that stay in the first-level cache together."""


class Synthesis(Struct):
    fixed: Signal
    """(units, rows, stride): the samples of the informative cells."""
    fixed_stride: int
    samples: Signal
    rows: int
    stride: int
    symbols: int
    """How many symbols a row holds."""
    first: IntArray
    """(units, rows, symbols + 1): symbol m owns the cells order[first[m] : first[m + 1]] of its row."""
    order: IntArray
    tones: IntArray
    """(units, rows, cells): which of the distinct frequencies each cell has, in that order."""
    is_alike: bool
    """`first`, `order` and `tones` have a single row, which serves every pulse."""
    cells: int
    tone_count: int
    slots: IntArray
    """For each distinct frequency, its place in the FFTs."""
    table: Singles
    """exp(2j pi n r / L), as (blocks of sixteen r, frequencies)."""
    roots: Signal
    size: int
    """Q, the length of the FFTs."""
    branches: int
    """L / Q."""
    tile: int
    """Blocks to work on at a time."""
    work: Singles
    sums: Singles
    is_real: bool


class Split(NamedTuple):
    """A way to prune the transform of one symbol."""

    cost: float
    """Nanoseconds for a gradient, roughly."""
    size: int
    """Q, the length of its FFTs."""


@functools.lru_cache(maxsize=1024)
def fft_size(widest: int, tones: int, length: int) -> Split:
    """The quickest split for symbols of `widest` free cells, which lie on `tones` frequencies in all."""
    costs = [Split(math.inf, 0)]
    for passes in range((length & -length).bit_length()):
        size = 2**passes
        blocks = -(-length // (size * WIDE))
        if tones * blocks * WIDE <= max(MAX_TABLE, 2 * length) or blocks == 1:
            costs.append(Split(blocks * (4 + 5.5 * widest + size * (18 + 1.3 * passes)), size))
    return min(costs)


@functools.lru_cache(maxsize=8)
def tables(packed_bins: bytes, packed_gains: bytes, length: int, size: int) -> tuple[IntArray, Singles, Signal]:
    """The slots, table and roots for these frequencies, each with a gain."""
    bins = np.frombuffer(packed_bins, dtype=np.int64)[:, None]
    r = np.arange(-(-length // (size * WIDE)) * WIDE).reshape(-1, 1, WIDE)
    coarse, fine = (np.exp(2j * np.pi / length * (bins * part % length)) for part in (r[:, :, :1], r[0]))
    turns = (coarse * (fine * np.frombuffer(packed_gains, dtype=np.complex128)[:, None])).astype(np.complex64) * (
        r < length // size
    )
    roots = np.exp(2j * np.pi / size * np.arange(size)).astype(np.complex64)
    return bit_reversal(size)[bins[:, 0] % size], as_vectors(turns), roots


@entry
def synthesise(s: Synthesis, state: State, operation: int) -> None:
    size, branches, work, table, slots, stride = s.size, s.branches, s.work, s.table, s.slots, s.tone_count
    blocks, is_real = (branches + WIDE - 1) >> 4, s.is_real
    for row in range(s.rows):
        own = state.unit * s.rows + row
        layout = 0 if s.is_alike else own
        first, tones = after(s.first, layout * (s.symbols + 1)), after(s.tones, layout * s.cells)
        order = after(s.order, layout * s.cells)
        cells = after(state.cells if operation == FORWARD else state.gradient, row * s.cells)
        for i in range(s.cells if operation == FORWARD else first[s.symbols], s.cells):
            cells[order[i]] = 0  # The unit before may have had more.
        for m in range(s.symbols):
            fixed = after(s.fixed, own * s.fixed_stride + m * size * branches)
            samples = after(s.samples, row * s.stride + m * size * branches)
            begin, end, high = first[m], first[m + 1], blocks
            while high > 0:  # Downwards, so that the spare lanes of the last block are written over.
                low = high - s.tile if high > s.tile else 0
                count = high - low
                if operation == FORWARD:
                    for i in range(count * size):
                        store(work, i, singles(0j))
                    for i in range(begin, end):
                        cell, slot, turn = singles(cells[order[i]]), slots[tones[i]], low * stride + tones[i]
                        for _ in range(count):
                            store(work, slot, mul_add(load(table, turn), cell, load(work, slot)))
                            slot, turn = slot + size, turn + stride
                    to_time(work, 0, count * size, s.roots, size)
                    for q in range(size):
                        for block in range(count):
                            t = q * branches + (low + block) * WIDE
                            x = load(work, block * size + q) + load_at(fixed, t)
                            store_at(samples, t, real_part(x) if is_real else x)
                else:
                    for q in range(size):
                        for block in range(count):
                            store(work, block * size + q, load_at(samples, q * branches + (low + block) * WIDE))
                    to_frequency(work, 0, count * size, s.roots, size)
                    for i in range(begin, end):
                        slot, turn = slots[tones[i]], low * stride + tones[i]
                        sums = load(s.sums, i - begin) if high < blocks else singles(0j)
                        for _ in range(count):
                            sums += times_conj(load(work, slot), load(table, turn))
                            slot, turn = slot + size, turn + stride
                        if low:
                            store(s.sums, i - begin, sums)
                        else:
                            cells[order[i]] = total(sums)
                high = low
