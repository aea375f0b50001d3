import numpy as np
import pytest

import lowcrest as lc
from lowcrest._jobs.multisine.design import multisine

LOW = lc.MinPMEPR(effort="low")


def summed(tones, times):
    signal = np.exp(1j * (2 * np.pi * np.outer(times, tones.frequencies) + tones.phases)) @ tones.amplitudes
    return signal.real if tones.real else signal


@pytest.mark.parametrize(
    ("harmonics", "best"), [([2, 5, 7, 11], 2.04), (2 ** np.arange(8), 2.203), (range(1, 32), 1.393)]
)
def test_the_real_peak_is_lowered_and_not_the_envelope(harmonics, best):
    tones = multisine(harmonics, length=2 * max(harmonics) + 1)
    fine = summed(tones, np.arange(2**15) / 2**15)
    assert tones.crest_factor == pytest.approx(abs(fine).max() / fine.std(), rel=1e-4)
    assert tones.crest_factor < best


@pytest.mark.parametrize("real", [True, False])
def test_three_tones_reach_the_best_on_a_grid_of_all_phases(real):
    harmonics, amplitudes, turns = np.array([3, 1, 4]), np.array([1, 0.7, 0.5]), np.arange(48) / 48
    rows = amplitudes[:, None] * np.exp(2j * np.pi * np.outer(harmonics, np.arange(512) / 512))
    spun = np.exp(2j * np.pi * turns)[:, None]
    every = rows[0] + (spun * rows[1])[:, None] + spun * rows[2]
    best = abs(every.real if real else every).max(-1).min()
    assert 0.98 * best < multisine(harmonics, amplitudes=amplitudes, real=real).peak < 1.001 * best


@pytest.mark.parametrize("real", [True, False])
def test_the_samples_loop_and_hold_the_tones_as_given(real):
    given = {"amplitudes": [3, 0, 1e-3, 2], "sample_rate": 1e6, "length": 1000, "real": real}
    tones = multisine([7e3, 9e3, 2e3, 5e3], **given, solver=LOW)
    assert tones.frequencies.tolist() == [7e3, 9e3, 2e3, 5e3]
    assert tones.amplitudes.tolist() == given["amplitudes"]
    assert tones.samples.dtype == (float if real else complex)
    assert np.tile(tones.samples, 2) == pytest.approx(summed(tones, np.arange(2000) / 1e6))


@pytest.mark.parametrize(("real", "expected"), [(True, 2**0.5), (False, 1)])
def test_one_tone(real, expected):
    assert multisine([5], real=real, phase_steps=4).crest_factor == pytest.approx(expected)


def test_a_narrow_band_is_searched_at_baseband():
    high = multisine("100MHz..106MHz/500kHz", sample_rate=625e6, solver=LOW)
    low = multisine(range(13), real=False, solver=LOW)
    assert high.length == 1250
    assert high.phases.tolist() == low.phases.tolist()
    assert high.crest_factor == pytest.approx(2**0.5 * low.crest_factor, rel=2e-3)


def test_pink_tones_are_nearly_flat_and_no_sweep():
    tones = multisine(range(1, 513), amplitudes="pink", length=2048)
    assert tones.crest_factor_db < 1.7
    # A sweep puts an octave's energy into a part of the period. Noise spreads it over the whole.
    octave = np.fft.ifft(np.fft.fft(tones.samples) * (abs(np.arange(2048) - 384) < 128))
    assert (abs(octave.reshape(8, -1)) ** 2).mean(1).max() < 3 * np.mean(abs(octave) ** 2)


def test_fine_phase_steps_cost_next_to_nothing():
    free, stepped = (multisine(range(24), real=False, phase_steps=steps) for steps in (None, 1024))
    steps = stepped.phases / (2 * np.pi) * 1024
    assert steps == pytest.approx(np.rint(steps), abs=1e-9)
    assert stepped.crest_factor_db < free.crest_factor_db + 0.03


def test_a_third_harmonic_helps_by_a_sixth_and_spends_no_more():
    tones = multisine([1], helpers=[3], helper_share=0.3)
    assert tones.peak == pytest.approx(3**0.5 / 2, rel=1e-3)
    assert tones.amplitudes == pytest.approx([1, 1 / 6], abs=0.02)
    assert tones.wanted_crest_factor == pytest.approx(tones.peak * 2**0.5)


def test_helpers_under_a_budget_are_as_good_as_a_convex_solver_makes_them():
    cvxpy = pytest.importorskip("cvxpy")
    tones = multisine([2, 5, 7, 11], helpers="1..20", helper_share="5%")
    assert tones.helper_share <= 0.05
    assert tones.amplitudes[:4].tolist() == [1] * 4
    angles = 2 * np.pi * np.outer(np.arange(1024) / 1024, tones.harmonics)
    weights, wanted = cvxpy.Variable(32), np.cos(angles[:, :4] + tones.phases[:4]).sum(1)
    peak = cvxpy.norm_inf(wanted + np.hstack([np.cos(angles[:, 4:]), np.sin(angles[:, 4:])]) @ weights)
    best = cvxpy.Problem(cvxpy.Minimize(peak), [cvxpy.norm(weights) <= (4 * 0.05 / 0.95) ** 0.5]).solve("CLARABEL")
    assert tones.peak == pytest.approx(best, rel=3e-3)
    assert tones.wanted_crest_factor < 1.8


def test_the_result_depends_on_neither_threads_nor_scale():
    done = []
    one = multisine("1..12", phase_steps=16, threads=1, seed=3, progress=done.append)
    other = multisine("1..12", phase_steps=16, threads=2, seed=3, amplitudes=1e-30)
    assert one.phases.tolist() == other.phases.tolist()
    assert done == sorted(done)
    assert done[-1] == 1


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"solver": lc.TRCVE()}, "Only MinPMEPR"),
        ({"phase_steps": 1}, "at least 2"),
        ({"helper_share": 0.1}, "no helpers"),
        ({"helpers": [5], "helper_share": 10}, "fraction"),
        ({"helpers": [5_000_001]}, "narrow the band"),
        ({"seed": -1}, "seed"),
    ],
)
def test_refusals(given, message):
    with pytest.raises(lc.InputError, match=message):
        multisine([1, 2], **given)


@pytest.mark.parametrize(("steps", "within"), [(None, 1e-9), (2**40, 1e-8), (1024, 0.01), (4, 1)])
@pytest.mark.parametrize("tones", ["2..30/2", "400..410"])
def test_a_start_at_zero_keeps_the_crest_factor_and_the_steps(tones, steps, within):
    quick = {"phase_steps": steps, "solver": lc.MinPMEPR(effort=0.05)}
    plain, delayed = (lc.multisine(tones, start_at_zero=start, **quick) for start in (False, True))
    assert abs(delayed.samples[0]) <= min(within * delayed.peak, abs(plain.samples[0]) + 1e-9)
    assert delayed.crest_factor == pytest.approx(plain.crest_factor, rel=1e-3)
    assert bool(delayed.notes) == (abs(delayed.samples[0]) > 1e-3 * delayed.rms)
    if steps:
        positions = delayed.phases / (2 * np.pi) * steps
        np.testing.assert_allclose(positions, positions.round(), atol=1e-3)


def test_an_envelope_cannot_start_at_zero():
    with pytest.raises(lc.InputError, match="only a real signal"):
        lc.multisine("1..4", real=False, start_at_zero=True)


@pytest.mark.parametrize(("first", "step", "count"), [(90183, 1000, 20), (241, 1, 60), (37, 3, 60), (641, 8, 20)])
def test_real_tones_peak_no_higher_than_with_the_phases_of_complex_ones(first, step, count):
    harmonics = first + step * np.arange(count)
    real, iq = (lc.multisine(harmonics, real=real) for real in (True, False))
    assert real.crest_factor <= np.sqrt(2) * iq.crest_factor * (1 + 2e-4)


@pytest.mark.parametrize("tones", ["90.183MHz..109.183MHz/1MHz", "90MHz..94MHz/1MHz,100MHz..104MHz/1MHz"])
def test_a_snap_that_spoils_an_even_spacing_names_an_even_list_which_peaks_lower(tones):
    grid = {"sample_rate": 280e6, "length": 2**13, "real": False, "solver": lc.MinPMEPR(effort="low")}
    snapped = lc.multisine(tones, snap=True, **grid)
    even = lc.multisine(snapped.notes[-1].split("--harmonics ")[1].split()[0], harmonics=True, **grid)
    assert even.frequencies == pytest.approx(snapped.frequencies, rel=3e-3)
    assert even.crest_factor < snapped.crest_factor - 0.05
    assert not even.notes
    assert len(lc.multisine([1.2, 3.2, 5.2, 7.2], snap=True).notes) == 1  # These stay even.


@pytest.mark.parametrize(
    "options", [{}, {"phase_steps": 4}, {"phase_steps": 256}, {"start_at_zero": True}, {"helpers": "12..24"}]
)
def test_a_real_tone_at_zero_is_an_offset_of_its_amplitude(options):
    tones = lc.multisine("0..8", amplitudes=[0.7] + [1] * 8, length=2**12, **options)
    turns = np.outer(np.arange(tones.length) / tones.length, tones.harmonics)
    direct = np.cos(2 * np.pi * turns + tones.phases) @ tones.amplitudes
    assert tones.samples == pytest.approx(direct)
    assert direct.mean() == pytest.approx(0.7)
    assert tones.crest_factor == pytest.approx(abs(direct).max() / np.sqrt(np.mean(direct**2)), rel=1e-3)
    assert tones.crest_factor < min(tones.schroeder_crest_factor, 1.75)
    assert tones.helper_share < 0.1001
    assert "start_at_zero" not in options or abs(direct[0]) < 1e-6
