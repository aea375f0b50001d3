"""What a simulated radar sends."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from lowcrest._base.errors import InputError, complex_array, finite_number, whole_number
from lowcrest._base.sizes import require_size
from lowcrest._base.types import ArrayLike, BoolArray, ComplexArray
from lowcrest._problem.problem import Problem, active_cells, transmitter
from lowcrest._results.amplifiers.amplify import converter_factor, input_power, through
from lowcrest._results.amplifiers.models import Amplifier, checked_amplifier
from lowcrest._results.result import Result
from lowcrest._signal.analysis.pulses import checked_rate
from lowcrest._signal.analysis.spectrum import occupied_band, spectrum
from lowcrest._signal.converter import true_peak
from lowcrest._signal.measures import power, unit_scale
from lowcrest._signal.ofdm import carrier_offsets

MAX_SAMPLES = 2**24
"""The most samples that are sent in one burst, and the most that are received of it."""

MAX_PULSES = 2**14

_PULSES = 16
"""How often a lone pulse is repeated, once it has an interval."""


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
        filters: (distinct, taps), if the pulses were designed with receive filters.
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
    filters: ComplexArray | None

    @property
    def distinct_pulses(self) -> ComplexArray:
        return self.pulses[: self.distinct]


def burst_of(source: Result | ArrayLike, sample_rate: float | None, pulses: int | None, pri: float | None) -> Burst:
    """The burst that repeats a design's pulses, or rows of samples, until there are `pulses` of them."""
    problem, cells, active, filters = None, None, None, None
    if isinstance(source, Result):
        problem = source.problem
        if sample_rate is not None and not math.isclose(checked_rate(sample_rate), problem.sample_rate):
            raise InputError(f"The design's sample rate is {problem.sample_rate:g} Hz. Give no other.")
        chain, rate, pri = transmitter(problem), problem.sample_rate, problem.pri if pri is None else pri
        cells = source.waveform.symbols.reshape(-1, *chain.shape)
        active = active_cells(problem).reshape(cells.shape)
        filters = None if source.receive_filter is None else source.receive_filter.reshape(len(cells), -1)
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
            problem, filters = dataclasses.replace(problem, loop=False), None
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
        filters=None if filters is None else filters[:count],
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


def band_of(burst: Burst) -> tuple[float, float]:
    """The edges, in cycles a sample, of the band of the carriers in use, or else of 99% of the energy."""
    if burst.problem is None or burst.active is None:
        return occupied_band(spectrum(burst.distinct_pulses.ravel(), 1))
    chain = transmitter(burst.problem)
    used = carrier_offsets(chain.shape[1])[burst.active.any((0, 1))]
    return (used[0] - 0.5) / chain.length, (used[-1] + 0.5) / chain.length


def _interval(pri: float, rate: float, size: int) -> int:
    samples = finite_number("pri", pri, above=0) * rate
    require_size("The samples in one interval", samples, 2**48, "Give pri in seconds.")
    if round(samples) < size:
        raise InputError(f"pri is {pri:g} s, shorter than the pulse. Give at least {size / rate:g} s.")
    return round(samples)
