"""An objective is a list of steps, run forward for its value and then backward for its gradient.

A linear step, such as the filter, maps one signal to the next; backward, its adjoint overwrites each signal with the
gradient there, d/dRe + j d/dIm. A term reads a signal and adds to the value; backward, it adds to the gradient.

A signal is rows of complex samples in their natural order, each padded with zeros to `stride` of its length. A unit is
what is designed as one: a pulse, or a train with a row for each pulse.
"""

import math

import numpy as np

from lowcrest._base.jit.buffers import aligned
from lowcrest._base.jit.compile import inline, routine
from lowcrest._base.jit.lanes import WIDE, load_real, singles, store, total
from lowcrest._base.jit.structs import Signal, Singles, Struct, call
from lowcrest._base.types import IntArray

FORWARD, BACKWARD = 0, 1

CHUNK = 64
"""Vectors that are summed in single precision. Longer sums go on in double."""


class State(Struct):
    """One evaluation."""

    steps: IntArray
    """Their addresses."""
    count: int
    cells: Signal
    gradient: Signal
    unit: int = 0
    start: int = 0
    stage: int = 0
    is_fresh: bool = True
    """This is a stage's first evaluation, at which limits move their multipliers."""
    is_done: bool = False
    """A step has found that the descent need go no further."""
    sharpness: int = 0
    """k in the peak's power q = 2^k + 1."""
    peak_only: bool = False
    value: float = 0.0
    pmepr: float = 0.0
    mean: float = 1.0
    miss: float = 0.0
    """The sum over the limits of the log of the ratio by which each is exceeded."""


def stride(samples: int) -> int:
    """Whole vectors, and one more for a write that runs over."""
    return (-(-samples // WIDE) + 1) * WIDE


def signal(*shape: int) -> Signal:
    """Zeros for rows of `shape[-1]` samples."""
    return aligned(*shape[:-1], stride(shape[-1]), dtype=np.complex64)


def as_vectors(values: np.ndarray[tuple[int, ...], np.dtype[np.complexfloating]]) -> Singles:
    """Complex values as `load` reads them."""
    rows = values.reshape(-1, WIDE)
    table = aligned(len(rows), 2, WIDE, dtype=np.float32)
    table[:, 0], table[:, 1] = rows.real, rows.imag
    return table


@inline
def evaluate(state: State) -> None:
    """Fill in the value, the gradient, the PMEPR and the miss at `state.cells`."""
    state.value = state.miss = 0.0
    for i in range(state.count):
        call(state.steps[i], state, FORWARD)
    # A trial that overflowed is rejected anyway, and its gradient would leave NaN in the signals' padding.
    for i in range(state.count if state.value < math.inf else 0):
        call(state.steps[state.count - 1 - i], state, BACKWARD)


@routine
def dot(a: Signal, b: Signal, count: int) -> float:
    """Re(a^H b), over `count` complex vectors."""
    result, even, odd = 0.0, singles(0.0), singles(0.0)
    for i in range(count):
        even += load_real(a, 2 * i) * load_real(b, 2 * i)
        odd += load_real(a, 2 * i + 1) * load_real(b, 2 * i + 1)
        if i & CHUNK - 1 == CHUNK - 1:
            result, even, odd = result + total(even + odd), singles(0.0), singles(0.0)
    return result + total(even + odd)  # type: ignore[no-any-return]


@routine
def mix(out: Signal, weight: float, a: Signal, other: float, b: Signal, count: int) -> None:
    """out = weight * a + other * b."""
    for i in range(2 * count):
        store(out, i, weight * load_real(a, i) + other * load_real(b, i))


@inline
def clear(out: Signal, count: int) -> None:
    for i in range(2 * count):
        store(out, i, singles(0.0))
