"""Why a design emits too much outside its own channel, and what would mend it."""

import numpy as np

from lowcrest._base.types import ComplexArray
from lowcrest._base.words import rounded
from lowcrest._problem.limits.mask import Mask, mask_spectrum
from lowcrest._problem.problem import Problem, transmitted_grid, transmitter


def mask_advice(problem: Problem, mask: Mask, cells: ComplexArray) -> str:
    """For one pulse (M, N) that misses the mask."""
    frequencies, levels_db = mask_spectrum(mask, transmitted_grid(problem), transmitter(problem)(cells))
    worst, (low, high) = frequencies[(levels_db - mask.ceiling_at(frequencies)).argmax()], _fixed_band(problem)
    place = f"It is worst at {rounded(worst, 'Hz')}"
    if low <= worst <= high:
        return (
            f"{place}, among the carriers that bear data or pilots ({rounded(low, 'Hz')} to {rounded(high, 'Hz')}). "
            "Start the mask outside them, or make the outer ones null."
        )
    return f"{place}. {skirt_advice(problem)}"


def skirt_advice(problem: Problem) -> str:
    """For power outside the carriers, which comes of the steps between symbols."""
    window = "a longer window" if problem.window else "a window" if np.min(problem.prefix) else "a prefix and a window"
    low_pass = "a low-pass" if problem.transmit_filter is None else "a sharper low-pass"
    return f"The joins between symbols spread that power: give {window} (--window) or {low_pass} (--low-pass)."


def _fixed_band(problem: Problem) -> tuple[float, float]:
    """From the lowest to the highest carrier that has an informative cell; empty if none has."""
    carriers = problem.symbols.shape[-1]
    numbers = np.flatnonzero(problem.symbols.reshape(-1, carriers).any(0)) - carriers // 2
    low, high = (numbers[0] - 0.5, numbers[-1] + 0.5) if numbers.size else (np.inf, -np.inf)
    return low * problem.carrier_spacing, high * problem.carrier_spacing
