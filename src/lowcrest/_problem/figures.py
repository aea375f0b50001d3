"""Figures of any cells (..., M, N) that are sent through a problem's transmitter, one for each pulse."""

from collections.abc import Callable

import numpy as np

from lowcrest._base.sizes import blocks
from lowcrest._base.types import BoolArray, ComplexArray, PerPulse
from lowcrest._problem.problem import Problem, reserved_share, transmitter
from lowcrest._signal.measures import error_ratio, power, symbol_peaks, unit_scale
from lowcrest._signal.transmitter import Transmitter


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


def grid_pmepr(problem: Problem, cells: ComplexArray, *, filtered: bool = False) -> PerPulse:
    """PMEPR on the sample grid, with prefix and window, before or after the filter."""
    chain = transmitter(problem)

    def measure(pulses: ComplexArray) -> PerPulse:
        envelope = power(unit_scale(chain(pulses) if filtered else chain.modulate(pulses)))
        return envelope.max(-1) / (envelope.sum(-1) / chain.nominal_size)

    return each_pulse(chain, cells, measure)


def symbol_pmepr(problem: Problem, cells: ComplexArray) -> PerPulse:
    """PMEPR with the peaks between the samples of each symbol, before the filter."""
    chain = transmitter(problem)

    def measure(pulses: ComplexArray) -> PerPulse:
        # A prefix repeats its symbol and a window fades from one to the next, so they change only the mean.
        pulses = unit_scale(pulses, (-2, -1))
        if chain.is_bare:
            return symbol_peaks(pulses).max(-1) / power(pulses).sum(-1).mean(-1)
        return symbol_peaks(pulses).max(-1) / chain.mean_power(chain.modulate(pulses))

    return each_pulse(chain, cells, measure)


def played_pmepr(problem: Problem, cells: ComplexArray) -> PerPulse:
    """PMEPR after the whole chain and an ideal converter."""
    chain = transmitter(problem)
    return each_pulse(chain, cells, lambda pulses: chain.played_pmepr(chain(pulses)))


def one_gain_pmepr(problem: Problem, cells: ComplexArray, played: PerPulse) -> PerPulse:
    """Of each train, from its pulses' `played` PMEPR: the highest peak over the mean power of them all."""
    chain = transmitter(problem)
    means = each_pulse(chain, unit_scale(cells, (-3, -2, -1)), lambda pulses: chain.mean_power(chain(pulses)))
    return (played * means).max(-1) / means.mean(-1)


def filter_evm(problem: Problem, cells: ComplexArray) -> PerPulse:
    """The error that the filter leaves in the non-zero informative cells, as a fraction; 0 if there are none."""
    chain = transmitter(problem)

    def measure(pulses: ComplexArray, informative: BoolArray) -> PerPulse:
        pulses = unit_scale(pulses, (-2, -1))
        received = chain.receive(chain(pulses), equalise=True)
        sent, received = (np.where(informative, each, 0).reshape(len(pulses), -1) for each in (pulses, received))
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = error_ratio(sent, received)
        return np.sqrt(np.where(sent.any(-1), np.where(np.isnan(ratios), np.inf, ratios), 0))

    return each_pulse(chain, cells, measure, problem.symbols != 0)


def filtered_share(problem: Problem, cells: ComplexArray) -> PerPulse:
    """The reserved share of the cells that a receiver reads after the filter."""
    chain = transmitter(problem)
    return each_pulse(
        chain, cells, lambda pulses, reserved: reserved_share(chain.receive(chain(pulses)), reserved), problem.reserved
    )


def spilled_energy(problem: Problem, cells: ComplexArray) -> PerPulse:
    """The fraction of the filter's output that lies outside its strongest stretch as long as the pulse."""
    chain = transmitter(problem)

    def measure(pulses: ComplexArray) -> PerPulse:
        running = np.pad(power(unit_scale(chain(pulses))).cumsum(-1), ((0, 0), (1, 0)))
        return 1 - (running[:, chain.size :] - running[:, : -chain.size]).max(-1) / running[:, -1]

    return each_pulse(chain, cells, measure)
