"""The list of commands."""

from typing import Annotated

import typer

import lowcrest
from lowcrest._cli.commands import (
    analyze,
    ccdf,
    compare,
    demodulate,
    design,
    export,
    flatten,
    mismatch,
    multisine,
    partition,
    reproduce,
    simulate,
    tradeoff,
    verify,
)
from lowcrest._cli.help import Command, Commands

_JOBS = {
    "Design": (design, flatten, multisine, partition),
    "Play and receive": (export, verify, demodulate),
    "Judge": (analyze, mismatch, simulate, compare, tradeoff),
    "Study": (ccdf, reproduce),
}

app = typer.Typer(
    cls=Commands,
    add_completion=False,
    context_settings={"help_option_names": ["-h", "--help"]},
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,  # Importing Rich would double the time that --help takes.
)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"lowcrest {lowcrest.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Design OFDM radar pulses with a nearly flat envelope, analyse them, and write them for real transmitters."""


for _job, _modules in _JOBS.items():
    for _module in _modules:
        app.command(_module.__name__.rpartition(".")[2], cls=Command, rich_help_panel=_job)(_module.command)

command_line = typer.main.get_command(app)
"""Calling `app` would build this anew each time."""
