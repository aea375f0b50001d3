"""Successive halving, for one bare symbol with lower amplitudes, such as a multitone.

Such a symbol has very many local minima. So hundreds of starts get a short, blunt descent, and each later rung takes
only the best of the one before to a sharper objective on a finer grid. Work is counted in gradients times samples.
"""

import math
from typing import NamedTuple

import numpy as np

from lowcrest._solvers.search.descent.descender import Descender
from lowcrest._solvers.search.descent.ends import Answer
from lowcrest._solvers.search.effort import EFFORTS, Affordable
from lowcrest._solvers.search.kinds import FINE, MAX_START_CELLS, MEDIUM, USUAL, Kind
from lowcrest._solvers.search.passes import EXPLORE_TOLERANCE, POLISH_TOLERANCE, Pass, stages, survivors
from lowcrest._solvers.search.strategies.strategy import Strategy


class Rung(NamedTuple):
    ladder: tuple[int, ...]
    density: int
    """Samples to a carrier; for a real signal, to a cycle of the highest."""
    gradients: int
    """Gradients in a stage, with few free cells. Ranking descents that have not settled loses more than it saves."""
    tolerance: float


_RUNGS = (
    Rung((4, 6), MEDIUM, 35, EXPLORE_TOLERANCE),
    Rung((7,), 16, 60, POLISH_TOLERANCE),
    Rung((9, 11), FINE, 120, POLISH_TOLERANCE),
)
"""The rungs after the first, which explores."""
_STRETCH_CELLS, _MOST_STRETCH = 64, 4
"""With more free cells than this, a stage's gradients grow as the root of their number, up to so many times."""

_STARTS, _STARTS_PER_CELL = Affordable(30 * 2**20, 4, 1280), 30
_REAL_PART = 0.28
"""The part of the starts that a real signal gets, as its minima differ less. The best are rare, so effort raises it."""

_RUNG_WORK, _FEWEST_GRADIENTS = 2**27, 6
"""The most work in one rung, about a second; but a stage gets at least so many gradients."""
_LARGE_GRID = 2**21
"""Samples beyond which a grid is thinned, but not below `MEDIUM` or, if that is coarser, the problem's own."""


class SuccessiveHalving(Strategy):
    @staticmethod
    def applies(kind: Kind, effort: float) -> bool:
        # On a coarser grid, the peaks to lower are those on that very grid.
        is_fine = kind.is_continuous or kind.length >= USUAL * kind.carriers
        return kind.is_rough and kind.rows == kind.symbols == 1 and is_fine and kind.is_plain

    def __init__(self, kind: Kind, effort: float) -> None:
        super().__init__(kind, effort)
        cells, (sharpness, density) = kind.crowding.cells, kind.exploring_objective()
        later = (rung if rung.density >= density else rung._replace(density=density) for rung in _RUNGS)
        rungs = Rung((sharpness,), density, 60, EXPLORE_TOLERANCE), *later
        work = _pass(rungs[0], 1, effort, kind).work
        usual = min(_STARTS_PER_CELL * cells, _STARTS.at(int(work)))
        usual *= _REAL_PART * min(max(effort, 1), EFFORTS["high"]) if kind.is_real else 1
        first = max(min(round(effort * min(usual, _RUNG_WORK / work)), MAX_START_CELLS // cells), 1)
        # A small field keeps a larger part of itself, since the first rung ranks only roughly.
        second = max(survivors(first), min(2 * math.isqrt(first), first // 2))
        third = math.ceil(math.sqrt(second))
        counts = first, second, third, round(math.sqrt(third))
        self._passes = [_pass(rung, count, effort, kind) for rung, count in zip(rungs, counts, strict=True)]
        self.view, self.width, self.work = self._passes[-1].view, first, sum(each.work for each in self._passes)

    def run(self, descend: Descender) -> Answer:
        rivals = self.rivals(descend)
        ends = descend(self._passes[0], self.starts(descend.units, descend.run))
        for each in self._passes[1:]:
            ends = descend(each, ends.leaders(each.descents))
        best = self.lowest(descend.units, rivals, self.candidates(descend, ends))
        return best._replace(converged=np.zeros(len(descend.units), dtype=bool))


def _pass(rung: Rung, descents: int, effort: float, kind: Kind) -> Pass:
    thinnest = MEDIUM if kind.is_continuous else min(kind.length // kind.span, MEDIUM)
    view = kind.grid(min(rung.density, max(_LARGE_GRID // kind.span, thinnest)))
    stretch = min(math.sqrt(max(kind.crowding.cells / _STRETCH_CELLS, 1)), _MOST_STRETCH)
    # More effort buys starts. It buys length only where descents are cut short: in the last rung, or with many cells.
    if effort < 1 or rung is _RUNGS[-1] or stretch == _MOST_STRETCH:
        stretch *= effort**0.25
    affordable = effort * _RUNG_WORK / (descents * len(rung.ladder) * view.length)
    gradients = max(min(rung.gradients * stretch, affordable), _FEWEST_GRADIENTS)
    return Pass(view, descents, stages(rung.ladder, gradients, rung.tolerance / stretch**2))
