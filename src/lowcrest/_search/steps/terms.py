"""Each limit as steps of the compiled objective. `_limits` has their definitions, and judges the result."""

import math
from typing import NamedTuple, TypeAlias

import numpy as np
import scipy.fft

from lowcrest._jit.lanes import WIDE, aligned
from lowcrest._jit.structs import Struct
from lowcrest._limits.notch import Notch
from lowcrest._limits.sidelobes import CUTS_PER_RESOLUTION, SidelobeLimit
from lowcrest._limits.term import Grid
from lowcrest._model.problem import Problem, transmitted_grid
from lowcrest._search import schedule
from lowcrest._search.descent.penalty import Penalty
from lowcrest._search.descent.tape import as_vectors, signal
from lowcrest._search.steps.balance import Balance
from lowcrest._search.steps.bare import Stage
from lowcrest._search.steps.chain import convolving, copying
from lowcrest._search.steps.division import Division
from lowcrest._search.steps.fourier import fourier, fourier_length, scrambled
from lowcrest._search.steps.notch import Notched
from lowcrest._search.steps.runs import Runs
from lowcrest._search.steps.sidelobes import TAPS, Sidelobes
from lowcrest._search.steps.spectrum import Spectrum
from lowcrest._search.units import Units
from lowcrest._signal.measures import power
from lowcrest._sizes import MAX_PULSE_SAMPLES, require_size
from lowcrest._types import ComplexArray, RealArray

_LAG_POINTS = 16
"""Delays in 1/B at which sidelobes are held. A lobe's top lies at most 0.04 dB above the nearest."""

_NOTCH_POINTS = {"mean": 4, "peak": 16}
"""Frequencies in 1/T: for Simpson's rule, and for the peak."""

_BALANCE = 20.0
"""Pulses of a train whose powers are spread by 0.1 dB weigh as much as 0.05 dB of PMEPR."""

_ALIASING_DB = 25
"""Limits are taken on every few samples if what then folds back lies this far below the deepest of them."""


class _View(NamedTuple):
    """Every `step`-th transmitted sample: `size` of them."""

    stage: Stage
    grid: Grid
    step: int
    size: int

    @property
    def rate(self) -> float:
        return self.grid.sample_rate / self.step

    def weighted(self, weights: ComplexArray) -> Runs:
        """A copy of each pulse for each row of `weights` (copies, rows or 1, size). Its gradient is added."""
        source, (copies, own, _) = self.stage.samples, weights.shape
        target, row = signal(copies * len(source), self.size), np.arange(len(source))
        copy = np.arange(copies)[:, None]
        starts = row * source[0].size + self.stage.first, (copy * len(source) + row) * target.shape[-1]
        runs = copying(source, target, (*starts, self.size, (copy * own + row % own) * self.size), weights)
        runs.source_vectors, runs.step = 0, self.step
        return runs


Held: TypeAlias = tuple[SidelobeLimit | Notch, RealArray]
"""A limit, and the ceiling in dB that each unit is held to."""


def spectral_steps(units: Units, stage: Stage, held: list[Held]) -> list[Struct]:
    """Sidelobe limits and notches. Those with one Doppler span share their spectra, and notches go with the first."""
    spans = [limit.doppler for limit, _ in held if isinstance(limit, SidelobeLimit)] or [0.0]
    groups: dict[float, list[Held]] = {}
    for limit, ceilings_db in held:
        groups.setdefault(getattr(limit, "doppler", spans[0]), []).append((limit, ceilings_db))
    return [step for span, group in groups.items() for step in _on_one_spectrum(units, stage, group, span)]


def _on_one_spectrum(units: Units, stage: Stage, held: list[Held], doppler: float) -> list[Struct]:
    problem, limits = units.batch.problem, [limit for limit, _ in held]
    grid, sidelobes = transmitted_grid(problem), any(isinstance(limit, SidelobeLimit) for limit in limits)
    notches, step = any(isinstance(limit, Notch) for limit in limits), _decimation(problem, grid, limits)
    view = _View(stage, grid, step, -(-grid.size // step))

    length = fourier_length((3 if grid.loop and sidelobes else 2) * view.size + 2 * TAPS)
    source = view.weighted(_doppler_shifts(view, doppler, units.rows))
    spectrum = Spectrum(
        samples=source.target,
        stride=source.target.shape[-1],
        cuts=len(source.target) // units.rows,
        rows=units.rows,
        fourier=fourier(length),
        bins=aligned(len(source.target), 2 * length, dtype=np.float32),
        gradient=aligned(len(source.target) if sidelobes else 0, 2 * length, dtype=np.float32),
        band=_band_weights(view, length) if notches else np.zeros(length, dtype=np.float32),
        sums=aligned(len(source.target), 2),
        slopes=aligned(len(source.target), 2),
    )
    steps: list[Struct] = [source, spectrum]
    for limit, ceilings_db in held:
        if isinstance(limit, Notch):
            steps += _notch(view, spectrum, limit, ceilings_db)
        else:
            steps.append(_sidelobes(view, spectrum, limit.beyond, ceilings_db))
    return steps


def division_step(units: Units, ceilings_db: RealArray) -> Division:
    energies = power(units.informative.astype(np.complex128))
    inverses = np.divide(1, energies, out=np.zeros_like(energies), where=energies > 0).sum((-2, -1))
    counts = np.count_nonzero(energies, (-2, -1)) + units.used.sum(-1)
    return Division(
        penalty=_penalty(ceilings_db, schedule.DIVISION_STIFFNESS, schedule.DIVISION_INSIDE_DB),
        rows=units.rows,
        vectors=units.vectors,
        used=units.used.astype(np.float32),
        fixed=np.stack([energies.sum((-2, -1)), inverses, counts], -1),
        figures=aligned(units.rows, 3),
    )


def balance_step(units: Units) -> Balance:
    return Balance(
        rows=units.rows,
        vectors=units.vectors,
        informative=units.energy,
        most=units.energy + units.spendable,
        energies=aligned(units.rows),
        weight=_BALANCE,
    )


def _penalty(ceilings_db: RealArray, stiffness: float, inside_db: float = schedule.INSIDE_DB) -> Penalty:
    return Penalty(ceilings=10 ** (ceilings_db / 10), inside=10 ** (-inside_db / 10), base=stiffness)


def _decimation(problem: Problem, grid: Grid, limits: list[SidelobeLimit | Notch]) -> int:
    """How few of the samples a low-pass filter leaves it safe to use. The lags' interpolation needs some room."""
    if problem.transmit_filter is None or grid.loop:
        return 1
    taps, notches = problem.transmit_filter, [limit for limit in limits if isinstance(limit, Notch)]
    reach = max(abs(edge) for edge in (*grid.band, *(end for n in notches for end in (n.low, n.high))))
    deepest = min(limit.ceiling_db for limit in limits)
    gains = power(scipy.fft.fft(taps, max(8 * taps.size, 1024)))
    frequency = abs(scipy.fft.fftfreq(gains.size, 1 / grid.sample_rate))
    # Unfiltered, the symbols' edges leave at most this density, against the band's, at a distance from its edge.
    skirt = np.minimum(problem.carrier_spacing / np.maximum(frequency - reach, 1e-300) / 10, 1)
    level = gains * skirt / gains[frequency <= -grid.band[0]].mean()
    significant = frequency[level > 10 ** ((deepest - _ALIASING_DB) / 10)].max(initial=reach)
    return max(int(grid.sample_rate / max(3.6 * reach, 2.5 * significant)), 1)


def _doppler_shifts(view: _View, span: float, rows: int) -> ComplexArray:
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


def _sidelobes(view: _View, spectrum: Spectrum, beyond: float, ceilings_db: RealArray) -> Sidelobes:
    """Positive delays only: the others mirror them at the opposite Doppler or, in a loop, come a period later."""
    length, first = spectrum.band.size, beyond * view.rate
    density = view.rate / (view.grid.band[1] - view.grid.band[0])
    phases, cycles = 2 * math.ceil(_LAG_POINTS / density / 2), scrambled(scipy.fft.fftfreq(length))
    advance, last = np.exp(2j * np.pi * cycles * (first - (TAPS // 2 - 1))), view.size + 1.0
    if view.grid.loop:
        advance *= sum(np.exp(-2j * np.pi * cycles * period * view.size) for period in range(-1, 3))
        last = (view.size / 2 if spectrum.cuts == 1 else view.size - first) + 1 / phases
    distance = np.arange(TAPS) - (TAPS // 2 - 1) - np.arange(phases)[:, None] / phases
    taps = np.sinc(distance) * np.i0(10 * np.sqrt(1 - (2 * distance / TAPS) ** 2)) / np.i0(10)
    vectors = int(span := max(last - first, 0.0)) // WIDE + 1
    points = density * phases * min(spectrum.cuts, CUTS_PER_RESOLUTION)
    return Sidelobes(
        spectrum=spectrum,
        penalty=_penalty(ceilings_db, schedule.SIGNAL_STIFFNESS / points),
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


def _lines(view: _View, low: float, high: float) -> tuple[float, float, int]:
    """A loop's spectral lines between two frequencies: the first and their spacing in cycles a sample, and how many."""
    first, last = math.ceil(low / view.rate * view.size - 1e-6), math.floor(high / view.rate * view.size + 1e-6)
    return first / view.size, 1 / view.size, min(last - first + 1, view.size)


def _band_weights(view: _View, length: int) -> np.ndarray[tuple[int], np.dtype[np.float32]]:
    """|Y|^2 is the transform of the autocorrelation, which is short, so its mean over a band is a sum over lags."""
    (low, high), lags = view.grid.band, scipy.fft.fftfreq(length, 1 / length)
    if view.grid.loop:
        first, _, count = _lines(view, low, high)
        comb = scipy.fft.ifft(np.ones(count), view.size) * (view.size / count)
        kernel = comb[lags.astype(np.int64) % view.size] * np.exp(2j * np.pi * first * lags)
    else:
        kernel = np.sinc((high - low) / view.rate * lags) * np.exp(1j * np.pi * (high + low) / view.rate * lags)
    return scrambled(scipy.fft.fft(kernel).real / length).astype(np.float32)


def _notch(view: _View, spectrum: Spectrum, notch: Notch, ceilings_db: RealArray) -> list[Struct]:
    """A chirp transform finds the spectrum at evenly spaced frequencies from edge to edge."""
    width, is_peak = (notch.high - notch.low) / view.rate, notch.measure == "peak"
    if view.grid.loop:
        first, spacing, count = _lines(view, notch.low, notch.high)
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
        penalty=_penalty(ceilings_db, schedule.SIGNAL_STIFFNESS * part / (count if is_peak else 1)),
        values=transform.target,
        vectors=roots.size // WIDE - 1,
        weights=roots,
        is_peak=is_peak,
        shifts=aligned(spectrum.rows, 2 * roots.size, dtype=np.float32),
    )
    return [source, transform, term]
