"""Tables of numbers in CSV, TSV and plain text."""

import csv
import re
from collections.abc import Sequence
from itertools import accumulate, islice

import numpy as np

from lowcrest._base.errors import InputError, whole_number
from lowcrest._base.sizes import require_size
from lowcrest._base.types import RealArray
from lowcrest._files.source import UnsettledError, one_of, option
from lowcrest._files.tables.headings import (
    REMARK_NAMES,
    Heading,
    TextRow,
    carrier_order,
    column_names,
    doubtful_title,
    label_columns,
    part_columns,
    split_headings,
)
from lowcrest._files.tables.marks import settled_marks
from lowcrest._files.tables.table import Table
from lowcrest._files.units import hertz, parse_number, tidy

MAX_TEXT_VALUES = 2**22

_COMMENT = re.compile(r"\s*(%|```|#(?!N/A|[A-Z/0]+[!?]))")  # A spreadsheet's #DIV/0! is a bad value, not a comment.
_OCTAVE_COMPLEX = re.compile(r"\(([^\s,()]+),([^\s,()]+)\)")
_DECIMAL_COMMA = re.compile(r"[+-]?\d+(,\d+)?([eE][+-]?\d+)?")
_QUANTITY = re.compile(r"([+-]?[\d.][\d.,' eE+-]*?) ?([kmg]?hz|db[a-z]{0,2}|[kmu]?[wv]|deg|rad|\xb0)", re.IGNORECASE)
_TONES_HEADING = re.compile(r"(f|freq|frequenc(y|ies)|harmonics?)?[ _(\[]*([kmg]?hz)?[)\]]?", re.IGNORECASE)
_TIME = re.compile(r"(t|times?)([ _/(\[]+[mnpu\N{GREEK SMALL LETTER MU}]?s(ec|econds)?[)\]]?)?", re.IGNORECASE)
_QUOTED = re.compile(r'(?<![^,;\t|\n]) ?"(?!\n)(?:[^"]|"")*+"(?![^,;\t|\n])')
"""A whole entry in quotes, which may hold line breaks. A lone quote at the end of a line is a ditto mark."""
_ONE_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?|[+-]?[1-9]\d{0,2}([ ,]\d{3})+(\.\d+)?")


def parse_table(text: str, *, decimal: str | None, skip_rows: int | None, skip_columns: int | None) -> Table:
    """Find the numbers below any titles and right of any labels. Whatever could be read two ways is refused."""
    decimal = decimal and one_of("decimal mark", decimal, ("point", "comma"))
    lines = _lines(text, whole_number("skip_rows", skip_rows or 0, least=0))
    delimiter = ";" if _is_one_column(lines) else _delimiter([line for _, line in lines[-20:]], decimal)
    # Empty rows mean nothing, but "" is how programs write a blank value in a table of one column.
    rows = [TextRow(number, cells) for number, line in lines if any(cells := _split(line, delimiter)) or line == '""']
    rows, units = _without_units(rows)
    headings, rows = split_headings(rows, detect=skip_rows is None)
    width, names = len(rows[0].cells), column_names(headings, rows)
    if decimal is None and delimiter == "," and len(names) != 2 and not units:
        _refuse_split_decimals(rows)
    _refuse_ragged(rows)

    parts = part_columns(names)
    if skip_columns is None:
        skip_columns = 0 if parts else label_columns(names, rows)
    others = range(whole_number("skip_columns", skip_columns, least=0, most=width - 1), width)
    places = parts or [place for place in others if not (names and names[place].lower() in REMARK_NAMES)] or [*others]
    order = carrier_order([names[place] for place in places]) if names and not parts else None
    places = [places[place] for place in order] if order else places
    rows, note = settled_marks(rows, places, names, decimal=decimal, delimiter=delimiter)
    values = np.array([_numbers(row, places) for row in rows], dtype=np.complex128)
    if units:
        bases = [Heading.of(units.get((rows[-1].line, place), "")).unit for place in range(width)]
        names = [f"{name} ({base})" if base else name for name, base in zip(names or [""] * width, bases, strict=True)]
        values *= [[_unit_size(units, rows[-1].line, row.line, place) for place in places] for row in rows]
    is_complex = values.imag.any() or any(rows[0].cells[place].rstrip(") ").endswith(tuple("ijIJ")) for place in places)
    is_blank_last = len(places) > 1 and not any(names[-1:]) and not any(row.cells[-1] for row in rows)
    return Table(
        values=values,
        columns="pairs" if parts else "real" if order or is_complex else None,
        lines=[row.line for row in rows],
        places=places,
        names=[names[place] for place in places] if names else (),
        open_ended=is_blank_last and not parts,
        is_complex=bool(is_complex),
        times=_times(rows, names[0]) if len(names) > 1 else None,
        notes=tuple(filter(None, [note, doubtful_title(headings, rows) if skip_rows is None else ""])),
    )


def _times(rows: list[TextRow], name: str) -> RealArray | None:
    """The first column in seconds, if it is headed as a time."""
    if not _TIME.fullmatch(name):
        return None
    numbers = [parse_number(row.cells[0].replace(",", ".")) for row in rows]
    return None if None in numbers else np.array(numbers, dtype=np.complex128).real * Heading.of(name).size


def _lines(text: str, skip: int) -> list[tuple[int, str]]:
    """The numbered lines that are neither skipped, empty nor comments."""
    if text.count("# name:") > 1:
        raise InputError("This is Octave's text format with several variables. Save them with save -v7 instead.")
    delimited = max(text.count(mark) for mark in ",;\t|") + text.count("\n")
    spaced = sum(1 for _ in islice(re.finditer(r"\S+", text), MAX_TEXT_VALUES + 1))
    require_size("The entries of the text table", max(delimited, spaced), MAX_TEXT_VALUES, "Save it as .npy or .mat.")
    if "# type: complex" in text:
        text = _OCTAVE_COMPLEX.sub(r"\1+\2j", text)
    lines = text.split("\n")
    if any(line.count('"') % 2 for line in lines):
        # `decode` leaves no carriage return, so one can stand for a line break within an entry, and still be counted.
        lines = _QUOTED.sub(lambda entry: entry[0].replace("\n", "\r"), text).split("\n")
    numbers = accumulate((1 + line.count("\r") for line in lines), initial=1)
    numbered = zip(numbers, (line.replace("\r", " ") for line in lines), strict=False)
    return [(number, line) for number, line in numbered if number > skip and line.strip() and not _COMMENT.match(line)]


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":  # A sign between two spaces joins the parts of one number.
        return [cell.strip('"') for cell in re.sub(r" ([+-]) ", r"\1", " ".join(tidy(line).split())).split()]
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:  # The field is too long, so this is not the delimiter.
        cells = [line]
    return [tidy(cell) for cell in cells]


def _is_one_column(lines: list[tuple[int, str]]) -> bool:
    """Whether a heading names a single column of tones, in which a space or a comma can only separate thousands."""
    texts = (tidy(line) for _, line in lines)
    heading = next((text for text in texts if _TONES_HEADING.fullmatch(text) or _ONE_NUMBER.fullmatch(text)), "0")
    below = list(texts) if not _ONE_NUMBER.fullmatch(heading) else []
    return len(below) > 1 and all(map(_ONE_NUMBER.fullmatch, below))


def _delimiter(lines: list[str], decimal: str | None) -> str:
    """The delimiter that turns the largest part of `lines` into numbers; of those, the one that finds most."""

    def merit(delimiter: str) -> tuple[float, int]:
        cells = [cell for line in lines for cell in _split(line, delimiter)[:1000] if cell]
        numbers = sum(parse_number(cell) is not None or bool(_QUANTITY.fullmatch(cell)) for cell in cells)
        return numbers / max(len(cells), 1), numbers

    quoted = any('"' in line for line in lines)
    return max(";\t| " if decimal == "comma" and not quoted else ",;\t| ", key=merit)


def _without_units(rows: list[TextRow]) -> tuple[list[TextRow], dict[tuple[int, int], str]]:
    """Bare numbers for entries such as 2 kHz, in the columns whose last entry is one; their units by line and place."""
    places = [place for row in rows[-1:] for place, cell in enumerate(row.cells) if _QUANTITY.fullmatch(cell)]
    units = {}
    for line, cells in rows if places else ():
        for place in places if len(cells) == len(rows[-1].cells) else ():
            if quantity := _QUANTITY.fullmatch(cells[place]):
                cells[place], units[line, place] = quantity.groups()
    return rows, units


def _unit_size(units: dict[tuple[int, int], str], last: int, line: int, place: int) -> float:
    """The factor that brings an entry to the base unit of its column. Decibels stay as they are."""
    own, lowest = (Heading.of(units.get((row, place), "")) for row in (line, last))
    if own.unit != lowest.unit:
        raise InputError(f"Line {line}, column {place + 1} lacks the unit of the entries below it. Give each its own.")
    return hertz(f"1 {own.text}") if own.unit == "Hz" else own.size  # `hertz` asks whether mHz means MHz.


def _numbers(row: TextRow, places: Sequence[int]) -> list[complex | None]:
    numbers = [parse_number(row.cells[place]) for place in places]
    if None in numbers:
        place = places[numbers.index(None)]
        if re.fullmatch(r"\([\d.,]+\)", row.cells[place]):
            raise InputError(
                f"The brackets in {row.cells[place][:40]} at line {row.line}, column {place + 1} may mean a negative "
                "number, or nothing. Write it with a minus sign, or without them."
            )
        raise UnsettledError(
            f"The entry {row.cells[place][:40]!r} at line {row.line}, column {place + 1} is not a number. "
            "Write it like 1, -0.5 or 0.7+0.7j, or leave out titles and labels with --skip-rows and --skip-columns."
        )
    return numbers


def _refuse_ragged(rows: list[TextRow]) -> None:
    for row in rows:
        if len(row.cells) != len(rows[0].cells):
            raise InputError(
                f"Line {row.line} has {len(row.cells)} entries, but line {rows[0].line} has {len(rows[0].cells)}. "
                "Make the rows equally long."
            )


def _refuse_split_decimals(rows: list[TextRow]) -> None:
    """Ask about a column of 0,25, which looks just like the two columns 0 and 25."""
    if len(rows) > 1 and all(_DECIMAL_COMMA.fullmatch(",".join(row.cells)) for row in rows):
        for line, cells in rows:
            if len(cells) == 2:
                raise UnsettledError(
                    f"{','.join(cells)} on line {line} is one number or two. Say {option('decimal', 'comma')} for one, "
                    f"or {option('decimal', 'point')} for two."
                )
