"""What `solve` asks of a strategy."""

from abc import ABC, abstractmethod

from lowcrest._solvers.search.descent.descender import Descender
from lowcrest._solvers.search.descent.ends import Found
from lowcrest._solvers.search.kinds import Kind
from lowcrest._solvers.search.passes import View, look
from lowcrest._solvers.search.starts import Starts


class Strategy(ABC):
    """A way to search units of one kind at one effort. It lays out its passes when it is made, and never changes."""

    view: View
    """The samples by which its answers are ranked."""
    width: int = 1
    """The most descents that a unit has at a time, which decides how many units fit in memory together."""
    work: float
    """The sum of `Pass.work` over its planned passes."""

    def __init__(self, kind: Kind, effort: float) -> None:
        self.kind = kind

    @abstractmethod
    def run(self, descend: Descender, starts: Starts) -> Found:
        """The best found for each of `descend.units`. If the run is stopped, it is the best so far."""

    def undesigned(self, descend: Descender) -> Found:
        """The pulse as it was given, as a rival to every answer, so that no search can make it worse."""
        # A grid that the search refined unasked would overrate this pulse's peak, which the answer must not exceed.
        own = self.view if self.kind.is_continuous else self.view._replace(length=self.kind.length)
        return descend(look(own), descend.units.zeros(), is_planned=False, even_if_stopped=True).answers()[0]
