"""The link's method in NumPy and SciPy: the same objective, stages and grids as the search, by L-BFGS-B."""

import numpy as np
import scipy.ndimage
import scipy.optimize

from lowcrest._problem.problem import transmitter
from lowcrest._signal.transmitter import Transmitter

_STEP, _REACH = 0.01, 9
_GRID = np.arange(-_REACH, _REACH, _STEP)
_SCALES = 2 ** (np.arange(-6, 3) / 8)


def _tables(levels, snr, hard):
    """(scales, levels, grid) The loss of each level of an axis when another value is sent, with its slope."""
    position, squares = np.arange(levels.size), (_GRID - levels[:, None]) ** 2
    ones = [(position ^ position >> 1) >> bit & 1 > 0 for bit in range(levels.size.bit_length() - 1)]
    llrs = np.array([np.outer(2 * one - 1, squares[~one].min(0) - squares[one].min(0)) * snr for one in ones])
    losses = [llrs < 0] if hard else [np.logaddexp(0, -scale * llrs) for scale in _SCALES]
    blurred = scipy.ndimage.gaussian_filter1d(np.sum(losses, 1, float), np.sqrt(0.5 / snr) / _STEP, mode="nearest")
    return blurred, np.gradient(blurred, _STEP, axis=-1)


def design(problem, gradients=100):
    """The cells that are sent, for a problem of square QAM at unit power under only a link."""
    link, is_data, cells = problem.limits.link, problem.roles == 1, problem.symbols.copy()
    ideal, snr = cells[is_data].view(float), 10 ** (link.threshold_db / 10)
    levels, rows = np.unique(ideal.round(9), return_inverse=True)
    values, slopes = _tables(levels, snr, link.hard)
    highest = cells.any(0).sum() * 10 ** (link.snr_db / 10) / snr

    def loss(x, scale):
        place = (x.clip(-_REACH, _REACH - 3 * _STEP) + _REACH) / _STEP
        at = place.astype(int)
        offset, low, high = place - at, slopes[scale, rows, at], slopes[scale, rows, at + 1]
        total = values[scale, rows, at] + _STEP * offset * (low + offset / 2 * (high - low))
        return total.sum(), low + offset * (high - low)

    def terms(x, chain, factor, q):
        """The log of the smooth peak, of the true one and of the mean; and a gradient for any force on the peak."""
        cells[is_data] = x.view(complex)
        y = chain(cells, factor=factor)
        powers = y.real**2 + y.imag**2
        peak, energy = powers.max(), powers.sum()
        weights = np.maximum(powers / peak, np.exp(-30 / q)) ** (q - 1)
        norm = weights @ powers

        def gradient(force):
            return chain.adjoint(2 * y * ((1 + force) * weights / norm - 1 / energy), factor=factor)[is_data].view(
                float
            )

        return np.log(peak) + np.log(norm / peak) / q, np.log(peak), np.log(energy), gradient, powers.size

    def objective(x, view, q, scale, offset, stiffness):
        (smooth, _, mean, gradient, _), (lost, slope) = terms(x, *view, q), loss(x, scale)
        over = np.array([smooth - offset - np.log(highest), np.log(lost / allowed)])
        forces[:] = np.maximum(multipliers + stiffness * over, 0)
        return smooth - mean + forces @ forces / (2 * stiffness), gradient(forces[0]) + forces[1] * slope / lost

    allowed, x, forces = min(loss(ideal, scale)[0] for scale in range(len(values))), ideal.copy(), np.zeros(2)
    bare, chain = Transmitter(cells.shape, 4), transmitter(problem)
    for view, ladder in (((bare, None), (4, 5)), ((chain, 2), (5, 6, 7, 8)), ((chain, 4), (8, 9, 10, 10, 11, 11, 12))):
        for sharpness in ladder:
            q, multipliers = 2**sharpness + 1, forces.copy()
            smooth, peak, _, _, size = terms(x, *view, q)
            offset = smooth - peak if sharpness >= 7 else np.log(size) / q
            scale = int(np.argmin([loss(x, each)[0] for each in range(len(values))]))
            arguments, options = (view, q, scale, offset, 0.2 * 2**sharpness), {"maxfun": gradients, "maxcor": 5}
            x = scipy.optimize.minimize(objective, x, arguments, "L-BFGS-B", jac=True, options=options).x
            objective(x, *arguments)
    return cells
