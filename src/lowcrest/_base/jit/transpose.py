"""Between sixteen runs of ordinary single-precision complex numbers, and lanes that hold one run each."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from lowcrest._base.jit.lanes import WIDE

TILE = WIDE // 2
"""Complex numbers of each run that move at a time."""

_VECTOR = ir.VectorType(ir.FloatType(), WIDE)
_operation: Callable[[Callable[..., Any]], Any] = intrinsic


def _transposed(builder: Any, rows: list[Any]) -> list[Any]:
    """Four perfect shuffles."""
    halves = [[lane // 2 + lane % 2 * WIDE + first for lane in range(WIDE)] for first in (0, TILE)]
    masks = [ir.VectorType(ir.IntType(32), WIDE)(half) for half in halves]
    for _ in range(4):
        rows = [builder.shuffle_vector(rows[row], rows[row + TILE], mask) for row in range(TILE) for mask in masks]
    return rows


def _tile(builder: Any, vectors: Any, runs: Any, starts: Any, at: Any) -> tuple[list[Any], list[Any]]:
    """The addresses of a tile's rows, in the lanes and in the runs."""
    numbers, pointer = [at.type(number) for number in range(WIDE)], _VECTOR.as_pointer()
    first = builder.gep(builder.bitcast(vectors, pointer), [builder.add(at, at)])
    places = [builder.add(builder.load(builder.gep(starts, [number])), at) for number in numbers]
    in_runs = [builder.bitcast(builder.gep(runs, [place]), pointer) for place in places]
    return [builder.gep(first, [number]) for number in numbers], in_runs


def _moving(to_lanes: bool) -> Callable[..., None]:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> None:
        plain = [
            context.make_array(kind)(context, builder, arg).data if isinstance(kind, types.Array) else arg
            for kind, arg in zip(signature.args, args, strict=True)
        ]
        targets, sources = _tile(builder, *plain)[:: 1 if to_lanes else -1]
        rows = _transposed(builder, [builder.load(source, align=4) for source in sources])
        for row, target in reversed(list(zip(rows, targets, strict=True))):
            builder.store(row, target, align=4)

    return lower


@_operation
def runs_to_lanes(_: Any, vectors: Any, runs: Any, starts: Any, at: Any) -> Any:
    """Lane i of complex vector k becomes runs[starts[i] + k], for `TILE` values of k from `at` on."""
    return types.none(vectors, runs, starts, types.int64), _moving(True)


@_operation
def lanes_to_runs(_: Any, vectors: Any, runs: Any, starts: Any, at: Any) -> Any:
    """The reverse. Of lanes that have the same start, the lowest is written last."""
    return types.none(vectors, runs, starts, types.int64), _moving(False)
