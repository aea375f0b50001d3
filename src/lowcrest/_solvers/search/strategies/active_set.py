"""An active set: the few samples near a symbol's peak, by a direct DFT, in place of all of them.

A small budget can lift no other sample to the peak. Each stage begins with a look at the whole symbol, which chooses
the samples anew. Only such a look reports a PMEPR, so the one given is true.
"""

import functools
import math
from collections.abc import Callable

import numpy as np

from lowcrest._base.jit.buffers import aligned
from lowcrest._base.jit.compile import inline
from lowcrest._base.jit.lanes import (
    WIDE,
    inner,
    largest,
    load,
    load_at,
    load_real,
    maximum,
    mul_add,
    singles,
    store,
    store_at,
    times_conj,
    total,
)
from lowcrest._base.jit.structs import Signal, Singles, Struct, after, call, entry
from lowcrest._base.types import IntArray, RealArray
from lowcrest._solvers.search.descent.descender import Descender
from lowcrest._solvers.search.descent.ends import Answer, best_of
from lowcrest._solvers.search.descent.tape import FORWARD, State, dot, signal, stride
from lowcrest._solvers.search.kinds import Kind
from lowcrest._solvers.search.passes import Pass, View, stages
from lowcrest._solvers.search.steps.bare import bare_symbols, fixed_samples
from lowcrest._solvers.search.steps.objective import Objective, blank_state, linked
from lowcrest._solvers.search.steps.peak import peak_of
from lowcrest._solvers.search.strategies.strategy import Strategy
from lowcrest._solvers.search.units import Units

_EFFORT = 0.05
"""The highest effort at which it applies. It is faster than a descent on all samples, but ends a little higher."""
_SHORTEST, _SPARSITY = 2**11, 128
"""It needs a symbol of so many samples, and so many to each free cell."""
_SAMPLES = 1.5
"""Samples chosen for each free cell: about as many as end up level with the peak."""
_LOOKS, _SHARPNESS, _GRADIENTS = 3, 5, 12
"""The most times to choose the samples, and the stage that follows each choice."""
_ESCAPE = 1.02
"""The samples are chosen again only if the symbol's peak is this many times theirs."""
_SETTLED_BUDGET = 0.021
"""Up to this part of the informative energy, its few steps end below `ClipFilter`, which would take as long again."""


class ActiveSet(Strategy):
    @staticmethod
    def applies(kind: Kind, effort: float) -> bool:
        is_one_symbol = kind.is_plain and kind.symbols == 1 and not (kind.is_continuous or kind.is_rough)
        is_sparse = kind.length >= max(_SPARSITY * kind.crowding.cells, _SHORTEST)
        return effort <= _EFFORT and is_one_symbol and is_sparse and kind.has_small_budget

    def __init__(self, kind: Kind, effort: float) -> None:
        super().__init__(kind, effort)
        self.view = View(kind.length)
        self._pass = Pass(self.view, 1, stages([_SHARPNESS] * (_LOOKS + 1), _GRADIENTS))  # The last only looks.
        self.work = self._pass.work

    def run(self, descend: Descender) -> Answer:
        units = descend.units
        found = descend(self._pass, units.zeros(), build=_objective).answers()[0]
        if not np.any(is_unsettled := (units.spendable > _SETTLED_BUDGET * units.energy)[:, 0]):
            return found
        clipped = self.rivals(descend)[-1]
        return best_of([found, clipped._replace(score=np.where(is_unsettled, clipped.score, np.inf))])


def _objective(units: Units, view: View, _held_db: RealArray, _fail: Callable[[BaseException], None]) -> Objective:
    whole, carriers, length = bare_symbols(units, view.length), units.batch.shape[1], view.length
    count, cells = WIDE * max(math.ceil(_SAMPLES * units.crowding.cells / WIDE), 3), units.vectors * WIDE
    chosen = Active(
        whole=whole.steps[0],
        samples=whole.samples,
        fixed=fixed_samples(units, length),
        vectors=stride(length) // WIDE,
        energy=units.energy,
        bins=np.where(units.used, (units.places - carriers // 2) % length, -1),
        cells=cells,
        roots=_roots(length),
        length=length,
        heights=aligned(stride(length), dtype=np.float32),
        heap=aligned(count),
        chosen=aligned(count, dtype=np.int64),
        count=count,
        table=aligned(cells, 2 * count, dtype=np.float32),
        own=signal(count),
        target=signal(count),
    )
    return linked(blank_state(units), [chosen, peak_of(chosen.target[None], 0)], whole)


@functools.lru_cache(maxsize=2)
def _roots(length: int) -> Signal:
    return np.asarray(np.exp(2j * np.pi / length * np.arange(length)), dtype=np.complex64)


class Active(Struct):
    """The step from the cells to the chosen samples."""

    whole: Struct
    """The step that makes `samples`."""
    samples: Signal
    fixed: Signal
    """(units, vectors)"""
    vectors: int
    energy: RealArray
    bins: IntArray
    """(units, cells): each cell's bin among L."""
    cells: int
    roots: Signal
    """The L roots of unity."""
    length: int
    heights: Singles
    """The highest power that each sample has had."""
    heap: RealArray
    """The heights of the chosen samples, as a heap with the lowest first."""
    chosen: IntArray
    """Their places in the symbol."""
    count: int
    table: Singles
    """(cells, count): the rows of the paper's B at the chosen samples."""
    own: Signal
    """The paper's c at the chosen samples."""
    target: Signal
    """The chosen samples, over the root of the mean power."""
    inside: float = 0.0
    """The PMEPR of the chosen samples."""
    pmepr: float = 0.0
    """The PMEPR of all the samples, or inf between looks."""
    mean: float = 0.0


@entry
def on_active_set(a: Active, state: State, operation: int) -> None:
    count, cells, table, target = a.count >> 4, state.cells, a.table, a.target
    if operation == FORWARD:
        a.mean, a.pmepr = a.energy[state.unit] + dot(cells, cells, a.cells >> 4), math.inf
        if state.is_fresh:
            a.pmepr = _look(a, state) / a.mean
            state.is_done = state.stage == _LOOKS or (state.stage > 0 and a.pmepr < _ESCAPE * a.inside)
            if not state.is_done:
                _gather(a, state.unit)
        for v in range(count):
            even, odd = load_at(a.own, v * WIDE), singles(0j)
            for i in range(0, a.cells, 2):
                even = mul_add(load(table, i * count + v), singles(cells[i]), even)
                odd = mul_add(load(table, (i + 1) * count + v), singles(cells[i + 1]), odd)
            store_at(target, v * WIDE, (even + odd) * (1 / math.sqrt(a.mean)))
        return
    a.inside, state.pmepr, gain = state.pmepr, a.pmepr, 1 / math.sqrt(a.mean)
    for v in range(count):
        store(target, v, load_at(target, v * WIDE))
    for i in range(a.cells):
        sums = singles(0j)
        for v in range(count):
            sums += times_conj(load(target, v), load(table, i * count + v))
        state.gradient[i] = total(sums) * gain - cells[i] * (2 / a.mean)


@inline
def _look(a: Active, state: State) -> float:
    """Raise the heights to the symbol's power, choose the highest, and give the peak. Stage 0 has zero cells."""
    samples, heights, heap, chosen, count = a.samples, a.heights, a.heap, a.chosen, a.count
    if state.stage == 0:
        samples = after(a.fixed, state.unit * a.vectors * WIDE)
    else:
        call(a.whole, state, FORWARD)
    for i in range(count):
        heap[i] = -1.0
    peak = singles(0.0)
    for v in range(a.vectors):
        x = load_at(samples, v * WIDE)
        height = maximum(inner(x, x), load_real(heights, v)) if state.stage else inner(x, x)
        peak = maximum(peak, inner(x, x))
        store(heights, v, height)
        if largest(height) > heap[0]:
            for t in range(v * WIDE, (v + 1) * WIDE):
                if heights[t] > heap[0] and t < a.length:
                    i = 0
                    while 2 * i + 1 < count:
                        child = 2 * i + 1 + (2 * i + 2 < count and heap[2 * i + 2] < heap[2 * i + 1])
                        if heap[child] >= heights[t]:
                            break
                        heap[i], chosen[i], i = heap[child], chosen[child], child
                    heap[i], chosen[i] = heights[t], t
    return largest(peak)  # type: ignore[no-any-return]


@inline
def _gather(a: Active, unit: int) -> None:
    """Copy out the chosen rows of B and c. A cell that is only padding has the bin -1."""
    bins, roots, chosen, length, inverse = after(a.bins, unit * a.cells), a.roots, a.chosen, a.length, 1 / a.length
    for j in range(a.count):
        a.own[j] = a.fixed[unit * a.vectors * WIDE + chosen[j]]
    for i in range(a.cells):
        row = after(a.table, 2 * i * a.count)
        for j in range(a.count):
            turns = bins[i] * chosen[j]
            turn = roots[turns - int((turns + 0.5) * inverse) * length] if bins[i] >= 0 else roots[0] - roots[0]
            row[2 * j - (j & WIDE - 1)], row[2 * j - (j & WIDE - 1) + WIDE] = turn.real, turn.imag
