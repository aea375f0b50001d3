"""The search holds limits on grids of its own, in single precision. The exact checks have the last word."""

import dataclasses
import math

import numpy as np

from lowcrest._batches.batch import Batch
from lowcrest._limits.division import division_loss_db
from lowcrest._model.checks import signal_checks
from lowcrest._model.limits import signal_limits
from lowcrest._search import schedule
from lowcrest._search.descent.descender import Descender, Found, answers, best_of
from lowcrest._search.descent.descents import MISSED
from lowcrest._search.passes import Plan
from lowcrest._search.units import Units
from lowcrest._types import RealArray


def equalised(batch: Batch) -> Batch:
    """A division loss of next to nothing leaves only the phases free. Rings hold that exactly; a penalty cannot."""
    limit = batch.problem.limits.division_loss_db
    if limit is None or limit >= schedule.EQUAL_AMPLITUDES_DB:
        return batch
    counts, data = np.diff(batch.first), np.count_nonzero(batch.problem.symbols, (-2, -1)).ravel()
    level = np.where(data, batch.energy / np.maximum(data, 1), 0)
    level = np.repeat(np.minimum(level, batch.budget / np.maximum(counts, 1)), counts)
    rings = np.clip(level, batch.floor, batch.ceiling)
    rings = np.where(np.repeat(batch.sum_each(rings) <= batch.budget * (1 + 1e-13), counts), rings, batch.floor)
    return dataclasses.replace(batch, floor=rings, ceiling=rings, has_amplitude_bounds=True)


def first_ceilings(units: Units) -> RealArray:
    """(limits, units), in dB and in the order of `Result.checks`."""
    ceilings, margins = _ceilings(units)
    held = ceilings - margins
    if units.batch.problem.limits.division_loss_db is not None:
        held[-1] = max(held[-1], schedule.EQUAL_AMPLITUDES_DB)
    return np.repeat(held, len(units), 1)


def mended(descend: Descender, plan: Plan, found: Found) -> Found:
    """Descend again where a limit is missed.

    If the search took it for met, aim lower by the error. If not, it is out of reach, and aiming at it lowers the
    sum of the sidelobes, not their peak. So go from the best compromise towards it in steps, while those pay.
    """
    if plan.mend is None:
        return found
    ceilings, margins = _ceilings(descend.units)
    best, excess = _judged(descend.units, found, ceilings)
    is_reachable, latest, error = found.score < MISSED / 2, found, excess
    step = np.full(len(excess[0]), schedule.COMPROMISE_STEP_DB)
    for _ in range(schedule.MENDS):
        wanted = best.score > MISSED / 2
        if descend.run.stopped or not wanted.any():
            break
        lower = descend.ceilings_db - np.where(error > 0, error + margins, 0)
        nearer = first_ceilings(descend.units) + np.maximum(excess - step, 0)
        descend.hold_to(np.where(is_reachable, lower, nearer))
        starts = np.where(is_reachable[:, None, None], latest.cells, best.cells)
        [latest] = answers(descend(plan.mend, starts[None], wanted, is_planned=False))
        latest, error = _judged(descend.units, latest._replace(converged=latest.converged & found.converged), ceilings)
        is_better = latest.score < best.score
        best, excess = best_of([best, latest]), np.where(is_better, error, excess)
        step = np.where(is_better, step, step / 3)
    return best


def rescored(descend: Descender, plan: Plan, found: Found) -> Found:
    """An answer from a lower effort, whose coarser samples would flatter it, on the scale of this plan's answers."""
    [seen] = answers(descend(plan.look, found.cells[None], is_planned=False, even_if_stopped=True))
    return _judged(descend.units, seen, _ceilings(descend.units)[0])[0] if plan.mend else seen


def _judged(units: Units, found: Found, ceilings: RealArray) -> tuple[Found, RealArray]:
    """The answer with its true score, and the dB by which it exceeds each limit."""
    excess = np.maximum(_reached(units, found) - ceilings, 0)
    miss = excess.sum(0) * math.log(10) / 10
    return found._replace(score=np.log(found.pmepr) + np.where(miss > 0, MISSED + schedule.TRADE * miss, 0)), excess


def _ceilings(units: Units) -> tuple[RealArray, RealArray]:
    """Each limit, and how far inside it the search stays, as columns."""
    limits = units.batch.problem.limits
    pairs = [
        (limit.ceiling_db, schedule.DOPPLER_MARGIN_DB if getattr(limit, "doppler", 0) else schedule.MARGIN_DB)
        for limit in signal_limits(limits)
    ]
    if limits.division_loss_db is not None:
        pairs.append((limits.division_loss_db, schedule.DIVISION_MARGIN_DB))
    table = np.array(pairs, dtype=np.float64).reshape(-1, 2)
    return table[:, :1], table[:, 1:]


def _reached(units: Units, found: Found) -> RealArray:
    problem, cells = units.batch.problem, units.whole(found.cells)
    levels = [check.reached_db for check in signal_checks(problem, cells)]
    if problem.limits.division_loss_db is not None:
        active = units.whole(units.used.astype(np.complex64)) != 0
        levels.append(np.minimum(division_loss_db(cells, active), 1e3))
    return np.array([np.reshape(level, (len(units), -1)).max(1) for level in levels])
