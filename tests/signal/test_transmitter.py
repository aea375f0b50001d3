import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from problems import noise

import lowcrest as lc
from lowcrest._signal.transmitter import Transmitter


@st.composite
def transmitters(draw):
    symbols, carriers = draw(st.integers(1, 4)), draw(st.integers(1, 7))
    lengths = st.integers(0, carriers)
    prefix = draw(lengths | st.tuples(*[lengths] * symbols))
    taps = draw(st.none() | st.integers(1, 40).map(lambda count: noise(count, count)))
    window = draw(st.integers(0, np.min(prefix)))
    return Transmitter((symbols, carriers), draw(st.integers(1, 3)), prefix, window, taps, draw(st.booleans()))


def by_definition(chain, cells):
    """Each symbol as a sum of tones, faded and added into place."""
    (_, carriers), factor = chain.shape, chain.oversampling
    rise = np.sin(np.pi * (np.arange(chain.window * factor) + 0.5) / max(2 * chain.window * factor, 1)) ** 2
    samples, start = np.zeros(factor * (sum(chain.prefix) + cells.size + chain.window), complex), 0
    for row, prefix in zip(cells, chain.prefix, strict=True):
        time = np.arange(-prefix * factor, (carriers + chain.window) * factor) / (carriers * factor)
        symbol = np.exp(2j * np.pi * np.outer(time, np.arange(carriers) - carriers // 2)) @ row
        samples[start : start + time.size] += symbol * np.r_[rise, np.ones(time.size - 2 * rise.size), rise[::-1]]
        start += (prefix + carriers) * factor
    return samples


@given(transmitters())
def test_the_chain_follows_its_definition(chain):
    cells = noise((2, *chain.shape), 1)
    expected = by_definition(chain, cells[1])
    np.testing.assert_allclose(chain.modulate(cells)[1], expected, atol=1e-11)
    np.testing.assert_allclose(chain.demodulate(expected), cells[1], atol=1e-11)
    if chain.taps is not None:
        expected = np.convolve(expected, chain.taps)
    if chain.loop:
        expected = np.pad(expected, (0, -expected.size % chain.size)).reshape(-1, chain.size).sum(0)
    assert chain.output_size == expected.size
    np.testing.assert_allclose(chain(cells)[1], expected, atol=1e-10)


@given(transmitters(), st.none() | st.integers(1, 4))
def test_the_adjoint_keeps_inner_products(chain, factor):
    cells = noise((2, *chain.shape), 1)
    output = chain(cells, factor=factor)
    other = noise(output.shape, 2)
    assert np.vdot(other, output) == pytest.approx(np.vdot(chain.adjoint(other, factor=factor), cells), abs=1e-9)


@pytest.mark.parametrize(
    ("timing", "message"),
    [
        ({"prefix": 9}, "longer than the symbol. Give at most 8"),
        ({"prefix": 2, "window": 3}, "window of at most 2, or a longer prefix"),
        ({"prefix": [4, 1], "window": 2}, "shortest prefix of 1"),
        ({"window": 1}, "a longer prefix"),
        ({"prefix": [1, 2, 3]}, "one for each of the 2 symbols"),
        ({"prefix": 0.25}, "whole number.*samples at the FFT rate"),
        ({"prefix": [1, np.nan]}, "whole number"),
        ({"prefix": -1}, "whole number"),
        ({"prefix": "long"}, "real numbers"),
        ({"prefix": 4, "window": 0.5}, "window must be a whole number"),
        ({"prefix": 8, "oversampling": 2**20}, "samples of one pulse"),
    ],
)
def test_a_prefix_or_window_that_does_not_fit_is_refused(timing, message):
    with pytest.raises(lc.InputError, match=message):
        lc.Waveform(np.ones((2, 8)), **timing)
    with pytest.raises(lc.InputError, match=message):
        lc.Problem(np.ones((2, 8)), [0], **timing)


@pytest.mark.parametrize("taps", [noise(9, 3), np.hamming(8), np.r_[1, 0, 0, 0, 0, 0, 0, 0, 0.5]])
def test_a_prefix_as_long_as_the_filter_lets_the_receiver_undo_it(taps):
    chain, cells = Transmitter((3, 8), 2, (6, 5, 5), 1, taps + 0j), noise((3, 8))
    np.testing.assert_allclose(chain.receive(chain(cells), equalise=True), cells, atol=1e-9)


@given(transmitters())
def test_the_repeats_bound_the_energy(chain):
    cells = noise(chain.shape)
    counted = (chain.repeats.ravel() * abs(lc.Waveform(cells, oversampling=chain.oversampling).samples) ** 2).sum()
    energy = (abs(chain.modulate(cells)) ** 2).sum()
    assert chain.repeats.sum() == pytest.approx(chain.nominal_size)
    assert energy <= counted * (1 + 1e-12) if chain.window else energy == pytest.approx(counted)


def test_a_chain_without_a_tail_stops_at_the_nominal_size_and_keeps_its_adjoint():
    rng = np.random.default_rng(0)
    whole, cut = (Transmitter((3, 8), 2, (4, 3, 3), 2, tail=tail) for tail in (True, False))
    cells, gradient = (rng.normal(size=(*shape, 2)) @ [1, 1j] for shape in ((3, 8), (cut.size,)))
    assert np.array_equal(cut(cells), whole(cells)[: whole.nominal_size])
    assert np.vdot(cut(cells), gradient) == pytest.approx(np.vdot(cells, cut.adjoint(gradient)))
