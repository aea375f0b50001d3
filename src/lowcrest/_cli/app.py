"""The list of commands. Each is imported only when it is run, so that `lowcrest --help` starts at once."""

import ast
import functools
import importlib
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

import lowcrest
from lowcrest._cli.help import build_command, write_sections

_JOBS = {
    "Design": ("design", "flatten", "multisine", "partition"),
    "Play and receive": ("export", "verify", "demodulate"),
    "Judge": ("analyze", "mismatch", "simulate", "compare", "tradeoff"),
    "Study": ("ccdf", "reproduce"),
}
_NAMES = [name for names in _JOBS.values() for name in names]


@functools.cache
def _load(name: str) -> Any:
    return build_command(name, importlib.import_module(f"lowcrest._cli.commands.{name}"))


def _summary(name: str) -> str:
    """The first line of a command's docstring, read from its source without importing it."""
    module = ast.parse((Path(__file__).parent / "commands" / f"{name}.py").read_bytes())
    command = next(node for node in module.body if isinstance(node, ast.FunctionDef) and node.name == "command")
    return (ast.get_docstring(command) or "").partition("\n")[0]


class _Group(TyperGroup):
    """Finds the commands when they are asked for, and lists them by job."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        self.commands = dict.fromkeys(_NAMES, self)  # Typer lists and suggests these names. The values are not used.

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        return _load(cmd_name) if cmd_name in _NAMES else None

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, _NAMES))
        rows = {job: [(name.ljust(width), _summary(name)) for name in names] for job, names in _JOBS.items()}
        write_sections(formatter, rows)


app = typer.Typer(
    cls=_Group,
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


command_line = typer.main.get_command(app)
"""Calling `app` would build this anew each time."""
