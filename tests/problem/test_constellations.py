import numpy as np
import pytest
from problems import noise

import lowcrest as lc
from lowcrest._problem.constellations import recognise_constellations

CODES = np.array(["bpsk", "qpsk", "8psk", "16qam", "64qam", "256qam", "1024qam"])


def drawn(codes, seed=0):
    """Cells with the named constellation in each place. QPSK is on the diagonals, as the standards have it."""
    cells = np.zeros(codes.shape, dtype=complex)
    for code in np.unique(codes):
        cells[codes == code] = lc.random_symbols(code.replace("qpsk", "4qam"), codes.shape, seed=seed)[codes == code]
    return cells


def recognised(cells):
    names = np.zeros(cells.shape, dtype="U8")
    for code, mask in recognise_constellations(cells, cells != 0).items():
        names[mask] = str(code)
    return names


@pytest.mark.parametrize("code", CODES)
def test_a_constellation_is_recognised_at_any_gain_and_phase(code):
    cells = np.round(lc.random_symbols(code, (1, 60), seed=3) * 700 * np.exp(0.3j))
    assert (recognised(cells) == code).all()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "codes",
    [
        np.tile(["qpsk"] * 40 + ["256qam"] * 24, (256, 1)),
        np.array([["qpsk"] * 40 + ["256qam"] * 24]),
        np.tile(["16qam", "qpsk", "64qam"], (14, 20)),
        np.repeat([["bpsk"]] + [["qpsk"]] * 20, 48, 1),
        np.repeat([["bpsk"]] + [["64qam"]] * 20, 48, 1),
        np.tile(np.array(["qpsk", "64qam", "16qam"])[:, None, None], (3, 2, 30)),
    ],
    ids=["side by side", "one symbol", "interleaved", "signal field", "signal field and qam", "by pulse"],
)
def test_each_cell_gets_its_own_constellation(codes, seed):
    assert np.array_equal(recognised(drawn(codes, seed)), codes)


@pytest.mark.parametrize("seed", range(3))
def test_resource_blocks_have_their_own_gains_beside_control_symbols(seed):
    generator = np.random.default_rng(seed)
    codes = np.tile(generator.choice(CODES[[1, 3, 4, 5]], 51).repeat(12), (14, 1))
    gains = np.tile((generator.uniform(0.5, 2, 51) * np.exp(6j * generator.random(51))).repeat(12), (14, 1))
    codes[:2], gains[:2] = "qpsk", 1
    assert np.array_equal(recognised((drawn(codes, seed) * gains).astype(np.complex64).astype(complex)), codes)


def test_cells_on_no_constellation_are_set_apart():
    codes = np.full((10, 60), "16qam")
    cells = drawn(codes)
    cells[3], codes[3] = noise(60, 0), "None"
    assert np.array_equal(recognised(cells), codes)
    assert (recognised(noise((10, 60), 1)) == "None").all()


@pytest.mark.parametrize("code", ["qpsk", "16qam", "64qam"])
@pytest.mark.parametrize("gains", [[1, 3], [1, 2j], np.linspace(1, 3, 20), [1e-200, 1e200]])
def test_pulses_at_several_gains_do_not_pass_for_a_larger_constellation(code, gains):
    cells = drawn(np.full((len(gains), 4, 32), code)) * np.reshape(gains, (-1, 1, 1))
    assert (recognised(cells) == code).all()


def test_repetitive_data_is_still_recognised():
    assert (recognised(lc.qam(np.resize([0, 1, 5, 9, 63, 2], (8, 48)), order=64)) == "64qam").all()
