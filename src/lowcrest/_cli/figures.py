"""The figures of a design, for JSON and for people."""

from typing import Any

from lowcrest._base.words import with_prefix
from lowcrest._cli.console import print_table
from lowcrest._files.units import ratio_text
from lowcrest._jobs.studies.summary import Summary
from lowcrest._problem.checks import LimitCheck
from lowcrest._problem.frames.frame import data_rate, frame_of
from lowcrest._problem.frames.roles import Role
from lowcrest._receive.radar.net_snr import pooled_net_snr
from lowcrest._results.result import Result

Row = tuple[str, str]


def figures(result: Result) -> dict[str, Any]:
    """What scripts need to know of a result."""
    names = (
        *("played_pmepr", "played_pmepr_db", "pmepr", "pmepr_db", "continuous_pmepr", "filtered_pmepr"),
        *("reserved_share", "division_loss_db", "status", "iterations"),
    )
    return {name: getattr(result, name) for name in names} | {"checks": [*map(_check_figures, result.checks)]}


def summary_figures(summary: Summary, receiver: str) -> dict[str, Any]:
    """The same and more, as one number each however many pulses there are."""

    frame, card = frame_of(summary.shown.problem), summary.scorecard
    payload = frame and frame.payload
    return summary.figures | {
        "scorecard": card.figures,
        "checks": [*map(_check_figures, summary.checks)],
        "net_snr": pooled_net_snr(card.designed, card.unreserved, receiver).figures,
        "payload": frame and payload and vars(payload) | {"bits_per_second": data_rate(frame)},
    }


def print_summary(summary: Summary, receiver: str, lower_bound: float | None, *, title: str, written: str) -> None:
    """The report of `design`: what was designed, its scorecard, and then the details that have no baseline."""
    print_table(_frame_rows(summary), title=title)
    print(f"\n{summary.scorecard}\n")
    print_table([*_detail_rows(summary, receiver, lower_bound), ("Wrote", written)])


def _detail_rows(summary: Summary, receiver: str, lower_bound: float | None) -> list[Row]:

    found, problem, card = summary.figures, summary.shown.problem, summary.scorecard
    is_many, member = summary.pulses > 1, "pulse" if problem.train else "frame"
    worst = ", in the worst pulse" * is_many
    ratios = [
        ("PMEPR played", found["played_pmepr"], "at the amplifier" + f", over all {member}s" * is_many),
        (f"  worst {member}", found["worst_pulse_played_pmepr"] if is_many else None, "when played alone"),
        ("  lower bound", lower_bound, f"for the budget that this solver kept, or else spent{worst}"),
        ("PMEPR on the grid", found["pmepr"], f"of the samples{worst}"),
        ("  between samples", found["continuous_pmepr"], "within each symbol"),
        ("  after the filter", found["filtered_pmepr"], ""),
        ("  undesigned", found["initial_pmepr"], "before the reserved cells were filled"),
    ]
    rows = [(name, f"{ratio_text(ratio)} {remark}") for name, ratio, remark in ratios if ratio is not None]
    share = f"{found['reserved_share']:.4f}"
    if found["filter_evm"] is None:
        rows.append(("Reserved share", share))
    else:
        rows.append(("Reserved share", f"{share}, and {found['filtered_share']:.4f} after the filter"))
        if problem.symbols.any():
            evm = f"{found['filter_evm']:.2%} after the filter, and {found['undesigned_filter_evm']:.2%} undesigned"
            rows.append(("Filter's EVM", evm))
    loss, plain = _level(found["division_loss_db"]), _level(found["unreserved_division_loss_db"])
    return [
        (f"Net SNR, {receiver}", pooled_net_snr(card.designed, card.unreserved, receiver).text),
        *([("  over clipping", pooled_net_snr(card.designed, card.clipped, receiver).text)] if card.clipped else []),
        *rows,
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
    rows = [("Frame", frame.name + ", without pilots" * (not frame.pilots.any()))] if frame and frame.name else []
    rows += [
        ("Cells", f"{symbols} x {carriers} (symbols x carriers), {roles}"),
        ("Pulse", f"{timing}, sampled at {with_prefix(pulse.sample_rate, 'S/s')}"),
    ]
    if problem.train:
        interval = f", one every {with_prefix(problem.pri, 's')}" if problem.pri else ""
        rows.append(("Train", f"{pulse.symbols.shape[-3]} pulses{interval}"))
    if frame and (payload := frame.payload):
        kind = f"bytes on {payload.code}{', scrambled,' * payload.scrambled}" if payload.code else "complex symbols"
        rows.append(("Payload", f"{payload.size:,} {kind} in {summary.pulses:,} frame{'s' * (summary.pulses > 1)}"))
    return rows


def _level(decibels: float) -> str:
    return "infinite (a cell is empty)" if decibels == float("inf") else f"{decibels:z.2f} dB"


def _check_figures(check: LimitCheck) -> dict[str, Any]:
    return {name: value for name, value in vars(check).items() if value is not None} | {"met": check.met}


def _check_text(check: LimitCheck) -> str:
    both = "" if check.mean_db is None else f" (mean {check.mean_db:.2f} dB, peak {check.peak_db:.2f} dB)"
    return f"{check.label}: {check.reached_db:z.2f} dB, at most {check.ceiling_db:g} dB{both}"
