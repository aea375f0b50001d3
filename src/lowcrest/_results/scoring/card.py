"""Scores side by side, as text and as HTML."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

from lowcrest._base.words import rounded
from lowcrest._problem.problem import Problem
from lowcrest._problem.transmission import Transmission
from lowcrest._results.scoring.columns import Columns, html_table, text_table
from lowcrest._results.scoring.score import Score, score
from lowcrest._results.scoring.shortfalls import shortfalls

Figures: TypeAlias = Score | Mapping[str, float | None]
"""A column: its score, or some figures by their names."""


def _level(value: float) -> str:
    return f"{value:z.2f} dB" if value > -200 else "none"  # Anything lower is rounding noise.


def _gain(value: float) -> str:
    return f"{value:+z.2f} dB" if math.isfinite(value) else "none"


@dataclass(frozen=True)
class Row:
    """How a figure is shown. A gain is shown over the first column."""

    section: str
    label: str
    text: Callable[[float], str]
    is_gain: bool = False


_AMPLIFIER, _RADAR, _LINK = "Amplifier", "Radar, at equal peak power", "Data link, at equal peak power"

ROWS = {
    "played_pmepr_db": Row(_AMPLIFIER, "PMEPR played", _level),
    "adjacent_db": Row(_AMPLIFIER, "Adjacent channel", _level),
    "matched_snr_db": Row(_RADAR, "SNR, matched", _gain, is_gain=True),
    "mismatched_snr_db": Row(_RADAR, "SNR, receive filter", _gain, is_gain=True),
    "division_snr_db": Row(_RADAR, "SNR, division", _gain, is_gain=True),
    "peak_sidelobe_db": Row(_RADAR, "Peak sidelobe", _level),
    "far_sidelobe_db": Row(_RADAR, "Far sidelobe", _level),
    "integrated_sidelobe_db": Row(_RADAR, "Integrated sidelobes", _level),
    "main_lobe_width": Row(_RADAR, "Resolution in delay", partial(rounded, unit="s")),
    "data_rate": Row(_LINK, "Data rate", partial(rounded, unit="bit/s")),
    "rate_given_up": Row(_LINK, "Rate given up", "{:.1%}".format),
    "evm": Row(_LINK, "EVM", "{:.1%}".format),
    "data_power_db": Row(_LINK, "Power of a data cell", _gain, is_gain=True),
    "strongest_carrier_db": Row(_LINK, "Strongest carrier over it", _gain),
}

_AFTER_THE_FILTER = "peak_sidelobe_db", "far_sidelobe_db", "integrated_sidelobe_db", "main_lobe_width"


class Scorecard(Columns[Score]):
    """What `scorecard` returns: a `Score` for each column, by its name. It prints as a table, in Jupyter too.

    The table shows SNRs and the data's power as gains over the first column.

    Attributes:
        problem: What was designed.
    """

    def __init__(self, scores: Mapping[str, Score], problem: Problem) -> None:
        super().__init__(scores)
        self.problem = problem

    @property
    def notes(self) -> tuple[str, ...]:
        """Where the design is clearly worse than the unreserved or the clipped frame, and what would mend that."""
        return tuple(shortfalls(self, self.problem).values())

    def __repr__(self) -> str:
        return as_text(self)

    def _repr_html_(self) -> str:
        return as_html(self, notes=self.notes)


def scorecard_of(
    columns: Mapping[str, Transmission | None],
    *,
    brief: bool = False,
    earlier: Scorecard | None = None,
    threads: int = 1,
) -> Scorecard:
    """The scorecard of any named columns, pooled with an `earlier` one of the same names. A None is left out.

    The last column's problem is the card's, and says where the sidelobes of all begin. `brief` is as in `score`.
    """
    given = {name: sent for name, sent in columns.items() if sent is not None}
    problem, scores = [*given.values()][-1].problem, dict(earlier or {})
    for name, sent in given.items():
        scores[name] = score(sent, judged_as=problem, brief=brief, earlier=scores.get(name), threads=threads)
    return Scorecard(scores, problem)


def figure_text(name: str, found: Figures, first: Figures) -> str:
    """One figure as the table shows it, beside the `first` column. It is empty if the figure does not apply."""
    row, value, reference = ROWS[name], found[name], first[name]
    return "" if value is None else row.text(value - (reference or 0) * row.is_gain)


def table_rows(card: Mapping[str, Figures], names: Iterable[str] = ROWS) -> list[tuple[str, ...]]:
    """The header, and then each section's heading and its rows, for the figures of these `names` that apply."""
    rows, first, section = [("", *card)], next(iter(card.values())), ""
    for name in names:
        row, cells = ROWS[name], [figure_text(name, each, first) for each in card.values()]
        if not any(cells) or (name == "rate_given_up" and first["data_rate"]):
            continue
        if row.section != section:
            section = row.section
            rows.append((section, *[""] * len(card)))
        is_filtered = name in _AFTER_THE_FILTER and isinstance(first, Score) and first.mismatched_snr_db is not None
        rows.append((f"  {row.label}{', filtered' * is_filtered}", *cells))
    return rows


def as_text(card: Mapping[str, Figures], names: Iterable[str] = ROWS) -> str:
    """The table of the figures of these `names`."""
    return text_table(table_rows(card, names))


def as_html(card: Scorecard, *, caption: str = "", notes: Iterable[str] = ()) -> str:
    """The whole table and the notes, for a notebook."""
    return html_table(table_rows(card), caption=caption, notes=notes)
