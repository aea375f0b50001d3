"""Eight numbers side by side, as a Numba type with ordinary arithmetic.

LLVM maps the type to whatever vector registers the processor has. Unlike auto-vectorised loops, it has no scalar
remainder, so a value's rounding never depends on its lane. Memory holds complex lanes as 8 real parts, then 8
imaginary parts. `load` and `store` count whole vectors from the start of a contiguous array, without bounds checks.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import intrinsic, lower_builtin, models, register_model
from numpy.typing import DTypeLike

WIDTH = 8

Lanes: TypeAlias = Any
"""A real or complex vector, inside a kernel."""

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_PAIR = ir.LiteralStructType([_VECTOR, _VECTOR])
_FUSE = ("contract",)


class _LanesType(types.Type):  # type: ignore[misc]
    pass


_REAL, _COMPLEX = _LanesType("real_lanes"), _LanesType("complex_lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR if kind == _REAL else _PAIR)


def aligned(*shape: int, dtype: DTypeLike = np.float64) -> np.ndarray[Any, Any]:
    """Zeros on cache lines of their own: a load across two is slow, and so is a line that two threads write to."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 128, dtype=np.uint8)
    first = -raw.__array_interface__["data"][0] % 64
    return raw[first : first + size].view(dtype).reshape(shape)


def _parts(context: Any, builder: Any, kind: Any, value: Any) -> list[Any]:
    """A value as [real] or [real, imaginary] vectors. Scalars are repeated across the lanes."""
    if kind == _REAL:
        return [value]
    if kind == _COMPLEX:
        return [builder.extract_value(value, i) for i in (0, 1)]
    if isinstance(kind, types.Complex):
        scalars = [builder.extract_value(value, i) for i in (0, 1)]
    else:
        scalars = [context.cast(builder, value, kind, types.float64)]
    first = ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), None)
    inserted = [builder.insert_element(_VECTOR(ir.Undefined), scalar, ir.IntType(32)(0)) for scalar in scalars]
    return [builder.shuffle_vector(vector, vector, first) for vector in inserted]


def _whole(builder: Any, parts: list[Any]) -> Any:
    return parts[0] if len(parts) == 1 else cgutils.make_anonymous_struct(builder, parts)


def _widest(*kinds: Any) -> Any:
    return _COMPLEX if any(kind == _COMPLEX or isinstance(kind, types.Complex) for kind in kinds) else _REAL


def _lowering(emit: Callable[..., list[Any]]) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        operands = [_parts(context, builder, *pair) for pair in zip(sig.args, args, strict=True)]
        return _whole(builder, emit(builder, *operands))

    return lower


def _call(builder: Any, name: str, *args: Any) -> Any:
    kind = ir.FunctionType(args[0].type, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)


def _each(instruction: str) -> Callable[..., list[Any]]:
    return lambda builder, a, b: [getattr(builder, instruction)(x, y, flags=_FUSE) for x, y in zip(a, b, strict=True)]


def _product(builder: Any, a: list[Any], b: list[Any], plus: list[Any] | None = None) -> list[Any]:
    def accumulate(x: Any, y: Any, onto: Any) -> Any:
        if onto is None:
            return builder.fmul(x, y, flags=_FUSE)
        return _call(builder, f"llvm.fmuladd.v{WIDTH}f64", x, y, onto)

    a, b = sorted((a, b), key=len)
    out = [accumulate(a[0], part, plus[i] if plus else None) for i, part in enumerate(b)]
    if len(a) == 2:
        return [accumulate(builder.fneg(a[1]), b[1], out[0]), accumulate(a[1], b[0], out[1])]
    return out


def _larger(builder: Any, a: list[Any], b: list[Any]) -> list[Any]:
    return [builder.select(builder.fcmp_ordered(">", a[0], b[0]), a[0], b[0])]


class _Arithmetic(AbstractTemplate):  # type: ignore[misc]
    def generic(self, args: Any, _: Any) -> Any:
        known = all(isinstance(arg, _LanesType | types.Number) for arg in args)
        return signature(_widest(*args), *args) if known and any(isinstance(a, _LanesType) for a in args) else None


for _operators, _emit in (
    ((operator.add, operator.iadd), _each("fadd")),
    ((operator.sub, operator.isub), _each("fsub")),
    ((operator.mul, operator.imul), _product),
    ((operator.truediv,), _each("fdiv")),
):
    for _operator in _operators:
        infer_global(_operator)(_Arithmetic)
        for _kinds in ((_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType)):
            lower_builtin(_operator, *_kinds)(_lowering(_emit))


_operation: Callable[[Callable[..., Any]], Any] = intrinsic


@_operation
def splat(_: Any, value: Any) -> Any:
    """A scalar in every lane."""
    return _widest(value)(value), _lowering(lambda builder, a: a)


@_operation
def mul_add(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, with every product fused into a sum."""
    return c(a, b, c), _lowering(_product)


@_operation
def maximum(_: Any, a: Any, b: Any) -> Any:
    """The larger in each lane."""
    return _REAL(a, b), _lowering(_larger)


@_operation
def conj(_: Any, z: Any) -> Any:
    """The complex conjugate."""
    return z(z), _lowering(lambda builder, a: [a[0], builder.fneg(a[1])])


@_operation
def times_j(_: Any, z: Any) -> Any:
    """1j * z."""
    return z(z), _lowering(lambda builder, a: [builder.fneg(a[1]), a[0]])


@_operation
def inner(_: Any, a: Any, b: Any) -> Any:
    """Re(conj(a) b), so that inner(z, z) is |z|^2."""
    return _REAL(a, b), _lowering(lambda build, x, y: _product(build, x[:1], y[:1], _product(build, x[1:], y[1:])))


@_operation
def sqrt(_: Any, value: Any) -> Any:
    """The square root."""
    return _REAL(value), _lowering(lambda builder, a: [_call(builder, f"llvm.sqrt.v{WIDTH}f64", a[0])])


@_operation
def rough_rsqrt(_: Any, value: Any) -> Any:
    """1 / sqrt(value) to at least 14 bits, for values within single precision's range."""

    def emit(builder: Any, a: list[Any]) -> list[Any]:
        if "+avx512f" in cpu_target.target_context.codegen().magic_tuple()[2].split(","):
            return [_call(builder, "llvm.x86.avx512.rsqrt14.pd.512", a[0], a[0], ir.IntType(8)(-1))]
        single = ir.VectorType(ir.FloatType(), WIDTH)
        root = _call(builder, f"llvm.sqrt.v{WIDTH}f32", builder.fptrunc(a[0], single))
        root.fastmath.add("fast")
        return [builder.fpext(builder.fdiv(single([1.0] * WIDTH), root, flags=("fast",)), _VECTOR)]

    return _REAL(value), _lowering(emit)


def _reduction(combine: Callable[..., list[Any]]) -> Callable[..., Any]:
    def fold(builder: Any, vector: Any) -> Any:
        for shift in (4, 2, 1):
            partner = ir.VectorType(ir.IntType(32), WIDTH)([lane ^ shift for lane in range(WIDTH)])
            [vector] = combine(builder, [vector], [builder.shuffle_vector(vector, vector, partner)])
        return builder.extract_element(vector, ir.IntType(32)(0))

    def lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        return _whole(builder, [fold(builder, part) for part in _parts(context, builder, sig.args[0], args[0])])

    return lower


@_operation
def total(_: Any, value: Any) -> Any:
    """The sum over the lanes."""
    return (types.float64 if value == _REAL else types.complex128)(value), _reduction(_each("fadd"))


@_operation
def largest(_: Any, value: Any) -> Any:
    """The maximum over the lanes."""
    return types.float64(value), _reduction(_larger)


def _addresses(context: Any, builder: Any, sig: Any, args: Any, kind: Any) -> list[Any]:
    data = builder.bitcast(context.make_array(sig.args[0])(context, builder, args[0]).data, _VECTOR.as_pointer())
    count = 1 if kind == _REAL else 2
    index = context.cast(builder, args[1], sig.args[1], types.intp)
    first = builder.mul(index, index.type(count))
    return [builder.gep(data, [builder.add(first, index.type(part))]) for part in range(count)]


def _load(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    addresses = _addresses(context, builder, sig, args, sig.return_type)
    return _whole(builder, [builder.load(address, align=8) for address in addresses])


@_operation
def load(_: Any, array: Any, index: Any) -> Any:
    """Complex vector number `index` of an array."""
    return _COMPLEX(array, index), _load


@_operation
def load_real(_: Any, array: Any, index: Any) -> Any:
    """Real vector number `index` of an array."""
    return _REAL(array, index), _load


@_operation
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Write real or complex vector number `index` of an array."""

    def lower(context: Any, builder: Any, sig: Any, args: Any) -> None:
        parts = _parts(context, builder, sig.args[2], args[2])
        for address, part in zip(_addresses(context, builder, sig, args, sig.args[2]), parts, strict=True):
            builder.store(part, address, align=8)

    return types.none(array, index, value), lower
