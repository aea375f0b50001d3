"""The numbers in any file that holds a table."""

from dataclasses import replace
from pathlib import Path
from typing import TypedDict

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
from lowcrest._files.tables.arrays import array_table, is_npy, npy_array
from lowcrest._files.tables.matlab import is_mat, mat_variables, sole_array
from lowcrest._files.tables.table import Table
from lowcrest._files.tables.text import parse_table

SPREADSHEET = "This is a spreadsheet or a zip archive. Save the table by itself, as CSV or .npy."


class TableOptions(TypedDict, total=False):
    """The options of every reader; `read_cells` describes them."""

    columns: str | None
    variable: str | None
    decimal: str | None
    skip_rows: int | None
    skip_columns: int | None


def load_table(
    path: FilePath,
    role: str,
    *,
    columns: str | None = None,
    variable: str | None = None,
    decimal: str | None = None,
    skip_rows: int | None = None,
    skip_columns: int | None = None,
) -> Table:
    """`role` says what the numbers are wanted as."""
    file = existing(path)
    head = first_bytes(file)
    for_text = {"decimal": decimal, "skip_rows": skip_rows, "skip_columns": skip_columns}
    if is_npy(head):
        with file.open("rb") as opened:
            table, idle = array_table(npy_array(opened)), idle_note("the file is .npy", variable=variable, **for_text)
    elif is_mat(head, file):
        with mat_variables(file, head) as variables:
            table = array_table(variables[sole_array(variables, variable, role)])
        idle = idle_note("the file is MAT", **for_text)
    else:
        _require_text(head, role)
        table = _text_table(file, decimal, skip_rows, skip_columns)
        idle = idle_note("the file is text", variable=variable)
    return replace(table, notes=(*table.notes, idle) if idle else table.notes).stating(columns)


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


def _text_table(file: Path, decimal: str | None, skip_rows: int | None, skip_columns: int | None) -> Table:
    content = read_bytes(file, MAX_TEXT_BYTES)
    with adding(legacy_note(content)):
        return parse_table(decode(content), decimal=decimal, skip_rows=skip_rows, skip_columns=skip_columns)
