"""The envelope of a recording over its pulses, in one pass and in bounded memory."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lowcrest._base.errors import InputError
from lowcrest._base.types import IntArray, Progress, RealArray
from lowcrest._files.coding import centred
from lowcrest._files.gating.pulses import FoundPulses
from lowcrest._files.gating.trace import CHUNK, LARGEST_POWER, nearby, sample_powers
from lowcrest._files.recordings.recording import Recording
from lowcrest._signal.analytic import analytic
from lowcrest._signal.measures import power

MAX_KEPT_SAMPLES = 2**20
_LONGEST_PERIOD = 2**22
"""The longest period of a real loop whose analytic signal is taken as a whole."""


@dataclass(frozen=True, kw_only=True, eq=False)
class OnTime:
    """The levels within a recording's pulses. For a real signal, powers are those of its analytic signal.

    Attributes:
        peaks, energies, counts: Of each pulse.
        peak_place: The sample at the highest peak.
        envelope: Magnitudes over their RMS value, sorted: of every sample, or of `MAX_KEPT_SAMPLES` evenly spread.
        real_peak, real_power: Of a real signal itself: the largest magnitude, and the mean square.
    """

    peaks: RealArray
    energies: RealArray
    counts: IntArray
    peak_place: int
    envelope: RealArray
    real_peak: float
    real_power: float

    @property
    def mean_power(self) -> float:
        return float(self.energies.sum() / self.counts.sum())

    @property
    def pmeprs(self) -> RealArray:
        """The PMEPR of each pulse; NaN for one that is zero."""
        with np.errstate(invalid="ignore"):
            return self.peaks * self.counts / self.energies

    @property
    def pmepr(self) -> float:
        """The highest peak of any pulse, over the mean of them all."""
        return float(self.peaks.max()) / self.mean_power


class _GroupLevels(NamedTuple):
    """What was measured in one group of pieces."""

    peak: float
    place: int
    real_peak: float
    real_energy: float
    kept: RealArray


def on_time(recording: Recording, pulses: FoundPulses, *, loop: bool, progress: Progress) -> OnTime:
    """Measure the envelope within the `pulses`. `loop` says that a real signal is one period."""
    # A long pulse is taken in equal pieces. One period must stay whole, for its Hilbert transform.
    pieces = -(-pulses.counts // (_LONGEST_PERIOD if recording.is_real and loop else CHUNK))
    owners = np.arange(pieces.size).repeat(pieces)
    ordinals = np.arange(owners.size) - (np.cumsum(pieces) - pieces)[owners]
    starts, stops = (
        pulses.starts[owners] + pulses.counts[owners] * n // pieces[owners] for n in (ordinals, ordinals + 1)
    )
    stride = -(-int(pulses.counts.sum()) // MAX_KEPT_SAMPLES)
    peaks, energies = np.empty(owners.size), np.empty(owners.size)

    def measure(group: slice, first: int, rows: NDArray[Any]) -> _GroupLevels:
        parts = [rows[start:stop] for start, stop in zip(starts[group] - first, stops[group] - first, strict=True)]
        powers = sample_powers(recording, np.concatenate(parts) if parts[1:] else parts[0])
        if not (top := float(powers[highest := powers.argmax()])) < LARGEST_POWER:
            recording.read(first, len(rows))  # It names the faulty sample.
        real_peak, real_energy = (top**0.5, float(powers.sum())) if recording.is_real else (0, 0)
        if recording.is_real:
            signals = (centred(part, recording.zero)[:, 0].astype(float) for part in parts)
            powers = np.concatenate([power(analytic(signal, loop=loop and owners.size == 1)) for signal in signals])
            highest = powers.argmax()
        offsets = np.cumsum(lengths := stops[group] - starts[group]) - lengths
        peaks[group], energies[group] = np.maximum.reduceat(powers, offsets), np.add.reduceat(powers, offsets)
        piece = int(peaks[group].argmax())
        place = int(starts[group][piece] + highest - offsets[piece])
        return _GroupLevels(
            peaks[group][piece], place, real_peak, real_energy, powers[group.start % stride :: stride].astype(float)
        )

    found = nearby(recording, starts, stops, measure, progress)
    highest = max(found, key=lambda each: each.peak)
    if not highest.peak:
        raise InputError("The pulse is zero everywhere, so it has no envelope to measure. Give one with some energy.")
    firsts, total, gain = np.cumsum(pieces) - pieces, int(pulses.counts.sum()), recording.scale**2
    envelope = np.concatenate([each.kept for each in found])
    envelope *= total / energies.sum()
    envelope.sort()
    return OnTime(
        peaks=np.maximum.reduceat(peaks, firsts) * gain,
        energies=np.add.reduceat(energies, firsts) * gain,
        counts=pulses.counts,
        peak_place=highest.place,
        envelope=np.sqrt(envelope, out=envelope),
        real_peak=max(each.real_peak for each in found) * recording.scale,
        real_power=sum(each.real_energy for each in found) * gain / total,
    )
