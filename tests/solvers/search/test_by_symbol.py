"""Pulses of many symbols, and rough ones of several."""

import dataclasses

import numpy as np
import pytest
import scipy.signal
from problems import random_problem

import lowcrest as lc


@pytest.mark.parametrize(("count", "share", "effort"), [(6, 0.2, 0.1), (8, 0.02, 1), (16, 0.5, 1)])
def test_a_long_frame_comes_near_the_certified_bound(count, share, effort):
    problem = random_problem((300, 32), count, modulation="16qam", seed=count, reserved_share=share)
    result = lc.design(problem, lc.MinPMEPR(effort=effort))
    assert result.reserved_share <= share
    assert result.pmepr_db - 10 * np.log10(lc.pmepr_lower_bound(problem)) < 0.3


def test_a_long_frame_is_no_worse_than_its_symbols_apart():
    problem = random_problem((200, 16), 12, reserved_share=0.7)
    apart = lc.Problem(problem.symbols[:, None], problem.reserved[0], oversampling=4, limits=problem.limits)
    assert lc.design(problem).pmepr_db < 10 * np.log10(lc.pmepr(lc.design(apart).waveform.samples.ravel())) + 0.05


@pytest.mark.parametrize(
    ("shape", "limits", "chain"),
    [
        ((2, 130, 8), {"reserved_share": 0.3}, {}),
        ((2, 4, 40), {"amplitude": (0.3, 1.2), "reserved_share": 0.3}, {}),
        ((2, 3, 12), {"amplitude": (1, 1)}, {"prefix": 3, "converter": True}),
    ],
)
def test_symbols_with_unlike_reservations_give_the_same_on_any_threads(shape, limits, chain):
    reserved = np.random.default_rng(0).random(shape) < 0.3
    reserved[:, 1] = False
    problem = lc.Problem(
        lc.random_symbols("qpsk", shape), reserved, oversampling=4, limits=lc.Limits(**limits), **chain
    )
    alone = dataclasses.replace(problem, symbols=problem.symbols[1], reserved=reserved[1])
    together = lc.design(problem, threads=1).waveform.symbols
    np.testing.assert_array_equal(lc.design(alone, threads=3).waveform.symbols, together[1])


@pytest.mark.parametrize("effort", ["low", 1])
@pytest.mark.parametrize(
    ("shape", "options"),
    [
        ((16, 240), {}),
        ((5, 96), {"prefix": 8, "converter": True}),
        ((130, 24), {}),
        ((4, 100), {"limits": lc.Limits(amplitude=(1, 1), division_loss_db=1)}),
    ],
)
def test_a_pulse_with_no_data_does_not_repeat_its_symbols(shape, options, effort):
    options = {"oversampling": 4, "limits": lc.Limits(amplitude=(1, 1)), **options}
    result = lc.design(lc.Problem(np.zeros(shape), range(shape[1]), **options), lc.MinPMEPR(effort=effort))
    y, prefix = result.waveform.samples, options.get("prefix", 0)
    # Within half a symbol lies the main lobe's skirt, and a prefix is an echo of its own, a symbol away.
    echoes = abs(scipy.signal.correlate(y, y))[y.size + (4 * shape[1] + 2 * prefix if prefix else 2 * shape[1]) :]
    # Random phases leave an rms of at most 1 / sqrt(cells) at each lag, and a highest lag about three times that.
    assert echoes.max() / np.vdot(y, y).real < 4 / np.sqrt(np.prod(shape))
