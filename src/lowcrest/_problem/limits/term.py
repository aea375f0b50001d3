"""The protocol of a user's own limit: ratios of powers of the transmitted samples, and their gradient."""

from collections.abc import Callable
from typing import Protocol, TypeAlias, runtime_checkable

from lowcrest._base.types import ComplexArray, RealArray
from lowcrest._signal.analysis.bands import Grid

Pullback: TypeAlias = Callable[[RealArray], ComplexArray]
"""Takes weights w; gives the gradient of sum(w * ratios) as d/dRe(y) + j d/dIm(y) for each sample y."""

Term: TypeAlias = Callable[[ComplexArray], tuple[RealArray, Pullback]]
"""Takes the transmitted samples of one pulse; gives ratios of powers, all to be kept low, and their pullback."""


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
