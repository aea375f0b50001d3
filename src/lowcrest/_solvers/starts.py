"""Where `MinPMEPR` starts from."""

import functools
import math
from typing import TYPE_CHECKING

import numpy as np

from lowcrest._signal.phasings import sweep_phases
from lowcrest._solvers.batch import Batch
from lowcrest._solvers.run import Run
from lowcrest._solvers.trcve import TRCVE, first_guess
from lowcrest._types import BoolArray, ComplexArray, RealArray

if TYPE_CHECKING:
    from lowcrest._kernels.pulses import Pulses


class Starts:
    """For each pulse: TR-CVE's answer, then jittered Newman phases and random phases by turns."""

    def __init__(self, batch: Batch, run: Run, trcve_iterations: int) -> None:
        self._batch, self._run = batch, run
        self.guess = (
            TRCVE(iterations=trcve_iterations)._solve(batch, run.unreported()).cells
            if trcve_iterations
            else first_guess(batch, run)
        )
        self._draws = functools.cache(self._draw)

    def of(self, pulses: "Pulses", count: int) -> ComplexArray:
        """Free cells (count, P, R), not yet within the limits."""
        rates, jitter = self._draws(count - 1, bool(pulses.floor.any()))
        shape, own = self._batch.shape, (np.arange(len(pulses.places))[:, None], pulses.places)
        even = np.minimum(pulses.budget[:, None], shape[0]) / pulses.places.shape[1]
        energies = np.zeros((len(pulses.places), shape[0] * shape[1]))
        energies[own] = np.minimum(np.maximum(even, pulses.floor), pulses.ceiling)
        sweep = sweep_phases(energies.reshape(-1, *shape)).reshape(energies.shape)[own]
        phases = rates * sweep + jitter[:, pulses.places]
        return np.concatenate([self.guess[pulses.slots][None], np.sqrt(energies[own]) * np.exp(1j * phases)])

    def shaken(self, pulses: "Pulses", parents: ComplexArray, count: int, hop: int) -> ComplexArray:
        """`count` starts: the parents, then copies whose phases drift across the band or are scrambled in one place."""
        generator, size = self._run.generator(2 + hop), math.prod(self._batch.shape)
        number, jitter = np.arange(count)[:, None], generator.normal(size=(count, size))
        near = abs(np.arange(size) - generator.uniform(0, size, (count, 1))) < size / 8
        phases = np.where(generator.random((count, 1)) < 0.6, 0.35 * jitter.cumsum(1), 3 * jitter * near)
        phases *= generator.uniform(0.4, 1.1, (count, 1)) * (number >= len(parents))
        shaken: ComplexArray = parents[number[:, 0] % len(parents)] * np.exp(1j * phases[:, pulses.places])
        return shaken

    def _draw(self, count: int, rough: bool) -> tuple[RealArray, RealArray]:
        """For each start, the rate of Newman's sweep (Schroeder's, if amplitudes differ) and phases to add to it."""
        generator, shape = self._run.generator(1), self._batch.shape
        jitter = generator.normal(size=(count, *shape))
        number = np.arange(count)
        # A mirror-symmetric start stays so in a symmetric problem, and that half-sized search often finds more.
        mirrored: BoolArray = (number % 2 == 0) & (number > 1)
        jitter[mirrored] = (jitter[mirrored] + jitter[mirrored][..., ::-1]) / np.sqrt(2)
        # Random phases win only for a few tones, or where the informative cells set the envelope.
        is_random = number % 8 >= 6 if rough and count >= 8 else number % 3 != 1
        spread = np.where(is_random, 100, generator.uniform(0.1, 0.9, count))
        rates = 1 + 0.6 / np.sqrt(shape[1]) * generator.normal(size=(count, 1, 1))
        return rates, jitter.reshape(count, shape[0] * shape[1]) * spread[:, None]
