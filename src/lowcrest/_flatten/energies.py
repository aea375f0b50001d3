"""Compiled sums over a stream's samples. In NumPy they would take as long as a third of the rounds."""

from typing import Any

from lowcrest._jit.compile import inline, kernel
from lowcrest._jit.lanes import WIDTH, inner, load, total


@inline
def _energies(first: Any, second: Any, lanes: int) -> tuple[float, float]:
    own, apart, vectors = 0.0, 0.0, first.size // lanes
    if vectors > 0:
        change = load(first, 0) - load(second, 0)
        owns, aparts = inner(load(first, 0), load(first, 0)), inner(change, change)
        for k in range(1, vectors):
            change = load(first, k) - load(second, k)
            owns, aparts = owns + inner(load(first, k), load(first, k)), aparts + inner(change, change)
        own, apart = total(owns), total(aparts)
    for k in range(vectors * lanes, first.size):
        step = first[k] - second[k]
        own, apart = own + (first[k] * first[k].conjugate()).real, apart + (step * step.conjugate()).real
    return own, apart


@kernel
def energies(first: Any, second: Any) -> tuple[float, float]:
    """sum |first|^2 and sum |first - second|^2, for contiguous samples of one size and precision."""
    return _energies(first, second, WIDTH * 16 // first.itemsize)


@kernel
def count_copies(samples: Any, ends: Any, width: int, lag: int, tolerance: float) -> int:
    """How many runs of `width` samples, up to each of `ends`, come again `lag` later, before the first that does not.

    A run that holds still is no copy. What lies before the samples is left out.
    """
    lanes = WIDTH * 16 // samples.itemsize
    for count in range(ends.size):
        start, end = max(ends[count] - width, 0), max(ends[count], 0)
        own, apart = _energies(samples[start:end], samples[start + lag : end + lag], lanes)
        still = start + 1
        while still < end and samples[still] == samples[start]:
            still += 1
        if still >= end or not apart < 2 * tolerance * own:
            return count
    return ends.size  # type: ignore[no-any-return]
