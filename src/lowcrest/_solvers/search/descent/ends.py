"""What descents give back, and how the best of it is chosen."""

from typing import NamedTuple

import numpy as np

from lowcrest._base.jit.structs import Signal, Struct
from lowcrest._base.types import BoolArray, IntArray, RealArray

MISSED = 1e3
"""A score is log PMEPR or, if a limit is missed, this + log PMEPR + the log of the ratio by which it is missed.

So any design that meets its limits beats any that does not, and among those a dB nearer is worth a dB of PMEPR.
"""

_SAME_MINIMUM = 2e-4
"""Ends whose objectives agree to this may be copies of one minimum. Each ranks twice this behind the one before."""


class Answer(NamedTuple):
    """The free cells that a search proposes for each unit, and how good they are."""

    score: RealArray
    """Lower is better: see `MISSED`."""
    pmepr: RealArray
    cells: Signal
    converged: BoolArray

    @property
    def is_missed(self) -> BoolArray:
        """For each unit, whether it misses a limit."""
        return self.score > MISSED / 2


class Ends(Struct):
    """The outcome of a pass, which the compiled descents fill in. Each array is (starts, units, ...)."""

    cells: Signal
    """The starts, and then where each descent ended, from which a later pass should go on."""
    best: Signal
    """The cells with the lowest `score` on the way. `pmepr` is theirs too."""
    score: RealArray
    pmepr: RealArray
    value: RealArray
    """The objective at the end."""
    price: RealArray
    """The multiplier of the reserved cells' budget at the end: what more of it would be worth."""
    settled: IntArray
    """1 if the last stage stopped gaining before its gradients ran out."""
    gradients: IntArray
    """How many the descent has evaluated."""

    def answers(self) -> list[Answer]:
        """One for each start."""
        return [Answer(*each) for each in zip(self.score, self.pmepr, self.best, self.settled > 0, strict=True)]

    def leaders(self, count: int, in_place_of_copies: Signal | None = None) -> Signal:
        """For each unit, the `count` ends with the lowest objective. Likely copies of one minimum are spread out.

        Any copy that is still among them gives way to the cells `in_place_of_copies`, if there are those.
        """
        unit, rank = np.arange(self.value.shape[1]), np.arange(len(self.cells))[:, None]
        order = np.argsort(self.value, axis=0, kind="stable")
        ranked = np.fmax(np.fmin(self.value[order, unit], 1e6), -1e6)
        minima = ranked // _SAME_MINIMUM
        copies = rank - np.maximum.accumulate(rank * (minima != np.roll(minima, 1, 0)))
        ranks = np.argsort(ranked + 2 * _SAME_MINIMUM * copies, axis=0, kind="stable")[:count]
        chosen: Signal = self.cells[order[ranks, unit], unit]
        if in_place_of_copies is None:
            return chosen
        return np.where(copies[ranks, unit, None, None] > 0, in_place_of_copies[: len(chosen)], chosen)


def best_of(candidates: list[Answer]) -> Answer:
    """For each unit, the first with the lowest score."""
    stacked = Answer._make(np.stack(field) for field in zip(*candidates, strict=True))
    best = stacked.score.argmin(0), np.arange(stacked.score.shape[1])
    return Answer._make(field[best] for field in stacked)
