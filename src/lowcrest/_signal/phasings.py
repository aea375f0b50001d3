"""Closed-form low-PMEPR symbols. Each fixes every carrier, so none can carry data."""

import itertools

import numpy as np

from lowcrest._base.errors import InputError, complex_array
from lowcrest._base.types import ArrayLike, ComplexArray, IntArray, RealArray
from lowcrest._signal.codes import chu, code_indices, half_turns
from lowcrest._signal.measures import power, unit_scale

_GOLAY_PAIRS = {
    26: ("++++-++--+-+-+--+-+++--+++", "++++-++--+-+++++-+---++---"),
    10: ("++-+-+--++", "++-+++++--"),
    2: ("++", "+-"),
}


def newman(carriers: int) -> ComplexArray:
    """Newman's low-peak phases. They give exp(j pi n^2 / N) for n = 0 .. N-1.

    >>> round(float(lc.continuous_pmepr([lc.newman(64)])), 2)
    1.82
    """
    return chu(carriers)


def narahashi_nojima(carriers: int) -> ComplexArray:
    """Narahashi and Nojima's low-peak phases. They give exp(j pi n (n - 1) / (N - 1)) for n = 0 .. N-1.

    >>> round(float(lc.continuous_pmepr([lc.narahashi_nojima(64)])), 1)
    1.9
    """
    n = code_indices(carriers)
    return half_turns(n * (n - 1), max(n.size - 1, 1))


def schroeder(amplitudes: ArrayLike) -> ComplexArray:
    """Schroeder's low-peak phases, for any amplitudes.

    Phase n is -2 pi sum_{k<n} (n - k) p_k, with p_k the share of power.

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
    """One sequence of a binary Golay pair. Its PMEPR is at most 2, and its length may be any 2^a 10^b 26^c.

    >>> lc.golay(4).real
    array([ 1.,  1.,  1., -1.])
    >>> bool(lc.continuous_pmepr([lc.golay(520)]) < 2.001)
    True
    """
    length = code_indices(carriers).size
    if golay_factors(length) is None:
        longer = next(n for n in itertools.count(length) if golay_factors(n) is not None)
        raise InputError(
            f"Golay sequences have lengths 2^a 10^b 26^c, not {length}. The next is {longer}; or try newman."
        )
    return golay_sequence(length).astype(np.complex128)


def golay_factors(length: int) -> list[int] | None:
    """The 2s, 10s and 26s whose product is `length`, if there are such."""
    factors = []
    for factor in _GOLAY_PAIRS:
        while length % factor == 0:
            factors.append(factor)
            length //= factor
    return factors if length == 1 else None


def golay_sequence(length: int, generator: np.random.Generator | None = None) -> IntArray:
    """Turyn's product of the pairs of each factor. For 2 it is (a, b) -> (a|b, a|-b).

    A pair stays one when either sequence is reversed or negated, so a `generator` draws among many of one length.
    """
    a = b = np.ones(1, dtype=np.int64)
    factors = golay_factors(length) or []
    for factor in generator.permutation(factors) if generator else factors:
        c, d = (np.array([1 if sign == "+" else -1 for sign in signs]) for signs in _GOLAY_PAIRS[factor])
        if generator:
            a, b, c, d = (each[:: generator.choice([1, -1])] * generator.choice([1, -1]) for each in (a, b, c, d))
            a, b, c, d = (c, d, a, b) if generator.integers(2) else (a, b, c, d)
        same, other = (a + b) // 2, (a - b) // 2
        a, b = np.kron(c, same) - np.kron(d[::-1], other), np.kron(d, same) + np.kron(c[::-1], other)
    return a
