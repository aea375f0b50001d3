"""A multisine as a `Problem`: each tone is a reserved cell of fixed amplitude, and each helper one that is free."""

import numpy as np

from lowcrest._base.sizes import require_size
from lowcrest._base.types import IntArray, RealArray
from lowcrest._jobs.multisine.comb import Comb
from lowcrest._problem.limits.limits import Limits
from lowcrest._solvers.search.setting import Goal, GoalProblem

MAX_SPAN = 2**20
"""The most harmonics from the lowest to the highest; for a real signal, from zero."""

_OVERSAMPLING = 4
"""The search chooses its own grids. This is the least at which `design` has no warning."""


def posed(comb: Comb, amplitudes: RealArray, helper_share: float, *, noise_like: bool) -> tuple[GoalProblem, IntArray]:
    """The problem, and the carrier of each of the comb's harmonics. Those beyond the `amplitudes` are helpers."""
    span, start = (comb.width // 2, "0 Hz") if comb.real else (comb.width, "the lowest tone")
    require_size(
        f"The harmonics from {start} to the highest", span, MAX_SPAN, "Shorten the period, or narrow the band."
    )
    carriers = comb.harmonics + comb.width // 2
    tones, helpers = carriers[: amplitudes.size], carriers[amplitudes.size :]
    cells, lower, upper = np.zeros((3, 1, comb.width))
    lower[0, tones] = upper[0, tones] = amplitudes
    share = None
    if helpers.size:
        # A share is a budget only beside informative energy. One tone can give it, since any one phase is arbitrary.
        anchor, strongest = tones[np.argmax(amplitudes)], amplitudes.max()
        cells[0, anchor], lower[0, anchor], upper[0, anchor], upper[0, helpers] = strongest, 0, 0, np.inf
        share = 1 - strongest**2 * (1 - helper_share) / np.square(amplitudes).sum()
    limits = Limits(amplitude=(lower, upper), reserved_share=share)
    goal = Goal(is_periodic=True, is_real=comb.real, peak_only=bool(helpers.size), noise_like=noise_like)
    problem = GoalProblem(cells, upper > 0, goal=goal, oversampling=_OVERSAMPLING, limits=limits, loop=True)
    return problem, carriers
