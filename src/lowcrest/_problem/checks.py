"""Whether designed pulses meet their limits, judged in full precision and apart from any search."""

import dataclasses
import itertools
from collections.abc import Iterator, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from lowcrest._base.sizes import blocks
from lowcrest._base.types import ArrayLike, BoolArray, ComplexArray, IntArray, PerPulse, RealArray
from lowcrest._problem.constellations import data_labels
from lowcrest._problem.limits.limit import Levels, Sent
from lowcrest._problem.limits.limits import ceilings
from lowcrest._problem.limits.sidelobes import SidelobeLimit
from lowcrest._problem.problem import Problem, active_cells, transmitted_grid, transmitter


@dataclass(frozen=True, eq=False)
class LimitCheck:
    """How a limit came out. Levels are relative, so a notch 40 dB deep has reached -40.

    Attributes:
        reached_db: One for each pulse; for the sidelobes of trains with no receive filter, one for each train.
        mean_db, peak_db: A notch's mean and highest level, both given whichever it limits. None for other limits.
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
    problem: Problem,
    cells: ComplexArray,
    active: BoolArray | None = None,
    filters: ComplexArray | None = None,
    *,
    pulses: IntArray | None = None,
    ideal: ArrayLike | None = None,
) -> tuple[LimitCheck, ...]:
    """A check for each of the problem's `ceilings`, made a block of trains at a time.

    Args:
        cells: The cells that are sent, for all the problem's pulses or for those with the numbers `pulses`.
        active: The mask of those that are not null. It is needed with `pulses`.
        filters: Their `receive_filters`, if those are known.
        ideal: Their ideal values, if `cells` are not at the problem's scale.
    """
    if not (limits := ceilings(problem.limits)):
        return ()
    batch, found = cells.shape[:-2], [list[Levels]() for _ in limits]
    chosen, shape = slice(None) if pulses is None else pulses, (-1, *cells.shape[-2:])
    ideal = problem.symbols.reshape(shape)[chosen] if ideal is None else np.asarray(ideal, dtype=np.complex128)
    active, roles = active_cells(problem) if active is None else active, problem.roles.reshape(shape)[chosen]
    labels = {"labels": data_labels(problem).reshape(shape)[chosen]} if problem.limits.link else {}
    for sent in _blocks_sent(problem, cells, filters, active=active, ideal=ideal, roles=roles, **labels):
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
    return np.concatenate([limit._trial_filters(sent) for sent in _blocks_sent(problem, cells, active=active)])


def receive_filters(
    problem: Problem, cells: ComplexArray, active: BoolArray, trials: Mapping[int, ComplexArray] | None = None
) -> ComplexArray | None:
    """The taps (..., length) for each pulse of `cells`, if the problem has a `filter_limit`.

    `trials`, by the number of the pulse, save designing again those that serve.
    """
    if not (limit := filter_limit(problem)):
        return None
    tried = map((trials or {}).get, itertools.count())
    taps = np.concatenate([limit._receive_filters(sent, tried) for sent in _blocks_sent(problem, cells, active=active)])
    taps.flags.writeable = False
    return taps.reshape(*cells.shape[:-2], -1)


def _blocks_sent(
    problem: Problem, cells: ComplexArray, filters: ComplexArray | None = None, **by_cell: Any
) -> Iterator[Sent]:
    """`cells` in blocks of whole trains. `by_cell` are further fields of `Sent`, with a value for each cell."""
    chain, grid = transmitter(problem), transmitted_grid(problem)
    trains = cells.reshape(-1, grid.pulses, *chain.shape)
    arrays = {name: values.reshape(trains.shape) for name, values in by_cell.items()}
    if filters is not None:
        arrays["filters"] = filters.reshape(*trains.shape[:2], -1)
    for block in blocks(len(trains), 4 * grid.pulses * grid.size):
        yield Sent(chain, grid, trains[block], **{name: values[block] for name, values in arrays.items()})
