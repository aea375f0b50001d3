"""The transmitter: cells -> symbols -> prefix and window -> filter -> converter, as one linear operator."""

import math
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
import scipy.fft

from lowcrest._base.errors import InputError, complex_array, finite_number, number_array, whole_number
from lowcrest._base.sizes import MAX_FILTER_TAPS, MAX_PULSE_SAMPLES, require_size
from lowcrest._base.types import ArrayLike, BoolArray, ComplexArray, IntArray, PerPulse, RealArray
from lowcrest._signal.converter import true_peak, upsample, upsample_adjoint
from lowcrest._signal.measures import power, unit_scale
from lowcrest._signal.ofdm import carrier_offsets, demodulate, synthesise

Prefix: TypeAlias = int | tuple[int, ...]
"""Samples at the FFT rate: one number for all symbols, or one for each."""

_CUTOFF_PERIODS = 9
"""Default length of a low-pass: with a Hamming window it falls from pass to stop within 18% of the cut-off."""


class Transmitter:
    """Takes cells (..., M, N) to samples (..., output_size). Its arguments are taken as checked.

    Attributes:
        prefix: One for each symbol, at the FFT rate, as is `window`.
        length: Samples in a symbol without its prefix.
        nominal_size: Samples in all symbols with their prefixes. Mean power is energy over this.
        size: Samples before the filter: the last symbol's window runs on past the nominal size, in a loop too,
            unless there is no `tail`.
        output_size: Samples after the filter, whose tail wraps around in a loop.
    """

    def __init__(
        self,
        shape: tuple[int, ...],
        oversampling: int,
        prefix: Prefix = 0,
        window: int = 0,
        taps: ComplexArray | None = None,
        loop: bool = False,
        tail: bool = True,
    ) -> None:
        symbols, carriers = shape
        self.shape, self.oversampling = (symbols, carriers), oversampling
        self.prefix = prefix if isinstance(prefix, tuple) else (prefix,) * symbols
        self.window, self.taps, self.loop = window, taps, loop
        self.length = oversampling * carriers
        self.nominal_size = symbols * self.length + oversampling * sum(self.prefix)
        self.size = self.nominal_size + oversampling * window * tail
        self.output_size = self.size if taps is None or loop else self.size + taps.size - 1

    @property
    def is_bare(self) -> bool:
        """There is no prefix and no window."""
        return self.size == self.shape[0] * self.length

    @cached_property
    def starts(self) -> IntArray:
        """The first sample of each symbol's prefix, and last the nominal size."""
        return np.cumsum([0, *(self.oversampling * prefix + self.length for prefix in self.prefix)], dtype=np.int64)

    @cached_property
    def ramp(self) -> RealArray:
        """The window's rise. Its fall is the mirror image, and the two add up to one."""
        count = self.window * self.oversampling
        return window_rise(np.arange(count), count)

    @cached_property
    def repeats(self) -> RealArray:
        """How often each sample (M, length) of the bare symbols is sent, counting the window's gain as a fraction.

        The energy before the filter is at most sum(repeats * |x|^2), and is just that if there is no window.
        """
        prefixes = self.oversampling * np.array(self.prefix)[:, None]
        repeats = 1.0 + (np.arange(self.length) >= self.length - prefixes)
        rising = self.length - prefixes + np.arange(self.ramp.size)
        repeats[np.arange(self.shape[0])[:, None], rising] -= 1 - self.ramp
        repeats[:, : self.ramp.size] += self.ramp[::-1]
        return np.asarray(repeats)

    @cached_property
    def delay(self) -> int:
        """Samples from the filter's input to its strongest tap."""
        return 0 if self.taps is None else int(abs(self.taps).argmax())

    def __call__(self, cells: ComplexArray, *, factor: int | None = None) -> ComplexArray:
        """The samples after the filter; with a `factor`, the converter's output at that multiple of their rate."""
        samples = self.filter(self.modulate(cells))
        return samples if factor is None else upsample(samples, factor, loop=self.loop)

    def adjoint(self, gradient: ComplexArray, *, factor: int | None = None) -> ComplexArray:
        """Carry a gradient from the output back to the cells: <T a, y> = <a, T.adjoint(y)>."""
        if factor is not None:
            gradient = upsample_adjoint(gradient, factor, loop=self.loop)
        return self.modulate_adjoint(self.filter_adjoint(gradient))

    def modulate(self, cells: ComplexArray) -> ComplexArray:
        """The samples (..., size) with prefix and window, before the filter."""
        bare = synthesise(cells, self.length)
        if self.is_bare:
            return bare
        batch, longest = cells.shape[:-2], self._kept.shape[1] - self.length
        symbols = bare.reshape(*batch, -1, self.length)
        extended = np.concatenate([symbols[..., self.length - longest :], symbols], -1).reshape(*batch, -1)
        if extended.shape[-1] > self.nominal_size:
            extended = extended.compress(self._kept.ravel(), -1)
        if not self.window:
            return extended
        samples: ComplexArray = np.concatenate([extended, np.zeros((*batch, self.ramp.size))], -1)
        samples[..., self._overlaps[:-1]] *= self.ramp
        samples[..., self._overlaps[1:]] += symbols[..., : self.ramp.size] * self.ramp[::-1]
        return samples[..., : self.size]

    def modulate_adjoint(self, gradient: ComplexArray) -> ComplexArray:
        if self.is_bare:
            return demodulate(gradient, self.shape[1], self.length) * self.length
        batch, longest = gradient.shape[:-1], self._kept.shape[1] - self.length
        if cut := self.nominal_size + self.ramp.size - self.size:
            gradient = np.pad(gradient, [*[(0, 0)] * len(batch), (0, cut)])
        faded = gradient[..., : self.nominal_size].astype(np.complex128)
        faded[..., self._overlaps[:-1]] *= self.ramp
        extended = np.zeros((*batch, *self._kept.shape), dtype=np.complex128)
        extended[..., self._kept] = faded
        symbols = extended[..., longest:]
        symbols[..., self.length - longest :] += extended[..., :longest]
        symbols[..., : self.ramp.size] += gradient[..., self._overlaps[1:]] * self.ramp[::-1]
        return demodulate(symbols.reshape(*batch, -1), self.shape[1], self.length) * self.length

    def filter(self, samples: ComplexArray) -> ComplexArray:
        """From (..., size) to (..., output_size): the full convolution, or the circular one for a loop."""
        return samples if self.taps is None else _multiplied(samples, self._response)[..., : self.output_size]

    def filter_adjoint(self, gradient: ComplexArray) -> ComplexArray:
        return gradient if self.taps is None else _multiplied(gradient, self._response.conj())[..., : self.size]

    def demodulate(self, samples: ComplexArray) -> ComplexArray:
        """The cells of samples that start at the first prefix, by a DFT of each symbol after its prefix."""
        if not self.is_bare:
            samples = samples.take((self.starts[1:, None] + np.arange(-self.length, 0)).ravel(), -1)
        return demodulate(samples[..., : self.shape[0] * self.length], self.shape[1], self.length)

    def receive(self, output: ComplexArray, *, equalise: bool = False) -> ComplexArray:
        """The cells in the filter's output, as read by a receiver that is timed to the strongest tap.

        One that may `equalise` knows the filter. It starts early enough for the prefix to take up the taps on both
        sides of the strongest, as far as they fit, and divides each carrier by the filter's response.
        """
        if self.taps is None or not equalise:
            return self.demodulate(np.roll(output, -self.delay, -1))
        spare = self.oversampling * (min(self.prefix) - self.window)
        start = self.delay - min(self.delay, spare * self.delay // max(self.taps.size - 1, 1))
        response = self.carrier_gains(start)
        cells = self.demodulate(np.roll(output, -start, -1))
        equalised: ComplexArray = np.divide(cells, response, out=np.zeros_like(cells), where=response != 0)
        return equalised

    def carrier_gains(self, start: int) -> ComplexArray:
        """The filter's response at each carrier, for a receiver that is timed to tap number `start`."""
        wrapped = wrapped_taps(np.ones(1, dtype=np.complex128) if self.taps is None else self.taps, self.length)
        gains: ComplexArray = scipy.fft.fft(np.roll(wrapped, -start))[carrier_offsets(self.shape[1])]
        return gains

    def mean_power(self, samples: ComplexArray) -> PerPulse:
        """Energy over the nominal size, so that ramps and tails do not dilute it."""
        return power(samples).sum(-1) / self.nominal_size

    def played_pmepr(self, output: ComplexArray) -> PerPulse:
        """The peak power that an ideal converter makes of the filter's output, over its mean power."""
        scaled = unit_scale(output)
        return true_peak(scaled, loop=self.loop) ** 2 / self.mean_power(scaled)

    @cached_property
    def _kept(self) -> BoolArray:
        """Which samples each symbol keeps, of a row that has the longest prefix."""
        prefixes = self.oversampling * np.array(self.prefix)
        kept: BoolArray = np.arange(-prefixes.max(), self.length) >= -prefixes[:, None]
        return kept

    @cached_property
    def _overlaps(self) -> IntArray:
        """Row m holds the samples in which symbol m rises and the one before it falls."""
        return self.starts[:, None] + np.arange(self.ramp.size)

    @cached_property
    def _response(self) -> ComplexArray:
        assert self.taps is not None
        length = self.size if self.loop else scipy.fft.next_fast_len(self.output_size)
        response: ComplexArray = scipy.fft.fft(wrapped_taps(self.taps, length))
        return response


def checked_timing(prefix: ArrayLike, window: int, shape: tuple[int, ...], oversampling: int = 1) -> tuple[Prefix, int]:
    """The prefix and the window of pulses of `shape` (M, N) as plain integers, if they fit."""
    if type(prefix) is type(window) is int and prefix == window == 0:
        return 0, 0
    symbols, carriers = shape
    unit = f"in samples at the FFT rate ({carriers} to a symbol, whatever the oversampling)"
    given = number_array("prefix", prefix, kinds="iuf")
    if given.ndim > 1 or (given.ndim == 1 and given.size != symbols):
        raise InputError(f"prefix has shape {given.shape}. Give one number, or one for each of the {symbols} symbols.")
    values = given.ravel().tolist()
    if wrong := [value for value in values if not (value >= 0 and value % 1 == 0)]:
        raise InputError(f"A prefix is a whole number from 0 up, not {wrong[0]:g}. Give it {unit}.")
    if max(values) > carriers:
        raise InputError(f"The prefix of {max(values):g} is longer than the symbol. Give at most {carriers}, {unit}.")
    window = whole_number("window", window, least=0)
    if window > min(values):
        raise InputError(
            f"The window of {window} is longer than the {'shortest ' * given.ndim}prefix of {min(values):g}, "
            f"so it would fade the symbol itself. Give a window of at most {min(values):g}, or a longer prefix. "
            f"Both are {unit}."
        )
    require_size(
        "The samples of one pulse",
        oversampling * (symbols * carriers + sum(values) * symbols // len(values) + window),
        MAX_PULSE_SAMPLES,
        "Lower the oversampling or the sample rate, or shorten the pulse.",
    )
    return tuple(map(int, values)) if given.ndim else int(values[0]), window


def window_rise(times: IntArray | RealArray, length: float) -> RealArray:
    """The raised-cosine window's gain at `times` after a symbol starts, for a ramp of `length`; both in samples."""
    return np.sin(np.pi * np.minimum(times + 0.5, length) / (2 * length)) ** 2 if length else np.ones(times.shape)


def wrapped_taps(taps: ComplexArray, length: int) -> ComplexArray:
    """The taps as a circular filter of `length` samples."""
    return np.asarray(np.pad(taps, (0, -taps.size % length)).reshape(-1, length).sum(0))


def _multiplied(samples: ComplexArray, response: ComplexArray) -> ComplexArray:
    product: ComplexArray = scipy.fft.ifft(scipy.fft.fft(samples, response.size) * response, overwrite_x=True)
    return product


@dataclass(frozen=True)
class LowPass:
    """A Hamming-windowed low-pass filter. Its gain is -6 dB at +-`cutoff` hertz, as `scipy.signal.firwin` makes it.

    `taps` defaults to nine periods of the cut-off.

    >>> problem = lc.Problem(np.ones((1, 6)), [0], oversampling=10, transmit_filter=lc.LowPass(4.5))
    >>> problem.transmit_filter.size
    121
    """

    cutoff: float
    _: KW_ONLY
    taps: int | None = None

    def __post_init__(self) -> None:
        finite_number("The low-pass cutoff", self.cutoff, above=0)
        if self.taps is not None:
            whole_number("The low-pass taps", self.taps)


def filter_taps(transmit_filter: ArrayLike | LowPass, sample_rate: float) -> ComplexArray:
    """The checked taps of a filter, however it was given."""
    if isinstance(transmit_filter, LowPass):
        transmit_filter = _low_pass_taps(transmit_filter, sample_rate)
    taps = complex_array("transmit_filter", transmit_filter)
    if taps.size != max(taps.shape):
        raise InputError(f"transmit_filter has shape {taps.shape}. Give one row of FIR taps.")
    require_size("The filter's taps", taps.size, MAX_FILTER_TAPS, "Use a shorter filter.")
    if not taps.any():
        raise InputError("Every tap of transmit_filter is zero, so nothing would be transmitted. Check the taps.")
    return taps.flatten()


def _low_pass_taps(low_pass: LowPass, sample_rate: float) -> ComplexArray:
    from scipy.signal import firwin  # Slow to import, and needed only here.

    if low_pass.cutoff >= sample_rate / 2:
        raise InputError(
            f"The low-pass cutoff of {low_pass.cutoff:g} Hz is not below half the sample rate "
            f"({sample_rate / 2:g} Hz). Lower it, or raise the oversampling."
        )
    span = low_pass.taps or _CUTOFF_PERIODS * sample_rate / low_pass.cutoff
    require_size("The filter's taps", span, MAX_FILTER_TAPS, "Raise the cutoff, or give fewer taps.")
    taps = firwin(low_pass.taps or 2 * math.floor(span / 2 + 0.5) + 1, low_pass.cutoff, fs=sample_rate)
    return np.asarray(taps, dtype=np.complex128)
