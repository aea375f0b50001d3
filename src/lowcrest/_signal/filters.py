"""The transmitter's FIR filter."""

import math
from dataclasses import KW_ONLY, dataclass

import numpy as np

from lowcrest._base.errors import InputError, complex_array, finite_number, whole_number
from lowcrest._base.sizes import MAX_FILTER_TAPS, require_size
from lowcrest._base.types import ArrayLike, ComplexArray

_CUTOFF_PERIODS = 9
"""Default length of a low-pass: with a Hamming window it falls from pass to stop within 18% of the cut-off."""


@dataclass(frozen=True)
class LowPass:
    """A Hamming-windowed sinc filter whose gain is -6 dB at +-`cutoff` hertz, as `scipy.signal.firwin` makes.

    `taps` defaults to nine periods of the cut-off.

    >>> problem = lc.Problem(np.ones((1, 6)), [0], oversampling=10, transmit_filter=lc.LowPass(4.5))
    >>> problem.transmit_filter.size
    121
    """

    cutoff: float
    _: KW_ONLY
    taps: int | None = None

    def __post_init__(self) -> None:
        finite_number("The low-pass cutoff", self.cutoff, above=0)
        if self.taps is not None:
            whole_number("The low-pass taps", self.taps)


def filter_taps(transmit_filter: ArrayLike | LowPass, sample_rate: float) -> ComplexArray:
    """The checked taps of a filter, however it was given."""
    if isinstance(transmit_filter, LowPass):
        transmit_filter = _low_pass_taps(transmit_filter, sample_rate)
    taps = complex_array("transmit_filter", transmit_filter)
    if taps.size != max(taps.shape):
        raise InputError(f"transmit_filter has shape {taps.shape}. Give one row of FIR taps.")
    require_size("The filter's taps", taps.size, MAX_FILTER_TAPS, "Use a shorter filter.")
    if not taps.any():
        raise InputError("Every tap of transmit_filter is zero, so nothing would be transmitted. Check the taps.")
    return taps.flatten()


def _low_pass_taps(low_pass: LowPass, sample_rate: float) -> ComplexArray:
    from scipy.signal import firwin  # Slow to import, and needed only here.

    if low_pass.cutoff >= sample_rate / 2:
        raise InputError(
            f"The low-pass cutoff of {low_pass.cutoff:g} Hz is not below half the sample rate "
            f"({sample_rate / 2:g} Hz). Lower it, or raise the oversampling."
        )
    span = low_pass.taps or _CUTOFF_PERIODS * sample_rate / low_pass.cutoff
    require_size("The filter's taps", span, MAX_FILTER_TAPS, "Raise the cutoff, or give fewer taps.")
    taps = firwin(low_pass.taps or 2 * math.floor(span / 2 + 0.5) + 1, low_pass.cutoff, fs=sample_rate)
    return np.asarray(taps, dtype=np.complex128)
