"""The curves of studies that run many designs: CCDFs of PMEPR, and trade-offs."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lowcrest._jobs.studies.ccdf import Ccdf, common_levels
from lowcrest._jobs.studies.tradeoff import AXES, Tradeoff
from lowcrest._jobs.studies.trials import UNDESIGNED
from lowcrest._show.plots.style import (
    BLUE,
    GREY,
    RED,
    colour,
    legend_above,
    new_figure,
    plain,
)


def _draw_ccdf(axes: Axes, curves: Mapping[str, Ccdf]) -> None:
    """Each solver's CCDF of PMEPR in its 95% band, labelled with the mean reserved share that it spent."""
    levels = common_levels(curves)
    for label, curve in curves.items():
        found = curve.exceeding(levels)
        spent = "" if label == UNDESIGNED else f", share {curve.reserved_share.mean():.2f}"
        (line,) = axes.plot(levels, found.estimate, color=colour(label), label=plain(label) + spent)
        seen = found.estimate > 0
        axes.fill_between(levels, found.lower, found.upper, where=seen, color=line.get_color(), alpha=0.2, linewidth=0)
    trials = max(curve.pmepr.size for curve in curves.values())
    axes.set(yscale="log", ylim=(0.7 / trials, 1.3), xlim=(0, levels[-1]))
    axes.set(xlabel="Level (dB)", ylabel="Fraction of pulses with PMEPR above the level")
    labels = [
        str(line.get_label()) for line in axes.lines
    ]  # Left to itself, a legend drops a name that begins with "_".
    axes.legend(
        axes.lines, labels, loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=2, frameon=False, fontsize="small"
    )


def ccdf_figure(studies: Mapping[str, Mapping[str, Ccdf]]) -> Figure:
    """A panel for each study, under its title."""
    figure, panels = new_figure(1, len(studies), size=(2 + 4.5 * len(studies), 5))
    for axes, (title, curves) in zip(panels, studies.items(), strict=True):
        _draw_ccdf(axes, curves)
        axes.set_title(plain(title))
    return figure


def tradeoff_figure(found: Tradeoff) -> Figure:
    """PMEPR and net SNR. A design that missed its limit is drawn where it ended, with a cross."""
    figure, (peaks, gains) = new_figure(1, 2, size=(9, 4), sharex=True)
    columns = found.columns
    places = np.where(columns["met"], columns["value"], columns["reached"])
    curves = [
        (peaks, "pmepr_db", "on the grid, before any filter", GREY),
        (peaks, "clipped_played_pmepr_db", "clipping alone, as played", RED),
        (peaks, "played_pmepr_db", "designed, as played", BLUE),
        (gains, "matched_gain_db", "matched receiver", BLUE),
        (gains, "division_gain_db", "division receiver", RED),
    ]
    met = columns["met"] > 0
    if found.against == "link":  # Clipping may miss a link that the design meets, so it is drawn at its own SNR.
        rival = columns.get("clipped_link_snr_db", np.nan), columns.get("clipped_played_pmepr_db", np.nan)
        peaks.plot(*rival, "o-", color=RED, markersize=4, label="clipping alone, as played")
        curves = curves[2:]
    for axes, name, label, hue in (curve for curve in curves if curve[1] in columns):
        values = np.where(np.isfinite(columns[name]), columns[name], np.nan)
        axes.plot(places[met], values[met], "o-", color=hue, markersize=4, label=label)
        axes.plot(places[~met], values[~met], "x", color=hue)
    if not met.all():
        peaks.plot([], [], "x", color="black", label="limit missed: what was reached")
    gains.axhline(0, color=GREY, linewidth=0.8)
    peaks.set(ylabel="PMEPR (dB)", ylim=(0, 1.05 * peaks.get_ylim()[1]))
    gains.set(ylabel="Net SNR over no reservation (dB)")
    for axes in (peaks, gains):
        axes.set_xlabel(AXES[found.against].label)
        axes.locator_params(axis="x", nbins=6)
        legend_above(axes)
    return figure
