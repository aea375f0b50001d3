"""Frames that are played one after another.

A window makes a frame run on past its nominal length, by the ramp with which its last symbol fades out. That ramp
overlaps the next frame's first one, just as it does between two symbols, so that frames keep their standard's timing.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from lowcrest._base.types import ComplexArray
from lowcrest._problem.problem import Problem, transmitter
from lowcrest._problem.roles import FrameFacts
from lowcrest._signal.converter import true_peak
from lowcrest._signal.transmitter import Transmitter


@dataclass(frozen=True, eq=False)
class Joins:
    """The largest magnitude that a converter makes of frames played back to back, which arrive a few at a time."""

    peak: float = 0.0
    last: tuple[ComplexArray, ...] = ()

    def then(self, outputs: ComplexArray, period: int) -> Self:
        """The peak so far once the next frames (count, size), as they leave the filter, have been played too."""
        stream = joined(np.array([*self.last, *outputs]), period)
        return type(self)(max(self.peak, float(true_peak(stream))), (outputs[-1].copy(),))


def is_back_to_back(problem: Problem) -> bool:
    """Whether the problem's pulses are frames of one payload, which follow each other with no gap."""
    frame = problem.frame
    return isinstance(frame, FrameFacts) and frame.payload is not None and not (problem.train or problem.loop)


def frame_overlap(problem: Problem) -> int:
    """The samples that one of the problem's pulses shares with the next: 0 unless they are frames with a window."""
    if problem.frame is None or problem.train or problem.loop:
        return 0
    chain = transmitter(problem)
    return chain.size - chain.nominal_size


def joined(pulses: ComplexArray, period: int) -> ComplexArray:
    """The sum of `pulses` (count, size) that start `period` samples apart."""
    count, size = pulses.shape
    stream = np.zeros((count + (size - 1) // period, period), dtype=np.complex128)
    for shift, start in enumerate(range(0, size, period)):
        stream[shift : shift + count, : size - start] += pulses[:, start : start + period]
    return stream.ravel()[: (count - 1) * period + size]


def joined_cells(chain: Transmitter, samples: ComplexArray, overlap: int) -> ComplexArray:
    """The cells (count, M, N) of the unfiltered pulses in `samples`. The ramps lie in prefixes, and do no harm."""
    return chain.demodulate(samples[: samples.size - overlap].reshape(-1, chain.size - overlap))
