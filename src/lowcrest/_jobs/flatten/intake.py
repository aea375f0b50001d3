"""Samples from a file, an array or a pipe."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from lowcrest._base.errors import InputError
from lowcrest._base.jit.clock import working_time
from lowcrest._files.coding import Coding, Rows
from lowcrest._files.recordings.recording import Recording
from lowcrest._jobs.flatten.coding import Codec, Samples
from lowcrest._signal.energies import copy_into

_READ_AHEAD = 2**15
"""The number of samples that a read takes beyond those that are needed, if they are there without waiting."""


@dataclass
class Intake:
    """A window that moves along the input.

    Attributes:
        read: Takes the least and the most rows that are wanted. It gives fewer only if the input has ended.
        size: The number of samples, if it is known in advance.
        notes: What the user should know of how the input was read.
        waited: The seconds for which a pipe had nothing to give.
        again: Opens the same input from its start, unless it is a pipe.
    """

    coding: Coding
    read: Callable[[int, int], Rows]
    size: int | None = None
    notes: list[str] = field(default_factory=list)
    waited: float = 0.0
    again: "Callable[[], Intake] | None" = None

    def __post_init__(self) -> None:
        self._held: Samples = np.zeros(0, self.coding.precision)
        self._codec, self._first, self._has_ended = Codec(self.coding), 0, False

    @classmethod
    def of_recording(cls, recording: Recording) -> Self:
        position = 0

        def read(_: int, most: int) -> Rows:
            nonlocal position
            count = min(most, recording.size - position)
            position += count
            return recording.stored(position - count, count) if count else np.zeros((0, coding.width))

        coding = Coding(recording.stored(0, 1).dtype, recording.is_real, recording.zero, recording.scale)
        return cls(coding, read, recording.size, list(recording.notes), again=lambda: cls.of_recording(recording))

    @classmethod
    def of_rows(cls, rows: Rows, coding: Coding) -> Self:
        recording = Recording(format="array", size=len(rows), fetch=lambda start, count: rows[start : start + count])
        return cls.of_recording(replace(recording, is_real=coding.is_real))

    @classmethod
    def of_pipe(cls, read_into: Callable[[memoryview], int | None], coding: Coding) -> Self:
        """Raw samples, whose bytes may arrive in pieces of any length."""
        stride, spare, is_drained = coding.width * coding.dtype.itemsize, b"", True

        def take(buffer: memoryview) -> int:
            """A read that fills its buffer has left more behind, so the time of the next is work, and no wait."""
            nonlocal is_drained
            began, count = working_time(), read_into(buffer) or 0
            intake.waited += (working_time() - began) * is_drained
            is_drained = count < len(buffer)
            return count

        def read(least: int, most: int) -> Rows:
            nonlocal spare
            buffer = np.empty(most * stride, np.uint8).data
            filled = len(spare)
            buffer[:filled] = spare
            while filled < least * stride and (count := take(buffer[filled:])):
                filled += count
            whole = filled - filled % stride
            spare = buffer[whole:filled].tobytes()
            if spare and filled < least * stride:
                note = f"The input ended {len(spare)} of {stride} bytes into a sample, which was dropped."
                intake.notes.append(note)
            return np.ndarray((whole // stride, coding.width), coding.dtype, buffer)

        intake = cls(coding, read)
        return intake

    def window(self, start: int, count: int, more: int = 0) -> Samples:
        """`count` samples from `start` on, or as many as there are. They must not be written to.

        Up to `more` follow them, if they have come already.
        """
        missing = start + count - self.arrived
        if missing > 0 and not self._has_ended:
            rows, kept = self.read(missing, missing + (more or _READ_AHEAD)), self._held
            self._has_ended = len(rows) < missing
            self._require_finite(rows, self._first + kept.size)
            self._held = np.empty(kept.size + len(rows), kept.dtype)
            copy_into(self._held, 0, kept)
            self._codec.decode(rows, self._held[kept.size :])
        return self._held[start - self._first : start - self._first + count + more]

    @property
    def arrived(self) -> int:
        """The number of samples that have been read."""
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
