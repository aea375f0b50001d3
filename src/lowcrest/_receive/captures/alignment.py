"""Finding a known signal r in a capture y: y[k] = gain r(k - delay) exp(2j pi frequency (k - delay)) + error.

Times are in the capture's samples, and frequencies in cycles a sample. A capture is read as zero beyond its ends.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.fft
from scipy.ndimage import maximum_filter1d
from scipy.signal import find_peaks, oaconvolve

from lowcrest._base.types import BoolArray, ComplexArray, Progress, Read, RealArray
from lowcrest._base.words import with_prefix
from lowcrest._signal.interpolation import ToneSum
from lowcrest._signal.measures import power

MARGIN = 64
"""Samples of context on each side of the signal."""

_BLOCK = 2**16
_GAP = 16
"""So many zeros in a row are silence between pulses."""
_CANDIDATES = 6
_SURE = 0.9
"""A match that ends the search for the frequency."""
_SURE_DEVIATIONS = 3
_STEPS = 12
"""The most Gauss-Newton steps in a fit."""
_MOST_CLOCK = 1e-3
"""The largest relative difference between the two sample clocks that is fitted."""

_CLOCK_GAIN = 0.9
"""A clock offset is believed if it leaves no more than this of the error."""
_ROUNDING = 1e-10
"""An error below this share of the energy is mere rounding, and shows no clock offset."""
_CHANCE = 25
"""Noise may match up to this much, over the number of independent samples."""


class Reference:
    """A signal after an ideal converter, as an ideal receiver samples it at `ratio` times its own rate.

    Attributes:
        length: Its duration, which need not be a whole number of samples.
        size: The samples that are compared: by default, all whole ones.
        lost: The share of its energy that lies outside the receiver's band.
        period: If it is a train, its own samples from one pulse to the next.
        shared: Its own samples at each end on which a neighbouring frame's ramp may lie.
    """

    def __init__(
        self,
        samples: ComplexArray,
        ratio: float,
        *,
        loop: bool,
        size: int | None = None,
        period: int | None = None,
        shared: int = 0,
    ) -> None:
        self.samples, self.ratio, self.loop, self.period = samples, ratio, loop, period
        self.length, self.shared = samples.size * ratio, shared
        self.size = size or max(1, math.floor(self.length + 1e-6))
        points = samples.size if loop else scipy.fft.next_fast_len(2 * samples.size + math.ceil(4 * MARGIN / ratio))
        highest = min(points // 2, math.floor(points * ratio / 2))
        spectrum = scipy.fft.fft(samples, points) / points
        self._lines = spectrum[np.arange(-highest, highest + 1)]
        self.lost = max(0.0, float(1 - power(self._lines).sum() / power(spectrum).sum()))
        if 2 * highest == points:
            self._lines[[0, -1]] /= 2  # Half the sample rate is as much above as below.
        self._sum = ToneSum(range(-highest, highest + 1), points * ratio, self.size + 2 * MARGIN)

    def at_ratio(self, ratio: float, size: int | None = None) -> "Reference":
        return Reference(self.samples, ratio, loop=self.loop, size=size, period=self.period, shared=self.shared)

    @property
    def interval(self) -> float | None:
        """`period` in the receiver's samples, if there are several pulses with silence between them."""
        has_gaps = self.period and self.period < self.samples.size and not self.on.all()
        return self.period * self.ratio if self.period and has_gaps else None

    def delayed(self, delay: float, *, slope: bool = False) -> ComplexArray:
        """r(k - delay), or its derivative, for k from -MARGIN to size + MARGIN."""
        lines = self._lines * (2j * np.pi * self._sum.frequencies if slope else 1)
        return self._sum(lines, -MARGIN - delay)

    @cached_property
    def template(self) -> ComplexArray:
        return self.delayed(0)[MARGIN:-MARGIN]

    @cached_property
    def on(self) -> BoolArray:
        """Which of `size` samples lie outside the silence between pulses."""
        silent = maximum_filter1d(~maximum_filter1d(self.samples != 0, _GAP + 1), _GAP + 1)
        on: BoolArray = ~silent[(np.arange(self.size) / self.ratio).astype(int)]
        return on

    @cached_property
    def own(self) -> BoolArray:
        """Which samples are `on` and not `shared`, so that a capture must have them as they are."""
        places = np.arange(self.size) / self.ratio
        return self.on & (places >= self.shared) & (places < self.samples.size - self.shared)

    @cached_property
    def width(self) -> float:
        """The width of the flat spectrum that has the same variance, or else of the narrowest that it could have."""
        shares = power(self._lines) / power(self._lines).sum()
        spread = shares @ (self._sum.frequencies - shares @ self._sum.frequencies) ** 2
        return max(math.sqrt(12 * spread), 1 / self.size)


@dataclass(frozen=True, eq=False)
class Repeat:
    """One occurrence of the reference. `ideal` and `received` start MARGIN samples before the sample `start`.

    Attributes:
        received: The capture with its frequency and gain undone, so that it compares with `ideal`.
        error: The energy of their difference over that of `ideal`, while the signal is on.
    """

    start: int
    delay: float
    frequency: float
    gain: complex
    clock: float
    """How much faster the capture's clock runs than the reference takes it to, if that was fitted."""
    ideal: ComplexArray
    received: ComplexArray
    error: float


def acquire(read: Read, size: int, reference: Reference, *, real: bool, progress: Progress) -> tuple[int, float]:
    """The start and the frequency of the first sure match, or else of the best. The frequency may be any at all.

    The products y[k] y*[k - lag] do not depend on the frequency, so their correlation with the reference's proposes
    delays. At each, the spectrum of y r* gives the frequency. A `real` signal has none.
    """
    template, best = reference.template, (-1.0, 0, 0.0)
    lags = {max(1, min(round(part / reference.width), template.size // 3)) for part in (0.5, 1.7)}
    patterns = {lag: _lag_products(template, lag) for lag in lags}
    for first, block in _blocks(read, size, template.size, progress):
        starts = [(int(_matches(block, template).argmax()), 0.0)]
        if not real:
            score = sum(abs(_correlation(_lag_products(block, lag), patterns[lag])) for lag in lags)
            starts = [_climbed(block, template, start) for start in {starts[0][0], *_highest(np.asarray(score))}]
        for start, frequency in starts:
            match = _matches(block[start : start + template.size], _shifted(template, frequency), reference.on)[0]
            best = max(best, (match, first + start, frequency))
        if best[0] > _SURE:
            break
    return best[1:]


def occurrences(
    read: Read, size: int, reference: Reference, start: int, frequency: float, progress: Progress
) -> Iterator[int]:
    """The starts of all matches that are at least half as good as that at `start`, in order."""
    template = _shifted(reference.template, frequency)
    least = _matches(read(start, start + template.size), template)[0] / 2
    apart, last = max(1, round(0.8 * template.size)), -math.inf
    for first, block in _blocks(read, size, template.size, progress, context=apart):
        matches = _matches(block, template)
        for peak in find_peaks(matches, height=least, distance=apart)[0]:
            if apart <= peak < matches.size - apart and first + peak >= last + apart:
                yield (last := first + int(peak))


def fit(read: Read, reference: Reference, start: int, frequency: float, *, real: bool, clock: bool = False) -> Repeat:
    """The least-squares delay, frequency and gain near a match, by Gauss-Newton steps. With `clock`, that too."""
    inside = MARGIN + np.flatnonzero(reference.own)
    times, fraction, stretched = np.arange(-MARGIN, reference.size + MARGIN), 0.0, reference
    samples, middle = read(start - MARGIN, start + reference.size + MARGIN), times[inside].mean()
    lever = (times[inside] - middle) / reference.size
    for remaining in reversed(range(_STEPS)):
        ideal = stretched.delayed(fraction)
        turned = samples * np.exp(-2j * np.pi * frequency * (times - fraction))
        wanted = ideal[inside]
        gain = complex(np.vdot(wanted, turned[inside]) / np.vdot(wanted, wanted))
        if not gain:
            return Repeat(start, start, frequency, gain, 0, ideal, turned, math.inf)
        residual = turned[inside] / gain - wanted
        slope = -stretched.delayed(fraction, slope=True)[inside]
        # A change of delay, frequency and clock; and of the gain, which takes its own share of each.
        columns = np.stack(
            [slope, 2j * np.pi * lever * wanted * (not real), lever * slope * clock, wanted, 1j * wanted]
        )
        normal = (columns.conj() @ columns.T).real
        step = np.linalg.lstsq(normal, (columns.conj() @ residual).real, rcond=1e-12)[0]
        error, energy = float(power(residual).sum()), float(power(wanted).sum())
        if not remaining or step @ normal @ step < 1e-5 * error + 1e-20 * energy:
            break
        step /= max(1.0, 4 * abs(step[0]) * reference.width, 2 * abs(step[1]))
        fraction, frequency = fraction + step[0], 0.0 if real else frequency + step[1] / reference.size
        if clock:
            scale = np.clip(stretched.ratio / reference.ratio - 1 + step[2] / reference.size, -_MOST_CLOCK, _MOST_CLOCK)
            ratio = reference.ratio * (1 + float(scale))
            fraction -= middle * (ratio / stretched.ratio - 1)
            stretched = reference.at_ratio(ratio, reference.size)
    drift = stretched.ratio / reference.ratio - 1
    return Repeat(start, start + fraction, frequency, gain, drift, ideal, turned / gain, error / energy)


def resolved(read: Read, reference: Reference, repeat: Repeat) -> tuple[Repeat, bool]:
    """`repeat` of a train at its true frequency, and whether noise leaves that in doubt.

    The phases from pulse to pulse give the frequency finely, but only modulo the repetition frequency, and `fit` stays
    on whichever of these near-equal maxima it starts from. The slope of the phase within the pulses tells them apart.
    """
    if not (interval := reference.interval):
        return repeat, False
    inside = MARGIN + np.flatnonzero(reference.on)
    times = inside - MARGIN
    within = times / interval - np.floor((times + 0.5) / interval)
    for _ in range(_STEPS):
        wanted, slope = repeat.ideal[inside], reference.delayed(repeat.delay - repeat.start, slope=True)[inside]
        turning = 2j * np.pi * wanted
        columns = np.stack([turning * within, turning * times / reference.size, slope, wanted, 1j * wanted])
        inverse = np.linalg.pinv((columns.conj() @ columns.T).real, rcond=1e-14)
        multiple = round(inverse[0] @ (columns.conj() @ (repeat.received[inside] - wanted)).real)
        if not multiple:
            break
        other = fit(read, reference, repeat.start, repeat.frequency + multiple / interval, real=False)
        if other.error >= repeat.error:
            break
        repeat = replace(other, clock=repeat.clock)
    variance = inverse[0, 0] * repeat.error * power(wanted).mean() / 2
    return repeat, bool(_SURE_DEVIATIONS * math.sqrt(variance) > 0.5)


def best_start(read: Read, reference: Reference, near: int, frequency: float) -> int:
    """The start of the best match within MARGIN samples of `near`, at a known frequency."""
    block = read(near - MARGIN, near + MARGIN + reference.size)
    return near - MARGIN + int(_matches(block, _shifted(reference.template, frequency)).argmax())


def _blocks(
    read: Read, size: int, length: int, progress: Progress, context: int = 1
) -> Iterator[tuple[int, ComplexArray]]:
    """Stretches of the capture, each with its first sample, in which every start of `length` samples comes up once."""
    step, starts = max(_BLOCK, 2 * length), max(size - length, 0) + 2
    for first in range(0, starts, step):
        progress(first / starts)
        yield first - context, read(first - context, min(first + step, starts) + length - 1 + context)


def _matches(samples: ComplexArray, template: ComplexArray, on: BoolArray | None = None) -> RealArray:
    """At each start, the share of the samples' energy that the template explains. With `on`, there is one start."""
    total = np.append(0, np.cumsum(power(samples if on is None else samples * on)))
    energies = np.maximum(total[template.size :] - total[: -template.size], 1e-9 * total[-1] + 1e-300)
    shares: RealArray = power(_correlation(samples, template)) / (energies * power(template).sum())
    return shares


def _correlation(samples: ComplexArray, template: ComplexArray) -> ComplexArray:
    return np.asarray(oaconvolve(samples, template[::-1].conj(), mode="valid"))


def _shifted(samples: ComplexArray, frequency: float) -> ComplexArray:
    return np.asarray(samples * np.exp(2j * np.pi * frequency * np.arange(samples.size)))


def _lag_products(samples: ComplexArray, lag: int) -> ComplexArray:
    return samples[lag:] * samples[:-lag].conj()


def _highest(score: RealArray) -> list[int]:
    peaks = find_peaks(np.pad(score, 1))[0] - 1
    return [int(peak) for peak in peaks[np.argsort(score[peaks])[-_CANDIDATES:]]]


def _climbed(block: ComplexArray, template: ComplexArray, start: int) -> tuple[int, float]:
    """The best frequency at `start`, then the best start near it at that frequency, and its own best frequency."""
    points, reach = scipy.fft.next_fast_len(4 * template.size), min(template.size // 2, 256)

    def frequency_at(start: int) -> float:
        spectrum = scipy.fft.fft(block[start : start + template.size] * template.conj(), points)
        return float((power(spectrum).argmax() / points + 0.5) % 1 - 0.5)

    first = max(0, start - reach)
    near = block[first : start + reach + template.size]
    start = first + int(_matches(near, _shifted(template, frequency_at(start))).argmax())
    return start, frequency_at(start)


@dataclass(frozen=True, eq=False)
class Alignment:
    """A known signal, found in a capture.

    Attributes:
        read: The capture, conjugated if it `is_mirrored`.
        reference: The signal on the capture's clock.
        repeat: A good occurrence of it, not always the first.
        is_ambiguous: Noise leaves the frequency in doubt by a multiple of a train's repetition frequency.
    """

    read: Read
    reference: Reference
    repeat: Repeat
    is_mirrored: bool
    is_ambiguous: bool

    def notes(self, rate: float) -> list[str]:
        """What the user should know, for a capture at `rate`."""
        notes = []
        if self.is_mirrored:
            notes.append("The capture's spectrum is mirrored, as when I and Q are swapped. Its conjugate was measured.")
        if self.is_ambiguous and self.reference.interval:
            step = with_prefix(rate / self.reference.interval, "Hz")
            notes.append(
                f"The frequency offset may be wrong by a multiple of {step}, the repetition frequency: in this much "
                "noise, pulses so short cannot tell such offsets apart."
            )
        return notes


def lock_on(straight: Read, size: int, reference: Reference, *, real: bool, progress: Progress) -> Alignment | None:
    """Find `reference` in a capture of `size` samples. None if it is absent, or no stronger than the noise."""

    def mirrored(start: int, stop: int) -> ComplexArray:
        return straight(start, stop).conj()

    for read in [straight] if real else [straight, mirrored]:
        start, frequency = acquire(read, size, reference, real=real, progress=lambda done: progress(done / 2))
        best, on_clock = fit(read, reference, start, frequency, real=real), reference
        drifting = fit(read, reference, start, best.frequency, real=real, clock=True)
        if beats_chance(drifting, reference) and _ROUNDING < best.error > drifting.error / _CLOCK_GAIN:
            best, on_clock = drifting, reference.at_ratio(reference.ratio * (1 + drifting.clock))
        if beats_chance(best, reference):
            best, is_ambiguous = (best, False) if real else resolved(read, on_clock, best)
            return Alignment(read, on_clock, best, read is mirrored, is_ambiguous)
    return None


def beats_chance(repeat: Repeat, reference: Reference) -> bool:
    """Whether a match is better than chance, which matches a signal the better the fewer independent samples it has."""
    by_chance = _CHANCE / (reference.on.sum() * reference.width)
    return bool(1 / (1 + repeat.error) >= np.clip(by_chance, 0.4, 0.9))
