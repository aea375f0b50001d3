"""What a simulated radar sends in one dwell: the pulses whose echoes make one range-Doppler map."""

import dataclasses
import math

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
"""The most samples that are sent in one dwell, and the most that are received of it."""

MAX_PULSES = 2**14

_PULSES = 16
"""How often a lone pulse is repeated, once it has an interval."""


class Dwell:
    """P pulses as they reach the amplifier: a design's, or rows of samples, repeated until there are enough.

    Attributes:
        pulses: (P, n), with a played peak of 1.
        distinct_pulses, distinct: The first of them, after which they repeat, and their number.
        nominal_size: A pulse's samples without its tails.
        interval: Samples from one pulse to the next. None for a lone pulse.
        loop: The pulses have been playing back to back for ever.
        cells, active: (P, M, N), if a `problem` is known: the sent cells, and which are not null.
        filters: (distinct, taps), if the pulses were designed with receive filters.
    """

    problem: Problem | None = None
    cells: ComplexArray | None = None
    active: BoolArray | None = None
    filters: ComplexArray | None = None

    def __init__(self, source: Result | ArrayLike, rate: float | None, pulses: int | None, pri: float | None) -> None:
        if isinstance(source, Result):
            self.problem = problem = source.problem
            if rate is not None and not math.isclose(checked_rate(rate), problem.sample_rate):
                raise InputError(f"The design's sample rate is {problem.sample_rate:g} Hz. Give no other.")
            chain, self.rate, pri = transmitter(problem), problem.sample_rate, problem.pri if pri is None else pri
            cells = source.waveform.symbols.reshape(-1, *chain.shape)
            given, size, self.nominal_size = len(cells), chain.output_size, chain.nominal_size
            usual = problem.symbols.shape[-3] if problem.train else given
        else:
            if rate is None:
                raise InputError("Samples need their sample_rate. Give it, or give what design returns.")
            self.rate, rows = checked_rate(rate), complex_array("samples", source)
            rows = rows.reshape(1, -1) if rows.size == len(rows) else rows.reshape(-1, rows.shape[-1])
            usual, size = given, self.nominal_size = rows.shape
        interval = None if pri is None else _interval(pri, self.rate, self.nominal_size)
        self.loop = self.problem is not None and self.problem.loop and (interval or size) <= size
        self.interval = size if self.loop else interval
        usual = _PULSES if self.interval and usual == 1 else usual
        count = usual if pulses is None else whole_number("pulses", pulses)
        require_size("The pulses", count, MAX_PULSES, "Send fewer.")
        require_size("The samples sent", count * size, MAX_SAMPLES, "Send fewer pulses.")
        if count > 1 and self.interval is None:
            raise InputError(f"{count} pulses need their repetition interval. Give it with --pri (pri=), or send one.")
        order = np.arange(count) % given
        if isinstance(source, Result):
            if problem.loop and not self.loop:  # Silence follows each pulse, so the filter's tail cannot wrap around.
                self.problem = problem = dataclasses.replace(problem, loop=False)
            elif source.receive_filter is not None:
                self.filters = source.receive_filter.reshape(given, -1)[:count]
            self.cells, self.active = cells[order], active_cells(problem).reshape(cells.shape)[order]
            rows = transmitter(problem)(cells[:count])
        rows = unit_scale(rows[:count], (0, 1))
        if not (peaks := true_peak(rows, loop=self.loop)).all():
            raise InputError(f"Pulse {peaks.argmin()} is zero everywhere. Give pulses with some energy.")
        self.pulses: ComplexArray = (rows / peaks.max())[order]
        self.distinct_pulses, self.distinct = self.pulses[: len(rows)], len(rows)


def radiated(dwell: Dwell, amplifier: Amplifier | None, backoff_db: float | None) -> ComplexArray:
    """The pulses after the amplifier, whose saturation is 1. With no back-off given, their peak is driven to it.

    As in `amplify`, a design for the converter drives the amplifier with the converter's output.
    """
    if amplifier is None:
        if backoff_db is not None:
            raise InputError("A back-off needs an amplifier. Give one, such as rapp (Rapp()).")
        return dwell.pulses
    driven, problem = dwell.pulses, dwell.problem
    if backoff_db is not None:
        driven = driven * np.sqrt(input_power(backoff_db) * dwell.nominal_size / power(driven).sum(-1).mean())
    factor = converter_factor(problem) if problem and problem.converter else 1
    _, _, sent = through(checked_amplifier(amplifier), driven[: dwell.distinct], factor, loop=dwell.loop)
    return sent[np.arange(len(driven)) % dwell.distinct]


def band_of(dwell: Dwell) -> tuple[float, float]:
    """The edges, in cycles a sample, of the band of the carriers in use, or else of 99% of the energy."""
    if dwell.problem is None or dwell.active is None:
        return occupied_band(spectrum(dwell.distinct_pulses.ravel(), 1))
    chain = transmitter(dwell.problem)
    used = carrier_offsets(chain.shape[1])[dwell.active.any((0, 1))]
    return (used[0] - 0.5) / chain.length, (used[-1] + 0.5) / chain.length


def _interval(pri: float, rate: float, size: int) -> int:
    samples = finite_number("pri", pri, above=0) * rate
    require_size("The samples in one interval", samples, 2**48, "Give pri in seconds.")
    if round(samples) < size:
        raise InputError(f"pri is {pri:g} s, shorter than the pulse. Give at least {size / rate:g} s.")
    return round(samples)
