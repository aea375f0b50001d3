"""What a scorecard measures besides power: the data link, the range response and the adjacent channel.

Each is kept in a form that adds, so that the parts of a long payload are measured one at a time and then pooled.
"""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple, Self

import numpy as np

from lowcrest._base.sizes import blocks
from lowcrest._base.types import ComplexArray, IntArray, RealArray
from lowcrest._problem.constellations import mean_bits
from lowcrest._problem.joins import Joins, is_back_to_back
from lowcrest._problem.limits.filtered import filter_loss_db
from lowcrest._problem.limits.limit import Sent
from lowcrest._problem.limits.sidelobes import SidelobeLimit
from lowcrest._problem.problem import active_cells, problem_channel, transmitted_grid, transmitter
from lowcrest._problem.transmission import Transmission
from lowcrest._signal.analysis.channel import channel_energies
from lowcrest._signal.analysis.lobes import compared_pulses, cross_correlations_db
from lowcrest._signal.analysis.sidelobes import RangeResponse, range_response
from lowcrest._signal.measures import decibels, power, unit_scale
from lowcrest._signal.ofdm import synthesise

RANGED_PULSES = 16
"""Of many pulses or trains, the range response is measured on this many from the start."""

_NEAR_WIDTHS, _FAR_WIDTHS = 5, 10
"""Near and far sidelobes begin this many main-lobe widths out, where a flat spectrum's own are -23 and -29 dB."""

_RIVAL_PULSES = 4
"""A baseline is measured on only this many pulses if each needs a receive filter designed first."""

_ENERGIES = "ideal", "error", "filtered", "overlap", "carriers"
"""The fields of `LinkSums` that scale with the square of the cells' unit."""


@dataclass(frozen=True, kw_only=True)
class LinkSums:
    """Sums over the cells of all pulses. Energies are in the unit of the pulses' `Powers`.

    Attributes:
        cells, usable: How many cells carry data, and how many would if none were reserved.
        bits, seconds: What the data carries, if its constellation is known, and how long the pulses last.
        ideal, error: The energy of the ideal data, and that of its distance from what is sent.
        filtered, overlap: After the transmit filter: the energy of the ideal data, and its product with what is sent.
        symbols, carriers: For each carrier, how many symbols use it, and its energy after the filter.
    """

    cells: int
    usable: int
    bits: int
    seconds: float
    ideal: float
    error: float
    filtered: float
    overlap: complex
    symbols: IntArray
    carriers: RealArray

    @classmethod
    def of(cls, sent: Transmission, unit: float) -> Self:
        problem, data, cells = sent.problem, sent.data_mask, sent.waveform.symbols / unit
        chain, count = transmitter(problem), int(data.sum())
        ideal = np.where(data, sent.ideal_cells / unit, 0)
        response = power(chain.carrier_gains(0))
        return cls(
            cells=count,
            usable=int((data | (problem.reserved & active_cells(problem))).sum()),
            bits=round(count * mean_bits(problem)),
            seconds=cells[..., 0, 0].size * chain.nominal_size / problem.sample_rate,
            ideal=float(power(ideal).sum()),
            error=float(power(cells - ideal)[data].sum()),
            filtered=float((power(ideal) * response).sum()),
            overlap=complex((ideal.conj() * cells * response).sum()),
            symbols=sent.active_mask.reshape(-1, cells.shape[-1]).sum(0),
            carriers=power(cells).reshape(-1, cells.shape[-1]).sum(0) * response,
        )

    def plus(self, other: Self, ratio: float) -> Self:
        """Both together, where `ratio` turns the other's energies into this one's unit."""
        scaled = {name: ratio * value if name in _ENERGIES else value for name, value in vars(other).items()}
        return type(self)(**{name: value + scaled[name] for name, value in vars(self).items()})

    @property
    def cell_power(self) -> float:
        """The mean power of a data cell, without its error. Clipping shrinks the data, and that counts here."""
        return abs(self.overlap) ** 2 / self.filtered / self.cells


class RangeFigures(NamedTuple):
    """The range response of one pulse or train: its sidelobes, its main lobe's width, and a receive filter's loss."""

    peak_db: float
    integrated_db: float
    near_db: float
    far_db: float
    width: float
    filter_loss_db: float | None


def range_figures(sent: Transmission, count: int, limit: SidelobeLimit | None, receiver: str) -> list[RangeFigures]:
    """Measure the first `count` pulses or trains; or, if the `limit` has a receive filter, each pulse after its own."""
    problem, chain, grid = sent.problem, transmitter(sent.problem), transmitted_grid(sent.problem)
    measure = partial(
        range_response,
        sample_rate=problem.sample_rate,
        periodic=problem.loop,
        beyond=limit.beyond if limit else None,
        between=True,
        drawn=False,
    )
    if receiver == "division" and not (limit and limit.loss_db is not None):
        # Dividing leaves 1 in each cell in use, so the profile is the circular autocorrelation of one such symbol.
        uses = sent.active_mask.reshape(-1, grid.pulses * chain.shape[0], chain.shape[1])[:count].sum(1, keepdims=True)
        beyond = limit.beyond if limit and 2 * limit.beyond * problem.carrier_spacing < 1 else None
        symbols = [synthesise(np.sqrt(each * abs(chain.carrier_gains(0))) + 0j, chain.length) for each in uses]
        return [_read_off(measure(symbol, periodic=True, beyond=beyond)) for symbol in symbols]
    if limit is None or limit.loss_db is None or not count:
        trains = sent.waveform.symbols.reshape(-1, grid.pulses, *chain.shape)[:count]
        return [_read_off(measure(chain(unit_scale(train, (0, 1, 2))))) for train in trains]
    taps = sent.receive_filter
    count = min(count, _RIVAL_PULSES) if taps is None else count
    shape = (-1, 1, *chain.shape)
    first = Sent(chain, grid, sent.waveform.symbols.reshape(shape)[:count], sent.active_mask.reshape(shape)[:count])
    taps = limit._rival_filters(first) if taps is None else taps.reshape(-1, taps.shape[-1])[:count]
    filtered = zip(first.pulses, taps, filter_loss_db(first.samples[:, 0], taps), strict=True)
    return [_read_off(measure(pulse, taps=own), loss_db) for pulse, own, loss_db in filtered]


def _read_off(response: RangeResponse, loss_db: float | None = None) -> RangeFigures:
    delays, width = abs(response.delays), response.width
    is_out, is_far = delays >= max(_NEAR_WIDTHS * width, response.edge), delays >= _FAR_WIDTHS * width
    near_db, far_db = (float(decibels(response.levels.max(where=is_out & at, initial=0))) for at in (~is_far, is_far))
    return RangeFigures(response.peak_sidelobe_db, response.integrated_sidelobe_db, near_db, far_db, width, loss_db)


@dataclass(frozen=True)
class FirstPulses:
    """The samples of the first few pulses, which are correlated with each other only if that figure is asked for."""

    samples: tuple[ComplexArray, ...] = ()
    loop: bool = False

    @classmethod
    def of(cls, sent: Transmission) -> Self:
        """It holds no frames of a payload, which are one signal, and no baseline, whose pulses share their draws."""
        chain, is_baseline = transmitter(sent.problem), np.any(getattr(sent, "status", "baseline") == "baseline")
        if is_back_to_back(sent.problem) or is_baseline or (count := compared_pulses(chain.output_size)) < 2:
            return cls()
        return cls(tuple(chain(sent.waveform.symbols.reshape(-1, *chain.shape)[:count])), chain.loop)

    def __add__(self, other: Self) -> Self:
        size = self.samples[0].size if self.samples else 1
        alike = tuple(pulse for pulse in other.samples if pulse.size == size)
        return type(self)((self.samples + alike)[: compared_pulses(size)], self.loop)

    @cached_property
    def correlations_db(self) -> tuple[float, float] | tuple[None, None]:
        """The median and the highest of the pairs' cross-correlations."""
        if len(self.samples) < 2:
            return None, None
        pairs = cross_correlations_db(np.array(self.samples), loop=self.loop)
        return float(np.median(pairs)), float(pairs.max())


def joins_of(sent: Transmission, joins: Joins) -> Joins:
    """The `joins` so far, carried on through these pulses if they are frames of a long payload."""
    chain, cells = transmitter(sent.problem), sent.waveform.symbols
    if cells.ndim > 2 and is_back_to_back(sent.problem):
        frames = cells.reshape(-1, *chain.shape)
        for block in blocks(len(frames), chain.output_size):
            joins = joins.then(chain(frames[block]), chain.nominal_size)
    return joins


def emissions(sent: Transmission, unit: float) -> RealArray:
    """The energy of all the pulses in their own channel, and then in each adjacent one. Empty at too low a rate."""
    problem, chain = sent.problem, transmitter(sent.problem)
    channel, grid, pulses = problem_channel(problem), transmitted_grid(problem), sent.waveform.symbols
    if problem.sample_rate < channel.least_rate:
        return np.empty(0)
    pulses = pulses.reshape(-1, *chain.shape)
    parts = [channel_energies(channel, grid, chain(pulses[block] / unit)) for block in blocks(len(pulses), grid.size)]
    return np.asarray(np.concatenate(parts).sum(0))
