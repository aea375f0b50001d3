"""Rows of results, and timing on data that never repeats."""

import itertools
import time
from dataclasses import dataclass

_SETTLE = 0.2
"""Seconds before each timing, for the threads of BLAS to stop spinning after the last one."""

_seeds = itertools.count(1000)
_is_quick = False


class UnavailableError(Exception):
    """A row cannot run on this machine."""


@dataclass
class Row:
    work: str
    target: str
    measured: str
    met: bool | None
    """None for a figure that has no target."""
    detail: str = ""

    @property
    def verdict(self):
        return "no target" if self.met is None else "met" if self.met else "missed"

    def __str__(self):
        mark = " **missed**" if self.verdict == "missed" else ""
        return f"| {self.work} | {self.target} | {self.measured}{mark} | {self.detail} |"


def quick(rows):
    """Mark a function of ROWS as part of the quick form."""
    rows.is_quick = True
    return rows


def use_quick_form():
    global _is_quick
    _is_quick = True


def sized(full, small):
    """`full`, or `small` in the quick form. Call it within a row's function, not as its module loads."""
    return small if _is_quick else full


def fresh_seed():
    return next(_seeds)


def timed(work, *args, **options):
    time.sleep(_SETTLE)
    start = time.perf_counter()
    answer = work(*args, **options)
    return time.perf_counter() - start, answer


def median_round(contest, rounds=5):
    """Call `contest(seed)` once to warm up and then `rounds` times, each on new data.

    It gives our time, then the peer's, then any other figures. A shared machine's speed drifts, so times are compared
    only within a round: the one returned has the median ratio. The quick form has at most three rounds.
    """
    rounds = sized(rounds, min(rounds, 3))
    contest(fresh_seed())
    figures = sorted((contest(fresh_seed()) for _ in range(rounds)), key=lambda times: times[1] / times[0])
    return figures[(rounds - 1) // 2]


def seconds(value):
    for unit, size in (("h", 3600), ("s", 1), ("ms", 1e-3), ("µs", 1e-6)):
        if value >= 0.9995 * size:
            return f"{value / size:.3g} {unit}"
    return f"{value / 1e-9:.3g} ns"


def speedup(work, target, ours, theirs, unit, *, agree=True, detail=""):
    """A row that is met if we are `target` times as fast and the answers `agree`."""
    times = f"{seconds(ours)} against {seconds(theirs)} {unit}"
    detail = "; ".join(filter(None, [times, detail, "" if agree else "the answers differ"]))
    ratio = theirs / ours
    return Row(work, f"{target:g}x", f"{float(f'{ratio:.3g}'):g}x", agree and ratio >= target, detail)
