"""Whether real samples are a signal with its carrier, or a complex envelope that has no Q."""

from dataclasses import replace

import numpy as np
import scipy.fft

from lowcrest._base.types import RealArray
from lowcrest._files.coding import centred
from lowcrest._files.recordings.arrays import loudest
from lowcrest._files.recordings.carrier import holds_carrier, mixed_down
from lowcrest._files.recordings.recording import Recording
from lowcrest._signal.measures import power

_PROBE = 2**14


def interpreted(recording: Recording, baseband: bool | None = None, frequency: float | None = None) -> Recording:
    """The recording, real only if it holds a carrier. Where `baseband` does not say, a note tells what was assumed.

    A radar's carrier `frequency` is removed if the samples hold it, as a sonar's do.
    """
    if not recording.is_real:
        return recording.noting("--baseband has no effect: the samples are I and Q." * (baseband is not None))
    if baseband:
        return _with_zero_q(recording)
    if baseband is None and _is_baseband(recording):
        note = "The real samples are taken for the envelope itself. If they hold a carrier, add --no-baseband."
        return _with_zero_q(recording).noting(note)
    if frequency and holds_carrier(recording, frequency):
        return mixed_down(recording, frequency)
    note = "The real samples seem to hold a carrier. If they are the envelope itself, add --baseband."
    return recording.noting(note * (recording.is_array and baseband is None))


def _is_baseband(recording: Recording) -> bool:
    """A carrier swings both ways and through zero. A binary code does not, nor does a pulse's shape.

    Bare numbers are more often an envelope, so they must show their carrier in their spectrum too.
    """
    values = loudest(recording, _PROBE).real
    if not (is_on := values != 0).any():
        return False
    is_code = np.unique(abs(values[is_on])).size == 1 and not (is_on[:-2] & ~is_on[1:-1] & is_on[2:]).any()
    return bool(is_code or values.min() >= 0 or (recording.is_array and not _is_bandpass(values)))


def _is_bandpass(values: RealArray) -> bool:
    """Whether the spectrum is empty from 0 Hz up to a fifth of its median frequency, and that is 3 bins or more."""
    below = np.cumsum(power(scipy.fft.rfft(values / abs(values).max() * np.hanning(values.size))))
    bins = int(np.searchsorted(below, below[-1] / 2)) // 5
    return bool(bins >= 3 and below[bins - 1] < 0.002 * below[-1])


def _with_zero_q(real: Recording) -> Recording:
    def fetch(start: int, count: int) -> RealArray:
        return np.pad(centred(real.fetch(start, count), real.zero), ((0, 0), (0, 1)))

    return replace(real, fetch=fetch, zero=0.0, is_real=False)
