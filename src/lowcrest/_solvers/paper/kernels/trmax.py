"""The lowest peak, by Mehrotra's primal-dual interior-point method.

    minimise tau  subject to  |x_l|^2 <= tau,  |b_i|^2 <= ceiling_i,  sum |b_i|^2 <= budget.

All constraints f <= 0 lie in one array of vectors: the samples, then the cells, then one vector whose lanes all hold
the budget. Spare lanes are constraints that never bind. The method stops when the peak is within the tolerance of a
lower bound that it gets from its multipliers.
"""

import math
from typing import NamedTuple

import numpy as np

from lowcrest._base.jit.buffers import aligned
from lowcrest._base.jit.compile import Monitor, interrupted, kernel, routine
from lowcrest._base.jit.lanes import WIDTH, inner, largest, load, load_real, maximum, splat, sqrt, store, total
from lowcrest._base.types import ComplexArray, RealArray
from lowcrest._solvers.paper.kernels.newton import (
    Hessian,
    add_hankel,
    assemble,
    cell_dot,
    combine,
    dot,
    factorise,
    forget,
    hessian_space,
    solve,
)
from lowcrest._solvers.paper.kernels.pulses import Part, lay_out, region_of
from lowcrest._solvers.paper.kernels.region import ReservedRegion, energy_of
from lowcrest._solvers.paper.kernels.transform import Transform, analyse, sample_buffer, symbol_range, synthesise


class PeakSpace(NamedTuple):
    hessian: Hessian
    fixed: RealArray
    z: RealArray
    """Complex vectors: the samples x, then the cells b. `dz` is their step."""
    dz: RealArray
    work: RealArray
    limit: RealArray
    """From here to `aim`, each array has a real number for each constraint. A leading d marks a step."""
    f: RealArray
    slack: RealArray
    dual: RealArray
    dslack: RealArray
    ddual: RealArray
    aim: RealArray
    db: ComplexArray
    """The step of the cells. From here on, each array has a number for each cell."""
    border: ComplexArray
    """How tau couples to the cells in the Newton system."""
    solved_border: ComplexArray
    solved_cells: ComplexArray


def peak_space(transform: Transform, symbols: int) -> PeakSpace:
    """Room to solve `symbols` symbols together."""
    cells = transform.tone.size
    vectors = symbols * transform.vectors + -(-cells // WIDTH) + 1
    return PeakSpace(
        hessian_space(transform, symbols),
        sample_buffer(transform),
        *aligned(3, vectors, 2, WIDTH),
        *aligned(7, vectors, WIDTH),
        *aligned(4, cells, dtype=np.complex128),
    )


@kernel
def minimise_peak(
    pulses: Part, plan: Transform, space: PeakSpace, cells: ComplexArray, bounds: RealArray, monitor: Monitor
) -> None:
    """Fill `cells` (P, R), solving as many symbols together as `space` was made for.

    `bounds`, which start at zero, get a lower bound on each pulse's peak magnitude.
    """
    together = len(space.hessian.blocks)
    for p in range(len(cells)):
        lay_out(pulses, p, plan, space.fixed)
        forget(space.hessian)
        pulses.converged[p] = True
        for m in range(0, plan.first.size - 1, together):
            t, c = symbol_range(plan, m, m + together), space.fixed[m * plan.vectors : (m + together) * plan.vectors]
            tau, steps, lower = _start(t, c, region_of(pulses, p), cells[p], space), 0, 0.0
            while tau > 0:
                peak, violation = _evaluate(t, cells[p], tau, space)
                lower = max(lower, _lower_bound(t, c, space))
                if peak - lower <= pulses.tolerance * lower and violation <= pulses.tolerance:
                    break
                going = steps < pulses.iterations and not interrupted(monitor, steps)
                change = _step(t, cells[p], space, 0.2 * pulses.tolerance * tau) if going else math.nan
                if math.isnan(change):
                    pulses.converged[p] = False
                    break
                tau, steps = tau + change, steps + 1
            bounds[p], pulses.steps[p] = max(bounds[p], lower), max(pulses.steps[p], steps)


@routine
def _extent(t: Transform) -> tuple[int, int]:
    """Where the samples' vectors end, and where the cells' do: the place of the budget."""
    samples = (t.first.size - 1) * t.vectors
    return samples, samples + (t.first[-1] - t.first[0] + WIDTH - 1) // WIDTH


@routine
def _start(t: Transform, c: RealArray, region: ReservedRegion, cells: ComplexArray, s: PeakSpace) -> float:
    """Start at b = 0, with every slack * dual equal. Give tau, which is zero for symbols with nothing to cancel."""
    samples, end = _extent(t)
    peaks = splat(0.0)
    for i in range(samples):
        store(s.z, i, load(c, i))
        peaks = maximum(peaks, inner(load(c, i), load(c, i)))
    peak: float = largest(peaks)

    # A symbol's optimal cells hold no more energy than its peak at b = 0, so these limits can stand in for infinity.
    for i in range(samples, end):
        store(s.z, i, splat(0j))
        store(s.limit, i, splat(4 * peak))
    for i in range(t.first[-1] - t.first[0]):
        cells[t.first[0] + i] = 0
        s.limit[samples + i // WIDTH, i % WIDTH] = min(region.ceiling[t.first[0] + i], 4 * peak)
    store(s.limit, end, splat(min(region.budget if region.floor.size else math.inf, 4 * peak * (t.first.size - 1))))

    tau = 1.2 * peak
    _evaluate(t, cells, tau, s)
    weight = splat(0.0)
    for i in range(samples):
        weight -= 1.0 / load_real(s.f, i)
    for i in range(end + 1):
        store(s.slack, i, 0.0 - load_real(s.f, i))
        store(s.dual, i, (1 / total(weight)) / load_real(s.slack, i))
    return tau


@routine
def _evaluate(t: Transform, cells: ComplexArray, tau: float, s: PeakSpace) -> tuple[float, float]:
    """Fill in f. Give the peak magnitude, and the largest relative excess over a ceiling or the budget."""
    samples, end = _extent(t)
    peak, violation = splat(0.0), splat(0.0)
    for i in range(end + 1):
        energy = inner(load(s.z, i), load(s.z, i)) if i < end else splat(cell_dot(t, cells, cells))
        if i < samples:
            store(s.f, i, energy - tau)
            peak = maximum(peak, energy)
        else:
            store(s.f, i, energy - load_real(s.limit, i))
            violation = maximum(violation, load_real(s.f, i) / load_real(s.limit, i))
    return math.sqrt(largest(peak)), largest(violation)


@routine
def _lower_bound(t: Transform, c: RealArray, s: PeakSpace) -> float:
    """For any y and allowed b, |y|_1 max|x| >= Re(y^H c) - sum |B^H y|_i |b_i|. Take y = dual * x.

    The last sum is at most price * budget + sum max_r (|B^H y|_i r - price r^2), for any price above zero.
    """
    samples, end = _extent(t)
    norm = splat(0.0)
    for i in range(samples):
        z = load(s.z, i)
        store(s.work, i, z * load_real(s.dual, i))
        norm += load_real(s.dual, i) * sqrt(inner(z, z))
    price = total(load_real(s.dual, end)) / 2
    bound = dot(s.work, c, 2 * samples) - price * s.limit[end, 0]
    analyse(t, s.work, s.db)
    for i in range(t.first[-1] - t.first[0]):
        pull = math.sqrt(energy_of(s.db[t.first[0] + i]))
        radius = min(pull / (2 * price), math.sqrt(s.limit[samples + i // WIDTH, i % WIDTH]))
        bound -= radius * (pull - price * radius)
    return bound / total(norm)  # type: ignore[no-any-return]


@routine
def _step(t: Transform, cells: ComplexArray, s: PeakSpace, least_gap: float) -> float:
    """One predictor-corrector step. Give the change of tau, or NaN (with nothing changed) if rounding has won.

    Closing the gap below `least_gap` would gain nothing, and could spoil the conditioning before the bound is tight.
    """
    end = _extent(t)[1]
    _factorise(t, cells, s)
    gap = dot(s.slack, s.dual, end + 1)
    for i in range(end + 1):
        store(s.aim, i, splat(0.0))
    dtau, reach = _direction(t, cells, s)
    length, predicted = min(reach, 1.0), splat(0.0)
    for i in range(end + 1):
        slack, dual = load_real(s.slack, i), load_real(s.dual, i)
        predicted += (slack + length * load_real(s.dslack, i)) * (dual + length * load_real(s.ddual, i))
    centre = max((total(predicted) / gap) ** 3.0 * gap, least_gap) / (WIDTH * (end + 1))
    for i in range(end + 1):
        store(s.aim, i, centre - load_real(s.dslack, i) * load_real(s.ddual, i))
    dtau, reach = _direction(t, cells, s)

    length = min(0.99 * reach, 1.0)
    if not (length > 1e-12 and math.isfinite(dtau)):
        return math.nan
    for i in range(t.first[0], t.first[-1]):
        cells[i] += length * s.db[i]
    combine(s.z, s.z, length, s.dz, 2 * end)
    combine(s.slack, s.slack, length, s.dslack, end + 1)
    combine(s.dual, s.dual, length, s.ddual, end + 1)
    return length * dtau


@routine
def _factorise(t: Transform, cells: ComplexArray, s: PeakSpace) -> None:
    """Factorise the symbols' blocks, and solve for the two columns that couple them: tau's and the budget's."""
    samples, end = _extent(t)
    alpha, gamma = s.work, s.dz
    for i in range(end):
        z, stiffness = load(s.z, i), load_real(s.dual, i) / load_real(s.slack, i)
        store(alpha, i, (load_real(s.dual, i) + stiffness * inner(z, z)) * (2.0 + 0j))
        store(gamma, i, z * z * (2.0 * stiffness))
    assemble(t, alpha, gamma, s.hessian)
    ball = 2 * total(load_real(s.dual, end))
    for m in range(t.first.size - 1):
        block = s.hessian.blocks[m]
        for i in range(t.first[m + 1] - t.first[m]):
            place = t.first[m] - t.first[0] + i
            vector, lane = samples + place // WIDTH, place % WIDTH
            block[2 * i, 2 * i] += alpha[vector, 0, lane] + ball
            block[2 * i + 1, 2 * i + 1] += alpha[vector, 0, lane] + ball
            add_hankel(block, i, i, complex(gamma[vector, 0, lane], gamma[vector, 1, lane]))
    factorise(t, s.hessian)
    for i in range(samples):
        store(s.work, i, load(s.z, i) * (2.0 * load_real(s.dual, i) / load_real(s.slack, i)))
    analyse(t, s.work, s.border)
    solve(t, s.hessian, s.border, s.solved_border)
    solve(t, s.hessian, cells, s.solved_cells)


@routine
def _direction(t: Transform, cells: ComplexArray, s: PeakSpace) -> tuple[float, float]:
    """The Newton direction towards slack * dual = aim. Give tau's part, and the step that reaches a boundary."""
    samples, end = _extent(t)
    pull, stiffness = splat(0.0), splat(0.0)
    for i in range(end + 1):
        slack, dual = load_real(s.slack, i), load_real(s.dual, i)
        weight = (load_real(s.aim, i) + dual * (load_real(s.f, i) + slack)) / slack
        store(s.work, i, load(s.z, i) * (-2.0 * weight))
        store(s.ddual, i, weight)
        if i < samples:
            pull, stiffness = pull + weight, stiffness + dual / slack
    analyse(t, s.work, s.db)
    ball = 2 * total(load_real(s.ddual, end))
    for i in range(t.first[-1] - t.first[0]):
        vector, lane = samples + i // WIDTH, i % WIDTH
        s.db[t.first[0] + i] += complex(s.work[vector, 0, lane], s.work[vector, 1, lane]) - ball * cells[t.first[0] + i]
    solve(t, s.hessian, s.db, s.db)

    # What is left is a 2 by 2 system, for tau and for the budget's reaction.
    a, b = total(stiffness) - cell_dot(t, s.border, s.solved_border), cell_dot(t, s.border, s.solved_cells)
    d = cell_dot(t, cells, s.solved_cells) + s.slack[end, 0] / (4 * WIDTH * s.dual[end, 0])
    first, second = total(pull) - 1 + cell_dot(t, s.border, s.db), cell_dot(t, cells, s.db)
    dtau, reaction = (first * d - b * second) / (a * d + b * b), (a * second + b * first) / (a * d + b * b)
    for i in range(samples, end):
        store(s.dz, i, splat(0j))
    for i in range(t.first[0], t.first[-1]):
        s.db[i] += dtau * s.solved_border[i] - reaction * s.solved_cells[i]
        vector, lane = samples + (i - t.first[0]) // WIDTH, (i - t.first[0]) % WIDTH
        s.dz[vector, 0, lane], s.dz[vector, 1, lane] = s.db[i].real, s.db[i].imag
    synthesise(t, s.db, s.dz)

    shrinkage = splat(1e-9)
    for i in range(end + 1):
        slack, dual = load_real(s.slack, i), load_real(s.dual, i)
        df = 2.0 * inner(load(s.z, i), load(s.dz, i)) if i < end else splat(2 * cell_dot(t, cells, s.db))
        if i < samples:
            df -= dtau
        dslack, ddual = 0.0 - load_real(s.f, i) - slack - df, load_real(s.ddual, i) + dual / slack * df - dual
        store(s.dslack, i, dslack)
        store(s.ddual, i, ddual)
        shrinkage = maximum(shrinkage, maximum(0.0 - dslack / slack, 0.0 - ddual / dual))
    return dtau, 1 / largest(shrinkage)
