"""`lowcrest multisine`."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from typer import Option

import lowcrest as lc
from lowcrest._base.errors import InputError
from lowcrest._base.tables import ResultTable
from lowcrest._base.words import with_prefix
from lowcrest._cli.commands.export import how_to_play
from lowcrest._cli.console import progress
from lowcrest._cli.options import Seed, TableOptions, Threads, given, quantity, text
from lowcrest._cli.output import Writer, drawing
from lowcrest._files.export.targets import target_for
from lowcrest._files.units import hertz, level_db, seconds
from lowcrest._jobs.multisine.design import multisine
from lowcrest._jobs.multisine.period import precisely
from lowcrest._jobs.multisine.table import tone_columns, write_table
from lowcrest._results.multisine import Multisine
from lowcrest._solvers.minpmepr import MinPMEPR

COMMON = """--tones --harmonics --amplitudes --sample-rate --length --snap --real --output --table --plot --effort
--target --count"""
_MOST_PRINTED = 40
_FIGURES = (
    *("crest_factor", "crest_factor_db", "wanted_crest_factor", "schroeder_crest_factor", "random_crest_factor"),
    *("peak", "rms", "helper_share", "sample_rate", "length", "real", "phase_steps", "seed"),
    *("frequencies", "harmonics", "amplitudes", "phases", "is_helper"),
)


@dataclass(frozen=True)
class PeriodOptions:
    heading = "Options"

    amplitudes: Annotated[str | None, text("SHAPE", "flat (the default), pink, a list or a file.")] = None
    sample_rate: Annotated[str | None, text("HZ", "Such as 48kHz.  [default: a period of 1 s]")] = None
    length: Annotated[int | None, text("N", "Samples in a period.  [default: the fewest that fit]")] = None
    snap: Annotated[bool, Option("--snap", help="Move tones that do not fit the period.")] = False
    real: Annotated[bool, Option("--real/--complex", help="A real signal, or I/Q.")] = True
    start_at_zero: Annotated[bool, Option("--start-at-zero", help="Begin the period at a zero crossing.")] = False


@dataclass(frozen=True)
class SearchOptions:
    heading = "The search"

    phase_steps: Annotated[int | None, text("N", "Keep each phase a multiple of 360/N degrees.")] = None
    noise_like: Annotated[
        bool | None, Option("--noise-like/--allow-sweep", help="Rule out sweeps.  [default: for over 256 real tones]")
    ] = None
    helpers: Annotated[str | None, text("LIST", "Tones or bands that may be added to lower the peak.")] = None
    helper_share: Annotated[str | None, text("SHARE", "The most of the power that they take.  [default: 10%]")] = None
    effort: Annotated[str, text("EFFORT", "low, normal, high, or a number (normal is 1).")] = "normal"
    time_limit: Annotated[float | None, quantity(seconds, "Return the best so far after this long.")] = None
    seed: Seed = 0


@dataclass(frozen=True)
class ExportOptions:
    heading = "Writing"

    target: Annotated[str | None, text("NAME", "As for export, such as wav24 or uint16.  [default: by suffix]")] = None
    headroom_db: Annotated[
        float | None, quantity(level_db, "Keep the peak this far below full scale.  [default: 0.5]", "--headroom")
    ] = None
    count: Annotated[int | None, text("N", "The number of periods.  [default: 1]")] = None
    frequency: Annotated[float | None, quantity(hertz, "The carrier's frequency, for the play command.")] = None


def command(
    *,
    tones: Annotated[
        str | None, text("LIST", "In hertz: 2k,5k,7k or 1k..9k/500 or 1k..9k/odd or 20..20k/log30, or a file.")
    ] = None,
    harmonics: Annotated[str | None, text("LIST", "Or as cycles in a period: 1..31 or 1..59/odd, or a file.")] = None,
    period: PeriodOptions,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE", help="Write the samples: .wav, .csv, .npy, .mat, ...")
    ] = None,
    table: Annotated[Path | None, text("FILE", "Write the table of phases as CSV.")] = None,
    plot: Annotated[
        Path | None, text("FILE", "Draw it beside Schroeder's and random phases: .png, .svg, .pdf.")
    ] = None,
    searching: SearchOptions,
    written: ExportOptions,
    reading: TableOptions,
    threads: Threads = None,
    out: Writer,
) -> None:
    """Phase a list of tones for the lowest crest factor."""
    listed = tones if harmonics is None else harmonics
    if listed is None or None not in (tones, harmonics):
        raise InputError("Give either --tones, such as 2k,5k,7k, or --harmonics, such as 1..31.")
    if not output and written != ExportOptions():
        raise InputError("--target, --headroom, --count and --frequency are for the file of samples. Name it with -o.")
    out.claim(output, table, plot=plot)
    target = target_for(output, written.target) if output else None
    options = given(period, searching, reading, harmonics=harmonics is not None, threads=threads)
    effort = options.pop("effort")
    with suppress(ValueError):  # Otherwise it is a level's name.
        effort = float(effort)
    solver = MinPMEPR(effort=effort, time_limit=options.pop("time_limit", None))
    with progress("Phasing") as report:
        found = multisine(listed, solver=solver, progress=report, **options)

    with out.writing({table: lambda path: write_table(found, path), plot: drawing(found)}):
        exported = lc.export(found, output, overwrite=out.force, **given(written, target=target)) if output else None

    notes = [*found.notes, *(exported.notes if exported else ())]
    figures = {name: getattr(found, name) for name in _FIGURES} | {"export": exported and vars(exported)}
    footer = how_to_play(exported) if exported else ""
    out.report(figures | {"notes": notes, "files": out.files}, _tables(found, out), notes, footer)


def _tables(found: Multisine, out: Writer) -> Iterator[ResultTable]:
    def crest(ratio: float) -> str:
        return f"{ratio:.4f} ({20 * math.log10(ratio):z.2f} dB)"

    wanted, helpers = found.frequencies[~found.is_helper], int(found.is_helper.sum())
    period = f"{with_prefix(found.length / found.sample_rate, 's')}, {found.length:,} samples"
    rows = [
        ("Tones", f"{wanted.size:,} from {precisely(wanted.min())} to {precisely(wanted.max())}"),
        ("Helpers", f"{helpers:,}, with {found.helper_share:.2%} of the power" if helpers else None),
        ("Period", f"{period} at {with_prefix(found.sample_rate, 'S/s')}, {'real' if found.real else 'complex'}"),
        ("Crest factor", crest(found.crest_factor)),
        ("  over the tones' rms alone", crest(found.wanted_crest_factor) if helpers else None),
        ("  with Schroeder's phases", crest(found.schroeder_crest_factor)),
        ("  with random phases", crest(found.random_crest_factor)),
    ]
    yield ResultTable([*rows, out.wrote("-o FILE for the samples, or --table FILE for the phases")])
    if found.phases.size <= _MOST_PRINTED:
        columns = tone_columns(found)
        styles = [
            ".12g" if name == "frequency_hz" else "d" if column.dtype.kind == "i" else ".6g"
            for name, column in columns.items()
        ]
        tones = [list(map(format, row, styles)) for row in zip(*columns.values(), strict=True)]
        yield ResultTable(tones, header=list(columns))
