"""Pulses of many symbols, and rough ones of several."""

import dataclasses

import numpy as np
import pytest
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
