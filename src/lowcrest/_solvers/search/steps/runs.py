"""Weighted copies of runs of samples: the prefix and window, decimation, Doppler shifts and chirps."""

import numpy as np

from lowcrest._base.jit.lanes import WIDE, load_at, mul_add, store_at, times_conj
from lowcrest._base.jit.structs import Signal, Struct, after, entry
from lowcrest._base.types import ArrayLike, IntArray
from lowcrest._solvers.search.descent.tape import FORWARD, State, clear


class Runs(Struct):
    """For each run, target[t + i] += weights[w + i] * source[s + i * step], for i below its length."""

    source: Signal
    source_vectors: int
    """Vectors to clear before the gradient goes there. With none, it is added to what later steps have left."""
    target: Signal
    target_vectors: int
    sources: IntArray
    """For each run, s. Likewise `targets` holds t, and `first_weights` w."""
    targets: IntArray
    lengths: IntArray
    first_weights: IntArray
    count: int
    weights: Signal
    step: int = 1


def copying(
    source: Signal,
    target: Signal,
    weights: ArrayLike,
    *,
    sources: ArrayLike,
    targets: ArrayLike,
    lengths: ArrayLike,
    first_weights: ArrayLike,
) -> Runs:
    """A step for the runs that the last four arguments give when they are broadcast together."""
    s, t, n, w = np.array(np.broadcast_arrays(sources, targets, lengths, first_weights), dtype=np.int64)
    return Runs(
        source=source,
        source_vectors=source.size // WIDE,
        target=target,
        target_vectors=target.size // WIDE,
        sources=s,
        targets=t,
        lengths=n,
        first_weights=w,
        count=s.size,
        weights=np.ascontiguousarray(weights, dtype=np.complex64),
    )


@entry
def copy_runs(r: Runs, state: State, operation: int) -> None:
    source, step = r.source, r.step
    if operation != FORWARD:
        clear(source, r.source_vectors)
    else:
        clear(r.target, r.target_vectors)
    for run in range(r.count):
        x, y, w = after(source, r.sources[run]), after(r.target, r.targets[run]), after(r.weights, r.first_weights[run])
        count = r.lengths[run]
        whole = count & -WIDE if step == 1 else 0
        if operation == FORWARD:
            for i in range(0, whole, WIDE):
                store_at(y, i, mul_add(load_at(w, i), load_at(x, i), load_at(y, i)))
            for i in range(whole, count):
                y[i] += w[i] * x[i * step]
        else:
            for i in range(0, whole, WIDE):
                store_at(x, i, load_at(x, i) + times_conj(load_at(y, i), load_at(w, i)))
            for i in range(whole, count):
                x[i * step] += w[i].conjugate() * y[i]
