"""`lowcrest compare`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np

import lowcrest as lc
from lowcrest._base.errors import InputError
from lowcrest._base.tables import ResultTable
from lowcrest._cli import flags
from lowcrest._cli.console import print_json, print_notes, print_tables, progress
from lowcrest._cli.figures import figures
from lowcrest._cli.options import Receiver, Threads, text
from lowcrest._cli.output import Writer, drawing
from lowcrest._files.source import one_of
from lowcrest._files.specs.spec import build_spec
from lowcrest._files.units import ratio_text
from lowcrest._jobs.studies.compare import Contender
from lowcrest._receive.radar.net_snr import RECEIVERS
from lowcrest._results.scoring.card import AGAINST_FLAT, ROWS, figure_text, label_of
from lowcrest._solvers.names import SOLVERS

COMMON = """--example --frame --symbols --code --reserved --reserved-share --evm --carriers --symbol-count
--bandwidth --plot --receiver --solver --effort"""


def command(
    *,
    base: flags.Base,
    plot: Annotated[Path | None, text("FILE", "Draw the envelopes: .png, .svg or .pdf.")] = None,
    receiver: Receiver = "matched",
    cells: flags.Cells,
    transmitter: flags.Transmitter,
    solving: flags.Solving,
    threads: Threads = None,
    reading: flags.Reading,
    out: Writer,
) -> None:
    """Run every solver and baseline on one problem.

    The played PMEPR is what the amplifier sees, and the SNR is the gain at that peak over the unreserved frame.
    Solver settings go to the solver that the spec or --solver names. The others run at their defaults.
    Under a sidelobe limit, a second table sets the design beside chirps and PRO-FM.
    """
    receiver = one_of("receiver", receiver, RECEIVERS)
    spec = build_spec(flags.document(base, cells, transmitter, solving, reading))
    out.claim(plot=plot)

    solvers = [spec.solver if name == spec.solver.name else kind() for name, kind in SOLVERS.items()]
    with progress("Comparing", quiet=True) as report:
        rows = lc.compare(
            spec.problem, solvers=solvers, seed=spec.seed, threads=threads, progress=report, receiver=receiver
        )
    results = {name: row.result for name, row in rows.items() if row.result}
    out.write({plot: drawing(results, title=spec.description)})

    notes = [*spec.notes, *(f"{name}: {row.refusal}" for name, row in rows.items() if row.refusal)]
    if solving.solver and replace(solving, solver=None, seed=None) == flags.Solving():
        notes.append("--solver only says whose settings are given, and none is. Every solver is run.")
    noted = SOLVERS if out.as_json else [spec.solver.name]  # The table shows what the others' notes would repeat.
    notes += [f"{name}: {note}" for name, result in results.items() if name in noted for note in result.notes]
    try:
        chirps = rows[spec.solver.name if spec.solver.name in results else "min-pmepr"].chirps
        notes += chirps.notes if chirps else ()
    except InputError as refusal:
        chirps, notes = None, [*notes, f"No chirps are compared, as they need receive filters. {refusal}"]
    if out.as_json:
        methods = {name: _as_json(row, receiver) for name, row in rows.items()}
        beside = chirps and {"doppler": chirps.doppler, "figures": chirps.figures}
        print_json({"methods": methods, "chirps": beside, "notes": notes})
    else:
        table = [_as_text(row, rows["unreserved"], receiver) for row in rows.values()]
        names = [name for name in max(table, key=len) if any(line.get(name) for line in table)]
        lines = [[line.get(name, "") for name in names] for line in table]
        print_tables(ResultTable(lines, header=names, title=spec.description), *(chirps._tables() if chirps else ()))
    print_notes(notes)


def _as_json(row: Contender, receiver: str) -> dict[str, Any]:
    measured: dict[str, Any] = figures(row.result) if row.result else {"status": "refuses"}
    if net := row.net_snr(receiver):
        measured |= {"net_snr": net.figures, "rate_given_up": net.rate_given_up}
    measured["scorecard"] = row.score and row.score.figures
    return measured | {"seconds": row.seconds, "carries_data": row.carries_data, "refusal": row.refusal}


def _as_text(row: Contender, unreserved: Contender, receiver: str) -> dict[str, str]:
    """The main rows of the scorecard, and then the worst PMEPR and share of any pulse."""
    result, score, reference = row.result, row.score, unreserved.score
    if result is None or score is None or reference is None:
        return {"Method": row.name, "Status": "refuses"}
    snr = "division_snr_db" if receiver == "division" else "matched_snr_db"
    return {
        "Method": row.name,
        **{ROWS[name].label: figure_text(name, score, reference) for name in ("played_pmepr_db", snr)},
        AGAINST_FLAT: figure_text(snr, score),
        **{label_of(name, reference): figure_text(name, score) for name in ("peak_sidelobe_db", "rate_given_up")},
        "Link SNR": figure_text("link_snr_db", score),
        "Code rate": figure_text("code_rate", score),
        "EVM": figure_text("evm", score, reference) if score.evm else "",
        "PMEPR": ratio_text(np.max(result.pmepr)),
        "After filter": "" if result.filtered_pmepr is None else ratio_text(np.max(result.filtered_pmepr)),
        "Share": f"{np.max(result.reserved_share):.3f}" if score.rate_given_up != 0 and row.carries_data else "",
        "Time": f"{row.seconds * 1e3:,.1f} ms" if row.seconds else "",
        "Status": ", ".join(np.unique(result.status)) if row.carries_data else "carries no data",
    }
