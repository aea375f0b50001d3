import numpy as np
import pytest
import scipy.io
import scipy.signal
import sigmf
from hypothesis import given
from hypothesis import strategies as st
from RsWaveform import RsWaveform

import lowcrest as lc
from lowcrest._export.resample import samples_at

DEVICES = {  # NumPy's type, the largest code, and the distance between codes.
    "gnuradio": ("<f4", 1, 0),
    "uhd": ("<i2", 32767, 1),
    "hackrf": ("i1", 127, 1),
    "bladerf": ("<i2", 2047, 1),
    "pluto": ("<i2", 32752, 16),
    "keysight": (">i2", 32767, 1),
}


def by_hand(*, scale=1, oversampling=5, **options):
    """90 samples at 3 MS/s."""
    cells = scale * lc.random_symbols("qpsk", (3, 6))
    problem = lc.Problem(cells, [0], oversampling=oversampling, carrier_spacing=1e5, **options)
    waveform = lc.Waveform(cells, oversampling=oversampling, carrier_spacing=1e5)
    return lc.Result(problem=problem, solver=lc.TRCVE(), seed=0, waveform=waveform, status="converged", iterations=1)


def played(written):
    return np.fromfile(written.path, DEVICES[written.target][0]).astype(float).view(complex)


@pytest.fixture
def export(tmp_path):
    return lambda source, target, **options: lc.export(
        source, tmp_path / "out", target=target, overwrite=True, **options
    )


@pytest.mark.parametrize("target", DEVICES)
@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_devices_get_the_rounded_pulse_with_its_true_peak_just_below_full_scale(export, target, scale):
    result, (_, full_scale, step) = by_hand(scale=scale, oversampling=4), DEVICES[target]
    written = export(result, target)
    ideal, samples = result.waveform.samples * written.scale, played(written)
    pulse = samples[: ideal.size]

    assert abs((pulse - ideal).view(float)).max() <= (step / 2 or 1e-7)
    assert not samples[ideal.size :].any()
    assert step == 0 or not (samples.view(float) % step).any()
    between = abs(scipy.signal.resample(np.pad(ideal, 500), 64 * (ideal.size + 1000))).max()
    assert 20 * np.log10(between / full_scale) == pytest.approx(-0.5, abs=0.01)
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
def test_length_rules_leave_pulse_and_timing_alone(export, options, size, period, pulses, note):
    result = by_hand()
    written = export(result, "keysight", **options)
    expected = np.zeros(size, complex)
    for start in range(0, pulses * period, period):
        expected[start : start + 90] = result.waveform.samples * written.scale
    np.testing.assert_allclose(played(written), expected, atol=0.71)
    assert (written.samples, written.pulses) == (size, pulses)
    assert note in " ".join(written.notes)


def test_a_loop_for_hackrf_is_repeated_past_256_kb(export):
    written = export(by_hand(loop=True), "hackrf")
    assert written.path.stat().st_size == 1457 * 180
    assert written.command.endswith("-s 3000000 -f FREQUENCY -R")


@pytest.mark.filterwarnings("ignore::numba.NumbaWarning")
def test_the_makers_package_reads_the_wv_file(export, tmp_path):
    result = by_hand()
    written = export(lc.save_recording(result, tmp_path / "pulse", description="a}{CLOCK:1} =1+1"), "rohde-schwarz")
    theirs = RsWaveform(file=str(written.path.rename(tmp_path / "pulse.wv")))
    np.testing.assert_allclose(theirs.data[0] * 32767, result.waveform.samples * written.scale, atol=30)  # Its float16.
    assert theirs.meta[0]["clock"] == 3e6
    assert theirs.meta[0]["rms"] - theirs.meta[0]["peak"] == pytest.approx(result.pmepr_db, abs=1e-3)


@pytest.mark.parametrize(
    ("target", "read"),
    [
        ("npy", np.load),
        ("csv", lambda path: np.loadtxt(path, delimiter=",", skiprows=1) @ [1, 1j]),
        ("mat", lambda path: scipy.io.loadmat(path)["samples"].ravel()),
    ],
)
def test_data_formats_keep_full_precision_even_from_a_recording(export, tmp_path, target, read):
    result = by_hand()
    path = export(lc.save_recording(result, tmp_path / "pulse"), target).path
    np.testing.assert_array_equal(read(path), result.waveform.samples)
    np.testing.assert_array_equal(lc.read_samples(path, sample_rate=1).samples, result.waveform.samples)


def test_the_mat_file_holds_cells_and_rate_and_no_date(export):
    path = export(result := by_hand(), "mat").path
    assert scipy.io.loadmat(path)["__header__"] == b"MATLAB 5.0 MAT-file, written by lowcrest"
    np.testing.assert_array_equal(lc.read_cells(path), result.waveform.symbols)
    assert lc.read_samples(path).sample_rate == 3e6


@given(st.integers(1, 4), st.integers(1, 9), st.floats(1, 7) | st.sampled_from([1, 2.5, 3]))
def test_any_rate_samples_the_sum_of_tones(symbols, carriers, oversampling):
    cells, per_symbol = lc.random_symbols("16qam", (symbols, carriers)), oversampling * carriers
    times = np.arange(np.ceil(symbols * per_symbol - 1e-6)) / per_symbol
    tones = np.exp(2j * np.pi * np.outer(times, np.arange(carriers) - carriers // 2))
    expected = (tones * cells[(times + 1e-6 / per_symbol).astype(int)]).sum(1)
    np.testing.assert_allclose(samples_at(lc.Waveform(cells), per_symbol, loop=False), expected, atol=1e-5)


def test_the_filter_is_applied_only_on_request(export):
    result = by_hand(transmit_filter=[1, 2, 1j])
    assert "--apply-filter" in export(result, "npy").notes[0]
    filtered = np.load(export(result, "npy", apply_filter=True).path)
    np.testing.assert_allclose(filtered, np.convolve(result.waveform.samples, [1, 2, 1j]), atol=1e-12)


def test_a_recording_too_fast_for_the_device_says_how_it_would_play(export):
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
        ("uhd", {"apply_filter": True}, "none to apply"),
    ],
)
def test_refusals_write_nothing(export, tmp_path, target, options, message):
    with pytest.raises(lc.InputError, match=message):
        export(by_hand(), target, **options)
    assert not list(tmp_path.iterdir())


def test_a_foreign_recording_keeps_its_rate_and_is_never_overwritten(export, constant):
    with pytest.raises(lc.InputError, match="does not hold the cells"):
        export(constant, "uhd", sample_rate=1e6)
    with pytest.raises(lc.InputError, match="part of the recording"):
        lc.export(constant, constant.with_suffix(".sigmf-data"), target="uhd", overwrite=True)
