import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import sici

import lowcrest as lc


@given(size=st.integers(1, 300), rate=st.floats(1e-3, 1e10), periodic=st.booleans())
def test_density_is_the_transform_and_integrates_to_one(size, rate, periodic):
    pulse = np.random.default_rng(size).standard_normal(2 * size).view(complex)
    found = lc.spectrum(pulse, rate, periodic=periodic)
    transform = np.exp(-2j * np.pi * np.outer(found.frequencies[::97], np.arange(size)) / rate) @ pulse
    np.testing.assert_allclose(found.density[::97] * rate, abs(transform) ** 2 / np.vdot(pulse, pulse).real, atol=1e-9)
    assert found.density.mean() * rate == pytest.approx(1)
    assert found.density_db.max() == 0


def test_a_rectangle_keeps_90_percent_in_its_main_lobe():
    rate, duration, offset = 1e9, 4e-6, 30e6
    pulse = np.exp(2j * np.pi * offset * np.arange(4000) / rate)
    inside = 2 / np.pi * sici(2 * np.pi)[0]
    band = (offset - 1 / duration, offset + 1 / duration)
    assert lc.out_of_band_db(pulse, rate, band=band) == pytest.approx(10 * np.log10(1 - inside), abs=0.01)
    assert lc.occupied_bandwidth(pulse, rate) == pytest.approx(20.57 / duration, rel=0.005)


@pytest.mark.parametrize(("fraction", "deviations"), [(0.99, 2.5758), (0.9, 1.6449)])
def test_a_gaussian_pulse_has_a_gaussian_spectrum(fraction, deviations):
    pulse = np.exp(-((np.arange(-200, 200) / 20) ** 2) / 4)
    assert lc.occupied_bandwidth(pulse, 1, fraction=fraction) == pytest.approx(2 * deviations / (80 * np.pi), rel=2e-3)


def test_a_looped_symbol_has_nothing_out_of_band():
    pulse = lc.Waveform([lc.chu(8)], carrier_spacing=1e3)
    options = {"sample_rate": pulse.sample_rate, "band": (-4.5e3, 3.5e3)}
    assert (
        lc.out_of_band_db(pulse.samples, periodic=True, **options) < -100 < lc.out_of_band_db(pulse.samples, **options)
    )


def test_refusals():
    with pytest.raises(lc.InputError, match="low, high"):
        lc.out_of_band_db([1, 1], 1, band=(0.2, 0.1))
    with pytest.raises(lc.InputError, match=r"90% is 0\.9"):
        lc.occupied_bandwidth([1, 1], 1, fraction=99)
    with pytest.raises(lc.InputError, match="sample_rate"):
        lc.spectrum([1, 1], 0)
