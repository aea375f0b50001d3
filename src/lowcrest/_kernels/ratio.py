"""A smooth stand-in for log PMEPR, and its descent.

    F(b) = log(sum |x|^(2q)) / q - log(mean |x|^2),   q = 2^k + 1

tends to log PMEPR as q grows. With q of that form the gradient needs k squarings, and no power, root or division.
Without its second term, F is TR-max's convex problem.
"""

import math
from typing import NamedTuple

from lowcrest._kernels.compile import Monitor, interrupted, kernel, routine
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
def smooth_ratio(
    ratio: Ratio, squarings: int, convex: bool, cells: ComplexArray, gradient: ComplexArray
) -> tuple[float, float]:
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
    if not convex:
        combine(gradient, gradient, -2 / energy, cells, count)
    pmepr = peak * (t.first.size - 1) / energy
    return math.log(peak if convex else pmepr) + math.log(total(sums)) / q, pmepr


@kernel
def descend(
    ratio: Ratio,
    region: Region,
    search: Search,
    stages: IntArray,
    tolerance: float,
    cells: ComplexArray,
    best: ComplexArray,
    flatness: RealArray,
    monitor: Monitor,
) -> tuple[float, float, int, bool]:
    """Minimise F from `cells`, in place, for each (k, most gradients, convex) of `stages`.

    `best` gets the cells with the lowest PMEPR met on the way.
    Unless it is empty, `flatness` gets a figure for each symbol alone, which is lower the flatter its envelope is.
    Give the lowest PMEPR, the last F, the gradients taken, and whether the last stage converged.
    """
    size, count = cells.size, 2 * search.trial.size // WIDTH
    for i in range(size):
        search.point[i] = cells[i]
    project(region, search.point)
    lowest, taken, converged = math.inf, 0, False
    for stage in range(len(stages)):
        squarings, allowed = stages[stage, 0], taken + stages[stage, 1]
        scale(search.trial, 1.0, search.point, count)
        first = True
        while True:
            value, pmepr = smooth_ratio(ratio, squarings, stages[stage, 2] != 0, search.trial, search.gradient)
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
    if flatness.size:
        _flatness(ratio, search.point, flatness)
    return lowest, search.state[0].value, taken, converged


@routine
def _flatness(ratio: Ratio, cells: ComplexArray, flatness: RealArray) -> None:
    """sum |x|^10 / (sum |x|^2)^5 over each symbol."""
    synthesise(ratio.transform, cells, ratio.samples)
    for m in range(flatness.size):
        moment, energy = splat(0.0), splat(1e-60)
        for i in range(m * ratio.transform.vectors, (m + 1) * ratio.transform.vectors):
            x = load(ratio.samples, i) + load(ratio.fixed, i)
            fourth = inner(x, x) * inner(x, x)
            moment, energy = moment + fourth * fourth * inner(x, x), energy + inner(x, x)
        flatness[m] = total(moment) / total(energy) ** 5.0
