"""The envelope of a recording over its pulses, in one pass and in bounded memory."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lowcrest._base.errors import InputError
from lowcrest._base.types import Progress, RealArray
from lowcrest._files.coding import centred
from lowcrest._files.gating.pulses import FoundPulses
from lowcrest._files.gating.trace import CHUNK, LARGEST_POWER, nearby, sample_powers
from lowcrest._files.recordings.recording import Recording
from lowcrest._signal.analytic import analytic
from lowcrest._signal.measures import power

MAX_KEPT_SAMPLES = 2**20
_LONGEST_PERIOD = 2**22
"""The longest period of a real loop whose analytic signal is taken as a whole."""


class OnTime:
    """The levels within a recording's pulses. For a real signal, powers are those of its analytic signal.

    `loop` says that a real signal is one period.

    Attributes:
        peaks, energies, counts, pmeprs: Of each pulse. The PMEPR of one that is zero is NaN.
        pmepr: The highest peak of any pulse, over the `mean_power` of them all.
        peak_place: The sample at the highest peak.
        envelope: Magnitudes over their RMS value, sorted: of every sample, or of `MAX_KEPT_SAMPLES` evenly spread.
        real_peak, real_power: Of a real signal itself: the largest magnitude, and the mean square.
    """

    def __init__(self, recording: Recording, pulses: FoundPulses, *, loop: bool, progress: Progress) -> None:
        # A long pulse is taken in equal pieces. One period must stay whole, for its Hilbert transform.
        pieces = -(-pulses.counts // (_LONGEST_PERIOD if recording.is_real and loop else CHUNK))
        owners, firsts = np.arange(pieces.size).repeat(pieces), np.cumsum(pieces) - pieces
        ordinals, total = np.arange(owners.size) - firsts[owners], int(pulses.counts.sum())
        starts, stops = pulses.starts[owners] + pulses.counts[owners] * [ordinals, ordinals + 1] // pieces[owners]
        stride = -(-total // MAX_KEPT_SAMPLES)
        peaks, energies, places, real_peaks, real_energies = np.zeros((5, owners.size))

        def measure(group: slice, first: int, rows: NDArray[Any]) -> RealArray:
            """Fill in the figures of a group of pieces, and give the powers to keep."""
            parts = [rows[start:stop] for start, stop in zip(starts[group] - first, stops[group] - first, strict=True)]
            powers = sample_powers(recording, np.concatenate(parts) if parts[1:] else parts[0])
            if not float(powers[highest := powers.argmax()]) < LARGEST_POWER:
                recording.read(first, len(rows))  # It names the faulty sample.
            if recording.is_real:
                real_peaks[group.start], real_energies[group.start] = powers[highest], powers.sum()
                signals = (centred(part, recording.zero)[:, 0].astype(float) for part in parts)
                powers = np.concatenate([power(analytic(each, loop=loop and owners.size == 1)) for each in signals])
                highest = powers.argmax()
            offsets = np.cumsum(lengths := stops[group] - starts[group]) - lengths
            peaks[group], energies[group] = np.maximum.reduceat(powers, offsets), np.add.reduceat(powers, offsets)
            places[group] = starts[group] + highest - offsets  # It is right for the piece with the highest peak.
            return powers[group.start % stride :: stride].astype(float)

        envelope, gain = np.concatenate(nearby(recording, starts, stops, measure, progress)), recording.scale**2
        if not peaks.any():
            raise InputError(
                "The pulse is zero everywhere, so it has no envelope to measure. Give one with some energy."
            )
        envelope *= total / energies.sum()
        envelope.sort()
        self.peaks: RealArray = np.maximum.reduceat(peaks, firsts) * gain
        self.energies: RealArray = np.add.reduceat(energies, firsts) * gain
        self.counts, self.peak_place = pulses.counts, int(places[peaks.argmax()])
        self.envelope: RealArray = np.sqrt(envelope, out=envelope)
        self.real_peak, self.real_power = math.sqrt(real_peaks.max() * gain), float(real_energies.sum() * gain / total)
        self.mean_power = float(self.energies.sum() / total)
        self.pmepr = float(self.peaks.max()) / self.mean_power
        with np.errstate(invalid="ignore"):
            self.pmeprs: RealArray = self.peaks * self.counts / self.energies
