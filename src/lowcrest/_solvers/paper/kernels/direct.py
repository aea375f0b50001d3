"""The TR-CVE iteration for few carriers: direct DFTs, with a pulse in each vector lane.

Measured from the middle of the band and the start of a symbol, carriers +-h and samples +-k share their cosines and
sines, which saves three quarters of the products. Moving the band's centre changes no envelope.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from lowcrest._base.jit.buffers import aligned
from lowcrest._base.jit.compile import Monitor, inline, interrupted, kernel, routine
from lowcrest._base.jit.lanes import (
    WIDTH,
    inner,
    load,
    load_real,
    maximum,
    mul_add,
    splat,
    sqrt,
    store,
    times_j,
)
from lowcrest._base.types import ComplexArray, IntArray, RealArray
from lowcrest._solvers.paper.kernels.pulses import Part, informative, region_of
from lowcrest._solvers.paper.kernels.region import project
from lowcrest._solvers.paper.kernels.trcve import finished, inverse_magnitude, remember


class Direct(NamedTuple):
    forward: RealArray
    """The cosine and sine of 2 pi h k / L, as (2, k from 0 to L/2, h). Rows are padded to a multiple of three."""
    backward: RealArray
    """The same over L, as (2, h, k), and halved for the k whose two samples are the same one."""
    cells: RealArray
    spectrum: RealArray
    masks: RealArray
    folded: RealArray
    samples: RealArray
    figures: RealArray
    """Rows for mean |x|, mean |x|^2, max |x|^2 and the budget."""
    owner: IntArray
    """The pulse in each lane, or -1."""
    step: IntArray
    cost: RealArray
    """Each lane's cost one step ago."""


def direct_space(symbols: int, carriers: int, length: int) -> Direct:
    forward, backward = _tables(carriers, length)
    return Direct(
        forward,
        backward,
        cells=aligned(symbols * carriers, 2, WIDTH),
        spectrum=aligned(symbols * carriers, 2, WIDTH),
        masks=aligned(symbols * carriers, WIDTH),
        folded=aligned(2 * backward.shape[1], 2, WIDTH),
        samples=aligned(2 * forward.shape[1], 2, WIDTH),
        figures=aligned(4, WIDTH),
        owner=aligned(WIDTH, dtype=np.int64),
        step=aligned(WIDTH, dtype=np.int64),
        cost=aligned(WIDTH),
    )


@functools.lru_cache(maxsize=8)
def _tables(carriers: int, length: int) -> tuple[RealArray, RealArray]:
    k, h = np.arange(length // 2 + 1), (carriers - 1) / 2 - np.arange((carriers + 1) // 2)
    angles = 2 * np.pi / length * np.outer(k, h)
    forward = np.stack([np.cos(angles), np.sin(angles)])
    backward = forward.transpose(0, 2, 1) * np.where(2 * k % length == 0, 0.5, 1.0) / length
    return _in_threes(forward), _in_threes(backward)


def _in_threes(table: RealArray) -> RealArray:
    return np.ascontiguousarray(np.pad(table, ((0, 0), (0, -table.shape[1] % 3), (0, 0))))


@kernel
def iterate_directly(pulses: Part, d: Direct, cells: ComplexArray, history: RealArray, monitor: Monitor) -> None:
    """Iterate on the free `cells` (P, R) in place, eight pulses at a time. One that finishes hands on its lane."""
    owner, step, cost = d.owner, d.step, d.cost
    waiting, running = 0, 0
    for lane in range(WIDTH):
        owner[lane] = -1
    while True:
        for lane in range(WIDTH):
            if owner[lane] < 0 and waiting < len(cells):
                _board(pulses, waiting, d, lane)
                _put(pulses, waiting, cells, d, lane)
                owner[lane], step[lane], waiting, running = waiting, 0, waiting + 1, running + 1
            elif owner[lane] >= 0 and pulses.has_amplitude_bounds:
                _get(pulses, owner[lane], cells, d, lane)
                _put(pulses, owner[lane], cells, d, lane)
        if running == 0:
            return
        _sweep(d, pulses.symbols.shape[2], history.size > 0)
        for lane in range(WIDTH):
            p, beta, mean = owner[lane], d.figures[0, lane], d.figures[1, lane]
            if p >= 0:
                remember(history, pulses.numbers[p], step[lane], beta, mean, d.figures[2, lane])
                if finished(pulses, p, step[lane], cost[lane], beta, mean) or interrupted(monitor, step[lane]):
                    _get(pulses, p, cells, d, lane)
                    owner[lane], running = -1, running - 1
            step[lane], cost[lane] = step[lane] + 1, mean - beta * beta
        _update(d)


@routine
def _board(pulses: Part, p: int, d: Direct, lane: int) -> None:
    """Give a lane the informative cells of pulse p. With amplitude bounds, `_put` keeps the budget, not `_update`."""
    _, symbols, carriers = pulses.symbols.shape
    for m in range(symbols):
        for n in range(carriers):
            i, cell = m * carriers + n, informative(pulses, p, m, n)
            d.cells[i, 0, lane], d.cells[i, 1, lane], d.masks[i, lane] = cell.real, cell.imag, 0.0
    d.figures[3, lane] = math.inf if pulses.has_amplitude_bounds else max(pulses.budget[p], 1e-300)


@routine
def _put(pulses: Part, p: int, cells: ComplexArray, d: Direct, lane: int) -> None:
    """Project the free cells of pulse p, and copy them into a lane."""
    project(region_of(pulses, p), cells[p])
    for r in range(cells.shape[1]):
        i = pulses.places[p, r]
        d.cells[i, 0, lane], d.cells[i, 1, lane], d.masks[i, lane] = cells[p, r].real, cells[p, r].imag, 1.0


@routine
def _get(pulses: Part, p: int, cells: ComplexArray, d: Direct, lane: int) -> None:
    for r in range(cells.shape[1]):
        cells[p, r] = complex(d.cells[pulses.places[p, r], 0, lane], d.cells[pulses.places[p, r], 1, lane])


@routine
def _update(d: Direct) -> None:
    """b = beta * (the spectrum of exp(j theta)), shrunk to the budget."""
    beta, energy = load_real(d.figures, 0), splat(0.0)
    for i in range(len(d.cells)):
        energy += inner(load(d.spectrum, i), load(d.spectrum, i)) * load_real(d.masks, i)
    gain = beta / sqrt(maximum(beta * beta * energy / load_real(d.figures, 3), 1.0))
    for i in range(len(d.cells)):
        mask = load_real(d.masks, i)
        store(d.cells, i, load(d.cells, i) * (1.0 - mask) + load(d.spectrum, i) * (gain * mask))


@routine
def _sweep(d: Direct, carriers: int, with_peak: bool) -> None:
    """From the cells, find the spectrum of exp(j theta). Parseval's theorem then gives mean |x| and mean |x|^2."""
    pairs, times, symbols = d.forward.shape[2], d.backward.shape[2], len(d.cells) // carriers
    envelope, energy, peak = splat(0.0), splat(0.0), splat(0.0)
    for m in range(symbols):
        lowest, highest = m * carriers, (m + 1) * carriers - 1
        for h in range(pairs):
            low, high = load(d.cells, lowest + h), load(d.cells, highest - h)
            store(d.folded, 2 * h, high if lowest + h == highest - h else high + low)
            store(d.folded, 2 * h + 1, times_j(high - low))
        _multiply(d.forward, d.folded, d.samples)
        for k in range(times):
            even, odd = load(d.samples, 2 * k), load(d.samples, 2 * k + 1)
            late, early = even + odd, even - odd
            if with_peak:
                peak = maximum(peak, maximum(inner(late, late), inner(early, early)))
            late, early = late * inverse_magnitude(late), early * inverse_magnitude(early)
            store(d.samples, 2 * k, late + early)
            store(d.samples, 2 * k + 1, late - early)
        _multiply(d.backward, d.samples, d.folded)
        for h in range(pairs):
            even, odd = load(d.folded, 2 * h), times_j(load(d.folded, 2 * h + 1))
            store(d.spectrum, lowest + h, even + odd)
            store(d.spectrum, highest - h, even - odd)
        for i in range(lowest, highest + 1):
            cell = load(d.cells, i)
            envelope, energy = envelope + inner(cell, load(d.spectrum, i)), energy + inner(cell, cell)
    store(d.figures, 0, envelope / symbols)
    store(d.figures, 1, energy / symbols)
    store(d.figures, 2, peak)


@inline
def _multiply(table: RealArray, given: RealArray, out: RealArray) -> None:
    """The cosines times the even vectors, and the sines times the odd. Three rows at a time share each load."""
    for row in range(0, table.shape[1], 3):
        for odd in range(2):
            rows, x = table[odd], load(given, odd)
            a, b, c = x * rows[row, 0], x * rows[row + 1, 0], x * rows[row + 2, 0]
            for i in range(1, table.shape[2]):
                x = load(given, 2 * i + odd)
                a, b, c = mul_add(x, rows[row, i], a), mul_add(x, rows[row + 1, i], b), mul_add(x, rows[row + 2, i], c)
            store(out, 2 * row + odd, a)
            store(out, 2 * row + 2 + odd, b)
            store(out, 2 * row + 4 + odd, c)
