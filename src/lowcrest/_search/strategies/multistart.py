"""`MinPMEPR`'s search on one part of a batch: explore the starts, then polish the best."""

import math

import numpy as np

from lowcrest._jit.structs import Signal
from lowcrest._search import schedule
from lowcrest._search.descent.descender import Descender, Found, answers, best_of, finalists
from lowcrest._search.passes import Pass, Plan, kind_of
from lowcrest._search.starts import Starts
from lowcrest._search.strategies.by_symbol import Pulse, design_apart, level_the_worst
from lowcrest._types import BoolArray, RealArray


def search(descend: Descender, starts: Starts, plan: Plan) -> Found:
    """The best found, which is never worse than the undesigned pulse."""
    units = descend.units
    zero = np.zeros((1, *units.slots.shape), dtype=np.complex64)
    sparse = (units.spendable <= schedule.ACTIVE_BUDGET * units.energy)[:, 0] & (plan.active is not None)
    found = answers(descend(plan.active, zero, sparse)) if plan.active and sparse.any() else []
    if sparse.all():
        return found[0]
    # A grid that the search refined unasked would overrate this pulse's peak, which the answer must not exceed.
    own = plan.look.view if kind_of(units).is_continuous else plan.look.view._replace(length=units.batch.length)
    found += answers(descend(plan.look._replace(view=own), zero, ~sparse, even_if_stopped=True))
    settled = np.zeros(len(units), dtype=bool)
    if plan.heats:
        cells, settled = _by_symbols(descend, plan)
        found += answers(descend(plan.look, cells, is_planned=False))
    else:
        cells = starts.of(units, plan.explore.count if plan.explore else 1)
    if plan.trcve:
        flattened = descend(plan.trcve, cells[:1], ~sparse, is_planned=False)
        found, cells[:1] = found + answers(flattened), flattened.cells
    if plan.explore:
        cells = _explore(descend, starts, plan, cells)
    polished = descend(plan.polish[0], cells, ~sparse & ~settled)
    for each in plan.polish[1:]:
        cells = finalists(polished, each.count, schedule.CROWDING)[0] if plan.is_knock_out else polished.cells
        polished = descend(each, cells, ~sparse & ~settled)

    # A descent that wanted more budget even for the peak alone has found the optimum of a convex problem.
    energy = units.energy[:, 0] + np.where(np.isfinite(units.budget[:, 0]), units.budget[:, 0], 0)
    is_convex = (polished.figures["price"].max(0) * energy > schedule.CONVEX_PRICE) & (plan.mend is None)
    rivals = answers(polished)
    if plan.convex:
        rivals.append(_follow_convex_path(descend, plan.convex, polished.figures["score"].min(0), ~is_convex))
    if descend.run.stopped:  # Judge whatever the passes had reached.
        found += answers(descend(plan.look, polished.cells[:1], ~sparse, is_planned=False, even_if_stopped=True))
    best = best_of(found + rivals)
    agreeing = sum(rival.score <= best.score + schedule.LITTLE_GAIN for rival in rivals)
    is_confirmed = settled | (best.converged & (is_convex | (agreeing > 1)))
    return best._replace(converged=is_confirmed & plan.can_converge)


def _by_symbols(descend: Descender, plan: Plan) -> tuple[Signal, BoolArray]:
    """One start for each unit, and whether that needs no more polish."""
    cells, settled = [], []
    for unit in range(len(descend.units)):
        design_apart(pulse := Pulse(descend, unit), plan.heats)
        settled.append(plan.worst is not None and not descend.run.stopped and level_the_worst(pulse, plan.worst))
        cells.append(pulse.padded)
    return np.array([cells]), np.array(settled)


def _follow_convex_path(descend: Descender, path: tuple[Pass, ...], to_beat: RealArray, wanted: BoolArray) -> Found:
    """With a small budget the optimum is TR-max's, and the convex path to it has no local minima to fall into."""
    zero = np.zeros((1, *descend.units.slots.shape), dtype=np.complex64)
    begun = descend(path[0], zero, wanted & np.isfinite(descend.units.budget[:, 0]))
    hopeful = begun.figures["score"] < math.log(schedule.HOPELESS) + to_beat
    return best_of(answers(begun) + answers(descend(path[1], begun.cells, hopeful)))


def _explore(descend: Descender, starts: Starts, plan: Plan, first: Signal) -> Signal:
    """The finalists."""
    assert plan.explore
    units, view = descend.units, plan.explore.view
    spliced = units.batch.shape[0] > 1 and units.rows == 1 and not (plan.mend or view.phases) and len(first) > 1
    explored = descend(plan.explore, first, flatness=spliced)
    for hop in range(plan.reopenings):
        parents = finalists(explored, schedule.PARENTS, schedule.CROWDING)[0]
        explored = descend(plan.explore, starts.shaken(units, parents, len(first), hop))
    if plan.is_knock_out:
        return finalists(explored, plan.polish[0].count, schedule.CROWDING)[0]
    chosen, distinct = finalists(explored, plan.polish[0].count)
    if spliced:
        # Symbols are coupled only through their level, so splice together the flattest version of each.
        flattest = np.take_along_axis(explored.flatness.argmin(0)[:, None], units.places // units.batch.shape[1], -1)
        chosen = np.concatenate([np.take_along_axis(explored.cells, flattest[None], 0), chosen[:-1]])
        distinct = np.concatenate([distinct[:1], distinct[:-1]])
    # The blunt objective merges minima that a sharp one parts. Fresh starts can find them.
    return np.where(distinct[..., None, None], chosen, first[: len(chosen)])
