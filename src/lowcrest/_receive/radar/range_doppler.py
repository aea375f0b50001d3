"""A radar from end to end: pulses, amplifier, targets and noise; then filter, Doppler transform and CFAR."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
import scipy.fft

from lowcrest._base.errors import InputError, finite_number, whole_number
from lowcrest._base.sizes import require_size
from lowcrest._base.types import ArrayLike, ComplexArray, Progress, RealArray
from lowcrest._files.source import one_of
from lowcrest._problem.limits.filtered import filtered_sidelobe_db
from lowcrest._problem.limits.sidelobes import SidelobeLimit
from lowcrest._receive.radar.detections import CFAR_KINDS, Cfar, Detection, assigned, folded, peaks
from lowcrest._receive.radar.dwell import MAX_SAMPLES, Dwell, radiated
from lowcrest._receive.radar.mismatched import dwell_filters, usual_beyond
from lowcrest._receive.radar.net_snr import RECEIVERS
from lowcrest._receive.radar.processing import (
    USUAL_DENSITY,
    WINDOWS,
    Correlator,
    Divider,
    DopplerBank,
    Processor,
    density_for,
    noise_correlation,
    resolution_cell,
    taper,
)
from lowcrest._receive.radar.scene import Clutter, Scene, Target, received
from lowcrest._results.amplifiers.models import Amplifier
from lowcrest._results.result import Result
from lowcrest._signal.analysis.pulses import probability
from lowcrest._signal.analysis.sidelobes import SPEED_OF_LIGHT, sound_notes
from lowcrest._signal.measures import decibels, power

_LEAST_PFA = 1e-12
_FOREIGN_TAPS_DB = 6
_RAISED_DB = 3

_LEAKAGE_MARGIN = 1.12
"""Doppler sidelobes may lie this factor (1 dB) above the bank's own, as echoes move in range and pulses differ."""

_DENSE_CELLS = 2**22
"""The most cells that a map has for the sake of a train's sidelobes."""


@dataclass(frozen=True, kw_only=True, eq=False)
class RangeDoppler:
    """What `range_doppler` returns.

    Attributes:
        levels_db: Power over that of the noise alone, indexed [speed, range].
        threshold_db: The CFAR threshold of each cell, on the same scale.
        ranges, speeds: Of the columns and the rows, in metres and metres a second.
        detections: The strongest first.
        targets, clutter: As they were given.
        apparent: The (range, speed) at which each target should appear: folded, if it lies beyond what is unambiguous.
        pulses: How many were sent.
        range_resolution, speed_resolution: The size of a resolution cell. The second is inf if Doppler is not measured.
        notes: Sentences that the user should see.
    """

    levels_db: RealArray = field(repr=False)
    threshold_db: RealArray = field(repr=False)
    ranges: RealArray = field(repr=False)
    speeds: RealArray = field(repr=False)
    detections: tuple[Detection, ...]
    targets: tuple[Target, ...]
    clutter: tuple[Clutter, ...] = ()
    apparent: tuple[tuple[float, float], ...]
    pulses: int
    range_resolution: float
    speed_resolution: float
    notes: tuple[str, ...]

    @property
    def detected(self) -> tuple[bool, ...]:
        """For each target, whether it was detected."""
        owners = {detection.target for detection in self.detections}
        return tuple(index in owners for index in range(len(self.targets)))


def range_doppler(
    source: Result | ArrayLike,
    targets: Iterable[Target | Sequence[float]],
    *,
    carrier_frequency: float,
    clutter: Clutter | Iterable[Clutter | Sequence[float]] = (),
    propagation_speed: float = SPEED_OF_LIGHT,
    sample_rate: float | None = None,
    pulses: int | None = None,
    pri: float | None = None,
    receiver: str = "matched",
    taps: ArrayLike | None = None,
    range_window: str = "none",
    doppler_window: str = "none",
    amplifier: Amplifier | None = None,
    backoff_db: float | None = None,
    pfa: float = 1e-6,
    cfar: str = "os",
    max_range: float | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> RangeDoppler:
    """Simulate a radar, and detect its targets. The targets are points, in clutter and white Gaussian noise.

    The map is |sum_p w_p y_p(tau) exp(-2j pi nu t_p)|^2, where y_p is the range profile of pulse p, or of symbol p if
    there is one pulse or the receiver divides; range is c tau / 2 and speed c nu / (2 carrier_frequency). With no
    window or amplifier, a target's peak is its `snr_db` + 10 log10(pulses) + `net_snr(...).snr_db`.

    Args:
        source: What `design` returns, or samples: one pulse, or a row for each of several.
        targets: Each a `Target`, or its (range, speed, snr_db).
        carrier_frequency: In hertz.
        clutter: Stretches of scatterers at rest, each a `Clutter` or its (near, far, snr_db).
        propagation_speed: c, in metres a second: about 343 for sound in air, and 1500 in water.
        sample_rate: Of samples. A design has its own.
        pulses: How many to send, repeating those given. The default is a train's; or 16 of one, given an interval.
        pri: The repetition interval in seconds, rounded to whole samples. The default is the design's.
        receiver: "matched", "mismatched" or "division". A design's `receive_filter` needs "mismatched".
        taps: Of the mismatched filter; a row for each different pulse. The default is the design's `receive_filter`,
            or else filters of 1 dB that have one main lobe.
        range_window, doppler_window: "none", "hann", "hamming", "taylor" (35 dB) or "blackman-harris".
        amplifier, backoff_db: As in `amplify`. With no back-off, the played peak is driven to saturation.
        pfa: The probability that noise alone crosses the threshold, in each cell.
        cfar: "os" ranks the training cells, so that a neighbour does not raise the threshold; "ca" averages them.
        max_range: Where the map ends, in metres. The default lies past the farthest target.
        seed: Of the noise and the clutter.
        progress: Called now and then with the fraction done.

    >>> chirp = np.exp(1j * np.pi * (np.arange(200) - 100) ** 2 / 800)
    >>> found = lc.range_doppler(chirp, [(1500, 30, 25)], sample_rate=40e6, pri=100e-6, carrier_frequency=10e9)
    >>> [(round(d.range, -1), round(d.speed), d.target) for d in found.detections]
    [(1500.0, 30, 0)]
    """
    dwell = Dwell(source, sample_rate, pulses, pri)
    scene = Scene(targets, clutter, carrier_frequency, propagation_speed)
    receiver, cfar = one_of("receiver", receiver, RECEIVERS), one_of("cfar", cfar, CFAR_KINDS)
    range_window = one_of("range window", range_window, WINDOWS)
    doppler_window = one_of("Doppler window", doppler_window, WINDOWS)
    if probability("pfa", pfa) < _LEAST_PFA:
        raise InputError(f"pfa may be as low as {_LEAST_PFA:g}, not {pfa:g}.")
    seed, sent = whole_number("seed", seed, least=0), radiated(dwell, amplifier, backoff_db)
    processor = _processor(dwell, receiver, taps, range_window, progress)

    count, metres = len(dwell.pulses), scene.propagation_speed / (2 * dwell.rate)
    period = min(processor.period, dwell.interval if count > 1 and dwell.interval else math.inf)
    width = resolution_cell(processor.response)
    detector = Cfar(cfar, math.ceil(width - 0.2), processor.period)
    if max_range is None:
        farthest = [t.range / metres % period for t in scene.targets] + [each.far / metres for each in scene.clutter]
        columns = 1.25 * max(farthest, default=0) + 2 * detector.reach
    else:
        columns = finite_number("max_range", max_range, above=0) / metres + 1
    delays = range(-detector.reach, int(min(columns, period, MAX_SAMPLES + 1)) + detector.reach)
    bank, folding, notes = _bank(dwell, processor, doppler_window, len(delays))

    levels = power(bank(processor(received(dwell, sent, scene, processor.window(delays), seed), delays)))
    correlation = noise_correlation(processor, bank.weights.ravel(), 2 * detector.reach + 1)
    levels /= correlation[0].real
    threshold = detector.threshold(levels, correlation, pfa)

    per_cycle = dwell.rate * scene.wavelength / 2
    axes = _Axes(
        range_span=period * metres,
        speed_span=folding * per_cycle,
        range_cell=width * metres,
        speed_cell=bank.resolution * per_cycle,
        grating=per_cycle / bank.interval if count > 1 else math.inf,
        envelope=per_cycle / dwell.nominal_size,
    )
    found = [
        (column * metres, folded((row - bank.size // 2) * bank.spacing * per_cycle, axes.speed_span), level)
        for row, column, level in peaks(levels, threshold, detector.stride, bank.leakage * _LEAKAGE_MARGIN)
    ]
    detections = assigned(found, scene.targets, axes.is_near)
    notes += _scene_notes(scene, axes, detections, max_range)
    notes += _receiver_notes(dwell, scene, receiver, doppler_window != "none")
    if limit := dwell.problem and dwell.problem.limits.sidelobes:
        notes += _near_lobe_notes(detections, limit.beyond * scene.propagation_speed / 2, axes.speed_cell)
    if taps is not None and (loss_db := _loss_db(dwell, processor)) > _FOREIGN_TAPS_DB:
        notes.append(f"The taps lose {loss_db:.1f} dB against the matched filter. Were they made for another pulse?")
    return RangeDoppler(
        levels_db=decibels(levels[:, detector.reach : -detector.reach]),
        threshold_db=decibels(threshold),
        ranges=np.arange(threshold.shape[1], dtype=np.float64) * metres,
        speeds=bank.shifts * per_cycle,
        detections=detections,
        targets=scene.targets,
        clutter=scene.clutter,
        apparent=tuple(map(axes.apparent, scene.targets)),
        pulses=count,
        range_resolution=axes.range_cell,
        speed_resolution=axes.speed_cell,
        notes=tuple(notes),
    )


@dataclass(frozen=True, kw_only=True)
class _Axes:
    """The map's scales, in metres and metres a second.

    Attributes:
        range_span, speed_span: The range and the speed after which the map repeats.
        range_cell, speed_cell: Its resolution.
        grating: The speed that turns an echo by one cycle from pulse to pulse.
        envelope: The speed that turns it by one cycle within a pulse.
    """

    range_span: float
    speed_span: float
    range_cell: float
    speed_cell: float
    grating: float
    envelope: float

    def apparent(self, target: Target) -> tuple[float, float]:
        speed = folded(target.speed, self.speed_span) if self.speed_cell < math.inf else 0.0
        return target.range % self.range_span, speed

    def is_near(self, distance: float, speed: float, target: Target) -> bool:
        """Whether a peak is the target's. One on a grating lobe is, if the pulse is too short to tell the two apart."""
        error = folded(speed - target.speed, self.speed_span)
        if abs(error) < self.envelope / 2:
            error = folded(error, self.grating)
        return (
            abs(folded(distance - target.range, self.range_span)) <= self.range_cell and abs(error) <= self.speed_cell
        )


def _bank(dwell: Dwell, processor: Processor, window: str, delays: int) -> tuple[DopplerBank, float, list[str]]:
    """The Doppler filters; the shift in cycles a sample after which they repeat, if they do; and any notes."""
    count, parts, density, notes = len(dwell.pulses), processor.starts.size, USUAL_DENSITY, []
    interval = dwell.interval if count > 1 and dwell.interval else dwell.nominal_size
    weights = taper(window, count * parts)
    least = max(density if count * parts > 1 else 1, parts) * count * delays
    require_size("The cells of the map", least, MAX_SAMPLES, "Send fewer pulses, or look at shorter ranges.")
    folding = parts / dwell.nominal_size if parts > 1 else 1 / interval
    spans = math.ceil(folding * interval - 1e-6)
    if spans > (room := MAX_SAMPLES // (density * count * delays)) and parts > 1:
        spans = room
        notes.append("The map has room for only a part of the speeds that the symbols tell apart. Send fewer pulses.")
    if isinstance(processor, Correlator) and dwell.distinct > 1:
        edge = usual_beyond(dwell.pulses[0], dwell.rate, dwell.problem) * dwell.rate
        wanted = density_for(processor.outputs(dwell.distinct_pulses), weights, edge)
        density = max(min(wanted, _DENSE_CELLS // (count * delays)), density)
        if wanted > 2 * density:
            notes.append(
                "The map has no room for Doppler filters as dense as this train needs, so a target between two has "
                "higher sidelobes than it might. Lower the maximum range."
            )
    bank = DopplerBank(weights.reshape(count, parts), processor.starts, interval, density, spans)
    return bank, folding if bank.size > 1 else math.inf, notes


def _processor(
    dwell: Dwell, receiver: str, taps: ArrayLike | None, window: str, progress: Progress | None
) -> Processor:
    if taps is not None and receiver != "mismatched":
        raise InputError(f"The {receiver} receiver takes no taps. Choose the mismatched receiver, or give none.")
    if receiver == "division":
        return Divider(dwell, window)
    if receiver == "mismatched" and taps is None and (taps := dwell.filters) is None:
        beyond = usual_beyond(dwell.pulses[0], dwell.rate, dwell.problem)
        taps = dwell_filters(dwell.distinct_pulses, dwell.rate, beyond, progress)
    return Correlator(dwell, taps, window)


def _loss_db(dwell: Dwell, correlator: Processor) -> float:
    """The loss of the first pulse's peak SNR, against the matched filter."""
    peak = power(scipy.fft.ifft(correlator.response)).max()
    return float(decibels(power(dwell.pulses[0]).sum() * correlator.noise[0].mean() / peak))


def _scene_notes(scene: Scene, axes: _Axes, detections: Sequence[Detection], max_range: float | None) -> Iterable[str]:
    yield from sound_notes(scene.carrier, scene.propagation_speed)
    if max(scene.ranges, default=0) >= axes.range_span:
        yield f"Ranges are unambiguous up to {axes.range_span:.6g} m. Farther targets fold back."
    if max_range is not None and any(target.range % axes.range_span > max_range for target in scene.targets):
        yield f"Targets beyond {max_range:g} m lie outside the map. Raise the maximum range."
    if scene.fastest > axes.speed_span / 2:
        yield f"Speeds are unambiguous within +-{axes.speed_span / 2:.4g} m/s. Faster targets fold back."
    if scene.fastest and axes.speed_span == math.inf:
        yield "One pulse gives this receiver no speed. Send several, with --pri (pri=)."
    errors = [d.speed - scene.targets[d.target].speed for d in detections if d.target is not None]
    if any(abs(folded(error, axes.speed_span)) > axes.speed_cell for error in errors):
        yield (
            f"A target's speed is off by a multiple of {axes.grating:.4g} m/s. The pulse fills too little of its "
            "interval for its symbols to tell those speeds apart at this SNR."
        )


def _near_lobe_notes(detections: Sequence[Detection], reach: float, speed_cell: float) -> Iterable[str]:
    """A sidelobe limit leaves the lobes within `reach` metres of an echo free, and a strong echo's are detected."""
    echoes = [d for d in detections if d.target is not None]
    ghosts = (
        ghost.snr_db - echo.snr_db
        for ghost in detections
        for echo in (echoes if ghost.target is None else ())
        if abs(ghost.range - echo.range) < reach and abs(ghost.speed - echo.speed) <= speed_cell
    )
    if (level_db := max((each for each in ghosts if each < 0), default=None)) is not None:
        yield (
            f"A target's own lobe of {level_db:.0f} dB is detected within {reach:.3g} m of it, where the sidelobe "
            "limit does not hold yet. Ignore weaker peaks that near, or design with a shorter --sidelobe-beyond."
        )


def _receiver_notes(dwell: Dwell, scene: Scene, receiver: str, is_tapered: bool) -> Iterable[str]:
    problem, turns = dwell.problem, 2 * scene.fastest / scene.wavelength * dwell.nominal_size / dwell.rate
    if receiver != "division" and len(dwell.pulses) > 1 and turns > 0.25:
        yield (
            f"The fastest echo turns by {turns:.2g} cycles within one pulse, so it loses SNR in a filter that is "
            "matched to a target at rest. Shorten the pulse, or use the division receiver."
        )
    if problem and receiver == "division":
        spare = (np.min(problem.prefix) - problem.window) * problem.oversampling / dwell.rate
        spare *= scene.propagation_speed / 2
        if max(scene.ranges, default=0) > spare and not (dwell.loop and problem.symbols.shape[-2] == 1):
            yield (
                f"The prefix covers ranges up to {spare:.6g} m. From farther targets the division receiver loses "
                "energy to the next symbol, which raises the floor. Lengthen the prefix, or use the matched receiver."
            )
    limit = problem and problem.limits.sidelobes
    if dwell.filters is not None and receiver == "matched":
        yield "The design's low sidelobes are after its receive filter, which only the mismatched receiver uses."
    elif dwell.filters is not None and receiver == "mismatched" and limit:
        yield from _motion_notes(dwell, dwell.filters[0], limit, scene)
    train = problem.symbols.shape[-3] if problem and problem.train and limit and limit.loss_db is None else 0
    if train and (is_tapered or receiver != "matched" or len(dwell.pulses) % train):
        yield "A train's sidelobes cancel only for the matched receiver, with whole trains and no Doppler window."
    elif train > 1 and scene.fastest:
        yield "A train's sidelobes cancel only at their own target's speed. At others they are a floor."
    elif scene.clutter and len(dwell.pulses) > 1 and not (is_tapered or train):
        yield "With no Doppler window, clutter leaks into every speed. Try --doppler-window hann (doppler_window=)."


def _motion_notes(dwell: Dwell, taps: ComplexArray, limit: SidelobeLimit, scene: Scene) -> Iterable[str]:
    """A warning if the strongest moving target's sidelobes rise above the design's level, and above the noise."""
    if not (target := max((t for t in scene.targets if t.speed), key=lambda t: t.snr_db, default=None)):
        return
    doppler = 2 * target.speed / scene.wavelength
    shift = np.array([doppler / dwell.rate])
    level_db = filtered_sidelobe_db(dwell.pulses[0], taps, limit.beyond * dwell.rate, shift, loop=dwell.loop)
    if level_db > max(limit.level_db + _RAISED_DB, -target.snr_db - decibels(len(dwell.pulses))):
        yield (
            f"Motion within the pulse raises the sidelobes of the target at {target.speed:g} m/s to {level_db:.0f} dB. "
            f"Design for its Doppler shift, with --sidelobe-doppler {abs(doppler):.3g}Hz, or shorten the pulse."
        )
