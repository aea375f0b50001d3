"""Numbers from a file, before they are known to be cells, taps or samples: whole, or as an array read in parts."""

import math
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from lowcrest._base.errors import InputError, number_array
from lowcrest._base.sizes import MAX_PULSE_SAMPLES, require_size
from lowcrest._base.types import BoolArray, ComplexArray, RealArray
from lowcrest._files.source import UnsettledError, one_of, option, parsing
from lowcrest._files.tables.headings import Heading

PAIRS_HINT = (
    f"If its columns are real and imaginary parts, say so with {option('columns', 'pairs')}, "
    "or halves if all real parts come first."
)


@dataclass(frozen=True, kw_only=True)
class Table:
    """Values of at least two axes, with NaN where an entry is blank.

    Attributes:
        columns: "real", "pairs" or "halves", if the file or the user says how columns make values.
        lines, places: Where the rows (from 1) and the columns (from 0) of a text file lie.
        names: The heading of each column, if a text file has them.
        open_ended: Every row of a text file ends in a delimiter, so the last column may not be one.
        is_complex: A text file writes its entries as complex numbers, though their imaginary parts may be zero.
        times: A text file's first column in seconds, if it is named as a time. It stays among any `values` too.
        notes: On a doubtful reading, and on options that had no effect.
    """

    values: ComplexArray
    columns: str | None = None
    lines: Sequence[int] = ()
    places: Sequence[int] = ()
    names: Sequence[str] = ()
    open_ended: bool = False
    is_complex: bool = False
    times: RealArray | None = None
    notes: tuple[str, ...] = ()

    @cached_property
    def headings(self) -> list[Heading]:
        """The heading of each column, which is empty if the file has none."""
        return [Heading.of(self.names[place] if self.names else "") for place in range(self.values.shape[-1])]

    def stating(self, columns: str | None) -> "Table":
        """The table as the user's --columns describes it, unless its headings name real and imaginary parts."""
        stated = one_of("columns", columns, ("real", "pairs", "halves")) if columns else self.columns
        if self.columns == "pairs" and stated != "pairs":
            return replace(self, notes=(*self.notes, "--columns has no effect: the headings name the two parts."))
        return replace(self, columns=stated)

    def closed(self) -> "Table":
        """The table without the column that a trailing delimiter made."""
        return replace(self, values=self.values[..., :-1], open_ended=False) if self.open_ended else self

    def combined(self) -> ComplexArray:
        """The values, with columns of real and imaginary parts joined."""
        if self.columns not in ("pairs", "halves"):
            return self.values
        width = self.values.shape[-1]
        if width % 2 or np.nan_to_num(self.values.imag).any():
            fault = f"has {width} columns" if width % 2 else "holds complex numbers already"
            raise UnsettledError(
                f"The table {fault}, so its columns are not real and imaginary parts. Leave out --columns."
            )
        parts = self.values.real
        real, imaginary = (parts[..., ::2], parts[..., 1::2]) if self.columns == "pairs" else np.split(parts, 2, -1)
        joined = real.astype(np.complex128)
        joined.imag = imaginary
        return joined

    def place(self, faulty: BoolArray) -> str:
        """Where the first faulty one of the `combined` values lies in the file."""
        *_, row, column = np.argwhere(faulty)[0]
        column *= 2 if self.columns == "pairs" else 1
        if self.lines:
            return f"line {self.lines[row]}, column {self.places[column] + 1}"
        return f"row {row + 1}, column {column + 1}"

    def vector(self, what: str) -> ComplexArray:
        """The finite values of a table that is one row or one column."""
        values = self.closed().combined()
        if values.size != max(values.shape):
            hint = f" To take one column, say {option('channel', 0)}." if what == "samples" else ""
            raise UnsettledError(
                f"The table is {' by '.join(map(str, values.shape))}, but {what} are one row or one column. "
                f"{PAIRS_HINT} Leave out a column of times or labels with {option('skip_columns', 1)}.{hint}"
            )
        return self.finite().ravel()

    def column(self, place: int) -> RealArray:
        """One column, if its values are real and finite."""
        faulty = (~np.isfinite(self.values) | (self.values.imag != 0)) & (np.arange(self.values.shape[1]) == place)
        if faulty.any():
            raise InputError(
                f"The entry at {self.place(faulty)} is blank, NaN, infinite or complex. Give it a real value."
            )
        return self.values[:, place].real

    def finite(self) -> ComplexArray:
        """The `combined` values, if none is missing."""
        values = self.closed().combined()
        if not (finite := np.isfinite(values)).all():
            raise InputError(f"The entry at {self.place(~finite)} is blank, NaN or infinite. Give it a finite value.")
        return values


@dataclass(frozen=True)
class StoredArray:
    """An array of numbers. `take` reads the part of it that a slice for each axis names."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    take: Callable[[tuple[slice, ...]], NDArray[Any]]

    @classmethod
    def of(cls, array: NDArray[Any]) -> "StoredArray":
        return cls(array.shape, array.dtype, array.__getitem__)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def whole(self) -> NDArray[Any]:
        require_size("The values of the array", self.size, MAX_PULSE_SAMPLES, "Save a smaller one.")
        return self.take(tuple(slice(None) for _ in self.shape))

    def table(self) -> Table:
        """The whole array as a table, in which each entry is one value."""
        return Table(values=np.array(self.whole(), dtype=np.complex128, ndmin=2), columns="real")


def is_npy(head: bytes) -> bool:
    """Whether a file that starts so is NumPy's."""
    return head.startswith(b"\x93NUMPY")


def npy_array(file: IO[bytes]) -> StoredArray:
    """The array in an open .npy file. Pickled objects are never loaded."""
    with parsing(".npy file"):
        is_first = np.lib.format.read_magic(file) == (1, 0)
        read_header = np.lib.format.read_array_header_1_0 if is_first else np.lib.format.read_array_header_2_0
        shape, is_fortran, dtype = read_header(file)
    if dtype.hasobject:
        raise InputError("The array holds pickled Python objects, which are unsafe. Save a numeric array.")
    number_array("The array", np.empty(0, dtype))
    shape, offset = shape or (1,), file.tell()
    if min(shape) < 1:
        raise InputError("The array is empty. Save one with values.")
    if offset + math.prod(shape) * dtype.itemsize > file.seek(0, os.SEEK_END):
        raise InputError(f"This .npy file is too short for an array of shape {shape}. Save or copy it again.")

    def take(index: tuple[slice, ...]) -> NDArray[Any]:
        # Mapped anew each time, since pages count as the process's memory for as long as their map is open.
        with parsing(".npy file"):
            return np.array(np.memmap(file, dtype, "r", offset, shape, "F" if is_fortran else "C")[index])

    return StoredArray(shape, dtype, take)
