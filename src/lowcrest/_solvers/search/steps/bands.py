"""Limits on the power in bands of frequency: a notch, the adjacent channels and a mask.

A chirp transform finds each pulse's spectrum at evenly spaced frequencies. A band is a run of those values, whose
weighted norm is held within a ball. A notch is one band, and a mask is many that overlap.
"""

import math
from typing import NamedTuple

import numpy as np

from lowcrest._base.jit.buffers import aligned
from lowcrest._base.jit.compile import routine
from lowcrest._base.jit.lanes import (
    WIDE,
    inner,
    largest,
    load,
    load_at,
    load_real,
    maximum,
    singles,
    store,
    store_at,
    total,
)
from lowcrest._base.jit.structs import Signal, Singles, Struct, after, entry
from lowcrest._base.types import IntArray, RealArray
from lowcrest._problem.limits.adjacent import AdjacentLimit
from lowcrest._problem.limits.mask import Mask
from lowcrest._problem.limits.notch import Notch
from lowcrest._signal.analysis.bands import extent
from lowcrest._solvers.search.descent.penalty import SIGNAL_STIFFNESS, Penalty, begin, finish, outside, penalty
from lowcrest._solvers.search.descent.tape import FORWARD, State
from lowcrest._solvers.search.steps.convolve import convolving
from lowcrest._solvers.search.steps.held import Draft, Held
from lowcrest._solvers.search.steps.spectrum import Decimated, SpectrumStep, SpectrumUse

_MEAN_POINTS, _PEAK_POINTS = 4, 16
"""Frequencies in 1/T: for a mean by Simpson's rule, and for a peak."""

_MASK_POINTS, _MASK_BANDS = 32, 8
"""Frequencies in a mask's resolution, and bands that start within it."""


class Bands(Struct):
    spectrum: SpectrumStep
    penalty: Penalty
    values: Signal
    """For each row, the spectrum, which the gradient then overwrites."""
    stride: int
    vectors: int
    """How many vectors a band spans."""
    weights: Singles
    """Weights across a band: for a mean, the square roots of a quadrature's; for a peak, ones."""
    is_peak: bool
    """Each value is held within a disc, rather than all together within a ball."""
    starts: IntArray
    """The first value of each band: `held` bands that are held down, then those that are `references`."""
    held: int
    references: int
    levels: RealArray
    """The level of each held band, as a factor on the penalty's ceiling."""
    tops: RealArray
    """For each row, the highest of the references over the occupied band's mean, as it was when the stage began."""
    shifts: Singles
    forces: Signal


class BandGrid(NamedTuple):
    """Where the bands lie: on `points` frequencies from `first`, `spacing` apart, both in cycles a sample."""

    first: float
    spacing: float
    points: int
    weights: RealArray
    part: float
    """The width that each band stands for, over the occupied band's. The stiffness is in proportion."""
    levels: RealArray = np.ones(1)
    starts: IntArray = np.zeros(1, dtype=np.int64)
    is_peak: bool = False


class HeldNotch(Held[Notch]):
    @property
    def spectrum_use(self) -> SpectrumUse:
        return SpectrumUse(self.limit.ceiling_db, max(-self.limit.low, self.limit.high), needs_band_mean=True)

    def add_to(self, draft: Draft) -> None:
        view, spectrum = draft.spectra.shared(self.spectrum_use)
        bands = _one_band(view, self.limit.low, self.limit.high, is_peak=self.limit.measure == "peak")
        draft.on_samples.extend(_steps(view, spectrum, bands, self.held_db))


class HeldAdjacent(Held[AdjacentLimit]):
    """A notch on each side. It takes the energy of the occupied band for that of the own channel, within hundredths."""

    @property
    def spectrum_use(self) -> SpectrumUse:
        return SpectrumUse(self.limit.ceiling_db, math.inf, needs_band_mean=True)

    def add_to(self, draft: Draft) -> None:
        view, spectrum = draft.spectra.shared(self.spectrum_use)
        for band in view.grid.channels[1:]:
            if width := extent(view.grid, *band):
                bands = _one_band(view, *band)._replace(levels=np.array([extent(view.grid, *view.grid.band) / width]))
                draft.on_samples.extend(_steps(view, spectrum, bands, self.held_db))


class HeldMask(Held[Mask]):
    """Within a stage, its reference moves with the occupied band's mean. So no gain lies in raising one carrier."""

    @property
    def spectrum_use(self) -> SpectrumUse:
        return SpectrumUse(min(self.limit.levels_db), math.inf, needs_band_mean=True)

    def add_to(self, draft: Draft) -> None:
        view, spectrum = draft.spectra.shared(self.spectrum_use)
        draft.on_samples.extend(_steps(view, spectrum, _sliding_bands(view, self.limit), self.held_db))


def _one_band(view: Decimated, low: float, high: float, *, is_peak: bool = False) -> BandGrid:
    if view.grid.loop:
        first, spacing, count = view.lines(low, high)
        weights = np.ones(count)
    else:
        width = (high - low) / view.rate
        count = 2 * math.ceil(width * view.size * (_PEAK_POINTS if is_peak else _MEAN_POINTS) / 2) + 1
        first, spacing = low / view.rate, width / (count - 1)
        weights = np.concatenate([[1], np.resize([4, 2], count - 2), [1]])
    part = max(high - low, view.rate / view.size) / (view.grid.band[1] - view.grid.band[0])
    if is_peak:
        return BandGrid(first, spacing, count, np.ones(count), part / count, is_peak=True)
    return BandGrid(first, spacing, count, weights / weights.sum(), part)


def _sliding_bands(view: Decimated, mask: Mask) -> BandGrid:
    """Bands as wide as the resolution, across the whole sample rate and at each of the mask's corners."""
    width = mask.resolution / view.rate
    if view.grid.loop:
        spacing = 1 / view.size
        weights: RealArray = np.ones(math.floor(width / spacing + 1e-6) + 1)
        slack = (width - (weights.size - 1) * spacing) / 2  # A band can move this far, and hold the same lines.
    else:
        points = np.clip(_MASK_POINTS / (width * view.size), 2, _PEAK_POINTS / 2)
        steps = round(width * view.size * points)  # None, if the density hardly changes within the resolution.
        spacing = width / steps if steps else 1 / (points * view.size)
        weights, slack = np.r_[0.5, np.ones(steps - 1), 0.5] if steps else np.ones(1), spacing / 2
    reach = math.ceil((0.5 + width / 2) / spacing)
    centres = (np.arange(-reach, reach + 2 - weights.size) + (weights.size - 1) / 2) * spacing
    levels_db = np.minimum(*(mask.ceiling_at((centres + move) * view.rate) for move in (-slack, slack)))
    is_taken = np.arange(centres.size) % max(weights.size // _MASK_BANDS, 1) == 0
    corners = np.searchsorted(centres, np.outer([-1, 1], mask.offsets) / view.rate - slack)
    is_taken[corners[corners < centres.size]] = True
    held, references = (np.flatnonzero(is_taken & kind(levels_db)) for kind in (np.isfinite, np.isinf))
    part = spacing * view.rate * centres.size / is_taken.sum() / (view.grid.band[1] - view.grid.band[0])
    levels, starts = 10 ** (levels_db[held] / 10), np.concatenate([held, references])
    return BandGrid(-reach * spacing, spacing, 2 * reach + 1, weights / weights.sum(), part, levels, starts)


def _steps(view: Decimated, spectrum: SpectrumStep, bands: BandGrid, held_db: RealArray) -> list[Struct]:
    t, delays = np.arange(view.size), np.arange(1 - view.size, bands.points)
    source = view.weighted(np.exp(-1j * np.pi * (2 * bands.first * t + bands.spacing * t**2))[None, None])
    chirp = np.exp(1j * np.pi * bands.spacing * delays**2)[None]
    transform = convolving(source.target, view.size, chirp, delays[0], bands.points)
    vectors = -(-bands.weights.size // WIDE)
    roots = aligned(vectors * WIDE, dtype=np.float32)
    roots[: bands.weights.size] = np.sqrt(bands.weights)
    term = Bands(
        spectrum=spectrum,
        penalty=penalty(held_db, SIGNAL_STIFFNESS * bands.part),
        values=transform.target,
        stride=transform.target_stride,
        vectors=vectors,
        weights=roots,
        is_peak=bands.is_peak,
        starts=bands.starts,
        held=bands.levels.size,
        references=bands.starts.size - bands.levels.size,
        levels=bands.levels,
        tops=aligned(spectrum.rows),
        shifts=aligned(spectrum.rows, bands.levels.size, 2 * roots.size, dtype=np.float32),
        forces=aligned(transform.target_stride, dtype=np.complex64),
    )
    return [source, transform, term]


@routine
def _highest_reference(t: Bands, values: Signal) -> float:
    top = 0.0
    for band in range(t.held, t.held + t.references):
        level = singles(0.0)
        for i in range(t.vectors):
            z = load_at(values, t.starts[band] + i * WIDE) * load_real(t.weights, i)
            level += inner(z, z)
        top = total(level) if total(level) > top else top
    return top


@entry
def limit_bands(t: Bands, state: State, operation: int) -> None:
    if operation != FORWARD:
        return
    s, p, forces = t.spectrum, t.penalty, t.forces
    carry = begin(p, state) if state.is_fresh else -1.0
    worst, distances = 0.0, 0.0
    for row in range(s.rows):
        values, gain = after(t.values, row * t.stride), 1 / math.sqrt(s.band_mean[row])
        top = _highest_reference(t, values) * gain * gain + 1e-30 if t.references else 1.0
        if state.is_fresh:
            t.tops[row] = top
        for band in range(t.held):
            first, shifts = t.starts[band], after(t.shifts, (row * t.held + band) * t.vectors * 2 * WIDE)
            radius = math.sqrt(p.ceiling * p.inside * t.levels[band] * t.tops[row])
            for turn in range(0 if state.is_fresh else 1, 2):  # Turn 0 moves the shifts.
                level, shifted, squares, along = singles(0.0), singles(0.0), singles(0.0), singles(0.0)
                for i in range(t.vectors):
                    z = load_at(values, first + i * WIDE) * (gain * load_real(t.weights, i))
                    level = maximum(level, inner(z, z)) if t.is_peak else level + inner(z, z)
                    shifted += inner(z + load(shifts, i), z + load(shifts, i))
                part = 1 - radius / math.sqrt(total(shifted)) if total(shifted) > radius * radius else 0.0
                for i in range(t.vectors if part > 0 or turn == 0 else 0):
                    weight, place = gain * load_real(t.weights, i), first + i * WIDE
                    z = load_at(values, place) * weight
                    force = outside(z + load(shifts, i), radius) if t.is_peak else (z + load(shifts, i)) * part
                    if turn == 0:
                        store(shifts, i, force * carry)
                    else:
                        store_at(forces, place, load_at(forces, place) + force * (weight * p.stiffness))
                        squares, along = squares + inner(force, force), along + inner(force, z)
            reached = (largest(level) if t.is_peak else total(level)) / (t.levels[band] * top)
            worst, distances = reached if reached > worst else worst, distances + total(squares)
            s.along_band_mean[row] -= p.stiffness * total(along) * gain * gain / 2
        for place in range(0, t.stride, WIDE):
            store_at(values, place, load_at(forces, place))
            store_at(forces, place, singles(0j))
    finish(p, state, worst, distances)
