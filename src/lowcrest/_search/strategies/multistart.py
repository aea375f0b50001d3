"""Multi-start, the strategy for most problems: explore many starts briefly, then polish the best by continuation."""

import numpy as np

from lowcrest._jit.structs import Signal
from lowcrest._search.descent.descender import Descender
from lowcrest._search.descent.ends import Found
from lowcrest._search.kinds import Kind
from lowcrest._search.passes import Pass
from lowcrest._search.starts import Starts
from lowcrest._search.strategies import splice, trcve_start
from lowcrest._search.strategies.continuation import can_converge, confirmed, if_stopped, is_convex, polished
from lowcrest._search.strategies.convex_path import ConvexPath
from lowcrest._search.strategies.mending import mended, persistent
from lowcrest._search.strategies.routes import route_for
from lowcrest._search.strategies.strategy import Strategy


class MultiStart(Strategy):
    def __init__(self, kind: Kind, effort: float) -> None:
        super().__init__(kind, effort)
        self._effort, (self._explore, (*early, last)) = effort, route_for(kind, effort)
        self._polish = *early, persistent(last) if kind.is_limited else last
        self._convex = ConvexPath(kind, effort, last.view) if ConvexPath.applies(kind, effort) else None
        self.view, self.width = last.view, self._explore.descents if self._explore else 1
        self.work = sum(each.work for each in (self._explore, *self._polish, self._convex) if each)

    def run(self, descend: Descender, starts: Starts) -> Found:
        others, cells = [self.undesigned(descend)], starts.of(descend.units, self.width)
        if trcve_start.applies(self.kind, self._effort):
            flattened = trcve_start.run(descend, self.view, cells[:1], self._effort)
            others, cells[:1] = others + flattened.answers(), flattened.cells
        if self._explore:
            cells = self._finalists(descend, self._explore, cells)
        ends = polished(descend, self._polish, cells)
        rivals, is_global = ends.answers(), is_convex(descend, ends)
        if self._convex:
            rivals.append(self._convex.run(descend, ends.score.min(0), ~is_global))
        best = confirmed(others + if_stopped(descend, self.view, ends), rivals, is_global)
        best = best._replace(converged=best.converged & can_converge(self.kind, self._polish[-1]))
        return mended(descend, self._polish[-1], best) if self.kind.is_limited else best

    def _finalists(self, descend: Descender, explore: Pass, starts: Signal) -> Signal:
        """The cells to polish: the best distinct ends of `explore`, headed by their splice where there is one."""
        count = self._polish[0].descents
        if splice.applies(self.kind, explore):
            ends, spliced = splice.run(descend, explore, starts)
            chosen, distinct = ends.leaders(count)
            chosen, distinct = np.concatenate([spliced, chosen[:-1]]), np.concatenate([distinct[:1], distinct[:-1]])
        else:
            chosen, distinct = descend(explore, starts).leaders(count)
        # The blunt objective merges minima that a sharp one parts. Fresh starts can find them.
        return np.where(distinct[..., None, None], chosen, starts[: len(chosen)])
