"""An emission mask: a ceiling on the spectral density outside the transmitter's own band."""

import math
from dataclasses import dataclass, field

import numpy as np
import scipy.fft

from lowcrest._base.errors import InputError, finite_number, number_array
from lowcrest._base.keys import Key
from lowcrest._base.sizes import require_size
from lowcrest._base.types import ArrayLike, ComplexArray, PerPulse, RealArray
from lowcrest._problem.limits.limit import Levels, Limit, Sent
from lowcrest._signal.analysis.bands import Density, Grid
from lowcrest._signal.measures import decibels, unit_scale

_USUAL_RESOLUTION = 0.01
"""The default resolution, as a fraction of the band inside the first offsets. Regulators commonly ask for this."""

_MOST_BANDS = 2**17
"""The most resolution bands that a mask may have. The search keeps about a kilobyte for each."""

_FEWEST_POINTS, _MOST_POINTS = 2, 16
"""Bounds on the number of frequencies in each 1/T hertz at which the mask is judged, for a pulse of T seconds."""
_POINTS_PER_RESOLUTION = 128
"""The number of frequencies in each resolution band, within those bounds."""


@dataclass(frozen=True, init=False)
class Mask(Limit):
    """A ceiling on the spectrum outside the band.

    The transmitted pulse's spectral density, averaged over `resolution`, lies under a line through these points. Levels
    are relative to the highest such density inside the first offset, where the mask sets no ceiling. The line is
    straight in dB between its points, and keeps the last level from there to half the sample rate.

    Attributes:
        offsets: In hertz from the centre frequency, in rising order. The mask is symmetric unless some are negative;
            each side then has its own points. An offset that is given twice makes a step.
        levels_db: One for each offset, at most 0.
        resolution: In hertz. The default is 1% of the band inside the first offsets.

    >>> mask = lc.Mask(offsets=[9e6, 11e6, 20e6, 30e6], levels_db=[0, -20, -28, -40], resolution=100e3)
    >>> mask.ceiling_at([0, -10e6, 25e6, 40e6]).tolist()
    [inf, -10.0, -34.0, -40.0]
    """

    offsets: tuple[float, ...] = field(metadata={"key": Key("HZ", since=3)})
    levels_db: tuple[float, ...] = field(metadata={"key": Key("DB", since=3)})
    resolution: float = field(
        metadata={"key": Key("HZ", "--mask-resolution", "The bandwidth over which the mask averages.", since=3)}
    )

    _margin_db = 0.1

    def __init__(self, offsets: ArrayLike, levels_db: ArrayLike, *, resolution: float | None = None) -> None:
        places, levels = _checked_points(offsets, levels_db)
        vars(self).update(offsets=tuple(places.tolist()), levels_db=tuple(levels.tolist()))
        low, high = self.inside
        width = _USUAL_RESOLUTION * (high - low) if resolution is None else resolution
        vars(self).update(resolution=finite_number("A mask's resolution", width, above=0))
        if self.resolution > high - low:
            raise InputError(
                f"The mask's resolution of {self.resolution:g} Hz is wider than the band inside its first offset, "
                f"{low:g} to {high:g} Hz. Give the offsets in hertz, as in 9e6 or 9MHz, or narrow the resolution."
            )

    @property
    def label(self) -> str:
        return "excess over the mask"

    @property
    def ceiling_db(self) -> float:
        return 0.0

    @property
    def inside(self) -> tuple[float, float]:
        """The band between the first offsets, whose highest density is the reference."""
        (below, _), (above, _) = self._sides
        return -float(below[0]), float(above[0])

    def ceiling_at(self, frequencies: ArrayLike) -> RealArray:
        """The mask's level in dB at offsets from the centre frequency: inf inside, and the lower level at a step."""
        given = number_array("frequencies", frequencies, kinds="iuf").astype(np.float64)
        below, above = (
            np.minimum(*(np.interp(abs(given) * nudge, *side, left=np.inf) for nudge in (1, np.nextafter(1, 0))))
            for side in self._sides
        )
        return np.asarray(np.where(given < 0, below, above).round(9))

    @property
    def _sides(self) -> list[tuple[RealArray, RealArray]]:
        """Distances from the centre and their levels: below it, and above it."""
        offsets, levels = np.array(self.offsets), np.array(self.levels_db)
        above = offsets[offsets > 0], levels[offsets > 0]
        return [(-offsets[offsets < 0][::-1], levels[offsets < 0][::-1]) if offsets[0] < 0 else above, above]

    def _validate(self, grid: Grid) -> None:
        if (start := min(map(abs, self.inside))) >= grid.sample_rate / 2:
            raise InputError(
                f"The mask starts at {start:g} Hz, beyond half the sample rate ({grid.sample_rate / 2:g} Hz), "
                "so it bounds nothing. Raise the oversampling, or check the carrier spacing."
            )
        count = min(grid.sample_rate / self.resolution, grid.size) * grid.pulses
        require_size("The mask's resolution bands", count, _MOST_BANDS, "Widen its resolution.")

    def _measure(self, sent: Sent) -> Levels:
        return Levels(mask_excess_db(self, sent.grid, sent.pulses))


KEY = Key(
    "MASK",
    "--mask",
    "An emission mask: standard, for the frame's own; or points, 9MHz:0dB,11MHz:-20dB.",
    since=3,
    table=Mask,
)


def mask_spectrum(mask: Mask, grid: Grid, pulses: ComplexArray) -> tuple[RealArray, RealArray]:
    """Rising frequencies, and the density there in dB as the mask judges it, for pulses (..., size).

    The frequencies are evenly spaced but for the mask's own corners, where the spectrum may fall steeply.
    """
    resolutions = mask.resolution / grid.sample_rate * grid.size
    points = grid.size * int(np.clip(math.ceil(_POINTS_PER_RESOLUTION / resolutions), _FEWEST_POINTS, _MOST_POINTS))
    points = points if grid.loop else scipy.fft.next_fast_len(points)
    density, half = Density(grid, unit_scale(pulses)), mask.resolution / 2
    (below, _), (above, _) = mask._sides
    corners = [corner for corner in (*-below, *above) if abs(corner) < grid.sample_rate / 2]
    at_corners = [density.energy(corner - half, corner + half)[..., None] for corner in corners]
    energies = np.concatenate([density.sliding(mask.resolution, points), *at_corners], -1)
    frequencies = np.append(scipy.fft.fftfreq(points, 1 / grid.sample_rate), corners)
    low, high = mask.inside
    reference = energies[..., (low <= frequencies) & (frequencies <= high)].max(-1, keepdims=True)
    order = frequencies.argsort()
    return frequencies[order], np.asarray(decibels(energies[..., order] / np.maximum(reference, 1e-300)))


def mask_excess_db(mask: Mask, grid: Grid, pulses: ComplexArray) -> PerPulse:
    """How far each pulse (..., size) rises above the mask where it is worst. Below 0, it is that far under it."""
    frequencies, levels_db = mask_spectrum(mask, grid, pulses)
    # Equal tones that reach to a first level of 0 dB meet it, whatever the rounding.
    return (levels_db - mask.ceiling_at(frequencies)).max(-1).round(9)


def _checked_points(offsets: ArrayLike, levels_db: ArrayLike) -> tuple[RealArray, RealArray]:
    places = np.atleast_1d(number_array("A mask's offsets", offsets, kinds="iuf")).astype(np.float64)
    levels = np.atleast_1d(number_array("A mask's levels_db", levels_db, kinds="iuf")).astype(np.float64)
    if not (places.ndim == 1 and places.size and places.shape == levels.shape and np.isfinite([places, levels]).all()):
        raise InputError("A mask needs a list of offsets, and a list of as many levels. All must be finite.")
    if (falling := np.flatnonzero(np.diff(places) < 0)).size:
        raise InputError(
            f"The mask's offsets must rise, but {places[falling[0] + 1]:g} follows {places[falling[0]]:g}. "
            "Sort its points by frequency."
        )
    if not places.all():
        raise InputError("The mask has a point at 0 Hz. Leave it out: a mask starts at the edge of the band.")
    if places[-1] < 0:
        raise InputError("The mask has only negative offsets. Give the upper side too; or positive ones, for both.")
    if levels.max() > 0:
        raise InputError(
            f"A mask's levels are relative to the highest density in the band. Give {-levels.max():g} dB, "
            f"not {levels.max():g}."
        )
    return places, levels
