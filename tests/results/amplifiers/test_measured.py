import numpy as np
import pytest

import lowcrest as lc

INPUTS = np.arange(-40.0, 12.5, 1.0)


def saleh_phase(envelope):
    return 0.5 * envelope**2 / (1 + envelope**2)


def sweep():
    """Rapp's curve with Saleh's phase: 30 dB of gain, saturating at 43 dBm, with a cable of 175 degrees."""
    x = 10 ** (INPUTS / 20)
    outputs = 20 * np.log10(x / (1 + x**6) ** (1 / 6)) + 43
    return INPUTS + 13, outputs, (np.degrees(saleh_phase(x)) + 175 + 180) % 360 - 180


def measured():
    inputs, outputs, phases = sweep()
    return lc.MeasuredAmplifier(inputs, outputs, phase_deg=phases)


def test_a_table_of_a_known_curve_gives_that_curve():
    envelope = np.linspace(0, 3.9, 200)
    expected = lc.Rapp(smoothness=3).gain(envelope) * np.exp(1j * saleh_phase(envelope))
    np.testing.assert_allclose(measured().gain(envelope), expected, atol=6e-4)
    assert measured().saturation_db == pytest.approx(43, abs=1e-3)
    assert abs(measured().gain(np.array([100.0])))[0] == pytest.approx(0.01)


def test_am_pm_adds_error_but_no_power():
    samples = lc.Waveform(lc.random_symbols("qpsk", (8, 32))).samples
    turning, plain = (lc.amplify(samples, each, backoff_db=6) for each in (measured(), lc.Rapp(smoothness=3)))
    assert turning.power_db == pytest.approx(plain.power_db, abs=0.002)
    assert turning.evm > 1.3 * plain.evm


def test_any_object_with_a_gain_is_an_amplifier():
    class Cubic:
        def gain(self, envelope):
            return 1 - 0.1 * envelope**2

    assert lc.amplify(lc.chu(64), Cubic(), backoff_db=0).power_db == pytest.approx(20 * np.log10(0.9))
    with pytest.raises(lc.InputError, match="gain method"):
        lc.amplify(lc.chu(64), lc.Rapp, backoff_db=0)


@pytest.mark.parametrize(
    ("inputs", "outputs", "mend"),
    [
        ([-20, -10, -5, 0, 5], [0, 10, 14, 16, 15], "not monotonic.*Remove the rows above 0 dB"),
        ([-20, -15, -10, -5, 0], [0, 5, 10, 9, 16], "not monotonic.*from 10 to 9 dB.*smooth a noisy sweep"),
        ([-20, -10, 0, -10, -20], [0, 10, 15, 10, 0], "not monotonic.*twice. Keep one sweep"),
        ([-20, -10, 0], [30, 29.9, 27], "head it gain"),
        ([0.1, 0.5, 1], [0.1, 0.48, 0.8], "volts or watts"),
        ([0, 5, 10], [40, 41, 41.5], "Start the sweep below compression"),
        ([0, 10], [0, 10], "three points"),
        ([0, 5, 10], [0, 5, np.nan], "output_db"),
    ],
)
def test_a_table_that_is_no_sweep_names_the_mend(inputs, outputs, mend):
    with pytest.raises(lc.InputError, match=mend):
        lc.MeasuredAmplifier(inputs, outputs)


def watts(level_dbm):
    return 10 ** (level_dbm / 10 - 3)


@pytest.mark.parametrize(
    ("heading", "columns"),
    [
        ("", lambda i, o, p: (i, o, p)),
        ("Pin (dBm),Pout (dBm),AM/PM (deg)", lambda i, o, p: (i[::-1], o[::-1], p[::-1])),
        ("Output phase (rad),Gain in dB,Input power,PAE (%)", lambda i, o, p: (np.radians(p), o - i, i, 0 * i + 40)),
        ("p_in_mW,p_out_W,phase", lambda i, o, p: (1e3 * watts(i), watts(o), p)),
        ("InputPower,OutputPower,Phase", lambda i, o, p: (i - i[0], o, p)),
        ("Vin,Vout,Phase", lambda i, o, p: (10 ** (i / 20), 10 ** (o / 20), p)),
    ],
)
def test_files_in_any_order_and_unit_hold_the_same_amplifier(tmp_path, heading, columns):
    np.savetxt(tmp_path / "pa.csv", np.column_stack(columns(*sweep())), delimiter=",", header=heading, comments="")
    found, envelope = lc.read_amplifier(tmp_path / "pa.csv"), np.linspace(0, 5, 50)
    np.testing.assert_allclose(found.gain(envelope), measured().gain(envelope), atol=1e-6)
    assert found.saturation_db == pytest.approx(43, abs=1e-3)


@pytest.mark.parametrize(
    ("text", "mend"),
    [
        ("a,b\n-20,0\n-10,10\n0,15", "head the columns Pin"),
        ("Pin,Pout,Pout 2\n-20,0,0\n-10,10,9\n0,15,14", "Keep one"),
        ("Pin,Pout\n-20,0\n-10,\n0,15", "line 3, column 2"),
        ("Pin (W),Pout (W)\n0,0\n1,10\n9,15", "Remove that row"),
    ],
)
def test_unclear_files_are_refused(tmp_path, text, mend):
    (tmp_path / "pa.csv").write_text(text)
    with pytest.raises(lc.InputError, match=f"pa.csv: .*{mend}"):
        lc.read_amplifier(tmp_path / "pa.csv")


def test_the_commands_take_a_table(cli):
    np.savetxt("pa.txt", np.column_stack(sweep()[:2]))
    cli("design", "--example", "radcom", "-o", "ours")
    table, model = (
        cli("analyze", "ours.sigmf-meta", "--json", "--amplifier", name, "--smoothness", "3").json
        for name in ("pa.txt", "rapp")
    )
    assert table["amplifier"]["model"] == "measured"
    assert table["amplifier"]["evm"] == pytest.approx(model["amplifier"]["evm"], rel=0.01)
    assert "--smoothness has no effect" in table["notes"][0]
    assert "1 of 1" in cli("simulate", "ours.sigmf-meta", "--target", "1km,0,30", "--amplifier", "pa.txt").out


def test_a_doubtful_reading_of_the_table_is_a_note_of_the_command(cli, tmp_path):
    (table := tmp_path / "sweep.csv").write_text("Pin;Pout (mW)\n-20.5;10\n-10;100\n-3;500\n0;1,100\n")
    np.save("pulse.npy", np.exp(1j * np.arange(64) ** 2 / 50))
    found = cli("analyze", "pulse.npy", "--sample-rate", "1MHz", "--amplifier", table, "--json").json
    assert any("is read as 1100" in note for note in found["notes"])
