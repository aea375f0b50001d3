"""Records that Python and compiled code share, and calls from one compiled function to another by address.

A function that is called by address is compiled alone, once, and only if some problem needs it.
"""

import ctypes
import struct
import threading
import typing
from collections.abc import Callable
from typing import Any, ClassVar, TypeAlias, TypeVar, dataclass_transform

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core.imputils import lower_getattr_generic, lower_setattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import intrinsic, models, register_model
from numpy.typing import NDArray

from lowcrest._base.jit.buffers import for_kernel, start_of
from lowcrest._base.jit.compile import c_function

Singles: TypeAlias = NDArray[np.float32]
Signal: TypeAlias = NDArray[np.complex64]

CALLBACK = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int64)

_Function = TypeVar("_Function", bound=Callable[..., None])
_BYTES = ir.IntType(8).as_pointer()
_LINE = 8
"""Spare words on both sides of a record keep other threads' writes off its cache lines."""


class _StructType(types.Type):  # type: ignore[misc]
    def __init__(self, name: str, fields: dict[str, Any]) -> None:
        self.fields = fields
        super().__init__(name)


@register_model(_StructType)
class _StructModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, ir.IntType(64).as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = _StructType

    def generic_resolve(self, kind: _StructType, name: str) -> Any:
        return kind.fields.get(name)


def _field(context: Any, builder: Any, kind: _StructType, record: Any, name: str) -> Any:
    word = builder.gep(record, [ir.IntType(64)(1 + list(kind.fields).index(name))])
    return builder.bitcast(word, context.get_value_type(kind.fields[name]).as_pointer())


@lower_getattr_generic(_StructType)  # type: ignore[untyped-decorator]
def _read(context: Any, builder: Any, kind: _StructType, record: Any, name: str) -> Any:
    return builder.load(_field(context, builder, kind, record, name))


@lower_setattr_generic(_StructType)  # type: ignore[untyped-decorator]
def _write(context: Any, builder: Any, sig: Any, args: Any, name: str) -> None:
    value = context.cast(builder, args[1], sig.args[1], sig.args[0].fields[name])
    builder.store(value, _field(context, builder, sig.args[0], args[0], name))


def _native(annotation: Any) -> Any:
    if annotation in (int, bool, float):
        return types.float64 if annotation is float else types.int64
    if isinstance(annotation, type) and issubclass(annotation, Struct):
        return annotation.native
    # The scalar type comes last, both in ndarray[shape, dtype[scalar]] and in NumPy 2.5's alias NDArray[scalar].
    while arguments := typing.get_args(annotation):
        annotation = arguments[-1]
    return types.CPointer(numba.from_dtype(np.dtype(annotation)))


@dataclass_transform(kw_only_default=True, eq_default=False)
class Struct:
    """Annotated fields, a machine word each: numbers, other structs, and contiguous arrays.

    Compiled code sees an array as a pointer to its first element: it has no shape, and no index is checked.
    """

    native: ClassVar[Any] = _StructType("Struct", {})
    _layout: ClassVar[dict[str, tuple[int, Any]]] = {}
    """For each field, its word, and the dtype of an array or else the name of its type."""
    _format: ClassVar[str] = "q"
    """The words, as the `struct` module spells them. The first is the address of the code that `call` runs."""
    _entry: ClassVar["_Entry | None"] = None

    def __init_subclass__(cls) -> None:
        kinds = {name: _native(annotation) for name, annotation in cls.__annotations__.items()}
        cls.native = _StructType(cls.__name__, kinds)
        cls._layout = {
            name: (place, np.dtype(kind.dtype.name) if isinstance(kind, types.CPointer) else kind.name)
            for place, (name, kind) in enumerate(kinds.items(), 1)
        }
        cls._format = "q" + "".join("d" if kind == types.float64 else "q" for kind in kinds.values())

    def __init__(self, **fields: Any) -> None:
        words = np.zeros(1 + len(self._layout) + 2 * _LINE, dtype=np.int64)[_LINE:-_LINE]
        vars(self).update(_words=words, _address=start_of(words))
        values = [
            self._word(name, fields.pop(name) if name in fields else getattr(type(self), name)) for name in self._layout
        ]
        assert not fields, fields
        struct.pack_into(self._format, words.data, 0, self._entry.address() if self._entry else 0, *values)

    def __setattr__(self, name: str, value: Any) -> None:
        place, word = self._layout[name][0], self._word(name, value)
        struct.pack_into(self._format[place], vars(self)["_words"].data, 8 * place, word)

    def _word(self, name: str, value: Any) -> Any:
        """Keep a field's value alive, and give what compiled code is to see of it."""
        kind = self._layout[name][1]
        if isinstance(kind, np.dtype):
            assert value.flags.c_contiguous, name
            assert value.dtype == kind, name
            self.__dict__[name] = value = for_kernel(value, name)
            return start_of(value)
        self.__dict__[name] = value
        return value if kind == "float64" else int(value) if kind == "int64" else address(value)


def number(record: Struct, name: str) -> Any:
    """A number as compiled code last left it. The attribute itself is what Python last gave."""
    place = record._layout[name][0]
    return struct.unpack_from(record._format[place], vars(record)["_words"].data, 8 * place)[0]


def address(value: Struct | NDArray[Any]) -> int:
    return int(vars(value)["_address"] if isinstance(value, Struct) else start_of(value))


def calling_back(function: Callable[[int], None]) -> Struct:
    """A struct on which `call` runs a Python function of the operation. That takes Python's lock."""
    record, callback = Struct(), CALLBACK(lambda _record, _argument, operation: function(operation))
    vars(record)["_callback"], vars(record)["_words"][0] = callback, ctypes.cast(callback, ctypes.c_void_p).value
    return record


def invoke(record: Struct, argument: Struct | NDArray[Any], operation: int) -> None:
    """`call`, from Python, which gives up its lock meanwhile."""
    CALLBACK(int(vars(record)["_words"][0]))(address(record), address(argument), operation)


class _Entry:
    lock = threading.Lock()

    def __init__(self, function: Callable[..., None]) -> None:
        self._function, self._address = function, 0

    def address(self) -> int:
        if not self._address:
            with self.lock:
                self._address = self._address or self._compile()
        return self._address

    def _compile(self) -> int:
        kinds = [_native(kind) for name, kind in self._function.__annotations__.items() if name != "return"]
        self._code = c_function(self._function, kinds)
        return int(self._code.address)


def entry(function: _Function) -> _Function:
    """Make `function(record, argument, operation)` what `call` runs on the class of its first parameter."""
    next(iter(function.__annotations__.values()))._entry = _Entry(function)
    return function


_operation: Callable[[Callable[..., Any]], Any] = intrinsic


@_operation
def call(_: Any, record: Any, argument: Any, operation: Any) -> Any:
    """Run the `entry` of a struct, or of the struct at an address, on a struct or an array."""

    def lower(context: Any, builder: Any, sig: Any, args: Any) -> None:
        cast = builder.inttoptr if isinstance(record, types.Integer) else builder.bitcast
        kind = ir.FunctionType(ir.VoidType(), [_BYTES, _BYTES, ir.IntType(64)])
        code = builder.load(cast(args[0], kind.as_pointer().as_pointer()))
        builder.call(code, [cast(args[0], _BYTES), builder.bitcast(args[1], _BYTES), args[2]])

    return types.none(record, argument, types.int64), lower


@_operation
def after(_: Any, array: Any, count: Any) -> Any:
    """A struct's array without its first `count` elements."""
    return array(array, types.int64), lambda context, builder, sig, args: builder.gep(args[0], [args[1]])
