"""Searches that use the structure of a pulse of many symbols.

Bare symbols are coupled only by the budget and the mean, and the peak is that of the worst. So they are designed apart,
on all threads and within the cache, and further effort goes to the worst alone.
"""

import copy
import math
from dataclasses import dataclass, replace

import numpy as np

from lowcrest._batches.batch import Batch
from lowcrest._jit.structs import Signal
from lowcrest._model.limits import Limits
from lowcrest._search import schedule
from lowcrest._search.descent.descender import Descender, answers, best_of, finalists
from lowcrest._search.passes import Heat, Pass
from lowcrest._search.starts import Starts
from lowcrest._search.units import Units
from lowcrest._signal.measures import power
from lowcrest._signal.ofdm import synthesise
from lowcrest._sizes import blocks
from lowcrest._types import ComplexArray, IntArray, RealArray


@dataclass
class Pulse:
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
        return np.asarray(np.bincount(self.symbol, values, self.batch.shape[0]), dtype=np.float64)

    def peaks(self, length: int) -> RealArray:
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
        problem, cells = copy.copy(self.batch.problem), self.informative[groups].astype(np.complex128)
        vars(problem).update(symbols=cells, limits=Limits(), prefix=0, window=0)
        batch = Batch(
            problem,
            cells,
            np.ones(len(groups)),
            power(cells).sum((1, 2)),
            budgets,
            np.searchsorted(places[own], cells[0].size * np.arange(len(groups) + 1)),
            places[own],
            self.batch.floor[self.slots[own]],
            self.batch.ceiling[self.slots[own]],
            self.batch.has_amplitude_bounds,
        )
        return Units.of(batch, np.arange(len(groups))[:, None]), own

    def descender(self, units: Units, *, threads: int) -> Descender:
        """For some of the symbols. Their work counts towards this pulse's."""
        whole = self.descend
        rate = whole.rate * units.batch.shape[0] / self.batch.shape[0]
        return Descender(units, replace(whole.run, threads=threads), whole.done, rate, np.zeros((0, len(units))))

    def charge(self, descend: Descender) -> None:
        """Count gradients on some symbols as their part of one on all."""
        part = descend.units.batch.shape[0] / self.batch.shape[0]
        self.descend.gradients[self.unit] += math.ceil(descend.gradients.sum() * part)

    @property
    def padded(self) -> Signal:
        return np.pad(self.cells, (0, self.descend.units.slots.shape[2] - self.cells.size)).astype(np.complex64)[None]


def design_apart(pulse: Pulse, heats: tuple[Heat, ...]) -> None:
    """Give each symbol its even part of the budget. Each heat tries fresh starts on the worst symbols so far."""
    batch = pulse.batch
    counts, least = pulse.each_symbol(np.ones(pulse.slots.size)), pulse.each_symbol(batch.floor[pulse.slots])
    free, peaks, budgets = np.flatnonzero(counts), np.full(counts.size, np.inf), least.copy()
    budgets[free] += max(batch.budget[pulse.number] - least.sum(), 0) * counts[free] / counts.sum()
    for number, heat in enumerate(heats):
        worst = free[np.sort(np.argsort(-peaks[free], kind="stable")[: math.ceil(heat.fraction * free.size)])]
        _run_heat(pulse, heat, number, worst, budgets, peaks)


def _run_heat(pulse: Pulse, heat: Heat, number: int, symbols: IntArray, budgets: RealArray, peaks: RealArray) -> None:
    """Where a heat lowers the peak of one of `symbols`, keep its cells and update `peaks`."""
    run, step = pulse.descend.run, max(schedule.PART_CELLS // (8 * pulse.batch.shape[1] * heat.explore.count), 1)
    parts = [symbols[first : first + step] for first in range(0, symbols.size, step)]
    reseeded, descenders = replace(run, seed=run.seed + (number << 32)), []

    def design(part: IntArray) -> None:
        units, own = pulse.regrouped(part[:, None], budgets[part])
        descenders.append(descend := pulse.descender(units, threads=max(run.threads // len(parts), 1)))
        explored = descend(heat.explore, Starts(units.batch, reseeded).of(units, heat.explore.count))
        best = best_of(answers(descend(heat.polish, finalists(explored, heat.polish.count)[0])))
        reached = best.pmepr * (units.energy[:, 0] + power(best.cells[:, 0].astype(np.complex128)).sum(1))
        is_better = reached < peaks[part]
        peaks[part[is_better]] = reached[is_better]
        chosen = units.used[:, 0] & is_better[:, None]
        pulse.cells[own[units.slots[:, 0][chosen]]] = best.cells[:, 0][chosen]

    run.each(design, parts)
    for descend in descenders:
        pulse.charge(descend)


def level_the_worst(pulse: Pulse, polish: Pass) -> bool:
    """Polish the worst symbols together, with the best as donors of budget. Say if that has settled the whole pulse.

    It has not if a symbol that was left out now holds the peak, or if more donors would help. Then take more of both.
    """
    symbols, count = pulse.batch.shape[0], max(pulse.batch.shape[0] // schedule.WORST_PART, schedule.FEWEST_WORST)
    budget, peaks = pulse.batch.budget[pulse.number], pulse.peaks(polish.view.length)
    while 2 * count < symbols and not pulse.descend.run.stopped:
        order, spent = np.argsort(-peaks, kind="stable"), pulse.each_symbol(power(pulse.cells))
        chosen, others = np.sort(np.r_[order[:count], order[-count:]]), order[count:-count]
        if not np.isin(pulse.symbol, chosen).any():
            return False
        units, own = pulse.regrouped(chosen[None], np.array([max(budget - spent[others].sum(), spent[chosen].sum())]))
        energy = pulse.batch.energy[pulse.number] + spent[others].sum()
        units = replace(units, rest=(energy - units.energy[0, 0], others.size))
        descend = pulse.descender(units, threads=1)
        ends = descend(polish, units.take(pulse.cells[own])[None], is_planned=False)
        units.put(ends.best[0], designed := np.empty(own.size, dtype=np.complex128))
        pulse.cells[own] = designed
        pulse.charge(descend)

        peaks, figures = pulse.peaks(polish.view.length), ends.figures[0, 0]
        # The mean alone is worth a price of 2 / energy. What lies above that is the peak's.
        wish = (figures["price"] / 2 - 1 / (energy + power(designed).sum())) * spent.sum()
        if peaks[others].max() <= peaks[chosen].max() and wish <= schedule.LITTLE_GAIN:
            return True
        count *= schedule.WORST_GROWTH
    return False
