"""The matched filter's response over delay and Doppler."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import scipy.fft

from lowcrest._base.errors import InputError
from lowcrest._base.sizes import blocks, require_size
from lowcrest._base.types import ArrayLike, ComplexArray, IntArray, RealArray
from lowcrest._signal.analysis.pulses import checked_rate, one_pulse, real_array
from lowcrest._signal.measures import decibels

MAX_POINTS = 2**26
"""Points of one ambiguity function."""

MAX_WORK = 2**32
"""Dopplers times samples: some minutes of FFTs."""

_FEW_DELAYS = 16
"""Up to here, direct sums beat an FFT for each Doppler."""

_Pieces: TypeAlias = Iterator[tuple[slice, slice | int, ComplexArray]]
"""Rows, columns, and the values of chi there."""


@dataclass(frozen=True, eq=False)
class Ambiguity:
    """What `ambiguity` returns.

    Attributes:
        magnitude: |chi|, indexed [doppler, delay].
        delays: In seconds.
        dopplers: In hertz.
    """

    magnitude: RealArray
    delays: RealArray
    dopplers: RealArray

    @property
    def magnitude_db(self) -> RealArray:
        """20 log10 |chi|."""
        return np.asarray(2 * decibels(self.magnitude))


def ambiguity(
    samples: ArrayLike,
    sample_rate: float,
    *,
    dopplers: ArrayLike | None = None,
    delays: ArrayLike | None = None,
    reference: ArrayLike | None = None,
    periodic: bool = False,
) -> Ambiguity:
    """The ambiguity function, over delay and Doppler.

    It is |chi(tau, nu)| = |sum_t x(t) y*(t - tau) exp(2j pi nu t)| / (||x|| ||y||). This is the output of the filter
    matched to y, a time tau after the true delay, for an echo of x shifted up by nu hertz (a closing target). So the
    ridge of a rising chirp runs from early and closing to late and receding. With y = x the peak is 1, at the origin.

    Dopplers are taken a block at a time. The result may hold 2^26 points, and Dopplers times samples may reach 2^32.

    Args:
        samples: x, one pulse.
        sample_rate: In hertz.
        dopplers: In hertz; 0 gives the zero-Doppler cut. The default is 161 that span +-10 / (the pulse's duration).
        delays: In seconds, each rounded to a whole sample; 0 gives the zero-delay cut. The default is all.
        reference: y, for the cross-ambiguity function. The default is x.
        periodic: Shift y circularly, as for a pulse played in a loop.

    >>> cut = lc.ambiguity([1, 1, -1], 1e6, dopplers=0)  # Barker 3.
    >>> cut.delays * 1e6, (3 * cut.magnitude).round(9)
    (array([-2., -1.,  0.,  1.,  2.]), array([[1., 0., 3., 0., 1.]]))
    """
    x, rate = one_pulse(samples), checked_rate(sample_rate)
    y = x if reference is None else one_pulse(reference, "reference")
    if periodic and x.size != y.size:
        raise InputError(f"samples has {x.size} values and reference {y.size}. Give one period of each, equally long.")
    if dopplers is None:
        dopplers = np.linspace(-1, 1, 161) * min(10 / x.size, 0.5) * rate
    shifts = real_array("dopplers", dopplers).ravel()
    if delays is None:
        lags = np.arange(x.size) - x.size // 2 if periodic else np.arange(1 - y.size, x.size)
    else:
        lags = np.rint(real_array("delays", delays).ravel() * rate)
        require_size("The samples in the longest delay", abs(lags).max(), 2**53, "Give delays in seconds.")
    require_size(
        "The points of the ambiguity function", shifts.size * lags.size, MAX_POINTS, "Give fewer dopplers or delays."
    )
    require_size("Dopplers times samples", shifts.size * (x.size + y.size) / 2, MAX_WORK, "Give fewer dopplers.")

    overlapping = np.flatnonzero(periodic | ((lags > -y.size) & (lags < x.size)))
    magnitude = np.zeros((shifts.size, lags.size))
    fill = _by_delay if overlapping.size <= _FEW_DELAYS else _by_doppler
    for rows, columns, values in fill(x, y, lags[overlapping].astype(np.int64), shifts / rate, periodic):
        magnitude[rows, overlapping[columns]] = abs(values) / math.sqrt(x.size * y.size)
    return Ambiguity(magnitude, lags / rate, shifts)


def _by_doppler(x: ComplexArray, y: ComplexArray, lags: IntArray, cycles: RealArray, periodic: bool) -> _Pieces:
    """One fast correlation for each Doppler, padded only so far that the wanted lags do not wrap."""
    unwrapped = max(x.size - lags.min(initial=0), y.size + lags.max(initial=0))
    length = x.size if periodic else scipy.fft.next_fast_len(int(unwrapped))
    matched = scipy.fft.fft(y, length).conj()
    for rows in blocks(cycles.size, length):
        coarse, fine = _phasors(cycles[rows], x.size)
        echoes = (coarse[:, :, None] * fine[:, None, :]).reshape(len(fine), -1)[:, : x.size] * x
        echoes = scipy.fft.fft(echoes, length, overwrite_x=True)
        echoes *= matched
        yield rows, slice(None), scipy.fft.ifft(echoes, overwrite_x=True)[:, lags % length]


def _by_delay(x: ComplexArray, y: ComplexArray, lags: IntArray, cycles: RealArray, periodic: bool) -> _Pieces:
    """For each delay, the transform of x(t) y*(t - tau) at any frequencies, as a matrix product."""
    side = _side(x.size)
    for column, lag in enumerate(lags):
        times = np.arange(x.size) if periodic else np.arange(max(lag, 0), min(x.size, y.size + lag))
        product = np.zeros(side * side, dtype=np.complex128)
        product[times] = x[times] * y[(times - lag) % y.size].conj()
        for rows in blocks(cycles.size, side):
            coarse, fine = _phasors(cycles[rows], x.size)
            yield rows, column, ((coarse @ product.reshape(side, side)) * fine).sum(-1)


def _phasors(cycles: RealArray, size: int) -> tuple[ComplexArray, ComplexArray]:
    """exp(2j pi cycles t) = coarse[t // side] * fine[t % side], which takes few exponentials. A row for each cycle."""
    side = _side(size)
    phases = 2j * np.pi * np.outer(cycles, np.arange(side))
    return np.exp(phases * side), np.exp(phases)


def _side(size: int) -> int:
    """The side of the smallest square that holds `size` samples."""
    return math.isqrt(size - 1) + 1
