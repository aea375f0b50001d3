"""The sidelobe limit after a receive filter, as an estimate of the level that the best filter will reach.

With S the pulse's spectrum at unit energy and D that of the main lobe, the filter H = (D + m) conj(S) / (|S|^2 + ridge)
leaves the least error energy ||S H - D||^2 for its loss, where m keeps the peak at 1. By duality that energy is

    F = ridge (mean((D + m)^2 / (|S|^2 + ridge)) - loss) - m^2

at the ridge that spends just the allowed loss, and less at any other. So the ridge need move only between stages, as a
multiplier does. Two more energies are added to F: that of the taps beyond the filter's length, and that which the
limit's Doppler shift throws outside the main lobe. The best filter spreads their sum evenly over the delays,
unless the error lies in very few of them.
"""

import functools
import math

import numpy as np
import scipy.fft

from lowcrest._base.jit.buffers import aligned
from lowcrest._base.jit.compile import inline, routine
from lowcrest._base.jit.lanes import (
    WIDE,
    conj,
    inner,
    load,
    load_at,
    load_real,
    singles,
    store,
    store_at,
    times_conj,
    total,
)
from lowcrest._base.jit.structs import Signal, Singles, Struct, after, call, entry
from lowcrest._base.types import IntArray, RealArray
from lowcrest._problem.limits.filtered import tap_count
from lowcrest._problem.limits.sidelobes import SidelobeLimit
from lowcrest._signal.analysis.main_lobe import MainLobe, main_lobe
from lowcrest._solvers.search.descent.penalty import Penalty, begin, finish, hinge, penalty
from lowcrest._solvers.search.descent.tape import BACKWARD, FORWARD, State
from lowcrest._solvers.search.steps.convolve import convolving
from lowcrest._solvers.search.steps.fourier import Fourier, fourier, fourier_length, scrambled
from lowcrest._solvers.search.steps.held import Draft
from lowcrest._solvers.search.steps.spectrum import Decimated
from lowcrest._solvers.search.units import Units

_TAILS, _MOTION = 0.7, 2.0
"""The other two energies' weights against F. A filter can cancel part of its tails; Doppler's sidelobes crowd."""

_USUAL_CROWDING = 8.0
"""The pulse's samples over the delays that hold the error, up to which the filter still spreads it evenly."""

_REWARD = 0.2
"""The dB of PMEPR that a dB of power is worth. So each pulse spends its whole budget, and a burst has one power."""

_STIFFNESS, _INSIDE_DB = 0.01, 0.3
"""Both are looser than for other limits, since an estimate need not be held closely."""

_SAMPLES_PER_RESOLUTION = 2
"""The estimate needs no more. What folds back changes the spectrum too little to move its holes."""

_ROOM = 3
"""Pulse lengths by which the transform is longer than the filter, so that the taps beyond its ends show."""

_LEAST_RIDGE, _MOST_RIDGE = 0.3, 100.0
"""The least is a factor on the root of the allowed energy. At zero, a stage with loss to spare would ignore it."""


class Filtered(Struct):
    penalty: Penalty
    samples: Signal
    """(copies, rows, stride): the pulses, and then what the Doppler shift adds to them. For a loop, its lines."""
    stride: int
    rows: int
    is_loop: bool
    is_moving: bool
    fourier: Fourier
    bins: int
    """How many of the transform's bins count."""
    lobes: Singles
    """D, for each main lobe that occurs."""
    lobe_of: IntArray
    """(units, rows)"""
    tails: Singles
    """Weights on the filter's taps: zero within its length."""
    outside: Singles
    """Weights on the delays of the output: zero within the main lobe."""
    loss: float
    size: float
    """How many samples the pulse has."""
    density: float
    """Samples in 1 / B."""
    spread: float
    """The weight on F. A short filter has fewer delays to spread it over."""
    reward: float
    ridges: RealArray
    """For each row, the ridge of this stage."""
    spreads: RealArray
    """For each row, its weight on F."""
    shifts: RealArray
    """For each row, its multiplier over the stiffness."""
    spectrum: Singles
    motion: Singles
    response: Singles
    slope: Singles
    work: Singles
    moved: float = 0.0
    """The slope of the energy of motion along the scale of what the shift adds."""


def filtered_steps(draft: Draft, limit: SidelobeLimit, held_db: RealArray) -> list[Struct]:
    """The steps for a limit that has a `loss_db`."""
    assert limit.loss_db is not None
    units, grid = draft.units, draft.units.setting.grid
    lobes, lobe_of = main_lobes(units, limit)
    reach = max(abs(lobe.centre) + lobe.width / 2 for lobe in lobes)
    step = 1 if grid.loop else max(int(1 / (2 * reach * _SAMPLES_PER_RESOLUTION) + 0.05), 1)
    view = Decimated(draft.source, grid, step, -(-grid.size // step))
    times, taps = np.arange(view.size), tap_count(limit.filter_length, grid) / step
    if grid.loop:  # A chirp transform finds the lines at any length, and their phases do not matter.
        copy = view.weighted(np.exp(-1j * np.pi * times**2 / view.size)[None, None])
        chirp = np.exp(1j * np.pi * np.arange(1 - view.size, view.size) ** 2 / view.size)
        lines = convolving(copy.target, view.size, chirp[None], 1 - view.size, view.size)
        steps, samples, bins = [copy, lines], lines.target, view.size
    else:
        turn = np.expm1(2j * np.pi * limit.doppler * (times - times.mean()) / view.rate)
        ends = np.ones(view.size)  # By the trapezoidal rule, these samples then stand for those that are left out.
        ends[[0, -1]] = (step + 1) / (2 * step) + np.array([0, (grid.size - 1) % step / step])
        copy = view.weighted(np.array([ends, ends * turn][: 1 + bool(limit.doppler)], dtype=np.complex128)[:, None])
        steps, samples, bins = [copy], copy.target, fourier_length(math.ceil(taps) + _ROOM * view.size)

    length, lags = fourier_length(bins), scipy.fft.fftfreq(bins, 1 / bins)
    spectra = np.pad(scipy.fft.fft([lobe.at(lags * step) for lobe in lobes]).real, ((0, 0), (0, length - bins)))
    lags, density = scipy.fft.fftfreq(length, 1 / length), 1 / (step * lobes[0].width)
    from_middle = (lags + (view.size - 1) / 2 + length / 2) % length - length / 2
    buffer = functools.partial(aligned, 2 * length, dtype=np.float32)
    term = Filtered(
        penalty=penalty(held_db, _STIFFNESS / units.rows, _INSIDE_DB),
        samples=samples,
        stride=samples.shape[-1],
        rows=units.rows,
        is_loop=grid.loop,
        is_moving=bool(limit.doppler) and not grid.loop,
        fourier=fourier(length),
        bins=bins,
        lobes=(spectra if grid.loop else scrambled(spectra)).astype(np.float32),
        lobe_of=lobe_of,
        tails=(_TAILS * density * (abs(from_middle) > taps / 2)).astype(np.float32),
        outside=(_MOTION * (abs(lags) >= limit.beyond * view.rate)).astype(np.float32),
        loss=10 ** (limit.loss_db / 10),
        size=view.size,
        density=density,
        spread=1 + (view.size / taps) ** 2,
        reward=_REWARD * bool(np.isfinite(units.spendable).all()),
        ridges=aligned(units.rows),
        spreads=aligned(units.rows),
        shifts=aligned(units.rows),
        spectrum=buffer(),
        motion=buffer(),
        response=buffer(),
        slope=buffer(),
        work=buffer(),
    )
    return [*steps, term]


def main_lobes(units: Units, limit: SidelobeLimit) -> tuple[list[MainLobe], IntArray]:
    """The main lobes that occur, and which of them each row (units, rows) has."""
    chain, edge = units.setting.chain, limit.beyond * units.setting.grid.sample_rate
    carriers = units.is_active.any(-2)
    kinds, kind_of = np.unique(carriers.reshape(-1, carriers.shape[-1]), axis=0, return_inverse=True)
    lobes = [main_lobe(chain, each[None], edge, limit.level_db) for each in kinds]
    return lobes, kind_of.reshape(carriers.shape[:2]).astype(np.int64)


@entry
def limit_filtered(t: Filtered, state: State, operation: int) -> None:
    """The gradient takes the place of `samples` at once, since they are this step's own copy."""
    if operation != FORWARD:
        return
    p, vectors, given = t.penalty, t.fourier.radix * t.fourier.size, (t.stride >> 4) - 1
    carry, worst, distances = begin(p, state) if state.is_fresh else -1.0, 0.0, 0.0
    allowed = p.ceiling * p.inside * t.size
    for row in range(t.rows):
        pulse, shifted = after(t.samples, row * t.stride), after(t.samples, (t.rows + row) * t.stride)
        lobe = after(t.lobes, t.lobe_of[state.unit * t.rows + row] * vectors * WIDE)
        energy = _take(t, pulse, t.spectrum)
        if t.is_moving:
            _take(t, shifted, t.motion)
        scale = 1 / math.sqrt(energy / t.bins + 1e-30)
        for i in range(vectors):
            store(t.spectrum, i, load(t.spectrum, i) * scale)
        if state.is_fresh:
            t.ridges[row] = _ridge(t, lobe, _LEAST_RIDGE * math.sqrt(allowed * t.density))
            t.spreads[row] = t.spread * (1.0 if t.is_loop else _crowding(t, lobe, t.ridges[row]))
        ridge, spread = t.ridges[row], t.spreads[row]
        error, lift, _ = _least_error(t, lobe, ridge)
        # Loss to spare makes F negative. The filter can spend that on the other two energies, but only a little.
        rounded = math.sqrt(error * error + allowed * allowed)
        leaks = 0.0 if t.is_loop else _leaks(t, lobe, ridge, scale)
        ratio = (spread * (error + rounded - allowed / 2) / 2 + leaks) / allowed

        force = hinge(t.shifts, row, math.log(ratio) if ratio > 1.0 else ratio - 1.0, carry)
        worst, distances = ratio if ratio > worst else worst, distances + force * force
        pull = p.stiffness * force / (allowed * (ratio if ratio > 1.0 else 1.0)) * scale

        along, weight = singles(0.0), spread * (1 + error / rounded) * ridge / t.bins
        for i in range(vectors):
            s, d, slope = load(t.spectrum, i), load_real(lobe, i), load(t.slope, i)
            w = 1.0 / (inner(s, s) + ridge)
            lifted = (d + lift) * w
            gradient = conj(slope) * (d * w) - s * (
                2.0 * w * inner(slope, load(t.response, i)) + weight * lifted * lifted
            )
            store(t.work, i, gradient)
            along += inner(s, gradient)
        outward = total(along)
        if t.is_moving:
            outward += t.moved
            for i in range(vectors):
                store(t.motion, i, load(t.motion, i) * pull)
            _give(t, t.motion, shifted, given)
        # The spectrum was scaled to unit energy, and that energy has a reward.
        state.value -= t.reward * math.log(energy + 1e-30)
        inward = (outward * pull + 2 * t.reward * scale) / t.bins
        for i in range(vectors):
            store(t.work, i, load(t.work, i) * pull - load(t.spectrum, i) * inward)
        _give(t, t.work, pulse, given)
    finish(p, state, worst * p.ceiling * p.inside, distances)


@routine
def _take(t: Filtered, samples: Signal, spectrum: Singles) -> float:
    """Fill in the spectrum of the samples, and give its energy."""
    vectors, given, energy = t.fourier.radix * t.fourier.size, (t.stride >> 4) - 1, singles(0.0)
    for i in range(vectors):
        z = load_at(samples, i * WIDE) if i < given else singles(0j)
        store(spectrum, i, z)
        energy += inner(z, z)
    if t.is_loop:
        return total(energy)  # type: ignore[no-any-return]
    call(t.fourier, spectrum, FORWARD)
    return total(energy) * t.bins  # type: ignore[no-any-return]


@inline
def _give(t: Filtered, spectrum: Singles, samples: Signal, given: int) -> None:
    """The adjoint of `_take`."""
    if not t.is_loop:
        call(t.fourier, spectrum, BACKWARD)
    for i in range(given):
        store_at(samples, i * WIDE, load(spectrum, i))


@routine
def _least_error(t: Filtered, lobe: Singles, ridge: float) -> tuple[float, float, float]:
    """F, m and the loss of the filter with this ridge."""
    dd = dw = pw = ddp = dp = pp = singles(0.0)
    for i in range(t.fourier.radix * t.fourier.size):
        d, density = load_real(lobe, i), inner(load(t.spectrum, i), load(t.spectrum, i))
        w = 1.0 / (density + ridge)
        passed = density * w * w
        dd, dw, pw = dd + d * d * w, dw + d * w, pw + density * w
        ddp, dp, pp = ddp + d * d * passed, dp + d * passed, pp + passed
    lift = ridge * total(dw) / total(pw)
    loss = (total(ddp) + 2 * lift * total(dp) + lift * lift * total(pp)) / t.bins
    return ridge * ((total(dd) + lift * total(dw)) / t.bins - t.loss), lift, loss


@inline
def _ridge(t: Filtered, lobe: Singles, least: float) -> float:
    """The ridge that spends the allowed loss, by bisection. A larger one loses less."""
    low, high = least, _MOST_RIDGE
    for _ in range(8):
        middle = math.sqrt(low * high)
        low, high = (middle, high) if _least_error(t, lobe, middle)[2] > t.loss else (low, middle)
    return low


@inline
def _crowding(t: Filtered, lobe: Singles, ridge: float) -> float:
    """How many times higher the error's peak is for lying in a few delays, as that of a tilted spectrum does."""
    vectors, lift = t.fourier.radix * t.fourier.size, _least_error(t, lobe, ridge)[1]
    for i in range(vectors):
        density = inner(load(t.spectrum, i), load(t.spectrum, i))
        store(t.work, i, singles(1 + 0j) * ((lift * density - ridge * load_real(lobe, i)) / (density + ridge)))
    call(t.fourier, t.work, BACKWARD)
    energy = squares = singles(0.0)
    for i in range(vectors):
        level = inner(load(t.work, i), load(t.work, i))
        energy, squares = energy + level, squares + level * level
    delays = (total(energy) ** 2 + 1e-30) / (total(squares) + 1e-30)
    crowding = t.size / delays / _USUAL_CROWDING
    return crowding if crowding > 1.0 else 1.0


@inline
def _leaks(t: Filtered, lobe: Singles, ridge: float, scale: float) -> float:
    """The weighted energies of the tails and of motion. Their gradient at H goes to `slope`; the rest, to `motion`."""
    vectors = t.fourier.radix * t.fourier.size
    for i in range(vectors):
        s = load(t.spectrum, i)
        response = conj(s) * (load_real(lobe, i) / (inner(s, s) + ridge))
        store(t.response, i, response)
        store(t.slope, i, response)
    energy = _weighed(t, t.slope, t.tails)
    if not t.is_moving:
        return energy
    for i in range(vectors):
        store(t.work, i, load(t.motion, i) * load(t.response, i) * scale)
    moved = _weighed(t, t.work, t.outside)
    for i in range(vectors):
        store(t.slope, i, load(t.slope, i) + times_conj(load(t.work, i), load(t.motion, i)) * scale)
        store(t.motion, i, times_conj(load(t.work, i), load(t.response, i)))
    t.moved = 2 * moved
    return energy + moved


@routine
def _weighed(t: Filtered, spectrum: Singles, weights: Singles) -> float:
    """sum(weights |ifft(spectrum)|^2), whose gradient takes the spectrum's place."""
    call(t.fourier, spectrum, BACKWARD)
    energy, scale = singles(0.0), 1 / (t.bins * t.bins)
    for i in range(t.fourier.radix * t.fourier.size):
        weighted = load(spectrum, i) * load_real(weights, i)
        energy += inner(weighted, load(spectrum, i))
        store(spectrum, i, weighted * (2 * scale))
    call(t.fourier, spectrum, FORWARD)
    return total(energy) * scale  # type: ignore[no-any-return]
