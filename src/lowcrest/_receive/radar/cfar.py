"""A threshold that keeps the false-alarm rate constant, in noise whose cells are correlated."""

import math
from dataclasses import dataclass

import numpy as np

from lowcrest._base.sizes import blocks
from lowcrest._base.types import ComplexArray, IntArray, RealArray
from lowcrest._signal.measures import power

KINDS = ("os", "ca")
"""Ordered statistic, which a neighbouring target does not blind, and cell averaging."""

_EACH_SIDE, _GUARD = 16, 2
"""Training cells, and the distance of the nearest. Both count resolution cells."""

_RANK = 0.75
_DRAWS = 2**15


@dataclass(frozen=True)
class Cfar:
    """Compares each cell with training cells on both sides in range, a resolution cell of `stride` samples apart.

    `period` is that of a range profile that wraps around. A short one has room for fewer training cells.
    """

    kind: str
    stride: int
    period: float = math.inf

    @property
    def guard(self) -> int:
        return _GUARD * self.stride

    @property
    def offsets(self) -> IntArray:
        count = int(np.clip((self.period / 2 - self.guard) / self.stride, 1, _EACH_SIDE))
        side = self.guard + self.stride * np.arange(count, dtype=np.int64)
        return np.concatenate([-side[::-1], side])

    @property
    def reach(self) -> int:
        return int(self.offsets[-1])

    def threshold(self, levels: RealArray, correlation: ComplexArray, pfa: float) -> RealArray:
        """For powers (rows, cells), that of all but the `reach` cells at each end.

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
