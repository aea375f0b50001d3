"""Whatever a user hands over as a signal, as a `Recording`."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from lowcrest._base.errors import InputError, complex_array, finite_number
from lowcrest._base.types import ArrayLike
from lowcrest._files.recordings.recording import Recording
from lowcrest._files.recordings.registry import open_recording
from lowcrest._files.source import FilePath
from lowcrest._files.units import hertz
from lowcrest._jobs.multisine.result import Multisine
from lowcrest._problem.joins import frame_overlap, joined
from lowcrest._problem.transmission import Transmission
from lowcrest._problem.waveform import Waveform
from lowcrest._results.result import Result


@contextmanager
def recording_of(source: FilePath | ArrayLike | Result | Multisine, **reading: Any) -> Iterator[Recording]:
    """A file, read as `reading` says; samples at their `sample_rate`; or a design, as it would be saved."""
    if isinstance(source, str | os.PathLike):
        with open_recording(source, **reading) as recording:
            yield recording
        return
    is_design = isinstance(source, Result | Multisine)
    rate = None if is_design else reading.pop("sample_rate", None)
    if given := [name for name, value in reading.items() if value is not None]:
        kind = "a design" if is_design else "an array"
        raise InputError(f"{given[0]} is an option for reading a file, and this is {kind}. Leave it out.")
    if isinstance(source, Result):
        yield _of_result(source)
    elif isinstance(source, Multisine):
        yield _of_samples(source.samples, source.sample_rate, "a multisine")
    elif isinstance(source, Transmission | Waveform):
        part = "waveform." * isinstance(source, Transmission)
        raise InputError(f"Give the whole result; or this one's {part}samples, with its {part}sample_rate.")
    elif rate is None:
        raise InputError("An array holds no sample rate. Give it, as in sample_rate=20e6.")
    else:
        rate = finite_number("The sample rate", hertz(rate), above=0)
        yield replace(_of_samples(source, rate, "an array"), is_array=True)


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
