"""Promises that hold for every solver."""

import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from problems import chu_pulse, multitone, noise, paper_example, random_problem
from scipy.signal import firwin

import lowcrest as lc
from lowcrest._solvers.names import solver_named

WITH_LIMITS = [lc.MinPMEPR(), lc.TRCVE(), lc.TRMax()]
every_solver = pytest.mark.parametrize("solver", [*WITH_LIMITS, lc.TRFourth()], ids=lambda solver: solver.name)


@every_solver
@given(symbols=st.integers(1, 4), carriers=st.integers(2, 24), oversampling=st.integers(4, 7), seed=st.integers(0, 999))
def test_informative_cells_come_back_bit_for_bit(solver, symbols, carriers, oversampling, seed):
    generator = np.random.default_rng(seed)
    cells = noise((symbols, carriers), seed) * (generator.random((symbols, 1)) < 0.8)
    reserved = generator.random(cells.shape) < generator.random((symbols, 1)) * 1.4 - 0.2
    reserved[0, :2], cells[0, 1] = (True, False), -0.0 + 1j
    result = lc.design(lc.Problem(cells, reserved, oversampling=oversampling), solver)
    assert result.waveform.symbols[~reserved].tobytes() == cells[~reserved].tobytes()
    assert result.status == "converged" or solver.name in ("min-pmepr", "tr-cve")


@every_solver
@pytest.mark.parametrize("carriers", [6, 40])
def test_threads_and_place_in_the_batch_change_nothing(solver, carriers):
    problem = random_problem((3, 7, 2, carriers), carriers // 2)
    whole = lc.design(problem, solver, seed=5, threads=1)
    assert whole.pmepr.shape == whole.status.shape == whole.reserved_share.shape == (3, 7)
    np.testing.assert_array_equal(
        lc.design(problem, solver, seed=5, threads=3).waveform.symbols, whole.waveform.symbols
    )
    for place in [(0, 0), (2, 3), (1, slice(2, 5))]:
        part = lc.Problem(problem.symbols[place], problem.reserved[place], oversampling=4)
        alone = lc.design(part, solver, seed=5, threads=3)
        np.testing.assert_array_equal(alone.waveform.symbols, whole.waveform.symbols[place])
        np.testing.assert_array_equal(alone.pmepr, whole.pmepr[place])


@pytest.mark.parametrize("solver", WITH_LIMITS, ids=lambda solver: solver.name)
@pytest.mark.parametrize("carriers", [6, 24])
def test_unlike_pulses_in_one_batch_get_what_each_gets_alone(solver, carriers):
    generator = np.random.default_rng(carriers)
    cells, reserved = noise((40, 3, carriers)), generator.random((40, 3, carriers)) < 0.4
    reserved[:, 0, :2] = True, False
    shares, upper = generator.choice([0, 0.02, 0.5, 1], 40), generator.choice([0, 0.3, 2], cells.shape)

    def designed(place):
        limits = lc.Limits(reserved_share=shares[place], amplitude=(0, upper[place]))
        return lc.design(lc.Problem(cells[place], reserved[place], limits=limits), solver, threads=1).waveform.symbols

    np.testing.assert_array_equal(designed(slice(None)), [designed(place) for place in range(40)])


@every_solver
@pytest.mark.parametrize("scale", [1e-9, 1e9, 3e-200, 7e200])
def test_scale_changes_nothing(solver, scale):
    problem = random_problem((5, 3, 10), 6, modulation="16qam")
    scaled = lc.design(lc.Problem(problem.symbols * scale, problem.reserved, oversampling=4), solver)
    np.testing.assert_allclose(scaled.waveform.symbols / scale, lc.design(problem, solver).waveform.symbols, atol=1e-6)


@pytest.mark.parametrize("solver", WITH_LIMITS, ids=lambda solver: solver.name)
@given(carriers=st.sampled_from([6, 9, 20]), seed=st.integers(0, 999), floors=st.booleans())
def test_limits_hold_exactly(solver, carriers, seed, floors):
    generator = np.random.default_rng(seed)
    upper = generator.choice([0, 0.1, 0.5, np.inf], (3, 2, carriers))
    lower = np.where(upper > 0.2, 0.05, 0) * (floors and solver.name != "tr-max")
    share = generator.choice([0.01, 0.1, 0.9] if floors else [0, 0.01, 0.3], 3)
    problem = random_problem((3, 2, carriers), carriers // 2, seed=seed, amplitude=(lower, upper), reserved_share=share)
    result = lc.design(problem, solver)
    magnitude = abs(result.waveform.symbols)
    assert (result.reserved_share <= share).all()
    assert ((lower <= magnitude) & (magnitude <= upper))[problem.reserved].all()


@pytest.mark.parametrize(
    ("solver", "limits", "says"),
    [
        (lc.TRFourth(), {"reserved_share": 0.3}, "TRFourth.*reserved_share"),
        (lc.TRFourth(), {"amplitude": (0, 1)}, "amplitude"),
        (lc.TRMax(), {"amplitude": (0.1, 1)}, "TRMax.*lower amplitude"),
        (lc.TRCVE(), {"sidelobes": lc.SidelobeLimit(-20, 6e-8)}, "TRCVE.*sidelobes"),
        (lc.TRMax(), {"notches": [lc.Notch(0, 1e6, 20)]}, "notches"),
    ],
)
def test_a_limit_that_cannot_be_honoured_is_refused_by_name(solver, limits, says):
    with pytest.raises(lc.InputError, match=says):
        lc.design(chu_pulse(limits=lc.Limits(**limits)), solver)


@every_solver
def test_pmepr_is_reported_before_and_after_the_filter(solver):
    taps = firwin(121, 0.15)
    result = lc.design(chu_pulse(transmit_filter=taps), solver)
    after = abs(np.convolve(result.waveform.samples, taps)) ** 2
    assert result.pmepr == pytest.approx(lc.pmepr(result.waveform.samples))
    assert result.filtered_pmepr == pytest.approx(after.max() / (after.sum() / 600))


def test_a_grid_that_hides_peaks_is_warned_of():
    with pytest.warns(UserWarning, match="too coarse"):
        result = lc.design(multitone(32, oversampling=1))
    assert result.continuous_pmepr > 1.2 * result.pmepr
    assert "too coarse" in result.notes[0]
    assert lc.design(multitone(32, loop=True)).notes == ()


def test_progress_rises_to_one_and_can_stop_the_work():
    seen = []
    lc.design(random_problem((50, 2, 8), 4), progress=seen.append)
    assert seen == sorted(seen)
    assert seen[-1] == 1

    def interrupt(_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):  # Unless it is stopped, this takes many minutes.
        lc.design(paper_example(), lc.TRCVE(iterations=10**9, tolerance=0), progress=interrupt)


@pytest.mark.parametrize(
    ("call", "says"),
    [
        (lambda: lc.design(paper_example(), "tr-cve"), r"TRCVE\(\)"),
        (lambda: lc.design(np.ones((1, 4))), "takes a Problem"),
        (lambda: lc.design(paper_example(), seed=-1), "seed"),
        (lambda: lc.design(paper_example(), threads=0), "threads"),
        (lambda: lc.TRCVE(tolerance=np.nan), "tolerance"),
        (lambda: lc.MinPMEPR(effort="max"), "low, normal, high"),
        (lambda: lc.MinPMEPR(time_limit=0), "time_limit"),
        (lambda: solver_named("tr-cev"), "Did you mean tr-cve"),
        (lambda: solver_named("TR_Max", effort=2), "no setting effort"),
    ],
)
def test_bad_arguments_are_refused(call, says):
    with pytest.raises(lc.InputError, match=says):
        call()


def test_uniform_ofdm_keeps_the_data_and_follows_the_seed():
    problem = chu_pulse()
    first, again, other = (lc.uniform_ofdm(problem, seed=seed).symbols for seed in (1, 1, 2))
    np.testing.assert_allclose(abs(first), 1)
    assert (first[:, 2:4] == problem.symbols[:, 2:4]).all()
    assert (first == again).all()
    assert (first != other)[problem.reserved].all()


@pytest.mark.parametrize(
    ("solver", "advises"), [(lc.ClipFilter(), False), (lc.MinPMEPR(effort="low"), True), (lc.TRCVE(), True)]
)
def test_only_a_solver_that_misses_peaks_between_samples_is_advised_to_look_there(solver, advises):
    problem = lc.Problem(lc.random_symbols("qpsk", (4, 32)), range(0, 32, 3), oversampling=1)
    with warnings.catch_warnings(record=True, action="always") as caught:
        notes = " ".join(lc.design(problem, solver).notes)
    assert ("--converter" in notes, "too coarse" in notes, bool(caught)) == (advises,) * 3
