"""Frames that are played one after another.

A window makes a frame run on past its nominal length, by the ramp with which its last symbol fades out. That ramp
overlaps the next frame's first one, just as it does between two symbols, so that frames keep their standard's timing.
"""

import numpy as np

from lowcrest._model.problem import Problem, transmitter
from lowcrest._signal.transmitter import Transmitter
from lowcrest._types import ComplexArray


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
