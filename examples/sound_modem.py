"""A sound-card modem for HF radio, which knows nothing of lowcrest.

    python sound_modem.py send modem.wav
    python sound_modem.py receive modem.wav

It sends 27 QPSK carriers, 62.5 Hz apart around 1471.875 Hz, through a band-pass filter. The first symbols are known to
the receiver, which equalises from them.
"""

import sys

import numpy as np
import scipy.signal
from scipy.io import wavfile

RATE, CENTRE, SIZE, PREFIX, SYMBOLS, KNOWN, SILENCE = 8000, 1471.875, 128, 32, 1000, 20, 4000
CARRIERS = np.arange(-13, 14)
TAPS = scipy.signal.firwin(101, 1000, window=("kaiser", 4), fs=RATE)

bits = np.random.default_rng(0).integers(2, size=(2, SYMBOLS, CARRIERS.size))
cells = ((1 - 2 * bits[0]) + 1j * (1 - 2 * bits[1])) / np.sqrt(2)


def carrier(count):
    return np.exp(2j * np.pi * CENTRE / RATE * np.arange(count))


def send():
    """Twenty seconds of audio between two silences, as 16-bit integers."""
    spectra = np.zeros((SYMBOLS, SIZE), complex)
    spectra[:, CARRIERS] = cells
    envelope = np.convolve(np.fft.ifft(spectra)[:, np.arange(-PREFIX, SIZE)].ravel(), TAPS)
    audio = np.pad((envelope * carrier(envelope.size)).real, SILENCE)
    return np.rint(30000 * audio / abs(audio).max()).astype(np.int16)


def receive(audio):
    """The number of wrong bits, and the EVM."""
    audio = audio[SILENCE:]
    envelope = scipy.signal.hilbert(audio) / carrier(audio.size)
    symbols = envelope[TAPS.size // 2 :][: SYMBOLS * (PREFIX + SIZE)].reshape(SYMBOLS, -1)
    received = np.fft.fft(symbols[:, PREFIX // 2 :][:, :SIZE])[:, CARRIERS]
    received /= (received[:KNOWN] / cells[:KNOWN]).mean(0)
    wrong = np.count_nonzero(np.array([received.real < 0, received.imag < 0]) != bits)
    return wrong, np.sqrt(np.mean(abs(received - cells) ** 2))


if __name__ == "__main__":
    action, path = sys.argv[1:]
    if action == "send":
        wavfile.write(path, RATE, send())
    else:
        wrong, evm = receive(wavfile.read(path)[1])
        print(f"{wrong} of {bits.size:,} bits are wrong. The EVM is {evm:.1%}.")
