"""Memory for kernels, and a mode that catches them reaching outside it. They use raw pointers, and check no index."""

import ctypes
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

_LINE = 64
_GUARD = 1024
"""Bytes on each side of a guarded buffer: eight complex vectors."""
_POISON: dict[type, np.unsignedinteger[Any]] = {
    np.float32: np.uint32(0x7FA5A5A5),
    np.float64: np.uint64(0x7FF5A5A5A5A5A5A5),
}
"""Signalling NaNs: reading one spoils the result, and any arithmetic that is written back changes its bits."""


@dataclass
class _Guards:
    """What `guarded` checks at its end."""

    blocks: set[int] = field(default_factory=set)
    """The `id` of each allocation that has guards."""
    watched: list[tuple[NDArray[Any], bytes, str]] = field(default_factory=list)
    """Memory that must not change, what it holds, and what to say if it has."""

    def watch(self, memory: NDArray[Any], complaint: str) -> None:
        self.watched.append((memory, memory.tobytes(), complaint))


_guards: _Guards | None = None


def aligned(*shape: int, dtype: DTypeLike = np.float64, cleared: bool = True) -> np.ndarray[Any, Any]:
    """Zeros on cache lines of their own: a load across two is slow, and so is a line that two threads write to.

    Every buffer that a kernel writes to comes from here. One that it fills need not be `cleared`.
    """
    guards, size = _guards, math.prod(shape) * np.dtype(dtype).itemsize
    margin = _GUARD if guards else 0
    raw = (np.zeros if cleared else np.empty)(size + 2 * (margin + _LINE), dtype=np.uint8)
    first = margin + -start_of(raw) % _LINE
    if guards:
        poison = _POISON.get(type(np.zeros(1, dtype).real[0]), np.uint8(0xFF))
        for guard in raw[first - margin : first], raw[first + size : first + size + margin]:
            guard.view(poison.dtype)[:] = poison
            guards.watch(guard, f"wrote outside a buffer of {np.dtype(dtype)} {shape}")
        guards.blocks.add(id(raw))
    return np.ndarray(shape, dtype, raw, first)


def start_of(array: NDArray[Any]) -> int:
    """The address of its data. NumPy's own way to it takes several times as long, which a stream would notice."""
    try:
        return ctypes.addressof(ctypes.c_char.from_buffer(array.data))
    except (TypeError, ValueError):  # It is read-only, strided or empty.
        return array.ctypes.data


def for_kernel(array: NDArray[Any], name: str) -> NDArray[Any]:
    """The array itself; or, under `guarded`, a guarded copy of one without guards, which must then not change."""
    if (guards := _guards) is None or id(array.base) in guards.blocks:
        return array
    copy = aligned(*array.shape, dtype=array.dtype)
    copy[...] = array
    guards.watch(copy, f"wrote to its input {name}")
    return copy


@contextmanager
def guarded() -> Iterator[None]:
    """For tests: put guard bytes around every buffer that is made within the block, and check them at its end.

    Nothing is freed until then. Compare the block's result with an unguarded one to catch stray reads too.
    """
    global _guards
    _guards = guards = _Guards()
    try:
        yield
    finally:
        _guards = None
    if damage := {complaint for memory, held, complaint in guards.watched if memory.tobytes() != held}:
        raise MemoryError(f"A kernel {'; '.join(sorted(damage))}.")
