"""The range-Doppler picture, a mismatched filter's output, and the curves of a trade-off."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lowcrest._base.types import RealArray
from lowcrest._jobs.studies.tradeoff import AXES, Tradeoff
from lowcrest._receive.radar.range_doppler import RangeDoppler
from lowcrest._receive.radar.taps import Mismatch
from lowcrest._show.plots.style import colour, label_axis, new_figure, thinned
from lowcrest._signal.measures import decibels

_OURS, _OTHER, _REFERENCE = colour("min-pmepr"), colour("tr-cve"), colour("undesigned")
_MOST_PIXELS = 400
_MOST_MARKS = 200


def range_doppler_figure(found: RangeDoppler) -> Figure:
    """The map, if Doppler was measured, over a cut in range."""
    if found.speeds.size > 1:
        figure, (above, cut) = new_figure(2, size=(8, 6.5), sharex=True, height_ratios=(3, 2))
        draw_map(above, found)
    else:
        figure, (cut,) = new_figure(size=(8, 4))
    draw_range_cut(cut, found)
    return figure


def draw_map(axes: Axes, found: RangeDoppler) -> None:
    """Each pixel shows the strongest of its cells, so that no target vanishes."""
    levels, speeds, ranges = found.levels_db, found.speeds, found.ranges
    rows, columns = (np.arange(0, size, -(-size // _MOST_PIXELS)) for size in levels.shape)
    levels = np.maximum.reduceat(np.maximum.reduceat(levels, rows, 0), columns, 1)
    mesh = axes.pcolormesh(
        _edges(ranges, columns.tolist()),
        _edges(speeds, rows.tolist()),
        levels,
        vmin=0,
        vmax=max(levels.max(), 15),
        cmap="magma",
        rasterized=True,
    )
    axes.figure.colorbar(mesh, label="Over the noise (dB)", pad=0.02)
    axes.grid(visible=False)
    axes.set(ylabel="Closing speed (m/s)", xlim=axes.get_xlim(), ylim=axes.get_ylim())
    marks = {
        ("target", "o", "white", 12): list(found.apparent),
        ("detection", "+", "#56B4E9", 8): [(d.range, d.speed) for d in found.detections[:_MOST_MARKS]],
    }
    for (label, marker, hue, size), places in marks.items():
        axes.plot(*np.reshape(places, (-1, 2)).T, marker, color=hue, fillstyle="none", markersize=size, label=label)
    legend = {"facecolor": "0.25", "labelcolor": "white", "framealpha": 1, "fontsize": "small", "markerscale": 0.7}
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0.2, ncols=2, **legend)


def draw_range_cut(axes: Axes, found: RangeDoppler) -> None:
    """The row of the weakest target, with its threshold, and the targets and detections at that speed."""
    weakest = min(range(len(found.targets)), key=lambda index: found.targets[index].snr_db, default=None)
    speed = 0 if weakest is None else found.apparent[weakest][1]
    row = int(abs(found.speeds - speed).argmin())
    label = f"cut at {found.speeds[row]:z.3g} m/s" if found.speeds.size > 1 else "range profile"
    axes.plot(*thinned(found.ranges, found.levels_db[row]), color=_OURS, linewidth=0.9, label=label)
    axes.plot(*thinned(found.ranges, found.threshold_db[row]), color=_OTHER, linewidth=0.9, label="CFAR threshold")
    hits = [(d.range, d.snr_db) for d in found.detections if abs(d.speed - speed) <= found.speed_resolution / 2]
    axes.plot(*np.reshape(hits, (-1, 2)).T, "v", color="black", markersize=5, label="detection")
    near = [place[0] for place in found.apparent if abs(place[1] - speed) <= found.speed_resolution / 2]
    top = max(found.levels_db[row].max(), found.threshold_db[row].max()) + 5
    axes.vlines(near, -10, top, color=_REFERENCE, linestyle=":", linewidth=1, label="target", zorder=1)
    axes.set(xlabel="Range (m)", ylabel="Over the noise (dB)", ylim=(-10, top))
    axes.set_xlim(0, max(found.ranges[-1], found.range_resolution))
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, frameon=False, fontsize="small")


def mismatch_figure(found: Mismatch) -> Figure:
    """The output of the matched and of the mismatched filter: all of it, and around the main lobe."""
    figure, panels = new_figure(1, 2, size=(9, 4), sharey=True, width_ratios=(2, 1))
    floor_db = max(found.mismatched.peak_sidelobe_db, -130) - 15
    curves = {"matched": (found.matched, _REFERENCE), f"{found.loss_db:z.2f} dB of loss": (found.mismatched, _OURS)}
    for axes, reach in zip(panels, (np.inf, 4 * found.mismatched.edge), strict=True):
        for name, (response, hue) in curves.items():
            shown, label = abs(response.delays) <= reach, f"{name}: peak sidelobe {response.peak_sidelobe_db:.1f} dB"
            levels = np.maximum(decibels(response.levels[shown]), floor_db - 1)
            axes.plot(*thinned(response.delays[shown], levels), color=hue, linewidth=0.8, label=label)
        label_axis(axes.xaxis, "Delay", "s")
        axes.locator_params(axis="x", nbins=6 if reach == np.inf else 3)
        axes.set_xmargin(0)
    panels[0].set(ylabel="Response (dB)", ylim=(floor_db, 2))
    figure.legend(handles=panels[0].lines, loc="outside upper center", ncols=2, frameon=False)
    return figure


def tradeoff_figure(found: Tradeoff) -> Figure:
    """PMEPR and net SNR. A design that missed its limit is drawn where it ended, with a cross."""
    figure, (peaks, gains) = new_figure(1, 2, size=(9, 4), sharex=True)
    columns = found.columns
    places = np.where(columns["met"], columns["value"], columns["reached"])
    curves = [
        (peaks, "played_pmepr_db", "as played", _OURS),
        (peaks, "pmepr_db", "on the grid, before any filter", _REFERENCE),
        (gains, "matched_gain_db", "matched receiver", _OURS),
        (gains, "division_gain_db", "division receiver", _OTHER),
    ]
    if "clipped_played_pmepr_db" in columns:
        curves.insert(1, (peaks, "clipped_played_pmepr_db", "clipping alone, as played", _OTHER))
    met = columns["met"] > 0
    for axes, name, label, hue in curves:
        values = np.where(np.isfinite(columns[name]), columns[name], np.nan)
        axes.plot(places[met], values[met], "o-", color=hue, markersize=4, label=label)
        axes.plot(places[~met], values[~met], "x", color=hue)
    if not met.all():
        peaks.plot([], [], "x", color="black", label="limit missed: what was reached")
    gains.axhline(0, color=_REFERENCE, linewidth=0.8)
    peaks.set(ylabel="PMEPR (dB)", ylim=(0, 1.05 * peaks.get_ylim()[1]))
    gains.set(ylabel="Net SNR over no reservation (dB)")
    for axes in (peaks, gains):
        axes.set_xlabel(AXES[found.against].label)
        axes.locator_params(axis="x", nbins=6)
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False, fontsize="small")
    return figure


def _edges(centres: RealArray, firsts: list[int]) -> RealArray:
    """Of pixels that begin at the cells `firsts`."""
    step = centres[1] - centres[0] if centres.size > 1 else 1
    return np.asarray(centres[0] + step * (np.append(firsts, centres.size) - 0.5))
