"""A pass of the search: which samples it works on, and for how long."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lowcrest._model.limits import signal_limits
from lowcrest._model.problem import transmitter
from lowcrest._search import schedule
from lowcrest._search.steps.synthesis import fft_size
from lowcrest._search.tones import ToneProblem
from lowcrest._search.units import Units
from lowcrest._types import RealArray


class Kind(NamedTuple):
    """All that a unit's plan depends on."""

    rows: int
    symbols: int
    carriers: int
    length: int
    span: int
    """Carriers from the lowest in use to the highest."""
    crowding: tuple[int, int]
    is_rough: bool
    """Lower amplitudes give a problem many more local minima."""
    is_chained: bool
    """It is judged on other samples than those of the bare symbols."""
    is_continuous: bool
    """It is judged between the samples too."""
    rings: bool
    """Neither a window nor a filter smooths its joins."""
    is_real: bool
    has_signal_limits: bool
    is_limited: bool
    """By those, or by the division loss."""

    @property
    def samples(self) -> int:
        return self.rows * self.symbols * self.length


class View(NamedTuple):
    """The samples that a pass works on."""

    length: int
    """Samples in a symbol."""
    phases: int = 0
    """0 for the bare symbols; else through the transmitter, with this many points to each of its samples."""
    is_active: bool = False


class Pass(NamedTuple):
    view: View
    count: int  # type: ignore[assignment]
    """Descents for each unit."""
    stages: RealArray
    """As `Descents` takes them."""
    memory: int = schedule.MEMORY
    trcve_steps: int = 0
    """Of TR-CVE's iteration, before the first stage."""
    likelihood: float = 1.0
    """That it is needed. It only weighs progress."""

    @property
    def gradients(self) -> float:
        """For one descent, but for the stages that only a missed limit needs."""
        return float(self.stages[:, 1] @ (1 - self.stages[:, 4]))

    @property
    def work(self) -> float:
        """In samples of a bare symbol."""
        samples = self.view.length * (1 + schedule.PHASE_WORK * self.view.phases)
        return self.likelihood * self.count * self.gradients * samples


class Heat(NamedTuple):
    """A round of the search on single symbols."""

    fraction: float
    """Of the symbols: the worst so far."""
    explore: Pass
    polish: Pass


@dataclass(frozen=True)
class Plan:
    """In the order of the search. A pass that is None is left out."""

    look: Pass
    """One evaluation, on the samples by which the candidates are ranked."""
    polish: tuple[Pass, ...]
    heats: tuple[Heat, ...] = ()
    """Symbols apart, in place of `explore`."""
    worst: Pass | None = None
    """The worst symbols together. If that settles the pulse, it takes the place of `polish`."""
    trcve: Pass | None = None
    explore: Pass | None = None
    reopenings: int = 0
    """Times to explore again, from shaken copies of the best ends."""
    is_knock_out: bool = False
    """Each pass takes only the leaders of the one before."""
    convex: tuple[Pass, ...] = ()
    """On the peak alone, and then a last stage on the ratio."""
    mend: Pass | None = None
    """For a limit that the exact checks find missed."""
    active: Pass | None = None
    """In place of all the others, for a unit with a small budget."""

    can_converge: bool = False
    """It ends sharp enough, and has few enough local minima, for its end to show that more effort gains little."""

    @property
    def work(self) -> float:
        passes = self.look, *[self.explore] * (1 + self.reopenings), *self.polish, *self.convex
        heats = sum(heat.fraction * (heat.explore.work + heat.polish.work) for heat in self.heats)
        return heats + sum(each.work for each in passes if each)


def stages(
    squarings: Sequence[int], gradients: float, tolerance: float = schedule.POLISH_TOLERANCE, *, convex: bool = False
) -> RealArray:
    """A stage for each sharpness."""
    rows = [[k, math.ceil(gradients), convex, max(tolerance / 2**k, schedule.ROUNDING), 0] for k in squarings]
    return np.array(rows, dtype=np.float64).reshape(-1, 5)


def grid(kind: Kind, density: float) -> View:
    """A quick grid with at least `density` samples to each carrier in use."""
    return View(quick_length(max(math.ceil(density * kind.span), kind.carriers), kind.crowding))


def at_most(view: View, kind: Kind, density: float) -> View:
    """That grid, if it is quicker than `view`."""
    return min(view, grid(kind, density), key=lambda each: fft_size(*kind.crowding, each.length)[0])


@functools.lru_cache(maxsize=256)
def quick_length(least: int, crowding: tuple[int, int]) -> int:
    """The number of samples in a symbol, from `least` up, whose gradient takes least time."""
    lengths = sorted({-(-least // 2**k) * 2**k for k in range(least.bit_length() + 1)})
    return int(min(lengths, key=lambda length: fft_size(*crowding, length)[0]))


def is_awkward(length: int, quick: int, crowding: tuple[int, int]) -> bool:
    """Whether interpolating from the quick length takes less time than synthesising this one."""
    return fft_size(*crowding, length)[0] > fft_size(*crowding, quick)[0] + schedule.RESAMPLING_TIME * length


def kind_of(units: Units) -> Kind:
    batch, problem = units.batch, units.batch.problem
    chain, (symbols, carriers) = transmitter(problem), batch.shape
    on_samples, is_tones = bool(signal_limits(problem.limits)), isinstance(problem, ToneProblem)
    # The converter's output for one bare symbol in a loop is that symbol on a finer grid.
    converted = problem.converter and not (is_tones or (problem.loop and symbols == 1))
    is_real = getattr(problem, "real", False)
    return Kind(
        units.rows,
        symbols,
        carriers,
        batch.length,
        carriers // 2 if is_real else int(batch.spans[units.numbers[0]].max()),
        units.crowding,
        is_rough=bool(units.floor.any()),
        is_chained=not chain.is_bare or chain.taps is not None or on_samples or converted,
        is_continuous=problem.converter or is_tones,
        rings=chain.taps is None and not chain.window,
        is_real=is_real,
        has_signal_limits=on_samples,
        is_limited=on_samples or problem.limits.division_loss_db is not None,
    )
