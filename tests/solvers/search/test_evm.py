"""The search with an EVM budget: the data cells move, together with the reserved ones."""

import dataclasses

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from problems import fourier_matrix, random_problem

import lowcrest as lc

QUICK = lc.MinPMEPR(effort=0.05)


@settings(max_examples=25)
@given(
    shape=st.tuples(st.integers(1, 3), st.integers(1, 4), st.integers(6, 40)),
    evm=st.sampled_from([None, 0.001, 0.08, 0.4]),
    peak_evm=st.sampled_from([None, 0.002, 0.1]),
    amplitude=st.sampled_from([None, (0, 0.7), (0.3, 0.5)]),
    fraction=st.sampled_from([0, 0.3]),
    scale=st.sampled_from([1e-150, 1, 32767]),
    train=st.booleans(),
)
def test_every_budget_holds_exactly(shape, evm, peak_evm, amplitude, fraction, scale, train):
    draws, evm = np.random.default_rng(shape).random((2, *shape)), evm or (None if peak_evm else 0.2)
    ideal, reserved = lc.random_symbols("16qam", shape, seed=1) * (draws[0] < 0.8), draws[1] < fraction
    ideal[..., :3], reserved[..., :3] = 1, False
    bounds = amplitude and (scale * amplitude[0], scale * amplitude[1])
    limits = lc.Limits(evm=evm, peak_evm=peak_evm, amplitude=bounds, reserved_share=0.5)
    problem = lc.Problem(scale * ideal, reserved, oversampling=4, limits=limits, prefix=2, train=train)
    sent, data = lc.design(problem, QUICK).waveform.symbols / scale, (ideal != 0) & ~reserved
    assert not sent[~data & ~reserved].any()
    for own, clean, is_data, is_reserved in zip(sent, ideal, data, reserved, strict=True):
        errors, rms = abs(own - clean)[is_data], np.sqrt(np.mean(abs(clean[is_data]) ** 2))
        assert 0 < np.sqrt(np.mean(errors**2)) <= (evm or np.inf) * rms
        assert errors.max() <= (peak_evm or np.inf) * rms
        assert np.sum(abs(own[is_reserved]) ** 2) <= np.sum(abs(clean[is_data]) ** 2)
        lower, upper = amplitude or (0, np.inf)
        assert ((lower <= abs(own[is_reserved])) & (abs(own[is_reserved]) <= upper)).all()


@pytest.mark.parametrize(("count", "peak_evm"), [(0, None), (6, None), (6, 0.12)])
def test_it_is_no_worse_than_cvxpys_lowest_peak_within_the_same_budgets(count, peak_evm):
    problem = random_problem((1, 32), count, seed=count, reserved_share=0.05, evm=0.1, peak_evm=peak_evm)
    ideal, reserved, fourier = problem.symbols[0], problem.reserved[0], fourier_matrix(32, 4)
    cells, energy = cp.Variable(32, complex=True), 32 - count
    errors = cp.multiply(~reserved, cells - ideal)
    budgets = [cp.norm(errors) <= 0.1 * np.sqrt(energy), cp.abs(errors) <= (peak_evm or 9)]
    budgets.append(cp.norm(cp.multiply(reserved, cells)) <= np.sqrt(energy * 0.05 / 0.95))
    cp.Problem(cp.Minimize(cp.max(cp.abs(fourier @ cells))), budgets).solve(solver=cp.CLARABEL)
    assert lc.design(problem).pmepr_db <= 10 * np.log10(lc.pmepr(fourier @ cells.value)) + 0.01


def test_pilots_stay_exact_and_both_budgets_beat_either():
    frame = lc.Frame.standard("802.11a", symbol_count=4, window=2, reserved=[-26, -18, -11, -3, 5, 14, 19, 26])
    payload = lc.random_symbols("qpsk", frame.capacity)
    both, reserved_only, evm_only = (
        lc.design(frame.problem(payload, oversampling=4, converter=True, limits=lc.Limits(**limits)))
        for limits in ({"evm": 0.175}, {}, {"evm": 0.175, "reserved_share": 0})
    )
    pilots = 32 + np.array([-21, -7, 7, 21])
    np.testing.assert_array_equal(both.waveform.symbols[:, pilots], both.problem.symbols[:, pilots])
    assert both.played_pmepr_db < min(reserved_only.played_pmepr_db, evm_only.played_pmepr_db) - 1


def test_it_works_with_every_other_limit():
    limits = {"sidelobes": lc.SidelobeLimit(-18, 0.2), "notches": [lc.Notch(18, 22, 22)], "division_loss_db": 0.5}
    still = random_problem((2, 32), 16, reserved_share=0.5, **limits)
    moving = dataclasses.replace(still, limits=dataclasses.replace(still.limits, evm=0.15))
    result = lc.design(moving, lc.MinPMEPR(effort=0.2))
    assert all(check.met for check in result.checks)
    assert result.pmepr_db < lc.design(still, lc.MinPMEPR(effort=0.2)).pmepr_db - 0.3


def test_a_division_loss_of_zero_keeps_the_data_still():
    result = lc.design(random_problem((1, 32), 8, evm=0.1, division_loss_db=0), QUICK)
    assert (result.evm, result.division_loss_db) == (0, 0)


def test_a_pulse_gets_the_same_alone_and_in_a_batch():
    cells, limits = lc.random_symbols("qpsk", (4, 2, 24)), lc.Limits(evm=0.1, peak_evm=0.15)
    reserved = np.arange(24) < np.array([0, 5, 5, 6])[:, None, None]
    cells[3, :, -1] = cells[1, :, 7] = cells[2, :, 9] = 0
    together = lc.design(lc.Problem(cells, reserved, limits=limits), threads=1).waveform.symbols
    for pulse in range(4):
        alone = lc.design(lc.Problem(cells[pulse], reserved[pulse], limits=limits), threads=2)
        np.testing.assert_array_equal(alone.waveform.symbols, together[pulse])
