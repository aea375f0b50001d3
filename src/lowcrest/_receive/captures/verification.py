"""The figures of a capture's repeats, once they are aligned with the design."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy.fft

from lowcrest._base.types import ComplexArray, RealArray
from lowcrest._files.recordings.recording import Recording
from lowcrest._receive.captures.alignment import MARGIN, Reference, Repeat
from lowcrest._signal.analysis.bands import Grid
from lowcrest._signal.analysis.channel import Channel, channel_energies, leakage_db
from lowcrest._signal.analysis.spectrum import Spectrum, occupied_band, outside_db, spectrum
from lowcrest._signal.converter import peak_within
from lowcrest._signal.measures import decibels, power


@dataclass(frozen=True, kw_only=True, eq=False)
class Verification:
    """What `verify` returns. A figure of the design is measured as the capture's is, and within the capture's band.

    Attributes:
        delays, frequency_offsets, gains_db, phases, evms: For each repeat of the design in the capture: its start in
            seconds, its frequency in hertz, its gain, its phase at that start in radians, and its own EVM.
        clock_ppm: How much faster the capture's sample clock runs than the transmitter's; None if too little to tell.
        evm: The rms error over the rms of the design, while it is on, in all repeats. Noise counts.
        in_band_evm: The part of that within `band`.
        pmepr_db, design_pmepr_db: Between the samples too; the capture's is the median of its repeats. For a `real`
            signal they are crest factors.
        adjacent_db, design_adjacent_db: The power in the worse adjacent channel over that in `band`, as in the
            scorecard. None if the capture is too narrow to hold both of them whole.
        band: The edges for out-of-band power, in hertz.
        spectrum, design_spectrum: The capture's is the mean of its repeats, with the frequency offset undone.
        received, ideal: The first repeat and the design, aligned, at `sample_rate`.
    """

    delays: RealArray
    frequency_offsets: RealArray
    gains_db: RealArray
    phases: RealArray
    evms: RealArray
    clock_ppm: float | None
    evm: float
    in_band_evm: float
    pmepr_db: float
    design_pmepr_db: float
    adjacent_db: float | None
    design_adjacent_db: float | None
    real: bool
    band: tuple[float, float]
    sample_rate: float
    spectrum: Spectrum = field(repr=False)
    design_spectrum: Spectrum = field(repr=False)
    received: ComplexArray = field(repr=False)
    ideal: ComplexArray = field(repr=False)
    notes: tuple[str, ...]

    @property
    def pmepr_growth_db(self) -> float:
        """Negative if an amplifier cut the peaks."""
        return self.pmepr_db - self.design_pmepr_db

    @property
    def out_of_band_db(self) -> float:
        """The share of the capture's energy outside `band`."""
        return outside_db(self.spectrum, self.band)

    @property
    def design_out_of_band_db(self) -> float:
        return outside_db(self.design_spectrum, self.band)

    @property
    def occupied_bandwidth(self) -> float:
        """The width in hertz that holds 99% of the capture's energy."""
        return float(np.ptp(occupied_band(self.spectrum)))

    @property
    def design_occupied_bandwidth(self) -> float:
        return float(np.ptp(occupied_band(self.design_spectrum)))


class RepeatFigures:
    """The figures of the repeats so far. Only the first one's samples are kept."""

    def __init__(
        self, reference: Reference, recording: Recording, nominal_size: float, channel: Channel | None
    ) -> None:
        self.reference, self.nominal_size, self.size = reference, nominal_size, recording.size
        self.rate = recording.sample_rate
        self.channel = channel or Channel.around(occupied_band(self._spectrum(reference.template)))
        self.band = self.channel.band
        self.rows: list[list[float]] = []
        self.densities: Any = 0
        self.energies: Any = 0

    def add(self, repeat: Repeat) -> None:
        pair = np.stack([repeat.received, repeat.ideal])
        on = np.where(self.reference.own, pair[:, MARGIN:-MARGIN], repeat.ideal[MARGIN:-MARGIN]) * self.reference.on
        received, ideal = on
        if not self.rows:
            self.first = pair[:, MARGIN:-MARGIN]
        # A loop runs on where the capture stops, and the cut would ring.
        clear = MARGIN // 2 if self.reference.loop and self.reference.size > 2 * MARGIN else -1
        first, stop = max(-1, clear - repeat.start), min(ideal.size + 1, self.size - clear - repeat.start)
        peaks = np.array([peak_within(samples, MARGIN + first, MARGIN + stop) for samples in pair])
        pmeprs = decibels(peaks**2 * self.nominal_size / power(on).sum(-1))
        frequencies = scipy.fft.fftfreq(ideal.size, 1 / self.rate)
        errors = power(scipy.fft.fft(received - ideal))[(frequencies >= self.band[0]) & (frequencies <= self.band[1])]
        in_band = errors.sum() / (ideal.size * power(ideal).sum())
        gain_db, phase = 20 * math.log10(abs(repeat.gain)), float(np.angle(repeat.gain))
        self.rows.append([repeat.delay, repeat.frequency, gain_db, phase, repeat.error, in_band, *pmeprs])
        spectra = [self._spectrum(samples) for samples in on]
        self.frequencies = spectra[0].frequencies
        self.densities += np.stack([each.density for each in spectra])
        grid = Grid(ideal.size, self.rate, self.band, self.reference.loop)
        self.energies += channel_energies(self.channel, grid, on) / power(on).sum(-1, keepdims=True)

    def verification(self, offset: int, clock_ppm: float | None, real: bool, notes: tuple[str, ...]) -> Verification:
        delays, frequencies, gains_db, phases, errors, in_band, pmeprs, design_pmeprs = np.transpose(self.rows)
        holds_channels = self.rate >= self.channel.least_rate
        adjacent = [float(leakage_db(each)) if holds_channels and each[0] else None for each in self.energies]
        return Verification(
            delays=(offset + delays) / self.rate,
            frequency_offsets=frequencies * self.rate,
            gains_db=gains_db,
            phases=phases,
            evms=np.sqrt(errors),
            clock_ppm=clock_ppm,
            evm=math.sqrt(errors.mean()),
            in_band_evm=math.sqrt(in_band.mean()),
            pmepr_db=float(np.median(pmeprs)),
            design_pmepr_db=float(np.median(design_pmeprs)),
            adjacent_db=adjacent[0],
            design_adjacent_db=adjacent[1],
            real=real,
            band=self.band,
            sample_rate=self.rate,
            spectrum=Spectrum(self.frequencies, self.densities[0] / len(self.rows)),
            design_spectrum=Spectrum(self.frequencies, self.densities[1] / len(self.rows)),
            received=self.first[0],
            ideal=self.first[1],
            notes=notes,
        )

    def _spectrum(self, samples: ComplexArray) -> Spectrum:
        return spectrum(samples, self.rate, periodic=self.reference.loop)
