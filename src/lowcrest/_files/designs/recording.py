"""A design as a SigMF recording. docs/lowcrest.sigmf-ext.md describes the namespace."""

import dataclasses
import hashlib
import math
from collections.abc import Iterable
from pathlib import Path

import numpy as np

import lowcrest
from lowcrest._base.atomic import writing
from lowcrest._base.errors import InputError
from lowcrest._base.sizes import MAX_PULSE_SAMPLES, require_size
from lowcrest._base.types import ComplexArray, PerPulse
from lowcrest._files.designs.namespace import StoredDesign, to_fields
from lowcrest._files.designs.stored import with_cells
from lowcrest._files.recordings.sigmf import MAX_META_BYTES, is_archive, pair_paths, read_design
from lowcrest._files.source import FilePath, about, user_path
from lowcrest._problem.constellations import is_decodable
from lowcrest._problem.frames.frame import frame_of, frames_needed
from lowcrest._problem.joins import frame_overlap, joined
from lowcrest._problem.limits.limits import moves_data
from lowcrest._problem.problem import Problem, transmitted_grid, transmitter, waveform_of
from lowcrest._results.result import Result, with_filter

_MAX_RATE = 1e12
"""SigMF's schema allows no higher sample rate."""

_MOST_KEPT_CELLS, _MOST_KEPT_PULSES = 2**18, 2**10
"""A batch that is written in parts keeps all its cells in the metadata only up to this many cells and pulses."""

_MOST_IDEAL_CELLS = 2**22
"""The most cells in a payload whose ideal cells cannot be read from its samples. A longer one is refused."""


def save_recording(result: Result, path: FilePath, *, description: str = "", overwrite: bool = False) -> Path:
    """Write a design as a SigMF recording.

    It writes `path`.sigmf-data and `path`.sigmf-meta, and returns the second's path. The data is the pulse before any
    filter, unscaled, as 32-bit floats; a batch or a train lies end to end, and frames overlap by their window's ramp.
    The metadata holds the problem, frame, solver, seed and cells exactly. The same result always gives the same bytes.

    >>> import tempfile
    >>> result = lc.design(lc.Problem([[0, 0, 1, 1, 0, 0]], [0, 1, 4, 5]), solver=lc.TRCVE())
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     lc.save_recording(result, f"{folder}/pulse").name
    'pulse.sigmf-meta'
    """
    write_recording([result], paths := recording_paths(path, result.problem), description, overwrite=overwrite)
    return paths[0]


def write_recording(parts: Iterable[Result], paths: tuple[Path, Path], description: str, *, overwrite: bool) -> None:
    """Write one result; or, as they come, the parts of a batch that is cut along its first axis.

    The metadata of a long batch keeps only the first part's cells, if the others can be read from the samples.
    """
    checksum, held, status, iterations = hashlib.sha512(), list[Result](), [], []
    ramp = np.zeros(0, dtype=np.complex128)  # The end of the last frame so far, which the next one overlaps.
    with writing(*paths, overwrite=overwrite) as (meta, data), data.open("wb") as file:

        def write(samples: ComplexArray) -> None:
            checksum.update(stored := samples.astype("<c8").tobytes())
            file.write(stored)

        for part in parts:
            if not 1e-30 < (peak := abs(part.waveform.samples).max()) < 1e38:
                raise InputError(f"The pulse's peak of {peak:g} is beyond 32-bit floats. Scale the cells towards 1.")
            size, overlap = part.waveform.samples.shape[-1], frame_overlap(part.problem)
            samples = joined(part.waveform.samples.reshape(-1, size), size - overlap)
            samples[: ramp.size] += ramp
            whole, ramp = np.split(samples, [samples.size - overlap])
            write(whole)
            status.append(part.status)
            iterations.append(part.iterations)
            if len(held) == len(status) - 1:
                light = dataclasses.replace(part, waveform=waveform_of(part.problem, part.waveform.symbols))
                held.append(with_filter(light, part.receive_filter))
                cells, pulses = sum(each.problem.symbols.size for each in held), sum(map(np.size, status))
                if (cells > _MOST_KEPT_CELLS or pulses > _MOST_KEPT_PULSES) and _samples_tell_cells(part.problem):
                    held = held[:1]
        write(ramp)
        design = StoredDesign(held[0], status[0], iterations[0])
        if len(status) > 1:
            design = _gathered(held, np.concatenate(status), np.concatenate(iterations), len(held) == len(status))
        design = dataclasses.replace(design, overlap=ramp.size if math.prod(design.batch) > 1 else 0)
        meta.write_bytes(_metadata(design, checksum.hexdigest(), description))


def _gathered(held: list[Result], status: PerPulse, iterations: PerPulse, is_whole: bool) -> StoredDesign:
    ideal = np.concatenate([part.problem.symbols for part in held])
    sent, kept = np.concatenate([part.waveform.symbols for part in held]), slice(None) if is_whole else 0
    result = with_cells(held[0], ideal[kept], sent[kept], status[kept], iterations[kept])
    filters = [part.receive_filter for part in held if part.receive_filter is not None]
    return StoredDesign(with_filter(result, np.concatenate(filters)[kept] if filters else None), status, iterations)


def _samples_tell_cells(problem: Problem) -> bool:
    """Whether the ideal cells can be read from the samples, as the sent ones always can."""
    return not moves_data(problem.limits) or is_decodable(problem)


def _metadata(design: StoredDesign, sha512: str, description: str) -> bytes:
    from sigmf import SigMFFile

    problem, fields = design.result.problem, to_fields(design)
    info = {
        "core:datatype": "cf32_le",
        "core:sample_rate": design.result.waveform.sample_rate,
        "core:sha512": sha512,
        "core:recorder": f"lowcrest {lowcrest.__version__}",
        "core:extensions": [{"name": "lowcrest", "version": f"{fields['lowcrest:version']}.0.0", "optional": True}],
        **({"core:description": description} if description else {}),
        **fields,
    }
    low, high = transmitted_grid(problem).band
    size, label = (transmitter(problem).size, "pulse") if design.is_whole else (design.size, "frames")
    band = {"core:freq_lower_edge": low, "core:freq_upper_edge": high}
    pulses = [
        {"core:sample_start": start, "core:sample_count": size, "core:label": label, **band}
        for start in range(0, design.size - size + 1, design.period)
    ]
    recording = SigMFFile({"global": info, "captures": [{"core:sample_start": 0}], "annotations": pulses})
    metadata = f"{recording.dumps()}\n".encode()
    require_size("The bytes of metadata", len(metadata), MAX_META_BYTES, "Save fewer cells at a time.")
    return metadata


def load_recording(path: FilePath) -> Result:
    """Read a design from its SigMF recording. Its cells come back bit for bit, and no solver is run.

    The cells of a long payload's frames are read from the samples instead, to single precision.

    >>> import tempfile
    >>> result = lc.design(lc.Problem([[0, 0, 1, 1, 0, 0]], [0, 1, 4, 5]), solver=lc.TRCVE())
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     again = lc.load_recording(lc.save_recording(result, f"{folder}/pulse"))
    >>> np.array_equal(again.waveform.samples, result.waveform.samples), again.solver == result.solver
    (True, True)
    """
    with about(path):
        if not (design := read_design(user_path(path))):
            raise InputError("lowcrest did not write this recording, so it holds no design. Use read_samples.")
        return design


def recording_paths(path: FilePath, problem: Problem) -> tuple[Path, Path]:
    """The files that would record a design of `problem`, if a recording can hold it."""
    named = user_path(path)
    if is_archive(named) or named.name in ("", "..") or str(path).endswith("/"):
        raise InputError(f"{path} names an archive or a folder. Give the recording a plain name, such as pulse.")
    if problem.limits.custom:
        raise InputError("A recording cannot hold custom limits, which are code. Export the pulse instead.")
    if problem.sample_rate > _MAX_RATE:
        raise InputError(f"SigMF holds sample rates up to {_MAX_RATE:g} Hz, not {problem.sample_rate:g}. Lower it.")
    samples = math.prod(problem.symbols.shape[:-2]) * transmitter(problem).size
    require_size("The samples of the recording", samples, MAX_PULSE_SAMPLES, "Save fewer pulses at a time.")
    if (frame := frame_of(problem)) and frame.payload and not _samples_tell_cells(problem):
        count = frames_needed(frame, frame.payload)
        mend = "Split the payload; or send it as bytes with the default peak_evm, whose ideal cells the samples tell."
        require_size("The ideal cells to record", count * frame.roles.size, _MOST_IDEAL_CELLS, mend)
        require_size("The samples of the recording", count * transmitter(problem).size, MAX_PULSE_SAMPLES, mend)
    return pair_paths(named)
