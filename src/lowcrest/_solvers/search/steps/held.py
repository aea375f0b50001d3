"""How a limit joins the objective."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

from lowcrest._base.jit.structs import Struct
from lowcrest._base.types import RealArray
from lowcrest._problem.limits.limit import Limit
from lowcrest._solvers.search.descent.tape import State
from lowcrest._solvers.search.steps.bare import Source
from lowcrest._solvers.search.steps.peak import Peak
from lowcrest._solvers.search.steps.spectrum import Spectra, SpectrumUse
from lowcrest._solvers.search.units import Units

_Limit = TypeVar("_Limit", bound=Limit)


@dataclass(frozen=True)
class Draft:
    """An objective while its limits add their steps. Each step goes on the list for the values that it reads."""

    units: Units
    source: Source
    """The transmitted samples."""
    spectra: Spectra
    """Their spectra, which the limits share."""
    state: State
    fail: Callable[[BaseException], None]
    """To be told of an error in a step that is written in Python."""
    on_cells: list[Struct]
    """Steps that read `state.cells`, and backward add to `state.gradient`."""
    on_samples: list[Struct]
    """Steps that read the source or its spectra, and backward add to the gradient there."""
    peak: Peak
    on_peak: list[Struct]
    """Steps that read what `peak` has found, and set its `forces`."""


@dataclass(frozen=True)
class Held(ABC, Generic[_Limit]):
    """A limit as the search holds it. `objective` finds the subclass for a limit by its type argument."""

    limit: _Limit
    held_db: RealArray
    """For each unit, the level that counts as meeting the limit."""

    @property
    def spectrum_use(self) -> SpectrumUse | None:
        """What it will ask of `Draft.spectra`, if anything."""
        return None

    @abstractmethod
    def add_to(self, draft: Draft) -> None:
        """Append its steps to one of the draft's lists."""
