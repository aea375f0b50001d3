"""Lists of carriers as people type them. `_problem.frames.roles` turns them into the role of each cell."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lowcrest._base.errors import InputError
from lowcrest._base.sizes import MAX_PULSE_SAMPLES, require_size
from lowcrest._base.types import BoolArray, IntArray
from lowcrest._files.source import option
from lowcrest._files.units import fraction, parse_number, tidy
from lowcrest._problem.frames.roles import Carriers, Numbering, by_symbol
from lowcrest._problem.roles import Role

_RANGE = re.compile(r"([+-]?\d{1,9})(?:(?:-|\.{2,3})([+-]?\d{1,9})(?:/([1-9]\d{0,8}))?)?")


def parse_indices(text: str) -> list[int]:
    """Numbers from a list with ranges, whose ends both count.

    >>> parse_indices("-7..-5, 0, 3-5, 8-16/4")
    [-7, -6, -5, 0, 3, 4, 5, 8, 12, 16]
    """
    indices: list[int] = []
    for item in re.findall(r"[^\s,;\[\]]+", re.sub(r"(?<=\d) ?(-(?= )|\.{2,3}) ?", r"\1", tidy(text))):
        match = _RANGE.fullmatch(item)
        if not match or not (run := range(int(match[1]), int(match[2] or match[1]) + 1, int(match[3] or 1))):
            raise InputError(
                f"{item!r} is no index or range. Write a list like 0,1,4-7 or -26..-22, each range from low to high, "
                "or 0-28/4 for every fourth."
            )
        require_size("The indices", len(indices) + len(run), MAX_PULSE_SAMPLES, "Shorten the range.")
        indices += run
    return indices


def parse_pattern(given: Any) -> list[list[int]]:
    """A list of carriers for each symbol of a pattern, from nested lists or from text with | between the symbols.

    >>> parse_pattern("0-4/2 | 1, 3"), parse_pattern([1, "3-4"])
    ([[0, 2, 4], [1, 3]], [[1, 3, 4]])
    """
    if isinstance(given, list | tuple) and given and all(isinstance(row, list | tuple) for row in given):
        rows = [",".join(map(str, row)) for row in given]
    else:
        rows = (",".join(map(str, given)) if isinstance(given, list | tuple) else tidy(str(given))).split("|")
    pattern, count = [], 0
    for row in rows:
        pattern.append(parse_indices(row))
        require_size("The indices", count := count + len(pattern[-1]), MAX_PULSE_SAMPLES, "Shorten the ranges.")
    return pattern


def parse_reserved(given: Any) -> list[list[int]] | str:
    """A pattern of carriers; or a percentage, which stays text until `scattered` can pick them."""
    given = "100%" if given == "all" else given
    return tidy(given) if isinstance(given, str) and "%" in given else parse_pattern(given)


def scattered(percentage: str, data: BoolArray) -> IntArray:
    """Columns that hold that part of the `data` cells (M, N), from among those that are data in every symbol.

    Each lies at random in its own stretch of the band, since a block or a comb cancels peaks less well. The receiver
    must find the same ones, so they depend on no seed, and come from the generator that NumPy never changes.
    """
    columns, count = np.flatnonzero(data.all(0)), fraction(percentage) * data.sum() / len(data)
    if not 0.5 < count <= columns.size:
        raise InputError(
            f"Reserving {percentage} takes {count:.3g} of the {columns.size} carriers that bear data in every symbol. "
            "Give a percentage that takes from one to all of them, or list the carriers."
        )
    edges = np.arange(round(count) + 1) * columns.size // round(count)
    return np.asarray(columns[np.random.RandomState(0).randint(edges[:-1], edges[1:])])


def parse_pilots(given: Any) -> list[dict[int, Any]]:
    """The pilots of each symbol of a pattern, from tables, or from text in which a bare carrier has the value 1.

    >>> parse_pilots("-7, 7:-1 | 0..1:j")
    [{-7: 1, 7: (-1+0j)}, {0: 1j, 1: 1j}]
    """
    if isinstance(given, list) and any(isinstance(row, Mapping | list) for row in given):
        return [row for each in given for row in parse_pilots(each)]
    if isinstance(given, Mapping):
        return [_pilots(list(given.items()))]
    text = re.sub(r"\s*[:=]\s*", ":", tidy(",".join(map(str, given)) if isinstance(given, list) else str(given)))
    rows = [[item.partition(":") for item in re.findall(r"[^\s,;{}\[\]]+", row)] for row in text.split("|")]
    return [_pilots([(carriers, value if colon else 1) for carriers, colon, value in row]) for row in rows]


def parse_numbers(given: Any) -> Any:
    """A number, a list or a list of rows, with text such as "1+2j" turned into numbers."""
    if isinstance(given, list):
        return [parse_numbers(item) for item in given]
    number = parse_number(given) if isinstance(given, str) else given
    if isinstance(number, bool) or not isinstance(number, int | float | complex):
        raise InputError(f'{given!r} is not a number. Write it like 1, -0.5 or "0.7+0.7j".')
    return number


def _pilots(items: list[tuple[Any, Any]]) -> dict[int, Any]:
    pilots = {}
    for carriers, value in items:
        for carrier in parse_indices(str(carriers)):
            if carrier in pilots:
                raise InputError(f"Carrier {carrier} has two pilots. Keep one; write carrier:value, as in -7:1,7:-1.")
            pilots[carrier] = parse_numbers(value)
    return pilots


@dataclass(frozen=True, kw_only=True)
class CarrierPlan:
    """The user's lists of carriers, which may come before the number of carriers is known.

    Attributes:
        count: How many carriers there are, if the user said.
        first, fft_order: As in `Numbering`. A negative number in any list makes all of them signed.
    """

    count: int | None = None
    reserved: Carriers = ()
    informative: Carriers = ()
    jammed: Carriers = ()
    null: Carriers = ()
    pilots: Sequence[Mapping[int, Any]] = ()
    rest: Role = Role.DATA
    """The role of carriers that no list names."""
    first: int | None = 0
    fft_order: bool = False

    @cached_property
    def lists(self) -> dict[str, tuple[Role, list[list[int]]]]:
        """The role that each list gives, and its carriers by symbol."""
        roles = {"reserved": Role.RESERVED, "informative": Role.DATA, "jammed": Role.NULL, "null": Role.NULL}
        lists = {name: (role, by_symbol(name, getattr(self, name))) for name, role in roles.items()}
        return lists | {"a pilot": (Role.PILOT, [list(row) for row in self.pilots] or [[]])}

    @cached_property
    def numbering(self) -> Numbering:
        has_negative = any(min(row, default=0) < 0 for _, rows in self.lists.values() for row in rows)
        return Numbering(first=None if has_negative and not self.first else self.first, fft_order=self.fft_order)

    def misfit(self, carriers: int) -> str:
        """Why there cannot be this many carriers; empty if there can."""
        if self.count not in (None, carriers):
            return f"There are values for {carriers} carriers, but carriers is {self.count}."
        for name, (_, rows) in self.lists.items():
            numbers = [number for row in rows for number in row]
            if fault := self.numbering.stray("pilots" if name == "a pilot" else name, numbers, carriers):
                if self.first == 0 and max(numbers) == carriers and min(numbers) > 0:
                    return f"{fault} To count from 1, add {option('one_based', True)}."
                return f"{fault} Numbers are signed, with 0 at the centre." if self.numbering.first is None else fault
        return ""

    def claims(self, shape: tuple[int, int]) -> dict[str, tuple[Role, BoolArray]]:
        """The lists as arguments of `role_map`."""
        if fault := self.misfit(shape[1]):
            raise InputError(fault)
        return {name: (role, self.numbering.mask(name, rows, shape)) for name, (role, rows) in self.lists.items()}
