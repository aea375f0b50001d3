"""`ClipFilter` for one pulse in plain NumPy, with matrices in place of FFTs. Tests hold the kernel to it."""

from collections.abc import Callable
from inspect import unwrap as uncompiled

import numpy as np

from lowcrest._base.types import ComplexArray, RealArray
from lowcrest._problem.freedom import FIRST_DATA_GROUP, RESERVED_GROUP, Freedom
from lowcrest._problem.roles import Role
from lowcrest._signal.measures import power
from lowcrest._solvers.clipping import rule


def clip_and_filter(
    freedom: Freedom, rounds: int, sampling: Callable[[int], tuple[ComplexArray, RealArray]]
) -> ComplexArray:
    """The cells (M, N) that are sent for the one pulse of `freedom`, which has no lower amplitudes.

    `sampling` gives a round's matrix from cells to instants, and the dip of the level at each.
    """
    ideal, reserved, free = freedom.ideal[0], freedom.roles[0] == Role.RESERVED, freedom.free_cells()
    energy, plan, fractions = power(ideal).sum(), rule.schedule(rounds), reserved.mean(1, keepdims=True)
    budgets = np.minimum(free.budget, free.group_sums(free.ceiling))[0] / free.energy[0]
    error, filling = budgets[FIRST_DATA_GROUP:].sum(), budgets[RESERVED_GROUP]
    aims = plan.aim * uncompiled(rule.allowance)(error, filling, fractions.mean())
    symbol, carrier = np.indices(ideal.shape)
    chirps = reserved * np.exp(1j * uncompiled(rule.chirp_rate)(symbol, ideal.shape[1]) * carrier**2)
    start = uncompiled(rule.starting_share)(fractions) * filling * energy / max(reserved.sum(), 1)
    x = before = freedom.project(ideal + chirps[None] * np.sqrt(start))[0]
    level = uncompiled(rule.first_level)(aims[0])
    for k in range(rounds):
        synthesis, dips = sampling(k)
        rms = np.sqrt((energy + power(x[reserved]).sum()) / len(x))
        y = x @ synthesis / rms
        excess = y * np.maximum(1 - level * dips / abs(y), 0)
        cut = rms * excess @ synthesis.conj().T / dips.size
        slope = cut - x * np.vdot(x, cut).real / power(x).sum()
        level, clipped = uncompiled(rule.steer)(level, aims[k + 1], power(excess).mean(), abs(excess * y).mean())
        taken = power(cut * reserved / rms).sum(1, keepdims=True) / (power(excess).mean(1, keepdims=True) + 1e-30)
        gain = np.maximum(uncompiled(rule.reserved_gain)(clipped, fractions), taken)
        step = np.where(
            reserved, plan.reserved_step[k] / gain, plan.data_step[k] * uncompiled(rule.data_boost)(clipped)
        )
        x, before = freedom.project((x + plan.momentum[k] * (x - before) - step * slope)[None])[0], x
    return np.asarray(x)
