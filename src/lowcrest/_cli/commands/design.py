"""`lowcrest design`."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

import lowcrest as lc
from lowcrest._base.atomic import writing
from lowcrest._base.errors import InputError
from lowcrest._base.types import Progress
from lowcrest._cli import deferred, flags
from lowcrest._cli.console import print_notes, progress
from lowcrest._cli.figures import summary_figures, summary_tables
from lowcrest._cli.options import Receiver, Threads, text
from lowcrest._cli.output import CHECK_FAILED, Writer, drawing
from lowcrest._files.designs.recording import recording_paths, write_recording
from lowcrest._files.source import one_of
from lowcrest._files.specs.spec import build_stream, example_path
from lowcrest._files.units import ratio_text
from lowcrest._jobs.studies.summary import Summary, designed_parts
from lowcrest._receive.radar.net_snr import RECEIVERS
from lowcrest._results.design import for_receiver
from lowcrest._results.result import Result
from lowcrest._solvers.solver import Solver

COMMON = """--example --frame --symbols --code --reserved --reserved-share --evm --link-snr --carriers
--symbol-count --bandwidth --data --output --plot --effort"""


def command(
    *,
    base: flags.Base,
    show_example: Annotated[str | None, text("NAME", "Print a shipped spec, to start your own from.")] = None,
    output: Annotated[
        str | None, typer.Option("--output", "-o", metavar="NAME", help="Write NAME.sigmf-meta and NAME.sigmf-data.")
    ] = None,
    plot: Annotated[Path | None, text("FILE", "Draw the played envelope and the spectrum: .png, .svg or .pdf.")] = None,
    description: Annotated[str | None, text("TEXT", "A description to keep in the recording.")] = None,
    receiver: Receiver = "matched",
    cells: flags.Cells,
    transmitter: flags.Transmitter,
    solving: flags.Solving,
    bound: Annotated[bool, typer.Option("--bound", help="Also find a certified lower bound on the PMEPR.")] = False,
    threads: Threads = None,
    reading: flags.Reading,
    out: Writer,
) -> None:
    """Design a pulse or frames, from a spec or from flags.

    The exit code is 2 for bad input, and 3 if a limit was missed; the pulse is then still written.
    """
    if show_example:
        print(example_path(show_example).read_text(encoding="utf-8"), end="")
        groups = base, cells, transmitter, solving, reading
        if output or plot or description or bound or out.as_json or any(group != type(group)() for group in groups):
            print_notes(["--show-example prints the spec as it is shipped. The other options have no effect."])
        return
    spec, stream = build_stream(flags.document(base, cells, transmitter, solving, reading, description=description))
    receiver = one_of("receiver", receiver, RECEIVERS)
    whole = (stream.problem(part.start, part.stop) for part in stream.parts()) if stream else ()
    if (problem := for_receiver(spec.problem, spec.solver, receiver, whole)) is not spec.problem:
        added = f"For the division receiver, --division-loss defaults to {problem.limits.division_loss_db:g} dB here."
        spec, stream = (
            replace(spec, problem=problem, notes=(*spec.notes, added)),
            stream and replace(stream, first=problem),
        )
    summary = Summary(threads=threads, receiver=receiver)
    recording = recording_paths(output, spec.problem) if output else None
    out.claim(*recording or (), plot=plot)
    if bound and stream:
        raise InputError(f"--bound takes one frame, and the payload fills {stream.frames:,}. Drop it, or send less.")
    if transmitter.converter is not None and spec.solver._always_sees_converter:
        idle = f"--converter has no effect on {spec.solver.name}: it always designs for the converter's peak."
        spec = replace(spec, notes=(*spec.notes, idle))
    print_notes(spec.notes)

    def results(report: Progress) -> Iterator[Result]:
        if stream:
            parts = designed_parts(stream, spec.solver, seed=spec.seed, threads=threads, progress=report)
            yield from map(summary.add, parts)
        else:
            yield summary.add(lc.design(spec.problem, spec.solver, seed=spec.seed, threads=threads, progress=report))
        for draft in drafts:  # Before the recording is final, so that a failure leaves nothing behind.
            drawing(summary.shown, title=spec.description)(draft)

    with writing(*filter(None, [plot]), overwrite=out.force) as drafts, progress("Designing", quiet=True) as report:
        if recording:
            write_recording(results(report), recording, spec.description, overwrite=out.force)
        else:
            deque(results(report), maxlen=0)

    lower_bound = _lower_bound(summary.shown, spec.solver, threads) if bound else None
    notes, is_filtered = summary.notes, spec.problem.transmit_filter is not None
    if lower_bound and is_filtered:
        notes.append(f"No lower bound is proved after a filter. Before it, the bound is {ratio_text(lower_bound)}.")
    if bound and lower_bound is None:
        notes.append("No lower bound is proved for data that may move. Drop --evm, --peak-evm and the link to see one.")
    figures = summary_figures(summary, receiver) | {"lower_bound": lower_bound, "solver": spec.solver.name}
    figures |= {"seed": spec.seed, "notes": [*spec.notes, *notes], "files": out.files}
    wrote = out.wrote("-o NAME to keep the pulse")
    tables = summary_tables(summary, receiver, None if is_filtered else lower_bound, spec.description, wrote)
    out.report(figures, tables, notes)
    if summary.status == "limit-missed":
        raise typer.Exit(CHECK_FAILED)


def _lower_bound(result: Result, solver: Solver, threads: int | None) -> float | None:
    """The worst pulse's bound on its PMEPR before any filter. Without a budget, it is for the share that was spent."""
    with progress("Bounding") as report:
        problem = replace(result.problem, transmit_filter=None)
        floors = deferred.played_lower_bound(
            problem, solver, spent=result.reserved_share, threads=threads, progress=report
        )
    return None if floors is None else float(floors.max())
