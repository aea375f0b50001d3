"""The default solver: its settings, and its way into the search."""

from dataclasses import dataclass, field
from typing import ClassVar

from lowcrest._base.errors import InputError, finite_number
from lowcrest._base.keys import Key
from lowcrest._problem.freedom import Freedom
from lowcrest._problem.problem import Problem
from lowcrest._solvers.batches.batch import Batch, Outcome
from lowcrest._solvers.batches.run import Run
from lowcrest._solvers.search.effort import effort_factor
from lowcrest._solvers.solver import EVERY_LIMIT, BatchSolver


@dataclass(frozen=True, kw_only=True)
class MinPMEPR(BatchSolver):
    """The default solver, which honours every limit. It minimises max|y|^2 / mean|y|^2 at the transmitter's output.

    y has the prefix and window, has passed any filter, and with `converter=True` is taken between its samples too.
    It descends on log(sum |y|^(2q)) / q - log(mean |y|^2) by L-BFGS, raising q from 5 to about 2000, from several
    starts. The share, the amplitudes and the EVM hold at every step. With neither a share nor an upper amplitude given,
    reserved cells may average no more power than the non-zero informative cells.

    Attributes:
        effort: Trades time for quality: a number up to 1000, or "low" (0.02), "normal" (1) or "high" (8). Time grows
            about in proportion, and for a real multisine as the square of the effort between normal and high.
        time_limit: Seconds for the whole batch, compilation apart, after which the best so far is returned with the
            status "time-limit". Only such a result depends on the machine's speed.
        diverse: Makes the pulses of a batch unlike each other, and unlike those of another seed. Each starts from
            noise of its own and never from a sweep, which costs a little PMEPR and a sweep's tolerance of Doppler.

    >>> limits = lc.Limits(amplitude=(1, 1))  # Phase only, and no informative cell.
    >>> problem = lc.Problem(np.zeros((1, 64)), range(64), limits=limits)
    >>> bool(lc.design(problem, solver=lc.MinPMEPR()).pmepr_db < 0.7)
    True
    """

    name: ClassVar[str] = "min-pmepr"
    _honours: ClassVar = EVERY_LIMIT
    _sees_transmitter: ClassVar = True
    _has_default_share: ClassVar = True
    _unconverged: ClassVar[str] = "effort-spent"

    effort: float | str = field(
        default=1.0,
        metadata={"key": Key("EFFORT", "--effort", "low, normal, high, or a number (normal is 1).", since=1)},
    )
    time_limit: float | None = field(
        default=None, metadata={"key": Key("TIME", "--time-limit", "return the best so far after this long.", since=1)}
    )
    diverse: bool = field(
        default=False, metadata={"key": Key("SWITCH", "--diverse", "make the pulses unlike each other.", since=4)}
    )

    def __post_init__(self) -> None:
        effort_factor(self.effort)
        if self.time_limit is not None:
            finite_number("time_limit", self.time_limit, above=0)
        if self.diverse not in (True, False):
            raise InputError(f"diverse must be True or False, not {self.diverse!r}.")
        vars(self).update(diverse=bool(self.diverse))

    def _batch(self, problem: Problem, freedom: Freedom) -> Batch:
        from lowcrest._solvers.search.steps.division import asks_equal_amplitudes, equalised

        return equalised(problem, freedom) if asks_equal_amplitudes(problem.limits) else Batch.of(problem, freedom)

    def _solve(self, batch: Batch, run: Run) -> Outcome:
        from lowcrest._solvers.search.solve import solve

        return solve(batch, effort_factor(self.effort), self.time_limit, run, diverse=self.diverse)
