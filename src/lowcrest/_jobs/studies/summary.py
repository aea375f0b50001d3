"""One set of figures for a pulse, a train or all frames of a payload, gathered as the parts are designed."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

from lowcrest._base.progress import stage
from lowcrest._base.types import PerPulse, Progress
from lowcrest._problem.checks import LimitCheck
from lowcrest._problem.frames.stream import PayloadFrames
from lowcrest._results.design import design, with_link_snr
from lowcrest._results.notes import notes_on
from lowcrest._results.result import Result, columns_of
from lowcrest._results.scoring.card import Scorecard, scorecard_of
from lowcrest._results.scoring.score import with_joins
from lowcrest._signal.measures import decibels
from lowcrest._solvers.batches.run import thread_count
from lowcrest._solvers.solver import Solver

_FIGURES = (
    *("pmepr", "initial_pmepr", "continuous_pmepr", "filtered_pmepr", "played_pmepr"),
    *("reserved_share", "filtered_share", "filter_evm", "division_loss_db", "rate_given_up"),
)
_STATUSES = ("converged", "effort-spent", "iteration-limit", "time-limit", "limit-missed")
"""From the best to the worst."""


def designed_parts(
    stream: PayloadFrames, solver: Solver, *, seed: int, threads: int | None, progress: Progress | None
) -> Iterator[Result]:
    """The designs of a payload's frames, a part at a time. Together they equal the design of the whole batch."""
    limits = with_link_snr(stream.problem(0, next(stream.parts()).stop), seed).limits  # The first part speaks for all.
    stream = dataclasses.replace(stream, first=dataclasses.replace(stream.first, limits=limits))
    for part in stream.parts():
        report = stage(progress, part.start / stream.count, part.stop / stream.count)
        yield design(stream.problem(part.start, part.stop), solver, seed=seed, threads=threads, progress=report)


class Summary:
    """Keeps the pooled scorecard of all pulses, and the worst value of each figure that the scorecard lacks.

    Attributes:
        shown: The part to draw and to take notes from: the first, or the first that missed a limit.
    """

    shown: Result

    def __init__(self, *, threads: int | None = None, receiver: str = "matched") -> None:
        self.worst: dict[str, Any] = {}
        self.evms: dict[str, float] = {}
        self.checks: list[LimitCheck] = []
        self.pulses, self.iterations, self.status = 0, 0, _STATUSES[0]
        self._threads, self._receiver = thread_count(threads), receiver
        self._card: Scorecard | None = None

    def add(self, result: Result) -> Result:
        """Take in the next part, and hand it on."""
        status = max(np.unique(result.status).tolist(), key=_STATUSES.index)
        if not self.pulses or (status == "limit-missed" and self.status != "limit-missed"):
            self.shown = result
        self.status = max(self.status, status, key=_STATUSES.index)
        self.pulses += np.size(result.status)
        self.iterations += int(np.sum(result.iterations))

        self._card = scorecard_of(
            columns_of(result), receiver=self._receiver, earlier=self._card, threads=self._threads
        )

        figures = {name: getattr(result, name) for name in _FIGURES}
        figures |= {f"unreserved_{n}": getattr(result.unreserved, n) for n in ("played_pmepr", "division_loss_db")}
        figures |= {f"undesigned_{n}": getattr(result.undesigned, n) for n in ("played_pmepr", "filter_evm")}
        self.worst = {name: _higher(self.worst.get(name), value) for name, value in figures.items()}
        self.evms |= {name: _higher(self.evms.get(name), evm) for name, evm in result.evm_by_constellation.items()}
        levels = ("reached_db", "mean_db", "peak_db")
        self.checks = [
            dataclasses.replace(new, **{name: _higher(getattr(old, name), getattr(new, name)) for name in levels})
            for old, new in zip(self.checks or result.checks, result.checks, strict=True)
        ]
        self.checks = list(with_joins(self.checks, self._card.designed))  # The joins between parts count too.
        self.status = self.status if all(check.met for check in self.checks) else "limit-missed"
        return result

    @property
    def scorecard(self) -> Scorecard:
        assert self._card, "No part has been added."
        return self._card

    @property
    def figures(self) -> dict[str, Any]:
        """Each figure by its name, with the main ones in dB as well."""
        figures = self.worst | {"worst_pulse_played_pmepr": self.worst["played_pmepr"]}
        if self.pulses > 1:
            for name, key in (("designed", "played_pmepr"), ("unreserved", "unreserved_played_pmepr")):
                figures[key] = 10 ** (self.scorecard[name].played_pmepr_db / 10)
        in_db = {f"{name}_db": decibels(figures[name]) for name in ("pmepr", "played_pmepr", "unreserved_played_pmepr")}
        figures["evm_by_constellation"] = self.evms
        return figures | in_db | {"pulses": self.pulses, "status": self.status, "iterations": self.iterations}

    @property
    def notes(self) -> list[str]:
        """The notes on the part that is shown, and on the pooled scorecard."""
        shown, checks = self.shown, with_joins(self.shown.checks, self.scorecard.designed)
        return list(notes_on(shown, shown.solver, checks, shown.default_share, self.scorecard))


def _higher(old: PerPulse | None, new: PerPulse | None) -> Any:
    return None if new is None else float(np.max(new if old is None else np.append(new, old)))
