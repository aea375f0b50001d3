"""Reading frames back from samples of unknown scale, a stretch at a time. Their start must be known."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lowcrest._errors import InputError
from lowcrest._frames.frame import Frame, frame_of, frames_in, implied_frame
from lowcrest._frames.payload import PayloadFacts, nearest_words
from lowcrest._model.result import Result
from lowcrest._signal.codes import constellation
from lowcrest._signal.measures import power
from lowcrest._signal.transmitter import Transmitter
from lowcrest._sizes import blocks
from lowcrest._types import ComplexArray

_REFINEMENTS = 3


@dataclass(frozen=True, kw_only=True)
class Link:
    """What the receiver knows of the transmitter.

    Attributes:
        taps: A filter that the samples may or may not have been through.
        pri: The frames may lie this many seconds apart, or end to end.
        size: Of the payload, in bytes, or in symbols if there is no `code`.
        sent: The data cells (frames, capacity) of the first frames, or of all.
        frames: How many there are, if `size` is not known.
    """

    frame: Frame
    oversampling: int
    taps: ComplexArray | None = None
    loop: bool = False
    pri: float | None = None
    code: str | None = None
    scrambled: bool = False
    size: int | None = None
    crc32: int | None = None
    sent: ComplexArray | None = None
    frames: int | None = None

    @classmethod
    def of(cls, design: Result) -> "Link":
        """All that a design's recording tells."""
        problem = design.problem
        frame = frame_of(problem) or implied_frame(problem)
        if frame is None:
            raise InputError("The pulses of this design reserve different cells. Read its cells with load_recording.")
        sent = problem.symbols.reshape(-1, *frame.roles.shape)[:, frame.data_mask]
        chain: dict[str, Any] = {"taps": problem.transmit_filter, "loop": problem.loop, "pri": problem.pri}
        link = cls(frame=frame, oversampling=problem.oversampling, sent=sent, frames=len(sent), **chain)
        return link.carrying(frame.payload)

    def carrying(self, payload: PayloadFacts | None) -> "Link":
        return replace(self, **vars(payload)) if payload else self


@dataclass(frozen=True)
class Reading:
    """Frames that left `chain` one every `period` samples.

    Attributes:
        read: From a first sample and a count to that many samples, with zeros past the end.
    """

    read: Callable[[int, int], ComplexArray]
    chain: Transmitter
    period: int

    def parts(self, count: int) -> Iterator[tuple[int, ComplexArray]]:
        """The first `count` frames as stretches of cells (frames, M, N), each with the number of its first."""
        for block in blocks(count, self.period):
            frames = block.stop - block.start
            samples = self.read(block.start * self.period, (frames - 1) * self.period + self.chain.output_size)
            yield block.start, frames_in(samples, self.chain, frames, self.period)


def decided(symbols: ComplexArray, code: str) -> ComplexArray:
    """The nearest point to each symbol."""
    return constellation(code)[nearest_words(symbols, code)]


def estimated_gain(frame: Frame, cells: ComplexArray, code: str | None, sent: ComplexArray | None) -> complex | None:
    """Received over sent values, by least squares: on the `sent` data, else on pilots and decisions.

    It is None if nothing settles it.
    """
    symbols, is_pilot = cells[:, frame.data_mask], frame.pilots != 0
    if sent is not None:
        return _fitted(symbols, sent)
    gain: complex | None = None
    if is_pilot.any():
        gain = _fitted(cells[:, is_pilot], np.broadcast_to(frame.pilots[is_pilot], (len(cells), is_pilot.sum())))
    if code is None:
        return gain
    return _refined(symbols, code, gain) if gain else _blind_gain(symbols, code)


def _blind_gain(symbols: ComplexArray, code: str) -> complex | None:
    """The mean power tells the scale only of random data, so try each level as the one of the largest symbol."""
    points, largest = constellation(code), np.maximum(abs(symbols.real), abs(symbols.imag)).max()
    if not largest:
        return None
    if np.allclose(abs(points), 1):
        return _refined(symbols, code, abs(symbols).mean())
    levels = np.unique(abs(points.real).round(12))[::-1][:4]
    gains = [_refined(symbols, code, largest / level) for level in levels]
    errors = [math.sqrt(power(symbols - gain * decided(symbols / gain, code)).mean()) for gain in gains]
    fitting = [gain for gain, error in zip(gains, errors, strict=True) if error <= 1.5 * min(errors) + 1e-9 * largest]
    return fitting[0]


def _refined(symbols: ComplexArray, code: str, gain: complex) -> complex:
    for _ in range(_REFINEMENTS):
        gain = _fitted(symbols, decided(symbols / gain, code)) or gain
    return gain


def _fitted(received: ComplexArray, sent: ComplexArray) -> complex:
    return complex(np.vdot(sent, received) / np.vdot(sent, sent))
