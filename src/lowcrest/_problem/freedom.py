"""Where each cell may go: the one statement of a design's budgets, which every engine reads.

A cell is either held at its ideal value, or free to make a move b from it. Each free cell has bounds of its own,
floor <= |b|^2 <= ceiling, and belongs to a group of its pulse, whose cells share a budget, sum |b|^2 <= budget.
The reserved cells are group 0. Their ideal value is zero, so their move is what they are filled with. The data cells
make any number of further groups, one for each allocation, and their move is their error.

`Freedom` holds the limits as ratios, which suits an engine that measures the energies itself. `Freedom.free_cells`
turns them into energies.
"""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from lowcrest._base.sizes import blocks
from lowcrest._base.types import ComplexArray, IntArray, RealArray
from lowcrest._problem.allocations import allocations, standard_evms
from lowcrest._problem.limits.evm import data_rms, decision_distance, limits_by_code
from lowcrest._problem.limits.limits import Limits, moves_data
from lowcrest._problem.problem import Problem, amplitude_bounds, data_cells, payload_code, share_limit
from lowcrest._problem.roles import Role, Roles
from lowcrest._signal.measures import power

RESERVED_GROUP, FIRST_DATA_GROUP = 0, 1
"""Data group d has the number FIRST_DATA_GROUP + d."""

_BYTES_REACH = 0.8
"""The default `peak_evm` lets a cell that carries bytes move this fraction of the way to the decision boundary."""

_RESERVED_MARGIN, _DATA_MARGIN = 2e-12, 1e-9
"""Limits are drawn in by these fractions, so that they still hold after rounding."""


@dataclass(frozen=True, eq=False)
class FreeCells:
    """The free cells of P pulses as one list, with their limits as energies in units of their pulse's `scale`.

    Attributes:
        scale: (P,) The amplitude that brings a pulse's undesigned mean power to one.
        energy: (P,) The energy of a pulse's ideal cells.
        budget: (P, groups) The largest total energy of each group's moves; inf if there is no limit.
        first: (P + 1,) Pulse p owns the free cells first[p] to first[p + 1].
        places: Where each free cell stands in the flattened (P, M, N) cells, in rising order.
        group: The number of each free cell's group within its pulse.
        floor, ceiling: The least and the largest energy of each free cell's move.
    """

    scale: RealArray
    energy: RealArray
    budget: RealArray
    first: IntArray
    places: IntArray
    group: IntArray
    floor: RealArray
    ceiling: RealArray

    @cached_property
    def account(self) -> IntArray:
        """For each free cell, where its group stands in the flattened `budget`."""
        return np.repeat(np.arange(0, self.budget.size, self.budget.shape[1]), np.diff(self.first)) + self.group

    def group_sums(self, values: RealArray) -> RealArray:
        """(P, groups) The sums of values that are given for each free cell."""
        sums = np.bincount(self.account, values, self.budget.size)
        return np.asarray(sums, dtype=np.float64).reshape(self.budget.shape)

    def project(self, moves: ComplexArray) -> None:
        """Bring the moves within the limits, in place, keeping their phases.

        Each is clipped to its own bounds. Then a group that is over its budget shrinks what its cells have above
        their floors, by one factor. That is the nearest allowed point unless a group meets both kinds of limit.
        """
        energies = np.square(moves.real) + np.square(moves.imag)
        above_floor = np.clip(energies, self.floor, self.ceiling) - self.floor
        wanted, spare = self.group_sums(above_floor), np.maximum(self.budget - self.group_sums(self.floor), 0)
        above_floor *= np.divide(spare, wanted, out=np.ones_like(spare), where=wanted > spare).ravel()[self.account]
        has_no_phase = energies < 1e-300
        moves[has_no_phase], energies[has_no_phase] = 1, 1
        moves *= np.sqrt((self.floor + above_floor) / energies)


@dataclass(frozen=True, eq=False)
class Freedom:
    """What may change in P pulses whose data makes D groups, and by how much. Null cells and pilots are held.

    Attributes:
        ideal: (P, M, N) The cells before any design, with zeros in the reserved ones.
        roles: (P, M, N) The `Role` of each cell.
        share: (P,) The largest share of a pulse's energy that its reserved cells may take; 1 is no limit.
        evm: (P, D) The largest rms error of each data group, over the rms of that group's own ideal cells.
            0 holds the group, and inf is no limit.
        peak_evm: (P, D) The largest error of any one cell of each data group, over the rms of all the pulse's data.
        lower, upper: Bounds on the amplitude of the reserved cells: a number, or one for each cell.
        allocation: The data group of each data cell, from 0 to D - 1. It broadcasts to the cells.
    """

    ideal: ComplexArray
    roles: Roles
    _: KW_ONLY
    share: RealArray
    evm: RealArray
    peak_evm: RealArray
    lower: RealArray | float = 0.0
    upper: RealArray | float = np.inf
    allocation: IntArray | int = 0

    @classmethod
    def of(cls, problem: Problem, share: RealArray | None = None) -> Self:
        """The freedom that a problem's limits give. `share` replaces its limit on the reserved share."""
        shape = (-1, *problem.symbols.shape[-2:])
        ideal = problem.symbols.reshape(shape)
        limits = problem.limits
        has_evm = moves_data(limits) and (limits.evm or limits.peak_evm)
        allocation, codes = allocations(problem) if has_evm else (0, np.zeros((len(ideal), 1), int))
        evm, peak_evm = (by_code[codes] for by_code in evm_limits(limits, standard_evms(problem)))
        if (code := payload_code(problem)) and has_evm and limits.peak_evm is None and not limits.link:
            rms = data_rms(problem.symbols, data_cells(problem)).reshape(-1, 1)
            peak_evm[:] = _BYTES_REACH * decision_distance(code) / np.where(rms > 0, rms, 1)
        lower, upper = (b.reshape(shape) if any(b.strides) else float(b.flat[0]) for b in amplitude_bounds(problem))
        share = np.ravel(share_limit(problem) if share is None else share)
        roles = problem.roles.reshape(shape)
        return cls(
            ideal, roles, share=share, evm=evm, peak_evm=peak_evm, lower=lower, upper=upper, allocation=allocation
        )

    def free_cells(self) -> FreeCells:
        """The cells that the limits leave room to move, and those limits as energies."""
        pulses, symbols, _ = self.ideal.shape
        size, moves = self.ideal[0].size, (self.evm > 0) & (self.peak_evm > 0)
        is_free = self.roles == Role.RESERVED
        if not (np.all(self.upper) and self.share.all()):
            is_free &= np.greater(self.upper, 0) & (self.share > 0)[:, None, None]
        if moves.any():
            is_free |= (self.roles == Role.DATA) & moves[np.arange(pulses)[:, None, None], self.allocation]
        places = np.flatnonzero(is_free)
        first, pulse = np.searchsorted(places, size * np.arange(pulses + 1)), places // size
        is_data = self.roles.ravel()[places] == Role.DATA
        group = np.where(is_data, FIRST_DATA_GROUP + self._at(self.allocation, places), RESERVED_GROUP)

        lower, norm = np.where(is_data, 0, self._at(self.lower, places)), _norms(self.ideal.reshape(pulses, size))
        scale = norm.copy()
        if lower.any():
            np.hypot.at(scale, pulse, lower)
        scale = np.where(scale > 0, scale, 1) / math.sqrt(symbols)
        energy = np.square(norm / scale)

        budget, share = np.zeros((pulses, FIRST_DATA_GROUP + moves.shape[1])), self.share
        filling = energy * share * (1 - _RESERVED_MARGIN)
        budget[:, RESERVED_GROUP] = np.divide(filling, 1 - share, out=np.full(pulses, np.inf), where=share < 1)
        with np.errstate(over="ignore"):
            floor, ceiling = np.square(lower / scale[pulse]), np.square(self._at(self.upper, places) / scale[pulse])
        margin = np.where(floor * (1 + 3 * _RESERVED_MARGIN) < ceiling, _RESERVED_MARGIN, 0)
        floor, ceiling = floor * (1 + margin), ceiling * (1 - margin)
        if is_data.any():
            budget[:, FIRST_DATA_GROUP:], peaks = self._error_energies(scale)
            ceiling = np.where(is_data, peaks[pulse, group - FIRST_DATA_GROUP], ceiling)
        return FreeCells(scale, energy, budget, first, places, group, floor, ceiling)

    def project(self, cells: ComplexArray) -> ComplexArray:
        """Any cells (P, M, N), brought within the limits by `FreeCells.project`."""
        free, allowed = self.free_cells(), self.ideal.copy()
        scales = np.repeat(free.scale, np.diff(free.first))
        moves = (cells - self.ideal).ravel()[free.places] / scales
        free.project(moves)
        allowed.reshape(-1)[free.places] += moves * scales
        return allowed

    def _error_energies(self, scale: RealArray) -> tuple[RealArray, RealArray]:
        """(P, D) each: the largest energy of all a data group's errors, and of any one of them."""
        data, (pulses, groups) = self.roles == Role.DATA, self.evm.shape
        count, rms = data.sum((1, 2))[:, None], (data_rms(self.ideal, data) * ((1 - _DATA_MARGIN) / scale))[:, None]
        accounts = np.broadcast_to(groups * np.arange(pulses)[:, None, None] + self.allocation, data.shape)[data]
        powers = power(self.ideal[data] / np.repeat(scale, count[:, 0]))
        energies = np.bincount(accounts, powers, self.evm.size).reshape(pulses, groups)
        with np.errstate(invalid="ignore", divide="ignore"):  # A group may be empty.
            fraction = energies / energies.cumsum(1)[:, -1:]  # In order, so that empty groups change no bit.
            total = count * np.square(self.evm * rms) * fraction
            peak = np.square(self.peak_evm * rms)
        return np.where(energies > 0, total, 0), np.where(energies > 0, peak, 0)

    def _at(self, values: NDArray[Any] | float, places: IntArray) -> Any:
        """Those of `values`, which broadcast to the cells, that stand at `places`. One number stays one number."""
        return np.broadcast_to(values, self.ideal.shape).flat[places] if np.ndim(values) else values


def evm_limits(limits: Limits, standard: Mapping[str, float]) -> tuple[RealArray, RealArray]:
    """The EVM and the peak EVM of each of the `CONSTELLATIONS`: 0 if the data may not move, and inf for no limit."""
    evm, peak_evm = (limits.evm or np.inf, limits.peak_evm or np.inf) if moves_data(limits) else (0.0, 0.0)
    return limits_by_code(evm, standard), limits_by_code(peak_evm, standard)


def _norms(rows: ComplexArray) -> RealArray:
    """The 2-norm of each row, even where its square would overflow or vanish."""
    parts, norms = rows.view(np.float64), np.empty(len(rows))
    for block in blocks(len(rows), parts.shape[1]):
        with np.errstate(over="ignore"):
            norms[block] = np.sqrt(np.square(parts[block]).sum(1))
    for gain, extreme in ((2.0**-600, norms > 1e140), (2.0**600, norms < 1e-140)):
        norms[extreme] = np.sqrt(np.square(parts[extreme] * gain).sum(1)) / gain
    return norms
