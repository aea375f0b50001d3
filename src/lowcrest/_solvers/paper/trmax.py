"""TR-max: the lowest peak, and the bound on it that its dual gives."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from lowcrest._base.types import IntArray, RealArray
from lowcrest._problem.freedom import RESERVED_GROUP
from lowcrest._signal.measures import power
from lowcrest._solvers.batches.batch import Batch, Outcome
from lowcrest._solvers.batches.run import Run
from lowcrest._solvers.paper.iterative import IterativeSolver, keep, paper_parts, part_of, require_room

_USUAL_STEPS = 12


@dataclass(frozen=True, kw_only=True)
class TRMax(IterativeSolver):
    """Standard tone reservation, which minimises the peak. It solves min max |c + B b| by an interior-point method.

    Each symbol gets its own lowest peak, unless that would exceed the reserved share; then they share the budget to
    give the pulse its lowest peak. Upper amplitudes are honoured. Lower ones are not convex, and are refused.

    Attributes:
        iterations: The most interior-point steps.
        tolerance: Stop when the peak is proved to be within this fraction of the optimum.

    >>> problem = lc.Problem([[0, 0, 1, 1, 0, 0]], [0, 1, 4, 5], oversampling=10)
    >>> round(float(abs(lc.design(problem, solver=lc.TRMax()).waveform.samples).max()), 4)
    1.6569
    """

    name: ClassVar[str] = "tr-max"
    _honours: ClassVar = frozenset({"reserved_share", "amplitude"})

    def _solve(self, batch: Batch, run: Run) -> Outcome:
        outcome, _ = self._solve_with_bounds(batch.rounded(), run)
        batch.project(outcome.cells)
        return outcome

    def _solve_with_bounds(self, batch: Batch, run: Run) -> tuple[Outcome, RealArray]:
        """Also give a lower bound on each pulse's peak magnitude. Lower amplitudes are ignored."""
        from lowcrest._solvers.paper.kernels.transform import plan
        from lowcrest._solvers.paper.kernels.trmax import minimise_peak, peak_space

        symbols, limited = batch.shape[0], bool(np.isfinite(batch.budget[:, RESERVED_GROUP]).any())
        require_room("TRMax", batch, symbols if limited else 1)
        outcome, bounds = Outcome.blank(batch), np.zeros(len(batch))

        def solve(part: IntArray, together: int = 1) -> None:
            pulses, bound = part_of(batch, part, self), np.zeros(part.size)
            transform = plan(pulses.places, batch.shape, batch.length)
            cells = np.zeros(pulses.slots.shape, dtype=np.complex128)
            monitor = run.monitor(part, together / (_USUAL_STEPS * symbols * (1 + limited)))
            minimise_peak(pulses, transform, peak_space(transform, together), cells, bound, monitor)
            keep(outcome, pulses, cells)
            bounds[part] = bound
            if together < symbols and (over := power(cells).sum(1) > pulses.budget).any():
                solve(part[over], symbols)
            run.done[part] = 1

        run.each(solve, paper_parts(batch, run.threads))
        return outcome, bounds
