"""The `lowcrest` namespace of SigMF metadata: a `Result` as JSON, exactly."""

import base64
import dataclasses
import math
import numbers
from collections.abc import Mapping
from typing import Annotated, Any, Literal, TypeAlias, TypeVar

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    NonNegativeInt,
    PlainSerializer,
    PlainValidator,
    PositiveInt,
)

from lowcrest._base.errors import InputError
from lowcrest._base.keys import Key, keys_of, least_version, stored_fields
from lowcrest._base.types import ComplexArray, PerPulse
from lowcrest._files.validation import require_known_version, validated
from lowcrest._problem.checks import filter_limit
from lowcrest._problem.frames.frame import Frame, carrying, implied_frame, mapped
from lowcrest._problem.frames.payload import PayloadFacts
from lowcrest._problem.limits.filtered import tap_count
from lowcrest._problem.limits.limits import Limits, moves_data
from lowcrest._problem.problem import Problem, payload_code, transmitted_grid, transmitter, waveform_of
from lowcrest._problem.roles import Role
from lowcrest._results.result import Result, with_filter
from lowcrest._signal.codes import mapping_standard
from lowcrest._solvers.names import NEWEST_VERSION, solver_named

VERSION = max(3, NEWEST_VERSION)
"""The newest version of a recording."""

_DTYPES = {"bool": "?", "uint8": "u1", "int64": "<i8", "float64": "<f8", "complex128": "<c16"}


class _Packed(BaseModel):
    dtype: Literal["bool", "uint8", "int64", "float64", "complex128"]
    shape: list[NonNegativeInt]
    base64: str


def _pack(values: Any) -> Any:
    """A finite number as itself, and anything else as bytes, which can hold infinity and are read quickly."""
    array = np.asarray(values)
    if array.ndim == 0 and np.isfinite(array):
        return array.item()
    dtype = "int64" if array.dtype.kind in "iu" and array.dtype != np.uint8 else array.dtype.name
    data = array.astype(_DTYPES[dtype]).tobytes()
    return {"dtype": dtype, "shape": list(array.shape), "base64": base64.b64encode(data).decode()}


def _unpack(stored: Any) -> Any:
    if isinstance(stored, int | float | np.generic | np.ndarray):
        return stored
    packed = validated(_Packed, stored)
    data, dtype = base64.b64decode(packed.base64, validate=True), np.dtype(_DTYPES[packed.dtype])
    if len(data) != math.prod(packed.shape) * dtype.itemsize:
        raise InputError(f"{len(data)} bytes do not fill the shape {packed.shape}. The metadata is damaged.")
    return np.frombuffer(data, dtype).reshape(packed.shape)[()]


Array = Annotated[Any, PlainValidator(_unpack), PlainSerializer(_pack)]

_LIMITS = Key(since=1, table=Limits)


def _stored(value: Any, key: Key | None = None) -> Any:
    """The JSON form of a declared field's value. A table leaves out what is None, and what its version lacks."""
    if isinstance(value, tuple | list):
        return [_stored(each, key) for each in value]
    if key and key.table:
        keys, given = keys_of(key.table), stored_fields(value, key.since)
        return {name: _stored(given[name], keys[name]) for name in keys if given.get(name) is not None}
    if isinstance(value, Mapping):
        return {name: _stored(each) for name, each in value.items()}
    if isinstance(value, str | bool):
        return value
    return _pack(float(value) if isinstance(value, numbers.Real) else value)


def _loaded(stored: Any, key: Key | None = None) -> Any:
    """The value that `_stored` wrote. A table's class checks its fields, as it checks a user's."""
    if isinstance(stored, list):
        return tuple(_loaded(each, key) for each in stored)
    if not isinstance(stored, dict):
        return stored
    if key and key.table:
        keys = keys_of(key.table)
        return key.table(**{name: _loaded(stored[name], keys[name]) for name in keys if stored.get(name) is not None})
    return _unpack(stored) if "base64" in stored else {name: _loaded(each) for name, each in stored.items()}


def _loaded_limits(stored: Any) -> Limits:
    try:
        limits = _loaded(stored, _LIMITS)
    except TypeError:
        raise InputError("A limit lacks a field that it needs. The metadata is damaged.") from None
    if not isinstance(limits, Limits):
        raise InputError("The limits are not a table of keys. The metadata is damaged.")
    return limits


_Value = TypeVar("_Value")
Unless: TypeAlias = Annotated[_Value | None, AfterValidator(lambda value: value or None)]
"""A field that is left out while it is zero or false, as in version 1."""


class _Stored(BaseModel):
    model_config = ConfigDict(from_attributes=True)


class _Problem(_Stored):
    reserved: Array
    oversampling: int
    carrier_spacing: float
    limits: Annotated[Any, PlainValidator(_loaded_limits), PlainSerializer(lambda limits: _stored(limits, _LIMITS))]
    transmit_filter: Array | None = None
    loop: bool
    prefix: Unless[int | tuple[int, ...]] = None
    window: Unless[int] = None
    converter: Unless[bool] = None
    train: Unless[bool] = None
    pri: float | None = None


class _Frame(_Stored):
    roles: Array
    pilots: Array
    amplitude_limit: float | None = None
    name: str = ""
    payload: PayloadFacts | None = None


class _Solver(_Stored):
    name: str
    settings: dict[str, bool | int | float | str | None]


class _Namespace(_Stored):
    model_config = ConfigDict(alias_generator=lambda name: f"lowcrest:{name}", populate_by_name=True)

    version: Annotated[int, Field(ge=1, le=VERSION)]
    symbols: Array
    ideal: Array | None = None
    receive_filter: Array | None = None
    batch: list[PositiveInt] | None = None
    overlap: PositiveInt | None = None
    problem: _Problem
    frame: _Frame | None = None
    solver: _Solver
    seed: NonNegativeInt
    status: list[str]
    iterations: Array
    default_share: Array | None = None


@dataclasses.dataclass(frozen=True)
class StoredDesign:
    """What the metadata holds. A long payload's keeps the cells of only its first frame, or train.

    Attributes:
        result: The whole design, or that first part.
        status, iterations: For every pulse of the recording.
        overlap: The samples that each pulse shares with the next. Before version 3, frames shared none.
    """

    result: Result
    status: PerPulse
    iterations: PerPulse
    overlap: int = 0

    @property
    def batch(self) -> tuple[int, ...]:
        """The shape in which the recording's pulses lie end to end."""
        return np.shape(self.status)

    @property
    def period(self) -> int:
        """The samples from the start of one pulse to that of the next."""
        return transmitter(self.result.problem).size - self.overlap

    @property
    def size(self) -> int:
        """The samples of the recording."""
        return math.prod(self.batch) * self.period + self.overlap

    @property
    def is_whole(self) -> bool:
        return self.batch == self.result.waveform.symbols.shape[:-2]


def to_fields(design: StoredDesign) -> dict[str, Any]:
    """The namespace's fields of the global object, in the lowest version that can hold them."""
    result, batch = design.result, None if design.is_whole else design.batch
    solver, problem, frame = result.solver, _Problem.model_validate(result.problem), _stored_frame(result.problem)
    settings = {name: np.asarray(value).item() for name, value in solver._settings().items()}
    code = payload_code(result.problem)
    version = max(
        least_version(problem.limits, 4 if isinstance(problem.limits.evm, Mapping) else 1),
        least_version(solver, solver._since),
        2 if any([batch, frame, problem.prefix, problem.window, problem.converter, problem.train]) else 1,
        3 if design.overlap or (code and mapping_standard(code)) else 1,
    )
    namespace = _Namespace(
        version=version,
        symbols=result.waveform.symbols,
        ideal=result.problem.symbols if moves_data(problem.limits) else None,
        receive_filter=result.receive_filter,
        batch=None if batch is None else list(batch),
        overlap=design.overlap or None,
        problem=problem,
        frame=frame,
        solver=_Solver(name=solver.name, settings=settings),
        seed=result.seed,
        status=np.ravel(design.status).tolist(),
        iterations=design.iterations,
        default_share=result.default_share,
    )
    return namespace.model_dump(mode="json", by_alias=True, exclude_none=True)


def from_fields(fields: dict[str, Any]) -> StoredDesign:
    """The design that `to_fields` stored, apart from any history."""
    require_known_version(fields.get("lowcrest:version"), VERSION, "recording")
    stored = validated(_Namespace, fields)
    limits = stored.problem.limits
    ideal = stored.symbols if stored.ideal is None else stored.ideal
    if np.shape(ideal) != np.shape(stored.symbols) or moves_data(limits) != (stored.ideal is not None):
        raise InputError("lowcrest:ideal does not suit lowcrest:symbols and the EVM budget. The metadata is damaged.")
    problem = Problem(ideal, **{name: value for name, value in stored.problem if value is not None})
    if stored.frame:
        problem = dataclasses.replace(problem, frame=_loaded_frame(stored.frame, problem))
    batch = problem.symbols.shape[:-2] if stored.batch is None else tuple(stored.batch)
    if len(stored.status) != math.prod(batch):
        raise InputError("lowcrest:status needs one entry for each pulse. The metadata is damaged.")
    if stored.batch is not None and (batch[1:], batch) != (problem.symbols.shape[:-2], np.shape(stored.iterations)):
        raise InputError("lowcrest:batch does not suit lowcrest:symbols. The metadata is damaged.")
    if stored.overlap not in (None, problem.window * problem.oversampling):
        raise InputError("lowcrest:overlap is not the length of the window's ramp. The metadata is damaged.")
    status: Any = np.reshape(stored.status, batch) if batch else stored.status[0]
    result = Result(
        problem=problem,
        solver=solver_named(stored.solver.name, **stored.solver.settings),
        seed=stored.seed,
        waveform=waveform_of(problem, stored.symbols),
        status=status[0] if stored.batch else status,
        iterations=stored.iterations[0] if stored.batch else stored.iterations,
        default_share=stored.default_share,
    )
    return StoredDesign(
        with_filter(result, _loaded_filter(stored.receive_filter, problem)),
        status,
        stored.iterations,
        stored.overlap or 0,
    )


def _loaded_filter(taps: Any, problem: Problem) -> ComplexArray | None:
    limit = filter_limit(problem)
    shape = limit and (*problem.symbols.shape[:-2], tap_count(limit.filter_length, transmitted_grid(problem)))
    if shape != (None if taps is None else np.shape(taps)) or (
        limit and not (np.isfinite(taps).all() and taps.any(-1).all())
    ):
        raise InputError(
            "lowcrest:receive_filter does not suit the cells and the sidelobe limit. The metadata is damaged."
        )
    return None if taps is None else np.asarray(taps, dtype=np.complex128)


def _stored_frame(problem: Problem) -> _Frame | None:
    """The problem's frame, if it says more than the cells do and still describes them."""
    frame = problem.frame
    if not (isinstance(frame, Frame) and _suits(frame, problem)):
        return None
    if not (frame.payload or frame.name) and frame == implied_frame(problem):
        return None
    kept = {name: getattr(frame, name) for name in ("roles", "amplitude_limit", "name", "payload")}
    return _Frame(pilots=frame.pilots[frame.roles == Role.PILOT], **kept)


def _loaded_frame(stored: _Frame, problem: Problem) -> Frame:
    roles, shape = np.asarray(stored.roles), problem.symbols.shape[-2:]
    damaged = InputError("lowcrest:frame does not suit the cells. The metadata is damaged.")
    if (roles.shape, roles.dtype.name) != (shape, "uint8") or np.shape(stored.pilots) != ((roles == Role.PILOT).sum(),):
        raise damaged
    pilots = np.zeros(shape, dtype=np.complex128)
    pilots[roles == Role.PILOT] = stored.pilots
    timing = {name: getattr(problem, name) for name in ("carrier_spacing", "prefix", "window")}
    frame = mapped(roles, pilots, amplitude_limit=stored.amplitude_limit, name=stored.name, **timing)
    if roles.max() > max(Role) or not _suits(frame, problem):
        raise damaged
    return carrying(frame, stored.payload)


def _suits(frame: Frame, problem: Problem) -> bool:
    """Whether `frame` describes the problem's cells. A copy of a problem with other cells keeps its old frame."""
    if frame.roles.shape != problem.symbols.shape[-2:] or (problem.reserved != frame.reserved_mask).any():
        return False
    return bool(((problem.symbols == frame.pilots) | frame.data_mask).all())
