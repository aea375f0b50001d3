"""From received samples to range profiles, by correlation or by division, and through Doppler filters to the map.

Either processor makes a profile of each part of each pulse. A part is a symbol, or the whole pulse. Called on the
samples (P, window) that its `window` names, from the start of each pulse, it gives (P, parts, delays). Both have:

    starts: The first sample of each part.
    period: The samples after which a profile repeats.
    response: The spectrum of a point target's profile.
    noise: (P, parts, K): the spectrum of each profile's noise, whose mean is its power.
"""

import math
from typing import TypeAlias

import numpy as np
import scipy.fft

from lowcrest._base.errors import InputError, complex_array
from lowcrest._base.sizes import blocks, require_size
from lowcrest._base.types import ArrayLike, ComplexArray, IntArray, RealArray
from lowcrest._problem.problem import transmitter
from lowcrest._receive.radar.dwell import MAX_SAMPLES, Dwell, band_of
from lowcrest._signal.measures import power, unit_scale
from lowcrest._signal.ofdm import carrier_offsets, synthesise

WINDOWS = {
    "none": "boxcar",
    "hann": "hann",
    "hamming": "hamming",
    "taylor": ("taylor", 4, 35),
    "blackman-harris": "blackmanharris",
}
"""The windows that users may name, each with SciPy's name for it."""

_TAILS = 16
"""Resolution cells by which a range window lengthens a filter on each side."""
USUAL_DENSITY = 4
"""Filters in a resolution cell. A target between two of them loses 0.2 dB at most."""

_MOST_DENSITY = 256

_MAX_WORK = 2**35
"""The most products of a profile's value and a filter's weight, which take about a minute."""


class Correlator:
    """The matched filter, or any other `taps`. A lone pulse's matched filter is split by symbol, to measure Doppler."""

    def __init__(self, dwell: Dwell, taps: ArrayLike | None, window: str) -> None:
        pulses = dwell.distinct_pulses
        count, size = len(dwell.pulses), pulses.shape[1]
        replicas, self._lead = (pulses, 0) if taps is None else _replicas(pulses, taps)
        self.starts, self.period = np.zeros(1, dtype=np.int64), size if dwell.loop else math.inf
        if count == 1 and taps is None and dwell.problem:
            chain = transmitter(dwell.problem)
            self.starts = chain.starts[:-1]
            edges = np.append(0, np.minimum(self.starts[1:] + chain.delay, size))
            lengths = np.diff(edges, append=size)
            inside = np.arange(lengths.max()) < lengths[:, None]
            self._offsets, replicas = edges, np.zeros((1, *inside.shape), dtype=np.complex128)
            replicas[0, inside] = pulses[0]
        else:
            self._offsets, replicas = self.starts, replicas[:, None]
        if window != "none":
            replicas, added = _weighted(replicas, band_of(dwell), window)
            self._lead += added
        self._replicas = replicas[np.arange(count) % len(replicas)]

        length = scipy.fft.next_fast_len(2 * replicas.shape[-1])
        self.noise = power(scipy.fft.fft(self._replicas, length))
        first = np.zeros(self._offsets[-1] + replicas.shape[-1], dtype=np.complex128)
        for offset, part in zip(self._offsets, replicas[0], strict=True):
            first[offset : offset + part.size] += part
        length = scipy.fft.next_fast_len(first.size + size)
        self.response = scipy.fft.fft(pulses[0], length) * scipy.fft.fft(first, length).conj()

    def outputs(self, pulses: ComplexArray) -> ComplexArray:
        """The whole output for each of the first `pulses` (P, n) of a dwell, on a circle of delays that starts at 0."""
        length = scipy.fft.next_fast_len(pulses.shape[1] + self._replicas.shape[-1])
        products = scipy.fft.fft(pulses, length) * scipy.fft.fft(self._replicas[: len(pulses), 0], length).conj()
        return np.asarray(np.roll(scipy.fft.ifft(products), self._lead, -1))

    def window(self, delays: range) -> range:
        last = int(self._offsets[-1]) + self._replicas.shape[-1] - 1
        return range(delays.start - self._lead, delays.stop - self._lead + last)

    def __call__(self, rows: ComplexArray, delays: range) -> ComplexArray:
        size = self._replicas.shape[-1] + len(delays) - 1
        length = scipy.fft.next_fast_len(size)
        profiles = np.empty((len(rows), self._offsets.size, len(delays)), dtype=np.complex128)
        for part, offset in enumerate(self._offsets):
            for block in blocks(len(rows), length):
                product = scipy.fft.fft(rows[block, offset : offset + size], length)
                product *= scipy.fft.fft(self._replicas[block, part], length).conj()
                profiles[block, part] = scipy.fft.ifft(product, overwrite_x=True)[:, : len(delays)]
        return profiles


class Divider:
    """Drops each prefix, and divides each received cell by the sent one and by the transmit filter's phase."""

    def __init__(self, dwell: Dwell, window: str) -> None:
        if dwell.problem is None or dwell.cells is None or dwell.active is None:
            raise InputError(
                "The division receiver needs the sent cells, which samples do not hold. "
                "Give a design or its recording, or use the matched receiver."
            )
        self._chain = chain = transmitter(dwell.problem)
        cells = unit_scale(dwell.cells, (0, 1, 2))
        if empty := np.count_nonzero(dwell.active & (abs(cells) < 1e-12)):
            raise InputError(
                f"The division receiver cannot divide by the {empty} reserved cells that are empty. "
                "Design with a limit on the division loss, or use the matched receiver."
            )
        used = np.flatnonzero(dwell.active.any((0, 1)))
        weights = np.zeros(chain.shape[1])
        weights[used[0] : used[-1] + 1] = taper(window, used[-1] + 1 - used[0])
        gains = weights * np.exp(-1j * np.angle(chain.carrier_gains(chain.delay)))
        self._factors = np.divide(gains, cells, out=np.zeros_like(cells), where=dwell.active)
        self.starts, self.period = chain.starts[1:] - chain.length, float(chain.length)

        bins = carrier_offsets(chain.shape[1])
        self.response = np.zeros(chain.length, dtype=np.complex128)
        self.response[bins] = weights * dwell.active.sum((0, 1)) * abs(chain.carrier_gains(chain.delay))
        self.noise = np.zeros((*cells.shape[:2], chain.length))
        self.noise[..., bins] = power(self._factors)

    def window(self, delays: range) -> range:
        return range(self._chain.delay, self._chain.delay + self._chain.nominal_size)

    def __call__(self, rows: ComplexArray, delays: range) -> ComplexArray:
        quotients = self._chain.demodulate(rows) * self._factors
        return synthesise(quotients[..., None, :], self._chain.length).take(delays, -1, mode="wrap")


Processor: TypeAlias = Correlator | Divider


def taper(name: str, count: int) -> RealArray:
    """`count` weights of the named window, taken at the middles of equal steps so that none is zero."""
    from scipy.signal import get_window  # Slow to import.

    kind = WINDOWS[name]
    if name == "taylor":  # SciPy takes this one at the middles already.
        return np.asarray(get_window(kind, count, fftbins=False))
    return np.asarray(get_window(kind, 2 * count)[1::2])


def resolution_cell(response: ComplexArray) -> float:
    """A resolution cell in samples, from the spectrum of a point target: its width at half power, over 0.886."""
    lobe = np.abs(scipy.fft.ifft(response))
    lobe = np.roll(lobe, -lobe.argmax())[: lobe.size // 2 + 1] / lobe.max()
    if lobe.min() >= math.sqrt(0.5):
        return float(lobe.size)
    below = int((lobe < math.sqrt(0.5)).argmax())
    return max(float(np.interp(math.sqrt(0.5), lobe[[below, below - 1]], [below, below - 1])) * 2 / 0.886, 1)


def noise_correlation(processor: Processor, weights: RealArray, lags: int) -> ComplexArray:
    """The autocorrelation of the noise along a row of the map, at the first `lags` lags from 0."""
    noise = processor.noise.reshape(weights.size, -1)
    circle: ComplexArray = scipy.fft.ifft(np.einsum("r,rk->k", weights**2, noise))
    if isinstance(processor, Divider):
        return circle.take(range(lags), mode="wrap")
    return np.pad(circle[: circle.size // 2], (0, lags))[:lags]


def _replicas(pulses: ComplexArray, taps: ArrayLike) -> tuple[ComplexArray, int]:
    """What a filter correlates with, for each pulse, and how many samples before the pulse that begins."""
    given = complex_array("taps", taps)
    given = given.reshape(1, -1) if given.size == len(given) else given
    if given.ndim > 2 or len(given) != len(pulses):
        raise InputError(
            f"taps has shape {given.shape}, but a mismatched filter fits one pulse and {len(pulses)} different ones "
            "are sent. Give a row of taps for each, or none to have them designed."
        )
    require_size("The taps", given.size, MAX_SAMPLES, "Use shorter filters.")
    if not given.any(-1).all():
        raise InputError("Every tap of the receive filter is zero. Check the taps.")
    given, size = unit_scale(given, (0, 1)), given.shape[1] + pulses.shape[1] - 1
    length = scipy.fft.next_fast_len(size)
    output = scipy.fft.ifft(scipy.fft.fft(pulses, length) * scipy.fft.fft(given, length))
    peak = int(power(output).sum(0).argmax())
    return given[:, ::-1].conj() * np.exp(1j * np.angle(output[:, peak, None])), given.shape[1] - 1 - peak


def _weighted(replicas: ComplexArray, band: tuple[float, float], window: str) -> tuple[ComplexArray, int]:
    """Replicas whose spectrum is tapered over `band` and zero outside it, and the samples added on each side."""
    (low, high), size = band, replicas.shape[-1]
    added = math.ceil(_TAILS / (high - low))
    require_size("The taps", replicas.size // size * (size + 2 * added), MAX_SAMPLES, "Use no range window.")
    length = scipy.fft.next_fast_len(size + 4 * added)
    inside = np.arange(math.ceil(low * length), math.floor(high * length) + 1)[:length]
    weights = np.zeros(length)
    weights[inside % length] = taper(window, inside.size)
    tapered = scipy.fft.ifft(scipy.fft.fft(replicas, length) * weights)
    return np.roll(tapered, added, -1)[..., : size + 2 * added], added


class DopplerBank:
    """The filters sum_pm weights[p, m] y_pm exp(-2j pi nu (p interval + starts[m])), for part m of pulse p.

    Times are in samples, and shifts nu in cycles a sample.

    Args:
        interval: From one pulse to the next. That of a lone pulse is its length.
        density: Filters in each 1 / (pulses interval).
        spans: How many times the bank covers 1 / interval. Only the parts of a pulse can tell those spans apart.

    Attributes:
        size, spacing, shifts: The number of filters, their distance, and the shift of each, rising through zero.
        resolution: The filters' noise bandwidth; inf if there is just one.
    """

    def __init__(self, weights: RealArray, starts: IntArray, interval: int, density: int, spans: int) -> None:
        self.weights, self.starts, self.interval, self.spans = weights, starts, interval, spans
        self._bins = density * len(weights) if weights.size > 1 else 1
        self.size, self.spacing = self._bins * spans, 1 / (self._bins * interval)
        self.shifts = (np.arange(self.size, dtype=np.float64) - self.size // 2) * self.spacing
        widening = weights.size * (weights**2).sum() / weights.sum() ** 2
        self.resolution = float(density * self.spacing * widening) if self.size > 1 else math.inf

    @property
    def leakage(self) -> RealArray:
        """The most that a target's amplitude in a filter can be, over that in its nearest filter, by filters apart."""
        times = self.interval * np.arange(len(self.weights))[:, None] + self.starts
        echoes = np.exp(2j * np.pi * times[..., None] * self.spacing * np.linspace(-0.5, 0.5, 5))
        amplitudes = abs(self._filtered(echoes, 0))
        return np.asarray((amplitudes / amplitudes[0]).max(1))

    def __call__(self, profiles: ComplexArray) -> ComplexArray:
        """From (pulses, parts, delays) to (filters, delays)."""
        return self._filtered(profiles, -(self.size // 2))

    def _filtered(self, profiles: ComplexArray, first: int) -> ComplexArray:
        """An FFT across the pulses, and then for each of its bins a sum across the parts for each span."""
        require_size(
            "The products of the Doppler filters", self.size * profiles[0].size, _MAX_WORK, "Send fewer pulses."
        )
        across = np.roll(scipy.fft.fft(profiles * self.weights[..., None], self._bins, 0), -first, 0)
        shifts = (first + np.arange(self.size).reshape(self.spans, self._bins).T) * self.spacing
        filtered = np.empty((self.spans, self._bins, profiles.shape[-1]), dtype=np.complex128)
        for spans in blocks(self.spans, self._bins * self.starts.size):
            filtered[spans] = (np.exp(-2j * np.pi * shifts[:, spans, None] * self.starts) @ across).swapaxes(0, 1)
        return filtered.reshape(self.size, -1)


def density_for(outputs: ComplexArray, weights: RealArray, edge: float) -> int:
    """Filters in a resolution cell, so that a target between two keeps the sidelobes that it has on one.

    The sidelobes of a train cancel only in the filter that is tuned to the target, and grow with the distance from it.
    At this density they grow by no more than half, on the way to the middle between two filters.

    Args:
        outputs: The range response of each distinct pulse, on a circle of delays that starts at 0.
        weights: Of the pulses that are sent, which repeat the distinct ones.
        edge: The delay at which the sidelobes begin.
    """
    number, (distinct, length) = np.arange(weights.size), outputs.shape
    sidelobes = outputs[:, abs(scipy.fft.fftfreq(length, 1 / length)) >= edge]
    turns = 2 * np.pi * (number - number.mean()) / weights.size
    level, slope = (
        abs(np.einsum("p,pk", np.bincount(number % distinct, each), sidelobes)).max(initial=0)
        for each in (weights, weights * turns)
    )
    return int(np.clip(math.ceil(slope / (level + slope / _MOST_DENSITY + 1e-300)), USUAL_DENSITY, _MOST_DENSITY))
