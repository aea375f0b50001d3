"""The search for the receive filter with the lowest peak sidelobe at a given loss of SNR.

The problem is convex. L-BFGS minimises a p-norm of the sidelobes, with p raised from round to round, and a multiplier
holds the loss. The pulse's own spectrum is the preconditioner, so a step costs a few FFTs at any length.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
import scipy.fft

from lowcrest._base.errors import InputError, finite_number
from lowcrest._base.sizes import require_size
from lowcrest._base.types import ComplexArray, Progress, RealArray
from lowcrest._signal.interpolation import advance
from lowcrest._signal.measures import power, unit_scale

USUAL_LENGTH = 3
"""The default length of a filter, in pulse lengths."""

_MOST_SAMPLES = 2**19
"""The most samples of a pulse and taps of its filter, together."""

_MOST_LOSS_DB = 20


class Effort(NamedTuple):
    """How hard the search works."""

    rounds: tuple[tuple[int, int], ...]
    """For each, the order p of the norm of the sidelobes' power, and the delays that are watched in each 1/B. At 16, a
    sidelobe's top lies about 0.04 dB above the nearest."""
    least_gain_db: float
    """A round ends when its last few steps have gained less."""
    most_inverted: int
    """Taps up to which the preconditioner is exact. Only that finds the last few dB below about -55 dB, which the
    faint skirts of the spectrum hold."""
    precision: type[np.complexfloating]
    """The type of the filter's output. The taps, with their gain and loss, are always in double precision."""


QUICK = Effort(((2, 4), (6, 8), (20, 8), (80, 16)), 0.15, 0, np.complex64)
THOROUGH = Effort(
    ((1, 4), (2, 8), (4, 16), (8, 16), (16, 16), (40, 16), (100, 16), (300, 16), (1000, 16)), 0.001, 4096, np.complex128
)

_FINEST = 16

_MOST_FREED = 32
"""Lags of the main lobe, on each side, that the preconditioner knows to be free."""

_Operator: TypeAlias = Callable[[ComplexArray], ComplexArray]

_STEPS = 300
"""The most L-BFGS steps in one round."""

_MEMORY = 6
"""Steps that L-BFGS remembers, and over which it judges whether a round still gains."""

_STIFFNESS = 24
"""The power of the spent loss in the first round's cost. Later rounds raise it, with the order of the norm."""

_REFRESH = 2.0
"""The preconditioner is made again whenever the cost has fallen by this much."""

_FLOOR = 1e-6
"""Sidelobes at -120 dB are as good as none."""


@dataclass(frozen=True, kw_only=True, eq=False)
class FilterGoal:
    """What is asked of a filter. Delays are in samples from the output's peak, and frequencies in cycles a sample.

    Attributes:
        length: The number of taps.
        edge: The delay at which the sidelobes begin.
        loss_db: The most SNR to give up, against the matched filter.
        bandwidth: Of the pulse. It decides how closely the delays are watched.
        dopplers: Shifts of the echo at which the sidelobes count. The first is zero.
        main_lobe: The output wanted inside the edge, at rest, as a function of delay. Any departure from it counts as a
            sidelobe. With None the main lobe is free.
        loop: The pulse repeats for ever, and the filter is one period long.
    """

    length: int
    edge: float
    loss_db: float
    bandwidth: float
    dopplers: tuple[float, ...] = (0.0,)
    main_lobe: Callable[[RealArray], ComplexArray] | None = None
    loop: bool = False


def checked_loss_db(name: str, loss_db: float) -> float:
    """`loss_db`, if a receive filter could sensibly give that up."""
    if finite_number(name, loss_db, least=0) > _MOST_LOSS_DB:
        raise InputError(f"{name} may be at most {_MOST_LOSS_DB}, not {loss_db:g}. About 1 is usual.")
    return float(loss_db)


def check_filter_size(size: int, length: float) -> None:
    """Refuse a filter of `length` taps, for a pulse of `size` samples, whose search would take too long."""
    require_size("Samples plus taps", size + length, _MOST_SAMPLES, "Lower the length or the sample rate.")


def peak_sample(size: int, length: int) -> int:
    """Where the output of `length` taps peaks, for a pulse of `size` samples."""
    return (size + length) // 2 - 1


def best_filter(
    pulse: ComplexArray, goal: FilterGoal, effort: Effort, progress: Progress | None = None
) -> ComplexArray:
    """The taps whose output is 1 at `peak_sample`, and level there."""
    unit, strongest = unit_scale(pulse), abs(pulse).argmax()
    unit = unit / math.sqrt(power(unit).sum())
    search = _Search(unit, goal, effort)
    for done, (order, points) in enumerate(effort.rounds if goal.loss_db else ()):
        search.descend(order, points)
        if progress:
            progress((done + 1) / len(effort.rounds))
    return np.asarray(search.best * (abs(unit[strongest]) / abs(pulse[strongest])))


class _Sidelobes:
    """The affine map from taps to what counts as sidelobes: the output on a grid of delays, and at both edges."""

    def __init__(self, pulse: ComplexArray, goal: FilterGoal, steps: int, precision: type[np.complexfloating]) -> None:
        self.steps, self._length, centre = steps, goal.length, peak_sample(pulse.size, goal.length)
        # The wider the band, the farther the output rings between the lags, and the FFT must not wrap that around.
        ringing = 32 * math.ceil(_FINEST * goal.bandwidth)
        size = pulse.size if goal.loop else scipy.fft.next_fast_len(pulse.size + goal.length + ringing)
        fractions, times = np.arange(steps) / steps, np.arange(pulse.size) - (pulse.size - 1) / 2
        spectra = scipy.fft.fft(pulse * np.exp(2j * np.pi * np.outer(goal.dopplers, times)), size)[:, None]
        self.spectrum: ComplexArray = spectra[0, 0]
        self._responses = (spectra * [advance(size, fraction) for fraction in fractions]).astype(precision)
        edges = spectra * [advance(size, centre - goal.edge), advance(size, centre + goal.edge)] / size
        self._edges = edges.reshape(-1, size).astype(precision)

        lags = np.arange(size) + fractions[:, None] - centre
        lags = (lags + size / 2) % size - size / 2 if goal.loop else lags
        inside = abs(lags) <= goal.edge
        counted = ~inside & (lags + centre <= pulse.size + goal.length - 2)
        self._counted = np.tile(counted, (len(spectra), 1, 1)).astype(precision)
        self._wanted = np.zeros(lags.shape, dtype=precision)
        if goal.main_lobe:
            self._counted[0, inside], self._wanted[inside] = 1, goal.main_lobe(lags[inside])

    def __call__(self, taps: ComplexArray) -> ComplexArray:
        spectrum = scipy.fft.fft(taps.astype(self._edges.dtype), self.spectrum.size)
        grid = scipy.fft.ifft(self._responses * spectrum, overwrite_x=True)
        grid[0] -= self._wanted
        grid *= self._counted
        return np.append(grid, (self._edges * spectrum).sum(1))

    def adjoint(self, weights: ComplexArray) -> ComplexArray:
        """The adjoint of the linear part, for weights that are zero wherever nothing counts."""
        weights, count = weights.conj(), self._counted.size
        grid = scipy.fft.ifft(weights[:count].reshape(self._counted.shape), overwrite_x=True)
        grid *= self._responses
        spectrum = grid.sum((0, 1)) + (weights[count:, None] * self._edges).sum(0)
        taps: ComplexArray = scipy.fft.fft(spectrum, overwrite_x=True)[: self._length].conj().astype(np.complex128)
        return taps


class _Trial(NamedTuple):
    """The cost at one change to the matched filter."""

    change: ComplexArray
    value: float
    gradient: ComplexArray
    spent: float
    """The change's energy, over the most that the loss allows."""
    peak: float
    """The highest sidelobe's magnitude."""
    curvature: float
    """The p-norm's second derivative, roughly, at a frequency where the pulse's density is 1."""


class _Search:
    """The search among the filters h = m + v, with m the matched filter and v orthogonal to it.

    Each has y(0) = 1, and loses 1 + ||v||^2. v also leaves |y| level at 0. Otherwise the peak would drift to one side,
    and its skirt on the other would count as a sidelobe.
    """

    def __init__(self, pulse: ComplexArray, goal: FilterGoal, effort: Effort) -> None:
        self._pulse, self._goal, self._effort = pulse, goal, effort
        # Drawn in, so that the taps also suit the same pulse rounded to single precision.
        self._allowed = math.expm1(goal.loss_db * math.log(10) / 10) * (1 - 1e-4)
        lead = (goal.length - pulse.size) // 2
        self._matched = np.pad(pulse[::-1].conj(), (lead, goal.length - pulse.size - lead))
        self._reversed = self._matched.conj()
        self._sidelobes = _Sidelobes(pulse, goal, self._steps(effort.rounds[0][1]), effort.precision)
        spectrum = self._sidelobes.spectrum
        slopes = spectrum * 2j * np.pi * scipy.fft.fftfreq(spectrum.size)
        tilt = scipy.fft.fft(slopes * advance(spectrum.size, peak_sample(pulse.size, goal.length)))
        tilt = tilt[: goal.length].conj()
        tilt -= self._matched * (self._matched.conj() * tilt).sum()
        self._tilt = tilt / (math.sqrt(_dot(tilt, tilt)) or 1)
        self._change, self._price, self._order = np.zeros_like(self._matched), 2.0, 1
        self.best, self._lowest = self._matched, math.inf

    def descend(self, order: int, points: int) -> None:
        """One round, on the `order`-norm of the sidelobes' power at so many `points` in each 1/B."""
        if (steps := self._steps(points)) != self._sidelobes.steps:
            self._sidelobes, self._lowest = _Sidelobes(self._pulse, self._goal, steps, self._effort.precision), math.inf
        self._order, least_gain = order, self._effort.least_gain_db * math.log(10) / 10
        self._stiffness = _STIFFNESS * min(order, 8)  # The power of the spent loss in the cost.
        end = self._cost(self._change)
        while True:
            start, inverse = end, self._preconditioner(end)
            end = _minimise(self._cost, start, inverse, least_gain)
            if not (end.value <= start.value - _REFRESH and end.peak > _FLOOR):
                break
        self._change = end.change
        self._price *= max(end.spent**self._stiffness, 0.02)
        within = end if end.spent <= 1 else self._cost(self._within_loss(end.change, inverse))
        if within.peak < self._lowest:
            self.best, self._lowest = self._matched + within.change, within.peak

    def _within_loss(self, change: ComplexArray, inverse: _Operator) -> ComplexArray:
        """Take off the loss that is too much where it raises the sidelobes least; failing that, everywhere."""
        cheap = inverse(change)
        along, size, over = _dot(change, cheap), _dot(cheap, cheap), _dot(change, change) - self._allowed
        change = change - cheap * ((along - math.sqrt(max(along**2 - size * over, 0))) / size)
        return change * min(math.sqrt(self._allowed / _dot(change, change)), 1)

    def _preconditioner(self, here: _Trial) -> _Operator:
        """The cost's Hessian is nearly a Toeplitz matrix: the pulse's autocorrelation, plus a ridge for the loss."""
        length, size = self._matched.size, self._sidelobes.spectrum.size
        lags = scipy.fft.ifft(power(self._sidelobes.spectrum)) * here.curvature
        lags[0] += max(2 * self._price / self._allowed, 1e-11 * here.curvature)
        if self._goal.loop:
            inverse = _circulant_inverse(lags)
        elif length > self._effort.most_inverted:  # The taper is T. Chan's.
            inverse = _circulant_inverse(lags * np.maximum(1 - abs(scipy.fft.fftfreq(size, length / size)), 0))
        else:
            inverse = _toeplitz_inverse(np.pad(lags[: self._pulse.size], (0, length - self._pulse.size)))
            inverse = inverse if self._goal.main_lobe else self._without_main_lobe(inverse, here.curvature)
        return lambda gradient: self._orthogonal(inverse(gradient))

    def _without_main_lobe(self, inverse: _Operator, curvature: float) -> _Operator:
        """A free main lobe's lags add nothing to the Hessian. Woodbury's identity takes them out again."""
        length, size = self._matched.size, self._pulse.size
        reach = min(math.ceil(self._goal.edge) - 1, _MOST_FREED)
        lags = peak_sample(size, length) + np.delete(np.arange(-reach, reach + 1), reach)
        rows = np.pad(self._pulse, length)[length + lags[:, None] - np.arange(length)] * math.sqrt(curvature)
        solved = inverse(rows.conj())
        mixed = np.linalg.solve(np.eye(lags.size) - np.einsum("rk,sk->sr", rows, solved), solved) if reach else solved

        def freed(vector: ComplexArray) -> ComplexArray:
            whole = inverse(vector)
            return np.asarray(whole + np.einsum("r,rk", np.einsum("rk,k", rows, whole), mixed))

        return freed

    def _steps(self, points: int) -> int:
        return math.ceil(points * self._goal.bandwidth - 1e-9)

    def _cost(self, change: ComplexArray) -> _Trial:
        """The log of the p-norm of the sidelobes' power, plus the price of the loss."""
        output = self._sidelobes(self._matched + change)
        levels, order = power(output), self._order
        peak = float(levels.max()) + 1e-30
        near = np.flatnonzero(levels > peak * 1e-7 ** (1 / order))
        raised = (levels[near] / peak) ** order
        total = float(raised.sum()) + 1e-30
        shares, weights = 2 * raised / (levels[near] * total), np.zeros_like(output)
        weights[near] = output[near] * shares
        gradient = self._orthogonal(self._sidelobes.adjoint(weights))
        spent = _dot(change, change) / self._allowed
        slope = self._price * min(spent, 10) ** (self._stiffness - 1)
        return _Trial(
            change=change,
            value=math.log(peak) + math.log(total) / order + slope * spent / self._stiffness,
            gradient=gradient + change * (2 * slope / self._allowed),
            spent=spent,
            peak=math.sqrt(peak),
            curvature=order * float(shares.sum()) / self._sidelobes.spectrum.size,
        )

    def _orthogonal(self, taps: ComplexArray) -> ComplexArray:
        across: ComplexArray = taps - self._matched * (self._reversed * taps).sum()
        across -= self._tilt * _dot(self._tilt, across)
        return across


def _circulant_inverse(column: ComplexArray) -> _Operator:
    """Multiplies by a leading block of the inverse of the Hermitian circulant matrix with this first column."""
    gains = 1 / scipy.fft.fft(column).real
    return lambda vector: scipy.fft.ifft(scipy.fft.fft(vector, gains.size) * gains, overwrite_x=True)[: vector.size]


def _toeplitz_inverse(column: ComplexArray) -> _Operator:
    """The same for a Toeplitz matrix, whose inverse the Gohberg-Semencul formula builds from its own first column."""
    from scipy.linalg import solve_toeplitz  # Slow to import.

    first, size = solve_toeplitz(column, np.eye(1, column.size)[0]), scipy.fft.next_fast_len(2 * column.size)
    factors = scipy.fft.fft([first, np.append(0, first[:0:-1].conj())], size) / math.sqrt(abs(first[0]))

    def inverse(vector: ComplexArray) -> ComplexArray:
        halves = scipy.fft.ifft(factors.conj() * scipy.fft.fft(vector, size)[..., None, :])[..., : column.size]
        both = factors * scipy.fft.fft(halves, size)
        return np.asarray(scipy.fft.ifft(both[..., 0, :] - both[..., 1, :])[..., : column.size])

    return inverse


def _minimise(cost: Callable[[ComplexArray], _Trial], start: _Trial, inverse: _Operator, least_gain: float) -> _Trial:
    """L-BFGS with backtracking, from a guess at the `inverse` of the Hessian. SciPy's takes no such guess."""
    memory: list[tuple[ComplexArray, ComplexArray, ComplexArray, float]] = []
    here, values, scale, guessed = start, [start.value], 1.0, inverse(start.gradient)
    for _ in range(_STEPS):
        rest, step, amounts = here.gradient.copy(), guessed.copy(), []
        for move, turn, guessed_turn, bend in reversed(memory):
            amounts.append(_dot(move, rest) / bend)
            rest -= amounts[-1] * turn
            step -= amounts[-1] * guessed_turn
        step *= scale
        for (move, turn, _, bend), amount in zip(memory, reversed(amounts), strict=True):
            step += (amount - _dot(turn, step) / bend) * move
        fall = _dot(here.gradient, step)
        while not (there := cost(here.change - step)).value <= here.value - 1e-4 * fall:
            if not fall > 1e-9:
                return here
            part = max(0.1, fall / (2 * (there.value - here.value + fall)))
            step, fall = part * step, part * fall
        turn, before, guessed = there.gradient - here.gradient, guessed, inverse(there.gradient)
        if (bend := -_dot(step, turn)) > 0:
            memory = [*memory, (-step, turn, guessed - before, bend)][-_MEMORY:]
            scale = bend / _dot(turn, guessed - before)
        here, values = there, [*values, there.value][-_MEMORY:]
        if here.value < start.value - _REFRESH or (len(values) == _MEMORY and values[0] - here.value < least_gain):
            break
    return here


def _dot(a: ComplexArray, b: ComplexArray) -> float:
    """Re(a^H b). BLAS would round it differently for each number of threads."""
    return float(np.einsum("k,k", a.view(np.float64), b.view(np.float64)))
