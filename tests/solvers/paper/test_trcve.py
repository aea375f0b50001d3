import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from problems import fourier_matrix, noise, paper_example, random_problem

import lowcrest as lc
from lowcrest._solvers.paper.trcve import paper_iteration


def test_the_readable_form_is_the_papers_pseudo_inverse():
    cells, reserved = noise((3, 5)), np.random.default_rng(1).random((3, 5)) < 0.5
    a = np.kron(np.eye(3), fourier_matrix(5, 4))
    big_b, c, b = a[:, reserved.ravel()], a @ (cells * ~reserved).ravel(), cells[reserved]
    for _ in range(7):
        x = big_b @ b + c
        b = -np.linalg.pinv(big_b) @ (c - abs(x).mean() * np.exp(1j * np.angle(x)))
    np.testing.assert_allclose(paper_iteration(cells, reserved, 20, 7)[reserved], b, atol=1e-12)


@given(symbols=st.integers(1, 4), carriers=st.integers(2, 40), oversampling=st.integers(4, 11), seed=st.integers(0, 99))
def test_kernels_match_the_readable_form(symbols, carriers, oversampling, seed):
    problem = random_problem((symbols, carriers), carriers // 2, oversampling=oversampling, seed=seed, scattered=True)
    start, end = (lc.design(problem, lc.TRCVE(iterations=count, tolerance=0)) for count in (0, 12))
    expected = paper_iteration(start.waveform.symbols, problem.reserved, carriers * oversampling, 12)
    np.testing.assert_allclose(end.waveform.symbols, expected, atol=1e-10)
    assert (end.iterations, end.status) == (12, "iteration-limit")


@pytest.mark.parametrize("seed", range(8))
def test_every_seed_leaves_the_saddle_of_the_papers_example(seed):
    result = lc.design(paper_example(), lc.TRCVE(), seed=seed)
    assert (result.initial_pmepr, result.pmepr) == pytest.approx((2, 1.0499), abs=2e-4)
    assert result.reserved_share == pytest.approx(0.470, abs=1e-3)
    assert result.status == "converged"


def test_the_seed_and_not_rounding_picks_the_mirror_image():
    cells = [lc.design(paper_example(), lc.TRCVE(), seed=seed).waveform.symbols for seed in range(8)]
    assert len({tuple(abs(each[0]).round(2)) for each in cells}) == 2
    for seed, expected in enumerate(cells):
        nudged = lc.Problem([[0, 0, 1, 1 + 1e-13j, 0, 0]], [0, 1, 4, 5], oversampling=10)
        np.testing.assert_allclose(lc.design(nudged, lc.TRCVE(), seed=seed).waveform.symbols, expected, atol=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_it_leaves_a_comb_where_the_papers_start_never_moves(seed):
    problem = lc.Problem(lc.random_symbols("qpsk", (1, 32), seed=seed), np.arange(32) % 4 > 0)
    assert abs(paper_iteration(problem.symbols, problem.reserved, 256, 1)[problem.reserved]).max() < 1e-12
    result = lc.design(problem, lc.TRCVE(), seed=seed)
    assert result.reserved_share > 0.25
    assert result.pmepr < 0.9 * result.initial_pmepr


@pytest.mark.parametrize("limits", [{}, {"reserved_share": 0.1}, {"amplitude": (0.2, 0.6), "reserved_share": 0.15}])
@pytest.mark.parametrize("carriers", [6, 24])
def test_the_history_is_true_and_its_cost_never_rises(carriers, limits):
    result = lc.design(random_problem((11, 3, carriers), carriers // 2, **limits), lc.TRCVE(history=True))
    history, x = result.history, result.waveform.samples
    assert (np.diff(history.cost) <= 1e-12 * history.cost[:, :1]).all()
    np.testing.assert_allclose(history.cost[:, -1], x.shape[-1] * abs(x).var(-1), rtol=1e-9)
    np.testing.assert_allclose(history.pmepr[:, -1], result.pmepr)
    np.testing.assert_allclose(history.bound[:, -1], lc.pmepr_upper_bound(x))
