"""Whatever a user hands over as a signal: a file, an array, a design, a multisine or a flattened signal."""

import math
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any, Protocol, TypeAlias, runtime_checkable

import numpy as np

from lowcrest._base.errors import InputError, complex_array, finite_number
from lowcrest._base.types import ArrayLike
from lowcrest._base.words import with_prefix
from lowcrest._files.recordings.recording import Recording
from lowcrest._files.recordings.registry import open_recording
from lowcrest._files.source import FilePath, UnsettledError
from lowcrest._files.tables.load import TableOptions
from lowcrest._files.units import hertz
from lowcrest._problem.joins import frame_overlap, joined
from lowcrest._problem.transmission import Transmission
from lowcrest._problem.waveform import Waveform
from lowcrest._results.multisine import Multisine
from lowcrest._results.result import Result


class ReadOptions(TableOptions, total=False):
    """The options of `read_samples` that say how a file is to be read."""

    datatype: str | None
    channel: int | None
    segment: int | None


@runtime_checkable
class Sampled(Protocol):
    """A flattened signal. Its rate is 0 if its frame gave none."""

    @property
    def samples(self) -> ArrayLike: ...
    @property
    def _sample_rate(self) -> float: ...


Design: TypeAlias = Result | Multisine
Source: TypeAlias = Design | Sampled | ArrayLike | FilePath


@contextmanager
def recording_of(source: Source, **reading: Any) -> Iterator[Recording]:
    """A file, read as `reading` says; samples at their `sample_rate`; or a design, as it would be saved."""
    if isinstance(source, str | os.PathLike):
        with open_recording(source, **reading) as recording:
            yield recording
    elif isinstance(source, Result | Multisine):
        _refuse_reading("a design", reading)
        if isinstance(source, Result):
            yield _of_result(source)
        else:
            yield _of_samples(source.samples, source.sample_rate, "a multisine")
    elif isinstance(source, Transmission | Waveform):
        part = "waveform." if isinstance(source, Transmission) else ""
        raise InputError(f"Give the whole result; or this one's {part}samples, with its {part}sample_rate.")
    else:
        given = reading.pop("sample_rate", None)
        kind = "a flattened signal" if isinstance(source, Sampled) else "an array"
        samples, own = (source.samples, source._sample_rate) if isinstance(source, Sampled) else (source, 0.0)
        _refuse_reading(kind, reading)
        if given is None and not own:
            lacking = "The frame gave" if isinstance(source, Sampled) else "An array holds"
            raise InputError(f"{lacking} no sample rate. Give it, as in sample_rate=20e6.")
        rate = own if given is None else finite_number("The sample rate", hertz(given), above=0)
        if own and not math.isclose(rate, own, rel_tol=1e-12):
            raise InputError(f"This signal keeps its frame's rate of {with_prefix(own, 'S/s')}. Drop sample_rate.")
        yield replace(_of_samples(samples, rate, kind), is_array=True)


@contextmanager
def opened(source: Source, rate: float | None, **reading: Any) -> Iterator[Design | Recording]:
    """The design itself, or else the samples, unread. They are at `rate` only if they come with none."""
    with ExitStack() as stack:
        if isinstance(source, Result | Multisine):
            _refuse_reading("a design", reading)
            yield source
        elif isinstance(source, str | os.PathLike):
            try:
                recording = stack.enter_context(open_recording(source, **reading))
            except UnsettledError:
                recording = stack.enter_context(open_recording(source, sample_rate=rate, needs_rate=False, **reading))
            yield recording
        else:
            yield stack.enter_context(recording_of(source, sample_rate=rate, **reading))


def _refuse_reading(kind: str, reading: dict[str, Any]) -> None:
    if given := [name for name, value in reading.items() if value is not None]:
        raise InputError(f"{given[0]} is an option for reading a file, and this is {kind}. Leave it out.")


def _of_result(result: Result) -> Recording:
    samples, overlap = result.waveform.samples, frame_overlap(result.problem)
    rows = samples.reshape(-1, samples.shape[-1])
    recording = _of_samples(joined(rows, rows.shape[1] - overlap), result.problem.sample_rate, "a design")
    return replace(recording, design=result, first_design=result, overlap=overlap if len(rows) > 1 else 0)


def _of_samples(values: ArrayLike, rate: float, kind: str) -> Recording:
    samples, is_real = complex_array("samples", values), not np.iscomplexobj(values)
    if samples.size != max(samples.shape):
        raise InputError(f"The samples have shape {samples.shape}. Give them along one axis.")
    rows = np.ascontiguousarray(samples).reshape(-1, 1).view(np.float64)[:, : 2 - is_real]
    return Recording(
        format=kind,
        size=samples.size,
        fetch=lambda first, count: rows[first : first + count],
        is_real=is_real,
        sample_rate=rate,
    )
