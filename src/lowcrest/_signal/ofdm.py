"""From cells to samples and back: the paper's matrix A and its pseudo-inverse, by FFT."""

import numpy as np
import scipy.fft

from lowcrest._base.types import ComplexArray, IntArray


def carrier_offsets(carriers: int) -> IntArray:
    """Each carrier's frequency in units of the spacing: n - N//2."""
    return np.arange(carriers, dtype=np.int64) - carriers // 2


def synthesise(cells: ComplexArray, length: int) -> ComplexArray:
    """Turn cells (..., M, N) into samples (..., M * length), `length` >= N to a symbol."""
    carriers = cells.shape[-1]
    negative = carriers // 2
    spectrum = np.zeros((*cells.shape[:-1], length), dtype=np.complex128)
    spectrum[..., : carriers - negative] = cells[..., negative:]
    spectrum[..., length - negative :] = cells[..., :negative]
    samples: ComplexArray = scipy.fft.ifft(spectrum, norm="forward", overwrite_x=True)
    return samples.reshape(*cells.shape[:-2], -1)


def demodulate(samples: ComplexArray, carriers: int, length: int) -> ComplexArray:
    """Turn samples (..., M * length) into cells (..., M, N), as an OFDM receiver does."""
    spectrum: ComplexArray = scipy.fft.fft(samples.reshape(*samples.shape[:-1], -1, length), norm="forward")
    return spectrum[..., carrier_offsets(carriers)]
