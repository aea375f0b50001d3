"""Settle a burst's `Plan` from its first symbols, and check the frame against them."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lowcrest._base.errors import InputError
from lowcrest._base.types import BoolArray, ComplexArray, IntArray, RealArray
from lowcrest._files.coding import Coding
from lowcrest._jobs.flatten.coding import Samples
from lowcrest._jobs.flatten.diagnosis import unfit
from lowcrest._jobs.flatten.plan import STRAY, WEAKEST, Job, Plan, evm_to_spend, peak_evm_to_spend, typical_power
from lowcrest._jobs.flatten.posing import posed
from lowcrest._jobs.flatten.shaping import Shape, input_shape
from lowcrest._jobs.flatten.timing import Lock
from lowcrest._problem.frames.frame import Frame, capped
from lowcrest._problem.limits.limits import moves_data
from lowcrest._problem.roles import Role, Roles
from lowcrest._results.design import with_link_snr
from lowcrest._signal.measures import power
from lowcrest._signal.ofdm import carrier_offsets

_SPREAD, _FEWEST_TO_JUDGE = 1.65, 12
"""The mean of |a|^4 over the square of the mean power is 1.4 at most for QAM, and 2 for noise."""


def planned(job: Job, coding: Coding, lock: Lock, samples: Samples, starts: IntArray, like: Plan | None) -> Plan:
    """The plan for a burst whose first symbols lie at `starts`. It shares the filter of any plan that it is `like`."""
    frame, numbers = job.frame, carrier_offsets(job.frame.fft_size)
    plan = Plan(
        job=job,
        coding=coding,
        phase=lock.phase % frame.symbol_count,
        roles=frame.roles,
        limits=capped(frame, job.limits) or job.limits,
        band=frame.roles.max(0) > 0,
        early=(job.timing.shortest - lock.ramp) // 2,
    )
    powers = power(cells := plan.cells(samples, starts[1:]))
    typical = float(typical_power(powers.ravel()))
    quiet = powers[(powers < WEAKEST / 4 * typical) & (powers > 0 if coding.is_real else True)]
    # A few quiet cells are data that happens to be small, as that of a spread signal can be.
    # The noise is judged by the quietest tenth, so that a weak user's cells are not taken for it.
    noise = float(np.quantile(quiet, 0.1)) / -math.log(0.9) if quiet.size > 0.02 * powers.size else 0.0
    noise = max(noise, plan.rounding)
    is_used = replace(plan, noise=noise).is_used(powers)
    lowest, highest = numbers[is_used.any(0)][[0, -1]]
    _require_band(frame, job.timing.period, powers, typical)
    rounding, evm, peak_evm = plan.rounding / powers[is_used].mean(), plan.evms.max(), job.limits.peak_evm or np.inf
    if evm and not (evm_to_spend(evm, rounding, is_used.sum()) and peak_evm_to_spend(peak_evm, rounding)):
        raise InputError(
            f"Rounding to the input's integers makes an EVM of {math.sqrt(rounding):.2%} by itself, and over four "
            "times that in some cells, which leaves nothing to spend. Raise the limit, or give samples with more bits."
        )

    roles, band = frame.roles.copy(), (numbers >= lowest) & (numbers <= highest)
    if frame.name.startswith("DVB-T2"):
        # Its reserved carriers move by symbol, wherever the recording starts. The signal shows which each has.
        roles[frame.data_mask & frame.reserved_mask.any(0)] = Role.RESERVED
    if job.idle:
        # A frame with no guard carriers does not say where the band ends, so the signal must.
        roles[(roles == Role.DATA) & (band | (not roles.all()))] = Role.RESERVED
    if coding.is_real:
        roles[:, numbers <= 0] = Role.NULL
    # A long filter leaks into empty cells, so only strong ones show that they are in its passband.
    cells, passband = cells * is_used, (powers.max(0) > 4 * WEAKEST * typical) | (roles == Role.RESERVED).any(0)
    if like and like.reach:
        shape = Shape(like.window, like.shift, like.taps)
    else:
        shape = input_shape(samples, starts, cells, passband, job.timing, lock.ramp, is_real=coding.is_real)
    fades_input = shape.taps is None and frame.window > shape.window
    plan = replace(
        plan,
        phase=_phase_of_roles(plan, cells) if job.has_pattern else plan.phase,
        roles=roles,
        band=band,
        early=plan.early + shape.shift,
        noise=noise,
        gain=2.0 ** -round(math.log2(powers.sum(1).mean()) / 2),
        bias=float(samples[starts[1] - job.timing.length - plan.early :][: job.timing.length].real.mean())
        * coding.is_real,
        window=frame.window if fades_input else shape.window,
        shift=shape.shift,
        taps=shape.taps,
        fades_input=fades_input,
    )
    if job.limits.link:
        _require_pilots(frame, seen := plan.roles_of(cells))
        if job.limits.link.snr_db is None:
            opening = posed(plan, cells, seen, np.diff(starts), None, is_abrupt=False)[0]
            plan = replace(plan, limits=replace(plan.limits, link=with_link_snr(opening, job.seed).limits.link))
    return replace(plan, notes=tuple(_notes(plan, cells, is_used)))


def _phase_of_roles(plan: Plan, cells: ComplexArray) -> int:
    """The first symbol's number in the frame, at which the named cells look most like what they are named.

    Only numbers that have the same prefixes are tried. Of those that fit alike, the plan's own is kept.
    """
    frame = plan.job.frame
    phases = (plan.phase + np.arange(0, frame.symbol_count, plan.job.timing.period)) % frame.symbol_count
    return max(phases.tolist(), key=lambda phase: _signs_of_roles(frame, phase, cells))


def _signs_of_roles(frame: Frame, phase: int, cells: ComplexArray) -> int:
    """How many of these hold: reserved cells are empty; pilots are of one size, are boosted, and lie on one line."""
    rows = (phase + np.arange(len(cells))) % frame.symbol_count
    named, reserved = frame.pilots[rows], cells[frame.roles[rows] == Role.RESERVED]
    signs, pilots = int(np.count_nonzero(reserved) < reserved.size / 4), cells[named != 0]
    if np.count_nonzero(gains := pilots / named[named != 0]) > gains.size / 2:
        signs += int(np.mean(abs(abs(gains) / np.median(abs(gains)) - 1) < 0.03) > 0.8)
        signs += int(power(pilots).mean() > 1.3 * power(cells[cells != 0]).mean())
        signs += int(abs(np.sum(gains**2)) > 0.8 * power(gains).sum())
    return signs


def _notes(plan: Plan, cells: ComplexArray, is_used: BoolArray) -> Iterator[str]:
    """The plan's `notes`, from the cells of a burst's first symbols."""
    frame, numbers = plan.job.frame, carrier_offsets(cells.shape[1])
    if plan.job.has_pattern and frame.pilots.any() and not _signs_of_roles(frame, plan.phase, cells):
        yield (
            "The cells that the frame names as pilots look like data, wherever in its pattern the signal starts. "
            "The true pilots may have moved. Check their carriers and symbols."
        )
    is_open, comb = (plan.roles == Role.RESERVED)[plan.rows(len(cells))], numbers[is_used[0]]
    if comb.size > 2 and np.gcd.reduce(comb) > 1 and (is_open[0] & (numbers % np.gcd.reduce(comb) != 0)).any():
        yield (
            "The first symbol repeats within itself, as a preamble does by which a receiver detects packets. Filling "
            "its empty carriers spoils that. Check that the receiver still locks, or fill nothing and give --evm alone."
        )
    # Each symbol by its own level, and only if it has enough cells to tell.
    rows = [row[used] for row, used in zip(power(cells), is_used, strict=True) if used.sum() >= _FEWEST_TO_JUDGE]
    spreads = [typical_power(row) / row.mean() for row in rows if (row < 0.1 * row.mean()).mean() < 0.2]
    if spreads and np.median(spreads) > _SPREAD:
        if moves_data(plan.limits):
            yield (
                "The data varies like noise, as in DFT-spread OFDM. Despreading gathers the error on the outer points "
                "of its constellation, so more symbols go wrong than the EVM suggests. Check with the receiver."
            )
        if (is_used & is_open).any():
            yield (
                "A cell of DFT-spread data may be empty by chance and be filled, which the EVM leaves out. Give "
                "--reserved only carriers that never hold data."
            )


def _require_pilots(frame: Frame, roles: Roles) -> None:
    """A receiver takes its gain from the pilots, so a link must know which cells they are."""
    if not frame.pilots.any() and not ((roles == Role.DATA).any() and (roles == Role.PILOT).any()):
        raise InputError(
            "A link moves data far, and the receiver's pilots must stay. The first symbols do not show which cells "
            "they are. Name them, with --pilots (the frame's pilots), or give --evm in place of the link."
        )
    if not (roles == Role.DATA).any():
        raise InputError(
            "A link needs the data's constellation, and the first symbols lie on no BPSK, PSK or square QAM. Give "
            "--evm in its place."
        )


def _require_band(frame: Frame, period: int, powers: RealArray, typical: float) -> None:
    is_null, numbers = (frame.roles == Role.NULL).all(0), carrier_offsets(frame.fft_size)
    if (stray := powers[:, is_null & (numbers != 0)].sum() / powers.sum()) > STRAY:
        lowest, highest = numbers[powers.max(0) > 4 * WEAKEST * typical][[0, -1]]
        prefixes = ",".join(map(str, np.resize(frame.prefix, period)))
        mend = f"Leave no carrier out: give just --fft-size {frame.fft_size} --prefix {prefixes}, with any --pilots."
        if frame.name == "5G NR":
            mend = f"Try --resource-blocks {math.ceil(max(-lowest, highest + 1) / 6)} --fft-size {frame.fft_size}."
        raise unfit(
            f"The frame does not fit the samples: {stray:.0%} of their power lies on carriers that it leaves null. "
            f"They use carriers {lowest} to {highest}. "
            + ("Check the datatype." if highest - lowest + 1 == numbers.size else mend)
        )
