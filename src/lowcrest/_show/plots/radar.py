"""What a radar's receiver sees: range responses, ambiguity functions and range-Doppler maps."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lowcrest._base.types import RealArray
from lowcrest._receive.radar.mismatched import Mismatch
from lowcrest._receive.radar.range_doppler import RangeDoppler
from lowcrest._show.plots.style import (
    BLUE,
    GREY,
    RED,
    label_axis,
    legend_above,
    new_figure,
    thinned,
)
from lowcrest._signal.analysis.ambiguity import Ambiguity
from lowcrest._signal.analysis.sidelobes import RangeResponse
from lowcrest._signal.measures import decibels

_FLOOR_DB, _SILENCE_DB = -30, -160
_MOST_PIXELS, _MOST_MARKS = 400, 200


def draw_range_response(axes: Axes, response: RangeResponse, *, reach: float = math.inf, **look: Any) -> None:
    """The receive filter's output in dB, out to the delay `reach` on each side. `look` goes to `Axes.plot`."""
    shown = abs(response.delays) <= reach
    levels_db = np.maximum(decibels(response.levels[shown]), _SILENCE_DB)
    axes.plot(*thinned(response.delays[shown], levels_db), linewidth=0.8, **look)
    label_axis(axes.xaxis, "Delay", "s")


def draw_ambiguity(axes: Axes, found: Ambiguity) -> None:
    """A map in dB of an ambiguity function whose delays and Dopplers are evenly spaced."""
    levels = np.maximum(found.magnitude_db, _FLOOR_DB)
    mesh = axes.pcolormesh(found.delays, found.dopplers, levels, vmin=_FLOOR_DB, vmax=0, cmap="magma", rasterized=True)
    axes.figure.colorbar(mesh, label="Ambiguity (dB)")
    axes.grid(visible=False)
    label_axis(axes.xaxis, "Delay", "s", ticks=6)
    label_axis(axes.yaxis, "Doppler", "Hz")


def range_doppler_figure(found: RangeDoppler) -> Figure:
    """The map, if Doppler was measured, over a cut in range."""
    if found.speeds.size > 1:
        figure, (above, cut) = new_figure(2, size=(8, 6.5), sharex=True, height_ratios=(3, 2))
        _draw_map(above, found)
    else:
        figure, (cut,) = new_figure(size=(8, 4))
    _draw_range_cut(cut, found)
    return figure


def _draw_map(axes: Axes, found: RangeDoppler) -> None:
    """The range-Doppler map. Each pixel shows the strongest of its cells, so that no target vanishes."""
    levels, speeds, ranges = found.levels_db, found.speeds, found.ranges
    rows, columns = (np.arange(0, size, -(-size // _MOST_PIXELS)) for size in levels.shape)
    levels = np.maximum.reduceat(np.maximum.reduceat(levels, rows, 0), columns, 1)
    edges = _pixel_edges(ranges, columns.tolist()), _pixel_edges(speeds, rows.tolist())
    mesh = axes.pcolormesh(*edges, levels, vmin=0, vmax=max(levels.max(), 15), cmap="magma", rasterized=True)
    axes.figure.colorbar(mesh, label="Over the noise (dB)", pad=0.02)
    axes.grid(visible=False)
    axes.set(ylabel="Closing speed (m/s)", xlim=axes.get_xlim(), ylim=axes.get_ylim())
    marks = {
        ("target", "o", "white", 12): list(found.apparent),
        ("detection", "+", "#56B4E9", 8): [(d.range, d.speed) for d in found.detections[:_MOST_MARKS]],
    }
    for (label, marker, hue, size), places in marks.items():
        axes.plot(*np.reshape(places, (-1, 2)).T, marker, color=hue, fillstyle="none", markersize=size, label=label)
    legend_above(axes, frameon=True, facecolor="0.25", labelcolor="white", framealpha=1, markerscale=0.7)


def _draw_range_cut(axes: Axes, found: RangeDoppler) -> None:
    """The row of the weakest target, with its threshold, and the targets and detections at that speed."""
    weakest = min(range(len(found.targets)), key=lambda index: found.targets[index].snr_db, default=None)
    speed = 0 if weakest is None else found.apparent[weakest][1]
    row = int(abs(found.speeds - speed).argmin())
    label = f"cut at {found.speeds[row]:z.3g} m/s" if found.speeds.size > 1 else "range profile"
    axes.plot(*thinned(found.ranges, found.levels_db[row]), color=BLUE, linewidth=0.9, label=label)
    axes.plot(*thinned(found.ranges, found.threshold_db[row]), color=RED, linewidth=0.9, label="CFAR threshold")
    hits = [(d.range, d.snr_db) for d in found.detections if abs(d.speed - speed) <= found.speed_resolution / 2]
    axes.plot(*np.reshape(hits, (-1, 2)).T, "v", color="black", markersize=5, label="detection")
    near = [place[0] for place in found.apparent if abs(place[1] - speed) <= found.speed_resolution / 2]
    top = max(found.levels_db[row].max(), found.threshold_db[row].max()) + 5
    axes.vlines(near, -10, top, color=GREY, linestyle=":", linewidth=1, label="target", zorder=1)
    axes.set(xlabel="Range (m)", ylabel="Over the noise (dB)", ylim=(-10, top))
    axes.set_xlim(0, max(found.ranges[-1], found.range_resolution))
    legend_above(axes, ncols=4)


def mismatch_figure(found: Mismatch) -> Figure:
    """The output of the matched and of the mismatched filter: all of it, and around the main lobe."""
    figure, panels = new_figure(1, 2, size=(9, 4), sharey=True, width_ratios=(2, 1))
    floor_db = max(found.mismatched.peak_sidelobe_db, -130) - 15
    curves = {"matched": (found.matched, GREY), f"{found.loss_db:z.2f} dB of loss": (found.mismatched, BLUE)}
    for axes, reach in zip(panels, (np.inf, 4 * found.mismatched.edge), strict=True):
        for name, (response, hue) in curves.items():
            label = f"{name}: peak sidelobe {response.peak_sidelobe_db:.1f} dB"
            draw_range_response(axes, response, reach=reach, color=hue, label=label)
        axes.locator_params(axis="x", nbins=6 if reach == np.inf else 3)
        axes.set_xmargin(0)
    panels[0].set(ylabel="Response (dB)", ylim=(floor_db, 2))
    figure.legend(handles=panels[0].lines, loc="outside upper center", ncols=2, frameon=False)
    return figure


def _pixel_edges(centres: RealArray, firsts: list[int]) -> RealArray:
    """The edges of pixels that begin at the cells `firsts`, given the evenly spaced `centres` of all cells."""
    step = centres[1] - centres[0] if centres.size > 1 else 1
    return np.asarray(centres[0] + step * (np.append(firsts, centres.size) - 0.5))
