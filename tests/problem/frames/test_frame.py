import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import firwin

import lowcrest as lc
from lowcrest._problem.problem import filled

SMALL = {"fft_size": 8, "symbol_count": 2, "data": [-3, -1, 2], "pilots": {1: 1j}, "reserved": [-2, 3]}


def test_the_samples_are_the_sum_of_signed_carriers_filled_in_ascending_order():
    problem = lc.Frame(**SMALL, prefix=2).problem(payload := np.arange(1, 7), oversampling=3)
    time = np.arange(-6, 24) / 24
    symbols = [np.exp(2j * np.pi * np.outer(time, [-3, -1, 2, 1])) @ [*row, 1j] for row in payload.reshape(2, 3)]
    np.testing.assert_allclose(filled(problem).samples, np.concatenate(symbols), atol=1e-12)
    assert np.flatnonzero(problem.reserved[0]).tolist() == [2, 7]
    assert np.flatnonzero((problem.symbols[0] == 0) & ~problem.reserved[0]).tolist() == [0, 4]


@pytest.mark.parametrize("size", [8, 9])
def test_fft_bins_masks_and_the_rest_say_the_same(size):
    frame = lc.Frame(**SMALL | {"fft_size": size})
    bins = {"data": [size - 3, size - 1, 2], "reserved": np.isin(range(size), [size - 2, 3]), "fft_order": True}
    assert frame == lc.Frame(**SMALL | bins | {"fft_size": size})
    assert frame == lc.Frame(**SMALL | {"fft_size": size, "data": None, "null": frame.roles == 0})
    assert frame != lc.Frame(**SMALL | {"fft_size": size, "pilots": {1: 1}})


def test_pilots_and_reservations_change_by_symbol():
    frame = lc.Frame(fft_size=4, symbol_count=3, pilots=[{-2: [1, 2, 3]}, {-1: -1}], reserved=[[0], {1, -2}])
    assert frame.roles.tolist() == [[2, 1, 3, 1], [3, 2, 1, 3], [2, 1, 3, 1]]
    assert frame.problem([4, 5, 6, 7, 8]).symbols.tolist() == [[1, 4, 0, 5], [0, -1, 6, 0], [3, 7, 0, 8]]
    assert frame.rate_given_up == 4 / 9


@pytest.mark.parametrize(
    ("given", "batch"), [((6,), ()), ((2, 3), ()), ((18,), (3,)), ((2, 6), (2,)), ((4, 2, 3), (4,))]
)
def test_a_longer_payload_is_a_batch(given, batch):
    frame, payload = lc.Frame(**SMALL, prefix=[2, 1], window=1), lc.random_symbols("64qam", given)
    samples = filled(frame.problem(payload), 1).samples
    assert samples.shape[:-1] == batch
    np.testing.assert_allclose(frame.demodulate(samples), payload.reshape(*batch, 6), atol=1e-12)
    np.testing.assert_allclose(frame.demodulate(samples.ravel()), payload.ravel(), atol=1e-12)


@given(st.binary(min_size=1, max_size=40), st.sampled_from(["bpsk", "qpsk", "8psk", "4qam", "64qam"]), st.booleans())
def test_bytes_come_back_whatever_their_count(data, code, scramble):
    problem = lc.Frame(**SMALL).problem(data, code=code, scramble=scramble, oversampling=1)
    assert problem.frame.demodulate(filled(problem).samples, oversampling=1, code=code, scramble=scramble) == data


def test_a_filtered_loop_is_read():
    frame, taps = lc.Frame(**SMALL, prefix=4), firwin(11, 0.2)
    samples = filled(frame.problem(payload := lc.random_symbols("16qam", 6), oversampling=4), 2).samples
    steady = np.convolve(np.tile(samples, 2), taps)[samples.size : 2 * samples.size]
    np.testing.assert_allclose(frame.demodulate(steady, oversampling=4, transmit_filter=taps), payload, atol=1e-12)


def test_frames_whose_ramps_overlap_are_read():
    frame = lc.Frame(**SMALL, prefix=2, window=1)
    first, second = filled(frame.problem(payload := lc.random_symbols("16qam", 12), oversampling=4), 2).samples
    joined = np.pad(first, (0, first.size - 4)) + np.pad(second, (first.size - 4, 0))
    np.testing.assert_allclose(frame.demodulate(joined, oversampling=4), payload, atol=1e-12)


GRIDS = [
    lc.Frame.standard("802.11a", symbol_count=2, reserved=[5]),
    lc.Frame(fft_size=64, reserved=[5]),
    lc.Frame(fft_size=16, symbol_count=3, prefix=4, reserved=[5]),
]


@pytest.mark.parametrize(
    ("frame", "true", "stated"),
    [(frame, *pair) for frame in GRIDS for pair in [(8, 4), (4, 8), (2, 1), (4, 3)]] + [(GRIDS[0], 1, 2)],
)
def test_a_wrong_oversampling_that_divides_the_length_is_refused(frame, true, stated):
    problem = frame.problem(lc.random_symbols("qpsk", 6 * frame.capacity), oversampling=true)
    with pytest.raises(lc.InputError, match=f"as in oversampling={true}"):
        frame.demodulate(filled(problem, 1).samples.ravel(), oversampling=stated)


@pytest.mark.parametrize("frame", [*GRIDS, lc.Frame(**SMALL)])
def test_noise_and_clipping_are_not_taken_for_a_wrong_oversampling(frame):
    for seed in range(12):
        payload = lc.random_symbols("qpsk", 2 * frame.capacity, seed=seed)
        samples = filled(frame.problem(payload, oversampling=4), 1).samples.ravel()
        hiss = np.random.default_rng(seed).normal(size=(samples.size, 2)) @ [1, 1j] * samples.std() * 2.0 ** (3 - seed)
        for spoilt in (samples + hiss, samples / np.maximum(abs(samples) / samples.std(), 1)):
            assert frame.demodulate(spoilt, oversampling=4).shape == payload.shape


def test_a_filter_that_fits_in_the_prefix_is_undone_exactly():
    frame, taps = lc.Frame(**SMALL, prefix=4, window=1), firwin(11, 0.2)
    samples = filled(frame.problem(payload := lc.random_symbols("16qam", 18), oversampling=4), 2).samples
    received = frame.demodulate(np.convolve(samples.ravel(), taps), oversampling=4, transmit_filter=taps)
    np.testing.assert_allclose(received, payload, atol=1e-12)


def test_padding_and_scrambled_zeros_peak_like_random_data():
    frame = lc.Frame(fft_size=1024, symbol_count=4, reserved=[0])
    plain, *whitened = (
        10 * np.log10(lc.pmepr(filled(frame.problem(payload, oversampling=2, **options)).samples))
        for payload, options in [
            (bytes(2046), {"code": "16qam"}),
            (bytes(2046), {"code": "16qam", "scramble": True}),
            (b"\0", {"code": "16qam"}),
            ([1], {"pad": True}),
        ]
    )
    assert plain > 29
    assert max(whitened) < 12


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"reserved": [2]}, "Carrier 2 is both data and reserved. Give it one role"),
        ({"reserved": [[0], [1]]}, "Carrier 1 is both reserved and a pilot in symbol 1"),
        ({"data": [4]}, "numbered -4 to 3"),
        ({"data": [0.5]}, "whole carrier numbers"),
        ({"data": "1-3"}, "must hold"),
        ({"data": np.ones(7, bool)}, r"Give \(8,\)"),
        ({"reserved": [[0]] * 3}, "more symbols than the frame's 2"),
        ({"pilots": [1]}, "a value for each carrier"),
        ({"pilots": {1: np.nan}}, "carrier 1 is zero or not finite"),
        ({"prefix": 9}, "longer than the symbol"),
        ({"window": 1}, "longer prefix"),
        ({"fft_size": 10**12}, "limit is"),
    ],
)
def test_a_bad_frame_names_the_mend(change, message):
    with pytest.raises(lc.InputError, match=message):
        lc.Frame(**SMALL | change)


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda frame: frame.problem(np.ones(7)), "has 7 symbols, and a frame takes 6.*pad=True"),
        (lambda frame: frame.problem(b"a"), "need a constellation"),
        (lambda frame: frame.problem(b"", code="qpsk"), "empty"),
        (lambda frame: frame.problem(np.ones(6), prefix=1), "belongs to the frame"),
        (lambda frame: frame.demodulate(np.ones(64)), "no whole number of frames.*oversampling"),
    ],
)
def test_a_payload_that_does_not_fit_names_the_mend(use, message):
    with pytest.raises(lc.InputError, match=message):
        use(lc.Frame(**SMALL))


def test_a_column_is_one_payload_or_one_pulse():
    frame, payload = lc.Frame(fft_size=4, reserved=[0]), lc.random_symbols("qpsk", 3)
    samples = lc.Waveform(frame.problem(payload[:, None]).symbols).samples
    np.testing.assert_allclose(frame.demodulate(samples[:, None]), payload)


@pytest.mark.parametrize(
    ("options", "message"), [({"reserved": [0, 1, 1, 0]}, "mask of 0 and 1"), ({"pilots": np.ones(4)}, "as in {-7")]
)
def test_arrays_that_stand_for_a_role_are_not_misread(options, message):
    with pytest.raises(lc.InputError, match=message):
        lc.Frame(fft_size=4, **options)
