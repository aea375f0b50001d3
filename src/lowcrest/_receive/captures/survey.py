"""Every analysis of a recording's featured pulse or train, as `lowcrest analyze` shows it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from lowcrest._base.errors import InputError
from lowcrest._base.sizes import MAX_PULSE_SAMPLES, require_size
from lowcrest._base.types import ComplexArray, RealArray
from lowcrest._files.gating.pulses import pulse_design
from lowcrest._problem.checks import filter_limit
from lowcrest._problem.limits.filtered import filter_loss_db
from lowcrest._problem.problem import amplitude_bounds, filled, problem_channel, transmitter
from lowcrest._receive.captures.capture import Capture
from lowcrest._receive.radar.net_snr import net_snr, ordinary_ofdm_pmepr_db
from lowcrest._results.amplifiers.amplify import Amplified, amplify, transmitted
from lowcrest._results.amplifiers.drive import Drive, drive
from lowcrest._results.amplifiers.models import Amplifier, amplifier_figures
from lowcrest._results.result import scorecard
from lowcrest._results.scoring.card import Scorecard
from lowcrest._signal.analysis.ambiguity import Ambiguity, ambiguity
from lowcrest._signal.analysis.detection import equal_peak_gain, required_snr_db
from lowcrest._signal.analysis.pulses import one_pulse
from lowcrest._signal.analysis.sidelobes import (
    SPEED_OF_LIGHT,
    RangeResponse,
    TrainSidelobes,
    is_code,
    range_response,
    train_sidelobes,
)
from lowcrest._signal.analysis.spectrum import Spectrum, checked_band, occupied_band, outside_db, spectrum
from lowcrest._signal.analytic import inner_peak
from lowcrest._signal.converter import true_peak
from lowcrest._signal.measures import decibels

_MAP_WIDTHS = 60
"""Main lobes on each side of the ambiguity map. With more, the main lobe would be thinner than a few pixels."""
_MAP_DELAYS = 1000
_MAP_WORK = 2**26
_CCDF_STEP_DB = 0.25
_AROUND = 64
"""Samples on each side of a real pulse that count for its peak."""
_FIRST, _SHORT = 32, 2**16
"""The first so many real pulses are searched for the peak, if none has more samples than this."""
_SINC_WIDTH = 0.886
"""A main lobe's width at half power, times the bandwidth of the flat spectrum that has it."""


@dataclass(kw_only=True, eq=False)
class Survey:
    """A recording, and the conditions under which to judge it. Each analysis is worked out on first use.

    Attributes:
        train: Whether the receiver adds the pulses of a capture coherently. A design says so itself.
        pri, frequency: Of a train and of the carrier, in place of the recording's own.
        drive_limits: The keyword arguments of `drive`, if it is wanted.
        carrier: Its frequency in hertz, as given or as recorded.
        speed_per_hertz: A target's speed over its Doppler shift, if the carrier is known.
        design, result, problem: The design of all the pulses whose cells the recording holds; and the featured one's.
        periodic: Whether the featured samples are one whole period of a loop.
        nominal_band: The band that the user gave, or else that of the carriers in use, if they are known.
        sidelobes_from: The delay that the user gave, or else that of the design's limit.
        samples: The featured pulse's complex envelope, before any filter.
        receive_filter: The taps that it was designed with, unless the receiver is said to add matched filters.
    """

    capture: Capture
    amplifier: Amplifier
    backoff_db: float
    pd: float
    pfa: float
    band: tuple[float, float] | None = None
    beyond: float | None = None
    loop: bool = False
    train: bool = False
    pri: float | None = None
    frequency: float | None = None
    propagation_speed: float = SPEED_OF_LIGHT
    drive_limits: Mapping[str, Any] | None = None

    def __post_init__(self) -> None:
        capture, recording = self.capture, self.capture.recording
        self.sample_rate, self.carrier = recording.sample_rate, self.frequency or recording.frequency
        self.speed_per_hertz = self.propagation_speed / (2 * self.carrier) if self.carrier else None
        self.design = design = recording.first_design if capture.sent else None
        self.result = result = pulse_design(design, capture.featured) if design else None
        self.problem = problem = result.problem if result else None
        self.periodic = capture.loop and not capture.is_excerpt
        self.nominal_band = checked_band(self.band) if self.band else problem_channel(problem).band if problem else None
        limit = design.problem.limits.sidelobes if design else None
        self.sidelobes_from = limit.beyond if limit and self.beyond is None else self.beyond
        self.samples = capture.envelope(capture.span)
        self.receive_filter = result.receive_filter if result and not (self.train or capture.is_excerpt) else None
        self._pri = capture.pri if self.pri is None else self.pri
        # No converter rings at the ends of an excerpt, or of a real signal's envelope.
        self._has_no_ends = capture.is_excerpt or (recording.is_real and not self.periodic)

    @cached_property
    def pulse(self) -> ComplexArray:
        """What is transmitted, scaled so that its energy over its nominal length is 1."""
        sent = one_pulse(self._sent(self.samples))
        return sent * math.sqrt(self.samples.size * self.capture.nominal_share / sent.size)

    @cached_property
    def skirted(self) -> ComplexArray:
        """`pulse` with any skirts that lie outside its on-time, for its spectrum and its sidelobes."""
        capture = self.capture
        if self.problem or capture.loop or capture.is_excerpt or 3 * self.samples.size > MAX_PULSE_SAMPLES:
            return self.pulse
        return one_pulse(capture.skirted_envelope(capture.featured))

    @cached_property
    def train_pulses(self) -> ComplexArray | None:
        """The transmitted pulses (P, n) that the receiver adds to the featured one, if it is part of a train."""
        pulses, problem = self.capture.pulses, self.capture.problem
        if problem and problem.train and (self.train or not filter_limit(problem)):
            count = problem.symbols.shape[-3]
            numbers = self.capture.featured // count * count + np.arange(count)
        elif not self.train:
            return None
        elif (numbers := np.flatnonzero(~pulses.is_cut)).size < 2:
            raise InputError("--train needs several pulses, and there is one. Leave it out, or select more.")
        longest = int(pulses.counts[numbers].max())
        require_size(
            "The samples of the train", numbers.size * longest, MAX_PULSE_SAMPLES, "Select fewer with --count."
        )
        envelopes = [self.capture.skirted_envelope(number) for number in numbers]
        longest = max(map(len, envelopes))
        rows = np.array([np.pad(envelope, (0, longest - envelope.size)) for envelope in envelopes])
        rows /= abs(rows).max()
        return transmitter(problem).filter(rows) if problem else rows

    @cached_property
    def train_sidelobes(self) -> TrainSidelobes | None:
        """The peak sidelobe against Doppler, for a train whose repetition interval is known."""
        if self.train_pulses is None or self._pri is None:
            return None
        return train_sidelobes(self.train_pulses, self.sample_rate, self._pri, beyond=self.sidelobes_from)

    @cached_property
    def spectrum(self) -> Spectrum:
        return spectrum(self.skirted, self.sample_rate, periodic=self.periodic)

    @cached_property
    def pulse_response(self) -> RangeResponse:
        return range_response(self.skirted, self.sample_rate, self.periodic, self.sidelobes_from)

    @cached_property
    def range_response(self) -> RangeResponse:
        """The output of the featured pulse's receive filter; else the matched filter's, summed over any train."""
        if (taps := self.receive_filter) is not None:
            return range_response(self.pulse, self.sample_rate, self.periodic, self.sidelobes_from, taps=taps)
        if self.train_pulses is None:
            return self.pulse_response
        return range_response(self.train_pulses, self.sample_rate, self.periodic, self.sidelobes_from)

    @cached_property
    def amplified(self) -> Amplified:
        return self.amplified_at(self.backoff_db)

    def amplified_spectrum(self) -> Spectrum:
        """`spectrum` after the amplifier. Skirts lower the mean power, but leave the amplifier's drive as it is."""
        if self.skirted.size == self.pulse.size:
            return spectrum(self.amplified.samples, self.sample_rate, periodic=self.periodic)
        backoff_db = self.backoff_db + float(decibels(self.skirted.size / self.pulse.size))
        return spectrum(amplify(self.skirted, self.amplifier, backoff_db=backoff_db).samples, self.sample_rate)

    @cached_property
    def continuous_pmepr(self) -> float:
        """The PMEPR with the peak that an ideal converter makes of the featured samples, before any filter."""
        peak = inner_peak(self.samples) if self._has_no_ends else true_peak(self.samples, loop=self.periodic)
        return self._over_mean(peak)

    @property
    def played_pmepr(self) -> float:
        """What the amplifier sees, which is also the loss against a flat envelope at equal peak power."""
        sent = self.capture.sent
        return float(max(sent.peaks.max(), sent.joined_peak) / sent.means.mean()) if sent else self.continuous_pmepr

    @property
    def unrung_pmepr(self) -> float:
        """`continuous_pmepr` if the samples are only a slice of a longer signal, whose ends do not ring."""
        if self._has_no_ends or self.periodic:
            return self.continuous_pmepr
        return self._over_mean(inner_peak(self.samples))

    @cached_property
    def scorecard(self) -> Scorecard | None:
        if self.design is None:
            return None
        card, speed = scorecard(self.design), self.propagation_speed
        scores = {name: replace(each, _propagation_speed=speed) for name, each in card.items()}
        return Scorecard(scores, self.design.problem, self.design.unreserved)

    @cached_property
    def drive(self) -> Drive | None:
        """How hard the amplifier may be driven, if that was asked."""
        if self.drive_limits is None:
            return None
        if self.design is None:
            raise InputError(
                "The drive is found for a design and its baselines, and this file holds samples alone. Give a "
                "recording that lowcrest design wrote, or try values of --backoff."
            )
        return drive(self.design, self.amplifier, **self.drive_limits)

    def amplified_at(self, backoff_db: float) -> Amplified:
        band, rate = self.nominal_band, 1 if self.problem else self.sample_rate
        edges = band and (band[0] / rate, band[1] / rate)
        return amplify(self.samples, self.amplifier, backoff_db=backoff_db, problem=self.problem, band=edges)

    def ambiguity(self) -> Ambiguity:
        """The ambiguity function near its origin. A long pulse gets fewer delays and a narrower span of Dopplers."""
        size, rate = self.skirted.size, self.sample_rate
        reach = int(min(size // 2 if self.periodic else size - 1, _MAP_WIDTHS * self.pulse_response.width * rate))
        step = reach // _MAP_DELAYS + 1
        each_side = min(80, 4 * size, max(_MAP_WORK // (2 * size), 8))
        dopplers = np.arange(-each_side, each_side + 1) * rate / (8 * size)
        delays = np.arange(-(reach // step), reach // step + 1) * step / rate
        return ambiguity(self.skirted, rate, dopplers=dopplers, delays=delays, periodic=self.periodic)

    @cached_property
    def magnitudes(self) -> RealArray:
        """The envelope over its RMS value, sorted: over the on-time, or the featured pulse's after a filter."""
        if self.problem and self.problem.transmit_filter is not None:
            return np.sort(abs(self.pulse))
        return self.capture.levels.envelope * math.sqrt(self.capture.nominal_share)

    def exceeding(self, levels_db: RealArray) -> RealArray:
        """The fraction of the samples whose power is above each level over the mean."""
        below = np.searchsorted(self.magnitudes, 10 ** (levels_db / 20) * (1 + 1e-6))
        return 1 - below / self.magnitudes.size

    @cached_property
    def figures(self) -> dict[str, Any]:
        """The numbers, under the names that --json prints. None marks what does not apply to this recording."""
        steady, fluctuating = (required_snr_db(self.pd, pfa=self.pfa, swerling=case) for case in (0, 1))
        band, (low, high), played_db = self.nominal_band, occupied_band(self.spectrum), decibels(self.played_pmepr)
        levels_db = np.arange(0, 2 * decibels(self.magnitudes[-1]) + _CCDF_STEP_DB, _CCDF_STEP_DB)
        whole, response = self.capture.figures, self.range_response
        listed = whole.pop("pulses")
        return {
            **whole,
            "loop": self.periodic,
            "continuous_pmepr": self.continuous_pmepr,
            "played_pmepr": self.played_pmepr,
            "played_pmepr_db": played_db,
            **self._real_figures(),
            **self._design_figures(),
            "peak_sidelobe_db": response.peak_sidelobe_db,
            "integrated_sidelobe_db": response.integrated_sidelobe_db,
            "beyond": self.sidelobes_from,
            "range_resolution": response.resolution_at(self.propagation_speed),
            "receive_filter": self._filter_figures(),
            "train": self._train_figures(),
            "occupied_bandwidth": high - low,
            "band": band,
            "out_of_band_db": band and outside_db(self.spectrum, band),
            "detection": {"pd": self.pd, "pfa": self.pfa, "steady_snr_db": steady, "swerling1_snr_db": fluctuating},
            "played_gain_db": {"flat": -played_db, "ordinary_ofdm": self._gain_over_ordinary_ofdm()},
            "equal_peak_gain": self._equal_peak_gains(),
            "amplifier": {
                **amplifier_figures(self.amplifier),
                "backoff_db": self.backoff_db,
                **{name: value for name, value in vars(self.amplified).items() if name != "samples"},
            },
            "ccdf": {"level_db": levels_db, "probability": self.exceeding(levels_db)},
            "pulses": listed,
        }

    def _steady_peak(self, samples: ComplexArray) -> float:
        """The largest magnitude between the samples, with no ringing at the ends."""
        return float(true_peak(samples, loop=True)) if self.periodic else inner_peak(samples)

    def _over_mean(self, peak: float) -> float:
        """The PMEPR of the whole on-time, if the featured samples reach this magnitude between them."""
        return max(peak**2 * self.capture.nominal_share / self.capture.levels.mean_power, self.capture.pmepr)

    def _gain_over_ordinary_ofdm(self) -> float | None:
        """The median played PMEPR of OFDM of this resolution and pulse length, less that of these pulses, in dB."""
        levels, bandwidth = self.capture.levels, _SINC_WIDTH / self.pulse_response.width
        ordinary_db = ordinary_ofdm_pmepr_db(bandwidth * float(np.median(levels.counts)) / self.sample_rate)
        usual = np.nanmedian(levels.pmeprs) * self.played_pmepr / levels.pmepr
        return ordinary_db and ordinary_db - float(decibels(usual))

    def _real_peak(self) -> float:
        """The real signal's peak between its samples: in the featured pulse, and in the first others if they are short.

        A pulse rings at its edges, which only the samples around it show.
        """
        recording, pulses, around = self.capture.recording, self.capture.pulses, _AROUND * (not self.periodic)
        spans: set[tuple[int, int]] = {self.capture.span}
        if pulses.counts.size > 1 and pulses.counts.max() <= _SHORT:
            spans |= set(zip(pulses.starts[:_FIRST].tolist(), (pulses.starts + pulses.counts).tolist(), strict=False))
        wider = [(max(start - around, 0), min(stop + around, recording.size)) for start, stop in spans]
        stretches = (recording.read(start, stop - start) for start, stop in wider)
        return max((self._steady_peak(each) for each in stretches if each.any()), default=0)

    def _real_figures(self) -> dict[str, float | None]:
        if not self.capture.was_real:
            return {"crest_factor": None, "crest_factor_db": None}
        levels, signal = self.capture.levels, self.samples.real.astype(np.complex128)
        if self.capture.recording.is_real:
            squared = max(self._real_peak(), levels.real_peak) ** 2 / levels.real_power
        else:  # Chips have no peak between their samples.
            squared = levels.pmepr if is_code(signal) else self._over_mean(self._steady_peak(signal))
        return {"crest_factor": squared**0.5, "crest_factor_db": decibels(squared)}

    def _design_figures(self) -> dict[str, Any]:
        design, sent = self.design, self.capture.sent
        problem = design and design.problem
        is_filtered = problem and problem.transmit_filter is not None
        checks = [
            {name: value if name == "label" or value is None else np.max(value) for name, value in vars(check).items()}
            | {"met": np.all(check.met)}
            for check in (design.checks if design else ())
        ]
        return {
            "solver": design and design.solver.name,
            "reserved_share": design and np.mean(design.reserved_share),
            "prefix": problem and problem.prefix,
            "window": problem and problem.window,
            "filtered_pmepr": sent.grid_peaks.max() / sent.means.mean() if sent and is_filtered else None,
            "division_loss_db": design and np.max(design.division_loss_db),
            "checks": checks,
            "net_snr": design and {name: net_snr(design, receiver=name).figures for name in ("matched", "division")},
            "scorecard": self.scorecard and self.scorecard.figures,
            "drive": self.drive and self.drive.figures,
        }

    def _filter_figures(self) -> dict[str, Any] | None:
        if self.result is None or (taps := self.receive_filter) is None:
            return None
        return {
            "length": taps.size,
            "loss_db": float(filter_loss_db(transmitter(self.result.problem)(self.result.waveform.symbols), taps)),
            "matched_peak_sidelobe_db": self.pulse_response.peak_sidelobe_db,
        }

    def _train_figures(self) -> dict[str, Any] | None:
        if self.train_pulses is None:
            return None
        moving = self.train_sidelobes
        return {
            "pulse_count": len(self.train_pulses),
            "pri": self._pri,
            "pulse_peak_sidelobe_db": self.pulse_response.peak_sidelobe_db,
            "dopplers": moving and moving.dopplers,
            "peak_sidelobes_db": moving and moving.levels_db,
        }

    def _sent(self, samples: ComplexArray) -> ComplexArray:
        return transmitted(samples, self.problem) if self.problem else samples

    def _equal_peak_gains(self) -> dict[str, dict[str, float]]:
        """The gains on the grid over other pulses. Those made from the problem pass through the same filter."""
        references = {"flat": np.ones(round(self.samples.size * self.capture.nominal_share), np.complex128)}
        if self.result and (problem := self.problem):
            from lowcrest._results.baseline import uniform_ofdm  # The solvers load slowly, and a capture needs none.

            # Reserved cells that may not be empty would add up to an impulse if their phases were equal.
            phases = np.exp(2j * np.pi * np.random.default_rng(self.result.seed).random(problem.symbols.shape))
            references["undesigned"] = self._sent(filled(problem, amplitude_bounds(problem)[0] * phases).samples)
            references["uniform"] = self._sent(uniform_ofdm(problem, seed=self.result.seed).samples)
        gains = {name: equal_peak_gain(self.pulse, other) for name, other in references.items() if other.any()}
        return {name: {"snr_db": gain.snr_db, "range_factor": gain.range_factor} for name, gain in gains.items()}
