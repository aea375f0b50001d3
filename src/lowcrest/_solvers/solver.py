"""What `design` asks of a solver."""

from abc import ABC, abstractmethod
from typing import ClassVar

from lowcrest._batches.batch import Batch
from lowcrest._batches.outcome import Outcome
from lowcrest._batches.run import Run
from lowcrest._model.problem import Problem
from lowcrest._types import RealArray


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
