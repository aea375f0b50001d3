"""A solver's answer, with the figures that describe it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar, Protocol

import numpy as np

from lowcrest._model.limits import signal_limits
from lowcrest._model.problem import (
    Problem,
    amplitude_bounds,
    convolution,
    filled,
    pulse_size,
    reserved_share,
    transmitted_grid,
)
from lowcrest._model.waveform import Waveform
from lowcrest._signal.measures import continuous_pmepr, decibels, pmepr, unit_scale
from lowcrest._signal.ofdm import synthesise
from lowcrest._sizes import blocks
from lowcrest._terms.term import SignalLimit
from lowcrest._types import ComplexArray, PerPulse, RealArray

HIDDEN_PEAK_DB = 0.2
"""The grid counts as too coarse when the continuous PMEPR is this far above the PMEPR on it."""


class NamedSolver(Protocol):
    """A frozen dataclass of a solver's settings."""

    name: ClassVar[str]


@dataclass(frozen=True, eq=False)
class History:
    """TR-CVE's course. Each array has shape (..., steps + 1): the start, then the state after each step.

    A pulse that stopped sooner than others of its batch repeats its last value.

    Attributes:
        cost: sum (|x| - mean|x|)^2, which the iteration minimises.
        pmepr: On the grid.
        bound: The paper's upper bound on `pmepr`, (sqrt(n CVE) + 1)^2.
    """

    cost: RealArray
    pmepr: RealArray
    bound: RealArray


@dataclass(frozen=True, eq=False)
class LimitCheck:
    """How a sidelobe limit or a notch came out. Levels are relative, so a notch 40 dB deep has reached -40."""

    label: str
    ceiling_db: float
    reached_db: PerPulse

    @property
    def met(self) -> PerPulse:
        return self.reached_db <= self.ceiling_db


@dataclass(frozen=True, kw_only=True, eq=False)
class Result:
    """What `design` returns. Each figure is a scalar for one pulse and an array for a batch, computed on first use.

    Attributes:
        problem, solver, seed: What was asked. Designing with them again gives the same result.
        waveform: The designed pulses, before any filter.
        status: "converged"; "iteration-limit" (one of the paper's solvers ran out of steps); "effort-spent"
            (`MinPMEPR` did all the work it was given, and more might gain a little); "time-limit"; or "limit-missed"
            (see `checks`).
        iterations: Steps taken; for `MinPMEPR`, gradients evaluated.
        history: Filled by `TRCVE(history=True)`.
        default_share: The limit on the reserved share that `MinPMEPR` applied because the problem set no budget.

    >>> result = lc.design(lc.Problem([[0, 0, 1, 1, 0, 0]], [0, 1, 4, 5], oversampling=10), solver=lc.TRCVE())
    >>> print(f"{result.initial_pmepr:.2f} -> {result.pmepr:.2f} at share {result.reserved_share:.2f}")
    2.00 -> 1.05 at share 0.47
    """

    problem: Problem = field(repr=False)
    solver: NamedSolver
    seed: int
    waveform: Waveform = field(repr=False)
    status: PerPulse
    iterations: PerPulse
    history: History | None = field(default=None, repr=False)
    default_share: PerPulse | None = None

    @cached_property
    def pmepr(self) -> PerPulse:
        """max|x|^2 / mean|x|^2 on the sample grid, before any filter."""
        return self._measure(self.waveform, pmepr)

    @property
    def pmepr_db(self) -> PerPulse:
        return decibels(self.pmepr)

    @cached_property
    def continuous_pmepr(self) -> PerPulse:
        """PMEPR with the peaks between samples, before any filter."""
        return np.maximum(continuous_pmepr(self.waveform.symbols), self.pmepr)

    @cached_property
    def filtered_pmepr(self) -> PerPulse | None:
        """Peak power after the filter, over (energy after it / the pulse's sample count). None without a filter."""
        filtering = convolution(self.problem)
        if filtering is None:
            return None
        stretch = pulse_size(self.problem) / filtering.output_size
        return self._measure(self.waveform, lambda samples: pmepr(filtering(samples))) * stretch

    @cached_property
    def initial_pmepr(self) -> PerPulse:
        """PMEPR of the undesigned pulse: reserved cells at their lower amplitude (usually zero), with zero phase."""
        return self._measure(undesigned(self.problem), pmepr)

    @cached_property
    def reserved_share(self) -> PerPulse:
        """Energy of the reserved cells / energy of all cells."""
        return reserved_share(self.waveform.symbols, self.problem.reserved)[()]

    @cached_property
    def checks(self) -> tuple[LimitCheck, ...]:
        """The level reached under each sidelobe limit and notch, after any filter."""
        return tuple(self._check(limit) for limit in signal_limits(self.problem.limits))

    @property
    def notes(self) -> tuple[str, ...]:
        """Sentences that the user should see: a default budget, a missed limit, a grid that hides peaks."""
        notes = []
        if self.default_share is not None:
            notes.append(
                "No reserved share or upper amplitude was given, so reserved cells may average no more power than "
                f"the non-zero informative cells: a share of at most {np.max(self.default_share):.4g}."
            )
        notes += [
            f"Limit missed: the {check.label} reached {np.max(check.reached_db):.2f} dB, not {check.ceiling_db:g} dB. "
            "Relax it, reserve more cells or power, or raise the effort."
            for check in self.checks
            if not np.all(check.met)
        ]
        return (*notes, *coarse_grid_notes(self))

    def _check(self, limit: SignalLimit) -> LimitCheck:
        term, filtering = limit.term(transmitted_grid(self.problem)), convolution(self.problem)

        def worst(samples: ComplexArray) -> list[float]:
            return [term(pulse)[0].max() for pulse in unit_scale(filtering(samples) if filtering else samples)]

        return LimitCheck(limit.label, limit.ceiling_db, decibels(self._measure(self.waveform, worst)))

    @staticmethod
    def _measure(waveform: Waveform, measure: Callable[[ComplexArray], PerPulse]) -> PerPulse:
        """Apply `measure` to the samples a block of pulses at a time, so that a large batch needs little memory."""
        *batch, symbols, carriers = waveform.symbols.shape
        cells, length = waveform.symbols.reshape(-1, symbols, carriers), waveform.oversampling * carriers
        values = np.empty(math.prod(batch))
        for block in blocks(len(cells), symbols * length):
            values[block] = measure(synthesise(cells[block], length))
        return values.reshape(batch)[()]


def undesigned(problem: Problem) -> Waveform:
    """The pulses with reserved cells at their lower amplitude (usually zero) and zero phase."""
    return filled(problem, amplitude_bounds(problem)[0])


def coarse_grid_notes(result: Result) -> tuple[str, ...]:
    """A warning if the grid hides peaks, else nothing."""
    hidden_db = float(np.max(decibels(result.continuous_pmepr / result.pmepr)))
    if hidden_db <= HIDDEN_PEAK_DB:
        return ()
    oversampling = result.problem.oversampling
    return (
        f"The grid is too coarse: at oversampling {oversampling}, peaks between samples are {hidden_db:.2f} dB above "
        f"those on it. Raise the oversampling to {max(8, 2 * oversampling)}.",
    )
