"""`lowcrest ccdf`."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from lowcrest._base.atomic import check_writable
from lowcrest._base.errors import InputError, whole_number
from lowcrest._cli.console import print_notes, progress
from lowcrest._cli.interrupt import INTERRUPTED
from lowcrest._cli.options import Seed, Threads, text
from lowcrest._cli.output import Writer, drawing
from lowcrest._files.tables.carriers import CarrierPlan, parse_indices
from lowcrest._files.units import evm as evm_of
from lowcrest._files.units import fraction, tidy
from lowcrest._jobs.studies.ccdf import pmepr_ccdf
from lowcrest._jobs.studies.trials import labelled, limited
from lowcrest._show.reports.tables import ccdf_columns, ccdf_summary, ccdf_table, write_csv
from lowcrest._solvers.names import solver_named
from lowcrest._solvers.solver import Solver

COMMON = "--solver --carriers --symbols --informative --modulation --reserved-share --evm --trials --output --plot"

Scheduler = Annotated[str | None, text("ADDRESS", "Run the trials on the Dask cluster with this scheduler.")]


def command(
    *,
    solver: Annotated[
        list[str] | None,
        text("NAME", "Repeat it, or list names with commas.  [default: tr-fourth,tr-max,tr-cve,min-pmepr]"),
    ] = None,
    carriers: Annotated[int, text("N", "Carriers in a symbol.")] = 6,
    symbols: Annotated[int, text("M", "Symbols in a pulse.")] = 10,
    informative: Annotated[int | None, text("COUNT", "Random carriers that bear data.  [default: 2]")] = None,
    reserved: Annotated[
        str | None, text("LIST", "Reserve these carriers in every trial, such as 0,1,4-5 or =-3,2.")
    ] = None,
    modulation: Annotated[str, text("NAME", "bpsk, qpsk, 8psk, 16qam, 64qam, ...")] = "qpsk",
    oversampling: Annotated[int, text("FACTOR", "Samples in a symbol, over N.")] = 10,
    reserved_share: Annotated[
        str | None, text("SHARE", "A limit such as 0.4; or a solver's name, to hold later solvers to what it spent.")
    ] = None,
    evm: Annotated[
        str | None, text("EVM", "Let the data move, as in 10%. The solvers are then clip-filter and min-pmepr.")
    ] = None,
    effort: Annotated[str | None, text("LEVEL", "For min-pmepr: low, normal, high or a number.")] = None,
    iterations: Annotated[int | None, text("N", "The most steps of tr-cve.")] = None,
    trials: Annotated[float, text("N", "Random pulses, such as 5e4.")] = 1000,
    seed: Seed = 0,
    output: Annotated[Path | None, Option("--output", "-o", metavar="FILE.csv", help="Write the curves.")] = None,
    plot: Annotated[Path | None, text("FILE.png", "Draw the curves.")] = None,
    checkpoint: Annotated[
        Path | None,
        text(
            "FILE", "Keep finished trials here, and resume from them.  [default: beside the output, until the run ends]"
        ),
    ] = None,
    chunk_size: Annotated[int | None, text("N", "Trials to design and save at a time.")] = None,
    scheduler: Scheduler = None,
    threads: Threads = None,
    out: Writer,
) -> None:
    """Estimate the CCDF of PMEPR over random data and partitions.

    Each trial is one pulse, designed by every solver. The defaults are the paper's experiment.
    """
    if output and output.suffix.lower() != ".csv":
        raise InputError(f"The curves are written as CSV. End the name in .csv, not {output.name!r}; or use --plot.")
    out.claim(output, plot=plot)
    store = checkpoint or (out.files[0].with_name(out.files[0].name + ".checkpoint") if out.files else None)
    stores = [store] if store else []
    check_writable(*out.files, *stores, overwrite=True)
    share = reserved_share and (
        solver_named(reserved_share).name if reserved_share[0].isalpha() else fraction(reserved_share)
    )
    budget = None if evm is None else evm_of(evm)
    names = [name for name, _ in labelled(",".join(solver).split(",") if solver else None, share, budget)]
    solvers, count = _solvers(names, effort, iterations), whole_number("trials", trials)
    with resumable(stores, keep=checkpoint is not None):
        with progress("Running trials") as report:
            curves = pmepr_ccdf(
                solvers,
                carriers=carriers,
                symbols=symbols,
                informative=informative,
                reserved=None if reserved is None else _indices(reserved, carriers),
                modulation=tidy(modulation),
                oversampling=oversampling,
                reserved_share=share,
                evm=budget,
                trials=count,
                seed=seed,
                threads=threads,
                chunk_size=chunk_size,
                checkpoint=store,
                scheduler=scheduler,
                progress=report,
            )
        title = f"{count:,} pulses, N = {carriers}, M = {symbols}"
        out.write({output: lambda path: write_csv(path, ccdf_columns(curves)), plot: drawing(curves, title=title)})
    figures = {"trials": count, "solvers": {label: ccdf_summary(curve) for label, curve in curves.items()}}
    unlimited = [each.name for each in solvers if each._has_default_share and each.name not in limited(names, share)]
    notes = [
        f"{name} had no limit, so reserved cells could average no more power than informative ones."
        for name in unlimited
        if curves[name].reserved_share.any()
    ]
    out.report(figures | {"ccdf": ccdf_columns(curves)}, [ccdf_table(curves, title)], notes)


@contextmanager
def resumable(checkpoints: Sequence[Path], *, keep: bool = False) -> Iterator[None]:
    """Tell the user how to go on after Ctrl-C. Delete the checkpoints once all is done, unless they are to `keep`."""
    print_notes(f"Resuming from {path}." for path in checkpoints if path.exists())
    try:
        with warnings.catch_warnings(record=True) as caught:
            yield
    except KeyboardInterrupt:
        advice = "Run the same command to resume." if checkpoints else "Give --checkpoint to make a run resumable."
        print_notes([f"Interrupted. {advice}"])
        raise Exit(INTERRUPTED) from None
    print_notes({each.lineno: str(each.message) for each in caught}.values())  # Once each, though every chunk may warn.
    for path in [] if keep else checkpoints:
        path.unlink(missing_ok=True)


def _indices(listed: str, carriers: int) -> list[int]:
    """The listed carriers, counted from 0. A list with a negative number counts from the centre."""
    plan = CarrierPlan(reserved=parse_indices(listed))
    if plan.numbering.first is None and (fault := plan.misfit(whole_number("carriers", carriers))):
        raise InputError(fault)
    return list(plan.numbering.columns(plan.reserved, carriers).tolist())


def _solvers(names: Sequence[str], effort: str | None, iterations: int | None) -> list[Solver]:
    """The named solvers, with the settings that were given for them."""
    settings: dict[str, dict[str, object]] = {name: {} for name in names}
    level = effort and (effort.lower() if effort.isalpha() else fraction(effort))
    for name, setting, value in (("min-pmepr", "effort", level), ("tr-cve", "iterations", iterations)):
        if value is not None:
            if name not in names:
                raise InputError(f"--{setting} is a setting of {name}. Add --solver {name}, or drop it.")
            settings[name][setting] = value
    return [solver_named(name, **values) for name, values in settings.items()]
