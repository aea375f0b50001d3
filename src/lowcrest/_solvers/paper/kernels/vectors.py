"""Sums over arrays, read as `count` real vectors. Callers pad their arrays with zeros to whole vectors."""

from typing import Any

import numpy as np

from lowcrest._base.jit.compile import routine
from lowcrest._base.jit.lanes import load_real, splat, store, total


@routine
def dot(a: np.ndarray[Any, Any], b: np.ndarray[Any, Any], count: int) -> float:
    """Re(a^H b)."""
    even, odd = splat(0.0), splat(0.0)
    for i in range(1, count, 2):
        even += load_real(a, i - 1) * load_real(b, i - 1)
        odd += load_real(a, i) * load_real(b, i)
    if count & 1:
        even += load_real(a, count - 1) * load_real(b, count - 1)
    return total(even + odd)  # type: ignore[no-any-return]


@routine
def combine(
    out: np.ndarray[Any, Any], a: np.ndarray[Any, Any], factor: float, b: np.ndarray[Any, Any], count: int
) -> None:
    """out = a + factor * b."""
    for i in range(count):
        store(out, i, load_real(a, i) + factor * load_real(b, i))


@routine
def scale(out: np.ndarray[Any, Any], factor: float, a: np.ndarray[Any, Any], count: int) -> None:
    """out = factor * a."""
    for i in range(count):
        store(out, i, factor * load_real(a, i))


@routine
def copy(out: np.ndarray[Any, Any], a: np.ndarray[Any, Any], size: int) -> None:
    """Copy `size` numbers, for arrays that have no padding."""
    for i in range(size):
        out[i] = a[i]
