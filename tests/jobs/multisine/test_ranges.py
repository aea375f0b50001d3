import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lowcrest as lc
from lowcrest._jobs.multisine.ranges import parse_tones


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2k,5k,7k", [2e3, 5e3, 7e3]),
        ("[2 kHz; 5e3  7.0 K]", [2e3, 5e3, 7e3]),
        ("\uff12k\u00a0\uff15k", [2e3, 5e3]),
        ("1e-3, 2E-3", [1e-3, 2e-3]),
        ("20..50", [20, 30, 40, 50]),
        ("15 .. 45", [20, 30, 40]),
        ("20-40", [20, 30, 40]),
        ("20 Hz \u2013 40 Hz", [20, 30, 40]),
        ("-20..-10, 10", [-20, -10, 10]),
        ("-20 -10", [-20, -10]),
        ("-30..30/odd", [-30, -10, 10, 30]),
        ("20..70/ODD", [30, 50, 70]),
        ("0.1..0.3/0.1", [0.1, 0.2, 0.3]),
        ("100MHz..106MHz/2.5MHz", [100e6, 102.5e6, 105e6]),
        ("10..1280/log8", 10 * 2 ** np.arange(8)),
        ("10..10k / log 4", [10, 100, 1000, 10000]),
    ],
)
def test_lists_and_ranges(text, expected):
    assert parse_tones(text, 10) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1:31", "no tone or range"),
        ("1...31", "no tone or range"),
        ("5..1", "downwards"),
        ("100..106MHz", "only the upper end"),
        ("1..9/0", "no step"),
        ("1..9/even", "no step"),
        ("11..19", "holds no"),
        ("0..90/log3", "above zero"),
        ("10..90/log", "a count"),
        ("10..50/log6", "only 5 harmonics"),
        ("1,000", "one number or two"),
        ("1..1e300", "the limit"),
        ("1..2/1e-320", "the limit"),
        ("2 furlongs", "not a frequency"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(lc.InputError, match=message):
        parse_tones(text, 10)


@given(st.integers(1, 50), st.integers(2, 60), st.integers(0, 5000))
def test_a_logarithmic_range_has_its_count_and_its_ends(low, count, room):
    tones = parse_tones(f"{low}..{low + count - 1 + room}/log{count}", 1)
    assert (tones.size, tones[0], tones[-1]) == (count, low, low + count - 1 + room)
    assert (np.diff(tones) >= 1).all()


@pytest.mark.parametrize(("text", "count", "top"), [("1..2000/odd/log91", 91, 1999), ("0.5..19/log10/odd", 10, 19)])
def test_odd_harmonics_on_a_logarithmic_scale(text, count, top):
    tones = parse_tones(text, 1)
    assert (np.unique(tones).size, tones[0], tones[-1], set(tones % 2)) == (count, 1, top, {1})


@pytest.mark.parametrize(("text", "message"), [("1..19/odd/log11", "only 10"), ("1..19/odd/2", "go together")])
def test_what_cannot_be_odd_too(text, message):
    with pytest.raises(lc.InputError, match=message):
        parse_tones(text, 1)
