"""Descent on an active set: the few samples near the peak, by a direct DFT, with a few FFTs to find them.

A small budget can lift no other sample to the peak. Each round looks at the whole pulse, so the PMEPR given is true.
"""

import math
from typing import NamedTuple

import numpy as np

from lowcrest._kernels.compile import Monitor, inline, kernel, routine
from lowcrest._kernels.descent import FIGURES, Descents, Figures, Stages, descend
from lowcrest._kernels.lanes import WIDTH, aligned, inner, largest, load, load_real, maximum, splat, store
from lowcrest._kernels.lbfgs import Search
from lowcrest._kernels.pulses import Pulses, lay_out, region_of
from lowcrest._kernels.ratio import Ratio
from lowcrest._kernels.transform import Transform, clear, sample_buffer, synthesise
from lowcrest._kernels.vectors import copy, dot
from lowcrest._types import ComplexArray, IntArray, RealArray

_ROUNDS = 3
_ESCAPE = 1.02
"""The pulse's peak power may be this much above that of the chosen samples."""


class Active(NamedTuple):
    """For pulses of one symbol."""

    ratio: Ratio
    """On the chosen samples alone."""
    heights: RealArray
    """The highest power that each sample of the pulse has had."""
    heap: RealArray
    chosen: IntArray
    """The heights of the chosen samples, lowest first, and their places among the pulse's."""
    best: ComplexArray
    figures: Figures


def active_space(t: Transform) -> Active:
    """Room for one and a half samples to each free cell, about as many as end up level with the peak."""
    count = WIDTH * max(math.ceil(1.5 * t.tone.size / WIDTH), 6)
    table, roots = aligned(count // WIDTH, t.bins.size, 2, WIDTH), np.ones(1, dtype=np.complex128)
    direct = t._replace(slots=np.zeros_like(t.slots), table=table, roots=roots, vectors=len(table), tile=WIDTH)
    return Active(
        Ratio(direct, sample_buffer(direct), sample_buffer(direct)),
        aligned(t.vectors, WIDTH),
        aligned(count),
        aligned(count, dtype=np.int64),
        aligned(t.tone.size, dtype=np.complex128),
        aligned(1, dtype=FIGURES),
    )


@kernel
def descend_on_peaks(
    pulses: Pulses, ratio: Ratio, search: Search, stages: Stages, d: Descents, monitor: Monitor, active: Active
) -> None:
    """As `descend_all`, from zero cells. While the peak escapes the chosen samples, choose again and descend again."""
    count, inside = 2 * search.point.size // WIDTH, active.figures[0]
    for p in range(len(pulses.numbers)):
        figures, energy = d.figures[0, p], pulses.energy[p]
        if not figures.wanted or monitor.stop[0]:
            continue
        lay_out(pulses, p, ratio.transform, ratio.fixed)
        clear(search.point)
        inside.pmepr, inside.gradients = 0.0, 0
        for turn in range(_ROUNDS + 1):
            pmepr = _look(ratio, search.point, active.heights, turn == 0)
            pmepr /= energy + dot(search.point, search.point, count)
            if pmepr < figures.pmepr:
                figures.pmepr = pmepr
                copy(d.best[0, p], search.point, d.best.shape[2])
            if turn == _ROUNDS or pmepr < _ESCAPE * inside.pmepr:
                break
            _choose(active)
            _gather(ratio, active)
            descend(active.ratio, energy, region_of(pulses, p), search, stages, active.best, inside, monitor)
            copy(search.point, active.best, active.best.size)
        figures.gradients = inside.gradients


@routine
def _look(ratio: Ratio, cells: ComplexArray, heights: RealArray, first: bool) -> float:
    """Raise the heights to the pulse's power, and give its peak. The first look is at zero cells."""
    if not first:
        synthesise(ratio.transform, cells, ratio.samples)
    peak = splat(0.0)
    for i in range(len(heights)):
        x = load(ratio.fixed, i) if first else load(ratio.fixed, i) + load(ratio.samples, i)
        peak = maximum(peak, inner(x, x))
        store(heights, i, inner(x, x) if first else maximum(inner(x, x), load_real(heights, i)))
    return largest(peak)  # type: ignore[no-any-return]


@routine
def _choose(a: Active) -> None:
    """Find the highest samples, keeping them in a binary heap with the lowest on top."""
    for i in range(a.heap.size):
        a.heap[i] = -math.inf
    for vector in range(len(a.heights)):
        if largest(load_real(a.heights, vector)) > a.heap[0]:
            for lane in range(WIDTH):
                if a.heights[vector, lane] > a.heap[0]:
                    _replace_lowest(a.heap, a.chosen, a.heights[vector, lane], vector * WIDTH + lane)


@inline
def _replace_lowest(heap: RealArray, chosen: IntArray, height: float, place: int) -> None:
    i = 0
    while 2 * i + 1 < heap.size:
        left, right = 2 * i + 1, min(2 * i + 2, heap.size - 1)
        child = right if heap[right] < heap[left] else left
        if heap[child] >= height:
            break
        heap[i], chosen[i], i = heap[child], chosen[child], child
    heap[i], chosen[i] = height, place


@routine
def _gather(ratio: Ratio, a: Active) -> None:
    """Copy out the chosen rows of B and c."""
    t, table, fixed = ratio.transform, a.ratio.transform.table, a.ratio.fixed
    for i in range(a.chosen.size):
        vector, lane, row, place = a.chosen[i] // WIDTH, a.chosen[i] % WIDTH, i // WIDTH, i % WIDTH
        fixed[row, 0, place], fixed[row, 1, place] = ratio.fixed[vector, 0, lane], ratio.fixed[vector, 1, lane]
        block, q = divmod(vector, t.roots.size)
        for cell in range(t.tone.size):
            tone = t.tone[cell]
            turn = t.roots[t.bins[tone] * q & t.roots.size - 1]
            turn *= complex(t.table[block, tone, 0, lane], t.table[block, tone, 1, lane])
            table[row, tone, 0, place], table[row, tone, 1, place] = turn.real, turn.imag
