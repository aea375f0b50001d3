"""What `solve` asks of a strategy."""

from abc import ABC, abstractmethod

import numpy as np

from lowcrest._base.jit.structs import Signal
from lowcrest._solvers.batches.batch import Batch
from lowcrest._solvers.batches.run import Run
from lowcrest._solvers.search.descent.descender import Descender
from lowcrest._solvers.search.descent.ends import Answer, Ends, best_of
from lowcrest._solvers.search.effort import EXPLORING_EFFORT
from lowcrest._solvers.search.kinds import Kind
from lowcrest._solvers.search.passes import Pass, View
from lowcrest._solvers.search.starts import clipped, usual_starts
from lowcrest._solvers.search.units import Units

_SHARP = 9
"""A descent that has settled at this sharpness is within about `LITTLE_GAIN` of its minimum's true peak."""
LITTLE_GAIN = 0.007
"""0.03 dB, as a natural logarithm."""
_SHORT = 2**13
"""A pulse of fewer samples has many joins for its length."""
_CLOSE = 1.08, 1.2
"""How far a low effort's few samples can misjudge the ratio of two played peaks, in a long pulse and a short one."""


class Strategy(ABC):
    """A way to search units of one kind at one effort. It lays out its passes when it is made, and never changes."""

    view: View
    """The samples by which its answers are ranked."""
    width: int = 1
    """The most descents that a unit has at a time, which decides how many units fit in memory together."""
    work: float
    """The sum of `Pass.work` over its planned passes."""

    def __init__(self, kind: Kind, effort: float) -> None:
        self.kind, self.effort = kind, effort
        self._clips = kind.can_clip and effort < EXPLORING_EFFORT
        """`ClipFilter`'s answer is a rival. A search that can afford to explore ends below it by itself."""

    @staticmethod
    def posed(batch: Batch) -> Batch:
        """The batch as this strategy needs it. Every strategy is asked, before the batch is dealt into units."""
        return batch

    def starts(self, units: Units, run: Run) -> Signal:
        """Where its descents start from: `width` places for each unit."""
        return usual_starts(units, self.width, run)

    @abstractmethod
    def run(self, descend: Descender) -> Answer:
        """The best found for each of `descend.units`. If the run is stopped, it is the best so far."""

    def rivals(self, descend: Descender) -> list[Answer]:
        """What no answer may be worse than: the pulse as it was given, and then perhaps `ClipFilter`'s answer."""
        cells = [descend.units.zeros()[0]]
        if self._clips:
            cells.append(clipped(descend.units))
        # A grid that the search refined unasked would overrate their peaks.
        own = self.view if self.kind.is_continuous else self.view._replace(length=self.kind.length)
        return [descend.scored(own, each) for each in cells]

    def lowest(self, units: Units, rivals: list[Answer], found: list[Answer]) -> Answer:
        """The best of all. Where it is close to `ClipFilter`'s, their exact played peaks decide."""
        best, chain = best_of(rivals + found), units.setting.chain
        close = rivals[-1].pmepr < _CLOSE[self.kind.samples < _SHORT] * best.pmepr
        if len(rivals) == 1 or not (self.kind.is_continuous and close.any()):
            return best
        pair = [each._replace(score=each.score.copy()) for each in (best, rivals[1])]
        for each in pair:
            each.score[close] = np.log(chain.played_pmepr(chain(units.whole(each.cells)[close])).max(1))
        return best_of(pair)

    def can_converge(self, last: Pass) -> bool:
        """Whether a search ends sharp enough, and has few enough minima, to show that more effort would gain little."""
        return last.stages[-1].sharpness >= _SHARP and not self.kind.is_rough

    def rescored(self, descend: Descender, earlier: Answer) -> Answer:
        """An answer from a lower effort, whose coarser samples would flatter it, on the scale of this strategy's."""
        return descend.scored(self.view, earlier.cells)

    def candidates(self, descend: Descender, ends: Ends) -> list[Answer]:
        """The answers of the last pass. A stop leaves it no scores, so then its first cells are scored too."""
        return [descend.scored(self.view, ends.cells[0]), *ends.answers()] if descend.run.stopped else ends.answers()
