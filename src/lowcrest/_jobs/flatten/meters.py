"""The meters on either side of the pipeline: the input's and the output's."""

from collections import deque

import numpy as np

from lowcrest._base.types import ComplexArray, IntArray
from lowcrest._files.coding import Coding
from lowcrest._jobs.flatten.coding import Samples
from lowcrest._signal.analysis.welch import SpectrumMeter
from lowcrest._signal.analytic import hilbert_filtered
from lowcrest._signal.peaks import PeakMeter

_EXCERPT = 2**17
"""The number of samples, from the first symbol on, that are kept for the plot and for the first pulse's figures."""

_REACH = 2**11
"""Samples on each side from which a real signal's envelope and mean are taken."""


class Side:
    """The peak, the spectrum and the opening samples of a stream. A real one is measured by its envelope.

    Attributes:
        opening, loop: Once the stream has ended: its excerpt, and a period of a loop that has its spectrum.
    """

    def __init__(self, coding: Coding, *, is_sampled: bool, fades: bool) -> None:
        self.meter, self._coding = PeakMeter(coding.precision), coding
        self._spectrum = SpectrumMeter(coding.precision, is_sampled=is_sampled, fades=fades)
        self._excerpt, self._room = [np.zeros(0, coding.precision)], _EXCERPT
        self._real, self._parts, self._lead = np.zeros(0), deque[tuple[int, bool]](), 0
        """A real signal's parts wait here for what follows them, behind `_lead` samples of what came before."""

    def add(self, samples: Samples, ends: IntArray, *, are_symbols: list[bool]) -> None:
        """Take the next parts, each up to one of the `ends`."""
        if self._coding.is_real:
            self._real = np.concatenate([self._real, samples.real])
            self._parts += zip(np.diff(ends, prepend=0).tolist(), are_symbols, strict=True)
            self._take_envelopes(_REACH)
        else:
            self._measure(samples, ends, are_symbols)

    def finish(self) -> None:
        self._take_envelopes(0)
        self.meter.finish()
        self.opening: ComplexArray = np.concatenate(self._excerpt, dtype=np.complex128)
        self.loop = self._spectrum.finish()

    def _take_envelopes(self, following: int) -> None:
        """Measure each part that is followed by that many samples. Beyond the stream's ends the signal is its mean."""
        while self._parts and self._real.size >= self._lead + self._parts[0][0] + following:
            (size, are_symbols), lead = self._parts.popleft(), self._lead
            around = self._real[: lead + size + _REACH]
            around = np.pad(around - around.mean(), (_REACH - lead, lead + size + _REACH - around.size))
            self._measure(
                hilbert_filtered(around, _REACH).astype(self._coding.precision), np.array([size]), [are_symbols]
            )
            self._lead = min(lead + size, _REACH)
            self._real = self._real[lead + size - self._lead :]

    def _measure(self, samples: Samples, ends: IntArray, are_symbols: list[bool]) -> None:
        self.meter.add(samples, ends, are_symbols=are_symbols)
        self._spectrum.add(samples)
        for start, end, kind in zip([0, *ends], ends, are_symbols, strict=False) if self._room > 0 else ():
            if self._room > 0 and (self._room < _EXCERPT or (kind and samples[start:end].any())):
                self._excerpt.append(samples[start:end][: self._room])
                self._room -= end - start
