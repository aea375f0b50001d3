"""What a scorecard measures besides power: the data link, the range response and the adjacent channel.

Each is kept in a form that adds, so that the parts of a long payload are measured one at a time and then pooled.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from lowcrest._analysis.sidelobes import range_response
from lowcrest._limits.channel import channel_energies
from lowcrest._model.budget import data_code
from lowcrest._model.emission import problem_channel
from lowcrest._model.problem import active_cells, transmitted_grid, transmitter
from lowcrest._model.transmission import Transmission
from lowcrest._signal.codes import constellation
from lowcrest._signal.measures import power, unit_scale
from lowcrest._sizes import blocks
from lowcrest._types import RealArray

RANGED_PULSES = 16
"""Of many pulses or trains, the range response is measured on this many from the start."""


@dataclass(frozen=True, kw_only=True)
class Link:
    """Sums over the cells of all pulses. Energies are in the unit of the pulses' `Powers`.

    Attributes:
        cells, usable: How many cells carry data, and how many would if none were reserved.
        bits, seconds: What the data carries, if its constellation is known, and how long the pulses last.
        ideal, error: The energy of the ideal data, and that of its distance from what is sent.
        filtered, overlap: After the transmit filter: the energy of the ideal data, and its product with what is sent.
        symbols, carriers: How many symbols there are, and the energy of each carrier after the filter.
    """

    cells: int
    usable: int
    bits: int
    seconds: float
    ideal: float
    error: float
    filtered: float
    overlap: complex
    symbols: int
    carriers: RealArray

    @classmethod
    def of(cls, sent: Transmission, unit: float) -> Self:
        problem, data, cells = sent.problem, sent.data_mask, sent.waveform.symbols / unit
        chain, count = transmitter(problem), int(data.sum())
        ideal = np.where(data, sent.ideal_cells / unit, 0)
        response, code = power(chain.carrier_gains(0)), data_code(problem) if count else None
        return cls(
            cells=count,
            usable=int((data | (problem.reserved & active_cells(problem))).sum()),
            bits=count * (constellation(code).size.bit_length() - 1) if code else 0,
            seconds=cells[..., 0, 0].size * chain.nominal_size / problem.sample_rate,
            ideal=float(power(ideal).sum()),
            error=float(power(cells - ideal)[data].sum()),
            filtered=float((power(ideal) * response).sum()),
            overlap=complex((ideal.conj() * cells * response).sum()),
            symbols=cells[..., 0].size,
            carriers=power(cells).reshape(-1, cells.shape[-1]).sum(0) * response,
        )

    def plus(self, other: Self, ratio: float) -> Self:
        """Both together, where `ratio` turns the other's energies into this one's unit."""
        return type(self)(
            cells=self.cells + other.cells,
            usable=self.usable + other.usable,
            bits=self.bits + other.bits,
            seconds=self.seconds + other.seconds,
            ideal=self.ideal + ratio * other.ideal,
            error=self.error + ratio * other.error,
            filtered=self.filtered + ratio * other.filtered,
            overlap=self.overlap + ratio * other.overlap,
            symbols=self.symbols + other.symbols,
            carriers=self.carriers + ratio * other.carriers,
        )

    @property
    def cell_power(self) -> float:
        """The mean power of a data cell, without its error. Clipping shrinks the data, and that counts here."""
        return abs(self.overlap) ** 2 / self.filtered / self.cells


def range_figures(sent: Transmission, count: int, beyond: float | None) -> RealArray:
    """A row for each of the first `count` pulses or trains: peak and integrated sidelobes, and main lobe's width."""
    problem, chain = sent.problem, transmitter(sent.problem)
    rows = []
    for train in sent.waveform.symbols.reshape(-1, transmitted_grid(problem).pulses, *chain.shape)[:count]:
        pulses = chain(unit_scale(train, (0, 1, 2)))
        found = range_response(pulses, problem.sample_rate, problem.loop, beyond, between=True, drawn=False)
        rows.append((found.peak_sidelobe_db, found.integrated_sidelobe_db, found.width))
    return np.reshape(rows, (-1, 3))


def emissions(sent: Transmission, unit: float) -> RealArray:
    """The energy of all the pulses in their own channel, and then in each adjacent one that the sample rate reaches."""
    problem, chain = sent.problem, transmitter(sent.problem)
    channel, grid, pulses = problem_channel(problem), transmitted_grid(problem), sent.waveform.symbols
    pulses = pulses.reshape(-1, *chain.shape)
    parts = [channel_energies(channel, grid, chain(pulses[block] / unit)) for block in blocks(len(pulses), grid.size)]
    return np.asarray(np.concatenate(parts).sum(0))
