"""Numbers side by side, as a Numba type with ordinary arithmetic: eight doubles, or sixteen singles.

LLVM maps the type to whatever vector registers the processor has. Unlike auto-vectorised loops, it has no scalar
remainder, so a value's rounding never depends on its lane. A scalar takes the precision of the vector that it meets.

`load` and `store` count whole vectors from the start of a contiguous array, and keep complex lanes as all the real
parts, then all the imaginary ones. `load_at` and `store_at` work on ordinary complex arrays, from any element. None
checks bounds.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import intrinsic, lower_builtin, models, register_model

WIDTH = 8
WIDE = 16
"""Lanes in double precision, and in single."""

Lanes: TypeAlias = Any
"""A real or complex vector, inside a kernel."""

_FUSE = ("contract",)


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self, width: int, is_complex: bool) -> None:
        self.width, self.is_complex = width, is_complex
        super().__init__(f"{'complex' if is_complex else 'real'}_lanes{width}")

    @property
    def vector(self) -> Any:
        return ir.VectorType(ir.DoubleType() if self.width == WIDTH else ir.FloatType(), self.width)


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, ir.LiteralStructType([kind.vector] * 2) if kind.is_complex else kind.vector)


def _joint(*kinds: Any, is_complex: bool | None = None) -> _LanesType:
    """The lanes that hold a result of these operands."""
    width = max((kind.width for kind in kinds if isinstance(kind, _LanesType)), default=WIDTH)
    if is_complex is None:
        is_complex = any(isinstance(kind, types.Complex) or getattr(kind, "is_complex", False) for kind in kinds)
    return _LanesType(width, is_complex)


def _shuffle(builder: Any, lanes: Any, first: Any, second: Any = None) -> Any:
    lanes = list(lanes)
    return builder.shuffle_vector(first, second or first, ir.VectorType(ir.IntType(32), len(lanes))(lanes))


def _parts(context: Any, builder: Any, kind: Any, value: Any, like: _LanesType) -> list[Any]:
    """A value as [real] or [real, imaginary] vectors. Scalars are repeated across the lanes."""
    is_complex = isinstance(kind, types.Complex) or getattr(kind, "is_complex", False)
    parts = [builder.extract_value(value, i) for i in (0, 1)] if is_complex else [value]
    if isinstance(kind, _LanesType):
        return parts
    source, target = getattr(kind, "underlying_float", kind), types.float64 if like.width == WIDTH else types.float32
    scalars = [context.cast(builder, part, source, target) for part in parts]
    inserted = [builder.insert_element(like.vector(ir.Undefined), scalar, ir.IntType(32)(0)) for scalar in scalars]
    return [builder.shuffle_vector(v, v, ir.VectorType(ir.IntType(32), like.width)(None)) for v in inserted]


def _whole(builder: Any, parts: list[Any]) -> Any:
    return parts[0] if len(parts) == 1 else cgutils.make_anonymous_struct(builder, parts)


def _lowering(emit: Callable[..., list[Any]]) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        like = _joint(sig.return_type, *sig.args)
        operands = [_parts(context, builder, kind, arg, like) for kind, arg in zip(sig.args, args, strict=True)]
        return _whole(builder, emit(builder, *operands))

    return lower


def _call(builder: Any, name: str, *args: Any) -> Any:
    kind = ir.FunctionType(args[0].type, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)


def _suffix(vector: Any) -> str:
    return f"v{WIDTH}f64" if vector.type.count == WIDTH else f"v{WIDE}f32"


def _each(instruction: str) -> Callable[..., list[Any]]:
    return lambda builder, a, b: [getattr(builder, instruction)(x, y, flags=_FUSE) for x, y in zip(a, b, strict=True)]


def _product(builder: Any, a: list[Any], b: list[Any], plus: list[Any] | None = None) -> list[Any]:
    def accumulate(x: Any, y: Any, onto: Any) -> Any:
        if onto is None:
            return builder.fmul(x, y, flags=_FUSE)
        return _call(builder, f"llvm.fmuladd.{_suffix(x)}", x, y, onto)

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
        return signature(_joint(*args), *args) if known and any(isinstance(a, _LanesType) for a in args) else None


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
    """A scalar in each of eight lanes."""
    return _joint(value)(value), _lowering(lambda builder, a: a)


@_operation
def singles(_: Any, value: Any) -> Any:
    """A scalar in each of sixteen lanes."""
    return _joint(value, _LanesType(WIDE, False))(value), _lowering(lambda builder, a: a)


@_operation
def mul_add(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, with every product fused into a sum."""
    return c(a, b, c), _lowering(_product)


@_operation
def maximum(_: Any, a: Any, b: Any) -> Any:
    """The larger in each lane."""
    return _joint(a, b)(a, b), _lowering(_larger)


@_operation
def below(_: Any, a: Any, b: Any, yes: Any, no: Any) -> Any:
    """`yes` in the lanes where a < b, else `no`."""

    def emit(builder: Any, *parts: list[Any]) -> list[Any]:
        return [builder.select(builder.fcmp_ordered("<", parts[0][0], parts[1][0]), parts[2][0], parts[3][0])]

    return _joint(a, b, yes, no)(a, b, yes, no), _lowering(emit)


@_operation
def conj(_: Any, z: Any) -> Any:
    """The complex conjugate."""
    return z(z), _lowering(lambda builder, a: [a[0], builder.fneg(a[1])])


@_operation
def times_conj(_: Any, a: Any, b: Any) -> Any:
    """a * conj(b)."""
    return _joint(a, b)(a, b), _lowering(lambda builder, x, y: _product(builder, x, [y[0], builder.fneg(y[1])]))


@_operation
def real_part(_: Any, z: Any) -> Any:
    """Re z + 0j."""
    return z(z), _lowering(lambda builder, a: [a[0], a[1].type(None)])


@_operation
def times_j(_: Any, z: Any) -> Any:
    """1j * z."""
    return z(z), _lowering(lambda builder, a: [builder.fneg(a[1]), a[0]])


@_operation
def inner(_: Any, a: Any, b: Any) -> Any:
    """Re(conj(a) b), so that inner(z, z) is |z|^2."""

    def emit(builder: Any, x: list[Any], y: list[Any]) -> list[Any]:
        return _product(builder, x[:1], y[:1], _product(builder, x[1:], y[1:]))

    return _joint(a, b, is_complex=False)(a, b), _lowering(emit)


@_operation
def sqrt(_: Any, value: Any) -> Any:
    """The square root."""
    return value(value), _lowering(lambda builder, a: [_call(builder, f"llvm.sqrt.{_suffix(a[0])}", a[0])])


@_operation
def rint(_: Any, value: Any) -> Any:
    """The nearest whole number."""
    return value(value), _lowering(lambda builder, a: [_call(builder, f"llvm.rint.{_suffix(a[0])}", a[0])])


@_operation
def rough_rsqrt(_: Any, value: Any) -> Any:
    """1 / sqrt(value) to at least 14 bits, for values within single precision's range."""

    def emit(builder: Any, a: list[Any]) -> list[Any]:
        width = value.width
        if "+avx512f" in cpu_target.target_context.codegen().magic_tuple()[2].split(","):
            name = f"llvm.x86.avx512.rsqrt14.{'pd' if width == WIDTH else 'ps'}.512"
            return [_call(builder, name, a[0], a[0], ir.IntType(width)(-1))]
        single = ir.VectorType(ir.FloatType(), width)
        root = _call(builder, f"llvm.sqrt.v{width}f32", builder.fptrunc(a[0], single))
        root.fastmath.add("fast")
        return [builder.fpext(builder.fdiv(single([1.0] * width), root, flags=("fast",)), a[0].type)]

    return value(value), _lowering(emit)


def _partner(_: Any, z: Any, distance: Any) -> Any:
    """Lane i takes the value of lane i ^ distance, which must be a constant."""

    def emit(builder: Any, parts: list[Any], _: list[Any]) -> list[Any]:
        return [_shuffle(builder, (lane ^ distance.literal_value for lane in range(z.width)), part) for part in parts]

    return z(z, distance), _lowering(emit)


partner: Any = intrinsic(prefer_literal=True)(_partner)


def _reduction(combine: Callable[..., list[Any]]) -> Callable[..., Any]:
    def fold(builder: Any, vector: Any) -> Any:
        while half := vector.type.count // 2:
            low, high = (_shuffle(builder, range(first, first + half), vector) for first in (0, half))
            [vector] = combine(builder, [low], [high])
        scalar = builder.extract_element(vector, ir.IntType(32)(0))
        return scalar if scalar.type == ir.DoubleType() else builder.fpext(scalar, ir.DoubleType())

    return _lowering(lambda builder, parts: [fold(builder, part) for part in parts])


@_operation
def total(_: Any, value: Any) -> Any:
    """The sum over the lanes."""
    return (types.complex128 if value.is_complex else types.float64)(value), _reduction(_each("fadd"))


@_operation
def largest(_: Any, value: Any) -> Any:
    """The maximum over the lanes."""
    return types.float64(value), _reduction(_larger)


def _of(array: Any, is_complex: bool) -> _LanesType:
    return _LanesType(WIDE if array.dtype in (types.float32, types.complex64) else WIDTH, is_complex)


def _addresses(context: Any, builder: Any, sig: Any, args: Any, kind: _LanesType, by_element: bool) -> list[Any]:
    is_array = isinstance(sig.args[0], types.Array)
    data = context.make_array(sig.args[0])(context, builder, args[0]).data if is_array else args[0]
    index = context.cast(builder, args[1], sig.args[1], types.intp)
    if by_element:
        data, index = builder.gep(data, [index]), index.type(0)
    data, count = builder.bitcast(data, kind.vector.as_pointer()), 1 + kind.is_complex
    first = builder.mul(index, index.type(count))
    return [builder.gep(data, [builder.add(first, index.type(part))]) for part in range(count)]


def _unwoven(builder: Any, parts: list[Any]) -> list[Any]:
    return [_shuffle(builder, range(part, 2 * parts[0].type.count, 2), *parts) for part in (0, 1)]


def _woven(builder: Any, parts: list[Any]) -> list[Any]:
    width = parts[0].type.count
    lanes = [lane // 2 + lane % 2 * width for lane in range(2 * width)]
    return [_shuffle(builder, lanes[first : first + width], *parts) for first in (0, width)]


@_operation
def unweave(_: Any, z: Any) -> Any:
    """What `load_at` would have given, from what `load` gave. Sums with real weights may come between the two."""
    return z(z), _lowering(_unwoven)


@_operation
def weave(_: Any, z: Any) -> Any:
    """The reverse of `unweave`."""
    return z(z), _lowering(_woven)


@_operation
def woven_mul_add(_: Any, z: Any, weights: Any, onto: Any) -> Any:
    """onto + z * weights, for real weights and complex values that are still woven."""

    def emit(builder: Any, a: list[Any], b: list[Any], c: list[Any]) -> list[Any]:
        return [_product(builder, [x], [y], [z])[0] for x, y, z in zip(a, _woven(builder, b * 2), c, strict=True)]

    return onto(z, weights, onto), _lowering(emit)


def _loading(by_element: bool) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        addresses = _addresses(context, builder, sig, args, sig.return_type, by_element)
        parts = [builder.load(address, align=4) for address in addresses]
        return _whole(builder, _unwoven(builder, parts) if by_element else parts)

    return lower


def _storing(by_element: bool) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, sig: Any, args: Any) -> None:
        kind = sig.args[2]
        parts = _parts(context, builder, kind, args[2], kind)
        parts = _woven(builder, parts) if by_element else parts
        for address, part in zip(_addresses(context, builder, sig, args, kind, by_element), parts, strict=True):
            builder.store(part, address, align=4)

    return lower


@_operation
def load(_: Any, array: Any, index: Any) -> Any:
    """Complex vector number `index` of an array."""
    return _of(array, True)(array, index), _loading(False)


@_operation
def load_real(_: Any, array: Any, index: Any) -> Any:
    """Real vector number `index` of an array."""
    return _of(array, False)(array, index), _loading(False)


@_operation
def load_at(_: Any, array: Any, index: Any) -> Any:
    """The elements of a complex array from `index` on."""
    return _of(array, True)(array, index), _loading(True)


@_operation
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Write real or complex vector number `index` of an array."""
    return types.none(array, index, value), _storing(False)


@_operation
def store_at(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Write the elements of a complex array from `index` on."""
    return types.none(array, index, value), _storing(True)
