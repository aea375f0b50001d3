"""`MinPMEPR`'s search on one pulse when it is judged after a filter, or under sidelobe and notch limits.

These limits are not sets that one can project onto, so they enter by an augmented Lagrangian. The share and the
amplitudes still hold exactly at every step.
"""

import math

import numpy as np

from lowcrest._kernels.compile import exposed
from lowcrest._kernels.lbfgs import advance, restart, search_space
from lowcrest._kernels.pulses import Pulses
from lowcrest._kernels.region import Region, project
from lowcrest._model.limits import signal_limits
from lowcrest._model.problem import convolution, transmitted_grid
from lowcrest._signal.measures import power
from lowcrest._signal.ofdm import demodulate, synthesise
from lowcrest._solvers.batch import Batch
from lowcrest._solvers.found import Found, best_of
from lowcrest._solvers.run import Run
from lowcrest._solvers.starts import Starts
from lowcrest._terms.peak import smooth_log_pmepr
from lowcrest._types import ComplexArray, RealArray

_NEPERS_PER_DB = math.log(10) / 10
_AIM, _ENOUGH = 0.15 * _NEPERS_PER_DB, 0.1 * _NEPERS_PER_DB
"""Aim this far inside each limit, and accept this far, so that it holds between Doppler cuts and after rounding."""

_MEMORY = 24
_EXPLORE = (2, 3, 3)
_POLISH = (4, 4, 5, 5, 6, 6, 7, 7, 8, 8, 9, 9)
"""The objective's sharpness, k in 2^k + 1, in each round. Multipliers are updated between rounds."""

_EXTRA_ROUNDS = 8
"""For limits that are still missed at the end."""

_STIFFNESS = 0.02

_advance, _restart, _project = exposed(advance), exposed(restart), exposed(project)


class Objective:
    """log PMEPR of the transmitted pulse, smoothed, plus the limits' penalties, as a function of the free cells."""

    def __init__(self, batch: Batch, pulse: Pulses) -> None:
        cells = pulse.symbols[pulse.numbers[0]] * pulse.gain[0]
        wide = cells * pulse.splitter
        self._cells, self._length = wide - (wide - cells), batch.length
        self._free = np.divmod(pulse.places[0], batch.shape[1])
        self._filter, grid = convolution(batch.problem), transmitted_grid(batch.problem)
        self.size = grid.size
        limits = signal_limits(batch.problem.limits)
        self._terms = [(limit.term(grid), limit.ceiling_db * _NEPERS_PER_DB - _AIM) for limit in limits]

    def __len__(self) -> int:
        return len(self._terms)

    def __call__(
        self, free_cells: ComplexArray, squarings: int, multipliers: list[RealArray], stiffness: RealArray
    ) -> tuple[float, ComplexArray, float, list[RealArray]]:
        """The value, its gradient, the PMEPR, and the log of each term's ratios over their aim."""
        cells = self._cells.copy()
        cells[self._free] = free_cells
        samples = synthesise(cells, self._length)
        if self._filter:
            samples = self._filter(samples)
        value, gradient, pmepr = smooth_log_pmepr(samples, squarings)
        excesses = []
        for (term, aim), multiplier, spring in zip(self._terms, multipliers, stiffness, strict=True):
            ratios, pullback = term(samples)
            ratios = ratios + 1e-300
            excesses.append(np.log(ratios) - aim)
            force = np.maximum(multiplier + spring * excesses[-1], 0)
            if force.any():
                value += float(np.square(force).sum()) / (2 * spring)
                gradient += pullback(force / ratios)
        if self._filter:
            gradient = self._filter.adjoint(gradient)
        return value, demodulate(gradient, cells.shape[1], self._length)[self._free] * self._length, pmepr, excesses


class _Candidate:
    """One start on its way down, with its multipliers and the best point that it has met."""

    def __init__(self, objective: Objective, pulse: Pulses, cells: ComplexArray, run: Run) -> None:
        self._objective, self._run, self._index = objective, run, pulse.numbers[0]
        self._region = Region(pulse.floor[0], pulse.ceiling[0], pulse.budget[0], pulse.has_rings)
        self._energy = pulse.energy[0]
        self.cells = cells.copy()
        _project(self._region, self.cells)
        self._multipliers = [np.zeros(1)] * len(objective)
        self._stiffness, self._worst = np.full(len(objective), _STIFFNESS), np.full(len(objective), np.inf)
        self._best, self._converged, self._gradients = self.cells, False, 0
        self.rank, self.merit = (math.inf, math.inf), math.inf

    @property
    def found(self) -> Found:
        return Found._make(np.array([field]) for field in (*self.rank, self._best, self._converged, self._gradients))

    def descend(self, squarings: int, gradients: int, share: float) -> None:
        """One round: minimise, then move the multipliers, and stiffen any limit that is not coming closer."""
        if self._run.stopped:
            return
        size, search = self.cells.size, search_space(self.cells.size, _MEMORY)
        search.trial[:size] = self.cells
        for taken in range(gradients):
            cells = search.trial[:size].copy()
            value, search.gradient[:size], pmepr, excesses = self._objective(
                cells, squarings, self._multipliers, self._stiffness
            )
            rank = (sum(max(float(excess.max()) - (_AIM - _ENOUGH), 0.0) for excess in excesses), pmepr)
            if rank < self.rank:
                self.rank, self._best = rank, cells
            if taken == 0:
                _restart(search, 0.1 * (self._energy + power(cells).sum()) / 2**squarings)
            converged = _advance(search, self._region, value, 1e-3 / 2**squarings)
            if value == search.state["value"][0]:
                self.cells, reached, self.merit = cells, excesses, math.log(pmepr) + 0.2 * rank[0]
            self._converged, self._gradients = converged, self._gradients + 1
            self._run.done[self._index] += share
            if converged or self._run.stopped:
                break
        for term, excess in enumerate(reached):
            self._multipliers[term] = np.maximum(self._multipliers[term] + self._stiffness[term] * excess, 0)
            if excess.max() > max(self._worst[term] / 3, (_AIM - _ENOUGH) / 2):
                self._stiffness[term] *= 3
            self._worst[term] = excess.max()


def shape(batch: Batch, pulse: Pulses, starts: Starts, effort: float, run: Run) -> Found:
    """The lowest PMEPR found that meets the limits or, failing that, the nearest miss."""
    objective = Objective(batch, pulse)
    count = min(max(round(effort * min(2**16 / objective.size, 16)), 1), 1024)
    finalists = math.ceil(count / 6)
    least = min(max(2**17 // objective.size, 5), 50)  # Fewer steps would save a short pulse little, and cost it much.
    gradients = max(round(min(effort, effort**0.5) * (150 if objective.size <= 2**15 else 60)), least)
    share = 1 / (gradients * (count * len(_EXPLORE) + finalists * len(_POLISH)))
    rows = starts.of(pulse, count)[:, 0]

    undesigned = _Candidate(objective, pulse, np.zeros_like(rows[0]), run)
    undesigned.descend(0, 1, 0.0)
    candidates = [_Candidate(objective, pulse, cells, run) for cells in rows]
    for candidate in candidates:
        for squarings in _EXPLORE:
            candidate.descend(squarings, gradients, share)
    candidates.sort(key=lambda candidate: candidate.merit)
    for candidate in candidates[:finalists]:
        for squarings in _POLISH:
            candidate.descend(squarings, gradients, share)
    leader = min(candidates, key=lambda candidate: candidate.rank)
    for _ in range(_EXTRA_ROUNDS):
        if leader.rank[0] > 0:
            leader.descend(_POLISH[-1], gradients, share)
    return best_of([candidate.found for candidate in (undesigned, *candidates)])
