"""Where pulses and silence lie in a file."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from lowcrest._errors import InputError, finite_number, whole_number
from lowcrest._export.targets import Target
from lowcrest._files.units import with_prefix
from lowcrest._signal.measures import interpolated_peak
from lowcrest._sizes import require_size
from lowcrest._types import ComplexArray

MAX_EXPORT_BYTES = 2**29

_RINGING = 256
"""Samples of silence after which pulses no longer raise each other's peaks."""


@dataclass(frozen=True, kw_only=True)
class Layout:
    """`repeats` periods that each start with the pulse, then `padding` zeros. All lengths are in samples."""

    period: int
    repeats: int
    padding: int
    endless: bool
    """The file is meant to be played back to back."""
    notes: tuple[str, ...]

    @property
    def size(self) -> int:
        return self.period * self.repeats + self.padding

    def peak(self, pulse: ComplexArray) -> float:
        """The largest magnitude that a converter makes of the file, between samples included."""
        gap = min(self.period - pulse.size, _RINGING)
        peaks = [] if self.endless else [interpolated_peak(pulse)]
        if self.endless or self.repeats > 1:
            peaks.append(interpolated_peak(np.pad(pulse, (0, gap)), loop=True))
        return max(peaks)

    def fill(self, codes: np.ndarray[Any, Any]) -> np.ndarray[Any, Any]:
        """The whole file, from the (samples, 2) codes of one pulse."""
        whole = np.zeros((self.size, 2), dtype=codes.dtype)
        whole[: self.period * self.repeats].reshape(self.repeats, self.period, 2)[:, : len(codes)] = codes
        return whole


def plan_layout(size: int, rate: float, target: Target, *, pri: float | None, count: int | None, loop: bool) -> Layout:
    """Meet the target's length rules without changing the pulse or its timing."""
    limit = MAX_EXPORT_BYTES // (2 * np.dtype(target.component).itemsize)
    mend = "Lower the count, the repetition interval or the sample rate."
    notes, period = [], size
    if pri is not None:
        exact = finite_number("The pulse repetition interval", pri, above=0) * rate
        require_size("The samples of the file", exact, limit, mend)
        period = round(exact)
        if period < size:
            raise InputError(
                f"The pulse repetition interval of {with_prefix(pri, 's')} is shorter than the pulse, which lasts "
                f"{with_prefix(size / rate, 's')}. Lengthen it."
            )
        if abs(period - exact) > 1e-6:
            notes.append(f"The repetition interval is rounded to {period:,} samples, or {period / rate:.9g} s.")

    # Zeros would stretch one interval of a train that repeats for ever.
    endless = loop or (pri is not None and count is None)
    asked = repeats = whole_number("count", 1 if count is None else count)
    padding = 0
    if endless:
        stride = target.multiple // math.gcd(target.multiple, period)
        repeats = _round_up(max(asked, math.ceil(target.shortest / period)), stride)
    else:
        padding = _round_up(max(asked * period, target.shortest), target.multiple) - asked * period
    require_size("The samples of the file", repeats * period + padding, limit, mend)

    rule = f"the target takes at least {target.shortest:,} samples"
    rule += f", in multiples of {target.multiple}" if target.multiple > 1 else ""
    if repeats > asked:
        notes.append(f"The file holds {repeats:,} whole repeats, since {rule}.")
    if padding:
        notes.append(f"{padding:,} zeros follow the last pulse, since {rule}.")
    return Layout(period=period, repeats=repeats, padding=padding, endless=endless, notes=tuple(notes))


def _round_up(count: int, multiple: int) -> int:
    return count + -count % multiple
