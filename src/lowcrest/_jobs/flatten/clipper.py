"""`design_block` for `ClipFilter`, as one compiled call with no `Problem` built, so that it keeps up with the air."""

import math
import threading
from collections.abc import Sequence
from typing import Any

import numpy as np

from lowcrest._base.jit.buffers import aligned
from lowcrest._base.jit.compile import inline
from lowcrest._base.jit.lanes import WIDE, below, inner, load, load_real, maximum, mul_add, singles, store
from lowcrest._base.jit.structs import Signal, Singles, Struct, after, call, entry, invoke, number
from lowcrest._base.types import IntArray, RealArray
from lowcrest._jobs.flatten.blocks import Designed, Sums
from lowcrest._jobs.flatten.plan import STRAY, Job, Plan, empty_power
from lowcrest._jobs.flatten.tracking import Block
from lowcrest._problem.limits.limits import ceilings
from lowcrest._problem.roles import Role
from lowcrest._signal.transmitter import Transmitter
from lowcrest._solvers.clipfilter import ClipFilter
from lowcrest._solvers.clipping.envelope import envelope
from lowcrest._solvers.clipping.modem import Modem, demodulate, has_modem, modem, modulate
from lowcrest._solvers.clipping.posing import evm_limits
from lowcrest._solvers.clipping.rounds import (
    ERROR_SPENT,
    EVM,
    FAR,
    FILLING_SPENT,
    MARGIN,
    PEAK_EVM,
    PULSE_FIELDS,
    SHARE,
    Rounds,
    keep_rows,
    pooled,
    pulses_together,
    rounds_for,
    row_values,
    spread,
)

_empty_power = inline(empty_power)

_KEPT = 4
"""Layouts that a thread keeps ready. Most streams have one, and one more for the abrupt end of a burst."""

_DATA, _PILOTS, _ERROR, _FILLED, _DATA_CELLS, _FILLED_CELLS, _WORST = map(
    Sums._fields.index, ("data", "pilots", "error", "filled", "data_cells", "filled_cells", "worst")
)
_STRAYS = len(Sums._fields)
_ANSWERS = _STRAYS + 1
"""The kernel's, for each pulse: the fields of `Sums`, and then whether some cell outside the band is in use."""


class _Layout(Struct):
    """One thread's memory for the pulses of a layout, and the block that it is working on."""

    modem: Modem
    rounds: Rounds
    lowest: int
    """The band's first carrier."""
    together: int
    cells: Singles
    """(groups, N) vectors: all carriers, as they are read."""
    listed: Singles
    """As `Rounds.bounds`, by the frame's roles, with amplitudes over the data's rms."""
    is_capped: bool = False
    evm: float = 0.0
    peak_evm: float = 0.0
    share: float = 0.0
    """Negative for the default budget."""
    noise: float = 0.0
    gain: float = 1.0
    """Brings the samples near 1, so that single precision can hold their fourth powers."""
    given: Signal
    made: Signal
    shape: IntArray
    sums: RealArray
    done: int = 0
    """The pulses that were designed, before any that uses carriers outside the band."""


class Clipper(threading.local):
    """Designs the blocks of one stream. Each thread that calls it gets memory of its own."""

    def __init__(self, job: Job, stop: IntArray) -> None:
        self._job, self._stop, self._layouts = job, stop, dict[Any, _Layout]()
        self._plans: dict[_Layout, Plan] = {}
        self._bands: tuple[Plan | None, tuple[range, ...]] = None, ()

    def design(self, block: Block) -> Designed | None:
        """None for a block that must be posed as problems: to be designed in double precision, or to be refused."""
        if self._bands[0] is not block.plan:
            self._bands = block.plan, _bands_to_try(block.plan) if block.samples.dtype == np.complex64 else ()
        job, counts, ramp = self._job, block.pulses, block.plan.window * self._job.oversampling
        made = aligned(block.samples.size + ramp, dtype=np.complex64, cleared=False)
        sums: list[Sequence[float]] = []
        made[:ramp] = 0  # The first ramp is added to what is there.
        alike = len(counts) - (counts[-1] != job.pulse_symbols or not block.has_tail)
        while (first := len(sums)) < len(counts):
            count = max(alike - first, 1)
            for band in self._bands[1]:
                pulses = self._ready(block.plan, band, has_tail=block.has_tail or first < alike)
                pulses.given, pulses.made, pulses.gain = block.samples, made, 1 / block.rms
                pulses.shape[1] = counts[first]
                invoke(pulses, block.starts[first * job.pulse_symbols :], count)
                if rows := pulses.sums[: number(pulses, "done"), :_STRAYS].tolist():
                    break
                count = 1  # A wider band is for this pulse alone, whichever others share its block.
            else:
                return None
            sums += rows
        return Designed(made, sums)

    def _ready(self, plan: Plan, band: range, *, has_tail: bool) -> _Layout:
        key = band, plan.window, plan.early, has_tail
        if key not in self._layouts:
            if len(self._layouts) == _KEPT:
                del self._plans[self._layouts.pop(next(iter(self._layouts)))]
            self._layouts[key] = _laid_out(plan, band, has_tail, self._stop)
        pulses = self._layouts[key]
        if self._plans.get(pulses) is not plan:
            self._plans[pulses] = plan
            _follow(pulses, plan, band)
        return pulses


def _bands_to_try(plan: Plan) -> tuple[range, ...]:
    """The carriers that the burst is likely to keep to, and then all. Neither if the kernel cannot follow the plan."""
    job, limits = plan.job, plan.limits
    has_floors = limits.amplitude is not None and np.any(limits.amplitude[0])
    if not isinstance(job.solver, ClipFilter) or ceilings(limits) or has_floors or not has_modem(job.timing.length):
        return ()
    likely = plan.band | (plan.roles == Role.RESERVED).any(0) | (plan.roles.any(0) & (not job.frame.roles.all()))
    used, every = np.flatnonzero(likely), range(job.frame.fft_size)
    return tuple(dict.fromkeys([every[used[0] : used[-1] + 1], every]))


def _laid_out(plan: Plan, band: range, has_tail: bool, stop: IntArray) -> _Layout:
    job, frame = plan.job, plan.job.frame
    assert isinstance(job.solver, ClipFilter)
    chain = Transmitter(frame.roles.shape, job.oversampling, frame.prefix, plan.window, tail=has_tail)
    most = job.block_symbols[-1] // job.pulse_symbols
    together = min(pulses_together(job.pulse_symbols), most)
    # A burst's last pulse may be half as long again.
    groups = -(-max(2 * together, 3) * job.pulse_symbols // (2 * WIDE))
    nothing = aligned(1, dtype=np.complex64)
    rounds = rounds_for(envelope(chain, band), job.solver.rounds, together, groups, False, stop)
    return _Layout(
        modem=modem(chain, plan.early, plan.is_real, rounds.work),
        rounds=rounds,
        lowest=band.start,
        together=together,
        cells=aligned(groups, frame.fft_size, 2 * WIDE, dtype=np.float32),
        listed=aligned(groups, len(band), WIDE, dtype=np.float32),
        given=nothing,
        made=nothing,
        shape=aligned(2, dtype=np.int64),
        sums=aligned(most, _ANSWERS),
    )


def _follow(pulses: _Layout, plan: Plan, band: range) -> None:
    """Give the kernel a burst's roles and limits."""
    limits, is_reserved = plan.limits, plan.roles == Role.RESERVED
    upper = np.minimum(limits.amplitude[1] if limits.amplitude else FAR, FAR) * (1 - MARGIN)
    listed = np.where(is_reserved, -np.maximum(upper, 1 / FAR**2), plan.roles == Role.DATA).astype(np.float32)
    rows = listed[plan.rows(WIDE * len(pulses.listed)), band.start : band.stop]
    pulses.listed[:] = rows.reshape(-1, WIDE, len(band)).swapaxes(1, 2)
    is_free = listed < -FAR / 2
    pulses.is_capped = bool((is_reserved & ~is_free).any())
    pulses.evm, pulses.peak_evm = evm_limits(limits)
    pulses.share = limits.reserved_share if isinstance(limits.reserved_share, float) else -1 if is_free.any() else 1
    pulses.noise = plan.noise


@entry
def _design(self: _Layout, starts: IntArray, count: int) -> None:
    """Design `count` pulses of shape[1] symbols each, which lie between `starts`."""
    symbols, rounds, self.done = self.shape[1], self.rounds, 0
    while self.done < count:
        pulses, sums = min(self.together, count - self.done), after(self.sums, self.done * _ANSWERS)
        groups = (pulses * symbols + WIDE - 1) // WIDE
        for group in range(groups):
            _read(self, group, after(starts, group * WIDE), pulses * symbols - group * WIDE)
        for pulse in range(pulses):
            energy = pooled(rounds, 0, pulse, symbols)
            sums[pulse * _ANSWERS + _STRAYS] = energy < (1 - 2 * STRAY) * pooled(rounds, 2, pulse, symbols)
        for row in range(pulses * symbols):
            typical = rounds.rows[rounds.stride + row] / max(rounds.rows[row], 1 / FAR**2)
            rounds.rows[row] = _empty_power(typical, self.noise * self.gain**2)
        for group in range(groups):
            _give_roles(self, group)
        for pulse in range(pulses):
            if sums[pulse * _ANSWERS + _STRAYS] or pooled(rounds, 5, pulse, symbols):
                count, pulses, groups = self.done + pulse, pulse, (pulse * symbols + WIDE - 1) // WIDE
                break
            _set_limits(self, pulse, symbols, after(sums, pulse * _ANSWERS))
        for group in range(groups if self.is_capped else 0):
            _scale_caps(self, group)
        self.shape[0] = pulses
        call(rounds, self.shape, 0)
        for group in range(groups):
            _write(self, group, after(starts, group * WIDE), min(pulses * symbols - group * WIDE, WIDE))
        for pulse in range(pulses):
            own, spent = after(sums, pulse * _ANSWERS), after(rounds.pulses, pulse * PULSE_FIELDS)
            own[_ERROR], own[_FILLED] = spent[ERROR_SPENT] / self.gain**2, spent[FILLING_SPENT] / self.gain**2
            own[_WORST] = 0.0
            for row in range(pulse * symbols, (pulse + 1) * symbols):
                energy = rounds.rows[rounds.stride + row]
                own[_WORST] = max(own[_WORST], rounds.rows[row] / energy if energy else 0.0)
        starts, self.done = after(starts, pulses * symbols), self.done + pulses


@inline
def _read(self: _Layout, group: int, starts: IntArray, count: int) -> None:
    """Demodulate, and sum each symbol's powers, their squares, and the power of all bins."""
    cells = after(self.cells, 2 * WIDE * self.modem.carriers * group)
    whole = demodulate(self.modem, self.given, starts, count, self.gain, cells)
    energy = squares = singles(0.0)
    for n in range(self.modem.carriers):
        power = inner(load(cells, n), load(cells, n))
        energy, squares = energy + power, mul_add(power, power, squares)
    for field, value in enumerate((energy, squares, whole if self.modem.carriers < self.modem.length else energy)):
        keep_rows(self.rounds, field, group, value)


@inline
def _write(self: _Layout, group: int, starts: IntArray, count: int) -> None:
    """Modulate, and sum the energy of each symbol's error, and that of its data."""
    rounds, width = self.rounds, self.rounds.envelope.carriers
    cells, error, energy = after(self.cells, 2 * WIDE * self.modem.carriers * group), singles(0.0), singles(0.0)
    for n in range(width):
        ideal, move = load(rounds.ideal, group * width + n), load(rounds.moves, group * width + n)
        is_data = maximum(load_real(rounds.bounds, group * width + n), 0.0)
        error, energy = mul_add(inner(move, move), is_data, error), mul_add(inner(ideal, ideal), is_data, energy)
        store(cells, n, ideal + move)
    keep_rows(rounds, 0, group, error)
    keep_rows(rounds, 1, group, energy)
    modulate(self.modem, cells, self.lowest, width, 1 / self.gain, self.made, starts, count)


@inline
def _give_roles(self: _Layout, group: int) -> None:
    """As `blocks.roles_of` does. Sum the energy of data and pilots, the cells of each role, and those that stray."""
    rounds, carriers, width = self.rounds, self.modem.carriers, self.rounds.envelope.carriers
    cells, empty = after(self.cells, 2 * WIDE * carriers * group), row_values(rounds, 0, group)
    data_energy = pilot_energy = data = used = reserved = strays = singles(0.0)
    for carrier in range(carriers):
        cell, n = load(cells, carrier), group * width + carrier - self.lowest
        power = inner(cell, cell)
        is_used = below(power, empty, 0.0, 1.0)
        if not self.lowest <= carrier < self.lowest + width:
            strays = strays + is_used
            continue
        listed = load_real(self.listed, n)
        cap = maximum(0.0 - listed, 0.0)
        is_data = below(0.0, maximum(listed, cap), is_used, 0.0)
        store(rounds.ideal, n, cell * is_used)
        store(rounds.bounds, n, below(power, empty, 0.0 - cap, is_data))
        data_energy, pilot_energy = (
            mul_add(power, is_data, data_energy),
            mul_add(power, is_used - is_data, pilot_energy),
        )
        data, used, reserved = data + is_data, used + is_used, below(listed, 0.0, reserved + (1.0 - is_used), reserved)
    for field, value in enumerate((data_energy, pilot_energy, data, used, reserved, strays)):
        keep_rows(rounds, field, group, value)


@inline
def _set_limits(self: _Layout, pulse: int, symbols: int, sums: RealArray) -> None:
    """Note a pulse's `sums`, give the rounds its limits, and leave the unit of its amplitudes in its rows."""
    rounds = self.rounds
    data_energy, pilot_energy = pooled(rounds, 0, pulse, symbols), pooled(rounds, 1, pulse, symbols)
    data, used = pooled(rounds, 2, pulse, symbols), pooled(rounds, 3, pulse, symbols)
    reserved, own = pooled(rounds, 4, pulse, symbols), after(rounds.pulses, pulse * PULSE_FIELDS)
    sums[_DATA], sums[_PILOTS] = data_energy / self.gain**2, pilot_energy / self.gain**2
    sums[_DATA_CELLS], sums[_FILLED_CELLS] = data, reserved
    own[EVM], own[PEAK_EVM] = self.evm, self.peak_evm
    own[SHARE] = self.share if self.share >= 0 else reserved / (reserved + used)
    spread(rounds, 0, pulse, symbols, math.sqrt(data_energy / data if data else pilot_energy / used))


@inline
def _scale_caps(self: _Layout, group: int) -> None:
    bounds, width, unit = self.rounds.bounds, self.rounds.envelope.carriers, row_values(self.rounds, 0, group)
    for n in range(group * width, (group + 1) * width):
        bound = load_real(bounds, n)
        store(bounds, n, below(bound, 0.0, bound * unit, bound))
