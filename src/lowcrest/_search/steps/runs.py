"""Weighted copies of runs of samples: the prefix and window, decimation, Doppler shifts and chirps."""

from lowcrest._jit.lanes import WIDE, load_at, mul_add, store_at, times_conj
from lowcrest._jit.structs import Signal, Struct, after, entry
from lowcrest._search.descent.tape import FORWARD, State, clear
from lowcrest._types import IntArray


class Runs(Struct):
    """target[t + i] += weights[w + i] * source[s + i * step], for i below n, for each run (s, t, n, w)."""

    source: Signal
    source_vectors: int
    """Those to clear before the gradient goes there. With none, it is added to what later steps have left."""
    target: Signal
    target_vectors: int
    runs: IntArray
    count: int
    weights: Signal
    step: int = 1


@entry
def copy_runs(r: Runs, state: State, operation: int) -> None:
    source, runs, step = r.source, r.runs, r.step
    if operation != FORWARD:
        clear(source, r.source_vectors)
    else:
        clear(r.target, r.target_vectors)
    for run in range(r.count):
        x, y, w = after(source, runs[4 * run]), after(r.target, runs[4 * run + 1]), after(r.weights, runs[4 * run + 3])
        count = runs[4 * run + 2]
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
