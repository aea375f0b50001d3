"""Power-of-two FFTs side by side, one in each lane, in place and without a reordering pass.

Each run of `size` complex vectors of `data`, from `start` to `end`, is transformed; roots[k] is
exp(2j pi k / size). Passes are radix 4, with one of radix 2 where the size needs it.
"""

from typing import Any

import numpy as np

from lowcrest._base.jit.compile import inline
from lowcrest._base.jit.lanes import load, store, times_conj, times_j
from lowcrest._base.types import IntArray

_ODD_POWERS_OF_TWO = 0x2AAAAAAAAAAAAAAA

_TILE = 128
"""Vectors that stay in the first-level cache. A longer FFT goes depth first, a tile at a time."""


def bit_reversal(size: int) -> IntArray:
    """The place of each bin in a spectrum, which is also the bin in each place."""
    places = np.zeros(1, dtype=np.int64)
    while places.size < size:
        places = np.concatenate([2 * places, 2 * places + 1])
    return places


@inline
def to_time(data: Any, start: int, end: int, roots: Any, size: int) -> None:
    """x[q] = sum_m X[m] exp(2j pi m q / size), with X in bit-reversed order."""
    low, tile = start, _TILE if size > _TILE else end - start
    while low < end:
        high, span, groups = low + tile, 1, size >> 2
        if size & _ODD_POWERS_OF_TWO:
            _pairs(data, low, high)
            span, groups = 2, groups >> 1
        while groups and (high - start) & (4 * span - 1) == 0:
            for k in range(span):
                w1, w2, w3 = roots[k * groups], roots[2 * k * groups], roots[3 * k * groups]
                i = (high - 4 * span if 4 * span > tile else low) + k
                while i < high:
                    a, b, c, d = load(data, i), load(data, i + span), load(data, i + 2 * span), load(data, i + 3 * span)
                    if k:
                        b, c, d = b * w2, c * w1, d * w3
                    turned = times_j(c - d)
                    store(data, i, (a + b) + (c + d))
                    store(data, i + span, (a - b) + turned)
                    store(data, i + 2 * span, (a + b) - (c + d))
                    store(data, i + 3 * span, (a - b) - turned)
                    i += 4 * span
            span, groups = span << 2, groups >> 2
        low = high


@inline
def to_frequency(data: Any, start: int, end: int, roots: Any, size: int) -> None:
    """X[m] = sum_q x[q] exp(-2j pi m q / size), left in bit-reversed order: the adjoint of `to_time`."""
    low, tile = start, _TILE if size > _TILE else end - start
    while low < end:
        span, groups = size >> 2, 1
        while span:
            high = low + (4 * span if 4 * span > tile else tile)
            for k in range(0 if (low - start) & (4 * span - 1) else span):
                w1, w2, w3 = roots[k * groups], roots[2 * k * groups], roots[3 * k * groups]
                i = low + k
                while i < high:
                    a, b, c, d = load(data, i), load(data, i + span), load(data, i + 2 * span), load(data, i + 3 * span)
                    turned = times_j(b - d)
                    a, b, c, d = (a + c) + (b + d), (a + c) - (b + d), (a - c) - turned, (a - c) + turned
                    if k:
                        b, c, d = times_conj(b, w2), times_conj(c, w1), times_conj(d, w3)
                    store(data, i, a)
                    store(data, i + span, b)
                    store(data, i + 2 * span, c)
                    store(data, i + 3 * span, d)
                    i += 4 * span
            span, groups = span >> 2, groups << 2
        if size & _ODD_POWERS_OF_TWO:
            _pairs(data, low, low + tile)
        low += tile


@inline
def _pairs(data: Any, start: int, end: int) -> None:
    for i in range(start, end, 2):
        a, b = load(data, i), load(data, i + 1)
        store(data, i, a + b)
        store(data, i + 1, a - b)
