import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from problems import noise, random_problem

import lowcrest as lc
from lowcrest._base.jit.buffers import guarded

CLIP = lc.ClipFilter()
ROUNDING = 1 + 1e-13


def sent(problem, solver=CLIP, **options):
    return lc.design(problem, solver, **options).waveform.symbols


@st.composite
def odd_problems(draw):
    """Sizes that fill no whole vector, at any scale, with every stage of the transmitter and every budget."""
    shape = (*draw(st.sampled_from([(), (3,)])), draw(st.integers(1, 19)), draw(st.integers(3, 150)))
    scale, random = draw(st.sampled_from([1, 1e-150, 1e150])), np.random.default_rng(draw(st.integers(0, 99)))
    kinds = random.choice(3, shape, p=[0.6, 0.3, 0.1])
    kinds[..., 0], kinds[..., 1] = 0, 1
    limits = draw(
        st.fixed_dictionaries(
            {"reserved_share": st.sampled_from([0.05, 0.4, 0.95])},
            optional={
                "evm": st.sampled_from([0, 1e-6, 0.03, 0.5]),
                "peak_evm": st.sampled_from([0.01, 0.3]),
                "amplitude": st.sampled_from([(0, 0.2), (0.05, 0.05), (0.02, 1.5), (0, random.random(shape[-1]))]),
            },
        )
    )
    if "amplitude" in limits:
        limits["amplitude"] = tuple(scale * np.array(end) for end in limits["amplitude"])
    prefix = draw(st.integers(0, 3))
    return lc.Problem(
        scale * np.exp(6j * random.random(shape)) * (0.5 + random.random(shape)) * (kinds == 0),
        kinds == 1,
        oversampling=draw(st.integers(1, 5)),
        limits=lc.Limits(**limits),
        prefix=prefix,
        window=draw(st.integers(0, prefix)),
        transmit_filter=draw(st.sampled_from([None, np.hanning(5)])),
        loop=draw(st.booleans()),
        converter=True,
    )


@settings(max_examples=80, deadline=None)
@given(odd_problems(), st.sampled_from([1, 2, 8, 21]))
def test_every_budget_holds_exactly_and_no_buffer_is_overrun(problem, rounds):
    solver, limits = lc.ClipFilter(rounds=rounds), problem.limits
    with guarded():
        careful = sent(problem, solver, threads=1)
    cells = sent(problem, solver)
    np.testing.assert_array_equal(careful, cells)

    scale, data = abs(problem.symbols).max(), problem.symbols != 0
    ideal, change = problem.symbols / scale, (cells - problem.symbols) / scale
    energy, filled = (np.sum(abs(part) ** 2, (-2, -1)) for part in (ideal, change * problem.reserved))
    assert (filled / (energy + filled) <= limits.reserved_share).all()
    assert not change[~data & ~problem.reserved].any()
    errors = abs(change * data) ** 2
    if limits.evm is not None:
        assert (errors.sum((-2, -1)) <= limits.evm**2 * energy).all()
    if limits.peak_evm is not None:
        assert (errors.max((-2, -1)) <= limits.peak_evm**2 * energy / data.sum((-2, -1))).all()
    if limits.evm is limits.peak_evm is None:
        assert not errors.any()
    if limits.amplitude is not None:
        lower, upper = limits.amplitude
        assert ((lower <= abs(cells) * ROUNDING) & (abs(cells) <= upper * ROUNDING))[problem.reserved].all()


def test_lower_amplitudes_that_take_the_whole_share_are_met():
    limits = lc.Limits(amplitude=(1, 3), reserved_share=0.25)
    result = lc.design(lc.Problem(lc.random_symbols("qpsk", (3, 64)), range(16), limits=limits), CLIP)
    np.testing.assert_allclose(abs(result.waveform.symbols), 1, rtol=1e-13)


def test_without_an_evm_budget_data_comes_back_bit_for_bit():
    problem = lc.Problem(-lc.random_symbols("bpsk", (3, 40)).real.astype(complex), range(0, 40, 4))
    assert sent(problem)[~problem.reserved].tobytes() == problem.symbols[~problem.reserved].tobytes()


def test_pilots_stay_exact_and_bytes_survive():
    frame, payload = lc.Frame.standard("802.11a", symbol_count=10), bytes(range(200))
    problem = frame.problem(payload, code="64qam", limits=lc.Limits(evm=0.08))
    result = lc.design(problem, CLIP)
    held = np.broadcast_to(~frame.data_mask, problem.symbols.shape)
    np.testing.assert_array_equal(result.waveform.symbols[held], problem.symbols[held])
    assert np.all(result.evm > 0.06)
    assert abs(result.waveform.symbols - problem.symbols).max() <= 0.8 / np.sqrt(42)


@pytest.mark.parametrize("symbols", [1, 5, 14, 40])
def test_a_pulse_does_not_depend_on_its_batch_or_the_threads(symbols, monkeypatch):
    monkeypatch.setattr("lowcrest._solvers.clipping.cells._PART_CELLS", 2000)
    cells = noise((37, symbols, 48))
    cells[::3, :, 20:] = 0
    options = {"limits": lc.Limits(evm=0.1), "prefix": 4}
    together = sent(lc.Problem(cells, [3, 9, 10], **options), threads=3)
    for pulse in 0, 17, 36:
        np.testing.assert_array_equal(sent(lc.Problem(cells[pulse], [3, 9, 10], **options), threads=1), together[pulse])


@pytest.mark.parametrize(
    ("shape", "count", "scattered", "modulation", "limits"),
    [
        ((6, 90), 20, False, "qpsk", {"evm": 0.15}),
        ((6, 100), 30, True, "16qam", {}),
        ((4, 210), 15, True, "256qam", {"evm": 0.03, "reserved_share": 0.1}),
        ((8, 40), 8, True, "16qam", {"evm": 0.12, "peak_evm": 0.2, "amplitude": (0, 1.5)}),
    ],
)
def test_it_comes_near_the_search_and_nearer_with_more_rounds(shape, count, scattered, modulation, limits):
    problem = random_problem(shape, count, scattered=scattered, modulation=modulation, oversampling=8, seed=5, **limits)
    best = lc.design(problem, lc.MinPMEPR(effort=0.3)).pmepr_db
    few, usual, many = (lc.design(problem, lc.ClipFilter(rounds=rounds)).pmepr_db for rounds in (2, 8, 300))
    assert many < usual < few
    assert usual < best + 0.9
    assert many < best + 0.4


def test_symbols_without_data_are_filled_and_differ():
    cells = lc.random_symbols("qpsk", (6, 64))
    cells[:2] = 0
    filled = sent(lc.Problem(cells, (cells == 0) | (np.arange(64) < 16), limits=lc.Limits(reserved_share=0.5)))
    energies = np.sum(abs(filled) ** 2, 1)
    assert energies.min() > 0.6 * energies.max()
    assert abs(np.vdot(filled[0], filled[1])) < 0.5 * energies[0]


@pytest.mark.parametrize(("step", "most_db"), [(6, 2), (2, 3.5)])
def test_the_gaps_of_a_comb_are_filled(step, most_db):
    """Such data repeats within the symbol, so nothing that is cut off it lies between its carriers."""
    cells = lc.random_symbols("16qam", (2, 288)) * (np.arange(288) % step == 0)
    assert lc.design(lc.Problem(cells, cells == 0, limits=lc.Limits(evm=0.1)), CLIP).pmepr_db < most_db


@pytest.mark.parametrize("reserved", [range(109, 123), range(0, 192, 6), range(197, 232)])
@pytest.mark.parametrize("modulation", ["bpsk", "qpsk"])
def test_blocks_and_combs_of_reserved_cells_do_not_oscillate(reserved, modulation):
    problem = lc.Problem(lc.random_symbols(modulation, (4, 12, 232)), reserved, oversampling=5, prefix=16, window=8)
    peaks = [lc.design(problem, lc.ClipFilter(rounds=rounds)).pmepr_db for rounds in (2, 8, 32, 200)]
    assert np.diff(peaks, axis=0).max() < 0.25


def test_a_filter_is_designed_through():
    taps, limits = [1, *[0] * 7, 0.5], lc.Limits(evm=0.175)
    bare, filtered = (
        lc.Problem(lc.random_symbols("qpsk", (8, 128)), [], prefix=8, window=2, limits=limits, transmit_filter=each)
        for each in (None, taps)
    )
    blind = lc.pmepr(np.convolve(lc.design(bare, CLIP).waveform.samples, taps))
    assert lc.design(filtered, CLIP).filtered_pmepr < blind / 1.2


@pytest.mark.parametrize(
    "limits",
    [
        {"sidelobes": lc.SidelobeLimit(-20, 0.3)},
        {"notches": [lc.Notch(2, 4, 10)]},
        {"division_loss_db": 1},
        {"adjacent_db": -20},
    ],
)
def test_other_limits_are_refused_by_name(limits):
    with pytest.raises(lc.InputError, match=f"ClipFilter .* cannot honour the {next(iter(limits))}"):
        lc.design(random_problem((2, 32), 8, **limits), CLIP)


@pytest.mark.parametrize("rounds", [0, -1, 2.5, "many", 10**9])
def test_rounds_are_a_whole_number_in_range(rounds):
    with pytest.raises(lc.InputError, match="rounds"):
        lc.ClipFilter(rounds=rounds)


def test_a_design_is_stored_whole(tmp_path):
    result = lc.design(random_problem((2, 32), 8, evm=0.1), lc.ClipFilter(rounds=3))
    lc.save_recording(result, tmp_path / "clipped")
    again = lc.load_recording(tmp_path / "clipped")
    assert (again.solver, again.iterations, again.status) == (lc.ClipFilter(rounds=3), 3, "effort-spent")
    np.testing.assert_array_equal(again.waveform.symbols, result.waveform.symbols)
