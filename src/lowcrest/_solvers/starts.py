"""Where `MinPMEPR` starts from."""

import functools

import numpy as np

from lowcrest._signal.phasings import sweep_phases
from lowcrest._solvers.batch import Batch
from lowcrest._solvers.run import Run
from lowcrest._solvers.trcve import TRCVE, first_guess
from lowcrest._types import BoolArray, ComplexArray, RealArray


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

    def of(self, index: int, count: int) -> ComplexArray:
        """`count` rows of free cells, not yet within the limits."""
        free = self._batch.free(index)
        region = self._batch.region(index, free)
        rough = bool(region.floor.any())
        rates, jitter = self._draws(count - 1, rough)
        even = min(region.budget, len(free)) / region.floor.size
        energies = np.zeros(free.shape)
        energies[free] = np.minimum(np.maximum(even, region.floor), region.ceiling)
        phases = rates * sweep_phases(energies)[free] + jitter[:, free]
        return np.concatenate([self.guess[index][free][None], np.sqrt(energies[free]) * np.exp(1j * phases)])

    def _draw(self, count: int, rough: bool) -> tuple[RealArray, RealArray]:
        """For each start, the rate of Newman's sweep (Schroeder's, if amplitudes differ) and phases to add to it."""
        generator, shape = self._run.generator(1), self._batch.cells.shape[1:]
        jitter = generator.normal(size=(count, *shape))
        number = np.arange(count)
        # A mirror-symmetric start stays so in a symmetric problem, and that half-sized search often finds more.
        mirrored: BoolArray = (number % 2 == 0) & (number > 1)
        jitter[mirrored] = (jitter[mirrored] + jitter[mirrored][..., ::-1]) / np.sqrt(2)
        # Random phases win only for a few tones, or where the informative cells set the envelope.
        is_random = number % 8 >= 6 if rough and count >= 8 else number % 3 != 1
        spread = np.where(is_random, 100, generator.uniform(0.1, 0.9, count))
        rates = 1 + 0.6 / np.sqrt(shape[1]) * generator.normal(size=(count, 1))
        return rates, jitter * spread[:, None, None]
