"""The compiled rounds, in single precision with a symbol in each lane. `plain.py` says the same in a dozen lines.

A lane's arithmetic never depends on its neighbours, and a pulse's sums are added symbol by symbol. So a pulse's result
is the same wherever it lies.
"""

import math

import numpy as np

from lowcrest._base.jit.buffers import aligned
from lowcrest._base.jit.compile import inline
from lowcrest._base.jit.lanes import (
    WIDE,
    Lanes,
    below,
    inner,
    largest,
    load,
    load_real,
    maximum,
    mul_add,
    rough_rsqrt,
    singles,
    sqrt,
    store,
)
from lowcrest._base.jit.structs import Singles, Struct, after, entry
from lowcrest._base.types import IntArray, RealArray
from lowcrest._solvers.clipping.envelope import TINY, Envelope, clip, table
from lowcrest._solvers.clipping.rule import (
    AIM,
    COLUMNS,
    DATA_STEP,
    IS_COARSE,
    MOMENTUM,
    RESERVED_STEP,
    allowance,
    chirp_rate,
    data_boost,
    first_level,
    reserved_gain,
    schedule,
    starting_share,
    steer,
)

FAR = 1e12
"""A bound that never binds, and whose square is still a single."""

MARGIN = 1e-4
"""Bounds on amplitudes are drawn in by this fraction, and those on energies by four times it, to cover all rounding."""

_RUN = 256
"""Long sums are added in runs of this many terms, which keeps their rounding well within the margin."""

_MOST_TO_START = 100
"""The reserved cells' budget over the pulse's energy, as far as it counts for their start. It may be unbounded."""

_SUMS = 6
_FRACTION, _TAKEN, _LEVEL, _CLIPPED, _PULL, _DATA, _RESERVED, _RADIUS = range(_SUMS, _SUMS + 8)
_ROW_FIELDS = _RADIUS + 1
"""Each symbol has six sums, the fraction of its cells that is reserved, and the part of its excess that lies in those.

The rest are its pulse's: the level, the fraction of the time that is clipped, the pull that undoes shrinking, a step or
a scale for both kinds of cell, and the data's radius.
"""

EVM, PEAK_EVM, SHARE, ERROR_SPENT, FILLING_SPENT = range(5)
_ERROR, _FILLING, _FLOOR, _FIXED, _POWER, _ALLOWANCE, _OWN_LEVEL = range(5, 12)
PULSE_FIELDS = _OWN_LEVEL + 1
"""For each pulse the caller gives three limits. It gets back the energy of the errors and of the reserved cells."""


class Rounds(Struct):
    """The cells of a few pulses, as (groups of 16 symbols, carriers) vectors, and all that their rounds need."""

    envelope: Envelope
    rounds: int
    schedule: RealArray
    ideal: Singles
    """Zero in reserved cells."""
    bounds: Singles
    """1 for a data cell, 0 for a cell that stays, and minus its upper amplitude for a reserved cell."""
    floors: Singles
    """The lower amplitudes."""
    has_floors: bool
    moves: Singles
    """The answer, sent - ideal. During a round it holds what was cut off, and then the move before its projection."""
    now: Singles
    before: Singles
    work: Singles
    rows: Singles
    stride: int
    """Between the fields of `rows`."""
    pulses: RealArray
    stop: IntArray


def pulses_together(symbols: int) -> int:
    """The fewest pulses whose symbols leave no more than an eighth of the lanes idle."""
    return next(count for count in range(1, WIDE + 1) if -count * symbols % WIDE * 7 <= count * symbols)


def rounds_for(plan: Envelope, rounds: int, pulses: int, groups: int, has_floors: bool, stop: IntArray) -> Rounds:
    """Room for one thread to work on up to `pulses` pulses, in that many `groups` of sixteen symbols."""

    def vectors(count: int) -> Singles:
        return aligned(count * WIDE, dtype=np.float32)

    cells = groups * plan.carriers
    return Rounds(
        envelope=plan,
        rounds=rounds,
        schedule=table(schedule(rounds), np.float64),
        ideal=vectors(2 * cells),
        bounds=vectors(cells),
        floors=vectors(cells if has_floors else 1),
        has_floors=has_floors,
        moves=vectors(2 * cells),
        now=vectors(2 * cells),
        before=vectors(2 * cells),
        work=vectors(2 * plan.size),
        rows=vectors(_ROW_FIELDS * groups),
        stride=groups * WIDE,
        pulses=aligned(pulses, PULSE_FIELDS),
        stop=stop,
    )


@entry
def _run(self: Rounds, shape: IntArray, _: int) -> None:
    """Design shape[0] pulses of shape[1] symbols, whose `ideal`, `bounds`, `floors` and limits have been filled in."""
    pulses, symbols = shape[0], shape[1]
    groups, plan = (pulses * symbols + WIDE - 1) // WIDE, self.envelope
    for group in range(groups):
        _take_stock(self, group)
    for pulse in range(pulses):
        _begin(self, pulse, symbols)
    for group in range(groups):
        _start(self, group)
    momentum = 0.0
    for round_ in range(self.rounds + 1):
        for group in range(groups):
            _step(self, group, momentum)
        for pulse in range(pulses):
            _share_out(self, pulse, symbols)
        self.now, self.before = self.before, self.now
        is_last = round_ == self.rounds or self.stop[0] != 0
        stride = plan.coarse_stride if self.schedule[COLUMNS * round_ + IS_COARSE] else 2
        instants = plan.size * plan.phases // stride
        for group in range(groups):
            _project(self, group, is_last)
            if not is_last:
                first = 2 * WIDE * group * plan.carriers
                cells, cut, level = after(self.now, first), after(self.moves, first), row_values(self, _LEVEL, group)
                squares, products = clip(plan, round_, stride, cells, level, self.work, cut)
                keep_rows(self, 1, group, squares)
                keep_rows(self, 2, group, products)
                keep_rows(self, _TAKEN, group, _reserved_cut(self, group) / (squares * instants + TINY))
        if is_last:
            return
        for pulse in range(pulses):
            _steer(self, pulse, symbols, round_, instants)
        momentum = self.schedule[COLUMNS * round_ + MOMENTUM]


@inline
def row_values(self: Rounds, field: int, group: int) -> Lanes:
    """A field of `rows` for sixteen symbols."""
    return load_real(after(self.rows, field * self.stride), group)


@inline
def keep_rows(self: Rounds, field: int, group: int, value: Lanes) -> None:
    store(after(self.rows, field * self.stride), group, value)


@inline
def pooled(self: Rounds, field: int, pulse: int, symbols: int) -> float:
    """The sum of a field of `rows` over a pulse."""
    rows, total = after(self.rows, field * self.stride + pulse * symbols), 0.0
    for symbol in range(symbols):
        total += rows[symbol]
    return total


@inline
def spread(self: Rounds, field: int, pulse: int, symbols: int, value: float) -> None:
    """Set a field of `rows` for each symbol of a pulse."""
    rows = after(self.rows, field * self.stride + pulse * symbols)
    for symbol in range(symbols):
        rows[symbol] = value


@inline
def _take_stock(self: Rounds, group: int) -> None:
    """Sum each symbol's energy, that of its data, its cells of both kinds, and the least and most that it may add."""
    first, end = group * self.envelope.carriers, (group + 1) * self.envelope.carriers
    energy = data_energy = data = reserved = least = most = singles(0.0)
    while first < end:
        run_energy = run_data = run_least = singles(0.0)
        for n in range(first, min(first + _RUN, end)):
            cell, bound = load(self.ideal, n), load_real(self.bounds, n)
            power, is_data = inner(cell, cell), maximum(bound, 0.0)
            run_energy, run_data = run_energy + power, mul_add(power, is_data, run_data)
            data, reserved = data + is_data, below(bound, 0.0, reserved + 1.0, reserved)
            most = below(bound, 0.0, mul_add(bound, bound, most), most)
            if self.has_floors:
                run_least = mul_add(load_real(self.floors, n), load_real(self.floors, n), run_least)
        energy, data_energy, least, first = energy + run_energy, data_energy + run_data, least + run_least, first + _RUN
    for field, value in enumerate((energy, data_energy, data, reserved, least, most)):
        keep_rows(self, field, group, value)
    keep_rows(self, _FRACTION, group, reserved * (1 / self.envelope.carriers))


@inline
def _begin(self: Rounds, pulse: int, symbols: int) -> None:
    """Turn a pulse's limits into budgets, set its first level, and leave in its rows what `_start` needs."""
    own = after(self.pulses, pulse * PULSE_FIELDS)
    fixed, data_energy = pooled(self, 0, pulse, symbols), pooled(self, 1, pulse, symbols)
    data, reserved = pooled(self, 2, pulse, symbols), pooled(self, 3, pulse, symbols)
    least, most = pooled(self, 4, pulse, symbols), pooled(self, 5, pulse, symbols)
    evm, peak_evm, share = min(own[EVM], FAR), min(own[PEAK_EVM], FAR), own[SHARE]
    own[_ERROR] = _budget(evm * evm * data_energy)
    own[_FILLING] = _budget(fixed * share / (1 - share) if share < 1 else most * 2)
    own[_FLOOR], own[_FIXED] = least, fixed
    energy = fixed + least + TINY
    error, filling = min(evm, peak_evm) ** 2 * data_energy / energy, min(own[_FILLING], most) / energy
    own[_ALLOWANCE] = allowance(error, filling, reserved / (symbols * self.envelope.carriers))
    own[_OWN_LEVEL] = first_level(own[_ALLOWANCE] * self.schedule[AIM])
    spread(self, _RADIUS, pulse, symbols, math.sqrt(_budget(peak_evm * peak_evm * data_energy / max(data, 1.0))))
    for field in (_TAKEN, _CLIPPED, _PULL, _DATA, _RESERVED):
        spread(self, field, pulse, symbols, 0.0)
    spread(self, 0, pulse, symbols, min(filling, _MOST_TO_START) * energy / max(reserved, 1.0))
    for symbol in range(symbols):
        row, angle = after(self.rows, pulse * symbols + symbol), chirp_rate(symbol, self.envelope.carriers)
        row[self.stride], row[2 * self.stride] = math.cos(angle), math.sin(angle)


@inline
def _budget(energy: float) -> float:
    """Drawn in by the margin. One that is too small for single precision to measure is not spent."""
    return energy * (1 - 4 * MARGIN) if energy > TINY * 1e6 else 0.0


@inline
def _start(self: Rounds, group: int) -> None:
    """Put a chirp, exp(j rate n^2), in the reserved cells, at no less than their floors.

    What earlier pulses left is cleared: a lane that was idle may hold NaN, which even a step of zero would keep.
    """
    size = sqrt(row_values(self, 0, group) * starting_share(row_values(self, _FRACTION, group)))
    turn = row_values(self, 1, group) * singles(1 + 0j) + row_values(self, 2, group) * singles(1j)
    cell, twice = singles(1 + 0j), turn * turn
    for carrier in range(self.envelope.carriers):
        n = group * self.envelope.carriers + carrier
        amplitude = maximum(size, load_real(self.floors, n)) if self.has_floors else size
        store(self.now, n, mul_add(cell, below(load_real(self.bounds, n), 0.0, amplitude, 0.0), load(self.ideal, n)))
        store(self.before, n, singles(0j))
        store(self.moves, n, singles(0j))
        cell, turn = cell * turn, turn * twice
        if carrier & 15 == 15:  # Rounding would make their sizes drift.
            cell, turn = cell * rough_rsqrt(inner(cell, cell)), turn * rough_rsqrt(inner(turn, turn))


@inline
def _step(self: Rounds, group: int, momentum: float) -> None:
    """Step against what was cut off, bring each cell within its own bounds, and sum what both kinds of cell spend."""
    carriers, weights = self.envelope.carriers, self.envelope.weights
    ideal, bounds, moves, now, before = self.ideal, self.bounds, self.moves, self.now, self.before
    gain = reserved_gain(row_values(self, _CLIPPED, group), row_values(self, _FRACTION, group))
    boost = 1.0 / maximum(gain, row_values(self, _TAKEN, group))
    data_step, reserved_step = row_values(self, _DATA, group), row_values(self, _RESERVED, group) * boost
    pull, radius = row_values(self, _PULL, group), row_values(self, _RADIUS, group)
    errors = fillings = singles(0.0)
    first = 0
    while first < carriers:
        run_errors = run_fillings = singles(0.0)
        for carrier in range(first, min(first + _RUN, carriers)):
            n = group * carriers + carrier
            cell, bound = load(now, n), load_real(bounds, n)
            slope = cell * (pull * weights[carrier]) - load(moves, n)
            move = mul_add(cell - load(before, n), momentum, cell - load(ideal, n))
            move = mul_add(slope, below(bound, 0.0, reserved_step, data_step), move)
            power = inner(move, move)
            inverse = rough_rsqrt(power + TINY)
            factor = maximum(bound * radius, 0.0 - bound) * inverse
            factor = below(factor, 1.0, factor, 1.0)
            if self.has_floors:
                factor = maximum(factor, load_real(self.floors, n) * inverse)
            store(moves, n, move * factor)
            power = power * factor * factor
            run_errors = below(bound, 0.0, run_errors, run_errors + power)
            run_fillings = below(bound, 0.0, run_fillings + power, run_fillings)
        errors, fillings, first = errors + run_errors, fillings + run_fillings, first + _RUN
    keep_rows(self, 0, group, errors)
    keep_rows(self, 1, group, fillings)


@inline
def _share_out(self: Rounds, pulse: int, symbols: int) -> None:
    """Find the fraction of its energy that each kind of move may keep, and the level at the power that results."""
    own = after(self.pulses, pulse * PULSE_FIELDS)
    errors, wanted = pooled(self, 0, pulse, symbols), pooled(self, 1, pulse, symbols) - own[_FLOOR]
    spare = max(own[_FILLING] - own[_FLOOR], 0.0)
    spread(self, _DATA, pulse, symbols, own[_ERROR] / errors if errors > own[_ERROR] else 1.0)
    spread(self, _RESERVED, pulse, symbols, spare / wanted if wanted > spare else 1.0 if spare else 0.0)
    own[ERROR_SPENT], own[FILLING_SPENT] = min(errors, own[_ERROR]), own[_FLOOR] + min(wanted, spare)
    own[_POWER] = (own[_FIXED] + own[FILLING_SPENT]) / symbols + TINY
    spread(self, _LEVEL, pulse, symbols, own[_OWN_LEVEL] * math.sqrt(own[_POWER]))


@inline
def _project(self: Rounds, group: int, is_last: bool) -> None:
    """Shrink the moves onto both budgets, a reserved cell's only by what it has above its floor. Sum the power."""
    carriers, weights = self.envelope.carriers, self.envelope.weights
    ideal, bounds, moves, now = self.ideal, self.bounds, self.moves, self.now
    kept = row_values(self, _RESERVED, group)
    data_factor, reserved_factor, power = sqrt(row_values(self, _DATA, group)), sqrt(kept), singles(0.0)
    for carrier in range(carriers):
        n = group * carriers + carrier
        move = load(moves, n)
        if self.has_floors:
            floor = load_real(self.floors, n)
            reserved_factor = sqrt(kept + (1.0 - kept) * floor * floor / (inner(move, move) + TINY))
        move = move * below(load_real(bounds, n), 0.0, reserved_factor, data_factor)
        if is_last:
            store(moves, n, move)
        else:
            cell = load(ideal, n) + move
            store(now, n, cell)
            power = mul_add(inner(cell, cell), weights[carrier], power)
    keep_rows(self, 0, group, power)


@inline
def _reserved_cut(self: Rounds, group: int) -> Lanes:
    """The energy of what was cut off, in each symbol's reserved cells."""
    carriers, energy = self.envelope.carriers, singles(0.0)
    if largest(row_values(self, _FRACTION, group)) == 0:
        return energy
    for n in range(group * carriers, (group + 1) * carriers):
        cut = load(self.moves, n)
        energy = energy + below(load_real(self.bounds, n), 0.0, inner(cut, cut), 0.0)
    return energy


@inline
def _steer(self: Rounds, pulse: int, symbols: int, round_: int, instants: int) -> None:
    """Set this round's steps, and the next round's level, from what was cut off."""
    own, schedule = after(self.pulses, pulse * PULSE_FIELDS), after(self.schedule, COLUMNS * round_)
    power, products = pooled(self, 0, pulse, symbols) + TINY, pooled(self, 2, pulse, symbols)
    unit = 1 / (own[_POWER] * symbols * instants)
    squares = pooled(self, 1, pulse, symbols) * unit
    own[_OWN_LEVEL], clipped = steer(
        own[_OWN_LEVEL], own[_ALLOWANCE] * schedule[COLUMNS + AIM], squares, products * unit
    )
    spread(self, _CLIPPED, pulse, symbols, clipped)
    spread(self, _PULL, pulse, symbols, products / power)
    spread(self, _DATA, pulse, symbols, data_boost(clipped) * schedule[DATA_STEP] / instants)
    spread(self, _RESERVED, pulse, symbols, schedule[RESERVED_STEP] / instants)
