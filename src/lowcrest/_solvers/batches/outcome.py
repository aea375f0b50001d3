"""What a solver finds for a batch."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from lowcrest._base.types import BoolArray, ComplexArray, IntArray, RealArray
from lowcrest._solvers.batches.batch import Batch


@dataclass
class Outcome:
    """Filled in by a solver's threads."""

    cells: ComplexArray
    """One for each free cell of the `Batch`; the rest have a row for each pulse."""
    iterations: IntArray
    converged: BoolArray
    timed_out: BoolArray
    moments: RealArray | None = None
    """Mean |x|, mean |x|^2 and max |x|^2 after each step, as (pulses, steps + 1, 3)."""

    @classmethod
    def blank(cls, batch: Batch) -> Self:
        flags = np.zeros(len(batch), dtype=bool), np.zeros(len(batch), dtype=bool)
        return cls(np.zeros(batch.places.size, dtype=np.complex128), np.zeros(len(batch), dtype=np.int64), *flags)
