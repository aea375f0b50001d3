"""Locking on to a known signal in a capture: its delay, its frequency, the capture's clock, and a mirrored spectrum."""

from dataclasses import dataclass

import numpy as np

from lowcrest._base.types import ComplexArray, Progress, Read
from lowcrest._base.words import with_prefix
from lowcrest._receive.captures.alignment import Reference, Repeat, acquire, fit, resolved

_CLOCK_GAIN = 0.9
"""A clock offset is believed if it leaves no more than this of the error."""
_ROUNDING = 1e-10
_CHANCE = 25


@dataclass(frozen=True, kw_only=True, eq=False)
class Lock:
    """A known signal, found in a capture.

    Attributes:
        read: The capture, conjugated if it `is_mirrored`.
        reference: The signal on the capture's clock.
        repeat: A good occurrence of it, not always the first.
        is_ambiguous: Noise leaves the frequency in doubt by a multiple of a train's repetition frequency.
    """

    read: Read
    reference: Reference
    repeat: Repeat
    is_mirrored: bool
    is_ambiguous: bool

    def notes(self, rate: float) -> list[str]:
        """What the user should know, for a capture at `rate`."""
        notes = ["The capture's spectrum is mirrored, as when I and Q are swapped. Its conjugate was measured."]
        notes *= self.is_mirrored
        if self.is_ambiguous and self.reference.interval:
            step = with_prefix(rate / self.reference.interval, "Hz")
            notes.append(
                f"The frequency offset may be wrong by a multiple of {step}, the repetition frequency: in this much "
                "noise, pulses so short cannot tell such offsets apart."
            )
        return notes


def lock_on(straight: Read, size: int, reference: Reference, *, real: bool, progress: Progress) -> Lock | None:
    """Find `reference` in a capture of `size` samples. None if it is absent, or no stronger than the noise."""

    def mirrored(start: int, stop: int) -> ComplexArray:
        return straight(start, stop).conj()

    for read in [straight] if real else [straight, mirrored]:
        start, frequency = acquire(read, size, reference, real=real, progress=lambda done: progress(done / 2))
        best, on_clock = fit(read, reference, start, frequency, real=real), reference
        drifting = fit(read, reference, start, best.frequency, real=real, clock=True)
        if is_sound(drifting, reference) and _ROUNDING < best.error > drifting.error / _CLOCK_GAIN:
            best, on_clock = drifting, reference.at_ratio(reference.ratio * (1 + drifting.clock))
        if is_sound(best, reference):
            best, is_ambiguous = (best, False) if real else resolved(read, on_clock, best)
            is_mirrored = read is mirrored
            return Lock(read=read, reference=on_clock, repeat=best, is_mirrored=is_mirrored, is_ambiguous=is_ambiguous)
    return None


def is_sound(repeat: Repeat, reference: Reference) -> bool:
    """Whether a match is better than chance, which matches a signal the better the fewer independent samples it has."""
    by_chance = _CHANCE / (reference.on.sum() * reference.width)
    return bool(1 / (1 + repeat.error) >= np.clip(by_chance, 0.4, 0.9))
