"""A `Coding` in compiled form, which is quick enough for a live stream."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from lowcrest._base.jit.compile import brief_kernel
from lowcrest._base.jit.lanes import WIDTH, below, load_real, maximum, mul_add, rint, store, total
from lowcrest._base.types import IntArray, RealArray
from lowcrest._files.coding import Coding, Rows, centre_into

Samples: TypeAlias = NDArray[np.complexfloating[Any, Any]]
"""Complex samples in the units of the stored numbers, and in the least precision that holds those exactly."""


class Codec:
    """Decodes and encodes a stream in place, and counts what the rounding costs."""

    def __init__(self, coding: Coding) -> None:
        self._coding, self._part = coding, np.finfo(coding.precision).dtype
        # Fast streams come as pairs of short integers, which have a kernel of their own.
        self._is_short = (
            coding.is_integer and not coding.is_real and coding.dtype.isnative and coding.dtype.itemsize <= 2
        )
        if coding.is_integer:
            bounds = np.iinfo(coding.dtype)
            highest = np.floor(np.nextafter(self._part.type(bounds.max + 1), 0, dtype=self._part))
            self._bounds = np.array([coding.zero, bounds.min, highest], self._part)
            """The zero, and the ends of the integers' range as far as a sample can hold them."""

    def decode(self, rows: Rows, into: Samples) -> None:
        parts, width, zero = into.view(self._part), self._coding.width, self._coding.zero
        if self._is_short:
            _shifted(rows.ravel(), parts, -zero)
            return
        parts = parts.reshape(-1, 2)
        centre_into(parts[:, :width], rows, zero)
        parts[:, width:] = 0

    def encode(self, samples: Samples, ends: IntArray, rounding: RealArray) -> Rows:
        """The nearest numbers that can be stored. The `samples` are changed to those that these stand for.

        For integers, the energy of the change is added to rounding[0], part by part up to each of the `ends`. The
        number of those that saturated is added to rounding[1].
        """
        coding = self._coding
        parts = samples.real.copy() if coding.is_real else samples.view(self._part)
        if coding.is_integer:
            _round(parts, ends, coding.width, self._bounds, rounding)
        if self._is_short:
            _shifted(parts, (rows := np.empty((samples.size, 2), coding.dtype)).ravel(), coding.zero)
            return rows
        rows = (
            (parts + coding.zero if coding.zero else parts).astype(coding.dtype, copy=False).reshape(-1, coding.width)
        )
        if coding.is_real:
            self.decode(rows, samples)
        return rows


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
