import dataclasses

import numpy as np
import pytest
from meters import evm_3gpp
from problems import noise

import lowcrest as lc
from lowcrest._base.jit.buffers import guarded
from lowcrest._problem.allocations import allocations
from lowcrest._problem.frames.standards import conformance_notes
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
    is_apart = (codes == "qpsk") & (np.arange(28) % 14 < 3)[:, None]
    symbol = np.where(is_apart, 2 + np.arange(28)[:, None], np.arange(28)[:, None] // 14)
    expected = symbol * blocks + np.arange(12 * blocks) // 12
    assert np.array_equal(names, codes)
    assert np.unique(numbers).size == np.unique(numbers * expected.size + expected).size == np.unique(expected).size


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


def two_users(evm, blocks=(12, 4), seed=0, **options):
    """An NR slot with reference signals, in which QPSK lies beside 256-QAM; and the cells of each."""
    half, signs = 6 * sum(blocks), lc.random_symbols("4qam", 12 * sum(blocks), seed=9)
    comb = {k: signs[k] for k in range(-half, half, 2)}
    pilots = [comb if symbol in (2, 11) else {} for symbol in range(14)]
    frame = lc.Frame.standard(
        "nr", resource_blocks=sum(blocks), carrier_spacing=30e3, fft_size=512, pilots=pilots, **options
    )
    codes = np.tile(np.where(np.arange(-256, 256) < 12 * blocks[0] - half, "qpsk", "256qam"), (14, 1))
    problem = frame.problem(drawn(codes, seed)[frame.data_mask], limits=lc.Limits(evm=evm), oversampling=4)
    return problem, {code: frame.data_mask & (codes == code) for code in ("qpsk", "256qam")}


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("evm", "limits"),
    [
        ({"QPSK": 0.15, "256-QAM": 0.03}, (0.15, 0.03)),
        ({"standard": 0.8}, (0.14, 0.028)),
        ({"standard": 1, "3gpp-256qam": 0.02}, (0.175, 0.02)),
        ({"16qam": 0.1, "256qam": 0}, (0.1, 0)),
    ],
)
def test_each_constellation_has_its_own_limit_by_3gpps_meter(solver, evm, limits):
    problem, users = two_users(evm, window=8)
    result, frame = lc.design(problem, solver), problem.frame
    samples, references = result.waveform.samples, frame.pilots != 0
    read = evm_3gpp(samples, problem.symbols, references, users, standard="nr", prefix=frame.prefix, oversampling=4)
    assert read == pytest.approx(result.evm_by_constellation, abs=1e-9)
    for evms in (result.evm_by_constellation, result.clipped.evm_by_constellation):
        assert 0.95 * limits[0] <= evms["qpsk"] <= limits[0]
        assert 0.95 * limits[1] <= evms["256qam"] <= limits[1]
    assert result.status != "limit-missed"
    assert not any("EVM" in note and "test" in note for note in result.notes)


def test_the_finished_pulse_is_checked(monkeypatch):
    problem, _ = two_users({"qpsk": 0.15, "256qam": 0.03})
    loose = dataclasses.replace(problem, limits=lc.Limits(evm=0.0301))
    answer = lc.ClipFilter._design
    monkeypatch.setattr(lc.ClipFilter, "_design", lambda self, _, *rest: answer(self, loose, *rest))
    assert lc.design(problem, lc.ClipFilter()).status == "limit-missed"


@pytest.mark.parametrize("evm", [None, {"standard": 1}])
@pytest.mark.parametrize("reserved", [range(-95, 96, 4), range(-96, -72), range(72, 96)])
def test_the_clipped_baseline_gives_each_constellation_its_own_limit(reserved, evm):
    problem, _ = two_users(0.1)
    mask = np.isin(np.arange(-256, 256), reserved) & problem.frame.data_mask
    problem = dataclasses.replace(problem, reserved=mask, limits=lc.Limits(evm=evm, reserved_share=0.1))
    evms = lc.design(problem, lc.ClipFilter()).clipped.evm_by_constellation
    assert evms == pytest.approx({"qpsk": 0.175, "256qam": 0.035}, rel=0.01)


@pytest.mark.parametrize(
    ("standard", "blocks", "longest"),
    [
        *(("lte", *pair) for pair in zip((6, 15, 25, 50, 75, 100), (2, 3, 2, 3, 3, 4), strict=True)),
        *(("nr", *pair) for pair in zip((24, 51, 106, 273), (11, 22, 36, 58), strict=True)),
    ],
)
def test_a_window_gets_a_note_just_when_3gpps_meter_sees_it(standard, blocks, longest):
    for window in (longest, longest + 1):
        problem = posed(drawn(np.full((2, 12 * blocks), "256qam")), 0.035, standard, window=window)
        frame, data = problem.frame, problem.frame.data_mask
        samples = lc.Waveform(problem.symbols, oversampling=1, prefix=problem.prefix, window=window).samples
        read = evm_3gpp(samples, problem.symbols, data, {0: data}, standard=standard, prefix=frame.prefix)
        notes = "".join(conformance_notes(frame, window, 0.035, ["256qam"]))
        assert (f"longest harmless window is {longest} " in notes) == (window > longest) == (read[0] > 1e-9)


@pytest.mark.parametrize(
    ("evm", "words"),
    [
        ({}, "once"),
        ({"qpsk": 0.1, "4qam": 0.2}, "once"),
        ({"qsk": 0.1}, "Unknown"),
        ({"qpsk": 15}, "0.15"),
        ({"standard": 80}, "0.8"),
    ],
)
def test_a_bad_table_of_limits_is_refused(evm, words):
    with pytest.raises(lc.InputError, match=words):
        lc.Limits(evm=evm)


def test_a_budget_over_the_standards_limit_gets_a_note():
    notes = [note for note in lc.design(two_users(0.1)[0], lc.ClipFilter()).notes if "allows" in note]
    assert len(notes) == 1
    assert "5G NR allows 256qam an EVM of 3.5%, and the budget is 10%" in notes[0]


def test_design_notes_a_window_that_fails_the_test():
    result = lc.design(posed(drawn(np.full((14, 300), "256qam")), 0.035, "lte", window=8), lc.ClipFilter())
    assert any("--window 2" in note for note in result.notes)


@pytest.mark.parametrize("shape", [(1, 1, 1), (3, 5, 37), (2, 33, 170), (17, 1, 400)])
def test_the_kernel_stays_within_its_memory(shape):
    cells = lc.random_symbols("64qam", shape) * 10.0 ** np.random.default_rng(0).integers(-3, 3, (*shape[:2], 1))
    plain = allocations(lc.Problem(cells, [], limits=lc.Limits(evm=0.1)))
    with guarded():
        watched = allocations(lc.Problem(cells, [], limits=lc.Limits(evm=0.1)))
    assert all(map(np.array_equal, plain, watched))


@pytest.mark.parametrize("solver", SOLVERS)
def test_control_symbols_count_apart_even_from_data_that_looks_the_same(solver):
    problem = posed(drawn(np.full((14, 96), "qpsk"), 1), evm=0.15)
    errors = abs(lc.design(problem, solver).waveform.symbols - problem.symbols)[problem.frame.data_mask] ** 2
    for control in (1, 2, 3):
        assert max(errors[: 96 * control].mean(), errors[96 * control :].mean()) <= 0.15**2
