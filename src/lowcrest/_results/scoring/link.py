"""The link SNR of a scorecard's column, when every column delivers the same bits as the design."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from lowcrest._base.sizes import blocks
from lowcrest._problem.constellations import data_labels, mean_bits
from lowcrest._problem.limits.limits import Limits
from lowcrest._problem.limits.link import Link, band_gains
from lowcrest._problem.problem import Problem, data_cells, payload_code, transmitter
from lowcrest._problem.transmission import Transmission
from lowcrest._signal.bit_loss import BitLoss
from lowcrest._signal.demapping import NO_LABEL
from lowcrest._signal.measures import decibels


@dataclass(frozen=True)
class Delivery:
    """What a stock receiver gets of one column. Those of the parts of a long payload add.

    Attributes:
        design_bits: How many coded bits the design sends. A column that sends more can afford a stronger code.
        band: The number of carriers whose noise counts, as `band_gains` gives it.
    """

    link: Link
    cells: BitLoss
    design_bits: int
    band: float

    @classmethod
    def of(cls, sent: Transmission, design: Problem) -> Self | None:
        """None if there is no data, or if some lies on no constellation that has a demapper."""
        problem, chain, data = sent.problem, transmitter(sent.problem), sent.data_mask
        if not (data.any() and (design_bits := round(data_cells(design).sum() * mean_bits(design)))):
            return None
        if (data & problem.reserved).any():  # The unreserved frame's further cells need labels too.
            problem = replace(problem, symbols=sent.ideal_cells, reserved=np.zeros_like(data), limits=Limits(evm=0.1))
        if (data_labels(problem)[data] == NO_LABEL).any():
            return None
        cells, ideal = (each.reshape(-1, *chain.shape) for each in (sent.waveform.symbols, problem.symbols))
        labels, total = data_labels(problem).reshape(cells.shape), BitLoss()
        for block in blocks(len(cells), chain.output_size):
            heard = cells[block] if chain.taps is None else chain.receive(chain(cells[block]), equalise=True)
            total += BitLoss.of(heard, ideal[block], labels[block])
        link = design.limits.link or Link(code_rate=1 if payload_code(design) else None)
        return cls(link, total, design_bits, float(band_gains(chain, sent.active_mask).max()))

    def __add__(self, other: Self) -> Self:
        cells, design_bits = self.cells + other.cells, self.design_bits + other.design_bits
        return type(self)(self.link, cells, design_bits, max(self.band, other.band))

    @property
    def code_rate(self) -> float:
        return min(self.link._rate * (self.design_bits / self.cells.bits), 1.0)

    @cached_property
    def noise_db(self) -> float:
        """The most noise in the band at which the link holds, in the unit of the cells' power; -inf if none."""
        least_db = self.cells.least_snr_db(self.link._threshold_db(self.cells, self.code_rate), self.link._is_hard)
        return self.cells.power_db - least_db + float(decibels(self.band))
