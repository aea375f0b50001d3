"""The data link as two terms: one holds the loss of the sent cells, and the other the peak below its ceiling.

Both are on the logarithm of an SNR. A cell's loss is read from tables of the very sums that `BitLoss` makes.
"""

import functools
import math

import numpy as np

from lowcrest._base.jit.buffers import aligned
from lowcrest._base.jit.compile import inline, routine
from lowcrest._base.jit.lanes import WIDE
from lowcrest._base.jit.structs import Signal, Singles, Struct, after, entry
from lowcrest._base.types import IntArray, RealArray
from lowcrest._problem.constellations import data_labels
from lowcrest._problem.limits.link import Link, band_gains
from lowcrest._signal.bit_loss import BitLoss, bit_losses, like_cells
from lowcrest._signal.demapping import NO_LABEL, demapper
from lowcrest._solvers.search.descent.penalty import Penalty, begin, finish, hinge, penalty
from lowcrest._solvers.search.descent.tape import FORWARD, State, mix
from lowcrest._solvers.search.steps.held import Draft, Held
from lowcrest._solvers.search.steps.peak import Peak

_SCALES = 2 ** (np.arange(-6, 3) / 8)
"""The scales of the LLRs, among which each stage takes the best."""

_LOSS_STIFFNESS, _PEAK_STIFFNESS = 0.3, 0.1
_INSIDE_DB = 0.002

_MOST_FORCE = 10.0
"""The ceiling's largest multiplier. A link that cannot hold so keeps its loss, and gets the lowest peak for that.

Misses count in the score at like weights, so that it prefers the same compromise.
"""

_SHARP = 7
"""Below this sharpness the ceiling is on the mean of the powers raised to q, since the peak is still far from final."""


class CellLoss(Struct):
    penalty: Penalty
    rows: int
    cells: int
    """In each row, padding included. The next three arrays are (units, rows, cells, 2), for the two axes."""
    axes: Signal
    origins: Singles
    """Where the ideal cell lies on its grid."""
    firsts: IntArray
    """Where the table of the axis begins. A planar table has minus its width in place of the second."""
    edges: Singles
    """(units, rows, cells) The last place on the grid; 0 for a cell that carries no bits."""
    tables: Singles
    """(scales, size)"""
    size: int
    scales: int
    allowed: RealArray
    """(units, rows) The sum of the ideal cells' losses. `steepness` is the fall of its log with that of the SNR."""
    steepness: RealArray
    chosen: IntArray
    """For each row, its scale."""
    shifts: RealArray
    weights: RealArray
    """For each row, the objective's slope along its loss."""
    slopes: Signal
    """The gradient of each row's loss."""


class Ceiling(Struct):
    penalty: Penalty
    peak: Peak
    highest: RealArray
    """(units, rows) The peak power at a link SNR of 1."""
    shifts: RealArray
    offset: float = 0.0
    """From the log of the peak to that of its smooth stand-in, as it was when the stage began."""


class HeldLink(Held[Link]):
    def add_to(self, draft: Draft) -> None:
        units, link = draft.units, self.limit
        labels = data_labels(units.batch.problem).reshape(len(units.batch), -1)[units.numbers]
        ideal = units.informative.reshape(labels.shape).astype(np.complex128)
        moving = np.where(units.used, np.take_along_axis(labels, units.places, -1), NO_LABEL)
        axes, firsts = (np.zeros((*moving.shape, 2), dtype=kind) for kind in (np.complex64, np.int64))
        origins, edges = np.zeros(axes.shape, dtype=np.float32), np.zeros(moving.shape, dtype=np.float32)
        noise, allowed, steepness = np.zeros((3, *units.numbers.shape))
        starts: dict[tuple[int, float, bool, bool], int] = {}
        size = 0
        for row in np.ndindex(noise.shape):
            whole, own = BitLoss.of(ideal[row], ideal[row], labels[row]), units.ideal[row].astype(np.complex128)
            noise_db = whole.power_db - link._threshold_db(whole)
            noise[row] = 10 ** (noise_db / 10)
            if (free := BitLoss.of(own, own, moving[row])).bits:
                here, above = (free.loss(free.power_db - noise_db + more, link._is_hard) + 1e-30 for more in (0, 0.1))
                allowed[row], steepness[row] = here * free.bits, max(100 * math.log10(here / above), 0.01)
            for (number, _), places, gain_db in like_cells(own, moving[row]):
                grid, key = demapper(number), (number, round(gain_db - noise_db, 3), link._is_hard, link._rate == 1)
                if key not in starts:
                    starts[key], size = size, size + _tables(*key).shape[1]
                along, rows = grid.axes(own[places], moving[row][places])
                axes[row][places], origins[row][places] = along.T, (along * own[places]).real.T + grid.centre
                firsts[row][places], edges[row][places] = starts[key] + rows.T * grid.ideal[0].size, 2 * grid.centre
                if grid.is_planar or grid.bits == 1:
                    firsts[row][places, 1] = -grid.ideal.shape[-1] if grid.is_planar else -1
        if starts:
            tables = np.hstack([_tables(*key) for key in starts])
            # Where the exact check finds a miss, the search aims lower, and cannot tell which term was to blame.
            held_db = np.minimum(self.held_db - link._held_db, 0) - _INSIDE_DB
            loss = CellLoss(
                penalty=penalty(held_db, _LOSS_STIFFNESS, _INSIDE_DB),
                rows=units.rows,
                cells=moving.shape[-1],
                axes=axes,
                origins=origins,
                firsts=firsts,
                edges=edges,
                tables=tables,
                size=size,
                scales=len(tables),
                allowed=allowed,
                steepness=steepness,
                chosen=aligned(units.rows, dtype=np.int64),
                shifts=aligned(units.rows),
                weights=aligned(units.rows),
                slopes=aligned(moving[0].size, dtype=np.complex64),
            )
            draft.on_cells.append(loss)
        highest = noise * band_gains(units.setting.chain, units.is_active) * draft.source.gain**2
        held = penalty(self.held_db, _PEAK_STIFFNESS, 2 * _INSIDE_DB)
        draft.on_peak.append(Ceiling(penalty=held, peak=draft.peak, highest=highest, shifts=aligned(units.rows)))


@functools.lru_cache(maxsize=64)
def _tables(number: int, snr_db: float, hard: bool, is_uncoded: bool) -> Singles:
    """(scales, rows * grid) The loss of a value sent at each point of the grid, raised where it could get stuck."""
    grid = demapper(number)
    scales = np.ones(1) if hard else _SCALES * 10 ** (snr_db / 10)
    losses = grid.blurred(np.stack([bit_losses(scale * grid.margins, hard).sum(0) for scale in scales]), snr_db, hard)
    if not grid.is_planar:  # Far from its point a cell finds some bits right again. Those dips become rises.
        lowest = losses.argmin(-1, keepdims=True)
        away = np.where(np.arange(losses.shape[-1]) > lowest, 1, -1)
        dips = np.maximum(-away * np.diff(losses, prepend=losses[..., :1]), 0).cumsum(-1)
        losses += 2 * abs(dips - np.take_along_axis(dips, lowest, -1))
    if is_uncoded:  # The error rate levels off beyond a boundary.
        losses += np.maximum(-grid.margins, 0).sum(0) / grid.step**2
    return losses.reshape(len(scales), -1).astype(np.float32)


@inline
def _spline(before: float, at: float, beyond: float, offset: float) -> tuple[float, float]:
    """The value and slope of the quadratic B-spline on three neighbours."""
    slope, bend = (beyond - before) / 2, before - 2 * at + beyond
    return at + slope * offset + bend * (offset * offset / 2 + 1 / 8), slope + bend * offset


@inline
def _along(table: Singles, at: int, offset: float) -> tuple[float, float]:
    return _spline(table[at - 1], table[at], table[at + 1], offset)


@routine
def _row_loss(t: CellLoss, state: State, row: int, scale: int) -> float:
    """The sum of the losses of a row's cells. It leaves the gradient in `slopes`."""
    table, first, total = after(t.tables, scale * t.size), (state.unit * t.rows + row) * t.cells, 0.0
    for cell in range(t.cells):
        own, move = first + cell, state.cells[row * t.cells + cell]
        edge, a, b, dx, dy = t.edges[own] - 2.0, t.axes[2 * own], t.axes[2 * own + 1], 0.0, 0.0
        if edge > 0.0:
            u, v = t.origins[2 * own] + (a * move).real, t.origins[2 * own + 1] + (b * move).real
            x, y = min(u, edge) if u > 2.0 else 2.0, min(v, edge) if v > 2.0 else 2.0
            i, j, start, second = int(x + 0.5), int(y + 0.5), t.firsts[2 * own], t.firsts[2 * own + 1]
            if second < -1:
                at = start - i * second + j
                (v0, s0), (v1, s1) = _along(table, at + second, y - j), _along(table, at, y - j)
                v2, s2 = _along(table, at - second, y - j)
                (value, dx), dy = _spline(v0, v1, v2, x - i), _spline(s0, s1, s2, x - i)[0]
            else:
                value, dx = _along(table, start + i, x - i)
                if second >= 0:
                    other, dy = _along(table, second + j, y - j)
                    value += other
            # Beyond the grid a loss that is rising goes on rising, or one lost cell could buy any amount of power.
            dx, dy = dx if dx * (u - x) >= 0.0 else 0.0, dy if dy * (v - y) >= 0.0 else 0.0
            total += value + dx * (u - x) + dy * (v - y)
        t.slopes[row * t.cells + cell] = complex(dx * a.real + dy * b.real, -dx * a.imag - dy * b.imag)
    return total + 1e-30


@entry
def limit_loss(t: CellLoss, state: State, operation: int) -> None:
    p = t.penalty
    if operation != FORWARD:
        for row in range(t.rows):
            gradient = after(state.gradient, row * t.cells)
            mix(gradient, 1.0, gradient, t.weights[row], after(t.slopes, row * t.cells), t.cells // WIDE)
        return
    carry = begin(p, state) if state.is_fresh else -1.0
    worst = distances = 0.0
    for row in range(t.rows):
        own, least = state.unit * t.rows + row, math.inf
        for scale in range(t.scales if state.is_fresh else 0):
            loss = _row_loss(t, state, row, scale)
            if loss < least:
                least, t.chosen[row] = loss, scale
        if t.allowed[own] > 0.0:
            loss = _row_loss(t, state, row, t.chosen[row])
            needed = math.log(loss / t.allowed[own]) / t.steepness[own]
            force = hinge(t.shifts, row, needed - math.log(p.ceiling * p.inside), carry)
            t.weights[row] = p.stiffness * force / (loss * t.steepness[own])
            worst, distances = max(worst, math.exp(needed)), distances + force * force
            state.miss += 2 * _MOST_FORCE * max(needed - math.log(p.ceiling), 0.0)
    finish(p, state, worst, distances)


@entry
def limit_peak(t: Ceiling, state: State, operation: int) -> None:
    if operation != FORWARD:
        return
    p, peak, q = t.penalty, t.peak, (1 << state.sharpness) + 1.0
    carry, softness = begin(p, state) if state.is_fresh else -1.0, math.log(peak.norm) / q
    if state.is_fresh:
        t.offset = softness if state.sharpness >= _SHARP else math.log(peak.rows * peak.vectors * WIDE) / q
    worst, distances, longest = 0.0, 0.0, _MOST_FORCE / p.stiffness
    for row in range(peak.rows):
        needed = peak.pmepr * peak.means[row] / t.highest[state.unit * peak.rows + row]
        smooth = needed * math.exp(softness - t.offset)
        distance = hinge(t.shifts, row, math.log(smooth / (p.ceiling * p.inside)), carry)
        t.shifts[row], force = min(t.shifts[row], longest), min(distance, longest)
        peak.forces[row] = p.stiffness * force
        worst, distances = max(worst, smooth), distances + force * (2 * distance - force)
        state.miss += _MOST_FORCE * max(math.log(needed / p.ceiling), 0.0)
    finish(p, state, worst, distances)
