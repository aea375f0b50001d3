"""A user's own limit, which gives ratios of powers of the transmitted samples, and their gradient."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, TypeAlias, runtime_checkable

import numpy as np

from lowcrest._base.types import ComplexArray, RealArray
from lowcrest._problem.limits.limit import Levels, Limit, Sent
from lowcrest._signal.analysis.bands import Grid
from lowcrest._signal.measures import decibels

Pullback: TypeAlias = Callable[[RealArray], ComplexArray]
"""Takes weights w; gives the gradient of sum(w * ratios) as d/dRe(y) + j d/dIm(y) for each sample y."""

Term: TypeAlias = Callable[[ComplexArray], tuple[RealArray, Pullback]]
"""Takes the transmitted samples of one pulse; gives ratios of powers, all to be kept low, and their pullback."""


@runtime_checkable
class SignalLimit(Protocol):
    """A ceiling on some ratios of powers of the transmitted signal."""

    @property
    def label(self) -> str:
        """Names the limit in messages."""

    @property
    def ceiling_db(self) -> float:
        """No ratio may exceed this."""

    def term(self, grid: Grid) -> Term:
        """Prepare for pulses on `grid`, or raise `InputError` if the limit makes no sense there."""


@dataclass(frozen=True)
class CustomLimit(Limit):
    """The highest of the ratios that `given.term` finds in each pulse stays below `given.ceiling_db`."""

    given: SignalLimit

    @property
    def label(self) -> str:
        return self.given.label

    @property
    def ceiling_db(self) -> float:
        return self.given.ceiling_db

    def _validate(self, grid: Grid) -> None:
        self.given.term(grid)

    def _measure(self, sent: Sent) -> Levels:
        term = self.given.term(sent.grid)
        return Levels(decibels(np.array([[term(pulse)[0].max() for pulse in train] for train in sent.pulses])))


def as_limit(given: SignalLimit) -> Limit:
    """One of lowcrest's limits, or a subclass that keeps its term, as it is. Anything else is wrapped."""
    return given if isinstance(given, Limit) and given._measures_its_term else CustomLimit(given)
