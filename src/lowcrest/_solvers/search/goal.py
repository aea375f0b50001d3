"""What a multisine asks of the search, beyond a `Problem`."""

from dataclasses import dataclass
from typing import Any

from lowcrest._base.types import ArrayLike
from lowcrest._problem.problem import Problem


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
    """A problem with a goal of its own, which `dataclasses.replace` keeps like any other field."""

    goal: Goal

    def __init__(self, symbols: ArrayLike, reserved: ArrayLike, *, goal: Goal, **options: Any) -> None:
        super().__init__(symbols, reserved, **options)
        object.__setattr__(self, "goal", goal)


def goal_of(problem: Problem) -> Goal:
    return problem.goal if isinstance(problem, GoalProblem) else Goal()
