"""What `design` asks of a solver, and what it gets back."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np

from lowcrest._errors import finite_number, whole_number
from lowcrest._model.problem import Problem
from lowcrest._solvers.batch import Batch
from lowcrest._solvers.run import Run
from lowcrest._types import BoolArray, ComplexArray, IntArray, RealArray

if TYPE_CHECKING:
    from lowcrest._kernels.paper.pulses import Course, Pulses


@dataclass
class Outcome:
    """Filled in by a solver's threads."""

    cells: ComplexArray
    """One for each free cell of the `Batch`; the rest have a row for each pulse."""
    iterations: IntArray
    converged: BoolArray
    timed_out: BoolArray
    moments: RealArray | None = None
    """Mean |x|, mean |x|^2 and max |x|^2 after each step, as (pulses, steps + 1, 3)."""

    @classmethod
    def blank(cls, batch: Batch) -> Self:
        flags = np.zeros(len(batch), dtype=bool), np.zeros(len(batch), dtype=bool)
        return cls(np.zeros(batch.places.size, dtype=np.complex128), np.zeros(len(batch), dtype=np.int64), *flags)

    def record(self, pulses: "Pulses", cells: ComplexArray, steps: IntArray, converged: BoolArray) -> None:
        """Keep the answer for one part of the batch, and add its steps to any taken before."""
        self.cells[pulses.slots], self.converged[pulses.numbers] = cells, converged
        self.iterations[pulses.numbers] += steps


class Solver(ABC):
    """Subclasses are frozen dataclasses of settings. They import their kernels late, since Numba loads slowly."""

    name: ClassVar[str]
    _honours: ClassVar[frozenset[str]]
    """The limits that it can keep, as `driver` names them."""
    _unconverged: ClassVar[str] = "iteration-limit"

    def _default_share(self, problem: Problem) -> RealArray | None:
        """A limit on the reserved share to apply in place of the problem's."""
        return None

    @abstractmethod
    def _solve(self, batch: Batch, run: Run) -> Outcome: ...


@dataclass(frozen=True, kw_only=True)
class IterativeSolver(Solver):
    """One of the paper's solvers, which stop at a tolerance or after a number of steps."""

    iterations: int = 100
    tolerance: float = 1e-6

    def __post_init__(self) -> None:
        vars(self).update(
            iterations=whole_number("iterations", self.iterations, least=0, most=10**9),
            tolerance=finite_number("tolerance", self.tolerance, least=0),
        )

    def _course(self, part: IntArray) -> "Course":
        """The stopping rule, and a blank record for a kernel to fill."""
        from lowcrest._jit.lanes import aligned
        from lowcrest._kernels.paper.pulses import Course

        return Course(
            self.iterations, self.tolerance, aligned(part.size, dtype=np.int64), aligned(part.size, dtype=bool)
        )
