"""Envelopes, cells and spectra: of designs, and of a signal before and after `flatten`."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.fft
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lowcrest._base.types import ComplexArray, RealArray
from lowcrest._jobs.flatten.flatten import Flattened, excerpts_of
from lowcrest._problem.frames.frame import frame_of
from lowcrest._problem.frames.standards import standard_mask
from lowcrest._problem.limits.mask import Mask
from lowcrest._problem.limits.sidelobes import SidelobeLimit
from lowcrest._problem.problem import Problem, transmitted_grid, transmitter
from lowcrest._problem.transmission import Transmission
from lowcrest._results.result import Result, columns_of
from lowcrest._results.scoring.card import figure_text, scorecard_of
from lowcrest._show.plots.radar import draw_range_response
from lowcrest._show.plots.style import (
    BLUE,
    RED,
    binned,
    colour,
    label_axis,
    legend_above,
    new_figure,
    plain,
    thinned,
    two_columns,
)
from lowcrest._signal.analysis.bands import Density
from lowcrest._signal.analysis.sidelobes import range_response
from lowcrest._signal.analysis.spectrum import spectrum
from lowcrest._signal.converter import MARGIN, upsample
from lowcrest._signal.measures import decibels, power, unit_scale

_ENVELOPE = "Envelope at the amplifier / its RMS"
_INKS = {"unreserved": "#707070", "clipped": RED, "designed": BLUE, "before": "#707070", "after": BLUE}
_RESERVED_INK = "#009E73"
_SILENCE_DB = -200
_FEW_SAMPLES, _FEW_CELLS, _MOST_CELLS = 1000, 64, 4000
_FEWEST_POINTS, _STRETCHES = 2**16, 200
_NARROW_NOTCH, _MOST_NOTCHES = 1 / 20, 2
"""Notches that take less than this part of the frequency axis get a close view, up to so many of them."""
_LINK_EDGE = 2.5
"""A link's few largest cells would shrink the constellation to a dot, so its panel ends at this multiple of the RMS."""
_SMOOTHING = 1 / 80
"""The part of the FFT's band over which a spectrum is averaged, unless that would fill in a notch."""
_MOST_SAMPLES = 2**22
"""The most samples of the converter's output that are computed. A longer pulse is drawn in coarser steps."""
_EXCERPT_FACTOR = 4
"""The upsampling of a flattened signal's envelope."""


def design_figure(result: Result) -> Figure:
    """A row for each column of the scorecard: its envelope at the amplifier, its cells and its spectrum.

    A last row has the design's range response if that is limited, and a close view of its narrowest notches. Of many
    pulses, the one with the design's highest peak is drawn.
    """
    problem, count, columns = result.problem, np.size(result.played_pmepr), columns_of(result)
    worst, mask = int(np.argmax(result.played_pmepr)), _mask_of(problem)
    layout: dict[str, Any] = {"sharex": "col", "sharey": "col", "width_ratios": (3, 1.05, 2.1)}
    reach, limit = _reach(problem, mask), problem.limits.sidelobes
    notches = sorted(problem.limits.notches, key=lambda notch: notch.high - notch.low)[:_MOST_NOTCHES]
    notches = [notch for notch in notches if notch.high - notch.low < _NARROW_NOTCH * 2 * reach]
    details = 2 * bool(limit) + len(notches)
    figure, panels = new_figure(len(columns), 3, size=(10.5, 1 + 1.75 * len(columns)), below=details, **layout)
    panels, below = panels[: 3 * len(columns)], panels[3 * len(columns) :]
    card = scorecard_of(columns, brief=True) if problem.limits.link else None
    for row, (name, sent) in enumerate(columns.items()):
        envelope, cells, density = panels[3 * row :][:3]
        samples, ink = _samples(sent, worst), _INKS[name]
        played_db, width = np.ravel(sent.played_pmepr_db)[worst], 0.6 if samples.size > _FEW_SAMPLES else 1.2
        _draw_envelope(envelope, name, _envelope(sent.problem, samples), played_db, width)
        link = f", link SNR {figure_text('link_snr_db', card[name])}" if card else ""
        envelope.set_title(_cost(sent, worst) + link, loc="right", color="0.3", fontsize=9)
        _draw_cells(cells, sent, worst, ink)
        _draw_spectrum(density, problem, samples, mask, ink, (-reach, reach))
    envelope.set_ylim(0, 1.2 * max(math.sqrt(np.ravel(sent.played_pmepr)[worst]) for sent in columns.values()))
    edge = 1.05 * max(abs(axes.dataLim.get_points()).max() for axes in panels[1::3])
    if problem.limits.link and edge > _LINK_EDGE:
        edge, points = _LINK_EDGE, np.vstack([line.get_xydata() for line in cells.lines])
        cells.set_title(f"{np.mean(abs(points).max(1) > edge):.0%} lie further out", color="0.3", fontsize=9)
    cells.set(xlim=(-edge, edge), ylim=(-edge, edge), xlabel="Cells, over their RMS")
    top_db = max(np.max(axes.lines[0].get_ydata()) for axes in panels[2::3])
    density.set_ylim(_floor_db(problem, mask), max(top_db, 0) + 4)
    if mask or problem.limits.notches:
        legend_above(panels[2])
    if problem.reserved.any():
        legend_above(panels[1] if cells.get_title() else cells, handletextpad=0, markerscale=2)
    _label_rows("Time" if count == 1 else f"Time in pulse {worst}, the worst of {count}", envelope, density)
    if limit:
        _draw_ranges(below[:2], result, worst, limit)
    for axes, notch in zip(below[details - len(notches) :], notches, strict=True):
        margin = (notch.high - notch.low) / 2
        _draw_spectrum(axes, problem, samples, mask, BLUE, (notch.low - margin, notch.high + margin))
        axes.set(ylim=density.get_ylim(), xticks=[notch.low, notch.high])
        label_axis(axes.xaxis, "Around the notch", "Hz")
    return figure


def _draw_ranges(panels: list[Axes], result: Result, pulse: int, limit: SidelobeLimit) -> None:
    """The range response that the limit bounds, of one pulse or of its train: all of it, and around the main lobe."""
    problem, chain, taps = result.problem, transmitter(result.problem), result.receive_filter
    count = transmitted_grid(problem).pulses if taps is None else 1
    samples = unit_scale(chain(result.waveform.symbols.reshape(-1, count, *chain.shape)[pulse // count]), (0, 1))
    own = None if taps is None else taps.reshape(-1, taps.shape[-1])[pulse]
    response = range_response(samples, problem.sample_rate, problem.loop, limit.beyond, taps=own, between=True)
    for axes, reach in zip(panels, (response.delays[-1], min(4 * limit.beyond, response.delays[-1])), strict=True):
        draw_range_response(axes, response, reach=reach, color=BLUE)
        axes.hlines([limit.level_db] * 2, [-reach, limit.beyond], [-limit.beyond, reach], "black", "--", linewidth=0.8)
        axes.set(ylabel="Response (dB)", xlim=(-reach, reach), ylim=(limit.level_db - 20, 2))
        axes.locator_params(axis="x", nbins=3)
    receiver = "receive filter" if own is not None else "matched filter" if count == 1 else "train's matched filters"
    panels[0].set_title(f"After the {receiver}", loc="left", color=BLUE, fontweight="bold", fontsize=11)


def flattened_figure(result: Flattened) -> Figure:
    """The first pulse's envelope at the amplifier, before and after; and beside them, both spectra and both CCDFs.

    A dashed line is the peak of the whole signal. The spectra are on one scale, on which the data stays put.
    """
    figure, (first, density, second, ccdf) = new_figure(2, 2, size=(10, 5.2), width_ratios=(3, 2))
    second.sharey(first)
    second.sharex(first)
    first.tick_params(labelbottom=False)
    levels_db = {"before": result.before.played_pmepr_db, "after": result.after.played_pmepr_db}
    excerpts, factor, top = excerpts_of(result), _EXCERPT_FACTOR, 0.0
    if math.isnan(levels_db["before"]):
        return figure
    for name, excerpt, envelope in zip(levels_db, excerpts, (first, second), strict=True):
        rate, ink = excerpt.sample_rate, _INKS[name]
        played = abs(upsample(excerpt.samples, factor))[factor * MARGIN : -factor * MARGIN] / excerpt.rms
        shown = np.asarray(played[: factor * excerpt.pulse], float)
        _draw_envelope(envelope, name, thinned(np.arange(shown.size) / (factor * rate), shown), levels_db[name], 0.6)
        found = spectrum(excerpt.loop, rate, periodic=True)
        powers = binned(found.density) * (excerpt.rms / excerpts[0].rms) ** 2
        top = top or powers.max()
        density.plot(binned(found.frequencies), decibels(powers / top), color=ink, linewidth=1, label=name)
        # Silence counts in no mean power, and so not here either.
        sounding = np.sort(played[np.repeat(abs(excerpt.samples) > 1e-3 * excerpt.rms, factor)])[::-1]
        ranks = np.unique(np.geomspace(1, sounding.size, 400).astype(int))
        ccdf.semilogy(2 * decibels(sounding[ranks - 1]), ranks / sounding.size, color=ink, linewidth=1.2)
        ccdf.axvline(levels_db[name], color=ink, linewidth=0.8, linestyle="--")
    second.set_title(f"EVM {result.evm:.1%}", loc="right", color="0.3", fontsize=9)
    second.set_ylim(0, 1.2 * 10 ** (max(levels_db.values()) / 20))
    density.set(ylabel="Density (dB)", xlim=(0 if excerpt.is_real else -rate / 2, rate / 2))
    density.set_ylim(bottom=max(density.get_ylim()[0], -130))
    ccdf.set(xlabel="Power over the mean (dB)", ylabel="CCDF", xlim=(0, max(levels_db.values()) + 0.5))
    legend_above(density)
    _label_rows("Time in the first pulse" if result.symbols else "Time", second, density)
    if excerpt.is_real:
        density.set_xlabel("Frequency")
    return figure


def comparison_figure(results: Mapping[str, Result]) -> Figure:
    """The envelope of each result at the amplifier, a panel each, on common axes."""
    figure, panels = two_columns(len(results), size=(9, 1.6), sharex=True, sharey=True)
    for axes, (name, result) in zip(panels, results.items(), strict=True):
        worst = int(np.argmax(result.played_pmepr))
        axes.plot(*_envelope(result.problem, _samples(result, worst)), color=colour(name) or "0.25", linewidth=1)
        ratio = np.ravel(result.played_pmepr)[worst]
        axes.set_title(f"{plain(name)}: PMEPR {ratio:.3f} ({decibels(ratio):.2f} dB)", fontsize=10, loc="left")
        axes.set_xmargin(0)
    for axes in panels[-2:]:
        axes.tick_params(labelbottom=True)
        label_axis(axes.xaxis, "Time", "s", ticks=5)
    panels[0].set_ylim(bottom=0)
    figure.supylabel(_ENVELOPE, fontsize=10)
    return figure


def _samples(sent: Transmission, pulse: int) -> ComplexArray:
    """The samples of one pulse after the transmit filter."""
    chain = transmitter(sent.problem)
    return unit_scale(chain(sent.waveform.symbols.reshape(-1, *chain.shape)[pulse]))


def _envelope(problem: Problem, samples: ComplexArray) -> tuple[RealArray, RealArray]:
    """Times and magnitudes after the converter, scaled so that the square of the peak is the played PMEPR."""
    factor = int(np.clip(_MOST_SAMPLES // samples.size, 1, 8))
    envelope = abs(upsample(samples, factor, loop=problem.loop)) / math.sqrt(transmitter(problem).mean_power(samples))
    places = np.arange(envelope.size, dtype=np.float64) / factor - (0 if problem.loop else MARGIN)
    return thinned(places / problem.sample_rate, np.asarray(envelope))


def _cost(sent: Transmission, pulse: int) -> str:
    """What one pulse gives up for its peak."""
    data, reserved = (_of_pulse(cells, pulse) for cells in (sent.data_mask, sent.problem.reserved & sent.active_mask))
    if not data.any():
        return ""
    evm = np.ravel(sent.evm)[pulse]
    return f"{data.sum() / (data | reserved).sum():.0%} of the data rate, " + (f"EVM {evm:.1%}" if evm else "exact")


def _of_pulse(cells: np.ndarray[Any, Any], pulse: int) -> np.ndarray[Any, Any]:
    return np.asarray(cells.reshape(-1, *cells.shape[-2:])[pulse])


def _draw_envelope(axes: Axes, name: str, curve: tuple[RealArray, RealArray], pmepr_db: float, width: float) -> None:
    """The envelope of the row called `name`, under a dashed line at its played peak."""
    peak = 10 ** (pmepr_db / 20)
    is_solid = curve[1].size > _FEW_SAMPLES and np.median(curve[1][::2]) < np.median(curve[1][1::2]) / 4
    axes.plot(*curve, color=_INKS[name], linewidth=width, alpha=0.2 if is_solid else 1)
    if is_solid:  # Too long for its swings to be told apart, so the highest peak of each stretch is traced over them.
        starts = np.linspace(0, curve[1].size, _STRETCHES, endpoint=False).astype(int)
        axes.plot(curve[0][starts], np.maximum.reduceat(curve[1], starts), color=_INKS[name], linewidth=1)
    axes.axhline(peak, color="black", linewidth=0.8, linestyle="--")
    place: dict[str, Any] = {"xycoords": axes.get_yaxis_transform(), "textcoords": "offset points", "ha": "right"}
    axes.annotate(f"PMEPR {pmepr_db:z.2f} dB", (1, peak), (-2, 3), fontweight="bold", **place)
    axes.set_title(name.capitalize(), loc="left", color=_INKS[name], fontweight="bold", fontsize=11)
    axes.set_xmargin(0)


def _label_rows(time: str, envelope: Axes, density: Axes) -> None:
    """Name the axes that all rows share, given the last row's `envelope` and `density`."""
    label_axis(envelope.xaxis, time, "s")
    label_axis(density.xaxis, "Offset from the centre frequency", "Hz", ticks=4)
    envelope.figure.supylabel(_ENVELOPE, fontsize=10)


def _draw_cells(axes: Axes, sent: Transmission, pulse: int, ink: str) -> None:
    """The data and the filled reserved cells as sent, with a cross where the data ideally lies."""
    cells, ideal = _of_pulse(sent.waveform.symbols, pulse), _of_pulse(sent.ideal_cells, pulse)
    data, active = _of_pulse(sent.data_mask, pulse), _of_pulse(sent.active_mask, pulse)
    filled, largest = _of_pulse(sent.problem.reserved, pulse) & active & ~data, abs(ideal).max()
    rms = largest * np.sqrt(power(ideal[data if data.any() else active] / largest).mean())
    size = 2.5 if active.sum() > _FEW_CELLS else 6
    for chosen, label, hue in ((filled, "reserved", _RESERVED_INK), (data, "_data", ink)):
        points = _sampled(cells[chosen]) / rms
        axes.plot(points.real, points.imag, ".", color=hue, label=label, markersize=size, markeredgewidth=0)
    points = np.unique((_sampled(ideal[data]) / rms).round(6))
    if points.size <= _FEW_CELLS:
        axes.plot(points.real, points.imag, "+", color="black", markersize=4, markeredgewidth=0.7)
    axes.set_box_aspect(1)


def _sampled(cells: ComplexArray) -> ComplexArray:
    """A random choice of the cells, if drawing them all would only blacken the picture."""
    return np.random.default_rng(0).permutation(cells)[:_MOST_CELLS]


def _draw_spectrum(
    axes: Axes, problem: Problem, samples: ComplexArray, mask: Mask | None, ink: str, span: tuple[float, float]
) -> None:
    """The smoothed density; and pale behind it, that at the mask's own resolution, which is what the mask bounds.

    0 dB is the mask's reference, or else the density of a pulse that fills its FFT's band evenly.
    """
    reference_db = 0.0

    def curve(frequencies: RealArray, levels_db: RealArray) -> tuple[RealArray, RealArray]:
        shown = (span[0] <= frequencies) & (frequencies <= span[1])
        return thinned(frequencies[shown], np.maximum(levels_db[shown] - reference_db, _SILENCE_DB))

    if mask:
        frequencies, levels_db = _density_db(problem, samples, mask.resolution)
        reference_db = levels_db[(mask.inside[0] <= frequencies) & (frequencies <= mask.inside[1])].max()
        axes.plot(*curve(frequencies, levels_db), color=ink, linewidth=0.6, alpha=0.3)
    bandwidth = problem.sample_rate / problem.oversampling
    if problem.loop and not mask:
        found = spectrum(samples, problem.sample_rate, periodic=True)
        places, heights_db = curve(found.frequencies, np.asarray(decibels(found.density * bandwidth)))
        axes.plot(places, heights_db, linestyle="")  # Only to set the height of the axes.
        axes.vlines(places, _SILENCE_DB, heights_db, color=ink, linewidth=0.8)
    else:
        width = min([_SMOOTHING * bandwidth, *((notch.high - notch.low) / 20 for notch in problem.limits.notches)])
        axes.plot(*curve(*_density_db(problem, samples, width)), color=ink, linewidth=1.2)
    if mask:
        offsets = np.linspace(*span, 2001)
        label = "mask" if problem.limits.mask else "the standard's mask, not imposed"
        axes.plot(offsets, np.minimum(mask.ceiling_at(offsets), 0), "--", color="black", linewidth=0.8, label=label)
    for number, notch in enumerate(problem.limits.notches):
        axes.axvspan(notch.low, notch.high, color="#F0E442", alpha=0.35, linewidth=0)
        label = "_notch" if number else "notch"
        axes.hlines(notch.ceiling_db - reference_db, notch.low, notch.high, color="black", zorder=3, label=label)
    axes.set(ylabel="Density (dB)", xlim=span)


def _density_db(problem: Problem, samples: ComplexArray, width: float) -> tuple[RealArray, RealArray]:
    """Rising frequencies, and the density averaged over `width` around each."""
    grid, bandwidth = transmitted_grid(problem), problem.sample_rate / problem.oversampling
    points = grid.size * max(2, -(-_FEWEST_POINTS // grid.size))
    density = Density(grid, samples)
    shares = density.sliding(width, points) / density.energy(-grid.sample_rate / 2, grid.sample_rate / 2)
    frequencies = scipy.fft.fftshift(scipy.fft.fftfreq(points, 1 / grid.sample_rate))
    return frequencies, np.asarray(decibels(scipy.fft.fftshift(shares) * bandwidth / width))


def _mask_of(problem: Problem) -> Mask | None:
    """The problem's own emission mask, or else that of its standard."""
    frame = frame_of(problem)
    return problem.limits.mask or (standard_mask(frame.name, frame.carrier_spacing) if frame else None)


def _reach(problem: Problem, mask: Mask | None) -> float:
    """How far from the centre frequency to draw: past the band, every notch and the mask's corners."""
    edges = [edge for notch in problem.limits.notches for edge in (notch.low, notch.high)]
    edges += mask.offsets if mask else ()
    bandwidth = problem.sample_rate / problem.oversampling
    return min(max([bandwidth, *(1.1 * abs(edge) for edge in edges)]), problem.sample_rate / 2)


def _floor_db(problem: Problem, mask: Mask | None) -> float:
    """The bottom of the spectrum's axis, which lies well below the deepest limit."""
    limits = problem.limits
    ceilings = [*(notch.ceiling_db for notch in limits.notches), *(mask.levels_db if mask else ())]
    return min([-30, limits.adjacent_db or 0, *ceilings]) - 20
