"""`plot`: the figure for whatever a function of lowcrest returned."""

from collections.abc import Mapping
from typing import Any

from matplotlib.figure import Figure

from lowcrest._captures.analysis import Analysis, survey_of
from lowcrest._captures.verification import Verification
from lowcrest._errors import InputError
from lowcrest._flatten.flatten import Flattened
from lowcrest._model.result import Result
from lowcrest._multisine.result import Multisine
from lowcrest._plots.design import comparison_figure, design_figure
from lowcrest._plots.flattened import flattened_figure
from lowcrest._plots.multisine import multisine_figure
from lowcrest._plots.radar import ccdf_figure
from lowcrest._plots.receiver import mismatch_figure, range_doppler_figure, tradeoff_figure
from lowcrest._plots.style import add_title
from lowcrest._plots.survey import survey_figure
from lowcrest._plots.verify import verify_figure
from lowcrest._receiver.range_doppler import RangeDoppler
from lowcrest._receiver.taps import Mismatch
from lowcrest._studies.ccdf import Ccdf
from lowcrest._studies.compare import Contender
from lowcrest._studies.tradeoff import Tradeoff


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
