"""Pulses on their way through a problem's transmitter, designed or not, and the figures that describe them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np

from lowcrest._base.sizes import blocks
from lowcrest._base.types import BoolArray, ComplexArray, PerPulse
from lowcrest._problem.allocations import allocation_energies, allocations
from lowcrest._problem.limits.division import division_loss_db
from lowcrest._problem.limits.evm import CONSTELLATIONS, evm, peak_evm
from lowcrest._problem.limits.limits import moves_data
from lowcrest._problem.problem import Problem, active_cells, data_cells, reserved_share, transmitter
from lowcrest._problem.waveform import Waveform
from lowcrest._signal.measures import decibels, error_ratio, power, symbol_peaks, unit_scale
from lowcrest._signal.transmitter import Transmitter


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
        return self._each(lambda chain, cells: _grid_pmepr(chain, chain.modulate(cells)))

    @property
    def pmepr_db(self) -> PerPulse:
        return decibels(self.pmepr)

    @cached_property
    def continuous_pmepr(self) -> PerPulse:
        """`pmepr` with the peaks between the samples of each symbol. No converter makes its abrupt joins and ends."""
        return np.maximum(self._each(_symbol_pmepr), self.pmepr)

    @cached_property
    def filtered_pmepr(self) -> PerPulse | None:
        """`pmepr` after the filter, still on the grid. None without a filter."""
        return self._after_filter(lambda chain, cells: _grid_pmepr(chain, chain(cells)))

    @cached_property
    def played_pmepr(self) -> PerPulse:
        """What the amplifier sees: the PMEPR after the prefix, the window, any filter and an ideal converter."""
        return self._each(lambda chain, cells: chain.played_pmepr(chain(cells)))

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
    def evm_by_constellation(self) -> dict[str, PerPulse]:
        """`evm` of each constellation against its own power, as a standard measures it. Empty if no data may move.

        Allocations that hold several constellations, or none, are under "other". A pulse that lacks one has 0 for it.
        """
        if not moves_data(self.problem.limits):
            return {}
        codes, energies = allocations(self.problem).codes, allocation_energies(self.problem, self.waveform.symbols)
        present, batch = np.unique(codes[energies[1] > 0]), self.problem.symbols.shape[:-2]
        sums = {CONSTELLATIONS[code]: np.sum(energies, -1, where=codes == code) for code in present}
        return {name: np.sqrt(error / np.where(own, own, 1)).reshape(batch)[()] for name, (error, own) in sums.items()}

    @cached_property
    def peak_evm(self) -> PerPulse:
        """The largest error of any one data cell, in the unit of `evm`."""
        return peak_evm(self.waveform.symbols, self.problem.symbols, data_cells(self.problem))

    @cached_property
    def filtered_share(self) -> PerPulse | None:
        """`reserved_share` of the cells that a receiver reads after the filter. None without a filter."""
        return self._after_filter(
            lambda chain, cells, reserved: reserved_share(chain.receive(chain(cells)), reserved), self.problem.reserved
        )

    @cached_property
    def filter_evm(self) -> PerPulse | None:
        """The rms error that the filter leaves in the informative cells, as a fraction. None without a filter.

        The receiver divides out the filter's response on each carrier, so this is what leaks between cells.
        """
        return self._after_filter(_filter_evm, self.problem.symbols != 0)

    @cached_property
    def division_loss_db(self) -> PerPulse:
        """The SNR lost by a receiver that divides by the sent cells: mean|a|^2 * mean|a|^-2, in dB.

        The means leave out null cells: informative ones that are zero, and reserved ones that the limits hold at zero.
        Any other empty reserved cell makes the loss infinite.
        """
        return division_loss_db(self.waveform.symbols, self.active_mask)

    def _each(self, measure: Callable[..., PerPulse], *masks: BoolArray) -> PerPulse:
        """`each_pulse`, for a measure that takes the transmitter before the cells."""
        chain = transmitter(self.problem)
        return each_pulse(chain, self.waveform.symbols, partial(measure, chain), *masks)

    def _after_filter(self, measure: Callable[..., PerPulse], *masks: BoolArray) -> PerPulse | None:
        return None if self.problem.transmit_filter is None else self._each(measure, *masks)


def each_pulse(
    chain: Transmitter, cells: ComplexArray, measure: Callable[..., PerPulse], *beside: BoolArray
) -> PerPulse:
    """Apply `measure` to a block of pulses at a time, so that a large batch needs little memory.

    It gets their cells, and the same pulses of any masks `beside` them.
    """
    pulses, *masks = (array.reshape(-1, *chain.shape) for array in (cells, *beside))
    values = np.empty(len(pulses))
    for block in blocks(len(pulses), chain.output_size):
        values[block] = measure(pulses[block], *(mask[block] for mask in masks))
    return values.reshape(cells.shape[:-2])[()]


def one_gain_pmepr(problem: Problem, cells: ComplexArray, played: PerPulse) -> PerPulse:
    """The highest peak of each train over its mean power, from the `played` PMEPR of its pulses."""
    chain = transmitter(problem)
    means = each_pulse(chain, unit_scale(cells, (-3, -2, -1)), lambda pulses: chain.mean_power(chain(pulses)))
    return (played * means).max(-1) / means.mean(-1)


def spilled_energy(problem: Problem, cells: ComplexArray) -> PerPulse:
    """The fraction of the filter's output that lies outside its strongest stretch as long as the pulse."""
    chain = transmitter(problem)

    def measure(pulses: ComplexArray) -> PerPulse:
        running = np.pad(power(unit_scale(chain(pulses))).cumsum(-1), ((0, 0), (1, 0)))
        return 1 - (running[:, chain.size :] - running[:, : -chain.size]).max(-1) / running[:, -1]

    return each_pulse(chain, cells, measure)


def _grid_pmepr(chain: Transmitter, samples: ComplexArray) -> PerPulse:
    envelope = power(unit_scale(samples))
    return envelope.max(-1) / (envelope.sum(-1) / chain.nominal_size)


def _symbol_pmepr(chain: Transmitter, cells: ComplexArray) -> PerPulse:
    """A prefix repeats its symbol and a window fades from one to the next, so they change only the mean power."""
    cells = unit_scale(cells, (-2, -1))
    mean = power(cells).sum(-1).mean(-1) if chain.is_bare else chain.mean_power(chain.modulate(cells))
    return symbol_peaks(cells).max(-1) / mean


def _filter_evm(chain: Transmitter, cells: ComplexArray, informative: BoolArray) -> PerPulse:
    """0 for a pulse with no `informative` cell."""
    cells = unit_scale(cells, (-2, -1))
    received = chain.receive(chain(cells), equalise=True)
    sent, received = (np.where(informative, each, 0).reshape(len(cells), -1) for each in (cells, received))
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = error_ratio(sent, received)
    return np.sqrt(np.where(sent.any(-1), np.where(np.isnan(ratios), np.inf, ratios), 0))
