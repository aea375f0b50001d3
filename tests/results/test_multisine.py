import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lowcrest as lc
from lowcrest._results.multisine import Multisine
from lowcrest._signal.comb import Comb


def made(harmonics, phases, *, amplitudes=1.0, real=True, length=4096):
    harmonics = np.array(harmonics)
    return Multisine(
        harmonics=harmonics,
        amplitudes=amplitudes * np.ones(harmonics.size),
        phases=phases * np.ones(harmonics.size),
        is_helper=np.zeros(harmonics.size, dtype=bool),
        sample_rate=1e6,
        length=length,
        real=real,
        phase_steps=None,
        seed=0,
        notes=(),
    )


def summed(tones, count):
    signal = np.exp(1j * (2 * np.pi * np.outer(np.arange(count) / count, tones.harmonics) + tones.phases))
    return (signal.real if tones.real else signal) @ tones.amplitudes


@given(
    st.lists(st.integers(1, 30), min_size=1, max_size=6, unique=True), st.booleans(), st.integers(1, 3), st.randoms()
)
def test_samples_and_the_peak_between_them_are_those_of_the_sum(harmonics, real, factor, random):
    phases, amplitudes = np.array([[random.uniform(0.1, 6) for _ in harmonics] for _ in range(2)])
    harmonics = factor * (np.array(harmonics) - (0 if real else 12))
    tones = made(harmonics, phases, amplitudes=amplitudes, real=real, length=2 * abs(harmonics).max() + 1)
    assert tones.samples == pytest.approx(summed(tones, tones.length))
    fine = abs(summed(tones, 20011))
    assert tones.crest_factor == pytest.approx(fine.max() / np.sqrt(np.mean(fine**2)), rel=1e-4)


@pytest.mark.parametrize("lowest", [20, 780, 820])
def test_a_narrow_band_has_its_true_peak_on_both_sides_of_the_shortcut(lowest):
    tones = made(lowest + np.array([0, 1, 4]), np.array([0.3, 2, 1]))
    assert Comb.of(tones.harmonics, real=True).real == (lowest < 800)
    assert tones.peak == pytest.approx(abs(summed(tones, 400 * lowest + 1)).max(), rel=1e-4)


def test_schroeders_phases_are_the_papers():
    k = np.arange(1, 32)
    shuffled = np.random.default_rng(0).permutation(k)
    assert made(shuffled, 0).schroeder_crest_factor == pytest.approx(made(k, -np.pi * k * (k - 1) / 31).crest_factor)
    cells = lc.schroeder([1, 0, 2, 0, 0, 1.5])
    tones = made([0, 2, 5], 0, amplitudes=np.array([1, 2, 1.5]), real=False)
    assert tones.schroeder_crest_factor**2 <= 1.001 * lc.continuous_pmepr([cells])
    assert made(2 * k - 1, 0).schroeder_crest_factor == pytest.approx(
        made(2 * k - 1, -np.pi * k * (k - 1) / 31).crest_factor
    )


def test_random_phases_peak_as_gaussian_noise_does():
    # Rice: |x| crosses u sigma upwards 2 n / sqrt(3) exp(-u^2 / 2) times a period; the median peak has ln 2 crossings.
    expected = np.sqrt(2 * np.log(2 * 200 / np.sqrt(3) / np.log(2)))
    assert made(range(1, 201), 0).random_crest_factor == pytest.approx(expected, rel=0.07)
