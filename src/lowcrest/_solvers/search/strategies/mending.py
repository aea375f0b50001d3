"""Mending a missed limit. The search holds limits on grids of its own, so the exact checks have the last word."""

import math

import numpy as np

from lowcrest._base.types import BoolArray, ComplexArray, RealArray
from lowcrest._problem.checks import filter_limit, limit_checks, trial_filters
from lowcrest._solvers.search.descent.descender import Descender
from lowcrest._solvers.search.descent.descents import MISSED
from lowcrest._solvers.search.descent.ends import Found, best_of
from lowcrest._solvers.search.passes import Pass
from lowcrest._solvers.search.units import Units

_STAGES = 6
"""A descent repeats its last stage up to so many times, while its own measure finds a limit missed."""
_MENDS = 5
"""Descents again, each from `_STAGES` before the end, while the exact checks find a limit missed."""
_COMPROMISE_STEP_DB = 2.0
"""The first step from the best compromise towards a limit that is out of reach, or away from one with slack."""
_NEARLY_FLAT = 1.1
"""Below this PMEPR, too little is left to gain to pay for another receive filter."""


def persistent(last: Pass) -> Pass:
    """The last pass of a descent, with its last stage repeated for as long as a limit is missed."""
    return last._replace(stages=last.stages + (last.stages[-1]._replace(if_missed=True),) * _STAGES)


def mended(descend: Descender, last: Pass, found: Found) -> Found:
    """Go through the end of the `persistent` pass again where a limit is missed.

    If the search took it for met, aim lower by the error. If not, it is out of reach, and aiming at it lowers the
    sum of the sidelobes, not their peak. So go from the best compromise towards it in steps, while those pay.
    """
    units, first_held_db = descend.units, descend.held_db
    again = last._replace(descents=1, stages=last.stages[-2 * _STAGES :])
    margins = np.array([[limit._margin_db] for limit in units.setting.limits])
    best, excess = judged(units, found)
    is_reachable, latest, error = found.score < MISSED / 2, found, excess
    step = np.full(len(units), _COMPROMISE_STEP_DB)
    for _ in range(_MENDS):
        wanted = best.score > MISSED / 2
        if descend.run.stopped or not wanted.any():
            break
        lower = descend.held_db - np.where(error > 0, error + margins, 0)
        descend.hold_to(np.where(is_reachable, lower, first_held_db + np.maximum(excess - step, 0)))
        starts = np.where(is_reachable[:, None, None], latest.cells, best.cells)
        [latest] = descend(again, starts[None], wanted, is_planned=False).answers()
        latest, error = judged(units, latest._replace(converged=latest.converged & found.converged))
        is_better = latest.score < best.score
        best, excess = best_of([best, latest]), np.where(is_better, error, excess)
        step = np.where(is_better, step, step / 3)
    return _eased(descend, again, best, excess)


def _eased(descend: Descender, again: Pass, best: Found, excess: RealArray) -> Found:
    """The level after a receive filter is held by an estimate. Where that was too gloomy, trade the slack for PMEPR."""
    units, estimated = descend.units, filter_limit(descend.units.batch.problem)
    steps = np.array([[_COMPROMISE_STEP_DB * (limit is estimated)] for limit in units.setting.limits])
    wanted = (best.score < MISSED / 2) & ((steps > 0) & (excess < -steps)).any(0) & (best.pmepr > _NEARLY_FLAT)
    if descend.run.stopped or not wanted.any():
        return best
    kept = units.batch.trial_filters.copy()
    descend.hold_to(descend.held_db + steps)
    [latest] = descend(again, best.cells[None], wanted, is_planned=False).answers()
    latest = judged(units, latest)[0]
    for number in units.numbers[latest.score >= best.score, 0].tolist():
        units.batch.trial_filters[number] = kept[number]
    return best_of([best, latest])


def judged(units: Units, found: Found) -> tuple[Found, RealArray]:
    """The answer with the score that the exact checks give it, and the dB (limits, units) by which it exceeds each.

    Those are negative where a limit has slack.
    """
    active = units.is_free | (units.informative != 0)
    cells = units.whole(found.cells)
    checks = limit_checks(units.batch.problem, cells, active, _filters(units, found, cells, active))
    over = [np.reshape(check.reached_db, (len(units), -1)).max(1) - check.ceiling_db for check in checks]
    excess = np.minimum(over, 1e3)  # An empty cell makes the division loss infinite.
    miss = np.maximum(excess, 0).sum(0) * math.log(10) / 10
    return found._replace(score=np.log(found.pmepr) + np.where(miss > 0, MISSED + miss, 0)), excess


def _filters(units: Units, found: Found, cells: ComplexArray, active: BoolArray) -> ComplexArray | None:
    """Any receive filters to judge by. They cost as much as the search, so the batch keeps them for the result."""
    problem, kept, numbers = units.batch.problem, units.batch.trial_filters, units.numbers[:, 0].tolist()
    if not (limit := filter_limit(problem)):
        return None
    for unit, number in enumerate(numbers):
        if number not in kept or np.isfinite(found.score[unit]):  # A unit that took no part has no score.
            [kept[number]] = trial_filters(problem, limit, cells[unit], active[unit])
    return np.array([kept[number] for number in numbers])
