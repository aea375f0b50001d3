"""What a receiver loses by dividing each received cell by the sent one."""

from dataclasses import dataclass

import numpy as np

from lowcrest._base.errors import finite_number
from lowcrest._base.keys import Key
from lowcrest._base.types import BoolArray, ComplexArray, PerPulse
from lowcrest._problem.limits.limit import Levels, Limit, Sent
from lowcrest._signal.measures import decibels, power

_ROUNDING_DB = 1e-9
"""A smaller loss is rounding and counts as none, so that equal amplitudes meet a limit of 0 dB."""

EQUAL_AMPLITUDES_DB = 0.01
"""A limit below this is taken to ask for equal amplitudes, which the search then holds as bounds on each cell."""


@dataclass(frozen=True)
class DivisionLimit(Limit):
    """The `division_loss_db` of each pulse is at most `loss_db`."""

    loss_db: float

    label = "division loss"
    _is_on_cells = True
    _margin_db = 1e-4  # The search sees every cell, so only its rounding needs a margin.

    def __post_init__(self) -> None:
        finite_number("division_loss_db", self.loss_db, least=0)

    @property
    def ceiling_db(self) -> float:
        return self.loss_db

    @property
    def _held_db(self) -> float:
        return max(super()._held_db, EQUAL_AMPLITUDES_DB)

    def _measure(self, sent: Sent) -> Levels:
        return Levels(np.asarray(division_loss_db(sent.cells, sent.active)))


KEY = Key(
    "DB",
    "--division-loss --division-loss-db",
    "The most SNR that dividing by cells loses.",
    since=2,
    limit=DivisionLimit,
)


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
