"""Signals that other programs make, and the receivers that judge them. None of this uses lowcrest."""

import numpy as np


def ofdm(cells, prefixes, ramp=0):
    """Symbols from cells (M, N) in ascending frequency, with raised-cosine ramps inside each prefix."""
    bodies = np.fft.ifft(np.fft.ifftshift(cells, -1), norm="forward")
    prefixes, size = np.resize(prefixes, len(cells)), cells.shape[1]
    rise, samples, at = np.sin(np.pi / 2 * np.arange(1, ramp + 1) / (ramp + 1)) ** 2, [], 0
    samples = np.zeros(prefixes.sum() + cells.size + ramp, complex)
    for body, prefix in zip(bodies, prefixes, strict=True):
        weights = np.r_[rise, np.ones(prefix + size - ramp), rise[::-1]]
        samples[at : at + weights.size] += weights * body[np.arange(-prefix, size + ramp) % size]
        at += prefix + size
    return samples


def cells_of(samples, size, prefixes, count, start=0):
    """What a plain receiver reads, which starts each DFT where the prefix ends."""
    ends = start + np.cumsum(np.resize(prefixes, count) + size)
    return np.fft.fftshift(np.fft.fft(samples[ends[:, None] + np.arange(-size, 0)], norm="forward"), -1)


def qam(count, size, carriers, *, levels=2, seed=0):
    """Random square QAM of unit mean power on some signed carriers, as cells (count, size)."""
    axes = np.random.default_rng(seed).integers(levels, size=(2, count, len(carriers))) * 2 - (levels - 1)
    cells = np.zeros((count, size), complex)
    cells[:, np.add(carriers, size // 2)] = (axes[0] + 1j * axes[1]) / np.sqrt(2 * (levels**2 - 1) / 3)
    return cells


def played_db(samples, mean=None):
    """The PMEPR after an ideal converter, by zero-padding one long spectrum."""
    samples = np.asarray(samples, complex)
    padded = np.pad(samples, 4096)
    spectrum, half = np.fft.fft(padded), padded.size // 2
    fine = np.fft.ifft(np.r_[spectrum[:half], np.zeros(15 * padded.size), spectrum[half:]]) * 16
    return 10 * np.log10(np.max(abs(fine) ** 2) / (mean or np.mean(abs(samples) ** 2)))


def evm(received, sent):
    return np.linalg.norm((received - sent)[sent != 0]) / np.linalg.norm(sent)
