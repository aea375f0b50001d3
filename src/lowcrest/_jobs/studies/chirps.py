"""A design beside what a radar engineer would send instead: a linear chirp, a nonlinear chirp and FM noise.

These have the design's length and band, and pass its window and transmit filter. They are samples, not cells, so they
are measured here and not by the scorecard. Each gets the receive filter of least loss that meets the sidelobe limit.
"""

import bisect
import functools
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.fft

from lowcrest._base.tables import ResultTable, Tabulated
from lowcrest._base.types import ComplexArray
from lowcrest._base.words import level_text, rounded
from lowcrest._problem.limits.adjacent import AdjacentLimit
from lowcrest._problem.limits.filtered import filter_for, filter_loss_db
from lowcrest._problem.limits.limit import Sent
from lowcrest._problem.limits.limits import ceilings
from lowcrest._problem.limits.mask import Mask
from lowcrest._problem.limits.notch import Notch
from lowcrest._problem.limits.sidelobes import SidelobeLimit
from lowcrest._problem.problem import problem_channel, transmitted_grid, transmitter
from lowcrest._results.result import Result
from lowcrest._results.scoring.sums import FirstPulses
from lowcrest._signal.analysis.lobes import compared_pulses, sidelobe_levels, turns
from lowcrest._signal.analysis.main_lobe import main_lobe
from lowcrest._signal.analysis.sidelobes import range_response
from lowcrest._signal.analysis.spectrum import out_of_band_db
from lowcrest._signal.fm_noise import fm_noise
from lowcrest._signal.measures import decibels, power

_LOSSES_DB = 0, 0.05, 0.1, 0.2, 0.35, 0.5, 0.7, 0.85, 1, 1.2, 1.4, 1.7, 2, 2.5, 3
_KAISER_BETAS = np.arange(1, 12, 0.5)
"""The losses that a receive filter is chosen among, and the tapers that a nonlinear chirp's spectrum is."""

_TURN = 0.1
"""If the limit names no Doppler shift, sidelobes are also measured at one that turns the echo by so many cycles."""

_ROWS = {
    "snr_db": ("SNR at equal peak power", "SNR", 0.1),
    "filter_loss_db": ("Loss in the receive filter", "", np.inf),
    "peak_sidelobe_db": ("Peak sidelobe at rest", "sidelobes at rest", -3),
    "doppler_sidelobe_db": ("Peak sidelobe under Doppler", "sidelobes under Doppler", -3),
    "main_lobe_width": ("Resolution in delay", "resolution", -0.5),
    "out_of_band_db": ("Power outside the band", "emission", -1),
    "cross_correlation_db": ("Cross-correlation, median", "", np.inf),
    "worst_cross_correlation_db": ("Cross-correlation, worst", "cross-correlation", -1),
}
"""Each figure's label, its name in a note, and the difference from the design's, in dB, that counts as a win."""


class _Sampled(Sent):
    """Pulses for limits to measure, whose `cells` are samples already."""

    @functools.cached_property
    def samples(self) -> ComplexArray:
        return self.cells


class Chirps(Tabulated):
    """The `figures` of a design and of each FM pulse by name. Those under Doppler are at `doppler` hertz."""

    def __init__(self, result: Result, limit: SidelobeLimit) -> None:
        self._problem, self._limit, self._filtered = result.problem, limit, replace(limit, loss_db=limit.loss_db or 1)
        self._chain, self._grid = chain, grid = transmitter(result.problem), transmitted_grid(result.problem)
        self._filtered._validate(grid)  # It refuses pulses that are too long for a receive filter.
        self._active = result.active_mask.reshape(-1, *chain.shape).max(0)
        summed = grid.pulses if limit.loss_db is None else 1  # A train's outputs are added, unless each is filtered.
        self._starts = np.arange(summed) * (grid.pri or grid.size / grid.sample_rate)
        self.doppler = limit.doppler or _TURN / float(self._starts[-1] + grid.size / grid.sample_rate)

        cells, own = result.waveform.symbols.reshape(-1, *chain.shape), result.receive_filter
        worst = summed * np.argmax(next(each.reached_db for each in result.checks if each.label == limit.label))
        judged, first = chain(cells[worst:][:summed]), chain(cells[: compared_pulses(grid.size)])
        taps = self._filters(judged, 0) if own is None else own.reshape(len(cells), -1)[worst, None]
        self.figures = {"design": self._figures(first, judged, taps, np.max(result.played_pmepr))}
        for name, pulses in self._rivals(count := max(len(first), 2), result.seed):
            judged = pulses[: summed if name == "PRO-FM" else 1]  # A chirp would be repeated.
            pmepr = np.max(power(pulses).max(-1) / chain.mean_power(pulses))  # Its amplifier is saturated.
            self.figures[name] = self._figures(pulses[:count], judged, self._least_lossy(judged), pmepr)

    @property
    def notes(self) -> tuple[str, ...]:
        """Where each FM pulse is better than the design."""
        (_, ours), *others = self.figures.items()
        notes = []
        for name, theirs in others:
            gaps = {key: a - b for key in _ROWS if (a := theirs[key]) is not None and (b := ours[key]) is not None}
            gaps["main_lobe_width"] = decibels(1 + gaps["main_lobe_width"] / (ours["main_lobe_width"] or 1))
            if wins := [_ROWS[key][1] for key, gap in gaps.items() if gap / _ROWS[key][2] > 1]:
                notes.append(f"{name[0].upper()}{name[1:]} beats the design in: {', '.join(wins)}.")
        return *notes, "The FM pulses carry no data and heed no notch or mask. A chirp has two forms only, up and down."

    def _tables(self) -> list[ResultTable]:
        rows = []
        for key in self.figures["design"]:
            text = functools.partial(rounded, unit="s") if key == "main_lobe_width" else level_text
            values = [None if (value := each[key]) is None else text(value) for each in self.figures.values()]
            rows.append([_ROWS[key][0] if key in _ROWS else key[0].upper() + key[1:], *values])
        title = f"Beside FM pulses of the same length and band. The Doppler shift is {rounded(self.doppler, 'Hz')}."
        return [ResultTable(rows, header=("", *self.figures), title=title, numeric=True)]

    def _rivals(self, count: int, seed: int) -> Iterator[tuple[str, ComplexArray]]:
        """Each kind's name, and at least `count` of its pulses. Chirps sweep up and down by turns."""
        chain, grid, limit = self._chain, self._grid, self._limit
        band = main_lobe(chain, self._active, limit.beyond * grid.sample_rate, limit.level_db)
        times, rise = (np.arange(chain.size) + 0.5) / chain.size, np.append(chain.ramp, np.ones(chain.size))
        window = rise[: chain.size] * rise[chain.size - 1 :: -1]

        def sweeps(beta: float, count: int) -> ComplexArray:
            """By stationary phase: the sweep dwells on each frequency as long as a Kaiser window's density asks."""
            density = np.kaiser(chain.size, beta)
            offsets = np.interp(times, (density.cumsum() - density / 2) / density.sum(), times - 0.5) * band.width
            frequencies = band.centre + np.outer((-1) ** np.arange(count), offsets)
            return chain.filter(window * np.exp(2j * np.pi * frequencies.cumsum(1)))

        def excess(beta: float) -> float:
            levels = sidelobe_levels(sweeps(beta, 1), grid.sample_rate, limit.beyond, loop=grid.loop)
            return max(float(decibels(levels[0])), limit.level_db)

        yield "weighted linear chirp", sweeps(0, count)
        yield "nonlinear chirp", sweeps(min(_KAISER_BETAS, key=excess), count)
        shape = max(count, self._starts.size), chain.size
        yield "PRO-FM", chain.filter(window * fm_noise(np.random.default_rng(seed), shape, band.centre, band.width))

    def _filters(self, pulses: ComplexArray, loss_db: float) -> ComplexArray:
        """The best taps for each pulse at that loss, with the main lobe free."""
        _, goal = next(self._filtered._filter_goals(_Sampled(self._chain, self._grid, pulses, self._active)))
        goal, cuts = replace(goal, loss_db=loss_db, main_lobe=None), self._filtered._filter_cuts(self._grid)
        level_db = self._limit.level_db + decibels(len(pulses))  # Unlike pulses gain about that in their sum.
        return np.array([filter_for(pulse, goal, cuts, level_db, None) for pulse in pulses])

    def _least_lossy(self, pulses: ComplexArray) -> ComplexArray:
        """The taps of least loss that meet the limit or, if none do, those of the limit's own loss."""
        filters, limit = functools.cache(functools.partial(self._filters, pulses)), self._limit

        def meets(loss_db: float) -> bool:
            return self._response(pulses, filters(loss_db), limit.doppler)[0] <= limit.level_db

        least = 0 if meets(0) else bisect.bisect_left(_LOSSES_DB, True, lo=1, key=meets)  # The first costs nothing.
        return filters([*_LOSSES_DB, self._filtered.loss_db][least])

    def _response(self, pulses: ComplexArray, taps: ComplexArray, doppler: float) -> tuple[float, float]:
        """The peak sidelobe in dB and the main lobe's width of the summed outputs, at the worse sign of the shift."""
        grid, found = self._grid, []
        length = grid.size if grid.loop else grid.size + taps.shape[1] - 1
        times = self._starts[: len(taps), None] + np.arange(grid.size) / grid.sample_rate
        for echoes in pulses * turns(np.unique([-doppler, doppler]), times):
            output = scipy.fft.ifft((scipy.fft.fft(echoes, length) * scipy.fft.fft(taps, length)).sum(0))
            response = range_response(output, grid.sample_rate, grid.loop, self._limit.beyond, taps=[1], drawn=False)
            found.append((response.peak_sidelobe_db, response.width))
        return max(found)

    def _figures(self, first: ComplexArray, judged: ComplexArray, taps: ComplexArray, pmepr: float) -> dict[str, Any]:
        """The range response is that of the `judged` pulses; emission and cross-correlation are of the `first` ones."""
        grid, band = self._grid, problem_channel(self._problem).band
        loss_db, (rest_db, width) = filter_loss_db(judged, taps).max(), self._response(judged, taps, 0)
        radar = -decibels(pmepr) - loss_db, loss_db, rest_db, self._response(judged, taps, self.doppler)[0], width
        outside_db = np.max(out_of_band_db(first, grid.sample_rate, band=band, periodic=grid.loop))
        values = *radar, outside_db, *FirstPulses(tuple(first), grid.loop).correlations_db
        sent = _Sampled(self._chain, grid, first[None], self._active)
        emissions = [each for each in ceilings(self._problem.limits) if isinstance(each, Notch | Mask | AdjacentLimit)]
        levels = {each.label: np.max(each._measure(sent).reached_db) for each in emissions}
        return dict(zip(_ROWS, values, strict=True)) | levels
