"""Captures are made by a brute-force sum of sincs, which shares nothing with the alignment."""

import numpy as np
import pytest
import scipy.signal

import lowcrest as lc
from lowcrest._results.multisine import Multisine

RATE = 6.4e6


@pytest.fixture
def frame(by_hand):
    """416 samples at RATE."""
    return by_hand(shape=(5, 16), oversampling=4, prefix=4, window=4)


def received(samples, size, delays, *, ratio=1.0, frequency=0.0, gain=1.0):
    """`delays` are in the capture's samples, and `frequency` in cycles a sample."""
    total = np.zeros(size, complex)
    for delay in delays:
        near = np.arange(max(0, int(delay) - 200), min(size, int(delay + ratio * samples.size) + 200))
        copy = np.sinc(np.subtract.outer((near - delay) / ratio, np.arange(samples.size))) @ samples
        total[near] += gain * copy * np.exp(2j * np.pi * frequency * (near - delay))
    return total


def noise(size, rms, seed=0):
    return np.random.default_rng(seed).normal(0, rms / 2**0.5, (size, 2)) @ [1, 1j]


@pytest.mark.parametrize(("ratio", "frequency"), [(1, 0), (1.37, -0.11), (0.8, 0.003), (3, 0.3)])
def test_known_impairments_are_undone(frame, ratio, frequency):
    delays, gain = [100.3, 2000.71, 70_000.5], 0.02 * np.exp(2j)
    capture = received(frame.waveform.samples, 72_000, delays, ratio=ratio, frequency=frequency, gain=gain)
    found = lc.verify(capture, frame, sample_rate=ratio * RATE)
    np.testing.assert_allclose(found.delays * ratio * RATE, delays, atol=1e-3)
    np.testing.assert_allclose(found.frequency_offsets / (ratio * RATE), frequency, atol=1e-7)
    np.testing.assert_allclose(found.gains_db, 20 * np.log10(0.02), atol=1e-3)
    np.testing.assert_allclose(found.phases, 2, atol=2e-3)
    assert found.evm < 1e-3
    assert found.design_pmepr_db == pytest.approx(frame.played_pmepr_db, abs=0.01)
    assert found.pmepr_growth_db == pytest.approx(0, abs=0.01)
    assert found.clock_ppm is None or abs(found.clock_ppm) < 1


@pytest.mark.parametrize("snr_db", [3, 30])
def test_noise_is_the_evm_and_a_quarter_of_it_is_in_band(frame, snr_db):
    sent, evm = frame.waveform.samples, 10 ** (-snr_db / 20)
    rms = np.sqrt(np.mean(abs(sent) ** 2))
    capture = received(sent, 9000, 0.4 + 1000 * np.arange(9), frequency=0.01) + noise(9000, evm * rms)
    found = lc.verify(capture, frame, sample_rate=RATE)
    assert (found.delays.size, found.clock_ppm) == (9, None)
    assert (found.evm, found.in_band_evm) == pytest.approx((evm, evm / 2), rel=0.05)


def test_an_amplifier_cuts_the_peaks_and_spreads_the_spectrum(by_hand):
    cells = np.pad(lc.random_symbols("qpsk", (1, 40)), ((0, 0), (12, 12)))
    result = by_hand(cells=cells, oversampling=8, loop=True)
    sent = result.waveform.samples
    bent = sent / (1 + abs(sent / (1.3 * sent.std())) ** 4) ** 0.25
    found = lc.verify(np.tile(bent, 4)[100:], result, sample_rate=51.2e6)
    gain = np.vdot(sent, bent) / np.vdot(sent, sent)
    lines = abs(np.fft.fft(bent)) ** 2
    np.testing.assert_allclose(found.delays * 51.2e6, [412, 924, 1436], atol=0.05)
    assert found.evm == pytest.approx(np.linalg.norm(bent / gain - sent) / np.linalg.norm(sent), rel=0.02)
    assert found.pmepr_growth_db == pytest.approx(10 * np.log10(lc.pmepr(bent) / lc.pmepr(sent)), abs=0.03)
    assert found.out_of_band_db == pytest.approx(10 * np.log10(lines[20:-20].sum() / lines.sum()), abs=0.1)
    neighbour = max(lines[24:64].sum(), lines[-64:-24].sum())
    assert found.adjacent_db == pytest.approx(10 * np.log10(neighbour / (lines.sum() - lines[20:-20].sum())), abs=0.1)
    assert found.design_out_of_band_db < found.out_of_band_db - 20


def test_a_clock_offset_is_measured_and_undone(by_hand):
    result = by_hand(shape=(12, 16), oversampling=4, prefix=4, window=4)
    capture = received(result.waveform.samples, 1200, [77.7], ratio=1 + 200e-6) + noise(1200, 0.01)
    found = lc.verify(capture, result, sample_rate=RATE)
    assert (found.clock_ppm, found.delays[0] * RATE) == pytest.approx((200, 77.7), abs=3)
    assert found.evm < 0.004


@pytest.mark.parametrize("kind", ["chirp", "chu", "tone", "two tones"])
def test_signals_whose_delay_and_frequency_are_hard_to_tell_apart(tmp_path, kind):
    steps = np.arange(300)
    sent = {
        "chirp": np.exp(1j * np.pi * (steps - 150) ** 2 / 1200),
        "chu": lc.Waveform([lc.chu(75)], oversampling=4).samples,
        "tone": np.ones(300, complex),
        "two tones": 1 + np.exp(0.3j * steps),
    }[kind]
    np.save(tmp_path / "sent.npy", sent)
    capture = received(sent, 2000, [-120, 500.25, 1400.25], frequency=-0.07) + noise(2000, 0.02)
    found = lc.verify(capture, tmp_path / "sent.npy", sample_rate=1e6, played_rate=1e6)
    np.testing.assert_allclose(found.delays * 1e6, [500.25, 1400.25], atol=0.1)
    assert found.evm < 0.025


def test_a_train_is_compared_whole_and_the_noise_between_its_pulses_is_not(by_hand, tmp_path):
    train = by_hand(shape=(4, 2, 16), oversampling=4, train=True, pri=1000 / RATE, transmit_filter=[0.5, 1, 0.5])
    written = lc.export(train, tmp_path / "train.npy", apply_filter=True, count=3)
    sent = np.load(written.path)
    found = lc.verify(np.pad(sent, 31) + noise(sent.size + 62, 0.1), train, sample_rate=RATE, repeats=2)
    np.testing.assert_allclose(found.delays * RATE, [31, 4031], atol=0.02)
    assert found.evm == pytest.approx(0.1 / np.sqrt(np.sum(abs(sent) ** 2) / (12 * 130)), rel=0.07)
    assert found.design_pmepr_db == pytest.approx(10 * np.log10(written.played_pmepr), abs=0.02)
    assert "first 2 repeats" in found.notes[-1]


@pytest.mark.parametrize("ratio", [1, 1.37])
def test_a_trains_frequency_is_not_mistaken_by_its_repetition_frequency(by_hand, ratio):
    train, rate = by_hand(shape=(4, 2, 6), train=True, pri=1e-3), 3e6 * ratio
    pulses = train.waveform.samples
    for offset in (-7300, 30, 600, 41_250):
        size, turns = round(12_500 * ratio), offset / rate
        starts = (200.3 + 3000 * np.arange(4)) * ratio
        capture = sum(received(pulse, size, [at], ratio=ratio) for pulse, at in zip(pulses, starts, strict=True))
        found = lc.verify(capture * np.exp(2j * np.pi * turns * np.arange(size)), train, sample_rate=rate)
        assert (found.frequency_offsets[0], found.evm < 2e-3) == (pytest.approx(offset, abs=0.1), True)
        assert not any("multiple" in note for note in found.notes)
    noisy = lc.verify(capture + noise(size, 0.7), train, sample_rate=rate)
    assert "wrong by a multiple of 1 kHz" in noisy.notes[-1]


def test_a_real_multisine_that_is_switched_off_midway():
    harmonics, phases = np.array([2, 5, 7, 11]), np.array([0.1, 1, 3, 2])
    arrays = {"harmonics": harmonics, "amplitudes": np.ones(4), "phases": phases, "is_helper": np.zeros(4, bool)}
    tones = Multisine(**arrays, sample_rate=48e3, length=480, real=True, phase_steps=None, seed=0, notes=())
    times = np.arange(2400) / 44.1e3 - 1e-3
    capture = -0.5 * np.cos(2 * np.pi * np.outer(times, tones.frequencies) + phases).sum(1) * (times < 0.038)
    found = lc.verify(capture, tones, sample_rate=44.1e3)
    np.testing.assert_allclose(found.delays, [1e-3, 11e-3, 21e-3], atol=1e-8)
    assert (found.real, found.evm < 1e-6, found.frequency_offsets.any()) == (True, True, False)
    assert found.pmepr_db == pytest.approx(tones.crest_factor_db, abs=0.02)


def test_an_oscilloscopes_capture_at_an_intermediate_frequency(frame):
    capture = received(frame.waveform.samples, 3000, [200.5], ratio=4, frequency=0.25).real
    found = lc.verify(capture, frame, sample_rate=4 * RATE)
    assert (found.frequency_offsets[0], found.gains_db[0]) == pytest.approx((RATE, 0), rel=1e-6, abs=0.01)
    assert found.evm < 0.01


def test_swapped_i_and_q_and_a_narrow_capture_are_named(frame):
    sent = scipy.signal.resample(np.pad(frame.waveform.samples, 792), 400)
    found = lc.verify(sent.imag + 1j * sent.real, frame, sample_rate=RATE / 5)
    assert ["outside the capture's band" in found.notes[0], "I and Q are swapped" in found.notes[1]] == [True, True]


@pytest.mark.parametrize(
    ("kind", "message"),
    [("other", "not in the capture"), ("noise", "not in the capture"), ("zeros", "not in the"), ("cut", "never whole")],
)
def test_no_figure_is_given_for_what_is_not_there(frame, kind, message):
    other = lc.Waveform(lc.random_symbols("qpsk", (50, 16), seed=5), oversampling=4, prefix=4, window=4).samples
    cut = frame.waveform.samples[:380]
    capture = {"other": other, "noise": noise(3000, 1), "zeros": np.zeros(900, complex), "cut": cut}[kind]
    with pytest.raises(lc.InputError, match=message):
        lc.verify(capture, frame, sample_rate=RATE)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"band": (2.44e9, 2.46e9)}, "from the centre"),
        ({"band": (1e6, -1e6)}, "must be \\(low, high\\)"),
        ({"sample_rate": RATE / 20}, "cannot hold the design's band"),
        ({"sample_rate": None}, "no sample rate"),
    ],
)
def test_refusals(frame, options, message):
    with pytest.raises(lc.InputError, match=message):
        lc.verify(frame.waveform.samples, frame, **{"sample_rate": RATE} | options)
