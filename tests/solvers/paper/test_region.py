import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from problems import noise
from scipy.optimize import minimize

from lowcrest._base.jit.compile import kernel
from lowcrest._solvers.paper.kernels.region import ReservedRegion, project

PROJECT = kernel(project.py_func)


@given(seed=st.integers(0, 9999), size=st.integers(1, 8), room=st.floats(0.01, 1.5))
def test_projection_is_the_nearest_allowed_point(seed, size, room):
    generator = np.random.default_rng(seed)
    lower = generator.random(size) * generator.integers(2, size=size)
    upper = lower + generator.random(size) * generator.integers(3, size=size)
    budget, target = lower @ lower + room * (upper @ upper - lower @ lower) + 1e-3, 2 * noise(size, seed)
    cells = target.copy()
    PROJECT(ReservedRegion(lower**2, upper**2, budget, True), cells)

    ball = {"type": "ineq", "fun": lambda r: budget - r @ r}
    peer = minimize(
        lambda r: np.sum((r - abs(target)) ** 2), lower, bounds=np.c_[lower, upper], constraints=ball, tol=1e-12
    )
    assert np.sum(abs(cells - target) ** 2) == pytest.approx(peer.fun, rel=1e-5, abs=1e-7)
    assert np.sum(abs(cells) ** 2) <= budget * (1 + 1e-12)
    assert ((lower - 1e-12 <= abs(cells)) & (abs(cells) <= upper + 1e-12)).all()
