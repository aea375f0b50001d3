"""`lowcrest partition`: carriers chosen on bare symbols, then checked on fresh data through the transmitter."""

from dataclasses import fields
from typing import Annotated, Any

import numpy as np

from lowcrest._base.errors import InputError, whole_number
from lowcrest._base.progress import stage
from lowcrest._base.tables import ResultTable
from lowcrest._base.types import BoolArray, ComplexArray, Progress
from lowcrest._cli import flags
from lowcrest._cli.console import progress
from lowcrest._cli.options import Threads, text
from lowcrest._cli.output import Printer
from lowcrest._files.source import idle_note
from lowcrest._files.specs.assembly import build_limits, build_solver, chain_options
from lowcrest._files.specs.layout import build_layout, carrier_plan
from lowcrest._files.specs.schema import Document
from lowcrest._jobs.studies.partition import choose_reserved, random_partitions
from lowcrest._problem.frames.frame import capped, frame_timing
from lowcrest._problem.frames.roles import Numbering
from lowcrest._problem.limits.limits import Limits
from lowcrest._problem.problem import Problem
from lowcrest._results.design import design

COMMON = """--count --trials --search-effort --example --frame --symbols --code --carriers --symbol-count
--informative --reserved-share --evm --solver"""

_BUDGETS = ("reserved_share", "amplitude", "evm", "peak_evm")
"""The limits under which carriers are chosen."""

_SEARCH_SHARE = 0.8
"""The search's part of the whole work, for the progress that is reported."""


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
        figures, is_fresh, notes = _choose(document, count, trials, search_effort, threads, report)
    fresh = ", on fresh data" if is_fresh else ""
    rows = [
        ("Reserve", ",".join(map(str, figures["reserved"]))),
        ("Mean PMEPR played", f"{figures['played_pmepr_db']:.2f} dB at the amplifier{fresh}"),
        ("  with random partitions", f"{figures['random_played_pmepr_db']:.2f} dB"),
        ("Mean PMEPR searched", f"{figures['pmepr_db']:.2f} dB on the grid of the bare symbols"),
        ("  with random partitions", f"{figures['random_pmepr_db']:.2f} dB"),
        ("Search", "exhaustive" if figures["exhaustive"] else "local"),
    ]
    out.report(figures, [ResultTable(rows, title=document.description)], [*filter(None, idle), *notes])


def _choose(
    document: Document, count: int | None, trials: int, effort: float, threads: int | None, progress: Progress
) -> tuple[dict[str, Any], bool, list[str]]:
    """Choose `count` of the spec's data carriers, or as many as it reserves. Random data is drawn `trials` times.

    Returns the figures, whether the played ones are for random data that the search did not see, and the notes.
    """
    listed = carrier_plan(document)
    if count is None and isinstance(document.reserved, str):
        count = int(build_layout(document).frame.reserved_mask.all(0).sum())
    if count is None and not (count := len({number for row in listed.reserved for number in row})):
        raise InputError("Say how many carriers to reserve, as in --count 4.")
    numbering = listed.numbering
    opened: dict[str, Any] = {"reserved": [], "informative": None, "train": None, "signed": numbering.first is None}
    layout = build_layout(document.model_copy(update=opened), trials=whole_number("trials", trials))
    frame, judged = layout.frame, layout.cells
    if layout.is_random:  # The data that chose the carriers would flatter them.
        opened["symbols"] = document.symbols.model_copy(update={"seed": document.symbols.seed + 1})
        judged = build_layout(document.model_copy(update=opened), trials=trials).cells
    kept = numbering.mask("informative", listed.informative, (frame.symbol_count, frame.fft_size)).max(0)
    limits = build_limits(document, layout)
    budget = Limits(**{name: getattr(limits, name) for name in _BUDGETS})
    solving: dict[str, Any] = {"solver": build_solver(document), "seed": document.seed, "threads": threads}

    found = choose_reserved(
        layout.cells[..., frame.data_mask],
        count,
        informative=kept,
        frame=frame,
        oversampling=layout.oversampling,
        limits=budget,
        effort=effort,
        progress=stage(progress, 0, _SEARCH_SHARE),
        **solving,
    )
    chain = {**frame_timing(frame), **chain_options(document, layout)}

    def played_db(cells: ComplexArray, masks: BoolArray) -> float:
        problem = Problem(cells, masks | frame.reserved_mask, limits=capped(frame, budget), frame=frame, **chain)
        return float(np.mean(design(problem, **solving).played_pmepr_db))

    pulses = judged.reshape(-1, *frame.roles.shape)
    chosen = Numbering().mask("reserved", found.reserved, (1, frame.fft_size))
    played = played_db(pulses, chosen)
    random_played = played_db(*random_partitions(pulses, chosen, frame.data_mask.all(0) & ~kept))
    progress(1.0)

    notes = list(layout.notes)
    if layout.is_random and random_played - played < (found.random_pmepr_db - found.pmepr_db) / 2:
        notes.append(
            "Less than half of the search's gain remains when fresh data is played: it partly fitted the data that "
            "it saw. Raise --trials. If the played figures stay alike, the choice of carriers hardly matters here."
        )
    if (empty := ~layout.cells.reshape(-1, frame.fft_size).any(0) & frame.data_mask.all(0) & ~kept).any():
        notes.append(
            f"Carriers that hold only zeros ({empty.sum()}) counted as data. If they must stay zero, use --null."
        )
    others = [field for field in fields(limits) if field.name not in _BUDGETS]
    if document.train or any(getattr(limits, field.name) not in (None, ()) for field in others):
        notes.append("These figures are for single pulses under the share, amplitude and EVM budgets alone.")
    numbers = numbering.numbers(frame.fft_size)[np.add(found.reserved, frame.fft_size // 2)]
    figures = {"reserved": sorted(numbers.tolist()), "played_pmepr_db": played, "random_played_pmepr_db": random_played}
    return vars(found) | figures, layout.is_random, notes
