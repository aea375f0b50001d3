"""The protocol of a user's own limit: ratios of powers of the transmitted samples, and their gradient."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, TypeAlias, runtime_checkable

from lowcrest._base.types import ComplexArray, RealArray

Pullback: TypeAlias = Callable[[RealArray], ComplexArray]
"""Takes weights w; gives the gradient of sum(w * ratios) as d/dRe(y) + j d/dIm(y) for each sample y."""

Term: TypeAlias = Callable[[ComplexArray], tuple[RealArray, Pullback]]
"""Takes the transmitted samples of one pulse; gives ratios of powers, all to be kept low, and their pullback."""


@dataclass(frozen=True)
class Grid:
    """Where the transmitted samples lie."""

    size: int
    sample_rate: float
    band: tuple[float, float]
    """The outer carriers, plus and minus half a spacing, in hertz."""
    loop: bool
    pulses: int = 1
    """In a train."""
    pri: float | None = None
    """Seconds from one pulse of a train to the next, if they are known."""
    channels: tuple[tuple[float, float], ...] = ()
    """Under a limit on the adjacent channels: the edges of the transmitter's own, and of those on either side."""


@runtime_checkable
class SignalLimit(Protocol):
    """A ceiling on some ratios of powers of the transmitted signal."""

    @property
    def label(self) -> str:
        """Names the limit in messages."""

    @property
    def ceiling_db(self) -> float:
        """No ratio may exceed this."""

    def term(self, grid: Grid) -> Term:
        """Prepare for pulses on `grid`, or raise `InputError` if the limit makes no sense there."""
