"""TR-CVE: the paper's iterative least squares."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from lowcrest._base.sizes import MAX_BATCH_SAMPLES, require_size
from lowcrest._base.types import BoolArray, ComplexArray, IntArray
from lowcrest._signal.ofdm import demodulate, synthesise
from lowcrest._solvers.batches.batch import Batch, Outcome, first_guess
from lowcrest._solvers.batches.run import Run
from lowcrest._solvers.paper.iterative import IterativeSolver, keep, paper_parts, part_of

_DIRECT_CARRIERS = 16
"""Up to this N, a direct DFT with a pulse in each vector lane beats FFTs."""

_DIRECT_SAMPLES = 2**13
"""Pulses longer than this have enough samples to fill the lanes alone."""


def paper_iteration(cells: ComplexArray, reserved: BoolArray, length: int, iterations: int) -> ComplexArray:
    """The paper's equations for one pulse, without limits: the readable form that the kernels are tested against."""
    for _ in range(iterations):
        x = synthesise(cells, length)  # x = c + B b
        beta, theta = np.mean(abs(x)), np.angle(x)
        # b = -pinv(B) (c - beta exp(j theta)). The columns of B are orthogonal to each other and to c, so this is a
        # DFT of beta exp(j theta), read at the reserved cells.
        b = demodulate(beta * np.exp(1j * theta), cells.shape[-1], length)
        cells = np.where(reserved, b, cells)
    return cells


@dataclass(frozen=True, kw_only=True)
class TRCVE(IterativeSolver):
    """Huang and Zhao's solver, which minimises envelope variance. The cost is sum (|x| - beta)^2, and the iteration is

        beta = mean|c + B b|,  theta = angle(c + B b),  b <- -pinv(B) (c - beta exp(j theta)).

    The cost never rises, beyond rounding. The paper starts from b = 0, which can be a saddle or a fixed point; this
    starts from a small random b drawn from the seed. Each step is projected onto the share and amplitude limits, which
    keeps it the exact least-squares step.

    Attributes:
        iterations: The most steps to take.
        tolerance: Stop when a step lowers the cost by less than this fraction. 0 takes exactly `iterations` steps.
        history: Fill `Result.history`.

    >>> problem = lc.Problem([[0, 0, 1, 1, 0, 0]], [0, 1, 4, 5], oversampling=10)
    >>> result = lc.design(problem, solver=lc.TRCVE(iterations=800, tolerance=0, history=True))
    >>> round(float(result.pmepr), 2), result.history.cost.shape
    (1.05, (801,))
    """

    name: ClassVar[str] = "tr-cve"
    _honours: ClassVar = frozenset({"reserved_share", "amplitude", "lower amplitude"})

    iterations: int = 800
    tolerance: float = 1e-8
    history: bool = False

    def _solve(self, batch: Batch, run: Run) -> Outcome:
        from lowcrest._base.jit.lanes import WIDTH
        from lowcrest._solvers.paper.kernels.direct import direct_space, iterate_directly
        from lowcrest._solvers.paper.kernels.transform import plan, sample_buffer
        from lowcrest._solvers.paper.kernels.trcve import iterate_by_fft

        kept = (self.iterations + 1) * bool(self.history)
        require_size("The history's entries", len(batch) * kept, MAX_BATCH_SAMPLES // 4, "Use fewer pulses or steps.")
        outcome, moments, guess = Outcome.blank(batch), np.zeros((len(batch), kept, 3)), first_guess(batch, run)
        direct = batch.shape[1] <= _DIRECT_CARRIERS and batch.shape[0] * batch.length <= _DIRECT_SAMPLES

        def solve(part: IntArray) -> None:
            pulses, monitor = part_of(batch, part, self), run.monitor(part, 1 / (self.iterations + 1))
            cells = guess[pulses.slots]
            if direct:
                iterate_directly(pulses, direct_space(*batch.shape, batch.length), cells, moments, monitor)
            else:
                t = plan(pulses.places, batch.shape, batch.length)
                iterate_by_fft(pulses, t, sample_buffer(t), sample_buffer(t), cells, moments, monitor)
            keep(outcome, pulses, cells)
            run.done[part] = 1

        run.each(solve, paper_parts(batch, run.threads, least=WIDTH if direct else 1))
        outcome.moments = moments if self.history else None
        return outcome
