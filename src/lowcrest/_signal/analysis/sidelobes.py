"""The main lobe and the sidelobes of the zero-Doppler cut, between the lags too; and a train's at any Doppler."""

import functools
import math
from dataclasses import dataclass

import numpy as np
import scipy.fft

from lowcrest._base.errors import InputError, complex_array, finite_number
from lowcrest._base.types import ArrayLike, ComplexArray, PerPulse, RealArray
from lowcrest._signal.analysis.lobes import at_half_lags, highest_between, sidelobe_levels
from lowcrest._signal.analysis.pulses import checked_rate, each_pulse, one_pulse, real_array
from lowcrest._signal.interpolation import advance, sinc_taps
from lowcrest._signal.measures import decibels, power, unit_scale
from lowcrest._signal.transmitter import wrapped_taps

SPEED_OF_LIGHT = 299_792_458.0

_HIGHEST_SOUND = 1e6
"""A carrier below so many hertz is more likely a sonar's than a radar's."""

_NARROW = 32
"""A main lobe that ends within this many samples is traced between them, in as many steps to each."""

_REACH = 8 * _NARROW
"""Lags on each side from which it is interpolated."""

_SHOULDER = 0.1
"""A fall that slows to this fraction of its steepest, and then steepens again, has left the main lobe."""

_CODE_VALUES = 4
_REPEAT_WIDTHS, _REPEAT_MATCH = 4, 0.7

_SILENCE = 1024
"""Lags of padding, after which a short pulse's correlation no longer feels that an FFT is circular."""

_STEPS_IN_WIDTH = 6
"""Points in the main lobe's width at half power, which are enough to tell its energy from that of the sidelobes."""

_TRACED = 2**17
"""Points of a whole response: up to `_NARROW` to a lag, and at least 2, which hold all of its energy."""

_DOPPLERS = (9, 41)
"""The fewest and the most Doppler shifts that are measured by default."""

_WORK = 2**23
"""Within those bounds, the number of Doppler shifts times the samples of the train."""


@dataclass(frozen=True, eq=False)
class RangeResponse:
    """The output r of a pulse's receive filter, split into main lobe and sidelobes."""

    levels: RealArray
    """|r|^2 over its peak, on and between the lags, rising from the most negative."""
    delays: RealArray
    """The delay of each level, in seconds."""
    width: float
    """The main lobe's width at half power, in seconds."""
    edge: float
    """The delay at which the sidelobes begin, in seconds."""
    peak_sidelobe_db: float
    integrated_sidelobe_db: float

    def resolution_at(self, propagation_speed: float) -> float:
        """The range resolution in metres."""
        return propagation_speed * self.width / 2

    @property
    def repeat(self) -> float | None:
        """The delay of the highest far sidelobe, if the pulse matches itself there nearly wherever the two overlap."""
        far = np.flatnonzero(self.delays > _REPEAT_WIDTHS * self.width)
        if not far.size:
            return None
        place = far[self.levels[far].argmax()]
        overlap = max(1 - self.delays[place] / self.delays[-1], 0.5)
        return float(self.delays[place]) if self.levels[place] > _REPEAT_MATCH * overlap**2 else None


def sound_notes(carrier: float | None, propagation_speed: float) -> list[str]:
    """A warning if what seems to be sound is given the speed of light."""
    if not carrier or carrier >= _HIGHEST_SOUND or propagation_speed != SPEED_OF_LIGHT:
        return []
    return [
        "Ranges and speeds are for radio waves. For sound, give its speed, as in --propagation-speed 343m/s "
        "(propagation_speed=)."
    ]


def peak_sidelobe_db(
    samples: ArrayLike,
    sample_rate: float = 1.0,
    *,
    beyond: float | None = None,
    periodic: bool = False,
    taps: ArrayLike | None = None,
    between: bool | None = None,
) -> PerPulse:
    """The highest range sidelobe, relative to the peak.

    It is 10 log10(max |r(tau)|^2 / |r(0)|^2) over the sidelobes of the autocorrelation r, on both sides. The sidelobes
    begin at the first minimum or flat shoulder below half power, or at `beyond` seconds if that is given. A pulse that
    has none gives -inf. `periodic` correlates circularly. With `taps`, r is the output of that receive filter instead,
    and tau counts from its peak.

    The samples stand for what an ideal converter makes of them, so r counts between the lags too. Samples that
    take at most four values besides zero, such as a Barker code, stand for rectangular chips, whose sidelobes peak on
    the lags, unless there are `taps`. `between` overrules that choice.

    >>> chirp = np.exp(1j * np.pi * np.arange(-200, 200) ** 2 / 440)  # Sampled at 1.1 times its bandwidth.
    >>> barker = [1, 1, 1, 1, 1, -1, -1, 1, 1, -1, 1, -1, 1]
    >>> round(float(lc.peak_sidelobe_db(chirp)), 1), round(float(lc.peak_sidelobe_db(barker)), 2)
    (-13.2, -22.28)
    """
    return each_pulse(
        samples, lambda x: range_response(x, sample_rate, periodic, beyond, taps=taps, between=between).peak_sidelobe_db
    )


def integrated_sidelobe_db(
    samples: ArrayLike,
    sample_rate: float = 1.0,
    *,
    beyond: float | None = None,
    periodic: bool = False,
    taps: ArrayLike | None = None,
    between: bool | None = None,
) -> PerPulse:
    """The sidelobes' energy over the main lobe's, in dB. Both sides count. See `peak_sidelobe_db`.

    >>> round(float(lc.integrated_sidelobe_db([1, 1, -1])), 2)  # 2 / 9.
    -6.53
    """

    def measure(pulse: ComplexArray) -> float:
        return range_response(pulse, sample_rate, periodic, beyond, taps=taps, between=between).integrated_sidelobe_db

    return each_pulse(samples, measure)


def range_resolution(
    samples: ArrayLike,
    sample_rate: float,
    *,
    periodic: bool = False,
    taps: ArrayLike | None = None,
    propagation_speed: float = SPEED_OF_LIGHT,
) -> PerPulse:
    """The range resolution in metres.

    It is c w / 2, where w is the full width at half power of the autocorrelation, or of the output of `taps`. A flat
    spectrum of bandwidth B has w = 0.886 / B. c is the `propagation_speed`, in metres a second.

    >>> round(float(lc.range_resolution([0, 1, 0], 150e6)), 2)
    0.89
    """
    speed = finite_number("propagation_speed", propagation_speed, above=0)
    return each_pulse(samples, lambda x: range_response(x, sample_rate, periodic, taps=taps).resolution_at(speed))


def range_response(
    pulse: ComplexArray,
    sample_rate: float,
    periodic: bool,
    beyond: float | None = None,
    *,
    taps: ArrayLike | None = None,
    between: bool | None = None,
    drawn: bool = True,
) -> RangeResponse:
    """The response of a pulse that `one_pulse` has checked, or of the coherent sum of a train (P, n).

    A response that is not to be `drawn` is traced only as finely as its figures need, which is much quicker.
    """
    rate = checked_rate(sample_rate)
    between = (taps is not None or not is_code(pulse)) if between is None else between
    spectrum, before, after = _output_spectrum(pulse, periodic, taps, between)
    halves = at_half_lags(spectrum)
    circle = halves[::2]
    late = _main_lobe(circle, after, periodic)
    early = late if taps is None else _main_lobe(np.roll(circle[::-1], 1), before, periodic)
    width, edges = late[0] + early[0], (early[1], late[1])
    if beyond is not None:
        edges = (finite_number("beyond", beyond, above=0) * rate,) * 2
        if edges[0] > (longest := max(before, after)) + 1e-6:
            raise InputError(
                f"beyond is {beyond:g} s, past the longest delay of {longest / rate:g} s. Give it in seconds."
            )

    wanted = _TRACED // circle.size if drawn else math.ceil(_STEPS_IN_WIDTH / width)
    steps = int(np.clip(wanted, 2, _NARROW)) if between else 1
    whole = np.arange(-before, circle.size - before if periodic else after + 1)
    levels = np.empty((whole.size, steps))
    for step in range(steps):
        half, rest = divmod(2 * step, steps)
        shifted = scipy.fft.ifft(_advanced(spectrum, step / steps), overwrite_x=True) if rest else halves[half::2]
        levels[:, step] = power(shifted)[whole]
    count = levels.size if periodic else levels.size - steps + 1
    trace, lags = levels.ravel()[:count], np.arange(count, dtype=np.float64) / steps - before

    first, stop = np.searchsorted(lags, [-edges[0] - 1, edges[1] + 1])  # All else is sidelobes.
    depth = np.maximum(lags[first:stop] - edges[1], -edges[0] - lags[first:stop])
    outside = np.ones(count)
    if between:
        outside[first:stop] = np.clip(depth * steps + 0.5, 0, 1)  # A point near an edge counts in part.
        sides = [(edges[1], after), *([(-before, -edges[0])] if taps is not None else [])]
        reach = 0.5 * periodic + 1e-6
        highest = max((float(highest_between(halves, a, b + reach)) for a, b in sides if a <= b + reach), default=0.0)
    else:
        outside[first:stop] = (depth >= -1e-6) & (lags[first:stop] != 0)
        highest = float((trace * outside).max())
    sidelobes, main = float((trace * outside).sum()), float((trace[first:stop] * (1 - outside[first:stop])).sum())
    peak_db, integrated_db = decibels([highest, sidelobes / main * (highest > 0)]).tolist()
    return RangeResponse(trace, lags / rate, width / rate, max(edges) / rate, peak_db, integrated_db)


def is_code(samples: ComplexArray) -> bool:
    """Whether the samples are chips of a binary or a four-phase code."""
    chips = samples[samples != 0]
    return all(np.unique(part).size <= _CODE_VALUES for part in (chips[:256], chips))  # The start settles most.


def _output_spectrum(
    pulse: ComplexArray, periodic: bool, taps: ArrayLike | None, between: bool
) -> tuple[ComplexArray | RealArray, int, int]:
    """The spectrum of the filter's output, moved and scaled to peak at r(0) = 1, and the lags before and after that."""
    size = pulse.shape[-1]
    response = None if taps is None else one_pulse(taps, "taps")
    total = size + (size if response is None else response.size) - 1
    length = size if periodic else scipy.fft.next_fast_len(total + _SILENCE, real=True)
    spectrum = scipy.fft.fft(np.atleast_2d(pulse), length)
    if response is None:
        spectrum, centre = power(spectrum).sum(0), size - 1
    else:
        spectrum = spectrum.sum(0) * scipy.fft.fft(wrapped_taps(response, length))
        centre = int(abs(scipy.fft.ifft(spectrum)).argmax())
        spectrum = _advanced(spectrum, centre)
        for reach in (1, 1 / _NARROW) if between else ():
            fractions = np.linspace(-reach, reach, 2 * _NARROW + 1)
            around = _near(scipy.fft.ifft(spectrum), sinc_taps(fractions, _REACH))
            spectrum = _advanced(spectrum, fractions[abs(around).argmax()])
    if not (peak := spectrum.mean()):
        raise InputError("The receive filter passes nothing of the pulse. Check the taps.")
    spectrum /= peak
    return (spectrum, size // 2, size // 2) if periodic else (spectrum, centre, total - 1 - centre)


def _advanced(spectrum: ComplexArray | RealArray, lags: float) -> ComplexArray:
    turns = advance(spectrum.size, lags)
    turns *= spectrum
    return turns


def _main_lobe(circle: ComplexArray, last: int, periodic: bool) -> tuple[float, float]:
    """The lags at which a circular correlation falls to half power, and then to its first minimum or shoulder."""
    longest = last if periodic else last + 1
    for count in (min(4 * _NARROW, longest) + 1, longest + 1):  # Most main lobes end within the first few lags.
        half_width, edge = _descent(np.arange(count, dtype=np.float64), np.abs(circle[:count]))
        if edge < count - 2:
            break
    if edge > _NARROW:
        return half_width, edge
    lags, taps = _fine_lags(int(edge) + 1)
    return _descent(lags, np.abs(_near(circle, taps)))


@functools.lru_cache(maxsize=4)
def _fine_lags(count: int) -> tuple[RealArray, RealArray]:
    """The first `count` lags in fine steps, and their taps for `_near`, which cost more to make than to use."""
    lags = np.arange(_NARROW * count, dtype=np.float64) / _NARROW
    return lags, sinc_taps(lags, _REACH)


def _near(circle: ComplexArray, taps: RealArray) -> ComplexArray:
    """A circular correlation at fractional lags near zero, from a row of sinc taps for each."""
    around = circle.take(np.arange(1 - _REACH, _REACH + 1), mode="wrap")
    values: ComplexArray = np.einsum("jk,k", taps, around.real) + 1j * np.einsum("jk,k", taps, around.imag)
    return values


def _descent(lags: RealArray, magnitude: RealArray) -> tuple[float, float]:
    below = magnitude < math.sqrt(0.5)
    if not below.any():
        return math.inf, math.inf
    first = int(below.argmax())
    crossing = np.interp(math.sqrt(0.5), magnitude[[first, first - 1]], lags[[first, first - 1]])
    fall = np.append(-np.diff(magnitude), 0)
    shoulder = (fall < _SHOULDER * np.maximum.accumulate(fall)) & (np.roll(fall, -1) > fall)
    ends = (fall < 1e-12) | shoulder
    return float(crossing), float(lags[first + ends[first:].argmax()])


@dataclass(frozen=True, eq=False)
class TrainSidelobes:
    """What `train_sidelobes` returns.

    Attributes:
        dopplers: In hertz. A speed v shifts a carrier f by 2 v f / c.
        levels_db: The peak sidelobe at each, relative to the peak of a target at rest.
        resolution: 1 / (P pri) in hertz, at which the target has moved to the next Doppler filter.
    """

    dopplers: RealArray
    levels_db: RealArray
    resolution: float


def train_sidelobes(
    pulses: ArrayLike,
    sample_rate: float,
    pri: float,
    *,
    beyond: float | None = None,
    dopplers: ArrayLike | None = None,
) -> TrainSidelobes:
    """A train's highest sidelobe at each Doppler shift.

    It is max |sum_p chi_p(tau, nu) exp(2j pi nu p pri)| over |tau| >= `beyond`, relative to the sum at the origin.
    These are the sidelobes that a target leaves in a Doppler filter tuned nu hertz away from it, where those of the
    pulses (P, n) no longer cancel. Either sign of nu gives the same level.

    Args:
        pri: The repetition interval, in seconds.
        beyond: In seconds. The default is where the main lobe ends.
        dopplers: In hertz. The default runs from 0 to one Doppler resolution, more densely near 0.

    >>> pair = np.repeat([[1, 1, 1, -1], [1, 1, -1, 1]], 8, axis=1)  # Golay's: they cancel at rest.
    >>> lc.train_sidelobes(pair, 8e6, 1e-3, beyond=1e-6, dopplers=[50, 500]).levels_db.round()
    array([-28., -12.])
    """
    rows = unit_scale(np.atleast_2d(complex_array("pulses", pulses)), (-2, -1))
    rows, rate = rows.reshape(-1, rows.shape[-1]), checked_rate(sample_rate)
    resolution = 1 / (len(rows) * finite_number("pri", pri, above=0))
    edge = range_response(rows, rate, periodic=False, beyond=beyond).edge
    if dopplers is None:
        dopplers = resolution * np.linspace(0, 1, int(np.clip(_WORK // rows.size, *_DOPPLERS))) ** 2
    shifts = real_array("dopplers", dopplers).ravel()
    if edge * rate > rows.shape[1] - 1:
        return TrainSidelobes(shifts, np.full(shifts.size, -np.inf), resolution)
    return TrainSidelobes(shifts, decibels(sidelobe_levels(rows, rate, edge, shifts, pri=pri)), resolution)
