"""The limit on the division loss, mean |a|^2 * mean |a|^-2, of each pulse."""

import dataclasses
import math

import numpy as np

from lowcrest._base.jit.buffers import aligned
from lowcrest._base.jit.lanes import WIDE, inner, load_at, load_real, singles, store_at, total
from lowcrest._base.jit.structs import Signal, Singles, Struct, after, entry
from lowcrest._base.types import RealArray
from lowcrest._problem.freedom import RESERVED_GROUP, Freedom
from lowcrest._problem.limits.division import EQUAL_AMPLITUDES_DB, DivisionLimit
from lowcrest._problem.limits.limits import Limits
from lowcrest._problem.problem import Problem
from lowcrest._signal.measures import power
from lowcrest._solvers.batches.batch import Batch
from lowcrest._solvers.search.descent.penalty import Penalty, begin, finish, hinge, penalty
from lowcrest._solvers.search.descent.tape import FORWARD, State
from lowcrest._solvers.search.steps.held import Draft, Held

_STIFFNESS = 2.0
"""A tenth of a dB of loss can buy several of PMEPR. A softer limit lets the descent run too far out to come back."""

_INSIDE_DB = 0.004
"""Far less than other limits need, since the whole loss that users allow is often a tenth of a dB."""


class Division(Struct):
    penalty: Penalty
    rows: int
    vectors: int
    used: Singles
    """(units, rows, cells): zero for padding, else one."""
    ideal: Signal
    """What the free values are added to."""
    energy: RealArray
    """(units, rows): the sum of |a|^2 over the cells that are not free."""
    inverse: RealArray
    """(units, rows): the sum of |a|^-2 over the same cells."""
    counts: RealArray
    """(units, rows): the cells that are not null."""
    shifts: RealArray
    """For each row, its multiplier over the stiffness."""
    along_energy: RealArray
    """For each row, the objective's slope along the sum of |a|^2. `along_inverse` is that along the sum of |a|^-2."""
    along_inverse: RealArray


class HeldDivision(Held[DivisionLimit]):
    def add_to(self, draft: Draft) -> None:
        units = draft.units
        energies = np.where(units.is_free, 0, power(units.informative.astype(np.complex128)))
        step = Division(
            penalty=penalty(self.held_db, _STIFFNESS, _INSIDE_DB),
            rows=units.rows,
            vectors=units.vectors,
            used=units.used.astype(np.float32),
            ideal=units.ideal,
            energy=energies.sum((-2, -1)),
            inverse=np.divide(1, energies, out=np.zeros_like(energies), where=energies > 0).sum((-2, -1)),
            counts=np.count_nonzero(energies, (-2, -1)) + units.used.sum(-1, dtype=np.float64),
            shifts=aligned(units.rows),
            along_energy=aligned(units.rows),
            along_inverse=aligned(units.rows),
        )
        draft.on_cells.append(step)


def asks_equal_amplitudes(limits: Limits) -> bool:
    """A division loss of next to nothing leaves only the reserved phases free, and keeps the data where it is."""
    return limits.division_loss_db is not None and limits.division_loss_db < EQUAL_AMPLITUDES_DB


def equalised(problem: Problem, freedom: Freedom) -> Batch:
    """The batch with its reserved cells at the data's amplitude. Bounds hold that exactly, which a penalty cannot."""
    batch = Batch.of(problem, dataclasses.replace(freedom, evm=np.zeros_like(freedom.evm)))
    counts, data = np.diff(batch.first), np.count_nonzero(batch.symbols, (1, 2))
    level = np.where(data, batch.energy / np.maximum(data, 1), 0)
    level = np.repeat(np.minimum(level, batch.budget[:, RESERVED_GROUP] / np.maximum(counts, 1)), counts)
    bounds = np.clip(level, batch.floor, batch.ceiling)
    fits = batch.group_sums(bounds) <= batch.budget * (1 + 1e-13)
    bounds = np.where(fits.ravel()[batch.account], bounds, batch.floor)
    return dataclasses.replace(batch, floor=bounds, ceiling=bounds, has_amplitude_bounds=True)


@entry
def limit_division(t: Division, state: State, operation: int) -> None:
    p = t.penalty
    carry = begin(p, state) if state.is_fresh and operation == FORWARD else -1.0
    worst = distances = 0.0
    for row in range(t.rows):
        own = state.unit * t.rows + row
        cells, gradient = after(state.cells, row * t.vectors * WIDE), after(state.gradient, row * t.vectors * WIDE)
        energy, inverse = t.energy[own], t.inverse[own]
        for i in range(t.vectors):
            b = load_at(cells, i * WIDE) + load_at(t.ideal, (own * t.vectors + i) * WIDE)
            reciprocal = load_real(t.used, own * t.vectors + i) / (inner(b, b) + 1e-14)
            if operation == FORWARD:
                energy, inverse = energy + total(inner(b, b)), inverse + total(reciprocal)
            else:
                slope = singles(2 * t.along_energy[row]) - 2 * t.along_inverse[row] * reciprocal * reciprocal
                store_at(gradient, i * WIDE, load_at(gradient, i * WIDE) + b * slope)
        if operation == FORWARD:
            loss = energy * inverse / (t.counts[own] * t.counts[own])
            force = hinge(t.shifts, row, math.log(loss / (p.ceiling * p.inside)), carry)
            t.along_energy[row], t.along_inverse[row] = p.stiffness * force / energy, p.stiffness * force / inverse
            worst, distances = loss if loss > worst else worst, distances + force * force
    if operation == FORWARD:
        finish(p, state, worst, distances)
