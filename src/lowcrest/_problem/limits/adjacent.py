"""A ceiling on the power that leaks into the adjacent channels, as NR and LTE set one."""

import math
from dataclasses import dataclass

import numpy as np

from lowcrest._base.errors import InputError
from lowcrest._base.keys import Key
from lowcrest._base.words import rounded
from lowcrest._problem.limits.limit import Levels, Limit, Sent
from lowcrest._signal.analysis.bands import Grid
from lowcrest._signal.analysis.channel import leakage_db


@dataclass(frozen=True)
class AdjacentLimit(Limit):
    """The power in each of the grid's adjacent `channels`, over that in its own, is at most `level_db`."""

    level_db: float

    label = "adjacent channel"

    def __post_init__(self) -> None:
        if self.level_db >= 0:
            raise InputError(f"adjacent_db is a level under the own channel's, such as -45, not {self.level_db:g}.")

    @property
    def ceiling_db(self) -> float:
        return self.level_db

    def _validate(self, grid: Grid) -> None:
        if (reach := float(np.abs(grid.channels).max())) > grid.sample_rate / 2:
            raise InputError(
                f"The adjacent channels reach to {rounded(reach, 'Hz')}, beyond half the sample rate, so their power "
                f"cannot be measured. Raise the oversampling to {math.ceil(2 * reach / np.ptp(grid.band))}."
            )

    def _measure(self, sent: Sent) -> Levels:
        return Levels(leakage_db(np.stack([sent.density.energy(*band) for band in sent.grid.channels], -1)))


KEY = Key("DB", "--adjacent", "The most power in an adjacent channel, such as -45dB.", since=3, limit=AdjacentLimit)
