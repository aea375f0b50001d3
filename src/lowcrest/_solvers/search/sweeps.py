"""Starts for a pulse that is designed for a receive filter: sweeps that have the spectrum of the filter's main lobe.

A descent seldom moves a zero of the spectrum across the band, so it keeps the holes that it starts with. A sweep has
none, and from one the sidelobes end 5 to 8 dB lower than from random phases.
"""

import math

import numpy as np
import scipy.fft

from lowcrest._base.jit.structs import Signal
from lowcrest._base.types import ComplexArray
from lowcrest._problem.checks import filter_limit
from lowcrest._problem.limits.sidelobes import SidelobeLimit
from lowcrest._signal.analysis.main_lobe import MainLobe
from lowcrest._signal.measures import power
from lowcrest._signal.ofdm import carrier_offsets
from lowcrest._solvers.search.starts import Starts
from lowcrest._solvers.search.steps.filtered import main_lobes
from lowcrest._solvers.search.units import Units

SWEPT_EFFORT = 0.5
"""The part of the usual effort that a search from these starts needs. The rest would gain about 0.01 dB."""

_POINTS = 256
"""Across the band, for the sweep's law."""

_LOUDEST = 30
"""The most energy that a start has, over the data's, where the budget is larger still."""

_CANDIDATES, _DELAY, _BEND = 128, 2.0, 2.0
"""Sweeps to choose the starts among, and the spread of their delays in 1 / B and of their bends in radians."""


class SweptStarts(Starts):
    """Of many slightly different sweeps, those that agree best with each pulse's data."""

    def of(self, units: Units, count: int) -> Signal:
        limit = filter_limit(units.batch.problem)
        if units.moves_data or limit is None:
            return super().of(units, count)
        return _best_sweeps(units, limit, count, self._run.generator(1))


def _best_sweeps(units: Units, limit: SidelobeLimit, count: int, generator: np.random.Generator) -> Signal:
    lobes, lobe_of = main_lobes(units, limit)
    chain, starts = units.setting.chain, np.empty((count, *units.slots.shape), dtype=np.complex64)
    delays, bends, skews = generator.normal(size=(3, max(_CANDIDATES, count), 1))
    energies = np.minimum(units.spendable, _LOUDEST * np.maximum(units.floor.sum(-1), units.energy))
    for number, lobe in enumerate(lobes):
        sweep, across = _sweep(units, lobe), (carrier_offsets(chain.shape[1]) / chain.length - lobe.centre) / lobe.width
        turns = np.exp(2j * np.pi * across * (_DELAY * delays + _BEND * across * (bends + 2 * across * skews)))
        for row in zip(*np.nonzero(lobe_of == number), strict=True):
            agreement = np.einsum("ck,k", turns.conj(), (units.informative[row] * sweep.conj()).sum(0))
            best = np.argsort(-abs(agreement), kind="stable")[:count]
            symbol, carrier = np.divmod(units.places[row], chain.shape[1])
            cells = sweep[symbol, carrier] * units.used[row]
            cells *= math.sqrt(energies[row] / (power(cells).sum() + 1e-30))
            starts[:, row[0], row[1]] = cells * turns[best][:, carrier] * np.exp(1j * np.angle(agreement[best, None]))
    return starts


def _sweep(units: Units, lobe: MainLobe) -> ComplexArray:
    """The cells of one sweep over the whole pulse, which dwells on each frequency as long as its density asks."""
    chain, steps = units.setting.chain, scipy.fft.fftfreq(_POINTS, 1 / _POINTS)
    density = scipy.fft.fftshift(abs(scipy.fft.fft(lobe._replace(centre=0).at(steps / lobe.width))))
    passed = (np.cumsum(density) - density / 2) / density.sum()
    times = (np.arange(chain.nominal_size) + 0.5) / chain.nominal_size
    frequencies = lobe.centre + lobe.width * np.interp(times, passed, np.arange(_POINTS) / _POINTS - 0.5)
    return chain.demodulate(np.exp(2j * np.pi * np.cumsum(frequencies)))
