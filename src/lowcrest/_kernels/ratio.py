"""A smooth stand-in for log PMEPR.

    F(b) = log(sum |x|^(2q)) / q - log(mean |x|^2),   q = 2^k + 1

tends to log PMEPR as q grows. With q of that form the gradient needs k squarings, and no power, root or division.
Without its second term, F is TR-max's convex problem.
"""

import math
from typing import NamedTuple

from lowcrest._kernels.compile import inline, routine
from lowcrest._kernels.lanes import WIDTH, Lanes, inner, largest, load, maximum, splat, store, total
from lowcrest._kernels.transform import Transform, analyse, synthesise
from lowcrest._kernels.vectors import combine, dot, scale
from lowcrest._types import ComplexArray, RealArray


class Ratio(NamedTuple):
    transform: Transform
    fixed: RealArray
    samples: RealArray


@routine
def smooth_ratio(
    ratio: Ratio, informative: float, squarings: int, convex: bool, cells: ComplexArray, gradient: ComplexArray
) -> tuple[float, float]:
    """Give F and the PMEPR itself, and fill in F's gradient. `informative` is the energy of the other cells.

    Both arrays are padded to whole vectors.
    """
    t, samples, count = ratio.transform, ratio.samples, 2 * cells.size // WIDTH
    synthesise(t, cells, samples)
    peaks = splat(0.0)
    for i in range(len(samples)):
        x = load(samples, i) + load(ratio.fixed, i)
        store(samples, i, x)
        peaks = maximum(peaks, inner(x, x))
    peak, q = largest(peaks), (1 << squarings) + 1
    negligible = math.exp(-50 / q)  # Below this, weights would only underflow, which is slow.
    sums = splat(0.0)
    for i in range(0, len(samples), 4):  # Four at a time, since each squaring waits for the one before.
        a, b = _relative(samples, i, peak, negligible), _relative(samples, i + 1, peak, negligible)
        c, d = _relative(samples, i + 2, peak, negligible), _relative(samples, i + 3, peak, negligible)
        wa, wb, wc, wd = a, b, c, d
        for _ in range(squarings):
            wa, wb, wc, wd = wa * wa, wb * wb, wc * wc, wd * wd
        sums += (wa * a + wb * b) + (wc * c + wd * d)
        store(samples, i, load(samples, i) * wa)
        store(samples, i + 1, load(samples, i + 1) * wb)
        store(samples, i + 2, load(samples, i + 2) * wc)
        store(samples, i + 3, load(samples, i + 3) * wd)
    analyse(t, samples, gradient)
    energy = informative + dot(cells, cells, count)
    scale(gradient, 2 / (peak * total(sums)), gradient, count)
    if not convex:
        combine(gradient, gradient, -2 / energy, cells, count)
    pmepr = peak * (t.first.size - 1) / energy
    return math.log(peak if convex else pmepr) + math.log(total(sums)) / q, pmepr


@inline
def _relative(samples: RealArray, i: int, peak: float, least: float) -> Lanes:
    return maximum(inner(load(samples, i), load(samples, i)) * (1 / peak), least)


@routine
def measure_flatness(ratio: Ratio, cells: ComplexArray, flatness: RealArray) -> None:
    """sum |x|^10 / (sum |x|^2)^5 over each symbol: lower, the flatter its envelope is."""
    synthesise(ratio.transform, cells, ratio.samples)
    for m in range(flatness.size):
        moment, energy = splat(0.0), splat(1e-60)
        for i in range(m * ratio.transform.vectors, (m + 1) * ratio.transform.vectors):
            x = load(ratio.samples, i) + load(ratio.fixed, i)
            fourth = inner(x, x) * inner(x, x)
            moment, energy = moment + fourth * fourth * inner(x, x), energy + inner(x, x)
        flatness[m] = total(moment) / total(energy) ** 5.0
