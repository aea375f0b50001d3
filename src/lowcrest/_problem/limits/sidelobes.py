"""A ceiling on the range sidelobes."""

import math
from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass, field, replace

import numpy as np
import scipy.fft

from lowcrest._base.errors import InputError, finite_number
from lowcrest._base.keys import Key
from lowcrest._base.sizes import MAX_PULSE_SAMPLES, require_size
from lowcrest._base.types import ComplexArray, RealArray
from lowcrest._problem.limits.custom import Pullback, Term
from lowcrest._problem.limits.filtered import filter_for, filtered_sidelobe_db, tap_count
from lowcrest._problem.limits.limit import Levels, Limit, Sent
from lowcrest._signal.analysis.bands import Grid
from lowcrest._signal.analysis.lobes import sidelobe_levels, turns
from lowcrest._signal.analysis.main_lobe import main_lobe
from lowcrest._signal.analysis.receive_filter import (
    QUICK,
    USUAL_LENGTH,
    FilterGoal,
    best_filter,
    check_filter_size,
    checked_loss_db,
)
from lowcrest._signal.measures import decibels, power, unit_scale, vertex

CUTS_PER_RESOLUTION = 12
"""The number of Doppler cuts in each 1/T hertz. A lobe's top then lies at most 0.07 dB above the nearest cut."""

_FEWEST_CUTS = 4
"""The fewest Doppler cuts on each side of zero in a check. A search could hide sidelobes between fewer."""

ASK_FOR_INTERVAL = (
    "A moving target's echo turns from one pulse of a train to the next, which raises its sidelobes far more than the "
    "turn within a pulse. The Doppler span can count that only if it knows the repetition interval. Give it, as in "
    "--pri 50us (pri=)."
)

_MOST_FILTERED_POINTS = 2**21


@dataclass(frozen=True)
class SidelobeLimit(Limit):
    """A ceiling on the range sidelobes.

    The ratio |sum_t y(t + tau) y*(t) exp(2j pi nu t)| / sum_t |y(t)|^2 stays below `level_db` for all |tau| >= `beyond`
    seconds. y is the transmitted pulse; for a loop the correlation is periodic. Delays between the samples count. The
    limit holds at nu = 0, or, given `doppler`, for all |nu| up to that many hertz. In a train both sums run over all
    its pulses, and with a `pri`, t runs on from one pulse to the next.

    With `loss_db`, the level holds instead after a receive filter that loses at most so many dB of SNR, and is
    `filter_length` pulses long. Each pulse, in a train too, is designed with a filter of its own, which is
    `Result.receive_filter`. A loop's filter is one period long.

    >>> lc.SidelobeLimit(level_db=-20, beyond=60e-9).label
    'sidelobes beyond 6e-08 s'
    """

    level_db: float = field(
        metadata={"key": Key("DB", "--sidelobe-level", "A ceiling on the range sidelobes, such as -20dB.", since=1)}
    )
    beyond: float = field(
        metadata={"key": Key("TIME", "--sidelobe-beyond", "The delay from which it holds, such as 60ns.", since=1)}
    )
    _: KW_ONLY
    doppler: float = field(
        default=0.0,
        metadata={"key": Key("HZ", "--sidelobe-doppler", "The Doppler shift up to which it holds.", since=1)},
    )
    loss_db: float | None = field(
        default=None,
        metadata={
            "key": Key(
                "DB",
                "--sidelobe-loss",
                "It holds after a receive filter that loses at most this SNR, such as 1dB.",
                since=3,
            )
        },
    )
    filter_length: float = field(
        default=USUAL_LENGTH,
        metadata={
            "key": Key("PULSES", "--filter-length", "That filter's length, in pulse lengths.  [default: 3]", since=3)
        },
    )

    def __post_init__(self) -> None:
        if finite_number("The sidelobes' level_db", self.level_db) >= 0:
            raise InputError(
                f"The sidelobes' level_db is relative to the peak, so it is negative, not {self.level_db}."
            )
        finite_number("The sidelobes' beyond", self.beyond, above=0)
        finite_number("The sidelobes' doppler", self.doppler, least=0)
        if finite_number("The sidelobes' filter_length", self.filter_length) < 1:
            raise InputError(f"filter_length counts pulse lengths, so it is at least 1, not {self.filter_length:g}.")
        if self.loss_db is not None:
            checked_loss_db("The sidelobes' loss_db", self.loss_db)
        elif self.filter_length != USUAL_LENGTH:
            raise InputError(
                "filter_length is that of a receive filter. Give the SNR that it may lose too, as in --sidelobe-loss "
                "1dB (loss_db=1)."
            )

    @property
    def label(self) -> str:
        span = f" within +-{self.doppler:g} Hz" if self.doppler else ""
        return f"sidelobes beyond {self.beyond:g} s{span}" + (
            "" if self.loss_db is None else " after the receive filter"
        )

    @property
    def ceiling_db(self) -> float:
        return self.level_db

    def term(self, grid: Grid) -> Term:
        """The matched filter's sidelobes for one pulse, at whole lags. The exact check looks between them too."""
        self._validate(grid)
        first = max(1, math.ceil(self.beyond * grid.sample_rate - 1e-6))
        length = grid.size if grid.loop else scipy.fft.next_fast_len(2 * grid.size - 1)
        # Negative delays mirror the positive ones at the opposite Doppler, except in a loop, whose shift is cut short.
        longest = grid.size - 1 if not grid.loop else grid.size - first if self.doppler else grid.size // 2
        lags = slice(first, longest + 1)
        shifts = turns(doppler_cuts(self, _lone(grid)), np.arange(grid.size) / grid.sample_rate)

        def levels(samples: ComplexArray) -> tuple[RealArray, Pullback]:
            energy = power(samples).sum()
            spectrum, shifted = scipy.fft.fft(samples, length), scipy.fft.fft(samples * shifts, length)
            correlation = scipy.fft.ifft(spectrum * shifted.conj())[:, lags] / energy
            ratios = power(correlation)

            def pullback(weights: RealArray) -> ComplexArray:
                weighted = np.zeros_like(shifted)
                weighted[:, lags] = weights.reshape(ratios.shape) * correlation
                weighted = scipy.fft.fft(weighted, overwrite_x=True)
                as_echo = scipy.fft.ifft((weighted * shifted).sum(0))[: grid.size]
                as_replica = (scipy.fft.ifft(weighted.conj() * spectrum)[:, : grid.size] * shifts.conj()).sum(0)
                as_energy = 2 * (weights * ratios.ravel()).sum() * samples
                gradient: ComplexArray = (as_echo + as_replica - as_energy) * (2 / energy)
                return gradient

            return ratios.ravel(), pullback

        return levels

    @property
    def _margin_db(self) -> float:
        if self.loss_db is not None:
            return 1.0  # The search only estimates what the filter will reach.
        return 0.12 if self.doppler else super()._margin_db  # A lobe's top can lie between the Doppler cuts too.

    def _validate(self, grid: Grid) -> None:
        longest = grid.size // 2 if grid.loop else grid.size - 1
        if self.beyond * grid.sample_rate > longest:
            raise InputError(
                f"There are no {self.label}: the longest delay is {longest / grid.sample_rate:g} s. "
                "Give beyond in seconds."
            )
        if self.loss_db is not None:
            self._validate_filter(grid)
            return
        require_size(
            "The delay-Doppler points under the sidelobe limit",
            (2 * _cuts_each_side(self, grid) + 1) * grid.size,
            MAX_PULSE_SAMPLES // 4,
            f"Narrow the Doppler span, or shorten the {'pulse' if grid.pri is None else 'train'}.",
        )

    def _validate_filter(self, grid: Grid) -> None:
        if grid.loop and self.filter_length not in (1, USUAL_LENGTH):
            raise InputError("A loop's receive filter is one period long. Give no filter_length.")
        check_filter_size(grid.size, grid.size if grid.loop else self.filter_length * grid.size)
        require_size(
            "The delay-Doppler points of the receive filter's output",
            (2 * _cuts_each_side(self, _lone(grid)) + 1) * (grid.size + tap_count(self.filter_length, grid)),
            _MOST_FILTERED_POINTS,
            "Narrow the Doppler span, or shorten the filter.",
        )

    def _receive_filters(self, sent: Sent, trials: Iterator[ComplexArray | None]) -> ComplexArray:
        """The taps (trains, pulses, length) that a design carries. It takes one of the `trials` for each pulse."""
        cuts = self._filter_cuts(sent.grid)
        filters = [
            filter_for(pulse, goal, cuts, self.level_db, next(trials)) for pulse, goal in self._filter_goals(sent)
        ]
        return np.reshape(filters, (*sent.samples.shape[:2], -1))

    def _trial_filters(self, sent: Sent) -> ComplexArray:
        """Taps (pulses, length) for a search to judge by. They never give up the common main lobe."""
        return np.array([best_filter(pulse, goal, QUICK) for pulse, goal in self._filter_goals(sent)])

    def _rival_filters(self, sent: Sent) -> ComplexArray:
        """For pulses that were not designed for it, the best filters (pulses, length) of the same loss and length."""
        goals = self._filter_goals(sent)
        return np.array([best_filter(pulse, replace(goal, main_lobe=None), QUICK) for pulse, goal in goals])

    def _filter_goals(self, sent: Sent) -> Iterator[tuple[ComplexArray, FilterGoal]]:
        """Each pulse, with what is asked of its filter."""
        assert self.loss_db is not None
        grid, edge = sent.grid, self.beyond * sent.grid.sample_rate
        dopplers = tuple(scipy.fft.ifftshift(doppler_cuts(self, _lone(grid))) / grid.sample_rate)
        for pulse, active in zip(
            sent.samples.reshape(-1, grid.size), sent.active.reshape(-1, *sent.chain.shape), strict=True
        ):
            lobe = main_lobe(sent.chain, active, edge, self.level_db)
            goal = FilterGoal(
                length=tap_count(self.filter_length, grid),
                edge=edge,
                loss_db=self.loss_db,
                bandwidth=max(lobe.width, 1 / 8),
                dopplers=dopplers,
                main_lobe=lobe.at,
                loop=grid.loop,
            )
            yield pulse, goal

    def _filter_cuts(self, grid: Grid) -> RealArray:
        """The Doppler shifts at which a filter is judged, in cycles a sample."""
        return doppler_cuts(self, _lone(grid), fewest=_FEWEST_CUTS) / grid.sample_rate

    def _measure_filtered(self, sent: Sent) -> Levels:
        cuts, filters = (
            self._filter_cuts(sent.grid),
            self._trial_filters(sent) if sent.filters is None else sent.filters,
        )
        pairs = zip(sent.samples.reshape(-1, sent.grid.size), filters.reshape(-1, filters.shape[-1]), strict=True)
        edge = self.beyond * sent.grid.sample_rate
        levels = [filtered_sidelobe_db(pulse, taps, edge, cuts, loop=sent.grid.loop) for pulse, taps in pairs]
        return Levels(np.reshape(levels, sent.samples.shape[:2]))

    def _measure(self, sent: Sent) -> Levels:
        if self.loss_db is not None:
            return self._measure_filtered(sent)
        grid, trains = sent.grid, unit_scale(sent.samples, (-2, -1))
        cuts = doppler_cuts(self, grid, fewest=_FEWEST_CUTS)
        # But for a loop, negative shifts mirror the positive ones at the opposite delay.
        cuts = cuts if grid.loop else cuts[cuts.size // 2 :]
        levels = sidelobe_levels(trains, grid.sample_rate, self.beyond, cuts, loop=grid.loop, pri=grid.pri)
        between = vertex(levels[..., :-2], levels[..., 1:-1], levels[..., 2:])
        return Levels(decibels(np.maximum(levels.max(-1), between.max(-1, initial=0))))


KEY = Key(since=1, table=SidelobeLimit)


def needs_interval(limit: SidelobeLimit | None, pulses: int, pri: float | None) -> bool:
    """Whether the limit's Doppler span would flatter a train of so many pulses, for want of its `pri`."""
    return bool(limit and limit.doppler and limit.loss_db is None and pulses > 1 and pri is None)


def doppler_cuts(limit: SidelobeLimit, grid: Grid, *, fewest: int = 0) -> RealArray:
    """Evenly spaced Doppler shifts over the limit's span, in hertz, with at least `fewest` on each side of zero."""
    count = max(int(_cuts_each_side(limit, grid)), fewest) if limit.doppler else 0
    return np.linspace(-limit.doppler, limit.doppler, 2 * count + 1)


def _lone(grid: Grid) -> Grid:
    return replace(grid, pulses=1, pri=None)


def _cuts_each_side(limit: SidelobeLimit, grid: Grid) -> float:
    duration = grid.size / grid.sample_rate + (grid.pulses - 1) * (grid.pri or 0.0)
    return float(np.ceil(limit.doppler * duration * CUTS_PER_RESOLUTION))
