"""What the paper's two convex baselines share."""

from dataclasses import dataclass

from lowcrest._errors import finite_number, whole_number
from lowcrest._sizes import require_size
from lowcrest._solvers.batch import Batch
from lowcrest._solvers.solver import Solver

MAX_RESERVED_IN_SYMBOL = 2048
"""A step takes time as the cube of this."""

MAX_NEWTON_ENTRIES = 2**26


@dataclass(frozen=True, kw_only=True)
class NewtonSolver(Solver):
    iterations: int = 100
    tolerance: float = 1e-6

    def __post_init__(self) -> None:
        vars(self).update(
            iterations=whole_number("iterations", self.iterations, least=0, most=10**9),
            tolerance=finite_number("tolerance", self.tolerance, least=0),
        )

    def _require_room(self, batch: Batch, together: int) -> None:
        """Refuse Newton matrices that are too large, for `together` symbols at a time."""
        most = int(batch.reserved.sum(-1).max())
        mend = f"{type(self).__name__} cannot go further; MinPMEPR can."
        require_size("The reserved cells of one symbol", most, MAX_RESERVED_IN_SYMBOL, mend)
        require_size("The entries of the Newton matrices", together * (2 * most) ** 2, MAX_NEWTON_ENTRIES, mend)
