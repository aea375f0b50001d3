import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from problems import chu_pulse, noise
from scipy.signal import firwin

import lowcrest as lc
from lowcrest._signal.filters import Convolution


@given(size=st.integers(1, 40), taps=st.integers(1, 60), loop=st.booleans())
def test_convolution_matches_numpy_and_its_adjoint(size, taps, loop):
    x, h = noise(size, 1), noise(taps, 2)
    expected = np.convolve(np.tile(x, 70), h)[64 * size : 65 * size] if loop else np.convolve(x, h)
    filtering, other = Convolution(h, size, loop=loop), noise(expected.size, 3)
    np.testing.assert_allclose(filtering(x), expected, atol=1e-10)
    assert np.vdot(other, expected) == pytest.approx(np.vdot(filtering.adjoint(other), x))


def test_a_low_pass_by_its_cutoff():
    np.testing.assert_allclose(
        chu_pulse(transmit_filter=lc.LowPass(37.5e6)).transmit_filter, firwin(121, 0.15), atol=1e-15
    )


@pytest.mark.parametrize(
    ("taps", "says"),
    [([0, 0], "zero"), (np.ones((2, 2)), "one row"), (lc.LowPass(3e8), "half the"), (lc.LowPass(1e-9), "limit")],
)
def test_bad_filters_are_refused(taps, says):
    with pytest.raises(lc.InputError, match=says):
        chu_pulse(transmit_filter=taps)
