import numpy as np
import pytest

from lowcrest._signal.interpolation import ToneSum, advance, sinc_taps


def tones(harmonics, amplitudes, period, times):
    return np.exp(2j * np.pi * np.multiply.outer(times, harmonics) / period) @ amplitudes


@pytest.mark.parametrize("length", [31, 32])
def test_all_three_ways_give_the_sum_of_tones(length):
    harmonics, shift = range(-6, 5), 0.37
    amplitudes = np.random.default_rng(length).normal(size=(11, 2)) @ [1, 1j]
    samples, between = (tones(harmonics, amplitudes, length, np.arange(length) + t) for t in (0, shift))
    np.testing.assert_allclose(np.fft.ifft(np.fft.fft(samples) * advance(length, shift)), between, atol=1e-12)
    np.testing.assert_allclose(ToneSum(harmonics, length, length)(amplitudes, shift), between, atol=1e-12)
    np.testing.assert_allclose(sinc_taps([shift], 8, 12.5) @ samples[np.arange(-7, 9)], between[:1], atol=1e-4)


def test_a_real_signal_stays_real_at_half_the_sample_rate():
    moved = np.fft.ifft(np.fft.fft([1, -1, 1, -1]) * advance(4, 0.25))
    np.testing.assert_allclose(moved, np.cos(np.pi * (np.arange(4) + 0.25)), atol=1e-12)
