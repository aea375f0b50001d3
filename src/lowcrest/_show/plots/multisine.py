"""A multisine beside the same tones under Schroeder's and under random phases."""

from typing import Any

import numpy as np
import scipy.fft
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lowcrest._base.types import ComplexArray, RealArray
from lowcrest._results.multisine import Multisine, best_schroeder, phasors, typical_random
from lowcrest._show.plots.style import BLUE, GREY, RED, colour, label_axis, legend_above, new_figure, thinned
from lowcrest._signal.comb import Comb, synthesised
from lowcrest._signal.measures import decibels

_ENVELOPE_NARROWNESS = 8
"""Centre frequency over bandwidth from which a real signal's cycles are too close to draw."""

_HELPER_RANGE_DB = 60
_MOST_STEMS = 300


def multisine_figure(tones: Multisine) -> Figure:
    """One period under each set of phases, on one scale, and the tones' amplitudes and phases."""
    figure, panels = new_figure(5, size=(8, 9), height_ratios=[3, 3, 3, 2, 2])
    curves = {
        "Designed": (phasors(tones), tones.wanted_crest_factor, BLUE),
        "Schroeder's phases": (best_schroeder(tones)[1], tones.schroeder_crest_factor, RED),
        "Random phases, the median draw": (typical_random(tones)[1], tones.random_crest_factor, GREY),
    }
    top = 1.08 * max(crest for _, crest, _ in curves.values())
    unit = "tones' RMS" if tones.is_helper.any() else "RMS"
    for axes, (name, (values, crest, shade)) in zip(panels, curves.items(), strict=False):
        times, curve, is_signed = _period(tones, values)
        axes.plot(times, curve, color=shade, linewidth=0.9)
        for level in (crest, -crest):
            axes.axhline(level, color=shade, linewidth=0.7, linestyle="--")
        axes.set_title(f"{name}: peak {crest:.3f} ({decibels(crest**2):z.2f} dB)", fontsize=10, loc="left")
        axes.set(ylabel=f"{'Signal' if is_signed else 'Envelope'} / {unit}", ylim=(-top * is_signed, top), xmargin=0)
        label_axis(axes.xaxis, "Time" if axes is panels[2] else "", "s")
    _draw_tones(panels[3], panels[4], tones)
    figure.align_ylabels()
    return figure


def _period(tones: Multisine, values: ComplexArray) -> tuple[RealArray, RealArray, bool]:
    """Times, the signal over the wanted tones' rms, and whether that is the signal itself and not its envelope."""
    comb = Comb.of(tones.harmonics, real=tones.real, narrowness=_ENVELOPE_NARROWNESS)
    repeats = max(int(np.gcd.reduce(tones.harmonics - (0 if comb.real else tones.harmonics.min()))), 1)
    length = scipy.fft.next_fast_len(max(2000, comb.width * (8 if comb.width < 2**18 else 2)))
    samples = synthesised(comb.harmonics, values, length, real=comb.real)
    curve = (samples.real if comb.real else abs(samples)) / tones._wanted_rms
    times = np.arange(length) / length * tones.length / tones.sample_rate / repeats
    return *thinned(times, curve), comb.real


def _draw_tones(levels: Axes, phases: Axes, tones: Multisine) -> None:
    level_db = decibels((tones.amplitudes / tones.amplitudes.max()) ** 2)
    shown = (tones.amplitudes > 0) & (~tones.is_helper | (level_db > -_HELPER_RANGE_DB))
    floor, is_few = level_db[shown].min() - 10, shown.sum() <= _MOST_STEMS
    for name, chosen, shade in (("tones", ~tones.is_helper, "min-pmepr"), ("helpers", tones.is_helper, "uniform")):
        where = chosen & shown
        style: dict[str, Any] = {"color": colour(shade), "markersize": 4 if is_few else 1.5, "rasterized": not is_few}
        levels.plot(tones.frequencies[where], level_db[where], ".", label=name, **style)
        phases.plot(tones.frequencies[where], np.degrees(tones.phases[where]), ".", **style)
        if is_few:
            levels.vlines(tones.frequencies[where], floor, level_db[where], color=colour(shade), linewidth=0.7)
    if tones.is_helper.any():
        legend_above(levels)
    levels.set(ylabel="Level (dB)", ylim=(floor, 3))
    phases.set(ylabel="Phase (degrees)", ylim=(-15, 375), yticks=[0, 180, 360])
    harmonics = np.sort(tones.harmonics[shown])
    for axes in (levels, phases):
        if harmonics[0] > 0 and harmonics[-1] > 8 * np.median(harmonics):  # Most tones crowd at the low end.
            axes.set_xscale("log")
        label_axis(axes.xaxis, "Frequency" if axes is phases else "", "Hz")
