"""Real samples: a signal around its carrier, such as sound, from which I and Q are made; or an envelope with no Q."""

from dataclasses import replace

import numpy as np
import scipy.fft

from lowcrest._base.errors import InputError, finite_number
from lowcrest._base.types import BoolArray, ComplexArray, RealArray
from lowcrest._base.words import with_prefix
from lowcrest._files.coding import centred
from lowcrest._files.recordings.arrays import loudest
from lowcrest._files.recordings.recording import Recording
from lowcrest._signal.analytic import hilbert_filtered
from lowcrest._signal.measures import power

_CYCLES = 64
_SHORTEST_REACH, _LONGEST_REACH = 2**11, 2**18
"""Hilbert's filter reaches as far each way as `_CYCLES` of the carrier, within these numbers of samples."""
_SILENT_CYCLES = 8
"""A run of zeros that lasts so many cycles of the carrier is silence."""

_PROBE = 2**14
"""Samples, at the loudest place, that are searched for signs of a carrier."""


def holds_carrier(recording: Recording, frequency: float) -> bool:
    """Whether the samples are real, and fast enough for this carrier."""
    return recording.is_real and frequency < recording.sample_rate / 2


def without_carrier(analytic: ComplexArray, first: int, cycles: float) -> ComplexArray:
    """An analytic signal from the file's sample `first` on, moved down by `cycles` a sample."""
    return np.asarray(analytic * np.exp(-2j * np.pi * (np.arange(first, first + analytic.size) * cycles % 1)))


def mixed_down(recording: Recording, frequency: float) -> Recording:
    """The s(t) for which the real recording is Re(s(t) exp(2j pi frequency t)), at the same rate.

    It is the analytic signal, moved down. Time counts from the file's first sample, so any stretch agrees with the
    whole. Exact silence stays exact, where the filter's tails would hide it from the search for pulses.
    """
    frequency, rate = finite_number("The frequency", frequency, above=0), recording.sample_rate
    if not recording.is_real:
        return recording.noting("--frequency has no effect: the samples are I and Q, with no carrier to remove.")
    if not holds_carrier(recording, frequency):
        raise InputError(
            f"A real signal at {with_prefix(rate, 'S/s')} holds no carrier at {with_prefix(frequency, 'Hz')}. Give the "
            "frequency around which it lies in the file, below half the sample rate."
        )
    period = rate / min(frequency, rate / 2 - frequency)
    reach = int(np.clip(_CYCLES * period, _SHORTEST_REACH, _LONGEST_REACH))

    def fetch(start: int, count: int) -> RealArray:
        first = max(start - reach, recording.offset)
        last = min(start + count + reach, recording.offset + recording.size)
        wide, rows = np.zeros(count + 2 * reach), recording.fetch(first, last - first)[:, 0]
        if len(rows) < last - first:
            return np.zeros((0, 2))
        wide[first - start + reach : last - start + reach] = centred(rows, recording.zero, np.float64)
        signal = hilbert_filtered(wide, reach)
        signal[_in_silence(wide, min(int(_SILENT_CYCLES * period), reach))[reach:-reach]] = 0
        envelope = without_carrier(signal, start, frequency / rate)
        return np.asarray(envelope.view(np.float64).reshape(-1, 2))

    kind = f"{recording.format}, real around {with_prefix(frequency, 'Hz')}"
    return replace(recording, format=kind, fetch=fetch, is_real=False, zero=0.0, frequency=frequency)


def _in_silence(values: RealArray, shortest: int) -> BoolArray:
    """Which values lie in a run of at least `shortest` zeros."""
    lengths = np.diff(np.flatnonzero(np.diff(values == 0)) + 1, prepend=0, append=values.size)
    return np.asarray((lengths >= shortest).repeat(lengths) & (values == 0))


def interpreted(recording: Recording, baseband: bool | None = None, frequency: float | None = None) -> Recording:
    """The recording, real only if it holds a carrier. Where `baseband` does not say, a note tells what was assumed.

    A radar's carrier `frequency` is removed if the samples hold it, as a sonar's do.
    """
    if not recording.is_real:
        return recording.noting("--baseband has no effect: the samples are I and Q." if baseband is not None else "")
    if baseband:
        return _with_zero_q(recording)
    if baseband is None and _is_baseband(recording):
        note = "The real samples are taken for the envelope itself. If they hold a carrier, add --no-baseband."
        return _with_zero_q(recording).noting(note)
    if frequency and holds_carrier(recording, frequency):
        return mixed_down(recording, frequency)
    note = "The real samples seem to hold a carrier. If they are the envelope itself, add --baseband."
    return recording.noting(note if recording.is_array and baseband is None else "")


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
