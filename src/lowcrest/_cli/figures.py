"""The figures of a design, for JSON and for people."""

from typing import Any

from lowcrest._base.tables import ResultTable, Row
from lowcrest._base.words import with_prefix
from lowcrest._files.units import ratio_text
from lowcrest._jobs.studies.summary import Summary
from lowcrest._problem.checks import LimitCheck
from lowcrest._problem.frames.frame import data_rate, frame_of
from lowcrest._problem.roles import Role
from lowcrest._receive.radar.net_snr import pooled_net_snr
from lowcrest._results.result import Result
from lowcrest._results.scoring.card import score_table


def figures(result: Result) -> dict[str, Any]:
    """What scripts need to know of a result."""
    names = (
        *("played_pmepr", "played_pmepr_db", "pmepr", "pmepr_db", "continuous_pmepr", "filtered_pmepr"),
        *("reserved_share", "division_loss_db", "status", "iterations"),
    )
    return {name: getattr(result, name) for name in names} | {"checks": [*map(_check_figures, result.checks)]}


def summary_figures(summary: Summary, receiver: str) -> dict[str, Any]:
    """What `design --json` prints: the figures of all parts, as one number each however many pulses there are."""
    frame, card = frame_of(summary.shown.problem), summary.scorecard
    payload = frame and frame.payload
    return summary.figures | {
        "scorecard": card.figures,
        "checks": [*map(_check_figures, summary.checks)],
        "net_snr": pooled_net_snr(card.designed, card.unreserved, receiver).figures,
        "payload": frame and payload and vars(payload) | {"bits_per_second": data_rate(frame)},
    }


def summary_tables(summary: Summary, receiver: str, bound: float | None, title: str, wrote: Row) -> list[ResultTable]:
    """The report of `design`: what was designed, its scorecard, and then the details that have no baseline."""
    details = ResultTable([*_detail_rows(summary, receiver, bound), wrote])
    return [ResultTable(_frame_rows(summary), title=title), score_table(summary.scorecard), details]


def _detail_rows(summary: Summary, receiver: str, lower_bound: float | None) -> list[Row]:
    found, problem, card = summary.figures, summary.shown.problem, summary.scorecard
    is_many, member = summary.pulses > 1, "pulse" if problem.train else "frame"
    worst, pooled = (", in the worst pulse", f", over all {member}s") if is_many else ("", "")
    ratios = [
        ("PMEPR played", found["played_pmepr"], f"at the amplifier{pooled}"),
        (f"  worst {member}", found["worst_pulse_played_pmepr"] if is_many else None, "when played alone"),
        ("  lower bound", lower_bound, f"for the budget that this solver kept, or else spent{worst}"),
        ("PMEPR on the grid", found["pmepr"], f"of the samples{worst}"),
        ("  between samples", found["continuous_pmepr"], "within each symbol"),
        ("  after the filter", found["filtered_pmepr"], ""),
        ("  undesigned", found["initial_pmepr"], "before the reserved cells were filled"),
    ]
    share, evm = f"{found['reserved_share']:.4f}", None
    if found["filter_evm"] is not None:
        share += f", and {found['filtered_share']:.4f} after the filter"
        evm = f"{found['filter_evm']:.2%} after the filter, and {found['undesigned_filter_evm']:.2%} undesigned"
    loss, plain = _loss_text(found["division_loss_db"]), _loss_text(found["unreserved_division_loss_db"])
    return [
        (f"Net SNR, {receiver}", pooled_net_snr(card.designed, card.unreserved, receiver).text),
        ("  over clipping", card.clipped and pooled_net_snr(card.designed, card.clipped, receiver).text),
        *((name, f"{ratio_text(ratio)} {remark}") for name, ratio, remark in ratios if ratio is not None),
        ("Reserved share", share),
        *((f"EVM of {name}", f"{each:.2%}{worst}") for name, each in summary.evms.items() if len(summary.evms) > 1),
        ("Filter's EVM", evm if problem.symbols.any() else None),
        ("Division loss", f"{loss}, and {plain} unreserved{worst}"),
        *(("Limit met" if check.met else "Limit MISSED", _check_text(check)) for check in summary.checks),
        ("Status", f"{summary.status} ({summary.shown.solver.name}, {summary.iterations:,} iterations)"),
    ]


def _frame_rows(summary: Summary) -> list[Row]:
    pulse, problem = summary.shown.waveform, summary.shown.problem
    (symbols, carriers), frame = pulse.symbols.shape[-2:], frame_of(problem)
    roles, width = f"{problem.reserved.sum():,} reserved", pulse.bandwidth
    if frame:
        used = frame.roles.max(0).nonzero()[0]
        width = (used[-1] - used[0] + 1) * frame.carrier_spacing
        counts = {role: int((frame.roles == role).sum()) for role in (Role.RESERVED, Role.DATA, Role.PILOT, Role.NULL)}
        roles = ", ".join(f"{count:,} {role.name.lower()}" for role, count in counts.items() if count)
    timing = f"{with_prefix(pulse.duration, 's')}, {with_prefix(width, 'Hz')} wide"
    rows: list[Row] = []
    if frame and frame.name:
        rows.append(("Frame", frame.name if frame.pilots.any() else f"{frame.name}, without pilots"))
    rows += [
        ("Cells", f"{symbols} x {carriers} (symbols x carriers), {roles}"),
        ("Pulse", f"{timing}, sampled at {with_prefix(pulse.sample_rate, 'S/s')}"),
    ]
    if problem.train:
        interval = f", one every {with_prefix(problem.pri, 's')}" if problem.pri else ""
        rows.append(("Train", f"{pulse.symbols.shape[-3]} pulses{interval}"))
    if frame and (payload := frame.payload):
        kind = f"bytes on {payload.code}" if payload.code else "complex symbols"
        kind += ", scrambled," if payload.code and payload.scrambled else ""
        frames = "1 frame" if summary.pulses == 1 else f"{summary.pulses:,} frames"
        rows.append(("Payload", f"{payload.size:,} {kind} in {frames}"))
    return rows


def _loss_text(decibels: float) -> str:
    return "infinite (a cell is empty)" if decibels == float("inf") else f"{decibels:z.2f} dB"


def _check_figures(check: LimitCheck) -> dict[str, Any]:
    return {name: value for name, value in vars(check).items() if value is not None} | {"met": check.met}


def _check_text(check: LimitCheck) -> str:
    both = "" if check.mean_db is None else f" (mean {check.mean_db:.2f} dB, peak {check.peak_db:.2f} dB)"
    return f"{check.label}: {check.reached_db:z.2f} dB, at most {check.ceiling_db:g} dB{both}"
