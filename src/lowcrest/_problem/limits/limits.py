"""What the solver may spend, and what the transmitted signal must satisfy."""

# ruff: noqa: RUF009 (`_declared_in` returns a field, not a default that instances would share.)

import importlib
from collections.abc import Mapping, Sequence
from dataclasses import MISSING, dataclass, field, fields
from typing import Any

import numpy as np

from lowcrest._base.errors import InputError, finite_number, number_array
from lowcrest._base.keys import Key
from lowcrest._base.types import ArrayLike, RealArray
from lowcrest._problem.limits.custom import SignalLimit, as_limit
from lowcrest._problem.limits.evm import checked_budget, checked_evm
from lowcrest._problem.limits.limit import Limit
from lowcrest._problem.limits.link import Link
from lowcrest._problem.limits.mask import Mask
from lowcrest._problem.limits.notch import Notch
from lowcrest._problem.limits.sidelobes import SidelobeLimit


def _declared_in(module: str) -> Any:
    """A field of `Limits`, as the `KEY` in that module of this package declares it."""
    key = importlib.import_module(f"{__package__}.{module}").KEY
    return field(default=() if key.is_list else None, metadata={"key": key})


@dataclass(frozen=True, kw_only=True, eq=False)
class Limits:
    """Limits on a design. Each is optional; a solver refuses by name any that it cannot honour.

    Attributes:
        reserved_share: The most that (energy of the reserved cells) / (energy of all cells) may be: a number, or one
            for each pulse. The data counts at its ideal values, so this and `evm` are independent.
        amplitude: (lower, upper) bounds on the magnitude of each reserved cell. Both broadcast to the cells. Equal
            ends leave only the phase free; the upper end may be `inf`.
        sidelobes: A ceiling on the range sidelobes.
        notches: Bands to keep the power out of.
        custom: Further limits on the transmitted signal, written as docs/solvers.md describes.
        division_loss_db: The most that `Result.division_loss_db` may be. It bounds the whole figure, the data's part
            included.
        evm: Lets the data cells move: the most that rms(sent - ideal) / rms(ideal) may be in each allocation, as a
            fraction. Or a limit for each constellation, `{"qpsk": 0.15, "256qam": 0.03}`, or a part of the standard's
            limits, `{"standard": 0.8}`. Pilots and null cells stay exact. With it, no cell need be reserved.
        peak_evm: The most that any one data cell may move, in the same unit. For a payload of bytes the default is 80%
            of the way to the decision boundary, so that the bytes survive; `inf` lifts that.
        mask: A ceiling on the spectrum outside the band. `Frame.mask` is the standard's.
        adjacent_db: The most that the power in either adjacent channel may be, over that in the transmitter's own, such
            as -45. `Frame.channel` says where they lie.
        link: Lets every data cell move, as far as a stock receiver still decodes it. An `evm` then caps the moves.

    >>> lc.Limits(reserved_share=0.47, amplitude=(0, 3.16)).reserved_share
    0.47
    """

    reserved_share: ArrayLike | None = field(
        default=None,
        metadata={"key": Key("SHARE", "--reserved-share", "The most energy for reserved cells: 0.25.", since=1)},
    )
    amplitude: tuple[ArrayLike, ArrayLike] | None = field(
        default=None,
        metadata={"key": Key("LOW,HIGH", "--amplitude", "Bounds on each reserved cell: numbers or files.", since=1)},
    )
    evm: float | Mapping[str, float] | None = field(
        default=None,
        metadata={
            "key": Key("EVMS", "--evm", "Let the data move, rms: -25dB, qpsk=15%,256qam=3%, standard:80%.", since=3)
        },
    )
    peak_evm: float | None = field(
        default=None,
        metadata={
            "key": Key(
                "EVM", "--peak-evm", "The most that one data cell may move.  [default: so that bytes survive]", since=3
            )
        },
    )
    sidelobes: SidelobeLimit | None = _declared_in("sidelobes")
    notches: Sequence[Notch] = _declared_in("notch")
    custom: Sequence[SignalLimit] = ()
    mask: Mask | None = _declared_in("mask")
    adjacent_db: float | None = _declared_in("adjacent")
    division_loss_db: float | None = _declared_in("division")
    link: Link | None = _declared_in("link")

    def __post_init__(self) -> None:
        if self.reserved_share is not None:
            share = _frozen_reals("reserved_share", self.reserved_share)
            if (wrong := ~((share >= 0) & (share <= 1))).any():
                raise InputError(f"reserved_share is a fraction from 0 to 1 (47% is 0.47), not {share[wrong][0]:g}.")
            object.__setattr__(self, "reserved_share", _plain(share))
        if self.amplitude is not None:
            object.__setattr__(self, "amplitude", _checked_amplitude(self.amplitude))
        if self.evm is not None:
            object.__setattr__(self, "evm", checked_budget(self.evm))
        if self.peak_evm is not None and not np.array_equal(self.peak_evm, np.inf):
            object.__setattr__(self, "peak_evm", checked_evm("peak_evm", self.peak_evm))
        elif self.peak_evm is not None and self.evm is None and self.link is None:
            raise InputError("peak_evm=inf alone would let the data move without bound. Give an evm too.")
        if not isinstance(self.mask, Mask | None):
            raise InputError(f"mask must be a Mask(offsets, levels_db), or a standard's frame.mask, not {self.mask!r}.")
        for name, key in _CEILINGS.items():
            object.__setattr__(self, name, _checked_ceiling(name, key, getattr(self, name)))


_CUSTOM = Key(since=1, table=SignalLimit, is_list=True)
"""Custom limits are code, so no flag, spec or recording holds them."""

_KEYS = {each.name: _CUSTOM if each.name == "custom" else each.metadata["key"] for each in fields(Limits)}
_CEILINGS: dict[str, Key] = {name: key for name, key in _KEYS.items() if key.limit or key.table}
"""The fields that a design can miss. The others are budgets, which hold by projection."""


def is_budget(key: str) -> bool:
    """Whether a field of `Limits`, or a dotted key within one, is a budget and not one of the `ceilings`."""
    return key.partition(".")[0] not in _CEILINGS


def moves_data(limits: Limits) -> bool:
    """Whether there is an EVM budget to spend, or a link that no EVM of zero holds still."""
    evm = max(limits.evm.values()) if isinstance(limits.evm, Mapping) else limits.evm
    given = [bound for bound in (evm, limits.peak_evm) if bound is not None]
    return min(given) > 0 if given else limits.link is not None


def ceilings(limits: Limits) -> tuple[Limit, ...]:
    """The limits that a design can miss, as opposed to the budgets. `Result.checks` has one for each, in this order."""
    found: list[Limit] = []
    for name, key in _CEILINGS.items():
        if (value := getattr(limits, name)) is not None:
            found += map(key.limit or as_limit, value if key.is_list else [value])
    return tuple(found)


def signal_limits(limits: Limits) -> tuple[Limit, ...]:
    """Those of the `ceilings` that are judged on the transmitted samples."""
    return tuple(limit for limit in ceilings(limits) if not limit._is_on_cells)


def _checked_ceiling(name: str, key: Key, given: Any) -> Any:
    """The value of a field as `Limits` keeps it: a float, a limit, a tuple of limits, or None."""
    if key.is_list:
        items = tuple(given) if isinstance(given, Sequence) else (given,) if given else ()
        if not all(isinstance(item, key.table) for item in items):
            raise InputError(f"{name} must be a list of {key.table.__name__} objects, not {given!r}.")
        return items
    if given is None:
        return None
    if key.limit:
        key.limit(number := finite_number(name, given))  # The limit refuses a number outside its range.
        return number
    if not isinstance(given, key.table):
        required = ", ".join(each.name for each in fields(key.table) if each.default is MISSING)
        raise InputError(f"{name} must be a {key.table.__name__}({required}), not {given!r}.")
    return given


def _checked_amplitude(amplitude: tuple[ArrayLike, ArrayLike]) -> tuple[float | RealArray, float | RealArray]:
    try:
        lower, upper = amplitude
    except (TypeError, ValueError):
        raise InputError(f"amplitude must be a pair (lower, upper), such as (0, 3.16), not {amplitude!r}.") from None
    lower, upper = _frozen_reals("amplitude", lower), _frozen_reals("amplitude", np.inf if upper is None else upper)
    if not (np.isfinite(lower).all() and (lower >= 0).all() and (upper >= 0).all()):
        raise InputError("amplitude bounds are magnitudes: none may be negative or NaN, and only the upper may be inf.")
    return _plain(lower), _plain(upper)


def _frozen_reals(name: str, values: ArrayLike) -> RealArray:
    array = number_array(name, values, kinds="biuf").astype(np.float64)
    array.flags.writeable = False
    return array


def _plain(array: RealArray) -> float | RealArray:
    return array if array.ndim else float(array)
