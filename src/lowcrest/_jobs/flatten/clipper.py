"""`design_block` for `ClipFilter`, as one compiled call with no `Problem` built, so that it keeps up with the air."""

import math
import threading
from collections.abc import Sequence
from typing import Any

import numpy as np

from lowcrest._base.jit.buffers import aligned
from lowcrest._base.jit.compile import inline
from lowcrest._base.jit.lanes import WIDE, below, inner, load, load_real, mul_add, singles, store
from lowcrest._base.jit.structs import Signal, Singles, Struct, after, call, entry, invoke, number
from lowcrest._base.types import IntArray, RealArray
from lowcrest._jobs.flatten.blocks import Designed, Sums
from lowcrest._jobs.flatten.plan import STRAY, Job, Plan, empty_power
from lowcrest._jobs.flatten.tracking import Block
from lowcrest._problem.limits.limits import ceilings
from lowcrest._problem.problem import equal_power_share, lacks_budget
from lowcrest._problem.roles import Role
from lowcrest._signal.transmitter import Transmitter
from lowcrest._solvers.clipfilter import ClipFilter
from lowcrest._solvers.clipping.envelope import envelope
from lowcrest._solvers.clipping.groups import groups_for
from lowcrest._solvers.clipping.modem import Modem, demodulate, has_modem, modem, modulate
from lowcrest._solvers.clipping.rounds import (
    FAR,
    MARGIN,
    Rounds,
    pulse_sum,
    pulses_together,
    rounds_for,
    set_pulse,
    zeroed,
)

_empty_power, _equal_power_share = inline(empty_power), inline(equal_power_share)

_KEPT = 4
"""Workspaces that a thread keeps ready. Most streams need one, and one more for the abrupt end of a burst."""

_SUMS = len(Sums._fields)


class _Measured(Struct):
    """A number for each symbol, in its lane. Energies are those of the cells as they were read."""

    empty: Singles
    """The power under which a cell is empty."""
    inside: Singles
    """The energy on the frame's carriers."""
    whole: Singles
    """The energy in all the bins of the DFT."""
    fourth: Singles
    """The sum of |a|^4 over the cells."""
    data: Singles
    pilots: Singles
    error: Singles
    data_cells: Singles
    used_cells: Singles
    reserved_cells: Singles
    stray_cells: Singles
    """The number of cells in use outside the band."""
    unit: Singles
    """The rms of the pulse's data, or of its pilots if it has none. Limits on amplitudes are multiples of it."""


class _Workspace(Struct):
    """One thread's memory for pulses of one band and window, and the block that it is working on."""

    modem: Modem
    rounds: Rounds
    stop: IntArray
    measured: _Measured
    lowest: int
    """The band's first carrier."""
    together: int
    """The number of pulses that go through the rounds at a time."""
    cells: Singles
    """(bundles, N) vectors: all carriers, as they are read."""
    may_move: Singles
    """(bundles, band) vectors: 1 where a cell that is in use is data, and 0 where it is held."""
    cap: Singles
    """The upper amplitude of a cell that is filled if it is empty, and 0 for any other."""
    has_default_share: bool = False
    noise: float = 0.0
    gain: float = 1.0
    """Brings the samples near 1, so that single precision can hold their fourth powers."""
    given: Signal
    made: Signal
    sums: RealArray
    """The `Sums` of each pulse."""
    done: int = 0
    """The pulses that were designed, before any that uses carriers outside the band."""


class Clipper(threading.local):
    """Designs the blocks of one stream. Each thread that calls it gets memory of its own."""

    def __init__(self, job: Job, stop: IntArray) -> None:
        self._job, self._stop, self._ready = job, stop, dict[Any, tuple[_Workspace, Plan]]()
        self._bands: tuple[Plan | None, tuple[range, ...]] = None, ()

    def design(self, block: Block) -> Designed | None:
        """The block's design; or None if it must be posed as problems, for double precision or to be refused."""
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
                work = self._workspace(block.plan, band, has_tail=block.has_tail or first < alike)
                work.given, work.made, work.gain = block.samples, made, 1 / block.rms
                work.rounds.symbol_count = counts[first]
                invoke(work, block.starts[first * job.pulse_symbols :], count)
                if rows := work.sums[: number(work, "done")].tolist():
                    break
                count = 1  # A wider band is for this pulse alone, whichever others share its block.
            else:
                return None
            sums += rows
        return Designed(made, sums)

    def _workspace(self, plan: Plan, band: range, *, has_tail: bool) -> _Workspace:
        key = band, plan.window, plan.early, has_tail
        work, followed = self._ready.get(key) or (_new_workspace(plan, band, has_tail, self._stop), None)
        if followed is not plan:
            _follow(work, plan, band)
            self._ready[key] = work, plan
            if len(self._ready) > _KEPT:
                del self._ready[next(iter(self._ready))]
        return work


def _bands_to_try(plan: Plan) -> tuple[range, ...]:
    """The carriers that the burst is likely to keep to, and then all. Neither if the kernel cannot follow the plan."""
    job = plan.job
    if not job.is_quick or ceilings(plan.limits) or np.any(plan.freedom.lower) or not has_modem(job.timing.length):
        return ()
    likely = plan.band | (plan.roles == Role.RESERVED).any(0) | (plan.roles.any(0) & (not job.frame.roles.all()))
    used, every = np.flatnonzero(likely), range(job.frame.fft_size)
    return tuple(dict.fromkeys([every[used[0] : used[-1] + 1], every]))


def _new_workspace(plan: Plan, band: range, has_tail: bool, stop: IntArray) -> _Workspace:
    job, frame = plan.job, plan.job.frame
    assert isinstance(job.solver, ClipFilter)
    chain = Transmitter(frame.roles.shape, job.oversampling, frame.prefix, plan.window, tail=has_tail)
    most = job.block_symbols[-1] // job.pulse_symbols
    together = min(pulses_together(job.pulse_symbols), most)
    # A burst's last pulse may be half as long again.
    bundles = -(-max(2 * together, 3) * job.pulse_symbols // (2 * WIDE))
    nothing, groups = aligned(1, dtype=np.complex64), groups_for(plan.freedom, np.zeros(1, int), band, bundles)
    rounds = rounds_for(envelope(chain, band), job.solver.rounds, groups, bundles, has_floors=False)
    return _Workspace(
        modem=modem(chain, plan.early, plan.is_real, rounds.work),
        rounds=rounds,
        stop=stop,
        measured=zeroed(_Measured, bundles * WIDE),
        lowest=band.start,
        together=together,
        cells=aligned(bundles, frame.fft_size, 2 * WIDE, dtype=np.float32),
        may_move=aligned(bundles, len(band), WIDE, dtype=np.float32),
        cap=aligned(bundles, len(band), WIDE, dtype=np.float32),
        given=nothing,
        made=nothing,
        sums=aligned(most, _SUMS),
    )


def _follow(work: _Workspace, plan: Plan, band: range) -> None:
    """Give the kernel a burst's `Freedom`, repeated for every pulse that fits in the lanes."""
    freedom, bundles = plan.freedom, len(work.cap)
    # The one pulse to spare gives groups to the further symbols of a burst's long last pulse.
    work.rounds.groups = groups_for(freedom, np.zeros(work.together + 1, int), band, bundles)
    work.has_default_share, work.noise = bool(lacks_budget(plan.limits, plan.roles == Role.RESERVED)), plan.noise
    may_fill = freedom.roles == Role.RESERVED
    cap = np.maximum(np.minimum(freedom.upper, FAR) * (1 - MARGIN), 1 / FAR**2)
    for lanes, values in (work.may_move, may_fill | (freedom.roles == Role.DATA)), (work.cap, may_fill * cap):
        lanes[:] = np.resize(values[..., band.start : band.stop], (bundles, WIDE, len(band))).swapaxes(1, 2)


@entry
def _design(self: _Workspace, starts: IntArray, count: int) -> None:
    """Design `count` pulses of equal length, whose symbols lie between `starts`."""
    symbols, rounds, own, self.done = self.rounds.symbol_count, self.rounds, self.measured, 0
    while self.done < count:
        pulses = min(self.together, count - self.done)
        bundles = (pulses * symbols + WIDE - 1) // WIDE
        for bundle in range(bundles):
            _read(self, bundle, after(starts, bundle * WIDE), pulses * symbols - bundle * WIDE)
        for row in range(pulses * symbols):
            own.empty[row] = _empty_power(own.fourth[row] / max(own.inside[row], 1 / FAR**2), self.noise * self.gain**2)
        for bundle in range(bundles):
            _give_roles(self, bundle)
        for pulse in range(pulses):
            is_wider = pulse_sum(rounds, own.inside, pulse) < (1 - 2 * STRAY) * pulse_sum(rounds, own.whole, pulse)
            if is_wider or pulse_sum(rounds, own.stray_cells, pulse):
                count, pulses, bundles = self.done + pulse, pulse, (pulse * symbols + WIDE - 1) // WIDE
                break
            _set_limits(self, pulse)
        for bundle in range(bundles):
            for n in range(bundle * rounds.envelope.carriers, (bundle + 1) * rounds.envelope.carriers):
                store(rounds.upper, n, load_real(self.cap, n) * load_real(own.unit, bundle))
        call(rounds, self.stop, pulses)
        for bundle in range(bundles):
            _write(self, bundle, after(starts, bundle * WIDE), min(pulses * symbols - bundle * WIDE, WIDE))
        for pulse in range(pulses):
            for place, value in enumerate(_sums(self, pulse)):
                self.sums[(self.done + pulse) * _SUMS + place] = value
        starts, self.done = after(starts, pulses * symbols), self.done + pulses


@inline
def _read(self: _Workspace, bundle: int, starts: IntArray, count: int) -> None:
    """Demodulate a bundle, and sum what tells whether its symbols fit the frame and which of their cells are empty."""
    cells = after(self.cells, 2 * WIDE * self.modem.carriers * bundle)
    whole = demodulate(self.modem, self.given, starts, count, self.gain, cells)
    inside = fourth = singles(0.0)
    for n in range(self.modem.carriers):
        power = inner(load(cells, n), load(cells, n))
        inside, fourth = inside + power, mul_add(power, power, fourth)
    store(self.measured.inside, bundle, inside)
    store(self.measured.fourth, bundle, fourth)
    store(self.measured.whole, bundle, whole if self.modem.carriers < self.modem.length else inside)


@inline
def _give_roles(self: _Workspace, bundle: int) -> None:
    """Give the rounds the cells and their roles, as `blocks.roles_of` finds them. Sum the cells of each role."""
    rounds, own, carriers, width = self.rounds, self.measured, self.modem.carriers, self.rounds.envelope.carriers
    cells, empty = after(self.cells, 2 * WIDE * carriers * bundle), load_real(own.empty, bundle)
    data = pilots = data_cells = used = reserved = strays = singles(0.0)
    for carrier in range(carriers):
        cell, n = load(cells, carrier), bundle * width + carrier - self.lowest
        power = inner(cell, cell)
        is_used = below(power, empty, 0.0, 1.0)
        if not self.lowest <= carrier < self.lowest + width:
            strays = strays + is_used
            continue
        is_data = is_used * load_real(self.may_move, n)
        is_reserved = below(0.0, load_real(self.cap, n), 1.0 - is_used, 0.0)
        store(rounds.ideal, n, cell * is_used)
        store(rounds.is_data, n, is_data)
        store(rounds.is_reserved, n, is_reserved)
        data, pilots = mul_add(power, is_data, data), mul_add(power, is_used - is_data, pilots)
        data_cells, used, reserved = data_cells + is_data, used + is_used, reserved + is_reserved
    for field, value in ((own.data, data), (own.pilots, pilots), (own.data_cells, data_cells)):
        store(field, bundle, value)
    for field, value in ((own.used_cells, used), (own.reserved_cells, reserved), (own.stray_cells, strays)):
        store(field, bundle, value)


@inline
def _set_limits(self: _Workspace, pulse: int) -> None:
    """Settle what depends on a pulse's own cells: the unit of its amplitudes, and a default share."""
    rounds, own = self.rounds, self.measured
    data, used = pulse_sum(rounds, own.data_cells, pulse), pulse_sum(rounds, own.used_cells, pulse)
    power = pulse_sum(rounds, own.data, pulse) / data if data else pulse_sum(rounds, own.pilots, pulse) / used
    set_pulse(rounds, own.unit, pulse, math.sqrt(power))
    if self.has_default_share:
        rounds.groups.share[pulse] = _equal_power_share(pulse_sum(rounds, own.reserved_cells, pulse), used)


@inline
def _write(self: _Workspace, bundle: int, starts: IntArray, count: int) -> None:
    """Modulate a bundle, and sum the energy of each symbol's errors."""
    rounds, width = self.rounds, self.rounds.envelope.carriers
    cells, error = after(self.cells, 2 * WIDE * self.modem.carriers * bundle), singles(0.0)
    for carrier in range(width):
        n = bundle * width + carrier
        move = load(rounds.moves, n)
        error = mul_add(inner(move, move), load_real(rounds.is_data, n), error)
        store(cells, carrier, load(rounds.ideal, n) + move)
    store(self.measured.error, bundle, error)
    modulate(self.modem, cells, self.lowest, width, 1 / self.gain, self.made, starts, count)


@inline
def _sums(self: _Workspace, pulse: int) -> Sums:
    rounds, own, worst = self.rounds, self.measured, 0.0
    for row in range(pulse * rounds.symbol_count, (pulse + 1) * rounds.symbol_count):
        worst = max(worst, own.error[row] / own.data[row] if own.data[row] else 0.0)
    return Sums(
        data=pulse_sum(rounds, own.data, pulse) / self.gain**2,
        pilots=pulse_sum(rounds, own.pilots, pulse) / self.gain**2,
        error=pulse_sum(rounds, own.error, pulse) / self.gain**2,
        filled=rounds.pulses.filled[pulse] / self.gain**2,
        data_cells=pulse_sum(rounds, own.data_cells, pulse),
        filled_cells=pulse_sum(rounds, own.reserved_cells, pulse),
        missed=0.0,
        worst=worst,
    )
