import pytest

import lowcrest as lc
from lowcrest._files.units import fraction, hertz, level_db, seconds


@pytest.mark.parametrize("text", ["50MHz", "50 MHz", "50 mhz", "50 MHZ", "50M", "5e7", "0.05GHz", "50\xa0MS/s", 5e7])
def test_spellings_of_a_frequency(text):
    assert hertz(text) == 50e6


def test_other_quantities_are_the_floats_that_python_reads():
    assert [seconds(text) for text in ("60ns", "0.06 \N{MICRO SIGN}s", "0.06 US")] == [60e-9] * 3
    assert level_db("\N{MINUS SIGN}20 dB") == -20
    assert fraction("47%") == 0.47


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ("50 mHz", "mean MHz"),
        ("50 ns", "not a frequency"),
        ("1,5 MHz", "decimal point"),
        ("1e999", "finite"),
        (True, "finite"),
    ],
)
def test_refusals(value, message):
    with pytest.raises(lc.InputError, match=message):
        hertz(value)
