"""A smooth stand-in for log PMEPR.

    F(b) = log(sum |x|^(2q)) / q - log(mean |x|^2),   q = 2^k + 1

tends to log PMEPR as q grows. With q of that form the gradient needs k squarings, and no power, root or division.
Without its second term, F is TR-max's convex problem.
"""

import math
from typing import NamedTuple

from lowcrest._kernels.compile import routine
from lowcrest._kernels.lanes import WIDTH, inner, largest, load, maximum, splat, store, total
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
    for i in range(len(samples)):
        x = load(samples, i)
        relative = inner(x, x) * (1 / peak)
        weight = maximum(relative, negligible)
        for _ in range(squarings):
            weight *= weight
        sums += weight * relative
        store(samples, i, x * weight)
    analyse(t, samples, gradient)
    energy = informative + dot(cells, cells, count)
    scale(gradient, 2 / (peak * total(sums)), gradient, count)
    if not convex:
        combine(gradient, gradient, -2 / energy, cells, count)
    pmepr = peak * (t.first.size - 1) / energy
    return math.log(peak if convex else pmepr) + math.log(total(sums)) / q, pmepr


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
