"""A probability estimated by counting."""

from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv

from lowcrest._base.types import ArrayLike, PerPulse
from lowcrest._signal.analysis.pulses import probability


@dataclass(frozen=True, eq=False)
class Proportion:
    """The fraction of trials in which something happened, with the ends of its confidence interval."""

    estimate: PerPulse
    lower: PerPulse
    upper: PerPulse


def proportion(hits: ArrayLike, trials: int, confidence: float) -> Proportion:
    """`hits` / `trials` with Clopper and Pearson's interval, which keeps its coverage when hits are few or none."""
    count, tail = np.asarray(hits), (1 - probability("confidence", confidence)) / 2
    lower = np.where(count > 0, betaincinv(count, trials - count + 1, tail), 0.0)
    upper = np.where(count < trials, betaincinv(count + 1, trials - count, 1 - tail), 1.0)
    return Proportion(count / trials, lower[()], upper[()])
