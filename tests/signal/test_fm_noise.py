import numpy as np
import pytest

from lowcrest._signal.fm_noise import fm_noise


@pytest.mark.parametrize(("size", "centre", "width"), [(1024, 0, 0.25), (777, 0.45, 0.2)])
def test_fm_noise_is_flat_in_time_and_has_a_hamming_density(size, centre, width):
    pulses = fm_noise(np.random.default_rng(0), (4, size), centre, width)
    assert np.allclose(abs(pulses), 1, rtol=1e-12)

    points = 2001
    frequencies = centre + width * np.linspace(-0.5, 0.5, points)
    density = abs(pulses @ np.exp(-2j * np.pi * np.outer(np.arange(size), frequencies))) ** 2
    assert (density.mean(1) * width / size > 0.95).all()  # By Parseval, the part of the energy within the band.
    assert all(np.corrcoef(each, np.hamming(points))[0, 1] > 0.8 for each in density)  # Plain noise gives 0.5.
    assert abs(np.correlate(pulses[0], pulses[1], "full")).max() / size < 10 ** (-12 / 20)
