"""The numeric variables of a MAT file, those within structs and cell arrays included."""

import math
import struct
import warnings
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from lowcrest._base.errors import InputError
from lowcrest._base.sizes import require_size
from lowcrest._files.source import UnsettledError, did_you_mean, option, parsing
from lowcrest._files.tables.table import StoredArray

MAX_MAT_BYTES = 2**30
"""The most that a file before v7.3 may unpack to. SciPy reads a variable whole."""

Variables: TypeAlias = Mapping[str, StoredArray]
"""A file's numeric arrays, by their names in MATLAB: x, capture.iq, runs(2).iq, parts{1}."""

_EXPORTED = {"samples", "symbols", "sample_rate"}
"""The variables of a .mat file that `export` wrote."""

_HDF5 = b"\x89HDF\r\n\x1a\n"
_NUMERIC = {"double", "single", "logical", *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64))}
_MOST_VARIABLES = 2**12
_DEEPEST = 8
_COMPRESSED = 15


def is_mat(head: bytes, path: Path) -> bool:
    """Whether the file is MATLAB's or HDF5. Version 4 has no mark, so it alone goes by its name."""
    return _is_hdf5(head) or (b"\0" in head and (head.startswith(b"MATLAB") or path.suffix.lower() == ".mat"))


@contextmanager
def mat_variables(path: Path, head: bytes) -> Iterator[Variables]:
    """Yield the arrays that hold numbers."""
    if not _is_hdf5(head):
        with parsing("MAT file"):
            found = _listed(_loaded(path, head))
        yield found
        return
    import h5py

    with parsing("MAT v7.3 file"):
        file = h5py.File(path, "r")
    with file:
        with parsing("MAT v7.3 file"):
            found = _listed(_hdf5_leaves(file, "", 0))
        yield found


def mat_text(path: Path, head: bytes, name: str) -> str:
    """The start of the text variable `name`, in a file that `mat_variables` has accepted; empty if there is none."""
    with parsing("MAT file"):
        if not _is_hdf5(head):
            import scipy.io

            return "".join(map(str, np.ravel(scipy.io.loadmat(path, variable_names=[name]).get(name, ()))[:80])).strip()
        import h5py

        with h5py.File(path, "r") as file:
            item: Any = file[name] if isinstance(file.get(name, getlink=True), h5py.HardLink) else None
            is_text = isinstance(item, h5py.Dataset) and item.dtype.kind in "iu" and item.size <= 80
            return "".join(map(chr, np.ravel(item))).strip("\0 ") if is_text else ""


def sole_array(variables: Variables, wanted: str | None, role: str) -> str:
    """The name of the array to read. `role` is its name in the files that `export` writes."""
    if wanted is not None:
        return full_name(variables, wanted)
    if role in variables and variables.keys() >= _EXPORTED:
        return role
    arrays = [name for name, array in variables.items() if array.size > 1] or list(variables)
    return only_name([name for name in arrays if name.isidentifier()] or arrays)


def only_name(names: list[str]) -> str:
    """The one of `names`, or else the question which is meant."""
    if names[1:]:
        raise UnsettledError(f"The file holds the arrays {_some(names)}. Choose with {option('variable', names[0])}.")
    return names[0]


def full_name(variables: Variables, wanted: str) -> str:
    """The full name of the variable that the user asked for. A field of a struct may go by its own name."""
    if wanted in variables:
        return wanted
    if fields := [name for name in variables if name.endswith(f".{wanted}")]:
        return only_name(fields)
    hint = did_you_mean(wanted, variables) or "Choose one of them."
    raise UnsettledError(f"The file holds no numeric variable {wanted!r}, only {_some(list(variables))}. {hint}")


def _some(names: list[str]) -> str:
    return ", ".join(names[:12]) + (f" and {len(names) - 12} more" if names[12:] else "")


def _is_hdf5(head: bytes) -> bool:
    return _HDF5 in (head[:8], head[512:520])


def _listed(leaves: Iterator[tuple[str, StoredArray | None]]) -> Variables:
    """The arrays of a walk. It yields None for all else that it meets, so that this count bounds its work."""
    met = list(islice(leaves, _MOST_VARIABLES + 1))
    require_size("The variables and fields", len(met), _MOST_VARIABLES, "Save the array in a file of its own.")
    if not (found := {name: array for name, array in met if array and array.size}):
        raise InputError("The file holds no numeric array. Save one with save -v7, outside any table or object.")
    return found


def _loaded(path: Path, head: bytes) -> Iterator[tuple[str, StoredArray | None]]:
    import scipy.io

    size = _unpacked_size(path, head) if head[126:128] in (b"IM", b"MI") else path.stat().st_size
    require_size("The bytes of the variables", size, MAX_MAT_BYTES, "Save with -v7.3, which is read in pieces.")
    listed = scipy.io.whosmat(path)
    if any(math.prod(shape) > 8 * size for _, shape, kind in listed if kind != "sparse"):
        raise ValueError("a variable is larger than the file")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        wanted = [name for name, _, kind in listed if kind in {*_NUMERIC, "struct", "cell"} and name[:2] != "__"]
        content = scipy.io.loadmat(path, variable_names=wanted)
    for name, _, kind in listed:
        if name in wanted:
            # MATLAB may store doubles that are small whole numbers as integers.
            value = content[name]
            yield from _leaves(value.astype(float) if kind == "double" and value.dtype.kind in "iu" else value, name, 0)


def _unpacked_size(path: Path, head: bytes) -> int:
    """The bytes of a v5 or v7 file's variables, as far as the limit, counted by unpacking them."""
    total, order = 0, "<" if head[126:128] == b"IM" else ">"
    with path.open("rb") as file:
        file.seek(128)
        while total <= MAX_MAT_BYTES and len(tag := file.read(8)) == 8:
            kind, size = struct.unpack(f"{order}II", tag)
            if (end := file.tell() + size) > path.stat().st_size:
                raise ValueError("a variable ends beyond the file")
            total += size + 8
            stream = zlib.decompressobj()
            while (
                kind == _COMPRESSED and total <= MAX_MAT_BYTES and (piece := file.read(min(2**14, end - file.tell())))
            ):
                total += len(stream.decompress(piece))
            file.seek(end)
    return total


def _leaves(value: Any, name: str, depth: int) -> Iterator[tuple[str, StoredArray | None]]:
    is_array = type(value) is np.ndarray
    yield name, StoredArray.of(value) if is_array and value.dtype.kind in "biufc" else None
    if not is_array or depth == _DEEPEST or not value.dtype.hasobject:
        return
    for number, element in enumerate(value.ravel("F"), start=1):
        if value.dtype.names is None:
            yield from _leaves(element, f"{name}{{{number}}}", depth + 1)
        for field in value.dtype.names or ():
            yield from _leaves(
                element[field], f"{name}({number}).{field}" if value.size > 1 else f"{name}.{field}", depth + 1
            )


def _hdf5_leaves(item: Any, name: str, depth: int) -> Iterator[tuple[str, StoredArray | None]]:
    import h5py

    kind = np.bytes_(item.attrs.get("MATLAB_class", "struct" if isinstance(item, h5py.Group) else "double")).decode()
    is_data = isinstance(item, h5py.Dataset) and "MATLAB_empty" not in item.attrs
    # Data and links that lead into other files are no part of this one.
    is_data = is_data and not item.external and not item.is_virtual and item.shape is not None
    is_number = is_data and (item.dtype.kind in "biufc" or item.dtype.names == ("real", "imag"))
    yield name, _dataset(item) if is_number and kind in _NUMERIC else None
    if depth == _DEEPEST:
        return
    if isinstance(item, h5py.Group) and kind == "struct":
        for key in item:
            if not key.startswith("#") and isinstance(item.get(key, getlink=True), h5py.HardLink):
                yield from _hdf5_leaves(item[key], f"{name}.{key}".lstrip("."), depth + 1)
    elif is_data and h5py.check_ref_dtype(item.dtype) and item.size <= _MOST_VARIABLES:
        owner, _, field = name.rpartition(".")
        for number, reference in enumerate(np.ravel(item[()]), start=1):
            element = f"{name}{{{number}}}" if kind == "cell" else f"{owner}({number}).{field}"
            yield from _hdf5_leaves(item.file[reference], element, depth + 1)


def _dataset(item: Any) -> StoredArray:
    """An HDF5 dataset as an array. MATLAB reverses the axes, and writes complex numbers as two fields."""

    def take(index: tuple[slice, ...]) -> NDArray[Any]:
        with parsing("MAT v7.3 file"):
            stored = np.atleast_1d(item[index[::-1] if item.shape else ()]).T
        return stored["real"] + 1j * stored["imag"] if stored.dtype.names else stored

    return StoredArray(item.shape[::-1] or (1,), np.dtype(complex) if item.dtype.names else item.dtype, take)
