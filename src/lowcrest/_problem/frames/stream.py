"""A payload of any length as a batch of frames, posed a part at a time."""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass

from lowcrest._base.sizes import MAX_BATCH_CELLS, require_size
from lowcrest._problem.frames.frame import Frame, frames_needed, placed
from lowcrest._problem.frames.payload import Payload
from lowcrest._problem.problem import Problem, transmitter

_PART_SAMPLES = 2**19
_LEAST_PART = 2
"""Frames in a part, however long they are, so that more than one thread has work."""


@dataclass
class PayloadFrames:
    """The `frames` that carry `payload`, as a batch of `count` frames or trains. `first` poses the first of them."""

    first: Problem
    payload: Payload

    def __post_init__(self) -> None:
        assert isinstance(self.first.frame, Frame)
        self._frame, self._pulses = self.first.frame, len(self.first.symbols) if self.first.train else 1
        self.count = -(-frames_needed(self._frame, self.payload.facts) // self._pulses)
        self.frames = self.count * self._pulses

    def problem(self, start: int, stop: int) -> Problem:
        """That stretch of the batch."""
        frame, frames = self._frame, (stop - start) * self._pulses
        require_size("The cells", frames * frame.roles.size, MAX_BATCH_CELLS, "lowcrest design takes any length.")
        symbols = self.payload.cells(start * self._pulses * frame.capacity, frames * frame.capacity)
        cells = placed(frame, symbols.reshape(frames, -1)).reshape(-1, *self.first.symbols.shape)
        return dataclasses.replace(self.first, symbols=cells, reserved=frame.reserved_mask)

    def parts(self) -> Iterator[range]:
        """Stretches that each need little memory."""
        step = max(_PART_SAMPLES // (self._pulses * transmitter(self.first).size), _LEAST_PART)
        return (range(start, min(start + step, self.count)) for start in range(0, self.count, step))
