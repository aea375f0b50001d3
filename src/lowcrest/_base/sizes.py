"""Limits of size, checked before anything is allocated."""

from collections.abc import Iterator

from lowcrest._base.errors import InputError

MAX_PULSE_SAMPLES = 2**24
"""Samples in one pulse or recording: 128 DVB-T2 32K symbols at four times the FFT rate."""

MAX_BATCH_CELLS = 2**26
"""Cells in one batch of pulses."""

MAX_BATCH_SAMPLES = 2**28
"""Samples of a batch held at once. Designing and measuring work in blocks and do not count."""

MAX_FILTER_TAPS = 2**16

MAX_CLIPPED_CARRIERS = 2**20
"""From the lowest carrier in use to the highest, for `ClipFilter`, which holds sixteen symbols at a time."""

_BLOCK_SAMPLES = 2**17


def require_size(what: str, count: float, limit: int, mend: str) -> None:
    """Refuse `count` of `what` beyond `limit`."""
    if count > limit:
        shown = f"{int(count):,}" if count < 1e15 else f"{count:.3g}" if count < 1e300 else "over 1e300"
        raise InputError(f"{what} would number {shown}, and the limit is {limit:,}. {mend}")


def blocks(rows: int, samples_per_row: int) -> Iterator[slice]:
    """Split `rows` into runs small enough to stay in the processor's cache."""
    step = max(1, _BLOCK_SAMPLES // samples_per_row)
    return (slice(first, min(first + step, rows)) for first in range(0, rows, step))
