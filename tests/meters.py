"""Plain EVM meters after 3GPP's and 802.11's tests. They use NumPy alone, and share nothing with the source.

Cells are (symbols, FFT size), in ascending frequency. Samples are at a whole `oversampling` times the FFT rate, and
start with the first prefix.
"""

import numpy as np

EVM_WINDOWS = {
    "lte": {128: 5, 256: 12, 512: 32, 1024: 66, 1536: 102, 2048: 136},
    "nr": {512: 14, 1024: 28, 2048: 72, 4096: 172},
}
"""W of TS 36.104 annex E and, at 30 kHz, of TS 38.104 annex B, by FFT size."""

LONG_TRAINING = np.zeros(64)
LONG_TRAINING[6:59] = [{"+": 1, "-": -1, "0": 0}[c] for c in "++--++-+-++++++--++-+-++++0+--++-+-+-----++--+-+-++++"]


def _cells(samples, starts, size, oversampling, early=0):
    """The DFTs of symbols whose bodies begin at `starts`, taken `early` samples before that and turned back."""
    length, numbers = size * oversampling, np.arange(size) - size // 2
    places = np.ceil((np.asarray(starts)[:, None] - early) * oversampling).astype(int) + np.arange(length)
    lead = np.asarray(starts)[:, None] * oversampling - places[:, :1]
    return np.fft.fft(np.asarray(samples)[places])[:, numbers] * np.exp(2j * np.pi * numbers * lead / length)


def _evm(cells, ideal):
    return float(np.linalg.norm(cells - ideal) / np.linalg.norm(ideal))


def evm_3gpp(samples, ideal, references, groups, *, standard, prefix, oversampling=1):
    """The EVM of each mask in the dict `groups` against its own power, in the worse of 3GPP's two FFTs.

    The channel comes from the cells that `references` marks, in an FFT at the prefix's centre. It is averaged over
    time, then over up to 19 neighbouring reference carriers, and is interpolated between them.
    """
    symbols, size = ideal.shape
    prefixes = np.resize(prefix, symbols)
    starts, centre, width = np.cumsum(prefixes + size) - size, prefixes.min() / 2, EVM_WINDOWS[standard][size]
    seen = _cells(samples, starts, size, oversampling, centre)
    carriers = np.flatnonzero(references.any(0))
    ratios = np.divide(seen, ideal, out=np.zeros_like(seen), where=references).sum(0)[carriers]
    ratios /= references.sum(0)[carriers]
    reaches = [min(9, place, carriers.size - 1 - place) for place in range(carriers.size)]
    amplitude, phase = (
        np.interp(
            np.arange(size), carriers, [part[n - reach : n + reach + 1].mean() for n, reach in enumerate(reaches)]
        )
        for part in (abs(ratios), np.unwrap(np.angle(ratios)))
    )
    channel = amplitude * np.exp(1j * phase)
    ends = [_cells(samples, starts, size, oversampling, centre + side * width / 2) / channel for side in (-1, 1)]
    return {name: max(_evm(cells[mask], ideal[mask]) for cells in ends) for name, mask in groups.items()}


def evm_80211(samples, ideal, *, oversampling=1, first=400):
    """The EVM of a packet's data and pilots, `ideal`, whose first prefix is `first` samples into its short training.

    The channel comes from the two long training symbols alone, and each symbol's pilots take out its common phase.
    """
    used, pilots = LONG_TRAINING != 0, 32 + np.array([-21, -7, 7, 21])
    channel = _cells(samples, [192, 256], 64, oversampling, 8).mean(0) * LONG_TRAINING + ~used
    cells = _cells(samples, first + 16 + 80 * np.arange(len(ideal)), 64, oversampling, 8) / channel
    cells *= np.exp(-1j * np.angle((cells * ideal.conj())[:, pilots].sum(1, keepdims=True)))
    return _evm(cells[:, used], ideal[:, used])
