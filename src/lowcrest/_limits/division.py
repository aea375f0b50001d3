"""What a receiver loses by dividing each received cell by the sent one."""

import numpy as np

from lowcrest._signal.measures import decibels, power
from lowcrest._types import BoolArray, ComplexArray, PerPulse

_ROUNDING_DB = 1e-9
"""Equal amplitudes lose nothing, and must meet a limit of 0 dB."""


def division_loss_db(cells: ComplexArray, active: BoolArray) -> PerPulse:
    """mean|a|^2 * mean|a|^-2 over the `active` cells of each pulse (..., M, N), in dB. 0 if none is active."""
    pulse = (-2, -1)
    cells = np.where(active, cells, 0)
    largest, count = abs(cells).max(pulse, keepdims=True), np.maximum(active.sum(pulse), 1)
    energy = power(cells / np.where(largest > 0, largest, 1))
    with np.errstate(divide="ignore", over="ignore"):
        inverse = np.divide(1, energy, out=np.zeros_like(energy), where=active).sum(pulse)
    loss = decibels(np.maximum(energy.sum(pulse), 1) / count * inverse / count)
    return np.where(loss < _ROUNDING_DB, 0.0, loss)[()]


def least_division_loss_db(fixed_db: PerPulse, fixed: PerPulse, free: PerPulse) -> PerPulse:
    """The lowest loss when `free` cells of any amplitude join `fixed` cells whose own loss is `fixed_db`.

    By the Cauchy-Schwarz inequality, the root of the loss is at least the mean of the two groups' roots.
    """
    return 2 * decibels((fixed * 10 ** (fixed_db / 20) + free) / (fixed + free))
