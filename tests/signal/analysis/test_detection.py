import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.special import i0e
from scipy.stats import binomtest

import lowcrest as lc

PULSE = lc.Waveform(lc.random_symbols("16qam", (2, 4)), oversampling=2).samples


@given(snr_db=st.floats(-10, 18), exponent=st.integers(1, 10))
def test_steady_target_is_the_tail_of_the_rice_density(snr_db, exponent):
    amplitude, threshold = np.sqrt(2 * 10 ** (snr_db / 10)), np.sqrt(2 * exponent * np.log(10))
    tail = quad(lambda r: r * np.exp(-((r - amplitude) ** 2) / 2) * i0e(r * amplitude), threshold, 30, epsabs=0)[0]
    assert lc.detection_probability(snr_db, pfa=10.0**-exponent) == pytest.approx(tail, rel=1e-6, abs=0)


def test_swerling_1_averages_the_steady_target_over_an_exponential_snr():
    average = quad(lambda u: np.exp(-u) * lc.detection_probability(15 + 10 * np.log10(u)), 0, 40)[0]
    assert lc.detection_probability(15, swerling=1) == pytest.approx(average, rel=1e-6)


@pytest.mark.parametrize("swerling", [0, 1])
def test_extremes(swerling):
    found = lc.detection_probability([-np.inf, -300, 300, np.inf], pfa=1e-9, swerling=swerling)
    np.testing.assert_allclose(found, [1e-9, 1e-9, 1, 1])


@given(pd=st.floats(0.011, 0.999999), exponent=st.integers(2, 12), swerling=st.sampled_from([0, 1]))
def test_required_snr_is_the_inverse(pd, exponent, swerling):
    options = {"pfa": 10.0**-exponent, "swerling": swerling}
    assert lc.detection_probability(lc.required_snr_db(pd, **options), **options) == pytest.approx(pd)


def test_required_snr_agrees_with_albersheims_formula():
    pd = np.array([0.5, 0.7, 0.9])
    a, b = np.log(0.62 / 1e-5), np.log(pd / (1 - pd))
    np.testing.assert_allclose(lc.required_snr_db(pd), 10 * np.log10(a + 0.12 * a * b + 1.7 * b), atol=0.2)


@pytest.mark.parametrize("swerling", [0, 1])
@pytest.mark.parametrize("pfa", [1e-2, 1e-5])
def test_monte_carlo_agrees_with_the_closed_form(swerling, pfa):
    snr_db, options = np.arange(0, 21, 2), {"pfa": pfa, "swerling": swerling}
    found = lc.simulate_detection(1e9 * PULSE, snr_db, trials=100_000, confidence=0.999, **options)
    for counted, expected in ((found.detected, lc.detection_probability(snr_db, **options)), (found.false_alarms, pfa)):
        assert np.all((counted.lower <= expected) & (expected <= counted.upper))
        assert np.all(counted.upper - counted.lower < 0.011)


def test_monte_carlo_is_seeded_counting_with_an_exact_interval():
    first, again, other = (lc.simulate_detection(PULSE, 10, trials=1000, seed=seed).detected for seed in (0, 0, 1))
    assert first.estimate == again.estimate != other.estimate
    assert first.estimate == lc.simulate_detection(PULSE, np.arange(500), trials=1000).detected.estimate[10]
    assert (first.lower, first.upper) == pytest.approx(binomtest(round(first.estimate * 1000), 1000).proportion_ci())


def test_equal_peak_gain():
    flat = np.ones(PULSE.size)
    assert lc.equal_peak_gain(flat, PULSE).snr_db == pytest.approx(10 * np.log10(lc.pmepr(PULSE)))
    assert lc.equal_peak_gain([PULSE, flat]).range_factor == pytest.approx([lc.pmepr(PULSE) ** -0.25, 1])
    assert lc.equal_peak_gain(np.ones(16), [5]).range_factor == pytest.approx(2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lc.detection_probability(np.nan), "snr_db"),
        (lambda: lc.detection_probability(10, pfa=0), "pfa"),
        (lambda: lc.detection_probability(10, pfa=1), "pfa"),
        (lambda: lc.detection_probability(10, swerling=3), "steady"),
        (lambda: lc.required_snr_db(90), "90% is"),
        (lambda: lc.required_snr_db(1e-6), "between pfa"),
        (lambda: lc.simulate_detection(PULSE, 10, trials=10**12), "fewer trials"),
        (lambda: lc.equal_peak_gain(np.ones((2, 4)), np.ones((3, 4))), "different shapes"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(lc.InputError, match=message):
        call()
