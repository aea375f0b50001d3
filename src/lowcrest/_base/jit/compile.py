"""How kernels are compiled and cached, and how a running one is watched and stopped."""

import contextlib
import gc
import hashlib
import pickle
import sys
import types
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, cast

import llvmlite.binding
import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.ccallback import CFunc
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.dispatcher import Dispatcher
from numba.core.extending import _Intrinsic

from lowcrest._base.errors import InputError
from lowcrest._base.types import IntArray, RealArray

if numba.config.DISABLE_JIT:
    raise InputError(
        "NUMBA_DISABLE_JIT is set, but the solvers are written in vector instructions that Python cannot run. "
        "Unset it, or set it to 0, for lowcrest."
    )

_Function = TypeVar("_Function", bound=Callable[..., Any])

_OWN_SOURCE = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
"""Counting no references compiles and runs faster. So compiled code allocates nothing, and returns no bare array."""


def _fingerprint(module: str) -> str:
    """A hash of all that a module's kernels are compiled from, wherever in the package it lies.

    That is this package, the module's source, the numbers among its globals (which Numba freezes into the code), and
    the same for each module from which it imports a routine or a record.
    """
    digest, waiting, seen = hashlib.sha256(_OWN_SOURCE), [module], set()
    while waiting:
        if (name := waiting.pop()) in seen or name.startswith(__package__) or name not in sys.modules:
            continue
        seen.add(name)
        digest.update(Path(sys.modules[name].__file__ or "").read_bytes())
        for key, value in sorted(vars(sys.modules[name]).items()):
            if isinstance(value, int | float | complex | np.generic):
                digest.update(f"{key}={value!r}".encode())
            elif _is_compiled_in(value):
                waiting.append(value.__module__)
    return digest.hexdigest()


def _is_compiled_in(value: object) -> bool:
    """Whether a kernel can take code or a layout from this global: a routine, an intrinsic, or a kind of record."""
    if isinstance(value, type):
        return value.__module__.startswith("lowcrest") and (issubclass(value, tuple) or hasattr(value, "native"))
    return isinstance(value, Dispatcher | _Intrinsic)


class _Cache(FunctionCache):  # type: ignore[misc]
    """Numba's cache watches only the file of the kernel itself; this one also watches the routines that it calls."""

    def _index_key(self, *args: Any) -> Any:
        return (*super()._index_key(*args), _fingerprint(self._py_func.__module__))

    def load_overload(self, *args: Any) -> Any:
        try:
            return super().load_overload(*args)
        except Exception:  # A file that was cut short can make unpickling raise nearly anything.
            with contextlib.suppress(OSError):
                self.flush()  # An empty index, so that the kernel is compiled and saved again.
            return None

    def save_overload(self, *args: Any) -> None:
        # A full disk, or a damaged index that cannot be replaced, costs a compilation next time and not this design.
        with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError):
            super().save_overload(*args)


class _Unbuilt(JITCodeLibrary):  # type: ignore[misc]
    """A routine's code, left for the kernel that links it to optimise and build, and not at every level between."""

    codegen = property(lambda self: types.SimpleNamespace(set_env=lambda *_: None))

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0


class _LeanCompiler(Compiler):  # type: ignore[misc]
    """Without the passes for closures, `with` and `raise`, which compiled code here does not use."""

    def define_pipelines(self) -> list[Any]:
        [pipeline] = super().define_pipelines()
        unused = (
            "inline_closure_likes",
            "with_lifting",
            "rewrite_dynamic_raises",
            "make_function_op_code_to_jit_function",
        )
        pipeline.passes = [(step, text) for step, text in pipeline.passes if step.name() not in unused]
        return [pipeline]


class _RoutineCompiler(_LeanCompiler):
    def __init__(self, typing: Any, target: Any, _: Any, *args: Any) -> None:
        super().__init__(typing, target, _Unbuilt(target.codegen(), "routine"), *args)


class _Explicit(JITCodeLibrary):  # type: ignore[misc]
    """Code whose vectors are written out. One optimisation is enough, and it need not vectorise or unroll."""

    _optimize_functions = _Unbuilt._optimize_functions

    def _optimize_final_module(self) -> None:
        tuning = llvmlite.binding.create_pipeline_tuning_options(speed_level=2)
        tuning.loop_vectorization = tuning.slp_vectorization = tuning.loop_unrolling = False
        builder = llvmlite.binding.create_pass_builder(self._codegen._tm, tuning)
        builder.getModulePassManager().run(self._final_module, builder)


class _ExplicitCompiler(_LeanCompiler):
    def __init__(self, typing: Any, target: Any, _: Any, *args: Any) -> None:
        library = _Explicit(target.codegen(), "entry")
        library.enable_object_caching()
        super().__init__(typing, target, library, *args)


_ROUTINE = {**_OPTIONS, "no_cpython_wrapper": True, "no_rewrites": True, "pipeline_class": _RoutineCompiler}


def kernel(function: _Function) -> _Function:
    """Compile an entry point, on first use. It is cached beside its source or, if that is read-only, for the user."""
    return _cached(function, nogil=True)


def brief_kernel(function: _Function) -> _Function:
    """A `kernel` that keeps Python's lock, since among busy threads winning it back takes longer than the work."""
    return _cached(function, nogil=False)


def _cached(function: _Function, *, nogil: bool) -> _Function:
    compiled = numba.njit(nogil=nogil, **_OPTIONS)(function)
    with contextlib.suppress(RuntimeError):  # No folder at all is writable.
        compiled._cache = _Cache(function)
    return cast(_Function, compiled)


def c_function(function: Callable[..., None], arguments: Sequence[Any]) -> Any:
    """Compile a C function, cached as a `kernel` is. The answer has an `address`, and owns the code there."""
    options = {"error_model": "numpy", "_nrt": False, "no_rewrites": True}
    compiled = CFunc(function, (tuple(arguments), numba.types.void), {}, options, pipeline_class=_ExplicitCompiler)
    with contextlib.suppress(RuntimeError):
        compiled._cache = _Cache(function)
    was_collecting = gc.isenabled()
    gc.disable()  # Numba makes so many objects that collecting them takes a tenth of its time.
    try:
        compiled.compile()
    finally:
        if was_collecting:
            gc.enable()
    return compiled


def routine(function: _Function) -> _Function:
    """Compile a function for kernels to call."""
    return cast(_Function, numba.njit(**_ROUTINE)(function))


def inline(function: _Function) -> _Function:
    """A `routine` so short that a call would cost more than its work."""
    return cast(_Function, numba.njit(forceinline=True, **_ROUTINE)(function))


class Monitor(NamedTuple):
    """Memory that a kernel shares with the thread that waits for it."""

    stop: IntArray
    """The kernel returns what it has once stop[0] is set."""
    done: RealArray
    """The kernel adds `share` to done[0] for each step that it takes."""
    share: float


@routine
def interrupted(monitor: Monitor, step: int) -> bool:
    """Report a step, and say whether to stop."""
    if step < 16 or step % 16 == 0:  # Threads that write to one cache line on every step slow each other down.
        monitor.done[0] += monitor.share * (1 if step < 16 else 16)
    return monitor.stop[0] != 0  # type: ignore[no-any-return]
