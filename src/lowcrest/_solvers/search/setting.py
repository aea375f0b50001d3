"""What all the pulses of a search have in common: their transmitter, their limits and their goal."""

from dataclasses import dataclass, replace
from typing import Any, Self

from lowcrest._base.types import ArrayLike
from lowcrest._problem.limits.limit import Limit
from lowcrest._problem.limits.limits import ceilings
from lowcrest._problem.problem import Problem, transmitted_grid, transmitter
from lowcrest._signal.analysis.bands import Grid
from lowcrest._signal.transmitter import Transmitter


@dataclass(frozen=True, kw_only=True)
class Goal:
    """Which peak to lower, and what the signal should be like. The defaults are those of an OFDM pulse."""

    is_periodic: bool = False
    """The pulse is one bare symbol that repeats for ever, so it is judged between its samples too."""
    is_real: bool = False
    """Judge the real part of the samples. Only carriers above the centre may be used."""
    peak_only: bool = False
    """Minimise the peak itself, so that adding power earns nothing."""
    noise_like: bool = False
    """Start from random phases only. What starts as a sweep still sounds like one at the end."""


@dataclass(frozen=True, init=False, eq=False)
class GoalProblem(Problem):
    """A problem with a goal of its own, as a multisine has, which `dataclasses.replace` keeps like any other field."""

    goal: Goal

    def __init__(self, symbols: ArrayLike, reserved: ArrayLike, *, goal: Goal, **options: Any) -> None:
        super().__init__(symbols, reserved, **options)
        object.__setattr__(self, "goal", goal)


@dataclass(frozen=True)
class Setting:
    chain: Transmitter
    grid: Grid
    converter: bool
    """The peak that counts is the one after an ideal converter."""
    limits: tuple[Limit, ...]
    """The limits that are held by penalties. The budgets belong to the `Batch`."""
    goal: Goal

    @classmethod
    def of(cls, problem: Problem, *, noise_like: bool = False) -> Self:
        goal = problem.goal if isinstance(problem, GoalProblem) else Goal()
        goal = replace(goal, noise_like=True) if noise_like else goal
        return cls(transmitter(problem), transmitted_grid(problem), problem.converter, ceilings(problem.limits), goal)

    @property
    def carrier_spacing(self) -> float:
        return self.grid.sample_rate / self.chain.length

    def bare(self, symbols: int) -> Self:
        """For pulses of so many bare symbols under no limit. The filter stays, since it scales their carriers."""
        chain = Transmitter((symbols, self.chain.shape[1]), self.chain.oversampling, taps=self.chain.taps)
        return replace(self, chain=chain, grid=replace(self.grid, size=chain.output_size, loop=False), limits=())
