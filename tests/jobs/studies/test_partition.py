import itertools

import numpy as np
import pytest

import lowcrest as lc


@pytest.mark.parametrize(("shape", "count", "fixed"), [((2, 9), 4, []), ((3, 1, 8), 3, [0, 4]), ((1, 6), 4, [2])])
def test_it_matches_exhaustive_search(shape, count, fixed):
    cells = lc.random_symbols("qpsk", shape, seed=count)
    options = itertools.combinations(sorted(set(range(shape[-1])) - set(fixed)), count)
    solver = lc.MinPMEPR(effort=0.1)
    scores = {each: np.mean(lc.design(lc.Problem(cells, each, oversampling=4), solver).pmepr_db) for each in options}
    found = lc.choose_reserved(cells, count, informative=fixed, oversampling=4, solver=solver)
    assert found.exhaustive
    assert found.pmepr_db == pytest.approx(min(scores.values())) == scores[found.reserved]
    assert found.random_pmepr_db == pytest.approx(np.mean(list(scores.values())))


def test_the_search_beats_random_partitions_and_keeps_fixed_carriers():
    cells = lc.random_symbols("qpsk", (1, 48), seed=3)
    cells[:, 20:24] = 0
    found = lc.choose_reserved(cells, 12, informative=[0, 20, 21, 22, 23], oversampling=4, effort=0.3)
    assert not found.exhaustive
    assert len(set(found.reserved) - {0, 20, 21, 22, 23}) == 12
    assert found.pmepr_db == pytest.approx(lc.design(lc.Problem(cells, found.reserved, oversampling=4)).pmepr_db)
    assert found.pmepr_db < found.random_pmepr_db - 0.5


@pytest.mark.parametrize(
    ("count", "options", "says"),
    [(4, {"informative": [0]}, "Only 3"), (4, {}, "no informative energy"), (1, {"informative": [9]}, "out of range")],
)
def test_impossible_requests_are_refused(count, options, says):
    with pytest.raises(lc.InputError, match=says):
        lc.choose_reserved(np.ones((1, 4)), count, **options)


def test_under_an_evm_budget_the_data_moves_and_the_pilots_do_not():
    frame = lc.Frame(fft_size=8, pilots={-1: 3, 2: 3})
    payload, limits = lc.random_symbols("qpsk", frame.capacity), lc.Limits(reserved_share=0.05, evm=0.3)
    found = lc.choose_reserved(payload, 1, frame=frame, limits=limits)
    chosen = lc.Frame(fft_size=8, pilots={-1: 3, 2: 3}, reserved=found.reserved)
    kept = payload[chosen.data_mask[frame.data_mask]]
    assert found.pmepr_db == pytest.approx(lc.design(chosen.problem(kept, limits=limits)).pmepr_db, abs=0.01)
