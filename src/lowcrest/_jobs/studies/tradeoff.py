"""One problem designed again and again, while one of its limits or its reservation varies."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from lowcrest._base.errors import InputError, whole_number
from lowcrest._base.progress import stage
from lowcrest._base.sizes import require_size
from lowcrest._base.types import ArrayLike, BoolArray, PerPulse, Progress, RealArray
from lowcrest._files.source import one_of
from lowcrest._problem.checks import filter_limit
from lowcrest._problem.constellations import evm_limit
from lowcrest._problem.frames.frame import altered, frame_of
from lowcrest._problem.limits.division import division_loss_db, least_division_loss_db
from lowcrest._problem.limits.link import Link
from lowcrest._problem.limits.sidelobes import SidelobeLimit
from lowcrest._problem.problem import Problem, active_cells, amplitude_bounds, data_cells
from lowcrest._problem.roles import Role
from lowcrest._results.baseline import Baseline, clipped, unreserved
from lowcrest._results.design import design, with_link_snr
from lowcrest._results.result import Result
from lowcrest._results.scoring.card import ROWS, Scorecard, scorecard_of
from lowcrest._results.scoring.shortfalls import shortfalls
from lowcrest._signal.analysis.pulses import real_array
from lowcrest._signal.measures import decibels
from lowcrest._solvers.solver import Solver

MAX_POINTS = 200

_USUAL_BEYOND = 2.5
"""In a problem with no sidelobe limit, sidelobes begin at a delay of this over the bandwidth in use."""

_USUAL_EVM = 0.1
"""The highest EVM that is tried for data that lies on no constellation."""

_AS_GOOD_DB = 0.5
"""Of the designs that come this close to the lowest level reached, the flattest is the best compromise."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Point:
    """One design of `tradeoff`.

    Attributes:
        value: The limit, or the number of reserved carriers, that was asked for.
        reached: The design's own figure for that quantity. For a batch, it is the worst pulse's.
        unreserved: The frame without reservation, over which gains are taken. It is the same for every point.
        clipped: When the EVM or the link is varied, the unreserved frame clipped for this point's value.
    """

    value: float
    reached: float
    result: Result = field(repr=False)
    unreserved: Baseline = field(repr=False)
    clipped: Baseline | None = field(default=None, repr=False)

    @property
    def met(self) -> bool:
        """Whether every limit holds."""
        return not np.any(self.result.status == "limit-missed")

    @cached_property
    def scorecard(self) -> Scorecard:
        """The unreserved column, any clipped one, and the designed one."""
        return scorecard_of({"unreserved": self.unreserved, "clipped": self.clipped, "designed": self.result})

    @cached_property
    def figures(self) -> dict[str, Any]:
        """The row of the table: the design's score, its gains, and the means over a batch of some other figures."""
        result, ours, plain = self.result, self.scorecard.designed, self.scorecard.unreserved
        rival = self.scorecard.clipped
        return {
            "value": self.value,
            "reached": self.reached,
            "met": self.met,
            "pmepr_db": float(np.mean(result.pmepr_db)),
            "played_pmepr_db": ours.played_pmepr_db,
            **({"clipped_played_pmepr_db": rival.played_pmepr_db} if rival else {}),
            "division_loss_db": float(np.mean(result.division_loss_db)),
            "matched_gain_db": ours.matched_snr_db - plain.matched_snr_db,
            "division_gain_db": ours.division_snr_db - plain.division_snr_db,
            "reserved_share": float(np.mean(result.reserved_share)),
            "rate_given_up": float(np.mean(result.rate_given_up)),
            **{name: value for name, value in ours.figures.items() if name != "rate_given_up"},
            **({"clipped_link_snr_db": rival.link_snr_db} if rival else {}),
        }

    @property
    def poor_rows(self) -> list[str]:
        """The labels of the scorecard's rows in which the design is clearly worse than the unreserved frame."""
        return [ROWS[name].label for name in shortfalls(self.scorecard, self.result.problem) if name in ROWS]


@dataclass(frozen=True, kw_only=True, eq=False)
class Tradeoff:
    """What `tradeoff` returns.

    Attributes:
        against: What was varied.
        points: By rising value.
        notes: Sentences that the user should see: values that were refused, what is within reach, and costs.
    """

    against: str
    points: tuple[Point, ...]
    notes: tuple[str, ...]

    @property
    def columns(self) -> dict[str, RealArray]:
        """Each of the points' `figures`, as an array."""
        rows = [point.figures for point in self.points]
        return {name: np.array([row[name] for row in rows], dtype=np.float64) for name in rows[0]}


def tradeoff(
    problem: Problem,
    against: str,
    values: ArrayLike | None = None,
    *,
    solver: Solver | None = None,
    seed: int = 0,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Tradeoff:
    """Repeat a design while one limit varies. It designs `problem` once for each of `values`, keeping all else.

    Args:
        against: "share"; "evm"; "sidelobes", a level in dB from where the problem's limit begins, or else from 2.5 / B;
            "link", its SNR in dB; "division-loss", in dB; or "reserved", a number of carriers. The problem's own
            reserved carriers are taken first and then data carriers, each in random order. Those set free carry data,
            and a limit on the share moves so that a reserved cell keeps its power.
        values: At most 200. The default spans what is usual.
        solver, seed, threads, progress: As in `design`.

    >>> problem = lc.Problem(lc.random_symbols("qpsk", (2, 16)), [1, 2, 7, 12], oversampling=4)
    >>> pmepr_db = lc.tradeoff(problem, "share", [0.02, 0.2]).columns["pmepr_db"]
    >>> bool(pmepr_db[0] > pmepr_db[1])
    True
    """
    if not isinstance(problem, Problem):
        raise InputError(f"tradeoff takes a Problem, not {type(problem).__name__}. Write Problem(symbols, reserved).")
    against, seed = one_of("quantity", against, AXES), whole_number("seed", seed, least=0)
    axis, problem = AXES[against], problem if against == "link" else with_link_snr(problem, seed)
    tried = np.unique(real_array("values", axis.usual(problem) if values is None else values)).tolist()
    require_size("The values", len(tried), MAX_POINTS, "Give fewer.")

    points, refusals, baseline = [], {}, unreserved(problem, seed=seed)
    has_rival = against == "evm" and clipped(baseline, _USUAL_EVM) is not None
    for done, value in enumerate(tried):
        report = stage(progress, done / len(tried), (done + 1) / len(tried))
        try:
            varied = axis.varied(problem, value, seed)
            result = design(varied, solver, seed=seed, threads=threads, progress=report)
        except InputError as refusal:
            refusals[value] = str(refusal)
        else:
            reached = float(np.max(axis.reached(result)))
            rival = (clipped(baseline, value) if value else baseline) if has_rival else None
            rival = result.clipped if against == "link" else rival
            points.append(Point(value=value, reached=reached, result=result, unreserved=baseline, clipped=rival))
    if not points:
        raise InputError(refusals[tried[0]])
    notes = [f"{value:g} is left out: {reason}" for value, reason in refusals.items()]
    if against == "sidelobes" and not problem.limits.sidelobes:
        notes.append(f"Sidelobes count from {_sidelobe_limit(problem).beyond:.4g} s, which is {_USUAL_BEYOND} / B.")
    filters = problem.transmit_filter is not None
    hidden = [np.max(p.result.played_pmepr / (p.result.filtered_pmepr if filters else p.result.pmepr)) for p in points]
    if not problem.converter and (hidden_db := decibels(max(hidden))) > _AS_GOOD_DB:
        notes.append(
            f"The played peak lies up to {hidden_db:.2f} dB above that of the samples, and varies by chance. "
            "Set converter=True (--converter) to design for it."
        )
    return Tradeoff(
        against=against, points=tuple(points), notes=(*notes, *_poor_notes(points), *_reach_notes(points, axis))
    )


@dataclass(frozen=True)
class Axis:
    """A quantity to vary: its usual values, the problem at a value and a seed, and what a result has of it."""

    label: str
    usual: Callable[[Problem], ArrayLike]
    varied: Callable[[Problem, float, int], Problem]
    reached: Callable[[Result], PerPulse]
    further: str = "reserve more cells or more power"


def _reach_notes(points: list[Point], axis: Axis) -> list[str]:
    notes = []
    if beyond_reach := [point for point in points if not point.met and point.reached > point.value + 1e-9]:
        note = f"Out of reach: {', '.join(f'{point.value:g}' for point in beyond_reach)} dB."
        # A level counts as reached only in a row that keeps all the other limits.
        if sound := [point for point in points if len(_missed(point)) <= (point in beyond_reach)]:
            lowest = min(point.reached for point in sound)
            near = (point for point in sound if point.reached <= lowest + _AS_GOOD_DB)
            best = min(near, key=lambda point: point.figures["played_pmepr_db"])
            note += (
                f" The best compromise reaches {best.reached:.2f} dB at a played PMEPR of "
                f"{best.figures['played_pmepr_db']:.2f} dB, in the row for {best.value:g}."
            )
        notes.append(f"{note} To go further, {axis.further}.")
    for point in points:
        if len(missed := _missed(point)) > (point in beyond_reach):
            notes.append(f"{axis.label} {point.value:g} misses another limit: {' and '.join(missed)}.")
    return notes


def _missed(point: Point) -> list[str]:
    return [check.label for check in point.result.checks if not np.all(check.met)]


def _poor_notes(points: list[Point]) -> list[str]:
    """A note for each row of the scorecard in which a design is clearly worse than the unreserved frame."""
    found: dict[str, str] = {}
    for point in points:
        for name, note in shortfalls(point.scorecard, point.result.problem).items():
            found.setdefault(name, f"In the row for {point.value:g}: {note}")
    return list(found.values())


def _usual_evms(problem: Problem) -> RealArray:
    """EVM budgets up to the limit for the constellation, from 0 if cells are reserved too."""
    if not data_cells(problem).any():
        raise InputError("The problem has no data, so there is none to distort. Vary another quantity.")
    parts, has_reserved = (0, 0.1, 0.2, 0.4, 0.6, 0.8, 1), problem.reserved.any()
    return np.array([round(part * (evm_limit(problem) or _USUAL_EVM), 4) for part in parts if part or has_reserved])


def _limited(problem: Problem, **limits: Any) -> Problem:
    return replace(problem, limits=replace(problem.limits, **limits))


def _sidelobe_limit(problem: Problem) -> SidelobeLimit:
    used = np.flatnonzero(_by_carrier(active_cells(problem)))
    usual = _USUAL_BEYOND / ((used[-1] - used[0] + 1) * problem.carrier_spacing)
    return problem.limits.sidelobes or SidelobeLimit(-20, float(usual))


def _usual_division_losses(problem: Problem) -> RealArray:
    """Limits in dB a little above the least possible loss, which has every reserved cell at the best amplitude."""
    fixed = problem.symbols != 0
    counts = (cells.sum((-2, -1)) for cells in (fixed, active_cells(problem) & ~fixed))
    least_db = np.max(least_division_loss_db(division_loss_db(problem.symbols, fixed), *counts))
    return np.array([round(math.ceil(10 * least_db - 1e-9) / 10 + room, 2) for room in (0.05, 0.2, 0.5, 1, 2, 4)])


def _by_carrier(cells: BoolArray) -> BoolArray:
    return np.asarray(cells.reshape(-1, cells.shape[-1]).any(0))


def _reservable(problem: Problem) -> BoolArray:
    data = data_cells(problem)
    if not data.any():
        raise InputError("The problem has no data, so there is none to trade for reserved carriers. Vary a limit.")
    return data | (problem.reserved & active_cells(problem))


def _usual_counts(problem: Problem) -> list[int]:
    most, own = (int(_by_carrier(cells).sum()) for cells in (_reservable(problem), problem.reserved))
    counts = {own, *(round(most * part) for part in (0.05, 0.1, 0.15, 0.25, 0.35, 0.5, 0.65))}
    return [count for count in counts if 0 < count < most] or [1]


def _with_reserved(problem: Problem, value: float, seed: int) -> Problem:
    usable, pulse = _reservable(problem), (-2, -1)
    carriers = np.random.default_rng(seed).permutation(np.flatnonzero(_by_carrier(usable)))
    count = whole_number("The number of reserved carriers", value, most=carriers.size - 1)
    chosen = carriers[np.argsort(~_by_carrier(problem.reserved)[carriers], kind="stable")[:count]]
    reserved, own = usable & np.isin(np.arange(usable.shape[-1]), chosen), problem.reserved & usable

    limits = problem.limits
    if not own.any() and (limits.amplitude or limits.reserved_share is not None):
        raise InputError("No cell is reserved, so the limits give none a power. Reserve some, or drop those limits.")
    if limits.amplitude:
        lower, upper = (np.unique(bound[own]) for bound in amplitude_bounds(problem))
        if lower.size > 1 or upper.size > 1:
            raise InputError("The amplitude limits differ by cell, so other carriers have none. Give one pair for all.")
        limits = replace(limits, amplitude=(lower[0], upper[0]))
    if limits.reserved_share is not None:
        before, after = (cells.sum(pulse) / (active_cells(problem) & ~cells).sum(pulse) for cells in (own, reserved))
        share = np.asarray(limits.reserved_share)
        limits = replace(limits, reserved_share=share * after / (share * after + (1 - share) * before))
    frame = frame_of(problem)
    if frame:
        first = (0,) * (usable.ndim - 2)
        roles = np.where(reserved[first], Role.RESERVED, np.where(usable[first], Role.DATA, frame.roles))
        frame = altered(frame, roles.astype(np.uint8), frame.pilots)
    cells = unreserved(problem, seed=seed).waveform.symbols
    return replace(problem, symbols=cells, reserved=reserved, limits=limits, frame=frame)


def _with_link(problem: Problem, snr_db: float | None, _: int = 0) -> Problem:
    return _limited(problem, link=replace(problem.limits.link or Link(), snr_db=snr_db))


def _usual_link_snrs(problem: Problem) -> RealArray:
    """Around what the frame needs when it is clipped at its standard's EVM."""
    link = with_link_snr(_with_link(problem, None), 0).limits.link or Link()
    return np.array([round(link.ceiling_db + more_db, 1) for more_db in (-1, 0, 1, 2, 3, 4.5, 6)])


def _reached(result: Result, label: str) -> PerPulse:
    return next(check.reached_db for check in result.checks if check.label == label)


AXES = {
    "share": Axis(
        "Reserved share",
        lambda _: (0.02, 0.05, 0.1, 0.2, 0.3, 0.45, 0.6, 0.8),
        lambda problem, value, _: _limited(problem, reserved_share=value),
        lambda result: result.reserved_share,
    ),
    "sidelobes": Axis(
        "Sidelobe level (dB)",
        lambda problem: np.arange(-20, -71, -10) if problem.train or filter_limit(problem) else np.arange(-15, -41, -5),
        lambda problem, value, _: _limited(problem, sidelobes=replace(_sidelobe_limit(problem), level_db=value)),
        lambda result: _reached(result, _sidelobe_limit(result.problem).label),
    ),
    "division-loss": Axis(
        "Division loss limit (dB)",
        _usual_division_losses,
        lambda problem, value, _: _limited(problem, division_loss_db=value),
        lambda result: result.division_loss_db,
    ),
    "reserved": Axis(
        "Reserved carriers", _usual_counts, _with_reserved, lambda result: _by_carrier(result.problem.reserved).sum()
    ),
    "link": Axis(
        "Link SNR (dB)", _usual_link_snrs, _with_link, lambda r: _reached(r, Link.label), "lower the code rate"
    ),
    "evm": Axis("EVM budget", _usual_evms, lambda problem, value, _: _limited(problem, evm=value), lambda r: r.evm),
}
