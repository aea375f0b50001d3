"""The list of steps that one pass descends on: cells, transmitter, limits, peak."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from lowcrest._base.jit.buffers import aligned
from lowcrest._base.jit.structs import Struct, address
from lowcrest._base.types import RealArray
from lowcrest._problem.limits.adjacent import AdjacentLimit
from lowcrest._problem.limits.custom import CustomLimit
from lowcrest._problem.limits.division import DivisionLimit
from lowcrest._problem.limits.limit import Limit
from lowcrest._problem.limits.mask import Mask
from lowcrest._problem.limits.notch import Notch
from lowcrest._problem.limits.sidelobes import SidelobeLimit
from lowcrest._solvers.search.descent.tape import State
from lowcrest._solvers.search.passes import View
from lowcrest._solvers.search.steps.balance import balancing
from lowcrest._solvers.search.steps.bands import HeldAdjacent, HeldMask, HeldNotch
from lowcrest._solvers.search.steps.bare import Source, bare_symbols
from lowcrest._solvers.search.steps.chain import transmitted
from lowcrest._solvers.search.steps.custom import HeldCustom
from lowcrest._solvers.search.steps.division import HeldDivision
from lowcrest._solvers.search.steps.held import Draft, Held
from lowcrest._solvers.search.steps.peak import peak_of
from lowcrest._solvers.search.steps.sidelobes import HeldSidelobes
from lowcrest._solvers.search.steps.spectrum import Spectra
from lowcrest._solvers.search.units import Units

_HELD: dict[type[Limit], type[Held[Any]]] = {
    SidelobeLimit: HeldSidelobes,
    Notch: HeldNotch,
    Mask: HeldMask,
    AdjacentLimit: HeldAdjacent,
    DivisionLimit: HeldDivision,
    CustomLimit: HeldCustom,
}


class Objective(NamedTuple):
    """One thread's copy, since the steps write to their own buffers."""

    state: State
    steps: list[Struct]
    """`state` holds only their addresses."""
    source: Source


Builder: TypeAlias = Callable[[Units, View, RealArray, Callable[[BaseException], None]], Objective]


def objective(units: Units, view: View, held_db: RealArray, fail: Callable[[BaseException], None]) -> Objective:
    """`held_db` has a row for each of the setting's limits. `fail` is told of a custom limit's error."""
    if view.phases:
        source, nominal = transmitted(units, view.phases), units.setting.chain.nominal_size
    else:
        source = bare_symbols(units, view.length)
        nominal = source.size + units.rest.symbols * view.length
    limits = zip(units.setting.limits, held_db, strict=True)
    held = [_held(limit, levels) for limit, levels in limits if view.phases or limit._is_on_cells]
    on_samples: list[Struct] = []
    spectra = Spectra(units, source, [each.spectrum_use for each in held if each.spectrum_use], on_samples)
    draft = Draft(units, source, spectra, blank_state(units), fail, balancing(units), on_samples)
    for each in held:
        each.add_to(draft)
    # Backward, the peak writes the samples' gradient and the source writes the cells'. The other steps add to those.
    peak = peak_of(source.samples, nominal, units.rest.energy * view.length)
    return linked(draft.state, [*draft.on_cells, *source.steps, *draft.on_samples, peak], source)


def blank_state(units: Units) -> State:
    """Room for one unit's cells and their gradient, with no steps yet."""
    cells, gradient = (aligned(units.slots[0].size, dtype=np.complex64) for _ in range(2))
    return State(steps=np.zeros(0, dtype=np.int64), count=0, cells=cells, gradient=gradient)


def linked(state: State, steps: list[Struct], source: Source) -> Objective:
    """The objective whose `state` runs these steps."""
    state.steps, state.count = np.array([address(step) for step in steps]), len(steps)
    return Objective(state, steps, source)


def _held(limit: Limit, held_db: RealArray) -> Held[Any]:
    return next(held for kind, held in _HELD.items() if isinstance(limit, kind))(limit, held_db)
