"""`plot`: the figure for whatever a function of lowcrest returned."""

from collections.abc import Callable, Mapping
from numbers import Number
from os import PathLike
from typing import Any

from matplotlib.figure import Figure

from lowcrest._base.errors import InputError
from lowcrest._jobs.flatten.flatten import Flattened
from lowcrest._jobs.studies.ccdf import Ccdf
from lowcrest._jobs.studies.compare import Contender
from lowcrest._jobs.studies.tradeoff import Tradeoff
from lowcrest._receive.captures.analysis import Analysis
from lowcrest._receive.captures.verify import Verification
from lowcrest._receive.radar.mismatched import Mismatch
from lowcrest._receive.radar.range_doppler import RangeDoppler
from lowcrest._results.multisine import Multisine
from lowcrest._results.result import Result
from lowcrest._show.plots.design import comparison_figure, design_figure, flattened_figure
from lowcrest._show.plots.multisine import multisine_figure
from lowcrest._show.plots.radar import mismatch_figure, range_doppler_figure
from lowcrest._show.plots.studies import ccdf_figure, tradeoff_figure
from lowcrest._show.plots.style import plain
from lowcrest._show.plots.survey import survey_figure, verify_figure

_LONGEST_TITLE = 100

_FIGURES: dict[type, Callable[[Any], Figure]] = {
    Result: design_figure,
    Flattened: flattened_figure,
    Analysis: lambda analysis: survey_figure(analysis._survey),
    Verification: verify_figure,
    Multisine: multisine_figure,
    RangeDoppler: range_doppler_figure,
    Mismatch: mismatch_figure,
    Tradeoff: tradeoff_figure,
    Ccdf: lambda curve: ccdf_figure({"": {"PMEPR": curve}}),
}


def plot(thing: object, *, title: str | float | PathLike[str] | None = "") -> Figure:
    """Draw a result as a Matplotlib figure. It is the one that the command's --plot writes.

    `thing` is what `design`, `flatten`, `analyze`, `verify`, `multisine`, `range_doppler`, `tradeoff`, `compare` or
    `pmepr_ccdf` returned, or a dict of results by their names.

    The figure is not pyplot's, so no window opens and no global state changes. A notebook shows it as a cell's value;
    elsewhere, call its `savefig`. Its `axes` are yours to change.

    Args:
        title: Shown above the figure as it is written, on one line and with no mathematics. A number or a path will do.

    >>> figure = lc.plot(lc.pmepr_ccdf(lc.TRCVE(iterations=5), trials=20), title="Twenty pulses")
    >>> figure.axes[0].get_xlabel(), figure.get_suptitle()
    ('Level (dB)', 'Twenty pulses')
    """
    if not isinstance(title, str | Number | PathLike | None):
        raise InputError(f'title must be text, as in title="Slot 5", not {type(title).__name__}.')
    figure, words = _figure(thing), "" if title is None else " ".join(str(title).split())
    if words:
        cut = words if len(words) <= _LONGEST_TITLE else f"{words[: _LONGEST_TITLE - 4]} ..."
        figure.suptitle(plain(cut), fontsize=11)
    return figure


def _figure(thing: object) -> Figure:
    for kind, draw in _FIGURES.items():
        if isinstance(thing, kind):
            return draw(thing)
    if isinstance(thing, Mapping) and thing:
        if all(isinstance(each, Ccdf) for each in thing.values()):
            return ccdf_figure({"": thing})
        if all(isinstance(each, Contender) for each in thing.values()):
            return _figure({name: row.result for name, row in thing.items() if row.result})
        if all(isinstance(each, Result) for each in thing.values()):
            return comparison_figure(thing)
    raise InputError(
        f"There is no plot of a {type(thing).__name__}. Give what design, flatten, analyze, verify, multisine, "
        "range_doppler, tradeoff, compare or pmepr_ccdf returned. For samples or a file, plot lc.analyze of them."
    )
