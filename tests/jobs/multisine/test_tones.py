import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lowcrest as lc
from lowcrest._jobs.multisine.tones import Tones

DEFAULTS = {"amplitudes": None, "helpers": (), "harmonics": False, "sample_rate": None, "length": None}
DEFAULTS |= {"real": True, "snap": False, "options": {}}


def resolved(frequencies, **given):
    return Tones(frequencies, **DEFAULTS | given)


@pytest.mark.parametrize(
    ("frequencies", "given", "expected"),
    [
        ([7e3, 2e3], {"sample_rate": 1e6, "length": 2000}, ([14, 4], 1e6, 2000)),
        ([7e3, 2e3], {"sample_rate": "1 MHz"}, ([7, 2], 1e6, 1000)),
        ([0.1, 0.3], {"sample_rate": 1}, ([1, 3], 1, 10)),
        (range(1, 4), {}, ([1, 2, 3], 32, 32)),
        ({3, 1}, {"length": 7}, ([1, 3], 7, 7)),
        ("1..5/odd", {"harmonics": True, "sample_rate": 48e3, "length": 480}, ([1, 3, 5], 48e3, 480)),
        ("-1k..1k", {"real": False, "sample_rate": 8e3, "length": 8}, ([-1, 0, 1], 8e3, 8)),
    ],
)
def test_the_period(frequencies, given, expected):
    tones = resolved(frequencies, **given)
    assert (tones.harmonics.tolist(), tones.sample_rate, tones.length) == expected


@given(st.lists(st.integers(1, 199), min_size=1, max_size=4, unique=True), st.integers(3, 2000))
def test_the_suggested_length_is_the_nearest_that_fits(tens, length):
    fitting = [n for n in range(1, 2500) if all(ten * n % 400 == 0 for ten in tens)]
    if length in fitting:
        assert resolved(np.multiply(tens, 10), sample_rate=4000, length=length).length == length
        return
    with pytest.raises(lc.InputError, match="nearest length") as refusal:
        resolved(np.multiply(tens, 10), sample_rate=4000, length=length)
    suggested = int(re.search(r"fits is (\d+)", str(refusal.value))[1])
    assert suggested in fitting
    assert abs(suggested - length) == min(abs(n - length) for n in fitting)


def test_snapping_says_what_moved():
    tones = resolved([1000, 2400, 3100], sample_rate=1e6, length=1000, snap=True)
    assert tones.harmonics.tolist() == [1, 2, 3]
    assert re.search("2 of 3 tones.* 2.4 kHz to 2 kHz", tones.notes[0])


@pytest.mark.parametrize(
    ("amplitudes", "expected"),
    [(2, [2, 2, 2]), ("Flat", [1, 1, 1]), ("pink", [0.5, 1, 0.25]), ("1, 0.5 0", [1, 0.5, 0]), ([3, 2, 1], [3, 2, 1])],
)
def test_amplitudes(amplitudes, expected):
    assert resolved([8, 2, 32], amplitudes=amplitudes).amplitudes.tolist() == expected


def test_a_helper_band_skips_the_tones():
    assert resolved([2e3, 4e3], helpers="1k..5k", sample_rate=1e5, length=100).helpers.tolist() == [1, 3, 5]


@pytest.mark.parametrize(
    ("frequencies", "given", "message"),
    [
        ([], {}, "no tones"),
        ([-1, 1], {}, "above 0 Hz"),
        ([0], {}, "is a constant"),
        ([0.2], {"snap": True}, "above 0 Hz"),
        ([1, np.nan], {}, "NaN"),
        ([1j], {}, "real numbers"),
        ([[1, 2], [3, 4]], {}, "one list"),
        ([1.5], {}, "with a sample rate"),
        ([5, 5], {}, "listed twice"),
        ([5, 5.1], {"snap": True}, "both move"),
        ([500], {"sample_rate": 1e3}, "half the sample rate"),
        ([499], {"sample_rate": 1e3, "length": 10, "snap": True}, "half the sample rate"),
        ([-4], {"length": 8, "real": False}, "half the sample rate"),
        ([1e300], {}, "half the sample rate"),
        ([1], {"length": 2**40}, "at most"),
        (range(1, 10**12), {}, "the limit"),
        ([np.pi, np.e, 2**0.5], {"sample_rate": 100}, "No period"),
        ([1e-9], {"sample_rate": 100}, "No period"),
        ("1k..9k", {"sample_rate": 1e5}, "needs the period"),
        ([1, 2], {"amplitudes": [1, 2, 3]}, "3 amplitudes for 2"),
        ([1, 2], {"amplitudes": [1, -1]}, "negative"),
        ([1, 2], {"amplitudes": 0}, "largest 0"),
        ([1, 2], {"amplitudes": "brown"}, "flat, pink"),
        ([0, 1], {"amplitudes": "pink", "real": False}, "infinite at 0"),
        ([1, 2], {"helpers": [2]}, "also a tone"),
        ([1, 2], {"helpers": [9], "length": 16}, "helper at 9 Hz"),
        ("absent.csv", {}, "no such file"),
    ],
)
def test_refusals(frequencies, given, message):
    with pytest.raises(lc.InputError, match=message):
        resolved(frequencies, **given)
