"""A signal before and after `flatten`."""

import math
from typing import Any

import numpy as np
import scipy.fft
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lowcrest._jobs.flatten.flatten import Flattened, excerpts_of
from lowcrest._jobs.flatten.tally import Excerpt
from lowcrest._show.plots.style import label_axis, new_figure, thinned
from lowcrest._signal.analysis.bands import Density, Grid
from lowcrest._signal.converter import MARGIN, upsample
from lowcrest._signal.measures import decibels

_INKS = {"Before": "#707070", "After": "#0072B2"}
_FINER = 4
_SMOOTHING = 1 / 100
"""The part of the sample rate over which a spectrum is averaged."""
_DEPTH_DB = 70


def flattened_figure(result: Flattened) -> Figure:
    """A row for the input and one for the output: the first pulse's envelope at the amplifier, and the spectrum.

    The dashed line is the peak of the whole signal. Both spectra are on one scale, on which the data stays put.
    """
    figure, panels = new_figure(2, 2, size=(9.5, 4.4), sharex="col", sharey="col", width_ratios=(3, 2))
    levels_db = result.before.played_pmepr_db, result.after.played_pmepr_db
    excerpts, top_db = excerpts_of(result), None
    for row, ((name, ink), excerpt, level_db) in enumerate(zip(_INKS.items(), excerpts, levels_db, strict=True)):
        envelope, spectrum = panels[2 * row :][:2]
        _draw_envelope(envelope, excerpt, level_db, ink)
        envelope.set_title(name, loc="left", color=ink, fontweight="bold", fontsize=11)
        rate, size = excerpt.sample_rate, excerpt.samples.size
        density = Density(Grid(size, rate, (-rate / 2, rate / 2), False), excerpt.samples / excerpts[0].rms)
        density_db = decibels(scipy.fft.fftshift(density.sliding(_SMOOTHING * rate, 2 * size)))
        top_db = density_db.max() if top_db is None else top_db
        frequencies = scipy.fft.fftshift(scipy.fft.fftfreq(2 * size, 1 / rate))
        spectrum.plot(*thinned(frequencies, np.maximum(density_db - top_db, -_DEPTH_DB)), color=ink, linewidth=1.2)
        spectrum.set(ylabel="Density (dB)", xlim=(-rate / 2, rate / 2))
    envelope.set_title(f"EVM {result.evm:.1%}", loc="right", color="0.3", fontsize=9)
    envelope.set_ylim(0, 1.2 * 10 ** (max(levels_db) / 20))
    label_axis(envelope.xaxis, "Time in the first pulse", "s")
    label_axis(spectrum.xaxis, "Offset from the centre frequency", "Hz")
    spectrum.locator_params(axis="x", nbins=4)
    figure.supylabel("Envelope at the amplifier / its RMS", fontsize=10)
    return figure


def _draw_envelope(axes: Axes, excerpt: Excerpt, level_db: float, ink: str) -> None:
    magnitudes = abs(upsample(excerpt.samples, _FINER))[_FINER * MARGIN :][: _FINER * excerpt.pulse] / excerpt.rms
    times, height = np.arange(magnitudes.size) / (_FINER * excerpt.sample_rate), math.sqrt(10 ** (level_db / 10))
    axes.plot(*thinned(times, np.asarray(magnitudes, float)), color=ink, linewidth=0.6)
    axes.axhline(height, color="black", linewidth=0.8, linestyle="--")
    place: dict[str, Any] = {"xycoords": axes.get_yaxis_transform(), "textcoords": "offset points", "ha": "right"}
    axes.annotate(f"PMEPR {level_db:z.2f} dB", (1, height), (-2, 3), fontweight="bold", **place)
    axes.set_xmargin(0)
