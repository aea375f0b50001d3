"""The plots of a capture: its analysis, as panels for a page or as one figure, and its verification."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from lowcrest._base.words import with_prefix
from lowcrest._receive.captures.capture import NUMBERED_PULSES
from lowcrest._receive.captures.survey import Survey
from lowcrest._receive.captures.verify import Verification
from lowcrest._show.plots.radar import draw_ambiguity, draw_range_response
from lowcrest._show.plots.style import BLUE, GREY, RED, binned, label_axis, new_figure, thinned, two_columns
from lowcrest._signal.analysis.detection import detection_probability, required_snr_db
from lowcrest._signal.measures import decibels

_FLOOR_DB, _DEEP_FLOOR_DB = -80, -100
_USUAL_CARRIER = 10e9
_MARKS = 1000


class Panel(NamedTuple):
    """One plot: what draws it on given axes, and its words."""

    draw: Callable[[Axes, Survey], None]
    title: str
    caption: str


def panels(survey: Survey) -> list[Panel]:
    """The plots that apply to this recording, in order."""
    capture, count = survey.capture, survey.capture.pulses.starts.size
    subject = "the excerpt" if capture.is_excerpt else f"pulse {capture.featured}" if count > 1 else "the pulse"
    summed = subject if survey.train_pulses is None else "the train's coherent sum"
    views = [
        Panel(_recording, "Recording", "Mean power, with its maxima pale. Bars mark the pulses; orange is analysed."),
        Panel(partial(_recording, view=1), "A few pulses", "The same, around that pulse."),
    ]
    is_matched = survey.receive_filter is None
    cut = "The zero-Doppler cut of the ambiguity function" if is_matched else "The output of the receive filter"
    moving = Panel(_moving_target, "Sidelobes against speed", "In the filter for a target at rest.")
    return [
        *views[: len(capture.views)],
        *[Panel(_pulse_pmeprs, "PMEPR of each pulse", "Its own peak over its own mean.")] * (count > 2),
        Panel(_envelope, "Envelope", f"The magnitude of the transmitted samples of {subject}."),
        Panel(_power_ccdf, "CCDF of instantaneous power", "Over the samples of the on-time."),
        Panel(_range_cut, "Range response", f"{cut} of {summed}."),
        Panel(partial(_range_cut, widths=12), "Main lobe", "The same cut, near its peak."),
        *[moving] * (survey.train_sidelobes is not None),
        Panel(_ambiguity_map, "Ambiguity function", f"Of {subject}. Positive Doppler is closing; delay is late."),
        Panel(_detection, "Detection at equal peak power", "At equal mean power all follow the grey curves."),
        Panel(_spectra, "Spectrum", f"Of {subject}, averaged in bins; each curve peaks at 0 dB."),
        Panel(_backoff_sweep, "Amplifier", "The distortion that each level of delivered power costs."),
    ]


def survey_figure(survey: Survey) -> Figure:
    """All the `panels`, two to a row."""
    wanted = panels(survey)
    figure, grid = two_columns(len(wanted), size=(10.5, 3.05))
    for axes, panel in zip(grid, wanted, strict=True):
        axes.locator_params(axis="x", nbins=5)
        panel.draw(axes, survey)
        axes.set_title(panel.title, loc="left", fontweight="bold", fontsize=11)
    return figure


def verify_figure(found: Verification) -> Figure:
    """The envelopes of the design, of its first repeat in the capture and of their difference; and both spectra."""
    figure, (above, below) = new_figure(2, size=(7, 6))
    ideal, received, times = found.ideal, found.received, np.arange(found.ideal.size) / found.sample_rate
    looks = ("Design", GREY), ("Capture", BLUE), ("Error", RED)
    for values, (label, ink) in zip((ideal, received, received - ideal), looks, strict=True):
        above.plot(*thinned(times, abs(values) / abs(ideal).max()), label=label, color=ink, linewidth=0.8)
    above.set(ylabel="Envelope / design's peak", ylim=(0, None))
    label_axis(above.xaxis, "Time in the first repeat", "s")

    top = binned(found.design_spectrum.density).max()
    for each, (_, ink) in zip((found.design_spectrum, found.spectrum), looks, strict=False):
        levels_db = np.maximum(decibels(binned(each.density) / top), _DEEP_FLOOR_DB)
        below.plot(binned(each.frequencies), levels_db, color=ink, linewidth=0.8)
    below.axvspan(*found.band, color="0.94", zorder=0)
    below.set(ylabel="Density (dB)", xlim=(-found.sample_rate / 2, found.sample_rate / 2))
    label_axis(below.xaxis, "Frequency; the band is shaded", "Hz")
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure


def _pulse_pmeprs(axes: Axes, survey: Survey) -> None:
    pulses = survey.figures["pulses"]
    for key, hue, label in (("played_pmepr_db", RED, "played"), ("pmepr_db", BLUE, "on the samples")):
        if key in pulses[0]:
            levels = np.array([pulse[key] for pulse in pulses])
            axes.plot(*thinned(np.arange(levels.size, dtype=float), levels), ".", color=hue, label=label)
    axes.set(xlabel="Pulse", ylabel="PMEPR (dB)", ylim=(0, 1.25 * max(axes.get_ylim()[1], 1)))
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    axes.legend(loc="upper right", ncols=2, fontsize="small")


def _moving_target(axes: Axes, survey: Survey) -> None:
    """A train's peak sidelobe against Doppler, with the speed along the top: at its carrier, or else at 10 GHz."""
    found, carrier = survey.train_sidelobes, survey.carrier or _USUAL_CARRIER
    assert found
    per_hertz = survey.propagation_speed / (2 * carrier)
    axes.plot(found.dopplers, np.maximum(found.levels_db, _DEEP_FLOOR_DB), color=BLUE)
    axes.set(ylabel="Peak sidelobe of the train (dB)", ylim=(None, 0), xmargin=0)
    label_axis(axes.xaxis, "Doppler shift from the filter's", "Hz", ticks=6)
    top = axes.secondary_xaxis("top", (partial(np.multiply, per_hertz), partial(np.multiply, 1 / per_hertz)))
    top.set_xlabel(f"Speed at {with_prefix(carrier, 'Hz')} (m/s)")


def _envelope(axes: Axes, survey: Survey) -> None:
    times = np.arange(survey.pulse.size) / np.float64(survey.sample_rate)
    axes.plot(*thinned(times, np.abs(survey.pulse)), color=BLUE, linewidth=1)
    axes.axhline(1, color=GREY, linestyle=":")
    axes.set(ylabel="Envelope / its RMS value", ylim=(0, 1.1 * abs(survey.pulse).max()))
    label_axis(axes.xaxis, "Time", "s")


def _power_ccdf(axes: Axes, survey: Survey) -> None:
    peak_db = 2 * decibels(survey.magnitudes[-1])
    levels, floor = np.linspace(min(-3, peak_db - 6), peak_db, 400), 0.5 / survey.magnitudes.size
    axes.semilogy(levels, np.maximum(survey.exceeding(levels), floor), color=BLUE, label="this signal")
    noise_levels = np.linspace(levels[0], max(levels[-1] + 1, 6))
    axes.plot(noise_levels, np.exp(-(10 ** (noise_levels / 10))), ":", color=GREY, label="Gaussian noise")
    axes.set(xlabel="Level over the mean power (dB)", ylabel="Fraction of samples above the level", ylim=(floor, 1.5))
    axes.legend(loc="lower left")


def _spectra(axes: Axes, survey: Survey) -> None:
    after = survey.amplified_spectrum()
    for found, hue, label in ((after, RED, "after the amplifier"), (survey.spectrum, BLUE, "before it")):
        frequencies, density = binned(found.frequencies), binned(found.density)
        levels = np.maximum(decibels(density / density.max()), 2 * _FLOOR_DB)
        axes.plot(frequencies, levels, color=hue, linewidth=0.9, label=label)
    if survey.nominal_band:
        axes.axvspan(*survey.nominal_band, color="0.93", zorder=0, label="band")
    axes.set(ylabel="Density (dB)", ylim=(_FLOOR_DB, 14), xlim=np.array([-0.5, 0.5]) * survey.sample_rate)
    label_axis(axes.xaxis, "Offset from the centre frequency", "Hz")
    axes.legend(loc="upper center", ncols=3, fontsize="small")


def _range_cut(axes: Axes, survey: Survey, widths: float = math.inf) -> None:
    """The range response, out to `widths` main lobes on each side."""
    response = survey.range_response
    draw_range_response(axes, response, reach=widths * response.width, color=BLUE)
    if response.peak_sidelobe_db > _FLOOR_DB:
        axes.axhline(response.peak_sidelobe_db, color=GREY, linestyle=":", label="peak sidelobe")
        axes.legend(loc="upper right")
    axes.set(ylabel="Response (dB)", ylim=(max(_FLOOR_DB, min(-50, response.peak_sidelobe_db - 20)), 2))


def _ambiguity_map(axes: Axes, survey: Survey) -> None:
    draw_ambiguity(axes, survey.ambiguity())


def _detection(axes: Axes, survey: Survey) -> None:
    middle = float(required_snr_db((1 + survey.pfa) / 2, pfa=survey.pfa))
    played_db = decibels(survey.played_pmepr)
    snr_db = np.linspace(middle - 8, middle + 14 + played_db, 200)
    for case, style, target in ((0, "-", "steady"), (1, "--", "Swerling 1")):
        for loss, hue, pulse in ((0, GREY, "flat envelope"), (played_db, BLUE, "this pulse")):
            chance = detection_probability(snr_db - loss, pfa=survey.pfa, swerling=case)
            axes.plot(snr_db, chance, style, color=hue, label=f"{pulse}, {target}")
    axes.set(xlabel="SNR of a flat envelope at the same peak power (dB)", ylabel="Probability of detection")
    axes.legend(loc="lower right", fontsize="small")


def _backoff_sweep(axes: Axes, survey: Survey) -> None:
    backoffs = range(-4, 13, 2)
    points = [(found.power_db, 100 * found.evm) for found in map(survey.amplified_at, backoffs)]
    axes.plot(*zip(*points, strict=True), ".-", color=BLUE, label="back-off of -4 to 12 dB, in steps of 2")
    chosen = survey.amplified
    axes.plot(chosen.power_db, 100 * chosen.evm, "o", color=RED, label=f"{survey.backoff_db:g} dB")
    axes.set(xlabel="Power delivered, relative to saturation (dB)", ylabel="EVM (%)")
    axes.set_ylim(0, max(axes.get_ylim()[1], 1))
    axes.legend(loc="upper left")


def _recording(axes: Axes, survey: Survey, view: int = 0) -> None:
    """The power over one of the capture's `views`, under a bar that marks its pulses."""
    capture, rate, offset = survey.capture, survey.sample_rate, survey.capture.recording.offset
    span = capture.views[view]
    times, means, tops = capture.overviews[view]
    floor = max(np.quantile(np.maximum(means, -200), 0.02) - 8, -70)
    floor, height = min(floor, -10), max(tops.max(), 3) - min(floor, -10)
    for levels, alpha in ((tops, 0.35), (means, 1)):
        axes.plot(times, np.maximum(levels, floor - height), color=BLUE, alpha=alpha, linewidth=0.7)

    shown = np.flatnonzero((capture.pulses.stops > span.start) & (capture.pulses.starts < span.stop))
    starts, stops = ((edges[shown] + offset) / rate for edges in (capture.pulses.starts, capture.pulses.stops))
    # Pulses that fall on the same pixel share a mark.
    pixels = (starts - times[0]) * rate / (span.stop - span.start) * _MARKS // 1
    firsts = np.unique(pixels, return_index=True)[1]
    marks = np.column_stack([starts[firsts], np.maximum.reduceat(stops, firsts) - starts[firsts]])
    bar = (floor + 1.04 * height, 0.04 * height)
    axes.broken_barh(marks.tolist(), bar, facecolor="0.55", edgecolor="0.3", linewidth=0.5)
    featured = ((capture.span.start + offset) / rate, (capture.span.stop - capture.span.start) / rate)
    axes.broken_barh([featured], bar, color=RED, linewidth=1.5)
    axes.set(xlim=((span.start + offset) / rate, (span.stop + offset) / rate), ylim=(floor, floor + 1.17 * height))
    if shown.size <= NUMBERED_PULSES:
        for number, middle in zip(shown, np.clip((starts + stops) / 2, *axes.get_xlim()), strict=True):
            axes.text(middle, floor + 1.09 * height, str(number), ha="center", va="bottom", fontsize="small")
    axes.set_ylabel("Power over the on-time's mean (dB)")
    label_axis(axes.xaxis, "Time", "s")
