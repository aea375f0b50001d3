"""A user's own limit, of which nothing is known but its term."""

from dataclasses import dataclass

import numpy as np

from lowcrest._problem.limits.limit import Levels, Limit, Sent
from lowcrest._problem.limits.term import SignalLimit
from lowcrest._signal.analysis.bands import Grid
from lowcrest._signal.measures import decibels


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
