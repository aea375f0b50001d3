"""From a search to its kernels: workspaces, threads, and answers."""

from dataclasses import dataclass

import numpy as np

from lowcrest._kernels.active import active_space, descend_on_peaks
from lowcrest._kernels.descent import FIGURES, Descents, Stages, descend_all
from lowcrest._kernels.lanes import aligned
from lowcrest._kernels.lbfgs import search_space
from lowcrest._kernels.pulses import Pulses
from lowcrest._kernels.ratio import Ratio
from lowcrest._kernels.transform import plan, sample_buffer
from lowcrest._solvers.batch import Batch
from lowcrest._solvers.found import Found
from lowcrest._solvers.run import Run
from lowcrest._types import BoolArray, ComplexArray, IntArray

_MEMORY = 5
_EXPLORE_TOLERANCE, _POLISH_TOLERANCE = 1e-2, 1e-3


@dataclass(frozen=True)
class Descender:
    batch: Batch
    pulses: Pulses
    run: Run
    share: float
    """Of a pulse's work, for each gradient."""

    def __call__(
        self,
        cells: ComplexArray,
        rows: IntArray,
        length: int,
        wanted: BoolArray | bool = True,
        *,
        explore: bool = False,
        active: bool = False,
    ) -> Descents:
        """Descend in place from `cells` (starts, P, R), with `length` samples to a symbol. Threads share the starts."""
        figures = aligned(*cells.shape[:2], dtype=FIGURES)
        figures["wanted"], figures["pmepr"], figures["value"] = wanted, np.inf, np.inf
        flatness = np.full((*figures.shape, self.batch.shape[0] * explore), np.inf)
        descents = Descents(cells, aligned(*cells.shape, dtype=np.complex128), figures, flatness)
        stages = Stages(rows, _EXPLORE_TOLERANCE if explore else _POLISH_TOLERANCE)
        step = -(-len(cells) // self.run.threads)

        def work(first: int) -> None:
            t = plan(self.pulses.places, self.batch.shape, length)
            ratio, space = Ratio(t, sample_buffer(t), sample_buffer(t)), search_space(t.tone.size, _MEMORY)
            some = Descents._make(field[first : first + step] for field in descents)
            task = self.pulses, ratio, space, stages, some, self.run.monitor(self.pulses.numbers, self.share)
            if active and t.table.size:
                descend_on_peaks(*task, active_space(t))
            else:
                descend_all(*task)

        self.run.each(work, range(0, len(cells), step))
        return descents


def answers(descents: Descents) -> list[Found]:
    return [
        Found(np.zeros(len(cells)), figures["pmepr"], cells, figures["converged"], figures["gradients"])
        for cells, figures in zip(descents.best, descents.figures, strict=True)
    ]
