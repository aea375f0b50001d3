"""The spectrum of a stream of any length, in memory that does not grow, however the stream is cut into pieces.

It is taken in half-overlapping segments, under a window whose squares add up to 1, so that every sample counts equally
and no cut adds to the spectrum. In single precision the meter's own floor is near -145 dB.
"""

from typing import Any

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from lowcrest._base.types import ComplexArray, RealArray

_BATCH = 2**17
"""Samples that are transformed together."""

_WHOLE_BATCHES, _STRIDE = 4, 16
"""A sampling meter takes every segment of this many batches, and then one segment in this many.

Once that many batches have passed, it looks at every other one; from twice as many on, at every third; and so on
up to a gap of that many.
"""

_FADE = 2**10


class SpectrumMeter:
    """Sums the power in each bin of the segments.

    Args:
        is_sampled: Use shorter segments, and only some of a long stream's, for a small part of the cost.
        fades: Fade the stream in and out, so that the ends of a recording that was cut from a longer one do not count.
    """

    def __init__(self, precision: np.dtype[Any], *, is_sampled: bool, fades: bool) -> None:
        self._hop, self._stride = (_BATCH // _STRIDE, _STRIDE) if is_sampled else (_BATCH // 2, 1)
        self._window, self._fades = _window(2 * self._hop).astype(np.finfo(precision).dtype), fades
        self._held, self._count = np.zeros(self._hop + _BATCH, precision), 0
        """The end of the last batch, followed by `_count` samples of the next."""
        self._powers, self._batches = np.zeros(2 * self._hop), 0

    def add(self, samples: NDArray[Any]) -> None:
        """Take the stream's next samples."""
        while samples.size:
            if self._count == _BATCH:
                gap = 1 + min(self._batches // _STRIDE, _STRIDE) * (self._stride > 1)
                if self._batches % gap == 0:
                    self._add_segments(self._held, 1 if self._batches < _WHOLE_BATCHES else self._stride, gap)
                self._batches += 1
                self._held[: self._hop], self._count = self._held[_BATCH:], 0
            taken, samples = samples[: _BATCH - self._count], samples[_BATCH - self._count :]
            self._held[self._hop + self._count :][: taken.size] = taken
            self._count += taken.size

    def finish(self) -> ComplexArray:
        """End the stream, and return one period of a loop with its spectrum, which any measure of a loop can take."""
        held = self._held[: self._hop + self._count]
        held[held.size - self._rise.size :] *= self._rise[::-1]
        self._add_segments(np.pad(held, (0, self._hop + -held.size % self._hop)), 1)
        return np.asarray(scipy.fft.ifft(np.sqrt(self._powers / (self._powers.max() or 1))))

    @property
    def _rise(self) -> RealArray:
        """The fade at either end. It takes at most a sixteenth of a short stream."""
        size = min(_FADE, (self._batches * _BATCH + self._count) // 16) if self._fades else 0
        return _window(2 * size)[:size]

    def _add_segments(self, samples: NDArray[Any], stride: int, weight: int = 1) -> None:
        """The samples are a whole number of hops, and stand for `weight` batches. Their first segment varies."""
        if not self._batches:
            samples[self._hop :][: self._rise.size] *= self._rise
        segments = sliding_window_view(samples, 2 * self._hop)[:: self._hop][self._batches % stride :: stride]
        magnitudes = abs(scipy.fft.fft(segments * self._window, overwrite_x=True))
        self._powers += weight * stride * np.square(magnitudes, dtype=np.float64).sum(0)


def _window(size: int) -> RealArray:
    """The sine window, eased twice more. Its own leakage is then below that of single precision."""
    window = np.sin(np.pi * (np.arange(size) + 0.5) / size)
    return np.asarray(np.sin(np.pi / 2 * np.sin(np.pi / 2 * window**2) ** 2))
