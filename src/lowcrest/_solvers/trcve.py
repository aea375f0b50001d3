"""TR-CVE: the paper's iterative least squares."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from lowcrest._errors import finite_number, whole_number
from lowcrest._signal.ofdm import demodulate, synthesise
from lowcrest._sizes import MAX_BATCH_SAMPLES, require_size
from lowcrest._solvers.batch import Batch
from lowcrest._solvers.run import Run
from lowcrest._solvers.solver import Outcome, Solver
from lowcrest._types import BoolArray, ComplexArray, RealArray

_NUDGE = 0.02
"""Size of the random start, as a fraction of the envelope."""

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
class TRCVE(Solver):
    """Minimise the variance of the envelope, sum (|x| - beta)^2, by Huang and Zhao's iteration:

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

    def __post_init__(self) -> None:
        vars(self).update(
            iterations=whole_number("iterations", self.iterations, least=0, most=10**9),
            tolerance=finite_number("tolerance", self.tolerance, least=0),
        )

    def _solve(self, batch: Batch, run: Run) -> Outcome:
        outcome = Outcome.blank(batch)
        kept = (self.iterations + 1) * bool(self.history)
        require_size("The history's entries", len(batch) * kept, MAX_BATCH_SAMPLES // 4, "Use fewer pulses or steps.")
        outcome.moments = np.zeros((len(batch), kept, 3))
        symbols, carriers = batch.cells.shape[1:]
        small = carriers <= _DIRECT_CARRIERS and symbols * batch.length <= _DIRECT_SAMPLES
        (self._directly if small else self._by_fft)(batch, run, outcome, outcome.moments)
        if not self.history:
            outcome.moments = None
        return outcome

    def _directly(self, batch: Batch, run: Run, outcome: Outcome, moments: RealArray) -> None:
        from lowcrest._kernels.lanes import WIDTH
        from lowcrest._kernels.trcve import Course, direct_space, iterate_directly

        outcome.cells += first_guess(batch, run)
        # Long runs keep the lanes full when pulses stop at different times; short ones keep the threads even.
        step = WIDTH * min(max(len(batch) // (8 * WIDTH * run.threads), 1), 16)

        def solve(first: int) -> None:
            part = slice(first, first + step)
            reserved = batch.reserved[part]
            rows = (len(reserved), -1)
            floor, ceiling = (
                np.where(reserved, bound[part], 0).reshape(rows) for bound in (batch.floor, batch.ceiling)
            )
            iterate_directly(
                direct_space(reserved.shape[1], reserved.shape[2], batch.length),
                outcome.cells[part].reshape(rows),
                reserved.reshape(rows),
                floor,
                ceiling,
                batch.budget[part],
                batch.has_rings,
                Course(
                    self.iterations, self.tolerance, outcome.iterations[part], outcome.converged[part], moments[part]
                ),
                run.monitor(first, 1 / (self.iterations + 1)),
            )
            run.done[part] = 1

        run.each(solve, range(0, len(batch), step))

    def _by_fft(self, batch: Batch, run: Run, outcome: Outcome, moments: RealArray) -> None:
        from lowcrest._kernels.transform import sample_buffer
        from lowcrest._kernels.trcve import Course, iterate_by_fft

        guess = first_guess(batch, run)
        course = Course(self.iterations, self.tolerance, outcome.iterations, outcome.converged, moments)

        def solve(index: int) -> None:
            free, transform, fixed, region = batch.pulse(index)
            cells, monitor = guess[index][free], run.monitor(index, 1 / (self.iterations + 1))
            iterate_by_fft(transform, fixed, sample_buffer(transform), region, cells, course, index, monitor)
            outcome.cells[index][free], run.done[index] = cells, 1

        run.each(solve, range(len(batch)))


def first_guess(batch: Batch, run: Run) -> ComplexArray:
    """Small reserved cells with random phases, which break any symmetry of the informative ones."""
    phases = np.exp(2j * np.pi * run.generator(0).random(batch.cells.shape[1:]))
    per_symbol = batch.reserved.sum((1, 2), keepdims=True) / batch.cells.shape[1]
    guess: ComplexArray = phases * (batch.reserved * (_NUDGE / np.sqrt(per_symbol)))
    return guess
