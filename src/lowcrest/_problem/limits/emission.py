"""The limits on a spectrum, judged on samples as they were written, which rounding has changed since the design."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from types import SimpleNamespace
from typing import cast

from lowcrest._base.errors import InputError
from lowcrest._base.types import ComplexArray
from lowcrest._problem.limits.adjacent import AdjacentLimit
from lowcrest._problem.limits.limit import Limit, Sent
from lowcrest._problem.limits.limits import Limits, ceilings
from lowcrest._problem.limits.mask import Mask
from lowcrest._problem.limits.notch import Notch
from lowcrest._signal.analysis.bands import Density, Grid


def of_stream(limits: Limits, *, is_one_pulse: bool = False) -> list[Limit]:
    """The limits on the spectrum. The peak in a notch is a pulse's own, so a run of pulses is held to the mean."""
    found = [limit for limit in ceilings(limits) if isinstance(limit, AdjacentLimit | Mask | Notch)]
    return [replace(each, measure="mean") if isinstance(each, Notch) and not is_one_pulse else each for each in found]


def missed_as_written(limits: list[Limit], grid: Grid, pulses: ComplexArray) -> Iterator[str]:
    """A note on each of the limits on the spectrum that any of the pulses (..., size) misses."""
    sent = cast(Sent, SimpleNamespace(grid=grid, pulses=pulses, density=Density(grid, pulses)))
    for limit in limits:
        with suppress(InputError):  # At this sample rate there is no such band.
            limit._validate(grid)
            if (reached := limit._measure(sent).reached_db.max()) > limit.ceiling_db:
                yield f"As written, the {limit.label} reached {reached:.2f} dB, for a limit of {limit.ceiling_db:g} dB."
