"""What the solver may spend, and what the transmitted signal must satisfy."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lowcrest._base.errors import InputError, finite_number, number_array
from lowcrest._base.types import ArrayLike, RealArray
from lowcrest._problem.limits.adjacent import AdjacentLimit
from lowcrest._problem.limits.custom import as_limit
from lowcrest._problem.limits.division import DivisionLimit
from lowcrest._problem.limits.evm import checked_evm
from lowcrest._problem.limits.limit import Limit
from lowcrest._problem.limits.mask import Mask
from lowcrest._problem.limits.notch import Notch
from lowcrest._problem.limits.sidelobes import SidelobeLimit
from lowcrest._problem.limits.term import SignalLimit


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
        evm: Lets the data cells move: the most that rms(sent - ideal) / rms(ideal) may be over the data cells of a
            pulse, as a fraction. Pilots and null cells stay exact. With it, no cell need be reserved.
        peak_evm: The most that any one data cell may move, in the same unit. For a payload of bytes the default is 80%
            of the way to the decision boundary, so that the bytes survive; `inf` lifts that.
        mask: A ceiling on the spectrum outside the band. `Frame.mask` is the standard's.
        adjacent_db: The most that the power in either adjacent channel may be, over that in the transmitter's own, such
            as -45. `Frame.channel` says where they lie.

    >>> lc.Limits(reserved_share=0.47, amplitude=(0, 3.16)).reserved_share
    0.47
    """

    reserved_share: ArrayLike | None = None
    amplitude: tuple[ArrayLike, ArrayLike] | None = None
    sidelobes: SidelobeLimit | None = None
    notches: Sequence[Notch] = ()
    custom: Sequence[SignalLimit] = ()
    division_loss_db: float | None = None
    evm: float | None = None
    peak_evm: float | None = None
    mask: Mask | None = None
    adjacent_db: float | None = None

    def __post_init__(self) -> None:
        if self.reserved_share is not None:
            share = _frozen_reals("reserved_share", self.reserved_share)
            if (wrong := ~((share >= 0) & (share <= 1))).any():
                raise InputError(f"reserved_share is a fraction from 0 to 1 (47% is 0.47), not {share[wrong][0]:g}.")
            object.__setattr__(self, "reserved_share", _plain(share))
        if self.amplitude is not None:
            object.__setattr__(self, "amplitude", _checked_amplitude(self.amplitude))
        if self.division_loss_db is not None:
            loss = finite_number("division_loss_db", self.division_loss_db, least=0)
            object.__setattr__(self, "division_loss_db", loss)
        if self.evm is not None:
            object.__setattr__(self, "evm", checked_evm("evm", self.evm))
        if self.peak_evm is not None and not np.array_equal(self.peak_evm, np.inf):
            object.__setattr__(self, "peak_evm", checked_evm("peak_evm", self.peak_evm))
        elif self.peak_evm is not None and self.evm is None:
            raise InputError("peak_evm=inf alone would let the data move without bound. Give an evm too.")
        if self.adjacent_db is not None:
            if (level := finite_number("adjacent_db", self.adjacent_db)) >= 0:
                raise InputError(f"adjacent_db is a level under the own channel's, such as -45, not {level:g}.")
            object.__setattr__(self, "adjacent_db", level)
        if not isinstance(self.mask, Mask | None):
            raise InputError(f"mask must be a Mask(offsets, levels_db), or a standard's frame.mask, not {self.mask!r}.")
        if not isinstance(self.sidelobes, SidelobeLimit | None):
            raise InputError(f"sidelobes must be a SidelobeLimit(level_db, beyond), not {self.sidelobes!r}.")
        for name, kind in (("notches", Notch), ("custom", SignalLimit)):
            given = getattr(self, name) or ()
            items = tuple(given) if isinstance(given, Sequence) else (given,)
            if not all(isinstance(item, kind) for item in items):
                raise InputError(f"{name} must be a list of {kind.__name__} objects, not {given!r}.")
            object.__setattr__(self, name, items)


def moves_data(limits: Limits) -> bool:
    """Whether there is an EVM budget to spend."""
    given = [bound for bound in (limits.evm, limits.peak_evm) if bound is not None]
    return bool(given) and min(given) > 0


def ceilings(limits: Limits) -> tuple[Limit, ...]:
    """The limits that a design can miss, as opposed to the budgets. `Result.checks` has one for each, in this order."""
    named: list[SignalLimit | None] = [limits.sidelobes, *limits.notches, *limits.custom]
    division = [] if limits.division_loss_db is None else [DivisionLimit(limits.division_loss_db)]
    emission = [limits.mask, None if limits.adjacent_db is None else AdjacentLimit(limits.adjacent_db)]
    return (*(as_limit(limit) for limit in named if limit is not None), *filter(None, emission), *division)


def signal_limits(limits: Limits) -> tuple[Limit, ...]:
    """Those of the `ceilings` that are judged on the transmitted samples."""
    return tuple(limit for limit in ceilings(limits) if not limit._is_on_cells)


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
