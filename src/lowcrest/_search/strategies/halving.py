"""Successive halving, for one bare symbol with lower amplitudes, such as a multitone.

Such a symbol has very many local minima. So hundreds of starts get a short, blunt descent, and each later rung takes
only the best of the one before to a sharper objective on a finer grid. Work is counted in gradients times samples.
"""

import math
from typing import NamedTuple

import numpy as np

from lowcrest._jit.structs import Signal
from lowcrest._search.descent.descender import Descender
from lowcrest._search.descent.ends import Found, best_of
from lowcrest._search.effort import EFFORTS, Affordable
from lowcrest._search.kinds import Kind
from lowcrest._search.passes import (
    EXPLORE_TOLERANCE,
    MAX_START_CELLS,
    MEDIUM,
    MEMORY,
    POLISH_TOLERANCE,
    USUAL,
    Pass,
    grid,
    stages,
)
from lowcrest._search.starts import Starts, turned
from lowcrest._search.strategies.continuation import if_stopped
from lowcrest._search.strategies.strategy import Strategy


class Rung(NamedTuple):
    ladder: tuple[int, ...]
    density: int
    """Samples to a carrier; for a real signal, to a cycle of the highest."""
    gradients: int
    """For each stage, with few cells. Ranking descents that have not settled loses more than it saves."""
    tolerance: float = EXPLORE_TOLERANCE
    memory: int = MEMORY


_FEW_CELLS = 96
"""With more, shaking good ends gains on fresh starts."""
_STRETCH_CELLS, _MOST_STRETCH = 64, 4
"""With more, gradients grow as the root of their number, up to so many times."""
_OPENING, _FEW_CELLS_OPENING, _REAL_OPENING = Rung((2,), 4, 60), Rung((1,), 3, 45), Rung((2,), 5, 60)
_HANDFUL, _HANDFUL_OPENING = 12, Rung((5,), 8, 40)
"""With so few cells a sharp objective settles at once, and a blunt one would merge the lowest minimum with others."""
_SPARSE, _SPARSE_OPENING = 8, Rung((3,), 4, 60)
"""With more carriers to a free cell the signal stays like noise, and a blunter objective misses its rare peaks."""
_LATER_RUNGS = Rung((4, 6), 8, 35), Rung((7,), 16, 60, POLISH_TOLERANCE), Rung((9, 11), 32, 120, POLISH_TOLERANCE, 10)

_STARTS, _REAL_STARTS = Affordable(36 * 2**20, 4, 1600), Affordable(12 * 2**20, 4, 1280)
_STARTS_PER_CELL, _REAL_STARTS_PER_CELL = 36, 8
"""A real signal's minima differ less, so it gets fewer. Its best are rare, so it catches up as the effort rises."""
_STARTS_PER_SURVIVOR = 6
CROWDING = 4e-4
"""Among so many ends some that agree are not copies, so a likely copy ranks only this much behind."""
_HOPS, _HOP_STARTS, _PARENTS = 3, 32, 16
"""Basin hopping: the most times to open again, the fewest starts for each, and the ends that they are shaken from."""

_RUNG_WORK, _FEWEST_IN_STAGE = 2**27, 6
"""The most work in one rung, about a second; but a stage gets at least so many gradients."""
_LARGE_GRID = 2**21
"""Samples beyond which a grid is thinned, but not below `MEDIUM` or, if that is coarser, the problem's own."""
_ONE_GRID = 2**11
"""Up to this many cells times samples in the last rung, every rung uses its grid, to save the set-up of others."""


class SuccessiveHalving(Strategy):
    @staticmethod
    def applies(kind: Kind, effort: float) -> bool:
        # On a coarser grid, the peaks to lower are those on that very grid.
        is_fine = kind.is_continuous or kind.length >= USUAL * kind.carriers
        is_alone = kind.rows == kind.symbols == 1 and not (kind.is_chained or kind.is_limited or kind.moves_data)
        return kind.is_rough and is_alone and is_fine

    def __init__(self, kind: Kind, effort: float) -> None:
        super().__init__(kind, effort)
        opening = _pass(_opening(kind), 1, effort, kind)
        starts = _start_count(opening, kind, effort)
        self._hops = min(max(starts // _HOP_STARTS - 1, 0), _HOPS) * (kind.crowding.cells > _FEW_CELLS)
        self._opening = opening._replace(descents=starts // (1 + self._hops))
        # A small field keeps a larger part of itself, since the opening ranks only roughly.
        second = max(starts // _STARTS_PER_SURVIVOR, min(2 * math.isqrt(starts), starts // 2), 1)
        third = math.ceil(math.sqrt(second))
        counts = second, third, round(math.sqrt(third))
        self._rungs = [_pass(rung, count, effort, kind) for rung, count in zip(_LATER_RUNGS, counts, strict=True)]
        self.view, self.width = self._rungs[-1].view, self._opening.descents
        self.work = (1 + self._hops) * self._opening.work + sum(rung.work for rung in self._rungs)

    def run(self, descend: Descender, starts: Starts) -> Found:
        undesigned, cells = self.undesigned(descend), self.kind.crowding.cells
        ends = descend(self._opening, starts.of(descend.units, self.width))
        for hop in range(self._hops):
            parents, generator = ends.leaders(_PARENTS, CROWDING)[0], descend.run.generator(2 + hop)
            ends = descend(self._opening, _shaken(generator, parents, self.width, cells))
        for rung in self._rungs:
            ends = descend(rung, ends.leaders(rung.descents, CROWDING)[0])
        best = best_of([undesigned, *if_stopped(descend, self.view, ends), *ends.answers()])
        return best._replace(converged=np.zeros(len(descend.units), dtype=bool))


def _opening(kind: Kind) -> Rung:
    cells = kind.crowding.cells
    if cells <= _HANDFUL:
        return _HANDFUL_OPENING
    if kind.span > _SPARSE * cells:
        return _SPARSE_OPENING
    if kind.is_real:
        return _REAL_OPENING
    return _FEW_CELLS_OPENING if cells <= _FEW_CELLS else _OPENING


def _start_count(opening: Pass, kind: Kind, effort: float) -> int:
    cells = kind.crowding.cells
    if kind.is_real:
        usual = min(_REAL_STARTS_PER_CELL * cells, _REAL_STARTS.at(int(opening.work)))
        usual *= min(max(effort, 1), EFFORTS["high"])
    else:
        usual = min(_STARTS_PER_CELL * cells, _STARTS.at(int(opening.work)))
    wanted = effort * min(usual, _RUNG_WORK / opening.work)
    return max(min(round(wanted), MAX_START_CELLS // cells), 1)


def _pass(rung: Rung, descents: int, effort: float, kind: Kind) -> Pass:
    cells, last = kind.crowding.cells, _LATER_RUNGS[-1]
    thinnest = MEDIUM if kind.is_continuous else min(kind.length // kind.span, MEDIUM)
    density = min(rung.density, max(_LARGE_GRID // kind.span, thinnest))
    view = grid(kind, last.density if cells * last.density * kind.span <= _ONE_GRID else density)
    stretch = min(math.sqrt(max(cells / _STRETCH_CELLS, 1)), _MOST_STRETCH)
    # More effort buys starts. It buys length only where descents are cut short: in the last rung, or with many cells.
    if effort < 1 or rung is last or stretch == _MOST_STRETCH:
        stretch *= effort**0.25
    affordable = effort * _RUNG_WORK / (descents * len(rung.ladder) * view.length)
    gradients = max(min(rung.gradients * stretch, affordable), _FEWEST_IN_STAGE)
    return Pass(view, descents, stages(rung.ladder, gradients, rung.tolerance / stretch**2), rung.memory)


def _shaken(generator: np.random.Generator, parents: Signal, count: int, cells: int) -> Signal:
    """`count` starts: the parents, then copies whose phases drift across the band or are scrambled in one place."""
    number, tone = np.arange(count)[:, None], np.arange(parents.shape[-1])
    noise = generator.normal(size=(count, tone.size))
    near = abs(tone - generator.uniform(0, cells, (count, 1))) < cells / 8
    phases = np.where(generator.random((count, 1)) < 0.3, 0.35 * noise.cumsum(1), 3 * noise * near)
    phases *= generator.uniform(0.4, 1.1, (count, 1)) * (number >= len(parents))
    return parents[number[:, 0] % len(parents)] * turned(phases[:, None, None])
