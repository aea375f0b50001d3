"""The spectra of the transmitted pulses, which the limits share."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.fft

from lowcrest._base.jit.buffers import aligned
from lowcrest._base.jit.lanes import WIDE, inner, load, load_at, load_real, singles, store, store_at, total
from lowcrest._base.jit.structs import Signal, Singles, Struct, after, call, entry
from lowcrest._base.sizes import MAX_PULSE_SAMPLES, require_size
from lowcrest._base.types import ComplexArray, RealArray
from lowcrest._problem.limits.sidelobes import CUTS_PER_RESOLUTION
from lowcrest._signal.analysis.bands import Grid
from lowcrest._signal.measures import power
from lowcrest._solvers.search.descent.tape import BACKWARD, CHUNK, FORWARD, State, signal
from lowcrest._solvers.search.setting import Setting
from lowcrest._solvers.search.steps.bare import Source
from lowcrest._solvers.search.steps.fourier import Fourier, fourier, fourier_length, scrambled
from lowcrest._solvers.search.steps.runs import Runs, copying
from lowcrest._solvers.search.units import Units

LAG_TAPS = 16
"""Taps of the interpolation between the lags of a correlation. The transforms leave room for them."""

_ALIASING_DB = 25
"""Limits are taken on every few samples if what then folds back lies this far below the deepest of them."""


class SpectrumUse(NamedTuple):
    """What one limit needs of the spectra."""

    ceiling_db: float
    reach: float = 0.0
    """The furthest from the centre that it reads, in hertz, if that is outside the occupied band."""
    doppler: float | None = None
    """For a limit on correlations, which writes `SpectrumStep.gradient`: its span of Doppler shifts in hertz, or 0."""
    needs_band_mean: bool = False


class Decimated(NamedTuple):
    """Every `step`-th transmitted sample: `size` of them."""

    source: Source
    grid: Grid
    step: int
    size: int

    @property
    def rate(self) -> float:
        return self.grid.sample_rate / self.step

    def weighted(self, weights: ComplexArray) -> Runs:
        """A copy of each pulse for each row of `weights` (copies, rows or 1, size). Its gradient is added."""
        samples, (copies, own, _) = self.source.samples, weights.shape
        target, row, copy = signal(copies * len(samples), self.size), np.arange(len(samples)), np.c_[:copies]
        runs = copying(
            samples,
            target,
            weights,
            sources=row * samples[0].size + self.source.first,
            targets=(copy * len(samples) + row) * target.shape[-1],
            lengths=self.size,
            first_weights=(copy * own + row % own) * self.size,
        )
        runs.source_vectors, runs.step = 0, self.step
        return runs

    def lines(self, low: float, high: float) -> tuple[float, float, int]:
        """A loop's lines between two frequencies: the first and their spacing in cycles a sample, and how many."""
        first, last = math.ceil(low / self.rate * self.size - 1e-6), math.floor(high / self.rate * self.size + 1e-6)
        return first / self.size, 1 / self.size, min(last - first + 1, self.size)


class SpectrumStep(Struct):
    """Forward, the FFT of each pulse. Backward, it gathers what the limits have left in `gradient` and the slopes."""

    samples: Signal
    """(cuts, rows, stride): the pulses, and then the same at each Doppler shift."""
    stride: int
    cuts: int
    rows: int
    fourier: Fourier
    bins: Singles
    gradient: Singles
    band: Singles
    """Weights on the bins, for the mean density over the occupied band."""
    energy: RealArray
    """For each row, the sum of |Y|^2."""
    band_mean: RealArray
    """For each row, that sum with the band's weights."""
    along_energy: RealArray
    """The objective's slope along `energy`, to which limits add. `along_band_mean` is that along `band_mean`."""
    along_band_mean: RealArray
    is_pulled: bool = False
    """A term has written `gradient`."""


class Spectra:
    """The spectra for some `uses`: one for each Doppler span among them. Their steps join `steps` on first request."""

    def __init__(self, units: Units, source: Source, uses: Sequence[SpectrumUse], steps: list[Struct]) -> None:
        self._units, self._source, self._uses, self._steps = units, source, uses, steps
        self._made: dict[float, tuple[Decimated, SpectrumStep]] = {}

    def shared(self, use: SpectrumUse) -> tuple[Decimated, SpectrumStep]:
        """The samples that serve this use, and their spectrum."""
        if (span := self._span(use)) not in self._made:
            self._made[span] = self._make([each for each in self._uses if self._span(each) == span], span)
        return self._made[span]

    def _span(self, use: SpectrumUse) -> float:
        """A use that needs no correlation shares the first spectrum that there is."""
        return next((each.doppler for each in (use, *self._uses) if each.doppler is not None), 0.0)

    def _make(self, uses: list[SpectrumUse], span: float) -> tuple[Decimated, SpectrumStep]:
        grid, rows, step = self._units.setting.grid, self._units.rows, _decimation(self._units.setting, uses)
        view = Decimated(self._source, grid, step, -(-grid.size // step))
        correlates, needs_band = any(use.doppler is not None for use in uses), any(use.needs_band_mean for use in uses)
        length = fourier_length((3 if grid.loop and correlates else 2) * view.size + 2 * LAG_TAPS)
        shifted = view.weighted(_doppler_shifts(view, span, rows))
        count = len(shifted.target)
        spectrum = SpectrumStep(
            samples=shifted.target,
            stride=shifted.target.shape[-1],
            cuts=count // rows,
            rows=rows,
            fourier=fourier(length),
            bins=aligned(count, 2 * length, dtype=np.float32),
            gradient=aligned(count if correlates else 0, 2 * length, dtype=np.float32),
            band=_band_weights(view, length) if needs_band else np.zeros(length, dtype=np.float32),
            energy=aligned(count),
            band_mean=aligned(count),
            along_energy=aligned(count),
            along_band_mean=aligned(count),
        )
        self._steps += [shifted, spectrum]
        return view, spectrum


def _decimation(setting: Setting, uses: list[SpectrumUse]) -> int:
    """The largest step between samples that the transmit filter leaves safe, with room to interpolate the lags."""
    taps, grid = setting.chain.taps, setting.grid
    if taps is None or grid.loop:
        return 1
    reach, deepest = max(*map(abs, grid.band), *(use.reach for use in uses)), min(use.ceiling_db for use in uses)
    gains = power(scipy.fft.fft(taps, max(8 * taps.size, 1024)))
    frequency = abs(scipy.fft.fftfreq(gains.size, 1 / grid.sample_rate))
    # Unfiltered, the symbols' edges leave at most this density, against the band's, at a distance from its edge.
    skirt = np.minimum(setting.carrier_spacing / np.maximum(frequency - reach, 1e-300) / 10, 1)
    level = gains * skirt / gains[frequency <= -grid.band[0]].mean()
    significant = frequency[level > 10 ** ((deepest - _ALIASING_DB) / 10)].max(initial=reach)
    return max(int(grid.sample_rate / max(3.6 * reach, 2.5 * significant)), 1)


def _doppler_shifts(view: Decimated, span: float, rows: int) -> ComplexArray:
    """exp(2j pi nu t), as (cuts, rows or 1, size). The first cut is at zero."""
    pri = view.grid.pri
    times = np.arange(view.size) / view.rate + np.arange(rows if pri else 1)[:, None] * (pri or 0)
    each_side = math.ceil(span * times.max() * CUTS_PER_RESOLUTION)
    require_size(
        "The delay-Doppler points of all the train's pulses",
        (2 * each_side + 1) * rows * view.size,
        MAX_PULSE_SAMPLES,
        "Narrow the Doppler span, or shorten the train.",
    )
    dopplers = scipy.fft.ifftshift(np.linspace(-span, span, 2 * each_side + 1))
    shifts: ComplexArray = np.exp(2j * np.pi * dopplers[:, None, None] * times)
    return shifts


def _band_weights(view: Decimated, length: int) -> Singles:
    """|Y|^2 is the transform of the autocorrelation, which is short, so its mean over a band is a sum over lags."""
    (low, high), lags = view.grid.band, scipy.fft.fftfreq(length, 1 / length)
    if view.grid.loop:
        first, _, count = view.lines(low, high)
        comb = scipy.fft.ifft(np.ones(count), view.size) * (view.size / count)
        kernel = comb[lags.astype(np.int64) % view.size] * np.exp(2j * np.pi * first * lags)
    else:
        kernel = np.sinc((high - low) / view.rate * lags) * np.exp(1j * np.pi * (high + low) / view.rate * lags)
    return scrambled(scipy.fft.fft(kernel).real / length).astype(np.float32)


@entry
def take_spectra(s: SpectrumStep, state: State, operation: int) -> None:
    vectors, given, band = s.fourier.radix * s.fourier.size, (s.stride >> 4) - 1, s.band
    for row in range(s.cuts * s.rows):
        samples, bins = after(s.samples, row * s.stride), after(s.bins, row * vectors * 2 * WIDE)
        if operation == FORWARD:
            for i in range(vectors):
                store(bins, i, load_at(samples, i * WIDE) if i < given else singles(0j))
            call(s.fourier, bins, FORWARD)
            s.is_pulled = False
            s.energy[row] = s.band_mean[row] = s.along_energy[row] = s.along_band_mean[row] = 0
            for first in range(0, vectors if row < s.rows else 0, CHUNK):
                plain, weighted = singles(0.0), singles(0.0)
                for i in range(first, first + CHUNK if first + CHUNK < vectors else vectors):
                    power = inner(load(bins, i), load(bins, i))
                    plain, weighted = plain + power, weighted + power * load_real(band, i)
                s.energy[row] += total(plain)
                s.band_mean[row] += total(weighted)
            continue
        along, within, is_pulled = 2 * s.along_energy[row], 2 * s.along_band_mean[row], s.is_pulled
        gradient, is_needed = after(s.gradient, row * vectors * 2 * WIDE), is_pulled or within != 0.0
        if is_needed:
            for i in range(vectors):
                slope = load(bins, i) * (along + within * load_real(band, i))
                store(bins, i, slope + load(gradient, i) if is_pulled else slope)
            call(s.fourier, bins, BACKWARD)
        for i in range(given):
            store_at(samples, i * WIDE, load(bins, i) if is_needed else singles(0j))
