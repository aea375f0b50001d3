import tracemalloc

import numpy as np
import pytest
import scipy.io
import scipy.signal
import sigmf

import lowcrest as lc

DEVICES = {  # NumPy's type, the largest code, and the distance between codes.
    "gnuradio": ("<f4", 1, 0),
    "uhd": ("<i2", 32767, 1),
    "hackrf": ("i1", 127, 1),
    "bladerf": ("<i2", 2047, 1),
    "pluto": ("<i2", 32752, 16),
    "keysight": (">i2", 32767, 1),
}


def played(written):
    return np.fromfile(written.path, DEVICES[written.target][0]).astype(float).view(complex)


@pytest.mark.parametrize("target", DEVICES)
@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_devices_get_the_rounded_pulse_with_its_true_peak_just_below_full_scale(export, by_hand, target, scale):
    result, (_, full_scale, step) = by_hand(scale=scale, oversampling=4), DEVICES[target]
    written = export(result, target)
    ideal, samples = result.waveform.samples * written.scale, played(written)
    pulse = samples[: ideal.size]

    assert abs((pulse - ideal).view(float)).max() <= (step / 2 or 1e-7)
    assert not samples[ideal.size :].any()
    assert step == 0 or not (samples.view(float) % step).any()
    between = abs(scipy.signal.resample(np.pad(ideal, 500), 64 * (ideal.size + 1000))).max()
    assert 20 * np.log10(between / full_scale) == pytest.approx(-0.5, abs=0.01)
    assert written.backoff_db == pytest.approx(10 * np.log10(full_scale**2 / np.mean(abs(ideal) ** 2)))
    assert written.played_pmepr == pytest.approx(between**2 / np.mean(abs(ideal) ** 2), rel=3e-3)
    assert written.pmepr == pytest.approx(abs(pulse).max() ** 2 / np.mean(abs(pulse) ** 2))
    assert written.evm_db == pytest.approx(20 * np.log10(np.linalg.norm(pulse - ideal) / np.linalg.norm(ideal)))


@pytest.mark.parametrize("target", DEVICES)
def test_full_scale_never_wraps(export, constant, target):
    assert played(export(constant, target, headroom_db=0, loop=True)).real.min() == DEVICES[target][1]


@pytest.fixture
def constant(tmp_path):
    """Somebody else's recording, of a constant."""
    recording = sigmf.fromarray(np.ones(8, np.complex64))
    recording.sample_rate = 2e6
    recording.tofile(tmp_path / "constant")
    return tmp_path / "constant.sigmf-meta"


@pytest.mark.parametrize(
    ("options", "size", "period", "pulses", "note"),
    [
        ({}, 512, 90, 1, "422 zeros follow"),
        ({"count": 7}, 632, 90, 7, "2 zeros follow"),
        ({"loop": True}, 720, 90, 8, "8 whole repeats"),
        ({"pri": 101 / 3e6}, 808, 101, 8, "8 whole repeats"),
        ({"pri": 100.3 / 3e6, "count": 2}, 512, 100, 2, "rounded to 100 samples"),
    ],
)
def test_length_rules_leave_pulse_and_timing_alone(export, by_hand, options, size, period, pulses, note):
    result = by_hand()
    written = export(result, "keysight", **options)
    expected = np.zeros(size, complex)
    for start in range(0, pulses * period, period):
        expected[start : start + 90] = result.waveform.samples * written.scale
    np.testing.assert_allclose(played(written), expected, atol=0.71)
    assert (written.samples, written.pulses) == (size, pulses)
    assert note in " ".join(written.notes)


def test_a_loop_for_hackrf_is_repeated_past_256_kb(export, by_hand):
    written = export(by_hand(loop=True), "hackrf")
    assert written.path.stat().st_size == 1457 * 180
    assert written.command.endswith("-s 3000000 -f FREQUENCY -R")


def test_the_filter_is_applied_only_on_request(export, by_hand):
    result = by_hand(transmit_filter=[1, 2, 1j])
    assert "--apply-filter" in export(result, "npy").notes[0]
    filtered = np.load(export(result, "npy", apply_filter=True).path)
    np.testing.assert_allclose(filtered, np.convolve(result.waveform.samples, [1, 2, 1j]), atol=1e-12)


def test_a_recording_too_fast_for_the_device_says_how_it_would_play(export, by_hand):
    written = export(by_hand(oversampling=100), "hackrf")
    assert "cannot play 60 MS/s" in written.notes[0]
    assert "3 times as long" in written.notes[0]


@pytest.mark.parametrize(
    ("target", "options", "message"),
    [
        ("hack-rf", {}, "Did you mean hackrf"),
        ("hackrf", {"sample_rate": 25e6}, "only 2 MS/s to 20 MS/s"),
        ("uhd", {"sample_rate": 5e18}, "limit is"),
        ("uhd", {"sample_rate": 5e5}, "cannot carry the bandwidth of 600 kHz"),
        ("uhd", {"sample_rate": 1.01e6, "loop": True}, "nearest rate at which they do is 1000000 Hz"),
        ("uhd", {"count": 10**12}, "limit is"),
        ("uhd", {"count": 0}, "at least 1"),
        ("uhd", {"pri": 1e300}, "limit is"),
        ("uhd", {"pri": 1e-6}, "shorter than the pulse, which lasts 30 us"),
        ("uhd", {"headroom_db": -1}, "at least 0"),
        ("hackrf", {"headroom_db": 60}, "rounds to zero"),
        ("hackrf", {"frequency": 2450}, "tunes from 1 MHz to 6 GHz"),
        ("uhd", {"shell": "dos"}, "posix, cmd, powershell"),
        ("uhd", {"datatype": "ci8"}, "option for reading a file"),
        (None, {}, "implies no format"),
        ("npy", {"headroom_db": 1e4}, "rounds to zero"),
        ("uhd", {"apply_filter": True}, "none to apply"),
    ],
)
def test_refusals_write_nothing(export, by_hand, tmp_path, target, options, message):
    with pytest.raises(lc.InputError, match=message):
        export(by_hand(), target, **options)
    assert not list(tmp_path.iterdir())


def test_a_foreign_recording_keeps_its_rate_and_is_never_overwritten(export, constant):
    with pytest.raises(lc.InputError, match="does not hold the cells"):
        export(constant, "uhd", sample_rate=1e6)
    with pytest.raises(lc.InputError, match="part of the recording"):
        lc.export(constant, constant.with_suffix(".sigmf-data"), target="uhd", overwrite=True)


def test_the_ringing_of_a_flat_pulse_is_backed_off_for_and_named(export, by_hand):
    written = export(by_hand(cells=np.array([[0, 1], [0, -1]])), "uhd")
    assert written.pmepr == pytest.approx(1)
    assert written.backoff_db > 2.5
    assert "--converter" in written.notes[-1]


def test_a_loops_filter_wraps_around_only_when_no_silence_follows(export, by_hand):
    taps = [1, 2, 1j, 0.5]
    result = by_hand(transmit_filter=taps, loop=True)
    linear = np.convolve(result.waveform.samples, taps)
    spaced = np.load(export(result, "npy", apply_filter=True, pri=100 / 3e6).path)
    np.testing.assert_allclose(spaced, np.pad(linear, (0, 7)), atol=1e-12)
    looped = np.load(export(result, "npy", apply_filter=True).path)
    np.testing.assert_allclose(looped, linear[:90] + np.pad(linear[90:], (0, 87)), atol=1e-12)


@pytest.mark.parametrize("stored", [False, True])
def test_a_train_is_one_file_at_its_own_interval(export, by_hand, tmp_path, stored):
    result = by_hand(shape=(4, 3, 6), train=True, pri=50e-6, prefix=2, window=1)
    source = lc.save_recording(result, tmp_path / "train") if stored else result
    written = export(source, "npy", count=2)
    expected = np.pad(result.waveform.samples, ((0, 0), (0, 150 - 125)))
    np.testing.assert_allclose(np.load(written.path), np.tile(expected.ravel(), 2), atol=1e-12)
    assert written.pulses == 8
    assert written.pmepr == pytest.approx(abs(expected).max() ** 2 / (np.sum(abs(expected) ** 2) / (4 * 120)))
    assert export(by_hand(shape=(4, 3, 6), train=True), "npy").pulses == 4
    assert "designed for an interval of 50 us" in export(source, "npy", pri=1e-4).notes[0]


def test_a_batch_goes_through_one_run_of_the_filter(export, by_hand, monkeypatch):
    monkeypatch.setattr("lowcrest._files.playback.schedule._BLOCK", 64)
    monkeypatch.setattr("lowcrest._files.playback.pulses._GROUP_SAMPLES", 200)
    result = by_hand(shape=(5, 3, 6), transmit_filter=[1, 2, 1j])
    expected = np.convolve(result.waveform.samples.ravel(), [1, 2, 1j])
    np.testing.assert_allclose(np.load(export(result, "npy", apply_filter=True).path), expected, atol=1e-12)


@pytest.mark.parametrize("options", [{}, {"loop": True}, {"count": 3}, {"pri": 1e-4}, {"pri": 1e-3, "count": 2}])
def test_a_file_written_in_stretches_is_the_same(export, by_hand, monkeypatch, options):
    result = by_hand(shape=(2, 4, 6), train=True)
    whole = export(result, "gnuradio", **options)
    expected = played(whole)
    monkeypatch.setattr("lowcrest._files.playback.schedule._BLOCK", 50)
    monkeypatch.setattr("lowcrest._signal.converter._STREAM_REACH", 512)
    streamed = export(result, "gnuradio", **options)
    assert streamed.scale == pytest.approx(whole.scale, rel=2e-3)
    np.testing.assert_allclose(played(streamed) / streamed.scale, expected / whole.scale, atol=1e-5)


def test_a_long_capture_is_never_held_whole(export, tmp_path, monkeypatch):
    monkeypatch.setattr("lowcrest._files.playback.schedule._BLOCK", 2**13)
    codes = np.random.default_rng(0).integers(-100, 100, 2**20, dtype=np.int8)
    codes.tofile(tmp_path / "capture")
    export(tmp_path / "capture", "uhd", datatype="ci8", sample_rate=1e6, length=100)  # Imports take memory too.
    tracemalloc.start()
    written = export(tmp_path / "capture", "uhd", datatype="ci8", sample_rate=1e6)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 2**20
    np.testing.assert_allclose(np.fromfile(written.path, "<i2"), codes / 128 * written.scale, atol=0.5)


@pytest.mark.parametrize("first", ["wav", "iq-tar", "rohde-schwarz", "mat", "npy", "csv"])
def test_any_file_that_can_be_read_can_be_exported(export, by_hand, tmp_path, first):
    result = by_hand()
    source = export(result, first).path.rename(tmp_path / "capture")
    written = export(source, "uhd", sample_rate=3e6 if first in ("npy", "csv") else None)
    assert written.sample_rate == 3e6
    np.testing.assert_allclose(played(written), result.waveform.samples * export(result, "uhd").scale, atol=2)


def test_a_file_with_no_rate_needs_one_and_silence_is_refused(export, tmp_path):
    np.save(tmp_path / "zeros.npy", np.zeros(9, complex))
    with pytest.raises(lc.InputError, match="holds no sample rate"):
        export(tmp_path / "zeros.npy", "uhd")
    with pytest.raises(lc.InputError, match="Every sample is zero"):
        export(tmp_path / "zeros.npy", "uhd", sample_rate=1e6)


def flattened(**spacing):
    cells = lc.random_symbols("qpsk", (8, 64)) * (abs(np.arange(-32, 32)) < 27)
    frame = lc.Frame(fft_size=64, prefix=16, **spacing)
    sent = lc.Waveform(cells, oversampling=1, prefix=16).samples
    return lc.flatten(sent, frame, limits=lc.Limits(evm=0.1), solver=lc.ClipFilter())


def test_a_flattened_signal_is_exported_as_its_file_would_be(export, tmp_path):
    flat = flattened(carrier_spacing=312.5e3)
    np.save(tmp_path / "flat.npy", flat.samples)
    of_file = export(tmp_path / "flat.npy", "uhd", sample_rate=20e6, count=2)
    expected, written = of_file.path.read_bytes(), export(flat, "uhd", count=2)
    assert (written.path.read_bytes(), written.sample_rate, written.command) == (expected, 20e6, of_file.command)
    assert lc.verify(np.pad(flat.samples, 50), flat, sample_rate=20e6).evm < 1e-3
    assert lc.analyze(flat).sample_rate == 20e6
    with pytest.raises(lc.InputError, match="keeps its frame's rate of 20 MS/s"):
        export(flat, "uhd", sample_rate=40e6)


def test_a_flattened_signal_needs_a_rate_if_its_frame_gave_none(export):
    flat = flattened()
    with pytest.raises(lc.InputError, match="no sample rate"):
        export(flat, "uhd")
    assert export(flat, "uhd", sample_rate=5e6).sample_rate == 5e6


@pytest.mark.parametrize("taps", [None, [0.1, 1, 0.1]])
@pytest.mark.parametrize("measure", ["mean", "peak"])
def test_a_notch_that_rounding_fills_is_a_missed_limit(cli, measure, taps):
    limits = lc.Limits(notches=[lc.Notch(8e5, 1e6, 55, measure=measure)])
    cells = lc.random_symbols("qpsk", (1, 32)) * (np.arange(32) < 4)
    problem = lc.Problem(cells, range(4, 32), oversampling=4, carrier_spacing=1e5, limits=limits, transmit_filter=taps)
    result = lc.design(problem, lc.MinPMEPR(effort="low"))
    assert lc.export(result, "fine.bin", target="int16").status == "written"
    coarse = lc.export(result, "coarse.bin", target="int8", headroom_db=12)
    codes = np.convolve(np.fromfile("coarse.bin", "i1").astype(float).view(complex), taps or [1])
    density, frequencies = abs(np.fft.fft(codes, 2**16)) ** 2, np.fft.fftfreq(2**16, 1 / 12.8e6)
    inside, band = density[abs(frequencies - 9e5) <= 1e5], density[abs(frequencies + 5e4) <= 1.6e6]
    reached_db = 10 * np.log10((inside.max() if measure == "peak" else inside.mean()) / band.mean())
    assert coarse.status == "limit-missed"
    assert float(coarse.notes[0].split("reached ")[1].split()[0]) == pytest.approx(reached_db, abs=0.05)
    lc.save_recording(result, "pulse")
    cli("export", "pulse.sigmf-meta", "-o", "again.bin", "--target", "int8", "--headroom", "12dB", code=3)
