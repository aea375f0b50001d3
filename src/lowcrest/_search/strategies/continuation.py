"""The passes that `schedule`'s constants give each kind of unit."""

import functools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lowcrest._search import schedule as s
from lowcrest._search.passes import (
    Heat,
    Kind,
    Pass,
    Plan,
    View,
    at_most,
    grid,
    is_awkward,
    quick_length,
    stages,
)
from lowcrest._search.strategies import halving as knockout


@functools.lru_cache(maxsize=64)
def plan_for(kind: Kind, effort: float) -> Plan:
    if knockout.suits(kind):
        return knockout.knock_out(kind, effort)
    plan = (_in_rounds if kind.has_signal_limits else _through_the_chain if kind.is_chained else _bare)(kind, effort)
    has_many = kind.symbols >= s.MANY_SYMBOLS or (kind.is_rough and kind.symbols > 1 and plan.explore is not None)
    if kind.is_limited:
        plan = _mendable(plan)
    elif has_many and kind.rows == 1:
        plan = _by_symbols(plan, kind, effort)
    last = plan.worst or plan.polish[-1]
    return replace(plan, can_converge=bool(last.stages[-1, 0] >= s.SHARP) and not kind.is_rough)


def _bare(kind: Kind, effort: float) -> Plan:
    own = View(kind.length)
    # Nearly flat multitones have the freedom to push peaks between the samples, even of a grid that is usually enough.
    if kind.is_continuous or (kind.is_rough and s.USUAL * kind.carriers <= kind.length < s.FINE * kind.span):
        own = grid(kind, s.FINE)
    quick = View(quick_length(own.length, kind.crowding))
    quick = quick if is_awkward(own.length, quick.length, kind.crowding) else own
    coarse = at_most(quick, kind, s.COARSE)
    is_sparse = kind.length >= max(s.ACTIVE_SPARSITY * kind.crowding[0], s.ACTIVE_LENGTH)
    ladder, each = _ladder(s.GRADIENTS, kind, effort)
    if quick.length > s.WORTH_A_GRID * s.MEDIUM * kind.span:
        early, split = grid(kind, s.MEDIUM), _before_the_last(ladder)
    else:
        early, split = quick, min(s.QUICK_STAGES - is_sparse, len(ladder) - 1)
    legs = (own if kind.is_limited else early, ladder[:split], each), (own, ladder[split:], each)
    wanted = s.ROUGH_STARTS if kind.is_rough else s.SMOOTH_STARTS
    explore, finalists = _exploring(coarse, wanted, kind, effort)
    plan = Plan(_look(own), _polish(legs, finalists, s.MEMORY, kind), explore=explore)
    if kind.is_rough or kind.is_limited or kind.rows > 1:
        return plan

    if explore:
        more = each * s.CONVEX_PATIENCE.at(kind.samples)
        path, last = stages(ladder, more, convex=True), stages(ladder[-1:], more)
        plan = replace(plan, convex=(Pass(own, 1, path), Pass(own, 1, last)))
    if explore and kind.crowding[0] >= s.TRCVE_RESERVED * kind.carriers:
        plan = replace(plan, trcve=_look(own)._replace(trcve_steps=round(s.TRCVE_STEPS * min(effort, 1))))
    if effort <= s.ACTIVE_EFFORT and kind.symbols == 1 and is_sparse and not kind.is_continuous:
        rounds = stages([s.ACTIVE_SQUARINGS] * (s.ACTIVE_ROUNDS + 1), s.ACTIVE_GRADIENTS)
        plan = replace(plan, active=Pass(own._replace(is_active=True), 1, rounds))
    return plan


def _through_the_chain(kind: Kind, effort: float) -> Plan:
    """Symbols of few carriers are mostly joins, so they are explored through it. Others are shaped bare first."""
    medium, fine = _chain_views(kind, effort)
    gradients = s.CHAIN_GRADIENTS if kind.samples < s.LONG else s.GRADIENTS
    ladder, each = _ladder(gradients, kind, max(effort, s.CHAIN_EFFORT))
    split = _before_the_last(ladder)
    legs = [(medium, ladder[:split], each), (fine, ladder[split:], each)]
    if kind.carriers <= s.FEW_CARRIERS:
        explore, finalists = _exploring(medium, s.JOINED_STARTS, kind, effort)
    else:
        coarse = grid(kind, s.COARSE if effort >= s.EXPLORING_EFFORT else s.COARSEST)
        explore, finalists = _exploring(coarse, s.FRAME_STARTS, kind, effort)
        if kind.symbols > 1 and kind.rows == 1 and not kind.is_limited:  # The splice of all starts nearly always wins.
            finalists = math.ceil(math.sqrt(effort))
        legs[:1] = (coarse, ladder[: s.BARE_STAGES], s.BARE_PATIENCE * each), (medium, ladder[1:split], each)
    return Plan(_look(fine), _polish(legs, finalists, s.CHAIN_MEMORY, kind), explore=explore)


def _in_rounds(kind: Kind, effort: float) -> Plan:
    """Under limits on the signal, stages are short, since the multipliers move only between them."""
    medium, fine = _chain_views(kind, effort)
    starts = _room(round(effort * s.LIMITED_STARTS.at(kind.samples * kind.rows)), kind)
    usual = s.ROUND_GRADIENTS if kind.samples < s.LONG else s.LONG_ROUND_GRADIENTS
    gradients = max(usual * min(effort, math.sqrt(effort)), s.FEWEST_IN_ROUND.at(kind.samples))
    explore = Pass(medium, starts, stages(s.EXPLORE_ROUNDS, gradients, s.EXPLORE_ROUND_TOLERANCE), s.LIMITED_MEMORY)
    rounds = stages(s.ROUNDS, gradients, s.ROUND_TOLERANCE)
    polish = Pass(fine, math.ceil(starts / s.STARTS_PER_LIMITED_FINALIST), rounds, s.LIMITED_MEMORY)
    return Plan(_look(fine), (polish,), explore=explore)


def _mendable(plan: Plan) -> Plan:
    """Add the rounds that run while a limit is missed."""
    last = plan.polish[-1]
    extra = np.repeat(last.stages[-1:], s.EXTRA_ROUNDS, 0)
    extra[:, -1] = 1
    last = last._replace(stages=np.concatenate([last.stages, extra]))
    mend = last._replace(count=1, stages=last.stages[-s.MEND_ROUNDS - s.EXTRA_ROUNDS :])
    return replace(plan, polish=(*plan.polish[:-1], last), mend=mend)


def _by_symbols(plan: Plan, kind: Kind, effort: float) -> Plan:
    coarse, medium = grid(kind, s.COARSE), grid(kind, s.MEDIUM)
    if not kind.is_rough:
        coarse = medium = at_most(View(kind.length), kind, s.COARSE)
    wanted = s.HEAT_STARTS.at(kind.symbols * coarse.length) if kind.is_rough else s.HEAT_STARTS.least
    wanted *= s.CHAINED_HEATS if kind.is_rough and kind.is_chained else 1
    patience = min(max(effort, s.EXPLORING_EFFORT), 1)
    explore = stages([s.BLUNT], s.ROUGH_EXPLORE_GRADIENTS * patience, s.EXPLORE_TOLERANCE)
    polish = stages(s.HEAT_LADDER, s.HEAT_GRADIENTS * patience, s.EXPLORE_TOLERANCE)
    heats = []
    for number in range(s.HEATS if kind.is_rough else 1):
        starts = _room(max(round(effort * wanted), 1) << number, kind._replace(symbols=1))
        finalists = max(starts // s.STARTS_PER_HEAT_FINALIST, 1)
        fraction = max(0.5**number, 1 / kind.symbols)
        heats.append(Heat(fraction, Pass(coarse, starts, explore), Pass(medium, finalists, polish)))
    worst = None
    if kind.symbols >= s.MANY_SYMBOLS and not kind.is_chained:
        ladder, each = _ladder(s.GRADIENTS, kind, max(effort, s.WORST_EFFORT))
        worst = Pass(plan.look.view, 1, stages(ladder[1:], each))
    passes = tuple(each._replace(count=1, likelihood=0.1 if worst else 1.0) for each in plan.polish)
    return Plan(plan.look, passes, heats=tuple(heats), worst=worst)


def _chain_views(kind: Kind, effort: float) -> tuple[View, View]:
    """For the early stages, and for the last."""

    def view(density: float, fewest: int) -> View:
        return View(kind.length, max(math.ceil(density * kind.span / kind.length), fewest) if kind.is_continuous else 1)

    early = view(s.MEDIUM, 2)
    if effort < s.EXPLORING_EFFORT:
        return early, early
    return early, view(s.FINE if kind.samples < s.LONG else s.LONG_FINE, s.RINGING_PHASES if kind.rings else 2)


def _look(view: View) -> Pass:
    return Pass(view, 1, stages([0], 1))


def _room(starts: int, kind: Kind) -> int:
    return max(min(starts, s.MAX_START_CELLS // (kind.rows * kind.symbols * kind.carriers)), 1)


def _exploring(view: View, wanted: s.Affordable, kind: Kind, effort: float) -> tuple[Pass | None, int]:
    """The pass that explores the starts, and how many of them to polish."""
    if effort < s.EXPLORING_EFFORT:
        return None, 1
    starts = _room(max(round(effort * wanted.at(kind.rows * kind.symbols * view.length)), 2), kind)
    gradients = s.ROUGH_EXPLORE_GRADIENTS if kind.is_rough else s.EXPLORE_GRADIENTS
    most = round(s.FINALISTS.at(kind.samples) * math.sqrt(effort))
    finalists = max(min(starts // s.STARTS_PER_FINALIST, most), 1)
    return Pass(view, starts, stages([s.BLUNT], gradients, s.EXPLORE_TOLERANCE)), finalists


def _ladder(gradients: int, kind: Kind, effort: float) -> tuple[Sequence[int], float]:
    """The sharpness of each polishing stage, and the gradients for one."""
    budget = max(gradients * min(effort, effort**s.POLISH_GROWTH), s.FEWEST_GRADIENTS.at(kind.samples))
    ladder = [squarings for squarings, least in s.LADDER.items() if budget >= least]
    return ladder, budget / len(ladder)


def _before_the_last(ladder: Sequence[int]) -> int:
    """How many stages come before the last two, which need the finest samples."""
    return max(len(ladder) - 2, len(ladder) // 2)


def _polish(legs: Sequence[tuple[View, Sequence[int], float]], count: int, memory: int, kind: Kind) -> tuple[Pass, ...]:
    """Passes for legs of (view, squarings, gradients for each). Under a limit each stage is two rounds."""
    rounds = 1 + kind.is_limited
    passes: list[Pass] = []
    for view, ladder, each in legs:
        rows = stages(sorted([*ladder] * rounds), each / rounds)
        if passes and passes[-1].view == view:
            rows = np.concatenate([passes.pop().stages, rows])
        if len(rows):
            passes.append(Pass(view, count, rows, memory))
    return tuple(passes)
