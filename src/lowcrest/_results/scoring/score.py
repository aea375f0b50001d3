"""One column of a scorecard, and the rows that show its figures.

To add a figure, give `Score` a property. That makes it a key of the JSON and a column of a trade-off's CSV file, so put
it last. With `@ScoreRow` it is in every table too.
"""

import math
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from typing import Self, TypeVar

import numpy as np

from lowcrest._base.errors import InputError
from lowcrest._base.types import RealArray
from lowcrest._base.words import level_text, rounded
from lowcrest._problem.checks import LimitCheck
from lowcrest._problem.joins import Joins
from lowcrest._problem.limits.link import Link
from lowcrest._problem.problem import Problem
from lowcrest._problem.transmission import Transmission
from lowcrest._results.scoring.link import Delivery
from lowcrest._results.scoring.powers import Powers
from lowcrest._results.scoring.sums import (
    RANGED_PULSES,
    FirstPulses,
    LinkSums,
    RangeFigures,
    emissions,
    joins_of,
    range_figures,
)
from lowcrest._signal.analysis.channel import leakage_db
from lowcrest._signal.analysis.sidelobes import SPEED_OF_LIGHT
from lowcrest._signal.measures import decibels

_AMPLIFIER, _RADAR, _LINK = "Amplifier", "Radar, at equal peak power", "Data link, at equal peak power"
SECTIONS = _AMPLIFIER, _RADAR, _LINK

RECEIVERS = "matched", "mismatched", "division"

_Getter = TypeVar("_Getter", bound=Callable[..., float | None])


@dataclass(frozen=True)
class ScoreRow:
    """How a table shows one figure of a `Score`. As a decorator of that figure, it enters itself in `ROWS`.

    Attributes:
        text: Formats a value.
        is_gain: The value is shown less that of the first column. A radar's SNR is then also shown as it is.
        follows_filter: The figure depends on the radar's receiver, which the label names unless it is the usual one.
        unless: The name of a figure that says the same better. Where that one applies, this row is left out.
        above: The name of the figure that this row precedes, if it is not to come last in its section.
    """

    section: str
    label: str
    text: Callable[[float], str] = level_text
    is_gain: bool = False
    follows_filter: bool = False
    unless: str | None = None
    above: str | None = None

    def __call__(self, getter: _Getter) -> _Getter:
        later = list(ROWS)[list(ROWS).index(self.above) :] if self.above else []
        ROWS[getter.__name__] = self
        ROWS.update({name: ROWS.pop(name) for name in later})
        return getter


ROWS: dict[str, ScoreRow] = {}
"""Each row under the name of its figure, in the order in which a section shows them."""


def _signed(value_db: float) -> str:
    return f"{value_db:+z.2f} dB" if math.isfinite(value_db) else "none"


def _needed(snr_db: float) -> str:
    return level_text(snr_db) if math.isfinite(snr_db) else "never holds"


def rate_text(rate: float) -> str:
    """A code rate as a fraction, if it is a simple one."""
    simple = Fraction(rate).limit_denominator(32)
    return str(simple) if math.isclose(simple, rate) else f"{rate:.3f}"


@dataclass(frozen=True, eq=False, repr=False)
class Score:
    """One column of a `Scorecard`. Each figure is one number for all its pulses, which are played at one gain.

    A figure that does not apply is None. `score["evm"]` is `score.evm`, and `a + b` pools the pulses of both.
    """

    _unjoined: Powers
    _joins: Joins
    _link: LinkSums
    _ranges: list[RangeFigures]
    _emissions: RealArray
    _first: FirstPulses
    _delivery: Delivery | None
    _receiver: str = "matched"
    _propagation_speed: float = SPEED_OF_LIGHT

    @property
    @ScoreRow(_AMPLIFIER, "PMEPR played")
    def played_pmepr_db(self) -> float:
        """The highest peak that the amplifier sees, over the mean power. The joins of a payload's frames count."""
        return float(decibels(self._powers.pmepr))

    @property
    @ScoreRow(_AMPLIFIER, "Adjacent channel")
    def adjacent_db(self) -> float | None:
        """The power in the worse adjacent channel over that in the signal's own, before any amplifier."""
        return float(leakage_db(self._emissions)) if self._emissions.size > 1 else None

    @property
    @ScoreRow(_RADAR, "SNR, matched", _signed, is_gain=True)
    def matched_snr_db(self) -> float:
        """The SNR of a radar's matched filter, against a flat pulse of the same length and peak power."""
        return float(self._powers.snr_db(divides=False))

    @property
    @ScoreRow(_RADAR, "SNR, receive filter", _signed, is_gain=True)
    def mismatched_snr_db(self) -> float | None:
        """That SNR after the receive filter, if the sidelobe limit has one. A baseline gets the best such filter."""
        loss_db = self._worst("filter_loss_db")
        return None if loss_db is None else self.matched_snr_db - loss_db

    @property
    @ScoreRow(_RADAR, "SNR, division", _signed, is_gain=True)
    def division_snr_db(self) -> float:
        """The SNR of a radar that divides by the sent cells. It is -inf if one of them is empty."""
        return float(self._powers.snr_db(divides=True))

    @property
    @ScoreRow(_RADAR, "Peak sidelobe", follows_filter=True)
    def peak_sidelobe_db(self) -> float | None:
        """The highest range sidelobe of the first 16 pulses or trains, outside the main lobe or where a limit holds.

        If the sidelobe limit has a receive filter, all figures of the sidelobes and the main lobe are taken after it.
        Otherwise they are the matched filter's, or those of the division receiver if that was asked for.
        """
        return self._worst("peak_db")

    @property
    @ScoreRow(_RADAR, "Integrated sidelobes", follows_filter=True)
    def integrated_sidelobe_db(self) -> float | None:
        """The energy of the same sidelobes over that of the main lobe."""
        return self._worst("integrated_db")

    @property
    @ScoreRow(_RADAR, "Far sidelobe", follows_filter=True, above="integrated_sidelobe_db")
    def far_sidelobe_db(self) -> float | None:
        """The highest sidelobe beyond ten widths of the main lobe, such as the ghost that a comb of carriers makes."""
        return self._worst("far_db")

    @property
    @ScoreRow(_RADAR, "Resolution in delay", partial(rounded, unit="s"), follows_filter=True)
    def main_lobe_width(self) -> float | None:
        """The main lobe's width at half power, in seconds: the resolution in delay."""
        return self._worst("width")

    @property
    def range_resolution(self) -> float | None:
        """The resolution in range, in metres: at the speed of light, unless `analyze` was given another."""
        return self.main_lobe_width and self._propagation_speed * self.main_lobe_width / 2

    @property
    @ScoreRow(_LINK, "Data rate", partial(rounded, unit="bit/s"))
    def data_rate(self) -> float | None:
        """Bits a second while a pulse lasts, if the data lies on a known constellation."""
        return self._link.bits / self._link.seconds or None

    @property
    @ScoreRow(_LINK, "Rate given up", "{:.1%}".format, unless="data_rate")
    def rate_given_up(self) -> float | None:
        """The fraction of the data rate that reservation costs."""
        return 1 - self._link.cells / self._link.usable if self._has_data else None

    @property
    @ScoreRow(_LINK, "EVM", "{:.1%}".format)
    def evm(self) -> float | None:
        """rms(sent - ideal) / rms(ideal) over the data cells, before any filter."""
        return math.sqrt(self._link.error / self._link.ideal) if self._has_data else None

    @property
    @ScoreRow(_LINK, "Power of a data cell", _signed, is_gain=True, unless="link_snr_db")
    def data_power_db(self) -> float | None:
        """The mean power of one data cell, without its error, over the played peak."""
        return float(decibels(self._link.cell_power / self._powers.peak)) if self._has_data else None

    @property
    @ScoreRow(_LINK, "Strongest carrier over data", _signed)
    def strongest_carrier_db(self) -> float | None:
        """The mean power of the strongest carrier, in the symbols that use it, over that of a data cell."""
        strongest = np.max(self._link.carriers / np.maximum(self._link.symbols, 1))
        return float(decibels(strongest / self._link.cell_power)) if self._has_data else None

    @property
    @ScoreRow(_RADAR, "Cross-correlation, median")
    def cross_correlation_db(self) -> float | None:
        """The highest output of one pulse's matched filter for another: the median over pairs of up to 16 pulses."""
        return self._first.correlations_db[0]

    @property
    @ScoreRow(_RADAR, "Cross-correlation, worst")
    def worst_cross_correlation_db(self) -> float | None:
        """The highest of the same pairs. It is 0 dB if two pulses are the same."""
        return self._first.correlations_db[1]

    @property
    @ScoreRow(_LINK, "Link SNR", _needed, above="data_power_db")
    def link_snr_db(self) -> float | None:
        """The least peak power over the noise in the band at which a stock receiver decodes; inf if it never does."""
        peak_db = float(decibels(self._powers.peak) + 2 * decibels(self._powers.unit))
        return peak_db - self._delivery.noise_db if self._delivery else None

    @property
    @ScoreRow(_LINK, "  code rate for the same bits", rate_text, above="data_power_db")
    def code_rate(self) -> float | None:
        """The rate that `link_snr_db` assumes: the design's, or a lower one in a column with more data cells."""
        return self._delivery.code_rate if self._delivery else None

    @property
    @ScoreRow(_RADAR, "Near sidelobe", follows_filter=True, above="far_sidelobe_db")
    def near_sidelobe_db(self) -> float | None:
        """The highest sidelobe from five to ten widths of the main lobe, which an uneven spectrum raises."""
        return self._worst("near_db")

    @property
    def figures(self) -> dict[str, float | None]:
        """Every figure by its name."""
        return {name: getattr(self, name) for name in _FIGURES}

    def __getitem__(self, name: str) -> float | None:
        if name not in _FIGURES:
            raise KeyError(name)
        value: float | None = getattr(self, name)
        return value

    def __add__(self, other: Self) -> Self:
        ratio = float(other._powers.unit / self._powers.unit) ** 2
        is_measured = self._emissions.size == other._emissions.size
        return type(self)(
            self._unjoined + other._unjoined,
            replace(other._joins, peak=max(self._joins.peak, other._joins.peak)),
            self._link.plus(other._link, ratio),
            (self._ranges + other._ranges)[:RANGED_PULSES],
            self._emissions + ratio * other._emissions if is_measured else np.empty(0),
            self._first + other._first,
            self._delivery and other._delivery and self._delivery + other._delivery,
            self._receiver,
            self._propagation_speed,
        )

    def __repr__(self) -> str:
        return f"Score({', '.join(f'{name}={value:.4g}' for name, value in self.figures.items() if value is not None)})"

    @property
    def _powers(self) -> Powers:
        """The powers with the peaks at the joins between frames counted."""
        return replace(self._unjoined, peak=max(self._unjoined.peak, (self._joins.peak / self._unjoined.unit) ** 2))

    @property
    def _has_data(self) -> bool:
        return self._link.filtered > 0

    def _worst(self, name: str) -> float | None:
        """The highest value of one of the `RangeFigures`, or None if it was not measured."""
        values = [getattr(each, name) for each in self._ranges]
        return None if not values or None in values else float(np.max(values))


_FIGURES = [name for name, member in vars(Score).items() if isinstance(member, property) and name[0] != "_"]
_FIGURES.remove("figures")


def score(
    sent: Transmission,
    *,
    judged_as: Problem | None = None,
    receiver: str = "matched",
    brief: bool = False,
    earlier: Score | None = None,
    threads: int = 1,
) -> Score:
    """Measure pulses, and pool them with any `earlier` ones.

    The problem that they are `judged_as`, by default their own, says where sidelobes begin and what the link delivers.
    A `brief` score leaves out the range response and the adjacent channel, which take most of the time.
    """
    if receiver not in RECEIVERS:
        raise InputError(f"receiver must be one of {', '.join(RECEIVERS)}, not {receiver!r}.")
    limit, done = (judged_as or sent.problem).limits.sidelobes, len(earlier._ranges) if earlier else 0
    unit = float(abs(sent.waveform.symbols).max())  # As in `Powers`.

    def spectral() -> tuple[list[RangeFigures], RealArray]:
        ranges = range_figures(sent, 0 if brief else RANGED_PULSES - done, limit, receiver)
        return ranges, np.empty(0) if brief else emissions(sent, unit)

    with ThreadPoolExecutor(1) as helper:  # The range response and the adjacent channel are about half of the work.
        finished = helper.submit(spectral).result if threads > 1 else spectral
        powers, link = Powers.of(sent, pooled=True), LinkSums.of(sent, unit)
        first, delivery = FirstPulses() if brief else FirstPulses.of(sent), Delivery.of(sent, judged_as or sent.problem)
        joins = joins_of(sent, earlier._joins if earlier else Joins())
        found = Score(powers, joins, link, *finished(), first, delivery, receiver)
    return earlier + found if earlier else found


def with_joins(checks: Iterable[LimitCheck], found: Score) -> tuple[LimitCheck, ...]:
    """The `checks` of frames, with that of their link raised to what they need when joined, as they were `found`."""
    joined_db = (found.link_snr_db if join_rise_db(found) > 0 else None) or -math.inf
    return tuple(
        replace(check, reached_db=np.maximum(check.reached_db, joined_db)) if check.label == Link.label else check
        for check in checks
    )


def join_rise_db(found: Score) -> float:
    """How far the joins between frames raise the peak over that of the frames alone."""
    return float(decibels(found._powers.peak / found._unjoined.peak))
