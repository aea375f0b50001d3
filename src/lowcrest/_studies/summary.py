"""One set of figures for a pulse, a train or all frames of a payload, gathered as the parts are designed."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

from lowcrest._frames.stream import Stream
from lowcrest._model import joins
from lowcrest._model.checks import LimitCheck
from lowcrest._model.problem import transmitter
from lowcrest._model.result import Result
from lowcrest._model.transmission import Transmission
from lowcrest._receiver.net_snr import NetSnr, net_snr
from lowcrest._signal.converter import true_peak
from lowcrest._signal.measures import decibels
from lowcrest._solvers.driver import design
from lowcrest._solvers.solver import Solver
from lowcrest._studies.trials import part_of
from lowcrest._types import ComplexArray, PerPulse, Progress

_FIGURES = (
    *("pmepr", "initial_pmepr", "continuous_pmepr", "filtered_pmepr", "played_pmepr"),
    *("reserved_share", "filtered_share", "filter_evm", "division_loss_db", "rate_given_up"),
)
_STATUSES = ("converged", "effort-spent", "iteration-limit", "time-limit", "limit-missed")
"""From the best to the worst."""

_JOIN_DB = 0.1
"""Joins that raise the peak by more get a note."""


def designed_parts(
    stream: Stream, solver: Solver, *, seed: int, threads: int | None, progress: Progress | None
) -> Iterator[Result]:
    """The designs of a payload's frames, a part at a time. Together they equal the design of the whole batch."""
    for part in stream.parts():
        report = part_of(progress, part.start / stream.count, len(part) / stream.count)
        yield design(stream.problem(part.start, part.stop), solver, seed=seed, threads=threads, progress=report)


class Summary:
    """Keeps the worst of each figure over all pulses.

    All are played at one gain, so their played PMEPR is the highest peak anywhere over the mean power of them all.
    Frames that are `joined` are played back to back, and the peaks at their joins count too.

    Attributes:
        shown: The part to draw and to take notes from: the first, or the first that missed a limit.
    """

    shown: Result

    def __init__(self, receivers: list[str], *, joined: bool) -> None:
        self.worst: dict[str, Any] = {}
        self.checks: list[LimitCheck] = []
        self.pulses, self.iterations, self.status = 0, 0, _STATUSES[0]
        self._receivers = receivers
        self._designed, self._unreserved = _Played(joined), _Played(joined)

    def add(self, result: Result) -> Result:
        """Take in the next part, and hand it on."""
        status = max(np.unique(result.status).tolist(), key=_STATUSES.index)
        if not self.pulses or status == "limit-missed" != self.status:
            self.shown = result
        self.status = max(self.status, status, key=_STATUSES.index)
        self.pulses += np.size(result.status)
        self.iterations += int(np.sum(result.iterations))

        figures = {name: getattr(result, name) for name in _FIGURES}
        figures |= {f"unreserved_{n}": getattr(result.unreserved, n) for n in ("played_pmepr", "division_loss_db")}
        figures |= {f"undesigned_{n}": getattr(result.undesigned, n) for n in ("played_pmepr", "filter_evm")}
        self.worst = {name: _higher(self.worst.get(name), value) for name, value in figures.items()}
        levels = ("reached_db", "mean_db", "peak_db")
        self.checks = [
            dataclasses.replace(new, **{name: _higher(getattr(old, name), getattr(new, name)) for name in levels})
            for old, new in zip(self.checks or result.checks, result.checks, strict=True)
        ]
        nets = [net_snr(result, receiver=name) for name in self._receivers]
        self._designed.add(result, [net.snr_db for net in nets])
        self._unreserved.add(result.unreserved, [net.unreserved_snr_db for net in nets])
        return result

    @property
    def figures(self) -> dict[str, Any]:
        """Each by its name, with the main ones in dB as well."""
        figures = self.worst | {"worst_pulse_played_pmepr": self.worst["played_pmepr"]}
        if self.pulses > 1:
            figures |= {"played_pmepr": self._designed.pmepr, "unreserved_played_pmepr": self._unreserved.pmepr}
        in_db = {f"{name}_db": decibels(figures[name]) for name in ("pmepr", "played_pmepr", "unreserved_played_pmepr")}
        return figures | in_db | {"pulses": self.pulses, "status": self.status, "iterations": self.iterations}

    @property
    def notes(self) -> list[str]:
        """Those of the part that is shown, and one on joins that raise the peak."""
        notes = list(self.shown.notes)
        if (rise_db := self._designed.join_db) > _JOIN_DB:
            window = "a longer --window" if self.shown.problem.window else "a --window, such as 2"
            notes.append(
                f"Each frame is designed alone, and the joins between them raise the peak by {rise_db:.2f} dB, which "
                f"the played PMEPR counts. To avoid that, fade the frames with {window}, within the prefix; fit the "
                "payload in one frame with --symbol-count; or leave gaps with export's --pri."
            )
        return notes

    @property
    def net_snrs(self) -> list[NetSnr]:
        """For each receiver, with all pulses at the one scale that the highest peak allows."""
        return [
            NetSnr(receiver=name, snr_db=ours, unreserved_snr_db=theirs, rate_given_up=self.worst["rate_given_up"])
            for name, ours, theirs in zip(self._receivers, self._designed.snr_db, self._unreserved.snr_db, strict=True)
        ]


class _Played:
    """The peak, mean power and SNR of pulses that share one amplifier setting."""

    def __init__(self, joined: bool) -> None:
        self._joined, self._last = joined, list[ComplexArray]()
        self._peak, self._peak_alone, self._power, self._count = 0.0, 0.0, 0.0, 0
        self._signal: Any = 0.0
        self._scale = 0.0

    def add(self, sent: Transmission, snr_db: list[PerPulse]) -> None:
        chain, cells = transmitter(sent.problem), sent.waveform.symbols
        self._scale = self._scale or 1 / abs(cells).max()
        outputs = chain(cells * self._scale)
        mean = chain.mean_power(outputs)
        peaks = mean * sent.played_pmepr
        if sent.problem.train:
            mean, peaks = mean.mean(-1), peaks.max(-1)
        if self._joined:
            stream = joins.joined(np.array([*self._last, *outputs]), chain.nominal_size)
            self._peak, self._last = max(self._peak, true_peak(stream) ** 2), [outputs[-1].copy()]
        self._peak_alone = max(self._peak_alone, np.max(peaks))
        self._peak = max(self._peak, self._peak_alone)
        self._power, self._count = self._power + np.sum(mean), self._count + np.size(peaks)
        self._signal += np.array([np.sum(10 ** (level / 10) * peaks) for level in snr_db])

    @property
    def pmepr(self) -> float:
        return float(self._peak * self._count / self._power)

    @property
    def join_db(self) -> float:
        """How far the joins raise the peak."""
        return float(decibels(self._peak / self._peak_alone))

    @property
    def snr_db(self) -> PerPulse:
        return decibels(self._signal / (self._count * self._peak))


def _higher(old: PerPulse | None, new: PerPulse | None) -> Any:
    return None if new is None else float(np.max(new if old is None else np.append(new, old)))
