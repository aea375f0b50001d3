"""The list of steps that one pass descends on: cells, transmitter, limits, peak."""

import functools
import importlib
import pkgutil
import sys
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias, get_args

import numpy as np

from lowcrest._base.jit.buffers import aligned
from lowcrest._base.jit.structs import Struct, address
from lowcrest._base.types import RealArray
from lowcrest._problem.limits.limit import Limit
from lowcrest._solvers.search.descent.tape import State
from lowcrest._solvers.search.passes import View
from lowcrest._solvers.search.steps.balance import balancing
from lowcrest._solvers.search.steps.bare import Source, bare_symbols
from lowcrest._solvers.search.steps.chain import transmitted
from lowcrest._solvers.search.steps.held import Draft, Held
from lowcrest._solvers.search.steps.peak import peak_of
from lowcrest._solvers.search.steps.spectrum import Spectra
from lowcrest._solvers.search.units import Units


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
    peak = peak_of(source.samples, nominal, units.rest.energy * view.length)
    draft = Draft(units, source, spectra, blank_state(units), fail, balancing(units), on_samples, peak, [])
    for each in held:
        each.add_to(draft)
    # Backward, the peak writes the samples' gradient and the source writes the cells'. The other steps add to those.
    return linked(draft.state, [*draft.on_cells, *source.steps, *draft.on_samples, peak, *draft.on_peak], source)


def blank_state(units: Units) -> State:
    """Room for one unit's cells and their gradient, with no steps yet."""
    cells, gradient = (aligned(units.slots[0].size, dtype=np.complex64) for _ in range(2))
    return State(steps=np.zeros(0, dtype=np.int64), count=0, cells=cells, gradient=gradient)


def linked(state: State, steps: list[Struct], source: Source) -> Objective:
    """The objective whose `state` runs these steps."""
    state.steps, state.count = np.array([address(step) for step in steps]), len(steps)
    return Objective(state, steps, source)


def _held(limit: Limit, held_db: RealArray) -> Held[Any]:
    [held] = [held for kind, held in held_classes().items() if isinstance(limit, kind)]
    return held(limit, held_db)


@functools.cache
def held_classes() -> dict[type[Limit], type[Held[Any]]]:
    """For each class of limit, its `Held[ThatLimit]`, from whichever module of this package defines it."""
    for module in pkgutil.iter_modules(sys.modules[__package__].__path__):
        importlib.import_module(f"{__package__}.{module.name}")
    classes: list[Any] = Held.__subclasses__()
    return {get_args(held.__orig_bases__[0])[0]: held for held in classes}
