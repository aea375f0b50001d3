"""What a receiver that knows nothing of a design loses on the cells that are sent, and the SNR that it then needs.

With soft decisions a bit loses the mean over white noise of log2(1 + exp(-s LLR)), where the LLR is positive if the bit
is right, and s is the common scale that loses least. One minus that is the generalised mutual information of
bit-interleaved coded modulation. With hard decisions it loses the probability that it is wrong.

Every SNR here is that of a cell: the mean power of the ideal constellations over the noise on one carrier.
"""

import functools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from lowcrest._base.types import ComplexArray, IntArray, RealArray
from lowcrest._signal.demapping import NO_LABEL, POINTS_PER_CODE, demapper

_GAP_DB = 2.0
"""How much more SNR than an ideal code a real one is taken to need."""

_UNCODED_ERRORS = 1e-5
"""The bit error rate that an uncoded link may have."""

_GAIN_STEP_DB = 0.25
"""Cells of one constellation whose gains agree to this are taken at their mean gain."""

_REACH_DB = 40.0
"""A link that does not hold this far above its threshold is taken never to hold."""


def like_cells(ideal: ComplexArray, labels: IntArray) -> Iterator[tuple[tuple[int, int], IntArray, float]]:
    """The labelled cells by constellation and gain: a key for the two, the cells' flat places, and the gain in dB."""
    ideal, labels = ideal.ravel(), labels.ravel()
    numbers = labels // POINTS_PER_CODE
    for number in np.flatnonzero(np.bincount(numbers[labels != NO_LABEL])).tolist():
        places = np.flatnonzero(numbers == number)
        gains_db = 20 * np.log10(abs(ideal[places] / demapper(number).points[labels[places] % POINTS_PER_CODE]))
        steps = np.rint(gains_db / _GAIN_STEP_DB).astype(np.int64)
        for step in np.unique(steps).tolist():
            yield (number, step), places[steps == step], float(gains_db[steps == step].mean())


@dataclass(frozen=True)
class BitLoss:
    """Histograms of sent cells, by the keys of `like_cells`. Those of the parts of a long payload add with `+`."""

    histograms: dict[tuple[int, int], RealArray] = field(default_factory=dict)
    counts: dict[tuple[int, int], int] = field(default_factory=dict)
    gains_db: dict[tuple[int, int], float] = field(default_factory=dict)

    @classmethod
    def of(cls, sent: ComplexArray, ideal: ComplexArray, labels: IntArray) -> Self:
        """Three arrays of one shape. Cells with `NO_LABEL` are left out."""
        self = cls()
        for key, own, gain_db in like_cells(ideal, labels):
            self.histograms[key] = demapper(key[0]).histogram(sent.take(own), ideal.take(own), labels.take(own))
            self.counts[key], self.gains_db[key] = own.size, gain_db
        return self

    def __add__(self, other: "BitLoss") -> "BitLoss":
        total = BitLoss(self.histograms | other.histograms, self.counts | other.counts, other.gains_db | self.gains_db)
        for key in self.counts.keys() & other.counts.keys():
            total.histograms[key] = self.histograms[key] + other.histograms[key]
            total.counts[key] = self.counts[key] + other.counts[key]
        return total

    @property
    def bits(self) -> int:
        return sum(demapper(number).bits * count for (number, _), count in self.counts.items())

    @functools.cached_property
    def power_db(self) -> float:
        """The mean power of the ideal constellations, which does not depend on the data that they carry."""
        gains_db = np.array([self.gains_db[key] for key in self.counts])
        mean = np.average(10 ** ((gains_db - gains_db.max()) / 10), weights=list(self.counts.values()))
        return float(gains_db.max() + 10 * math.log10(mean))

    @property
    def undistorted(self) -> "BitLoss":
        """That of the ideal cells."""
        ideal = {
            key: np.einsum("r...,r->r...", demapper(key[0]).ideal, sent.reshape(len(sent), -1).sum(1))
            for key, sent in self.histograms.items()
        }
        return BitLoss(ideal, self.counts, self.gains_db)

    def loss(self, snr_db: float, hard: bool) -> float:
        """The mean loss of a bit."""
        shares, llrs = [], []
        for key, histogram in self.histograms.items():
            own, own_db = demapper(key[0]), snr_db + self.gains_db[key] - self.power_db
            density = own.blurred(histogram, own_db, hard)
            is_reached = density > 1e-9
            shares.append(np.tile(density[is_reached], len(own.margins)))
            llrs.append(own.margins[:, is_reached].ravel() * (1 if hard else 10 ** (own_db / 10)))
        share, llr = np.concatenate(shares) / self.bits, np.concatenate(llrs)
        return float((share * bit_losses(llr if hard else llr * _best_scale(llr, share), hard)).sum())

    def threshold_db(self, code_rate: float, hard: bool) -> float:
        """The default threshold: the SNR at which the most demanding of the constellations decodes, undistorted."""
        return max(_threshold_db(key[0], code_rate, hard) + self.power_db - own for key, own in self.gains_db.items())

    def least_snr_db(self, threshold_db: float, hard: bool) -> float:
        """The least SNR at which the sent cells lose no more than the ideal ones do at the threshold; inf if none."""
        allowed = self.undistorted.loss(threshold_db, hard)
        return _crossing(lambda snr_db: self.loss(snr_db, hard), allowed, threshold_db)


def bit_losses(llrs: RealArray, hard: bool) -> RealArray:
    """The loss of bits that are received with these LLRs."""
    if hard:
        return np.asarray((1 - np.sign(llrs)) / 2)
    return np.asarray((np.maximum(-llrs, 0) + np.log1p(np.exp(-np.minimum(abs(llrs), 60)))) / math.log(2))


def _best_scale(llrs: RealArray, shares: RealArray) -> float:
    """The scale of the LLRs that loses least. The loss is convex in it, so Newton's method finds it."""
    scale = 1.0
    for _ in range(20):
        wrong = 1 / (1 + np.exp(np.clip(scale * llrs, -60, 60)))
        pull = shares * llrs * wrong
        change = float(pull.sum() / (scale * (pull * llrs * (1 - wrong)).sum() + 1e-300))
        scale *= min(max(1 + change, 1 / 3), 3)
        if abs(change) < 0.02:
            break
    return scale


@functools.lru_cache(maxsize=256)
def _threshold_db(number: int, code_rate: float, hard: bool) -> float:
    """For equally likely points of one constellation. No code is taken to need more than uncoded bits do."""
    own, key = demapper(number), (number, 0)
    rows = len(own.ideal)
    cells = BitLoss({key: own.ideal * (own.bits / len(own.margins))}, {key: rows}, {key: 0.0})
    if code_rate == 1:
        return _crossing(lambda snr_db: cells.loss(snr_db, True), _UNCODED_ERRORS, 3.0 * own.bits + 6)

    def lost(snr_db: float) -> float:
        """What an ideal code loses of each bit. Hard decisions make a binary symmetric channel."""
        loss = max(cells.loss(snr_db, hard), 1e-30)
        return -loss * math.log2(loss) - (1 - loss) * math.log2(1 - loss) if hard else loss

    return min(_crossing(lost, 1 - code_rate, 3.0 * own.bits * code_rate) + _GAP_DB, _threshold_db(number, 1, True))


def _crossing(loss: Callable[[float], float], allowed: float, guess_db: float) -> float:
    """The SNR at which a falling `loss` comes down to `allowed`, by the secant method within a shrinking bracket."""
    low, high, snr_db, slope = guess_db - _REACH_DB, math.inf, guess_db, -0.3
    last: tuple[float, float] | None = None
    while snr_db < guess_db + _REACH_DB:
        excess = math.log((loss(snr_db) + 1e-30) / (allowed + 1e-30))
        low, high = (snr_db, high) if excess > 0 else (low, snr_db)
        slope = min((excess - last[1]) / (snr_db - last[0]), -1e-9) if last else slope
        last, step = (snr_db, excess), min(-excess / slope, 6.0)
        if abs(step) < 1e-3 or high - low < 1e-3:
            return min(max(snr_db + step, low), high)
        snr_db = snr_db + step if low < snr_db + step < high else (low + high) / 2
    return math.inf
