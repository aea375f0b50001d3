"""Signals as other programs write them, with meters that share no code with lowcrest."""

import numpy as np
import scipy.signal
from foreign import ofdm, qam


def _filtered(samples, rate, passband, stopband, depth_db):
    count, beta = scipy.signal.kaiserord(depth_db, (stopband - passband) / (rate / 2))
    taps = scipy.signal.firwin(count | 1, (passband + stopband) / 2, window=("kaiser", beta), fs=rate)
    return scipy.signal.fftconvolve(samples, taps)


def nr(slots, *, blocks=51, fft_size=2048, seed=0, weak=()):
    """64-QAM at 30 kHz after a channel filter. The carriers numbered in `weak` are 6 dB under the others."""
    cells = qam(14 * slots, fft_size, np.arange(-6 * blocks, 6 * blocks), levels=8, seed=seed)
    cells[:, np.asarray(weak, int) + fft_size // 2] /= 2
    prefixes = [prefix * fft_size // 1024 for prefix in (88, *[72] * 13)]
    return _filtered(ofdm(cells, prefixes), fft_size, 6 * blocks + 4, 6 * blocks + 54, 74)


def two_carriers(slots, *, seed=0):
    """Two of `nr`, 20 MHz apart, at 122.88 MS/s."""
    lower, upper = (nr(slots, fft_size=4096, seed=seed + k) for k in (0, 1))
    turn = np.exp(2j * np.pi * 10 / 122.88 * np.arange(lower.size))
    return lower / turn + upper * turn


def hf_modem(symbols, *, rate=8000, seed=0):
    """Real audio: 27 QPSK carriers, 62.5 Hz apart around 1471.875 Hz, after a band-pass filter."""
    size = round(rate / 62.5)
    envelope = _filtered(
        ofdm(qam(symbols, size, np.arange(-13, 14), levels=2, seed=seed), [size // 4]), rate, 900, 1100, 40
    )
    return (envelope * np.exp(2j * np.pi * 1471.875 / rate * np.arange(envelope.size))).real


def band_power(samples, *bands, size=4096):
    """The power within each of the `bands`, given in cycles a sample, together."""
    frequencies, density = scipy.signal.welch(
        samples, window=("kaiser", 18), nperseg=size, noverlap=size * 3 // 4, detrend=False, return_onesided=False
    )
    return sum(density[(frequencies >= low) & (frequencies <= high)].sum() for low, high in bands)


def emission_db(samples, *bands):
    return 10 * np.log10(band_power(samples, *bands) / band_power(samples, (-1, 1)))


def envelope_db(samples):
    """The PMEPR between the samples too. A real signal's is that of its envelope, about its mean."""
    if np.isrealobj(samples):
        samples = scipy.signal.hilbert(samples - samples.mean())
    spectrum, frequencies = np.fft.fft(samples), np.fft.fftfreq(samples.size)
    peak = max(abs(np.fft.ifft(spectrum * np.exp(2j * np.pi * frequencies * k / 8))).max() for k in range(8))
    return 10 * np.log10(peak**2 / np.mean(abs(samples) ** 2))


def error_ratio(made, given):
    """The rms of the change over the signal's, a real signal being taken about its mean."""
    return np.linalg.norm(made - given) / np.linalg.norm(given - given.mean() * np.isrealobj(given))
