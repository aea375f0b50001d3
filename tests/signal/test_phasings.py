import numpy as np
import pytest

import lowcrest as lc
from lowcrest._signal.phasings import golay_sequence


@pytest.mark.parametrize("carriers", [24, 64, 401])
@pytest.mark.parametrize("phasing", [lc.newman, lc.narahashi_nojima, lambda n: lc.schroeder(np.ones(n))])
def test_quadratic_phasings_give_about_1_8_as_the_paper_says(phasing, carriers):
    assert 1.7 < lc.continuous_pmepr(phasing(carriers)) < 1.95


@pytest.mark.parametrize("carriers", [1, 2, 10, 16, 26, 40, 100, 260, 512, 676, 2080])
def test_golay_is_binary_and_bounded_by_2(carriers):
    drawn = [golay_sequence(carriers, np.random.default_rng(seed)) for seed in range(4)]
    for signs in (lc.golay(carriers), *drawn):
        assert (signs**2).tolist() == [1] * carriers
        assert abs(np.fft.fft(signs, 16 * carriers)).max() ** 2 <= 2 * carriers + 1e-6


def test_golay_at_a_power_of_two_is_rudin_and_shapiros():
    assert lc.golay(64).tolist() == [(-1) ** (n & n >> 1).bit_count() for n in range(64)]


def test_schroeder_follows_the_amplitudes():
    amplitudes = np.hanning(66)[1:-1]
    np.testing.assert_allclose(abs(lc.schroeder(amplitudes)), amplitudes)
    assert lc.continuous_pmepr(lc.schroeder(amplitudes)) < 0.7 * lc.continuous_pmepr(amplitudes * lc.newman(64))


def test_golay_refuses_other_lengths():
    with pytest.raises(lc.InputError, match="The next is 8"):
        lc.golay(6)
