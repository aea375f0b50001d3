from pathlib import Path

import numpy as np
import pytest

import lowcrest as lc

CHIRP = np.exp(1j * np.pi * (np.arange(100) - 50) ** 2 / 400)
RATE = ["--sample-rate", "40MHz"]


@pytest.fixture
def recorded(cli):
    cells = lc.random_symbols("qpsk", (4, 2, 16))
    problem = lc.Problem(cells, [1, 2, 7, 12], oversampling=4, carrier_spacing=1e6, prefix=8, train=True, pri=50e-6)
    return lc.save_recording(lc.design(problem, lc.TRCVE()), "train")


@pytest.mark.parametrize("receiver", ["matched", "division"])
def test_a_recorded_train_brings_its_pulses_and_interval(cli, recorded, receiver):
    found = cli("simulate", recorded, "--target", "0.06km,-180km/h,35dB", "--receiver", receiver, "--json").json
    assert found["pulses"] == 4
    assert found["targets"] == [{"range": 60, "speed": pytest.approx(-50), "snr_db": 35, "detected": True}]
    best = found["detections"][0]
    assert (best["range"], best["speed"], best["target"]) == pytest.approx((60, -50, 0), abs=1.5)


@pytest.mark.usefixtures("sketched")
def test_the_table_names_a_missed_target_and_the_picture_is_kept(cli, recorded):
    arguments = ["simulate", recorded, "--target", "100,0,30", "--target", "900,20,-20", "--plot", "map.png"]
    out = cli(*arguments, "--amplifier", "rapp").out
    assert "1 of 2 targets detected" in out
    assert "target 2: MISSED" in out
    assert Path("map.png").read_bytes().startswith(b"\x89PNG")
    assert "exists" in cli(*arguments, code=2).err


def test_a_capture_gives_its_pulses_without_the_silence(cli):
    np.save("capture.npy", np.tile(np.pad(CHIRP, (300, 1600)), 6))
    found = cli("simulate", "capture.npy", *RATE, "--target", "2km,100,30", "--json").json
    best = found["detections"][0]
    assert (found["pulses"], best["range"], best["speed"]) == pytest.approx((6, 2000, 100), abs=1)
    assert best["snr_db"] == pytest.approx(30 + 10 * np.log10(6), abs=1.5)
    assert "--pulse 0" in cli("mismatch", "capture.npy", *RATE, code=2).err
    assert cli("mismatch", "capture.npy", *RATE, "--pulse", 2, "--loss", 0, "--json").json["length"] == 300


def test_a_real_code_is_sent_as_it_is_and_foreign_taps_are_pointed_out(cli):
    np.save("code.npy", np.repeat([1, 1, 1, -1, -1, 1, -1.0], 2))
    found = cli("mismatch", "code.npy", *RATE, "--loss", 0, "--json").json
    assert found["matched"]["peak_sidelobe_db"] == pytest.approx(-20 * np.log10(7))
    np.save("taps.npy", CHIRP)
    assert "The taps lose" in cli("simulate", "code.npy", *RATE, "--target", "1km,0,30", "--taps", "taps.npy").err


@pytest.mark.parametrize("name", ["taps.csv", "taps.npy", "taps.mat"])
def test_taps_are_saved_as_read_taps_reads_them(cli, name):
    np.save("code.npy", code := np.repeat(lc.chu(7), 2))
    found = cli("mismatch", "code.npy", *RATE, "--beyond", "75ns", "--loss", "0.5dB", "-o", name, "--json").json
    taps = lc.read_taps(name)
    assert np.convolve(code, taps)[found["delay"]] == pytest.approx(1)
    assert found["loss_db"] == pytest.approx(20 * np.log10(np.linalg.norm(code) * np.linalg.norm(taps)))
    assert found["peak_sidelobe_db"] == pytest.approx(lc.peak_sidelobe_db(code, 40e6, beyond=75e-9, taps=taps))
    assert found["peak_sidelobe_db"] < found["matched"]["peak_sidelobe_db"] - 5


@pytest.mark.usefixtures("sketched")
def test_saved_taps_show_a_target_that_the_matched_filter_hides(cli, recorded):
    assert "Peak sidelobe" in cli("mismatch", recorded, "--pulse", 1, "--loss", 3, "-o", "h.txt", "--plot", "h.svg").out
    scene = ["simulate", recorded, "--pulse", 1, "--target", "300,0,70", "--target", "380,0,60", "--json"]
    seen = [[target["detected"] for target in cli(*scene, *more).json["targets"]] for more in ([], ["--taps", "h.txt"])]
    assert seen == [[True, False], [True, True]]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["simulate"], "Give a target"),
        (["simulate", "--target", "100m"], "a range, a speed and a strength"),
        (["simulate", "--target", "100m,3ft,0"], "is not a speed"),
        (["simulate", "--target", "1,0,0", "--receiver", "division"], "needs the sent cells"),
        (["mismatch", "-o", "taps.xlsx"], "End the name in"),
        (["mismatch", "-o", "chirp.npy", "--force"], "holds the pulse itself"),
    ],
)
def test_refusals(cli, arguments, message):
    np.save("chirp.npy", CHIRP)
    assert message in cli(*arguments, "chirp.npy", *RATE, code=2).err


BURST = "--carriers", 16, "--informative", "5,10", "--code", "qpsk", "--bandwidth", "10MHz", "--oversampling", 4
LIMIT = "--reserved-share", 0.85, "--sidelobe-level=-35dB", "--sidelobe-beyond", "320ns"


def test_every_command_uses_the_filter_that_a_burst_was_designed_with(cli):
    reserved = "--reserved", "0..4,6..9,11..15"
    options = "--sidelobe-loss", "0.7dB", "--filter-length", 4, "--train", 2, "--pri", "50us", "-o", "burst"
    designed = cli("design", *BURST, *reserved, *LIMIT, *options, "--json").json
    result = lc.load_recording("burst")
    reached = result.checks[0].reached_db
    assert (result.receive_filter.shape, np.all(reached <= -35)) == ((2, 256), True)
    assert designed["scorecard"]["designed"]["peak_sidelobe_db"] == pytest.approx(reached.max(), abs=0.05)

    analysed = cli("analyze", "burst", "--pulse", 1, "--json").json
    assert analysed["peak_sidelobe_db"] == pytest.approx(reached[1], abs=0.05)
    assert analysed["receive_filter"]["loss_db"] <= 0.7
    assert "after its receive filter" in cli("analyze", "burst").out
    cli("mismatch", "burst", "--pulse", 1, "-o", "taps.npy")
    np.testing.assert_array_equal(lc.read_taps("taps.npy"), result.receive_filter[1])
    other = cli("mismatch", "burst", "--pulse", 1, "--beyond", "400ns", "--json").json
    assert (other["length"], other["loss_db"] <= 0.7) == (256, True)

    targets = "--target", "1km,0,55dB", "--target", "1070m,0,32dB"
    for name in ("all.npy", "all.csv", "all.mat"):
        both = cli("mismatch", "burst", "-o", name, "--json").json
        assert (both["length"], both["peak_sidelobe_db"]) == (256, pytest.approx(reached.max(), abs=0.05))
        assert cli("simulate", "burst", *targets, "--taps", name).out == cli("simulate", "burst", *targets).out
    np.testing.assert_array_equal(np.load("all.npy"), result.receive_filter)
    assert "--pulse 0" in cli("mismatch", "burst", "--loss", 2, code=2).err
    assert "mismatched receiver: 2 of 2" in cli("simulate", "burst", *targets).out
    assert (
        "only the mismatched receiver"
        in cli("simulate", "burst", *targets, "--receiver", "matched", "--json").json["notes"][0]
    )


def test_a_trains_doppler_span_needs_its_interval(cli):
    arguments = "design", *BURST, "--reserved", "0..4,6..9,11..15", *LIMIT, "--sidelobe-doppler", "200Hz", "--train", 2
    assert "--pri 50us" in cli(*arguments, code=2).err
    limits = lc.Limits(sidelobes=lc.SidelobeLimit(-15, 0.3, doppler=0.01))
    problem = lc.Problem(lc.random_symbols("qpsk", (2, 1, 8)), [1, 2, 6], limits=limits, train=True)
    assert any("--pri 50us" in note for note in lc.design(problem, lc.MinPMEPR(effort="low")).notes)


def test_clutter_is_named_and_a_sonar_gets_its_own_ranges(cli):
    np.save("ping.npy", CHIRP)
    rate, air = ("--sample-rate", "48kHz"), ("--propagation-speed", "343m/s")
    scene = "--target", "1m,0.1m/s,30dB", "--clutter", "2m,2.05m,40dB", "--pri", "20ms", "--doppler-window", "hann"
    assert "--frequency 19kHz" in cli("simulate", "ping.npy", *rate, *air, *scene, code=2).err
    rows = [
        line.split()
        for line in cli("simulate", "ping.npy", *rate, *air, *scene, "--frequency", "19kHz").out.splitlines()
    ]
    assert [row[:2] for row in rows if row[-2:] == ["target", "1"]] == [["1.000", "0.10"]]
    assert any(row[-1:] == ["clutter"] for row in rows)
    assert "two ranges" in cli("simulate", "ping.npy", *rate, "--clutter", "2m,40dB", code=2).err
    for command in (["mismatch", "--loss", 0], ["analyze"]):
        found = cli(*command, "ping.npy", *rate, *air, "--json").json
        assert found["range_resolution"] == pytest.approx(0.886 * 343 / 24e3, rel=0.1)


def test_a_lobe_that_the_limit_leaves_free_is_named_when_it_is_detected(cli):
    plain = np.exp(1j * np.pi * np.arange(64) ** 2 / 64) * (
        1 + 0.2 * np.cos(np.pi * np.arange(64) / 4)
    )  # Lobes at 8/B.
    limits = lc.Limits(sidelobes=lc.SidelobeLimit(-10, 600e-9))
    problem = lc.Problem(plain[None], [0], oversampling=4, carrier_spacing=20e6 / 64, limits=limits)
    lc.save_recording(lc.design(problem, lc.MinPMEPR(effort="low")), "p")
    strong, weak = (
        cli("simulate", "p", "--target", f"1km,0,{level}", "--range-window", "hann", "--json").json
        for level in (50, 20)
    )
    assert any(d["target"] is None and abs(d["range"] - 1000) < 90 for d in strong["detections"])
    assert ["within 89.9 m" in " ".join(found["notes"]) for found in (strong, weak)] == [True, False]


def test_sound_at_the_speed_of_light_is_noted_and_slow_speeds_keep_their_digits(cli):
    np.save("ping.npy", (CHIRP * np.exp(0.5j * np.pi * np.arange(100))).real)
    sound = "ping.npy", "--sample-rate", "48kHz", "--frequency", "12kHz"
    assert "--propagation-speed" in " ".join(cli("analyze", *sound, "--json").json["notes"])
    sound += "--propagation-speed", "343"
    assert "--propagation-speed" not in " ".join(cli("analyze", *sound, "--json").json["notes"])
    assert " 0.004 " in cli("simulate", *sound, "--pri", "200ms", "--target", "1m,0.004,40dB").out
