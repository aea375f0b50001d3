import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lowcrest as lc

LIGHT = 299_792_458
BARKER_11 = [1, 1, 1, -1, -1, -1, 1, -1, -1, 1, -1]
BARKER_13 = [1, 1, 1, 1, 1, -1, -1, 1, 1, -1, 1, -1, 1]


@pytest.mark.parametrize("code", [BARKER_11, BARKER_13, [1, 1, 1, -1]])
def test_barker_peak_sidelobe_at_any_oversampling(code):
    for repeats in (1, 2, 5, 50):
        assert lc.peak_sidelobe_db(np.repeat(code, repeats)) == pytest.approx(-20 * np.log10(len(code)))


def test_barker_13_has_golays_merit_factor():
    assert lc.integrated_sidelobe_db(BARKER_13) == pytest.approx(-10 * np.log10(169 / 12))


@pytest.mark.parametrize("oversampling", [1.2, 2, 8, 50])
def test_a_long_chirp_resolves_like_a_sinc(oversampling):
    bandwidth, size = 50e6, round(500 * oversampling)
    chirp = np.exp(1j * np.pi * (np.arange(size) - size / 2) ** 2 / (size * oversampling))
    resolution = lc.range_resolution(chirp, bandwidth * oversampling)
    assert resolution == pytest.approx(0.886 * LIGHT / (2 * bandwidth), rel=0.005)
    if oversampling >= 8:
        assert lc.peak_sidelobe_db(chirp) == pytest.approx(-13.26, abs=0.2)
        assert lc.integrated_sidelobe_db(chirp) == pytest.approx(-9.68, abs=0.1)


@pytest.mark.parametrize("size", [20, 1000])
def test_a_rectangle_is_all_main_lobe(size):
    assert lc.peak_sidelobe_db(np.ones(size)) == lc.integrated_sidelobe_db(np.ones(size)) == -np.inf
    assert lc.range_resolution(np.ones(size), 1e6) == pytest.approx((1 - 0.5**0.5) * size / 1e6 * LIGHT, rel=0.005)


def test_periodic_correlation():
    assert lc.peak_sidelobe_db(lc.zadoff_chu(31), periodic=True) < -200 < lc.peak_sidelobe_db(lc.zadoff_chu(31))
    assert lc.peak_sidelobe_db([1, 1, 1, -1, 1, -1, -1], periodic=True) == pytest.approx(-20 * np.log10(7))
    assert lc.range_resolution(np.ones(8), 1, periodic=True) == np.inf


@given(size=st.integers(8, 80), first=st.integers(1, 7))
def test_a_given_edge_agrees_with_numpys_correlation(size, first):
    pulse = np.random.default_rng(size).standard_normal(2 * size).view(complex)
    levels = abs(np.correlate(pulse, pulse, "full")[size - 1 :]) ** 2
    options = {"sample_rate": 1e9, "beyond": first * 1e-9}
    assert lc.peak_sidelobe_db(pulse, **options) == pytest.approx(10 * np.log10(levels[first:].max() / levels[0]))
    ratio = 2 * levels[first:].sum() / (2 * levels[:first].sum() - levels[0])
    assert lc.integrated_sidelobe_db(pulse, **options) == pytest.approx(10 * np.log10(ratio))


def test_batches_and_columns():
    batch = np.array([[BARKER_13, np.ones(13)]])
    np.testing.assert_allclose(lc.peak_sidelobe_db(batch), [[-20 * np.log10(13), -np.inf]])
    assert lc.peak_sidelobe_db(np.c_[BARKER_13]) == lc.peak_sidelobe_db(BARKER_13)


def test_a_flat_shoulder_is_a_sidelobe_and_a_smooth_tail_is_not():
    times = np.arange(-600, 600)
    narrow, wide = np.exp(-((times / 10) ** 2)), np.exp(-((times / 150) ** 2))
    assert lc.peak_sidelobe_db(wide) < -200
    pedestal = 2 * 0.05 * narrow.sum() + 0.05**2 * (wide**2).sum()
    expected = 20 * np.log10(pedestal / (pedestal + (narrow**2).sum()))
    assert lc.peak_sidelobe_db(narrow + 0.05 * wide) == pytest.approx(expected, abs=0.7)


def test_an_edge_past_the_pulse_is_refused():
    with pytest.raises(lc.InputError, match="longest delay"):
        lc.peak_sidelobe_db(BARKER_13, 1e6, beyond=13e-6)
