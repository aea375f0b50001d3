"""What a user should be told about a result. In a batch, each sentence speaks of the worst pulse."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from lowcrest._base.types import ComplexArray, PerPulse
from lowcrest._base.words import rounded
from lowcrest._problem.checks import LimitCheck, filter_limit
from lowcrest._problem.constellations import evm_limit
from lowcrest._problem.frames.standards import conformance_notes
from lowcrest._problem.limits.adjacent import AdjacentLimit
from lowcrest._problem.limits.division import DivisionLimit, division_loss_db, least_division_loss_db
from lowcrest._problem.limits.filtered import main_lobe_spread_db
from lowcrest._problem.limits.limits import ceilings, moves_data
from lowcrest._problem.limits.link import Link
from lowcrest._problem.limits.mask import Mask, mask_spectrum
from lowcrest._problem.limits.notch import Notch
from lowcrest._problem.limits.sidelobes import ASK_FOR_INTERVAL, needs_interval
from lowcrest._problem.problem import (
    Problem,
    active_cells,
    amplitude_bounds,
    data_cells,
    share_limit,
    transmitted_grid,
    transmitter,
    undesigned_cells,
)
from lowcrest._problem.transmission import Transmission, one_gain_pmepr, spilled_energy
from lowcrest._results.baseline import undesigned
from lowcrest._results.scoring.card import Scorecard
from lowcrest._results.scoring.score import join_rise_db
from lowcrest._results.scoring.shortfalls import MENDED_BY_A_LIMIT, shortfalls
from lowcrest._signal.measures import decibels
from lowcrest._solvers.solver import EVERY_LIMIT, Solver

_HIDDEN_PEAK_DB = 0.2
"""The grid counts as too coarse when the continuous PMEPR is this far above the PMEPR on it."""

_RINGING_DB = 1.0
"""A played peak that is this far above the peak of the samples gets a note."""

_UNEVEN_DB = 0.2
"""A train whose PMEPR at one gain is this far above that of its worst pulse gets a note."""

_JOIN_DB = 0.1
"""Joins between frames that raise the peak by more get a note."""

_ADDED_LOSS_DB = 1.0
"""A design that adds this much to the data's own division loss gets a note."""

_SPARE_DB = 0.2
"""A design under an EVM that needs this much less SNR than its link has gets a note."""

_NEAR_DB = 1.5
"""A link design whose near sidelobes are this far above the unreserved frame's gets a note."""

_LOBES_APART_DB = 6.0
"""Main lobes that are each within the level of a common one are within this much more of their mean."""

_ALIKE_DB = 3.0
"""Pulses get a note if their median pair correlates this much more than random ones, or their worst twice as much."""

_SPILL = 0.05
"""With this much of the energy in the filter's tails, a PMEPR after it reads 0.2 dB low."""

_ADDED_EVM, _ADDED_SHARE = 0.01, 0.02
"""A transmit filter that raises the EVM or the reserved share by this much gets a note."""


def notes_on(
    result: Transmission, solver: Solver, checks: Sequence[LimitCheck], default_share: PerPulse | None, card: Scorecard
) -> tuple[str, ...]:
    """The notes on what `solver` designed: its limits, its peaks, and the rows of its `card` that are poor."""
    poor_rows = shortfalls(card, problem := result.problem, card._rival)
    for row in poor_rows.keys() & MENDED_BY_A_LIMIT if solver._honours != EVERY_LIMIT else ():
        poor_rows[row] += " Such a limit needs MinPMEPR (min-pmepr)."
    for note in _division(result, solver):
        poor_rows["division_snr_db"] = note  # It names the cause as well.
    return (
        *_default_budget(default_share),
        *_missed_limits(result, checks, card),
        *_unchanged(result, solver),
        *_link_costs(result, card),
        *conformance_notes(problem.frame, problem.window, problem.limits.evm, result.evm_by_constellation),
        *coarse_grid_notes(result, solver),
        *_bare_symbols(result.problem, solver),
        *_ringing(result, solver),
        *_uneven_train(result),
        *_alike(result, solver, card),
        *_unknown_interval(result.problem),
        *_uneven_main_lobes(result),
        *_filter(result),
        *_open_loop(result.problem),
        *poor_rows.values(),
        *_joins(result.problem, card),
    )


def coarse_grid_notes(result: Transmission, solver: Solver) -> Iterator[str]:
    """A warning if the grid hides peaks from the solver."""
    if solver._sees_converter(result.problem):
        return
    oversampling = result.problem.oversampling
    if (hidden_db := np.max(decibels(result.continuous_pmepr / result.pmepr))) > _HIDDEN_PEAK_DB:
        yield (
            f"The grid is too coarse: at oversampling {oversampling}, peaks between samples are {hidden_db:.2f} dB "
            f"above those on it. Raise the oversampling to {max(8, 2 * oversampling)}."
        )


def _default_budget(share: PerPulse | None) -> Iterator[str]:
    if share is not None:
        yield (
            "No reserved share or upper amplitude was given, so reserved cells may average no more power than "
            f"the non-zero informative cells: a share of at most {np.max(share):.4g}."
        )


def _missed_limits(result: Transmission, checks: Sequence[LimitCheck], card: Scorecard) -> Iterator[str]:
    for limit, check in zip(ceilings(result.problem.limits), checks, strict=True):
        if np.all(check.met):
            continue
        reached = float(np.max(check.reached_db))
        note = f"Limit missed: the {check.label} reached {reached:.2f} dB, not {check.ceiling_db:g} dB. "
        if isinstance(limit, Link):
            least = (
                f"The least link SNR at which this design holds is {math.ceil(10 * reached) / 10:g} dB. "
                if math.isfinite(reached)
                else ""
            )
            # The peak rises with the link SNR, and the joins with it, so asking for more would not mend those.
            is_joins = reached - check.ceiling_db < 1.1 * join_rise_db(card.designed)
            mend = "Raise --link-snr, lower --code-rate, or relax the other limits."
            joins = "The joins between frames cause that. Give a longer --window, or a higher --oversampling."
            yield note + least + (joins if is_joins else mend)
            continue
        if isinstance(limit, DivisionLimit):
            note += _data_over_limit(result.problem, check)
        elif isinstance(limit, Mask):
            worst = np.unravel_index(np.argmax(check.reached_db), np.shape(check.reached_db))
            note += _mask_advice(result.problem, limit, result.waveform.symbols[worst]) + " "
        elif isinstance(limit, AdjacentLimit):
            note += _skirt_advice(result.problem) + " "
        elif isinstance(limit, Notch) and np.array_equal(*amplitude_bounds(result.problem)):
            note += "Carriers of fixed amplitude cannot leave a notch: give --amplitude 0,1 (amplitude=) instead. "
        if math.isfinite(reached) and all(np.all(other.met) for other in checks if other is not check):
            level = f"{math.ceil(10 * reached) / 10:g} dB"
            level = f"a mask {level} higher" if isinstance(limit, Mask) else level
            note += (
                f"This is the best compromise found: {level} is reachable, at a played "
                f"PMEPR of {np.max(result.played_pmepr_db):.2f} dB. "
            )
        yield note + _more_freedom(result.problem, "Relax the limit")


def _more_freedom(problem: Problem, first: str) -> str:
    cells = "reserve more cells or power" if data_cells(problem).any() else "widen the bounds on the amplitude"
    more = ", raise the link SNR" if problem.limits.link else ", allow more EVM" if moves_data(problem.limits) else ""
    return f"{first}, {cells}{more}, or raise the effort."


def _unchanged(result: Transmission, solver: Solver) -> Iterator[str]:
    problem = result.problem
    is_free = moves_data(problem.limits) | (problem.reserved & active_cells(problem)).any((-2, -1))
    if count := np.sum(is_free & (result.waveform.symbols == undesigned_cells(problem)).all((-2, -1))):
        which = (
            "the pulse is as it was given" if is_free.size == 1 else f"{count:,} of the pulses are as they were given"
        )
        first = "Relax the limits" if "sidelobes" in solver._honours else "Try MinPMEPR (min-pmepr)"
        yield f"Nothing lower was found within the limits, so {which}. {_more_freedom(problem, first)}"


def _link_costs(result: Transmission, card: Scorecard) -> Iterator[str]:
    """What the link's freedom costs besides. The division loss has its own note."""
    limits, ours, plain = result.problem.limits, card.designed, card.unreserved
    if limits.link and not limits.evm and (ours.evm or 0) > (allowed := evm_limit(result.problem) or math.inf):
        yield (
            f"The link lets the data move by an EVM of {ours.evm:.0%}, mostly outwards, where the standard allows "
            f"{100 * allowed:.3g}%. No 3GPP or 802.11 conformance test passes unless --evm is given too, and a rough "
            "channel estimate hurts more."
        )
    spare_db = limits.link.ceiling_db - (ours.link_snr_db or math.inf) if limits.link else 0
    if (limits.evm or limits.peak_evm) and spare_db > _SPARE_DB:
        yield (
            f"The link has {spare_db:.1f} dB to spare, yet the cells must still decode at the threshold, which can "
            "raise the PMEPR. Try the EVM with no link, and check the scorecard's link SNR."
        )
    if limits.link and (near_db := ours.near_sidelobe_db) and near_db > (plain.near_sidelobe_db or 0) + _NEAR_DB:
        yield (
            f"Large outer cells make the spectrum uneven: near range sidelobes reach {near_db:.1f} dB, against "
            f"{plain.near_sidelobe_db:z.1f} dB unreserved. To bound them, set a sidelobe limit (--sidelobe-level)."
        )


def _mask_advice(problem: Problem, mask: Mask, cells: ComplexArray) -> str:
    """Where the pulse with these `cells` (M, N) misses the mask most, and what would mend that."""
    frequencies, levels_db = mask_spectrum(mask, transmitted_grid(problem), transmitter(problem)(cells))
    worst, (low, high) = frequencies[(levels_db - mask.ceiling_at(frequencies)).argmax()], _fixed_band(problem)
    place = f"It is worst at {rounded(worst, 'Hz')}"
    if low <= worst <= high:
        return (
            f"{place}, among the carriers that bear data or pilots ({rounded(low, 'Hz')} to {rounded(high, 'Hz')}). "
            "Start the mask outside them, or make the outer ones null."
        )
    return f"{place}. {_skirt_advice(problem)}"


def _skirt_advice(problem: Problem) -> str:
    """The mend for power outside the carriers, which comes of the steps between symbols."""
    window = "a longer window" if problem.window else "a window" if np.min(problem.prefix) else "a prefix and a window"
    low_pass = "a low-pass" if problem.transmit_filter is None else "a sharper low-pass"
    return f"The joins between symbols spread that power: give {window} (--window) or {low_pass} (--low-pass)."


def _fixed_band(problem: Problem) -> tuple[float, float]:
    """From the lowest to the highest carrier that has an informative cell; empty if none has."""
    carriers = problem.symbols.shape[-1]
    numbers = np.flatnonzero(problem.symbols.reshape(-1, carriers).any(0)) - carriers // 2
    low, high = (numbers[0] - 0.5, numbers[-1] + 0.5) if numbers.size else (np.inf, -np.inf)
    return low * problem.carrier_spacing, high * problem.carrier_spacing


def _data_over_limit(problem: Problem, check: LimitCheck) -> str:
    fixed_db, least_db = (np.max(level) for level in _fixed_loss(problem))
    if fixed_db <= check.ceiling_db:
        return ""
    if moves_data(problem.limits):
        return f"The ideal data alone loses {fixed_db:.2f} dB, since its amplitudes differ. QPSK would lose nothing. "
    return (
        f"The data alone loses {fixed_db:.2f} dB, since its amplitudes differ, and no choice of the reserved cells "
        f"brings the whole below {least_db:.2f} dB. Data of one amplitude, such as QPSK, loses nothing. "
    )


def _bare_symbols(problem: Problem, solver: Solver) -> Iterator[str]:
    stages = {
        "prefix": np.any(problem.prefix),
        "window": problem.window,
        "filter": problem.transmit_filter is not None,
        "converter": problem.converter,
    }
    if not solver._sees_transmitter and (unseen := [name for name, present in stages.items() if present]):
        listed = " or ".join(filter(None, [", ".join(unseen[:-1]), unseen[-1]]))
        yield (
            f"{solver.name} designs the bare symbols, without the {listed}. The played PMEPR is measured "
            "through the whole transmitter, and MinPMEPR (min-pmepr) designs through it."
        )


def _ringing(result: Transmission, solver: Solver) -> Iterator[str]:
    if result.problem.converter or solver._sees_converter(result.problem):
        return
    on_grid = result.pmepr if result.filtered_pmepr is None else result.filtered_pmepr
    if (rise_db := np.max(decibels(result.played_pmepr / on_grid))) > _RINGING_DB:
        by = "" if solver._sees_transmitter else ", with MinPMEPR (min-pmepr),"
        yield (
            f"The amplifier will see a peak {rise_db:.2f} dB above that of the samples: a converter fills in between "
            f"them, and rings where symbols join and end. Set converter=True (--converter){by} to design for it."
        )


def _uneven_train(result: Transmission) -> Iterator[str]:
    if not result.problem.train or result.problem.limits.link:  # A link holds all pulses to one peak.
        return
    alone = decibels(result.played_pmepr).max(-1)
    together = decibels(one_gain_pmepr(result.problem, result.waveform.symbols, result.played_pmepr))
    if np.max(together - alone) > _UNEVEN_DB:
        worst = np.argmax(together - alone)
        yield (
            f"The train's pulses differ in power, so at one gain its played PMEPR is {np.ravel(together)[worst]:.2f} "
            f"dB, though no pulse alone exceeds {np.ravel(alone)[worst]:.2f} dB. To even them out, give each pulse "
            "data of the same energy, as QPSK has, and fix the reserved amplitudes or lower their share."
        )


def _alike(result: Transmission, solver: Solver, card: Scorecard) -> Iterator[str]:
    """For a radar's pulses only: those with a sidelobe limit, or with no data."""
    if getattr(solver, "diverse", False) or (result.data_mask.any() and not result.problem.limits.sidelobes):
        return
    median_db, worst_db = card.designed.cross_correlation_db, card.designed.worst_cross_correlation_db
    cells = result.active_mask.sum((-2, -1)).max()
    random_db = decibels((1 + math.log(cells)) / cells)  # About the highest of as many exponential powers.
    if median_db is not None and worst_db is not None and max(median_db, worst_db - _ALIKE_DB) > random_db + _ALIKE_DB:
        yield (
            f"The pulses are alike: they correlate to {median_db:z.1f} dB in the median and {worst_db:z.1f} dB at "
            f"worst, where random ones reach about {random_db:.0f} dB. A late echo or a repeater passes the filter of "
            "another pulse. To make them differ, use MinPMEPR(diverse=True) (--diverse)."
        )


def _joins(problem: Problem, card: Scorecard) -> Iterator[str]:
    if (rise_db := join_rise_db(card.designed)) > _JOIN_DB:
        window = "a longer --window" if problem.window else "a --window, such as 2"
        yield (
            f"Each frame is designed alone, and the joins between them raise the peak by {rise_db:.2f} dB, which "
            f"the scorecard counts. To avoid that, fade the frames with {window}, within the prefix; fit the "
            "payload in one frame with --symbol-count; or leave gaps with export's --pri."
        )


def _open_loop(problem: Problem) -> Iterator[str]:
    chain = transmitter(problem)
    if problem.loop and chain.size > chain.nominal_size:
        yield (
            f"The window's last ramp is played out, not overlapped with the first, so the loop repeats after "
            f"{chain.size:,} samples, not {chain.nominal_size:,}. Over that time its PMEPR is "
            f"{decibels(chain.size / chain.nominal_size):.2f} dB higher. To keep the symbols' timing, drop the window."
        )


def _unknown_interval(problem: Problem) -> Iterator[str]:
    if problem.train and needs_interval(problem.limits.sidelobes, problem.symbols.shape[-3], problem.pri):
        yield ASK_FOR_INTERVAL


def _uneven_main_lobes(result: Transmission) -> Iterator[str]:
    problem, limit, taps = result.problem, filter_limit(result.problem), result.receive_filter
    if limit is None or taps is None or taps.ndim == 1:
        return
    chain, edge = transmitter(problem), limit.beyond * problem.sample_rate
    pulses = chain(result.waveform.symbols).reshape(-1, chain.output_size)
    spread_db = main_lobe_spread_db(pulses, taps.reshape(len(pulses), -1), edge, loop=problem.loop)
    if spread_db > limit.level_db + _LOBES_APART_DB:
        yield (
            f"The receive filters could not reach the level with one main lobe, and theirs differ by {spread_db:.1f} "
            "dB. Clutter at rest spreads in Doppler at about that level. Relax the limit, or allow more loss."
        )


def _filter(result: Transmission) -> Iterator[str]:
    evm, share = result.filter_evm, result.filtered_share
    if evm is None or share is None:
        return
    if (spill := np.max(spilled_energy(result.problem, result.waveform.symbols))) > _SPILL:
        yield (
            f"The filter stretches the pulse: {spill:.0%} of the energy arrives outside its length. The filtered and "
            "played PMEPR count that energy but not its time, so they say little here, and can fall below 0 dB. "
            "Use a shorter filter or a longer pulse; or loop=True, if the pulse repeats."
        )
    plain: PerPulse = undesigned(result.problem).filter_evm
    with np.errstate(invalid="ignore"):
        added = np.nan_to_num(evm - plain)
    if added.max() > _ADDED_EVM:
        worst = added.argmax()
        yield (
            f"Through the filter, the designed cells leak into the data: its EVM is {np.ravel(evm)[worst]:.1%}, "
            f"against {np.ravel(plain)[worst]:.1%} undesigned. Widen the filter, or give a prefix as long as it."
        )
    if np.max(share - result.reserved_share) > _ADDED_SHARE:
        worst = np.argmax(share - result.reserved_share)
        yield (
            f"After the filter the reserved share is {np.ravel(share)[worst]:.2f}, not "
            f"{np.ravel(result.reserved_share)[worst]:.2f}: the limit holds for the cells that go into it. "
            "Widen the filter, or lower the share."
        )


def _division(result: Transmission, solver: Solver) -> Iterator[str]:
    if result.problem.limits.division_loss_db is not None or filter_limit(result.problem):
        return
    if result.problem.limits.notches and not result.data_mask.any():  # Weak cells are what was asked for.
        return
    fixed_db = _fixed_loss(result.problem)[0]
    added = result.division_loss_db - fixed_db
    if added.max() > _ADDED_LOSS_DB:
        loss, before = (np.ravel(level)[added.argmax()] for level in (result.division_loss_db, fixed_db))
        cost = f"loses {loss:.2f} dB of SNR" if math.isfinite(loss) else "cannot use the empty ones"
        limit = usual_division_loss_db(result.problem)
        verb = "Set" if "division_loss_db" in solver._honours else "With MinPMEPR (min-pmepr), set"
        cells = "designed" if moves_data(result.problem.limits) else "reserved"
        yield (
            f"The {cells} cells differ in amplitude, so a radar that divides by the sent cells {cost}; the data alone "
            f"costs it {before:.2f} dB. {verb} "
            f"division_loss_db={limit:g} in the limits (--division-loss {limit:g}dB) to bound that."
        )


def usual_division_loss_db(problem: Problem) -> float:
    """A limit that every pulse can meet: 0.2 dB above its data's own loss, or the loss that its budgets force.

    Under a link it is 1 dB above, since the link gains by moving cells outwards, and a tighter limit can break it.
    """
    cells, (lower, upper), pulse = problem.symbols, amplitude_bounds(problem), (-2, -1)
    free, share = active_cells(problem) & problem.reserved, share_limit(problem)
    # The reserved cells are given the data's mean power, or as near to it as they may have.
    counts = np.maximum([np.count_nonzero(cells, pulse), free.sum(pulse) * (1 - share) / np.maximum(share, 1e-30)], 1)
    level = (np.linalg.norm(cells, axis=pulse) / np.sqrt(counts.max(0)))[..., None, None]
    forced_db = division_loss_db(np.where(free, np.clip(level, lower, upper), cells), active_cells(problem))
    return math.ceil(10 * float(np.max([_fixed_loss(problem)[0], forced_db])) + (10 if problem.limits.link else 2)) / 10


def _fixed_loss(problem: Problem) -> tuple[PerPulse, PerPulse]:
    """The division loss of the cells whose amplitude no solver can change, and the least that the whole can have."""
    active, (lower, upper) = active_cells(problem), amplitude_bounds(problem)
    free = active & problem.reserved & (lower < upper)
    fixed_db = division_loss_db(undesigned_cells(problem), active & ~free)
    return fixed_db, least_division_loss_db(fixed_db, (active & ~free).sum((-2, -1)), free.sum((-2, -1)))
