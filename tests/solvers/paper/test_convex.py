import numpy as np
import pytest
from problems import cvxpy_optimum, paper_example, random_problem

import lowcrest as lc

SIZES = [(1, 2, 1, 4), (1, 6, 4, 10), (3, 10, 8, 10), (2, 7, 3, 5), (4, 12, 1, 4), (1, 31, 20, 4), (1, 64, 16, 4)]


def test_the_papers_example():
    lowest_peak = lc.design(paper_example(), lc.TRMax())
    assert abs(lowest_peak.waveform.samples).max() == pytest.approx(1.65685, abs=1e-5)
    assert lowest_peak.pmepr == pytest.approx(1.30, abs=0.005)
    assert lc.design(paper_example(), lc.TRFourth()).pmepr == pytest.approx(1.5149, abs=1e-4)


@pytest.mark.filterwarnings("ignore:The grid is too coarse", "ignore:Solution may be inaccurate")
@pytest.mark.parametrize(("symbols", "carriers", "count", "oversampling"), [*SIZES, (2, 16, 9, 1), (1, 101, 30, 3)])
def test_both_reach_cvxpys_optimum(symbols, carriers, count, oversampling):
    problem = random_problem((symbols, carriers), count, oversampling=oversampling, modulation="16qam", scattered=True)
    peak, fourth = lc.design(problem, lc.TRMax()), lc.design(problem, lc.TRFourth())
    peer = (problem.symbols, problem.reserved, oversampling)
    assert abs(peak.waveform.samples).max() == pytest.approx(cvxpy_optimum(*peer, "inf"), rel=1e-5)
    assert np.sum(abs(fourth.waveform.samples) ** 4) == pytest.approx(cvxpy_optimum(*peer, 4), rel=1e-5)
    assert peak.status == fourth.status == "converged"


@pytest.mark.parametrize(("share", "capped"), [(0.02, False), (None, True), (0.015, True)])
@pytest.mark.parametrize(("symbols", "carriers", "count", "oversampling"), SIZES[1:])
def test_trmax_reaches_cvxpys_optimum_under_limits(symbols, carriers, count, oversampling, share, capped):
    cap = np.random.default_rng(2).uniform(0.05, 0.4, (symbols, carriers)) if capped else None
    limits = {"reserved_share": share, "amplitude": (0, cap) if capped else None}
    problem = random_problem((symbols, carriers), count, oversampling=oversampling, seed=1, scattered=True, **limits)
    result = lc.design(problem, lc.TRMax())
    expected = cvxpy_optimum(problem.symbols, problem.reserved, oversampling, "inf", share=share, cap=cap)
    assert abs(result.waveform.samples).max() == pytest.approx(expected, rel=1e-5)
    assert result.status == "converged"


@pytest.mark.parametrize("solver", [lc.TRMax, lc.TRFourth])
def test_running_out_of_steps_is_reported(solver):
    assert lc.design(paper_example(), solver(iterations=1)).status == "iteration-limit"


def test_newton_matrices_beyond_the_limit_are_refused():
    with pytest.raises(lc.InputError, match="MinPMEPR can"):
        lc.design(random_problem((1, 8192), 4000), lc.TRMax())
