"""The pulses of a block through `ClipFilter`, in one compiled call with no `Problem` built, to keep up with the air."""

import math
import threading
from typing import Any

import numpy as np

from lowcrest._base.jit.buffers import aligned
from lowcrest._base.jit.compile import inline
from lowcrest._base.jit.lanes import WIDE, below, inner, load, load_real, mul_add, singles, store
from lowcrest._base.jit.structs import Signal, Singles, Struct, after, call, entry, invoke, number
from lowcrest._base.types import IntArray, RealArray
from lowcrest._jobs.flatten.blocks import ROUNDING_MISS, Designed, Sums
from lowcrest._jobs.flatten.following import IS_ABRUPT, SYMBOLS
from lowcrest._jobs.flatten.plan import STRAY, Job, Plan, empty_power, evm_to_spend, peak_evm_to_spend, share_that_fits
from lowcrest._jobs.flatten.tracking import Block
from lowcrest._problem.allocator import Allocator, allocator_for
from lowcrest._problem.frames.standards import resource_grid
from lowcrest._problem.limits.evm import CONSTELLATIONS
from lowcrest._problem.limits.limits import moves_data
from lowcrest._problem.problem import equal_power_share, lacks_budget
from lowcrest._problem.roles import Role
from lowcrest._signal.transmitter import Transmitter
from lowcrest._solvers.clipfilter import ClipFilter
from lowcrest._solvers.clipping.envelope import Envelope, envelope, table
from lowcrest._solvers.clipping.groups import blank_groups, sum_tiles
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

_empty_power, _equal_power_share, _share_that_fits = map(inline, (empty_power, equal_power_share, share_that_fits))
_evm_to_spend, _peak_evm_to_spend = inline(evm_to_spend), inline(peak_evm_to_spend)

_KEPT = 4
"""Workspaces that a thread keeps ready. Most streams need one."""

_SUMS, _BY_CODE = len(Sums._fields), 3 * len(CONSTELLATIONS)


class _Measured(Struct):
    """A number for each symbol, in its lane. Energies are those of the cells as they were read."""

    is_free: Singles
    """0 for a training symbol, and 1 for any other."""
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
    missed: Singles
    """1 if rounding alone is more than some EVM in the pulse allows."""
    unit: Singles
    """The rms of the pulse's data, or of its pilots if it has none. Limits on amplitudes are multiples of it."""


class _Workspace(Struct):
    """One thread's memory for pulses of one band and shape, their `Plan`, and the block that it is working on."""

    modem: Modem
    rounds: Rounds
    allocator: Allocator
    usual: Envelope
    abrupt: Envelope
    """That of a pulse with no falling ramp at its end."""
    stop: IntArray
    measured: _Measured
    lowest: int
    """The band's first carrier."""
    lanes: int
    period: int
    """The number of symbols after which the roles repeat."""
    cells: Singles
    """(bundles, N) vectors: all carriers, as they are read."""
    may_move: Singles
    """(bundles, band) vectors: 1 where a cell that is in use is data, and 0 where it is held."""
    cap: Singles
    """The upper amplitude of a cell that is filled if it is empty, and 0 for any other."""
    slots: IntArray
    evms: RealArray
    peak_evm: float
    moves_data: bool
    share: float = 1.0
    has_default_share: bool = False
    gain: float = 1.0
    noise: float = 0.0
    rounding: float = 0.0
    room: float = 0.0
    """These three are the plan's, after the gain."""
    given: Signal
    correction: Signal
    counts: IntArray
    is_abrupt: IntArray
    is_training: IntArray
    sums: RealArray
    by_code: RealArray
    done: int = 0
    """The number of the next pulse. The work stops at one that uses carriers outside the band."""


class Clipper(threading.local):
    """Designs the blocks of one stream. Each thread that calls it gets memory of its own."""

    def __init__(self, job: Job, stop: IntArray) -> None:
        self._job, self._stop, self._ready = job, stop, dict[Any, tuple[_Workspace, Plan]]()
        self._bands: tuple[Plan | None, tuple[range, ...]] = None, ()

    def design(self, block: Block, designed: Designed, done: int) -> int:
        """Design pulses from number `done` on, up to one that must be posed, for double precision or to be refused."""
        plan, count = block.plan, len(block.pulses)
        assert plan
        if self._bands[0] is not plan:
            self._bands = plan, _bands_to_try(plan) if block.samples.dtype == np.complex64 else ()
        while (first := done) < count:
            # A wider band is for one pulse alone, whichever others share its block.
            for band, last in zip(self._bands[1], (count, first + 1), strict=False):
                work = self._workspace(plan, band)
                work.given, work.correction, work.is_training = block.samples, designed.correction, block.is_training
                work.counts, work.is_abrupt = block.pulses[:, SYMBOLS].copy(), block.pulses[:, IS_ABRUPT].copy()
                work.sums, work.by_code, work.done = designed.sums, designed.by_code, first
                invoke(work, block.stops, last)
                if (done := number(work, "done")) > first:
                    break
            else:
                break
        if designed.sums[:, Sums._fields.index("missed")].any():
            designed.miss = designed.miss or ROUNDING_MISS
        return done

    def _workspace(self, plan: Plan, band: range) -> _Workspace:
        key = band, plan.window, plan.early, plan.carriers.tobytes(), id(plan.taps)
        work, followed = self._ready.get(key) or (_new_workspace(plan, band, self._stop), None)
        if followed is not plan:
            _follow(work, plan, band)
            self._ready[key] = work, plan
            if len(self._ready) > _KEPT:
                del self._ready[next(iter(self._ready))]
        return work


def _bands_to_try(plan: Plan) -> tuple[range, ...]:
    """The carriers that the burst is likely to keep to, and then all. Neither if the kernel cannot follow the plan."""
    job = plan.job
    if not job.is_quick or plan.is_obliged or not has_modem(job.timing.length):
        return ()
    used, every = np.flatnonzero(plan.carriers), range(job.frame.fft_size)
    return tuple(dict.fromkeys([every[used[0] : used[-1] + 1], every]))


def _grid(plan: Plan) -> tuple[IntArray, IntArray]:
    frame = plan.job.frame
    return resource_grid(frame.name, plan.carriers, frame.prefix, plan.phase + np.arange(plan.job.longest_pulse))


def _new_workspace(plan: Plan, band: range, stop: IntArray) -> _Workspace:
    job, frame = plan.job, plan.job.frame
    assert isinstance(job.solver, ClipFilter)
    chains = [
        Transmitter(frame.roles.shape, job.oversampling, frame.prefix, plan.window, plan.taps, tail=tail)
        for tail in (True, False)
    ]
    usual, abrupt = (envelope(chain, band) for chain in chains)
    bundles = -(-max(pulses_together(job.pulse_symbols) * job.pulse_symbols, job.longest_pulse) // WIDE)
    blocks = _grid(plan)[0][band.start : band.stop] * moves_data(plan.limits)
    groups = blank_groups(np.flatnonzero(np.diff(blocks, prepend=-1, append=-1)), bundles)
    rounds = rounds_for(usual, job.solver.rounds, groups, bundles, has_floors=False)
    unset: dict[str, Any] = dict.fromkeys(["given", "correction"], aligned(1, dtype=np.complex64))
    unset |= dict.fromkeys(["sums", "by_code"], aligned(1))
    unset |= dict.fromkeys(["slots", "counts", "is_abrupt", "is_training"], stop)
    return _Workspace(
        modem=modem(chains[0], plan.early, plan.is_real, rounds.work),
        rounds=rounds,
        allocator=allocator_for(rounds.ideal, rounds.is_data, groups.edges, groups.owners, 0),
        usual=usual,
        abrupt=abrupt,
        stop=stop,
        measured=zeroed(_Measured, bundles * WIDE),
        lowest=band.start,
        lanes=bundles * WIDE,
        period=frame.symbol_count,
        cells=aligned(bundles, frame.fft_size, 2 * WIDE, dtype=np.float32),
        may_move=aligned(bundles, len(band), WIDE, dtype=np.float32),
        cap=aligned(bundles, len(band), WIDE, dtype=np.float32),
        evms=table(plan.evms, np.float64),
        peak_evm=plan.limits.peak_evm or math.inf,
        moves_data=moves_data(plan.limits),
        **unset,
    )


def _follow(work: _Workspace, plan: Plan, band: range) -> None:
    """Give the kernel a burst's plan, with its roles repeated through all the lanes."""
    rows, bundles, share = plan.rows(work.lanes), len(work.cap), plan.share
    roles, upper = plan.roles[rows], (plan.limits_of(rows).amplitude or (0, FAR))[1]
    work.has_default_share = bool(lacks_budget(plan.limits, plan.roles == Role.RESERVED))
    work.share, work.slots, work.gain = 1.0 if share is None else share, _grid(plan)[1], plan.gain
    work.noise, work.rounding, work.room = (
        plan.noise * plan.gain**2,
        plan.rounding * plan.gain**2,
        plan.room * plan.gain,
    )
    may_fill, cap = roles == Role.RESERVED, np.maximum(np.minimum(upper, FAR) * (1 - MARGIN), 1 / FAR**2)
    for lanes, values in (work.may_move, may_fill | (roles == Role.DATA)), (work.cap, may_fill * cap):
        lanes[:] = values[:, band.start : band.stop].reshape(bundles, WIDE, -1).swapaxes(1, 2)


@entry
def _design(self: _Workspace, stops: IntArray, last: int) -> None:
    """Design the block's pulses from number `done` up to the `last`. Its symbols end at `stops`."""
    rounds, own, first = self.rounds, self.measured, 0
    for pulse in range(self.done):
        first += self.counts[pulse]
    while self.done < last:
        symbols = rounds.symbol_count = self.allocator.symbols = self.counts[self.done]
        rounds.envelope, pulses = self.abrupt if self.is_abrupt[self.done] else self.usual, _together(self, last)
        bundles = (pulses * symbols + WIDE - 1) // WIDE
        for bundle in range(bundles):
            _read(self, bundle, after(stops, first + bundle * WIDE), pulses * symbols - bundle * WIDE)
        for row in range(pulses * symbols):
            own.empty[row] = _empty_power(own.fourth[row] / max(own.inside[row], 1 / FAR**2), self.noise)
            own.is_free[row] = 1 - self.is_training[first + row]
        for bundle in range(bundles):
            _give_roles(self, bundle)
        for pulse in range(pulses):
            is_wider = pulse_sum(rounds, own.inside, pulse) < (1 - 2 * STRAY) * pulse_sum(rounds, own.whole, pulse)
            if is_wider or pulse_sum(rounds, own.stray_cells, pulse):
                last, pulses, bundles = self.done + pulse, pulse, (pulse * symbols + WIDE - 1) // WIDE
                break
        rounds.groups.count = 1
        if self.moves_data:
            call(self.allocator, self.slots, pulses)
        for pulse in range(pulses):
            rounds.groups.count = max(rounds.groups.count, self.allocator.found[pulse])
        for pulse in range(pulses):
            _set_limits(self, pulse)
        for bundle in range(bundles):
            for n in range(bundle * rounds.envelope.carriers, (bundle + 1) * rounds.envelope.carriers):
                store(rounds.upper, n, load_real(self.cap, n) * load_real(own.unit, bundle))
        call(rounds, self.stop, pulses)
        for bundle in range(bundles):
            _write(self, bundle, after(stops, first + bundle * WIDE), min(pulses * symbols - bundle * WIDE, WIDE))
        for pulse in range(pulses):
            for place, value in enumerate(_sums(self, pulse)):
                self.sums[(self.done + pulse) * _SUMS + place] = value
            _sum_by_code(self, pulse, after(self.by_code, (self.done + pulse) * _BY_CODE))
        first, self.done = first + pulses * symbols, self.done + pulses


@inline
def _together(self: _Workspace, last: int) -> int:
    """How many of the next pulses share the lanes. They are alike, and no more than leave an eighth of those idle."""
    symbols, pulses = self.counts[self.done], 1
    while self.done + pulses < last and symbols % self.period == 0 and -pulses * symbols % WIDE * 7 > pulses * symbols:
        other = self.done + pulses
        is_alike = self.counts[other] == symbols and self.is_abrupt[other] == self.is_abrupt[self.done]
        if not is_alike or (pulses + 1) * symbols > self.lanes:
            break
        pulses += 1
    return pulses


@inline
def _read(self: _Workspace, bundle: int, stops: IntArray, count: int) -> None:
    """Demodulate a bundle, and sum what tells whether its symbols fit the frame and which of their cells are empty."""
    cells = after(self.cells, 2 * WIDE * self.modem.carriers * bundle)
    whole = demodulate(self.modem, self.given, stops, count, self.gain, cells)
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
    is_free = load_real(own.is_free, bundle)
    data = pilots = data_cells = used = reserved = strays = singles(0.0)
    for carrier in range(carriers):
        cell, n = load(cells, carrier), bundle * width + carrier - self.lowest
        power = inner(cell, cell)
        is_used = below(power, empty, 0.0, 1.0)
        if not self.lowest <= carrier < self.lowest + width:
            strays = strays + is_used
            continue
        is_data = is_used * is_free * load_real(self.may_move, n)
        is_reserved = below(0.0, load_real(self.cap, n), (1.0 - is_used) * is_free, 0.0)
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
    """Settle what depends on a pulse's own cells: the unit of its amplitudes, its share and its allocations' EVMs."""
    rounds, own, groups, found = self.rounds, self.measured, self.rounds.groups, self.allocator
    data, used = pulse_sum(rounds, own.data_cells, pulse), pulse_sum(rounds, own.used_cells, pulse)
    energy, pilots = pulse_sum(rounds, own.data, pulse), pulse_sum(rounds, own.pilots, pulse)
    power, reserved = energy / data if data else pilots / used, pulse_sum(rounds, own.reserved_cells, pulse)
    set_pulse(rounds, own.unit, pulse, math.sqrt(power))
    share = _equal_power_share(reserved, used) if self.has_default_share else self.share
    groups.share[pulse] = min(share, _share_that_fits((energy + pilots) / rounds.symbol_count, self.room))
    peak_evm, missed = _peak_evm_to_spend(self.peak_evm, self.rounding / power), False
    for group in range(groups.count):
        place, evm = pulse * rounds.symbol_count * groups.strips + group, 0.0
        if group < found.found[pulse]:
            limit, cells = self.evms[found.codes[place]], found.count[place]
            rounding = self.rounding * cells / found.energy[place]
            evm = _evm_to_spend(limit, rounding, cells)
            missed |= 0 < limit * limit < rounding or peak_evm == 0
        groups.evm[pulse * groups.count + group], groups.peak_evm[pulse * groups.count + group] = evm, peak_evm
    set_pulse(rounds, own.missed, pulse, missed)


@inline
def _write(self: _Workspace, bundle: int, stops: IntArray, count: int) -> None:
    """Modulate a bundle's moves, and sum the energy of each symbol's errors."""
    rounds, width = self.rounds, self.rounds.envelope.carriers
    moves, error = after(rounds.moves, 2 * WIDE * width * bundle), singles(0.0)
    for carrier in range(width):
        move = load(moves, carrier)
        error = mul_add(inner(move, move), load_real(rounds.is_data, bundle * width + carrier), error)
    store(self.measured.error, bundle, error)
    modulate(self.modem, moves, self.lowest, width, 1 / self.gain, self.correction, stops, count)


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
        missed=1.0 if own.missed[pulse * rounds.symbol_count] and worst + rounds.pulses.filled[pulse] else 0.0,
        worst=worst,
    )


@inline
def _sum_by_code(self: _Workspace, pulse: int, sums: RealArray) -> None:
    """Add each allocation to the `sums` of its constellation. The last round shrank its errors onto their budget."""
    groups, found, symbols = self.rounds.groups, self.allocator, self.rounds.symbol_count
    sum_tiles(groups, groups.error, pulse, symbols, groups.totals)
    for group in range(found.found[pulse]):
        place, error = pulse * symbols * groups.strips + group, groups.totals[group]
        own = after(sums, 3 * found.codes[place])
        own[0] += found.energy[place] / self.gain**2
        own[1] += min(error, groups.budget[pulse * groups.count + group]) / self.gain**2
        own[2] += found.count[place]
