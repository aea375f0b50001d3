"""Pulses on their way through a problem's transmitter, designed or not, and the figures that describe them."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from lowcrest._base.types import BoolArray, ComplexArray, PerPulse
from lowcrest._problem import figures
from lowcrest._problem.limits.division import division_loss_db
from lowcrest._problem.limits.evm import evm, peak_evm
from lowcrest._problem.problem import Problem, active_cells, data_cells, reserved_share
from lowcrest._problem.waveform import Waveform
from lowcrest._signal.measures import decibels


@dataclass(frozen=True, kw_only=True, eq=False)
class Transmission:
    """Each figure is a scalar for one pulse and an array for a batch, computed on first use.

    In every PMEPR the mean power is the energy over the nominal length, oversampling * sum(prefix + N), so that the
    window's ramps and the filter's tails do not dilute it.
    """

    problem: Problem = field(repr=False)
    waveform: Waveform = field(repr=False)

    @property
    def data_mask(self) -> BoolArray:
        """The cells that carry data."""
        return data_cells(self.problem)

    @property
    def ideal_cells(self) -> ComplexArray:
        """The cells that are sent, but with the data where it was before any EVM budget moved it."""
        return np.where(self.problem.reserved, self.waveform.symbols, self.problem.symbols)

    @property
    def active_mask(self) -> BoolArray:
        """The cells that are not null, which a radar's receiver may divide by."""
        return active_cells(self.problem)

    @cached_property
    def receive_filter(self) -> ComplexArray | None:
        """None, since only a `Result` can be designed with one."""
        return None

    @cached_property
    def pmepr(self) -> PerPulse:
        """Peak power / mean power of `waveform.samples`: on the grid, with prefix and window, before any filter."""
        return figures.grid_pmepr(self.problem, self.waveform.symbols)

    @property
    def pmepr_db(self) -> PerPulse:
        return decibels(self.pmepr)

    @cached_property
    def continuous_pmepr(self) -> PerPulse:
        """`pmepr` with the peaks between the samples of each symbol. No converter makes its abrupt joins and ends."""
        return np.maximum(figures.symbol_pmepr(self.problem, self.waveform.symbols), self.pmepr)

    @cached_property
    def filtered_pmepr(self) -> PerPulse | None:
        """`pmepr` after the filter, still on the grid. None without a filter."""
        if self.problem.transmit_filter is None:
            return None
        return figures.grid_pmepr(self.problem, self.waveform.symbols, filtered=True)

    @cached_property
    def played_pmepr(self) -> PerPulse:
        """What the amplifier sees: the PMEPR after the prefix, the window, any filter and an ideal converter."""
        return figures.played_pmepr(self.problem, self.waveform.symbols)

    @property
    def played_pmepr_db(self) -> PerPulse:
        return decibels(self.played_pmepr)

    @cached_property
    def reserved_share(self) -> PerPulse:
        """Energy of the reserved cells / energy of all cells, with the data at its ideal values."""
        return reserved_share(self.ideal_cells, self.problem.reserved)[()]

    @cached_property
    def evm(self) -> PerPulse:
        """rms(sent - ideal) / rms(ideal) over the data cells, as a fraction: at a gain of 1, before any filter."""
        return evm(self.waveform.symbols, self.problem.symbols, data_cells(self.problem))

    @cached_property
    def peak_evm(self) -> PerPulse:
        """The largest error of any one data cell, in the unit of `evm`."""
        return peak_evm(self.waveform.symbols, self.problem.symbols, data_cells(self.problem))

    @cached_property
    def filtered_share(self) -> PerPulse | None:
        """`reserved_share` of the cells that a receiver reads after the filter. None without a filter."""
        if self.problem.transmit_filter is None:
            return None
        return figures.filtered_share(self.problem, self.waveform.symbols)

    @cached_property
    def filter_evm(self) -> PerPulse | None:
        """The rms error that the filter leaves in the informative cells, as a fraction. None without a filter.

        The receiver divides out the filter's response on each carrier, so this is what leaks between cells.
        """
        if self.problem.transmit_filter is None:
            return None
        return figures.filter_evm(self.problem, self.waveform.symbols)

    @cached_property
    def division_loss_db(self) -> PerPulse:
        """The SNR lost by a receiver that divides by the sent cells: mean|a|^2 * mean|a|^-2, in dB.

        The means leave out null cells: informative ones that are zero, and reserved ones that the limits hold at zero.
        Any other empty reserved cell makes the loss infinite.
        """
        return division_loss_db(self.waveform.symbols, self.active_mask)
