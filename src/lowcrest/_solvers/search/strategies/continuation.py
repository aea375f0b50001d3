"""Continuation: a descent that sharpens its objective in stages, on ever finer samples.

A blunt objective has few local minima and settles quickly. Each sharper stage then starts near its own minimum.
"""

import math

from lowcrest._solvers.search.effort import EXPLORING_EFFORT, Affordable
from lowcrest._solvers.search.kinds import FINE, MEDIUM, USUAL, Kind
from lowcrest._solvers.search.passes import Pass, Stage, View, stages
from lowcrest._solvers.search.steps.bare import is_awkward, quick_length

_GRADIENTS, _CHAIN_GRADIENTS = Affordable(2**19, 480, 1920), Affordable(2**22, 480, 960)
"""Gradients for one descent through all its stages, at an effort of 1: on bare symbols, and through the transmitter."""
_FEWEST_GRADIENTS = Affordable(2**19, 12, 160)
"""The fewest gradients for one descent, however low the effort."""
_LADDER = {3: 0, 5: 25, 7: 62, 9: 156, 11: 390, 13: 976}
"""For each sharpness, the gradients that a whole descent must have before a stage that sharp is worth adding."""

_CHAIN_EFFORT = 0.08
"""The least effort through the transmitter: fewer steps would leave the joins ringing."""
_CHAIN_DENSITY = Affordable(2**20, 20, FINE)
"""Points to each carrier in use, for the last stages through the transmitter."""
_RINGING_PHASES = 6
"""Points to each sample where nothing smooths the joins, since they ring at half the sample rate."""


def continuation(kind: Kind, effort: float, descents: int = 1) -> tuple[Pass, ...]:
    """The passes of a descent. The two sharpest stages are on the samples that count, and the rest on quicker ones."""
    effort = max(effort, _CHAIN_EFFORT) if kind.is_chained else effort
    (early, last), ladder = views(kind, effort), ladder_for(kind, effort)
    is_lone = effort < EXPLORING_EFFORT
    if is_lone and len(ladder) > 2:  # A lone start must not fall into the nearest minimum, so it begins blunter.
        ladder = *stages([1], ladder[0].gradients), *ladder[1:]
    if kind.is_chained and is_lone:
        # No exploring has shaped the symbols, so this does. Bare and coarse, they can afford twice the gradients.
        shaping = stages([stage.sharpness for stage in ladder[:2]], 2 * ladder[0].gradients)
        return Pass(kind.grid(USUAL - 1), descents, shaping), Pass(last, descents, ladder[1:])
    split = 0 if early == last else max(len(ladder) - 2, len(ladder) // 2)
    legs = (early, ladder[:split]), (last, ladder[split:])
    return tuple(Pass(view, descents, own) for view, own in legs if own)


def ladder_for(kind: Kind, effort: float) -> tuple[Stage, ...]:
    """The stages of a descent. Above an effort of 1 they grow more slowly, since there are more descents too."""
    usual = (_CHAIN_GRADIENTS if kind.is_chained else _GRADIENTS).at(kind.samples)
    budget = max(usual * min(effort, math.sqrt(effort)), _FEWEST_GRADIENTS.at(kind.samples))
    if kind.is_limited and not kind.is_chained:  # The multipliers move only between stages, and need enough of them.
        budget = max(budget, _FEWEST_GRADIENTS.most)
    if kind.moves_data:  # One blunt stage gains nothing on ClipFilter's answer, which a larger budget can make worse.
        budget = max(budget, _LADDER[5])
    ladder = [sharpness for sharpness, least in _LADDER.items() if budget >= least]
    return stages(ladder, budget / len(ladder))


def views(kind: Kind, effort: float) -> tuple[View, View]:
    """The samples for the early stages, and those that count."""
    if kind.is_chained:
        early = _chained(kind, MEDIUM, 2)
        last = _chained(kind, _CHAIN_DENSITY.at(kind.samples), _RINGING_PHASES if kind.has_abrupt_joins else 2)
        return early, early if effort < EXPLORING_EFFORT else last
    own = View(kind.length)
    # Nearly flat multitones have the freedom to push peaks between the samples, even of a grid that is usually enough.
    if kind.is_continuous or (kind.is_rough and USUAL * kind.carriers <= kind.length < FINE * kind.span):
        own = kind.grid(FINE)
    if kind.is_limited:  # A new pass would start its multipliers afresh.
        return own, own
    quick = quick_length(own.length, kind.crowding)
    return View(quick) if is_awkward(own.length, quick, kind.crowding) else own, own


def _chained(kind: Kind, density: float, fewest: int) -> View:
    """The transmitter's samples, and with a converter enough points between them for that density."""
    return View(kind.length, max(math.ceil(density * kind.span / kind.length), fewest) if kind.is_continuous else 1)
