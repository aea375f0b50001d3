"""A train passes one amplifier at one gain, so a pulse that spends less of its budget than the rest wastes its peak.

This term is the variance over the pulses of log(energy / the most energy allowed).
"""

import math

from lowcrest._jit.lanes import WIDE
from lowcrest._jit.structs import Struct, after, entry
from lowcrest._search.descent.tape import FORWARD, State, dot, mix
from lowcrest._types import RealArray


class Balance(Struct):
    """It comes before the synthesis, since it adds to the cells' gradient. A train is its part's only unit."""

    rows: int
    vectors: int
    informative: RealArray
    most: RealArray
    energies: RealArray
    weight: float
    centre: float = 0.0


@entry
def balance(b: Balance, state: State, operation: int) -> None:
    if operation == FORWARD:
        b.centre = 0.0
        for row in range(b.rows):
            cells = after(state.cells, row * b.vectors * WIDE)
            b.energies[row] = b.informative[row] + dot(cells, cells, b.vectors)
            b.centre += math.log(b.energies[row] / b.most[row]) / b.rows
    for row in range(b.rows):
        cells, gradient = after(state.cells, row * b.vectors * WIDE), after(state.gradient, row * b.vectors * WIDE)
        deviation = math.log(b.energies[row] / b.most[row]) - b.centre
        if operation == FORWARD:
            state.value += b.weight * deviation * deviation / b.rows
        else:
            mix(gradient, 1.0, gradient, 4 * b.weight * deviation / (b.rows * b.energies[row]), cells, b.vectors)
