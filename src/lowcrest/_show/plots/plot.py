"""`plot`: the figure for whatever a function of lowcrest returned."""

from collections.abc import Mapping
from typing import Any

from matplotlib.figure import Figure

from lowcrest._base.errors import InputError
from lowcrest._jobs.flatten.flatten import Flattened
from lowcrest._jobs.multisine.result import Multisine
from lowcrest._jobs.studies.ccdf import Ccdf
from lowcrest._jobs.studies.compare import Contender
from lowcrest._jobs.studies.tradeoff import Tradeoff
from lowcrest._receive.captures.analysis import Analysis, survey_of
from lowcrest._receive.captures.verification import Verification
from lowcrest._receive.radar.range_doppler import RangeDoppler
from lowcrest._receive.radar.taps import Mismatch
from lowcrest._results.result import Result
from lowcrest._show.plots.design import comparison_figure, design_figure
from lowcrest._show.plots.flattened import flattened_figure
from lowcrest._show.plots.multisine import multisine_figure
from lowcrest._show.plots.radar import ccdf_figure
from lowcrest._show.plots.receiver import mismatch_figure, range_doppler_figure, tradeoff_figure
from lowcrest._show.plots.style import add_title
from lowcrest._show.plots.survey import survey_figure
from lowcrest._show.plots.verify import verify_figure


def plot(thing: object, *, title: str = "") -> Figure:
    """The Matplotlib figure that the command's --plot writes.

    `thing` is what `design`, `flatten`, `analyze`, `verify`, `multisine`, `range_doppler`, `tradeoff`, `compare` or
    `pmepr_ccdf` returned, or a dict of results by their names.

    The figure is not pyplot's, so no window opens and no global state changes. A notebook shows it as a cell's value;
    elsewhere, call its `savefig`. Its `axes` are yours to change.

    Args:
        title: Shown above the figure as it is written, with no mathematics.

    >>> figure = lc.plot(lc.pmepr_ccdf(lc.TRCVE(iterations=5), trials=20), title="Twenty pulses")
    >>> figure.axes[0].get_xlabel(), figure.get_suptitle()
    ('Level (dB)', 'Twenty pulses')
    """
    figure = _figure(thing)
    add_title(figure, title)
    return figure


def _figure(thing: object) -> Figure:
    match thing:
        case Result():
            return design_figure(thing)
        case Flattened():
            return flattened_figure(thing)
        case Analysis():
            return survey_figure(survey_of(thing))
        case Verification():
            return verify_figure(thing)
        case Multisine():
            return multisine_figure(thing)
        case RangeDoppler():
            return range_doppler_figure(thing)
        case Mismatch():
            return mismatch_figure(thing)
        case Tradeoff():
            return tradeoff_figure(thing)
        case Ccdf():
            return ccdf_figure({"": {"PMEPR": thing}})
        case Mapping() if _holds(thing, Ccdf):
            return ccdf_figure({"": thing})
        case Mapping() if _holds(thing, Contender):
            return _figure({name: row.result for name, row in thing.items() if row.result})
        case Mapping() if _holds(thing, Result):
            return comparison_figure(thing)
    raise InputError(
        f"There is no plot of a {type(thing).__name__}. Give what design, flatten, analyze, verify, multisine, "
        "range_doppler, tradeoff, compare or pmepr_ccdf returned. For samples or a file, plot lc.analyze of them."
    )


def _holds(things: Mapping[Any, Any], kind: type) -> bool:
    return bool(things) and all(isinstance(each, kind) for each in things.values())
