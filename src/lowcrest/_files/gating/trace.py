"""Passes over a recording of any length, a chunk at a time. Powers are in the units in which samples are stored."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import compress
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from lowcrest._base.types import IntArray, Progress, RealArray
from lowcrest._files.coding import centred
from lowcrest._files.recordings.recording import Recording

Item = TypeVar("Item")
Answer = TypeVar("Answer")

CHUNK = 2**19
LARGEST_POWER = 1e290

_SHORTEST_BLOCK = 4
_MOST_BLOCKS = 2**22
_OVERVIEW_POINTS = 2000
_STEP_CHUNKS = 8
_BATCH = 16
"""Chunks that a thread takes at once, since waking the waiting one costs a third of a chunk's time."""


@dataclass(frozen=True, eq=False)
class Trace:
    """The mean power of each `block` samples. `step` is the converter's, where the noise is so low that it shows."""

    powers: RealArray
    block: int
    step: float
    is_real: bool

    def overview(self) -> "Overview":
        """The trace thinned to as many points as a plot can show."""
        firsts = np.unique(np.linspace(0, self.powers.size, _OVERVIEW_POINTS, endpoint=False).astype(int))
        counts = np.diff(firsts, append=self.powers.size)
        means, tops = np.add.reduceat(self.powers, firsts) / counts, np.maximum.reduceat(self.powers, firsts)
        return Overview((firsts + counts / 2) * self.block, means, tops)


class Overview(NamedTuple):
    """Places in a recording, in samples, with the mean power around each and that of its strongest block."""

    places: RealArray
    means: RealArray
    tops: RealArray


def trace(recording: Recording, progress: Progress) -> Trace:
    """The power of the recording, block by block. The blocks lengthen with it, so that their number is bounded."""
    block = max(_SHORTEST_BLOCK, -(-recording.size // _MOST_BLOCKS))
    powers, chunk = np.empty(-(-recording.size // block)), max(CHUNK // block, 1) * block

    def fill(start: int) -> bool:
        """Measure one chunk's blocks, and say whether it holds both exact silence and something else."""
        count = min(chunk, recording.size - start)
        parts, full = centred(recording.stored(start, count), recording.zero), count // block
        grouped = parts[: full * block].reshape(full, block * parts.shape[1])
        found = powers[start // block : -(-(start + count) // block)]
        with np.errstate(over="ignore", invalid="ignore"):
            found[:full] = np.vecdot(grouped, grouped) / block
            found[full:] = (parts[full * block :] ** 2).sum() / max(count % block, 1)
        if not found.max() < LARGEST_POWER:
            recording.read(start, count)  # It names the faulty sample.
        return bool(found.min() == 0 < found.max())

    starts, steps = range(0, recording.size, chunk), []
    for start in list(compress(starts, in_order(fill, starts, progress)))[:_STEP_CHUNKS]:
        parts = centred(recording.stored(start, min(chunk, recording.size - start)), recording.zero)
        steps.append(float(abs(parts[parts != 0]).min()))
    # Values that never come near zero are a code, such as Barker's, and say nothing of a converter.
    step = min(steps, default=0)
    return Trace(powers, block, step=step * (50 * step**2 < powers.max()), is_real=recording.is_real)


def sample_powers(recording: Recording, rows: NDArray[Any]) -> NDArray[Any]:
    """The power of each row of stored values."""
    parts = centred(rows, recording.zero)
    with np.errstate(over="ignore", invalid="ignore"):
        parts *= parts
        powers: NDArray[Any] = parts[..., 0] if recording.is_real else parts[..., 0] + parts[..., 1]
    return powers


def nearby(
    recording: Recording,
    starts: IntArray,
    stops: IntArray,
    work: Callable[[slice, int, NDArray[Any]], Answer],
    progress: Progress,
) -> list[Answer]:
    """Group short, sorted spans by chunk. `work` gets a group's place in the list, its first sample and its rows."""

    def read(group: slice) -> Answer:
        first = int(starts[group].min())
        return work(group, first, recording.stored(first, int(stops[group].max()) - first))

    edges = [0, *np.flatnonzero(np.diff(starts // CHUNK)) + 1, len(starts)]
    return in_order(read, list(map(slice, edges[:-1], edges[1:])), progress)


def in_order(work: Callable[[Item], Answer], items: Sequence[Item], progress: Progress) -> list[Answer]:
    """`work` on each item, in two threads: one reads while the other computes."""
    answers: list[Answer] = []
    size = min(len(items) // _BATCH + 1, _BATCH)
    batches, pool = [items[start : start + size] for start in range(0, len(items), size)], ThreadPoolExecutor(2)
    try:
        for found in (pool.map if items[1:] else map)(lambda batch: list(map(work, batch)), batches):
            answers += found
            progress(len(answers) / len(items))
    finally:
        pool.shutdown(cancel_futures=True)
    return answers
