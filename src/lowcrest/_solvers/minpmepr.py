"""MinPMEPR: minimise the ratio itself."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from lowcrest._model.problem import Problem, default_share
from lowcrest._solvers.batch import Batch
from lowcrest._solvers.run import Run
from lowcrest._solvers.solver import Outcome, Solver
from lowcrest._solvers.trcve import TRCVE
from lowcrest._types import RealArray


@dataclass(frozen=True, kw_only=True)
class MinPMEPR(Solver):
    name: ClassVar[str] = "min-pmepr"
    _honours: ClassVar = frozenset({"reserved_share", "amplitude", "lower amplitude"})
    _unconverged: ClassVar[str] = "effort-spent"

    effort: float | str = 1.0
    time_limit: float | None = None

    def _default_share(self, problem: Problem) -> RealArray | None:
        return default_share(problem)

    def _solve(self, batch: Batch, run: Run) -> Outcome:
        from lowcrest._kernels.lbfgs import search_space
        from lowcrest._kernels.ratio import Ratio, descend
        from lowcrest._kernels.transform import sample_buffer

        outcome = TRCVE()._solve(batch, run.unreported())
        stages = np.array([[2, 60], [4, 100], [6, 100], [8, 100], [10, 100]])

        def solve(index: int) -> None:
            free, transform, fixed, region = batch.pulse(index)
            ratio = Ratio(transform, fixed, batch.energy[index], sample_buffer(transform))
            cells = outcome.cells[index][free]
            best = cells.copy()
            search = search_space(cells.size, 8)
            *_, outcome.iterations[index], outcome.converged[index] = descend(
                ratio, region, search, stages, 1e-3, cells, best, run.monitor(index, 1 / 500)
            )
            outcome.cells[index][free], run.done[index] = best, 1

        run.each(solve, range(len(batch)))
        return outcome
