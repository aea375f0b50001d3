"""The numbers in any file that holds a table."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any, TypedDict, Unpack

from lowcrest._base.errors import InputError
from lowcrest._files.source import (
    MAX_TEXT_BYTES,
    FilePath,
    UnsettledError,
    adding,
    decode,
    existing,
    first_bytes,
    idle_note,
    legacy_note,
    option,
    read_bytes,
)
from lowcrest._files.tables.headings import Heading
from lowcrest._files.tables.matlab import is_mat, mat_variables, sole_array
from lowcrest._files.tables.table import Table, is_npy, npy_array
from lowcrest._files.tables.text import parse_table

SPREADSHEET = "This is a spreadsheet or a zip archive. Save the table by itself, as CSV or .npy."


class TableOptions(TypedDict, total=False):
    """The options of every reader; `read_cells` describes them."""

    columns: str | None
    variable: str | None
    decimal: str | None
    skip_rows: int | None
    skip_columns: int | None


def load_table(path: FilePath, role: str, **options: Unpack[TableOptions]) -> Table:
    """The table in a text, .npy or MAT file. `role` says what its numbers are wanted as, such as "taps"."""
    require_known(options)
    file = existing(path)
    head = first_bytes(file)
    variable = options.get("variable")
    for_text: dict[str, Any] = {name: options.get(name) for name in ("decimal", "skip_rows", "skip_columns")}
    if is_npy(head):
        with file.open("rb") as opened:
            table, idle = npy_array(opened).table(), idle_note("the file is .npy", variable=variable, **for_text)
    elif is_mat(head, file):
        with mat_variables(file, head) as variables:
            table = variables[sole_array(variables, variable, role)].table()
        idle = idle_note("the file is MAT", **for_text)
    else:
        _require_text(head, role)
        content = read_bytes(file, MAX_TEXT_BYTES)
        with adding(legacy_note(content)):
            table = parse_table(decode(content), **for_text)
        idle = idle_note("the file is text", variable=variable)
    return replace(table, notes=(*table.notes, idle) if idle else table.notes).stating(options.get("columns"))


def load_columns(path: FilePath, role: str, options: TableOptions, is_wanted: Callable[[Heading], object]) -> Table:
    """A table with a quantity in each column.

    Harmonics 1, 2, 3 or inputs of 0, 1, 2 dBm look like row numbers. Under a heading that `is_wanted`, they are not.
    """
    if options.get("skip_columns") is None:
        with suppress(InputError):
            whole = load_table(path, role, **(options | TableOptions(skip_columns=0)))
            if is_wanted(whole.headings[0]):
                return whole.closed()
    return load_table(path, role, **options).closed()


def require_known(options: TableOptions) -> None:
    """Refuse a misspelt keyword argument, as Python would if `options` were spelt out in the signature."""
    if unknown := sorted(options.keys() - TableOptions.__optional_keys__):
        raise TypeError(f"Got an unexpected keyword argument {unknown[0]!r}.")


def _require_text(head: bytes, role: str) -> None:
    if head.startswith(b"Octave-1"):
        raise InputError("This is Octave's own binary format. Save the array with save -v7 instead.")
    if head.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        raise InputError(SPREADSHEET)
    text = decode(head)
    # Unsigned bytes from a quiet receiver lie about 127, which is a control character too.
    if any(char < "\t" or char == "\x7f" for char in text):
        if role == "samples":
            raise UnsettledError(
                "This is no recording or table that lowcrest knows. If it holds raw I/Q and no header, give its type, "
                f"as in {option('datatype', 'ci16_le')}."
            )
        raise InputError(f"This is not a text, .npy or .mat file, so it holds no table of {role}.")
