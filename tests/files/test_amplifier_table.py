"""Which columns of a power sweep are read, and in what units. The clean forms are in `test_measured.py`."""

import numpy as np
import pytest

import lowcrest as lc

PIN, POUT, PHASE = np.array([[-20, -10, -3, 2.5], [10, 19.9, 25.8, 27.3], [0, 0.5, 4, 12.5]])
OTHER = np.array([25.5, 31, 38, 52])


@pytest.fixture
def read(write):
    def read(heading, *columns):
        rows = (",".join(map(str, row)) for row in zip(*columns, strict=True))
        return lc.read_amplifier(write("\n".join([heading, *rows]).encode()))

    return read


def check(found, phase=PHASE):
    envelope = np.linspace(0, 3, 40)
    expected = lc.MeasuredAmplifier(PIN, POUT, phase_deg=phase)
    np.testing.assert_allclose(found.gain(envelope), expected.gain(envelope), atol=1e-5)


@pytest.mark.parametrize(
    ("heading", "inputs", "outputs"),
    [
        ("Vin (dBuV),Vout (dBmV),\N{GREEK SMALL LETTER PHI} (\N{DEGREE SIGN})", PIN + 107, POUT + 47),
        ("Input (mVpp),Output (Vrms),AM/PM (deg)", 632 * 10 ** (PIN / 20), 0.2236 * 10 ** (POUT / 20)),
        ("Pin (uW),PoutmW,Phase", 1e3 * 10 ** (PIN / 10), 10 ** (POUT / 10)),
        ("Pin,Pout,Phase\n\N{MICRO SIGN}W,dBm,\N{DEGREE SIGN}", 1e3 * 10 ** (PIN / 10), POUT),
        ("Pin (dBm),S21 (dB),S21 (deg)", PIN, POUT - PIN),
        ("Input (dBm),Output (dBm) loss corrected,Phase error (deg)", PIN, POUT),
        ("Input time average,Output 1st harmonic,Shift (deg)", PIN, POUT),
        ("Pin (mW),Pout (mV),Phase", [f"{10 ** (x / 10)} mW" for x in PIN], [f"{10 ** (x / 20)} V" for x in POUT]),
        ("Pin,Pout,Phase", ["10 uW", "0.1mW", f"{10**-3.3} W", f"{10**0.25} mW"], POUT),
        ("Pin,Gain (V/V),Phase", PIN, 10 ** ((POUT - PIN) / 20)),
        ('"Pin\n(dBm)",Gain at 25 deg C,Phase @ 2 GHz', PIN, POUT - PIN),
    ],
)
def test_units_and_names(read, heading, inputs, outputs):
    check(read(heading, inputs, outputs, PHASE))


@pytest.mark.parametrize(
    "other", ["Temp (deg C)", "T (\N{DEGREE SIGN}C)", "Input return loss (dB)", "Gain compression (dB)", "Drift"]
)
def test_a_column_that_could_be_mistaken_is_left_out_and_those_used_are_named(read, other):
    with pytest.warns(UserWarning, match="'Pin' as the input, 'Pout' as the output, and no phase") as caught:
        check(read(f"Pin,{other},Pout", PIN, OTHER, POUT), phase=None)
    assert f"Left out {other!r}" in str(caught[0].message)


def test_a_slope_beside_the_phase_is_left_out(read):
    with pytest.warns(UserWarning, match="'Phase' as the phase"):
        check(read("Pin,Pout,AM/PM (deg/dB),Phase", PIN, POUT, OTHER, PHASE))


@pytest.mark.parametrize(
    ("heading", "quantity"),
    [
        ("Pin,Gain compression (dB),Phase", "gain"),
        ("Pin,Gain (linear),Phase", "gain"),
        ("Pin,|S21|,Phase", "gain"),
        ("Pin,Pout,AM/PM (deg/dB)", "phase"),
        ("Pin,Pout,Heatsink (deg)", "phase"),
        ("Input back-off (dB),Pout,Phase", "input"),
    ],
)
def test_a_doubtful_column_is_asked_about(read, heading, quantity):
    with pytest.raises(lc.InputError, match=f"Does the column .* hold the {quantity} itself"):
        read(heading, PIN, POUT, PHASE)
