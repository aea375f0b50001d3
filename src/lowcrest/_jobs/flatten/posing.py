"""A pulse of a stream as a `Problem`, for any solver."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from lowcrest._base.types import ComplexArray, IntArray
from lowcrest._jobs.flatten.plan import Plan, peak_evm_to_spend, share_that_fits
from lowcrest._problem.frames.frame import mapped
from lowcrest._problem.problem import Problem, equal_power_share, lacks_budget
from lowcrest._problem.roles import Role, Roles
from lowcrest._signal.measures import power
from lowcrest._signal.ofdm import demodulate, synthesise

_LEAD_IN = 32
"""A pulse is designed to follow this many samples, at the FFT rate, from the end of the one before."""

_BARE_OVERSAMPLING = 4
"""The paper's solvers see only a grid of samples, so they get one that is at least this fine."""

_LINK_MARGIN_DB = 0.15
"""The input's own ramps and filter are known only roughly, and may raise the played peak by this much."""


class _AbruptProblem(Problem):
    """A pulse that is written without its last falling ramp."""

    _has_tail = False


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


def posed(
    plan: Plan, cells: ComplexArray, roles: Roles, sizes: IntArray, earlier: ComplexArray | None, *, is_abrupt: bool
) -> tuple[Problem, float]:
    """The problem of symbols with these `sizes` in samples, and the unit of its cells: the rms of their data.

    It opens with a symbol of pilots that stands for the `earlier` one, if that is given.
    """
    data, held = roles == Role.DATA, roles == Role.PILOT
    unit = math.sqrt(power(cells[data if data.any() else held]).mean())
    ideal, prefixes = cells * (data | held) / unit, (sizes - plan.job.timing.length) // plan.job.oversampling
    lead = None if earlier is None else _lead_in(plan, earlier) / unit
    job, rows, reserved = plan.job, plan.rows(len(ideal)), roles == Role.RESERVED
    limits, share = plan.limits_of(rows if lead is None else np.r_[0, rows]), plan.share
    if lacks_budget(plan.limits_of(rows), reserved):
        share = equal_power_share(reserved.sum(), np.count_nonzero(ideal))
    if reserved.any() and plan.room < math.inf:
        share = min(1.0 if share is None else share, share_that_fits(power(ideal).sum(1).mean(), plan.room / unit))
    if limits.peak_evm:
        limits = replace(limits, peak_evm=peak_evm_to_spend(limits.peak_evm, plan.rounding / unit**2))
    if limits.link and limits.link.snr_db is not None and (plan.window or plan.reach) and not plan.fades_input:
        limits = replace(limits, link=replace(limits.link, snr_db=limits.link.snr_db - _LINK_MARGIN_DB))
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
    problem = (_AbruptProblem if is_abrupt else Problem)(
        ideal,
        frame.reserved_mask,
        limits=replace(limits, reserved_share=share),
        oversampling=job.oversampling if sees else max(job.oversampling, _BARE_OVERSAMPLING),
        transmit_filter=plan.taps if sees else None,
        converter=True,
        frame=frame,
        **timing,
    )
    return problem, unit
