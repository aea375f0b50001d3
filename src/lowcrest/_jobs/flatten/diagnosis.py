"""What OFDM signal some samples hold, if it is not the one that the user described."""

import statistics
from dataclasses import dataclass

import numpy as np
import scipy.fft

from lowcrest._base.errors import InputError
from lowcrest._base.types import BoolArray, ComplexArray, RealArray
from lowcrest._jobs.flatten.coding import Samples
from lowcrest._jobs.flatten.timing import NOISIEST, ROUGH_MATCH, SHORTEST_PREFIX, Timing, first_match, locked, runs
from lowcrest._signal.measures import decibels, power, unit_scale

_SHORTEST_SYMBOL = 16
_USUAL_LENGTHS = sorted(factor * 2**exponent for factor in (2, 3) for exponent in range(3, 17))
_CANDIDATES = 3
"""The number of peaks of the autocorrelation that are tried as a symbol's length."""

_MOST_SYMBOLS, _FEWEST_SAMPLES = 60, 2**15
"""Each length is judged on this many symbols, or on this many samples if that is more."""

_FEWEST = 4
"""How many prefixes must agree before the frame's own are called wrong. Fewer may be short gaps between bursts."""

_SIGNIFICANT = 8
"""How far a peak of the autocorrelation stands over the median of its neighbours, if it is no accident."""

_UNRELATED = 0.5
"""The least mismatch outside the prefixes. With less, the samples are a loop or a very narrow band."""

_LEAST_COVER = 0.3
"""The fraction of the samples that must lie in symbols for a timing to be believed."""


@dataclass(frozen=True)
class Observed:
    """What the samples were seen to hold: symbols of `length` samples in a row, with these `prefixes`.

    Attributes:
        jitter: The most by which a prefix may have been mismeasured. A ramp's soft end makes it more.
        cover: The part of the samples that they take up, silence apart.
        offset: The frequency offset, in carrier spacings.
        noise: The mismatch in the prefixes, once that offset is taken out.
        typical: The median of that mismatch over all samples.
    """

    length: int
    prefixes: list[int]
    jitter: int
    cover: float
    offset: float
    noise: float
    typical: float

    @property
    def usual(self) -> int:
        """The commonest prefix. The errors of neighbours cancel in their mean."""
        middle = statistics.median_low(self.prefixes or [0])
        return round(statistics.fmean([each for each in self.prefixes if abs(each - middle) <= self.jitter] or [0]))

    @property
    def pattern(self) -> list[int]:
        """The prefixes from one long one up to the next."""
        excess = np.array(self.prefixes) - self.usual
        is_real = np.convolve(excess, [1, 1, 1])[1:-1] > self.jitter  # What one gains by error, its neighbour loses.
        places = np.flatnonzero(is_real & (excess > self.jitter) & (excess <= 2 * self.usual))
        if not places.size or 1 in np.diff(places):  # Far longer ones, and runs of them, are a packet's training.
            return [self.usual]
        # With one long prefix in sight, the period is the least of NR's that leaves room for the others.
        others = max(places[0], len(self.prefixes) - 1 - places[0])
        period = int(np.diff(places).min()) if places.size > 1 else 7 * 2 ** int(others // 7).bit_length()
        return [statistics.mode(self.prefixes[place] for place in places), *[self.usual] * (period - 1)]


def unfit(reason: str) -> InputError:
    """The refusal of a frame that does not describe the input."""
    return InputError(f"{reason} Or give no frame at all: flatten then takes any signal.")


def misfit(samples: Samples, timing: Timing, oversampling: int) -> str:
    """Why no symbol of the frame was found in these samples. It is empty if they hold no OFDM at all."""
    values = unit_scale(samples[: samples.size - int(np.argmin(_silent(samples)[::-1]))].astype(np.complex128))
    peaks = _correlation_peaks(values)
    found = max((_symbols_of(values, length) for length in sorted(peaks)), key=lambda each: each.cover, default=None)
    if found is None or found.cover < _LEAST_COVER or found.typical < _UNRELATED:
        lengths = (each for each in (timing.length, *peaks) if _FEWEST * each < values.size)
        rough = next(filter(None, (_in_noise(values, each, peaks.get(each, 0)) for each in lengths)), None)
        return _from_the_air(rough, timing, is_noisy=True) if rough else ""
    is_offset = (2 * np.pi * found.offset) ** 2 / 2 > NOISIEST / 2
    if found.noise > NOISIEST / 2 or is_offset:
        return _from_the_air(found, timing, is_noisy=found.noise > NOISIEST / 2)
    return "" if found.length == timing.length and _fits(found, timing) else _other_frame(found, timing, oversampling)


def wrong_prefix(samples: Samples, timing: Timing, oversampling: int, matched: int) -> str:
    """A refusal if symbols of the right length go on beyond the `matched` ones, with prefixes that the frame lacks."""
    found = _symbols_of(unit_scale(samples.astype(np.complex128)), timing.length)
    if len(found.prefixes) < _FEWEST or _fits(found, timing):
        return ""
    other = Timing(timing.length, tuple(found.pattern))
    match = first_match(samples, other) if other.shortest >= SHORTEST_PREFIX else None
    lock = None if match is None else locked(samples, other, match)
    if not lock or lock.count <= matched:
        return ""
    # Short bursts with even gaps between them repeat as symbols with a longer prefix do. But no prefix is silent.
    span = samples[max(lock.start, 0) : lock.start + other.span(lock.count, lock.phase)]
    return "" if np.count_nonzero((span[1:] == 0) & (span[:-1] == 0)) > 2 else _other_frame(found, timing, oversampling)


def _in_noise(samples: ComplexArray, length: int, height: float) -> Observed | None:
    """Symbols of this length, if the samples repeat after it here and there, and better than after another.

    A signal that is played in a loop repeats throughout, which tells nothing of its symbols.
    """
    found = _symbols_of(samples, length)
    if found.typical < _UNRELATED:
        return None
    return found if height > _SIGNIFICANT or 4 * found.noise < _symbols_of(samples, length * 8 // 7).noise else None


def _fits(found: Observed, timing: Timing) -> bool:
    return (
        found.usual in timing.prefixes and min(abs(found.pattern[0] - each) for each in timing.prefixes) <= found.jitter
    )


def _correlation_peaks(samples: ComplexArray) -> dict[int, float]:
    """Lags at which the samples may repeat, the likeliest first, with their heights over the neighbouring lags.

    The spectrum's outline is divided out beforehand, since it makes near samples alike.
    """
    if samples.size < 8 * _SHORTEST_SYMBOL:
        return {}
    density = power(scipy.fft.fft(samples - samples.mean(), scipy.fft.next_fast_len(2 * samples.size)))
    outline = _smoothed(density, density.size // 128 | 1)
    correlation = abs(scipy.fft.ifft(density / (outline + 0.01 * outline.max() + 1e-300))[: samples.size // 2])
    # A short prefix hardly shows in the correlation, so the usual lengths are also tried for exact copies.
    part = samples[~_silent(samples)][-4 * _FEWEST_SAMPLES :]
    strengths = power(part)
    usual = [lag for lag in _USUAL_LENGTHS if 2 * lag < part.size] or [_SHORTEST_SYMBOL]
    copies = [np.count_nonzero(power(part[lag:] - part[:-lag]) < 1e-5 * strengths[lag:]) for lag in usual]
    usual = [usual[np.argmax(copies)], usual[np.argmax(correlation[usual])]]
    lags, rest = [], correlation.copy()
    for _ in range(_CANDIDATES):
        lags.append(lag := _SHORTEST_SYMBOL + int(rest[_SHORTEST_SYMBOL:].argmax()))
        rest[lag - lag // 8 : lag + lag // 8 + 1] = 0
    return {lag: correlation[lag] / (np.median(correlation[lag // 2 : 2 * lag]) + 1e-300) for lag in lags + usual}


def _symbols_of(samples: ComplexArray, length: int) -> Observed:
    """The symbols of this length, with no frequency offset or with the one at which the samples repeat best."""
    samples = samples[-max(_MOST_SYMBOLS * length, _FEWEST_SAMPLES) :]
    early, late, span = samples[:-length], samples[length:], max(length // 32, 8)
    products, level = late * early.conj(), np.maximum(_smoothed(power(early) + power(late), span), 1e-12)
    is_live, coherence = ~_silent(early) & (level > 1e-12), abs(_smoothed(products, span)) / level

    def mismatch(turn: float, span: int) -> RealArray:
        return np.where(is_live, _smoothed(power(late - early * np.exp(1j * turn)), span) / level, 1)

    rough = float(np.angle(products[coherence >= np.quantile(coherence, 0.98)].sum()))
    is_copy = max((mismatch(turn, 3) < ROUGH_MATCH for turn in (0, rough)), key=np.count_nonzero)
    prefixes, jitter = _prefixes(is_copy, length)
    cover = (sum(prefixes) + length * len(prefixes)) / max(int(is_live.sum()), 1)
    turn = float(np.angle(products[is_copy].sum())) if len(prefixes) > 1 else rough
    least, typical = np.quantile(mismatch(turn, span)[is_live], [0.02, 0.5]).tolist() if is_live.any() else (1, 1)
    noise = float(np.median(mismatch(turn, 3)[is_copy])) if len(prefixes) > 1 else least
    return Observed(length, prefixes, jitter, cover, turn / (2 * np.pi), noise, typical)


def _prefixes(is_copy: BoolArray, length: int) -> tuple[list[int], int]:
    """The prefixes and their jitter. Each is measured between the ends of two copies, which no window moves."""
    firsts, stops = runs(is_copy)
    is_long = stops - firsts >= max(length // 512, 3)
    prefixes, copies = np.diff(stops[is_long]) - length, (stops - firsts)[is_long][1:]
    is_prefix = (copies <= prefixes + 2) & (3 * (copies + 2) >= prefixes)
    # Smoothing takes two samples from each copy, and a ramp more. A gap between bursts takes more than the others lose.
    lost = np.median((prefixes - copies)[is_prefix]) if is_prefix.any() else 0
    return prefixes[is_prefix & (prefixes - copies <= lost + 1)].tolist(), 1 if lost <= 2 else 3


def _silent(samples: Samples) -> BoolArray:
    """Which samples are zero, or hold still as those of an unsigned converter do at rest."""
    return np.asarray((samples == 0) | (samples == np.roll(samples, 1)))


def _smoothed(values: ComplexArray | RealArray, span: int) -> RealArray:
    """The mean over `span` values around each."""
    running = np.cumsum(np.pad(values, (span // 2 + 1, (span - 1) // 2)))
    return np.asarray((running[span:] - running[:-span]) / span)


def _from_the_air(found: Observed, timing: Timing, *, is_noisy: bool) -> str:
    faults = [f"noise or echoes about {max(-decibels(found.noise), 0):.0f} dB down"] if is_noisy else []
    if abs(found.offset) > 0.003:
        faults.append(f"a frequency offset of {found.offset:+.3f} carrier spacings")
    other = f" The frame does not fit either: its symbols have {timing.length:,} samples."
    return (
        f"The samples repeat after {found.length:,}, as OFDM symbols do, but with {' and '.join(faults)}, as in a "
        f"capture from the air. Give the transmitter's own samples, before any shift in frequency: each prefix must "
        f"match its symbol to {-decibels(NOISIEST):.0f} dB.{other if found.length != timing.length else ''}"
    )


def _other_frame(found: Observed, timing: Timing, oversampling: int) -> str:
    pattern = found.pattern
    step = oversampling if all(each % oversampling == 0 for each in (found.length, *pattern)) else 1
    flags = f"--fft-size {found.length // step} --prefix {','.join(str(each // step) for each in pattern)}"
    if step != oversampling:
        flags += " --oversampling 1"
    if found.usual * 2048 == found.length * 144:  # The prefix of NR and LTE.
        flags += f", or --frame nr or lte with a carrier spacing of the sample rate over {found.length}"
    return (
        f"The frame does not fit the samples. Its symbols have {_sizes(timing.length, timing.prefixes)}, and theirs "
        f"have {_sizes(found.length, tuple(pattern))}. Try {flags}."
    )


def _sizes(length: int, prefixes: tuple[int, ...]) -> str:
    return f"{length} samples after a prefix of {' or '.join(map(str, sorted(set(prefixes))))}"
