"""What `MinPMEPR`'s searches give back, and how answers are ranked."""

from typing import NamedTuple

import numpy as np

from lowcrest._types import BoolArray, ComplexArray, IntArray, RealArray


class Found(NamedTuple):
    """An answer for each of P pulses."""

    miss: RealArray
    """How far it is from meeting the sidelobe and notch limits."""
    pmepr: RealArray
    cells: ComplexArray
    converged: BoolArray
    gradients: IntArray

    @classmethod
    def without_cells(cls, pulses: int) -> "Found":
        """For pulses whose limits leave nothing to choose."""
        zeros, cells = np.zeros(pulses), np.zeros((pulses, 0), dtype=np.complex128)
        return cls(zeros, zeros, cells, zeros == 0, zeros.astype(np.int64))


def best_of(candidates: list[Found]) -> Found:
    """For each pulse the nearest miss, and of those the lowest PMEPR, charged with the gradients of all."""
    miss, pmepr, cells, converged, gradients = (np.stack(field) for field in zip(*candidates, strict=True))
    best = np.lexsort((pmepr, miss), axis=0)[0], np.arange(miss.shape[1])
    return Found(miss[best], pmepr[best], cells[best], converged[best], gradients.sum(0))
