"""Closed-form low-PMEPR symbols. Each fixes every carrier, so none can carry data."""

import numpy as np

from lowcrest._errors import InputError, complex_array
from lowcrest._signal.codes import chu, code_indices, half_turns
from lowcrest._signal.measures import power, unit_scale
from lowcrest._types import ArrayLike, ComplexArray, RealArray


def newman(carriers: int) -> ComplexArray:
    """Newman's phases: exp(j pi n^2 / N) for n = 0 .. N-1.

    >>> round(float(lc.continuous_pmepr([lc.newman(64)])), 2)
    1.82
    """
    return chu(carriers)


def narahashi_nojima(carriers: int) -> ComplexArray:
    """Narahashi and Nojima's phases: exp(j pi n (n - 1) / (N - 1)) for n = 0 .. N-1.

    >>> round(float(lc.continuous_pmepr([lc.narahashi_nojima(64)])), 1)
    1.9
    """
    n = code_indices(carriers)
    return half_turns(n * (n - 1), max(n.size - 1, 1))


def schroeder(amplitudes: ArrayLike) -> ComplexArray:
    """Schroeder's phases on any amplitudes: phase_n = -2 pi sum_{k<n} (n - k) p_k, with p_k the share of power.

    >>> round(float(lc.continuous_pmepr([lc.schroeder(np.ones(64))])), 1)
    1.8
    """
    weights = complex_array("amplitudes", amplitudes)
    cells: ComplexArray = abs(weights) * np.exp(1j * sweep_phases(power(unit_scale(weights))))
    return cells


def sweep_phases(powers: RealArray) -> RealArray:
    """Schroeder's phases, unwrapped: a sweep that dwells on each carrier in proportion to its power."""
    below = (np.cumsum(powers, -1) - powers) / np.maximum(powers.sum(-1, keepdims=True), np.finfo(float).tiny)
    phases: RealArray = -2 * np.pi * np.cumsum(below, -1)
    return phases


def golay(carriers: int) -> ComplexArray:
    """One of a Golay pair, built as (a, b) -> (a|b, a|-b). Its PMEPR is at most 2. N must be a power of two.

    >>> lc.golay(4).real
    array([ 1.,  1.,  1., -1.])
    """
    n = code_indices(carriers)
    if n.size & (n.size - 1):
        raise InputError(f"Golay sequences are built for a power of two, not {carriers} carriers. Try newman.")
    return np.where(np.bitwise_count(n & (n >> 1)) % 2, -1, 1).astype(np.complex128)
