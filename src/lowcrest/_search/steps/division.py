"""The limit on the division loss, mean |a|^2 * mean |a|^-2, of each pulse."""

import math

from lowcrest._jit.lanes import WIDE, inner, load_at, load_real, singles, store_at, total
from lowcrest._jit.structs import Singles, Struct, after, entry
from lowcrest._search.descent.penalty import Penalty, begin, finish
from lowcrest._search.descent.tape import FORWARD, State
from lowcrest._types import RealArray


class Division(Struct):
    """The first step, since it adds to the cells' gradient."""

    penalty: Penalty
    rows: int
    vectors: int
    used: Singles
    """(units, rows, cells): zero for padding, else one."""
    fixed: RealArray
    """(units, rows, 3): over the informative cells, the sums of |a|^2 and |a|^-2; and the count of all in use."""
    figures: RealArray
    """(rows, 3): the shift, and the objective's slopes along the two sums."""


@entry
def limit_division(t: Division, state: State, operation: int) -> None:
    p = t.penalty
    carry = begin(p, state) if state.is_fresh and operation == FORWARD else -1.0
    worst = distances = 0.0
    for row in range(t.rows):
        own, figures = state.unit * t.rows + row, after(t.figures, 3 * row)
        cells, gradient = after(state.cells, row * t.vectors * WIDE), after(state.gradient, row * t.vectors * WIDE)
        energy, inverse = t.fixed[3 * own], t.fixed[3 * own + 1]
        for i in range(t.vectors):
            b = load_at(cells, i * WIDE)
            reciprocal = load_real(t.used, own * t.vectors + i) / (inner(b, b) + 1e-14)
            if operation == FORWARD:
                energy, inverse = energy + total(inner(b, b)), inverse + total(reciprocal)
            else:
                slope = singles(2 * figures[1]) - 2 * figures[2] * reciprocal * reciprocal
                store_at(gradient, i * WIDE, load_at(gradient, i * WIDE) + b * slope)
        if operation == FORWARD:
            loss = energy * inverse / (t.fixed[3 * own + 2] * t.fixed[3 * own + 2])
            excess = math.log(loss / (p.ceiling * p.inside))
            if carry >= 0.0:
                figures[0] = carry * (excess + figures[0]) if excess + figures[0] > 0.0 else 0.0
            force = excess + figures[0] if excess + figures[0] > 0.0 else 0.0
            figures[1], figures[2] = p.stiffness * force / energy, p.stiffness * force / inverse
            worst, distances = loss if loss > worst else worst, distances + force * force
    if operation == FORWARD:
        finish(p, state, worst, distances)
