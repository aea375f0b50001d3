"""Multi-start under limits that are held by an augmented Lagrangian.

The search holds limits on grids of its own, so the exact checks have the last word, and any miss is then mended.
Limits on emission are the law, so where not all limits can be met, those come first.
"""

import math
from dataclasses import replace

import numpy as np

from lowcrest._base.jit.structs import Signal
from lowcrest._base.types import BoolArray, ComplexArray, RealArray
from lowcrest._problem.checks import limit_checks
from lowcrest._problem.limits.adjacent import AdjacentLimit
from lowcrest._problem.limits.mask import Mask
from lowcrest._problem.limits.notch import Notch
from lowcrest._solvers.search.descent.descender import Descender
from lowcrest._solvers.search.descent.ends import MISSED, Answer, best_of
from lowcrest._solvers.search.effort import Affordable
from lowcrest._solvers.search.kinds import USUAL, Kind
from lowcrest._solvers.search.passes import EXPLORE_TOLERANCE, Pass, stages, survivors
from lowcrest._solvers.search.strategies.continuation import views
from lowcrest._solvers.search.strategies.multistart import MultiStart
from lowcrest._solvers.search.units import Units

_STARTS = Affordable(2**16, 1, 24)
_EXPLORE_LADDER, _POLISH_LADDER = (1, 2, 3), (4, 4, 5, 5, 6, 6, 7, 7, 8, 9, 10, 10)
"""The sharpness of each stage."""
_GRADIENTS, _FEWEST_GRADIENTS = Affordable(2**21, 72, 150), Affordable(2**17, 20, 50)
"""Gradients in a stage. With fewer, the limits stiffen before the peak is down, and make the pulse an impulse."""
_TOLERANCE = 3e-3
"""Looser than without limits, since the next stage moves the objective anyway."""

_LINK_LADDERS = (4, 5, 6, 7), (6, 7, 7, 8, 8), (8, 9, 10, 10, 11, 11, 12)
"""The sharpness of each stage under a link: on the bare symbols, and coarsely and finely through the transmitter."""
_LINK_GRADIENTS, _FEWEST_LINK_GRADIENTS = Affordable(2**19, 80, 200), 30
_HELD_STARTS, _HELD_STAGES = Affordable(2**14, 1, 4), stages((1, 3), 40, EXPLORE_TOLERANCE)
"""The exploring that even a low effort needs under a limit on the cells, which makes many local minima."""

_REPEATS = 16
"""A descent repeats its last stage up to so many times, while its own measure finds a limit missed."""
_MENDS, _MENDED_STAGES = 5, 6
"""The most times to descend again through so many of the last stages, while the exact checks find a limit missed."""
COMPROMISE_STEP_DB = 2.0
"""The first step from the best compromise towards a limit that is out of reach, or away from one with slack."""
_YIELDS, _YIELDED_DB = (0.3, 1.2, 4.0), (4.0, 30.0)
"""Until the limits on emission are met, the others give way by these multiples of their miss, within this range."""


class UnderLimits(MultiStart):
    @staticmethod
    def applies(kind: Kind, effort: float) -> bool:
        return kind.is_limited and not kind.has_receive_filter

    def passes(self, kind: Kind, effort: float) -> tuple[Pass | None, tuple[Pass, ...]]:
        passes = _signal_passes if kind.has_signal_limits else _link_passes if kind.has_link else super().passes
        explore, (*early, last) = passes(kind, effort)
        if not explore and kind.moves_data and not kind.has_link:
            explore = Pass(kind.grid(USUAL), round(_HELD_STARTS.at(kind.samples)), _HELD_STAGES)
        repeats = (last.stages[-1]._replace(if_missed=True),) * _REPEATS
        return explore, (*early, last._replace(stages=last.stages + repeats))

    def run(self, descend: Descender) -> Answer:
        return self.mended(descend, super().run(descend))[0]

    def _explored(self, descend: Descender, explore: Pass, starts: Signal) -> tuple[Signal, BoolArray]:
        """At a low effort the data is held meanwhile, so that every EVM budget goes on from the same minimum."""
        if explore.stages is not _HELD_STAGES:
            return super()._explored(descend, explore, starts)
        held, split, chosen = replace(descend, units=descend.units.reserved), descend.units.split, starts[:1]
        chosen[..., :split] = held(explore, starts[..., :split], split > 0).leaders(1)
        descend.gradients += held.gradients
        return chosen, np.zeros(len(descend.units), dtype=bool)

    def rescored(self, descend: Descender, earlier: Answer) -> Answer:
        return self.judged(descend.units, super().rescored(descend, earlier))[0]

    def mended(self, descend: Descender, found: Answer) -> tuple[Answer, RealArray]:
        """Descend again where a limit is missed, and give the best answer as `judged` does.

        If the search took it for met, aim lower by the error. If not, it is out of reach, and aiming at it lowers the
        sum of the sidelobes, not their peak. So go from the best compromise towards it in steps, while those pay.
        """
        units, first_held_db = descend.units, descend.held_db
        margins = np.array([[limit._margin_db] for limit in units.setting.limits])
        is_reachable, (best, error) = ~found.is_missed, self.judged(units, found)
        latest, (best, excess) = found, self._within_the_law(descend, best, error, ~is_reachable)
        step = np.full(len(units), COMPROMISE_STEP_DB)
        for _ in range(_MENDS):
            wanted = best.is_missed
            if descend.run.stopped or not wanted.any():
                break
            lower = descend.held_db - np.where(error > 0, error + margins, 0)
            descend.hold_to(np.where(is_reachable, lower, first_held_db + np.maximum(excess - step, 0)))
            latest = self.repolished(descend, np.where(is_reachable[:, None, None], latest.cells, best.cells), wanted)
            latest, error = self.judged(units, latest._replace(converged=latest.converged & found.converged))
            is_better = latest.score < best.score
            best, excess = best_of([best, latest]), np.where(is_better, error, excess)
            step = np.where(is_better, step, step / 3)
        return best, excess

    def _within_the_law(
        self, descend: Descender, best: Answer, excess: RealArray, is_stuck: BoolArray
    ) -> tuple[Answer, RealArray]:
        """Where a limit on emission was out of reach beside the others, let those give way until it is met."""
        is_law, held_db = _is_law(descend.units), descend.held_db
        for yielded in () if is_law.all() else _YIELDS:
            wanted = is_stuck & (excess[is_law] > 0).any(0)
            if descend.run.stopped or not wanted.any():
                break
            descend.hold_to(held_db + ~is_law[:, None] * yielded * np.clip(excess, *_YIELDED_DB))
            latest, error = self.judged(descend.units, self.repolished(descend, best.cells, wanted))
            best, excess = best_of([best, latest]), np.where(latest.score < best.score, error, excess)
            descend.hold_to(held_db)
        return best, excess

    def repolished(self, descend: Descender, cells: Signal, wanted: BoolArray) -> Answer:
        """Take the `wanted` units through the last stages again, and through their repeats."""
        last = self._polish[-1]
        again = last._replace(descents=1, stages=last.stages[-_MENDED_STAGES - _REPEATS :])
        return descend(again, cells[None], wanted, is_planned=False).answers()[0]

    def judged(self, units: Units, found: Answer) -> tuple[Answer, RealArray]:
        """The answer with the score that the exact checks give it, and the dB (limits, units) by which it exceeds each.

        Those are negative where a limit has slack.
        """
        problem, cells = units.batch.problem, units.whole(found.cells)
        filters, ideal = self.filters_for(units, found, cells), units.informative.astype(np.complex128)
        checks = limit_checks(problem, cells, units.is_active, filters, pulses=units.numbers, ideal=ideal)
        over = [np.reshape(check.reached_db, (len(units), -1)).max(1) - check.ceiling_db for check in checks]
        excess = np.minimum(over, 1e3)  # An empty cell makes the division loss infinite.
        miss = np.maximum(excess, 0).sum(0) * math.log(10) / 10
        miss += MISSED * (miss > 0) + MISSED * (excess[_is_law(units)] > 0).any(0)
        return found._replace(score=np.log(found.pmepr) + miss), excess

    def filters_for(self, units: Units, found: Answer, cells: ComplexArray) -> ComplexArray | None:
        """The taps after which to judge the sidelobes of `cells`, if those are not a matched filter's."""
        return None


def _is_law(units: Units) -> BoolArray:
    """For each limit, whether it is on emission."""
    return np.array([isinstance(limit, Notch | Mask | AdjacentLimit) for limit in units.setting.limits])


def _link_passes(kind: Kind, effort: float) -> tuple[None, tuple[Pass, ...]]:
    """With every data cell free, different starts end within 0.01 dB of each other. So there is one long descent."""
    gradients = max(_LINK_GRADIENTS.at(kind.samples) * math.sqrt(effort), _FEWEST_LINK_GRADIENTS)
    legs = zip((kind.grid(USUAL), *views(kind, 1)), _LINK_LADDERS, strict=True)
    return None, tuple(Pass(view, 1, stages(ladder, gradients)) for view, ladder in legs)


def _signal_passes(kind: Kind, effort: float) -> tuple[Pass | None, tuple[Pass, ...]]:
    """Under limits on the samples, stages are many and short, since the multipliers move only between them."""
    early, last = views(kind, effort)
    starts = 1 if kind.has_link else kind.starts_that_fit(round(effort * _STARTS.at(kind.samples * kind.rows)))
    gradients = max(_GRADIENTS.at(kind.samples) * min(effort, math.sqrt(effort)), _FEWEST_GRADIENTS.at(kind.samples))
    explore = Pass(early, starts, stages(_EXPLORE_LADDER, gradients, EXPLORE_TOLERANCE))
    return explore, (Pass(last, survivors(starts), stages(_POLISH_LADDER, gradients, _TOLERANCE)),)
