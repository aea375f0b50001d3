import time

import numpy as np
import pytest
import scipy.io
import soundfile
from RsWaveform import IqTar, RsWaveform

import lowcrest as lc
from lowcrest._results.multisine import Multisine


def tones(*, real, sample_rate=48e3):
    """Three tones in 100 samples."""
    arrays = {"harmonics": [2, 5, 7], "amplitudes": [1.0, 2, 1], "phases": [0.1, 1, 3], "is_helper": [False] * 3}
    arrays = {name: np.array(values) for name, values in arrays.items()}
    return Multisine(**arrays, sample_rate=sample_rate, length=100, real=real, phase_steps=None, seed=0, notes=())


def test_the_makers_package_reads_the_wv_file(export, by_hand, tmp_path):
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
def test_data_formats_keep_full_precision_even_from_a_recording(export, by_hand, tmp_path, target, read):
    result = by_hand()
    path = export(lc.save_recording(result, tmp_path / "pulse"), target).path
    np.testing.assert_array_equal(read(path), result.waveform.samples)
    np.testing.assert_array_equal(lc.read_samples(path, sample_rate=1).samples, result.waveform.samples)


def test_the_mat_file_holds_cells_and_rate_and_no_date(export, by_hand):
    path = export(result := by_hand(), "mat").path
    assert scipy.io.loadmat(path)["__header__"] == b"MATLAB 5.0 MAT-file, written by lowcrest"
    np.testing.assert_array_equal(lc.read_cells(path), result.waveform.symbols)
    assert lc.read_samples(path).sample_rate == 3e6


def test_the_makers_package_reads_the_iq_tar_file(by_hand, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # It unpacks into the current folder.
    result = by_hand()
    source = lc.save_recording(result, "pulse", description="</Comment> & \x01\u03a9")
    written = lc.export(source, "pulse.iq.tar", frequency=2.45e9)
    theirs = IqTar(file="pulse.iq.tar")
    np.testing.assert_allclose(theirs.data[0], result.waveform.samples * written.scale, atol=1e-6)
    assert (theirs.meta[0]["clock"], theirs.meta[0]["comment"]) == (3e6, "</Comment> & \u03a9")
    assert float(theirs.meta[0]["centerfrequency"]) == 2.45e9


@pytest.mark.parametrize("real", [True, False])
@pytest.mark.parametrize(
    ("target", "subtype", "bits"), [("wav", "PCM_16", 16), ("wav24", "PCM_24", 24), ("wav-float", "FLOAT", 24)]
)
def test_a_wav_file_has_one_channel_or_i_on_the_left_and_q_on_the_right(export, real, target, subtype, bits):
    signal = tones(real=real)
    written = export(signal, target, count=3)
    rows, rate = soundfile.read(written.path, always_2d=True)
    assert (rate, rows.shape, soundfile.info(written.path).subtype) == (48000, (300, 2 - real), subtype)
    expected = np.tile(signal.samples, 3) * 10 ** (-0.5 / 20) / signal.peak
    np.testing.assert_allclose(rows @ [1, 1j][: 2 - real], expected, atol=1e-3)
    assert written.played_pmepr == pytest.approx(signal.crest_factor**2, rel=1e-3)
    assert written.evm_db < 12 - 6 * bits


def test_a_float_wav_file_holds_no_date_and_a_rounded_rate_is_named(export):
    written = export(tones(real=True, sample_rate=1000.4), "wav-float")
    content = written.path.read_bytes()
    words = np.frombuffer(b"".join(content[at : at + 4] for at in range(content.index(b"data"))), "<u4")
    assert abs(words - time.time()).min() > 60
    assert "says 1,000 Hz for 1,000.4 Hz" in written.notes[0]
    with pytest.raises(lc.InputError, match="to 2,147,483,647 Hz"):
        export(tones(real=True, sample_rate=5e9), "wav")


def test_a_real_multisine_stays_real_where_it_can_and_loops_where_it_is_lengthened(export):
    signal = tones(real=True)
    assert np.load(export(signal, "npy").path).tobytes() == signal.samples.tobytes()
    np.testing.assert_array_equal(np.loadtxt(export(signal, "csv").path, skiprows=1), signal.samples)
    saved = scipy.io.loadmat(export(signal, "mat").path, squeeze_me=True)
    assert (saved["samples"].tobytes(), list(saved["frequencies"])) == (signal.samples.tobytes(), [960, 2400, 3360])
    written = export(signal, "keysight")
    expected = np.tile(signal.samples * written.scale, 6)[:, None] * [1, 0]
    np.testing.assert_allclose(np.fromfile(written.path, ">i2").reshape(-1, 2), expected, atol=0.5)
    assert "Q is zero" in written.notes[-1]
