"""What `design` asks of a solver."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar

import numpy as np

from lowcrest._base.keys import stored_fields
from lowcrest._base.types import BoolArray, ComplexArray, IntArray, RealArray
from lowcrest._problem.freedom import Freedom
from lowcrest._problem.limits.limits import Limits
from lowcrest._problem.problem import Problem, default_share
from lowcrest._solvers.batches.batch import Batch, Outcome
from lowcrest._solvers.batches.run import Run

EVERY_LIMIT = frozenset({*(each.name for each in fields(Limits)), "lower amplitude"})
"""The fields of `Limits`. A lower amplitude above zero counts apart, since it makes the problem non-convex."""


@dataclass(frozen=True, eq=False)
class History:
    """TR-CVE's course. Each array has shape (..., steps + 1): the start, then the state after each step.

    A pulse that stopped sooner than others of its batch repeats its last value.

    Attributes:
        cost: sum (|x| - mean|x|)^2, which the iteration minimises.
        pmepr: On the grid.
        bound: The paper's upper bound on `pmepr`, (sqrt(n CVE) + 1)^2.
    """

    cost: RealArray
    pmepr: RealArray
    bound: RealArray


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
    """The receive filters that the search judged pulses by, by the number of the pulse."""


class Solver(ABC):
    """A frozen dataclass of settings, whose class states what it can do. Other code asks that, and never its name.

    Subclasses import their kernels late, since Numba loads slowly.
    """

    name: ClassVar[str]
    """Names the solver on the command line and in stored files."""
    _since: ClassVar[int] = 1
    """The first version of specs and recordings that knows the solver."""
    _honours: ClassVar[frozenset[str]]
    """The limits that it can keep, from `EVERY_LIMIT`."""
    _sees_transmitter: ClassVar[bool] = False
    """It designs through the prefix, the window and the filter. Otherwise it designs the bare symbols."""
    _always_sees_converter: ClassVar[bool] = False
    """It aims at the peak between the samples even if the problem does not ask for that."""
    _has_default_share: ClassVar[bool] = False
    """Given no budget, it lets reserved cells average no more power than the informative ones."""
    _streams: ClassVar[bool] = False
    """It has a compiled form for `flatten`, which can keep up with a radio."""
    _unconverged: ClassVar[str] = "iteration-limit"
    """The status of a pulse on which it stopped before converging."""

    def _sees_converter(self, problem: Problem) -> bool:
        """Whether it designs `problem` for the peak after the converter, rather than the peak of the samples."""
        return self._always_sees_converter or (self._sees_transmitter and problem.converter)

    def _settings(self) -> dict[str, Any]:
        """Its fields as recordings and checkpoints store them."""
        return stored_fields(self, self._since)

    def _default_share(self, problem: Problem) -> RealArray | None:
        """A limit on the reserved share to apply in place of the problem's."""
        return default_share(problem) if self._has_default_share else None

    @abstractmethod
    def _design(self, problem: Problem, share: RealArray | None, run: Run) -> Answer:
        """Design every pulse. `share` is what `_default_share` returned."""


class BatchSolver(Solver):
    """A solver that works on the free cells of a scaled `Batch`."""

    def _design(self, problem: Problem, share: RealArray | None, run: Run) -> Answer:
        batch = self._batch(problem, Freedom.of(problem, share))
        outcome = self._solve(batch, run)
        sent, history = batch.filled(outcome.cells), _history(batch, outcome)
        return Answer(sent, outcome.iterations, outcome.converged, outcome.timed_out, history, batch.trial_filters)

    def _batch(self, problem: Problem, freedom: Freedom) -> Batch:
        """The free cells and bounds that this solver works on."""
        return Batch.of(problem, freedom)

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
