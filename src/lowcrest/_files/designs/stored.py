"""The design that a SigMF recording's metadata holds, checked against the recording's samples."""

import dataclasses
import math
from typing import Any

import numpy as np

from lowcrest._base.errors import InputError
from lowcrest._base.sizes import MAX_PULSE_SAMPLES, require_size
from lowcrest._base.types import ComplexArray, PerPulse
from lowcrest._files.designs.namespace import StoredDesign, from_fields
from lowcrest._files.recordings.recording import Recording
from lowcrest._problem.frames.frame import frame_of
from lowcrest._problem.frames.payload import nearest_words
from lowcrest._problem.joins import joined, joined_cells
from lowcrest._problem.limits.limits import moves_data
from lowcrest._problem.problem import default_share, payload_code, transmitter, waveform_of
from lowcrest._results.result import Result
from lowcrest._signal.codes import constellation


def with_design(recording: Recording, fields: dict[str, Any], datatype: str, *, all_cells: bool) -> Recording:
    """`recording` with the design in the `fields` of the lowcrest namespace.

    A long payload gives only its first frame, which needs no samples, unless `all_cells` are asked for.
    """
    stored = from_fields(fields)
    if not math.isclose(recording.sample_rate, rate := stored.result.waveform.sample_rate, rel_tol=1e-9):
        raise InputError(
            f"core:sample_rate is {recording.sample_rate or None}, but the design's is {rate}. Restore it; "
            "lowcrest export --sample-rate makes the pulse at another rate."
        )
    design = None
    if stored.is_whole or all_cells:
        require_size("The samples of the design", recording.size, MAX_PULSE_SAMPLES, "The recording is damaged.")
        design = _recorded_design(stored, recording.read(), datatype)
    return dataclasses.replace(recording, design=design, first_design=design or stored.result, overlap=stored.overlap)


def _recorded_design(design: StoredDesign, samples: ComplexArray, datatype: str) -> Result:
    """The whole of a stored design, after checking that it describes `samples`."""
    result, chain = design.result, transmitter(design.result.problem)
    if not design.is_whole and samples.size == design.size:
        problem = result.problem
        cells = joined_cells(chain, samples, design.overlap).reshape(*design.batch, *chain.shape)
        frame, code = frame_of(problem), payload_code(problem)
        is_data = frame.data_mask if frame else problem.symbols != 0
        sent = ideal = np.where(problem.reserved | is_data, cells, problem.symbols)
        if code and moves_data(problem.limits):
            ideal = np.where(is_data, constellation(code)[nearest_words(sent, code)], sent)
        result = with_cells(result, ideal, sent, design.status, design.iterations)
    expected = joined(result.waveform.samples.reshape(-1, chain.size), design.period)
    if samples.size != expected.size or abs(samples - expected).max() > 1e-5 * abs(expected).max():
        raise InputError(
            f"The {samples.size:,} samples of type {datatype} are not those of the recorded cells. "
            "The recording is mislabelled or was edited: design or copy it again."
        )
    return result


def with_cells(like: Result, ideal: ComplexArray, sent: ComplexArray, status: PerPulse, iterations: PerPulse) -> Result:
    """A copy of `like` with the cells, status and iterations of other frames of the same design."""
    reserved = like.problem.reserved.reshape(-1, *ideal.shape[-2:])[0]
    problem = dataclasses.replace(like.problem, symbols=ideal, reserved=reserved)
    share = None if like.default_share is None else default_share(problem)
    outcome = {"status": status, "iterations": iterations, "default_share": share, "history": None}
    return dataclasses.replace(like, problem=problem, waveform=waveform_of(problem, sent), **outcome)
