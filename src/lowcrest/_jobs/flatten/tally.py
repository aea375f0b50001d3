"""The end of the pipeline: its pieces are joined, encoded and measured as they pass, in memory that does not grow."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from lowcrest._base.types import ComplexArray, RealArray
from lowcrest._files.coding import Coding, Rows
from lowcrest._jobs.flatten.blocks import Designed, Sums
from lowcrest._jobs.flatten.canceller import Stretch, Unframed
from lowcrest._jobs.flatten.coding import Codec, Samples
from lowcrest._jobs.flatten.following import END, OPENS, START, SYMBOLS
from lowcrest._jobs.flatten.meters import Side
from lowcrest._jobs.flatten.plan import Job, Plan
from lowcrest._jobs.flatten.tracking import Block
from lowcrest._problem.constellations import recognise_constellations
from lowcrest._problem.limits import emission
from lowcrest._problem.limits.evm import CONSTELLATIONS
from lowcrest._problem.limits.link import Link
from lowcrest._problem.roles import Role
from lowcrest._results.scoring.link import Delivery
from lowcrest._signal.analysis.bands import Grid
from lowcrest._signal.analysis.channel import Channel, channel_energies, leakage_db
from lowcrest._signal.analysis.sidelobes import peak_sidelobe_db
from lowcrest._signal.analysis.spectrum import occupied_band, outside_db, spectrum
from lowcrest._signal.bit_loss import BitLoss
from lowcrest._signal.demapping import NO_LABEL
from lowcrest._signal.energies import add_onto, energies
from lowcrest._signal.measures import decibels

_PART = 2**15
"""The most samples that are summed and ranked as one. Parts end with each pulse, and so do not depend on the blocks."""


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
        link_snr_db, code_rate: The played peak over the most noise in which the first pulse decodes at that code rate.
    """

    played_pmepr_db: float
    symbols_pmepr_db: float
    adjacent_db: float | None
    matched_snr_db: float
    peak_sidelobe_db: float
    evm: float
    data_power_db: float | None
    out_of_band_db: float | None = None
    link_snr_db: float | None = None
    code_rate: float | None = None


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
    is_real: bool


class Tally:
    """Takes every piece of a stream in order, gives it as it is stored, and gathers its figures.

    Attributes:
        size: The number of samples that were written.
        silence, foreign: How many of them passed through as silence, and how many as neither silence nor symbols.
        pulses: The number of pulses or, with no frame, of stretches.
        miss: The `Designed.miss` of the first pulse that missed a limit.
        first: The first block that has a pulse.
        sums, by_code: Those of every `Designed` so far.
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
        self.sums, self.by_code = Sums(), np.zeros((len(CONSTELLATIONS), 3))
        self._rounding = np.zeros(2)
        """What `Codec.encode` adds up."""
        self._tail: Samples = np.zeros(0, coding.precision)
        """What is still to come of earlier corrections."""

    @property
    def plan(self) -> Plan | None:
        """That of the first burst."""
        return self.first.plan if self.first else None

    @property
    def saturated(self) -> int:
        """The number of integers that stopped at the end of their range."""
        return int(self._rounding[1])

    def write(self, piece: Block | Stretch, designed: Designed) -> Rows:
        """The piece with its correction, as it is stored."""
        # The sum is made in the correction's own memory. A copy would push the solver's work out of the cache.
        correction = designed.correction[piece.missing :] if isinstance(piece, Stretch) else designed.correction
        shorter, longer = sorted([self._tail, correction], key=len)
        add_onto(longer, shorter)
        made, self._tail = longer[: piece.size], longer[piece.size :]
        add_onto(made, piece.own)
        self.silence += piece.silence
        if isinstance(piece, Stretch):  # All of it counts as data, and its error is measured as it is stored.
            rows = self._encode(piece.own, made, [made.size], [True])
            self._gather(np.array([Sums(data=piece.energy, error=energies(piece.own, made)[1])]))
            return rows
        if piece.pulses.size:
            self._gather(designed.sums)
            self.by_code = np.concatenate([self.by_code[None], designed.by_code]).cumsum(0)[-1]
            self.first, self.miss = self.first or piece, self.miss or designed.miss
        self.symbols, self.bursts = self.symbols + piece.stops.size, self.bursts + int(piece.pulses[:, OPENS].sum())
        self.foreign += piece.foreign
        return self._encode(piece.own, made, piece.ends.tolist(), piece.are_symbols.tolist())

    def _gather(self, pulses: RealArray) -> None:
        """Add the pulses' sums one by one, so that their rounding does not depend on the blocks."""
        rows = np.concatenate([[self.sums], pulses])
        self.sums = Sums(*rows.cumsum(0)[-1, :-1].tolist(), worst=rows[:, -1].max().item())  # type: ignore[misc]
        self.pulses += len(pulses)

    @cached_property
    def figures(self) -> tuple[Figures, Figures]:
        """The figures of the input and of the output. Asking for them ends the stream."""
        self.before.finish()
        self.after.finish()
        evm = self._evm(self.sums.data, self.sums.error, self.sums.data_cells)
        return self._figures(self.before, 0.0), self._figures(self.after, evm)

    @property
    def evm_by_constellation(self) -> dict[str, float]:
        """A constellation with under a thousandth of the cells is left out, since chance makes that many."""
        found = zip(CONSTELLATIONS, self.by_code.tolist(), strict=True)
        return {code: self._evm(*sums) for code, sums in found if sums[2] > 1e-3 * self.sums.data_cells}

    def _evm(self, energy: float, error: float, cells: float) -> float:
        """Rounding adds to the error, evenly over the bins of a DFT. A real signal's cells are twice their bins."""
        length = self.job.timing.length if isinstance(self.job, Job) else math.inf
        rounding = self._rounding[0] / self._in_symbols / length * 4**self.coding.is_real
        return math.sqrt((error + rounding * cells) / energy) if energy else 0.0

    def excerpt(self, side: Side) -> Excerpt:
        first, rms = self.first, math.sqrt(side.meter.energy / self._in_symbols)
        pulse = int(first.pulses[0, END] - first.pulses[0, START]) if first else min(self.size, _PART)
        return Excerpt(side.opening, side.loop, self._rate, pulse, rms, self.coding.is_real)

    @property
    def _in_symbols(self) -> int:
        return max(self.size - self.silence - self.foreign, 1)

    def _encode(self, given: Samples, made: Samples, parts: list[int], kinds: list[bool]) -> Rows:
        """Each of the `parts` ends there, and `kinds` says whether it is symbols."""
        cuts, are_symbols = [0], list[bool]()
        for end, kind in zip(parts, kinds, strict=True):
            cuts += *range(cuts[-1] + _PART, end, _PART), end
            are_symbols += [kind] * (len(cuts) - 1 - len(are_symbols))
        ends = np.array(cuts[1:], np.int64)
        rows = self._codec.encode(made, ends, self._rounding)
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
        delivery = self._delivery(side)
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
            link_snr_db=float(decibels(peak)) - delivery.noise_db if delivery else None,
            code_rate=delivery.code_rate if delivery else None,
        )

    def _delivery(self, side: Side) -> Delivery | None:
        """What a stock receiver gets of the first pulse, if all but a few of its data cells are recognised."""
        if not (self.first and self.plan):
            return None
        start, count = self.first.pulses[0, [START, SYMBOLS]]
        stops = self.first.stops[:count][self.first.stops[:count] - start <= side.opening.size]
        ideal = self.plan.cells(self.first.samples, stops)
        heard = self.plan.cells(side.opening.real + 0j if self.coding.is_real else side.opening, stops - start)
        roles, labels = self.plan.roles_of(ideal, self.first.is_training[: stops.size]), np.full(ideal.shape, NO_LABEL)
        recognise_constellations(ideal, roles == Role.DATA, labels)
        if (labels != NO_LABEL).sum() <= 0.98 * (roles == Role.DATA).sum():
            return None
        # Noise counts in the same carriers on both sides, so that filling some changes only the peak.
        cells, band = BitLoss.of(heard, ideal, labels), (roles != Role.NULL).any(0).sum()
        return Delivery(self.job.limits.link or Link(), cells, cells.bits, float(band))

    @property
    def _grid(self) -> Grid:
        """That of the sides' loops. Its band is the FFT's, as in a design."""
        rate, job = self._rate, self.job
        half = rate / 2 / job.oversampling if isinstance(job, Job) else rate / 2
        return Grid(self.after.loop.size, rate, (-half, half), True, channels=tuple(self._channel.bands()))

    @cached_property
    def _channel(self) -> Channel:
        """The frame's channel or, if no guard carriers mark one, the channel around the band that the input uses."""
        if not self.plan:
            return Channel.around(occupied_band(spectrum(self.before.loop, self._rate, periodic=True)))
        frame = self.plan.job.frame
        used = self.plan.band | frame.reserved_mask.any(0)
        return Channel.of_carriers(used, frame.carrier_spacing) if frame.roles.all() else frame.channel
