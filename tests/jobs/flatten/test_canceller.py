"""Flattening with no frame, judged by meters that share no code with it."""

import io
import itertools
import runpy
from pathlib import Path

import numpy as np
import pytest
from foreign import cells_of, evm, ofdm, qam
from modems import emission_db, envelope_db, error_ratio, hf_modem, nr, two_carriers
from problems import noise

import lowcrest as lc
from lowcrest._base.jit.buffers import guarded
from lowcrest._files.coding import Coding
from lowcrest._jobs.flatten.canceller import Unframed
from lowcrest._jobs.flatten.intake import Intake
from lowcrest._jobs.flatten.stream import Pipeline

NR = nr(4, seed=3)


def flat(samples, evm=None, **options):
    return lc.flatten(samples, limits=lc.Limits(evm=evm), threads=1, **options)


def packets(count, gap):
    band = [*range(-26, 0), *range(1, 27)]
    return np.concatenate([np.r_[ofdm(qam(12, 64, band, seed=seed), [16]), np.zeros(gap)] for seed in range(count)])


@pytest.mark.parametrize(
    ("given", "budget", "most_db", "outside"),
    [
        (NR, 0.07, 6.35, (10.82 / 61.44, 0.5)),
        (NR[5000:100_000], 0.07, 6.6, (10.82 / 61.44, 0.5)),
        (two_carriers(2, seed=4), 0.07, 6.55, (20.82 / 122.88, 0.5)),
        (hf_modem(600, seed=5), 0.14, 4.96, (2600 / 8000, 0.5)),
        (hf_modem(300, seed=6), 0.3, 3.2, (2450 / 8000, 0.5)),
    ],
    ids=["nr", "cut from a longer one", "two carriers", "hf modem", "the skirts of a modem that is clipped hard"],
)
def test_a_filtered_signal_falls_and_keeps_its_emission(given, budget, most_db, outside):
    result = flat(given, budget)
    made, error = result.samples, error_ratio(result.samples, given)
    assert envelope_db(made) <= most_db
    assert 0.85 * budget < error <= budget
    assert result.evm == pytest.approx(error, rel=1e-3)
    assert emission_db(made, outside) < emission_db(given, outside) + 1


@pytest.mark.parametrize("lowest", [-306, -60, 174])
def test_a_weak_user_stays_within_the_budget(lowest):
    given = nr(6, weak=(carriers := np.arange(lowest, lowest + 132)))
    made = flat(given, 0.03).samples
    sent, received = (cells_of(each, 2048, [176, *[144] * 13], 84, 60)[:, 1024 + carriers] for each in (given, made))
    assert 0.02 < evm(received, sent) <= 0.03


def test_the_correction_follows_a_band_that_moves():
    turn = np.exp(2j * np.pi * 0.25 * np.arange(30_000))
    given = np.r_[NR[:30_000] * turn, NR[30_000:60_000] / turn]
    change = flat(given, 0.1).samples - given
    assert emission_db(change[:27_000], (-0.5, 0)) < -100
    assert emission_db(change[33_000:], (0, 0.5)) < -100


@pytest.mark.parametrize("gap", [20, 680, 70_000])
def test_silence_stays_silent_and_every_packet_falls(gap):
    given = packets(60_000 // (gap + 960) + 3, gap)
    result, is_gap = flat(given, 0.1), np.arange(given.size) % (960 + gap) >= 960
    assert not result.samples[is_gap].any()
    assert envelope_db(result.samples) + 10 * np.log10(1 - is_gap.mean()) < 6


def test_filtered_bursts_keep_their_emission():
    given = np.concatenate([np.r_[nr(1, seed=seed)[:], np.zeros(9000)] for seed in range(3)])
    made = flat(given, 0.07).samples
    assert not made[given == 0].any()
    assert emission_db(made, (0.18, 0.5)) < -120


def test_the_last_samples_of_a_burst_share_the_budget_of_the_rest():
    given = np.r_[np.roll(NR, 73_400 - abs(NR).argmax())[:73_500], np.zeros(50_000)]
    assert abs(flat(given, 0.07).samples).max() < 10 ** (6.3 / 20) * NR.std()


@pytest.mark.parametrize("level", [0.3, 0.1, 0.03, 1e-3])
def test_a_quiet_stretch_keeps_its_own_evm(level):
    given = NR.copy()
    for start in range(10_000, 120_000, 20_000):
        given[start : start + 3000] *= level
    made = flat(given, 0.07).samples
    assert all(error_ratio(made[at : at + 3000], given[at : at + 3000]) < 0.07 for at in range(10_000, 120_000, 20_000))


def test_both_sides_of_a_biased_signal_fall():
    swing = ofdm(qam(500, 128, np.arange(1, 50), levels=4), [16]).real
    made = flat(swing + 40, 0.1).samples - 40
    assert made.max() < 0.75 * swing.max()
    assert made.min() > 0.75 * swing.min()
    assert abs(made.mean() - swing.mean()) < 0.01
    assert error_ratio(made, swing) <= 0.1


def test_a_real_signal_stays_between_its_own_extremes_and_a_held_value_is_no_silence():
    given = np.maximum(ofdm(qam(100, 128, np.arange(1, 60, 2)), [16]).real, 0)
    made = flat(given, 0.1).samples
    assert -1e-12 < made.min() < made.max() < 0.9 * given.max()
    assert flat(np.repeat(qam(1, 200, range(-100, 100), levels=4)[0], 40), 0.1).silent_samples == 0


@pytest.mark.parametrize("seed", range(12))
def test_no_signal_gets_a_higher_peak_or_more_than_its_budget(seed):
    rng = np.random.default_rng(seed)
    times, budget = np.arange(int(10 ** rng.uniform(2, 4.6))), 10 ** rng.uniform(-2.5, -0.5)
    given = [
        np.exp(5j * np.sin(0.01 * times)),
        np.exp(0.3j * times) + np.exp(1.1j * times),
        noise(times.size),
        flat(NR[: times.size + 500], 0.15).samples,
        np.repeat(rng.choice([-1, 1, 1j, -1j], times.size), 3),
        rng.standard_cauchy(times.size) + 0j,
    ][seed % 6] * 10 ** rng.uniform(-9, 9)
    made = flat(given, budget).samples
    before, after = (envelope_db(np.pad(each, 999)) + 20 * np.log10(np.linalg.norm(each)) for each in (given, made))
    assert after <= before + 0.01
    assert error_ratio(made, given) <= budget


@pytest.mark.parametrize("rms", [5, 15])
def test_rounding_to_integers_counts_in_the_budget(rms):
    given = np.rint(rms * (audio := hf_modem(200)) / audio.std()).astype(np.int8)
    made = flat(given, 0.1).samples
    assert made.dtype == np.int8
    assert 0.07 < error_ratio(made.astype(float), given.astype(float)) <= 0.1


@pytest.mark.parametrize("target", [4.5, 7])
@pytest.mark.parametrize("given", [NR, np.r_[NR[:80_000], 0.7 * NR], hf_modem(300)], ids=["nr", "two levels", "real"])
def test_a_target_is_reached_and_not_by_far(given, target):
    result = flat(given.astype(np.complex64 if np.iscomplexobj(given) else np.float32), pmepr_db=target)
    assert target - 0.2 < envelope_db(result.samples) <= target
    assert result.status == "flattened"


def test_a_target_takes_no_more_evm_than_a_budget_that_reaches_it():
    assert flat(NR, pmepr_db=flat(NR, 0.08).played_pmepr_db).evm < 0.08
    assert np.array_equal(flat(NR, pmepr_db=14).samples, NR)


def test_a_cap_that_is_too_low_is_kept_and_the_miss_is_told():
    result = flat(NR, 0.03, pmepr_db=5)
    assert (result.status, result.evm <= 0.03, 7 < result.played_pmepr_db < 8.2) == ("limit-missed", True, True)
    assert "target of 5 dB" in " ".join(result.notes)


@pytest.mark.parametrize("options", [{"limits": lc.Limits(evm=0.1)}, {"limits": lc.Limits(), "pmepr_db": 6}])
def test_a_pipe_gives_the_samples_of_an_array_whatever_the_reads_and_threads(options):
    given = np.r_[NR, np.zeros(30_000), NR[::-1]].astype(np.complex64)
    expected = lc.flatten(given, threads=1, **options).samples.tobytes()
    for most, threads in (9000, 2), (2**21, 3):
        source, sizes = io.BytesIO(given.tobytes()), itertools.cycle(np.random.default_rng(0).integers(1, most, 99))
        intake = Intake.of_pipe(lambda to, s=source, n=sizes: s.readinto(to[: next(n)]), Coding.named("cf32_le"))
        stream, made = Pipeline(intake, Unframed(threads=threads, **options)), []
        stream.send(lambda rows, made=made: made.append(rows.tobytes()))
        assert b"".join(made) == expected


def test_the_kernels_stay_inside_their_buffers():
    given = packets(70, 500).astype(np.complex64)
    with guarded():
        made = flat(given, 0.01).samples
    assert np.array_equal(made, flat(given, 0.01).samples)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "Nothing may change"),
        ({"pmepr_db": -1}, "above 0"),
        ({"pmepr_db": 6, "idle": True}, "idle needs a frame"),
        ({"pmepr_db": 6, "solver": lc.ClipFilter()}, "solver needs a frame"),
        ({"limits": lc.Limits(evm=0.1, reserved_share=0.0)}, "reserved_share needs a frame"),
        ({"limits": lc.Limits(evm={"qpsk": 0.1})}, "constellation needs a frame"),
        ({"pmepr_db": 6, "frame": lc.Frame(fft_size=64, prefix=16)}, "with no frame"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(lc.InputError, match=words):
        lc.flatten(NR, **options)


def test_the_example_modem_decodes_every_bit():
    modem = runpy.run_path(str(Path(__file__).parents[3] / "examples" / "sound_modem.py"))
    wrong, error = modem["receive"](flat(modem["send"](), 0.12).samples)
    assert (wrong, 0.1 < error < 0.13) == (0, True)


def test_the_command_reaches_a_target_or_exits_with_3(cli, tmp_path):
    (given := NR[:40_000].astype(np.complex64)).tofile(source := tmp_path / "in.cf32")
    cli("flatten", source, "--pmepr", "6.5dB", "-o", tmp_path / "met.cf32")
    assert 6.2 < envelope_db(np.fromfile(tmp_path / "met.cf32", np.complex64)) <= 6.5
    cli("flatten", source, "--pmepr", "6.5dB", "--evm", "2%", "-o", tmp_path / "missed.cf32", code=3)
    assert error_ratio(np.fromfile(tmp_path / "missed.cf32", np.complex64), given) <= 0.02
    assert "--reserved needs a frame" in cli("flatten", source, "--evm", "5%", "--reserved", "idle", code=2).err
