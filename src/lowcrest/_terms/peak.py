"""The smooth stand-in for log PMEPR, on any samples. `_kernels/ratio.py` is its tuned form for unfiltered pulses."""

import math

import numpy as np

from lowcrest._signal.measures import power
from lowcrest._types import ComplexArray


def smooth_log_pmepr(samples: ComplexArray, squarings: int) -> tuple[float, ComplexArray, float]:
    """log(sum |y|^(2q)) / q - log(mean |y|^2) with q = 2^squarings + 1, its gradient, and the PMEPR itself."""
    q, envelope_power = 2**squarings + 1, power(samples)
    peak, energy = float(envelope_power.max()), float(envelope_power.sum())
    relative = envelope_power / peak
    weights = np.maximum(relative, math.exp(-50 / q))  # Smaller weights would only underflow, which is slow.
    for _ in range(squarings):
        weights *= weights
    norm, pmepr = float((weights * relative).sum()), peak * samples.size / energy
    return math.log(pmepr) + math.log(norm) / q, samples * (weights * (2 / (peak * norm)) - 2 / energy), pmepr
