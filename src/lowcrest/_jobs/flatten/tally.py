"""Figures of a stream, gathered as it passes, in memory that does not grow."""

import math
import operator
from dataclasses import dataclass

import numpy as np

from lowcrest._base.types import ComplexArray, IntArray
from lowcrest._files.coding import Coding, Rows
from lowcrest._jobs.flatten.blocks import Designed, Sums
from lowcrest._jobs.flatten.coding import Codec, Samples
from lowcrest._jobs.flatten.plan import Job
from lowcrest._jobs.flatten.tracking import Block, Passed
from lowcrest._signal.analysis.channel import Channel, ChannelMeter
from lowcrest._signal.analysis.sidelobes import peak_sidelobe_db
from lowcrest._signal.analytic import analytic
from lowcrest._signal.measures import decibels
from lowcrest._signal.peaks import PeakMeter

_EXCERPT = 2**17
"""Samples, from the first symbol on, in which the spectrum is measured."""

_PART = 2**15
"""The most samples that are summed and ranked as one. Parts end with each pulse, and so do not depend on the blocks."""

_GATHER = [max if name == "worst" else operator.add for name in Sums._fields]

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

    def add(self, samples: Samples, ends: IntArray, *, are_symbols: bool) -> None:
        self.meter.add(samples, ends, are_symbols=are_symbols)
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
        miss: A word on the first limit that was missed.
    """

    def __init__(self, job: Job, coding: Coding) -> None:
        self.job, self.coding, self._codec = job, coding, Codec(coding)
        self.before, self.after, self.miss = Side(coding), Side(coding), ""
        self.size = self.symbols = self.pulses = self.bursts = self.silence = self.foreign = 0
        self.first: Block | None = None
        self._sums = list[float](Sums())
        self._rounding = {True: np.zeros(2), False: np.zeros(2)}
        """What `Codec.encode` adds up, for the symbols and for the rest."""

    @property
    def sums(self) -> Sums:
        return Sums(*self._sums)

    @property
    def saturated(self) -> int:
        """Integers that stopped at the end of their range."""
        return int(sum(each[1] for each in self._rounding.values()))

    def write_passed(self, passed: Passed, made: Samples) -> Rows:
        """Count the samples that were `made` of a piece, and give them as they are stored."""
        self.silence, self.foreign = self.silence + passed.silence, self.foreign + made.size - passed.silence
        return self._write(passed.samples, made, [made.size], are_symbols=False)

    def write_block(self, block: Block, designed: Designed, made: Samples) -> Rows:
        """As `write_passed`."""
        self.pulses, self.bursts = self.pulses + len(block.pulses), self.bursts + block.opens
        self.first, self.miss = self.first or block, self.miss or designed.miss
        count, ends = 0, []
        for symbols, sums in zip(block.pulses, designed.sums, strict=True):
            count, self._sums = count + symbols, list(map(operator.call, _GATHER, self._sums, sums))
            ends.append(block.starts.item(count) - block.missing)
        self.symbols += count
        return self._write(block.samples[block.missing :], made, ends, are_symbols=True)

    def figures(self) -> tuple[Figures, Figures]:
        """Of the input and of the output, once the stream has ended."""
        sums, in_symbols = self.sums, self._in_symbols
        # Rounding spreads evenly over the bins of a DFT. A real signal's cells are twice their bins.
        rounding = self._rounding[True][0] / in_symbols / self.job.timing.length * 4**self.coding.is_real
        evm = math.sqrt((sums.error + rounding * sums.data_cells) / sums.data) if sums.data else 0.0
        return self._figures(self.before, 0.0), self._figures(self.after, evm)

    def excerpt(self, side: Side) -> Excerpt:
        assert self.first
        pulse = int(self.first.starts[self.first.pulses[0]]) - self.first.missing
        return Excerpt(side.opening, self.job.sample_rate, pulse, math.sqrt(side.meter.energy / self._in_symbols))

    @property
    def _in_symbols(self) -> int:
        return self.size - self.silence - self.foreign

    def _write(self, given: Samples, made: Samples, pulses: list[int], *, are_symbols: bool) -> Rows:
        cuts = [0]
        for end in pulses:
            cuts += *range(cuts[-1] + _PART, end, _PART), end
        ends = np.array(cuts[1:])
        rows = self._codec.encode(made, ends, self._rounding[are_symbols])
        self.after.add(made, ends, are_symbols=are_symbols)
        self.before.add(given, ends, are_symbols=are_symbols)
        self.size += made.size
        return rows

    def leakage_db(self, side: Side) -> float | None:
        """The adjacent channel as far as the sample rate reaches it, which is enough to compare the two sides."""
        if self.coding.is_real:
            return None
        meter = ChannelMeter(self._channel(), self.job.sample_rate, np.dtype(np.complex128))
        meter.add(side.opening)
        return meter.leakage_db()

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
            peak_sidelobe_db=float(peak_sidelobe_db(analytic(pulse.real, loop=True) if self.coding.is_real else pulse)),
            evm=evm,
            data_power_db=float(decibels(sums.data / sums.data_cells / peak)) if sums.data else None,
        )

    def _channel(self) -> Channel:
        """The frame's; or, if it has no guard carriers to mark one, that of the carriers that the first burst uses."""
        assert self.first
        frame = self.job.frame
        return Channel.of_carriers(self.first.plan.band, frame.carrier_spacing) if frame.roles.all() else frame.channel
