"""A threshold with a constant false-alarm rate in correlated noise, and the detections among the cells above it."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter

from lowcrest._base.sizes import blocks
from lowcrest._base.types import ComplexArray, IntArray, RealArray
from lowcrest._receive.radar.scene import Target
from lowcrest._signal.measures import decibels, power

CFAR_KINDS = ("os", "ca")
"""Ordered statistic, which a neighbouring target does not blind, and cell averaging."""

_EACH_SIDE, _GUARD = 16, 2
"""Training cells, and the distance of the nearest. Both count resolution cells."""

_RANK = 0.75
_DRAWS = 2**15


class Cfar:
    """Compares each cell with training cells on both sides in range, a resolution cell of `stride` samples apart.

    `period` is that of a range profile that wraps around. A short one has room for fewer training cells.
    """

    def __init__(self, kind: str, stride: int, period: float = math.inf) -> None:
        count = int(np.clip(period / 2 / stride - _GUARD, 1, _EACH_SIDE))
        side = stride * (_GUARD + np.arange(count, dtype=np.int64))
        self.offsets: IntArray = np.concatenate([-side[::-1], side])
        self.kind, self.stride, self.reach = kind, stride, int(side[-1])

    def threshold(self, levels: RealArray, correlation: ComplexArray, pfa: float) -> RealArray:
        """The threshold for powers (rows, cells), in all but the `reach` cells at each end.

        `correlation` is the noise's, at lags from 0 up to twice the reach.
        """
        windows = np.lib.stride_tricks.sliding_window_view(levels, 2 * self.reach + 1, -1)
        count, around = levels.shape[1] - 2 * self.reach, self.reach + self.offsets
        noise = np.empty((len(levels), count))
        for rows in blocks(len(noise), count * around.size):
            for cells in blocks(count, around.size):
                noise[rows, cells] = self._estimate(windows[rows, cells][..., around])
        return noise * self.factor(correlation, pfa)

    def factor(self, correlation: ComplexArray, pfa: float) -> float:
        """The multiple of the noise estimate that a cell of Gaussian noise exceeds with probability `pfa`.

        The textbook formulas need independent cells. In general, averaging tests the sign of a quadratic form whose
        eigenvalues are one positive l0 and negative l_i, so that pfa = prod 1 / (1 - l_i / l0). Ranking has no such
        formula. Its false alarms are counted in noise that is skewed towards those of averaging, and weighted back.
        """
        from scipy.optimize import brentq  # Slow to import.

        places = np.append(0, self.offsets)
        lags, count = np.subtract.outer(places, places), places.size - 1
        covariance = np.where(lags >= 0, correlation[abs(lags)], correlation[abs(lags)].conj()) / correlation[0].real
        mixing = np.linalg.cholesky(covariance + 1e-9 * np.eye(count + 1))

        def form(log_factor: float) -> tuple[RealArray, ComplexArray]:
            signs = np.append(1, np.full(count, -math.exp(log_factor) / count))
            values, vectors = np.linalg.eigh(mixing.conj().T * signs @ mixing)
            return 1 / (1 + abs(values[:-1] / max(values[-1], 1e-30))), vectors

        log_factor = brentq(lambda x: np.log(form(x)[0]).sum() - math.log(pfa), -40, 40, xtol=1e-8)
        if self.kind == "ca":
            return math.exp(log_factor)
        shrunk, vectors = form(log_factor)
        variances = np.append(shrunk, 1 + (1 - shrunk).sum())
        white = np.random.default_rng(0).standard_normal((_DRAWS, 2 * count + 2)).view(np.complex128)
        skewed = white * np.sqrt(variances)
        # The test is blind to scale, so only the densities of the direction enter the weight.
        weights = variances.prod() * (power(white).sum(1) / power(skewed).sum(1)) ** (count + 1) / _DRAWS
        cells = power(skewed @ (mixing @ vectors).T)
        ratios = cells[:, 0] / self._estimate(cells[:, 1:])
        order = np.argsort(-ratios)
        return float(np.interp(pfa, np.cumsum(weights[order]), ratios[order]))

    def _estimate(self, training: RealArray) -> RealArray:
        if self.kind == "ca":
            return np.asarray(training.mean(-1))
        return np.sort(training, -1)[..., math.ceil(_RANK * training.shape[-1]) - 1]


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
