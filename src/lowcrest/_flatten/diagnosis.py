"""What OFDM signal some samples hold, if it is not the one that the user described."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import scipy.fft

from lowcrest._flatten.intake import Samples
from lowcrest._flatten.timing import NOISIEST, ROUGH_MATCH, Timing, runs, silent
from lowcrest._signal.measures import decibels, power, unit_scale
from lowcrest._types import ComplexArray, RealArray

_SHORTEST_SYMBOL = 16
_USUAL_LENGTHS = sorted(factor * 2**exponent for factor in (2, 3) for exponent in range(3, 17))
_CANDIDATES = 4

_SIGNIFICANT = 8
"""How far a peak of the autocorrelation stands over the median of its neighbours, if it is no accident."""

_LEAST_COVER = 0.3
"""Of the samples: how many must lie in symbols for a timing to be believed."""


@dataclass(frozen=True)
class Found:
    """Symbols of `length` samples that follow one another, with these `prefixes`.

    Attributes:
        offset: The frequency offset, in carrier spacings.
        noise: The mismatch in the prefixes, once that offset is taken out.
    """

    length: int
    prefixes: list[int]
    offset: float
    noise: float

    @property
    def usual(self) -> int:
        return Counter(self.prefixes).most_common(1)[0][0]

    @property
    def pattern(self) -> list[int]:
        """The prefixes from one long one up to the next. A ramp's soft end makes each uncertain by a sample or two."""
        places = np.flatnonzero(np.array(self.prefixes) > self.usual + 2)
        if not places.size:
            return [self.usual]
        period = int(np.diff(places).min()) if places.size > 1 else 7 * (places[0] // 7 + 1)
        return [Counter(np.take(self.prefixes, places).tolist()).most_common(1)[0][0], *[self.usual] * (period - 1)]


def misfit(samples: Samples, timing: Timing, oversampling: int) -> str:
    """Why samples in which no symbol was found have none, if they hold OFDM at all; else nothing."""
    values = unit_scale(samples.astype(np.complex128))
    peaks = _correlation_peaks(values)
    lengths = [each for each in {timing.length, *peaks, *_USUAL_LENGTHS} if 2 * each < values.size]
    found = max((_symbols_of(values, each) for each in sorted(lengths)), key=_cover, default=None)
    if found is None or _cover(found) < _LEAST_COVER * np.count_nonzero(~silent(samples)):
        if not peaks:
            return ""
        found = _symbols_of(values, timing.length if timing.length in peaks else peaks[0])
        return _from_the_air(found, timing, is_noisy=True)
    is_offset = (2 * np.pi * found.offset) ** 2 / 2 > NOISIEST / 2
    if found.noise > NOISIEST / 2 or is_offset:
        return _from_the_air(found, timing, is_noisy=found.noise > NOISIEST / 2)
    return "" if found.length == timing.length and _fits(found, timing) else _other_frame(found, timing, oversampling)


def wrong_prefix(samples: Samples, timing: Timing, oversampling: int, matched: int) -> str:
    """A refusal if symbols of the right length go on beyond the `matched` ones, with prefixes that the frame lacks."""
    found = _symbols_of(unit_scale(samples.astype(np.complex128)), timing.length)
    if len(found.prefixes) < max(matched, 2) or _fits(found, timing):
        return ""
    return _other_frame(found, timing, oversampling)


def _cover(found: Found) -> int:
    return sum(found.prefixes) + found.length * len(found.prefixes)


def _fits(found: Found, timing: Timing) -> bool:
    distances = abs(np.subtract.outer(found.prefixes, timing.prefixes)).min(1)
    return found.usual in timing.prefixes and bool(distances.max() <= 2)


def _correlation_peaks(samples: ComplexArray) -> list[int]:
    """The lags at which samples repeat, the strongest first. The spectrum's outline is taken out beforehand."""
    if samples.size < 8 * _SHORTEST_SYMBOL:
        return []
    density = power(scipy.fft.fft(samples - samples.mean(), scipy.fft.next_fast_len(2 * samples.size)))
    outline = _smoothed(density, density.size // 128 | 1)
    correlation = abs(scipy.fft.ifft(density / (outline + 0.01 * outline.max() + 1e-300))[: samples.size // 2])
    peaks = []
    for _ in range(_CANDIDATES):
        lag = _SHORTEST_SYMBOL + int(correlation[_SHORTEST_SYMBOL:].argmax())
        near = slice(lag - lag // 8, lag + lag // 8 + 1)
        if correlation[lag] > _SIGNIFICANT * np.median(correlation[lag // 2 : 2 * lag]):
            peaks.append(lag)
        correlation[near] = np.minimum(correlation[near], np.median(correlation[near]))
    return peaks


def _symbols_of(samples: ComplexArray, length: int) -> Found:
    """Prefixes are measured from the end of one copy to the end of the next, which a window does not change."""
    early, late = samples[:-length], samples[length:]
    span = max(length // 32, 8)
    products, powers = late * early.conj(), power(early) + power(late)
    coherence = abs(_smoothed(products, span)) / np.maximum(_smoothed(powers, span), 1e-12)
    turn = np.angle(products[coherence >= np.quantile(coherence, 0.98)].sum())
    errors, level = power(late - early * np.exp(1j * turn)), _smoothed(powers, span)
    is_live = ~silent(early) & (level > 1e-12)
    mismatch = np.where(is_live, _smoothed(errors, 3) / np.maximum(level, 1e-12), 1)
    firsts, stops = runs(mismatch < ROUGH_MATCH)
    is_long = stops - firsts >= max(length // 512, 3)
    copies, stops = (stops - firsts)[is_long], stops[is_long]
    prefixes, copies = np.diff(stops) - length, copies[1:]
    is_prefix = (copies <= prefixes + 2) & (3 * (copies + 2) >= prefixes)
    if is_prefix.any():  # A short gap between bursts looks like a long prefix, but for its short copy.
        is_prefix &= prefixes - copies <= np.median((prefixes - copies)[is_prefix]) + 2
    if is_prefix.sum() > 1:
        noise = float(np.median(mismatch[mismatch < ROUGH_MATCH]))
    else:
        noise = (
            float(np.quantile((_smoothed(errors, span) / np.maximum(level, 1e-12))[is_live], 0.02))
            if is_live.any()
            else 1
        )
    return Found(length, prefixes[is_prefix].tolist(), float(turn / (2 * np.pi)), noise)


def _smoothed(values: ComplexArray | RealArray, span: int) -> RealArray:
    """The mean over `span` values around each."""
    running = np.cumsum(np.pad(values, (span // 2 + 1, (span - 1) // 2)))
    return np.asarray((running[span:] - running[:-span]) / span)


def _from_the_air(found: Found, timing: Timing, *, is_noisy: bool) -> str:
    faults = [f"noise or echoes about {max(-decibels(found.noise), 0):.0f} dB down"] * is_noisy
    faults += [f"a frequency offset of {found.offset:+.3f} carrier spacings"] * (abs(found.offset) > 0.003)
    other = f" The frame does not fit either: its symbols have {timing.length:,} samples."
    return (
        f"The samples repeat after {found.length:,}, as OFDM symbols do, but with {' and '.join(faults)}, as in a "
        f"capture from the air. Give the transmitter's own samples, before any shift in frequency: each prefix must "
        f"match its symbol to {-decibels(NOISIEST):.0f} dB.{other * (found.length != timing.length)}"
    )


def _other_frame(found: Found, timing: Timing, oversampling: int) -> str:
    pattern = found.pattern
    step = oversampling if all(each % oversampling == 0 for each in (found.length, *pattern)) else 1
    flags = f"--fft-size {found.length // step} --prefix {','.join(str(each // step) for each in pattern)}"
    flags += " --oversampling 1" * (step != oversampling)
    is_cellular = found.usual * 2048 == found.length * 144
    return (
        f"The frame does not fit the samples. Its symbols have {_sizes(timing.length, timing.prefixes)}, and theirs "
        f"have {_sizes(found.length, tuple(pattern))}. Try {flags}"
        + f", or --frame nr or lte with a carrier spacing of the sample rate over {found.length}" * is_cellular
        + "."
    )


def _sizes(length: int, prefixes: tuple[int, ...]) -> str:
    return f"{length} samples after a prefix of {' or '.join(map(str, sorted(set(prefixes))))}"
