import dataclasses

import numpy as np
from problems import random_problem

import lowcrest as lc
from lowcrest._problem.checks import limit_checks

SOLVER = lc.MinPMEPR(effort=0.3)


def notched(problem, depth_db):
    return dataclasses.replace(problem, limits=lc.Limits(notches=[lc.Notch(24, 40, depth_db)]))


def test_a_limit_that_does_not_bind_changes_nothing():
    problem = dataclasses.replace(random_problem((6, 32), 10), prefix=8, window=4)
    result = lc.design(notched(problem, 25), SOLVER)
    assert result.checks[0].met
    np.testing.assert_array_equal(result.waveform.symbols, lc.design(problem, SOLVER).waveform.symbols)


def test_pulses_whose_limit_has_slack_binds_late_or_binds_at_once_can_share_a_batch():
    problem = dataclasses.replace(random_problem((12, 3, 32), 12), prefix=8, window=1)
    free = lc.design(problem, SOLVER)
    before, after = (notch_db(problem, each.waveform.symbols) for each in (free.undesigned, free))
    level = np.quantile(after, 0.75)
    kinds = [(before < level - 0.1) & (after < level), (before < level - 0.1) & (after > level), before > level]
    together = lc.design(notched(problem, -level), SOLVER, threads=1)
    assert together.checks[0].met.all()
    for pulse in (np.flatnonzero(kind)[0] for kind in kinds):
        alone = dataclasses.replace(problem, symbols=problem.symbols[pulse], reserved=problem.reserved[pulse])
        result = lc.design(notched(alone, -level), SOLVER)
        np.testing.assert_array_equal(result.waveform.symbols, together.waveform.symbols[pulse])
        assert result.iterations == together.iterations[pulse]


def notch_db(problem, cells):
    return limit_checks(notched(problem, 1), cells)[0].reached_db
