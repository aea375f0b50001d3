import numpy as np
import pytest
from problems import cvxpy_optimum, multitone, random_problem

import lowcrest as lc

QUICK = lc.MinPMEPR(effort=0.2)


def test_a_train_is_played_at_one_gain():
    cells = lc.random_symbols("qpsk", (2, 1, 8)) * [[[1]], [[2]]]
    (point,) = lc.tradeoff(lc.Problem(cells, [0, 5], train=True), "share", [0.1], solver=lc.TRCVE()).points
    means = np.mean(abs(point.result.waveform.samples) ** 2, -1)
    expected = (point.result.played_pmepr * means).max() / means.mean()
    assert point.figures["played_pmepr_db"] == pytest.approx(10 * np.log10(expected))


def test_each_point_is_the_design_at_its_value():
    problem = random_problem((2, 16), 4)
    found = lc.tradeoff(problem, "share", [0.3, 0.05, 47])
    assert [point.value for point in found.points] == [0.05, 0.3]
    assert found.notes[0].startswith("47 is left out: reserved_share is a fraction")
    for point in found.points:
        peak = cvxpy_optimum(problem.symbols, problem.reserved, 4, "inf", share=point.value)
        assert point.reached <= point.value
        assert point.result.pmepr >= peak**2 * (1 - point.value) / 12 * 0.999
        net = lc.net_snr(point.result, receiver="division")
        assert point.figures["division_gain_db"] == pytest.approx(net.gain_db)
    assert np.diff(found.columns["pmepr_db"]) < 0


def test_reserved_carriers_are_taken_from_a_frames_data_at_the_same_power_for_each():
    frame = lc.Frame.standard("802.11a", symbol_count=2, reserved=[-20, -3, 9, 25], window=2)
    limits = lc.Limits(reserved_share=4 / 52)
    problem = frame.problem(lc.random_symbols("qpsk", frame.capacity), oversampling=4, limits=limits)
    few, own, many = (point.result for point in lc.tradeoff(problem, "reserved", [2, 4, 12], solver=QUICK).points)
    assert (own.problem.symbols == problem.symbols).all()
    for result, count in ((few, 2), (many, 12)):
        varied = result.problem
        assert (result.rate_given_up, varied.limits.reserved_share) == pytest.approx((count / 48, count / 52))
        assert (varied.prefix, varied.window, np.count_nonzero(result.waveform.symbols)) == (16, 2, 104)
        assert (varied.symbols[frame.pilots != 0] == frame.pilots[frame.pilots != 0]).all()
        assert (varied.frame.reserved_mask == varied.reserved).all()
    assert (few.problem.reserved <= problem.reserved).all()
    assert (problem.reserved <= many.problem.reserved).all()


def test_a_level_out_of_reach_says_what_is_within_it():
    found = lc.tradeoff(random_problem((1, 16), 10), "sidelobes", [-70, -15], solver=QUICK)
    missed, met = found.points
    assert (missed.met, met.met) == (False, True)
    samples = missed.result.waveform.samples
    assert missed.reached == pytest.approx(lc.peak_sidelobe_db(samples, 64, beyond=2.5 / 16), abs=0.05)
    assert f"Out of reach: -70 dB. The best compromise reaches {missed.reached:.2f} dB" in found.notes[-1]


def test_the_division_losses_tried_lie_above_what_the_data_alone_loses():
    problem = random_problem((2, 16), 4, modulation="16qam")
    found = lc.tradeoff(problem, "division-loss", solver=QUICK)
    assert len(found.points) == 6
    assert all(point.met and 1 < point.reached <= point.value for point in found.points)


@pytest.mark.parametrize(
    ("problem", "against", "values", "message"),
    [
        (multitone(8), "reserved", None, "no data"),
        (random_problem((1, 8), 2), "reserved", [8], "at most 7"),
        (random_problem((1, 8), 2), "sidelobes", [20], "negative"),
        (random_problem((1, 8), 2), "shares", None, "share, sidelobes"),
        (random_problem((1, 8), 2), "share", np.linspace(0, 1, 999), "Give fewer"),
    ],
)
def test_refusals(problem, against, values, message):
    with pytest.raises(lc.InputError, match=message):
        lc.tradeoff(problem, against, values)


def test_against_the_evm_each_point_has_clipping_alone_beside_it():
    problem = lc.Problem(lc.random_symbols("qpsk", (2, 32)), [1, 9, 20], oversampling=4)
    found = lc.tradeoff(problem, "evm", [0, 0.1], solver=QUICK)
    none, some = (point.result for point in found.points)
    expected = [none.unreserved.played_pmepr_db, some.clipped.played_pmepr_db]
    assert found.columns["clipped_played_pmepr_db"] == pytest.approx(expected)
    (line,) = (line for line in lc.plot(found).axes[0].lines if "clipping" in line.get_label())
    assert line.get_ydata() == pytest.approx(expected)
    assert "clipped_played_pmepr_db" not in lc.tradeoff(problem, "share", [0.1], solver=QUICK).columns
