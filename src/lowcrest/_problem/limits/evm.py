"""The error vector magnitude: how far the data cells that are sent lie from their ideal values.

    EVM = rms(sent - ideal) / rms(ideal),    peak EVM = max |sent - ideal| / rms(ideal)

Both are taken over the data cells of a pulse, at a gain of 1 and before any filter. A budget holds for each allocation.
"""

import functools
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

CONSTELLATIONS = "bpsk", "qpsk", "8psk", "16qam", "64qam", "256qam", "1024qam", "other"
"""What an allocation may be recognised as. The last is for one that holds several, or none."""

_PULSE = (-2, -1)


def checked_budget(value: Any) -> float | dict[str, float]:
    """An EVM budget: a fraction, or one for each constellation. That of "standard" is a part of the standard's."""
    if not isinstance(value, Mapping):
        return checked_evm("evm", value)
    budget = {}
    for name, each in value.items():
        if name != "standard":
            budget[constellation_name(name)] = checked_evm("evm", each)
        elif not 0 < budget.setdefault(name, finite_number("evm", each)) <= 1:
            raise InputError(f"The part of the standard's EVM is at most 1, as in 0.8 (standard:80%), not {each:g}.")
    if not budget or len(budget) < len(value):
        raise InputError(f'evm must name each constellation once, as in {{"qpsk": 0.15, "256qam": 0.03}}, not {value}.')
    return budget


def constellation_name(code: str) -> str:
    """The name in `CONSTELLATIONS` for any spelling and mapping, such as "3gpp-QPSK" or "4qam"."""
    points = constellation(code)
    plain = f"{points.size}{'psk' if np.allclose(abs(points), 1) else 'qam'}"
    return {"2psk": "bpsk", "4psk": "qpsk"}.get(plain, plain)


def limits_by_code(budget: float | Mapping[str, float], standard: Mapping[str, float]) -> RealArray:
    """A budget's limit for each of the `CONSTELLATIONS`. "other" takes the strictest that the budget names."""
    if not isinstance(budget, Mapping):
        return np.full(len(CONSTELLATIONS), budget)
    table = {code: budget["standard"] * limit for code, limit in standard.items() if "standard" in budget}
    table |= {code: limit for code, limit in budget.items() if code != "standard"}
    return np.array([*(limit_for(code, table) for code in CONSTELLATIONS[:-1]), min(table.values())])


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


@functools.cache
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
