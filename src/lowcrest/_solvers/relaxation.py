"""A floor under the PMEPR itself, from the dual of its semidefinite relaxation.

Let the mean power be at most m = sum d |x|^2. For any weights w >= 0 on the samples that sum to one, and any gamma,

    max|x|^2 - gamma m >= sum (w - gamma d) |x|^2 >= phi,

where phi is the least of that sum over the budget's ball: a trust-region problem, which an eigendecomposition solves
though it is not convex. So PMEPR >= gamma + phi / m. The steps below only choose w and gamma, and each proves a floor.
"""

from collections.abc import Iterator

import numpy as np
import scipy.fft

from lowcrest._base.types import BoolArray, ComplexArray, RealArray
from lowcrest._signal.measures import power
from lowcrest._signal.ofdm import carrier_offsets, synthesise

STEPS = 100

_RATE, _MOMENTUM = 0.12, 0.92
"""Of the ascent on log w."""

_FIRST_BARRIER, _LAST_BARRIER = 0.1, 0.003
"""A log-determinant barrier smooths phi where the least eigenvalue changes hands. It costs this much of the mean."""

_PRICE_STEPS = 10

_ROUNDING = 1e-9


def rising_floors(
    cells: ComplexArray, free: BoolArray, budget: RealArray, density: RealArray, start: RealArray
) -> Iterator[RealArray]:
    """After each step, the highest floor so far for each pulse.

    Args:
        cells: The informative cells (P, M, N), not all zero in any pulse.
        free: Where b may be put.
        budget: The most energy that b may hold in each pulse, finite and above zero.
        density: d, as (M, samples in a symbol).
        start: A floor that is already proved.
    """
    (count, symbols, carriers), length = cells.shape, density.shape[-1]
    width, pulse = int(free.sum(-1).max()), (-2, -1)
    columns = np.argsort(~free, -1, kind="stable")[..., :width]
    real = np.take_along_axis(free, columns, -1)  # A symbol with fewer free cells is padded with some that do nothing.
    both = real[..., :, None] & real[..., None, :]
    bins, rows = carrier_offsets(carriers)[columns], length * np.arange(count * symbols).reshape(count, symbols, 1)
    places, lags = rows + bins % length, rows[..., None] + (bins[..., :, None] - bins[..., None, :]) % length

    fixed, energy = synthesise(cells, length).reshape(count, symbols, length), power(cells).sum(pulse)
    least_mean, most_mean = length * density.min() * energy, length * density.max() * (energy + budget)
    logs, velocity = np.zeros((2, count, symbols, length))
    gamma, best = start.copy(), start
    for barrier in np.geomspace(_FIRST_BARRIER, _LAST_BARRIER, STEPS):
        weights = np.exp(logs - logs.max(pulse, keepdims=True))
        weights /= weights.sum(pulse, keepdims=True)
        signed = weights - gamma[:, None, None] * density

        # sum signed |c + B b|^2 = constant + 2 Re(g^H b) + b^H G b, where G is read off one DFT.
        gram = np.where(both, scipy.fft.fft(signed).take(lags), np.eye(width))
        values, vectors = np.linalg.eigh(gram)
        pulls = (vectors.conj() * (scipy.fft.fft(signed * fixed).take(places) * real)[..., None]).sum(-2)
        smoothing = barrier * (energy + budget) / (symbols * real.sum(pulse))
        price = _price(values, power(pulls), budget, smoothing)
        inverse = 1 / (values + price[:, None, None])
        phi = (signed * power(fixed)).sum(pulse) - (power(pulls) * inverse).sum(pulse) - price * budget
        best = np.maximum(best, (gamma + phi / np.where(phi > 0, most_mean, least_mean)) * (1 - _ROUNDING))
        yield best

        # The slope in w is the power of the relaxed pulse: the minimiser's, plus noise shaped by G's inverse.
        spectra = np.zeros((2, fixed.size), dtype=np.complex128)
        spectra[0, places] = -(vectors * (pulls * inverse)[..., None, :]).sum(-1) * real
        covariance = (vectors * inverse[..., None, :]) @ vectors.conj().swapaxes(-2, -1)
        np.add.at(spectra[1], lags.ravel(), (covariance * both).ravel())
        change, noise = scipy.fft.ifft(spectra.reshape(2, *fixed.shape), norm="forward")
        relaxed = power(fixed + change) + smoothing[:, None, None] * noise.real
        gamma += phi / (density * relaxed).sum(pulse)
        relative = relaxed / (weights * relaxed).sum(pulse, keepdims=True)
        velocity = _MOMENTUM * velocity + _RATE * np.log(np.maximum(relative, _ROUNDING))
        logs += velocity


def _price(values: RealArray, pulls: RealArray, budget: RealArray, smoothing: RealArray) -> RealArray:
    """The budget's multiplier, by Newton's method from below. Any that makes G + price positive proves a floor."""
    pulse, smoothing, budget = (-2, -1), smoothing[:, None, None], budget[:, None, None]
    alone = np.maximum(np.sqrt(pulls / budget), smoothing / budget) - values
    price = np.maximum(alone.max(pulse, keepdims=True), 0)
    for _ in range(_PRICE_STEPS):
        inverse = 1 / (values + price)
        spent = (inverse * (pulls * inverse + smoothing)).sum(pulse, keepdims=True)
        slope = (inverse**2 * (2 * pulls * inverse + smoothing)).sum(pulse, keepdims=True)
        price += np.maximum(2 * spent / slope * (np.sqrt(spent / budget) - 1), 0)
    return np.asarray(price[:, 0, 0])
