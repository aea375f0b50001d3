"""Whether designed pulses meet their limits, judged in full precision and apart from any search."""

import dataclasses
import itertools
from collections.abc import Iterator, Mapping
from dataclasses import KW_ONLY, dataclass

import numpy as np

from lowcrest._base.sizes import blocks
from lowcrest._base.types import BoolArray, ComplexArray, PerPulse, RealArray
from lowcrest._problem.limits.limit import Levels, Sent
from lowcrest._problem.limits.limits import ceilings
from lowcrest._problem.limits.sidelobes import SidelobeLimit
from lowcrest._problem.problem import Problem, active_cells, transmitted_grid, transmitter


@dataclass(frozen=True, eq=False)
class LimitCheck:
    """How a limit came out. Levels are relative, so a notch 40 dB deep has reached -40.

    Attributes:
        reached_db: One for each pulse; for the sidelobes of trains with no receive filter, one for each train.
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


def limit_checks(
    problem: Problem, cells: ComplexArray, active: BoolArray | None = None, filters: ComplexArray | None = None
) -> tuple[LimitCheck, ...]:
    """A check for each of the problem's `ceilings`, made a block of trains at a time.

    `cells` are the problem's pulses, or else any others with the mask of those of their cells that are `active`.
    `filters` are their `receive_filters`, if those are known.
    """
    if not (limits := ceilings(problem.limits)):
        return ()
    batch, found = cells.shape[:-2], [list[Levels]() for _ in limits]
    for sent in _blocks_sent(problem, cells, active, filters):
        for limit, levels in zip(limits, found, strict=True):
            # A receive filter belongs to the problem's own sidelobe limit, not to one among its custom limits.
            is_foreign = sent.filters is not None and limit is not problem.limits.sidelobes
            levels.append(limit._measure(dataclasses.replace(sent, filters=None) if is_foreign else sent))

    def joined(parts: tuple[RealArray, ...]) -> PerPulse:
        levels = np.concatenate(parts)
        return levels.reshape(batch[:-1] if problem.train and levels.ndim == 1 else batch)[()]

    checks = []
    for limit, levels in zip(limits, found, strict=True):
        reached, *others = zip(*levels, strict=True)
        mean, peak = (None if parts[0] is None else joined(parts) for parts in others)
        checks.append(LimitCheck(limit.label, limit.ceiling_db, joined(reached), mean_db=mean, peak_db=peak))
    return tuple(checks)


def filter_limit(problem: Problem) -> SidelobeLimit | None:
    """The problem's sidelobe limit, if that holds after a receive filter."""
    limit = problem.limits.sidelobes
    return limit if limit and limit.loss_db is not None else None


def trial_filters(problem: Problem, limit: SidelobeLimit, cells: ComplexArray, active: BoolArray) -> ComplexArray:
    """Taps (pulses, length) for a search to judge `cells` by."""
    return np.concatenate([limit._trial_filters(sent) for sent in _blocks_sent(problem, cells, active, None)])


def receive_filters(
    problem: Problem, cells: ComplexArray, active: BoolArray, trials: Mapping[int, ComplexArray] | None = None
) -> ComplexArray | None:
    """The taps (..., length) for each pulse of `cells`, if the problem has a `filter_limit`.

    `trials`, by the number of the pulse, save designing again those that serve.
    """
    if not (limit := filter_limit(problem)):
        return None
    tried = map((trials or {}).get, itertools.count())
    taps = np.concatenate([limit._receive_filters(sent, tried) for sent in _blocks_sent(problem, cells, active, None)])
    taps.flags.writeable = False
    return taps.reshape(*cells.shape[:-2], -1)


def _blocks_sent(
    problem: Problem, cells: ComplexArray, active: BoolArray | None, filters: ComplexArray | None
) -> Iterator[Sent]:
    chain, grid = transmitter(problem), transmitted_grid(problem)
    active = active_cells(problem) if active is None else active
    trains, masks = cells.reshape(-1, grid.pulses, *chain.shape), active.reshape(-1, grid.pulses, *chain.shape)
    taps = None if filters is None else filters.reshape(*trains.shape[:2], -1)
    for block in blocks(len(trains), 4 * grid.pulses * grid.size):
        yield Sent(chain, grid, trains[block], masks[block], None if taps is None else taps[block])
