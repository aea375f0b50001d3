"""Telling silence from signal, in the mean powers of a capture's blocks.

An OFDM pulse fades as deep as the noise, but not for long. So a quiet run counts as silence only if a Rayleigh
envelope, as quick as this signal's own, would not stay so low for so long anywhere in the capture.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammainc, gammainccinv

from lowcrest._base.types import BoolArray, IntArray, RealArray
from lowcrest._files.gating.trace import Trace

LEAST_CONTRAST = 14
"""Pulses stand this far above the silence, 11.5 dB. Less may be one signal whose power changes."""

_DOUBTFUL_CONTRAST = 3
_MISTAKES = 1e-4
"""The chance, in a whole capture, of taking a fade for silence or noise for a pulse."""
_DYNAMIC_RANGE = 4e-6
"""The lowest noise level that counts, relative to the strongest block. Below it lie filters' tails and rounding."""
_LOW, _HIGH = 4, 8
"""In noise levels: a pulse lasts while it is above the first, and must somewhere reach the second."""
_EDGE_LEVEL = 0.01
"""A pulse's skirts end at this fraction of its mean power, however far below that the noise lies."""
_SHORTEST_GAP, _SHORTEST_PULSE = 16, 5
"""In samples. A pulse's width here is its energy over its peak power."""
_SAMPLED_BLOCKS = 2**17


@dataclass(frozen=True, eq=False)
class Gate:
    """Pulses, to the nearest block.

    Attributes:
        starts, stops: In blocks.
        thresholds: For each pulse, the power that parts its samples from those around it.
        noise: The mean power of the silence.
        fade: The blocks in which the signal's envelope changes.
    """

    starts: IntArray
    stops: IntArray
    thresholds: RealArray
    noise: float
    fade: float


@dataclass(frozen=True, eq=False)
class _Powers:
    """The blocks' powers, scaled so that the greatest is 1."""

    values: NDArray[Any]
    block: int
    is_real: bool
    least_noise: float = _DYNAMIC_RANGE

    @property
    def parts(self) -> int:
        """The random numbers in a sample. With one, fades are longer and noise peaks higher than with two."""
        return 1 if self.is_real else 2

    @cached_property
    def _sums(self) -> RealArray:
        sums = np.zeros(self.values.size + 1)
        np.cumsum(self.values, dtype=np.float64, out=sums[1:])
        return sums

    def energy(self, starts: IntArray, stops: IntArray) -> RealArray:
        return self._sums[stops] - self._sums[starts]

    def mean(self, starts: IntArray, stops: IntArray) -> float:
        """The mean power of all the runs together."""
        return float(self.energy(starts, stops).sum() / max((stops - starts).sum(), 1))

    def between(self, starts: IntArray, stops: IntArray) -> tuple[IntArray, IntArray]:
        """The runs before, between and after those given. The first and the last may be empty."""
        return np.append(0, stops), np.append(starts, self.values.size)


def gate(trace: Trace) -> Gate | None:
    """The pulses, or None if there is no silence."""
    found = _gate(trace)
    if found and found.starts.size == 2 and (found.starts[0], found.stops[1]) == (0, trace.powers.size):
        # One period of tones in phase has half of its peak at each end, and shows what it is once they are joined.
        turned = np.roll(trace.powers, -(found.stops[0] + found.starts[1]) // 2)
        return found if _gate(replace(trace, powers=turned)) else None
    return found


def _gate(trace: Trace) -> Gate | None:
    if not (top := float(trace.powers.max())):
        return None
    values = np.divide(trace.powers, top, out=np.empty(trace.powers.size, np.float32))  # Half the memory to go through.
    powers = _Powers(values, trace.block, trace.is_real, max(_DYNAMIC_RANGE, trace.step**2 / 4 / top))
    zeros = _exact_silences(powers, trace.step**2 / top)
    quiet = _quiet_runs(powers, LEAST_CONTRAST / 1.5)
    found = _above(powers, _noise(powers, *quiet), zeros) if quiet else None
    # Exact zeros are silence whatever else is. Where they enclose the strongest pulse, the file has no noise at all,
    # and what seemed to be its floor is a weaker pulse.
    if zeros.size and (not found or (found.noise > powers.least_noise and _is_enclosed(powers, found, zeros))):
        found = _above(powers, None, zeros) or found
    return found and replace(found, thresholds=found.thresholds * top, noise=found.noise * top)


def _exact_silences(powers: _Powers, step_power: float) -> IntArray:
    """A row of the start and the stop of each run of exact zeros that is no slow passage through a converter's zero."""
    starts, stops = _runs(powers.values == 0)
    if not (is_long := (stops - starts) * powers.block >= _SHORTEST_GAP).any():
        return np.zeros((0, 2), np.int64)
    level = powers.mean(*powers.between(starts[is_long], stops[is_long]))
    passage = _fade(powers.values, level) * min(2, 8 * (step_power / level) ** 0.25)
    return np.column_stack([starts, stops])[is_long & (stops - starts >= passage)]


def _is_enclosed(powers: _Powers, found: Gate, zeros: IntArray) -> bool:
    """Whether exact zeros lie close on both sides of the pulse that holds the most energy."""
    strongest = powers.energy(found.starts, found.stops).argmax()
    start, stop = found.starts[strongest], found.stops[strongest]
    gaps = start - zeros[:, 1], zeros[:, 0] - stop
    return all(((gap >= 0) & (gap <= (stop - start) / 4)).any() for gap in gaps)


def _above(powers: _Powers, floor: tuple[float, float] | None, zeros: IntArray) -> Gate | None:
    """The pulses over a `floor` as `_noise` measures it, or over none. Powers are those of `powers`."""
    measured, freedom = floor or (0, 0)
    noise = max(measured, powers.least_noise)
    # In coloured noise the highest blocks are higher than their variance suggests.
    freedom = max(0.6 * freedom if measured > powers.least_noise else powers.block, 1) * powers.parts / 2
    high = max(_HIGH, gammainccinv(freedom, 10 * _MISTAKES / powers.values.size) / freedom)
    starts, stops = _runs(powers.values > _LOW * noise)
    if not starts.size or not (is_strong := np.maximum.reduceat(powers.values, starts) > high * noise).any():
        return None
    starts, stops = starts[is_strong], stops[is_strong]
    fade = _fade(powers.values, powers.mean(starts, stops))
    is_silent = _silences(powers, starts, stops, fade)
    is_silent[np.searchsorted(starts, zeros[:, 0])] = True
    if not is_silent.any():
        return None
    is_silent[[0, -1]] = True  # Once there is silence, a shorter stretch of it at either end is no fade.
    starts, stops = starts[is_silent[:-1]], stops[is_silent[1:]]
    ratios = powers.energy(starts, stops) / (stops - starts) / noise
    are_spikes = powers.block < _SHORTEST_PULSE and _width(powers, starts, stops) * powers.block < _SHORTEST_PULSE
    if are_spikes or powers.mean(starts, stops) < LEAST_CONTRAST * noise:
        return None
    if floor and _is_one_peak(powers, starts, stops):
        return None
    # A sample of this power is as likely from the pulse as from the noise, if both are Gaussian.
    thresholds = noise * np.maximum(np.log(np.maximum(ratios, _HIGH)), _EDGE_LEVEL * ratios)
    return Gate(*_trimmed(powers, starts, stops, thresholds), thresholds, measured, fade)


def lull(trace: Trace) -> tuple[float, float] | None:
    """If the power drops for longer than a fade: the fraction of the time that it is low, and the ratio of the drop."""
    values, block = trace.powers, trace.block
    while values.size > 8 and values.any():
        if values.size <= _SAMPLED_BLOCKS * 4:
            powers = _Powers(values / values.max(), block, trace.is_real)
            if quiet := _quiet_runs(powers, _DOUBTFUL_CONTRAST):
                drop = powers.mean(*powers.between(*quiet)) / max(powers.mean(*quiet), _DYNAMIC_RANGE)
                return float((quiet[1] - quiet[0]).sum() / values.size), drop
        values, block = np.einsum("ij->i", values[: values.size // 8 * 8].reshape(-1, 8)) / 8, 8 * block
    return None


def _runs(mask: BoolArray) -> tuple[IntArray, IntArray]:
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return edges[::2], edges[1::2]


def _fade(values: RealArray, level: float) -> float:
    """The blocks in which the envelope changes, judged by the time it takes between half and an eighth of `level`."""
    state = (values > level / 2).view(np.int8) - (values < level / 8).view(np.int8)
    changes = np.flatnonzero(state[1:] != state[:-1]) + 1
    after, before = state[changes], state[changes - 1]
    slopes = np.diff(changes)[(after[:-1] == 0) & (before[:-1] * after[1:] == -1)]
    crossings = slopes.size + np.count_nonzero(after * before == -1)
    return 1 + 4 * float(slopes.sum()) / max(int(crossings), 1)


def _silences(powers: _Powers, starts: IntArray, stops: IntArray, fade: float, contrast: float = 1) -> BoolArray:
    """Which of the runs before, between and after the loud ones are too long and too deep to be fades."""
    first, last = powers.between(starts, stops)
    lengths, means = last - first, powers.energy(starts, stops) / (stops - starts)
    quiet = np.maximum(powers.energy(first, last) / np.maximum(lengths, 1), powers.least_noise)
    beside = np.maximum(np.append(0, means), np.append(means, 0))
    level, is_silent = powers.mean(starts, stops), lengths >= max(2 * fade, _SHORTEST_GAP / powers.block)
    # The loud runs overstate the signal's level, which includes its fades. Each round gives some of those back.
    while (tried := np.flatnonzero(is_silent)).size:
        depths = quiet[tried] / np.minimum(level, beside[tried])
        freedom = (1 + lengths[tried] / fade) * powers.parts / 2
        tries = (powers.values.size - lengths[tried].sum()) / fade + 1
        is_silent[tried] = (gammainc(freedom, freedom * depths) * tries < _MISTAKES) & (depths * contrast < 1)
        before, level = level, powers.mean(*powers.between(first[is_silent], last[is_silent]))
        if level > 0.98 * before:
            break
    return is_silent


def _quiet_runs(powers: _Powers, contrast: float) -> tuple[IntArray, IntArray] | None:
    """The silences that show first as a threshold is lowered. They may still hold weaker pulses."""
    threshold, lowest = 1 / 3, max(float(powers.values.min()), powers.least_noise)
    while threshold > lowest:
        starts, stops = _runs(powers.values > threshold)
        is_silent = _silences(powers, starts, stops, _fade(powers.values, powers.mean(starts, stops)), contrast)
        if is_silent.any():
            first, last = powers.between(starts, stops)
            return first[is_silent], last[is_silent]
        threshold /= 2.5
    return None


def _noise(powers: _Powers, starts: IntArray, stops: IntArray) -> tuple[float, float]:
    """The commonest level in these runs, and the independent samples in a block of it: few, if its band is narrow."""
    ends = np.cumsum(stops - starts)
    places = np.linspace(0, ends[-1] - 1, min(ends[-1], _SAMPLED_BLOCKS)).astype(np.int64)
    values = powers.values[places + (stops - ends)[np.searchsorted(ends, places, side="right")]]
    values = values[values <= _HIGH * np.median(values)].astype(np.float64)
    mean = float(values.mean())
    return mean, min(mean**2 / (float(values.var()) or np.inf) or np.inf, 1e6)


def _width(powers: _Powers, starts: IntArray, stops: IntArray) -> float:
    """The usual pulse's energy over its peak power, in blocks."""
    return float(np.median(powers.energy(starts, stops) / np.maximum.reduceat(powers.values, starts)))


def _is_one_peak(powers: _Powers, starts: IntArray, stops: IntArray) -> bool:
    """Whether the pulses are the peaks of tones in phase, which have no flat top and whose skirts never end."""
    width, highest = _width(powers, starts, stops), int(powers.values.argmax())
    lobe, near, far = (
        powers.values[max(highest - round(widths * width), 0) : highest + round(widths * width) + 1].sum()
        for widths in (1.2, 2, 4)
    )
    own = np.searchsorted(starts, [highest], side="right") - 1
    # Nine tenths of the energy are in the main lobe, and 1 / 40 lies from two to four widths away.
    if lobe < 0.75 * powers.energy(starts[own], stops[own])[0] or far - near < lobe / 400:
        return False
    first, last = powers.between(starts, stops)
    reach = np.minimum((last - first) // 3, max(int(np.median(stops - starts)) // 2, 1))
    falling, rising = first + reach, last - reach
    sides = (first[1:], falling[1:]), (rising[:-1], last[:-1])
    falling[0], rising[-1] = first[0], last[-1]
    rims = [powers.mean(*side) for side in sides if (side[1] > side[0]).any()]
    return 1.3 * (middle := powers.mean(falling, rising)) < min(rims, default=0) < 1000 * middle


def _trimmed(powers: _Powers, starts: IntArray, stops: IntArray, thresholds: RealArray) -> tuple[IntArray, IntArray]:
    """Each pulse from its first block above its threshold to its last."""
    lengths = np.diff(np.column_stack([starts, stops]).ravel(), prepend=0, append=powers.values.size)
    bars = np.full(lengths.size, np.inf, np.float32)
    bars[1::2] = thresholds
    rises, falls = _runs(powers.values > bars.repeat(lengths))
    return rises[np.searchsorted(rises, starts)], falls[np.searchsorted(falls, stops, side="right") - 1]
