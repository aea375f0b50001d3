"""Names for the array types in signatures."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

__all__ = ["ArrayLike", "BoolArray", "ComplexArray", "IntArray", "PerPulse", "Progress", "Read", "RealArray"]

BoolArray: TypeAlias = NDArray[np.bool_]
IntArray: TypeAlias = NDArray[np.int64]
RealArray: TypeAlias = NDArray[np.float64]
ComplexArray: TypeAlias = NDArray[np.complex128]

PerPulse: TypeAlias = Any
"""A scalar for one pulse; for a batch, an array with the batch's shape."""

Read: TypeAlias = Callable[[int, int], ComplexArray]
"""Gives the samples of a long signal from a start up to a stop."""

Progress: TypeAlias = Callable[[float], object]
"""Told the fraction of the work that is done, from 0 to 1."""
