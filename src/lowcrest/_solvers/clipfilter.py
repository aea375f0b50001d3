"""Clipping and filtering as a solver."""

from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from lowcrest._base.errors import whole_number
from lowcrest._base.keys import Key
from lowcrest._base.types import IntArray, RealArray
from lowcrest._problem.freedom import Freedom
from lowcrest._problem.problem import Problem, transmitter
from lowcrest._solvers.batches.batch import USUAL_ROUNDS
from lowcrest._solvers.batches.run import Run
from lowcrest._solvers.solver import Answer, Solver

_MOST_ROUNDS = 10_000


@dataclass(frozen=True, kw_only=True)
class ClipFilter(Solver):
    """A fast solver that clips and filters repeatedly.

    It fills the reserved cells too, and can keep up with a live signal. A round clips each symbol's envelope, takes
    what was cut off back to the cells, steps against it with momentum, and projects onto the EVM budget and the
    reserved cells' limits, which hold exactly. It always aims at `played_pmepr`, and uses no random numbers. A pulse
    whose peak it would raise comes back as it was. Its default budget for reserved cells is `MinPMEPR`'s.

    Attributes:
        rounds: The number of rounds. Time grows in proportion.

    >>> cells = lc.random_symbols("qpsk", (14, 256))
    >>> problem = lc.Problem(cells, range(0, 256, 4), limits=lc.Limits(evm=0.175, reserved_share=0.25))
    >>> result = lc.design(problem, lc.ClipFilter())
    >>> bool(result.played_pmepr_db < result.clipped.played_pmepr_db - 1), bool(result.evm <= 0.175)
    (True, True)
    """

    name: ClassVar[str] = "clip-filter"
    _since: ClassVar = 3
    _honours: ClassVar = frozenset({"reserved_share", "amplitude", "lower amplitude", "evm", "peak_evm"})
    _sees_transmitter: ClassVar = True
    _always_sees_converter: ClassVar = True
    _has_default_share: ClassVar = True
    _streams: ClassVar = True
    _unconverged: ClassVar[str] = "effort-spent"

    rounds: int = field(
        default=USUAL_ROUNDS, metadata={"key": Key("N", "--rounds", "rounds of clipping and filtering.", since=3)}
    )

    def __post_init__(self) -> None:
        vars(self).update(rounds=whole_number("rounds", self.rounds, most=_MOST_ROUNDS))

    def _design(self, problem: Problem, share: RealArray | None, run: Run) -> Answer:
        from lowcrest._solvers.clipping.cells import Clipping

        pulses, count = Clipping(transmitter(problem), Freedom.of(problem, share), self.rounds, run.stop), run.done.size

        def design(part: IntArray) -> None:
            pulses.design(part)
            pulses.undo_rises(part)
            run.done[part] = 1

        run.each(design, pulses.parts)
        never = np.zeros(count, dtype=bool)
        return Answer(pulses.sent.reshape(problem.symbols.shape), np.full(count, self.rounds), never, never)
