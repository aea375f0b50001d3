import dataclasses

import numpy as np
import pytest

import lowcrest as lc
from lowcrest._problem.constellations import evm_limit
from lowcrest._problem.problem import waveform_of
from lowcrest._problem.transmission import Transmission

WIFI = lc.Frame.standard("802.11a", symbol_count=3, reserved=[-3, 9])


def test_a_problem_knows_the_role_of_each_cell():
    problem = WIFI.problem(lc.random_symbols("qpsk", (2, WIFI.capacity)))
    assert np.array_equal(problem.roles, [WIFI.roles] * 2)
    assert lc.Problem([[0, 1, 1, 0]], [3]).roles.tolist() == [[0, 1, 1, 3]]
    assert np.count_nonzero(dataclasses.replace(problem, frame=None).roles == 2) == 0


@pytest.mark.parametrize("scale", [1, 1e-200, 1e200])
def test_the_evm_is_pooled_over_the_data_and_the_share_is_against_its_ideal(scale):
    frame = lc.Frame(fft_size=4, symbol_count=2, data=[-2, -1], pilots={0: 9 * scale}, reserved=[1])
    problem = frame.problem(scale * np.array([1, 1j, -3, 3]))
    sent = problem.symbols + scale * np.array([[0.3, 0, 0, 2], [0, 0.4j, 0, 0]])
    pulse = Transmission(problem=problem, waveform=waveform_of(problem, sent))
    assert pulse.evm == pytest.approx(0.5 / np.sqrt(20))
    assert pulse.peak_evm == pytest.approx(0.4 / np.sqrt(5))
    assert pulse.reserved_share == pytest.approx(4 / (4 + 20 + 162))


@pytest.mark.parametrize(
    ("limits", "mend"),
    [({"evm": 17.5}, "0.175"), ({"evm": -20}, "0.1"), ({"peak_evm": 40}, "0.4"), ({"peak_evm": np.inf}, "an evm")],
)
def test_an_evm_in_the_wrong_unit_is_refused_with_its_mend(limits, mend):
    with pytest.raises(lc.InputError, match=f"ive {mend}"):
        lc.Limits(**limits)


@pytest.mark.parametrize("limits", [None, lc.Limits(evm=0)])
def test_without_a_budget_a_cell_must_be_reserved(limits):
    with pytest.raises(lc.InputError, match="EVM budget"):
        lc.Problem([[1, 1]], [], limits=limits)


@pytest.mark.parametrize("solver", [lc.TRCVE(), lc.TRMax(), lc.TRFourth()])
def test_the_papers_solvers_refuse_a_budget_by_name(solver):
    with pytest.raises(lc.InputError, match="the evm and peak_evm limits"):
        lc.design(lc.Problem([[1, 1]], [], limits=lc.Limits(evm=0.1, peak_evm=0.2)), solver)


def test_the_limit_is_the_standards_for_the_constellation():
    def limit(code):
        return evm_limit(lc.Problem(lc.random_symbols(code, (1, 200)), [0]))

    assert [limit(code) for code in ("bpsk", "qpsk", "8psk", "16qam", "64qam")] == [0.175, 0.175, 0.125, 0.125, 0.08]
    assert evm_limit(WIFI.problem(b"abc", code="16qam")) == pytest.approx(10 ** (-19 / 20))
    assert evm_limit(WIFI.problem(b"abc", code="256qam")) == pytest.approx(10 ** (-31 / 20), rel=0.01)
    assert evm_limit(lc.Problem(np.random.default_rng(0).normal(size=(1, 50)), [0])) is None
    assert evm_limit(lc.Problem([[0, 0]], [0, 1], limits=lc.Limits(amplitude=(1, 1)))) is None


def test_the_data_rate_and_the_allowed_evm_count_each_cells_own_constellation():
    cells = np.hstack([lc.random_symbols("qpsk", (256, 40)), lc.random_symbols("256qam", (256, 24))])
    problem = lc.Problem(cells, [], oversampling=4, limits=lc.Limits(evm=0.03))
    card = lc.scorecard(lc.design(problem, lc.ClipFilter()))
    assert [card[column].data_rate for column in ("designed", "clipped")] == pytest.approx([40 * 2 + 24 * 8] * 2)
    assert evm_limit(problem) == 0.035
