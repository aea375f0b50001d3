"""How samples are stored as numbers: their type, their zero, their scale, and the step between codes."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray

from lowcrest._base.errors import InputError
from lowcrest._base.types import RealArray

Rows: TypeAlias = NDArray[Any]
"""Numbers as they are stored, a row for each sample: I and Q, or one real value."""

_ALIASES = {"complex64": "cf32", "complex128": "cf64", "fc32": "cf32", "fc64": "cf64", "sc16": "ci16", "sc8": "ci8"}
_DATATYPE = re.compile(r"([cr])(f32|f64|[ius](?:8|16|32|64))(?:_([lb])e)?")


@dataclass(frozen=True)
class Coding:
    """At a full scale of 1, a sample is (stored - `zero`) * `scale`. Integers are multiples of `step`."""

    dtype: np.dtype[Any]
    is_real: bool = False
    zero: float = 0.0
    scale: float = 1.0
    step: int = 1

    @classmethod
    def named(cls, datatype: str) -> Self:
        """The coding of raw samples, such as "ci16_le". Integers of b bits have a full scale of 2^(b-1)."""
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
    def precision(self) -> np.dtype[Any]:
        """The smallest complex type that holds the stored numbers exactly."""
        return np.dtype(np.complex64 if np.can_cast(self.dtype, np.float32) else np.complex128)

    def rounded(self, values: RealArray) -> Rows:
        """The stored numbers that are nearest to `values`, which are in their units, about zero and within range."""
        if self.is_integer:
            values = np.rint(values / self.step) * self.step + self.zero
        return values.astype(self.dtype, order="C")


def centred(rows: Rows, zero: float, precision: DTypeLike | None = None) -> NDArray[Any]:
    """Stored numbers as floats about zero. By default 16-bit codes get single precision, which is twice as fast."""
    values = np.empty(rows.shape, precision or (np.float32 if rows.dtype.itemsize <= 2 else np.float64))
    centre_into(values, rows, zero)
    return values


def centre_into(values: NDArray[Any], rows: Rows, zero: float) -> None:
    """Write `centred` numbers into an array of floats that is there already."""
    with np.errstate(invalid="ignore", over="ignore"):  # Bytes of another type can spell a signalling NaN.
        values[...] = rows
        if zero:
            values -= zero


def known_datatype(name: str) -> str | None:
    """SigMF's name for a type of raw samples, if `name` is one or stands for one."""
    name = _ALIASES.get(name, name)
    return name if _DATATYPE.fullmatch(name) else None


def sample_type(datatype: str) -> tuple[np.dtype[Any], int]:
    """The type of a part of "cf32_le", "ri16_be", "cu8" and the like, and the parts in a sample: 1 if it is real."""
    if not (match := _DATATYPE.fullmatch(known_datatype(datatype.strip().lower()) or "")):
        raise InputError(
            f"Unknown datatype {datatype[:40]!r}. Use cf32_le, cf64_le, ci16_le, ci16_be, ci8, cu8 or the like; "
            "for a real signal, rf32_le, ri16_le and so on."
        )
    code = f"{'>' if match[3] == 'b' else '<'}{match[2][0].replace('s', 'i')}{int(match[2][1:]) // 8}"
    return np.dtype(code), 1 if match[1] == "r" else 2
