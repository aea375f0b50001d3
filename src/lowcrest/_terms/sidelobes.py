"""A ceiling on the range sidelobes."""

import math
from dataclasses import KW_ONLY, dataclass

import numpy as np
import scipy.fft

from lowcrest._errors import InputError, finite_number
from lowcrest._signal.measures import power
from lowcrest._sizes import MAX_PULSE_SAMPLES, require_size
from lowcrest._terms.term import Grid, Pullback, Term
from lowcrest._types import ComplexArray, RealArray

_CUTS_PER_RESOLUTION = 12
"""Doppler cuts in 1/T hertz. A lobe's top then lies at most 0.07 dB above the nearest cut."""


@dataclass(frozen=True)
class SidelobeLimit:
    """|sum_t y(t + tau) y*(t) exp(2j pi nu t)| / sum_t |y(t)|^2 stays below `level_db` for all |tau| >= `beyond` s.

    y is the transmitted pulse; for a loop the correlation is periodic. The limit holds at nu = 0, or, given `doppler`,
    for all |nu| up to that many hertz.

    >>> lc.SidelobeLimit(level_db=-20, beyond=60e-9).label
    'sidelobes beyond 6e-08 s'
    """

    level_db: float
    beyond: float
    _: KW_ONLY
    doppler: float = 0.0

    def __post_init__(self) -> None:
        if finite_number("The sidelobes' level_db", self.level_db) >= 0:
            raise InputError(
                f"The sidelobes' level_db is relative to the peak, so it is negative, not {self.level_db}."
            )
        finite_number("The sidelobes' beyond", self.beyond, above=0)
        finite_number("The sidelobes' doppler", self.doppler, least=0)

    @property
    def label(self) -> str:
        return f"sidelobes beyond {self.beyond:g} s" + (f" within +-{self.doppler:g} Hz" if self.doppler else "")

    @property
    def ceiling_db(self) -> float:
        return self.level_db

    def term(self, grid: Grid) -> Term:
        longest = grid.size // 2 if grid.loop else grid.size - 1
        if self.beyond * grid.sample_rate > longest:
            raise InputError(
                f"There are no {self.label}: the longest delay is {longest / grid.sample_rate:g} s. "
                "Give beyond in seconds."
            )
        first = max(1, math.ceil(self.beyond * grid.sample_rate - 1e-6))
        length = grid.size if grid.loop else scipy.fft.next_fast_len(2 * grid.size - 1)
        lags = slice(first, longest + 1)  # Negative delays mirror these, at the opposite Doppler.
        shifts = self._doppler_shifts(grid)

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

    def _doppler_shifts(self, grid: Grid) -> ComplexArray:
        """exp(2j pi nu t), a row for each Doppler cut."""
        span = self.doppler / grid.sample_rate
        each_side = np.ceil(span * grid.size * _CUTS_PER_RESOLUTION)
        require_size(
            "The delay-Doppler points under the sidelobe limit",
            (2 * each_side + 1) * grid.size,
            MAX_PULSE_SAMPLES // 4,
            "Narrow the Doppler span, or shorten the pulse.",
        )
        return np.exp(2j * np.pi * np.outer(np.linspace(-span, span, 2 * int(each_side) + 1), np.arange(grid.size)))
