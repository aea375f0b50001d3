"""A smooth stand-in for log PMEPR, and its descent.

    F(b) = log(sum |x|^(2q)) / q - log(mean |x|^2),   q = 2^k + 1

tends to log PMEPR as q grows. With q of that form the gradient needs k squarings, and no power, root or division.
"""

import math
from typing import NamedTuple

from lowcrest._kernels.compile import Monitor, interrupted, kernel
from lowcrest._kernels.lanes import WIDTH, inner, largest, load, maximum, splat, store, total
from lowcrest._kernels.lbfgs import Search, advance, restart
from lowcrest._kernels.region import Region, project
from lowcrest._kernels.transform import Transform, analyse, synthesise
from lowcrest._kernels.vectors import combine, dot, scale
from lowcrest._types import ComplexArray, IntArray, RealArray


class Ratio(NamedTuple):
    transform: Transform
    fixed: RealArray
    energy: float
    """Of the informative cells."""
    samples: RealArray


@kernel
def smooth_ratio(ratio: Ratio, squarings: int, cells: ComplexArray, gradient: ComplexArray) -> tuple[float, float]:
    """Give F and the PMEPR itself, and fill in F's gradient. Both arrays are padded to whole vectors."""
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
    energy = ratio.energy + dot(cells, cells, count)
    scale(gradient, 2 / (peak * total(sums)), gradient, count)
    combine(gradient, gradient, -2 / energy, cells, count)
    pmepr = peak * (t.first.size - 1) / energy
    return math.log(pmepr) + math.log(total(sums)) / q, pmepr


@kernel
def descend(
    ratio: Ratio,
    region: Region,
    search: Search,
    stages: IntArray,
    tolerance: float,
    cells: ComplexArray,
    best: ComplexArray,
    monitor: Monitor,
) -> tuple[float, float, int, bool]:
    """Minimise F from `cells`, in place, for each (k, most gradients) of `stages`. Keep the lowest PMEPR in `best`.

    Give that PMEPR, the last F, the gradients taken, and whether the last stage converged.
    """
    size, count = cells.size, 2 * search.trial.size // WIDTH
    for i in range(size):
        search.point[i] = cells[i]
    project(region, search.point)
    lowest, taken, converged, spare = math.inf, 0, False, 0
    for stage in range(len(stages)):
        squarings, allowed = stages[stage, 0], taken + stages[stage, 1] + spare
        scale(search.trial, 1.0, search.point, count)
        first = True
        while True:
            value, pmepr = smooth_ratio(ratio, squarings, search.trial, search.gradient)
            if pmepr < lowest:
                lowest = pmepr
                for i in range(size):
                    best[i] = search.trial[i]
            if first:
                restart(search, pmepr * (ratio.energy + dot(search.trial, search.trial, count)) / (2 << squarings))
                first = False
            converged = advance(search, region, value, tolerance / (1 << squarings))
            stop = interrupted(monitor, taken)
            taken += 1
            if converged or stop or taken >= allowed:
                break
        if stop:
            break
    for i in range(size):
        cells[i] = search.point[i]
    return lowest, search.state[0].value, taken, converged
