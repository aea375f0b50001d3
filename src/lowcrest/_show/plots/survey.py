"""The plots of an analysis, as panels for a page or as one figure."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from lowcrest._base.types import RealArray
from lowcrest._files.recordings.recording import Span
from lowcrest._receive.captures.capture import NUMBERED_PULSES
from lowcrest._receive.captures.survey import Survey
from lowcrest._show.plots.radar import draw_ambiguity, draw_train_sidelobes
from lowcrest._show.plots.style import colour, label_axis, new_figure, thinned
from lowcrest._signal.analysis.detection import detection_probability, required_snr_db
from lowcrest._signal.measures import decibels

_PULSE, _AMPLIFIED, _REFERENCE = colour("min-pmepr"), colour("tr-cve"), colour("undesigned")
_FLOOR_DB = -80
_SPECTRUM_BINS = 512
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
        Panel(whole_capture, "Recording", "Mean power; pale, its bursts. Bars mark the pulses; orange is analysed."),
        Panel(some_pulses, "A few pulses", "The same, around that pulse."),
    ]
    is_matched = survey.receive_filter is None
    cut = "The zero-Doppler cut of the ambiguity function" if is_matched else "The output of the receive filter"
    moving = Panel(moving_target, "Sidelobes against speed", "In the filter for a target at rest.")
    return [
        *views[: len(capture.views)],
        *[Panel(pulse_pmeprs, "PMEPR of each pulse", "Its own peak over its own mean.")] * (count > 2),
        Panel(envelope, "Envelope", f"The magnitude of the transmitted samples of {subject}."),
        Panel(power_ccdf, "CCDF of instantaneous power", "Over the samples of the on-time."),
        Panel(range_cut, "Range response", f"{cut} of {summed}."),
        Panel(main_lobe, "Main lobe", "The same cut, near its peak."),
        *[moving] * (survey.train_sidelobes is not None),
        Panel(ambiguity_map, "Ambiguity function", f"Of {subject}. Positive Doppler is closing; delay is late."),
        Panel(detection, "Detection at equal peak power", "At equal mean power all follow the grey curves."),
        Panel(spectra, "Spectrum", f"Of {subject}, averaged in bins; each curve peaks at 0 dB."),
        Panel(backoff_sweep, "Amplifier", "The distortion that each level of delivered power costs."),
    ]


def survey_figure(survey: Survey) -> Figure:
    """All the `panels`, two to a row."""
    wanted = panels(survey)
    rows = math.ceil(len(wanted) / 2)
    figure, grid = new_figure(rows, 2, size=(10.5, 3.2 * rows))
    for axes, panel in zip(grid, wanted, strict=False):
        axes.locator_params(axis="x", nbins=5)
        panel.draw(axes, survey)
        axes.set_title(panel.title, loc="left", fontweight="bold", fontsize=11)
    for axes in grid[len(wanted) :]:
        axes.remove()
    return figure


def whole_capture(axes: Axes, survey: Survey) -> None:
    _stretch(axes, survey, survey.capture.views[0])


def some_pulses(axes: Axes, survey: Survey) -> None:
    _stretch(axes, survey, survey.capture.views[1])


def pulse_pmeprs(axes: Axes, survey: Survey) -> None:
    pulses = survey.figures["pulses"]
    for key, hue, label in (("played_pmepr_db", _AMPLIFIED, "played"), ("pmepr_db", _PULSE, "on the samples")):
        if key in pulses[0]:
            levels = np.array([pulse[key] for pulse in pulses])
            axes.plot(*thinned(np.arange(levels.size, dtype=float), levels), ".", color=hue, label=label)
    axes.set(xlabel="Pulse", ylabel="PMEPR (dB)", ylim=(0, 1.25 * max(axes.get_ylim()[1], 1)))
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    axes.legend(loc="upper right", ncols=2, fontsize="small")


def moving_target(axes: Axes, survey: Survey) -> None:
    assert survey.train_sidelobes
    draw_train_sidelobes(axes, survey.train_sidelobes, survey.carrier, survey.propagation_speed)


def envelope(axes: Axes, survey: Survey) -> None:
    times = np.arange(survey.pulse.size) / np.float64(survey.sample_rate)
    axes.plot(*thinned(times, np.abs(survey.pulse)), color=_PULSE, linewidth=1)
    axes.axhline(1, color=_REFERENCE, linestyle=":")
    axes.set(ylabel="Envelope / its RMS value", ylim=(0, 1.1 * abs(survey.pulse).max()))
    label_axis(axes.xaxis, "Time", "s")


def power_ccdf(axes: Axes, survey: Survey) -> None:
    peak_db = 2 * decibels(survey.magnitudes[-1])
    levels, floor = np.linspace(min(-3, peak_db - 6), peak_db, 400), 0.5 / survey.magnitudes.size
    axes.semilogy(levels, np.maximum(survey.exceeding(levels), floor), color=_PULSE, label="this signal")
    noise_levels = np.linspace(levels[0], max(levels[-1] + 1, 6))
    axes.plot(noise_levels, np.exp(-(10 ** (noise_levels / 10))), ":", color=_REFERENCE, label="Gaussian noise")
    axes.set(xlabel="Level over the mean power (dB)", ylabel="Fraction of samples above the level", ylim=(floor, 1.5))
    axes.legend(loc="lower left")


def spectra(axes: Axes, survey: Survey) -> None:
    after = survey.amplified_spectrum()
    for found, hue, label in ((after, _AMPLIFIED, "after the amplifier"), (survey.spectrum, _PULSE, "before it")):
        frequencies, density = _averaged(found.frequencies), _averaged(found.density)
        levels = np.maximum(decibels(density / density.max()), 2 * _FLOOR_DB)
        axes.plot(frequencies, levels, color=hue, linewidth=0.9, label=label)
    if survey.nominal_band:
        axes.axvspan(*survey.nominal_band, color="0.93", zorder=0, label="band")
    axes.set(ylabel="Density (dB)", ylim=(_FLOOR_DB, 14), xlim=np.array([-0.5, 0.5]) * survey.sample_rate)
    label_axis(axes.xaxis, "Offset from the centre frequency", "Hz")
    axes.legend(loc="upper center", ncols=3, fontsize="small")


def range_cut(axes: Axes, survey: Survey, widths: float = math.inf) -> None:
    """Out to `widths` main lobes on each side."""
    response = survey.range_response
    shown = abs(response.delays) <= widths * response.width
    levels = np.maximum(decibels(response.levels[shown]), 2 * _FLOOR_DB)
    axes.plot(*thinned(response.delays[shown], levels), color=_PULSE, linewidth=0.8)
    if response.peak_sidelobe_db > _FLOOR_DB:
        axes.axhline(response.peak_sidelobe_db, color=_REFERENCE, linestyle=":", label="peak sidelobe")
        axes.legend(loc="upper right")
    axes.set(ylabel="Response (dB)", ylim=(max(_FLOOR_DB, min(-50, response.peak_sidelobe_db - 20)), 2))
    label_axis(axes.xaxis, "Delay", "s")


def main_lobe(axes: Axes, survey: Survey) -> None:
    range_cut(axes, survey, 12)


def ambiguity_map(axes: Axes, survey: Survey) -> None:
    draw_ambiguity(axes, survey.ambiguity())


def detection(axes: Axes, survey: Survey) -> None:
    middle = float(required_snr_db((1 + survey.pfa) / 2, pfa=survey.pfa))
    played_db = decibels(survey.played_pmepr)
    snr_db = np.linspace(middle - 8, middle + 14 + played_db, 200)
    for case, style, target in ((0, "-", "steady"), (1, "--", "Swerling 1")):
        for loss, hue, pulse in ((0, _REFERENCE, "flat envelope"), (played_db, _PULSE, "this pulse")):
            chance = detection_probability(snr_db - loss, pfa=survey.pfa, swerling=case)
            axes.plot(snr_db, chance, style, color=hue, label=f"{pulse}, {target}")
    axes.set(xlabel="SNR of a flat envelope at the same peak power (dB)", ylabel="Probability of detection")
    axes.legend(loc="lower right", fontsize="small")


def backoff_sweep(axes: Axes, survey: Survey) -> None:
    backoffs = range(-4, 13, 2)
    points = [(found.power_db, 100 * found.evm) for found in map(survey.amplified_at, backoffs)]
    axes.plot(*zip(*points, strict=True), ".-", color=_PULSE, label="back-off of -4 to 12 dB, in steps of 2")
    chosen = survey.amplified
    axes.plot(chosen.power_db, 100 * chosen.evm, "o", color=_AMPLIFIED, label=f"{survey.backoff_db:g} dB")
    axes.set(xlabel="Power delivered, relative to saturation (dB)", ylabel="EVM (%)")
    axes.set_ylim(0, max(axes.get_ylim()[1], 1))
    axes.legend(loc="upper left")


def _stretch(axes: Axes, survey: Survey, span: Span) -> None:
    """The power over a stretch of the recording, under a bar that marks its pulses."""
    capture, rate, offset = survey.capture, survey.sample_rate, survey.capture.recording.offset
    times, means, tops = capture.overview(span)
    floor = max(np.quantile(np.maximum(means, -200), 0.02) - 8, -70)
    floor, height = min(floor, -10), max(tops.max(), 3) - min(floor, -10)
    for levels, alpha in ((tops, 0.35), (means, 1)):
        axes.plot(times, np.maximum(levels, floor - height), color=_PULSE, alpha=alpha, linewidth=0.7)

    shown = np.flatnonzero((capture.pulses.stops > span.start) & (capture.pulses.starts < span.stop))
    starts, stops = ((edges[shown] + offset) / rate for edges in (capture.pulses.starts, capture.pulses.stops))
    # Pulses that fall on the same pixel share a mark.
    pixels = (starts - times[0]) * rate / (span.stop - span.start) * _MARKS // 1
    firsts = np.unique(pixels, return_index=True)[1]
    marks = np.column_stack([starts[firsts], np.maximum.reduceat(stops, firsts) - starts[firsts]])
    bar = (floor + 1.04 * height, 0.04 * height)
    axes.broken_barh(marks.tolist(), bar, facecolor="0.55", edgecolor="0.3", linewidth=0.5)
    featured = ((capture.span.start + offset) / rate, (capture.span.stop - capture.span.start) / rate)
    axes.broken_barh([featured], bar, color=_AMPLIFIED, linewidth=1.5)
    axes.set(xlim=((span.start + offset) / rate, (span.stop + offset) / rate), ylim=(floor, floor + 1.17 * height))
    if shown.size <= NUMBERED_PULSES:
        for number, middle in zip(shown, np.clip((starts + stops) / 2, *axes.get_xlim()), strict=True):
            axes.text(middle, floor + 1.09 * height, str(number), ha="center", va="bottom", fontsize="small")
    axes.set_ylabel("Power over the on-time's mean (dB)")
    label_axis(axes.xaxis, "Time", "s")


def _averaged(values: RealArray) -> RealArray:
    """Means over equal stretches. A long pulse's spectrum has more nulls than the plot has pixels."""
    stretch = max(values.size // _SPECTRUM_BINS, 1)
    return np.asarray(values[: values.size - values.size % stretch].reshape(-1, stretch).mean(1))
