import numpy as np
import pytest
from problems import noise, random_problem

from lowcrest._kernels.compile import exposed
from lowcrest._kernels.lbfgs import search_space
from lowcrest._kernels.pulses import lay_out
from lowcrest._kernels.ratio import Ratio, smooth_ratio
from lowcrest._kernels.transform import plan, sample_buffer
from lowcrest._solvers.batch import Batch
from lowcrest._solvers.shaping import Objective


@pytest.mark.parametrize("squarings", [2, 7, 11])
@pytest.mark.parametrize(("shape", "oversampling"), [((10, 6), 10), ((2, 37), 3), ((1, 256), 4)])
def test_the_tuned_objective_matches_the_numpy_one(shape, oversampling, squarings):
    batch = Batch.of(random_problem(shape, shape[1] // 3, oversampling=oversampling, scattered=True))
    pulse = batch.take(np.array([0]))
    transform = plan(pulse.places, shape, batch.length)
    cells = 0.1 * noise(transform.tone.size)
    search = search_space(cells.size, 1)
    search.trial[: cells.size] = cells

    ratio = Ratio(transform, sample_buffer(transform), sample_buffer(transform))
    exposed(lay_out)(pulse, 0, transform, ratio.fixed)
    figures = exposed(smooth_ratio)(ratio, batch.energy[0], squarings, False, search.trial, search.gradient)
    value, gradient, pmepr, _ = Objective(batch, pulse)(cells, squarings, [], np.zeros(0))
    assert figures == pytest.approx((value, pmepr))
    np.testing.assert_allclose(search.gradient[: cells.size], gradient, atol=1e-10)
