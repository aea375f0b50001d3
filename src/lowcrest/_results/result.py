"""A solver's answer, with the figures that describe it."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from lowcrest._base.errors import InputError
from lowcrest._base.tables import ResultTable, notebook_html
from lowcrest._base.types import ComplexArray, PerPulse
from lowcrest._problem.checks import LimitCheck, limit_checks, receive_filters
from lowcrest._problem.joins import is_back_to_back
from lowcrest._problem.limits.limits import ceilings
from lowcrest._problem.transmission import Transmission
from lowcrest._results import baseline
from lowcrest._results.baseline import Baseline
from lowcrest._results.notes import notes_on
from lowcrest._results.scoring.card import Scorecard, score_table, scorecard_of
from lowcrest._results.scoring.score import score, with_joins
from lowcrest._solvers.solver import History, Solver


@dataclass(frozen=True, kw_only=True, eq=False)
class Result(Transmission):
    """What `design` returns. Each figure is a scalar for one pulse and an array for a batch, computed on first use.

    It prints as its `scorecard`, and Jupyter shows that as a table.

    In every PMEPR the mean power is the energy over the nominal length, oversampling * sum(prefix + N), so that the
    window's ramps and the filter's tails do not dilute it.

    Attributes:
        problem, solver, seed: What was asked. Designing with them again gives the same result.
        waveform: The designed pulses, with prefix and window, before any filter.
        status: "converged"; "iteration-limit" (one of the paper's solvers ran out of steps); "effort-spent"
            (`MinPMEPR` or `ClipFilter` did all the work it was given, and more might gain a little); "time-limit"; or
            "limit-missed" (see `checks`).
        iterations: Steps taken; for `MinPMEPR`, gradients evaluated.
        history: Filled by `TRCVE(history=True)`.
        default_share: The limit on the reserved share that the solver applied because the problem set no budget.

    >>> result = lc.design(lc.Problem([[0, 0, 1, 1, 0, 0]], [0, 1, 4, 5], oversampling=10), solver=lc.TRCVE())
    >>> print(f"{result.initial_pmepr:.2f} -> {result.pmepr:.2f} at share {result.reserved_share:.2f}")
    2.00 -> 1.05 at share 0.47
    """

    solver: Solver
    seed: int
    status: PerPulse
    iterations: PerPulse
    history: History | None = field(default=None, repr=False)
    default_share: PerPulse | None = None

    @cached_property
    def unreserved(self) -> Baseline:
        """The same data sent without reservation, through the same chain, with the same figures as this result.

        The reserved cells carry data too: draws from the pulse's own, decided by the seed. See `rate_given_up`.
        """
        return baseline.unreserved(self.problem, seed=self.seed)

    @cached_property
    def clipped(self) -> Baseline | None:
        """`unreserved`, clipped and filtered by `ClipFilter`: what a transmitter that gives up no data would send.

        Its EVM is the problem's or, with none, the limit for its constellation. Under a link it is clipped as hard as
        that allows or, if no clipping meets it, for the least link SNR. It keeps the peak EVM, and no other limit.
        None if a pulse has no data, or if there is neither an EVM budget nor a constellation.
        """
        return baseline.clipped(self.unreserved)

    @cached_property
    def undesigned(self) -> Baseline:
        """As `unreserved`, but with the reserved cells at their lower amplitude (usually zero) and zero phase."""
        return baseline.undesigned(self.problem)

    @cached_property
    def initial_pmepr(self) -> PerPulse:
        """`pmepr` of the `undesigned` pulse."""
        return baseline.undesigned(self.problem).pmepr

    @cached_property
    def rate_given_up(self) -> PerPulse:
        """The fraction of the data rate that reservation costs: reserved cells / (reserved cells + data cells)."""
        return baseline.rate_given_up(self.problem)

    @cached_property
    def receive_filter(self) -> ComplexArray | None:
        """The taps (..., length) for each pulse, if the sidelobe limit has a `loss_db`; else None.

        They are as `mismatched_filter` returns them, for the pulse as it leaves any transmit filter. All give one main
        lobe, unless the limit is out of reach with it, and then a note says so.
        """
        return receive_filters(self.problem, self.waveform.symbols, self.active_mask)

    @cached_property
    def checks(self) -> tuple[LimitCheck, ...]:
        """The level reached under each limit that a design can miss. That of the division loss comes last."""
        if not ceilings(self.problem.limits):  # Even the mask of active cells is slow beside a quick design.
            return ()
        checks = limit_checks(self.problem, self.waveform.symbols, self.active_mask, self.receive_filter)
        is_joined = self.problem.limits.link and is_back_to_back(self.problem)
        return with_joins(checks, score(self, brief=True)) if is_joined else checks

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """Sentences that the user should see: a default budget, a missed limit, a figure that flatters the design.

        How the design compares with clipping is in the notes of its `scorecard`.
        """
        return self._notes_with(scorecard_of({"unreserved": self.unreserved, "designed": self}))

    def __str__(self) -> str:
        return str(self._table(scorecard(self)))

    def _repr_html_(self) -> str:
        card = scorecard(self)
        return notebook_html([self._table(card)], self._notes_with(card))

    def _table(self, card: Scorecard) -> ResultTable:
        frame, count = self.problem.frame, np.size(self.status)
        words = [getattr(frame, "name", ""), f"{count:,} pulses" if count > 1 else "", self.solver.name]
        return score_table(card, f"{', '.join(filter(None, words))}: {', '.join(np.unique(self.status))}")

    def _notes_with(self, card: Scorecard) -> tuple[str, ...]:
        return notes_on(self, self.solver, self.checks, self.default_share, card)


def with_filter(result: Result, taps: ComplexArray | None) -> Result:
    """`result`, which has just been made, given the receive filter that was designed for the same pulses before."""
    if taps is not None:
        object.__setattr__(result, "receive_filter", taps)
    return result


def columns_of(result: Result) -> dict[str, Transmission]:
    """The baselines and then the result itself, under the names of a scorecard's columns."""
    columns = {"unreserved": result.unreserved, "clipped": result.clipped, "designed": result}
    return {name: column for name, column in columns.items() if column is not None}


def scorecard(result: Result, *, receiver: str = "matched") -> Scorecard:
    """Compare the unreserved, clipped and designed frames.

    Its figures are for the amplifier, the radar and the data link. The pulses of a batch or a train are pooled: they
    are played at one gain, which the highest of their peaks sets. With `receiver="division"`, the sidelobes and the
    resolution are those of a radar that divides by the sent cells.

    >>> problem = lc.Problem(lc.random_symbols("qpsk", (8, 32)), [1, 4, 5, 11, 17, 22, 26, 29], prefix=8)
    >>> card = lc.scorecard(lc.design(problem))
    >>> card.unreserved.played_pmepr_db - card.designed.played_pmepr_db > 3, card.designed.rate_given_up
    (True, 0.25)
    """
    if not isinstance(result, Result):
        raise InputError(f"scorecard takes what design returns, not {type(result).__name__}.")
    return scorecard_of(columns_of(result), receiver=receiver)
