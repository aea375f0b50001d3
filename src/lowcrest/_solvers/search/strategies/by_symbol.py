"""Symbol by symbol, for a pulse of very many symbols, or a rough one of several.

Bare symbols are coupled only by the budget and the mean, and the peak is that of the worst. So they are designed apart,
on all threads and within the cache, and further effort goes to the worst alone.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from lowcrest._base.jit.structs import Signal
from lowcrest._base.sizes import blocks
from lowcrest._base.types import ComplexArray, IntArray, RealArray
from lowcrest._problem.freedom import RESERVED_GROUP
from lowcrest._signal.measures import power
from lowcrest._signal.ofdm import synthesise
from lowcrest._solvers.search.descent.descender import Descender
from lowcrest._solvers.search.descent.ends import Answer, best_of
from lowcrest._solvers.search.effort import EXPLORING_EFFORT
from lowcrest._solvers.search.kinds import MEDIUM, Kind
from lowcrest._solvers.search.passes import EXPLORE_TOLERANCE, Pass, stages, survivors
from lowcrest._solvers.search.starts import independent_starts
from lowcrest._solvers.search.strategies.continuation import continuation, ladder_for
from lowcrest._solvers.search.strategies.multistart import start_count
from lowcrest._solvers.search.strategies.strategy import LITTLE_GAIN, Strategy
from lowcrest._solvers.search.units import PART_CELLS, Rest, Units

_MANY_SYMBOLS = 128
_RANKING = stages((4, 6), 40, EXPLORE_TOLERANCE)
"""Enough polish to rank a symbol's starts, and the symbols among each other."""


class BySymbol(Strategy):
    @staticmethod
    def applies(kind: Kind, effort: float) -> bool:
        is_rough = kind.is_rough and kind.symbols > 1 and effort >= EXPLORING_EFFORT
        return (
            (kind.symbols >= _MANY_SYMBOLS or is_rough) and kind.rows == 1 and not (kind.is_limited or kind.moves_data)
        )

    def __init__(self, kind: Kind, effort: float) -> None:
        super().__init__(kind, effort)
        self._clips = kind.can_clip and (self._clips or not kind.is_rough)  # A symbol may get a single start.
        whole, explore = continuation(kind, effort), kind.exploring()
        # The transmitter's passes cost more than these, so they leave room for more starts.
        wanted = (
            start_count(kind, effort, explore) * (5 if kind.is_chained else 1) if kind.is_rough else round(2 * effort)
        )
        self._explore = explore._replace(descents=kind._replace(symbols=1).starts_that_fit(wanted))
        self._rank = Pass(
            kind.grid(MEDIUM) if kind.is_rough else explore.view, survivors(self._explore.descents), _RANKING
        )
        self.view, self._levelling = whole[-1].view, None
        if kind.symbols >= _MANY_SYMBOLS and not kind.is_chained:
            # It works on so few of the symbols that a low effort need not shorten it.
            self._levelling = Pass(self.view, 1, ladder_for(kind, max(effort, 1))[1:])
        self._polish = [each._replace(likelihood=0.1 if self._levelling else 1.0) for each in whole]
        self.work = sum(each.work for each in (self._explore, self._rank, *self._polish))

    def run(self, descend: Descender) -> Answer:
        """Design the symbols apart. Then polish the whole pulse, unless levelling its worst symbols has settled it."""
        rivals, others, levelled = self.rivals(descend), [], np.zeros(len(descend.units), dtype=bool)
        cells = descend.units.zeros()
        for unit in range(len(descend.units)):
            _design_apart(pulse := SplitPulse(descend, unit), self._explore, self._rank)
            if self._levelling and not descend.run.stopped:
                levelled[unit] = _level_the_worst(pulse, self._levelling)
            cells[0, unit] = pulse.padded
        if not descend.run.stopped:
            others.append(descend.scored(self.view, cells[0]))
        ends = descend.in_turn(self._polish, cells, ~levelled)
        best = self.lowest(descend.units, rivals, others + self.candidates(descend, ends))
        return best._replace(converged=levelled & self.can_converge(self._levelling or self._polish[-1]))


@dataclass
class SplitPulse:
    """One unit of a part, with its free cells so far."""

    descend: Descender
    unit: int

    def __post_init__(self) -> None:
        units = self.descend.units
        used = units.used[self.unit, 0]
        self.batch, self.number = units.batch, units.numbers[self.unit, 0]
        self.slots = units.slots[self.unit, 0, used]
        self.symbol, self.carrier = np.divmod(units.places[self.unit, 0, used], self.batch.shape[1])
        self.cells: ComplexArray = np.zeros(self.slots.size, dtype=np.complex128)
        self.informative = units.informative[self.unit, 0]

    def each_symbol(self, values: RealArray) -> RealArray:
        """Add up values of the free cells, symbol by symbol."""
        return np.asarray(np.bincount(self.symbol, values, self.batch.shape[0]), dtype=np.float64)

    def peaks(self, length: int) -> RealArray:
        """The peak power of each symbol, on so many samples."""
        cells = self.informative.astype(np.complex128)
        cells[self.symbol, self.carrier] = self.cells
        runs = blocks(len(cells), length)
        return np.concatenate([power(synthesise(cells[some, None], length)).max(-1) for some in runs])

    def regrouped(self, groups: IntArray, budgets: RealArray) -> tuple[Units, IntArray]:
        """Bare pulses of the symbols in each row of `groups`, and which of this pulse's free cells theirs are."""
        symbols, carriers = self.batch.shape
        position = np.full(symbols, -1)
        position[groups.ravel()] = np.arange(groups.size)
        places = position[self.symbol] * carriers + self.carrier
        own = np.flatnonzero(places >= 0)
        own = own[np.argsort(places[own])]
        cells = self.informative[groups].astype(np.complex128)
        batch = replace(
            self.batch,
            symbols=cells,
            scale=np.ones(len(groups)),
            energy=power(cells).sum((1, 2)),
            budget=budgets[:, None],
            first=np.searchsorted(places[own], cells[0].size * np.arange(len(groups) + 1)),
            places=places[own],
            floor=self.batch.floor[self.slots[own]],
            ceiling=self.batch.ceiling[self.slots[own]],
            group=self.batch.group[self.slots[own]],
        )
        setting = self.descend.units.setting.bare(groups.shape[1])
        return Units.of(batch, setting, np.arange(len(groups))[:, None]), own

    def descender(self, units: Units, *, threads: int) -> Descender:
        """For some of the symbols. Their work counts towards this pulse's."""
        whole = self.descend
        rate = whole.rate * units.batch.shape[0] / self.batch.shape[0]
        return Descender(units, replace(whole.run, threads=threads), whole.done, rate)

    def charge(self, descend: Descender) -> None:
        """Count gradients on some symbols as their part of one on all."""
        part = descend.units.batch.shape[0] / self.batch.shape[0]
        self.descend.gradients[self.unit] += math.ceil(descend.gradients.sum() * part)

    @property
    def padded(self) -> Signal:
        """The free cells as its unit holds them."""
        return np.pad(self.cells, (0, self.descend.units.slots.shape[2] - self.cells.size)).astype(np.complex64)[None]


def _design_apart(pulse: SplitPulse, explore: Pass, rank: Pass) -> None:
    """A multi-start on each symbol alone, with its even part of the budget and with random numbers of its own."""
    run, batch = pulse.descend.run, pulse.batch
    counts, budgets = pulse.each_symbol(np.ones(pulse.slots.size)), pulse.each_symbol(batch.floor[pulse.slots])
    free = np.flatnonzero(counts)
    budgets[free] += max(batch.budget[pulse.number, RESERVED_GROUP] - budgets.sum(), 0) * counts[free] / counts.sum()
    step, descenders = max(PART_CELLS // (8 * batch.shape[1] * explore.descents), 1), []
    parts = [free[first : first + step] for first in range(0, free.size, step)]

    def design(part: IntArray) -> None:
        units, own = pulse.regrouped(part[:, None], budgets[part])
        descenders.append(descend := pulse.descender(units, threads=max(run.threads // len(parts), 1)))
        explored = descend(explore, independent_starts(units, explore.descents, run.generator(2 + part[0])))
        best = best_of(descend(rank, explored.leaders(rank.descents)).answers())
        pulse.cells[own[units.slots[units.used]]] = best.cells[units.used]

    run.each(design, parts)
    for descend in descenders:
        pulse.charge(descend)


def _level_the_worst(pulse: SplitPulse, polish: Pass) -> bool:
    """Polish the worst symbols together with the best, whose budget they may take. Say if that has settled the pulse.

    It has not if a symbol that was left out now holds the peak, or if more budget would help. Then take more.
    """
    symbols, count = pulse.batch.shape[0], math.isqrt(pulse.batch.shape[0]) // 2 + 1
    budget, peaks = pulse.batch.budget[pulse.number, RESERVED_GROUP], pulse.peaks(polish.view.length)
    while 2 * count < symbols and not pulse.descend.run.stopped:
        order, spent = np.argsort(-peaks, kind="stable"), pulse.each_symbol(power(pulse.cells))
        chosen, others = np.sort(np.r_[order[:count], order[-count:]]), order[count:-count]
        if not np.isin(pulse.symbol, chosen).any():
            return False
        units, own = pulse.regrouped(chosen[None], np.array([max(budget - spent[others].sum(), spent[chosen].sum())]))
        energy = pulse.batch.energy[pulse.number] + spent[others].sum()
        units = replace(units, rest=Rest(energy - units.energy[0, 0], others.size))
        descend = pulse.descender(units, threads=1)
        ends = descend(polish, units.take(pulse.cells[own])[None], is_planned=False)
        units.put(ends.best[0], designed := np.empty(own.size, dtype=np.complex128))
        pulse.cells[own] = designed
        pulse.charge(descend)

        peaks = pulse.peaks(polish.view.length)
        # The budget's multiplier is 2 |dF/dE|, for F = log(peak / mean) and the reserved energy E. Raising the mean
        # accounts for 1 / (total energy) of that slope. The rest, times E, is the slope of log(peak) against log(E).
        total_energy = energy + power(designed).sum()
        gain_from_budget = (ends.price[0, 0] / 2 - 1 / total_energy) * spent.sum()
        if peaks[others].max() <= peaks[chosen].max() and gain_from_budget <= LITTLE_GAIN:
            return True
        count *= 4
    return False
