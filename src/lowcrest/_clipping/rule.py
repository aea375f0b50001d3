"""The one rule that sets the level, the steps and the momentum, for any problem and any number of rounds.

The level is not scheduled, since the right one depends on all of the problem. What is scheduled is the aim: the rms of
what the level cuts off. It starts in proportion to the energy that the budgets allow, and falls from round to round.
Feedback moves the level to meet it. Levels and aims are in units of the envelope's rms.

The constants were fitted once, to a mix of sizes, budgets and reserved sets at 1 to 100 rounds.
"""

import math

import numpy as np

from lowcrest._jit.compile import inline
from lowcrest._types import RealArray

COLUMNS = 5
AIM, DATA_STEP, RESERVED_STEP, MOMENTUM, IS_COARSE = range(COLUMNS)


def schedule(rounds: int) -> RealArray:
    """A row for each round, and one more: the aim over the `allowance`, both steps, the momentum, and 1 if coarse.

    The first rounds cut off broad peaks, which half as many instants are enough to find.
    """
    count = np.arange(1.0, rounds + 2)
    gone = (count - 0.5) / rounds
    aim, momentum = 12 * np.exp(-3.3 * gone) / count, 0.83 * (count - 1) / (count + 2.7)
    return np.stack([aim, 2.6 * count**-0.17, 8 * np.exp(-0.7 * gone), momentum, (count <= 2) & (gone < 0.25)], 1)


@inline
def allowance(error: float, filling: float) -> float:
    """How far the envelope can be moved, from the energy that errors and reserved cells may have, over the pulse's."""
    return min(error + 0.4 * filling, 0.25)


@inline
def first_level(aim: float) -> float:
    """Well below the level that cuts `aim` off a Gaussian signal, since the first step takes most of that away."""
    return math.sqrt(max(-0.35 - 0.82 * math.log(aim + 1e-9), 0.25))


@inline
def steer(level: float, aim: float, squares: float, products: float) -> tuple[float, float]:
    """The next round's level, and a factor on this round's steps, from the means of |e|^2 and |e| |y|.

    e is what the level cut off the envelope y. If its tail is exponential, those two means give the fraction of the
    time that was clipped. The rarer that is, the further the level must move, and the less of a step reaches a peak.
    """
    mean = max(products - squares, 0.0) / level
    clipped = 2 * mean * mean / (squares + 1e-30) + 0.02
    return max(level + 1.15 * (math.sqrt(squares) - aim) / math.sqrt(clipped), 0.5), (0.3 / clipped) ** (1 / 3)
