"""What `design` asks of a solver, and what it gets back."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from lowcrest._model.problem import Problem
from lowcrest._solvers.batch import Batch
from lowcrest._solvers.run import Run
from lowcrest._types import BoolArray, ComplexArray, IntArray, RealArray


@dataclass
class Outcome:
    """Filled in by a solver's threads, a row for each pulse of a `Batch`."""

    cells: ComplexArray
    """Only the reserved places are read."""
    iterations: IntArray
    converged: BoolArray
    timed_out: BoolArray
    moments: RealArray | None = None
    """Mean |x|, mean |x|^2 and max |x|^2 after each step, as (pulses, steps + 1, 3)."""

    @classmethod
    def blank(cls, batch: Batch) -> Self:
        pulses = len(batch)
        flags = np.zeros(pulses, dtype=bool), np.zeros(pulses, dtype=bool)
        return cls(batch.cells.copy(), np.zeros(pulses, dtype=np.int64), *flags)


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
