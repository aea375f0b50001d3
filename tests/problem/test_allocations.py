import dataclasses

import numpy as np
import pytest
from problems import noise

import lowcrest as lc
from lowcrest._problem.allocations import allocations
from lowcrest._problem.limits.evm import CONSTELLATIONS

CODES = np.array(["qpsk", "16qam", "64qam", "256qam", "1024qam"])
SOLVERS = [lc.ClipFilter(), lc.MinPMEPR(effort="low")]


def drawn(codes, seed=0):
    cells = np.zeros(codes.shape, dtype=complex)
    for code in np.unique(codes):
        cells[codes == code] = lc.random_symbols(code.replace("qpsk", "4qam"), codes.shape, seed=seed)[codes == code]
    return cells


def posed(cells, evm=0.1, standard="nr", **options):
    """A frame whose resource blocks hold these cells (M, 12 blocks)."""
    spacing = 30e3 if standard == "nr" else 15e3
    frame = lc.Frame.standard(
        standard, resource_blocks=cells.shape[1] // 12, carrier_spacing=spacing, symbol_count=len(cells), **options
    )
    return frame.problem(cells.ravel(), limits=lc.Limits(evm=evm), oversampling=4)


def found(problem):
    """The allocation of each of the frame's data cells, and the name of its constellation."""
    numbers, codes = allocations(problem)
    numbers = numbers[0][problem.frame.data_mask].reshape(problem.frame.symbol_count, -1)
    return numbers, np.array(CONSTELLATIONS)[codes[0, numbers]]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("standard", "blocks"), [("nr", 51), ("nr", 24), ("lte", 25), ("lte", 6)])
def test_an_allocation_is_a_resource_block_over_a_slot_at_any_gain_with_control_apart(standard, blocks, seed):
    random = np.random.default_rng(seed)
    codes = random.choice(CODES, (2, blocks)).repeat(14, 0).repeat(12, 1)
    gains = (10 ** random.uniform(-1, 1, (2, blocks))).repeat(14, 0).repeat(12, 1)
    is_control = np.arange(28) % 14 < 2
    codes[is_control], gains[is_control] = "qpsk", 0.05
    phases = np.exp(6j * random.random((28, 1)) + 0.02j * np.arange(12 * blocks))
    numbers, names = found(posed(drawn(codes, seed) * gains * phases, standard=standard))
    expected = (2 * (np.arange(28) // 14) + is_control)[:, None] * blocks + np.arange(12 * blocks) // 12
    assert np.array_equal(names, codes)
    assert np.unique(numbers).size == np.unique(numbers * expected.size + expected).size == 4 * blocks


@pytest.mark.parametrize(("bits", "known"), [(16, 5), (12, 4), (8, 3)])
def test_recognition_copes_with_rounding_to_integers(bits, known):
    codes = np.tile(np.resize(CODES[:known], 51).repeat(12), (14, 1))
    samples = np.fft.ifft(drawn(codes), 1024)
    samples = np.round(samples * (2 ** (bits - 1) - 1) / abs(samples.view(float)).max())
    assert np.array_equal(found(posed(np.fft.fft(samples)[:, :612]))[1], codes)


@pytest.mark.parametrize("boost", [1, 2**0.5])
def test_reference_signals_that_the_frame_does_not_name_do_not_hide_the_data(boost):
    codes = np.tile(np.resize(CODES[:4], 25).repeat(12), (14, 1))
    cells = drawn(codes)
    cells[[0, 4, 7, 11], ::6] = boost * lc.random_symbols("4qam", (4, 50), seed=1)
    assert np.array_equal(found(posed(cells, standard="lte"))[1], codes)


@pytest.mark.parametrize("symbols", [1, 2, 4, 14])
def test_noise_and_mixtures_are_not_recognised(symbols):
    assert (found(posed(noise((symbols, 1200), 0)))[1] == "other").all()
    mixed = drawn(np.tile(["16qam", "256qam"], (14, 300)))
    assert set(found(posed(mixed))[1].flat) <= {"other", "256qam", "1024qam"}


def test_a_packets_data_is_one_allocation_apart_from_its_signal_field():
    frame, codes = lc.Frame.standard("802.11a", symbol_count=21), np.repeat([["bpsk"]] + [["qpsk"]] * 20, 48, 1)
    numbers, names = found(frame.problem(drawn(codes).ravel(), limits=lc.Limits(evm=0.1)))
    assert np.array_equal(names, codes)
    assert np.array_equal(numbers, codes == "qpsk")


@pytest.mark.parametrize(("shape", "blocks"), [((1, 64), 1), ((1, 1024), 6), ((14, 612), 51), ((100, 48), 4)])
def test_other_pulses_are_cut_into_blocks_no_smaller_than_a_resource_block(shape, blocks):
    problem = lc.Problem(lc.random_symbols("qpsk", shape), [], limits=lc.Limits(evm=0.1))
    assert allocations(problem).codes.tolist() == [[CONSTELLATIONS.index("qpsk")] * blocks]


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_weak_user_and_a_weak_control_symbol_keep_the_budget(solver):
    codes, gains = np.full((14, 144), "64qam", dtype="U8"), np.ones((14, 144))
    codes[:, 96:], gains[:, 96:] = "256qam", 0.5
    codes[0], gains[0] = "qpsk", 0.4
    problem = posed(drawn(codes) * gains, evm=0.03)
    errors = (lc.design(problem, solver).waveform.symbols - problem.symbols)[problem.frame.data_mask].reshape(14, -1)
    for code in np.unique(codes):
        assert (
            0.02 < np.linalg.norm(errors[codes == code]) / np.linalg.norm((drawn(codes) * gains)[codes == code]) <= 0.03
        )


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_pulse_has_the_same_design_beside_pulses_with_other_allocations(solver):
    cells = np.stack([drawn(np.full((14, 48), code), seed) for seed, code in enumerate(["qpsk", "64qam", "qpsk"])])
    cells[2, :3] *= 0.3
    batch = lc.Problem(cells, [5], oversampling=4, limits=lc.Limits(evm={"qpsk": 0.15, "64qam": 0.05}))
    for together, alone in zip(lc.design(batch, solver).waveform.symbols, cells, strict=True):
        assert np.array_equal(
            together, lc.design(dataclasses.replace(batch, symbols=alone, reserved=[5]), solver).waveform.symbols
        )
