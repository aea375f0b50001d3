"""How a command hands over its results: as tables or JSON, and as files that are written together or not at all."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import lowcrest as lc
from lowcrest._base.atomic import check_writable, writing
from lowcrest._base.tables import ResultTable, Row
from lowcrest._cli import deferred
from lowcrest._cli.console import print_json, print_notes, print_tables

CHECK_FAILED = 3
"""The exit code when a limit is missed or a payload fails its checksum."""

Contents = Mapping[Path | None, Callable[[Path], object]]
"""For each output, the function that writes it to a given path. An output that was not asked for is None."""


@dataclass
class Printer:
    """The options of a command that only prints."""

    heading = "General"

    as_json: Annotated[bool, Option("--json", help="Print JSON instead of a table.")] = False

    def report(self, figures: object, tables: Iterable[ResultTable], notes: Iterable[str], footer: str = "") -> None:
        """Print the figures as JSON or else the tables and the `footer`, and then the notes."""
        if self.as_json:
            print_json(figures)
        else:
            print_tables(*tables)
            print(footer, end="\n" if footer else "")
        print_notes(notes)


@dataclass
class Writer(Printer):
    """The options of a command that writes files too. `files` lists those that it has claimed."""

    force: Annotated[bool, Option("--force", help="Overwrite existing files.")] = False

    def __post_init__(self) -> None:
        self.files: list[Path] = []

    def claim(self, *paths: Path | None, plot: Path | None = None) -> None:
        """Name the outputs before the work begins, so that one which cannot be written is refused at once."""
        self.files += filter(None, [*paths, plot])
        check_writable(*self.files, overwrite=self.force)
        if plot:
            deferred.check_figure_path(plot)

    @contextmanager
    def writing(self, contents: Contents) -> Iterator[None]:
        """Write drafts of the files, which take their names only if the block succeeds."""
        paths = [path for path in contents if path]
        with writing(*paths, overwrite=self.force, were_free=set(paths) <= set(self.files)) as drafts:
            for path, draft in zip(paths, drafts, strict=True):
                contents[path](draft)
            yield

    def write(self, contents: Contents) -> None:
        """Write all the files, or none if one fails."""
        with self.writing(contents):
            pass

    def wrote(self, advice: str = "") -> Row:
        """The table's row that lists the files. If there are none it gives the `advice`, or is left out."""
        return "Wrote", ", ".join(map(str, self.files)) or (f"nothing; add {advice}" if advice else None)


def drawing(subject: Any, **options: Any) -> Callable[[Path], None]:
    """The function that saves `lc.plot(subject, **options)`. Matplotlib is imported only if it is called."""
    return lambda path: deferred.save_figure(lc.plot(subject, **options), path)
