"""Newton's method on sum |x|^4, a symbol at a time."""

from typing import NamedTuple

import numpy as np

from lowcrest._base.jit.buffers import aligned
from lowcrest._base.jit.compile import Monitor, interrupted, kernel, routine
from lowcrest._base.jit.lanes import WIDTH, inner, load, splat, store, total
from lowcrest._base.types import ComplexArray, RealArray
from lowcrest._solvers.paper.kernels.newton import Hessian, assemble, cell_dot, factorise, forget, hessian_space, solve
from lowcrest._solvers.paper.kernels.pulses import Part, lay_out
from lowcrest._solvers.paper.kernels.transform import Transform, analyse, sample_buffer, symbol_range, synthesise


class FourthSpace(NamedTuple):
    hessian: Hessian
    pulse: RealArray
    samples: RealArray
    cells: ComplexArray


def fourth_space(transform: Transform) -> FourthSpace:
    scratch = aligned(3, transform.vectors, 2, WIDTH), aligned(2, transform.tone.size, dtype=np.complex128)
    return FourthSpace(hessian_space(transform, 1), sample_buffer(transform), *scratch)


@kernel
def minimise_fourth(pulses: Part, plan: Transform, space: FourthSpace, cells: ComplexArray, monitor: Monitor) -> None:
    """Fill `cells` (P, R), which start at zero. A pulse's steps are the most that any of its symbols took."""
    for p in range(len(cells)):
        lay_out(pulses, p, plan, space.pulse)
        forget(space.hessian)
        pulses.converged[p] = True
        for m in range(plan.first.size - 1):
            x = space.pulse[m * plan.vectors : (m + 1) * plan.vectors]
            t, steps = symbol_range(plan, m, m + 1), 0
            while steps < pulses.iterations and not interrupted(monitor, steps):
                steps += 1
                if _step(t, x, cells[p], space) <= pulses.tolerance:
                    break
            else:
                pulses.converged[p] = False
            pulses.steps[p] = max(pulses.steps[p], steps)


@routine
def _step(t: Transform, x: RealArray, cells: ComplexArray, space: FourthSpace) -> float:
    """Take a damped Newton step. Give the fraction of the cost that the quadratic model had left to gain."""
    change, alpha, gamma = space.samples[0], space.samples[1], space.samples[2]
    descent, step = space.cells[0], space.cells[1]
    for i in range(len(x)):
        z = load(x, i)
        store(change, i, z * (-4.0 * inner(z, z)))
        store(alpha, i, inner(z, z) * (8.0 + 0j))
        store(gamma, i, z * z * 4.0)
    analyse(t, change, descent)
    assemble(t, alpha, gamma, space.hessian)
    factorise(t, space.hessian)
    solve(t, space.hessian, descent, step)
    synthesise(t, step, change)

    length, cost, gain = 1.0, _cost(x, change, 0.0), cell_dot(t, descent, step)
    if gain <= 1e-14 * cost:
        return 0.0
    while length > 1e-9 and _cost(x, change, length) > cost - 0.25 * length * gain:
        length /= 2
    for i in range(len(x)):
        store(x, i, load(x, i) + load(change, i) * length)
    for i in range(t.first[0], t.first[1]):
        cells[i] += length * step[i]
    return gain / (2 * cost)


@routine
def _cost(x: RealArray, change: RealArray, length: float) -> float:
    cost = splat(0.0)
    for i in range(len(x)):
        z = load(x, i) + load(change, i) * length
        cost += inner(z, z) * inner(z, z)
    return total(cost)  # type: ignore[no-any-return]
