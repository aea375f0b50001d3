"""The work on one block: read its cells, give each a role, design them, and modulate the moves that they make."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from lowcrest._base.jit.buffers import aligned
from lowcrest._base.types import ComplexArray, IntArray, Progress, RealArray
from lowcrest._jobs.flatten.coding import Samples
from lowcrest._jobs.flatten.correction import finish
from lowcrest._jobs.flatten.following import IS_ABRUPT, OPENS
from lowcrest._jobs.flatten.plan import Plan, evm_to_spend, peak_evm_to_spend, share_that_fits
from lowcrest._jobs.flatten.tracking import Block
from lowcrest._problem.allocations import allocations
from lowcrest._problem.frames.frame import mapped
from lowcrest._problem.limits import emission
from lowcrest._problem.limits.evm import CONSTELLATIONS
from lowcrest._problem.limits.limits import ceilings, moves_data
from lowcrest._problem.problem import Problem, equal_power_share, lacks_budget
from lowcrest._problem.roles import Role, Roles
from lowcrest._results.design import design
from lowcrest._signal.measures import power
from lowcrest._signal.ofdm import demodulate, synthesise

_SMOOTH_WINDOW = 8
"""From this window on, pulses are designed side by side. Their joins would add 1 dB with none, and 0.06 dB with 6."""

_LEAD_IN = 32
"""A pulse is designed to follow this many samples, at the FFT rate, from the end of the one before."""

_BARE_OVERSAMPLING = 4
"""The paper's solvers see only a grid of samples, so they get one that is at least this fine."""


class Sums(NamedTuple):
    """Sums over the cells of some pulses. Energies are those of cells, in the units of the input.

    Attributes:
        data, pilots: The ideal energy of the cells that may move, and of those that are held.
        error: sum |sent - ideal|^2 over the data.
        filled: The energy put into empty cells.
        missed: The number of pulses that missed a limit.
        worst: The highest squared EVM of one symbol, against its own data. It is a maximum, and no sum.
    """

    data: float = 0.0
    pilots: float = 0.0
    error: float = 0.0
    filled: float = 0.0
    data_cells: float = 0
    filled_cells: float = 0
    missed: float = 0
    worst: float = 0.0


_SCALED = [Sums._fields.index(name) for name in ("error", "filled", "worst")]
_FILLED = Sums._fields.index("filled")

ROUNDING_MISS = "rounding to the input's integers took more than the EVM of some cells"


@dataclass(slots=True, eq=False)
class Designed:
    """What is added to a block, and its figures.

    Attributes:
        correction: It starts with the block, and runs on beyond its end.
        sums: The fields of `Sums`, for each pulse.
        by_code: For each pulse and each of the `CONSTELLATIONS`: its ideal energy, that of its errors, and its cells.
        miss: The limits that were missed, and the levels reached, in the first pulse that missed any.
        last: The cells that the last symbol is sent with.
    """

    correction: Samples
    sums: RealArray = field(default_factory=lambda: np.zeros(0))
    by_code: RealArray = field(default_factory=lambda: np.zeros(0))
    miss: str = ""
    last: ComplexArray | None = None


class _AbruptProblem(Problem):
    """A pulse that is written without its last falling ramp."""

    _has_tail = False


def design_block(
    block: Block, quick: Callable[[Block, Designed, int], int], before: Callable[[], Designed], progress: Progress
) -> Designed:
    """Design each pulse of a block. An exception from `progress` stops the work.

    Args:
        quick: Designs pulses from a number on, and returns that of the first which must be posed as a problem.
        before: Waits for the block before this one.
    """
    plan, count = block.plan, len(block.pulses)
    size = max(block.size, block.stops.item(-1) + plan.rise.size + plan.reach) if plan and count else block.size
    sums, by_code = aligned(count, len(Sums._fields)), aligned(count, len(CONSTELLATIONS), 3)
    designed, pulse = Designed(aligned(size, dtype=block.samples.dtype), sums, by_code), 0
    if not (plan and count):
        return designed
    while (pulse := quick(block, designed, pulse)) < count:
        earlier = before().last if _designs_joins(plan) and not block.pulses[pulse, OPENS] else None
        _design_pulse(block, plan, pulse, designed, earlier, lambda done: progress((pulse + done) / count))  # noqa: B023
        pulse += 1
    rooms = np.where(sums[:, _FILLED] + plan.is_obliged > 0, plan.room, 0.0)
    if (scales := finish(block, plan, designed.correction, rooms)).min() < 1:
        sums[:, _SCALED] *= scales[:, None] ** 2
        by_code[:, :, 1] *= scales[:, None] ** 2
    return designed


def _designs_joins(plan: Plan) -> bool:
    """Whether each pulse waits for the one before it, to see how their join rings.

    Only the search looks at joins. Limits on the pulse as a whole would count its neighbour's end as part of it.
    """
    is_judged_whole = plan.limits.sidelobes or plan.limits.link or plan.limits.division_loss_db is not None
    sees_joins = plan.job.solver._sees_transmitter and not plan.job.is_quick
    return sees_joins and plan.window < _SMOOTH_WINDOW and not is_judged_whole


def _design_pulse(
    block: Block, plan: Plan, pulse: int, designed: Designed, earlier: ComplexArray | None, progress: Progress
) -> None:
    """Pose one pulse as a problem, after the `earlier` symbol if there is one, and enter it in what is `designed`."""
    job, length = plan.job, plan.job.timing.length
    own = block.symbols_of(pulse)
    cells = plan.cells(block.samples, stops := block.stops[own])
    roles = plan.roles_of(cells, block.is_training[own])
    data, reserved, held = roles == Role.DATA, roles == Role.RESERVED, roles == Role.PILOT
    ideal, moves, misses = cells * (data | held), np.zeros_like(cells), []
    if reserved.any() or (data.any() and moves_data(plan.limits)):
        unit = math.sqrt(power(cells[data if data.any() else held]).mean())
        prefixes = (stops - block.starts[own] - length) // job.oversampling
        lead = None if earlier is None else _lead_in(plan, earlier) / unit
        kind = _AbruptProblem if block.pulses[pulse, IS_ABRUPT] else Problem
        problem = _posed(plan, ideal / unit, unit, roles, prefixes, lead, kind)
        result = design(problem, job.solver, seed=job.seed, threads=job.threads, progress=progress)
        moves = (result.waveform.symbols - problem.symbols)[-own.size :] * unit
        misses = [
            f"{check.label} reached {check.reached_db:.1f} dB, for a limit of {check.ceiling_db:g} dB"
            for limit, check in zip(ceilings(problem.limits), result.checks, strict=True)
            if not (check.met or limit in emission.of_stream(problem.limits))  # Those are judged as they are written.
        ]
        if data.any() and moves_data(plan.limits):
            numbers, codes = allocations(problem)
            owners = numbers[0, -own.size :][data]
            energy, error, count = (
                np.bincount(owners, each) for each in (power(ideal[data]), power(moves[data]), None)
            )
            evms = plan.evms[codes := codes[0, : count.size]]
            budgets = evm_to_spend(evms, plan.rounding * count / energy, count) ** 2 * energy
            kept = np.divide(budgets, error, out=np.ones_like(error), where=error > budgets)
            moves[data] *= np.sqrt(kept)[owners]
            np.add.at(designed.by_code[pulse], codes, np.c_[energy, error * kept, count])
            if moves.any() and (((budgets == 0) & (evms > 0)).any() or problem.limits.peak_evm == 0):
                misses.append(ROUNDING_MISS)
    energies, errors = (power(ideal) * data).sum(1), (power(moves) * data).sum(1)
    designed.sums[pulse] = Sums(
        data=energies.sum(),
        pilots=power(ideal[held]).sum(),
        error=errors.sum(),
        filled=power(moves[reserved]).sum(),
        data_cells=data.sum(),
        filled_cells=reserved.sum(),
        missed=bool(misses),
        worst=(errors[energies > 0] / energies[energies > 0]).max(initial=0),
    )
    designed.correction[stops[:, None] + np.arange(-length, 0)] = synthesise(moves, length).reshape(-1, length)
    designed.miss, designed.last = designed.miss or "; ".join(misses), ideal[-1] + moves[-1]


def _lead_in(plan: Plan, earlier: ComplexArray) -> ComplexArray:
    """The cells of a symbol that ends as the `earlier` one does, and is silent for the rest of its time.

    That symbol, whole, would start abruptly, and its overshoot there would be the peak to beat.
    """
    length, ramp = plan.job.timing.length, plan.window * plan.job.oversampling
    symbol = synthesise(earlier[None], length)
    reach = min(_LEAD_IN * plan.job.oversampling, length // 4)
    distance = np.minimum(np.arange(length)[::-1], np.arange(length) if ramp else length)
    faded = symbol * np.cos(np.pi / 2 * np.clip(distance / reach - 0.5, 0, 1)) ** 2
    return demodulate(faded, plan.job.frame.fft_size, length)


def _posed(
    plan: Plan,
    ideal: ComplexArray,
    unit: float,
    roles: Roles,
    prefixes: IntArray,
    lead: ComplexArray | None,
    kind: type[Problem],
) -> Problem:
    """The problem of a pulse whose cells are in that `unit`, after any `lead` symbol, which is all pilots."""
    job, rows, reserved = plan.job, plan.rows(len(ideal)), roles == Role.RESERVED
    limits, share = plan.limits_of(rows if lead is None else np.r_[0, rows]), plan.share
    if lacks_budget(plan.limits_of(rows), reserved):
        share = equal_power_share(reserved.sum(), np.count_nonzero(ideal))
    if reserved.any() and plan.room < math.inf:
        share = min(1.0 if share is None else share, share_that_fits(power(ideal).sum(1).mean(), plan.room / unit))
    if limits.peak_evm:
        limits = replace(limits, peak_evm=peak_evm_to_spend(limits.peak_evm, plan.rounding / unit**2))
    if lead is not None:
        # The lead must not add to the energy of which the reserved cells get their share.
        if share is not None:
            own = power(ideal).sum()
            share = share * own / (own + (1 - share) * power(lead).sum())
        ideal, roles = np.vstack([lead, ideal]), np.vstack([np.full_like(roles[0], Role.PILOT), roles])
        prefixes = np.r_[plan.window, prefixes]
    timing: dict[str, Any] = {"carrier_spacing": job.frame.carrier_spacing, "prefix": prefixes, "window": plan.window}
    # The frame keeps to the plan's carriers, which give its resource blocks and its channel. It holds any other cell.
    if_inside, if_outside = (
        np.where(roles == Role.NULL, Role.DATA, roles),
        np.where(roles == Role.PILOT, Role.NULL, roles),
    )
    listed = np.where(plan.carriers, if_inside, if_outside).astype(np.uint8)
    frame = mapped(listed, np.where(listed == Role.PILOT, ideal, 0), name=job.frame.name, **timing)
    sees = job.solver._sees_transmitter
    return kind(
        ideal,
        frame.reserved_mask,
        limits=replace(limits, reserved_share=share),
        oversampling=job.oversampling if sees else max(job.oversampling, _BARE_OVERSAMPLING),
        transmit_filter=plan.taps if sees else None,
        converter=True,
        frame=frame,
        **timing,
    )
