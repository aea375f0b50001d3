"""The spectrum of a stream of any length, in memory that does not grow, however the stream is cut into pieces.

It is taken in half-overlapping segments, under a window whose squares add up to 1, so that every sample counts equally
and no cut adds to the spectrum. In single precision the meter's own floor is near -145 dB.
"""

from typing import Any

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from lowcrest._base.types import ComplexArray, RealArray

_FADE = 2**10

_WHOLE, _WIDEST_STRIDE = 32, 128
"""A sampling meter takes this many segments in a row. Then it takes half as many each time that the length doubles."""


class SpectrumMeter:
    """Sums the power in each bin of the segments.

    Args:
        is_sampled: Use shorter segments, and only some of a long stream's, for a small part of the cost.
        fades: Fade the stream in and out, so that the ends of a recording that was cut from a longer one do not count.
    """

    def __init__(self, precision: np.dtype[Any], *, is_sampled: bool, fades: bool) -> None:
        self._hop, self._widest = (2**13, _WIDEST_STRIDE) if is_sampled else (2**16, 1)
        self._window, self._fades = _window(2 * self._hop).astype(np.finfo(precision).dtype), fades
        self._held, self._count = np.zeros(2 * self._hop, precision), 0
        """The segment that is being filled, of whose second half `_count` samples have come."""
        self._squares, self._number = np.zeros(4 * self._hop), 0
        self._weights = self._weight(0), self._weight(1)
        """Those of this segment and the next."""
        self._size = self._heard = 0
        """How many samples have come, and how many up to the last piece that was not silent."""

    def add(self, samples: NDArray[Any]) -> None:
        """Take the stream's next samples."""
        while samples.size:
            if self._count == self._hop:
                self._advance()
            taken, samples = samples[: self._hop - self._count], samples[self._hop - self._count :]
            if self._weights != (0, 0):
                self._held[self._hop + self._count :][: taken.size] = taken
            self._count, self._size = self._count + taken.size, self._size + taken.size
            self._heard = self._size if taken[-1] or taken.any() else self._heard

    def finish(self) -> ComplexArray:
        """End the stream, and return one period of a loop with its spectrum, which any measure of a loop can take."""
        end, rise = self._hop + self._count, self._rise
        self._held[end - rise.size : end] *= rise[::-1]
        for _ in range(2):
            self._held[self._hop + self._count :] = 0
            self._advance()
        powers = self._squares[::2] + self._squares[1::2]
        return np.asarray(scipy.fft.ifft(np.sqrt(powers / (powers.max() or 1))))

    @property
    def _rise(self) -> RealArray:
        """The fade at either end. It takes at most an eighth of a short stream."""
        size = min(_FADE, self._size // 8) if self._fades else 0
        return _window(2 * size)[:size]

    def _weight(self, number: int) -> int:
        """How many segments this one stands for. Its place in each stride shifts, so that no period is favoured."""
        stride = min(1 << (number // _WHOLE).bit_length(), self._widest)
        return 0 if (number + number // stride) % stride else stride

    def _advance(self) -> None:
        """Take the segment. Silent ones get no number, so that sampling does not miss the bursts between them."""
        if self._size <= self._hop:
            self._held[self._hop :][: self._rise.size] *= self._rise
        if self._heard <= max(self._size - self._count - self._hop, 0):
            self._count = 0
            return
        if weight := self._weights[0]:
            parts = scipy.fft.fft(self._held * self._window, overwrite_x=True).view(self._window.dtype)
            self._squares += weight * np.square(parts, dtype=np.float64)
        self._number, self._count = self._number + 1, 0
        self._weights = self._weights[1], self._weight(self._number + 1)
        if self._weights[0]:
            self._held[: self._hop] = self._held[self._hop :]


def _window(size: int) -> RealArray:
    """The sine window, eased twice more. Its own leakage is then below that of single precision."""
    window = np.sin(np.pi * (np.arange(size) + 0.5) / size)
    return np.asarray(np.sin(np.pi / 2 * np.sin(np.pi / 2 * window**2) ** 2))
