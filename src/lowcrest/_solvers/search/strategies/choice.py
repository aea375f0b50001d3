"""Which strategy a problem gets, and which it gets first if its limits have slack."""

import functools
from dataclasses import replace

import numpy as np

from lowcrest._solvers.search.descent.descender import Descender
from lowcrest._solvers.search.descent.ends import Answer
from lowcrest._solvers.search.kinds import Kind, kind_of
from lowcrest._solvers.search.strategies.active_set import ActiveSet
from lowcrest._solvers.search.strategies.by_symbol import BySymbol
from lowcrest._solvers.search.strategies.halving import SuccessiveHalving
from lowcrest._solvers.search.strategies.limited import UnderLimits
from lowcrest._solvers.search.strategies.multistart import MultiStart
from lowcrest._solvers.search.strategies.receive_filter import ReceiveFilter
from lowcrest._solvers.search.strategies.strategy import Strategy
from lowcrest._solvers.search.units import Units

SPECIAL = ActiveSet, BySymbol, SuccessiveHalving, UnderLimits, ReceiveFilter
"""At most one of these applies to any problem. `MultiStart` takes the rest."""


@functools.lru_cache(maxsize=64)
def strategy_for(kind: Kind, effort: float) -> Strategy:
    return next((each for each in SPECIAL if each.applies(kind, effort)), MultiStart)(kind, effort)


def searched(strategy: Strategy, descend: Descender) -> Answer:
    """What `strategy` finds, but for the units whose limits turn out not to bind.

    A mask that the undesigned pulse meets seldom binds, yet holding it takes ten times as long. So such a pulse is
    designed without its limits first, and under them only if the exact checks then find one missed.
    """
    units = descend.units
    if not isinstance(strategy, UnderLimits) or any(limit._is_on_cells for limit in units.setting.limits):
        return strategy.run(descend)
    if not (has_slack := ~strategy.rivals(descend)[0].is_missed).any():
        return strategy.run(descend)

    free = replace(descend, units=replace(units, setting=replace(units.setting, limits=())))
    found = strategy.judged(units, strategy_for(kind_of(free.units), strategy.effort).run(free))[0]
    descend.gradients += free.gradients * has_slack
    if (binding := np.flatnonzero(~has_slack | found.is_missed)).size:
        rest = replace(descend, units=Units.of(units.batch, units.setting, units.numbers[binding]))
        for field, of_binding in strategy.run(rest)._asdict().items():
            getattr(found, field)[binding] = of_binding
        descend.gradients[binding] += rest.gradients
    return found
