"""A stock receiver's view of a Gray constellation: the max-log LLR of each bit, on a grid of received values.

Square QAM splits into two axes with bits of their own, and BPSK has one, so their grid is a line. That of PSK is a
plane. Mirroring an axis only flips a bit, so each cell is mirrored to make its ideal point positive. The grid has a
*row* for each such point. A value between grid points is shared among the nearest three by a quadratic B-spline.
"""

import functools
import math

import numpy as np
import scipy.ndimage

from lowcrest._base.types import ComplexArray, IntArray, RealArray
from lowcrest._signal.codes import constellation

CODES = ("bpsk", "qpsk", "8psk", "16psk", "32psk", "16qam", "64qam", "256qam", "1024qam", "4096qam")
"""The constellations that have a demapper. A standard's own mapping only reorders and flips their bits."""

NO_LABEL, POINTS_PER_CODE = -1, 2**12
"""A cell's *label* is POINTS_PER_CODE * (its constellation's place in CODES) + its place in `Demapper.points`."""

_STEPS = 8
"""Grid steps from a point to the nearest decision boundary."""


class Demapper:
    """One constellation, at unit mean power."""

    def __init__(self, code: str) -> None:
        order = constellation(code).size
        self.bits, self.is_planar = order.bit_length() - 1, code[0].isdigit() and code.endswith("psk")
        if self.is_planar:
            self.points = np.exp(2j * np.pi * (np.arange(order) + 0.5) / order)
            distance, levels = math.sin(math.pi / order), self.points
        else:
            side = math.isqrt(order) if order > 2 else 2
            distance = math.sqrt(1.5 / (order - 1)) if order > 2 else 1.0
            levels = distance * np.arange(1 - side, side, 2)
            self.points = np.add.outer(levels, 1j * levels).ravel() if order > 2 else levels + 0j
        # The grid has room for cells that have moved outwards, and for the noise that a low code rate bears.
        self.step, self.centre = distance / _STEPS, _STEPS * math.ceil(2.5 / distance + (5 if self.is_planar else 20))
        line = self.step * np.arange(-self.centre, self.centre + 1)
        grid = np.add.outer(line, 1j * line) if self.is_planar else line
        position, squares = np.arange(levels.size), abs(np.subtract.outer(levels, grid)) ** 2
        is_one = (position ^ position >> 1) >> np.arange(levels.size.bit_length() - 1)[:, None] & 1 > 0
        llrs = np.stack([squares[~ones].min(0) - squares[ones].min(0) for ones in is_one]).round(12)
        is_row = (levels.real > 0) & (levels.imag >= 0)
        self.margins: RealArray = np.einsum("br,b...->br...", np.where(is_one[:, is_row], 1, -1), llrs)
        """(bits, rows, *grid) Each bit's LLR at an SNR of 1, signed so that it is positive if the bit is right."""
        own = np.stack([levels.real, levels.imag])[: grid.ndim, is_row]
        self.ideal = self._binned(own / self.step, np.arange(is_row.sum()))
        """(rows, *grid) The histogram of one ideal cell in each row."""

    def axes(self, ideal: ComplexArray, labels: IntArray) -> tuple[ComplexArray, IntArray]:
        """(2, cells) each: the axes, which put a sent value at Re(value * axis) grid steps, and their rows."""
        points = self.points[labels % POINTS_PER_CODE]
        parts = np.stack([points.real, points.imag])
        axes = np.sign(parts) * [[1], [-1j]] * (points / ideal / self.step)
        if self.is_planar:
            rows = np.arctan2(abs(points.imag), abs(points.real)) * self.points.size / (2 * np.pi) + 0 * parts
        else:
            rows = abs(parts) / (2 * _STEPS * self.step)
        return axes, rows.astype(np.int64)

    def histogram(self, sent: ComplexArray, ideal: ComplexArray, labels: IntArray) -> RealArray:
        """(rows, *grid) Where the sent cells lie."""
        axes, rows = self.axes(ideal, labels)
        places, rows = (axes * sent).real[: self.bits], rows[: self.bits]  # BPSK has one axis.
        return self._binned(places, rows[0]) if self.is_planar else self._binned(places.reshape(1, -1), rows.ravel())

    def blurred(self, values: RealArray, snr_db: float, hard: bool) -> RealArray:
        """Values (..., *grid) convolved with the noise, less the variance that the spline and a sum over steps add."""
        variance = 10 ** (-snr_db / 10) / 2 / self.step**2 - 1 / 4 - hard / 6
        deviation, dimensions = math.sqrt(min(max(variance, 0), self.centre**2)), self.ideal.ndim - 1
        deviations = [0] * (values.ndim - dimensions) + [deviation] * dimensions
        return np.asarray(scipy.ndimage.gaussian_filter(values, deviations, mode="nearest", truncate=6))

    def _binned(self, places: RealArray, rows: IntArray) -> RealArray:
        index, weight, shape = rows, np.ones(rows.size), self.margins.shape[1:]
        for place in places.clip(2 - self.centre, self.centre - 2) + self.centre:
            nearest = np.rint(place)
            offset = place - nearest
            shares = np.stack([(0.5 - offset) ** 2 / 2, 0.75 - offset**2, (0.5 + offset) ** 2 / 2])
            index = index[..., None, :] * shape[-1] + (nearest.astype(np.int64) + np.arange(-1, 2)[:, None])
            weight = weight[..., None, :] * shares
        return np.bincount(index.ravel(), weight.ravel(), math.prod(shape)).reshape(shape).astype(np.float64)


@functools.cache
def demapper(number: int) -> Demapper:
    """That of CODES[number]."""
    return Demapper(CODES[number])


def label_cells(code: str, cells: ComplexArray) -> IntArray:
    """The labels of cells that lie on `constellation(code)`; `NO_LABEL` if that has no demapper."""
    points = constellation(code)
    order, is_psk = points.size, bool(np.ptp(abs(points)) < 1e-9)
    if (name := {2: "bpsk", 4: "qpsk"}.get(order, f"{order}{'psk' if is_psk else 'qam'}")) not in CODES:
        return np.full(cells.shape, NO_LABEL)
    if is_psk:
        position = np.rint(np.angle(cells / points[0]) * order / (2 * np.pi)).astype(np.int64) % order
        position ^= position >> 1 if order == 4 else 0  # QPSK's points are listed as those of a QAM are.
    else:
        side, distance = math.isqrt(order), abs(points.real).min()
        column, row = (np.floor(part / (2 * distance) + side / 2).astype(np.int64) for part in (cells.real, cells.imag))
        position = column * side + row
    return np.asarray(POINTS_PER_CODE * CODES.index(name) + position)
