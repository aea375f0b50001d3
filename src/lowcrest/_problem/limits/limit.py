"""What every limit with a ceiling provides: its meaning, its exact check and its margin.

Such a limit is no set to project onto, as the budgets are, so a design can miss it. docs/architecture.md says how to
add one.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from lowcrest._base.types import BoolArray, ComplexArray, IntArray, RealArray
from lowcrest._problem.roles import Roles
from lowcrest._signal.analysis.bands import Density, Grid
from lowcrest._signal.measures import unit_scale
from lowcrest._signal.transmitter import Transmitter


@dataclass(frozen=True)
class Sent:
    """A block of trains as they are transmitted, for limits to measure. A lone pulse is a train of one.

    What several limits need is computed once, and only if one of them asks.
    """

    chain: Transmitter
    grid: Grid
    cells: ComplexArray
    """The cells that are sent, as (trains, pulses, M, N). The other arrays of cells have this shape too."""
    active: BoolArray
    """The cells that are not null."""
    filters: ComplexArray | None = None
    """(trains, pulses, taps): the receive filters, if the pulses have them already."""
    ideal: ComplexArray = field(default_factory=lambda: np.zeros(0, dtype=np.complex128))
    """The cells before the design, at the scale of `cells`. Checks get these; the design of a filter does not."""
    roles: Roles = field(default_factory=lambda: np.zeros(0, dtype=np.uint8))
    """The `Role` of each cell, given whenever `ideal` is."""
    labels: IntArray = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    """The point of a constellation that each cell carries, given under a link."""

    @cached_property
    def samples(self) -> ComplexArray:
        """The samples after the transmit filter, as (trains, pulses, samples)."""
        return self.chain(self.cells)

    @cached_property
    def pulses(self) -> ComplexArray:
        """`samples` with each pulse scaled so that its powers can neither overflow nor vanish."""
        return unit_scale(self.samples)

    @cached_property
    def density(self) -> Density:
        """The spectral density of `pulses`."""
        return Density(self.grid, self.pulses)


class Levels(NamedTuple):
    """What a limit measured, as in `LimitCheck`. Each is (trains, pulses), or (trains,) for a figure of the train."""

    reached_db: RealArray
    mean_db: RealArray | None = None
    peak_db: RealArray | None = None


class Limit(ABC):
    """A ceiling on a figure of the sent pulse. The methods are private, since the subclasses are public."""

    _is_on_cells: ClassVar[bool] = False
    """It reads only the cells, so the search can hold it without going through the transmitter."""
    _measures_its_term: ClassVar[bool] = True
    """False for a user's subclass that replaces `term`, which is then treated as a custom limit."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "term" in cls.__dict__:
            cls._measures_its_term = "_measure" in cls.__dict__

    @property
    @abstractmethod
    def label(self) -> str:
        """Names the limit in messages."""

    @property
    @abstractmethod
    def ceiling_db(self) -> float:
        """The highest level that meets the limit."""

    @property
    def _margin_db(self) -> float:
        """The search counts the limit as met only this far inside it, for what lies between the points that it sees."""
        return 0.05

    @property
    def _held_db(self) -> float:
        """The level that the search first holds the figure to."""
        return self.ceiling_db - self._margin_db

    def _validate(self, grid: Grid) -> None:  # noqa: B027 (Most limits on the cells make sense on any grid.)
        """Raise `InputError` if the limit makes no sense on the grid, or is too large to judge."""

    @abstractmethod
    def _measure(self, sent: Sent) -> Levels:
        """The exact check: in double precision, and apart from any search."""
