"""A radar from end to end: pulses, amplifier, targets and noise; then filter, Doppler transform and CFAR."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
import scipy.fft
from scipy.ndimage import maximum_filter1d

from lowcrest._amplifiers.models import Amplifier
from lowcrest._analysis.pulses import probability
from lowcrest._analysis.sidelobes import SPEED_OF_LIGHT
from lowcrest._errors import InputError, finite_number, whole_number
from lowcrest._files.source import one_of
from lowcrest._model.result import Result
from lowcrest._receiver.burst import MAX_SAMPLES, Burst, Target, burst_of, radiated, received
from lowcrest._receiver.cfar import KINDS, Cfar
from lowcrest._receiver.detections import Detection, assigned, folded, peaks
from lowcrest._receiver.mismatched import mismatched_filter, usual_beyond
from lowcrest._receiver.net_snr import RECEIVERS
from lowcrest._receiver.processing import (
    WINDOWS,
    Correlator,
    Divider,
    Processor,
    doppler_transform,
    noise_correlation,
    resolution_cell,
    taper,
)
from lowcrest._signal.measures import decibels, power
from lowcrest._sizes import require_size
from lowcrest._types import ArrayLike, Progress, RealArray

MAX_TARGETS = 1000

_LEAST_PFA = 1e-12
_FOREIGN_TAPS_DB = 6

_DOPPLER_PADDING = 4
"""Rows in a Doppler resolution cell. A target between two of them loses 0.2 dB at most."""


@dataclass(frozen=True, kw_only=True, eq=False)
class RangeDoppler:
    """What `range_doppler` returns.

    Attributes:
        levels_db: Power over that of the noise alone, indexed [speed, range].
        threshold_db: The CFAR threshold of each cell, on the same scale.
        ranges, speeds: Of the columns and the rows, in metres and metres a second.
        detections: The strongest first.
        targets: As they were given.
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
    apparent: tuple[tuple[float, float], ...]
    pulses: int
    range_resolution: float
    speed_resolution: float
    notes: tuple[str, ...]

    @property
    def detected(self) -> tuple[bool, ...]:
        """For each target, whether a detection is its."""
        owners = {detection.target for detection in self.detections}
        return tuple(index in owners for index in range(len(self.targets)))


def range_doppler(
    source: Result | ArrayLike,
    targets: Iterable[Target | Sequence[float]],
    *,
    carrier_frequency: float,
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
    """Send pulses at point targets, and detect their echoes in white Gaussian noise.

    The map is |sum_p w_p y_p(tau) exp(-2j pi nu t_p)|^2, where y_p is the range profile of pulse p, or of symbol p if
    there is one pulse or the receiver divides; range is c tau / 2 and speed c nu / (2 carrier_frequency). With no
    window or amplifier, a target's peak is its `snr_db` + 10 log10(pulses) + `net_snr(...).snr_db`.

    Args:
        source: What `design` returns, or samples: one pulse, or a row for each of several.
        targets: Each a `Target`, or its (range, speed, snr_db).
        carrier_frequency: In hertz.
        sample_rate: Of samples. A design has its own.
        pulses: How many to send, repeating those given. The default is a train's; or 16 of one, given an interval.
        pri: The repetition interval in seconds, rounded to whole samples. The default is the design's.
        receiver: "matched", "mismatched" or "division".
        taps: Of the mismatched filter; a row for each different pulse. The default is `mismatched_filter`'s for 1 dB.
        range_window, doppler_window: "none", "hann", "hamming", "taylor" (35 dB) or "blackman-harris".
        amplifier, backoff_db: As in `amplify`. With no back-off, the played peak is driven to saturation.
        pfa: The probability that noise alone crosses the threshold, in each cell.
        cfar: "os" ranks the training cells, so that a neighbour does not raise the threshold; "ca" averages them.
        max_range: Where the map ends, in metres. The default lies past the farthest target.
        seed: Of the noise.
        progress: Called now and then with the fraction done.

    >>> chirp = np.exp(1j * np.pi * (np.arange(200) - 100) ** 2 / 800)
    >>> found = lc.range_doppler(chirp, [(1500, 30, 25)], sample_rate=40e6, pri=100e-6, carrier_frequency=10e9)
    >>> [(round(d.range, -1), round(d.speed), d.target) for d in found.detections]
    [(1500.0, 30, 0)]
    """
    burst, scene = burst_of(source, sample_rate, pulses, pri), _checked_targets(targets)
    wavelength = SPEED_OF_LIGHT / finite_number("carrier_frequency", carrier_frequency, least=1)
    receiver, cfar = one_of("receiver", receiver, RECEIVERS), one_of("cfar", cfar, KINDS)
    range_window = one_of("range window", range_window, list(WINDOWS))
    doppler_window = one_of("Doppler window", doppler_window, list(WINDOWS))
    if probability("pfa", pfa) < _LEAST_PFA:
        raise InputError(f"pfa may be as low as {_LEAST_PFA:g}, not {pfa:g}.")
    seed, sent = whole_number("seed", seed, least=0), radiated(burst, amplifier, backoff_db)
    processor = _processor(burst, receiver, taps, range_window, progress)

    count, parts, metres = len(burst.pulses), processor.starts.size, SPEED_OF_LIGHT / (2 * burst.rate)
    period = min(processor.period, burst.interval if count > 1 and burst.interval else math.inf)
    width = resolution_cell(processor.response)
    detector = Cfar(cfar, math.ceil(width - 0.2), processor.period)
    if max_range is None:
        columns = 1.25 * max((t.range / metres % period for t in scene), default=0) + 2 * detector.reach
    else:
        columns = finite_number("max_range", max_range, above=0) / metres + 1
    looks = count if count > 1 else parts
    rows = _DOPPLER_PADDING * looks if looks > 1 else 1
    cells = max(rows, count * parts) * (min(columns, period) + 2 * detector.reach)
    require_size("The cells of the map", cells, MAX_SAMPLES, "Send fewer pulses, or look at shorter ranges.")
    delays = range(-detector.reach, int(min(columns, period)) + detector.reach)

    times = (np.arange(count)[:, None] * (burst.interval or 0) + processor.starts).ravel()
    spacing = burst.interval if count > 1 and burst.interval else burst.nominal_size / parts
    cycles = (np.arange(rows, dtype=np.float64) - rows // 2) / (rows * spacing)
    weights = np.repeat(taper(doppler_window, looks), times.size // looks)
    profiles = processor(received(burst, sent, scene, wavelength, processor.window(delays), seed), delays)
    levels = power(doppler_transform(profiles.reshape(times.size, -1) * weights[:, None], times, cycles))
    correlation = noise_correlation(processor, weights, 2 * detector.reach + 1)
    levels /= correlation[0].real
    threshold = detector.threshold(levels, correlation, pfa)

    per_cycle = burst.rate * wavelength / 2
    span = per_cycle / spacing if looks > 1 else math.inf
    spans = (period * metres, span)
    apparent = tuple((t.range % spans[0], folded(t.speed, span) if looks > 1 else 0.0) for t in scene)
    resolution = (width * metres, span / looks * times.size * (weights**2).sum() / weights.sum() ** 2)
    leakage = np.abs(doppler_transform(weights[:, None].astype(np.complex128), times, cycles))[:, 0] / weights.sum()
    leakage = maximum_filter1d(scipy.fft.ifftshift(leakage), 3, mode="wrap")
    found = [
        (column * metres, folded((row - rows // 2) / (rows * spacing) * per_cycle, span), level)
        for row, column, level in peaks(levels, threshold, detector.stride, leakage)
    ]
    detections = assigned(found, scene, apparent, resolution, spans)
    notes = list(_notes(burst, scene, receiver, doppler_window != "none", spans, max_range, wavelength))
    if taps is not None and (loss_db := _loss_db(burst, processor)) > _FOREIGN_TAPS_DB:
        notes.append(f"The taps lose {loss_db:.1f} dB against the matched filter. Were they made for another pulse?")
    return RangeDoppler(
        levels_db=decibels(levels[:, detector.reach : -detector.reach]),
        threshold_db=decibels(threshold),
        ranges=np.arange(threshold.shape[1], dtype=np.float64) * metres,
        speeds=cycles * per_cycle,
        detections=detections,
        targets=scene,
        apparent=apparent,
        pulses=count,
        range_resolution=resolution[0],
        speed_resolution=float(resolution[1]),
        notes=tuple(notes),
    )


def _checked_targets(targets: Iterable[Target | Sequence[float]]) -> tuple[Target, ...]:
    try:
        listed = [targets] if isinstance(targets, Target) else list(targets)
        require_size("The targets", len(listed), MAX_TARGETS, "Give fewer.")
        return tuple(target if isinstance(target, Target) else Target(*target) for target in listed)
    except TypeError:
        raise InputError("targets must be a list of Target objects, or of (range, speed, snr_db).") from None


def _processor(
    burst: Burst, receiver: str, taps: ArrayLike | None, window: str, progress: Progress | None
) -> Processor:
    if taps is not None and receiver != "mismatched":
        raise InputError(f"The {receiver} receiver takes no taps. Choose the mismatched receiver, or give none.")
    if receiver == "division":
        return Divider(burst, window)
    if receiver == "mismatched" and taps is None:
        beyond, filters = usual_beyond(burst.pulses[0], burst.rate, burst.problem), []
        for pulse in burst.pulses[: burst.distinct]:
            filters.append(mismatched_filter(pulse, burst.rate, beyond=beyond))
            if progress:
                progress(len(filters) / burst.distinct)
        taps = filters
    return Correlator(burst, taps, window)


def _loss_db(burst: Burst, correlator: Processor) -> float:
    """Of the first pulse's peak SNR, against the matched filter."""
    peak = power(scipy.fft.ifft(correlator.response)).max()
    return float(decibels(power(burst.pulses[0]).sum() * correlator.noise[0].mean() / peak))


def _notes(
    burst: Burst,
    targets: Sequence[Target],
    receiver: str,
    is_tapered: bool,
    spans: tuple[float, float],
    max_range: float | None,
    wavelength: float,
) -> Iterable[str]:
    problem, farthest = burst.problem, max((target.range for target in targets), default=0)
    if farthest >= spans[0]:
        yield f"Ranges are unambiguous up to {spans[0]:.6g} m. Farther targets fold back."
    if max_range is not None and any(target.range % spans[0] > max_range for target in targets):
        yield f"Targets beyond {max_range:g} m lie outside the map. Raise the maximum range."
    fastest = max((abs(target.speed) for target in targets), default=0)
    if fastest > spans[1] / 2:
        yield f"Speeds are unambiguous within +-{spans[1] / 2:.4g} m/s. Faster targets fold back."
    if fastest and spans[1] == math.inf:
        yield "One pulse gives this receiver no speed. Send several, with --pri (pri=)."
    duration = burst.nominal_size / burst.rate
    if receiver != "division" and len(burst.pulses) > 1 and (turns := 2 * fastest / wavelength * duration) > 0.25:
        yield (
            f"The fastest echo turns by {turns:.2g} cycles within one pulse, so it loses SNR in a filter that is "
            "matched to a target at rest. Shorten the pulse, or use the division receiver."
        )
    if problem and receiver == "division":
        spare = (np.min(problem.prefix) - problem.window) * problem.oversampling * SPEED_OF_LIGHT / (2 * burst.rate)
        if farthest > spare and not (burst.loop and problem.symbols.shape[-2] == 1):
            yield (
                f"The prefix covers ranges up to {spare:.6g} m. From farther targets the division receiver loses "
                "energy to the next symbol, which raises the floor. Lengthen the prefix, or use the matched receiver."
            )
    train = problem.symbols.shape[-3] if problem and problem.train and problem.limits.sidelobes else 0
    if train and (is_tapered or receiver != "matched" or len(burst.pulses) % train):
        yield "A train's sidelobes cancel only for the matched receiver, with whole trains and no Doppler window."
    elif train > 1 and fastest:
        yield "A train's sidelobes cancel only at their own target's speed. At others they are a floor."
