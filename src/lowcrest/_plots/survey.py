"""The plots of the analysis report. Each draws on the axes that it is given."""

import math

import numpy as np
from matplotlib.axes import Axes

from lowcrest._analysis.detection import detection_probability, required_snr_db
from lowcrest._analysis.spectrum import spectrum
from lowcrest._plots.radar import draw_ambiguity
from lowcrest._plots.style import colour, label_axis, thinned
from lowcrest._signal.measures import decibels
from lowcrest._studies.survey import Survey
from lowcrest._types import RealArray

_PULSE, _AMPLIFIED, _REFERENCE = colour("min-pmepr"), colour("tr-cve"), colour("undesigned")
_FLOOR_DB = -80
_SPECTRUM_BINS = 512


def envelope(axes: Axes, survey: Survey) -> None:
    times = np.arange(survey.pulse.size) / np.float64(survey.signal.sample_rate)
    axes.plot(*thinned(times, np.abs(survey.pulse)), color=_PULSE, linewidth=1)
    axes.axhline(1, color=_REFERENCE, linestyle=":")
    axes.set(ylabel="Envelope / its RMS value", ylim=(0, 1.1 * 10 ** (survey.peak_db / 20)))
    label_axis(axes.xaxis, "Time", "s")


def power_ccdf(axes: Axes, survey: Survey) -> None:
    levels, fractions = survey.power_ccdf()
    floor = 0.5 / survey.pulse.size
    axes.semilogy(np.append(levels, levels[-1]), np.append(fractions, floor), color=_PULSE, label="this pulse")
    noise_levels = np.linspace(levels[0], max(levels[-1] + 1, 6))
    axes.plot(noise_levels, np.exp(-(10 ** (noise_levels / 10))), ":", color=_REFERENCE, label="Gaussian noise")
    axes.set(xlabel="Level over the mean power (dB)", ylabel="Fraction of samples above the level", ylim=(floor, 1.5))
    axes.legend(loc="lower left")


def spectra(axes: Axes, survey: Survey) -> None:
    after = spectrum(survey.amplified.samples, survey.signal.sample_rate, periodic=survey.periodic)
    for found, hue, label in ((after, _AMPLIFIED, "after the amplifier"), (survey.spectrum, _PULSE, "before it")):
        frequencies, density = _averaged(found.frequencies), _averaged(found.density)
        levels = np.maximum(decibels(density / density.max()), 2 * _FLOOR_DB)
        axes.plot(frequencies, levels, color=hue, linewidth=0.9, label=label)
    if survey.nominal_band:
        axes.axvspan(*survey.nominal_band, color="0.93", zorder=0, label="band")
    axes.set(ylabel="Density (dB)", ylim=(_FLOOR_DB, 14), xlim=np.array([-0.5, 0.5]) * survey.signal.sample_rate)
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
    snr_db = np.linspace(middle - 8, middle + 14 + survey.peak_db, 200)
    for case, style, target in ((0, "-", "steady"), (1, "--", "Swerling 1")):
        for loss, hue, pulse in ((0, _REFERENCE, "flat envelope"), (survey.peak_db, _PULSE, "this pulse")):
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


def _averaged(values: RealArray) -> RealArray:
    """Means over equal stretches. A long pulse's spectrum has more nulls than the plot has pixels."""
    stretch = max(values.size // _SPECTRUM_BINS, 1)
    return np.asarray(values[: values.size - values.size % stretch].reshape(-1, stretch).mean(1))
