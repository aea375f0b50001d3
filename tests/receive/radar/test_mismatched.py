import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from problems import chu_pulse, noise
from receivers import cvxpy_filter, filter_figures

import lowcrest as lc


def test_the_chu_pulse_trades_one_decibel_for_fourteen():
    pulse = lc.design(chu_pulse(), lc.TRCVE()).waveform
    taps = lc.mismatched_filter(pulse.samples, pulse.sample_rate, beyond=60e-9, loss_db=1.0, length=1800)
    sidelobe_db, loss_db = filter_figures(pulse.samples, taps, 30)
    assert sidelobe_db <= -26.5
    assert loss_db <= 1 + 1e-9
    measured = lc.peak_sidelobe_db(pulse.samples, pulse.sample_rate, beyond=60e-9, taps=taps)
    assert measured == pytest.approx(sidelobe_db, abs=0.03)


@pytest.mark.parametrize(("oversampling", "length", "edge", "loss_db"), [(1, 31, 2.0, 2.0), (3, 40, 5.5, 0.7)])
def test_it_is_as_good_as_cvxpys_between_the_lags(oversampling, length, edge, loss_db):
    pulse = lc.Waveform(lc.random_symbols("qpsk", (1, 8), seed=length), oversampling=oversampling).samples
    ours = filter_figures(pulse, lc.mismatched_filter(pulse, 1, beyond=edge, loss_db=loss_db, length=length), edge)
    theirs = filter_figures(pulse, cvxpy_filter(pulse, length, edge, loss_db, 8 // oversampling), edge)
    assert ours[0] == pytest.approx(theirs[0], abs=0.3)


@settings(max_examples=4)
@given(size=st.integers(6, 20), more=st.integers(0, 25), loss_db=st.floats(0.1, 3), scale=st.sampled_from([1e-9, 3e6]))
def test_the_output_peaks_at_one_in_the_middle_within_the_loss(size, more, loss_db, scale):
    pulse = scale * noise(size, seed=more)
    taps = lc.mismatched_filter(pulse, 1e6, beyond=2e-6, loss_db=loss_db, length=size + more)
    assert np.convolve(pulse, taps)[(2 * size + more) // 2 - 1] == pytest.approx(1)
    sidelobe_db, lost_db = filter_figures(pulse, taps, 2)
    assert lc.peak_sidelobe_db(pulse, beyond=2, taps=taps) == pytest.approx(sidelobe_db, abs=0.1)
    assert lost_db <= loss_db + 1e-9
    assert sidelobe_db < filter_figures(pulse, pulse[::-1].conj(), 2)[0]


def test_it_keeps_up_with_cvxpy_far_down():
    chirp = np.exp(1j * np.pi * np.arange(-10, 10) ** 2 / 80)
    ours = filter_figures(chirp, lc.mismatched_filter(chirp, 1, beyond=12, loss_db=4), 12)[0]
    assert ours < filter_figures(chirp, cvxpy_filter(chirp, 60, 12, 4, 2), 12)[0] + 0.3 < -55


def test_no_loss_is_the_matched_filter():
    pulse = noise(9)
    taps = lc.mismatched_filter(pulse, 1, beyond=2, loss_db=0)
    np.testing.assert_allclose(taps, np.pad(pulse[::-1].conj(), 9) / np.vdot(pulse, pulse))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"beyond": 60}, "in seconds"),
        ({"length": 5}, "at least its 9"),
        ({"length": 10**9}, "Lower the length"),
        ({"loss_db": -1}, "at least 0"),
        ({"loss_db": 100}, "at most 20"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(lc.InputError, match=message):
        lc.mismatched_filter(noise(9), 1e6, **{"beyond": 2e-6} | options)
