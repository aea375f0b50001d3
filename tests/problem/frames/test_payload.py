import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from problems import noise

import lowcrest as lc
from lowcrest._problem.frames.demodulator import Demodulator
from lowcrest._problem.frames.payload import Payload, Unpacker, nearest_words
from lowcrest._signal.codes import constellation


def test_bytes_on_16qam_follow_the_table_of_802_11():
    level = {0b00: -3, 0b01: -1, 0b11: 1, 0b10: 3}  # For bits b0 b1 on I, and b2 b3 on Q.
    cells = Payload.of_bytes(bytes.fromhex("0123456789abcdef"), "16qam").cells(0, 16)
    np.testing.assert_allclose(cells * np.sqrt(10), [level[word >> 2] + 1j * level[word & 3] for word in range(16)])


@pytest.mark.parametrize("code", ["bpsk", "qpsk", "8psk", "4qam", "16qam", "256qam"])
def test_decisions_are_those_of_a_search_through_all_points(code):
    cells = noise(500)
    assert (nearest_words(cells, code) == abs(cells[:, None] - constellation(code)).argmin(1)).all()


@given(st.binary(min_size=1, max_size=30), st.lists(st.integers(0, 50), max_size=4), st.booleans())
def test_stretches_may_be_cut_anywhere(data, cuts, scramble):
    payload, unpack = Payload.of_bytes(data, "64qam", scramble=scramble), Unpacker("64qam", scrambled=scramble)
    edges = [0, *sorted(cuts), 50]
    parts = [payload.cells(edges[n], edges[n + 1] - edges[n]) for n in range(len(edges) - 1)]
    assert np.concatenate(parts).tolist() == payload.cells(0, 50).tolist()
    assert b"".join(unpack(nearest_words(part, "64qam")).tobytes() for part in parts).startswith(data)


def test_text_and_a_run_of_zeros_count_as_repetitive():
    random = np.random.default_rng(0).bytes(5000)
    verdicts = [
        Payload.of_bytes(data, "qpsk").is_repetitive for data in (random, random + bytes(300), b"Dear all, " * 2)
    ]
    assert verdicts == [False, True, True]


@pytest.mark.parametrize("words", [range(64), [0], [2, 10, 18, 19, 27]], ids=["random", "zeros", "inner"])
def test_the_scale_is_found_without_pilots_however_uneven_the_data(words):
    cells = 700 * (lc.qam(np.resize(words, (2, 1, 64)), order=64) + 0.005 * noise((2, 1, 64)))
    frame = lc.Frame(fft_size=64)
    assert Demodulator(roles=frame.roles, pilots=frame.pilots, code="64qam").gain(cells) == pytest.approx(
        700, rel=0.005
    )
