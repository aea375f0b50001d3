"""`Result.clipped`."""

import numpy as np
import pytest
from problems import multitone, noise, random_problem

import lowcrest as lc

QUICK = lc.ClipFilter(rounds=1)


@pytest.mark.parametrize(
    ("modulation", "limits", "evm"),
    [("qpsk", {}, 0.175), ("64qam", {}, 0.08), ("64qam", {"evm": 0.03}, 0.03), ("16qam", {"evm": 0}, 0.125)],
)
def test_it_is_the_unreserved_pulse_at_the_problems_evm_or_the_constellations(modulation, limits, evm):
    result = lc.design(random_problem((3, 6, 64), 16, modulation=modulation, **limits), QUICK, seed=4)
    plain, clipped = result.unreserved.waveform.symbols, result.clipped.waveform.symbols
    measured = np.linalg.norm(clipped - plain, axis=(1, 2)) / np.linalg.norm(plain, axis=(1, 2))
    np.testing.assert_allclose(result.clipped.evm, measured)
    assert ((0.99 * evm < measured) & (measured <= evm)).all()
    assert (result.clipped.played_pmepr_db < result.unreserved.played_pmepr_db - 1).all()


def test_it_keeps_the_peak_evm():
    assert lc.design(random_problem((6, 64), 16, evm=0.1, peak_evm=0.12), QUICK).clipped.peak_evm <= 0.12


@pytest.mark.parametrize("problem", [multitone(16), lc.Problem(noise((2, 64)), range(8))])
def test_there_is_none_without_data_or_an_evm(problem):
    assert lc.design(problem, QUICK).clipped is None


@pytest.mark.parametrize(("code", "window"), [("qpsk", 2), ("16qam", 0)])
def test_the_search_does_little_better_with_the_same_budget(code, window):
    frame = lc.Frame.standard("802.11a", symbol_count=12, window=window)
    problem = frame.problem(
        lc.random_symbols(code, 12 * 48), oversampling=4, converter=True, limits=lc.Limits(evm=0.12)
    )
    clipped = lc.design(problem, QUICK).clipped
    assert clipped.played_pmepr_db < lc.design(clipped.problem).played_pmepr_db + 0.3
