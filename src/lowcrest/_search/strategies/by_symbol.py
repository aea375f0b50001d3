"""Symbol by symbol, for a pulse of very many symbols, or a rough one of several.

Bare symbols are coupled only by the budget and the mean, and the peak is that of the worst. So they are designed apart,
on all threads and within the cache, and further effort goes to the worst alone.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lowcrest._jit.structs import Signal
from lowcrest._search.descent.descender import Descender
from lowcrest._search.descent.ends import Found, best_of
from lowcrest._search.effort import Affordable
from lowcrest._search.kinds import Kind
from lowcrest._search.passes import (
    BLUNT,
    COARSE,
    EXPLORE_TOLERANCE,
    MEDIUM,
    Pass,
    View,
    at_most,
    fitting,
    grid,
    look,
    stages,
)
from lowcrest._search.starts import Starts
from lowcrest._search.strategies.continuation import (
    EXPLORE_GRADIENTS,
    EXPLORING_EFFORT,
    LITTLE_GAIN,
    can_converge,
    confirmed,
    if_stopped,
    is_convex,
    ladder_for,
    polished,
)
from lowcrest._search.strategies.routes import route_for
from lowcrest._search.strategies.strategy import Strategy
from lowcrest._search.units import PART_CELLS, Rest, Units
from lowcrest._signal.measures import power
from lowcrest._signal.ofdm import synthesise
from lowcrest._sizes import blocks
from lowcrest._types import ComplexArray, IntArray, RealArray

_MANY_SYMBOLS = 128
_RUNGS = 4
"""Of successive halving over a rough pulse's symbols: each has the worse half of the last, and twice the starts."""
_STARTS, _STARTS_PER_FINALIST = Affordable(2**17, 2, 16), 8
_CHAINED_STARTS = 2
"""Times as many starts before the transmitter, whose own passes cost as much as the rungs."""
_RANKING_LADDER, _RANKING_GRADIENTS = (4, 6), 40
"""Enough polish to rank the symbols."""
_WORST_PART, _FEWEST_WORST, _WORST_GROWTH = 128, 8, 4
"""One in so many symbols, but at least so many, are levelled first; and so many times more each time after."""
_WORST_EFFORT = 0.4
"""The least on those few."""


class Rung(NamedTuple):
    """A multi-start on single symbols."""

    fraction: float
    """Of the symbols: the worst so far."""
    explore: Pass
    polish: Pass


class BySymbol(Strategy):
    @staticmethod
    def applies(kind: Kind, effort: float) -> bool:
        is_rough = kind.is_rough and kind.symbols > 1 and effort >= EXPLORING_EFFORT
        return (
            (kind.symbols >= _MANY_SYMBOLS or is_rough) and kind.rows == 1 and not (kind.is_limited or kind.moves_data)
        )

    def __init__(self, kind: Kind, effort: float) -> None:
        super().__init__(kind, effort)
        whole, self._rungs, self._levelling = route_for(kind, effort).polish, _rungs(kind, effort), None
        self.view = whole[-1].view
        if kind.symbols >= _MANY_SYMBOLS and not kind.is_chained:
            ladder, each = ladder_for(kind, max(effort, _WORST_EFFORT))
            self._levelling = Pass(self.view, 1, stages(ladder[1:], each))
        self._polish = [each._replace(descents=1, likelihood=0.1 if self._levelling else 1.0) for each in whole]
        self.work = sum(rung.fraction * (rung.explore.work + rung.polish.work) for rung in self._rungs)
        self.work += sum(each.work for each in self._polish)

    def run(self, descend: Descender, starts: Starts) -> Found:
        """Design the symbols apart. Then polish the whole pulse, unless levelling its worst symbols has settled it."""
        others, levelled = [self.undesigned(descend)], np.zeros(len(descend.units), dtype=bool)
        cells = descend.units.zeros()
        for unit in range(len(descend.units)):
            _design_apart(pulse := SplitPulse(descend, unit), self._rungs)
            if self._levelling and not descend.run.stopped:
                levelled[unit] = _level_the_worst(pulse, self._levelling)
            cells[0, unit] = pulse.padded
        others += descend(look(self.view), cells, is_planned=False).answers()
        ends = polished(descend, self._polish, cells, ~levelled)
        best = confirmed(others + if_stopped(descend, self.view, ends), ends.answers(), is_convex(descend, ends))
        is_sharp = can_converge(self.kind, self._levelling or self._polish[-1])
        return best._replace(converged=(levelled | best.converged) & is_sharp)


def _rungs(kind: Kind, effort: float) -> list[Rung]:
    coarse, medium = grid(kind, COARSE), grid(kind, MEDIUM)
    if not kind.is_rough:
        coarse = medium = at_most(View(kind.length), kind, COARSE)
    wanted = _STARTS.at(kind.symbols * coarse.length) if kind.is_rough else _STARTS.least
    wanted *= _CHAINED_STARTS if kind.is_rough and kind.is_chained else 1
    patience = min(max(effort, EXPLORING_EFFORT), 1)
    explore = stages([BLUNT], 2 * EXPLORE_GRADIENTS * patience, EXPLORE_TOLERANCE)
    polish = stages(_RANKING_LADDER, _RANKING_GRADIENTS * patience, EXPLORE_TOLERANCE)
    rungs = []
    for number in range(_RUNGS if kind.is_rough else 1):
        starts = fitting(max(round(effort * wanted), 1) << number, kind._replace(symbols=1))
        finalists, fraction = max(starts // _STARTS_PER_FINALIST, 1), max(0.5**number, 1 / kind.symbols)
        rungs.append(Rung(fraction, Pass(coarse, starts, explore), Pass(medium, finalists, polish)))
    return rungs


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
            budget=budgets,
            first=np.searchsorted(places[own], cells[0].size * np.arange(len(groups) + 1)),
            places=places[own],
            floor=self.batch.floor[self.slots[own]],
            ceiling=self.batch.ceiling[self.slots[own]],
            is_data=self.batch.is_data[self.slots[own]],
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


def _design_apart(pulse: SplitPulse, rungs: list[Rung]) -> None:
    """Give each symbol its even part of the budget. Each rung tries fresh starts on the worst symbols so far."""
    batch = pulse.batch
    counts, least = pulse.each_symbol(np.ones(pulse.slots.size)), pulse.each_symbol(batch.floor[pulse.slots])
    free, peaks, budgets = np.flatnonzero(counts), np.full(counts.size, np.inf), least.copy()
    budgets[free] += max(batch.budget[pulse.number] - least.sum(), 0) * counts[free] / counts.sum()
    for number, rung in enumerate(rungs):
        worst = free[np.sort(np.argsort(-peaks[free], kind="stable")[: math.ceil(rung.fraction * free.size)])]
        _run_rung(pulse, rung, number, worst, budgets, peaks)


def _run_rung(
    pulse: SplitPulse, rung: Rung, number: int, symbols: IntArray, budgets: RealArray, peaks: RealArray
) -> None:
    """Where a rung lowers the peak of one of `symbols`, keep its cells and update `peaks`."""
    run, step = pulse.descend.run, max(PART_CELLS // (8 * pulse.batch.shape[1] * rung.explore.descents), 1)
    parts = [symbols[first : first + step] for first in range(0, symbols.size, step)]
    reseeded, descenders = replace(run, seed=run.seed + (number << 32)), []

    def design(part: IntArray) -> None:
        units, own = pulse.regrouped(part[:, None], budgets[part])
        descenders.append(descend := pulse.descender(units, threads=max(run.threads // len(parts), 1)))
        explored = descend(rung.explore, Starts(units.batch, reseeded).of(units, rung.explore.descents))
        best = best_of(descend(rung.polish, explored.leaders(rung.polish.descents)[0]).answers())
        reached = best.pmepr * (units.energy[:, 0] + power(best.cells[:, 0].astype(np.complex128)).sum(1))
        is_better = reached < peaks[part]
        peaks[part[is_better]] = reached[is_better]
        chosen = units.used[:, 0] & is_better[:, None]
        pulse.cells[own[units.slots[:, 0][chosen]]] = best.cells[:, 0][chosen]

    run.each(design, parts)
    for descend in descenders:
        pulse.charge(descend)


def _level_the_worst(pulse: SplitPulse, polish: Pass) -> bool:
    """Polish the worst symbols together with the best, whose budget they may take. Say if that has settled the pulse.

    It has not if a symbol that was left out now holds the peak, or if more budget would help. Then take more of both.
    """
    symbols, count = pulse.batch.shape[0], max(pulse.batch.shape[0] // _WORST_PART, _FEWEST_WORST)
    budget, peaks = pulse.batch.budget[pulse.number], pulse.peaks(polish.view.length)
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
        # The mean alone is worth a price of 2 / energy. What lies above that is the peak's.
        wish = (ends.price[0, 0] / 2 - 1 / (energy + power(designed).sum())) * spent.sum()
        if peaks[others].max() <= peaks[chosen].max() and wish <= LITTLE_GAIN:
            return True
        count *= _WORST_GROWTH
    return False
