"""Samples from a file, an array or a pipe, and the way back to the numbers in which they were stored."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from lowcrest._errors import InputError
from lowcrest._files.recordings.raw import sample_type
from lowcrest._files.recordings.recording import Recording
from lowcrest._flatten.energies import copy_into
from lowcrest._jit.clock import working_time
from lowcrest._jit.compile import brief_kernel

Samples: TypeAlias = NDArray[np.complexfloating[Any, Any]]
"""In the units of the stored numbers, and in the least precision that holds those exactly."""

Rows: TypeAlias = NDArray[Any]
"""Numbers as they are stored, a row for each sample: I and Q, or one real value."""

_READ_AHEAD = 2**17
"""Samples that one read takes, if they are there without waiting."""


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
        if self._is_short:
            _widened(rows.ravel(), into.view(np.float32), self._ends)
            return
        parts = _parts(into)
        parts[:, : self.width], parts[:, self.width :] = rows, 0
        if self.zero:
            parts[:, : self.width] -= self.zero

    def encoded(self, samples: Samples) -> tuple[Rows, Samples, int]:
        """The nearest numbers that can be stored, the samples that they stand for, and how many of them saturated."""
        if not (self.is_integer or self.is_real):
            return _parts(samples).astype(self.dtype, copy=False), samples, 0
        stored = np.empty_like(samples)
        if self._is_short:
            rows = np.empty((samples.size, 2), self.dtype)
            return rows, stored, _rounded(samples.view(np.float32), rows.ravel(), stored.view(np.float32), self._ends)
        parts = _parts(samples)[:, : self.width]
        parts, saturated = parts + self.zero if self.zero else parts, 0
        if self.is_integer:
            parts, bounds = np.rint(parts), np.iinfo(self.dtype)
            if parts.min() < bounds.min or parts.max() >= bounds.max + 1:
                highest = np.floor(np.nextafter(parts.dtype.type(bounds.max + 1), 0, dtype=parts.dtype))
                saturated = int(np.count_nonzero((parts < bounds.min) | (parts > highest)))
                parts = parts.clip(bounds.min, highest)
        self.decode(rows := parts.astype(self.dtype, order="C", copy=False), stored)
        return rows, stored, saturated

    @cached_property
    def _ends(self) -> NDArray[np.float32]:
        return np.array([self.zero, np.iinfo(self.dtype).min, np.iinfo(self.dtype).max], np.float32)


@dataclass
class Intake:
    """A window that moves along the input.

    Attributes:
        read: Gives the next rows: at least as many as are asked for, unless the input ends first.
        size: The number of samples, if it is known in advance.
        notes: What the user should know of how the input was read.
        waited: The seconds spent in `read`.
        backlog: The samples that a thread should take beyond those that it needs. They are half of what the last read
            brought unasked, so that threads share it.
    """

    coding: Coding
    read: Callable[[int], Rows]
    size: int | None = None
    notes: list[str] = field(default_factory=list)
    waited: float = 0.0
    backlog: int = 0

    def __post_init__(self) -> None:
        self._held: Samples = np.zeros(0, self.coding.precision)
        self._first, self._has_ended = 0, False

    @classmethod
    def of_recording(cls, recording: Recording) -> Self:
        position = 0

        def read(least: int) -> Rows:
            nonlocal position
            count = min(max(least, _READ_AHEAD), recording.size - position)
            position += count
            return recording.stored(position - count, count) if count else np.zeros((0, coding.width))

        coding = Coding(recording.stored(0, 1).dtype, recording.is_real, recording.zero, recording.scale)
        return cls(coding, read, recording.size, list(recording.notes))

    @classmethod
    def of_rows(cls, rows: Rows, coding: Coding) -> Self:
        recording = Recording(format="array", size=len(rows), fetch=lambda start, count: rows[start : start + count])
        return cls.of_recording(replace(recording, is_real=coding.is_real))

    @classmethod
    def of_pipe(cls, read_into: Callable[[memoryview], int | None], coding: Coding) -> Self:
        """Raw samples, whose bytes may arrive in pieces of any length."""
        stride, spare, notes = coding.width * coding.dtype.itemsize, b"", list[str]()

        def read(least: int) -> Rows:
            nonlocal spare
            buffer = np.empty(max(least, _READ_AHEAD) * stride, np.uint8).data
            filled = len(spare)
            buffer[:filled] = spare
            while filled < least * stride and (count := read_into(buffer[filled:])):
                filled += count
            whole = filled - filled % stride
            spare = buffer[whole:filled].tobytes()
            if spare and filled < least * stride:
                notes.append(f"The input ended {len(spare)} of {stride} bytes into a sample, which was dropped.")
            return np.ndarray((whole // stride, coding.width), coding.dtype, buffer)

        return cls(coding, read, notes=notes)

    def window(self, start: int, count: int, more: int = 0) -> Samples:
        """`count` samples from `start` on, or as many as there are. They must not be written to.

        Up to `more` follow them, if they have come already. That is never beyond the `backlog`.
        """
        missing = start + count - self.arrived
        if missing > 0 and not self._has_ended:
            began, rows, kept = working_time(), self.read(missing), self._held
            self.waited += working_time() - began
            self.backlog, self._has_ended = max(len(rows) - missing, 0) // 2, len(rows) < missing
            self._require_finite(rows, self._first + kept.size)
            self._held = np.empty(kept.size + len(rows), kept.dtype)
            copy_into(self._held, 0, kept)
            self.coding.decode(rows, self._held[kept.size :])
        return self._held[start - self._first : start - self._first + count + min(more, self.backlog)]

    @property
    def arrived(self) -> int:
        """The samples that have been read."""
        return self._first + self._held.size

    def release(self, position: int) -> None:
        """No later window starts before `position`."""
        self._held, self._first = self._held[position - self._first :], position

    def _require_finite(self, rows: Rows, first: int) -> None:
        """Refuse values whose powers could not be added up, as the bytes of another datatype often spell."""
        if self.coding.is_integer:
            return
        most = np.finfo(self.coding.precision).max ** 0.4
        if not -most < rows.min(initial=0) <= rows.max(initial=0) < most:
            place = int(np.argmin((abs(rows) < most).all(1)))
            raise InputError(
                f"Sample {first + place:,} is {rows[place].tolist()}. Check the datatype, or replace each NaN, "
                f"infinity or value beyond {most:.0e}."
            )


@brief_kernel
def _widened(numbers: Any, values: Any, ends: Any) -> None:
    zero = ends[0]
    for k in range(numbers.size):
        values[k] = np.float32(numbers[k]) - zero


@brief_kernel
def _rounded(values: Any, numbers: Any, stored: Any, ends: Any) -> int:
    """`Coding.encoded` in one pass."""
    zero, least, most, saturated = ends[0], ends[1], ends[2], 0
    for k in range(values.size):
        nearest = np.rint(values[k] + zero)
        held = least if nearest < least else most if nearest > most else nearest
        numbers[k], stored[k] = np.int32(held), held - zero
        saturated += held != nearest
    return saturated


def _parts(samples: Samples) -> Rows:
    return samples.view(samples.real.dtype).reshape(-1, 2)
