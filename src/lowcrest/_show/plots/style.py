"""What all figures share. Nothing here touches pyplot, so no display is needed and no state is left behind."""

import io
import warnings
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from lowcrest._base.errors import InputError
from lowcrest._base.types import RealArray

# The colours are from Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, RED, GREY = "#0072B2", "#D55E00", "#8C8C8C"
"""For what a plot is about, for what it is compared with, and for a reference."""

_COLOURS = {
    "min-pmepr": BLUE,
    "clip-filter": "#56B4E9",
    "tr-cve": RED,
    "tr-max": "#009E73",
    "tr-fourth": "#CC79A7",
    "uniform": "#E69F00",
    "undesigned": GREY,
}

_UNDATED: dict[str, Any] = {".png": None, ".svg": {"Date": None}, ".pdf": {"CreationDate": None}, ".jpg": None}
"""For each format, the metadata that makes equal figures equal files."""

_MOST_POINTS = 4000
_SPECTRUM_BINS = 512
_NOTEBOOK_DPI = 100
_BELOW_INCHES = 2.3


class NotebookFigure(Figure):
    """A figure that a notebook can show although pyplot, which teaches it how, was never used."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=_NOTEBOOK_DPI)
        return image.getvalue()


def new_figure(
    rows: int = 1, columns: int = 1, *, size: tuple[float, float] = (7, 4), below: int = 0, **layout: Any
) -> tuple[Figure, list[Axes]]:
    """A figure of `size` inches and its axes, row by row. `layout` goes to the grid's `subplots`.

    `below` more axes, which share nothing, make a further row under the grid.
    """
    figure = NotebookFigure(figsize=(size[0], size[1] + _BELOW_INCHES * bool(below)), dpi=130, layout="constrained")
    parts: Any = figure.subfigures(2, height_ratios=(size[1], _BELOW_INCHES)) if below else [figure]
    panels = list(parts[0].subplots(rows, columns, squeeze=False, **layout).flat)
    panels += parts[1].subplots(1, below, squeeze=False).flat if below else ()
    for axes in panels:
        axes.grid(color="0.9", linewidth=0.7)
        axes.set_axisbelow(True)
        axes.spines[["top", "right"]].set_visible(False)
    return figure, panels


def two_columns(count: int, *, size: tuple[float, float], **layout: Any) -> tuple[Figure, list[Axes]]:
    """A figure with `count` axes, two to a row. `size` is its width and the height of each row, in inches."""
    rows = -(-count // 2)
    figure, panels = new_figure(rows, 2, size=(size[0], 1 + size[1] * rows), **layout)
    for spare in panels[count:]:
        spare.remove()
    return figure, panels[:count]


def legend_above(axes: Axes, **look: Any) -> None:
    """Put the legend over the right end of the axes, where it hides no curve. `look` goes to `Axes.legend`."""
    usual = {"ncols": 2, "frameon": False, "fontsize": "small", "borderaxespad": 0.1}
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), **usual | look)


def check_figure_path(path: Path) -> None:
    """Refuse now, before any long work, a suffix that `save_figure` would refuse."""
    if path.suffix.lower() not in _UNDATED:
        raise InputError(f"Cannot tell a picture format from {path.name!r}. End the name in {', '.join(_UNDATED)}.")


def save_figure(figure: Figure, path: Path) -> None:
    """Write `figure` in the format that the suffix names. `path` should be a draft from `atomic.writing`."""
    check_figure_path(path)
    with warnings.catch_warnings(), matplotlib.rc_context({"svg.hashsalt": "lowcrest"}):
        warnings.filterwarnings("ignore", "Glyph .* missing")  # A user's name in another script is drawn as boxes.
        figure.savefig(path, metadata=_UNDATED[path.suffix.lower()])


def plain(text: object) -> str:
    r"""`text` on one line, with nothing that Matplotlib would read as mathematics.

    >>> print(plain("$x$\n"))
    \$x\$
    """
    return "".join(char if char.isprintable() else " " for char in str(text)).replace("$", r"\$").strip()


def colour(name: str) -> str | None:
    """The colour of a solver, "uniform" or "undesigned". Other names get None: the next colour of the cycle."""
    return _COLOURS.get(name)


def label_axis(axis: Any, name: str, unit: str, *, ticks: int | None = None) -> None:
    """Name an axis (`axes.xaxis` or `axes.yaxis`) whose values are in the SI `unit`: ticks read "20 MHz"."""
    axis.set_label_text(name)
    axis.set_major_formatter(EngFormatter(unit))
    if ticks:
        axis.get_major_locator().set_params(nbins=ticks)


def thinned(x: RealArray, y: RealArray) -> tuple[RealArray, RealArray]:
    """A long curve cut down to the lowest and highest point of each stretch, which looks the same and draws fast."""
    if y.size <= _MOST_POINTS:
        return x, y
    starts = np.linspace(0, y.size, _MOST_POINTS // 2, endpoint=False).astype(int)
    extremes = np.column_stack([np.minimum.reduceat(y, starts), np.maximum.reduceat(y, starts)])
    return x[starts].repeat(2), extremes.ravel()


def binned(values: RealArray) -> RealArray:
    """A spectrum's frequencies or densities as means over bins. A long pulse has more nulls than a plot has pixels."""
    starts = np.unique(np.linspace(0, values.size, _SPECTRUM_BINS, endpoint=False).astype(int))
    return np.asarray(np.add.reduceat(values, starts) / np.diff(starts, append=values.size))
