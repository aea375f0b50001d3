"""Panels that the analysis report, the CCDF command and the paper's figures share."""

from collections.abc import Mapping
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lowcrest._base.words import with_prefix
from lowcrest._jobs.studies.ccdf import Ccdf, common_levels
from lowcrest._jobs.studies.trials import UNDESIGNED
from lowcrest._show.plots.style import colour, label_axis, new_figure, plain
from lowcrest._signal.analysis.ambiguity import Ambiguity
from lowcrest._signal.analysis.trains import TrainSidelobes

_FLOOR_DB, _TRAIN_FLOOR_DB = -30, -100
_USUAL_CARRIER = 10e9


def draw_ambiguity(axes: Axes, found: Ambiguity) -> None:
    """A map in dB of an ambiguity function whose delays and Dopplers are evenly spaced."""
    levels = np.maximum(found.magnitude_db, _FLOOR_DB)
    mesh = axes.pcolormesh(found.delays, found.dopplers, levels, vmin=_FLOOR_DB, vmax=0, cmap="magma", rasterized=True)
    axes.figure.colorbar(mesh, label="Ambiguity (dB)")
    axes.grid(visible=False)
    label_axis(axes.xaxis, "Delay", "s")
    label_axis(axes.yaxis, "Doppler", "Hz")
    axes.locator_params(axis="x", nbins=6)


def draw_train_sidelobes(
    axes: Axes, found: TrainSidelobes, carrier_frequency: float | None, propagation_speed: float
) -> None:
    """The peak sidelobe against Doppler, with the speed along the top: at `carrier_frequency`, or else at 10 GHz."""
    carrier = carrier_frequency or _USUAL_CARRIER
    per_hertz = propagation_speed / (2 * carrier)
    axes.plot(found.dopplers, np.maximum(found.levels_db, _TRAIN_FLOOR_DB), color=colour("min-pmepr"))
    axes.set(ylabel="Peak sidelobe of the train (dB)", ylim=(None, 0), xmargin=0)
    label_axis(axes.xaxis, "Doppler shift from the filter's", "Hz")
    axes.locator_params(axis="x", nbins=6)
    top = axes.secondary_xaxis("top", (partial(np.multiply, per_hertz), partial(np.multiply, 1 / per_hertz)))
    top.set_xlabel(f"Speed at {with_prefix(carrier, 'Hz')} (m/s)")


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
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=2, frameon=False, fontsize="small")


def ccdf_figure(studies: Mapping[str, Mapping[str, Ccdf]]) -> Figure:
    """A panel for each study, under its title."""
    figure, panels = new_figure(1, len(studies), size=(2 + 4.5 * len(studies), 5))
    for axes, (title, curves) in zip(panels, studies.items(), strict=True):
        _draw_ccdf(axes, curves)
        axes.set_title(plain(title))
    return figure
