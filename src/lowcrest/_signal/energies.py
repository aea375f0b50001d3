"""Compiled passes over a stream's samples. In NumPy they would take as long as a third of the rounds."""

from typing import Any

from lowcrest._base.jit.compile import brief_kernel, inline
from lowcrest._base.jit.lanes import WIDTH, inner, load, store, total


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
        own, apart = own + _power(first[k]), apart + _power(first[k] - second[k])
    return own, apart


@brief_kernel
def energies(first: Any, second: Any) -> tuple[float, float]:
    """sum |first|^2 and sum |first - second|^2, for contiguous samples of one size and precision."""
    return _energies(first, second, WIDTH * 16 // first.itemsize)


@inline
def largest_part(values: Any, start: int, stop: int) -> float:
    """The largest magnitude among the real and imaginary parts from `start` to `stop`. It is never quite zero."""
    real, imaginary = 1e-300, 0.0
    for k in range(start, stop):
        real, imaginary = max(real, abs(values[k].real)), max(imaginary, abs(values[k].imag))
    return max(real, imaginary)


@brief_kernel
def copy_into(held: Any, place: int, samples: Any) -> int:
    """As many `samples` as there is room for in `held`, from `place` on. NumPy would give up Python's lock for it."""
    target, count, lanes = held[place:], min(samples.size, held.size - place), WIDTH * 16 // held.itemsize
    for k in range(count // lanes):
        store(target, k, load(samples, k))
    for k in range(count // lanes * lanes, count):
        target[k] = samples[k]
    return count  # type: ignore[no-any-return]


@brief_kernel
def add_onto(samples: Any, added: Any) -> None:
    """As far as both reach."""
    for k in range(min(samples.size, added.size)):
        samples[k] += added[k]


@brief_kernel
def count_copies(samples: Any, ends: Any, origin: int, width: int, lag: int, tolerance: float) -> int:
    """How many runs of `width` samples, up to each of `ends`, came `lag` earlier too, before the first that did not.

    The samples start at `origin`. What lies before them is left out, and a run that ends after them is no copy.
    """
    for count in range(ends.size):
        end = ends[count] - origin - lag
        if end + lag > samples.size or not _is_copy(samples, max(end - width, 0), max(end, 0), lag, tolerance):
            return count
    return ends.size  # type: ignore[no-any-return]


@brief_kernel
def first_copy(samples: Any, width: int, lag: int, tolerance: float) -> int:
    """Where the first of the runs of `width` samples, side by side, starts that comes again `lag` later; or -1."""
    for start in range(0, samples.size - lag - width + 1, width):
        if _is_copy(samples, start, start + width, lag, tolerance):
            return start
    return -1


@brief_kernel
def copy_around(samples: Any, place: int, lag: int, most_error: float) -> tuple[int, int]:
    """The start and the end of the run around `place` in which each sample is within a squared error of its copy."""
    first = stop = place
    while stop < samples.size - lag and _power(samples[stop] - samples[stop + lag]) < most_error:
        stop += 1
    while first > 0 and _power(samples[first - 1] - samples[first - 1 + lag]) < most_error:
        first -= 1
    return first, stop


@brief_kernel
def count_silent(samples: Any) -> int:
    """How many samples are zero, or equal to a neighbour."""
    count, last = 0, samples.size - 1
    for k in range(samples.size):
        here = samples[k]
        count += here == 0 or (k > 0 and here == samples[k - 1]) or (k < last and here == samples[k + 1])
    return count


@inline
def _is_copy(samples: Any, start: int, end: int, lag: int, tolerance: float) -> bool:
    """A run that holds still is no copy."""
    own, apart = _energies(samples[start:end], samples[start + lag : end + lag], WIDTH * 16 // samples.itemsize)
    if not apart < 2 * tolerance * own:
        return False
    still = start + 1
    while still < end and samples[still] == samples[start]:
        still += 1
    return still < end


@inline
def _power(value: Any) -> Any:
    return value.real * value.real + value.imag * value.imag
