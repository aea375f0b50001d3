import gc
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import resample

import lowcrest as lc
from lowcrest._files.designs import recording
from lowcrest._problem.frames import stream

WIFI = ["--frame", "802.11a", "--symbol-count", 4, "--reserved=-26..-22,22..26", "--code", "16qam", "--oversampling", 2]
QUICK = ["--solver", "tr-cve", "--iterations", 3]


def sent(cli, size, *flags):
    Path("payload.bin").write_bytes(data := np.random.default_rng(size).bytes(size))
    return data, cli("design", *flags, *QUICK, "--data", "payload.bin", "-o", "burst", "--force", "--json").json


def received(cli, *arguments, code=0):
    run = cli("demodulate", *arguments, "-o", "out.bin", "--force", "--json", code=code)
    return Path("out.bin").read_bytes(), run.json


@pytest.mark.parametrize("size", [76, 201])
def test_a_burst_exported_as_int16_gives_the_same_bytes(cli, size):
    data, design = sent(cli, size, *WIFI)
    assert (design["pulses"], design["payload"]["bits_per_second"]) == (-(-size // 76), pytest.approx(38e6))
    scale = cli("export", "burst", "--target", "uhd", "-o", "burst.i16", "--json").json["scale"]
    raw = ["burst.i16", "--datatype", "ci16_le"]
    for frame in (["burst"], [*raw, "--design", "burst"], [*raw, "burst.sigmf-meta"], [*raw, *WIFI, "--bytes", size]):
        back, report = received(cli, *frame)
        assert (back, report["evm"] < 2e-4) == (data, True)
    assert report["scale"] == pytest.approx(scale, rel=1e-4)
    assert received(cli, *raw, *WIFI, "--bytes", size, "--scale", scale)[0] == data

    # Another receiver: NumPy's FFT, and the standard's table for 16-QAM.
    samples = (np.fromfile("burst.i16", "<i2").reshape(-1, 2) @ [1, 1j]).reshape(-1, 160)
    cells = np.fft.fft(samples[:, 32:])[:, [k for k in range(-20, 21) if k not in (-7, 0, 7)]] / 128 / scale * 10**0.5
    bits = np.stack([cells.real > 0, abs(cells.real) < 2, cells.imag > 0, abs(cells.imag) < 2], -1)
    assert np.packbits(bits).tobytes()[:size] == data


def test_an_unknown_length_keeps_the_padding_and_says_where_it_starts(cli):
    data, _ = sent(cli, 100, *WIFI, "--scramble")
    back, report = received(cli, "burst", *WIFI, "--scramble")
    assert back == data + bytes(52)
    assert "--bytes 100" in report["notes"][0]


def test_samples_after_the_filter_at_an_interval_and_an_offset_are_read(cli):
    frame = ["--fft-size", 16, "--bandwidth", 16, "--reserved", 3, "--prefix", 8, "--code", "64qam", "--low-pass", 7]
    frame += ["--oversampling", 2, "--set", "filter.length=15"]
    data, _ = sent(cli, 30, *frame)
    result = lc.load_recording("burst")
    for gap, flags in [(0, []), (16, ["--pri", 2])]:
        samples = np.convolve(
            np.pad(result.waveform.samples, [(0, 0), (0, gap)]).ravel(), result.problem.transmit_filter
        )
        np.save("played.npy", 0.3 * np.r_[np.zeros(5), samples])
        for known in (["--design", "burst"], [*frame, "--bytes", 30]):
            back, report = received(cli, "played.npy", "--start", 5, *known, *flags)
            assert (back, report["filtered"], report["evm"] < 1e-9) == (data, True, True)


def captured(name, *, rate=40e6, delay=37.3, offset=50.0, ppm=0.0, played=40e6):
    """A file at `played` samples a second, as another radio hears it. The interpolation is a long windowed sinc."""
    samples = np.pad(np.load(name).ravel(), 400)
    times = np.arange(round((samples.size - 700) * rate / played)) * played / rate / (1 + ppm * 1e-6) - delay
    near = np.floor(times).astype(int)[:, None] + np.arange(-24, 26)
    distance = times[:, None] - near
    heard = (samples[near + 400] * np.sinc(distance) * np.cos(np.pi * distance / 52) ** 4).sum(1)
    return 0.2 * heard * np.exp(1j + 2j * np.pi * offset * times / played)


@pytest.mark.parametrize(
    ("size", "played", "heard"),
    [
        (76, [], {}),
        (300, ["--pri", "50us"], {"offset": -130e3}),
        (300, [], {"rate": 56e6, "offset": 2e6}),
        (8000, [], {"ppm": 30, "offset": 4000}),
    ],
)
def test_a_capture_is_aligned_with_its_design(cli, size, played, heard):
    data, _ = sent(cli, size, *WIFI, "--window", 2)
    cli("export", "burst", "-o", "played.npy", *played)
    np.save("capture.npy", captured("played.npy", **heard))
    back, report = received(cli, "capture.npy", "--design", "burst", "--sample-rate", heard.get("rate", 40e6), *played)
    assert (back, report["evm"] < 3e-3, report["scale"]) == (data, True, pytest.approx(0.2, rel=1e-3))
    assert report["frequency_offset"] == pytest.approx(heard.get("offset", 50), abs=1)
    assert report["delay"] * 40e6 == pytest.approx(37.3, abs=0.01)
    assert (report["clock_ppm"] or 0) == pytest.approx(heard.get("ppm", 0), abs=0.5)


def test_an_offset_too_small_for_the_first_frames_is_still_undone(cli, monkeypatch):
    monkeypatch.setattr("lowcrest._base.sizes._BLOCK_SAMPLES", 2**10)
    data, _ = sent(cli, 3000, *WIFI)
    samples = lc.read_samples("burst").samples
    np.save("capture.npy", samples * np.exp(2j * np.pi * 10 / 40e6 * np.arange(samples.size)))
    back, report = received(cli, "capture.npy", "--design", "burst")
    assert (back, report["evm"] < 1e-5) == (data, True)


def test_a_filtered_loop_is_found_in_a_real_capture_at_an_intermediate_frequency(cli):
    data, _ = sent(cli, 76, *WIFI, "--low-pass", "12MHz", "--set", "filter.length=15", "--loop")
    cli("export", "burst", "-o", "played.npy", "--apply-filter", "--count", 3)
    np.save("capture.npy", captured("played.npy", rate=160e6, delay=-200, offset=35e6).real)
    back, report = received(cli, "capture.npy", "--design", "burst", "--sample-rate", 160e6)
    assert (back, report["filtered"], report["evm"] < 3e-3) == (data, True, True)


def test_data_that_moved_within_its_budget_reads_at_a_gain_of_one(cli):
    frame = [*WIFI[:4], "--code", "64qam", "--oversampling", 2]
    Path("payload.bin").write_bytes(data := np.random.default_rng(0).bytes(144))
    cli("design", *frame, "--evm", "8%", "--effort", "low", "--data", "payload.bin", "-o", "burst")
    np.save("played.npy", 5 * lc.read_samples("burst").samples)
    for known in (["--design", "burst"], [*frame, "--bytes", 144]):
        back, report = received(cli, "played.npy", *known)
        assert (back, report["scale"]) == (data, pytest.approx(5, rel=1e-5))
        assert report["evm"] == pytest.approx(lc.load_recording("burst").evm, rel=1e-4)


def test_the_evm_is_that_of_the_noise_and_wrong_bytes_are_said_to_be(cli):
    data, _ = sent(cli, 760, *WIFI)
    samples = lc.read_samples("burst").samples
    noise = np.random.default_rng(1).normal(size=(samples.size, 2)) @ [1, 1j] * (128 / 2) ** 0.5
    np.save("faint.npy", samples + 0.03 * noise)
    np.save("loud.npy", samples + 0.3 * noise)
    back, report = received(cli, "faint.npy", "--design", "burst")
    assert (back, report["intact"], report["evm"]) == (data, True, pytest.approx(0.03, rel=0.06))
    assert received(cli, "loud.npy", "--design", "burst", code=3)[1]["evm"] == pytest.approx(0.3, rel=0.06)
    assert "likely wrong" in received(cli, "loud.npy", *WIFI, "--bytes", 760)[1]["notes"][0]


@pytest.mark.parametrize("name", ["out.npy", "out.csv"])
def test_complex_symbols_come_back_without_their_padding(cli, name):
    np.save("symbols.npy", symbols := 3 * lc.random_symbols("8psk", 17))
    cli("design", "--carriers", 8, "--reserved", 2, "--data", "symbols.npy", *QUICK, "-o", "burst")
    assert "17 complex symbols in 3 frames" in cli("demodulate", "burst", "-o", name).out
    np.testing.assert_allclose(lc.read_taps(name), symbols, atol=1e-5)


def test_text_gets_advice_that_lowers_its_peak(cli):
    Path("payload.txt").write_text("to be or not to be " * 8)
    plain, mixed = (cli("design", *WIFI, *QUICK, "--data", "payload.txt", "--json", *f) for f in ([], ["--scramble"]))
    assert ("--scramble" in plain.err, "--scramble" in mixed.err) == (True, False)
    assert mixed.json["initial_pmepr"] < plain.json["initial_pmepr"]


@pytest.mark.filterwarnings("ignore:The grid")
def test_a_long_payload_takes_flat_memory_and_equals_one_batch(cli, monkeypatch):
    monkeypatch.setattr(stream, "_PART_SAMPLES", 2**12)
    monkeypatch.setattr(recording, "_MOST_KEPT_CELLS", 2**10)
    monkeypatch.setattr("lowcrest._base.sizes._BLOCK_SAMPLES", 2**12)
    sent(cli, 100, *WIFI)  # Imports all that is needed.
    peaks = []
    for size in (1500, 5000):
        gc.collect()  # So that the next collection comes at the same point, whatever ran before.
        tracemalloc.start()
        data, report = sent(cli, size, *WIFI, "--window", 2)
        assert received(cli, "burst")[0] == data
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.3 * peaks[0]
    stored = lc.load_recording("burst")
    whole = lc.design(stored.problem.frame.problem(data, code="16qam", oversampling=2), stored.solver)
    np.testing.assert_allclose(stored.waveform.symbols, whole.waveform.symbols, atol=1e-5)
    assert report["worst_pulse_played_pmepr"] == pytest.approx(whole.played_pmepr.max())
    samples = whole.waveform.samples.ravel()
    played = abs(resample(np.pad(samples, 999), 16 * (samples.size + 1998))).max() ** 2
    assert report["played_pmepr"] == pytest.approx(played / (np.sum(abs(samples) ** 2) / (66 * 640)), rel=0.01)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("short.npy", "--design"),
        ("short.npy --design burst", "too few for 2 frame"),
        ("burst --reserved 1", "--reserved has no effect"),
        ("burst --bytes 0", "from 1 up"),
        ("burst -o burst.sigmf-data --force", "part of the recording"),
        ("short.npy --design burst -o burst.sigmf-data --force", "part of the recording"),
        ("burst -o payload.bin", "exists"),
        ("burst --frame 802.11a --reserved 1 -o out.bin", ".npy or .csv"),
    ],
)
def test_bad_input_gets_one_line(cli, arguments, message):
    sent(cli, 100, *WIFI)
    np.save("short.npy", np.ones(700) * 1j)
    run = cli("demodulate", *arguments.split(), code=2)
    assert (message in run.err, run.err.count("\n"), Path("out.bin").exists()) == (True, 1, False)


def test_notes_on_reading_the_filter_are_shown(cli):
    sent(cli, 76, *WIFI)
    np.save("taps.npy", [1.0])
    _, report = received(cli, "burst", *WIFI, "--set", "filter.file=taps.npy", "--set", "filter.skip_rows=1")
    assert any(note.startswith("filter: ") for note in report["notes"])
