"""The allocations of a problem: the groups of data cells that each keep the EVM budget against their own power.

The frame's `resource_grid` cuts a pulse into blocks and slots, and the `Allocator` divides each by what its cells hold.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from lowcrest._base.jit.buffers import aligned
from lowcrest._base.types import ComplexArray, IntArray, RealArray
from lowcrest._problem.frames.standards import resource_grid
from lowcrest._problem.limits.evm import CELLULAR_LIMITS, CONSTELLATIONS, constellation_name
from lowcrest._problem.problem import Problem, payload_code
from lowcrest._problem.roles import FrameFacts


class Allocations(NamedTuple):
    """The D allocations of each of P pulses. Some of a pulse's may be empty."""

    numbers: IntArray
    """(P, M, N) The allocation of each data cell. It is the same across one symbol's part of a block."""
    codes: IntArray
    """(P, D) The place of each allocation's constellation in `CONSTELLATIONS`."""


_known = WeakKeyDictionary[Problem, Allocations]()


def standard_evms(problem: Problem) -> Mapping[str, float]:
    """The EVM that the problem's standard allows each constellation; NR's and LTE's if it has none."""
    return getattr(problem.frame, "evm_limits", CELLULAR_LIMITS)


def allocations(problem: Problem) -> Allocations:
    """The allocations of a problem's ideal cells, worked out once."""
    if problem in _known:
        return _known[problem]
    from lowcrest._problem.allocator import allocated  # Numba loads slowly.

    frame, (symbols, carriers) = problem.frame, problem.symbols.shape[-2:]
    name, used = "", np.ones(carriers, dtype=bool)
    if isinstance(frame, FrameFacts) and frame.roles.shape == (symbols, carriers):
        name, used = frame.name, frame.roles.max(0) > 0
    block, places = resource_grid(name, used, problem.prefix, np.arange(symbols))
    cells, roles = _by_pulse(problem, problem.symbols, problem.roles)
    owners, codes = allocated(cells, roles, block, places)
    if (code := payload_code(problem)) and constellation_name(code) in CONSTELLATIONS:
        codes[:] = CONSTELLATIONS.index(constellation_name(code))
    return _known.setdefault(problem, Allocations(owners.take(block, -1), codes))


def allocation_energies(problem: Problem, sent: ComplexArray) -> tuple[RealArray, RealArray]:
    """(P, D) each, at a scale of the pulse's own: the energy of each allocation's errors, and of its ideal cells."""
    from lowcrest._problem.allocator import add_energies

    numbers, codes = allocations(problem)
    errors, ideal = aligned(2, *codes.shape)
    cells, roles, sent = _by_pulse(problem, problem.symbols, problem.roles, sent)
    add_energies(cells, roles, sent, numbers, errors, ideal)
    return errors, ideal


def _by_pulse(problem: Problem, *arrays: NDArray[Any]) -> tuple[NDArray[Any], ...]:
    """Each as (P, M, N), contiguous and read-only, so that a kernel is compiled for one kind of array."""
    shaped = tuple(np.ascontiguousarray(array).reshape(-1, *problem.symbols.shape[-2:]) for array in arrays)
    for view in shaped:
        view.flags.writeable = False
    return shaped
