"""What commands print: results on stdout, progress and notes on stderr."""

import json
import math
import shutil
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

from lowcrest._base.tables import ResultTable
from lowcrest._base.words import printable

_COMPILING = (
    "Compiling the solver for this kind of problem, which takes up to half a minute. "
    "Later runs of this kind reuse it, if it can be cached."
)
_LOG_SECONDS = 10


def print_tables(*tables: ResultTable) -> None:
    """Print tables with a blank line between them, folded to the width of a terminal. An empty one is left out."""
    width = shutil.get_terminal_size().columns if sys.stdout.isatty() else None
    for number, text in enumerate(filter(None, (table.text(width) for table in tables))):
        print(f"\n{text}" if number else text)


def print_notes(notes: Iterable[str]) -> None:
    """Print remarks on stderr, where they cannot spoil JSON."""
    sys.stdout.flush()
    for note in notes:
        print(f"note: {printable(note)}", file=sys.stderr)


def print_json(value: object) -> None:
    """Print strict JSON. NumPy values become plain ones; NaN and infinities become null."""
    print(json.dumps(_jsonable(value), indent=2, allow_nan=False))


def _jsonable(value: Any) -> Any:
    if type(value) in (int, str, bool) or value is None:
        return value
    if type(value) is float:
        return value if math.isfinite(value) else None
    if hasattr(value, "tolist"):
        return _jsonable(value.tolist())
    if isinstance(value, Mapping):
        return {key: _jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_jsonable(item) for item in value]
    return value if isinstance(value, str | int) else str(value)


@contextmanager
def progress(description: str, *, compiles: bool = True, quiet: bool = False) -> Iterator[Callable[[float], None]]:
    """Yield a callback for the fraction done: a bar on a terminal, and in a log a line now and then.

    Work that never `compiles` a kernel is spared the import of Numba. `quiet` hides the warnings of `design`, such
    as that about a coarse grid, for a command that prints them as notes.
    """
    announcing = announcing_compilation() if compiles else nullcontext()
    hiding = warnings.catch_warnings(action="ignore", category=UserWarning) if quiet else nullcontext()
    with (_bar if sys.stderr.isatty() else _log)(description) as report, announcing, hiding:
        yield report


@contextmanager
def _bar(description: str) -> Iterator[Callable[[float], None]]:
    from rich import progress as bars
    from rich.console import Console

    label = bars.TextColumn("{task.description}", markup=False)
    console = Console(stderr=True)
    spinner = bars.SpinnerColumn("line" if console.options.ascii_only else "dots")
    columns = spinner, label, bars.BarColumn(), bars.TaskProgressColumn(), bars.TimeElapsedColumn()
    with bars.Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(printable(description), total=1)
        yield lambda fraction: bar.update(task, completed=fraction)


@contextmanager
def _log(description: str) -> Iterator[Callable[[float], None]]:
    last = time.monotonic()

    def report(fraction: float) -> None:
        nonlocal last
        if time.monotonic() - last >= _LOG_SECONDS:
            last = time.monotonic()
            print(f"{printable(description)}: {fraction:.0%}", file=sys.stderr, flush=True)

    yield report


def announcing_compilation() -> AbstractContextManager[Any]:
    """Within this, the first compilation says that it will take a while."""
    from numba.core import event

    said = threading.Lock()  # Taken once and never released; compilation starts on any worker thread.

    class Announcer(event.Listener):  # type: ignore[misc]
        def on_start(self, _: object) -> None:
            if said.acquire(blocking=False):
                print(_COMPILING, file=sys.stderr, flush=True)

        def on_end(self, _: object) -> None:
            """Numba requires this method."""

    listening: AbstractContextManager[Any] = event.install_listener("numba:compile", Announcer())
    return listening
