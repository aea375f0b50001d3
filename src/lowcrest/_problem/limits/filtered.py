"""The sidelobes that a pulse leaves after its own receive filter, and the choice of that filter."""

import dataclasses
import math

import numpy as np
import scipy.fft

from lowcrest._base.sizes import blocks
from lowcrest._base.types import ComplexArray, RealArray
from lowcrest._signal.analysis.bands import Grid
from lowcrest._signal.analysis.lobes import highest_lobe
from lowcrest._signal.analysis.receive_filter import QUICK, THOROUGH, FilterGoal, best_filter, peak_sample
from lowcrest._signal.interpolation import advance
from lowcrest._signal.measures import decibels, power, unit_scale, vertex

_SILENCE = 256
"""Lags of padding, so that what rings between the lags at one end of the output does not reach the other."""

_NEAR_DB = 2.0
"""A thorough design of a filter lowers the sidelobes by up to about this much more than a quick one."""


def tap_count(filter_length: float, grid: Grid) -> int:
    """The number of taps in a filter that is `filter_length` pulses long. A loop's filter is one period."""
    return grid.size if grid.loop else round(filter_length * grid.size)


def filtered_sidelobe_db(
    pulse: ComplexArray, taps: ComplexArray, edge: float, dopplers: RealArray, *, loop: bool
) -> float:
    """The peak sidelobe from `edge` lags on, over the peak at rest. `dopplers` are evenly spaced."""
    size = pulse.size if loop else scipy.fft.next_fast_len(pulse.size + taps.size + _SILENCE)
    pulse, levels = unit_scale(pulse), np.empty(dopplers.size)
    response = scipy.fft.fft(unit_scale(taps), size) * advance(size, peak_sample(pulse.size, taps.size))
    for block in blocks(dopplers.size, size):
        echoes = scipy.fft.fft(pulse * np.exp(2j * np.pi * np.outer(dopplers[block], np.arange(pulse.size))), size)
        levels[block] = highest_lobe(echoes * response, edge, max(size - edge, edge))
    highest = max(levels.max(), vertex(levels[:-2], levels[1:-1], levels[2:]).max(initial=0))
    return float(decibels(highest / power((scipy.fft.fft(pulse, size) * response).mean())))


def filter_loss_db(pulses: ComplexArray, taps: ComplexArray) -> RealArray:
    """The SNR that each filter of a design loses against the matched filter. Its output peaks at 1."""
    scale = abs(pulses).max(-1, keepdims=True)
    return np.asarray(decibels(power(pulses / scale).sum(-1) * power(taps * scale).sum(-1)))


def main_lobe_spread_db(pulses: ComplexArray, taps: ComplexArray, edge: float, *, loop: bool) -> float:
    """How far the output for any of `pulses` (P, n) strays from their mean, within `edge` lags of its peak of 1."""
    size = pulses.shape[1] if loop else scipy.fft.next_fast_len(pulses.shape[1] + taps.shape[1])
    lags = peak_sample(pulses.shape[1], taps.shape[1]) + np.arange(-int(edge), int(edge) + 1)
    lobes = scipy.fft.ifft(scipy.fft.fft(pulses, size) * scipy.fft.fft(taps, size)).take(lags, -1, mode="wrap")
    return float(decibels(power(lobes - lobes.mean(0)).max()))


def filter_for(
    pulse: ComplexArray, goal: FilterGoal, dopplers: RealArray, level_db: float, trial: ComplexArray | None
) -> ComplexArray:
    """The filter with the goal's main lobe, if that can reach `level_db`. Otherwise the main lobe gives way.

    A `trial`, made for what may be the same pulse at another scale, is kept if it is within the level and the loss.
    """
    if trial is not None:
        taps = trial / (pulse * trial[peak_sample(pulse.size, trial.size) - np.arange(pulse.size)]).sum()
        reached = filtered_sidelobe_db(pulse, taps, goal.edge, dopplers, loop=goal.loop)
        if reached <= level_db and filter_loss_db(pulse, taps) <= goal.loss_db:
            return np.asarray(taps)
    best, lowest = pulse, math.inf
    for each, effort in ((goal, QUICK), (goal, THOROUGH), (dataclasses.replace(goal, main_lobe=None), QUICK)):
        if lowest > level_db and (effort is QUICK or lowest < level_db + _NEAR_DB):
            taps = best_filter(pulse, each, effort)
            if (reached := filtered_sidelobe_db(pulse, taps, goal.edge, dopplers, loop=goal.loop)) < lowest:
                best, lowest = taps, reached
    return best
