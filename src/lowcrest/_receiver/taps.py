"""A mismatched filter for a design or a recording: its figures beside the matched filter's, and its file."""

import math
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from lowcrest._analysis.pulses import one_pulse
from lowcrest._analysis.sidelobes import RangeResponse, range_response
from lowcrest._errors import InputError
from lowcrest._limits.receive_filter import peak_sample
from lowcrest._model.checks import filter_limit
from lowcrest._model.problem import transmitter
from lowcrest._model.result import Result
from lowcrest._receiver.mismatched import USUAL_LOSS_DB, mismatched_filter, usual_beyond
from lowcrest._signal.measures import decibels, power
from lowcrest._types import ComplexArray, Progress

_SUFFIXES = (".csv", ".txt", ".npy", ".mat")
_HIDDEN_DB = 3


@dataclass(frozen=True, kw_only=True, eq=False)
class Mismatch:
    """Taps whose output peaks at 1, in its sample `delay`, and the output of either filter."""

    taps: ComplexArray
    loss_db: float
    delay: int
    matched: RangeResponse
    mismatched: RangeResponse
    notes: tuple[str, ...]


def mismatch(
    source: Result | ComplexArray,
    sample_rate: float,
    *,
    beyond: float | None,
    loss_db: float | None,
    length: int | None,
    progress: Progress | None = None,
) -> Mismatch:
    """`mismatched_filter` for samples, or for a design's pulse after its transmit filter.

    A design's own receive filter is the answer if nothing else is asked, and otherwise gives the defaults.
    """
    problem, taps, notes = None, None, []
    batch = source.waveform.symbols.shape[:-2] if isinstance(source, Result) else source.shape[:-1]
    if (count := math.prod(batch)) > 1:
        raise InputError(f"A filter fits one pulse, and there are {count:,}. Choose one, as in --pulse 0.")
    if isinstance(source, Result):
        problem, own, limit = source.problem, source.receive_filter, filter_limit(source.problem)
        source = transmitter(problem)(source.waveform.symbols)
        if own is not None and (beyond, loss_db, length) == (None, None, None):
            taps = own.ravel()
            notes.append(
                "This is the filter that the pulse was designed with. --loss, --beyond or --length makes another."
            )
        elif problem.loop:
            notes.append("The design is a loop. The filter and its figures are for one period, sent alone.")
        elif own is not None and limit:
            loss_db, length = limit.loss_db if loss_db is None else loss_db, own.size if length is None else length
    beyond = usual_beyond(source, sample_rate, problem) if beyond is None else beyond
    is_periodic = bool(taps is not None and problem and problem.loop)
    if taps is None:
        loss_db = USUAL_LOSS_DB if loss_db is None else loss_db
        taps = mismatched_filter(source, sample_rate, beyond=beyond, loss_db=loss_db, length=length, progress=progress)
    response = partial(range_response, one_pulse(source), sample_rate, is_periodic)
    matched, mismatched = response(beyond), response(beyond, taps=taps)
    inner_db = response(taps=taps).peak_sidelobe_db
    if inner_db > mismatched.peak_sidelobe_db + _HIDDEN_DB:
        notes.append(f"A lobe of {inner_db:.1f} dB lies nearer than the sidelobes that count. Lower --beyond for it.")
    return Mismatch(
        taps=taps,
        loss_db=float(decibels(power(source).sum() * power(taps).sum())),
        delay=peak_sample(source.size, taps.size),
        matched=matched,
        mismatched=mismatched,
        notes=tuple(notes),
    )


def check_taps_path(path: Path) -> None:
    """Refuse now, before any long work, a suffix that `write_taps` does not know."""
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"Cannot tell a format for taps from {path.name!r}. End the name in {', '.join(_SUFFIXES)}.")


def write_taps(path: Path, taps: ComplexArray) -> None:
    """Write what `read_taps` reads back exactly. `path` should be a draft from `_atomic.writing`."""
    with path.open("wb") as file:
        if path.suffix.lower() == ".npy":
            np.save(file, taps)
        elif path.suffix.lower() == ".mat":
            from scipy.io import savemat  # Slow to import.

            savemat(file, {"taps": taps})
        else:
            np.savetxt(file, np.column_stack([taps.real, taps.imag]), "%.17g", ",", header="real,imag", comments="")
