"""`ClipFilter` for one pulse in plain NumPy, with matrices in place of FFTs. Tests hold the kernel to it."""

import inspect
from collections.abc import Callable

import numpy as np

from lowcrest._clipping import rule
from lowcrest._signal.measures import power
from lowcrest._types import BoolArray, ComplexArray, RealArray

_allowance, _first_level, _steer = map(inspect.unwrap, (rule.allowance, rule.first_level, rule.steer))
"""The rule's routines, uncompiled."""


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
    energy, plan = power(ideal).sum(), rule.schedule(rounds)
    aims = plan[:, rule.AIM] * _allowance(error / energy, min(filling / energy, reserved.mean()))
    level, x, before = _first_level(aims[0]), ideal, ideal
    for k, (_, data_step, reserved_step, momentum, _) in enumerate(plan[:-1]):
        synthesis, dips = sampling(k)
        y = x @ synthesis / (rms := np.sqrt((energy + power(x[reserved]).sum()) / len(x)))
        excess = y * np.maximum(1 - level * dips / abs(y), 0)
        cut = rms * excess @ synthesis.conj().T / dips.size
        slope = cut - x * np.vdot(x, cut).real / power(x).sum()
        level, boost = _steer(level, aims[k + 1], power(excess).mean(), abs(excess * y).mean())
        move = x - ideal + momentum * (x - before) - boost * np.where(reserved, reserved_step, data_step) * slope
        x, before = ideal + _within(move * data, error) + _within(move * reserved, filling), x
    return x


def _within(move: ComplexArray, budget: float) -> ComplexArray:
    spent = power(move).sum()
    return move if spent <= budget else move * np.sqrt(budget / spent)
