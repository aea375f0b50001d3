"""What `design` asks of a solver."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from lowcrest._base.types import BoolArray, ComplexArray, IntArray, RealArray
from lowcrest._problem.problem import Problem
from lowcrest._results.result import History
from lowcrest._solvers.batches.batch import Batch
from lowcrest._solvers.batches.outcome import Outcome
from lowcrest._solvers.batches.run import Run


@dataclass(frozen=True)
class Answer:
    """What a solver gives `design`. The three arrays after `symbols` have an element for each pulse."""

    symbols: ComplexArray
    """All the cells that are sent, shaped and scaled as the problem's."""
    iterations: IntArray
    converged: BoolArray
    timed_out: BoolArray
    history: History | None = None
    trial_filters: dict[int, ComplexArray] = field(default_factory=dict)
    """As in `Batch`."""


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
    def _design(self, problem: Problem, share: RealArray | None, run: Run) -> Answer:
        """`share` is the `_default_share`."""


class BatchSolver(Solver):
    """A solver that works on the free cells of a scaled `Batch`."""

    def _design(self, problem: Problem, share: RealArray | None, run: Run) -> Answer:
        batch = self._freed(Batch.of(problem, share))
        outcome = self._solve(batch, run)
        sent, history = batch.filled(outcome.cells), _history(batch, outcome)
        return Answer(sent, outcome.iterations, outcome.converged, outcome.timed_out, history, batch.trial_filters)

    def _freed(self, batch: Batch) -> Batch:
        """The batch with the free cells and bounds that this solver works on."""
        return batch

    @abstractmethod
    def _solve(self, batch: Batch, run: Run) -> Outcome: ...


def _history(batch: Batch, outcome: Outcome) -> History | None:
    if outcome.moments is None:
        return None
    steps = np.minimum(np.arange(outcome.iterations.max() + 1), outcome.iterations[:, None])
    beta, mean, peak = np.moveaxis(np.take_along_axis(outcome.moments, steps[:, :, None], 1), -1, 0)
    cost = batch.shape[0] * batch.length * np.maximum(mean - beta**2, 0)
    curves = cost * batch.scale[:, None] ** 2, peak / mean, (np.sqrt(cost) / beta + 1) ** 2
    return History(*(curve.reshape(*batch.problem.symbols.shape[:-2], -1) for curve in curves))
