"""A walk over phases that are whole steps of a turn, towards a lower peak.

It is simulated annealing on sum |x|^(2q), with moves that turn one tone by one step.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lowcrest._base.jit.compile import kernel, routine
from lowcrest._base.types import IntArray, RealArray

BLOCK = 64
"""Samples that are worked on together. The grid's length is a multiple of it."""

_AGILITY = 0.05
"""How fast the temperature follows: by this fraction for each move too many or too few that succeeds."""


class Walk(NamedTuple):
    """The state of one walk. Complex values are (2, ...) arrays of their real and imaginary parts."""

    harmonics: IntArray
    """Each from 0 up to the grid's length L."""
    amplitudes: RealArray
    steps: int
    real: bool
    squarings: int
    """q = 2^squarings."""
    turns: NDArray[np.float32]
    """exp(2j pi n / L), as (2, L)."""
    samples: NDArray[np.float32]
    """x, as (2, L), at a scale that puts its peak near one."""
    trial: NDArray[np.float32]
    scratch: NDArray[np.float32]
    """(5, BLOCK)."""
    position: IntArray
    """Each tone's phase, in steps."""
    best: IntArray
    """The position of the lowest peak met."""
    state: RealArray
    """The sum now, the lowest max|x|^2 met, and the temperature."""


@kernel
def walk(w: Walk, moves: IntArray, allowances: RealArray, rates: RealArray) -> None:
    """Try to turn tone m // 2 up or down, as m is even or odd, for each m of `moves`.

    A move may raise the logarithm of the sum by the temperature times its allowance, which is exponentially distributed
    (Metropolis's rule). The temperature follows whatever value makes the fraction `rates` of moves succeed.
    """
    cost, lowest, temperature = w.state[0], w.state[1], w.state[2]
    for number in range(moves.size):
        tone = moves[number] // 2
        target = (w.position[tone] + 1 - 2 * (moves[number] % 2)) % w.steps
        old, new = 2 * math.pi * w.position[tone] / w.steps, 2 * math.pi * target / w.steps
        change = w.amplitudes[tone] * complex(math.cos(new) - math.cos(old), math.sin(new) - math.sin(old))
        tried, peak = _cost(w, w.harmonics[tone], change)
        accepted = math.log(tried / cost) < temperature * allowances[number]
        temperature = min(max(temperature * math.exp(_AGILITY * (rates[number] - accepted)), 1e-6), 10)
        if accepted:
            cost, w.position[tone] = tried, target
            for part in range(1 if w.real else 2):
                for n in range(w.samples.shape[1]):
                    w.samples[part, n] = w.trial[part, n]
        if peak < lowest:
            for k in range(w.best.size):
                w.best[k] = w.position[k]
            lowest, w.best[tone] = peak, target
    w.state[0], w.state[1], w.state[2] = cost, lowest, temperature


@routine
def _cost(w: Walk, harmonic: int, change: complex) -> tuple[float, float]:
    """Fill `trial` with x + change exp(2j pi h n / L), and give its sum and its max|x|^2."""
    length = w.samples.shape[1]
    cosine, sine, powers, sums, peaks = w.scratch[0], w.scratch[1], w.scratch[2], w.scratch[3], w.scratch[4]
    place = 0
    for n in range(BLOCK):
        cosine[n], sine[n], sums[n], peaks[n] = w.turns[0, place], w.turns[1, place], 0, 0
        place += harmonic - length if place + harmonic >= length else harmonic
    stride, place = place, 0
    least = np.float32(math.exp(-60 / (1 << w.squarings)))  # Below this, powers would only underflow, which is slow.
    for first in range(0, length, BLOCK):
        turned = change * complex(w.turns[0, place], w.turns[1, place])
        place += stride - length if place + stride >= length else stride
        re, im = np.float32(turned.real), np.float32(turned.imag)
        source, trial = w.samples[0, first : first + BLOCK], w.trial[0, first : first + BLOCK]
        for n in range(BLOCK):
            x = source[n] + re * cosine[n] - im * sine[n]
            trial[n], powers[n] = x, x * x
        if not w.real:
            source, trial = w.samples[1, first : first + BLOCK], w.trial[1, first : first + BLOCK]
            for n in range(BLOCK):
                y = source[n] + re * sine[n] + im * cosine[n]
                trial[n] = y
                powers[n] += y * y
        for n in range(BLOCK):
            powers[n], peaks[n] = max(powers[n], least), max(powers[n], peaks[n])
        for _ in range(w.squarings):
            for n in range(BLOCK):
                powers[n] *= powers[n]
        for n in range(BLOCK):
            sums[n] += powers[n]
    total, peak = 0.0, 0.0
    for n in range(BLOCK):
        total, peak = total + sums[n], max(peak, peaks[n])
    return total, peak
