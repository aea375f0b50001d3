"""The role of each cell, from lists of carrier numbers. Frames, standards, specs and flags all build this one map."""

from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from lowcrest._base.errors import InputError, number_array
from lowcrest._base.sizes import MAX_PULSE_SAMPLES, require_size
from lowcrest._base.types import BoolArray, ComplexArray, IntArray
from lowcrest._problem.roles import Role, Roles

Carriers: TypeAlias = Any
"""Carrier numbers; or a list of them for each symbol, which repeats; or a boolean mask (N,) or (M, N)."""

Pilots: TypeAlias = Mapping[int, Any] | Sequence[Mapping[int, Any]]
"""A value, or one for each symbol, by carrier number; or such a mapping for each symbol. Both repeat."""


@dataclass(frozen=True, kw_only=True)
class Numbering:
    """How a user counts carriers.

    Attributes:
        first: The number of the first carrier, 0 or 1; None for signed numbers, with 0 at the centre.
        fft_order: The first carrier is the centre one, and those below the centre come last, as in an FFT.
    """

    first: int | None = None
    fft_order: bool = False

    def span(self, carriers: int) -> tuple[int, int]:
        """The lowest and the highest number. Counted from 0, FFT bins and signed numbers never clash, so both do."""
        if self.fft_order and not self.first:
            return -(carriers // 2), carriers - 1
        lowest = -(carriers // 2) if self.first is None else self.first
        return lowest, lowest + carriers - 1

    def columns(self, numbers: Any, carriers: int) -> IntArray:
        """Where carriers lie in ascending frequency."""
        listed = np.asarray(numbers, dtype=np.int64) - (self.first or 0)
        return (listed + carriers // 2) % carriers if self.fft_order or self.first is None else listed

    def numbers(self, carriers: int) -> IntArray:
        """The number of each column."""
        signed = np.arange(carriers, dtype=np.int64) - carriers // 2
        if self.first is None:
            return signed
        return self.first + (signed % carriers if self.fft_order else signed + carriers // 2)

    def ascending(self, values: NDArray[Any]) -> NDArray[Any]:
        """The user's values for each carrier, in ascending frequency."""
        return np.fft.fftshift(values, -1) if self.fft_order else values

    def stray(self, name: str, numbers: Sequence[int], carriers: int) -> str:
        """An error message for the first of `numbers` that is out of range; empty if none is."""
        lowest, highest = self.span(carriers)
        for number in numbers:
            if not lowest <= number <= highest:
                return (
                    f"{name} names carrier {number}, which is out of range: "
                    f"the {carriers} carriers are numbered {lowest} to {highest}."
                )
        return ""

    def mask(self, name: str, listed: Carriers, shape: tuple[int, int]) -> BoolArray:
        """The cells that `listed` names."""
        if (given := _boolean(listed)) is not None:
            if given.ndim > 2 or given.shape[-1] != shape[1]:
                raise InputError(f"The mask {name} has shape {given.shape}. Give {shape[1:]} or {shape}.")
            return repeated(name, self.ascending(np.atleast_2d(given)), shape[0])
        rows = by_symbol(name, listed)
        pattern = np.zeros((min(len(rows), shape[0] + 1), shape[1]), dtype=bool)
        for row, numbers in zip(pattern, rows, strict=False):
            if fault := self.stray(name, numbers, shape[1]):
                raise InputError(fault)
            if len(numbers) == shape[1] > 2 and set(numbers) <= {0, 1}:
                raise InputError(
                    f"{name} looks like a mask of 0 and 1. Give it as booleans, as with .astype(bool), or list the "
                    "carriers' numbers."
                )
            row[self.columns(numbers, shape[1])] = True
        return repeated(name, pattern, shape[0])


def by_symbol(name: str, listed: Carriers) -> list[list[int]]:
    """Carrier numbers as a list for each symbol of the pattern."""
    items = list(listed) if isinstance(listed, Sequence | Set) or np.ndim(listed) else [listed]
    is_nested = any(isinstance(item, Sequence | Set | np.ndarray) and not isinstance(item, str) for item in items)
    rows = [number_array(name, list(row) if isinstance(row, Set) else row) for row in (items if is_nested else [items])]
    if any(row.size and (row.dtype.kind not in "iu" or row.ndim != 1) for row in rows):
        raise InputError(f"{name} must be whole carrier numbers, a list of them for each symbol, or a boolean mask.")
    return [row.tolist() for row in rows]


def repeated(name: str, pattern: NDArray[Any], symbols: int) -> NDArray[Any]:
    """The rows of `pattern`, over and over, for `symbols` symbols."""
    if not 0 < len(pattern) <= symbols:
        raise InputError(
            f"{name} is given for {'more' if len(pattern) else 'fewer'} symbols than the frame's {symbols}. "
            "Set the symbol count to match; a shorter pattern repeats."
        )
    return pattern[np.arange(symbols) % len(pattern)]


def frame_shape(symbols: int, carriers: int) -> tuple[int, int]:
    """(M, N), if a frame may be that large."""
    require_size("The cells", symbols * carriers, MAX_PULSE_SAMPLES, "Ask for fewer symbols or carriers.")
    return symbols, carriers


def pilot_values(pilots: Pilots | None, shape: tuple[int, int], numbering: Numbering) -> ComplexArray:
    """The pilots as cells, which are zero where there is none."""
    rows = [pilots] if isinstance(pilots, Mapping) else () if pilots is None else pilots
    if not (isinstance(rows, Sequence) and all(isinstance(row, Mapping) for row in rows)):
        raise InputError("pilots must give a value for each carrier, as in {-7: 1, 7: -1}, or such a dict by symbol.")
    values = np.zeros(shape, dtype=np.complex128)
    turn = repeated("pilots", np.arange(len(rows) or 1), shape[0])
    for index, row in enumerate(rows):
        numbers = by_symbol("The keys of pilots", list(row))[0]
        if fault := numbering.stray("pilots", numbers, shape[1]):
            raise InputError(fault)
        for number, column in zip(numbers, numbering.columns(numbers, shape[1]), strict=True):
            sequence = np.ravel(number_array(f"The pilot on carrier {number}", row[number]))
            if not (sequence.size and np.isfinite(sequence).all() and sequence.all()):
                raise InputError(
                    f"The pilot on carrier {number} is zero or not finite. Give it a value; "
                    "for pilots that only some symbols have, give the pilots of each symbol."
                )
            values[turn == index, column] = np.resize(sequence, shape[0])[turn == index]
    return values


def role_map(claims: Mapping[str, tuple[Role, BoolArray]], rest: Role, numbering: Numbering) -> Roles:
    """The roles that `claims` give, by the user's name for each, and `rest` elsewhere. No cell may have two."""
    masks = [(name, role, mask) for name, (role, mask) in claims.items()]
    roles = np.full(masks[0][2].shape, rest, dtype=np.uint8)
    for index, (name, role, mask) in enumerate(masks):
        for earlier, its_role, other in masks[:index]:
            if role != its_role and (shared := mask & other).any():
                symbol, column = np.argwhere(shared)[0]
                when = "" if shared[:, column].all() else f" in symbol {symbol}"
                raise InputError(
                    f"Carrier {numbering.numbers(len(roles[0]))[column]} is both {earlier} and {name}{when}. "
                    "Give it one role, by taking it out of a list."
                )
        roles[mask] = role
    return roles


def _boolean(listed: Carriers) -> BoolArray | None:
    try:
        array = np.asarray(listed)
    except ValueError:  # Lists of several lengths.
        return None
    return array if array.dtype == bool and array.ndim else None
