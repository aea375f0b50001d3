"""The kernels index raw pointers. Guard bytes catch a stray write, and turn a stray read into a different result."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from problems import noise

import lowcrest as lc
from lowcrest._base.jit.buffers import aligned, guarded, start_of
from lowcrest._base.jit.structs import invoke
from lowcrest._solvers.search.descent.tape import FORWARD
from lowcrest._solvers.search.steps.fourier import fourier


def transform(data):
    with guarded():
        invoke(fourier(64), data(), FORWARD)


def test_a_write_past_the_end_is_caught():
    transform(lambda: aligned(2 * 64, dtype=np.float32))
    with pytest.raises(MemoryError, match=r"wrote outside a buffer of float32 \(96,\)"):
        transform(lambda: np.add(short := aligned(2 * 48, dtype=np.float32), 1, out=short))


@st.composite
def odd_problems(draw):
    """Small problems whose sizes fill no whole vector, with every stage of the transmitter and every limit."""
    rows, symbols = draw(st.sampled_from([(), (2,), (3,)])), draw(st.integers(1, 5))
    carriers, oversampling = draw(st.integers(5, 75)), draw(st.integers(4, 7))
    reserved = np.random.default_rng(draw(st.integers(0, 99))).random((*rows, symbols, carriers)) < 0.4
    reserved[..., 0], reserved[..., 1] = True, False
    limits = {"reserved_share": 0.9} | draw(
        st.fixed_dictionaries(
            {},
            optional={
                "amplitude": st.sampled_from([(0, 1.5), (0.5, 1.5)]),
                "sidelobes": st.builds(lc.SidelobeLimit, st.just(-6), st.just(0.3), doppler=st.sampled_from([0, 0.02])),
                "notches": st.builds(lc.Notch, st.just(0.4), st.just(1.7), st.just(1), measure=st.just("peak")),
                "mask": st.builds(lc.Mask, st.just(0.7), st.just(0), resolution=st.sampled_from([0.01, 0.3, 1.4])),
                "division_loss_db": st.just(9),
                "evm": st.just(0.1),
                "peak_evm": st.just(0.15),
            },
        )
    )
    prefix = draw(st.integers(0, 5))
    return lc.Problem(
        noise(reserved.shape),
        reserved,
        oversampling=oversampling,
        limits=lc.Limits(**limits),
        prefix=prefix,
        window=draw(st.integers(0, prefix)),
        transmit_filter=draw(st.sampled_from([None, np.hanning(9), np.hanning(44)[1:-1] * np.sinc(np.r_[-21:21] / 3)])),
        loop=draw(st.booleans()),
        converter=draw(st.booleans()),
        train=bool(rows) and draw(st.booleans()),
    )


def assert_same_under_guards(problem, solver):
    with guarded():
        careful = lc.design(problem, solver, threads=1)
    np.testing.assert_array_equal(careful.waveform.symbols, lc.design(problem, solver, threads=1).waveform.symbols)


@settings(max_examples=25)
@given(odd_problems())
def test_the_search_stays_within_its_buffers(problem):
    assert_same_under_guards(problem, lc.MinPMEPR(effort=0.02 if problem.limits.sidelobes else 0.25))


@settings(max_examples=12)
@given(
    st.sampled_from([(1, 13), (3, 7), (2, 37), (1, 211), (129, 5), (1, 1009)]),
    st.sampled_from([None, (0, 2), (1, 1)]),
    st.sampled_from([0.02, 0.25]),
    st.sampled_from([0.007, 0.3, 0.7]),
)
def test_every_strategy_on_bare_symbols_does(shape, amplitude, effort, fraction):
    reserved = np.random.default_rng(shape[1]).permutation(shape[1])[: int(fraction * shape[1]) + 1]
    problem = lc.Problem(noise(shape), reserved, oversampling=5, limits=lc.Limits(amplitude=amplitude))
    assert_same_under_guards(problem, lc.MinPMEPR(effort=effort))


@pytest.mark.parametrize("solver", [lc.TRCVE(iterations=5), lc.TRMax(), lc.TRFourth()])
@pytest.mark.parametrize("shape", [(3, 2, 7), (1, 37), (3, 53)])
def test_the_papers_solvers_do(solver, shape):
    assert_same_under_guards(lc.Problem(noise(shape), range(0, shape[-1], 3), oversampling=5), solver)


@pytest.mark.parametrize(
    ("shape", "doppler", "options"),
    [((1, 5), 0, {"oversampling": 7}), ((3, 7), 0.02, {"oversampling": 5, "prefix": 1}), ((1, 13), 0, {"loop": True})],
)
def test_the_estimate_after_a_receive_filter_stays_within_its_buffers(shape, doppler, options):
    limits = lc.Limits(sidelobes=lc.SidelobeLimit(-12, 0.45, doppler=doppler, loss_db=1))
    assert_same_under_guards(lc.Problem(noise(shape), [0, 3], limits=limits, **options), lc.MinPMEPR(effort=0.02))


def test_the_start_of_any_array_is_where_numpy_has_it():
    whole = np.zeros((6, 4), np.complex64)
    for array in whole, whole[2:], whole[1:, ::2], whole[:0], np.frombuffer(bytes(16))[1:]:
        assert start_of(array) == array.ctypes.data
