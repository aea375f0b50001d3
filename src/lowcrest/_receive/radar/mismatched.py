"""The receive filter with the lowest peak sidelobe for a given loss of SNR, for any pulse."""

import dataclasses

import numpy as np
import scipy.fft

from lowcrest._base.errors import InputError, finite_number, number_array, whole_number
from lowcrest._base.types import ArrayLike, ComplexArray, Progress, RealArray
from lowcrest._problem.problem import Problem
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


def mismatched_filter(
    samples: ArrayLike,
    sample_rate: float,
    *,
    beyond: float,
    loss_db: float = USUAL_LOSS_DB,
    length: int | None = None,
    progress: Progress | None = None,
) -> ComplexArray:
    """The taps h that minimise max |y(tau)| over |tau| >= `beyond`, where y = np.convolve(x, h) peaks at y(0) = 1.

    The loss of peak SNR against the matched filter, ||x||^2 ||h||^2 / |y(0)|^2, is at most `loss_db`. Sidelobes count
    between the lags too, at zero Doppler. The peak is sample (len(x) + len(h)) // 2 - 1 of y.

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


def burst_filters(pulses: ComplexArray, sample_rate: float, beyond: float, progress: Progress | None) -> ComplexArray:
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
