import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lowcrest as lc

RATE = 2e6


def noise(size, seed=0):
    return np.random.default_rng(seed).standard_normal(2 * size).view(complex)


def direct_sum(x, y, lag, doppler, periodic):
    total = sum(
        x[t] * np.conj(y[(t - lag) % len(y)]) * np.exp(2j * np.pi * doppler * t / RATE)
        for t in range(len(x))
        if periodic or 0 <= t - lag < len(y)
    )
    return abs(total) / np.linalg.norm(x) / np.linalg.norm(y)


@given(
    sizes=st.tuples(st.integers(1, 40), st.integers(1, 40)),
    lags=st.lists(st.integers(-45, 45), min_size=1, max_size=4)
    | st.lists(st.integers(-20, 20), min_size=25)
    | st.none(),
    dopplers=st.lists(st.floats(-RATE, RATE), min_size=1, max_size=3),
    periodic=st.booleans(),
)
def test_equals_the_defining_sum(sizes, lags, dopplers, periodic):
    x, y = noise(sizes[0]), noise(sizes[0 if periodic else 1], seed=1)
    delays = None if lags is None else np.array(lags) / RATE
    found = lc.ambiguity(x, RATE, dopplers=dopplers, delays=delays, reference=y, periodic=periodic)
    expected = [[direct_sum(x, y, round(tau * RATE), nu, periodic) for tau in found.delays] for nu in dopplers]
    np.testing.assert_allclose(found.magnitude, expected, atol=1e-12)


@pytest.mark.parametrize("sweep", [0, 100e3], ids=["rectangle", "rising chirp"])
def test_closed_forms(sweep):
    """Levanon and Mozeson, Radar Signals: (1 - |tau| / T) |sinc((nu + k tau) (T - |tau|))|, in our sign convention."""
    duration = 1000 / RATE
    slope, times = sweep / duration, np.arange(1000) / RATE
    found = lc.ambiguity(np.exp(1j * np.pi * slope * times**2), RATE)
    overlap = duration - abs(found.delays)
    expected = overlap / duration * abs(np.sinc((found.dopplers[:, None] + slope * found.delays) * overlap))
    np.testing.assert_allclose(found.magnitude, expected, atol=1e-4)
    assert found.magnitude.max() == pytest.approx(1)
    assert found.dopplers[[0, -1]] == pytest.approx([-10 / duration, 10 / duration])


def test_barker_13_has_sidelobes_of_one_thirteenth():
    cut = lc.ambiguity([1, 1, 1, 1, 1, -1, -1, 1, 1, -1, 1, -1, 1], RATE, dopplers=0)
    np.testing.assert_allclose(13 * cut.magnitude, [[1, 0] * 6 + [13] + [0, 1] * 6], atol=1e-12)
    assert cut.magnitude_db[0, 0] == pytest.approx(-22.279, abs=1e-3)


@given(size=st.integers(1, 200), periodic=st.booleans())
def test_volume_is_one(size, periodic):
    found = lc.ambiguity(noise(size), RATE, dopplers=np.arange(size) * RATE / size, periodic=periodic)
    assert (found.magnitude**2).sum() * (1 / RATE) * (RATE / size) == pytest.approx(1)


def test_a_late_closing_echo_peaks_at_its_delay_and_the_opposite_doppler():
    pulse = noise(64)
    echo = np.pad(pulse, (7, 0)) * np.exp(2j * np.pi * 50e3 * np.arange(71) / RATE)
    found = lc.ambiguity(echo, RATE, dopplers=[-50e3, 0, 50e3], reference=pulse)
    row, column = np.unravel_index(found.magnitude.argmax(), found.magnitude.shape)
    assert (found.dopplers[row], found.delays[column]) == (-50e3, 7 / RATE)


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_scale_does_not_matter(scale):
    np.testing.assert_allclose(lc.ambiguity(scale * noise(9), 1).magnitude, lc.ambiguity(noise(9), 1).magnitude)


@pytest.mark.parametrize("lags", [3, 41])
def test_a_long_pulse_is_done_in_blocks(lags):
    size, dopplers = 2**17, np.linspace(0, 40, 100)
    tracemalloc.start()
    found = lc.ambiguity(np.ones(size), RATE, dopplers=dopplers, delays=np.arange(lags) / RATE)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_allclose(found.magnitude[:, 0], abs(np.sinc(dopplers * size / RATE)), atol=1e-9)
    assert peak < 16 * size * dopplers.size / 8


@pytest.mark.parametrize(
    ("samples", "options", "message"),
    [
        ([1, np.nan], {}, r"samples\[1\]"),
        ([], {}, "at least one value"),
        ([0, 0], {}, "zero everywhere"),
        (np.ones((2, 3)), {}, "one pulse at a time"),
        ([1, 1], {"dopplers": [np.inf]}, "dopplers"),
        ([1, 1], {"delays": 1e30}, "in seconds"),
        ([1, 1], {"reference": [1], "periodic": True}, "equally long"),
        (np.ones(10**5), {"dopplers": np.zeros(1000)}, "fewer dopplers or delays"),
        (np.ones(10**5), {"dopplers": np.zeros(10**5), "delays": 0}, "Dopplers times samples"),
    ],
)
def test_refusals(samples, options, message):
    with pytest.raises(lc.InputError, match=message):
        lc.ambiguity(samples, RATE, **options)
