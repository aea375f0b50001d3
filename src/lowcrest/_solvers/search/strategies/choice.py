"""Which strategy a problem gets."""

import functools

from lowcrest._solvers.search.kinds import Kind
from lowcrest._solvers.search.strategies.active_set import ActiveSet
from lowcrest._solvers.search.strategies.by_symbol import BySymbol
from lowcrest._solvers.search.strategies.halving import SuccessiveHalving
from lowcrest._solvers.search.strategies.limited import UnderLimits
from lowcrest._solvers.search.strategies.multistart import MultiStart
from lowcrest._solvers.search.strategies.strategy import Strategy

SPECIAL = ActiveSet, BySymbol, SuccessiveHalving, UnderLimits
"""At most one of these applies to any problem. `MultiStart` takes the rest."""


@functools.lru_cache(maxsize=64)
def strategy_for(kind: Kind, effort: float) -> Strategy:
    return next((each for each in SPECIAL if each.applies(kind, effort)), MultiStart)(kind, effort)
