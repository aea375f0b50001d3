"""TR-E|x|^4: the lowest fourth moment."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from lowcrest._base.types import IntArray
from lowcrest._solvers.batches.batch import Batch, Outcome
from lowcrest._solvers.batches.run import Run
from lowcrest._solvers.paper.iterative import IterativeSolver, keep, paper_parts, part_of, require_room

_USUAL_STEPS = 6


@dataclass(frozen=True, kw_only=True)
class TRFourth(IterativeSolver):
    """A solver that minimises the envelope's fourth moment.

    It takes mean |c + B b|^4 down by Newton's method, each symbol apart, and honours no limits.

    Attributes:
        iterations: The most Newton steps for a symbol.
        tolerance: Stop when less than this fraction of the cost is left to gain.

    >>> problem = lc.Problem([[0, 0, 1, 1, 0, 0]], [0, 1, 4, 5], oversampling=10)
    >>> round(float(lc.design(problem, solver=lc.TRFourth()).pmepr), 2)
    1.51
    """

    name: ClassVar[str] = "tr-fourth"
    _honours: ClassVar = frozenset[str]()

    def _solve(self, batch: Batch, run: Run) -> Outcome:
        from lowcrest._solvers.paper.kernels.transform import plan
        from lowcrest._solvers.paper.kernels.trfourth import fourth_space, minimise_fourth

        require_room("TRFourth", batch, 1)
        outcome = Outcome.blank(batch)

        def solve(part: IntArray) -> None:
            pulses = part_of(batch, part, self)
            transform = plan(pulses.places, batch.shape, batch.length)
            cells = np.zeros(pulses.slots.shape, dtype=np.complex128)
            monitor = run.monitor(part, 1 / (_USUAL_STEPS * batch.shape[0]))
            minimise_fourth(pulses, transform, fourth_space(transform), cells, monitor)
            keep(outcome, pulses, cells)
            run.done[part] = 1

        run.each(solve, paper_parts(batch, run.threads))
        return outcome
