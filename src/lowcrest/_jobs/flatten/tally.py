"""The end of the pipeline: its pieces are joined, encoded and measured as they pass, in memory that does not grow."""

import math
import operator
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from lowcrest._base.types import ComplexArray
from lowcrest._files.coding import Coding, Rows
from lowcrest._jobs.flatten.blocks import Designed, Sums
from lowcrest._jobs.flatten.canceller import Stretch, Unframed
from lowcrest._jobs.flatten.coding import Codec, Samples
from lowcrest._jobs.flatten.meters import Side
from lowcrest._jobs.flatten.plan import Job
from lowcrest._jobs.flatten.tracking import Block, Passed
from lowcrest._problem.limits import emission
from lowcrest._signal.analysis.bands import Grid
from lowcrest._signal.analysis.channel import Channel, channel_energies, leakage_db
from lowcrest._signal.analysis.sidelobes import peak_sidelobe_db
from lowcrest._signal.analysis.spectrum import occupied_band, outside_db, spectrum
from lowcrest._signal.energies import add_onto, energies
from lowcrest._signal.measures import decibels

_PART = 2**15
"""The most samples that are summed and ranked as one. Parts end with each pulse, and so do not depend on the blocks."""

_GATHER = [max if name == "worst" else operator.add for name in Sums._fields]


@dataclass(frozen=True, kw_only=True)
class Figures:
    """The figures of a signal as it is stored, with the names and meanings of the scorecard.

    Attributes:
        played_pmepr_db: The highest peak that a converter makes of it, over the mean power of its symbols. Of a real
            signal, both are those of its envelope about its mean.
        symbols_pmepr_db: The same without the stretches that passed through.
        adjacent_db: The frame's adjacent channel, if the sample rate holds both sides.
        matched_snr_db: The SNR of a radar's matched filter, against a flat signal of the same peak power.
        peak_sidelobe_db: The highest range sidelobe of the first pulse.
        evm: The EVM against the input's data cells, with what rounding to integers adds.
        data_power_db: The mean power of one data cell, without its error, over the played peak.
        out_of_band_db: The part of the power that lies where the adjacent channels begin, or further out. With no
            frame, they begin a ninth of the input's occupied bandwidth beyond its edges.
    """

    played_pmepr_db: float
    symbols_pmepr_db: float
    adjacent_db: float | None
    matched_snr_db: float
    peak_sidelobe_db: float
    evm: float
    data_power_db: float | None
    out_of_band_db: float | None = None


@dataclass(frozen=True, eq=False)
class Excerpt:
    """The start of a signal, from its first symbol on.

    Attributes:
        pulse: The number of samples in the first pulse.
        rms: The rms of all the signal's symbols.
        loop: A period of a loop that has the whole signal's spectrum.
    """

    samples: ComplexArray
    loop: ComplexArray
    sample_rate: float
    pulse: int
    rms: float


class Tally:
    """Takes every piece of a stream in order, gives it as it is stored, and gathers its figures.

    Attributes:
        size: The number of samples that were written.
        silence, foreign: How many of them passed through as silence, and how many as neither silence nor symbols.
        pulses: The number of pulses or, with no frame, of stretches.
        miss: The `Designed.miss` of the first pulse that missed a limit.
    """

    def __init__(self, job: Job | Unframed, coding: Coding) -> None:
        self.job, self.coding, self._codec = job, coding, Codec(coding)
        # No quick solver takes a limit on the spectrum. A notch is designed with the signal's ends, and needs them.
        self.before, self.after = (
            Side(coding, is_sampled=job.is_quick, fades=not job.limits.notches) for _ in range(2)
        )
        self.miss, self._rate = "", job.sample_rate or 1.0
        self.size = self.symbols = self.pulses = self.bursts = self.silence = self.foreign = 0
        self.first: Block | None = None
        self._sums = list[float](Sums())
        self._rounding = {True: np.zeros(2), False: np.zeros(2)}
        """What `Codec.encode` adds up, for the symbols and for the rest."""
        self._tail: Samples = np.zeros(0, coding.precision)
        """What is still to come of the last block's falling ramp."""
        self._fade = np.zeros(0)

    @property
    def sums(self) -> Sums:
        return Sums(*self._sums)

    @property
    def saturated(self) -> int:
        """The number of integers that stopped at the end of their range."""
        return int(sum(each[1] for each in self._rounding.values()))

    def write(self, pieces: Sequence[Block | Passed | Stretch], designs: list[Designed]) -> Rows:
        """The pieces as they are stored. There is a design for each that does not pass through."""
        if isinstance(pieces[0], Stretch):
            return self._stretch(pieces[0], designs[0].samples)
        unused = iter(designs)
        rows = [
            self._block(each, next(unused)) if isinstance(each, Block) else self._passed(each)
            for each in pieces
            if not isinstance(each, Stretch)
        ]
        return rows[0] if len(rows) == 1 else np.concatenate(rows, dtype=rows[0].dtype)

    def _stretch(self, stretch: Stretch, correction: Samples) -> Rows:
        """With no frame, all of the signal counts as data, and its error is measured as it is stored."""
        made, given = correction[stretch.missing : stretch.missing + stretch.size], stretch.own
        add_onto(made, self._tail)
        add_onto(made, given)
        self._tail = correction[stretch.missing + stretch.size :]
        rows = self._encode(given, made, [made.size], are_symbols=True)
        sums = Sums(data=stretch.energy, error=energies(given, made)[1])
        self._sums = list(map(operator.call, _GATHER, self._sums, sums))
        self.pulses, self.silence = self.pulses + 1, self.silence + stretch.silence
        return rows

    def _passed(self, passed: Passed) -> Rows:
        made = passed.samples.copy()
        if self._fade.size:
            made[: self._fade.size] *= self._fade[: made.size]
        add_onto(made, self._tail)
        self._tail, self._fade = self._tail[made.size :], self._fade[made.size :]
        self.silence, self.foreign = self.silence + passed.silence, self.foreign + made.size - passed.silence
        return self._encode(passed.samples, made, [made.size], are_symbols=False)

    def _block(self, block: Block, designed: Designed) -> Rows:
        """A design is finished in its own memory. A copy would push the solver's work out of the processor's cache."""
        add_onto(made := designed.samples[block.missing : block.samples.size], self._tail)
        self._tail = designed.samples[block.samples.size :] if block.has_tail else designed.samples[:0]
        # The input's own last ramp lies in what follows the burst, and gives way to the new one.
        ramp = max(self._tail.size, block.plan.ramp) * (block.closes and block.has_tail)
        self._fade = np.sin(np.pi / 2 * (np.arange(ramp) + 0.5) / ramp) ** 2 if ramp else self._fade[:0]
        self.pulses, self.bursts = self.pulses + len(block.pulses), self.bursts + block.opens
        self.first, self.miss = self.first or block, self.miss or designed.miss
        count, ends = 0, []
        for symbols, sums in zip(block.pulses, designed.sums, strict=True):
            count, self._sums = count + symbols, list(map(operator.call, _GATHER, self._sums, sums))
            ends.append(block.starts.item(count) - block.missing)
        self.symbols += count
        return self._encode(block.samples[block.missing :], made, ends, are_symbols=True)

    @cached_property
    def figures(self) -> tuple[Figures, Figures]:
        """The figures of the input and of the output. Asking for them ends the stream."""
        sums, in_symbols = self.sums, self._in_symbols
        self.before.finish()
        self.after.finish()
        # Rounding spreads evenly over the bins of a DFT. A real signal's cells are twice their bins.
        length = self.job.timing.length if isinstance(self.job, Job) else math.inf
        rounding = self._rounding[True][0] / in_symbols / length * 4**self.coding.is_real
        evm = math.sqrt((sums.error + rounding * sums.data_cells) / sums.data) if sums.data else 0.0
        return self._figures(self.before, 0.0), self._figures(self.after, evm)

    def excerpt(self, side: Side) -> Excerpt:
        first, rms = self.first, math.sqrt(side.meter.energy / self._in_symbols)
        pulse = int(first.starts[first.pulses[0]]) - first.missing if first else min(self.size, _PART)
        return Excerpt(side.opening, side.loop, self._rate, pulse, rms)

    @property
    def _in_symbols(self) -> int:
        return max(self.size - self.silence - self.foreign, 1)

    def _encode(self, given: Samples, made: Samples, pulses: list[int], *, are_symbols: bool) -> Rows:
        cuts = [0]
        for end in pulses:
            cuts += *range(cuts[-1] + _PART, end, _PART), end
        ends = np.array(cuts[1:])
        rows = self._codec.encode(made, ends, self._rounding[are_symbols])
        self.after.add(made, ends, are_symbols=are_symbols)
        self.before.add(given, ends, are_symbols=are_symbols)
        self.size += made.size
        return rows

    def emission_misses(self) -> Iterator[str]:
        """A note on each limit on the spectrum that the output misses. It follows `figures`."""
        if self.first and (limits := emission.of_stream(self.job.limits)):
            yield from emission.missed_as_written(limits, self._grid, self.after.loop)

    def _figures(self, side: Side, evm: float) -> Figures:
        if not (side.meter.energy and self.before.loop.any()):
            return Figures(**dict.fromkeys((each.name for each in fields(Figures)), math.nan) | {"evm": evm})
        excerpt, channel, sums, rate = self.excerpt(side), self._channel, self.sums, self._rate
        own, mean, pulse = side.meter.peak(of_symbols=True), excerpt.rms**2, excerpt.samples[: excerpt.pulse]
        peak = max(own, side.meter.peak(of_symbols=False))
        (_, low), (high, _) = channel.neighbours()
        is_spanned = self.first and rate >= channel.least_rate
        return Figures(
            played_pmepr_db=float(decibels(peak / mean)),
            symbols_pmepr_db=float(decibels(own / mean)),
            adjacent_db=float(leakage_db(channel_energies(channel, self._grid, side.loop))) if is_spanned else None,
            matched_snr_db=float(decibels(mean / peak)),
            peak_sidelobe_db=float(peak_sidelobe_db(pulse)) if pulse.any() else math.nan,
            evm=evm,
            data_power_db=float(decibels(sums.data / sums.data_cells / peak))
            if sums.data_cells and sums.data
            else None,
            out_of_band_db=outside_db(spectrum(side.loop, rate, periodic=True), (low, high))
            if min(-low, high) < rate / 2
            else None,
        )

    @property
    def _grid(self) -> Grid:
        """That of the sides' loops. Its band is the FFT's, as in a design."""
        rate, job = self._rate, self.job
        half = rate / 2 / job.oversampling if isinstance(job, Job) else rate / 2
        return Grid(self.after.loop.size, rate, (-half, half), True, channels=tuple(self._channel.bands()))

    @cached_property
    def _channel(self) -> Channel:
        """The frame's channel or, if no guard carriers mark one, the channel around the band that the input uses."""
        if not self.first:
            return Channel.around(occupied_band(spectrum(self.before.loop, self._rate, periodic=True)))
        frame = self.first.plan.job.frame
        used = self.first.plan.band | frame.reserved_mask.any(0)
        return Channel.of_carriers(used, frame.carrier_spacing) if frame.roles.all() else frame.channel
