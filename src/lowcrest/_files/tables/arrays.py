"""Arrays in binary files, whose sizes are known before their values are read; and NumPy's own format."""

import math
import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from lowcrest._base.errors import InputError, number_array
from lowcrest._base.sizes import MAX_PULSE_SAMPLES, require_size
from lowcrest._files.source import parsing
from lowcrest._files.tables.table import Table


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


def array_table(array: StoredArray) -> Table:
    """An array as a table, in which each entry is one value."""
    return Table(values=np.array(array.whole(), dtype=np.complex128, ndmin=2), columns="real")
