"""TR-E|x|^4: the lowest fourth moment."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from lowcrest._solvers.batch import Batch
from lowcrest._solvers.convex import NewtonSolver
from lowcrest._solvers.run import Run
from lowcrest._solvers.solver import Outcome

_USUAL_STEPS = 6


@dataclass(frozen=True, kw_only=True)
class TRFourth(NewtonSolver):
    """Minimise mean |c + B b|^4 by Newton's method, each symbol apart. It honours no limits.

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
        from lowcrest._kernels.trfourth import fourth_space, minimise_fourth

        self._require_room(batch, 1)
        outcome = Outcome.blank(batch)

        def solve(index: int) -> None:
            free, transform, samples, _ = batch.pulse(index)
            cells = np.zeros(transform.tone.size, dtype=np.complex128)
            monitor = run.monitor(index, 1 / (_USUAL_STEPS * len(free)))
            outcome.iterations[index], outcome.converged[index] = minimise_fourth(
                transform, samples, cells, fourth_space(transform), self.iterations, self.tolerance, monitor
            )
            outcome.cells[index][free], run.done[index] = cells, 1

        run.each(solve, range(len(batch)))
        return outcome
