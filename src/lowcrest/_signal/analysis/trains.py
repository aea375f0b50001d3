"""How far a train's sidelobes rise when its target moves."""

from dataclasses import dataclass

import numpy as np

from lowcrest._base.errors import complex_array, finite_number
from lowcrest._base.types import ArrayLike, RealArray
from lowcrest._signal.analysis.lobes import sidelobe_levels
from lowcrest._signal.analysis.pulses import checked_rate, real_array
from lowcrest._signal.analysis.sidelobes import range_response
from lowcrest._signal.measures import decibels, unit_scale

_DOPPLERS = (9, 41)
"""The fewest and the most Doppler shifts that are measured by default."""

_WORK = 2**23
"""Within those bounds, the number of Doppler shifts times the samples of the train."""


@dataclass(frozen=True, eq=False)
class TrainSidelobes:
    """What `train_sidelobes` returns.

    Attributes:
        dopplers: In hertz. A speed v shifts a carrier f by 2 v f / c.
        levels_db: The peak sidelobe at each, relative to the peak of a target at rest.
        resolution: 1 / (P pri) in hertz, at which the target has moved to the next Doppler filter.
    """

    dopplers: RealArray
    levels_db: RealArray
    resolution: float


def train_sidelobes(
    pulses: ArrayLike,
    sample_rate: float,
    pri: float,
    *,
    beyond: float | None = None,
    dopplers: ArrayLike | None = None,
) -> TrainSidelobes:
    """max |sum_p chi_p(tau, nu) exp(2j pi nu p pri)| over |tau| >= `beyond`, relative to the sum at the origin.

    These are the sidelobes that a target leaves in a Doppler filter tuned nu hertz away from it, where those of the
    pulses (P, n) no longer cancel. Either sign of nu gives the same level.

    Args:
        pri: The repetition interval, in seconds.
        beyond: In seconds. The default is where the main lobe ends.
        dopplers: In hertz. The default runs from 0 to one Doppler resolution, more densely near 0.

    >>> pair = np.repeat([[1, 1, 1, -1], [1, 1, -1, 1]], 8, axis=1)  # Golay's: they cancel at rest.
    >>> lc.train_sidelobes(pair, 8e6, 1e-3, beyond=1e-6, dopplers=[50, 500]).levels_db.round()
    array([-28., -12.])
    """
    rows = unit_scale(np.atleast_2d(complex_array("pulses", pulses)), (-2, -1))
    rows, rate = rows.reshape(-1, rows.shape[-1]), checked_rate(sample_rate)
    resolution = 1 / (len(rows) * finite_number("pri", pri, above=0))
    edge = range_response(rows, rate, periodic=False, beyond=beyond).edge
    if dopplers is None:
        dopplers = resolution * np.linspace(0, 1, int(np.clip(_WORK // rows.size, *_DOPPLERS))) ** 2
    shifts = real_array("dopplers", dopplers).ravel()
    if edge * rate > rows.shape[1] - 1:
        return TrainSidelobes(shifts, np.full(shifts.size, -np.inf), resolution)
    return TrainSidelobes(shifts, decibels(sidelobe_levels(rows, rate, edge, shifts, pri=pri)), resolution)
