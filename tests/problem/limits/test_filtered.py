"""A sidelobe limit after a receive filter, judged by plain convolution."""

import dataclasses
import functools
import json

import numpy as np
import pytest
from receivers import filter_figures, filtered_problem, moving_targets, plain_receiver_finds
from scipy.signal import resample

import lowcrest as lc

RADAR = {"pri": 50e-6, "carrier_frequency": 10e9, "receiver": "mismatched", "cfar": "os"}


@functools.cache
def burst():
    return lc.design(filtered_problem(16, 64, -55, 5, carrier_spacing=20e6 / 64), lc.MinPMEPR(effort=0.3))


def limited(problem, **changes):
    return dataclasses.replace(problem, limits=dataclasses.replace(problem.limits, **changes))


@pytest.mark.parametrize(
    ("carriers", "level_db", "loss_db", "length"), [(64, -42, 0.5, 3), (64, -55, 1, 5), (256, -49, 0.5, 3)]
)
def test_the_level_holds_between_the_lags_within_the_loss(carriers, level_db, loss_db, length):
    result = lc.design(filtered_problem(None, carriers, level_db, 7, loss_db=loss_db, filter_length=length))
    pulse, taps = result.waveform.samples, result.receive_filter
    sidelobe_db, lost_db = filter_figures(pulse, taps, 12.8)
    assert taps.shape == (length * pulse.size,)
    assert np.convolve(pulse, taps)[(pulse.size + taps.size) // 2 - 1] == pytest.approx(1)
    assert (sidelobe_db <= level_db, lost_db <= loss_db, result.pmepr_db < 0.6) == (True, True, True)
    assert result.checks[0].reached_db == pytest.approx(sidelobe_db, abs=0.1)
    assert lc.net_snr(result, receiver="mismatched").snr_db == pytest.approx(-result.played_pmepr_db - lost_db)


def test_it_holds_through_the_transmitter_beside_other_limits():
    taps = np.hamming(15) * np.sinc(np.arange(-7, 8) * 0.35)
    problem = filtered_problem(
        None, 32, -38, 1, filter_length=3, prefix=3, window=1, transmit_filter=taps, converter=True
    )
    result = lc.design(limited(problem, evm=0.1, notches=[lc.Notch(19, 22, 40)]))
    assert all(check.met for check in result.checks)
    assert 0.01 < result.evm <= 0.1
    assert filter_figures(np.convolve(result.waveform.samples, taps), result.receive_filter, 12.8)[0] <= -38
    assert result.played_pmepr_db < 1.5


def test_it_holds_over_a_doppler_span():
    results = [lc.design(filtered_problem(None, 32, -42, 2, filter_length=3, doppler=span)) for span in (0.03, 0)]
    turns = np.exp(2j * np.pi * np.outer(np.linspace(-0.03, 0.03, 5), np.arange(128) / 128))
    worst = [
        max(filter_figures(r.waveform.samples * turn, r.receive_filter, 12.8)[0] for turn in turns) for r in results
    ]
    assert worst[0] <= -42 < worst[1] - 2


def test_a_loops_filter_is_one_period():
    result = lc.design(filtered_problem(None, 32, -50, 3, filter_length=3, loop=True))
    output = np.fft.ifft(np.fft.fft(result.waveform.samples) * np.fft.fft(result.receive_filter))
    fine = abs(resample(np.roll(output, 1), 32 * 128))
    assert fine[0] == pytest.approx(1)
    assert 20 * np.log10(fine[410:-409].max()) <= -50
    with pytest.raises(lc.InputError, match="one period"):
        filtered_problem(None, 32, -50, 3, loop=True)


def test_a_burst_has_one_main_lobe_and_one_power():
    result = burst()
    outputs = np.array([np.convolve(x, h) for x, h in zip(result.waveform.samples, result.receive_filter, strict=True)])
    assert np.all(result.checks[0].met)
    assert 20 * np.log10(abs(outputs - outputs.mean(0)).max()) < -55 + 4
    assert np.ptp(10 * np.log10((abs(result.waveform.samples) ** 2).mean(-1))) < 0.2
    assert not any("main lobe, and" in note for note in result.notes)


def test_a_pulse_and_its_filter_are_the_same_alone_in_a_batch_and_in_a_train():
    problem = filtered_problem(2, 16, -35, 1, filter_length=3)
    batch, train = lc.design(problem), lc.design(dataclasses.replace(problem, train=True, pri=9.0), threads=1)
    alone = lc.design(dataclasses.replace(problem, symbols=problem.symbols[1], reserved=problem.reserved[1]))
    np.testing.assert_array_equal(batch.receive_filter, train.receive_filter)
    np.testing.assert_array_equal(batch.receive_filter[1], alone.receive_filter)


def test_a_weak_moving_target_is_found_beside_a_strong_one_at_rest():
    result = burst()
    for seed in range(6):
        targets = moving_targets(20e6, seed)
        assert plain_receiver_finds(result.waveform.samples, result.receive_filter, 80e6, targets, seed)
        assert seed > 1 or lc.range_doppler(result, targets, seed=seed, **RADAR).detected == (True, True)
    matched = result.waveform.samples[:, ::-1].conj()
    assert not plain_receiver_finds(result.waveform.samples, matched, 80e6, targets, seed)


def test_simulation_finds_a_target_in_clutter_and_says_what_the_filter_needs():
    options = RADAR | {"doppler_window": "blackman-harris", "cfar": "ca"}
    found = lc.range_doppler(burst(), [(1200, 90, 20)], clutter=[(900, 1500, 55)], **options)
    assert found.detected == (True,)
    [note] = lc.range_doppler(burst(), [(300, 140, 70)], **options).notes
    assert "--sidelobe-doppler 9.34e+03Hz" in note
    assert "mismatched" in lc.range_doppler(burst(), [(300, 0, 20)], **options | {"receiver": "matched"}).notes[0]


def test_out_of_reach_the_main_lobe_gives_way_and_notes_say_so():
    limits = lc.Limits(sidelobes=lc.SidelobeLimit(-60, 0.2, loss_db=0.5))
    result = lc.design(
        lc.Problem(lc.random_symbols("qpsk", (2, 1, 16)), [2, 9], limits=limits), lc.MinPMEPR(effort="low")
    )
    pulse = result.waveform.samples[0]
    best = lc.mismatched_filter(pulse, 128, beyond=0.2, loss_db=0.5)
    assert result.checks[0].reached_db[0] == pytest.approx(filter_figures(pulse, best, 25.6)[0], abs=1)
    assert list(result.status) == ["limit-missed"] * 2
    assert any("with one main lobe" in note for note in result.notes)


def test_the_scorecard_gives_every_column_a_filter():
    result = lc.design(filtered_problem(None, 32, -45, 1, filter_length=3))
    card, plain = lc.scorecard(result), result.unreserved.waveform.samples
    best = lc.mismatched_filter(plain, 128, beyond=0.1)
    assert card.designed.peak_sidelobe_db == pytest.approx(result.checks[0].reached_db, abs=0.05)
    assert card.unreserved.peak_sidelobe_db == pytest.approx(filter_figures(plain, best, 12.8)[0], abs=0.7)
    assert card.designed.mismatched_snr_db == pytest.approx(lc.net_snr(result, receiver="mismatched").snr_db)


def test_the_recording_keeps_the_filter(tmp_path):
    path = lc.save_recording(burst(), tmp_path / "burst")
    again = lc.load_recording(path)
    assert "receive_filter" in vars(again)  # Read, not designed again.
    np.testing.assert_array_equal(again.receive_filter, burst().receive_filter)
    assert again.problem.limits.sidelobes == burst().problem.limits.sidelobes
    metadata = json.loads(path.read_text())
    metadata["global"]["lowcrest:receive_filter"]["shape"] = [8, 2560]
    path.write_text(json.dumps(metadata))
    with pytest.raises(lc.InputError, match="receive_filter does not suit"):
        lc.load_recording(path)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"loss_db": None}, "--sidelobe-loss"),
        ({"loss_db": -1}, "at least 0"),
        ({"loss_db": 50}, "at most 20"),
        ({"filter_length": 0.5}, "at least 1"),
        ({"filter_length": 1e9}, "Lower the length"),
        ({"doppler": 1e4}, "Narrow the Doppler span"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(lc.InputError, match=message):
        filtered_problem(None, 32, -40, 0, **options)


def test_slack_that_the_estimate_left_is_traded_for_pmepr_with_a_filter_to_match():
    # The search's estimate is 2 to 3 dB too gloomy for this data, which costs 0.2 dB of PMEPR.
    result = lc.design(filtered_problem(None, 64, -42, 106, loss_db=0.5, filter_length=3))
    sidelobe_db, loss_db = filter_figures(result.waveform.samples, result.receive_filter, 12.8)
    assert sidelobe_db <= -42
    assert loss_db <= 0.5
    assert result.pmepr_db <= 0.6
