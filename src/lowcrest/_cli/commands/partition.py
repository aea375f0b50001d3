"""`lowcrest partition`."""

from typing import Annotated

from lowcrest._base.tables import ResultTable
from lowcrest._cli import flags
from lowcrest._cli.console import progress
from lowcrest._cli.options import Threads, text
from lowcrest._cli.output import Printer
from lowcrest._files.source import idle_note
from lowcrest._jobs.studies.checked_partition import checked_partition

COMMON = """--count --trials --search-effort --example --frame --symbols --code --carriers --symbol-count
--informative --reserved-share --evm --solver"""


def command(
    *,
    base: flags.Base,
    count: Annotated[
        int | None, text("R", "How many carriers to reserve.  [default: as many as the spec does]")
    ] = None,
    trials: Annotated[int, text("N", "Random data (--code qpsk) is averaged over this many pulses.")] = 16,
    search_effort: Annotated[float, text("X", "Scales the number of partitions that are tried.")] = 1.0,
    cells: flags.Cells,
    solving: flags.Solving,
    threads: Threads = None,
    reading: flags.Reading,
    out: Printer,
) -> None:
    """Choose which carriers to reserve, for given data or on average over random data.

    It chooses among the frame's data carriers, so give a value for each. Those listed as --informative are kept.
    """
    document = flags.document(base, cells, solving, reading, prints_carriers=True)
    idle = [idle_note("the search chooses --count carriers afresh", reserved=cells.reserved if count else None)]
    spacing = document.frame or document.bandwidth or document.carrier_spacing
    if not (document.sample_rate and spacing):  # Together they set the oversampling, which does count.
        in_hertz = {"bandwidth": cells.bandwidth, "carrier_spacing": None if document.frame else cells.carrier_spacing}
        idle.append(idle_note("the peaks are the same at any spacing", sample_rate=cells.sample_rate, **in_hertz))
    with progress("Searching", quiet=True) as report:
        found = checked_partition(
            document, count, trials=trials, effort=search_effort, threads=threads, progress=report
        )
    fresh = ", on fresh data" if found.is_fresh else ""
    rows = [
        ("Reserve", ",".join(map(str, found.reserved))),
        ("Mean PMEPR played", f"{found.played_pmepr_db:.2f} dB at the amplifier{fresh}"),
        ("  with random partitions", f"{found.random_played_pmepr_db:.2f} dB"),
        ("Mean PMEPR searched", f"{found.pmepr_db:.2f} dB on the grid of the bare symbols"),
        ("  with random partitions", f"{found.random_pmepr_db:.2f} dB"),
        ("Search", "exhaustive" if found.exhaustive else "local"),
    ]
    figures = {name: value for name, value in vars(found).items() if name not in ("is_fresh", "notes")}
    out.report(figures, [ResultTable(rows, title=document.description)], [*filter(None, idle), *found.notes])
