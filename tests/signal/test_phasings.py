import numpy as np
import pytest

import lowcrest as lc


@pytest.mark.parametrize("carriers", [24, 64, 401])
@pytest.mark.parametrize("phasing", [lc.newman, lc.narahashi_nojima, lambda n: lc.schroeder(np.ones(n))])
def test_quadratic_phasings_give_about_1_8_as_the_paper_says(phasing, carriers):
    assert 1.7 < lc.continuous_pmepr(phasing(carriers)) < 1.95


@pytest.mark.parametrize("carriers", [1, 2, 16, 512])
def test_golay_is_bounded_by_2(carriers):
    assert lc.continuous_pmepr(lc.golay(carriers)) <= 2.0002


def test_schroeder_follows_the_amplitudes():
    amplitudes = np.hanning(66)[1:-1]
    np.testing.assert_allclose(abs(lc.schroeder(amplitudes)), amplitudes)
    assert lc.continuous_pmepr(lc.schroeder(amplitudes)) < 0.7 * lc.continuous_pmepr(amplitudes * lc.newman(64))


def test_golay_refuses_other_lengths():
    with pytest.raises(lc.InputError, match="power of two"):
        lc.golay(6)
