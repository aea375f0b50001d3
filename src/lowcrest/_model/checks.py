"""Whether designed pulses meet their limits, judged in full precision and apart from any search."""

from dataclasses import KW_ONLY, dataclass

import numpy as np

from lowcrest._limits.notch import Notch, notch_levels
from lowcrest._limits.sidelobes import SidelobeLimit, worst_sidelobe
from lowcrest._model.limits import signal_limits
from lowcrest._model.problem import Problem, transmitted_grid, transmitter
from lowcrest._signal.measures import decibels, unit_scale
from lowcrest._sizes import blocks
from lowcrest._types import ComplexArray, PerPulse


@dataclass(frozen=True, eq=False)
class LimitCheck:
    """How a limit came out. Levels are relative, so a notch 40 dB deep has reached -40.

    Attributes:
        reached_db: One for each pulse; for the sidelobes of trains, one for each train.
        mean_db, peak_db: Of a notch, whichever of the two it limits. None for other limits.
    """

    label: str
    ceiling_db: float
    reached_db: PerPulse
    _: KW_ONLY
    mean_db: PerPulse | None = None
    peak_db: PerPulse | None = None

    @property
    def met(self) -> PerPulse:
        return self.reached_db <= self.ceiling_db


def signal_checks(problem: Problem, cells: ComplexArray) -> tuple[LimitCheck, ...]:
    """Judge each limit on the transmitted samples, a block of trains at a time. A lone pulse is a train of one."""
    if not (limits := signal_limits(problem.limits)):
        return ()
    chain, grid = transmitter(problem), transmitted_grid(problem)
    trains = cells.reshape(-1, grid.pulses, *chain.shape)
    # A subclass may have its own term, which is then all that is known of it.
    notches = {place: limit for place, limit in enumerate(limits) if type(limit) is Notch}
    sidelobes = {place: limit for place, limit in enumerate(limits) if type(limit) is SidelobeLimit}
    terms = {place: limit.term(grid) for place, limit in enumerate(limits) if place not in notches | sidelobes}

    found: list[list[PerPulse]] = [[] for _ in limits]
    for block in blocks(len(trains), 4 * grid.pulses * grid.size):
        samples = chain(trains[block])
        for place, limit in sidelobes.items():
            found[place].append(worst_sidelobe(limit, grid, unit_scale(samples, (-2, -1))))
        pulses = unit_scale(samples.reshape(-1, grid.size)) if notches or terms else samples
        if notches:
            levels = notch_levels(list(notches.values()), grid, pulses)
            for column, place in enumerate(notches):
                found[place].append(levels[:, column])
        for place, term in terms.items():
            found[place].append([term(pulse)[0].max() for pulse in pulses])

    checks, batch = [], cells.shape[:-2]
    for place, each in enumerate(limits):
        levels_db = decibels(np.concatenate(found[place]))
        if place in notches:
            mean, peak = (column.reshape(batch)[()] for column in levels_db.T)
            reached = peak if notches[place].measure == "peak" else mean
            checks.append(LimitCheck(each.label, each.ceiling_db, reached, mean_db=mean, peak_db=peak))
        else:
            shape = batch[:-1] if problem.train and place in sidelobes else batch
            checks.append(LimitCheck(each.label, each.ceiling_db, levels_db.reshape(shape)[()]))
    return tuple(checks)
