"""FM noise: random pulses with a constant envelope and a smooth spectrum, by the pseudo-random optimised FM method."""

import numpy as np
import scipy.fft

from lowcrest._base.types import ComplexArray

_MOMENTUM = 0.9
"""With it, the spectrum settles in about a tenth of the rounds."""


def fm_noise(
    generator: np.random.Generator, shape: tuple[int, ...], centre: float, width: float, rounds: int = 300
) -> ComplexArray:
    """PRO-FM pulses (..., samples) of amplitude 1, whose density is a Hamming window across a band.

    The band's `centre` and `width` are in cycles a sample. From random phases, each round gives the pulse's spectrum
    the wanted magnitude, and then gives the pulse back its length and its constant envelope.
    """
    size = scipy.fft.next_fast_len(2 * shape[-1])  # Room for every lag of the autocorrelation.
    across = ((scipy.fft.fftfreq(size) - centre + 0.5) % 1 - 0.5) / width
    magnitude = np.sqrt((0.54 + 0.46 * np.cos(2 * np.pi * across)) * (abs(across) <= 0.5)).astype(np.float32)
    pulses = before = np.exp(2j * np.pi * generator.random(shape)).astype(np.complex64)
    for _ in range(rounds):
        spectra = scipy.fft.fft(pulses + _MOMENTUM * (pulses - before), size)
        shaped = scipy.fft.ifft(spectra * (magnitude / (abs(spectra) + 1e-20)), overwrite_x=True)[..., : shape[-1]]
        pulses, before = shaped * (1 / (abs(shaped) + 1e-20)), pulses
    return np.asarray(np.exp(1j * np.angle(pulses).astype(np.float64)))
