"""The one rule that sets the level, the steps and the momentum, for any problem and any number of rounds.

The level is not scheduled, since the right one depends on all of the problem. What is scheduled is the aim: the rms of
what the level cuts off. It starts in proportion to the energy that the budgets allow, and falls from round to round.
Feedback moves the level to meet it. Levels and aims are in units of the envelope's rms.

The constants were fitted together, to a mix of sizes, budgets and reserved sets at 1 to 100 rounds.
"""

import functools
import math
from typing import Any

import numpy as np

from lowcrest._base.jit.compile import inline
from lowcrest._base.jit.structs import Struct
from lowcrest._base.types import IntArray, RealArray

_GOLDEN = (math.sqrt(5) - 1) / 2


class Schedule(Struct):
    """A value for each round, and for one more."""

    aim: RealArray
    """The rms of the excess, as a multiple of the `allowance`."""
    data_step: RealArray
    reserved_step: RealArray
    momentum: RealArray
    is_coarse: IntArray


@functools.lru_cache(8)
def schedule(rounds: int) -> Schedule:
    """The aims, the steps and the momentum for this many rounds.

    The first rounds cut off broad peaks, which half as many instants are enough to find. What is cut off then comes
    back with aliases, so the data takes shorter steps along it.
    """
    count = np.arange(1.0, rounds + 2)
    gone, is_coarse = (count - 0.5) / rounds, count <= min(5, rounds - 3)
    return Schedule(
        aim=np.where(is_coarse | (count == 1), 3.4, 2.3) * np.exp(-4.3 * gone**2.5) / count**0.6,
        data_step=np.where(is_coarse, 0.68, 1.57),
        reserved_step=3.3 * np.exp(-0.8 * gone),
        momentum=0.9 * (count - 1) / (count + 2) * (1 - gone**4),
        is_coarse=is_coarse.astype(np.int64),
    )


@inline
def starting_share(fraction: Any) -> Any:
    """The part of their mean budget with which reserved cells start, if they are that `fraction` of a symbol.

    From zero, they would stay there in a symbol with no data. So they would beside data on a comb, such as reference
    signals alone: its envelope repeats, so all that is cut off lies on the comb too.
    """
    return fraction * fraction


@inline
def chirp_rate(symbol: int, carriers: int) -> float:
    """Reserved cell n starts at the phase rate * n^2: Newman's in the first symbol, and in no two symbols alike."""
    return math.pi * (1 / carriers + symbol * _GOLDEN)


@inline
def allowance(error: float, filling: float, fraction: float) -> float:
    """How far the envelope can be moved, from both budgets over the pulse's energy, and the `fraction` reserved.

    A few reserved cells can take in much energy, but little of it lowers a peak.
    """
    return min(error + min(filling, 0.4 * fraction**0.75 * min(filling, 1.0) ** 0.25), 0.25)


@inline
def first_level(aim: float) -> float:
    """The first round's level: well below one that cuts `aim` off a Gaussian signal, as a step removes most of that."""
    return math.sqrt(max(-0.4 - 0.7 * math.log(aim + 1e-9), 0.25))


@inline
def steer(level: float, aim: float, squares: float, products: float) -> tuple[float, float]:
    """The next round's level, and the fraction of the time that was clipped, from the means of |e|^2 and |e| |y|.

    e is what the level cut off the envelope y. The fraction is that of an excess with an exponential tail. The smaller
    it is, the further the level must move to change the excess.
    """
    mean = max(products - squares, 0.0) / level
    clipped = 2 * mean * mean / (squares + 1e-30)
    return max(level + (math.sqrt(squares) - aim) / math.sqrt(clipped + 0.01), 0.5), clipped


@inline
def data_boost(clipped: float) -> float:
    """A factor on the data's step. Filtering leaves less of a narrow peak than of a broad one."""
    return (clipped + 0.035) ** -0.28  # type: ignore[no-any-return]


@inline
def reserved_gain(clipped: Any, fraction: Any) -> Any:
    """The part of the excess that a symbol's reserved cells should take up. For a lone peak it is their `fraction`.

    Their step is divided by this, or by the part that they are seen to take up if that is more. That happens when
    they start to oscillate, as a block or a comb of them can.
    """
    return 0.5 * clipped + fraction + 1e-6
