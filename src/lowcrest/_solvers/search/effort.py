"""How much work the search may do. This file is light to import, since it loads no compiled code."""

from typing import NamedTuple

from lowcrest._base.errors import InputError, finite_number

EFFORTS = {"low": 0.02, "normal": 1.0, "high": 8.0}
MAX_EFFORT = 1000
EXPLORING_EFFORT = 0.25
"""Below this, one start is polished and no more."""

_RISE = 6
"""Under a time limit, each attempt has this many times the effort of the one before."""


class Affordable(NamedTuple):
    """A count that is higher for a small problem, which costs little more than its set-up."""

    samples: int
    """The count is this over the problem's samples, but within `least` and `most`."""
    least: int
    most: int

    def at(self, samples: int) -> float:
        return min(max(self.samples / samples, self.least), self.most)


def effort_factor(effort: float | str) -> float:
    """An effort as a number, however it was given."""
    if isinstance(effort, str):
        if effort.strip().lower() not in EFFORTS:
            raise InputError(f"effort must be {', '.join(EFFORTS)} or a number above 0 (normal is 1), not {effort!r}.")
        return EFFORTS[effort.strip().lower()]
    if finite_number("effort", effort, above=0) > MAX_EFFORT:
        raise InputError(f"effort may be at most {MAX_EFFORT}, not {effort:g}.")
    return float(effort)


def rising_efforts(effort: float) -> list[float]:
    """The efforts of the attempts under a time limit, from low up to `effort`."""
    efforts = [effort]
    while efforts[0] > EFFORTS["low"]:
        efforts.insert(0, max(efforts[0] / _RISE, EFFORTS["low"]))
    return efforts
