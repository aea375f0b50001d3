"""The period, which must hold a whole number of cycles of every tone for the loop to have no seam."""

import math
from fractions import Fraction

import numpy as np

from lowcrest._base.errors import InputError
from lowcrest._base.sizes import MAX_PULSE_SAMPLES
from lowcrest._base.types import BoolArray, IntArray, RealArray
from lowcrest._base.words import with_prefix
from lowcrest._files.source import option

ROUNDING = 1e-6
"""A tone counts as a harmonic if its cycles in a period are this close to a whole number."""

_MOST_BANDS = 8
_SNAP = f"move the tones onto the grid with {option('snap', True)}"


def shortest_length(frequencies: RealArray, sample_rate: float) -> int | None:
    """The fewest samples in which every tone fits. None if no period within the limit of size will do."""
    cycles, length = frequencies / sample_rate, 1
    while (missed := _off_grid(cycles * length) | ((cycles != 0) & (abs(cycles * length) < 0.5))).any():
        needed = Fraction(cycles[missed][0]).limit_denominator(MAX_PULSE_SAMPLES).denominator
        if length % needed == 0 or (length := math.lcm(length, needed)) > MAX_PULSE_SAMPLES:
            return None
    return length


def fitting_length(frequencies: RealArray, sample_rate: float) -> int:
    """`shortest_length`, for a user who gave no length, or an error if no period will do."""
    if length := shortest_length(frequencies, sample_rate):
        return length
    raise InputError(f"No period of up to {MAX_PULSE_SAMPLES:,} samples fits every tone. Give a length, and {_SNAP}.")


def on_grid(
    frequencies: RealArray, spacing: float, *, length: int | None, snap: bool, what: str
) -> tuple[IntArray, list[str]]:
    """Each tone's harmonic, and a note if any had to move. `length` is given if another length is a mend."""
    cycles = frequencies / spacing
    harmonics, moved = np.rint(cycles).astype(np.int64), _off_grid(cycles)
    if not moved.any():
        return harmonics, []
    if not snap:
        mend = "Give frequencies in hertz with a sample rate" if length is None else _nearest(cycles / length, length)
        raise InputError(
            f"The {what} at {precisely(frequencies[moved][0])} makes {cycles[moved][0]:.12g} cycles in a period, so "
            f"the loop would have a seam: tones must be multiples of {precisely(spacing)}. {mend}, or {_SNAP}."
        )
    furthest = np.argmax(abs(cycles - harmonics))
    return harmonics, [
        f"Moved {moved.sum():,} of {moved.size:,} {what}s onto multiples of {precisely(spacing)}. The furthest went "
        f"from {precisely(frequencies[furthest])} to {precisely(harmonics[furthest] * spacing)}."
    ]


def uneven_note(frequencies: RealArray, harmonics: IntArray, spacing: float) -> str:
    """If evenly spaced tones, in one band or a few, have moved onto uneven `harmonics`: the nearest even list."""
    offsets = np.sort(frequencies - frequencies.min()) / spacing
    step = np.diff(offsets).min(initial=np.inf)
    places = np.rint(offsets / step).astype(np.int64)
    bands = np.split(places, np.flatnonzero(np.diff(places) > 1) + 1)
    if len(bands) > min(_MOST_BANDS, places.size // 3) or _off_grid(offsets / step).any():
        return ""
    first, whole = harmonics.min(), max(round(step), 1)
    if not (np.sort(harmonics - first) * places[-1] - places * np.ptp(harmonics)).any():
        return ""
    ranges = ",".join(f"{first + whole * band[0]}..{first + whole * band[-1]}/{whole}" for band in bands)
    return (
        "The tones are no longer evenly spaced, which raises the crest factor. The nearest even list is --harmonics "
        f"{ranges} (harmonics=True): steps of {precisely(whole * spacing)} from {precisely(first * spacing)}."
    )


def check_band(frequencies: RealArray, sample_rate: float, *, real: bool, what: str) -> None:
    """Refuse a tone that samples at this rate cannot hold."""
    if real and frequencies.min(initial=1) <= 0:
        raise InputError(
            f"Except for an offset, a real signal's tones lie above 0 Hz, but a {what} falls at "
            f"{precisely(frequencies.min())}. Leave it out, lengthen the period if it was moved there, or ask for I/Q "
            "with --complex (real=False)."
        )
    if (highest := float(abs(frequencies).max(initial=0))) >= sample_rate / 2 * (1 - 1e-12):
        raise InputError(
            f"The {what} at {precisely(highest)} is not below half the sample rate of "
            f"{with_prefix(sample_rate, 'S/s')}. Leave it out, or raise the sample rate (for harmonics, the length)."
        )


def check_distinct(harmonics: IntArray, frequencies: RealArray) -> None:
    """Refuse two tones on one harmonic."""
    order = np.argsort(harmonics, kind="stable")
    if (twins := np.flatnonzero(np.diff(harmonics[order]) == 0)).size:
        one, other = frequencies[order[twins[0] : twins[0] + 2]]
        if one == other:
            raise InputError(f"The tone at {precisely(one)} is listed twice. List each tone once.")
        raise InputError(
            f"The tones at {precisely(one)} and {precisely(other)} would both move to harmonic "
            f"{harmonics[order[twins[0]]]}. Lengthen the period, or write a range such as 20..20k/log30, which keeps "
            "its tones apart."
        )


def precisely(frequency: float) -> str:
    """A frequency with enough digits to tell it from its neighbours.

    >>> precisely(100_000_250.0), precisely(0.01)
    ('100.00025 MHz', '0.01 Hz')
    """
    thousands = min(max(math.floor(math.log10(abs(frequency) or 1) / 3), 0), 3)
    return f"{frequency / 1000**thousands:.12g} {('Hz', 'kHz', 'MHz', 'GHz')[thousands]}"


def _nearest(cycles_per_sample: RealArray, length: int) -> str:
    if not (unit := shortest_length(cycles_per_sample, 1)):
        return f"No length up to {MAX_PULSE_SAMPLES:,} fits them all: give more exact frequencies"
    return f"The nearest length that fits is {unit * min(max(round(length / unit), 1), MAX_PULSE_SAMPLES // unit)}"


def _off_grid(cycles: RealArray) -> BoolArray:
    return abs(cycles - np.rint(cycles)) > ROUNDING
