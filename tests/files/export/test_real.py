"""Real signals around a carrier, against sums of cosines."""

import numpy as np
import pytest
import scipy.io.wavfile
import scipy.signal

import lowcrest as lc

RATE = 48_000


@pytest.fixture(scope="module")
def pulse():
    """16 carriers 50 Hz apart, from -400 to 350 Hz."""
    problem = lc.Problem(lc.random_symbols("qpsk", (3, 16)), [2, 9], carrier_spacing=50, oversampling=4)
    return lc.design(problem, solver=lc.TRCVE())


def cosines(result, frequency, start=0):
    time = np.arange(RATE // 50) / RATE
    envelope = (result.waveform.symbols @ np.exp(2j * np.pi * np.outer(result.waveform.frequencies, time))).ravel()
    return (envelope * np.exp(2j * np.pi * frequency * (start + np.arange(envelope.size)) / RATE)).real


@pytest.mark.parametrize("frequency", [1500, 12_000, 23_000.5])
@pytest.mark.parametrize(
    ("target", "dtype", "zero", "full_scale"),
    [
        ("int16", "<i2", 0, 32767),
        ("uint16", "<u2", 32768, 32767),
        ("uint14", "<u2", 8192, 8191),
        ("uint8", "u1", 128, 127),
    ],
)
def test_the_level_is_set_by_the_real_signals_own_peak(export, pulse, frequency, target, dtype, zero, full_scale):
    written = export(pulse, target, real=True, frequency=frequency, sample_rate=RATE)
    ideal = cosines(pulse, frequency) * written.scale
    assert abs(np.fromfile(written.path, dtype) - float(zero) - ideal).max() <= 0.5 + 1e-6
    between = abs(scipy.signal.resample(np.pad(ideal, 3000), 32 * (ideal.size + 6000))).max()
    assert 20 * np.log10(between / full_scale) == pytest.approx(-0.5, abs=0.02)
    assert written.real
    assert written.played_pmepr == pytest.approx(between**2 / np.mean(ideal**2), rel=5e-3)


def test_the_carrier_runs_on_between_pulses_and_a_long_file_has_the_same_level(export, pulse):
    written = export(pulse, "wav", real=True, frequency=1234.5, sample_rate=RATE, pri=1, count=4)
    rate, sound = scipy.io.wavfile.read(written.path)
    assert (rate, sound.shape) == (RATE, (4 * RATE,))
    assert abs(sound[3 * RATE :][:2880] - cosines(pulse, 1234.5, 3 * RATE) * written.scale).max() <= 0.5 + 1e-6
    between = abs(scipy.signal.resample(np.pad(sound.astype(float), 500), 16 * (sound.size + 1000))).max()
    assert 20 * np.log10(between / 32767) == pytest.approx(-0.5, abs=0.02)


def test_a_loop_holds_whole_cycles_of_its_carrier(export):
    tones = lc.multisine([-20, 10, 30], real=False, sample_rate=8000)
    written = export(tones, "npy", real=True, frequency=1002.5)
    lines = abs(np.fft.rfft(np.load(written.path), norm="forward"))
    assert (written.pulses, (np.flatnonzero(lines > 1e-9) * 2.5).tolist()) == (4, [982.5, 1012.5, 1032.5])
    with pytest.raises(lc.InputError, match=r"jump in phase.* is 1000 Hz"):
        export(tones, "npy", real=True, frequency=1000.0123)
    assert "Doppler" in export(tones, "npy", real=True, frequency=1000.0123, pri=1).notes[0]


@pytest.mark.parametrize(
    ("target", "options", "message"),
    [
        ("wav", {"frequency": 420}, "fold at 0 Hz. Give a frequency from 425 Hz to 1.225 kHz"),
        ("wav", {"frequency": 1300}, "fold at half the sample rate, 1.6 kHz.*--sample-rate of at least 3.35 kHz"),
        ("wav", {}, "--frequency"),
        ("uhd", {"frequency": 800}, "takes I and Q"),
    ],
)
def test_what_cannot_be_real_is_refused(export, pulse, target, options, message):
    with pytest.raises(lc.InputError, match=message):
        export(pulse, target, real=True, **options)


def test_the_band_of_bare_samples_is_measured(export, tmp_path):
    np.save(source := tmp_path / "sweep.npy", np.exp(1j * np.pi * (np.arange(10**5) - 5e4) ** 2 / 10**6))
    with pytest.raises(lc.InputError, match="fold at 0 Hz"):
        export(source, "wav", real=True, frequency=300, sample_rate=8000)
    assert export(source, "wav", real=True, frequency=450, sample_rate=8000).real


def test_a_frequency_that_the_file_cannot_hold_is_noted(export, pulse):
    assert "add --real" in export(pulse, "wav", frequency=1500).notes[0]


def test_reading_back_gives_the_envelope_in_any_stretch(export, tmp_path):
    problem = lc.Problem(lc.random_symbols("qpsk", (9, 16)), [2], carrier_spacing=50, prefix=4, window=4)
    result = lc.design(problem, solver=lc.TRCVE())
    options = {"sample_rate": RATE, "pri": 0.3, "count": 2}
    ideal = np.load(export(result, "npy", **options).path)
    path = export(result, "npy", real=True, frequency=1500, **options).path
    whole, part = (lc.read_samples(path, sample_rate=RATE, frequency="1.5kHz", start=at).samples for at in (0, 15_000))
    assert abs(whole - ideal).max() < 2e-3 * abs(ideal).max()
    assert not whole[ideal == 0].any()
    np.testing.assert_allclose(part, whole[15_000:], atol=1e-9)


@pytest.mark.parametrize(("target", "highest"), [("wav", 2**30 - 1), ("wav24", 715_827_882), ("wav-float", 2**29 - 1)])
def test_a_wav_file_has_no_more_bytes_in_a_second_than_its_header_holds(export, tmp_path, target, highest):
    np.save(source := tmp_path / "x.npy", lc.chu(9))
    assert int.from_bytes(export(source, target, sample_rate=highest).path.read_bytes()[28:32], "little") > 2**32 - 9
    with pytest.raises(lc.InputError, match=f"to {highest:,} Hz"):
        export(source, target, sample_rate=highest + 1)
