"""Tables of numbers in CSV, TSV and plain text."""

import csv
import re
from typing import NamedTuple

import numpy as np

from lowcrest._errors import InputError, whole_number
from lowcrest._files.numerals import parse_number
from lowcrest._files.source import one_of, option
from lowcrest._files.table import Table
from lowcrest._files.units import tidy
from lowcrest._sizes import require_size

MAX_TEXT_VALUES = 2**22

_COMMENT = re.compile(r"\s*(%|#(?!N/A|[A-Z/0]+[!?]))")  # A spreadsheet's #DIV/0! is a bad value, not a comment.
_OCTAVE_COMPLEX = re.compile(r"\(([^\s,()]+),([^\s,()]+)\)")
_STARTS_AS_NUMBER = re.compile(r"[(+.-]*\d")
_INDEX_NAMES = {"", "index", "idx", "row", "symbol", "bit", "sample", "tap", "no", "n", "m", "k", "#"}
_PART_NAMES = {"r": {"re", "real", "i", "inphase"}, "i": {"im", "imag", "imaginary", "q", "quadrature"}}


class _Row(NamedTuple):
    line: int
    cells: list[str]


def parse_table(text: str, *, decimal: str | None, skip_rows: int | None, skip_columns: int | None) -> Table:
    """Find the numbers below any titles and right of any labels. Whatever could be read two ways is refused."""
    decimal = decimal and one_of("decimal mark", decimal, ("point", "comma"))
    lines = _lines(text, whole_number("skip_rows", skip_rows or 0, least=0))
    delimiter = _delimiter([line for _, line in lines[-20:]], decimal)
    rows = [_Row(number, cells) for number, line in lines if any(cells := _split(line, delimiter))]
    names, rows = _below_headings(rows, detect=skip_rows is None)
    if decimal is None and delimiter == "," and len(names) != 2:
        _refuse_split_decimals(rows)
    _refuse_ragged(rows)
    labels = (
        _label_columns(names, rows) if skip_columns is None else whole_number("skip_columns", skip_columns, least=0)
    )
    if labels >= len(rows[0].cells):
        raise InputError(f"No column is left after the first {labels}. Lower --skip-columns.")
    rows, names = [_Row(line, cells[labels:]) for line, cells in rows], names[labels:]
    _refuse_mixed_marks(rows, decimal)

    values = np.array([_numbers(row, labels) for row in rows], dtype=np.complex128)
    is_complex = any(cell.rstrip(") ").endswith(tuple("ijIJ")) for cell in rows[0].cells) or values.imag.any()
    last_is_named = len(names) == values.shape[1] and names[-1]
    return Table(
        values=values,
        columns="real" if is_complex else _named_columns(names, values.shape[1]),
        lines=[row.line for row in rows],
        first_column=labels + 1,
        open_ended=not last_is_named and values.shape[1] > 1 and not any(row.cells[-1] for row in rows),
    )


def _lines(text: str, skip: int) -> list[tuple[int, str]]:
    """The numbered lines that are neither skipped, empty nor comments."""
    if text.count("# name:") > 1:
        raise InputError("This is Octave's text format with several variables. Save them with save -v7 instead.")
    count = max(text.count(mark) for mark in ",;\t|") + text.count("\n")
    count = max(count, sum(1 for _ in zip(range(MAX_TEXT_VALUES + 1), re.finditer(r"\S+", text), strict=False)))
    require_size("The entries of the text table", count, MAX_TEXT_VALUES, "Save it as .npy or .mat.")
    if "# type: complex" in text:
        text = _OCTAVE_COMPLEX.sub(r"\1+\2j", text)
    numbered = enumerate(text.split("\n"), start=1)
    return [(number, line) for number, line in numbered if number > skip and line.strip() and not _COMMENT.match(line)]


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return [
            tidy(cell).strip('"') for cell in re.sub(r"(?<=\S) ([+-]) ", r"\1", " ".join(tidy(line).split())).split()
        ]
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:  # The field is too long, so this is not the delimiter.
        cells = [line]
    return [tidy(cell) for cell in cells]


def _delimiter(lines: list[str], decimal: str | None) -> str:
    """The delimiter that turns the largest part of `lines` into numbers; of those, the one that finds most."""

    def merit(delimiter: str) -> tuple[float, int]:
        cells = [cell for line in lines for cell in _split(line[:2000], delimiter) if cell]
        numbers = sum(parse_number(cell) is not None for cell in cells)
        return numbers / max(len(cells), 1), numbers

    quoted = any('"' in line for line in lines)
    return max(";\t| " if decimal == "comma" and not quoted else ",;\t| ", key=merit)


def _below_headings(rows: list[_Row], *, detect: bool) -> tuple[list[str], list[_Row]]:
    """Split off titles and column names. A row that mixes numbers and words stays, so that a typo is reported."""
    names: list[str] = []
    for start, (line, cells) in enumerate(rows):
        words = [cell for cell in cells if parse_number(cell) is None]
        is_title = words and (len(cells) != len(rows[-1].cells) or not any(map(_STARTS_AS_NUMBER.match, cells)))
        corner, has_body = cells[0], start + 1 < len(rows)
        if is_title or (detect and has_body and (not corner or corner in words) and _counts(cells[1:], least=2)):
            names = cells
        elif detect and has_body and _counts(cells, least=3):
            raise InputError(
                f"Line {line} counts {', '.join(cells[:3])}, ... Is it a header? Say {option('skip_rows', line)} "
                f"if so, or {option('skip_rows', line - 1)} if these are values."
            )
        else:
            return names, rows[start:]
    raise InputError("The file holds no row of numbers. Give a table with values such as 1, -0.5 or 0.7+0.7j.")


def _counts(cells: list[str], *, least: int) -> bool:
    """Whether `cells` read 0, 1, 2, ... or 1, 2, 3, ..."""
    return len(cells) >= least and any(all(cell == str(n) for n, cell in enumerate(cells, first)) for first in (0, 1))


def _label_columns(names: list[str], rows: list[_Row]) -> int:
    """1 if the first column names or numbers the rows, else 0."""
    first, width = [row.cells[0] for row in rows], len(rows[0].cells)
    if width == 1:
        return 0
    is_named = len(names) == width and names[0].lower() in _INDEX_NAMES
    if (is_named or len(rows) > 1) and all(parse_number(cell) is None and cell[0].isalpha() for cell in first):
        return 1
    if is_named and _counts(first, least=1):
        return 1
    if _counts(first, least=3):
        raise InputError(
            f"The first column counts {', '.join(first[:3])}, ... Is it an index? Say {option('skip_columns', 1)} "
            f"if so, or {option('skip_columns', 0)} if these are values."
        )
    return 0


def _named_columns(names: list[str], width: int) -> str | None:
    """How the columns make values, if their names tell: "re, im, re, im", "I0 I1 Q0 Q1" or "carrier 0, carrier 1"."""
    words = [frozenset(re.findall("[a-z]+", name.lower().replace("in-phase", "inphase"))) for name in names if name]
    if len(words) not in (width, width - 1) or not words:
        return None
    parts = "".join(next((part for part, known in _PART_NAMES.items() if found & known), "?") for found in words)
    half = len(words) // 2
    layouts = {"r" * half + "i" * half: "halves", "ri" * half: "pairs"}
    return layouts.get(parts, "real" if len(set(words)) == 1 else None)


def _numbers(row: _Row, labels: int) -> list[complex | None]:
    numbers = [parse_number(cell) for cell in row.cells]
    if None in numbers:
        column = numbers.index(None)
        raise InputError(
            f"The entry {row.cells[column][:40]!r} at line {row.line}, column {labels + column + 1} is not a number. "
            "Write it like 1, -0.5 or 0.7+0.7j, or leave out titles and labels with --skip-rows and --skip-columns."
        )
    return numbers


def _refuse_ragged(rows: list[_Row]) -> None:
    for row in rows:
        if len(row.cells) != len(rows[0].cells):
            raise InputError(
                f"Line {row.line} has {len(row.cells)} entries, but line {rows[0].line} has {len(rows[0].cells)}. "
                "Make the rows equally long."
            )


def _refuse_split_decimals(rows: list[_Row]) -> None:
    """A column of 0,25 looks just like the two columns 0 and 25."""
    texts = [",".join(row.cells) for row in rows]
    if len(rows) > 1 and all(re.fullmatch(r"[+-]?\d+(,\d+)?([eE][+-]?\d+)?", text) for text in texts):
        for row, text in zip(rows, texts, strict=True):
            if "," in text:
                raise InputError(
                    f"{text} on line {row.line} is one number or two. Say {option('decimal', 'comma')} for one, "
                    f"or {option('decimal', 'point')} for two."
                )


def _refuse_mixed_marks(rows: list[_Row], decimal: str | None) -> None:
    """Beside 0.5, the entry 1,234 has a thousands separator; beside 0,5, so has 1.234."""
    comma, point = (
        next(((cell, row.line) for row in rows for cell in row.cells if mark in cell and parse_number(cell)), None)
        for mark in ",."
    )
    stray = point if decimal == "comma" else comma if point or decimal == "point" else None
    if stray:
        raise InputError(
            f"{stray[0]!r} on line {stray[1]} does not use the table's decimal mark. "
            "Use one mark throughout, and no thousands separators."
        )
