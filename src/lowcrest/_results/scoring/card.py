"""Scores side by side, and their table."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, Protocol, TypeAlias, TypeVar

from lowcrest._base.tables import ResultTable, Row, Tabulated
from lowcrest._problem.limits.limits import Limits
from lowcrest._problem.limits.link import Link
from lowcrest._problem.problem import Problem
from lowcrest._problem.transmission import Transmission
from lowcrest._results.baseline import clipped
from lowcrest._results.scoring.score import ROWS as ROWS
from lowcrest._results.scoring.score import SECTIONS, Score, rate_text, score
from lowcrest._results.scoring.shortfalls import matches, shortfalls

AGAINST_FLAT = "against a flat pulse"
"""The label of an SNR that is no gain over a design's own baseline, and so compares one design with another."""

_MEASURED_BY = {"matched": "", "mismatched": ", matched", "division": ", division"}
"""What ends the labels of the range response, by the receiver asked for, in a design with no filter of its own."""

_Figures: TypeAlias = Score | Mapping[str, float | None]


class _HasFigures(Protocol):
    @property
    def figures(self) -> Mapping[str, Any]:
        """Every figure by its name."""


_Column = TypeVar("_Column", bound=_HasFigures)


class Columns(Mapping[str, _Column], Tabulated):
    """A table's columns by their names, each with its `figures`. The three of a design are attributes too."""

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


class Scorecard(Columns[Score]):
    """What `scorecard` returns: a `Score` for each column, by its name. It prints as a table, in Jupyter too.

    The table shows a radar's SNRs as gains over the first column, and below that against a flat pulse.

    Attributes:
        problem: What was designed.
    """

    def __init__(self, scores: Mapping[str, Score], problem: Problem, plain: Transmission | None = None) -> None:
        super().__init__(scores)
        self.problem, self._plain = problem, plain

    @property
    def notes(self) -> tuple[str, ...]:
        """Where the design is clearly worse than the unreserved or the clipped frame, and what would mend that."""
        return tuple(shortfalls(self, self.problem, self._rival).values())

    @cached_property
    def _rival(self) -> Score | None:
        """A clipped frame that matches the design's peak at its link SNR, if one is found. Only notes pay for this."""
        if self.problem.limits.link:
            return self.clipped if self.clipped and all(matches(self.clipped, self.designed, self.problem)) else None
        if not (self.clipped and self._plain and self.problem.reserved.any() and self.designed.link_snr_db):
            return None
        # A link with no SNR makes the factor count from the standard's EVM, whatever the design's own budget.
        plain, low, high = replace(self._plain, problem=replace(self.problem, limits=Limits(link=Link()))), 1.0, 4.0
        while high > 1.1 * low and (sent := clipped(plain, factor=(factor := (low * high) ** 0.5))):
            found = score(sent, judged_as=self.problem, brief=True)
            is_flat, holds = matches(found, self.designed, self.problem)
            if is_flat == holds:
                return found if holds else None
            low, high = (factor, high) if holds else (low, factor)
        return None

    def _tables(self) -> list[ResultTable]:
        return [score_table(self)]


def scorecard_of(
    columns: Mapping[str, Transmission | None],
    *,
    receiver: str = "matched",
    brief: bool = False,
    earlier: Scorecard | None = None,
    threads: int = 1,
) -> Scorecard:
    """The scorecard of any named columns, pooled with an `earlier` one of the same names. A None is left out.

    The last column's problem is the card's, and says where the sidelobes of all begin. The rest is as in `score`.
    """
    given = {name: sent for name, sent in columns.items() if sent is not None}
    problem, scores = [*given.values()][-1].problem, dict(earlier or {})
    for name, sent in given.items():
        scores[name] = score(
            sent, judged_as=problem, receiver=receiver, brief=brief, earlier=scores.get(name), threads=threads
        )
    return Scorecard(scores, problem, given.get("unreserved"))


def figure_text(name: str, found: _Figures, first: _Figures | None = None) -> str:
    """One figure as the table shows it, beside any `first` column. It is empty if the figure does not apply."""
    row, value, reference = ROWS[name], found[name], None if first is None else first[name]
    return "" if value is None else row.text(value - (reference or 0) * row.is_gain)


def label_of(name: str, found: _Figures) -> str:
    """A row's label, with what the figure assumes in the column `found`."""
    row = ROWS[name]
    if row.follows_filter and isinstance(found, Score):
        return row.label + (_MEASURED_BY[found._receiver] if found.mismatched_snr_db is None else ", filtered")
    if name == "link_snr_db" and (rate := found["code_rate"]):
        return f"{row.label}, code rate {rate_text(rate)}"
    return row.label


def score_table(columns: Mapping[str, _Figures], title: str = "") -> ResultTable:
    """The rows that apply, under their sections. A column is a score, or some of a score's figures by their names."""
    first, *_ = columns.values()
    given = first.figures if isinstance(first, Score) else first
    sections: dict[str, list[Row]] = {section: [] for section in SECTIONS}
    for name, row in ROWS.items():
        if name not in given or (row.unless and given.get(row.unless)):
            continue
        if any(values := [figure_text(name, column, first) for column in columns.values()]):
            sections[row.section].append((label_of(name, [*columns.values()][-1]), *values))
            if row.is_gain and name.endswith("snr_db") and isinstance(first, Score):
                absolute = (figure_text(name, each) for each in columns.values())
                sections[row.section].append((f"  {AGAINST_FLAT}", *absolute))
    rows = [row for heading, section in sections.items() if section for row in ([heading], *section)]
    return ResultTable(rows, header=("", *columns), title=title, numeric=True)
