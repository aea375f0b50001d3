"""`lowcrest reproduce`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from lowcrest._base.errors import InputError, whole_number
from lowcrest._base.tables import ResultTable
from lowcrest._cli.commands.ccdf import Scheduler, resumable
from lowcrest._cli.console import progress
from lowcrest._cli.options import Seed, Threads, text
from lowcrest._cli.output import Writer
from lowcrest._jobs.studies.ccdf import MAX_TRIALS
from lowcrest._jobs.studies.paper import CCDF_CARRIERS, PAPER_TRIALS, QUICK_TRIALS, reproduce
from lowcrest._show.reports.paper import output_paths, write_reproduction


def command(
    *,
    output: Annotated[Path, Option("--output", "-o", metavar="DIR", help="The folder for figures, data and a page.")],
    full: Annotated[bool, Option("--full", help="Run the paper's 50,000 trials for each CCDF.")] = False,
    trials: Annotated[float | None, text("N", "Trials for each CCDF.  [default: 1000]")] = None,
    seed: Seed = 0,
    scheduler: Scheduler = None,
    threads: Threads = None,
    out: Writer,
) -> None:
    """Rerun every experiment of the paper, and judge its claims.

    The paper is Huang and Zhao's "Low PMEPR OFDM radar waveform design using the iterative least squares algorithm".
    An interrupted run resumes when the command is given again.
    """
    if full and trials is not None:
        raise InputError(f"--full means {PAPER_TRIALS:,} trials. Give it or --trials, not both.")
    default = PAPER_TRIALS if full else QUICK_TRIALS
    count = whole_number("trials", default if trials is None else trials, least=2, most=MAX_TRIALS)
    try:
        output.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {output}: {error.strerror}. Choose another name.") from error
    out.claim(*output_paths(output))

    checkpoints = {carriers: output / f"ccdf-{carriers}.checkpoint" for carriers in CCDF_CARRIERS}
    with resumable(list(checkpoints.values())), progress("Reproducing") as report:
        run = reproduce(
            count, seed=seed, threads=threads, checkpoints=checkpoints, scheduler=scheduler, progress=report
        )
        results = write_reproduction(run, output, overwrite=out.force)
    rows = [(", ".join(map(str, claim["figures"])), claim["verdict"], claim["text"]) for claim in results["claims"]]
    notes = [] if out.as_json else [f"The evidence and the figures are in {output / 'index.html'}."]
    out.report(results, [ResultTable(rows, header=("Figure", "Verdict", "The paper says"))], notes)
