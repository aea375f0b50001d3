"""Limits that are no sets to project onto enter by an augmented Lagrangian.

To hold z within a disc, a term adds stiffness / 2 * distance(z + shift, disc)^2. The shift is the multiplier over the
stiffness; it moves between stages. Its curvature stays bounded however small the disc is.
"""

import math

from lowcrest._base.jit.compile import inline, routine
from lowcrest._base.jit.lanes import Lanes, inner, maximum, sqrt
from lowcrest._base.jit.structs import Struct
from lowcrest._base.types import RealArray
from lowcrest._solvers.search.descent.tape import State

STIFFEN = 3.0
"""When a stage has not brought a limit this many times nearer, it gets this many times stiffer."""

SIGNAL_STIFFNESS = 3.0
"""The first curvature of a limit on the signal, over that of the peak."""

LOG_STIFFNESS = 0.02
"""The first stiffness of a limit that is held on the logarithm of its ratio."""

INSIDE_DB = 0.05
"""A descent aims this far inside the level that counts as met, since it comes from outside."""

_STIFFEST = 1e5
"""Beyond this the peak would be lost in the rounding of the gradient."""


class Penalty(Struct):
    ceilings: RealArray
    """For each unit, the ratio of powers that counts as meeting the limit."""
    inside: float
    """The ratio of powers that the descent aims at, as a part of the ceiling."""
    base: float
    """The stiffness at first, over the objective's sharpness."""
    ceiling: float = 0.0
    stiffness: float = 0.0
    boost: float = 0.0
    excess: float = 0.0
    """How far the latest evaluation was over the aim, in magnitude."""
    previous: float = 0.0
    """`excess` a stage ago."""


def penalty(held_db: RealArray, stiffness: float, inside_db: float = INSIDE_DB) -> Penalty:
    return Penalty(ceilings=10 ** (held_db / 10), inside=10 ** (-inside_db / 10), base=stiffness)


@routine
def begin(p: Penalty, state: State) -> float:
    """At a stage's first evaluation, set the stiffness. Give the factor that carries the shifts over."""
    before = p.stiffness
    if state.stage == 0:
        before, p.boost, p.previous, p.ceiling = 0.0, 1.0, math.inf, p.ceilings[state.unit]
    else:
        slack = math.sqrt(p.ceiling) - math.sqrt(p.ceiling * p.inside)
        if p.excess > slack / 2 and p.excess * STIFFEN > p.previous and p.boost < _STIFFEST:
            p.boost *= STIFFEN
        p.previous = p.excess
    p.stiffness = p.base * p.boost * (1 << state.sharpness)
    return before / p.stiffness


@routine
def finish(p: Penalty, state: State, worst: float, distances: float) -> None:
    """Add the term to the objective, given its highest ratio of powers and the sum of its squared distances."""
    p.excess = math.sqrt(worst) - math.sqrt(p.ceiling * p.inside)
    state.value += p.stiffness / 2 * distances
    if worst > p.ceiling:
        state.miss += math.log(worst / p.ceiling)


@inline
def hinge(shifts: RealArray, row: int, excess: float, carry: float) -> float:
    """max(excess + shift, 0), for a limit on one number in each row. A `carry` of 0 or more moves the shift first."""
    if carry >= 0.0:
        shifts[row] = carry * (excess + shifts[row]) if excess + shifts[row] > 0.0 else 0.0
    return excess + shifts[row] if excess + shifts[row] > 0.0 else 0.0


@inline
def outside(z: Lanes, radius: float) -> Lanes:
    """z less the nearest point of the disc."""
    return z * maximum(1.0 - radius / sqrt(inner(z, z) + 1e-30), 0.0)
