"""lowcrest partition"""

from dataclasses import asdict
from typing import Annotated

from lowcrest._cli import flags
from lowcrest._cli.console import print_json, print_notes, print_table, progress
from lowcrest._cli.options import Json, Threads, grouped, text
from lowcrest._files.source import idle_note
from lowcrest._jobs.studies.checked_partition import checked_partition


@grouped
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
    as_json: Json = False,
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
    with progress("Searching") as report:
        found = checked_partition(
            document, count, trials=trials, effort=search_effort, threads=threads, progress=report
        )
    if as_json:
        keys = "reserved", "pmepr_db", "random_pmepr_db", "exhaustive", "played_pmepr_db", "random_played_pmepr_db"
        print_json({key: value for key, value in asdict(found).items() if key in keys})
    else:
        fresh = ", on fresh data" * found.is_fresh
        print_table(
            [
                ("Reserve", ",".join(map(str, found.reserved))),
                ("Mean PMEPR played", f"{found.played_pmepr_db:.2f} dB at the amplifier{fresh}"),
                ("  with random partitions", f"{found.random_played_pmepr_db:.2f} dB"),
                ("Mean PMEPR searched", f"{found.pmepr_db:.2f} dB on the grid of the bare symbols"),
                ("  with random partitions", f"{found.random_pmepr_db:.2f} dB"),
                ("Search", "exhaustive" if found.exhaustive else "local"),
            ],
            title=document.description,
        )
    print_notes([*filter(None, idle), *found.notes])
