"""The sidelobe limit: the summed correlations of a unit's pulses, at each Doppler cut and between the lags."""

import math

import numpy as np
import scipy.fft

from lowcrest._base.jit.buffers import aligned
from lowcrest._base.jit.compile import inline
from lowcrest._base.jit.lanes import (
    WIDE,
    Lanes,
    below,
    inner,
    largest,
    load,
    load_at,
    load_real,
    maximum,
    singles,
    store,
    store_at,
    times_conj,
    total,
    unweave,
    weave,
)
from lowcrest._base.jit.structs import Signal, Singles, Struct, after, call, entry
from lowcrest._base.types import IntArray, RealArray
from lowcrest._problem.limits.sidelobes import CUTS_PER_RESOLUTION, SidelobeLimit
from lowcrest._signal.interpolation import sinc_taps
from lowcrest._solvers.search.descent.penalty import SIGNAL_STIFFNESS, Penalty, begin, finish, outside, penalty
from lowcrest._solvers.search.descent.tape import BACKWARD, FORWARD, State, as_vectors, clear, signal
from lowcrest._solvers.search.steps.filtered import filtered_steps
from lowcrest._solvers.search.steps.fourier import scrambled
from lowcrest._solvers.search.steps.held import Draft, Held
from lowcrest._solvers.search.steps.spectrum import LAG_TAPS, Decimated, SpectrumStep, SpectrumUse

_LAG_POINTS = 16
"""Delays in 1/B at which sidelobes are held. A lobe's top lies at most 0.04 dB above the nearest."""


class Sidelobes(Struct):
    """Its correlation starts LAG_TAPS / 2 - 1 lags before the first limited delay, for the interpolation's sake."""

    spectrum: SpectrumStep
    penalty: Penalty
    advance: Singles
    """Weights on the bins, which move the first lag wanted to the start, and fold the lags of a loop."""
    taps: Singles
    """(phases, LAG_TAPS)"""
    phases: int
    near: float
    """Only where a lag's power is above this much of the aim can the delays beside it reach the aim."""
    nearer: float
    """The same, once the delays halfway have been looked at too."""
    span: float
    """From the first limited delay to the last, in lags."""
    lanes: Singles
    """Each lane's own number, by which the delays past the last are masked."""
    shifts: Singles
    """(cuts, vectors, phases)"""
    held: IntArray
    """(cuts, vectors): whether any of those shifts is other than zero."""
    work: Singles
    lags: Signal
    forces: Signal


class HeldSidelobes(Held[SidelobeLimit]):
    @property
    def spectrum_use(self) -> SpectrumUse | None:
        """A receive filter is longer than the shared transforms have room for."""
        return SpectrumUse(self.limit.ceiling_db, doppler=self.limit.doppler) if self.limit.loss_db is None else None

    def add_to(self, draft: Draft) -> None:
        if self.spectrum_use is None:
            draft.on_samples.extend(filtered_steps(draft, self.limit, self.held_db))
            return
        view, spectrum = draft.spectra.shared(self.spectrum_use)
        draft.on_samples.append(_sidelobes(view, spectrum, self.limit.beyond, self.held_db))


def _sidelobes(view: Decimated, spectrum: SpectrumStep, beyond: float, held_db: RealArray) -> Sidelobes:
    """Positive delays only: the others mirror them at the opposite Doppler or, in a loop, come a period later."""
    length, first = spectrum.band.size, beyond * view.rate
    density = view.rate / (view.grid.band[1] - view.grid.band[0])
    phases, cycles = 2 * math.ceil(_LAG_POINTS / density / 2), scrambled(scipy.fft.fftfreq(length))
    advance, last = np.exp(2j * np.pi * cycles * (first - (LAG_TAPS // 2 - 1))), view.size + 1.0
    if view.grid.loop:
        advance *= sum(np.exp(-2j * np.pi * cycles * period * view.size) for period in range(-1, 3))
        last = (view.size / 2 if spectrum.cuts == 1 else view.size - first) + 1 / phases
    taps = sinc_taps(np.arange(phases) / phases, LAG_TAPS // 2, kaiser_beta=10)
    vectors = int(span := max(last - first, 0.0)) // WIDE + 1
    points = density * phases * min(spectrum.cuts, CUTS_PER_RESOLUTION)
    return Sidelobes(
        spectrum=spectrum,
        penalty=penalty(held_db, SIGNAL_STIFFNESS / points),
        advance=as_vectors(advance),
        taps=taps.astype(np.float32),
        phases=phases,
        near=0.9 * math.cos(math.pi / 2 / max(density, 1)) ** 2,
        nearer=0.9 * math.cos(math.pi / 4 / max(density, 1)) ** 2,
        span=span,
        lanes=np.arange(WIDE, dtype=np.float32),
        shifts=aligned(spectrum.cuts, vectors, phases, 2, WIDE, dtype=np.float32),
        held=aligned(spectrum.cuts, vectors, dtype=np.int64),
        work=aligned(2 * length, dtype=np.float32),
        lags=signal((vectors + 1) * WIDE),
        forces=signal((vectors + 1) * WIDE),
    )


@entry
def limit_sidelobes(t: Sidelobes, state: State, operation: int) -> None:
    if operation != FORWARD:
        return
    s, p, work, advance = t.spectrum, t.penalty, t.work, t.advance
    size, vectors, rows, bins = s.fourier.radix * s.fourier.size, (int(t.span) >> 4) + 1, s.rows, s.bins
    carry, energy = begin(p, state) if state.is_fresh else -1.0, 0.0
    for row in range(rows):
        energy += s.energy[row]
    worst = distances = pull = 0.0
    for cut in range(s.cuts):
        for i in range(size):
            product = singles(0j)
            for row in range(rows):
                product += times_conj(load(bins, row * size + i), load(bins, (cut * rows + row) * size + i))
            store(work, i, product * load(advance, i))
        call(s.fourier, work, BACKWARD)
        for i in range(vectors + 1):
            store_at(t.lags, i * WIDE, load(work, i) * (1 / energy))
        highest, squares = _press(t, cut, vectors, carry)
        worst, distances = highest if highest > worst else worst, distances + squares
        if squares == 0.0:
            continue

        along, gradient = singles(0.0), s.gradient
        for i in range(size):
            force = load_at(t.forces, i * WIDE) * (p.stiffness / energy) if i <= vectors else singles(0j)
            store(work, i, force)
            if i <= vectors:
                along += inner(force, load_at(t.lags, i * WIDE))
        call(s.fourier, work, FORWARD)
        for i in range(0 if s.is_pulled else s.cuts * rows * size):
            store(gradient, i, singles(0j))
        for i in range(size):
            force = times_conj(load(work, i), load(advance, i))
            for row in range(rows):
                echo, replica = row * size + i, (cut * rows + row) * size + i
                store(gradient, echo, load(gradient, echo) + force * load(bins, replica))
                store(gradient, replica, load(gradient, replica) + times_conj(load(bins, echo), force))
        s.is_pulled, pull = True, pull + total(along)
    for row in range(rows):
        s.along_energy[row] -= pull
    finish(p, state, worst, distances)


@inline
def _press(t: Sidelobes, cut: int, vectors: int, carry: float) -> tuple[float, float]:
    """Fill `forces` for one cut. Give the highest power, and the sum of the squared distances from the disc."""
    aim, phases = t.penalty.ceiling * t.penalty.inside, t.phases
    radius, worst, distances = math.sqrt(aim), singles(0.0), 0.0
    clear(t.forces, vectors + 1)
    for v in range(vectors):
        lags, forces, own = after(t.lags, v * WIDE), after(t.forces, v * WIDE), cut * vectors + v
        if carry == 0.0:
            t.held[own] = 0
            for phase in range(phases):
                store(t.shifts, own * phases + phase, singles(0j))
        if not t.held[own]:
            early, late = load_at(lags, LAG_TAPS // 2 - 1), load_at(lags, LAG_TAPS // 2)
            level = maximum(inner(early, early), inner(late, late))
            if largest(level) < t.near * aim:
                continue
            middle = _between(lags, after(t.taps, phases // 2 * LAG_TAPS))
            if largest(maximum(level, inner(middle, middle))) < t.nearer * aim:
                continue
        held = squares = singles(0.0)
        for phase in range(phases):
            taps = after(t.taps, phase * LAG_TAPS)
            is_limited = below(load_real(t.lanes, 0), t.span - v * WIDE - phase / phases + 1e-3, 1.0, 0.0)
            r = _between(lags, taps) * is_limited
            shift = load(t.shifts, own * phases + phase)
            if carry >= 0.0:
                shift = outside(r + shift, radius) * carry
                store(t.shifts, own * phases + phase, shift)
            force = outside(r + shift, radius)
            worst, held = maximum(worst, inner(r, r)), maximum(held, inner(shift, shift))
            if largest(inner(force, force)) > 0.0:
                squares += inner(force, force)
                for k in range(LAG_TAPS):
                    store(after(forces, k), 0, load(after(forces, k), 0) + weave(force) * taps[k])
        t.held[own], distances = largest(held) > 0.0, distances + total(squares)
    return largest(worst), distances


@inline
def _between(lags: Signal, taps: Singles) -> Lanes:
    even, odd = singles(0j), singles(0j)
    for k in range(0, LAG_TAPS, 2):
        even, odd = even + load(after(lags, k), 0) * taps[k], odd + load(after(lags, k + 1), 0) * taps[k + 1]
    return unweave(even + odd)
