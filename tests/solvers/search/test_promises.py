"""More freedom never harms, the limits have an order, and pulses can be made to differ."""

from dataclasses import replace

import numpy as np
import pytest
from problems import designed_db, long_frame, mixed_problem, random_problem
from receivers import filtered_problem, median_cross_correlation_db, notched_problem

import lowcrest as lc

LOW = lc.MinPMEPR(effort="low")
ROUNDING_DB = 1e-4


def with_limits(problem, **limits):
    return replace(problem, limits=replace(problem.limits, **limits))


@pytest.mark.parametrize(
    ("effort", "seeds"), [("low", [*range(60), 1005025, 1005310]), (0.1, range(60, 75)), (0.3, range(75, 85))]
)
def test_the_search_is_never_above_clip_filter(effort, seeds):
    for problem in map(mixed_problem, seeds):
        ours, clipped = (lc.design(problem, by, threads=1) for by in (lc.MinPMEPR(effort=effort), lc.ClipFilter()))
        assert designed_db(ours) <= designed_db(clipped) + ROUNDING_DB


@pytest.mark.parametrize(
    "problem",
    [long_frame(140, 0), random_problem((24, 1, 2048), 18, reserved_share=0.1), random_problem((200, 32), 1)],
    ids=["a long frame", "an active set", "symbol by symbol"],
)
def test_no_strategy_at_low_effort_is_above_clip_filter(problem):
    ours, clipped = (lc.design(problem, by, threads=1) for by in (LOW, lc.ClipFilter()))
    assert np.all(designed_db(ours) <= designed_db(clipped) + ROUNDING_DB)


def test_twice_the_evm_gives_no_higher_peak():
    for seed in range(100, 150):
        problem, evm = mixed_problem(seed, division=True), np.random.default_rng(seed).uniform(0.02, 0.15)
        less, more = (lc.design(with_limits(problem, evm=each), LOW, threads=1) for each in (evm, 2 * evm))
        assert "limit-missed" not in (less.status, more.status)
        assert designed_db(more) <= designed_db(less) + 0.1


@pytest.mark.parametrize(("symbols", "reserved"), [(1, 0), (4, 0), (14, 128)])
def test_each_step_in_evm_gains_within_a_tight_division_loss(symbols, reserved):
    problem = random_problem((symbols, 1024), reserved, oversampling=8, evm=0.1, division_loss_db=0.1)
    results = [lc.design(with_limits(problem, evm=evm), LOW, threads=1) for evm in (0.1, 0.15, 0.3)]
    assert all(result.division_loss_db <= 0.1 for result in results)
    assert (np.diff([results[0].undesigned.pmepr_db - 2, *(result.pmepr_db for result in results)]) < -0.3).all()


@pytest.mark.parametrize(
    "problem",
    [
        lc.Problem(lc.random_symbols("bpsk", (40, 8, 3)), [0, 2], converter=True),
        lc.Problem(lc.random_symbols("qpsk", (40, 1, 5)), [0, 1, 3, 4], limits=lc.Limits(evm=0.03)),
        random_problem((100, 1, 64), 2, amplitude=(1, 1)),
        random_problem((30, 14, 64), 0, evm=0.001),
        lc.Problem([lc.newman(256)], [], limits=lc.Limits(evm=0.02)),
    ],
    ids=["3 carriers", "5 carriers", "2 cells", "a tiny EVM", "a chirp"],
)
def test_clip_filter_is_never_above_its_input(problem):
    result = lc.design(problem, lc.ClipFilter())
    assert np.all(result.played_pmepr_db <= result.undesigned.played_pmepr_db + 1e-9)


@pytest.mark.parametrize("solver", [LOW, lc.ClipFilter()])
def test_a_pulse_that_comes_back_unchanged_gets_a_note(solver):
    tone = lc.Problem([[0, 0, 1, 0]], [0], loop=True, limits=lc.Limits(reserved_share=0.1))
    assert any("as it was given" in note for note in lc.design(tone, solver).notes)
    assert not any("as it was given" in note for note in lc.design(random_problem((2, 16), 4), solver).notes)


@pytest.mark.parametrize(("carriers", "loss_db", "level_db"), [(512, 1.0, -28), (256, None, -27)])
def test_notches_are_met_before_sidelobes(carriers, loss_db, level_db):
    result = lc.design(notched_problem(carriers, loss_db), LOW)
    sidelobes, *notches = result.checks
    assert all(notch.met for notch in notches)
    assert -45 < sidelobes.reached_db <= level_db
    [note] = [note for note in result.notes if note.startswith("Limit missed")]
    assert f"{np.ceil(10 * sidelobes.reached_db) / 10:g} dB is reachable" in note
    assert "reserve more" not in note


def test_no_level_is_called_reachable_while_another_limit_is_missed():
    limits = {"sidelobes": lc.SidelobeLimit(-50, 0.2), "notches": [lc.Notch(-4, 4, 60)], "reserved_share": 0.2}
    missed = [note for note in lc.design(random_problem((2, 16), 4, **limits), LOW).notes if "Limit missed" in note]
    assert len(missed) == 2
    assert not any("reachable" in note for note in missed)


def test_diverse_pulses_meet_their_limit_and_correlate_like_noise():
    problem = filtered_problem(6, 256, -50, 0, filter_length=3)
    swept, diverse = (lc.design(problem, lc.MinPMEPR(effort=0.3, diverse=each)) for each in (False, True))
    assert diverse.checks[0].met.all()
    assert diverse.pmepr_db.max() <= 0.6
    assert median_cross_correlation_db(diverse) < min(-15, median_cross_correlation_db(swept) - 3)


def without_data(pulses, symbols, carriers, limits, **options):
    limits = lc.Limits(amplitude=(0.01, 1) if limits else (1, 1), **limits)
    return lc.Problem(np.zeros((pulses, symbols, carriers)), range(carriers), oversampling=4, limits=limits, **options)


FILTERED = lc.SidelobeLimit(-35, 3.2 / 96, loss_db=1)


@pytest.mark.parametrize(
    ("problem", "diverse"),
    [
        (without_data(3, 1, 96, {}), True),
        (without_data(3, 128, 8, {}), True),
        (without_data(3, 2, 96, {"notches": [lc.Notch(10, 14, 20)]}, prefix=8, window=2, converter=True), True),
        (without_data(3, 1, 96, {"sidelobes": FILTERED}, transmit_filter=lc.LowPass(60)), True),
        (without_data(4, 1, 96, {"sidelobes": FILTERED}, train=True), False),
    ],
    ids=["multitones", "many symbols", "a notch", "a receive filter", "a train, unasked"],
)
def test_pulses_with_no_data_differ(problem, diverse):
    result = lc.design(problem, replace(LOW, diverse=diverse))
    assert all(np.all(check.met) for check in result.checks)
    assert median_cross_correlation_db(result) < -9


def test_a_diverse_pulse_depends_on_its_data_and_the_seed_but_not_on_its_place_or_scale():
    problem, solver = random_problem((3, 1, 32), 24, reserved_share=0.8), replace(LOW, diverse=True)
    together = lc.design(problem, solver, threads=2).waveform.symbols
    alone = replace(problem, symbols=4 * problem.symbols[2], reserved=problem.reserved[2])
    np.testing.assert_array_equal(lc.design(alone, solver, threads=1).waveform.symbols, 4 * together[2])
    assert not np.allclose(lc.design(alone, solver, seed=1).waveform.symbols, 4 * together[2], atol=0.1)
    with pytest.raises(lc.InputError, match="True or False"):
        lc.MinPMEPR(diverse="yes")
