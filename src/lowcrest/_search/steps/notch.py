"""A notch: the spectrum of each pulse at frequencies across it, over the mean density of the occupied band."""

import math

import numpy as np

from lowcrest._jit.buffers import aligned
from lowcrest._jit.lanes import (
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
from lowcrest._jit.structs import Signal, Singles, Struct, after, entry
from lowcrest._limits.notch import Notch
from lowcrest._search.descent.penalty import SIGNAL_STIFFNESS, Penalty, begin, finish, outside, penalty
from lowcrest._search.descent.tape import FORWARD, State
from lowcrest._search.steps.convolve import convolving
from lowcrest._search.steps.held import Draft, Held
from lowcrest._search.steps.spectrum import Decimated, Spectrum, SpectrumUse
from lowcrest._types import RealArray

_NOTCH_POINTS = {"mean": 4, "peak": 16}
"""Frequencies in 1/T: for Simpson's rule, and for the peak."""


class Notched(Struct):
    spectrum: Spectrum
    penalty: Penalty
    values: Signal
    """A signal: the spectrum, which the gradient then overwrites."""
    vectors: int
    weights: Singles
    """For the mean, the square roots of a quadrature's. For the peak, ones."""
    is_peak: bool
    """Each value is held within a disc, rather than all together within a ball."""
    shifts: Singles


class HeldNotch(Held[Notch]):
    @property
    def spectrum_use(self) -> SpectrumUse:
        return SpectrumUse(self.limit.ceiling_db, max(-self.limit.low, self.limit.high), needs_band_mean=True)

    def add_to(self, draft: Draft) -> None:
        view, spectrum = draft.spectra.shared(self.spectrum_use)
        draft.on_samples.extend(_notch(view, spectrum, self.limit, self.held_db))


def _notch(view: Decimated, spectrum: Spectrum, notch: Notch, held_db: RealArray) -> list[Struct]:
    """A chirp transform finds the spectrum at evenly spaced frequencies from edge to edge."""
    width, is_peak = (notch.high - notch.low) / view.rate, notch.measure == "peak"
    if view.grid.loop:
        first, spacing, count = view.lines(notch.low, notch.high)
        weights = np.ones(count)
    else:
        count = 2 * math.ceil(width * view.size * _NOTCH_POINTS[notch.measure] / 2) + 1
        first, spacing = notch.low / view.rate, width / (count - 1)
        weights = np.concatenate([[1], np.resize([4, 2], count - 2), [1]])
    t, delays = np.arange(view.size), np.arange(1 - view.size, count)
    source = view.weighted(np.exp(-1j * np.pi * (2 * first * t + spacing * t**2))[None, None])
    transform = convolving(source.target, view.size, np.exp(1j * np.pi * spacing * delays**2)[None], delays[0], count)
    roots = np.zeros(transform.target_stride, dtype=np.float32)
    roots[:count] = 1 if is_peak else np.sqrt(weights / weights.sum())
    part = max(notch.high - notch.low, view.rate / view.size) / (view.grid.band[1] - view.grid.band[0])
    term = Notched(
        spectrum=spectrum,
        penalty=penalty(held_db, SIGNAL_STIFFNESS * part / (count if is_peak else 1)),
        values=transform.target,
        vectors=roots.size // WIDE - 1,
        weights=roots,
        is_peak=is_peak,
        shifts=aligned(spectrum.rows, 2 * roots.size, dtype=np.float32),
    )
    return [source, transform, term]


@entry
def limit_notch(t: Notched, state: State, operation: int) -> None:
    if operation != FORWARD:
        return
    s, p = t.spectrum, t.penalty
    carry = begin(p, state) if state.is_fresh else -1.0
    radius, worst, distances = math.sqrt(p.ceiling * p.inside), 0.0, 0.0
    for row in range(s.rows):
        values, shifts = after(t.values, row * (t.vectors + 1) * WIDE), after(t.shifts, row * t.vectors * 2 * WIDE)
        gain = 1 / math.sqrt(s.band_mean[row])
        for turn in range(0 if state.is_fresh else 1, 2):  # Turn 0 moves the shifts.
            level, shifted, squares, along = singles(0.0), singles(0.0), singles(0.0), singles(0.0)
            for i in range(t.vectors):
                z = load_at(values, i * WIDE) * (gain * load_real(t.weights, i))
                level = maximum(level, inner(z, z)) if t.is_peak else level + inner(z, z)
                shifted += inner(z + load(shifts, i), z + load(shifts, i))
            part = 1 - radius / math.sqrt(total(shifted)) if total(shifted) > radius * radius else 0.0
            for i in range(t.vectors):
                weight = gain * load_real(t.weights, i)
                z = load_at(values, i * WIDE) * weight
                force = outside(z + load(shifts, i), radius) if t.is_peak else (z + load(shifts, i)) * part
                if turn == 0:
                    store(shifts, i, force * carry)
                else:
                    store_at(values, i * WIDE, force * (weight * p.stiffness))
                    squares, along = squares + inner(force, force), along + inner(force, z)
        reached = largest(level) if t.is_peak else total(level)
        worst, distances = reached if reached > worst else worst, distances + total(squares)
        s.along_band_mean[row] -= p.stiffness * total(along) * gain * gain / 2
    finish(p, state, worst, distances)
