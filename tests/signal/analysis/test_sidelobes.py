import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from problems import noise
from scipy.special import diric

import lowcrest as lc

LIGHT = 299_792_458
BARKER_11 = [1, 1, 1, -1, -1, -1, 1, -1, -1, 1, -1]
BARKER_13 = [1, 1, 1, 1, 1, -1, -1, 1, 1, -1, 1, -1, 1]


@pytest.mark.parametrize("code", [BARKER_11, BARKER_13, [1, 1, 1, -1]])
def test_barker_peak_sidelobe_at_any_oversampling(code):
    for repeats in (1, 2, 5, 50):
        chips = np.repeat(code, repeats)
        assert lc.peak_sidelobe_db(chips) == pytest.approx(-20 * np.log10(len(code)))
    assert lc.peak_sidelobe_db(chips, between=True) == pytest.approx(-20 * np.log10(len(code)), abs=0.01)


def test_barker_13_has_golays_merit_factor():
    assert lc.integrated_sidelobe_db(BARKER_13) == pytest.approx(-10 * np.log10(169 / 12))


@pytest.mark.parametrize("oversampling", [1, 1.1, 1.2, 2, 8, 50])
def test_a_long_chirp_resolves_like_a_sinc(oversampling):
    bandwidth, size = 50e6, round(500 * oversampling)
    chirp = np.exp(1j * np.pi * (np.arange(size) - size / 2) ** 2 / (size * oversampling))
    resolution = lc.range_resolution(chirp, bandwidth * oversampling)
    assert resolution == pytest.approx(0.886 * LIGHT / (2 * bandwidth), rel=0.005)
    assert lc.peak_sidelobe_db(chirp) == pytest.approx(-13.26, abs=0.2)
    if oversampling > 1:  # At 1 the ends of the band alias, which adds lobes at the longest delays.
        assert lc.integrated_sidelobe_db(chirp) == pytest.approx(-9.68, abs=0.1)


@pytest.mark.parametrize("size", [20, 1000])
def test_a_rectangle_is_all_main_lobe(size):
    assert lc.peak_sidelobe_db(np.ones(size)) == lc.integrated_sidelobe_db(np.ones(size)) == -np.inf
    assert lc.range_resolution(np.ones(size), 1e6) == pytest.approx((1 - 0.5**0.5) * size / 1e6 * LIGHT, rel=0.005)


def test_periodic_correlation():
    code, lags = lc.zadoff_chu(31), {"periodic": True, "between": False}
    assert lc.peak_sidelobe_db(code, **lags) < -200 < lc.peak_sidelobe_db(code, between=False)
    assert lc.peak_sidelobe_db([1, 1, 1, -1, 1, -1, -1], **lags) == pytest.approx(-20 * np.log10(7))
    dirichlet = diric(2 * np.pi * np.linspace(1, 2, 200) / 31, 31)
    assert lc.peak_sidelobe_db(code, periodic=True) == pytest.approx(20 * np.log10(abs(dirichlet).max()), abs=0.01)
    assert lc.range_resolution(np.ones(8), 1, periodic=True) == np.inf


@given(size=st.integers(8, 80), first=st.integers(1, 7))
def test_a_given_edge_agrees_with_numpys_correlation(size, first):
    pulse = np.random.default_rng(size).standard_normal(2 * size).view(complex)
    levels = abs(np.correlate(pulse, pulse, "full")[size - 1 :]) ** 2
    options = {"sample_rate": 1e9, "beyond": first * 1e-9, "between": False}
    assert lc.peak_sidelobe_db(pulse, **options) == pytest.approx(10 * np.log10(levels[first:].max() / levels[0]))
    ratio = 2 * levels[first:].sum() / (2 * levels[:first].sum() - levels[0])
    assert lc.integrated_sidelobe_db(pulse, **options) == pytest.approx(10 * np.log10(ratio))


@settings(max_examples=12)
@given(size=st.integers(8, 30), edge=st.floats(1, 6), mismatch=st.sampled_from([0, 0.5]))
def test_between_the_lags_it_agrees_with_a_sum_of_sincs_on_both_sides(size, edge, mismatch):
    pulse = noise(size, seed=size)
    taps = np.pad(pulse[::-1].conj(), (5, 2)) + mismatch * noise(size + 7)
    output, steps = np.convolve(pulse, taps), np.linspace(0, 1, 800)

    def levels(times):
        return abs(np.sinc(times[:, None] - np.arange(output.size)) @ output) ** 2

    near = size + 3 + 2 * steps
    centre, peak = near[levels(near).argmax()], levels(near).max()
    ends = (0, output.size - 1) if mismatch else (5, output.size - 3)
    sides = [np.linspace(centre + sign * edge, end, 800) for sign, end in zip((-1, 1), ends, strict=True)]
    options = {"beyond": edge, "taps": taps if mismatch else None}
    highest = max(levels(side).max() for side in sides)
    assert lc.peak_sidelobe_db(pulse, **options) == pytest.approx(10 * np.log10(highest / peak), abs=0.1)
    main = centre + edge * (2 * steps - 1)
    ratio = sum(abs(np.trapezoid(levels(side), side)) for side in sides) / np.trapezoid(levels(main), main)
    assert lc.integrated_sidelobe_db(pulse, **options) == pytest.approx(10 * np.log10(ratio), abs=0.1)


def test_a_hamming_weighted_filter_has_its_textbook_sidelobes_and_width():
    """Harris, On the use of windows, table 1: -43 dB, and 1.30 bins at half power."""
    chirp = np.exp(1j * np.pi * np.arange(-3000, 3000) ** 2 / 12000)
    taps = (chirp * np.hamming(chirp.size))[::-1].conj()
    assert lc.peak_sidelobe_db(chirp, taps=taps) == pytest.approx(-42.7, abs=0.3)
    assert lc.range_resolution(chirp, 2e6, taps=taps) == pytest.approx(1.30 * LIGHT / 2e6, rel=0.01)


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
