"""Figures of several frames side by side, and their table as text or as HTML."""

import html
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, Protocol, TypeVar

from lowcrest._base.words import printable


class _HasFigures(Protocol):
    @property
    def figures(self) -> Mapping[str, Any]:
        """Every figure by its name."""


_Column = TypeVar("_Column", bound=_HasFigures)


class Columns(Mapping[str, _Column]):
    """Each column by its name. Those of a result are attributes too."""

    def __init__(self, columns: Mapping[str, _Column]) -> None:
        self._columns = dict(columns)

    def __getitem__(self, name: str) -> _Column:
        return self._columns[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    @property
    def unreserved(self) -> _Column:
        """The frame with data in its reserved cells too, and nothing done about its peaks."""
        return self["unreserved"]

    @property
    def clipped(self) -> _Column | None:
        """The unreserved frame, clipped and filtered. None if there is no data to distort."""
        return self.get("clipped")

    @property
    def designed(self) -> _Column:
        """The frame as the solver made it."""
        return self["designed"]

    @property
    def figures(self) -> dict[str, Any]:
        """For JSON: each column's figures, by its name. Beside a design, a baseline that does not exist is None."""
        baselines = dict.fromkeys(("unreserved", "clipped") if "designed" in self else ())
        return baselines | {name: each.figures for name, each in self.items()}


def text_table(rows: Iterable[Sequence[str]]) -> str:
    """Labels on the left, and figures aligned on the right."""
    shown = [tuple(map(printable, row)) for row in rows]
    left, *widths = (max(map(len, column)) for column in zip(*shown, strict=True))
    lines = ("  ".join([label.ljust(left), *map(str.rjust, cells, widths)]) for label, *cells in shown)
    return "\n".join(line.rstrip() for line in lines)


def html_table(rows: Iterable[Sequence[str]], *, caption: str = "", notes: Iterable[str] = ()) -> str:
    """The same for a notebook, where no text is read as markup or as mathematics. The first row is the header."""
    header, *body = ([html.escape(printable(cell.strip())) for cell in row] for row in rows)
    lines = [f"<caption>{html.escape(printable(caption))}</caption>"] if caption else []
    lines.append(f"<tr>{''.join(f'<th>{name}</th>' for name in header)}</tr>")
    for label, *cells in body:
        if any(cells):
            lines.append(f'<tr><td style="text-align: left">{label}</td><td>{"</td><td>".join(cells)}</td></tr>')
        else:
            lines.append(f'<tr><th colspan="{len(header)}" style="text-align: left">{label}</th></tr>')
    remarks = "".join(f"<p>{html.escape(printable(note))}</p>" for note in notes)
    return f'<div class="tex2jax_ignore mathjax_ignore"><table>{"".join(lines)}</table>{remarks}</div>'
