import itertools

import numpy as np
import pytest
import scipy.signal
from recorded import chirp, noise, pmepr_db, rippled, train

import lowcrest as lc
from lowcrest._files.gating import trace
from lowcrest._files.gating.pulses import find_pulses, pulse_design
from lowcrest._files.recordings.recording import Recording, Segment, Span
from lowcrest._receive.captures import ontime
from lowcrest._signal.analytic import analytic, inner_peak


def recording(samples, **fields):
    rows = samples.view(float).reshape(samples.size, -1)
    is_real = np.isrealobj(samples)
    return Recording(format="", size=samples.size, fetch=lambda at, n: rows[at : at + n], is_real=is_real, **fields)


def spans(samples, **fields):
    found = find_pulses(recording(samples, **fields))
    return np.column_stack([found.starts, found.stops])


@pytest.mark.parametrize("oversampling", [0, 1, 4, 16])
@pytest.mark.parametrize(("length", "duty"), [(300, 0.02), (1000, 0.1), (1000, 0.5), (4000, 0.9)])
def test_pulses_15_db_above_the_noise_are_found_whole(oversampling, length, duty):
    pri = round(length / duty)
    for seed, noise_oversampling in itertools.product(range(2), (1, 4)):
        rng = np.random.default_rng([seed, length, oversampling])
        pulses = [noise(rng, length, oversampling) if oversampling else chirp(length) for _ in range(4)]
        lead = seed * (pri - length) // 2
        samples = train(pulses, pri, lead=lead, snr_db=15, seed=seed, noise_oversampling=noise_oversampling)
        expected = lead + pri * np.arange(4)[:, None] + [0, length]
        np.testing.assert_allclose(spans(samples), expected, atol=8 + 2 * oversampling)  # It may start in a fade.


@pytest.mark.parametrize("length", [8, 48, 1001])
def test_edges_in_exact_silence_are_exact(length):
    pulse = chirp(length) * np.r_[0.01, np.ones(length - 2), 0.01]
    assert spans(train([pulse] * 3, 3 * length + 50, lead=77))[1].tolist() == [3 * length + 127, 4 * length + 127]


def continuous():
    rng, time = np.random.default_rng(0), np.arange(20_000)
    for oversampling in (1, 4, 32, 256):
        yield (gaussian := noise(rng, time.size, oversampling))
        yield gaussian.real.copy()
    for period in (30, 3000):
        yield np.cos(np.pi * time / period) + 0j
        yield 1 + np.cos(2 * np.pi * time / period) + 0j
        yield np.sin(2 * np.pi * time / period)
    for tones, oversampling in ((16, 4), (64, 8), (1024, 4)):  # In phase, they look like a train of spikes.
        yield np.tile(np.fft.ifft(np.ones(tones), tones * oversampling), 3)
    for tones, oversampling in ((4, 32), (6, 10), (8, 64)):  # One period has half of its spike at each end.
        yield np.fft.ifft(np.ones(tones), tones * oversampling)
    yield np.hanning(2000) * chirp(2000)
    yield chirp(4000) * np.repeat([1, 0.35], 2000)


def test_continuous_signals_are_not_cut():
    for number, samples in enumerate(continuous()):
        added = 0.1 * samples.std() * noise(np.random.default_rng(number), samples.size)
        for noisy in (samples, samples + (added.real if np.isrealobj(samples) else added)):
            assert spans(noisy).tolist() == [[0, samples.size]], number


def test_pulses_cut_by_the_ends_do_not_spoil_the_interval():
    found = find_pulses(recording(train([chirp(400)] * 5, 1000, snr_db=20)[250:4100]))
    np.testing.assert_allclose(found.counts, [150, 400, 400, 400, 100], atol=2)
    assert found.is_cut.tolist() == [True, False, False, False, True]
    assert found.interval == pytest.approx(1000, abs=1)


def test_a_weak_burst_beside_strong_ones_after_a_start_of_zeros_with_one_pulse_missing():
    weak = noise(np.random.default_rng(0), 1000, 4)
    samples = train([weak, 30 * chirp(1000), 0 * weak, 5 * weak, weak], 5000, lead=2000, snr_db=15)
    samples[:1500] = 0
    found = find_pulses(recording(samples))
    np.testing.assert_allclose(found.starts, [2000, 7000, 17000, 22000], atol=8)
    assert found.interval == pytest.approx(5000, abs=8)


def test_noise_below_one_code_is_no_pulse():
    assert len(spans(np.round(20 * train([chirp(300)] * 3, 9000, lead=99, snr_db=37)))) == 3


@pytest.mark.parametrize("snr_db", [5, 9])
def test_pulses_too_weak_to_find_are_not_passed_over_in_silence(snr_db):
    found = find_pulses(recording(train([chirp(1000)] * 4, 10_000, snr_db=snr_db)))
    assert found.origin == "whole"
    assert "not clearly silence" in found.notes[0]


@pytest.mark.parametrize(
    ("marked", "origin", "note"),
    [
        ([(1000, 1200), (0, 200)], "annotations", None),
        ([(0, 2000)], "power", None),
        ([(0, 200)], "annotations", "50% of the signal lies outside"),
        ([(0, 400), (1000, 1400)], "annotations", "50% of the annotated time is silence"),
        ([(0, 200), (100, 150)], "power", "overlap"),
    ],
)
def test_annotations(marked, origin, note):
    annotated = recording(train([chirp(200)] * 2, 1000), annotations=tuple(Span(*span) for span in marked))
    found = find_pulses(annotated)
    assert found.origin == origin
    assert note in found.notes[0] if note else not found.notes
    assert find_pulses(annotated, gating="power").counts.tolist() == [200, 200]


def test_each_segment_is_searched_by_itself():
    samples = np.concatenate([chirp(200), 0.001 * chirp(100), np.zeros(600)])
    segments = Segment(0, 200, 1), Segment(200, 700, 1), Segment(700, 900, 1)
    assert spans(samples, segments=segments).tolist() == [[0, 200], [200, 300]]


def test_measures_match_numpy_whatever_the_chunk_and_the_block(monkeypatch):
    rng = np.random.default_rng(0)
    pulses = [level * noise(rng, 3000, 2) for level in (1, 2, 1.5)]
    capture = recording(train(pulses, 5000, lead=123))
    for chunk, blocks in ((2**18, 2**22), (700, 500)):
        for module in (trace, ontime):
            monkeypatch.setattr(module, "CHUNK", chunk)
        monkeypatch.setattr(trace, "_MOST_BLOCKS", blocks)
        levels = ontime.OnTime(capture, find_pulses(capture), loop=False, progress=lambda _: None)
        np.testing.assert_allclose(10 * np.log10(levels.pmeprs), [pmepr_db(pulse) for pulse in pulses])
        assert 10 * np.log10(levels.pmepr) == pytest.approx(pmepr_db(np.concatenate(pulses)))
        assert levels.peak_place == abs(capture.read()).argmax()


def test_a_faulty_sample_is_named():
    with pytest.raises(lc.InputError, match=r"samples\[300\] is \(?nan"):
        spans(np.insert(rippled(), 300, np.nan))


@pytest.mark.parametrize("cycles", [3.3, 10, 57.71, 400.5])
def test_a_slice_of_a_tone_has_a_flat_envelope(cycles):
    tone = np.exp(2j * np.pi * cycles * np.arange(1000) / 1000 + 1j)
    np.testing.assert_allclose(analytic(tone.real), tone, atol=0.01)
    assert inner_peak(tone) == pytest.approx(1, abs=1e-3)


def test_one_period_of_a_multisine_is_taken_as_periodic():
    phases = np.random.default_rng(0).random(31)
    tones = np.exp(2j * np.pi * (np.outer(np.arange(1000) / 1000, np.arange(1, 32)) + phases)).sum(1)
    np.testing.assert_allclose(analytic(tones.real), tones, atol=1e-9)


def test_one_pulse_of_a_batch_keeps_its_own_limits():
    cells, limits = lc.random_symbols("qpsk", (2, 2, 1, 8)), lc.Limits(reserved_share=[[0.1, 0.2], [0.3, 0.4]])
    result = lc.design(lc.Problem(cells, [0, 5], limits=limits, prefix=2))
    third = pulse_design(result, 2)
    assert (third.pmepr, third.problem.limits.reserved_share) == (result.pmepr[1, 0], 0.3)


@pytest.mark.parametrize("zeros", [300, 20_000])
@pytest.mark.parametrize(("gap", "level"), [(100, 0.3), (100, 0.5), (100, 1), (1000, 0.2), (1000, 0.5)])
@pytest.mark.parametrize("band", [(1000, 4000), (17_000, 17_500)])
def test_exact_zeros_are_silence_whatever_else_the_capture_holds(zeros, gap, level, band):
    """A sound card's preamble: a chirp, a gap and a weaker burst, all through one band-pass filter."""
    time, gain = np.arange(4000) / 48e3, level * np.sqrt(12e3 / np.ptp(band))
    sweep = scipy.signal.chirp(time, band[0], time[-1], band[1])
    parts = [sweep, np.zeros(gap), gain * np.random.default_rng(gap).normal(size=30_000)]
    sound = np.convolve(np.concatenate(parts), scipy.signal.firwin(255, band, pass_zero=False, fs=48e3))
    found = spans(np.pad(np.round(9000 * sound), zeros)) - zeros
    np.testing.assert_allclose(found[[0, -1], [0, 1]], [127, sound.size - 127], atol=130)
    assert np.diff(found).sum() == pytest.approx(34_000, abs=500)
    assert len(found) == 2 or gap < 255


def test_zeros_around_a_noisy_capture_do_not_make_its_noise_a_pulse():
    samples = np.pad(train([chirp(500)] * 3, 3000, lead=900, snr_db=20), 400)
    np.testing.assert_allclose(spans(samples), 1300 + 3000 * np.arange(3)[:, None] + [0, 500], atol=4)


def test_a_slow_signal_in_few_codes_is_not_cut_where_it_crosses_zero():
    assert len(spans(np.round(12 * np.sin(np.arange(40_000) / 400)))) == 1
