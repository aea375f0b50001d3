"""A pulse through a saturating power amplifier."""

from dataclasses import dataclass

import numpy as np

from lowcrest._base.errors import InputError, finite_number
from lowcrest._base.sizes import MAX_BATCH_SAMPLES, require_size
from lowcrest._base.types import ArrayLike, ComplexArray
from lowcrest._problem.problem import Problem, problem_channel, transmitter
from lowcrest._results.amplifiers.models import Amplifier, checked_amplifier
from lowcrest._signal.analysis.pulses import one_pulse
from lowcrest._signal.analysis.spectrum import checked_band, occupied_band, outside_db, spectrum
from lowcrest._signal.converter import upsample, upsample_adjoint
from lowcrest._signal.measures import decibels, error_ratio, power

_MOST_BACKOFF_DB = 200

_FINE_OVERSAMPLING = 8
"""A converter's output is computed at this oversampling or more, so that the amplifier meets its true peaks."""

_FLOOR_DB = -200.0
"""Less than this out of band is rounding noise, whose rise would mean nothing."""


@dataclass(frozen=True, eq=False)
class Amplified:
    """What `amplify` returns. Below, x goes into the amplifier and y comes out.

    Attributes:
        samples: y at the times of the pulse's samples, scaled so that saturation is 1.
        power_db: The mean power delivered, relative to saturation.
        evm: The error that the amplifier adds, ||y - g x|| / ||g x|| with g the least-squares gain, as a fraction.
            It is taken over the non-zero informative cells if a problem has any, else over the samples.
        out_of_band_db: The share of y's energy outside the band.
        regrowth_db: How far that share has risen from x to y.
        matched_filter_loss_db: The SNR lost by a filter still matched to x: ||x||^2 ||y||^2 / |x^H y|^2.
    """

    samples: ComplexArray
    power_db: float
    evm: float
    out_of_band_db: float
    regrowth_db: float
    matched_filter_loss_db: float


def amplify(
    samples: ArrayLike,
    amplifier: Amplifier,
    *,
    backoff_db: float,
    problem: Problem | None = None,
    converter: bool | None = None,
    band: tuple[float, float] | None = None,
) -> Amplified:
    """Drive an amplifier with one pulse. The mean input power is 10^(-backoff_db / 10) times saturation.

    Given the `problem` of the pulse, the samples pass through its transmit filter first, and the figures refer to its
    cells and its band. Mean power is then energy over the pulse's nominal length, as in `Result.filtered_pmepr`.

    With `converter`, which defaults to the problem's, the amplifier is driven by an ideal converter's output, so peaks
    between the samples are clipped too. Without it they go unseen, and regrowth shows only where the samples leave
    room for it: oversample by 4 or more.

    `band` is (low, high), in hertz with a problem and else as fractions of the sample rate. The default is that of the
    carriers which the problem uses, or else the band that holds 99% of the input.

    >>> flat = lc.amplify(lc.chu(64), lc.SoftLimiter(), backoff_db=-3)
    >>> abs(round(flat.power_db, 9)), round(flat.evm, 9)
    (0.0, 0.0)
    """
    amplifier, mean_power = checked_amplifier(amplifier), input_power(backoff_db)
    pulse = one_pulse(samples)
    x = pulse if problem is None else transmitted(pulse, problem)
    nominal_size = pulse.size if problem is None else transmitter(problem).nominal_size
    x = x * np.sqrt(nominal_size / power(x).sum() * mean_power)
    rate, periodic = (1.0, False) if problem is None else (problem.sample_rate, problem.loop)
    is_converted = bool(problem and problem.converter) if converter is None else converter
    sent, factor = x, converter_factor(problem) if is_converted else 1
    x, y, heard = through(amplifier, sent, factor, loop=periodic)

    before, after = (spectrum(signal, factor * rate, periodic=periodic) for signal in (x, y))
    if band is None:
        band = occupied_band(before) if problem is None else problem_channel(problem).band
    leak_before, leak_after = (max(outside_db(found, checked_band(band)), _FLOOR_DB) for found in (before, after))
    compared: tuple[ComplexArray, ComplexArray] = x, y
    if problem and problem.symbols.any():
        compared = _informative(sent, problem), _informative(heard, problem)
    return Amplified(
        samples=sent * amplifier.gain(abs(sent)),
        power_db=float(decibels(power(y).sum() / (factor * nominal_size))),
        evm=float(error_ratio(*compared)) ** 0.5,
        out_of_band_db=leak_after,
        regrowth_db=leak_after - leak_before,
        matched_filter_loss_db=float(decibels(1 + error_ratio(x, y))),
    )


def input_power(backoff_db: float) -> float:
    """The mean power, over saturation, that lies `backoff_db` below it."""
    if abs(finite_number("backoff_db", backoff_db)) > _MOST_BACKOFF_DB:
        raise InputError(f"backoff_db must lie within +-{_MOST_BACKOFF_DB} dB, not {backoff_db:g}.")
    return float(10 ** (-backoff_db / 10))


def converter_factor(problem: Problem | None) -> int:
    """The multiple of the sample rate at which an amplifier follows the converter's output."""
    return max(2, -(-_FINE_OVERSAMPLING // (problem.oversampling if problem else 1)))


def through(
    amplifier: Amplifier, samples: ComplexArray, factor: int, *, loop: bool
) -> tuple[ComplexArray, ComplexArray, ComplexArray]:
    """Pass `samples` (..., n) through a converter to `factor` times their rate, and then through the amplifier.

    Returns the amplifier's input, its output, and that output filtered to the samples' own rate as a receiver has it.
    """
    require_size("The converter's samples", factor * samples.size, MAX_BATCH_SAMPLES, "Amplify a shorter signal.")
    x = samples if factor == 1 else upsample(samples, factor, loop=loop)
    y = x * amplifier.gain(np.abs(x))
    return x, y, y if factor == 1 else in_band(samples, y - x, factor, loop=loop)


def in_band(samples: ComplexArray, distortion: ComplexArray, factor: int, *, loop: bool) -> ComplexArray:
    """The `samples`, and the part within half their rate of a `distortion` that has `factor` times that rate."""
    return samples + upsample_adjoint(distortion, factor, loop=loop) / factor


def transmitted(pulse: ComplexArray, problem: Problem) -> ComplexArray:
    """The samples of one of the problem's pulses after its filter, if it has one."""
    if not isinstance(problem, Problem) or problem.symbols.ndim > 2 or pulse.size != transmitter(problem).size:
        raise InputError("problem must be the Problem of this one pulse, and the samples those before its filter.")
    return transmitter(problem).filter(pulse)


def _informative(signal: ComplexArray, problem: Problem) -> ComplexArray:
    """The non-zero informative cells, as read by a receiver that is timed to the filter's strongest tap."""
    informative: ComplexArray = transmitter(problem).receive(signal)[problem.symbols != 0]
    return informative
