"""Multi-start for a pulse whose sidelobes are limited after a receive filter.

It starts from sweeps that have the spectrum of the filter's main lobe. A descent seldom moves a zero of the
spectrum across the band, so it keeps the holes that it starts with. A sweep has none, and from one the sidelobes end
5 to 8 dB lower than from random phases. Sweeps are all much alike, so pulses that should differ start from FM noise.
"""

from dataclasses import replace

import numpy as np
import scipy.fft

from lowcrest._base.jit.structs import Signal
from lowcrest._base.types import ComplexArray, RealArray
from lowcrest._problem.checks import filter_limit, trial_filters
from lowcrest._signal.analysis.main_lobe import MainLobe
from lowcrest._signal.fm_noise import fm_noise
from lowcrest._signal.measures import power
from lowcrest._signal.ofdm import carrier_offsets
from lowcrest._solvers.batches.batch import Batch
from lowcrest._solvers.batches.run import Run
from lowcrest._solvers.search.descent.descender import Descender
from lowcrest._solvers.search.descent.ends import Answer, best_of
from lowcrest._solvers.search.kinds import Kind
from lowcrest._solvers.search.starts import even_energies
from lowcrest._solvers.search.steps.filtered import main_lobes
from lowcrest._solvers.search.strategies.limited import COMPROMISE_STEP_DB, UnderLimits
from lowcrest._solvers.search.units import Units

_EFFORT = 0.5
"""The part of the usual effort that a search from these starts needs. The rest would gain about 0.01 dB."""

_POINTS = 256
"""Frequencies across the band at which the sweep's law is computed."""

_LOUDEST = 30
"""The most energy that a start has, over the data's, where the budget is larger still."""

_CANDIDATES, _DELAY, _BEND = 128, 2.0, 2.0
"""Sweeps to choose the starts among, and the spread of their delays in 1 / B and of their bends in radians."""

_NOISE_ROUNDS = 40
"""Rounds that shape a start of FM noise. The descent does the rest."""

_NEARLY_FLAT = 1.1
"""Below this PMEPR, too little is left to gain to pay for another receive filter."""


class ReceiveFilter(UnderLimits):
    @staticmethod
    def applies(kind: Kind, effort: float) -> bool:
        return kind.has_receive_filter

    @staticmethod
    def posed(batch: Batch) -> Batch:
        """Each pulse of a train has a filter of its own, and so meets the limit alone."""
        if not filter_limit(batch.problem):
            return batch
        return replace(batch, problem=replace(batch.problem, train=False, pri=None))

    def __init__(self, kind: Kind, effort: float) -> None:
        super().__init__(kind, effort * _EFFORT)

    def starts(self, units: Units, run: Run) -> Signal:
        """Reserved cells from those sweeps, or draws of FM noise, that agree best with each pulse's data."""
        limit, own = filter_limit(units.batch.problem), units.reserved
        assert limit
        lobes, lobe_of = main_lobes(units, limit)
        starts, draw = np.repeat(units.zeros(), self.width, 0), _noise if units.setting.goal.noise_like else _sweeps
        energies = np.minimum(units.spendable, np.maximum(_LOUDEST * units.energy, even_energies(own).sum(-1)))
        for number, lobe in enumerate(lobes):
            drawn = draw(units, lobe, self.width, run.generator(1)).reshape(-1, units.informative[0, 0].size)
            for unit in np.flatnonzero(lobe_of == number):
                agreement = np.einsum("ck,k", drawn, units.informative[unit].ravel().conj())
                best = np.argsort(-abs(agreement), kind="stable")[: self.width, None]
                cells = drawn[best, own.places[unit]] * own.used[unit] * np.exp(-1j * np.angle(agreement[best]))
                gains = np.sqrt(energies[unit] / (power(cells).sum(-1, keepdims=True) + 1e-30))
                starts[:, unit, 0, : units.split] = cells * gains
        return starts

    def mended(self, descend: Descender, found: Answer) -> tuple[Answer, RealArray]:
        """The level after the filter is held by an estimate. Where that was too high, trade the slack for PMEPR."""
        best, excess = super().mended(descend, found)
        units, estimated = descend.units, filter_limit(descend.units.batch.problem)
        steps = np.array([[COMPROMISE_STEP_DB * (limit is estimated)] for limit in units.setting.limits])
        wanted = ~best.is_missed & ((steps > 0) & (excess < -steps)).any(0) & (best.pmepr > _NEARLY_FLAT)
        if descend.run.stopped or not wanted.any():
            return best, excess
        kept = units.batch.trial_filters.copy()
        descend.hold_to(descend.held_db + steps)
        latest, error = self.judged(units, self.repolished(descend, best.cells, wanted))
        for number in units.numbers[latest.score >= best.score, 0].tolist():
            units.batch.trial_filters[number] = kept[number]
        return best_of([best, latest]), np.where(latest.score < best.score, error, excess)

    def filters_for(self, units: Units, found: Answer, cells: ComplexArray) -> ComplexArray:
        """They cost as much as the search, so the batch keeps them for the result."""
        problem, kept, numbers = units.batch.problem, units.batch.trial_filters, units.numbers[:, 0].tolist()
        limit, active = filter_limit(problem), units.is_active
        assert limit
        for unit, number in enumerate(numbers):
            if number not in kept or np.isfinite(found.score[unit]):  # A unit that took no part has no score.
                [kept[number]] = trial_filters(problem, limit, cells[unit], active[unit])
        return np.array([kept[number] for number in numbers])


def _noise(units: Units, lobe: MainLobe, count: int, generator: np.random.Generator) -> ComplexArray:
    """The cells (count, M, N) of FM noise over the lobe's band."""
    chain = units.setting.chain
    return chain.demodulate(fm_noise(generator, (count, chain.nominal_size), lobe.centre, lobe.width, _NOISE_ROUNDS))


def _sweeps(units: Units, lobe: MainLobe, count: int, generator: np.random.Generator) -> ComplexArray:
    """The cells of at least `count` slightly different sweeps, which dwell on each frequency as its density asks."""
    chain, steps = units.setting.chain, scipy.fft.fftfreq(_POINTS, 1 / _POINTS)
    density = scipy.fft.fftshift(abs(scipy.fft.fft(lobe._replace(centre=0).at(steps / lobe.width))))
    passed = (np.cumsum(density) - density / 2) / density.sum()
    times = (np.arange(chain.nominal_size) + 0.5) / chain.nominal_size
    frequencies = lobe.centre + lobe.width * np.interp(times, passed, np.arange(_POINTS) / _POINTS - 0.5)
    delays, bends, skews = generator.normal(size=(3, max(_CANDIDATES, count), 1, 1))
    across = (carrier_offsets(chain.shape[1]) / chain.length - lobe.centre) / lobe.width
    turns = np.exp(2j * np.pi * across * (_DELAY * delays + _BEND * across * (bends + 2 * across * skews)))
    return np.asarray(chain.demodulate(np.exp(2j * np.pi * np.cumsum(frequencies))) * turns)
