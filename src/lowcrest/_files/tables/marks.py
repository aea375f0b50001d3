"""Decimal marks and thousands separators, where one entry does not tell them apart: 1,100 is 1.1 or 1100."""

import re
from collections.abc import Iterator, Sequence
from typing import TypeAlias

from lowcrest._base.errors import InputError
from lowcrest._files.source import UnsettledError, option
from lowcrest._files.tables.headings import HARMONICS, Heading, TextRow
from lowcrest._files.units import parse_number

_Entry: TypeAlias = tuple[str, int, int]
"""An entry's text, its line and its column."""

_MARKS = {"point": ".", "comma": ","}
_OTHER = {".": ",", ",": "."}
_DOUBTFUL = re.compile(r"[+-]?[1-9]\d{0,2}([,.])\d{3}")
_WHOLE = re.compile(r"[+-]?([1-9]\d*)")


def settled_marks(
    rows: list[TextRow], places: Sequence[int], names: list[str], *, decimal: str | None, delimiter: str
) -> tuple[list[TextRow], str]:
    """The rows without the thousands separators that could be decimal marks, and a note on the reading.

    `decimal` decides, if the user gave it; or else the other entries do, since a table has one decimal mark.
    """

    def entries() -> Iterator[_Entry]:
        return ((row.cells[place], row.line, place) for row in rows for place in places)

    doubtful = [entry for entry in entries() if _DOUBTFUL.fullmatch(entry[0])]
    shown: dict[str, tuple[str, int]] = {}
    for cell, line, _ in entries():
        for mark in _decimal_marks(cell):
            if mark not in shown and parse_number(cell):
                shown[mark] = cell, line
    known = _MARKS[decimal] if decimal else min(shown, key=".,".index, default=None)
    if known and _OTHER[known] in shown:
        raise _mixed(*shown[_OTHER[known]])
    if not doubtful:
        return rows, ""
    if not known:
        known, note = _likelier(doubtful, entries(), names, delimiter)
        if note:
            return rows, note
    separator = _OTHER[known]
    if not (grouped := [entry for entry in doubtful if separator in entry[0]]):
        return rows, ""

    def plain(cell: str) -> str:
        return cell.replace(separator, "") if _DOUBTFUL.fullmatch(cell) else cell

    cell, line, _ = grouped[0]
    note = f"{cell} on line {line} is read as {plain(cell)}, going by the table's other entries."
    return [TextRow(row.line, [*map(plain, row.cells)]) for row in rows], "" if decimal else note


def _decimal_marks(cell: str) -> str:
    """The decimal marks that an entry shows by itself: the comma in 0,5 and 1.234,5, and the point in 1,234,567."""
    if ("," not in cell and "." not in cell) or _DOUBTFUL.fullmatch(cell):
        return ""
    if grouped := re.match(r"[+-]?[1-9]\d{0,2}([,.])\d{3}[,.]", cell):
        return _OTHER[grouped[1]]
    return "".join(mark for mark in ",." if mark in cell)


def _likelier(doubtful: list[_Entry], entries: Iterator[_Entry], names: list[str], delimiter: str) -> tuple[str, str]:
    """The decimal mark of a table whose every mark has three digits after it, and a note if it is in doubt."""
    cell, line, _ = doubtful[0]
    mark, columns = cell[-4], {place for _, _, place in doubtful}
    if stray := next((entry for entry in doubtful if entry[0][-4] != mark), None):
        raise _mixed(*stray[:2])
    if names and any(Heading.of(names[place]).words & HARMONICS for place in columns):
        return _OTHER[mark], ""
    digits = max(
        (len(whole[1]) for each, _, at in entries if at in columns and (whole := _WHOLE.fullmatch(each))), default=0
    )
    if digits not in (2, 3) or mark + delimiter == ".,":
        return mark, ""
    # A program that writes 1.1 as 1,100 writes 900 as 900,000, so beside a bare 900 the last zero betrays thousands.
    other = option("decimal", "point" if mark == "," else "comma")
    if not any(each.endswith("0") for each, _, _ in doubtful):
        note = f"{cell} on line {line} is read as a fraction. If its mark separates thousands, say {other}."
        return mark, note if digits == 3 else ""
    if mark == "," or digits == 2:
        return ".", ""
    raise UnsettledError(
        f"The point in {cell} on line {line} may mark decimals or thousands. Say {option('decimal', 'point')} for "
        f"decimals, or {other} for thousands."
    )


def _mixed(cell: str, line: int) -> InputError:
    return InputError(f"{cell!r} on line {line} does not use the table's decimal mark. Use one mark throughout.")
