"""A ceiling on the power that leaks into the adjacent channels, as NR and LTE set one."""

from dataclasses import dataclass

import numpy as np

from lowcrest._errors import InputError
from lowcrest._limits.limit import Levels, Limit, Sent
from lowcrest._limits.term import Grid
from lowcrest._signal.measures import decibels


@dataclass(frozen=True)
class AdjacentLimit(Limit):
    """The power in each of the grid's adjacent `channels`, over that in its own, is at most `level_db`."""

    level_db: float

    @property
    def label(self) -> str:
        return "adjacent channel"

    @property
    def ceiling_db(self) -> float:
        return self.level_db

    def _validate(self, grid: Grid) -> None:
        if len(grid.channels) < 2:
            raise InputError(
                f"The adjacent channels lie beyond half the sample rate ({grid.sample_rate / 2:g} Hz), so a limit on "
                "them bounds nothing. Raise the oversampling to 4."
            )

    def _measure(self, sent: Sent) -> Levels:
        own, *adjacent = (sent.density.energy(*band) for band in sent.grid.channels)
        return Levels(decibels(np.max(adjacent, 0) / own))
