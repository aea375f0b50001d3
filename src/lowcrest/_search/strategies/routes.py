"""The route of a descent: on bare symbols, through the transmitter, or under limits on the signal."""

import math

from lowcrest._search.effort import Affordable
from lowcrest._search.kinds import LONG, Kind
from lowcrest._search.passes import COARSE, FINE, MEDIUM, MEMORY, USUAL, Pass, View, at_most, fitting, grid, stages
from lowcrest._search.steps.bare import is_awkward, quick_length
from lowcrest._search.strategies.continuation import (
    EXPLORING_EFFORT,
    GRADIENTS,
    Leg,
    Route,
    before_the_sharpest,
    exploring,
    ladder_for,
    polishing,
)

_SMOOTH_STARTS, _ROUGH_STARTS = Affordable(2**10, 4, 32), Affordable(2**17, 4, 256)
_WORTH_A_GRID = 1.5
"""A coarser grid must be this many times shorter to pay for its set-up."""
_QUICK_STAGES = 3
"""Stages on a quick length, one fewer for a sparse symbol. Later ones interpolate the user's samples from it."""
SPARSE_LENGTH, SPARSITY = 2**11, 128

_FEW_CARRIERS = 32
_JOINED_STARTS, _FRAME_STARTS = Affordable(2**15, 4, 64), Affordable(2**18, 4, 64)
"""Through the transmitter: for up to that many carriers, and for more."""
_CHAIN_GRADIENTS, _CHAIN_MEMORY = 960, 10
"""Joins couple the symbols, which slows the descent."""
_CHAIN_EFFORT = 0.08
"""The least through the transmitter: fewer steps would leave the joins ringing."""
_BARE_STAGES, _BARE_PATIENCE = 2, 2
"""The first stages of a frame are on its bare symbols, which cost so little that they get twice the gradients."""
_COARSEST, _LONG_FINE = 3, 20
_RINGING_PHASES = 6
"""Points to each sample where nothing smooths the joins, since they ring at half the sample rate."""

_LIMITED_STARTS, _STARTS_PER_LIMITED_FINALIST = Affordable(2**16, 1, 24), 6
_LIMITED_EXPLORE, _LIMITED_LADDER = (1, 2, 3), (4, 4, 5, 5, 6, 6, 7, 7, 8, 9, 10, 10)
"""The sharpness of each stage."""
_LIMITED_EXPLORE_TOLERANCE, _LIMITED_TOLERANCE = 5e-3, 3e-3
_STAGE_GRADIENTS, _LONG_STAGE_GRADIENTS, _FEWEST_IN_STAGE = 150, 72, Affordable(2**17, 20, 50)
"""With fewer, the limits stiffen before the peak has come down, and can drive the pulse towards an impulse."""
_LIMITED_MEMORY = 24
"""A stiff limit spreads the curvature, and then a longer memory pays."""


def route_for(kind: Kind, effort: float) -> Route:
    return (_under_limits if kind.has_signal_limits else _chained if kind.is_chained else _bare)(kind, effort)


def is_sparse(kind: Kind) -> bool:
    """Whether its symbols are long, with few free cells."""
    return kind.length >= max(SPARSITY * kind.crowding.cells, SPARSE_LENGTH)


def _bare(kind: Kind, effort: float) -> Route:
    own = View(kind.length)
    # Nearly flat multitones have the freedom to push peaks between the samples, even of a grid that is usually enough.
    if kind.is_continuous or (kind.is_rough and USUAL * kind.carriers <= kind.length < FINE * kind.span):
        own = grid(kind, FINE)
    quick = View(quick_length(own.length, kind.crowding))
    quick = quick if is_awkward(own.length, quick.length, kind.crowding) else own
    ladder, each = ladder_for(kind, effort)
    if quick.length > _WORTH_A_GRID * MEDIUM * kind.span:
        early, split = grid(kind, MEDIUM), before_the_sharpest(ladder)
    else:
        early, split = quick, min(_QUICK_STAGES - is_sparse(kind), len(ladder) - 1)
    legs = Leg(own if kind.is_limited else early, ladder[:split], each), Leg(own, ladder[split:], each)
    wanted = _ROUGH_STARTS if kind.is_rough else _SMOOTH_STARTS
    explore, finalists = exploring(at_most(quick, kind, COARSE), wanted, kind, effort)
    return Route(explore, polishing(legs, finalists, MEMORY, kind))


def _chained(kind: Kind, effort: float) -> Route:
    """Symbols of few carriers are mostly joins, so they are explored through the transmitter. Others start bare."""
    medium, fine = _chain_views(kind, effort)
    gradients = _CHAIN_GRADIENTS if kind.samples < LONG else GRADIENTS
    ladder, each = ladder_for(kind, max(effort, _CHAIN_EFFORT), gradients)
    split = before_the_sharpest(ladder)
    legs = [Leg(medium, ladder[:split], each), Leg(fine, ladder[split:], each)]
    if kind.carriers <= _FEW_CARRIERS:
        explore, finalists = exploring(medium, _JOINED_STARTS, kind, effort)
    else:
        coarse = grid(kind, COARSE if effort >= EXPLORING_EFFORT else _COARSEST)
        explore, finalists = exploring(coarse, _FRAME_STARTS, kind, effort)
        if kind.symbols > 1 and kind.rows == 1 and not kind.is_limited:  # The splice of all starts nearly always wins.
            finalists = math.ceil(math.sqrt(effort))
        legs[:1] = Leg(coarse, ladder[:_BARE_STAGES], _BARE_PATIENCE * each), Leg(medium, ladder[1:split], each)
    return Route(explore, polishing(legs, finalists, _CHAIN_MEMORY, kind))


def _under_limits(kind: Kind, effort: float) -> Route:
    """Stages are many and short, since the limits' multipliers move only between them."""
    medium, fine = _chain_views(kind, effort)
    starts = fitting(round(effort * _LIMITED_STARTS.at(kind.samples * kind.rows)), kind)
    usual = _STAGE_GRADIENTS if kind.samples < LONG else _LONG_STAGE_GRADIENTS
    gradients = max(usual * min(effort, math.sqrt(effort)), _FEWEST_IN_STAGE.at(kind.samples))
    explore = Pass(medium, starts, stages(_LIMITED_EXPLORE, gradients, _LIMITED_EXPLORE_TOLERANCE), _LIMITED_MEMORY)
    finalists = math.ceil(starts / _STARTS_PER_LIMITED_FINALIST)
    return Route(
        explore, (Pass(fine, finalists, stages(_LIMITED_LADDER, gradients, _LIMITED_TOLERANCE), _LIMITED_MEMORY),)
    )


def _chain_views(kind: Kind, effort: float) -> tuple[View, View]:
    """For the early stages, and for the last."""

    def view(density: float, fewest: int) -> View:
        return View(kind.length, max(math.ceil(density * kind.span / kind.length), fewest) if kind.is_continuous else 1)

    early = view(MEDIUM, 2)
    if effort < EXPLORING_EFFORT:
        return early, early
    return early, view(FINE if kind.samples < LONG else _LONG_FINE, _RINGING_PHASES if kind.has_abrupt_joins else 2)
