"""Limits with slack. A mask that the undesigned pulse meets seldom binds, yet holding it takes ten times as long.

So such a pulse is designed without its limits first, and under them only if the exact checks then find one missed.
"""

from dataclasses import replace

import numpy as np

from lowcrest._solvers.search.descent.descender import Descender
from lowcrest._solvers.search.descent.descents import MISSED
from lowcrest._solvers.search.descent.ends import Found
from lowcrest._solvers.search.kinds import kind_of
from lowcrest._solvers.search.starts import Starts
from lowcrest._solvers.search.strategies.choice import strategy_for
from lowcrest._solvers.search.strategies.mending import judged
from lowcrest._solvers.search.strategies.strategy import Strategy
from lowcrest._solvers.search.units import Units


def searched(strategy: Strategy, descend: Descender, starts: Starts, effort: float) -> Found:
    """What `strategy` finds, but for the units whose limits turn out not to bind."""
    units = descend.units
    if not units.setting.limits or any(limit._is_on_cells for limit in units.setting.limits):
        return strategy.run(descend, starts)
    if not (has_slack := strategy.undesigned(descend).score < MISSED / 2).any():
        return strategy.run(descend, starts)

    free = replace(descend, units=replace(units, setting=replace(units.setting, limits=())))
    found = judged(units, strategy_for(kind_of(free.units), effort).run(free, starts))[0]
    descend.gradients += free.gradients * has_slack
    if (binding := np.flatnonzero(~has_slack | (found.score > MISSED / 2))).size:
        rest = replace(descend, units=Units.of(units.batch, units.setting, units.numbers[binding]))
        found.score[binding], found.pmepr[binding], found.cells[binding], found.converged[binding] = strategy.run(
            rest, starts
        )
        descend.gradients[binding] += rest.gradients
    return found
