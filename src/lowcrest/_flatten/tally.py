"""Figures of a stream, gathered as it passes, in memory that does not grow."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from lowcrest._analysis.sidelobes import peak_sidelobe_db
from lowcrest._flatten.blocks import Designed, Sums
from lowcrest._flatten.energies import energies
from lowcrest._flatten.intake import Coding, Samples
from lowcrest._flatten.peaks import PeakMeter
from lowcrest._flatten.plan import Job
from lowcrest._flatten.tracking import Block, Passed
from lowcrest._limits.channel import Channel, adjacent_db
from lowcrest._limits.term import Grid
from lowcrest._signal.measures import decibels
from lowcrest._types import ComplexArray

_EXCERPT = 2**17
"""Samples, from the first symbol on, in which the spectrum is measured."""

_TAPER = 2**10
"""Over which an excerpt fades out, so that its own end adds nothing to the adjacent channel."""


@dataclass(frozen=True, kw_only=True)
class Figures:
    """Of a signal as it is stored, with the names and meanings of the scorecard.

    Attributes:
        played_pmepr_db: The highest peak that a converter makes of it, over the mean power of its symbols.
        symbols_pmepr_db: The same without the stretches that passed through.
        adjacent_db: In the first 131,072 samples from the first symbol on. None unless the rate holds both neighbours.
        matched_snr_db: Of a radar's matched filter, against a flat signal of the same peak power.
        peak_sidelobe_db: Of the first pulse.
        evm: Against the input's data cells, with what rounding to integers adds.
        data_power_db: The mean power of one data cell, without its error, over the played peak.
    """

    played_pmepr_db: float
    symbols_pmepr_db: float
    adjacent_db: float | None
    matched_snr_db: float
    peak_sidelobe_db: float
    evm: float
    data_power_db: float | None


@dataclass(frozen=True, eq=False)
class Excerpt:
    """The start of a signal, from its first symbol on.

    Attributes:
        pulse: The samples of the first pulse.
        rms: Of all the signal's symbols.
    """

    samples: ComplexArray
    sample_rate: float
    pulse: int
    rms: float


class Side:
    """The input or the output."""

    def __init__(self, coding: Coding) -> None:
        self.meter = PeakMeter(coding.precision)
        self._excerpt: list[Samples] = []
        self._room = _EXCERPT

    def add(self, samples: Samples, *, are_symbols: bool) -> None:
        self.meter.add(samples, are_symbols=are_symbols)
        if self._room > 0 and (are_symbols or self._excerpt):
            self._excerpt.append(samples[: self._room])
            self._room -= samples.size

    @property
    def opening(self) -> ComplexArray:
        samples = np.concatenate(self._excerpt, dtype=np.complex128)
        if self._room <= 0:
            samples[-_TAPER:] *= np.cos(np.linspace(0, np.pi / 2, _TAPER)) ** 2
        return samples


class Tally:
    """Counts are of samples, unless they are named for something else.

    Attributes:
        foreign: Samples that are neither symbols nor silence.
        saturated: Integers that stopped at the end of their range.
        rounding: The energy by which rounding changed the symbols.
        miss: A word on the first limit that was missed.
    """

    def __init__(self, job: Job, coding: Coding) -> None:
        self.job, self.coding = job, coding
        self.before, self.after, self.sums = Side(coding), Side(coding), Sums()
        self.size = self.symbols = self.pulses = self.bursts = self.silence = self.foreign = self.saturated = 0
        self.rounding, self.miss = 0.0, ""
        self.first: Block | None = None

    def add_passed(self, passed: Passed, written: Samples) -> None:
        self._add(passed.samples, written, are_symbols=False)
        self.silence, self.foreign = self.silence + passed.silence, self.foreign + written.size - passed.silence

    def add_block(self, block: Block, designed: Designed, unrounded: Samples, written: Samples) -> None:
        self._add(block.samples[block.missing :], written, are_symbols=True)
        self.symbols, self.pulses = self.symbols + sum(block.pulses), self.pulses + len(block.pulses)
        self.bursts += block.opens
        self.first, self.miss = self.first or block, self.miss or designed.miss
        # Sums grow pulse by pulse, so that not even their last digits depend on where the blocks end.
        for sums in designed.sums:
            self.sums = self.sums.plus(sums)
        if self.coding.is_integer:
            unrounded = unrounded.real + np.complex64(0) if self.coding.is_real else unrounded
            ends = [int(block.starts[end]) - block.missing for end in itertools.accumulate(block.pulses)]
            for start, end in itertools.pairwise([0, *ends]):
                self.rounding += energies(written[start:end], unrounded[start:end])[1]

    def figures(self) -> tuple[Figures, Figures]:
        """Of the input and of the output, once the stream has ended."""
        sums, in_symbols = self.sums, self._in_symbols
        # Rounding spreads evenly over the bins of a DFT. A real signal's cells are twice their bins.
        rounding = self.rounding / in_symbols / self.job.timing.length * sums.data_cells * 4**self.coding.is_real
        evm = math.sqrt((sums.error + rounding) / sums.data) if sums.data else 0.0
        return self._figures(self.before, 0.0), self._figures(self.after, evm)

    def excerpt(self, side: Side) -> Excerpt:
        assert self.first
        pulse = int(self.first.starts[self.first.pulses[0]]) - self.first.missing
        return Excerpt(side.opening, self.job.sample_rate, pulse, math.sqrt(side.meter.energy / self._in_symbols))

    @property
    def _in_symbols(self) -> int:
        return self.size - self.silence - self.foreign

    def _add(self, given: Samples, written: Samples, *, are_symbols: bool) -> None:
        self.before.add(given, are_symbols=are_symbols)
        self.after.add(written, are_symbols=are_symbols)
        self.size += written.size

    def leakage_db(self, side: Side) -> float | None:
        """The adjacent channel as far as the sample rate reaches it, which is enough to compare the two sides."""
        excerpt, channel = self.excerpt(side), self._channel()
        grid = Grid(excerpt.samples.size, excerpt.sample_rate, channel.band, False)
        leaked = None if self.coding.is_real else adjacent_db(channel, grid, excerpt.samples)
        return None if leaked is None else float(leaked)

    def _figures(self, side: Side, evm: float) -> Figures:
        side.meter.finish()
        own, excerpt, channel, sums = side.meter.peak(of_symbols=True), self.excerpt(side), self._channel(), self.sums
        peak, mean, pulse = (
            max(own, side.meter.peak(of_symbols=False)),
            excerpt.rms**2,
            excerpt.samples[: excerpt.pulse],
        )
        return Figures(
            played_pmepr_db=float(decibels(peak / mean)),
            symbols_pmepr_db=float(decibels(own / mean)),
            adjacent_db=self.leakage_db(side) if excerpt.sample_rate >= channel.least_rate else None,
            matched_snr_db=float(decibels(mean / peak)),
            peak_sidelobe_db=float(peak_sidelobe_db(_analytic(pulse) if self.coding.is_real else pulse)),
            evm=evm,
            data_power_db=float(decibels(sums.data / sums.data_cells / peak)) if sums.data else None,
        )

    def _channel(self) -> Channel:
        """The frame's; or, if it has no guard carriers to mark one, that of the carriers that the first burst uses."""
        assert self.first
        frame = self.job.frame
        return Channel.of_carriers(self.first.plan.band, frame.carrier_spacing) if frame.roles.all() else frame.channel


def _analytic(samples: ComplexArray) -> ComplexArray:
    spectrum = np.fft.fft(samples)
    spectrum[samples.size // 2 + 1 :] = 0
    return np.fft.ifft(spectrum)
