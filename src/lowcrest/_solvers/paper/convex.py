"""The limits of size that the paper's two convex baselines share."""

from lowcrest._base.sizes import require_size
from lowcrest._solvers.batches.batch import Batch

MAX_RESERVED_IN_SYMBOL = 2048
"""A step takes time as the cube of this."""

MAX_NEWTON_ENTRIES = 2**26


def require_room(solver: str, batch: Batch, together: int) -> None:
    """Refuse Newton matrices that are too large, for `together` symbols at a time."""
    most, mend = int(batch.widths.max()), f"{solver} cannot go further; MinPMEPR can."
    require_size("The reserved cells of one symbol", most, MAX_RESERVED_IN_SYMBOL, mend)
    require_size("The entries of the Newton matrices", together * (2 * most) ** 2, MAX_NEWTON_ENTRIES, mend)
