import numpy as np
import pytest
from problems import noise

import lowcrest as lc

PAIR = np.repeat([[1, 1, 1, -1], [1, 1, -1, 1]], 8, axis=1)


def test_golays_pair_cancels_at_rest_and_leaks_as_the_sine_of_the_turn_between_its_pulses():
    found = lc.train_sidelobes(PAIR, 8e6, 1e-2, beyond=1.5e-6)
    assert found.dopplers[[0, -1]] == pytest.approx([0, 50])
    assert found.levels_db[0] < -50
    # Each pulse has sidelobes of 1, in opposite signs, and the sum peaks at 8.
    expected = 20 * np.log10(2 * np.sin(np.pi * found.dopplers[10:] * 1e-2) / 8)
    np.testing.assert_allclose(found.levels_db[10:], expected, atol=0.2)


def test_either_sign_of_doppler_gives_the_same_level():
    found = lc.train_sidelobes(noise((3, 20)), 1e6, 1e-4, dopplers=[-700, 700])
    assert found.levels_db[0] == pytest.approx(found.levels_db[1], abs=0.01)


def test_plain_pulses_have_no_sidelobes():
    assert (lc.train_sidelobes(np.ones((2, 50)), 1e6, 1e-3).levels_db == -np.inf).all()
