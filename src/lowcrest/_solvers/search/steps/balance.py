"""A train passes one amplifier at one gain, so a pulse that spends less of its budget than the rest wastes its peak.

This term is the variance over the pulses of log(energy / the most energy allowed).
"""

import math

import numpy as np

from lowcrest._base.jit.buffers import aligned
from lowcrest._base.jit.lanes import WIDE
from lowcrest._base.jit.structs import Signal, Struct, after, entry
from lowcrest._base.types import RealArray
from lowcrest._signal.measures import power
from lowcrest._solvers.search.descent.tape import FORWARD, State, dot, mix
from lowcrest._solvers.search.units import Units

_WEIGHT = 20.0
"""Pulses of a train whose powers are spread by 0.1 dB weigh as much as 0.05 dB of PMEPR."""


class Balance(Struct):
    """Arrays have an element for each pulse, since a train is its part's only unit."""

    rows: int
    vectors: int
    ideal: Signal
    """The cells to which the free values are added, to give `sent`."""
    sent: Signal
    fixed: RealArray
    """The energy of the cells that are not free."""
    most: RealArray
    energies: RealArray
    centre: float = 0.0


def balancing(units: Units) -> list[Struct]:
    """The step, if the units are trains whose power is bounded."""
    if units.rows == 1 or not np.isfinite(units.spendable).all():
        return []
    step = Balance(
        rows=units.rows,
        vectors=units.vectors,
        ideal=units.ideal,
        sent=aligned(units.ideal.size, dtype=np.complex64),
        fixed=units.energy - power(units.ideal.astype(np.complex128)).sum(-1),
        most=units.energy + units.spendable,
        energies=aligned(units.rows),
    )
    return [step]


@entry
def balance(b: Balance, state: State, operation: int) -> None:
    if operation == FORWARD:
        b.centre = 0.0
        mix(b.sent, 1.0, state.cells, 1.0, b.ideal, b.rows * b.vectors)
        for row in range(b.rows):
            cells = after(b.sent, row * b.vectors * WIDE)
            b.energies[row] = b.fixed[row] + dot(cells, cells, b.vectors)
            b.centre += math.log(b.energies[row] / b.most[row]) / b.rows
    for row in range(b.rows):
        cells, gradient = after(b.sent, row * b.vectors * WIDE), after(state.gradient, row * b.vectors * WIDE)
        deviation = math.log(b.energies[row] / b.most[row]) - b.centre
        if operation == FORWARD:
            state.value += _WEIGHT * deviation * deviation / b.rows
        else:
            mix(gradient, 1.0, gradient, 4 * _WEIGHT * deviation / (b.rows * b.energies[row]), cells, b.vectors)
