"""From free phases to the best ones found on a synthesiser's grid of phases."""

import itertools
import math
import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lowcrest._base.sizes import blocks
from lowcrest._base.types import ComplexArray, IntArray, Progress, RealArray
from lowcrest._jobs.multisine.walk import BLOCK, Walk, walk
from lowcrest._signal.comb import Comb, synthesised
from lowcrest._signal.phasings import golay_factors, golay_sequence

_FEW_STEPS = 64
"""On a finer grid than this, rounded free phases leave nothing for a coarser one to add."""

_ROUNDINGS = 256
_ROUNDING_SAMPLES = 2**21
"""The most samples that are computed to rank all the roundings."""

_WORK = 2e8
"""Moves times samples, at an effort of 1: about a tenth of a second."""

_SWEEPS = 4, 100, 1600
"""A sweep tries every move once. These are the fewest worth making, those for one start, and the most that gain."""

_MOST_OVERRUN = 20
"""How far the work may be exceeded, to make those fewest sweeps over many tones."""

_MOST_STARTS = 8
_HOTTEST = 0.4
"""The fraction of moves that succeed as a long walk begins. A short one has no time to cool, so it starts colder."""

_COOLING_SWEEPS = 8
"""The sweeps that a walk needs, for each tone, to cool from `_HOTTEST`."""

_CALL_SAMPLES = 2**27
"""Moves times samples in one call of the kernel. Between calls, progress is reported and Ctrl-C is taken."""


def stepped(
    comb: Comb, tones: ComplexArray, steps: int, *, effort: float, seed: int, deadline: float, progress: Progress
) -> IntArray:
    """For each tone, the steps of 2 pi / `steps` in its phase.

    Rounding loses much on a coarse grid. So the grids that it contains are searched first, each just as it would be by
    itself, and their best is a start too: four steps are then never worse than two.
    """
    # The fewer the tones, the closer to flat they get, and the more a peak between samples matters.
    fineness = 16 if comb.width <= 2**8 else 8 if comb.width <= 2**16 else 4
    length = BLOCK * math.ceil(comb.width * fineness / BLOCK)
    grids = [n for n in range(2, steps + 1) if steps % n == 0] if steps <= _FEW_STEPS else [steps]
    best: dict[int, IntArray] = {}

    def report(done: float) -> None:
        progress((len(best) + done) / len(grids))

    for size in grids:
        grid = _Grid(comb, np.abs(tones), size, length)
        known = [position * (size // coarser) for coarser, position in best.items() if size % coarser == 0]
        known += grid.golay_starts(np.random.default_rng(seed)) if size == 2 else []
        best[size] = _searched(grid, np.angle(tones), known, effort, np.random.default_rng(seed), deadline, report)
    return best[steps]


def _searched(
    grid: "_Grid",
    phases: RealArray,
    known: list[IntArray],
    effort: float,
    generator: np.random.Generator,
    deadline: float,
    progress: Progress,
) -> IntArray:
    """Round the free `phases` in many ways, then walk on from the best few, and from the best of the `known`."""
    fewest, fair, most = _SWEEPS
    sweeps = effort * min(_WORK / (2 * phases.size * grid.length), most)
    sweeps = max(sweeps, min(fewest, _MOST_OVERRUN * sweeps))
    count = int(min(max(sweeps / fair, 1), _MOST_STARTS * math.sqrt(max(effort, 1))))

    starts, stages = list(grid.roundings(phases, generator)[:count]), grid.squarings()
    sweeps /= len(starts) * len(stages)
    starts += [min(known, key=grid.peak)] if known else []
    ends, walks = list(starts), len(starts) * len(stages)
    for number in range(walks):
        start, turn = divmod(number, len(stages))
        walker = grid.walker(ends[-1] if turn else starts[start], stages[turn])
        for done, moves, allowances, rates in _moves(phases.size, sweeps, grid.length, generator):
            if time.monotonic() > deadline:
                break
            walk(walker, moves, allowances, rates)
            progress((number + done) / walks)
        ends.append(walker.best)
    best: IntArray = min(ends, key=grid.peak)
    return best


def _moves(
    tones: int, sweeps: float, length: int, generator: np.random.Generator
) -> Iterator[tuple[float, IntArray, RealArray, RealArray]]:
    """For each call of the kernel: the fraction done after it, and its moves, allowances and rates of success."""
    total, size = math.ceil(2 * tones * sweeps), min(max(_CALL_SAMPLES // length, 1), 2**16)
    order, hottest = generator.permutation(2 * tones), _HOTTEST * min(sweeps / (_COOLING_SWEEPS * tones), 1)
    for first in range(0, total, size):
        number = np.arange(first, min(first + size, total))
        allowances, rates = generator.exponential(size=number.size), hottest * (1 - number / total)
        yield (first + number.size) / total, order[number % order.size], allowances, rates


@dataclass(frozen=True)
class _Grid:
    """The tones on a grid of `steps` phases, in `length` samples. A position is each tone's phase in steps."""

    comb: Comb
    amplitudes: RealArray
    steps: int
    length: int

    def tones(self, positions: IntArray) -> ComplexArray:
        return np.asarray(self.amplitudes * np.exp(2j * np.pi / self.steps * positions))

    def samples(self, positions: IntArray) -> RealArray | ComplexArray:
        return synthesised(self.comb.harmonics, self.tones(positions), self.length, real=self.comb.real)

    def peak(self, position: IntArray) -> float:
        return float(self.comb.peaks(self.tones(position)))

    def golay_starts(self, generator: np.random.Generator) -> list[IntArray]:
        """Two-step positions from the shortest Golay sequences that span the tones: the best few of many.

        Equal tones that fill a whole sequence have an envelope within 3.01 dB. Others get a part of it.
        """
        places = self.comb.harmonics - self.comb.harmonics.min()
        places //= max(np.gcd.reduce(places), 1)
        span = next(n for n in itertools.count(int(places.max()) + 1) if golay_factors(n) is not None)
        draws = (golay_sequence(span, generator)[places] < 0 for _ in range(self._draws))
        return list(self._best_first(np.array(list(draws), dtype=np.int64))[:_MOST_STARTS])

    def squarings(self) -> tuple[int, int]:
        """A blunt norm and then a sharp one, both the sharper the less one move changes the signal."""
        move_size = 2 * math.sin(math.pi / self.steps) / math.sqrt(self.amplitudes.size)
        blunt = min(max(round(math.log2(0.3 / move_size)), 2), 8)
        return blunt, blunt + 2

    def roundings(self, phases: RealArray, generator: np.random.Generator) -> IntArray:
        """Many roundings of `phases`, the best first. Each has its own delay and, for an envelope, common phase."""
        delays, offsets = generator.random((2, self._draws, 1))
        turns = phases / (2 * np.pi) + delays * self.comb.harmonics + offsets * (not self.comb.real)
        return self._best_first(np.rint(turns * self.steps).astype(np.int64) % self.steps)

    @property
    def _draws(self) -> int:
        return min(max(_ROUNDING_SAMPLES // self.length, 1), _ROUNDINGS)

    def _best_first(self, positions: IntArray) -> IntArray:
        peaks = [abs(self.samples(positions[rows])).max(-1) for rows in blocks(len(positions), self.length)]
        return positions[np.argsort(np.concatenate(peaks), kind="stable")]

    def walker(self, position: IntArray, squarings: int) -> Walk:
        samples = self.samples(position)
        peak, turns = abs(samples).max(), np.exp(2j * np.pi / self.length * np.arange(self.length))
        samples /= peak
        cost, is_offset = (abs(samples) ** (2 << squarings)).sum(), self.comb.real & (self.comb.harmonics == 0)
        return Walk(
            harmonics=self.comb.harmonics % self.length,
            amplitudes=np.where(is_offset, 0, self.amplitudes / peak),  # An offset stays.
            steps=self.steps,
            real=self.comb.real,
            squarings=squarings,
            turns=np.array([turns.real, turns.imag], dtype=np.float32),
            samples=np.array([samples.real, samples.imag], dtype=np.float32),
            trial=np.empty((2, self.length), dtype=np.float32),
            scratch=np.empty((5, BLOCK), dtype=np.float32),
            position=position.copy(),
            best=position.copy(),
            state=np.array([cost, 1.0, 1e-3]),
        )
