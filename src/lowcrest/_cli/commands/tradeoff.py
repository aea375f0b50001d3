"""`lowcrest tradeoff`."""

from pathlib import Path
from typing import Annotated, Any

from lowcrest._base.tables import ResultTable
from lowcrest._cli import flags
from lowcrest._cli.console import progress
from lowcrest._cli.options import Threads, text
from lowcrest._cli.output import Writer, drawing
from lowcrest._files.source import idle_note, one_of
from lowcrest._files.specs.spec import build_spec
from lowcrest._files.units import evm, fraction, level_db
from lowcrest._jobs.studies.tradeoff import AXES, Point, tradeoff
from lowcrest._results.scoring.card import AGAINST_FLAT, ROWS, figure_text, label_of
from lowcrest._show.reports.tables import write_csv

COMMON = """--example --frame --symbols --code --reserved --reserved-share --evm --carriers --symbol-count
--bandwidth --against --values --plot --csv --effort"""
_SHOWN = "played_pmepr_db", "matched_snr_db", "division_snr_db", "peak_sidelobe_db", "rate_given_up"


def command(
    *,
    base: flags.Base,
    against: Annotated[
        str, text("WHAT", "share, evm, link (SNR), sidelobes, division-loss or reserved (carriers).")
    ] = "share",
    values: Annotated[str | None, text("LIST", "Values to try, such as -20,-25,-30.  [default: a usual span]")] = None,
    plot: Annotated[Path | None, text("FILE", "Draw the curves: .png, .svg or .pdf.")] = None,
    csv: Annotated[Path | None, text("FILE", "Write the table as CSV.")] = None,
    cells: flags.Cells,
    transmitter: flags.Transmitter,
    solving: flags.Solving,
    threads: Threads = None,
    reading: flags.Reading,
    out: Writer,
) -> None:
    """Show what a limit or a reserved carrier costs in PMEPR.

    Designs the pulse once for each value. A limit out of reach gets the best compromise, and a note on what is within
    reach. A radar's SNRs are gains at equal peak power, over the same frame without reservation.
    """
    against = one_of("quantity", against, AXES)
    number = {"sidelobes": level_db, "division-loss": level_db, "link": level_db, "evm": evm}.get(against, fraction)
    tried = None if values is None else [number(word) for word in values.split(",")]
    # The level is what varies, so where the sidelobes begin may be given without one.
    lacks_level = against == "sidelobes" and transmitter.sidelobe_beyond and not transmitter.sidelobe_level
    more: dict[str, Any] = {"sidelobe_level": "-20"} if lacks_level else {}
    if against == "evm" and not cells.evm:
        more["evm"] = "10%"  # With a budget, no cell need be reserved. Each value takes its place.
    if against == "link" and not transmitter.link_snr:
        more["link_snr"] = "auto"
    spec = build_spec(flags.document(base, cells, transmitter, solving, reading, **more))
    out.claim(plot=plot)
    out.claim(csv)

    with progress("Designing", quiet=True) as report:
        found = tradeoff(
            spec.problem, against, tried, solver=spec.solver, seed=spec.seed, threads=threads, progress=report
        )
    out.write({plot: drawing(found, title=spec.description), csv: lambda path: write_csv(path, found.columns)})

    varied = {
        "share": {"reserved_share": cells.reserved_share},
        "evm": {"evm": cells.evm},
        "link": {"link_snr": transmitter.link_snr},
        "sidelobes": {"sidelobe_level": transmitter.sidelobe_level},
        "division-loss": {"division_loss": transmitter.division_loss},
    }
    idle = idle_note("each of the values takes its place", **varied.get(against, {}))
    notes = [*spec.notes, *filter(None, [idle]), *found.notes]
    rows = [_row(point) for point in found.points]
    table = ResultTable([[*row.values()] for row in rows], header=(AXES[against].label, *[*rows[0]][1:]))
    plain = found.points[0].scorecard.unreserved
    flat = [(f"{ROWS[name].label}, unreserved", f"{figure_text(name, plain)} {AGAINST_FLAT}") for name in _SHOWN[1:3]]
    figures = {"against": against, "points": [point.figures for point in found.points]}
    out.report(
        figures | {"notes": notes, "files": out.files},
        [ResultTable(flat, title=spec.description), table],
        notes,
        str(ResultTable([out.wrote()])),
    )


def _row(point: Point) -> dict[str, str]:
    """The cells of a point's row, under their headings."""
    remarks = [] if point.met else ["limit MISSED"]
    if poor_rows := point.poor_rows:
        remarks.append(f"worse than unreserved: {'; '.join(poor_rows)}")
    ours, plain, rival = point.scorecard.designed, point.scorecard.unreserved, point.scorecard.clipped
    link = "data_power_db" if ours.link_snr_db is None else "link_snr_db"
    return {
        "Value": f"{point.value:g}",
        "Reached": f"{point.reached:z.4g}" if point.met else f"{point.reached:.2f}",
        **({"PMEPR, clipping alone": figure_text("played_pmepr_db", rival)} if rival else {}),
        **{label_of(name, ours): figure_text(name, ours, plain) for name in (*_SHOWN, link)},
        "when clipped" if rival else "when unreserved": figure_text(link, rival or plain, plain),
        "": "; ".join(remarks),
    }
