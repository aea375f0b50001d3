"""A problem in the terms of the clipping engine."""

from typing import Any

from lowcrest._problem.freedom import Freedom
from lowcrest._problem.problem import Problem, transmitter


def clipping(problem: Problem, rounds: int) -> Any:
    """The problem's pulses, ready for the rounds."""
    from lowcrest._solvers.clipping.cells import Clipping

    return Clipping(transmitter(problem), Freedom.of(problem), rounds)
