"""Finding symbols, in signals that are made without lowcrest."""

import numpy as np
import pytest
import scipy.signal
from foreign import ofdm, qam
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import lowcrest as lc
from lowcrest._files.coding import Coding
from lowcrest._jobs.flatten.following import OPENS, SYMBOLS
from lowcrest._jobs.flatten.intake import Intake
from lowcrest._jobs.flatten.plan import Job
from lowcrest._jobs.flatten.tracking import Tracker, look_ahead

NR = [44, *[36] * 13]
SLOT = lc.Frame.standard("nr", resource_blocks=24, carrier_spacing=30e3)
WIFI = lc.Frame.standard("802.11a")
BAND, WIFI_BAND = range(-144, 144), [*range(-26, 0), *range(1, 27)]


def noise(size, seed=0):
    return np.random.default_rng(seed).normal(size=(size, 2)) @ [1, 1j] / np.sqrt(2)


def job_for(frame, oversampling=1):
    return Job(frame=frame, oversampling=oversampling, limits=lc.Limits(evm=0.1), solver=lc.MinPMEPR())


def pieces(samples, frame, oversampling=1):
    rows = np.asarray(samples, np.complex64).view(np.float32).reshape(-1, 2)
    found = list(Tracker(Intake.of_rows(rows, Coding(rows.dtype)), job_for(frame, oversampling)))
    assert np.array_equal(np.concatenate([block.own for block in found]), rows.view(np.complex64)[:, 0])
    return list(zip(np.cumsum([0, *(block.size for block in found)]).tolist(), found, strict=False))


def bursts(samples, frame, oversampling=1):
    """The first sample, the number of symbols, the first one's number in the frame and the window of each burst."""
    found = []
    for at, block in pieces(samples, frame, oversampling):
        first = 0
        for count, opens in block.pulses[:, [SYMBOLS, OPENS]].tolist():
            found += [[at + block.starts[first], 0, block.plan.phase, block.plan.window]] * opens
            found[-1][1] += count
            first += count
    return list(map(tuple, found))


@pytest.mark.parametrize("cut", [0, 1, 30, 45, 556, 3000, 7679])
def test_a_recording_may_start_and_end_anywhere(cut):
    samples = ofdm(qam(70, 512, BAND), NR)[cut:-100]
    starts = np.cumsum([0, *np.add(NR, 512)]) - cut
    first = int(np.argmax(starts >= -27))  # A symbol needs a quarter of its prefix.
    assert bursts(samples, SLOT) == [(starts[first], 69 - first, first % 14, 0)]


@settings(max_examples=30, deadline=None, derandomize=True, phases=[Phase.generate])
@given(
    size=st.sampled_from([32, 64, 100, 256]),
    prefix=st.integers(8, 24),
    ramp=st.integers(0, 3),
    layout=st.lists(st.tuples(st.integers(1, 90), st.integers(10, 700), st.integers(-3, 3)), min_size=1, max_size=4),
    floor=st.sampled_from([0, 1e-5, 10]),
)
def test_each_burst_is_found_whatever_lies_between(size, prefix, ramp, layout, floor):
    parts, expected = [], []
    for seed, (count, gap, level) in enumerate(layout):
        parts.append(floor * noise(gap, seed))
        expected.append((sum(map(len, parts)), count, 0, ramp))
        parts.append(3.0**level * ofdm(qam(count, size, range(-size // 3, size // 3), seed=seed), prefix, ramp))
    assert bursts(np.concatenate(parts), lc.Frame(fft_size=size, prefix=prefix)) == expected


@pytest.mark.parametrize("carriers", [range(12), range(-72, -60), [5, 6]])
def test_a_narrow_band_does_not_match_by_chance(carriers):
    for seed in range(8):
        samples = ofdm(qam(30, 512, carriers, levels=4, seed=seed), NR)[100:]
        assert bursts(samples, SLOT) == [(456, 29, 1, 0)]


def test_a_first_copy_that_runs_on_by_chance_does_not_shift_the_burst():
    samples = ofdm(qam(10, 64, range(-20, 21)), 16, 3)
    samples[80] = samples[16]
    assert bursts(np.pad(samples, 50), lc.Frame(fft_size=64, prefix=16)) == [(50, 10, 0, 3)]


def test_even_gaps_between_short_bursts_are_no_longer_prefix():
    parts = [np.pad(ofdm(qam(1, 100, range(-33, 33), seed=seed), 17, 1), (9, 0)) for seed in range(6)]
    expected = [(9 + 127 * k, 1, 0, 1) for k in range(6)]
    assert bursts(np.concatenate(parts), lc.Frame(fft_size=100, prefix=17)) == expected


def test_the_grid_runs_on_through_silent_symbols():
    cells = qam(56, 512, BAND)
    cells[np.r_[10:17, 19:30, 31:40]] = 0
    starts = np.cumsum([0, *np.add(NR * 4, 512)])
    expected = [(starts[first], count, first % 14, 0) for first, count in [(0, 10), (17, 2), (30, 1), (40, 16)]]
    assert bursts(ofdm(cells, NR), SLOT) == expected


def test_bursts_that_open_alike_are_timed_as_the_first_was():
    slots = [ofdm(qam(count, 512, BAND, seed=count), NR, 3) for count in (10, 11, 12, 13)]
    given = np.concatenate(
        [np.pad(slot, (0, size - slot.size)) for slot, size in zip(slots, [7680, 7680, 9000, 7680], strict=True)]
    )
    assert bursts(given, SLOT) == [(0, 10, 0, 3), (7680, 11, 0, 3), (15_360, 12, 0, 3), (24_360, 13, 0, 3)]


def test_training_symbols_that_repeat_within_themselves_do_not_mislead():
    short = np.resize(ofdm(qam(1, 64, [-24, -20, -16, -12, -8, -4, 4, 8, 12, 16, 20, 24]), 0), 160)
    long = ofdm(qam(1, 64, WIFI_BAND), 0)[np.arange(-32, 128) % 64]
    packet = np.r_[np.zeros(333), short, long, ofdm(qam(5, 64, WIFI_BAND), 16)]
    assert bursts(np.tile(packet, 2), WIFI) == [(333, 9, 0, 0), (333 + packet.size, 9, 0, 0)]


def test_a_prefix_that_turns_out_longer_leaves_no_symbol_half_done():
    prefixes = [*[16] * 30, 24, *[16] * 10]
    found = bursts(ofdm(qam(41, 64, WIFI_BAND), prefixes), WIFI)
    assert found == [(0, 30, 0, 0), (30 * 80 + 8, 11, 0, 0)]


def test_a_window_before_the_prefix_is_a_ramp_too():
    """As MATLAB's is. It wraps the first symbol's ramp to the end of the waveform."""
    samples = ofdm(qam(28, 512, BAND), NR, 18)
    wrapped = samples[18:].copy()
    wrapped[-18:] += samples[:18]
    assert bursts(wrapped, SLOT) == [(-18, 28, 0, 18)]


def test_a_filter_and_oversampling():
    cells = np.pad(qam(40, 64, WIFI_BAND), [(0, 0), (96, 96)])
    samples = np.convolve(ofdm(cells, 64), scipy.signal.firwin(31, 0.35))
    [(start, count, _, window)] = bursts(samples, WIFI, 4)
    assert count == 40
    assert start + 4 * window / 2 == pytest.approx(15, abs=1)  # The filter's delay.


def test_a_burst_that_ends_a_little_after_a_pulse_has_no_short_one():
    def pulses(count):
        found = pieces(ofdm(qam(count, 512, BAND), NR), SLOT)
        return [size for _, piece in found for size in piece.pulses[:, SYMBOLS]]

    assert (pulses(3), pulses(57), pulses(63)) == ([3], [14, 14, 14, 15], [14, 14, 14, 14, 7])


@pytest.mark.parametrize("frame", [SLOT, WIFI])
def test_no_sample_waits_longer_than_is_stated(frame):
    job, size = job_for(frame), frame.fft_size
    burst = ofdm(qam(60_000 // size, size, range(-20, 20)), frame.prefix)
    rows = np.r_[noise(70_001), burst, np.zeros(90_000), burst[:9000], noise(5)].view(float).reshape(-1, 2)
    asked = handed = 0

    def read(least, _):
        nonlocal asked
        asked += least
        assert min(asked, len(rows)) - handed <= look_ahead(job)
        return rows[asked - least : asked]

    for piece in Tracker(Intake(Coding(rows.dtype), read), job):
        handed += piece.size
    assert handed == len(rows)


def refusal(samples, frame, oversampling=1):
    with pytest.raises(lc.InputError) as error:
        pieces(samples, frame, oversampling)
    return str(error.value)


@pytest.mark.parametrize("ramp", [0, 4])
@pytest.mark.parametrize(
    ("size", "prefix", "told"),
    [
        (256, 32, (512, 32)),
        (256, 32, (128, 32)),
        (256, 32, (256, 16)),
        (256, 32, (256, 31)),
        (256, 32, (256, 33)),
        (256, 32, (256, 64)),
        (256, 16, (256, 200)),
        (600, 45, (512, 36)),
        (64, 16, (2048, 144)),
        (8192, 64, (64, 16)),
    ],
)
def test_a_frame_that_does_not_fit_is_told_the_one_that_would(size, prefix, told, ramp):
    samples = np.r_[np.zeros(500), ofdm(qam(max(12, 8000 // size), size, range(-size // 3, size // 3)), prefix, ramp)]
    assert f"--fft-size {size} --prefix {prefix}." in refusal(samples, lc.Frame(fft_size=told[0], prefix=told[1]))


@pytest.mark.parametrize("frame", [lc.Frame(fft_size=512, prefix=36), lc.Frame(fft_size=1024, prefix=72)])
def test_the_long_prefix_of_a_slot_is_named(frame):
    message = refusal(ofdm(qam(30, 512, range(-144, 0)), NR)[600:], frame)
    assert f"--fft-size 512 --prefix {','.join(map(str, NR))}, or --frame nr" in message


def test_a_signal_wider_than_the_frame():
    narrow = lc.Frame.standard("nr", resource_blocks=20, carrier_spacing=30e3, fft_size=512)
    assert "carriers -144 to 143" in (message := refusal(ofdm(qam(14, 512, BAND), NR), narrow))
    assert "--resource-blocks 24" in message
    assert "--fft-size 256" in refusal(ofdm(qam(14, 256, range(-80, 80)), 64), lc.Frame(fft_size=64, prefix=16), 4)


@pytest.mark.parametrize("snr_db", [5, 15, 25])
def test_a_noisy_capture(snr_db):
    samples = ofdm(qam(140, 512, BAND), NR) / np.sqrt(288)
    samples += noise(samples.size) * 10 ** (-snr_db / 20)
    message = refusal(samples, SLOT)
    assert "repeat after 512" in message
    assert "from the air" in message
    assert abs(int(message.split("about ")[1].split()[0]) - snr_db) <= 3
    assert "repeat after 512" in refusal(samples, WIFI)


def test_a_noisy_capture_of_a_loop_is_not_taken_for_one_long_symbol():
    samples = np.tile(ofdm(qam(14, 512, range(-144, 0)), NR), 5) / 12
    assert "repeat after 512" in refusal(samples + 0.1 * noise(samples.size), SLOT)


@pytest.mark.parametrize("offset", [0.01, -0.2])
def test_a_frequency_offset(offset):
    samples = ofdm(qam(28, 512, BAND), NR)
    message = refusal(samples * np.exp(2j * np.pi * offset * np.arange(samples.size) / 512), SLOT)
    assert f"offset of {offset:+.3f}" in message
    assert "noise" not in message


def test_what_is_no_ofdm():
    assert "No OFDM symbol" in refusal(noise(30_000), WIFI)
    assert "No OFDM symbol" in refusal(np.exp(1e-4j * np.arange(9000) ** 2), SLOT)
    assert "No OFDM symbol" in refusal(np.convolve(noise(20_000), scipy.signal.firwin(301, 0.01)), SLOT)
    assert "silent" in refusal(np.zeros(1000), WIFI)
    assert "silent" in refusal(np.full(1000, -1 - 1j), WIFI)
    assert "one symbol takes 548" in refusal(noise(300), SLOT)


def test_a_wrong_frame_is_refused_long_before_the_end():
    rows, reads = ofdm(qam(100, 256, range(-80, 80)), 32).view(float).reshape(-1, 2), []

    def endless(least, _):
        reads.append(least)
        assert len(reads) < 100
        return np.tile(rows, (-(-least // len(rows)), 1))

    with pytest.raises(lc.InputError, match="--fft-size 256 --prefix 32"):
        list(Tracker(Intake(Coding(rows.dtype), endless), job_for(WIFI)))
