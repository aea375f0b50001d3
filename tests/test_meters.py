"""The meters read errors of known size, and fail what a standard's test fails."""

import numpy as np
import pytest
from meters import LONG_TRAINING, evm_3gpp, evm_80211

import lowcrest as lc


def modulated(cells, prefix, ramp=0):
    """Symbols with a prefix, which fade into each other over its first `ramp` samples."""
    size, rise = cells.shape[1], np.sin(np.pi / 2 * (np.arange(ramp) + 0.5) / max(ramp, 1)) ** 2
    samples = np.zeros(len(cells) * (size + prefix) + ramp, dtype=complex)
    for number, body in enumerate(np.fft.ifft(np.fft.ifftshift(cells, -1))):
        symbol = body[np.arange(-prefix, size + ramp) % size] * np.r_[rise, np.ones(size + prefix - ramp), 1 - rise]
        samples[number * (size + prefix) :][: symbol.size] += symbol
    return samples


def subframe():
    """25 blocks, of which the upper ten are 6 dB weaker; the reference signals; and each user's cells."""
    cells, references = np.zeros((14, 512), dtype=complex), np.zeros((14, 512), dtype=bool)
    cells[:, 106:406], references[::4, 106:406:6] = lc.random_symbols("4qam", (14, 300)), True
    cells[:, 286:] /= 2
    data, is_weak = (cells != 0) & ~references, np.arange(512) >= 286
    return cells, references, {"strong": data & ~is_weak, "weak": data & is_weak}


def test_3gpp_measures_each_user_against_its_own_power_through_a_channel():
    cells, references, users = subframe()
    errors = 0.05 * lc.random_symbols("8psk", cells.shape, seed=1) * ~references
    samples = 3j * np.convolve(modulated(cells + errors, 36), [1, 0.1j])
    read = evm_3gpp(samples, cells, references, users, standard="lte", prefix=36)
    assert read == pytest.approx({"strong": 0.05, "weak": 0.1}, rel=0.02)


@pytest.mark.parametrize(("standard", "harmless"), [("lte", 2), ("nr", 11)])
def test_3gpp_fails_a_window_that_reaches_its_early_fft(standard, harmless):
    cells, references, users = subframe()
    short, longer, long = (
        evm_3gpp(modulated(cells, 36, ramp), cells, references, users, standard=standard, prefix=36)["weak"]
        for ramp in (harmless, harmless + 1, 2 * harmless + 6)
    )
    assert short < 1e-9 < 1e-6 < longer < 0.035 < long


def test_80211_fails_a_packet_whose_training_symbols_moved():
    cells, is_data = lc.random_symbols("64qam", (20, 64)) * abs(LONG_TRAINING), ~np.isin(range(64), [11, 25, 39, 53])
    data = modulated(cells + 0.04 * lc.random_symbols("8psk", cells.shape, seed=1) * is_data, 16)

    def read(training):
        long = np.fft.ifft(np.fft.ifftshift(training))[np.arange(-32, 128) % 64]
        return evm_80211(np.convolve(np.r_[np.zeros(160), long, data], [2j, 0.3]), cells, first=320)

    assert read(LONG_TRAINING) == pytest.approx(0.04 * np.sqrt(48 / 52), rel=0.04)
    assert read(LONG_TRAINING + 0.05 * lc.random_symbols("8psk", 64)) > 10 ** (-25 / 20)
