"""From cells to the samples of bare symbols, as a step of the compiled objective."""

import functools
import math
from typing import NamedTuple

import numpy as np

from lowcrest._base.jit.buffers import aligned
from lowcrest._base.jit.lanes import WIDE
from lowcrest._base.jit.structs import Signal, Struct, invoke
from lowcrest._base.types import ComplexArray, IntArray
from lowcrest._signal.measures import unit_scale
from lowcrest._solvers.search.descent.tape import FORWARD, State, signal, stride
from lowcrest._solvers.search.steps.resample import Resample, bands, emphasis, kernel_width
from lowcrest._solvers.search.steps.synthesis import TILE, Synthesis, fft_size, tables
from lowcrest._solvers.search.units import Crowding, Units

_RESAMPLING_TIME = 1.0
"""Nanoseconds for each sample that is interpolated from a quick length."""

_PEAK_ERROR, CHAIN_ERROR = 1e-4, 1e-6
"""Relative errors allowed in that interpolation: 0.001 dB of a peak, and far below any notch."""


class Source(NamedTuple):
    """Steps, and the signal that they end in: (rows, ..., stride), of which `size` from `first` on are the pulse."""

    steps: list[Struct]
    samples: Signal
    size: int
    first: int = 0
    gain: float = 1.0
    """The factor by which the filter's taps were scaled."""


class _Cells(NamedTuple):
    """The cells to synthesise: laid out as in `Units`, or as one list for all the rows."""

    carriers: IntArray
    order: IntArray
    first: IntArray
    crowding: Crowding
    rows: int


@functools.lru_cache(maxsize=256)
def quick_length(least: int, crowding: Crowding) -> int:
    """The number of samples in a symbol, from `least` up, whose gradient takes least time."""
    lengths = sorted({-(-least // 2**k) * 2**k for k in range(least.bit_length() + 1)})
    return int(min(lengths, key=lambda length: fft_size(*crowding, length).cost))


def is_awkward(length: int, quick: int, crowding: Crowding) -> bool:
    """Whether interpolating from the quick length takes less time than synthesising this one."""
    return fft_size(*crowding, length).cost > fft_size(*crowding, quick).cost + _RESAMPLING_TIME * length


def bare_symbols(units: Units, length: int) -> Source:
    """The symbols as a filter leaves them away from their joins, where it only scales their carriers."""
    chain = units.setting.chain
    if chain.taps is None:
        return synthesised(units, length, _PEAK_ERROR)
    gains = unit_scale(given := chain.carrier_gains(chain.delay) + 1e-300)
    return synthesised(units, length, _PEAK_ERROR, gains)._replace(gain=abs(gains).max() / abs(given).max())


def synthesised(units: Units, length: int, error: float, gains: ComplexArray | None = None) -> Source:
    """The symbols end to end, with `length` samples each, and `gains` on their carriers.

    If the length is awkward they are interpolated, to within `error`.
    """
    carriers = np.take_along_axis(units.places % units.batch.shape[1], units.order, -1)
    step = _step(units, _Cells(carriers, units.order, units.first, units.crowding, units.rows), length, error, gains)
    step.fixed, step.fixed_stride = fixed_samples(units, length, gains), step.stride
    return Source([step], step.samples, units.batch.shape[0] * length)


def fixed_samples(units: Units, length: int, gains: ComplexArray | None = None) -> Signal:
    """The paper's c: the samples of the informative cells, with a row for each pulse."""
    if (key := (length, gains is None)) not in units.samples:
        (symbols, carriers), cells = units.batch.shape, units.informative
        if units.energy.any():
            every, first = np.tile(np.arange(carriers), symbols), carriers * np.arange(symbols + 1)
            layout = _Cells(every, np.arange(every.size), first, Crowding(carriers, carriers), units.numbers.size)
            step = _step(units, layout, length, CHAIN_ERROR, gains)
            invoke(step, State(steps=every, count=0, cells=cells, gradient=cells), FORWARD)
            units.samples[key] = step.samples
        else:
            units.samples[key] = signal(units.numbers.size, symbols * length)
    return units.samples[key]


def _step(units: Units, cells: _Cells, length: int, error: float, gains: ComplexArray | None) -> Synthesis | Resample:
    """The step that synthesises these cells alone: its fixed samples are zero."""
    (symbols, carriers), rows = units.batch.shape, cells.rows
    used = np.zeros(carriers, dtype=bool)
    used[cells.carriers] = True
    offsets = np.flatnonzero(used) - carriers // 2
    weights = np.ones(offsets.size, dtype=np.complex128) if gains is None else gains[used]

    quick = quick_length(max(length, 2 * carriers), cells.crowding)
    interpolates = is_awkward(length, quick, cells.crowding)
    kernel, own = (kernel_width(quick / carriers, error), quick / carriers), quick if interpolates else length
    if interpolates:
        weights = weights * emphasis(carriers, quick, kernel[0])[used]
    size = fft_size(*cells.crowding, own).size
    slots, table, roots = tables((offsets % own).tobytes(), weights.tobytes(), own, size)
    tile, zeros = math.ceil(TILE / size), signal(symbols * own)
    synthesis = Synthesis(
        fixed=zeros,
        fixed_stride=0,
        samples=signal(rows, symbols * own),
        rows=rows,
        stride=stride(symbols * own),
        symbols=symbols,
        first=cells.first,
        order=cells.order,
        tones=(used.cumsum() - 1)[cells.carriers],
        is_alike=cells.carriers.ndim == 1,
        cells=cells.carriers.shape[-1],
        tone_count=offsets.size,
        slots=slots,
        table=table,
        roots=roots,
        size=size,
        branches=own // size,
        tile=tile,
        work=aligned(tile * size, 2, WIDE, dtype=np.float32),
        sums=aligned(cells.crowding.cells, 2, WIDE, dtype=np.float32),
        is_real=units.setting.goal.is_real,
    )
    if not interpolates:
        return synthesis
    forward, backward = bands(length, quick, *kernel)
    return Resample(
        synthesis=synthesis,
        forward=forward,
        backward=backward,
        fixed=zeros,
        fixed_stride=0,
        samples=signal(rows, symbols * length),
        stride=stride(symbols * length),
        wrapped=signal(max(forward.taps, backward.taps) + WIDE),
    )
