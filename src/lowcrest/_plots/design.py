"""Envelopes and spectra of designs."""

import math
import textwrap
from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lowcrest._analysis.amplifier import transmitted
from lowcrest._analysis.spectrum import spectrum
from lowcrest._model.problem import Problem, pulse_size
from lowcrest._model.result import Result, undesigned
from lowcrest._plots.style import colour, label_axis, new_figure, plain, thinned
from lowcrest._signal.measures import decibels, power
from lowcrest._types import ComplexArray, RealArray

_ENVELOPE = "Envelope / its RMS"
_SILENCE_DB = -200


def design_figure(result: Result, description: str) -> Figure:
    """Envelope and spectrum as transmitted, before and after the design."""
    problem = result.problem
    figure, (envelopes, spectra) = new_figure(2, size=(8, 6.5))
    for name, waveform in (("undesigned", undesigned(problem)), (result.solver.name, result.waveform)):
        samples = transmitted(waveform.samples, problem)
        times, envelope = _envelope(problem, samples)
        label, width = f"{name}: PMEPR {_pmepr_text(envelope)}", 0.8 if name == "undesigned" else 1.3
        envelopes.plot(times, envelope, label=label, color=colour(name), linewidth=width)
        frequencies, level_db = _spectrum_db(problem, samples)
        spectra.plot(frequencies, level_db, color=colour(name), linewidth=0.8, linestyle="" if problem.loop else "-")
        if problem.loop:
            spectra.vlines(frequencies, _SILENCE_DB, level_db, color=colour(name), linewidth=0.8)
    envelopes.set(ylabel=_ENVELOPE + _after_filter(problem), ylim=(0, None), xmargin=0)
    envelopes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
    label_axis(envelopes.xaxis, "Time", "s")
    _frame_spectrum(spectra, problem)
    _title(figure, description)
    return figure


def comparison_figure(results: Mapping[str, Result], description: str) -> Figure:
    """The envelope of each result as transmitted, a panel each, on common axes."""
    rows = math.ceil(len(results) / 2)
    figure, panels = new_figure(rows, 2, size=(9, 1 + 1.6 * rows), sharex=True, sharey=True)
    for axes, (name, result) in zip(panels, results.items(), strict=False):
        times, envelope = _envelope(result.problem, transmitted(result.waveform.samples, result.problem))
        axes.plot(times, envelope, color=colour(name) or "0.25", linewidth=1)
        axes.set_title(f"{name}: PMEPR {_pmepr_text(envelope)}", fontsize=10, loc="left")
        axes.set_xmargin(0)
    for axes in panels[len(results) :]:
        axes.remove()
    for axes in panels[: len(results)][-2:]:
        axes.tick_params(labelbottom=True)
        label_axis(axes.xaxis, "Time", "s")
    panels[0].set_ylim(bottom=0)
    figure.supylabel(_ENVELOPE + _after_filter(result.problem), fontsize=10)
    _title(figure, description)
    return figure


def _envelope(problem: Problem, samples: ComplexArray) -> tuple[RealArray, RealArray]:
    """Times and magnitudes, scaled so that the square of the peak is the PMEPR."""
    rms = math.sqrt(power(samples).sum() / pulse_size(problem))
    return thinned(np.arange(samples.size, dtype=np.float64) / problem.sample_rate, np.asarray(abs(samples) / rms))


def _pmepr_text(envelope: RealArray) -> str:
    return f"{envelope.max() ** 2:.3f} ({decibels(envelope.max() ** 2):.2f} dB)"


def _after_filter(problem: Problem) -> str:
    return "" if problem.transmit_filter is None else ", after the filter"


def _spectrum_db(problem: Problem, samples: ComplexArray) -> tuple[RealArray, RealArray]:
    """The part that is shown. 0 dB is the density of a pulse that fills its band evenly."""
    found = spectrum(samples, problem.sample_rate, periodic=problem.loop)
    shown = abs(found.frequencies) <= _reach(problem)
    level_db = decibels(found.density[shown] * problem.sample_rate / problem.oversampling)
    return thinned(found.frequencies[shown], np.maximum(level_db, _SILENCE_DB))


def _reach(problem: Problem) -> float:
    """How far from the centre frequency to draw: past the band and every notch."""
    edges = [1.1 * max(-notch.low, notch.high) for notch in problem.limits.notches]
    return min(max([problem.sample_rate / problem.oversampling, *edges]), problem.sample_rate / 2)


def _frame_spectrum(axes: Axes, problem: Problem) -> None:
    notches, reach = problem.limits.notches, _reach(problem)
    for notch in notches:
        axes.axvspan(notch.low, notch.high, color="#F0E442", alpha=0.35, linewidth=0)
        axes.hlines(notch.ceiling_db, notch.low, notch.high, color="black", linewidth=1.2, zorder=3)
    floor_db = -20 - max([30, *(notch.depth_db for notch in notches)])
    top_db = max(np.max(line.get_ydata()) for line in axes.lines) + 3
    axes.set(ylabel="Spectral density (dB)", xlim=(-reach, reach), ylim=(floor_db, top_db))
    label_axis(axes.xaxis, "Offset from the centre frequency", "Hz")


def _title(figure: Figure, description: str) -> None:
    if description.strip():
        figure.suptitle(plain(textwrap.shorten(description, 100, placeholder=" ...")), fontsize=11)
