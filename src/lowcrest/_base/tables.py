"""The tables that results show, and the one renderer of them, as text and as HTML.

A result formats its figures as rows. Alignment, folding and the escaping of users' text all happen here.
"""

import html
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from itertools import zip_longest
from typing import TypeAlias

from lowcrest._base.words import printable

Row: TypeAlias = Sequence[object]
"""A label and its values, each shown as `str` gives it.

A label alone is the heading of the rows below it, which are indented. A value of None is blank, and a row whose values
are all None does not apply and is left out.
"""

_GAP = "  "
_NARROWEST_FOLD = 10


class ResultTable:
    """Rows under an optional header and title. `str` gives its text.

    Columns are aligned on the left. With `numeric`, all but the labels are aligned on the right.

    >>> rows = [["Amplifier"], ["PMEPR", "9.10 dB", "3.02 dB"], ["EVM", None, None], ["Loss", None, "1 dB"]]
    >>> print(ResultTable(rows, header=["", "before", "after"], numeric=True))
                before    after
    Amplifier
      PMEPR    9.10 dB  3.02 dB
      Loss                 1 dB
    """

    def __init__(self, rows: Iterable[Row], *, header: Row = (), title: str = "", numeric: bool = False) -> None:
        self.rows = [row for row in rows if len(row) == 1 or any(value is not None for value in row[1:])]
        self.header, self.title, self.numeric = header, title, numeric

    def __str__(self) -> str:
        return self.text()

    def text(self, width: int | None = None) -> str:
        """Aligned columns. The widest are folded until the lines fit in `width` characters; nothing is cut short."""
        lines, indent = [_cells(self.header)] if self.header else [], ""
        for label, *values in map(_cells, self.rows):
            lines.append([indent + label, *values] if values else [label])
            indent = indent if values else _GAP
        widths = [max(map(len, column)) for column in zip_longest(*lines, fillvalue="")]
        while width and sum(widths) + len(_GAP) * (len(widths) - 1) > width and max(widths) > _NARROWEST_FOLD:
            widths[widths.index(max(widths))] -= 1
        pad, shown = str.rjust if self.numeric else str.ljust, [printable(self.title)] if self.title else []
        for cells in lines:
            for label, *values in zip_longest(*map(_folded, cells, widths), fillvalue=""):
                shown.append(_GAP.join([label.ljust(widths[0]), *map(pad, values, widths[1:])]).rstrip())
        return "\n".join(shown)

    def html(self) -> str:
        """A `table` element, in which no text is read as markup."""
        span, left, rows = max(map(len, [self.header, *self.rows])), ' style="text-align: left"', []
        side = "" if self.numeric else left  # A notebook aligns cells on the right, and so does the table's own style.
        if self.header:
            rows.append("".join(f'<th scope="col"{side}>{html.escape(name)}</th>' for name in _cells(self.header)))
        for row in self.rows:
            label, *values = (html.escape(cell.strip()) for cell in _cells(row))
            scope = 'scope="row"' if values else f'colspan="{span}"'
            rows.append(f"<th {scope}{left}>{label}</th>" + "".join(f"<td{side}>{value}</td>" for value in values))
        caption = f"<caption>{html.escape(printable(self.title))}</caption>" if self.title else ""
        return f'<table style="text-align: right">{caption}<tr>{"</tr><tr>".join(rows)}</tr></table>'


class Tabulated(ABC):
    """A result that prints as its tables. A notebook shows the same tables, and below them the result's `notes`.

    A dataclass that inherits this needs `repr=False`.
    """

    @abstractmethod
    def _tables(self) -> Iterable[ResultTable]:
        """What the result shows, in order."""

    def __repr__(self) -> str:
        return "\n\n".join(map(str, self._tables()))

    def _repr_html_(self) -> str:
        return notebook_html(self._tables(), getattr(self, "notes", ()))


def notebook_html(tables: Iterable[ResultTable], notes: Iterable[str]) -> str:
    """The tables and then the notes, marked so that a notebook does not read dollar signs as mathematics."""
    parts = [*(table.html() for table in tables), *(f"<p>{html.escape(printable(note))}</p>" for note in notes)]
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _cells(row: Row) -> list[str]:
    return ["" if cell is None else printable(cell) for cell in row]


def _folded(cell: str, width: int) -> list[str]:
    if len(cell) <= width:
        return [cell]
    return textwrap.wrap(cell, width, subsequent_indent=_GAP if cell.startswith(_GAP) else "", break_on_hyphens=False)
