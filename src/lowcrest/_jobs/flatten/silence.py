"""Keep a correction out of a signal's silences, into which its filter would ring.

A silence is told by the steps from one sample to the next, so a bias makes no difference.
"""

from typing import Any

from lowcrest._base.jit.compile import brief_kernel, inline

SHORTEST_SILENCE = 16

_QUIET = 4e-4
"""A step is quiet under this part of the largest step's power, which is about 25 dB under the mean."""


@brief_kernel
def count_still(samples: Any, faint: float) -> int:
    """The number of samples in runs of one value whose power is `faint` or less, to within a few at their ends."""
    count, half = 0, SHORTEST_SILENCE // 2
    for k in range(0, samples.size, half):
        end, last = k + 1, min(k + half, samples.size - 1)
        while end <= last and samples[end] == samples[k]:
            end += 1
        count += min(half, samples.size - k) * (end > last and abs(samples[k]) ** 2 <= faint)
    return count


@brief_kernel
def hush(samples: Any, correction: Any, shortest: int) -> bool:
    """Remove the correction from each quiet run of at least `shortest` samples, or at an end. Says if there was one."""
    size, quiet, k, is_hushed = samples.size, 0.0, 1, False
    for at in range(1, size, 61):
        quiet = max(quiet, _QUIET * _step(samples, at))
    while k < size:
        first = stop = k
        while stop < size and _step(samples, stop) <= quiet:
            stop += 1
        while stop > k and first > 0 and _step(samples, first) <= quiet:
            first -= 1
        if stop > k and (stop - first >= shortest or first == 0 or stop == size):
            _fade(samples, correction, first, stop)
            is_hushed = is_hushed or stop - first >= shortest
        k = size if stop >= size - 1 else min(stop + shortest // 2, size - 1)
    return is_hushed


@inline
def _fade(samples: Any, correction: Any, first: int, stop: int) -> None:
    """The correction dies away for as long as the signal does, so that it spreads the spectrum no more."""
    middle, floor = (first + stop + 1) // 2, 0.0
    for k in range(max(middle - (stop - first) // 8, first + 1), min(middle + (stop - first) // 8 + 1, stop)):
        floor = max(floor, 4 * _step(samples, k))
    falls, rises = middle - 1, middle
    while falls > first and _step(samples, falls) <= floor:
        falls -= 1
    while rises < stop - 1 and _step(samples, rises + 1) <= floor:
        rises += 1
    for k in range(first, falls):
        correction[k] *= _smooth_step((falls - k) / (falls - first))
    for k in range(falls, min(rises + 1, stop)):
        correction[k] = 0
    for k in range(rises + 1, stop):
        correction[k] *= _smooth_step((k - rises) / (stop - rises))


@inline
def _step(samples: Any, k: int) -> float:
    change = samples[k] - samples[k - 1]
    return change.real * change.real + change.imag * change.imag  # type: ignore[no-any-return]


@inline
def _smooth_step(time: float) -> float:
    """From 0 to 1, with no slope and no curvature at either end."""
    return time**3 * (10 + time * (6 * time - 15))
