"""What the paper's solvers share: their stopping rule, and the way in which pulses go to a kernel and come back."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from lowcrest._base.errors import finite_number, whole_number
from lowcrest._base.jit.buffers import aligned
from lowcrest._base.keys import Key
from lowcrest._base.sizes import require_size
from lowcrest._base.types import ComplexArray, IntArray
from lowcrest._problem.freedom import RESERVED_GROUP
from lowcrest._solvers.batches.batch import DROPPED_BITS, Batch, Outcome
from lowcrest._solvers.solver import BatchSolver

if TYPE_CHECKING:
    from lowcrest._solvers.paper.kernels.pulses import Part

MAX_RESERVED_IN_SYMBOL, MAX_NEWTON_ENTRIES = 2048, 2**26
"""The limits of size of the two convex baselines. A Newton step takes time as the cube of the first."""


@dataclass(frozen=True, kw_only=True)
class IterativeSolver(BatchSolver):
    """One of the paper's solvers, which stop at a tolerance or after a number of steps."""

    iterations: int = field(default=100, metadata={"key": Key("N", "--iterations", "the most steps.", since=1)})
    tolerance: float = field(default=1e-6, metadata={"key": Key("X", "--tolerance", "when to stop.", since=1)})

    def __post_init__(self) -> None:
        vars(self).update(
            iterations=whole_number("iterations", self.iterations, least=0, most=10**9),
            tolerance=finite_number("tolerance", self.tolerance, least=0),
        )


def paper_parts(batch: Batch, threads: int, *, least: int = 1) -> list[IntArray]:
    """The batch in parts whose pulses can share one plan of the pruned transform."""
    from lowcrest._solvers.paper.kernels.transform import pulses_per_plan

    def room(pulse: int) -> int:
        places = batch.places[batch.first[pulse] : batch.first[pulse + 1]] % np.prod(batch.shape)
        return pulses_per_plan(places, batch.shape[1], batch.length)

    return batch.parts(threads, room, least=least)


def part_of(batch: Batch, numbers: IntArray, solver: IterativeSolver) -> "Part":
    """One of the `paper_parts`, laid out for a kernel with the solver's stopping rule."""
    from lowcrest._solvers.paper.kernels.pulses import Part

    slots = batch.first[numbers, None] + np.arange(batch.first[numbers[0] + 1] - batch.first[numbers[0]])
    return Part(
        batch.symbols,
        numbers,
        1 / batch.scale[numbers],
        batch.budget[numbers, RESERVED_GROUP],
        slots,
        batch.places[slots] - (batch.shape[0] * batch.shape[1]) * numbers[:, None],
        batch.floor[slots],
        batch.ceiling[slots],
        batch.has_amplitude_bounds,
        2.0**DROPPED_BITS + 1 if batch.is_rounded else 1.0,
        solver.iterations,
        solver.tolerance,
        aligned(numbers.size, dtype=np.int64),
        aligned(numbers.size, dtype=bool),
    )


def keep(outcome: Outcome, part: "Part", cells: ComplexArray) -> None:
    """Record the answer for one part of the batch, and add its steps to any taken before."""
    outcome.cells[part.slots], outcome.converged[part.numbers] = cells, part.converged
    outcome.iterations[part.numbers] += part.steps


def require_room(solver: str, batch: Batch, together: int) -> None:
    """Refuse Newton matrices that are too large, for `together` symbols at a time."""
    most, mend = int(batch.widths.max()), f"{solver} cannot go further; MinPMEPR can."
    require_size("The reserved cells of one symbol", most, MAX_RESERVED_IN_SYMBOL, mend)
    require_size("The entries of the Newton matrices", together * (2 * most) ** 2, MAX_NEWTON_ENTRIES, mend)
