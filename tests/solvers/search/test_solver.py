import dataclasses
import os
import subprocess
import sys

import numpy as np
import pytest
from problems import chu_pulse, dvbt2, multitone, paper_example, random_problem, with_limits

import lowcrest as lc
from lowcrest._solvers.search import solve
from lowcrest._solvers.search.descent.descender import Descender


def at_the_share_of(solver, problem):
    """Both results, with MinPMEPR held to the share that `solver` spent."""
    theirs = lc.design(problem, solver)
    return theirs, lc.design(with_limits(problem, reserved_share=theirs.reserved_share))


@pytest.mark.parametrize("carriers", [6, 8, 10])
def test_it_halves_trcves_pmepr_in_db_at_the_papers_sizes(carriers):
    theirs, ours = at_the_share_of(lc.TRCVE(), random_problem((40, 10, carriers), carriers - 2, oversampling=10))
    assert ours.pmepr_db.mean() <= 0.55 * theirs.pmepr_db.mean()
    # TR-CVE wins only now and then, on a pulse that both leave nearly flat.
    assert (ours.pmepr_db[ours.pmepr > theirs.pmepr] < 0.3).all()
    assert (ours.pmepr > theirs.pmepr).mean() <= 0.05


@pytest.mark.parametrize("carriers", [200, 333, 1000])
def test_it_beats_trcve_by_2_2_db_on_large_problems(carriers):
    theirs, ours = at_the_share_of(lc.TRCVE(), random_problem((8, 1, carriers), carriers // 4))
    assert (theirs.pmepr_db - ours.pmepr_db).mean() >= 2.2


@pytest.mark.parametrize(
    ("shape", "count"), [((60, 10, 6), 4), ((200, 1, 20), 17), ((20, 3, 64), 16), ((2, 1, 1024), 51)]
)
def test_it_is_never_above_trmax(shape, count):
    theirs, ours = at_the_share_of(lc.TRMax(), random_problem(shape, count, modulation="16qam"))
    assert (ours.pmepr_db - theirs.pmepr_db).max() <= 0.02


@pytest.mark.parametrize(("limits", "gain_db"), [({"reserved_share": 0.0138}, 1.5), ({}, 2.6)])
def test_dvbt2(limits, gain_db):
    result = lc.design(dvbt2("8K", 12, **limits))
    assert 10 * np.log10(result.initial_pmepr / result.pmepr).mean() >= gain_db


@pytest.mark.parametrize(("carriers", "oversampling", "count"), [(1024, 4, 12), (1500, 5, 20), (4099, 4, 30)])
def test_the_active_set_comes_near_the_certified_bound(carriers, oversampling, count):
    problem = random_problem((6, 1, carriers), count, oversampling=oversampling, reserved_share=0.01)
    result = lc.design(problem, lc.MinPMEPR(effort="low"))
    assert (result.iterations <= 37).all(), "these steps are not the active set's"
    assert (result.reserved_share <= 0.01).all()
    possible = np.log(result.initial_pmepr / lc.pmepr_lower_bound(problem)).sum()
    assert np.log(result.initial_pmepr / result.pmepr).sum() >= 0.9 * possible


def test_pulses_with_and_without_an_active_set_can_share_a_batch():
    shares = np.array([0.01, 0.6, 0.02, 0.5])
    problem, solver = random_problem((4, 1, 1024), 12, reserved_share=shares), lc.MinPMEPR(effort="low")
    together = lc.design(problem, solver, threads=1).waveform.symbols
    for i, share in enumerate(shares):
        alone = lc.Problem(
            problem.symbols[i], problem.reserved[i], oversampling=4, limits=lc.Limits(reserved_share=share)
        )
        np.testing.assert_array_equal(lc.design(alone, solver).waveform.symbols, together[i])


@pytest.mark.parametrize(("tones", "most_db"), [(24, 0.95), (64, 0.70), (101, 0.70), (401, 0.50)])
def test_phase_only(tones, most_db):
    cells = lc.design(multitone(tones), seed=tones).waveform.symbols
    np.testing.assert_allclose(abs(cells), 1, rtol=1e-14)
    assert 10 * np.log10(lc.pmepr(lc.Waveform(cells, oversampling=64).samples)) <= most_db


def test_phase_only_on_log_spaced_tones_with_a_profile_beats_schroeder():
    tones = np.unique(np.geomspace(1, 199, 30).astype(int))
    profile = np.zeros(200)
    profile[tones] = tones**-0.3
    result = lc.design(lc.Problem(np.zeros((1, 200)), tones, limits=lc.Limits(amplitude=(profile, profile))))
    np.testing.assert_allclose(abs(result.waveform.symbols[0]), profile, rtol=1e-14)
    assert result.continuous_pmepr < 0.7 * lc.continuous_pmepr(lc.schroeder(profile))


@pytest.mark.parametrize("share", [0.07, 0.1, 0.11, 0.14])
def test_every_seed_finds_the_same_minimum_of_a_tiny_problem(share):
    problem = paper_example(limits=lc.Limits(reserved_share=share))
    assert np.ptp([lc.design(problem, seed=seed).pmepr_db for seed in range(12)]) < 0.005


def test_the_default_budget_is_applied_and_stated():
    # With room to grow, one huge reserved tone would drive the PMEPR towards 1.
    result = lc.design(lc.Problem([[1, 0, 1, 1j, 0, 0]], [5]))
    assert result.default_share == 0.25
    assert result.reserved_share <= 0.25
    assert "no more power than" in result.notes[0]
    for limits in ({"reserved_share": 0.9}, {"amplitude": (0, 5)}):
        assert lc.design(paper_example(limits=lc.Limits(**limits))).default_share is None
    with pytest.raises(lc.InputError, match="lower amplitude contradicts the default budget"):
        lc.design(paper_example(limits=lc.Limits(amplitude=(2, np.inf))))


def test_more_effort_buys_a_lower_pmepr():
    problem = random_problem((20, 4, 64), 48)
    low, normal, high = (lc.design(problem, lc.MinPMEPR(effort=effort)) for effort in ("low", "normal", 4))
    assert (low.pmepr <= low.initial_pmepr).all()
    assert low.pmepr.mean() > normal.pmepr.mean() > high.pmepr.mean()


@pytest.mark.parametrize("seconds", [1e-9, 0.2])
def test_a_time_limit_returns_a_feasible_best_so_far(seconds):
    problem = random_problem((30, 8, 512), 128, amplitude=(0.1, 2), reserved_share=0.2)
    result = lc.design(problem, lc.MinPMEPR(effort=1000, time_limit=seconds))
    assert (result.status == "time-limit").all()
    assert (result.reserved_share <= 0.2).all()
    assert (abs(result.waveform.symbols[problem.reserved]) >= 0.1).all()
    assert (result.pmepr <= result.initial_pmepr * (1 + 1e-6)).all()


def test_a_time_limit_that_is_not_reached_changes_nothing():
    problem = random_problem((3, 2, 12), 6)
    limited, free = lc.design(problem, lc.MinPMEPR(time_limit=1e6)), lc.design(problem)
    np.testing.assert_array_equal(limited.waveform.symbols, free.waveform.symbols)
    np.testing.assert_array_equal(limited.status, free.status)


@pytest.mark.parametrize("carriers", [211, 1009])
def test_a_prime_count_is_designed_on_its_own_samples(carriers):
    problem = random_problem((3, 1, carriers), carriers // 10, reserved_share=0.03)
    assert (lc.design(problem).pmepr_db - 10 * np.log10(lc.pmepr_lower_bound(problem))).max() < 0.02


@pytest.mark.parametrize(
    ("shape", "count", "share"), [((30, 10, 6), 4, 0.47), ((30, 1, 48), 12, 0.25), ((2, 150, 16), 3, 0.2)]
)
def test_converged_means_that_more_effort_gains_little(shape, count, share):
    problem = random_problem(shape, count, reserved_share=share)
    most = lc.design(problem, lc.MinPMEPR(effort=6)).pmepr_db
    results = [lc.design(problem, lc.MinPMEPR(effort=effort)) for effort in ("low", 0.1, 1)]
    gains = np.concatenate([(result.pmepr_db - most)[result.status == "converged"] for result in results])
    assert gains.size
    assert gains.max() < 0.1


def test_a_multitone_never_claims_to_have_converged():
    assert lc.design(multitone(24)).status == "effort-spent"


@pytest.mark.parametrize(
    "problem",
    [
        random_problem((3, 2, 24), 12, reserved_share=0.4),
        random_problem((200, 16), 4, reserved_share=0.2),
        random_problem((4, 16), 8, amplitude=(1, 1)),
        multitone(16),
        chu_pulse(limits=lc.Limits(reserved_share=0.47, sidelobes=lc.SidelobeLimit(-17, 60e-9))),
    ],
    ids=["batch", "long", "rough", "multitone", "limited"],
)
def test_the_planned_work_is_neither_overrun_nor_left_far_from_done(problem, monkeypatch):
    seen, call = [], Descender.__call__

    def watched(self, *args, **options):
        ends = call(self, *args, **options)
        seen.append(self.run.done.mean())
        return ends

    monkeypatch.setattr(Descender, "__call__", watched)
    lc.design(problem, threads=1)
    assert (np.diff(seen) > -1e-9).all()
    assert 0.5 < seen[-1] < 1.01


@pytest.mark.parametrize(
    "options",
    [
        {"limits": lc.Limits(reserved_share=0.2)},
        {"limits": lc.Limits(reserved_share=0.2), "prefix": 8, "converter": True},
        {"limits": lc.Limits(reserved_share=0.2, notches=[lc.Notch(40, 41, 10)])},
    ],
    ids=["bare", "chain", "limit"],
)
def test_a_time_limit_stops_a_long_frame_on_every_path(options):
    problem = lc.Problem(lc.random_symbols("qpsk", (200, 64)), range(0, 64, 5), oversampling=4, **options)
    result = lc.design(problem, lc.MinPMEPR(effort=1000, time_limit=0.1))  # Unstopped, this takes many minutes.
    assert result.status == "time-limit"
    assert result.reserved_share <= 0.2


def test_without_the_compiler_it_says_why():
    program = "import lowcrest as lc; lc.design(lc.Problem([[1, 0]], [1]))"
    environment = {**os.environ, "NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run([sys.executable, "-c", program], env=environment, capture_output=True, text=True)
    assert "InputError: NUMBA_DISABLE_JIT is set" in done.stderr


def test_a_cut_short_search_does_not_prefer_an_answer_from_coarser_samples(monkeypatch):
    problem = dataclasses.replace(random_problem((6, 40), 10, reserved_share=0.25), prefix=5, converter=True)
    monkeypatch.setattr(solve, "rising_efforts", lambda effort: [0.02, 1.0])  # It never gets to an effort of 2.
    limited = lc.design(problem, lc.MinPMEPR(effort=2, time_limit=1e6))
    assert limited.status == "time-limit"
    assert limited.played_pmepr_db <= lc.design(problem).played_pmepr_db + 0.01
