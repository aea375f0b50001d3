"""What all the pulses of a search have in common: their transmitter, their limits and their goal."""

from dataclasses import dataclass, replace
from typing import Self

from lowcrest._problem.limits.limit import Limit
from lowcrest._problem.limits.limits import ceilings
from lowcrest._problem.problem import Problem, transmitted_grid, transmitter
from lowcrest._signal.analysis.bands import Grid
from lowcrest._signal.transmitter import Transmitter
from lowcrest._solvers.search.goal import Goal, goal_of


@dataclass(frozen=True)
class Setting:
    chain: Transmitter
    grid: Grid
    converter: bool
    """The peak that counts is the one after an ideal converter."""
    limits: tuple[Limit, ...]
    """Those that are held by penalties. The budgets belong to the `Batch`."""
    goal: Goal

    @classmethod
    def of(cls, problem: Problem) -> Self:
        limits = ceilings(problem.limits)
        return cls(transmitter(problem), transmitted_grid(problem), problem.converter, limits, goal_of(problem))

    @property
    def carrier_spacing(self) -> float:
        return self.grid.sample_rate / self.chain.length

    def bare(self, symbols: int) -> Self:
        """For pulses of so many bare symbols under no limit. The filter stays, since it scales their carriers."""
        chain = Transmitter((symbols, self.chain.shape[1]), self.chain.oversampling, taps=self.chain.taps)
        return replace(self, chain=chain, grid=replace(self.grid, size=chain.output_size, loop=False), limits=())
