"""The error vector magnitude: how far the data cells that are sent lie from their ideal values.

    EVM = rms(sent - ideal) / rms(ideal),    peak EVM = max |sent - ideal| / rms(ideal)

Both are taken over all the data cells of a pulse, at a gain of 1 and before any filter.
"""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import numpy as np

from lowcrest._base.errors import InputError, finite_number
from lowcrest._base.types import BoolArray, ComplexArray, PerPulse, RealArray
from lowcrest._signal.codes import constellation

CELLULAR_LIMITS: Mapping[str, float] = MappingProxyType(
    {"qpsk": 0.175, "16qam": 0.125, "64qam": 0.08, "256qam": 0.035, "1024qam": 0.025}
)
"""The EVM limits of an NR or LTE base station. They also stand in where no standard sets a limit."""

_PULSE = (-2, -1)


def checked_evm(name: str, value: Any) -> float:
    """`value` as a fraction below 1. A percentage or a level in dB is refused with the fraction that it stands for."""
    fraction = finite_number(name, value)
    if fraction >= 1:
        raise InputError(
            f"{name} is a fraction below 1, not {fraction:g}. For a percentage, give {fraction / 100:g} "
            f"(--{name.replace('_', '-')} {fraction:g}%)."
        )
    if fraction < 0:
        raise InputError(
            f"{name} is a fraction below 1, not {fraction:g}. For a level in dB, give {10 ** (fraction / 20):.3g} "
            f"(--{name.replace('_', '-')} {fraction:g}dB)."
        )
    return fraction


def data_rms(ideal: ComplexArray, data: BoolArray) -> RealArray:
    """The rms of the `data` cells of each pulse (..., M, N), at any scale; 0 if there are none."""
    sizes = np.where(data, abs(ideal), 0)
    largest = sizes.max(_PULSE, keepdims=True)
    mean = np.square(sizes / np.where(largest > 0, largest, 1)).sum(_PULSE) / np.maximum(data.sum(_PULSE), 1)
    return np.asarray(largest[..., 0, 0] * np.sqrt(mean))


def evm(sent: ComplexArray, ideal: ComplexArray, data: BoolArray) -> PerPulse:
    """The EVM of each pulse (..., M, N) over its `data` cells; 0 if there are none."""
    return _over_rms(data_rms(sent - ideal, data), ideal, data)


def peak_evm(sent: ComplexArray, ideal: ComplexArray, data: BoolArray) -> PerPulse:
    """The largest error of any `data` cell of each pulse, in the unit of `evm`."""
    return _over_rms(np.where(data, abs(sent - ideal), 0).max(_PULSE), ideal, data)


def decision_distance(code: str) -> float:
    """The distance from a point to the nearest decision boundary, in a constellation of unit mean power."""
    points = constellation(code)
    return float(abs(points[1:] - points[0]).min() / 2)


def limit_for(code: str, limits: Mapping[str, float]) -> float:
    """The EVM limit of a constellation, from a standard's table.

    One that the table lacks gets the limit of the next denser entry. Past the densest, the limit shrinks with the
    distance between the points.
    """
    distance, by_distance = decision_distance(code), {decision_distance(name): limits[name] for name in limits}
    if denser := [each for each in by_distance if each <= distance * (1 + 1e-9)]:
        return by_distance[max(denser)]
    return by_distance[min(by_distance)] * distance / min(by_distance)


def _over_rms(error: RealArray, ideal: ComplexArray, data: BoolArray) -> PerPulse:
    rms = data_rms(ideal, data)
    return (error / np.where(rms > 0, rms, 1))[()]
