"""Continuation: a descent that sharpens its objective in stages, on ever finer samples.

A blunt objective has few local minima and settles quickly. Each sharper stage then starts near its own minimum. A route
is the passes of one such descent; `routes` has one for each sort of problem.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lowcrest._jit.structs import Signal
from lowcrest._search.descent.descender import Descender
from lowcrest._search.descent.ends import Ends, Found, best_of
from lowcrest._search.effort import Affordable
from lowcrest._search.kinds import Kind
from lowcrest._search.passes import BLUNT, EXPLORE_TOLERANCE, Pass, View, fitting, look, stages
from lowcrest._types import BoolArray

EXPLORING_EFFORT = 0.25
"""Below this, one start is polished and no more."""
EXPLORE_GRADIENTS = 40
"""For each start. A rough problem gets twice as many."""
_FINALISTS = Affordable(2**9, 4, 8)
"""Explored starts that are polished, but no more than one in four."""

GRADIENTS = 480
"""For one descent through all its stages, at an effort of 1."""
_FEWEST_GRADIENTS = Affordable(2**19, 12, 160)
_LADDER = {3: 0, 5: 25, 7: 62, 9: 156, 11: 390, 13: 976}
"""Each sharpness, and the gradients in all from which it is worth its part of them."""

_SHARP = 9
"""A descent that has settled at this sharpness is within about `LITTLE_GAIN` of its minimum's true peak."""
LITTLE_GAIN = 0.007
"""0.03 dB, as a natural logarithm."""
_CONVEX_PRICE = 2.2
"""The mean alone prices the budget at 2 over the energy. Above this the peak wants more, and the problem is convex."""


class Leg(NamedTuple):
    """Stages that share a view."""

    view: View
    ladder: Sequence[int]
    gradients: float
    """For each stage."""


class Route(NamedTuple):
    explore: Pass | None
    """A short, blunt descent from each of many starts. None at a low effort."""
    polish: tuple[Pass, ...]
    """For the best of those, in turn. The last is on the samples that count."""


def exploring(view: View, wanted: Affordable, kind: Kind, effort: float) -> tuple[Pass | None, int]:
    """The pass that explores the starts, and how many of them to polish."""
    if effort < EXPLORING_EFFORT:
        return None, 1
    starts = fitting(max(round(effort * wanted.at(kind.rows * kind.symbols * view.length)), 2), kind)
    finalists = max(min(starts // 4, round(_FINALISTS.at(kind.samples) * math.sqrt(effort))), 1)
    return Pass(view, starts, stages([BLUNT], EXPLORE_GRADIENTS * (1 + kind.is_rough), EXPLORE_TOLERANCE)), finalists


def ladder_for(kind: Kind, effort: float, gradients: int = GRADIENTS) -> tuple[Sequence[int], float]:
    """The sharpness of each stage, and the gradients for one. Above an effort of 1, some goes to more finalists."""
    budget = max(gradients * min(effort, effort**0.7), _FEWEST_GRADIENTS.at(kind.samples))
    ladder = [sharpness for sharpness, least in _LADDER.items() if budget >= least]
    return ladder, budget / len(ladder)


def before_the_sharpest(ladder: Sequence[int]) -> int:
    """How many stages come before the last two, which need the finest samples."""
    return max(len(ladder) - 2, len(ladder) // 2)


def polishing(legs: Sequence[Leg], descents: int, memory: int, kind: Kind) -> tuple[Pass, ...]:
    """A pass for each view. Under a limit each stage is cut in two, so that the multipliers move more often."""
    halves = 1 + kind.is_limited
    passes: list[Pass] = []
    for view, ladder, each in legs:
        own = stages(sorted([*ladder] * halves), each / halves)
        if passes and passes[-1].view == view:
            own = passes.pop().stages + own
        if own:
            passes.append(Pass(view, descents, own, memory))
    return tuple(passes)


def polished(descend: Descender, passes: Sequence[Pass], cells: Signal, wanted: BoolArray | bool = True) -> Ends:
    """Take the cells through the passes in turn."""
    for each in passes:
        ends = descend(each, cells, wanted)
        cells = ends.cells
    return ends


def if_stopped(descend: Descender, view: View, ends: Ends) -> list[Found]:
    """Passes that a stop has cut short give no score on the final samples. This scores what the first had reached."""
    if not descend.run.stopped:
        return []
    return descend(look(view), ends.cells[:1], is_planned=False, even_if_stopped=True).answers()


def is_convex(descend: Descender, ends: Ends) -> BoolArray:
    """Whether each unit wants more budget even for the peak alone. Its minimum is then the global one."""
    units = descend.units
    energy = units.energy[:, 0] + np.where(np.isfinite(units.budget[:, 0]), units.budget[:, 0], 0)
    return np.asarray((ends.price.max(0) * energy > _CONVEX_PRICE) & (not (units.setting.limits or units.moves_data)))


def can_converge(kind: Kind, last: Pass) -> bool:
    """Whether a search ends sharp enough, and has few enough minima, to show that more effort would gain little."""
    return last.stages[-1].sharpness >= _SHARP and not kind.is_rough


def confirmed(others: list[Found], rivals: list[Found], is_global: BoolArray) -> Found:
    """The best of all. It has converged if it settled, and is global or a second of the `rivals` ended beside it."""
    best = best_of(others + rivals)
    agreeing = sum(rival.score <= best.score + LITTLE_GAIN for rival in rivals)
    return best._replace(converged=best.converged & (is_global | (agreeing > 1)))
