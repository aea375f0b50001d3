"""A problem's EVM budget in the terms that solvers need, and the limit that its standard would set."""

from dataclasses import dataclass

import numpy as np

from lowcrest._base.types import ArrayLike, RealArray
from lowcrest._problem.limits.evm import CELLULAR_LIMITS, data_rms, decision_distance, limit_for, recognised_code
from lowcrest._problem.limits.limits import moves_data
from lowcrest._problem.problem import Problem, data_cells
from lowcrest._problem.roles import FrameFacts
from lowcrest._signal.codes import constellation

BYTES_REACH = 0.8
"""Of the way to the decision boundary: how far a cell that carries bytes may move, unless `peak_evm` says otherwise."""

_MARGIN = 1e-9
"""Budgets are drawn in by this fraction, so that they still hold after rounding."""


@dataclass(frozen=True)
class ErrorBudget:
    """How far the data cells may move. Each array has a value for each pulse: inf for no bound, 0 for no budget.

    Attributes:
        energy: The most that sum |sent - ideal|^2 may be.
        radius: The most that any one |sent - ideal| may be.
    """

    energy: RealArray
    radius: RealArray


def error_budget(problem: Problem, scale: ArrayLike = 1.0) -> ErrorBudget:
    """The budget in the units of `problem.symbols / scale`, where `scale` is a number or one for each pulse."""
    limits, data = problem.limits, data_cells(problem)
    count = data.sum((-2, -1))
    if not moves_data(limits):
        return ErrorBudget(np.zeros(count.shape), np.zeros(count.shape))
    unit, unbounded = (1 - _MARGIN) / np.asarray(scale, dtype=np.float64), np.full(count.shape, np.inf)
    rms = data_rms(problem.symbols, data) * unit
    energy = unbounded if limits.evm is None else count * np.square(limits.evm * rms)
    if limits.peak_evm is None and (code := payload_code(problem)):
        radius = BYTES_REACH * decision_distance(code) * unit
    else:
        radius = unbounded if limits.peak_evm in (None, np.inf) else np.multiply(rms, limits.peak_evm or 0)
    return ErrorBudget(np.where(count > 0, energy, 0.0), np.where(count > 0, radius, 0.0))


def payload_code(problem: Problem) -> str | None:
    """The constellation, if the problem carries bytes."""
    frame = problem.frame
    return frame.payload.code if isinstance(frame, FrameFacts) and frame.payload else None


def is_decodable(problem: Problem) -> bool:
    """Whether the problem carries bytes, and the point nearest to each cell that is sent is sure to be its ideal."""
    code, peak = payload_code(problem), problem.limits.peak_evm
    if code is None or peak is None:
        return code is not None
    # The rms of a short payload can be as high as the constellation's peak.
    return bool(peak * abs(constellation(code)).max() < 0.999 * decision_distance(code))


def data_code(problem: Problem) -> str | None:
    """The constellation of the data: the payload's, or else the one that the first pulse with data is seen to use."""
    data = data_cells(problem)
    first = np.unravel_index(data.any((-2, -1)).argmax(), data.shape[:-2])
    return payload_code(problem) or recognised_code(problem.symbols[first][data[first]])


def evm_limit(problem: Problem) -> float | None:
    """The EVM that a transmitter of this data is allowed: by the frame's standard, or else by NR and LTE.

    None if there is no data, or if it lies on no constellation.
    """
    code, frame = data_code(problem), problem.frame
    if code is None:
        return None
    return limit_for(code, frame.evm_limits if isinstance(frame, FrameFacts) else CELLULAR_LIMITS)
