"""The work on one block: read its cells, give each a role, design them, and modulate them again."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from lowcrest._base.types import ComplexArray, IntArray, Progress
from lowcrest._jobs.flatten.coding import Samples
from lowcrest._jobs.flatten.plan import Plan
from lowcrest._jobs.flatten.tracking import Block
from lowcrest._problem.frames.frame import mapped
from lowcrest._problem.limits.limits import moves_data
from lowcrest._problem.problem import Problem, equal_power_share, lacks_budget
from lowcrest._problem.roles import Role, Roles
from lowcrest._results.design import design
from lowcrest._signal.measures import power
from lowcrest._signal.ofdm import demodulate
from lowcrest._signal.transmitter import Transmitter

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


@dataclass(slots=True, eq=False)
class Designed:
    """The samples and the figures of a block after its design.

    Attributes:
        samples: The block's new samples, followed by the last symbol's falling ramp.
        sums: The fields of `Sums`, for each pulse.
        miss: The limits that were missed, and the levels reached, in the first pulse that missed any.
        last: The samples of the last pulse, if the next one is designed to follow them.
    """

    samples: Samples
    sums: list[Sequence[float]]
    miss: str = ""
    last: Samples | None = None


class _AbruptProblem(Problem):
    """A pulse that is written without its last falling ramp."""

    _has_tail = False


def design_block(block: Block, before: Callable[[], Designed] | None, progress: Progress) -> Designed:
    """Design each pulse of a block as a problem of its own. An exception from `progress` stops the work.

    Args:
        before: Waits for the block before this one in its burst, if there is one.
    """
    plan, first, sums, miss = block.plan, 0, list[Sequence[float]](), ""
    samples = np.zeros(block.samples.size + plan.window * plan.job.oversampling, block.samples.dtype)
    earlier = before().last if before and _designs_joins(plan) else None
    for count in block.pulses:
        starts, total = block.starts[first : first + count + 1], sum(block.pulses)
        pulse = _design_pulse(
            plan,
            plan.cells(block.samples, starts),
            (np.diff(starts) - plan.job.timing.length) // plan.job.oversampling,
            earlier=earlier,
            has_tail=block.has_tail or first + count < total,
            progress=lambda done: progress((first + done * count) / total),  # noqa: B023
        )
        samples[starts[0] : starts[0] + pulse.samples.size] += pulse.samples.astype(samples.dtype)
        first, sums, miss = first + count, sums + pulse.sums, miss or pulse.miss
        earlier = pulse.samples if _designs_joins(plan) else None
    return Designed(samples, sums, miss, earlier)


def roles_of(plan: Plan, cells: ComplexArray) -> Roles:
    """An empty cell is reserved if listed, and else null. Any other is data, or is held if the frame has none there."""
    powers, listed = power(cells), plan.roles[plan.rows(len(cells))]
    if_empty = np.where(listed == Role.RESERVED, Role.RESERVED, Role.NULL)
    if_used = np.where((listed == Role.DATA) | (listed == Role.RESERVED), Role.DATA, Role.PILOT)
    return np.where(plan.is_used(powers), if_used, if_empty).astype(np.uint8)


def _designs_joins(plan: Plan) -> bool:
    """Whether each pulse waits for the one before it, to see how their join rings.

    Only the search looks at joins. Limits on the pulse as a whole would count its neighbour's end as part of it.
    """
    is_judged_whole = plan.limits.sidelobes is not None or plan.limits.division_loss_db is not None
    sees_joins = plan.job.solver._sees_transmitter and not plan.job.is_quick
    return sees_joins and plan.window < _SMOOTH_WINDOW and not is_judged_whole


def _design_pulse(
    plan: Plan, cells: ComplexArray, prefixes: IntArray, *, earlier: Samples | None, has_tail: bool, progress: Progress
) -> Designed:
    job, roles = plan.job, roles_of(plan, cells)
    data, reserved, held = roles == Role.DATA, roles == Role.RESERVED, roles == Role.PILOT
    unit = np.sqrt(power(cells[data if data.any() else held]).mean())
    ideal = np.where(data | held, cells / unit, 0)
    sent, miss = ideal, ""
    if reserved.any() or (data.any() and moves_data(plan.limits)):
        lead = None if earlier is None else _lead_in(plan, earlier) / unit
        problem = _posed(plan, ideal, roles, prefixes, lead, Problem if has_tail else _AbruptProblem)
        result = design(problem, job.solver, seed=job.seed, threads=job.threads, progress=progress)
        sent = result.waveform.symbols[-len(cells) :]
        miss = "; ".join(
            f"{check.label} reached {check.reached_db:.1f} dB, for a limit of {check.ceiling_db:g} dB"
            for check in result.checks
            if not check.met
        )
    energies, errors = (power(ideal) * data).sum(1), (power(sent - ideal) * data).sum(1)
    sums = Sums(
        data=float(energies.sum() * unit**2),
        pilots=float(power(ideal[held]).sum() * unit**2),
        error=float(errors.sum() * unit**2),
        filled=float(power(sent[reserved]).sum() * unit**2),
        data_cells=int(data.sum()),
        filled_cells=int(reserved.sum()),
        missed=bool(miss),
        worst=float((errors[energies > 0] / energies[energies > 0]).max(initial=0)),
    )
    made = Transmitter(cells.shape, job.oversampling, tuple(prefixes.tolist()), plan.window).modulate(sent * unit)
    return Designed(made, [sums], miss)


def _lead_in(plan: Plan, earlier: Samples) -> ComplexArray:
    """The cells of a symbol that ends as the `earlier` pulse does, and is silent for the rest of its time.

    That pulse's last symbol, whole, would start abruptly, and its overshoot there would be the peak to beat.
    """
    length, ramp = plan.job.timing.length, plan.window * plan.job.oversampling
    symbol = earlier[earlier.size - ramp - length : earlier.size - ramp].astype(np.complex128)
    reach = min(_LEAD_IN * plan.job.oversampling, length // 4)
    distance = np.minimum(np.arange(length)[::-1], np.arange(length) if ramp else length)
    faded = symbol * np.cos(np.pi / 2 * np.clip(distance / reach - 0.5, 0, 1)) ** 2
    return demodulate(faded, plan.job.frame.fft_size, length)


def _posed(
    plan: Plan, ideal: ComplexArray, roles: Roles, prefixes: IntArray, lead: ComplexArray | None, kind: type[Problem]
) -> Problem:
    """The problem of a pulse, after any `lead` symbol, which is all pilots and so stays as it is."""
    job, rows = plan.job, plan.rows(len(ideal))
    limits = plan.limits_of(rows if lead is None else np.r_[0, rows])
    if lead is not None:
        # The lead must not add to the energy of which the reserved cells get their share.
        if lacks_budget(plan.limits_of(rows), reserved := roles == Role.RESERVED):
            limits = replace(limits, reserved_share=equal_power_share(reserved.sum(), np.count_nonzero(ideal)))
        if isinstance(share := limits.reserved_share, float):
            own = power(ideal).sum()
            limits = replace(limits, reserved_share=share * own / (own + (1 - share) * power(lead).sum()))
        ideal, roles = np.vstack([lead, ideal]), np.vstack([np.full_like(roles[0], Role.PILOT), roles])
        prefixes = np.r_[plan.window, prefixes]
    timing: dict[str, Any] = {"carrier_spacing": job.frame.carrier_spacing, "prefix": prefixes, "window": plan.window}
    frame = mapped(roles, np.where(roles == Role.PILOT, ideal, 0), name=job.frame.name, **timing)
    oversampling = job.oversampling if job.solver._sees_transmitter else max(job.oversampling, _BARE_OVERSAMPLING)
    return kind(
        ideal, frame.reserved_mask, limits=limits, oversampling=oversampling, converter=True, frame=frame, **timing
    )
