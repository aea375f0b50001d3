"""`ClipFilter` for one pulse in plain NumPy, with matrices in place of FFTs. Tests hold the kernel to it."""

import math
from collections.abc import Callable
from inspect import unwrap as uncompiled

import numpy as np

from lowcrest._base.types import BoolArray, ComplexArray, RealArray
from lowcrest._signal.measures import power
from lowcrest._solvers.clipping.rule import (
    AIM,
    allowance,
    chirp_rate,
    data_boost,
    first_level,
    reserved_gain,
    schedule,
    starting_share,
    steer,
)


def clip_and_filter(
    ideal: ComplexArray,
    data: BoolArray,
    reserved: BoolArray,
    *,
    error: float,
    filling: float,
    rounds: int,
    sampling: Callable[[int], tuple[ComplexArray, RealArray]],
) -> ComplexArray:
    """The cells (M, N) that are sent, under budgets of energy for the data's `error` and the reserved cells' `filling`.

    `sampling` gives a round's matrix from cells to instants, and the dip of the level at each.
    """
    energy, plan, fractions = power(ideal).sum(), schedule(rounds), reserved.mean(1, keepdims=True)
    aims = plan[:, AIM] * uncompiled(allowance)(error / energy, filling / energy, fractions.mean())
    symbol, carrier = np.indices(ideal.shape)
    chirps = reserved * np.exp(1j * uncompiled(chirp_rate)(symbol, ideal.shape[1]) * carrier**2)
    x = before = ideal + chirps * np.sqrt(uncompiled(starting_share)(fractions) * filling / max(reserved.sum(), 1))
    level = uncompiled(first_level)(aims[0])
    for k, (_, data_step, reserved_step, momentum, _) in enumerate(plan[:-1]):
        synthesis, dips = sampling(k)
        rms = np.sqrt((energy + power(x[reserved]).sum()) / len(x))
        y = x @ synthesis / rms
        excess = y * np.maximum(1 - level * dips / abs(y), 0)
        cut = rms * excess @ synthesis.conj().T / dips.size
        slope = cut - x * np.vdot(x, cut).real / power(x).sum()
        level, clipped = uncompiled(steer)(level, aims[k + 1], power(excess).mean(), abs(excess * y).mean())
        coasting = x - ideal + momentum * (x - before)
        errors = data * (coasting - data_step * uncompiled(data_boost)(clipped) * slope)
        taken = power(cut * reserved / rms).sum(1, keepdims=True) / (power(excess).mean(1, keepdims=True) + 1e-30)
        gain = np.maximum(uncompiled(reserved_gain)(clipped, fractions), taken)
        filled = reserved * (coasting - reserved_step / gain * slope)
        x, before = ideal + _within(errors, error) + _within(filled, filling), x
    return np.asarray(x)


def _within(move: ComplexArray, budget: float) -> ComplexArray:
    spent = float(power(move).sum())
    return move if spent <= budget else move * math.sqrt(budget / spent)
