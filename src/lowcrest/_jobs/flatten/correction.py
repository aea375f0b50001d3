"""From the bare symbols of a block's moves to its correction: a bound on its peaks, prefixes, ramps and a filter."""

import math
from typing import Any

import numpy as np
import scipy.fft

from lowcrest._base.jit.compile import brief_kernel, inline
from lowcrest._base.jit.lanes import WIDTH, inner, largest, load_at, maximum
from lowcrest._base.types import RealArray
from lowcrest._jobs.flatten.coding import Samples
from lowcrest._jobs.flatten.following import IS_ABRUPT, OPENS, START, SYMBOLS
from lowcrest._jobs.flatten.plan import Plan
from lowcrest._jobs.flatten.tracking import Block
from lowcrest._signal.converter import upsample


def finish(block: Block, plan: Plan, correction: Samples, rooms: RealArray) -> RealArray:
    """Complete a `correction` that holds only what follows each prefix. Returns the factor that each pulse's got.

    The factor keeps a pulse's peak under the input's, or else under the amplitude for which it has room.
    """
    length = plan.job.timing.length
    if plan.is_real:
        correction.imag = 0
    scales = _bound(block, plan, correction, rooms)
    faded, rise = block.samples if plan.fades_input else block.samples[:0], plan.rise.astype(correction.real.dtype)
    _join(faded, correction, block.pulses, block.starts, block.stops, length, plan.bias, rise)
    if plan.taps is not None:  # The block then has one pulse, so that the rounding does not depend on the reads.
        start, stop = int(block.pulses[0, START]), int(block.stops[-1]) + plan.rise.size
        size, taps = scipy.fft.next_fast_len(stop - start + 2 * plan.reach), plan.taps.astype(correction.dtype)
        spread = scipy.fft.ifft(scipy.fft.fft(correction[start:stop], size) * scipy.fft.fft(taps, size))
        spread = spread[max(plan.reach - start, 0) : stop - start + 2 * plan.reach]
        correction[max(start - plan.reach, 0) : stop + plan.reach] = spread.real if plan.is_real else spread
    return scales


def _bound(block: Block, plan: Plan, correction: Samples, rooms: RealArray) -> RealArray:
    """Scale each pulse's bare symbols. A peak is convex in that factor, so it stays under the line between its ends."""
    length, peaks, scales = plan.job.timing.length, np.zeros((len(rooms), 2)), np.ones(len(rooms))
    _sample_peaks(block.samples, correction, block.pulses, block.stops, length, complex(plan.bias), peaks)
    for pulse in np.flatnonzero(peaks[:, 1] > np.maximum(peaks[:, 0], rooms)).tolist():
        (before, after), places = peaks[pulse], block.stops[block.symbols_of(pulse), None] + np.arange(-length, 0)
        given = block.samples.take(places, mode="clip").astype(np.complex128) - plan.bias
        # The input's peak may lie between its samples, and be the higher one after all.
        played = [abs(upsample(each, 4, loop=True)).max() for each in (given, given + correction[places])]
        if played[1] > played[0] or after > plan.room:
            scales[pulse] = max(rooms[pulse] - before, 0) / (after - before)
            correction[places] *= scales[pulse]
    return scales


@brief_kernel
def _sample_peaks(given: Any, correction: Any, pulses: Any, stops: Any, length: int, bias: complex, peaks: Any) -> None:
    last = 0
    for pulse in range(len(pulses)):
        first, last = last, last + pulses[pulse, SYMBOLS]
        for stop in stops[first:last]:
            before, after = _peaks(given[stop - length : stop], correction[stop - length : stop], bias)
            peaks[pulse, 0], peaks[pulse, 1] = max(peaks[pulse, 0], before), max(peaks[pulse, 1], after)


@brief_kernel
def _join(
    given: Any, correction: Any, pulses: Any, starts: Any, stops: Any, length: int, bias: float, rise: Any
) -> None:
    """Give each symbol its prefix and its ramps. If there are `given` samples, their joins get those ramps too.

    The last symbol comes first, so that no falling ramp is taken for a part of the symbol that it reaches into.
    """
    first = stops.size
    for pulse in range(len(pulses) - 1, -1, -1):
        first, last = first - pulses[pulse, SYMBOLS], first - 1
        for symbol in range(last, first - 1, -1):
            start, stop = starts[symbol], stops[symbol]
            for n in range(max(start, pulses[pulse, START]), stop - length):
                correction[n] = correction[n + length]
            for k in range(max(pulses[pulse, START] - start, 0), rise.size):
                n = start + k
                correction[n] *= rise[k]
                if given.size:
                    correction[n] += (given[n + length] - given[n]) * rise[k]
                    if symbol == first and pulses[pulse, OPENS]:  # A burst fades in from rest.
                        correction[n] += (bias - given[n]) * (1 - rise[k])
            for k in range(0 if symbol == last and pulses[pulse, IS_ABRUPT] else rise.size):
                n = stop + k
                tail = correction[n - length]
                if given.size:
                    tail += given[n - length] - given[n]
                correction[n] += tail * rise[-1 - k]


@inline
def _peaks(given: Any, correction: Any, bias: complex) -> tuple[float, float]:
    """The highest amplitude about the `bias`, without the correction and with it."""
    lanes, before, after = WIDTH * 16 // given.itemsize, 0.0, 0.0
    if given.size >= lanes:
        befores = afters = inner(load_at(given, 0), load_at(given, 0)) * 0.0
        for k in range(given.size // lanes):
            own = load_at(given, k * lanes) - bias
            made = own + load_at(correction, k * lanes)
            befores, afters = maximum(befores, inner(own, own)), maximum(afters, inner(made, made))
        before, after = math.sqrt(largest(befores)), math.sqrt(largest(afters))
    for k in range(given.size // lanes * lanes, given.size):
        before, after = max(before, abs(given[k] - bias)), max(after, abs(given[k] + correction[k] - bias))
    return before, after
