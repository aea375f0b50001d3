"""Where `MinPMEPR` starts from. Every unit of a batch is dealt the same random numbers."""

import functools
import math

import numpy as np

from lowcrest._batches.batch import Batch, first_guess
from lowcrest._batches.run import Run
from lowcrest._jit.structs import Signal, Singles
from lowcrest._search.units import Units
from lowcrest._signal.phasings import sweep_phases
from lowcrest._types import BoolArray, RealArray

_RATE_SPREAD = 0.6
"""Of the rate of a sweep that is a start, times the square root of the number of tones."""
_FEW_TONES = 15
"""Fewer tones have their best minima further from a sweep. This many are disturbed twice as much as very many."""
_MOSTLY_FREE = 0.1
"""Informative energy over that of the free cells, up to which sweeps are better starts than random phases."""


class Starts:
    """For each unit: a small nudge from zero, then jittered Newman phases and random phases by turns."""

    def __init__(self, batch: Batch, run: Run) -> None:
        self._batch, self._run = batch, run
        self._guess = functools.cache(lambda: first_guess(batch, run))
        self._draws = functools.cache(self._draw)

    def of(self, units: Units, count: int) -> Signal:
        """Free cells (count, units, rows, cells), not yet within the limits. The data starts at its ideal values."""
        if units.moves_data:
            starts = np.zeros((count, *units.slots.shape), dtype=np.complex64)
            if units.split:
                starts[..., : units.split] = self.of(units.reserved, count)
            return starts
        if units.rows == self._batch.shape[0] == 1 and units.floor.any():
            return self._tones(units, count)
        starts = np.empty((count, *units.slots.shape), dtype=np.complex64)
        # Nearly empty cells are the worst start under a limit on the division loss, and alike in a train.
        nudges = int(units.rows == 1 and not any(limit._is_on_cells for limit in units.setting.limits))
        if nudges:
            starts[0] = units.take(self._guess())
        if count > nudges:
            rates, jitter = self._draws(count - nudges, units.rows, bool(units.floor.any()))
            shape, used = self._batch.shape, units.used
            even = np.minimum(units.budget, shape[0] * units.gain**2) / np.maximum(used.sum(-1), 1)
            own = np.minimum(np.maximum(even[..., None], units.floor), units.ceiling)
            energies = np.zeros((*units.numbers.shape, math.prod(shape)))
            energies[(*np.nonzero(used)[:2], units.places[used])] = own[used]
            sweep = sweep_phases(energies.reshape(-1, *shape)).reshape(energies.shape)
            phases = rates * np.take_along_axis(sweep, units.places, -1)
            phases += jitter[:, np.arange(units.rows)[:, None], units.places]
            starts[nudges:] = np.sqrt(own).astype(np.float32) * turned(phases)
        return starts

    def _tones(self, units: Units, count: int) -> Signal:
        """For one symbol with lower amplitudes: Schroeder's sweep, then disturbed sweeps and random phases."""
        generator, cells, goal = self._run.generator(1), int(units.used[0].sum()), units.setting.goal
        even = np.minimum(units.budget, units.gain**2)[..., None] / cells
        energies = np.minimum(np.maximum(even, units.floor), units.ceiling)[..., :cells]
        below = (energies.cumsum(-1) - energies) / energies.sum(-1, keepdims=True)
        sweep = -2 * np.pi * np.cumsum(below * np.diff(units.places[..., :cells], prepend=0), -1)
        phases = _disturbances(generator, count, cells)[:, None, None]
        rates = 1 + _RATE_SPREAD / math.sqrt(cells) * generator.normal(size=(count, 1, 1, 1))
        rates[0] = 1
        # A sweep is flat only by itself, and as an envelope. Otherwise random phases do as well, and vary more.
        is_alone = (units.energy <= _MOSTLY_FREE * energies.sum(-1))[..., None] & (not goal.is_real)
        swept = np.arange(count)[:, None, None, None] % 8 < np.where(is_alone, 7, 1)
        swept &= not goal.noise_like
        phases = np.where(swept, rates * sweep + phases, 2 * np.pi * generator.random((count, 1, 1, cells)))
        starts = np.zeros((count, *units.slots.shape), dtype=np.complex64)
        starts[..., :cells] = np.sqrt(energies).astype(np.float32) * turned(phases)
        return starts

    def _draw(self, count: int, rows: int, rough: bool) -> tuple[RealArray, Singles]:
        """For each start, the rate of Newman's sweep (Schroeder's, if amplitudes differ) and phases to add to it."""
        generator, shape = self._run.generator(1), self._batch.shape
        jitter = generator.standard_normal((count, rows, *shape), dtype=np.float32)
        number = np.arange(count)
        # A mirror-symmetric start stays so in a symmetric problem, and that half-sized search often finds more.
        mirrored: BoolArray = (number % 2 == 0) & (number > 1)
        jitter[mirrored] = (jitter[mirrored] + jitter[mirrored][..., ::-1]) / math.sqrt(2)
        # Random phases win only for a few tones, or where the informative cells set the envelope.
        is_random = number % 8 >= 6 if rough and count >= 8 else number % 3 != 1
        jitter *= np.where(is_random, 100, generator.uniform(0.1, 0.9, count))[:, None, None, None]
        rates = 1 + _RATE_SPREAD / np.sqrt(shape[1]) * generator.normal(size=(count, 1, 1, 1))
        return rates, jitter.reshape(count, rows, -1)


def _disturbances(generator: np.random.Generator, count: int, cells: int) -> RealArray:
    """Phases to add to a sweep: noise on all tones, a drift across the band, or noise at its ends, by turns.

    Which kind leads to the lowest minimum changes with the number of tones, and with no pattern.
    """
    noise, tone = generator.normal(size=(count, cells)), np.arange(cells)
    noise[1::3] *= 2.5 * np.exp(-(np.minimum(tone, tone[::-1]) + 0.5) / math.sqrt(cells))
    noise[2::3] = noise[2::3].cumsum(1) * 3 / math.sqrt(cells)
    noise[::3] *= generator.uniform(0.3, 1, (len(noise[::3]), 1))
    # A mirror-symmetric start stays so in a symmetric problem, and that half-sized search often finds more.
    mirrored = np.arange(count) // 3 % 2 == 1
    noise[mirrored] = (noise[mirrored] + noise[mirrored, ::-1]) / math.sqrt(2)
    noise *= 1 + _FEW_TONES / cells
    noise[0] *= 0.1
    return noise + generator.uniform(0, 2 * np.pi, (count, 1))


def turned(phases: RealArray) -> Signal:
    """exp(j phases), in the single precision that makes it several times as fast."""
    angles = (phases - 2 * np.pi * np.rint(phases / (2 * np.pi))).astype(np.float32)
    return np.stack([np.cos(angles), np.sin(angles)], -1).view(np.complex64)[..., 0]
