"""One column of a scorecard."""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Self

import numpy as np

from lowcrest._base.types import RealArray
from lowcrest._problem.joins import Joins
from lowcrest._problem.problem import Problem
from lowcrest._problem.transmission import Transmission
from lowcrest._results.scoring.powers import Powers
from lowcrest._results.scoring.sums import RANGED_PULSES, Link, emissions, joins_of, range_figures
from lowcrest._signal.analysis.sidelobes import SPEED_OF_LIGHT
from lowcrest._signal.measures import decibels

FIGURES = (
    *("played_pmepr_db", "adjacent_db", "matched_snr_db", "mismatched_snr_db", "division_snr_db"),
    *("peak_sidelobe_db", "integrated_sidelobe_db", "far_sidelobe_db", "main_lobe_width", "range_resolution"),
    *("data_rate", "rate_given_up", "evm", "data_power_db", "strongest_carrier_db"),
)


@dataclass(frozen=True, eq=False)
class Score:
    """One column of a `Scorecard`. Each figure is one number for all its pulses, which are played at one gain.

    A figure that does not apply is None. `score["evm"]` is `score.evm`, and `a + b` pools the pulses of both.
    """

    _apart: Powers = field(repr=False)
    _joins: Joins = field(repr=False)
    _link: Link = field(repr=False)
    _ranges: RealArray = field(repr=False)
    _emissions: RealArray = field(repr=False)

    @property
    def played_pmepr_db(self) -> float:
        """The highest peak that the amplifier sees, over the mean power. The joins of a payload's frames count."""
        return float(decibels(self._powers.pmepr))

    @property
    def adjacent_db(self) -> float | None:
        """The power in the worse adjacent channel over that in the signal's own, before any amplifier."""
        return float(decibels(self._emissions[1:].max() / self._emissions[0])) if self._emissions.size > 1 else None

    @property
    def matched_snr_db(self) -> float:
        """Of a radar's matched filter, against a flat pulse of the same length and peak power."""
        return float(self._powers.snr_db(divides=False))

    @property
    def mismatched_snr_db(self) -> float | None:
        """The same after the receive filter of a sidelobe limit that has one. A baseline gets the best such filter."""
        loss_db = self._worst_range_figure(4)
        return None if loss_db is None or math.isnan(loss_db) else self.matched_snr_db - loss_db

    @property
    def division_snr_db(self) -> float:
        """The same for a radar that divides by the sent cells. It is -inf if one of them is empty."""
        return float(self._powers.snr_db(divides=True))

    @property
    def peak_sidelobe_db(self) -> float | None:
        """Outside the main lobe, or where a sidelobe limit holds: the worst of the first 16 pulses or trains.

        It is after the receive filter, if that limit has one; and so are the next four.
        """
        return self._worst_range_figure(0)

    @property
    def integrated_sidelobe_db(self) -> float | None:
        """The energy of the same sidelobes over that of the main lobe."""
        return self._worst_range_figure(1)

    @property
    def far_sidelobe_db(self) -> float | None:
        """The highest of them beyond ten widths of the main lobe, such as the ghost that a comb of carriers makes."""
        return self._worst_range_figure(2)

    @property
    def main_lobe_width(self) -> float | None:
        """At half power, in seconds: the resolution in delay."""
        return self._worst_range_figure(3)

    @property
    def range_resolution(self) -> float | None:
        """The same in metres, at the speed of light."""
        return self.main_lobe_width and SPEED_OF_LIGHT * self.main_lobe_width / 2

    @property
    def data_rate(self) -> float | None:
        """Bits a second while a pulse lasts, if the data lies on a known constellation."""
        return self._link.bits / self._link.seconds or None

    @property
    def rate_given_up(self) -> float | None:
        """The fraction of the data rate that reservation costs."""
        return 1 - self._link.cells / self._link.usable if self._has_data else None

    @property
    def evm(self) -> float | None:
        """rms(sent - ideal) / rms(ideal) over the data cells, before any filter."""
        return math.sqrt(self._link.error / self._link.ideal) if self._has_data else None

    @property
    def data_power_db(self) -> float | None:
        """The mean power of one data cell, without its error, over the played peak. It sets the link's SNR."""
        return float(decibels(self._link.cell_power / self._powers.peak)) if self._has_data else None

    @property
    def strongest_carrier_db(self) -> float | None:
        """The mean power of the strongest carrier over that of a data cell."""
        link = self._link
        return float(decibels(link.carriers.max() / link.symbols / link.cell_power)) if self._has_data else None

    @property
    def figures(self) -> dict[str, float | None]:
        """Every figure by its name."""
        return {name: getattr(self, name) for name in FIGURES}

    def __getitem__(self, name: str) -> float | None:
        return self.figures[name]

    def __add__(self, other: Self) -> Self:
        ratio = float(other._powers.unit / self._powers.unit) ** 2
        is_measured = self._emissions.size == other._emissions.size
        return type(self)(
            self._apart + other._apart,
            replace(other._joins, peak=max(self._joins.peak, other._joins.peak)),
            self._link.plus(other._link, ratio),
            np.concatenate([self._ranges, other._ranges])[:RANGED_PULSES],
            self._emissions + ratio * other._emissions if is_measured else np.empty(0),
        )

    def __repr__(self) -> str:
        return f"Score({', '.join(f'{name}={value:.4g}' for name, value in self.figures.items() if value is not None)})"

    @property
    def _powers(self) -> Powers:
        return replace(self._apart, peak=max(self._apart.peak, (self._joins.peak / self._apart.unit) ** 2))

    @property
    def _has_data(self) -> bool:
        return self._link.filtered > 0

    def _worst_range_figure(self, column: int) -> float | None:
        return float(self._ranges[:, column].max()) if self._ranges.size else None


def score(
    sent: Transmission,
    *,
    judged_as: Problem | None = None,
    brief: bool = False,
    earlier: Score | None = None,
    threads: int = 1,
) -> Score:
    """Measure pulses, and pool them with any `earlier` ones.

    Sidelobes count from where the limit begins in the problem that they are `judged_as`, by default their own. A
    `brief` score leaves out the range response and the adjacent channel, which take most of the time.
    """
    limit, done = (judged_as or sent.problem).limits.sidelobes, len(earlier._ranges) if earlier else 0
    ranging = partial(range_figures, sent, 0 if brief else RANGED_PULSES - done, limit)
    with ThreadPoolExecutor(1) as helper:  # The range response is about half of the work.
        ranges = helper.submit(ranging).result if threads > 1 else ranging
        powers = Powers.of(sent, pooled=True)
        link, leaks = Link.of(sent, float(powers.unit)), np.empty(0) if brief else emissions(sent, float(powers.unit))
        found = Score(powers, joins_of(sent, earlier._joins if earlier else Joins()), link, ranges(), leaks)
    return earlier + found if earlier else found


def join_rise_db(found: Score) -> float:
    """How far the joins between frames raise the peak over that of the frames alone."""
    return float(decibels(found._powers.peak / found._apart.peak))
