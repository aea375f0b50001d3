"""How `MinPMEPR` spends its effort on one pulse."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from lowcrest._errors import InputError, finite_number
from lowcrest._types import IntArray

EFFORTS = {"low": 0.02, "normal": 1.0, "high": 8.0}
MAX_EFFORT = 1000

_GRADIENTS = 480
"""For polishing one candidate, at an effort of 1."""

_ACTIVE_EFFORT = 0.05
_MAX_START_CELLS = 2**23


def effort_factor(effort: float | str) -> float:
    """An effort as a number, however it was given."""
    if isinstance(effort, str):
        if effort.strip().lower() not in EFFORTS:
            raise InputError(f"effort must be {', '.join(EFFORTS)} or a number above 0 (normal is 1), not {effort!r}.")
        return EFFORTS[effort.strip().lower()]
    if finite_number("effort", effort, above=0) > MAX_EFFORT:
        raise InputError(f"effort may be at most {MAX_EFFORT}, not {effort:g}.")
    return float(effort)


@dataclass(frozen=True, eq=False)
class Schedule:
    """Explore many starts with a blunt objective on a coarse grid, then polish a few with ever sharper ones.

    Stages are rows of (k, most gradients, convex), as `_kernels/descent.py` takes them.
    """

    starts: int
    hops: int
    """Times to explore again, from shaken copies of the best ends."""
    finalists: int
    explore: IntArray
    explore_length: int
    polish: IntArray
    convex: IntArray
    """As `polish`, on the peak alone, and then a last stage on the ratio. Empty if it is not to be tried."""
    refinement: int
    """Polish on a grid this many times finer than the problem's."""
    most_active_cells: int
    """With so few free cells and a small budget, descend on an active set in place of all this."""

    @property
    def gradients(self) -> int:
        return int(self.starts * (1 + self.hops) * self.explore[:, 1].sum() + self.finalists * self.polish[:, 1].sum())


def uses_starts(effort: float) -> bool:
    return effort >= 0.25


@functools.lru_cache(maxsize=64)
def schedule(effort: float, symbols: int, carriers: int, length: int, rough: bool) -> Schedule:
    """`rough` problems have lower amplitudes, which give them many more local minima, so they get more starts."""
    # Five samples to a carrier integrate the exploring objective exactly; a round length makes the transform fast.
    grain = 2 ** max((5 * carriers).bit_length() - 3, 3)
    explore_length = length if length < 5 * carriers else -(-5 * carriers // grain) * grain
    samples = symbols * explore_length

    starts = (
        4 * effort * (min(max(2**17 / samples, 1), max(256 / symbols, 64)) if rough else min(max(2**8 / samples, 1), 4))
    )
    starts = max(min(round(starts), _MAX_START_CELLS // (symbols * carriers)), 2) if uses_starts(effort) else 0
    finalists = max(min(starts // 4, round(4 * math.sqrt(effort))), starts // 64, 1)

    # A small problem costs little more than its set-up, so even the lowest effort gives it a fair number of steps.
    gradients = max(_GRADIENTS * effort ** (1 if effort < 1 else 0.7), min(2**18 / (symbols * length), 160), 6)
    stages = min(1 + max(int(math.log(gradients / 10, 2.5)), 0), 6)
    polish = np.array([[3 + 2 * stage, round(gradients / stages), 0] for stage in range(stages)], dtype=np.int64)
    convex = np.concatenate([polish, polish[-1:]]) if starts and not rough else polish[:0]
    convex[:-1, 2] = 1
    convex[:, 1] *= min(max(2**14 // (symbols * length), 1), 8)

    # Nearly flat multitones have the freedom to push peaks between the samples, even of a grid that is usually enough.
    refinement = -(-32 * carriers // length) if rough and length >= 4 * carriers else 1
    explore = np.array([[2, 80 if rough else 40, 0]], dtype=np.int64)
    active = length // 128 if effort <= _ACTIVE_EFFORT and symbols == 1 and length >= 2**11 and not rough else 0
    return Schedule(
        starts,
        3 * (rough and symbols == 1 and starts >= 64),
        finalists,
        explore,
        explore_length,
        polish,
        convex,
        refinement,
        active,
    )
