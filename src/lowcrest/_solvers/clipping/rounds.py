"""The compiled rounds, in single precision with a symbol in each lane. `plain.py` says the same in a dozen lines.

The sixteen symbols that share a vector are a bundle. A lane's arithmetic never depends on its neighbours, and a
pulse's sums are added symbol by symbol. So a pulse's result is the same wherever it lies.
"""

import math
from typing import TypeVar

import numpy as np
from numpy.typing import DTypeLike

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
from lowcrest._solvers.clipping.envelope import TINY, Envelope, clip
from lowcrest._solvers.clipping.groups import Groups, set_tiles, sum_tiles
from lowcrest._solvers.clipping.rule import (
    Schedule,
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
"""The reserved cells start from a budget of at most this many times the pulse's energy, as theirs may be unbounded."""

_Record = TypeVar("_Record", bound=Struct)


class _Symbols(Struct):
    """A number for each symbol, in its lane. From `level` on, all the symbols of a pulse hold the same."""

    energy: Singles
    """The energy of the ideal cells."""
    reserved: Singles
    """The number of reserved cells."""
    least: Singles
    """The energy of the reserved cells at their lower amplitudes."""
    most: Singles
    """The energy of the reserved cells at their upper amplitudes."""
    chirp_cos: Singles
    chirp_sin: Singles
    filling: Singles
    """The energy of the reserved cells, before they are shrunk onto their budget."""
    power: Singles
    """The mean power of the envelope y, after the filter."""
    squares: Singles
    """The sum of |e|^2 over a round's instants, for the excess e of y over the level."""
    products: Singles
    """The sum of |e| |y|."""
    taken: Singles
    """The fraction of the excess's energy that lies in the reserved cells."""
    level: Singles
    clipped: Singles
    """The fraction of the time for which y is above the level."""
    pull: Singles
    """The multiple of the cells that is added to the step, to undo the loss of power that clipping brings."""
    data_step: Singles
    reserved_step: Singles
    start_power: Singles
    """The mean budget of one reserved cell."""
    kept: Singles
    """The fraction of the reserved cells' energy above their floors that fits the budget."""


class _Pulses(Struct):
    """A number for each pulse."""

    energy: RealArray
    """The energy of the ideal cells."""
    least: RealArray
    """The energy of the reserved cells at their lower amplitudes."""
    budget: RealArray
    """The largest total energy of the reserved cells."""
    filled: RealArray
    """The energy that the reserved cells now hold."""
    allowance: RealArray
    level: RealArray
    """The clipping level over the envelope's rms."""


class Rounds(Struct):
    """The cells of a few pulses, as (bundles, carriers) vectors, and all that their rounds need.

    The caller fills in the fields from `symbol_count` to `lower`, and finds the answer in `moves`.
    """

    symbol_count: int
    groups: Groups
    ideal: Singles
    is_data: Singles
    is_reserved: Singles
    """Both are 1 or 0. A cell that is neither is held."""
    upper: Singles
    """The largest move of each cell. The caller gives those of the reserved cells."""
    lower: Singles
    """The least move of each cell, if there are floors."""
    has_floors: bool
    moves: Singles
    """sent - ideal. During a round it holds what was cut off, and then the move before its projection."""
    now: Singles
    before: Singles
    work: Singles
    envelope: Envelope
    rounds: int
    schedule: Schedule
    symbols: _Symbols
    pulses: _Pulses


def pulses_together(symbols: int) -> int:
    """The fewest pulses whose symbols leave no more than an eighth of the lanes idle."""
    return next(count for count in range(1, WIDE + 1) if -count * symbols % WIDE * 7 <= count * symbols)


def zeroed(kind: type[_Record], size: int, dtype: DTypeLike = np.float32) -> _Record:
    """A struct whose fields are all arrays of `size` zeros."""
    names = kind.__annotations__
    return kind(**dict(zip(names, aligned(len(names), size, dtype=dtype), strict=True)))


def rounds_for(plan: Envelope, rounds: int, groups: Groups, bundles: int, *, has_floors: bool) -> Rounds:
    """Memory for one thread to work on as many pulses, up to sixteen, as fit in that many `bundles`."""

    def vectors(count: int) -> Singles:
        return aligned(count * WIDE, dtype=np.float32)

    cells = bundles * plan.carriers
    return Rounds(
        symbol_count=0,
        groups=groups,
        ideal=vectors(2 * cells),
        is_data=vectors(cells),
        is_reserved=vectors(cells),
        upper=vectors(cells),
        lower=vectors(cells if has_floors else 1),
        has_floors=has_floors,
        moves=vectors(2 * cells),
        now=vectors(2 * cells),
        before=vectors(2 * cells),
        work=vectors(2 * plan.size),
        envelope=plan,
        rounds=rounds,
        schedule=schedule(rounds),
        symbols=zeroed(_Symbols, bundles * WIDE),
        pulses=zeroed(_Pulses, WIDE, np.float64),
    )


@entry
def _run(self: Rounds, stop: IntArray, pulses: int) -> None:
    """Design that many `pulses`. Once stop[0] is set, the next round is the last."""
    bundles, plan, own = (pulses * self.symbol_count + WIDE - 1) // WIDE, self.envelope, self.symbols
    for bundle in range(bundles):
        _measure(self, bundle)
    for pulse in range(pulses):
        _set_budgets(self, pulse)
    for bundle in range(bundles):
        _start(self, bundle)
    momentum = 0.0
    for round_ in range(self.rounds + 1):
        for bundle in range(bundles):
            _step(self, bundle, momentum)
        for pulse in range(pulses):
            _fit_budgets(self, pulse)
        self.now, self.before = self.before, self.now
        is_last = round_ == self.rounds or stop[0] != 0
        stride = plan.coarse_stride if self.schedule.is_coarse[round_] else 2
        instants = plan.size * plan.phases // stride
        for bundle in range(bundles):
            _project(self, bundle, is_last)
            if not is_last:
                first = 2 * WIDE * bundle * plan.carriers
                cells, cut, level = after(self.now, first), after(self.moves, first), load_real(own.level, bundle)
                squares, products = clip(plan, round_, stride, cells, level, self.work, cut)
                store(own.squares, bundle, squares)
                store(own.products, bundle, products)
                store(own.taken, bundle, _reserved_cut(self, bundle) / (squares * instants + TINY))
        if is_last:
            return
        for pulse in range(pulses):
            _steer(self, pulse, round_, instants)
        momentum = self.schedule.momentum[round_]


@inline
def pulse_sum(self: Rounds, values: Singles, pulse: int) -> float:
    """The sum over a pulse of `values`, which hold a number for each symbol."""
    total = 0.0
    for row in range(pulse * self.symbol_count, (pulse + 1) * self.symbol_count):
        total += values[row]
    return total


@inline
def set_pulse(self: Rounds, values: Singles, pulse: int, value: float) -> None:
    """Give all the symbols of a pulse one `value`."""
    for row in range(pulse * self.symbol_count, (pulse + 1) * self.symbol_count):
        values[row] = value


@inline
def _reserved_fraction(self: Rounds, bundle: int) -> Lanes:
    return load_real(self.symbols.reserved, bundle) * (1 / self.envelope.carriers)


@inline
def _measure(self: Rounds, bundle: int) -> None:
    """Sum the energies and count the cells, of each symbol and each tile, from which the budgets follow."""
    groups, own, offset = self.groups, self.symbols, bundle * self.envelope.carriers
    energy = reserved = least = most = singles(0.0)
    for strip in range(groups.strips):
        data_energy = data = singles(0.0)
        first, end = offset + groups.edges[strip], offset + groups.edges[strip + 1]
        while first < end:
            run_energy = run_data = run_least = singles(0.0)
            for n in range(first, min(first + _RUN, end)):
                cell, is_data, upper = load(self.ideal, n), load_real(self.is_data, n), load_real(self.upper, n)
                power, is_reserved = inner(cell, cell), load_real(self.is_reserved, n)
                run_energy, run_data = run_energy + power, mul_add(power, is_data, run_data)
                data, reserved = data + is_data, reserved + is_reserved
                most = below(0.0, is_reserved, mul_add(upper, upper, most), most)
                if self.has_floors:
                    run_least = mul_add(load_real(self.lower, n), load_real(self.lower, n), run_least)
            energy, data_energy, least = energy + run_energy, data_energy + run_data, least + run_least
            first += _RUN
        store(groups.energy, bundle * groups.strips + strip, data_energy)
        store(groups.cells, bundle * groups.strips + strip, data)
    for field, value in ((own.energy, energy), (own.reserved, reserved), (own.least, least), (own.most, most)):
        store(field, bundle, value)


@inline
def _set_budgets(self: Rounds, pulse: int) -> None:
    """Turn a pulse's limits from ratios into energies, and set its first level and its reserved cells' start."""
    groups, symbols, own, pulses = self.groups, self.symbol_count, self.symbols, self.pulses
    energies, cells, error = groups.totals, after(groups.totals, groups.count), 0.0
    sum_tiles(groups, groups.energy, pulse, symbols, energies)
    sum_tiles(groups, groups.cells, pulse, symbols, cells)
    data = count = 0.0
    for group in range(groups.count):
        data, count = data + energies[group], count + cells[group]
    radii = cells  # Each count is read once more, and gives its place to the radius.
    for group in range(groups.count):
        place = pulse * groups.count + group
        evm, peak_evm = min(groups.evm[place], FAR), min(groups.peak_evm[place], FAR)
        budget, ceiling = evm * evm * energies[group], peak_evm * peak_evm * data / max(count, 1.0)
        error += min(budget, ceiling * cells[group])
        groups.budget[place], radii[group] = _drawn_in(budget), math.sqrt(_drawn_in(ceiling))
    set_tiles(groups, groups.radius, pulse, symbols, radii)

    fixed, least = pulse_sum(self, own.energy, pulse), pulse_sum(self, own.least, pulse)
    reserved, most = pulse_sum(self, own.reserved, pulse), pulse_sum(self, own.most, pulse)
    share, energy = groups.share[pulse], fixed + least + TINY
    pulses.energy[pulse], pulses.least[pulse] = fixed, least
    pulses.budget[pulse] = _drawn_in(fixed * share / (1 - share) if share < 1 else most * 2)
    filling = min(pulses.budget[pulse], most) / energy
    pulses.allowance[pulse] = allowance(error / energy, filling, reserved / (symbols * self.envelope.carriers))
    pulses.level[pulse] = first_level(pulses.allowance[pulse] * self.schedule.aim[0])
    set_pulse(self, own.start_power, pulse, min(filling, _MOST_TO_START) * energy / max(reserved, 1.0))
    for symbol in range(symbols):
        row, angle = pulse * symbols + symbol, chirp_rate(symbol, self.envelope.carriers)
        own.chirp_cos[row], own.chirp_sin[row] = math.cos(angle), math.sin(angle)


@inline
def _drawn_in(energy: float) -> float:
    """A budget less the margin. One that is too small for single precision to measure is not spent."""
    return energy * (1 - 4 * MARGIN) if energy > TINY * 1e6 else 0.0


@inline
def _start(self: Rounds, bundle: int) -> None:
    """Put a chirp, exp(j rate n^2), in the reserved cells, at no less than their floors. Bound the other cells' moves.

    What earlier pulses left is cleared: a lane that was idle may hold NaN, which even a step of zero would keep.
    """
    groups, own = self.groups, self.symbols
    for field in (own.taken, own.clipped, own.pull, own.data_step, own.reserved_step):
        store(field, bundle, singles(0.0))
    size = sqrt(load_real(own.start_power, bundle) * starting_share(_reserved_fraction(self, bundle)))
    turn = load_real(own.chirp_cos, bundle) * singles(1 + 0j) + load_real(own.chirp_sin, bundle) * singles(1j)
    cell, twice = singles(1 + 0j), turn * turn
    for strip in range(groups.strips):
        radius = load_real(groups.radius, bundle * groups.strips + strip)
        for carrier in range(groups.edges[strip], groups.edges[strip + 1]):
            n = bundle * self.envelope.carriers + carrier
            is_reserved = load_real(self.is_reserved, n)
            amplitude = maximum(size, load_real(self.lower, n)) if self.has_floors else size
            store(self.now, n, mul_add(cell, below(0.0, is_reserved, amplitude, 0.0), load(self.ideal, n)))
            store(self.upper, n, below(0.0, is_reserved, load_real(self.upper, n), load_real(self.is_data, n) * radius))
            store(self.before, n, singles(0j))
            store(self.moves, n, singles(0j))
            cell, turn = cell * turn, turn * twice
            if carrier & 15 == 15:  # Rounding would make their sizes drift.
                cell, turn = cell * rough_rsqrt(inner(cell, cell)), turn * rough_rsqrt(inner(turn, turn))


@inline
def _step(self: Rounds, bundle: int, momentum: float) -> None:
    """Step against what was cut off, bring each cell within its own bounds, and sum the energies of the moves."""
    groups, own, carriers, weights = self.groups, self.symbols, self.envelope.carriers, self.envelope.weights
    ideal, reserved, upper = self.ideal, self.is_reserved, self.upper
    moves, now, before = self.moves, self.now, self.before
    gain = reserved_gain(load_real(own.clipped, bundle), _reserved_fraction(self, bundle))
    reserved_step = load_real(own.reserved_step, bundle) * (1.0 / maximum(gain, load_real(own.taken, bundle)))
    data_step, pull, filling = load_real(own.data_step, bundle), load_real(own.pull, bundle), singles(0.0)
    for strip in range(groups.strips):
        error, first, end = singles(0.0), groups.edges[strip], groups.edges[strip + 1]
        while first < end:
            run_error = run_filling = singles(0.0)
            for carrier in range(first, min(first + _RUN, end)):
                n = bundle * carriers + carrier
                cell, is_reserved = load(now, n), load_real(reserved, n)
                slope = cell * (pull * weights[carrier]) - load(moves, n)
                move = mul_add(cell - load(before, n), momentum, cell - load(ideal, n))
                move = mul_add(slope, below(0.0, is_reserved, reserved_step, data_step), move)
                power = inner(move, move)
                inverse = rough_rsqrt(power + TINY)
                factor = load_real(upper, n) * inverse
                factor = below(factor, 1.0, factor, 1.0)
                if self.has_floors:
                    factor = maximum(factor, load_real(self.lower, n) * inverse)
                store(moves, n, move * factor)
                power = power * factor * factor
                run_error = below(0.0, is_reserved, run_error, run_error + power)
                run_filling = below(0.0, is_reserved, run_filling + power, run_filling)
            error, filling, first = error + run_error, filling + run_filling, first + _RUN
        store(groups.error, bundle * groups.strips + strip, error)
    store(own.filling, bundle, filling)


@inline
def _fit_budgets(self: Rounds, pulse: int) -> None:
    """Find the fraction of its energy that each group's moves may keep, and the level at the power that results."""
    groups, own, pulses = self.groups, self.symbols, self.pulses
    errors, budgets = groups.totals, after(groups.budget, pulse * groups.count)
    if groups.count == groups.strips == 1:  # A tile is then a whole symbol. Short pulses would feel the detour.
        set_pulse(self, groups.kept, pulse, _fitting(pulse_sum(self, groups.error, pulse), budgets[0]))
    else:
        sum_tiles(groups, groups.error, pulse, self.symbol_count, errors)
        kept = errors  # Each sum is read once, and gives its place to the fraction.
        for group in range(groups.count):
            kept[group] = _fitting(errors[group], budgets[group])
        set_tiles(groups, groups.kept, pulse, self.symbol_count, kept)

    least = pulses.least[pulse]
    wanted, spare = pulse_sum(self, own.filling, pulse) - least, max(pulses.budget[pulse] - least, 0.0)
    set_pulse(self, own.kept, pulse, spare / wanted if wanted > spare else 1.0 if spare else 0.0)
    pulses.filled[pulse] = least + min(wanted, spare)
    set_pulse(self, own.level, pulse, pulses.level[pulse] * math.sqrt(_mean_power(self, pulse)))


@inline
def _fitting(energy: float, budget: float) -> float:
    return budget / energy if energy > budget else 1.0


@inline
def _mean_power(self: Rounds, pulse: int) -> float:
    return (self.pulses.energy[pulse] + self.pulses.filled[pulse]) / self.symbol_count + TINY  # type: ignore[no-any-return]


@inline
def _project(self: Rounds, bundle: int, is_last: bool) -> None:
    """Shrink the moves onto their budgets, a reserved cell's only by what it has above its floor. Sum the power."""
    groups, carriers, weights = self.groups, self.envelope.carriers, self.envelope.weights
    ideal, reserved, moves, now = self.ideal, self.is_reserved, self.moves, self.now
    kept = load_real(self.symbols.kept, bundle)
    reserved_factor, power = sqrt(kept), singles(0.0)
    for strip in range(groups.strips):
        data_factor = sqrt(load_real(groups.kept, bundle * groups.strips + strip))
        for carrier in range(groups.edges[strip], groups.edges[strip + 1]):
            n = bundle * carriers + carrier
            move = load(moves, n)
            if self.has_floors:
                floor = load_real(self.lower, n)
                reserved_factor = sqrt(kept + (1.0 - kept) * floor * floor / (inner(move, move) + TINY))
            move = move * below(0.0, load_real(reserved, n), reserved_factor, data_factor)
            if is_last:
                store(moves, n, move)
            else:
                cell = load(ideal, n) + move
                store(now, n, cell)
                power = mul_add(inner(cell, cell), weights[carrier], power)
    store(self.symbols.power, bundle, power)


@inline
def _reserved_cut(self: Rounds, bundle: int) -> Lanes:
    """The energy of what was cut off, in each symbol's reserved cells."""
    carriers, energy = self.envelope.carriers, singles(0.0)
    if largest(load_real(self.symbols.reserved, bundle)) == 0:
        return energy
    for n in range(bundle * carriers, (bundle + 1) * carriers):
        cut = load(self.moves, n)
        energy = energy + below(0.0, load_real(self.is_reserved, n), inner(cut, cut), 0.0)
    return energy


@inline
def _steer(self: Rounds, pulse: int, round_: int, instants: int) -> None:
    """Set this round's steps, and the next round's level, from what was cut off."""
    own, pulses, plan = self.symbols, self.pulses, self.schedule
    power, products = pulse_sum(self, own.power, pulse) + TINY, pulse_sum(self, own.products, pulse)
    unit = 1 / (_mean_power(self, pulse) * self.symbol_count * instants)
    aim, squares = pulses.allowance[pulse] * plan.aim[round_ + 1], pulse_sum(self, own.squares, pulse) * unit
    pulses.level[pulse], clipped = steer(pulses.level[pulse], aim, squares, products * unit)
    set_pulse(self, own.clipped, pulse, clipped)
    set_pulse(self, own.pull, pulse, products / power)
    set_pulse(self, own.data_step, pulse, data_boost(clipped) * plan.data_step[round_] / instants)
    set_pulse(self, own.reserved_step, pulse, plan.reserved_step[round_] / instants)
