"""L-BFGS on the smooth ratio, from many starts on many pulses in one call."""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from lowcrest._kernels.compile import Monitor, interrupted, kernel, routine
from lowcrest._kernels.lanes import WIDTH
from lowcrest._kernels.lbfgs import Search, advance, restart
from lowcrest._kernels.pulses import Pulses, lay_out, region_of
from lowcrest._kernels.ratio import Ratio, measure_flatness, smooth_ratio
from lowcrest._kernels.region import Region, project
from lowcrest._kernels.vectors import copy, dot, scale
from lowcrest._types import ComplexArray, IntArray, RealArray

FIGURES = np.dtype(
    [("wanted", bool), ("converged", bool), ("gradients", np.int64)]
    + [(name, np.float64) for name in ("pmepr", "value", "price")],
    align=True,
)
"""Of one descent: whether to make it; its end; the lowest PMEPR on the way; the last F; the budget's multiplier."""

Figures: TypeAlias = Any


class Descents(NamedTuple):
    """Each array is (starts, P, ...)."""

    cells: ComplexArray
    """The starts, and then where they ended."""
    best: ComplexArray
    """The cells with the lowest PMEPR met on the way."""
    figures: Figures
    flatness: RealArray
    """For each symbol, at the end. Empty if it is not wanted."""


class Stages(NamedTuple):
    rows: IntArray
    """Each is (k, most gradients, convex)."""
    tolerance: float


@kernel
def descend_all(pulses: Pulses, ratio: Ratio, search: Search, stages: Stages, d: Descents, monitor: Monitor) -> None:
    """Make the descents that are wanted. Once stopped, leave those not yet begun as they are."""
    for p in range(len(pulses.numbers)):
        region, laid_out = region_of(pulses, p), False
        for start in range(len(d.cells)):
            if d.figures[start, p].wanted and not monitor.stop[0]:
                if not laid_out:
                    lay_out(pulses, p, ratio.transform, ratio.fixed)
                    laid_out = True
                copy(search.point, d.cells[start, p], d.cells.shape[2])
                descend(ratio, pulses.energy[p], region, search, stages, d.best[start, p], d.figures[start, p], monitor)
                copy(d.cells[start, p], search.point, d.cells.shape[2])
                if d.flatness.size:
                    measure_flatness(ratio, search.point, d.flatness[start, p])


@routine
def descend(
    ratio: Ratio,
    energy: float,
    region: Region,
    search: Search,
    stages: Stages,
    best: ComplexArray,
    figures: Figures,
    monitor: Monitor,
) -> None:
    """Minimise F from `search.point`, stage by stage."""
    count, taken = 2 * search.trial.size // WIDTH, 0
    project(region, search.point)
    figures.pmepr = math.inf
    for stage in range(len(stages.rows)):
        squarings, convex = stages.rows[stage, 0], stages.rows[stage, 2] != 0
        scale(search.trial, 1.0, search.point, count)
        for step in range(stages.rows[stage, 1]):
            value, pmepr = smooth_ratio(ratio, energy, squarings, convex, search.trial, search.gradient)
            if pmepr < figures.pmepr:
                figures.pmepr = pmepr
                copy(best, search.trial, best.size)
            if step == 0:
                restart(search, pmepr * (energy + dot(search.trial, search.trial, count)) / (2 << squarings))
            figures.converged = advance(search, region, value, stages.tolerance / (1 << squarings))
            taken += 1
            if interrupted(monitor, taken) or figures.converged:
                break
    figures.value, figures.price = search.state[0].value, search.state[0].price
    figures.gradients += taken
