"""lowcrest tradeoff"""

import warnings
from pathlib import Path
from typing import Annotated, Any

import lowcrest as lc
from lowcrest._base.atomic import check_writable, writing
from lowcrest._cli import deferred, flags
from lowcrest._cli.console import print_json, print_notes, print_table, progress
from lowcrest._cli.options import Force, Json, Threads, grouped, text
from lowcrest._files.source import idle_note, one_of
from lowcrest._files.specs.spec import build_spec
from lowcrest._files.units import evm, fraction, level_db
from lowcrest._jobs.studies.tradeoff import AXES, Point, tradeoff
from lowcrest._results.scoring.card import ROWS, figure_text
from lowcrest._show.reports.tables import write_csv

_SHOWN = "played_pmepr_db", "matched_snr_db", "division_snr_db", "peak_sidelobe_db", "data_power_db", "rate_given_up"


@grouped
def command(
    *,
    base: flags.Base,
    against: Annotated[str, text("WHAT", "share, evm, sidelobes, division-loss or reserved (carriers).")] = "share",
    values: Annotated[str | None, text("LIST", "Values to try, such as -20,-25,-30.  [default: a usual span]")] = None,
    plot: Annotated[Path | None, text("FILE", "Draw the curves: .png, .svg or .pdf.")] = None,
    csv: Annotated[Path | None, text("FILE", "Write the table as CSV.")] = None,
    cells: flags.Cells,
    transmitter: flags.Transmitter,
    solving: flags.Solving,
    threads: Threads = None,
    reading: flags.Reading,
    as_json: Json = False,
    force: Force = False,
) -> None:
    """Show what a limit or a reserved carrier costs in PMEPR.

    Designs the pulse once for each value. A limit out of reach gets the best compromise, and a note on what is within
    reach. SNRs and the data's power are gains at equal peak power, over the same frame without reservation.
    """

    against = one_of("quantity", against, AXES)
    number = {"sidelobes": level_db, "division-loss": level_db, "evm": evm}.get(against, fraction)
    tried = None if values is None else [number(word) for word in values.split(",")]
    # The level is what varies, so where the sidelobes begin may be given without one.
    lacks_level = against == "sidelobes" and transmitter.sidelobe_beyond and not transmitter.sidelobe_level
    more: dict[str, Any] = {"sidelobe_level": "-20"} if lacks_level else {}
    if against == "evm" and not cells.evm:
        more["evm"] = "10%"  # With a budget, no cell need be reserved. Each value takes its place.
    spec = build_spec(flags.document(base, cells, transmitter, solving, reading, **more))
    files = [path for path in (plot, csv) if path]
    check_writable(*files, overwrite=force)
    if plot:
        deferred.check_figure_path(plot)

    with progress("Designing") as report, warnings.catch_warnings(action="ignore", category=UserWarning):
        found = tradeoff(
            spec.problem, against, tried, solver=spec.solver, seed=spec.seed, threads=threads, progress=report
        )
    with writing(*files, overwrite=force) as drafts:
        if plot:
            deferred.save_figure(lc.plot(found, title=spec.description), drafts[0])
        if csv:
            write_csv(drafts[-1], found.columns)

    varied = {
        "share": {"reserved_share": cells.reserved_share},
        "evm": {"evm": cells.evm},
        "sidelobes": {"sidelobe_level": transmitter.sidelobe_level},
        "division-loss": {"division_loss": transmitter.division_loss},
    }
    idle = idle_note("each of the values takes its place", **varied.get(against, {}))
    notes = [*spec.notes, *filter(None, [idle]), *found.notes]
    if as_json:
        print_json({"against": against, "points": [p.figures for p in found.points], "notes": notes, "files": files})
    else:
        rival = ["PMEPR, clipping alone"] * bool(found.points[0].clipped)
        header = (AXES[against].label, "Reached", *rival, *(ROWS[name].label for name in _SHOWN), "")
        print_table(map(_row, found.points), header=header, title=spec.description)
        if files:
            print_table([("Wrote", ", ".join(map(str, files)))])
    print_notes(notes)


def _row(point: Point) -> tuple[str, ...]:

    remarks = ["limit MISSED"] * (not point.met)
    remarks += [f"worse than unreserved: {'; '.join(point.poor_rows)}"] * bool(point.poor_rows)
    return (
        f"{point.value:g}",
        f"{point.reached:z.4g}" if point.met else f"{point.reached:.2f}",
        *([figure_text("played_pmepr_db", rival, rival)] if (rival := point.scorecard.clipped) else []),
        *(figure_text(name, point.scorecard.designed, point.scorecard.unreserved) for name in _SHOWN),
        "; ".join(remarks),
    )
