"""The work on one block: read its cells, give each a role, design them, and modulate the moves that they make."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from lowcrest._base.jit.buffers import aligned
from lowcrest._base.types import ComplexArray, Progress, RealArray
from lowcrest._jobs.flatten.coding import Samples
from lowcrest._jobs.flatten.correction import finish
from lowcrest._jobs.flatten.following import IS_ABRUPT, OPENS
from lowcrest._jobs.flatten.plan import Plan, evm_to_spend
from lowcrest._jobs.flatten.posing import posed
from lowcrest._jobs.flatten.tracking import Block
from lowcrest._problem.allocations import allocations
from lowcrest._problem.limits import emission
from lowcrest._problem.limits.evm import CONSTELLATIONS
from lowcrest._problem.limits.limits import ceilings, moves_data
from lowcrest._problem.roles import Role
from lowcrest._results.design import design
from lowcrest._signal.measures import power
from lowcrest._signal.ofdm import synthesise

_SMOOTH_WINDOW = 8
"""From this window on, pulses are designed side by side. Their joins would add 1 dB with none, and 0.06 dB with 6."""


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
        sizes, is_abrupt = stops - block.starts[own], bool(block.pulses[pulse, IS_ABRUPT])
        problem, unit = posed(plan, cells, roles, sizes, earlier, is_abrupt=is_abrupt)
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
            is_too_coarse = ((evms > 0) & (evms**2 * energy < plan.rounding * count)).any()
            if moves.any() and (is_too_coarse or problem.limits.peak_evm == 0):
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
