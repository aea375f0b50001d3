"""The checks with which every analysis begins."""

from collections.abc import Callable

import numpy as np

from lowcrest._base.errors import InputError, complex_array, finite_number, number_array
from lowcrest._base.sizes import MAX_FILTER_TAPS, MAX_PULSE_SAMPLES, require_size
from lowcrest._base.types import ArrayLike, ComplexArray, PerPulse, RealArray
from lowcrest._signal.measures import power, unit_scale

MAX_ANALYSED_SAMPLES = MAX_PULSE_SAMPLES + MAX_FILTER_TAPS
"""The longest pulse, with the tail of the longest filter."""


def one_pulse(samples: ArrayLike, name: str = "samples") -> ComplexArray:
    """A row or a column of samples, scaled to unit mean power. Every analysis is blind to scale."""
    given = number_array(name, samples)
    if given.size and given.size != max(given.shape, default=1):
        raise InputError(f"{name} has shape {given.shape}. Give one pulse at a time, as a row of samples.")
    require_size("The samples of one pulse", given.size, MAX_ANALYSED_SAMPLES, "Analyse a shorter piece.")
    pulse = unit_scale(complex_array(name, given).ravel())
    pulse /= np.sqrt(power(pulse).mean())
    return pulse


def each_pulse(samples: ArrayLike, measure: Callable[[ComplexArray], float]) -> PerPulse:
    """`measure` of each pulse of a batch whose samples lie along the last axis."""
    pulses = number_array("samples", samples)
    pulses = pulses[..., 0] if pulses.ndim > 1 and pulses.shape[-1] == 1 else pulses  # A column is one pulse.
    if pulses.ndim < 2 or pulses.size == 0:
        return np.float64(measure(one_pulse(pulses)))
    return np.apply_along_axis(lambda pulse: measure(one_pulse(pulse)), -1, pulses)


def checked_rate(sample_rate: float) -> float:
    return finite_number("sample_rate", sample_rate, above=0)


def real_array(name: str, values: ArrayLike) -> RealArray:
    """`values` as an array of finite real numbers, of any shape but empty."""
    array = number_array(name, values, kinds="iuf")
    return complex_array(name, np.atleast_1d(array)).real.reshape(array.shape)


def probability(name: str, value: float) -> float:
    """`value`, if it lies strictly between 0 and 1."""
    if finite_number(name, value, above=0) >= 1:
        raise InputError(f"{name} must lie between 0 and 1 (90% is 0.9), not {value:g}.")
    return float(value)
