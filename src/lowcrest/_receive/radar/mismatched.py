"""The receive filter with the lowest peak sidelobe for a given loss of SNR: its design, its figures and its file."""

import dataclasses
import math
from functools import partial
from pathlib import Path

import numpy as np
import scipy.fft

from lowcrest._base.errors import InputError, finite_number, number_array, whole_number
from lowcrest._base.types import ArrayLike, ComplexArray, Progress, RealArray
from lowcrest._files.source import about
from lowcrest._files.tables.load import load_table
from lowcrest._problem.checks import filter_limit
from lowcrest._problem.limits.filtered import filter_loss_db
from lowcrest._problem.problem import Problem, transmitter
from lowcrest._results.result import Result
from lowcrest._signal.analysis.pulses import checked_rate, one_pulse
from lowcrest._signal.analysis.receive_filter import (
    QUICK,
    THOROUGH,
    USUAL_LENGTH,
    FilterGoal,
    best_filter,
    check_filter_size,
    checked_loss_db,
    peak_sample,
)
from lowcrest._signal.analysis.sidelobes import range_response
from lowcrest._signal.analysis.spectrum import occupied_bandwidth
from lowcrest._signal.interpolation import advance

USUAL_LOSS_DB = 1.0

_SUFFIXES = (".csv", ".txt", ".npy", ".mat")
_HIDDEN_DB = 3
_OWN_FILTER = "This is the filter that the pulse was designed with. --loss, --beyond or --length makes another."


def mismatched_filter(
    samples: ArrayLike,
    sample_rate: float,
    *,
    beyond: float,
    loss_db: float = USUAL_LOSS_DB,
    length: int | None = None,
    progress: Progress | None = None,
) -> ComplexArray:
    """Design a receive filter with low sidelobes.

    Its taps h minimise max |y(tau)| over |tau| >= `beyond`, where y = np.convolve(x, h) peaks at y(0) = 1. The loss of
    peak SNR against the matched filter, ||x||^2 ||h||^2 / |y(0)|^2, is at most `loss_db`. Sidelobes count between the
    lags too, at zero Doppler. The peak is sample (len(x) + len(h)) // 2 - 1 of y.

    Args:
        samples: x, one pulse as it is transmitted. Samples plus taps may number 2^19.
        sample_rate: In hertz.
        beyond: In seconds. The main lobe may widen up to here; 2 to 3 over the bandwidth is usual.
        loss_db: 0 gives the matched filter.
        length: Of h, at least that of x. The default is three times that.
        progress: Called now and then with the fraction done.

    >>> chirp = np.exp(1j * np.pi * np.arange(-32, 32) ** 2 / 128)  # 10 MHz wide, at 20 MS/s.
    >>> taps = lc.mismatched_filter(chirp, 20e6, beyond=130e-9, loss_db=0.5)
    >>> [round(float(lc.peak_sidelobe_db(chirp, 20e6, beyond=130e-9, taps=h))) for h in (None, taps)]
    [-14, -38]
    """
    goal = _goal(one_pulse(samples), checked_rate(sample_rate), beyond, loss_db, length)
    return best_filter(number_array("samples", samples).ravel().astype(np.complex128), goal, THOROUGH, progress)


def dwell_filters(pulses: ComplexArray, sample_rate: float, beyond: float, progress: Progress | None) -> ComplexArray:
    """The usual filter for each of `pulses` (P, n). All have one main lobe: the mean of those that suit each best.

    A main lobe that changed from pulse to pulse would spread an echo at rest over all the Doppler filters.
    """
    if len(pulses) == 1:
        return mismatched_filter(pulses[0], sample_rate, beyond=beyond, progress=progress)[None]
    goal, found = _goal(pulses[0], sample_rate, beyond, USUAL_LOSS_DB, None), list[ComplexArray]()

    def design_each(goal: FilterGoal) -> ComplexArray:
        for pulse in pulses:
            found.append(best_filter(pulse, goal, QUICK))
            if progress:
                progress(len(found) / (2 * len(pulses)))
        return np.array(found[-len(pulses) :])

    size = scipy.fft.next_fast_len(pulses.shape[1] + goal.length)
    mean = (scipy.fft.fft(pulses, size) * scipy.fft.fft(design_each(goal), size)).mean(0)

    def main_lobe(lags: RealArray) -> ComplexArray:
        whole, fractions = np.divmod(np.round(lags + peak_sample(pulses.shape[1], goal.length), 6), 1)
        distinct, row = np.unique(fractions.round(6), return_inverse=True)
        outputs = scipy.fft.ifft([mean * advance(size, fraction) for fraction in distinct])
        return np.asarray(outputs[row, whole.astype(np.int64)])

    return design_each(dataclasses.replace(goal, main_lobe=main_lobe))


def usual_beyond(pulse: ComplexArray, sample_rate: float, problem: Problem | None) -> float:
    """The delay from which sidelobes count: the design's own, or else 2.5 / B for the B of this resolution."""
    if problem and problem.limits.sidelobes:
        return problem.limits.sidelobes.beyond
    width = range_response(one_pulse(pulse), sample_rate, periodic=False).width
    return min(2.5 * width / 0.886, (pulse.size - 1) / sample_rate)


def _goal(pulse: ComplexArray, rate: float, beyond: float, loss_db: float, length: int | None) -> FilterGoal:
    length = USUAL_LENGTH * pulse.size if length is None else whole_number("length", length)
    if length < pulse.size:
        raise InputError(f"length is {length}, shorter than the pulse. Give at least its {pulse.size} samples.")
    check_filter_size(pulse.size, length)
    loss_db, edge = checked_loss_db("loss_db", loss_db), finite_number("beyond", beyond, above=0) * rate
    if edge > pulse.size - 1 + 1e-6:
        raise InputError(
            f"beyond is {beyond:g} s, past the longest delay of {(pulse.size - 1) / rate:g} s. Give it in seconds."
        )
    # Even a very narrow pulse has faint skirts, which a filter may lift, so every half lag is watched.
    return FilterGoal(
        length=length, edge=edge, loss_db=loss_db, bandwidth=max(float(occupied_bandwidth(pulse, 1)), 1 / 8)
    )


class Mismatch:
    """`mismatched_filter` for samples, or for a design's pulse after its transmit filter, and either filter's output.

    A design's own receive filters are the answer if nothing else is asked, and otherwise give the defaults.
    The output of the `taps` peaks at 1, in its sample `delay`. A train has a row of taps for each pulse, and the
    figures of the pulse with the highest sidelobe.
    """

    def __init__(
        self,
        source: Result | ComplexArray,
        rate: float,
        beyond: float | None,
        loss_db: float | None,
        length: int | None,
        progress: Progress | None = None,
    ) -> None:
        problem, taps, notes = None, None, []
        batch = source.waveform.symbols.shape[:-2] if isinstance(source, Result) else source.shape[:-1]
        count = math.prod(batch)
        if isinstance(source, Result):
            problem, own, limit = source.problem, source.receive_filter, filter_limit(source.problem)
            source = transmitter(problem)(source.waveform.symbols)
            if own is not None and (beyond, loss_db, length) == (None, None, None):
                taps = own.reshape(count, -1)
                notes.append(_OWN_FILTER)
            elif problem.loop:
                notes.append("The design is a loop. The filter and its figures are for one period, sent alone.")
            elif own is not None and limit:
                loss_db, length = limit.loss_db if loss_db is None else loss_db, own.size if length is None else length
        if taps is None and count > 1:
            raise InputError(f"A filter fits one pulse, and there are {count:,}. Choose one, as in --pulse 0.")
        beyond = usual_beyond(source, rate, problem) if beyond is None else beyond
        is_periodic = bool(taps is not None and problem and problem.loop)
        if taps is None:
            loss_db = USUAL_LOSS_DB if loss_db is None else loss_db
            taps = mismatched_filter(source, rate, beyond=beyond, loss_db=loss_db, length=length, progress=progress)
        pulses, rows, worst = source.reshape(count, -1), taps.reshape(count, -1), 0
        if count > 1:
            lobes = (
                range_response(one_pulse(x), rate, is_periodic, beyond, taps=h, drawn=False).peak_sidelobe_db
                for x, h in zip(pulses, rows, strict=True)
            )
            worst = int(np.argmax(list(lobes)))
            notes = [
                f"These are the {count:,} filters of the design. The figures are those of the worst, pulse {worst}."
            ]
        response = partial(range_response, one_pulse(pulses[worst]), rate, is_periodic)
        self.matched, self.mismatched = response(beyond), response(beyond, taps=rows[worst])
        inner_db = response(taps=rows[worst]).peak_sidelobe_db
        if inner_db > self.mismatched.peak_sidelobe_db + _HIDDEN_DB:
            notes.append(
                f"A lobe of {inner_db:.1f} dB lies nearer than the sidelobes that count. Lower --beyond for it."
            )
        self.taps, self.notes = rows if count > 1 else rows[0], notes
        self.loss_db = float(filter_loss_db(pulses[worst], rows[worst]))
        self.delay = peak_sample(pulses.shape[1], rows.shape[1])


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
