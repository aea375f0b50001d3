"""What a simulated radar sends, and the echoes that come back."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.fft

from lowcrest._amplifiers.amplify import converter_factor, input_power, through
from lowcrest._amplifiers.models import Amplifier, checked_amplifier
from lowcrest._analysis.pulses import checked_rate
from lowcrest._analysis.sidelobes import SPEED_OF_LIGHT
from lowcrest._errors import InputError, complex_array, finite_number, whole_number
from lowcrest._model.problem import Problem, active_cells, transmitter
from lowcrest._model.result import Result
from lowcrest._signal.converter import true_peak
from lowcrest._signal.measures import power, unit_scale
from lowcrest._sizes import require_size
from lowcrest._types import ArrayLike, BoolArray, ComplexArray

MAX_SAMPLES = 2**24
"""Sent in one burst, and received of it."""

MAX_PULSES = 2**14

_MAX_ECHOED = 2**29
"""Targets times samples sent: a minute or two."""

_PULSES = 16
"""How often a lone pulse is repeated, once it has an interval."""

_MOST_DB = 200

_RINGING = 64
"""Samples kept on each side of an echo that is delayed by a fraction of a sample."""


@dataclass(frozen=True)
class Target:
    """A point target for `range_doppler`.

    Attributes:
        range: In metres, at the middle of the burst.
        speed: In metres a second; positive is closing.
        snr_db: Its strength: the SNR that one flat pulse, of the same length and peak power, would give after its
            matched filter. So every pulse and receiver meets the same target, and a peaky pulse gets less of it.

    >>> lc.Target(1500, speed=30, snr_db=15).range
    1500
    """

    range: float
    speed: float = 0.0
    snr_db: float = 20.0

    def __post_init__(self) -> None:
        finite_number("A target's range", self.range, least=0)
        if abs(finite_number("A target's speed", self.speed)) > SPEED_OF_LIGHT / 1000:
            raise InputError(f"A target's speed is in metres a second, and {self.speed:g} is too near that of light.")
        if abs(finite_number("A target's snr_db", self.snr_db)) > _MOST_DB:
            raise InputError(f"A target's snr_db must lie within +-{_MOST_DB} dB, not {self.snr_db:g}.")


@dataclass(frozen=True, kw_only=True, eq=False)
class Burst:
    """P pulses as they reach the amplifier.

    Attributes:
        pulses: (P, n), with a played peak of 1.
        distinct: After this many, the pulses repeat.
        nominal_size: A pulse's samples without its tails.
        interval: Samples from one pulse to the next. None for a lone pulse.
        loop: The pulses have been playing back to back for ever.
        cells, active: (P, M, N), if a `problem` is known: the sent cells, and which are not null.
    """

    pulses: ComplexArray
    distinct: int
    rate: float
    nominal_size: int
    interval: int | None
    loop: bool
    problem: Problem | None
    cells: ComplexArray | None
    active: BoolArray | None


def burst_of(source: Result | ArrayLike, sample_rate: float | None, pulses: int | None, pri: float | None) -> Burst:
    """The burst that repeats a design's pulses, or rows of samples, until there are `pulses` of them."""
    problem, cells, active = None, None, None
    if isinstance(source, Result):
        problem = source.problem
        if sample_rate is not None and not math.isclose(checked_rate(sample_rate), problem.sample_rate):
            raise InputError(f"The design's sample rate is {problem.sample_rate:g} Hz. Give no other.")
        chain, rate, pri = transmitter(problem), problem.sample_rate, problem.pri if pri is None else pri
        cells = source.waveform.symbols.reshape(-1, *chain.shape)
        active = active_cells(problem).reshape(cells.shape)
        given, size, nominal = len(cells), chain.output_size, chain.nominal_size
        usual = problem.symbols.shape[-3] if problem.train else given
    else:
        if sample_rate is None:
            raise InputError("Samples need their sample_rate. Give it, or give what design returns.")
        rate, rows = checked_rate(sample_rate), complex_array("samples", source)
        rows = rows.reshape(1, -1) if rows.size == len(rows) else rows.reshape(-1, rows.shape[-1])
        usual, size = given, nominal = rows.shape

    interval = None if pri is None else _interval(pri, rate, nominal)
    loop = problem is not None and problem.loop and (interval or size) <= size
    interval = size if loop else interval
    usual = _PULSES if interval and usual == 1 else usual
    count = usual if pulses is None else whole_number("pulses", pulses)
    require_size("The pulses", count, MAX_PULSES, "Send fewer.")
    require_size("The samples sent", count * size, MAX_SAMPLES, "Send fewer pulses.")
    if count > 1 and interval is None:
        raise InputError(f"{count} pulses need their repetition interval. Give it with --pri (pri=), or send one.")

    order = np.arange(count) % given
    if problem is not None and cells is not None and active is not None:
        if problem.loop and not loop:  # Silence follows each pulse, so the filter's tail cannot wrap around.
            problem = dataclasses.replace(problem, loop=False)
        rows, cells, active = transmitter(problem)(cells[:count]), cells[order], active[order]
    rows = unit_scale(rows[:count], (0, 1))
    if not (peaks := true_peak(rows, loop=loop)).all():
        raise InputError(f"Pulse {peaks.argmin()} is zero everywhere. Give pulses with some energy.")
    return Burst(
        pulses=(rows / peaks.max())[order],
        distinct=len(rows),
        rate=rate,
        nominal_size=nominal,
        interval=interval,
        loop=loop,
        problem=problem,
        cells=cells,
        active=active,
    )


def radiated(burst: Burst, amplifier: Amplifier | None, backoff_db: float | None) -> ComplexArray:
    """The pulses after the amplifier, whose saturation is 1. With no back-off given, their peak is driven to it.

    As in `amplify`, a design for the converter drives the amplifier with the converter's output.
    """
    if amplifier is None:
        if backoff_db is not None:
            raise InputError("A back-off needs an amplifier. Give one, such as rapp (Rapp()).")
        return burst.pulses
    driven, problem = burst.pulses, burst.problem
    if backoff_db is not None:
        driven = driven * np.sqrt(input_power(backoff_db) * burst.nominal_size / power(driven).sum(-1).mean())
    factor = converter_factor(problem) if problem and problem.converter else 1
    _, _, sent = through(checked_amplifier(amplifier), driven[: burst.distinct], factor, loop=burst.loop)
    return sent[np.arange(len(driven)) % burst.distinct]


def received(
    burst: Burst, sent: ComplexArray, targets: Sequence[Target], wavelength: float, window: range, seed: int
) -> ComplexArray:
    """Echoes of the `sent` pulses in noise of unit power: a row for each pulse, over `window` samples from its start.

    The rows are cut from one stream, so an echo that outlasts the interval lands in the next pulse's window.
    """
    (count, size), per_metre = sent.shape, 2 * burst.rate / SPEED_OF_LIGHT
    seconds = (burst.interval or 0) / burst.rate
    farthest = max((per_metre * (t.range + abs(t.speed) * seconds * count) for t in targets), default=0)
    busy = max(farthest + size + _RINGING, window.stop) - min(window.start, -farthest - _RINGING)
    step = math.ceil(min(burst.interval or math.inf, busy))  # Time in which nothing is heard is left out.
    total = (count - 1) * step + len(window)
    require_size("The samples received", total, MAX_SAMPLES, "Send fewer pulses, or look at shorter ranges.")
    stream = np.random.default_rng(seed).standard_normal(2 * total).view(np.complex128) * math.sqrt(0.5)

    length = scipy.fft.next_fast_len(size + 2 * _RINGING)
    require_size("The samples of all echoes", len(targets) * count * length, _MAX_ECHOED, "Give fewer targets.")
    spectra = scipy.fft.fft(np.pad(sent[: burst.distinct], ((0, 0), (_RINGING, 0))), length)
    for target in targets:
        amplitude = math.sqrt(10 ** (target.snr_db / 10) / burst.nominal_size)
        turn = np.exp(4j * np.pi * target.speed / wavelength * (np.arange(length) - _RINGING) / burst.rate)
        numbers = range(count)
        if burst.loop:
            first = math.floor((window.start - per_metre * target.range - length) / step)
            numbers = range(first, first + (total + 2 * length) // step + 2)
        for number in numbers:
            distance = target.range - target.speed * seconds * (number - (count - 1) / 2)
            whole, fraction = divmod(per_metre * distance, 1)
            start = number * step + int(whole) - _RINGING - window.start
            if (low := max(-start, 0)) < (high := min(total - start, length)):
                delay = np.exp(-2j * np.pi * (fraction * scipy.fft.fftfreq(length) + 2 * distance / wavelength % 1))
                echo = scipy.fft.ifft(spectra[number % burst.distinct] * delay) * turn
                stream[start + low : start + high] += amplitude * echo[low:high]
    return np.lib.stride_tricks.sliding_window_view(stream, len(window))[::step]


def _interval(pri: float, rate: float, size: int) -> int:
    samples = finite_number("pri", pri, above=0) * rate
    require_size("The samples in one interval", samples, 2**48, "Give pri in seconds.")
    if round(samples) < size:
        raise InputError(f"pri is {pri:g} s, shorter than the pulse. Give at least {size / rate:g} s.")
    return round(samples)
