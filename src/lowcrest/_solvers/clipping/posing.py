"""A problem in the terms of the clipping engine."""

from typing import TYPE_CHECKING

import numpy as np

from lowcrest._base.types import IntArray, RealArray
from lowcrest._problem.budget import error_budget, payload_code
from lowcrest._problem.limits.evm import data_rms
from lowcrest._problem.limits.limits import Limits, moves_data
from lowcrest._problem.problem import Problem, amplitude_bounds, data_cells, share_limit, transmitter

if TYPE_CHECKING:
    from lowcrest._solvers.clipping.cells import Clipping


def evm_limits(limits: Limits) -> tuple[float, float]:
    """The EVM and the peak EVM: both 0 if the data may not move, and else inf for one that is not bounded."""
    return (limits.evm or np.inf, limits.peak_evm or np.inf) if moves_data(limits) else (0.0, 0.0)


def clipping(problem: Problem, rounds: int, share: RealArray | None = None, stop: IntArray | None = None) -> "Clipping":
    """The problem's pulses, ready for the rounds. `share` replaces its limit on the reserved share."""
    from lowcrest._solvers.clipping.cells import Clipping, Freedom

    shape, limits, data = (-1, *problem.symbols.shape[-2:]), problem.limits, data_cells(problem)
    budgets = np.zeros((*problem.symbols.shape[:-2], 3))
    budgets[..., :2] = evm_limits(limits)
    if payload_code(problem):  # Bytes have a peak EVM by default.
        rms = data_rms(problem.symbols, data)
        budgets[..., 1] = error_budget(problem, np.where(rms > 0, rms, 1)).radius
    budgets[..., 2] = share_limit(problem) if share is None else share
    lower, upper = (bound.ravel() if any(bound.strides) else bound.flat[:1] for bound in amplitude_bounds(problem))
    used = np.asarray(problem.roles.reshape(shape).max(1) > 0)
    freedom = Freedom(used, data.reshape(shape), problem.reserved.reshape(shape), budgets.reshape(-1, 3), lower, upper)
    return Clipping(transmitter(problem), problem.symbols.reshape(shape), freedom, rounds, stop)
