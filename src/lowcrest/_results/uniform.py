"""The paper's baseline, which optimises nothing."""

import numpy as np

from lowcrest._base.errors import whole_number
from lowcrest._problem.problem import Problem, filled
from lowcrest._problem.waveform import Waveform


def uniform_ofdm(problem: Problem, *, seed: int = 0) -> Waveform:
    """The paper's "uniform OFDM": each reserved cell is exp(j phi), phi uniform on [0, 2 pi). Limits are ignored.

    >>> abs(lc.uniform_ofdm(lc.Problem([[0, 2, 0]], [0, 2])).symbols)
    array([[1., 2., 1.]])
    """
    turns = np.random.default_rng(whole_number("seed", seed, least=0)).random(problem.symbols.shape[-2:])
    return filled(problem, np.exp(2j * np.pi * turns))
