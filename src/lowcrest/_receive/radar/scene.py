"""What a simulated radar or sonar looks at, and the echoes that come back."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar

import numpy as np
import scipy.fft

from lowcrest._base.errors import InputError, finite_number
from lowcrest._base.sizes import require_size
from lowcrest._base.types import ComplexArray
from lowcrest._receive.radar.dwell import MAX_SAMPLES, Dwell, band_of
from lowcrest._signal.analysis.detection import gaussian_noise
from lowcrest._signal.analysis.sidelobes import SPEED_OF_LIGHT
from lowcrest._signal.interpolation import ToneSum

_MOST_TARGETS = 1000

_MAX_ECHOED = 2**29
"""The most targets times samples sent, which take a few minutes."""

_MOST_DB = 200

_FASTEST = 0.1
"""A target's speed over that of propagation. Echoes are modelled to the first order in this ratio."""

_RINGING = 64
"""Samples kept on each side of an echo that is delayed by a fraction of a sample."""


@dataclass(frozen=True)
class Target:
    """A point target for `range_doppler`.

    Attributes:
        range: In metres, halfway through the pulses that are sent.
        speed: In metres a second; positive is closing.
        snr_db: Its strength: the SNR that one flat pulse, of the same length and peak power, would give after its
            matched filter. So every pulse and receiver meets the same target, and a peaky pulse gets less of it.

    >>> lc.Target(1500, speed=30, snr_db=15).range
    1500
    """

    range: float
    speed: float = 0.0
    snr_db: float = 20.0

    def __post_init__(self) -> None:
        finite_number("A target's range", self.range, least=0)
        if abs(finite_number("A target's speed", self.speed)) > SPEED_OF_LIGHT / 1000:
            raise InputError(f"A target's speed is in metres a second, and {self.speed:g} is too near that of light.")
        _check_strength("A target's snr_db", self.snr_db)


@dataclass(frozen=True)
class Clutter:
    """Stationary clutter for `range_doppler`. It has a scatterer of random strength at every sample.

    Attributes:
        near, far: Where it begins and ends, in metres.
        snr_db: The mean strength of the scatterers within c / (2 B) of range taken together, as a `Target` counts it.
            B is the bandwidth of the carriers in use or, for samples, that which holds 99% of their energy.

    >>> lc.Clutter(500, 2000, snr_db=40).far
    2000
    """

    near: float
    far: float
    snr_db: float = 40.0

    def __post_init__(self) -> None:
        near = finite_number("The clutter's near end", self.near, least=0)
        if (far := finite_number("The clutter's far end", self.far)) <= near:
            raise InputError(f"Clutter runs from a near range to a farther one, not from {near:g} to {far:g} m.")
        _check_strength("The clutter's snr_db", self.snr_db)


_Scatterer = TypeVar("_Scatterer", Target, Clutter)
_Echo: TypeAlias = Callable[[int], tuple[int, ComplexArray]]


class Scene:
    """Targets and clutter, in a medium whose `propagation_speed` is in metres a second, at a `carrier` in hertz.

    `fastest` is the highest speed of a target, and `ranges` has that of each target and the far end of each clutter.
    """

    def __init__(
        self,
        targets: Iterable[Target | Sequence[float]],
        clutter: Clutter | Iterable[Clutter | Sequence[float]],
        carrier: float,
        propagation_speed: float,
    ) -> None:
        self.targets = _listed("targets", targets, Target, "(range, speed, snr_db)")
        self.clutter = _listed("clutter", clutter, Clutter, "(near, far, snr_db)")
        self.carrier = finite_number("carrier_frequency", carrier, least=1)
        self.propagation_speed = finite_number("propagation_speed", propagation_speed, above=0)
        self.wavelength = self.propagation_speed / self.carrier
        self.fastest = max((abs(target.speed) for target in self.targets), default=0)
        self.ranges = [target.range for target in self.targets] + [stretch.far for stretch in self.clutter]
        if self.fastest > _FASTEST * propagation_speed:
            raise InputError(
                f"A target moves at {self.fastest:g} m/s, over {_FASTEST:.0%} of the speed of propagation, "
                f"{propagation_speed:g} m/s. Check both."
            )


def received(dwell: Dwell, sent: ComplexArray, scene: Scene, window: range, seed: int) -> ComplexArray:
    """Echoes of the `sent` pulses in noise of unit power: a row for each pulse, over `window` samples from its start.

    The rows are cut from one stream, so an echo that outlasts the interval lands in the next pulse's window.
    """
    (count, size), per_metre = sent.shape, 2 * dwell.rate / scene.propagation_speed
    stretch = 2 * scene.fastest / scene.propagation_speed
    farthest = per_metre * max(scene.ranges, default=0) + stretch * ((dwell.interval or 0) * count + size)
    busy = max(farthest + size + _RINGING, window.stop) - min(window.start, -farthest - _RINGING)
    step = math.ceil(min(dwell.interval or math.inf, busy))  # Time in which nothing is heard is left out.
    total = (count - 1) * step + len(window)
    require_size("The samples received", total, MAX_SAMPLES, "Send fewer pulses, or look at shorter ranges.")
    generator, margin = np.random.default_rng(seed), _RINGING + math.ceil(stretch * size / 2)
    stream = gaussian_noise(generator, total)

    def add(echo: _Echo, delay: float, length: int) -> None:
        """`echo` gives each pulse's delay in whole samples, which is near `delay`, and its `length` samples."""
        first = math.floor((window.start - delay - length) / step)
        for number in range(first, first + (total + 2 * length) // step + 2) if dwell.loop else range(count):
            whole, samples = echo(number)
            start = number * step + whole - window.start
            if (low := max(-start, 0)) < (high := min(total - start, length)):
                stream[start + low : start + high] += samples[low:high]

    length = scipy.fft.next_fast_len(size + 2 * margin)
    depth = sum(size + per_metre * (each.far - each.near) for each in scene.clutter)
    mend = "Give fewer targets, or less clutter."
    require_size("The samples of all echoes", count * (len(scene.targets) * length + depth), _MAX_ECHOED, mend)
    require_size("The samples of the clutter's echo", depth, MAX_SAMPLES, "Give a shorter stretch of clutter.")
    tones = scipy.fft.fftshift(scipy.fft.fft(sent[: dwell.distinct], length, norm="forward"), -1)
    for target in scene.targets:
        add(_target_echo(dwell, tones, scene, target, margin), per_metre * target.range, length)
    for each in scene.clutter:
        low, high = band_of(dwell)
        nearest = round(per_metre * each.near)
        scatterers = gaussian_noise(generator, round(per_metre * each.far) - nearest + 1)
        scatterers *= math.sqrt(10 ** (each.snr_db / 10) * (high - low) / dwell.nominal_size)
        add(_clutter_echo(sent[: dwell.distinct], scatterers, nearest), nearest, size + scatterers.size - 1)
    return np.lib.stride_tricks.sliding_window_view(stream, len(window))[::step]


def _target_echo(dwell: Dwell, tones: ComplexArray, scene: Scene, target: Target, margin: int) -> _Echo:
    """A closing target's echo turns, and is compressed in time about the pulse's middle. `tones` are the spectra."""
    (count, size), length, speed = dwell.pulses.shape, tones.shape[1], scene.propagation_speed
    compression = 1 + 2 * target.speed / speed
    sampled = ToneSum(range(-(length // 2), length - length // 2), length / compression, length)
    turn = np.exp(4j * np.pi * target.speed / scene.wavelength * (np.arange(length) - margin) / dwell.rate)
    turn *= math.sqrt(10 ** (target.snr_db / 10) / dwell.nominal_size)

    def echo(number: int) -> tuple[int, ComplexArray]:
        distance = target.range - target.speed * (dwell.interval or 0) / dwell.rate * (number - (count - 1) / 2)
        whole, fraction = divmod(2 * dwell.rate * distance / speed, 1)
        start = size / 2 * (1 / compression - 1) - margin - fraction
        phase = np.exp(-2j * np.pi * (2 * distance / scene.wavelength % 1))
        return int(whole) - margin, sampled(tones[number % dwell.distinct], start) * turn * phase

    return echo


def _clutter_echo(pulses: ComplexArray, scatterers: ComplexArray, nearest: int) -> _Echo:
    length = scipy.fft.next_fast_len(pulses.shape[1] + scatterers.size - 1)
    response = scipy.fft.fft(scatterers, length)
    return lambda number: (nearest, scipy.fft.ifft(scipy.fft.fft(pulses[number % len(pulses)], length) * response))


def _listed(name: str, given: Any, kind: type[_Scatterer], fields: str) -> tuple[_Scatterer, ...]:
    try:
        things: list[Any] = [given] if isinstance(given, kind) else list(given)
        require_size(f"The {name}", len(things), _MOST_TARGETS, "Give fewer.")
        return tuple(thing if isinstance(thing, kind) else kind(*thing) for thing in things)
    except TypeError:
        raise InputError(f"{name} must be a list of {kind.__name__} objects, or of {fields}.") from None


def _check_strength(name: str, snr_db: float) -> None:
    if abs(finite_number(name, snr_db)) > _MOST_DB:
        raise InputError(f"{name} must lie within +-{_MOST_DB} dB, not {snr_db:g}.")
