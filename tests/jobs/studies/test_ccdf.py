import itertools
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import binomtest, chisquare

import lowcrest as lc
from lowcrest._jobs.studies.ccdf import Ccdf
from lowcrest._jobs.studies.trials import Experiment

QUICK = [lc.TRCVE(iterations=10)]


def experiment(**changes):
    fields = {"carriers": 5, "symbols": 3, "informative": 2, "reserved": None, "modulation": "qpsk", "oversampling": 10}
    return Experiment(solvers=(), reserved_share=None, seed=0, **fields | changes)


def test_trials_are_uniform_over_partitions_and_data():
    problem = experiment().problem(range(4000))
    assert (problem.reserved == problem.reserved[:, :1]).all()
    pairs = Counter(tuple(np.flatnonzero(~mask[0])) for mask in problem.reserved)
    assert set(pairs) == set(itertools.combinations(range(5), 2))
    data = Counter(problem.symbols[~problem.reserved].round(9))
    assert set(data) == {1, -1, 1j, -1j}
    assert min(chisquare(list(counts.values())).pvalue for counts in (pairs, data)) > 0.001


def test_each_trial_is_what_design_gives_for_its_pulse():
    curves = lc.pmepr_ccdf(QUICK, carriers=5, symbols=3, reserved=[0, 3], modulation="16qam", trials=9)
    batch = experiment(reserved=(0, 3), modulation="16qam").problem(range(9))
    for trial, cells in enumerate(batch.symbols):
        result = lc.design(lc.Problem(cells, [0, 3], oversampling=10), solver=QUICK[0])
        assert curves["tr-cve"].pmepr[trial] == pytest.approx(result.pmepr)
        assert curves["tr-cve"].reserved_share[trial] == pytest.approx(result.reserved_share)
        assert curves["undesigned"].pmepr[trial] == pytest.approx(result.initial_pmepr)


def test_three_bpsk_tones_have_their_known_distribution():
    """Half of the eight codes are Barker's, with a PMEPR of 5/3. The others peak at 3."""
    curve = lc.pmepr_ccdf(QUICK, carriers=4, symbols=1, reserved=[3], modulation="bpsk", trials=2000)["undesigned"]
    found = curve.exceeding([2.2, 3, 4.8], confidence=0.999)
    assert np.all((found.lower <= [1, 0.5, 0]) & (found.upper >= [1, 0.5, 0]))


@pytest.fixture(scope="module")
def all_solvers():
    return lc.pmepr_ccdf(symbols=2, reserved_share="tr-cve", trials=20)


@settings(max_examples=5)
@given(chunk_size=st.integers(1, 25), threads=st.integers(1, 3), trials=st.integers(1, 20))
def test_chunks_threads_and_length_change_no_trial(all_solvers, chunk_size, threads, trials):
    curves = lc.pmepr_ccdf(symbols=2, reserved_share="tr-cve", trials=trials, chunk_size=chunk_size, threads=threads)
    for label, curve in all_solvers.items():
        np.testing.assert_array_equal(curves[label].pmepr, curve.pmepr[:trials])
        np.testing.assert_array_equal(curves[label].reserved_share, curve.reserved_share[:trials])


def test_later_solvers_are_held_to_the_named_ones_share(all_solvers):
    assert list(all_solvers) == ["undesigned", "tr-fourth", "tr-max", "tr-cve", "min-pmepr"]
    assert np.all(all_solvers["min-pmepr"].reserved_share <= all_solvers["tr-cve"].reserved_share + 1e-12)
    assert all_solvers["min-pmepr"].pmepr.mean() < all_solvers["tr-cve"].pmepr.mean()


def test_a_number_limits_every_solver_that_can_honour_it():
    curves = lc.pmepr_ccdf(symbols=1, reserved_share=0.02, trials=8)
    assert list(curves) == ["undesigned", "tr-max", "tr-cve", "min-pmepr"]
    assert max(curve.reserved_share.max() for curve in curves.values()) == pytest.approx(0.02)


def test_labels_seed_and_progress():
    solvers, told = {"short": lc.TRCVE(iterations=1), "long": lc.TRCVE(iterations=50)}, []
    curves = lc.pmepr_ccdf(solvers, trials=30, chunk_size=10, progress=told.append)
    assert curves["long"].pmepr.mean() < curves["short"].pmepr.mean()
    assert not np.array_equal(curves["long"].pmepr, lc.pmepr_ccdf(solvers, trials=30, seed=1)["long"].pmepr)
    assert np.all(np.diff(told) > -1e-12)
    assert (told[0] < 0.2, told[-1]) == (True, 1)


def test_the_curve_counts_and_its_band_is_exact():
    curve = Ccdf(10 ** (np.arange(100) / 100), np.zeros(100))
    for level_db, hits in ((-1, 100), (8.95, 10), (20, 0)):
        found = curve.exceeding(level_db)
        assert (found.estimate, found.lower, found.upper) == pytest.approx(
            (hits / 100, *binomtest(hits, 100).proportion_ci())
        )
    assert curve.level_db(0.1) == pytest.approx(8.9, abs=0.05)
    assert np.isnan(curve.level_db(0.001))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"trials": 10**12}, "at most 10,000,000"),
        ({"carriers": 10**12}, "Shorten the pulse"),
        ({"informative": 6}, "at most 5"),
        ({"reserved": []}, "at most 5"),
        ({"reserved": [6]}, "out of range"),
        ({"reserved": [0], "informative": 2}, "not both"),
        ({"modulation": "fm"}, "Unknown modulation"),
        ({"reserved_share": 40}, "fraction from 0 to 1"),
        ({"reserved_share": "min-pmepr"}, "others follow"),
        ({"solvers": ["tr-fourth"], "reserved_share": 0.3}, "cannot honour"),
        ({"solvers": ["tr-cve", "TRCVE"]}, "each solver once"),
        ({"solvers": [lc.MinPMEPR(time_limit=1)]}, "time_limit"),
        ({"solvers": [lc.TRCVE]}, "such as TRCVE"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(lc.InputError, match=message):
        lc.pmepr_ccdf(**options)


def test_an_evm_budget_lowers_the_curve_with_no_carrier_reserved():
    solvers = [lc.MinPMEPR(effort=0.1)]
    curves = lc.pmepr_ccdf(solvers, carriers=16, symbols=2, informative=16, oversampling=4, evm=0.15, trials=10)
    assert (curves["min-pmepr"].pmepr_db < curves["undesigned"].pmepr_db - 1).all()
    with pytest.raises(lc.InputError, match="tr-cve cannot honour the evm limit"):
        lc.pmepr_ccdf(["tr-cve"], evm=0.15)
