"""How hard an amplifier may be driven before the EVM, the adjacent channel or a mask gives way."""

import functools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any, Literal

import numpy as np

from lowcrest._base.errors import InputError, finite_number
from lowcrest._base.sizes import require_size
from lowcrest._base.tables import ResultTable
from lowcrest._base.types import RealArray
from lowcrest._base.words import level_text
from lowcrest._problem.constellations import evm_limit
from lowcrest._problem.frames.frame import frame_of
from lowcrest._problem.limits.evm import checked_evm
from lowcrest._problem.limits.limits import moves_data
from lowcrest._problem.limits.mask import Mask, mask_excess_db
from lowcrest._problem.problem import Problem, data_cells, problem_channel, transmitted_grid, transmitter
from lowcrest._problem.transmission import Transmission
from lowcrest._results.amplifiers.amplify import converter_factor, in_band
from lowcrest._results.amplifiers.models import Amplifier, checked_amplifier
from lowcrest._results.baseline import clipped
from lowcrest._results.result import Result, columns_of
from lowcrest._results.scoring.card import Columns
from lowcrest._signal.analysis.channel import channel_energies, leakage_db
from lowcrest._signal.converter import upsample
from lowcrest._signal.measures import decibels, error_ratio, power

_BACKOFFS_DB = (-12, -6, -2, 1, 3, 5, 7, 9, 11, 14, 18, 24, 32, 60)
"""The back-offs that are tried in turn until the limits hold. The last is as good as a linear amplifier."""

_TOLERANCE_DB = 0.005

_USUAL_SAMPLES, _MOST_SAMPLES = 2**21, 2**26
"""A batch is cut to the pulses whose converter output fits in the usual count. One pulse may take up to the most."""

_LITTLE_LEFT = 0.75
"""A frame that has spent this part of the EVM limit before the amplifier has likely spent too much."""

_CLIPPED_PARTS = (0.1, 0.35, 0.6, 0.75, 0.9)
"""The fractions of the EVM limit at which the clipped frame is tried, if the design has no EVM budget to match."""

_NAMES = {"evm": "EVM", "adjacent_db": "adjacent channel", "mask": "mask", "saturation": "saturation"}

_ROWS: dict[str, tuple[str, Callable[[Any], str]]] = {
    "power_db": ("Power, over saturation", level_text),
    "data_power_db": ("Power of a data cell", level_text),
    "backoff_db": ("Input back-off", level_text),
    "evm": ("EVM", "{:.1%}".format),
    "adjacent_db": ("Adjacent channel", level_text),
    "mask_excess_db": ("Over the mask", level_text),
    "limited_by": ("Limited by", _NAMES.__getitem__),
}


@dataclass(frozen=True, kw_only=True)
class DrivePoint:
    """One column of a `Drive`: the amplifier's operating point for one frame, and the figures after it there.

    If the frame misses a limit even through a linear amplifier, the powers are None and the rest is that frame's own.

    Attributes:
        power_db: The mean output power, over saturation. The reserved cells' power counts, as it does for a radar.
        data_power_db: The output power of one data cell, over saturation, which is what the data link gets.
        backoff_db: Saturation over the mean input power, as `amplify` takes it.
        evm: The data's whole error, the frame's own and the amplifier's, after the best gain.
        adjacent_db: The power in the worse adjacent channel over that in the frame's own.
        mask_excess_db: How far the spectrum rises over the mask, if there is one. Below 0, it lies under it.
        limited_by: "evm", "adjacent_db" or "mask"; or "saturation", if the limits hold at any drive.
    """

    power_db: float | None
    data_power_db: float | None
    backoff_db: float | None
    evm: float | None
    adjacent_db: float | None
    mask_excess_db: float | None
    limited_by: str = "saturation"

    @property
    def figures(self) -> dict[str, Any]:
        """Every figure by its name."""
        return asdict(self)

    def __getitem__(self, name: str) -> Any:
        return self.figures[name]


class _OutputLimits:
    """The limits after the amplifier. None is no limit.

    With none given, they are the constellation's EVM, and the emission limits of the problem or else of its standard.
    """

    def __init__(self, problem: Problem, evm: float | None, adjacent_db: float | None, mask: Mask | str | None) -> None:
        frame, own = frame_of(problem), (problem.limits.adjacent_db, problem.limits.mask)
        standard = (frame.adjacent_db, frame.mask) if frame else (None, None)
        if evm is not None and not checked_evm("evm", evm):
            raise InputError("No amplifier keeps an EVM of 0. Give the most that the whole transmitter may have.")
        if evm is not None and not data_cells(problem).any():
            raise InputError("The pulse has no data, so it has no EVM. Limit the adjacent channel, or give a mask.")
        if adjacent_db is not None and finite_number("adjacent_db", adjacent_db) >= 0:
            raise InputError(f"adjacent_db is relative to the signal's own channel. Give {-adjacent_db or -45:g} dB.")
        if evm is None and adjacent_db is None and mask is None:
            evm, (adjacent_db, mask) = evm_limit(problem), own if any(own) else standard
            if not (evm or adjacent_db or mask):
                raise InputError(
                    "No standard sets limits for this pulse. Give the amplifier one to keep: evm (--evm), adjacent_db "
                    "(--adjacent) or mask (--mask)."
                )
        if mask == "standard":
            if not any(standard):
                raise InputError("This frame has no mask built in, as 802.11a, nr and lte do. Give the mask's points.")
            adjacent_db, mask = adjacent_db or standard[0], standard[1]
        if not isinstance(mask, Mask | None):
            raise InputError(f"mask must be standard, or a Mask of points (--mask 9MHz:0dB,11MHz:-20dB), not {mask!r}.")
        self.evm, self.adjacent_db, self.mask = evm, adjacent_db, mask

    def excesses_db(self, point: DrivePoint) -> dict[str, float]:
        """How far the point lies over each limit."""
        found = {}
        if self.evm is not None and point.evm is not None:
            found["evm"] = 2 * float(decibels(max(point.evm, 1e-15) / self.evm))
        if self.adjacent_db is not None and point.adjacent_db is not None:
            found["adjacent_db"] = max(point.adjacent_db, -400) - self.adjacent_db
        if point.mask_excess_db is not None:
            found["mask"] = max(point.mask_excess_db, -400)
        return found

    def __str__(self) -> str:
        evm = [] if self.evm is None else [f"an EVM of {100 * self.evm:.3g}%"]
        adjacent = [] if self.adjacent_db is None else [f"{self.adjacent_db:g} dB in the adjacent channel"]
        return " and ".join([*evm, *adjacent, *["the mask"] * (self.mask is not None)])


class Drive(Columns[DrivePoint]):
    """What `drive` returns: a `DrivePoint` for each column of the scorecard, by its name. It prints as a table.

    Attributes:
        title: Which limits were held.
        notes: Sentences that the user should see: a limit that no drive meets, a budget that leaves the amplifier none.
    """

    def __init__(self, points: Mapping[str, DrivePoint], title: str, notes: tuple[str, ...]) -> None:
        super().__init__(points)
        self.title, self.notes = title, notes

    def _tables(self) -> list[ResultTable]:
        rows = [
            (f"  {label}", *("none" if point[name] is None else text(point[name]) for point in self.values()))
            for name, (label, text) in _ROWS.items()
            if name == "power_db" or any(point[name] is not None for point in self.values())
        ]
        return [ResultTable(rows, header=("", *self), title=self.title, numeric=True)]


def drive(
    result: Result,
    amplifier: Amplifier,
    *,
    evm: float | None = None,
    adjacent_db: float | None = None,
    mask: Mask | Literal["standard"] | None = None,
) -> Drive:
    """Find an amplifier's highest output power within limits.

    Every given limit holds after the amplifier, and each column of the scorecard gets its own power. An ideal
    converter's output drives the amplifier. The pulses of a batch or a train share one gain; their EVM and adjacent
    channel are pooled, and each must keep the mask. With no limit given, those of the frame's standard apply.

    If the design has no EVM budget, the clipped frame is clipped as far as gives it the most power.

    Args:
        amplifier: As in `amplify`.
        evm: The most for the whole transmitter, as a fraction: what the design spent and what the amplifier adds.
        adjacent_db: The most power in either adjacent channel, over that in the frame's own, such as -45.
        mask: An emission mask; or "standard", for the mask or the adjacent-channel limit of the frame's standard.

    >>> problem = lc.Problem(lc.random_symbols("qpsk", (8, 32)), [1, 4, 5, 11, 17, 22, 26, 29], prefix=8)
    >>> found = lc.drive(lc.design(problem), lc.Rapp(smoothness=3), evm=0.05)
    >>> found.designed.power_db > found.unreserved.power_db + 1, round(found.designed.evm, 3)
    (True, 0.05)
    """
    if not isinstance(result, Result):
        raise InputError(f"drive takes what design returns, not {type(result).__name__}.")
    amplifier, allowed = checked_amplifier(amplifier), _OutputLimits(result.problem, evm, adjacent_db, mask)
    points, notes = {}, list[str]()
    for name, given in columns_of(result).items():
        rivals = _clippings(result, allowed) if name == "clipped" else []
        tried = ((_highest(_Bench(each, amplifier, allowed.mask), allowed), each) for each in rivals or [given])
        points[name], sent = max(tried, key=lambda pair: -np.inf if pair[0].power_db is None else pair[0].power_db)
        notes += _notes(name, points[name], sent, allowed, is_chosen=bool(rivals))
    if (count := _driven_count(result.problem)) < np.size(result.status):
        notes.append(f"The amplifier was driven with the first {count:,} of the {np.size(result.status):,} pulses.")
    return Drive(points, f"Highest output power within {allowed}", tuple(notes))


class _Bench:
    """One frame at the amplifier's input, ready to be measured at any back-off."""

    def __init__(self, sent: Transmission, amplifier: Amplifier, mask: Mask | None) -> None:
        problem, count = sent.problem, _driven_count(sent.problem)
        self._amplifier, self._mask, self._chain = amplifier, mask, transmitter(problem)
        cells, ideal = (
            each.reshape(-1, *self._chain.shape)[:count] for each in (sent.waveform.symbols, sent.ideal_cells)
        )
        self._data = sent.data_mask.reshape(-1, *self._chain.shape)[:count]
        unit, self._factor = abs(cells).max(), converter_factor(problem)
        samples = self._chain(cells / unit)
        self._samples = samples / np.sqrt(self._chain.mean_power(samples).mean())
        self._played = upsample(self._samples, self._factor, loop=problem.loop)
        self._envelope: RealArray = np.abs(self._played)
        self._ideal = ideal[self._data] / unit
        self._channel, rate = problem_channel(problem), self._factor * problem.sample_rate
        self._grid = replace(transmitted_grid(problem), size=self._played.shape[-1], sample_rate=rate)
        if mask is not None:
            mask._validate(self._grid)

    def at(self, backoff_db: float) -> DrivePoint:
        chain, level = self._chain, 10 ** (-backoff_db / 20)
        output = self._played * self._amplifier.gain(level * self._envelope)  # Over `level`, as the input is.
        energies = channel_energies(self._channel, self._grid, output).sum(0)
        evm = data_power_db = None
        if self._ideal.size:
            heard = in_band(self._samples, output - self._played, self._factor, loop=chain.loop)
            cells = chain.receive(heard, equalise=True)
            evm = float(error_ratio(self._ideal, cells[self._data])) ** 0.5
            on_air = power(cells * chain.carrier_gains(0))[self._data].mean() / (1 + evm**2)
            data_power_db = float(decibels(on_air)) - backoff_db
        return DrivePoint(
            power_db=float(decibels(chain.mean_power(output).mean() / self._factor)) - backoff_db,
            data_power_db=data_power_db,
            backoff_db=backoff_db,
            evm=evm,
            adjacent_db=float(leakage_db(energies)) if energies.size > 1 else None,
            mask_excess_db=float(np.max(mask_excess_db(self._mask, self._grid, output))) if self._mask else None,
        )


def _clippings(result: Result, allowed: _OutputLimits) -> list[Transmission]:
    """More lightly clipped frames to try: with no EVM budget, `result.clipped` spends the whole limit by itself."""
    if allowed.evm is None or (moves_data(result.problem.limits) and not result.problem.limits.link):
        return []
    return [each for part in _CLIPPED_PARTS if (each := clipped(result.unreserved, part * allowed.evm))]


def _highest(bench: _Bench, allowed: _OutputLimits) -> DrivePoint:
    """Steps back from saturation until the limits hold, and then finds the edge within that step."""
    from scipy.optimize import brentq  # It loads slowly.

    at, held = functools.cache(bench.at), list[float]()

    def excess_db(backoff_db: float) -> float:
        if (worst := max(allowed.excesses_db(at(backoff_db)).values(), default=0.0)) <= 0:
            held.append(backoff_db)
        return worst

    step = next((step for step, each in enumerate(_BACKOFFS_DB) if excess_db(float(each)) <= 0), None)
    if step == 0:
        return at(held[0])
    if step is None:
        point = replace(at(float(_BACKOFFS_DB[-1])), power_db=None, data_power_db=None, backoff_db=None)
    else:
        brentq(excess_db, float(_BACKOFFS_DB[step - 1]), float(_BACKOFFS_DB[step]), xtol=_TOLERANCE_DB)
        point = at(min(held))
    excesses = allowed.excesses_db(point)
    return replace(point, limited_by=max(excesses, key=excesses.__getitem__))


def _driven_count(problem: Problem) -> int:
    size = converter_factor(problem) * transmitter(problem).output_size
    require_size("The converter's samples of one pulse", size, _MOST_SAMPLES, "Drive the amplifier with a shorter one.")
    return max(_USUAL_SAMPLES // size, 1)


def _notes(
    name: str, point: DrivePoint, sent: Transmission, allowed: _OutputLimits, *, is_chosen: bool
) -> Iterator[str]:
    spent = float(np.max(sent.evm))
    if is_chosen and point.power_db is not None:
        yield f"The clipped frame is driven at an EVM of {spent:.1%} before the amplifier, the best of those tried."
    elif point.limited_by == "evm" and allowed.evm and spent > _LITTLE_LEFT * allowed.evm:
        yield (
            f"The {name} frame has an EVM of {spent:.1%} before the amplifier, which leaves it "
            f"{'none' if point.power_db is None else 'little'} of the {allowed.evm:.1%}. A design with a smaller "
            f"budget, such as evm={0.6 * allowed.evm:.2g} (--evm {60 * allowed.evm:.2g}%), may give more power."
        )
    elif point.power_db is None:
        mend = "Widen the filter" if point.limited_by == "evm" else "Give it a window or a filter"
        over_db = allowed.excesses_db(point)[point.limited_by]
        yield (
            f"Even through a linear amplifier, the {name} frame is {over_db:.1f} dB over the limit on the "
            f"{_NAMES[point.limited_by]}. {mend}, or relax the limit."
        )
