from types import SimpleNamespace

import numpy as np
import pytest

import lowcrest as lc
from lowcrest._solvers.search.descent.ends import Ends


def leading(values, count):
    column = np.array(values)[:, None]
    return Ends.leaders(SimpleNamespace(cells=column, value=column), count)[:, 0]


def test_copies_of_a_minimum_leave_room_for_the_next():
    assert 0.505 in leading([0.9, *[0.5001] * 100, 0.505], 20)


def test_close_minima_are_not_passed_over_for_outliers():
    assert leading(np.random.default_rng(0).normal(0.5, 0.01, 20000), 100).max() < 0.48


def test_four_tones_reach_the_best_on_a_grid_of_all_phases():
    spun = np.exp(2j * np.pi * np.arange(90) / 90)[:, None]
    rows = np.exp(2j * np.pi * np.outer(np.arange(4), np.arange(128) / 128))
    best = (abs(rows[0] + rows[1] + (spun * rows[2])[:, None] + spun * rows[3]) ** 2).max(-1).min() / 4
    result = lc.design(lc.Problem(np.zeros((1, 4)), range(4), limits=lc.Limits(amplitude=(1, 1))))
    assert 0.97 * best < result.continuous_pmepr < 1.001 * best


@pytest.mark.parametrize("free", [5, 70])
def test_a_pulse_gets_the_same_alone_and_in_a_batch(free):
    data, limits = lc.random_symbols("qpsk", (3, 1, 80), seed=1), lc.Limits(amplitude=(0.8, 1.2))
    masks = np.random.default_rng(0).permuted(np.tile(np.arange(80) < free, (3, 1, 1)), axis=-1)
    solver = lc.MinPMEPR(effort=0.1)
    batch = lc.design(lc.Problem(data, masks, limits=limits), solver, threads=1)
    alone = lc.design(lc.Problem(data[1], masks[1], limits=limits), solver, threads=2)
    assert np.array_equal(batch.waveform.symbols[1], alone.waveform.symbols)
