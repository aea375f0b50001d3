"""A mismatched filter for a design or a recording: its figures beside the matched filter's, and its file."""

import math
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from lowcrest._base.errors import InputError
from lowcrest._base.types import ComplexArray, Progress
from lowcrest._files.source import about
from lowcrest._files.tables.load import load_table
from lowcrest._problem.checks import filter_limit
from lowcrest._problem.limits.filtered import filter_loss_db
from lowcrest._problem.problem import transmitter
from lowcrest._receive.radar.mismatched import USUAL_LOSS_DB, mismatched_filter, usual_beyond
from lowcrest._results.result import Result
from lowcrest._signal.analysis.pulses import one_pulse
from lowcrest._signal.analysis.receive_filter import peak_sample
from lowcrest._signal.analysis.sidelobes import RangeResponse, range_response

_SUFFIXES = (".csv", ".txt", ".npy", ".mat")
_HIDDEN_DB = 3


@dataclass(frozen=True, kw_only=True, eq=False)
class Mismatch:
    """Taps whose output peaks at 1, in its sample `delay`, and the output of either filter.

    A burst has a row of taps for each pulse, and the figures of the pulse with the highest sidelobe.
    """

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

    A design's own receive filters are the answer if nothing else is asked, and otherwise give the defaults.
    """
    problem, taps, notes = None, None, []
    batch = source.waveform.symbols.shape[:-2] if isinstance(source, Result) else source.shape[:-1]
    count = math.prod(batch)
    if isinstance(source, Result):
        problem, own, limit = source.problem, source.receive_filter, filter_limit(source.problem)
        source = transmitter(problem)(source.waveform.symbols)
        if own is not None and (beyond, loss_db, length) == (None, None, None):
            taps = own.reshape(count, -1)
            notes.append(
                "This is the filter that the pulse was designed with. --loss, --beyond or --length makes another."
            )
        elif problem.loop:
            notes.append("The design is a loop. The filter and its figures are for one period, sent alone.")
        elif own is not None and limit:
            loss_db, length = limit.loss_db if loss_db is None else loss_db, own.size if length is None else length
    if taps is None and count > 1:
        raise InputError(f"A filter fits one pulse, and there are {count:,}. Choose one, as in --pulse 0.")
    beyond = usual_beyond(source, sample_rate, problem) if beyond is None else beyond
    is_periodic = bool(taps is not None and problem and problem.loop)
    if taps is None:
        loss_db = USUAL_LOSS_DB if loss_db is None else loss_db
        taps = mismatched_filter(source, sample_rate, beyond=beyond, loss_db=loss_db, length=length, progress=progress)
    pulses, rows, worst = source.reshape(count, -1), taps.reshape(count, -1), 0
    if count > 1:
        lobes = (
            range_response(one_pulse(x), sample_rate, is_periodic, beyond, taps=h, drawn=False).peak_sidelobe_db
            for x, h in zip(pulses, rows, strict=True)
        )
        worst = int(np.argmax(list(lobes)))
        notes = [f"These are the {count:,} filters of the design. The figures are those of the worst, pulse {worst}."]
    response = partial(range_response, one_pulse(pulses[worst]), sample_rate, is_periodic)
    matched, mismatched = response(beyond), response(beyond, taps=rows[worst])
    inner_db = response(taps=rows[worst]).peak_sidelobe_db
    if inner_db > mismatched.peak_sidelobe_db + _HIDDEN_DB:
        notes.append(f"A lobe of {inner_db:.1f} dB lies nearer than the sidelobes that count. Lower --beyond for it.")
    return Mismatch(
        taps=rows if count > 1 else rows[0],
        loss_db=float(filter_loss_db(pulses[worst], rows[worst])),
        delay=peak_sample(pulses.shape[1], rows.shape[1]),
        matched=matched,
        mismatched=mismatched,
        notes=tuple(notes),
    )


def check_taps_path(path: Path) -> None:
    """Refuse now, before any long work, a suffix that `write_taps` does not know."""
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"Cannot tell a format for taps from {path.name!r}. End the name in {', '.join(_SUFFIXES)}.")


def write_taps(path: Path, taps: ComplexArray) -> None:
    """Write what `read_filters` reads back exactly. `path` should be a draft from `atomic.writing`.

    Text has a line for each tap, and for each pulse a column of real and one of imaginary parts.
    """
    with path.open("wb") as file:
        if path.suffix.lower() == ".npy":
            np.save(file, taps)
        elif path.suffix.lower() == ".mat":
            from scipy.io import savemat  # Slow to import.

            savemat(file, {"taps": taps})
        else:
            columns = np.ascontiguousarray(np.atleast_2d(taps).T)
            names = [f"real {n},imag {n}" for n in range(len(taps))] if taps.ndim > 1 else ["real,imag"]
            np.savetxt(file, columns.view(np.float64), "%.17g", ",", header=",".join(names), comments="")


def read_filters(path: Path) -> tuple[ComplexArray, tuple[str, ...]]:
    """One filter, or a row for each of several complex ones, and any notes on the reading."""
    with about(path):
        table = load_table(path, "taps")
        values = table.finite()
        if values.ndim != 2 or min(values.shape) == 1 or not values.imag.any():
            return table.vector("taps"), table.notes
        return values.T if table.lines and len(values) > values.shape[1] else values, table.notes
