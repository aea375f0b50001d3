"""Between the numbers in which samples are stored, and the samples that are worked on."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from lowcrest._base.jit.compile import brief_kernel
from lowcrest._base.jit.lanes import WIDTH, below, load_real, maximum, mul_add, rint, store, total
from lowcrest._base.types import IntArray, RealArray
from lowcrest._files.recordings.raw import sample_type

Samples: TypeAlias = NDArray[np.complexfloating[Any, Any]]
"""In the units of the stored numbers, and in the least precision that holds those exactly."""

Rows: TypeAlias = NDArray[Any]
"""Numbers as they are stored, a row for each sample: I and Q, or one real value."""


@dataclass(frozen=True)
class Coding:
    """How samples are stored. At a full scale of 1, a sample is (stored - `zero`) * `scale`."""

    dtype: np.dtype[Any]
    is_real: bool = False
    zero: float = 0.0
    scale: float = 1.0

    @classmethod
    def named(cls, datatype: str) -> Self:
        """The coding of raw samples, such as "ci16_le"."""
        dtype, parts = sample_type(datatype)
        full_scale = 1 if dtype.kind == "f" else 2 ** (8 * dtype.itemsize - 1)
        return cls(dtype, parts == 1, full_scale * (dtype.kind == "u"), 1 / full_scale)

    @property
    def datatype(self) -> str:
        """SigMF's name for it."""
        order = "" if self.dtype.itemsize == 1 else "_be" if self.dtype.str[0] == ">" else "_le"
        return f"{'r' if self.is_real else 'c'}{self.dtype.kind}{8 * self.dtype.itemsize}{order}"

    @cached_property
    def width(self) -> int:
        """Numbers in a sample."""
        return 1 if self.is_real else 2

    @cached_property
    def is_integer(self) -> bool:
        return self.dtype.kind in "iu"

    @cached_property
    def _is_short(self) -> bool:
        """Whether these are the pairs of short integers in which fast streams come, and which have kernels."""
        return self.is_integer and not self.is_real and self.dtype.isnative and self.dtype.itemsize <= 2

    @cached_property
    def precision(self) -> np.dtype[Any]:
        """The type of `Samples`."""
        return np.dtype(np.complex64 if np.can_cast(self.dtype, np.float32) else np.complex128)

    def decode(self, rows: Rows, into: Samples) -> None:
        parts = into.view(self._part)
        if self._is_short:
            _shifted(rows.ravel(), parts, -self.zero)
            return
        parts = parts.reshape(-1, 2)
        parts[:, : self.width], parts[:, self.width :] = rows, 0
        if self.zero:
            parts[:, : self.width] -= self.zero

    def encode(self, samples: Samples, ends: IntArray, rounding: RealArray) -> Rows:
        """The nearest numbers that can be stored. The `samples` are changed to those that these stand for.

        Of integers, the energy of the change is added to rounding[0], part by part up to each of the `ends`. The number
        of those that saturated is added to rounding[1].
        """
        parts = samples.real.copy() if self.is_real else samples.view(self._part)
        if self.is_integer:
            _round(parts, ends, self.width, self._bounds, rounding)
        if self._is_short:
            _shifted(parts, (rows := np.empty((samples.size, 2), self.dtype)).ravel(), self.zero)
            return rows
        rows = (parts + self.zero if self.zero else parts).astype(self.dtype, copy=False).reshape(-1, self.width)
        if self.is_real:
            self.decode(rows, samples)
        return rows

    @cached_property
    def _part(self) -> np.dtype[Any]:
        """The type of a sample's real part."""
        return np.finfo(self.precision).dtype

    @cached_property
    def _bounds(self) -> NDArray[Any]:
        """The zero, and the ends of the integers' range as far as a sample can hold them."""
        bounds = np.iinfo(self.dtype)
        highest = np.floor(np.nextafter(self._part.type(bounds.max + 1), 0, dtype=self._part))
        return np.array([self.zero, bounds.min, highest], self._part)


@brief_kernel
def _shifted(source: Any, target: Any, by: float) -> None:
    for k in range(source.size):
        target[k] = np.float32(source[k]) + np.float32(by)


@brief_kernel
def _round(values: Any, ends: Any, width: int, bounds: Any, rounding: Any) -> None:
    zero, least, most, start, lanes = bounds[0], bounds[1], bounds[2], 0, WIDTH * 8 // values.itemsize
    for end in ends:
        part, start = values[width * start : width * end], end
        vectors = part.size // lanes
        if vectors > 0:
            errors = saturated = load_real(part, 0) * 0.0
            for k in range(vectors):
                value = load_real(part, k) + zero
                held = below(most, rint(value), most, maximum(rint(value), least))
                store(part, k, held - zero)
                errors, excess = mul_add(value - held, value - held, errors), rint(value) - held
                saturated = below(0.0, excess * excess, saturated + 1.0, saturated)
            rounding[0], rounding[1] = rounding[0] + total(errors), rounding[1] + total(saturated)
        for k in range(vectors * lanes, part.size):
            one = part[k] + zero
            kept = min(max(np.rint(one), least), most)
            part[k] = kept - zero
            rounding[0], rounding[1] = rounding[0] + (one - kept) * (one - kept), rounding[1] + (kept != np.rint(one))
