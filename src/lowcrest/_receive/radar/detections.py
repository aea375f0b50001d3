"""From the cells above a threshold to a list of detections."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter

from lowcrest._base.types import RealArray
from lowcrest._receive.radar.scene import Target
from lowcrest._signal.measures import decibels


@dataclass(frozen=True, kw_only=True)
class Detection:
    """A peak above the CFAR threshold.

    Attributes:
        range: In metres.
        speed: In metres a second; positive is closing.
        snr_db: Its power over that of the noise alone.
        target: The index of the target that lies within a resolution cell of it. None for clutter, a sidelobe or noise.
    """

    range: float
    speed: float
    snr_db: float
    target: int | None


def peaks(
    levels: RealArray, threshold: RealArray, stride: int, leakage: RealArray
) -> Iterator[tuple[float, float, float]]:
    """The row, the column and the level in dB of each peak, refined between the cells, the strongest first.

    `levels` [doppler, delay] has the same number of extra columns on each side, which `threshold` lacks. A peak crosses
    the threshold, and tops the lobes of its row within 1.5 resolution cells, of `stride` columns each. In the next
    rows only other peaks compete with it, since a train's floor is far higher there. A peak is dropped if it owes its
    crossing to the Doppler sidelobes of stronger ones: `leakage` is their amplitude, by rows apart.
    """
    (rows, columns), reach = threshold.shape, (3 * stride + 1) // 2
    margin = (levels.shape[1] - columns) // 2
    inner, lobes = levels[:, margin:-margin], levels * (levels == maximum_filter(levels, (1, 3)))
    tops = (inner > threshold) & (inner == maximum_filter(lobes, (1, 2 * reach + 1))[:, margin:-margin])
    tops &= inner == maximum_filter(inner * tops, (3, 2 * reach + 1), mode=("wrap", "nearest"))
    found = np.argwhere(tops) + np.array([0, margin])
    sources: dict[int, set[int]] = {}
    for row, column in found[np.argsort(-levels[tuple(found.T)], kind="stable")].tolist():
        amplitudes = np.sqrt(levels[:, column])
        leaked = sum(amplitudes[other] * leakage[abs(row - other)] for other in sources.get(column, set()) - {row})
        if amplitudes[row] - leaked <= np.sqrt(threshold[row, column - margin]):
            continue
        for near in range(column - reach, column + reach + 1):
            sources.setdefault(near, set()).add(row)
        down, rise_down = _vertex(levels[np.arange(row - 1, row + 2) % rows, column])
        across, rise_across = _vertex(levels[row, column - 1 : column + 2])
        yield row + down, column - margin + across, float(decibels(levels[row, column])) + rise_down + rise_across


def folded(value: float, span: float) -> float:
    """The alias of `value` that is nearest to zero."""
    return math.remainder(value, span) + 0.0


def assigned(
    found: Sequence[tuple[float, float, float]],
    targets: Sequence[Target],
    is_near: Callable[[float, float, Target], bool],
) -> tuple[Detection, ...]:
    """Give each peak, the strongest first, to the strongest target near its range and speed that has none yet."""
    waiting, detections = sorted(range(len(targets)), key=lambda index: -targets[index].snr_db), []
    for distance, speed, level in sorted(found, key=lambda peak: -peak[2]):
        owner = next((index for index in waiting if is_near(distance, speed, targets[index])), None)
        if owner is not None:
            waiting.remove(owner)
        detections.append(Detection(range=distance, speed=speed, snr_db=level, target=owner))
    return tuple(detections)


def _vertex(levels: RealArray) -> tuple[float, float]:
    """How far from the middle of three the top of a parabola through their amplitudes lies, and its rise in dB."""
    before, centre, after = np.sqrt(levels)
    bend = 2 * centre - before - after
    shift = float((after - before) / (2 * bend)) if bend > 0 and centre >= max(before, after) else 0.0
    return shift, float(2 * decibels(1 + shift * (after - before) / (4 * centre)))
