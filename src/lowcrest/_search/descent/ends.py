"""What descents give back, and how the best of it is chosen."""

from typing import NamedTuple

import numpy as np

from lowcrest._jit.structs import Signal
from lowcrest._types import BoolArray, RealArray

_SAME_MINIMUM = 2e-4
"""Ends whose objectives agree to this may be copies of one minimum."""


class Found(NamedTuple):
    """An answer for each unit."""

    score: RealArray
    """Lower is better: see `MISSED`."""
    pmepr: RealArray
    cells: Signal
    converged: BoolArray


class Ends(NamedTuple):
    """The outcome of a pass. Each array is (starts, units, ...)."""

    cells: Signal
    """Where each descent ended, and so where a later pass should go on from."""
    best: Signal
    """The cells with the best score on the way; and the next two, that score and their PMEPR."""
    score: RealArray
    pmepr: RealArray
    value: RealArray
    """The objective at the end."""
    price: RealArray
    """The multiplier of the reserved cells' budget at the end: what more of it would be worth."""
    settled: BoolArray
    """The last stage stopped gaining before its gradients ran out."""

    def answers(self) -> list[Found]:
        """One for each start."""
        return [Found(*each) for each in zip(self.score, self.pmepr, self.best, self.settled, strict=True)]

    def leaders(self, count: int, crowding: float = 1e9) -> tuple[Signal, BoolArray]:
        """The `count` ends with the lowest objective for each unit, and which of them lie in different minima.

        Each end that may be a copy of the one before ranks `crowding` behind it, so by default copies come last.
        """
        unit, rank = np.arange(self.value.shape[1]), np.arange(len(self.cells))[:, None]
        order = np.argsort(self.value, axis=0, kind="stable")
        ranked = np.fmax(np.fmin(self.value[order, unit], 1e6), -1e6)
        minima = ranked // _SAME_MINIMUM
        copies = rank - np.maximum.accumulate(rank * (minima != np.roll(minima, 1, 0)))
        ranks = np.argsort(ranked + crowding * copies, axis=0, kind="stable")[:count]
        return self.cells[order[ranks, unit], unit], copies[ranks, unit] == 0


def best_of(candidates: list[Found]) -> Found:
    """For each unit, the first with the lowest score."""
    stacked = Found._make(np.stack(field) for field in zip(*candidates, strict=True))
    best = stacked.score.argmin(0), np.arange(stacked.score.shape[1])
    return Found._make(field[best] for field in stacked)
