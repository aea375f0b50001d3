"""Flattening with no frame: cut the input into stretches, and give each a correction within its own spectrum."""

import functools
import math
import threading
from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from lowcrest._base.errors import InputError, finite_number
from lowcrest._base.jit.buffers import aligned
from lowcrest._base.jit.compile import brief_kernel, inline
from lowcrest._base.jit.fft import bit_reversal
from lowcrest._base.jit.lanes import WIDE
from lowcrest._base.jit.structs import invoke
from lowcrest._base.types import RealArray
from lowcrest._files.coding import Coding
from lowcrest._jobs.flatten.cancelling import ANALYSE, BAND, CANCEL, CELL, HOP, OVERLAP, SIZE, Segments
from lowcrest._jobs.flatten.coding import Samples
from lowcrest._jobs.flatten.intake import Intake
from lowcrest._jobs.flatten.silence import SHORTEST_SILENCE, count_still, hush
from lowcrest._problem.limits.limits import Limits
from lowcrest._signal.analytic import analytic
from lowcrest._signal.converter import peak_within
from lowcrest._signal.energies import energies
from lowcrest._solvers.clipping.envelope import Envelope, sampling, table, unit_roots

_USUAL, _SPARE = 3 * WIDE, WIDE
"""The segments of a stretch, which share one budget and one level, and by how many it may be shorter or longer."""

LOOK_AHEAD = (_USUAL + _SPARE) * HOP + OVERLAP
"""The most samples that must follow one before it is handed on."""

_OVERSAMPLING = 2.5
"""The least number of instants in a fine round, for each bin of the band's core."""

_FOOT = 0.1
"""The level follows the window no lower than this, since no correction could fall as far."""

_FLATTEST, _MOST_EVM = 1.1, 0.5
"""A PMEPR that is left as it is, and the EVM where none is given."""

_MARGIN, _MOST_TRIES = 0.985, 3
"""The part of a target's power that is aimed for, since a peak may lie between the instants; and the tries at it."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Unframed:
    """What the user asked for, where there is no frame and so no `Job`.

    Attributes:
        pmepr_db: The level to reach with the least EVM.
        sample_rate: In hertz; 0 if it is not known. No sample depends on it.
    """

    limits: Limits
    pmepr_db: float | None = None
    sample_rate: float = 0.0
    threads: int = 1
    is_quick = True

    def __post_init__(self) -> None:
        if not isinstance(self.limits, Limits):
            raise InputError(f"limits must be a Limits object, not {self.limits!r}.")
        for each in fields(Limits):
            if each.name != "evm" and getattr(self.limits, each.name) is not each.default:
                raise needs_frame(f"The limit {each.name}")
        if not isinstance(self.limits.evm, float | None):
            raise needs_frame("An EVM for each constellation")
        if self.pmepr_db is not None:
            finite_number("The PMEPR in dB", self.pmepr_db, above=0)
        elif not self.limits.evm:
            raise InputError(
                "Nothing may change, so no peak can fall. Give a budget, as in --evm 10% (Limits(evm=0.1)), or a level "
                "to reach, as in --pmepr 6.5dB (pmepr_db=6.5)."
            )


def needs_frame(what: str) -> InputError:
    return InputError(
        f"{what} needs a frame, as in --frame nr --resource-blocks 24 --carrier-spacing 30kHz, or --fft-size 64 "
        "--prefix 16. With none, flatten takes only an EVM and a PMEPR."
    )


@dataclass(slots=True, eq=False)
class Stretch:
    """Whole segments of the input.

    Attributes:
        samples: Its own `size` samples start at `missing`. After them comes the overlap with the next stretch.
        end: Where the input ends in `samples`, which may be beyond them.
        bias: The mean of a real signal, which stands for what lies before and after the input too.
        energy: The sum of the powers of its own samples, about the `bias`.
        silence: How many of its own samples are silent.
        mean_power: The power to which a target for the PMEPR refers.
    """

    samples: Samples
    missing: int
    size: int
    end: int
    bias: float
    energy: float
    silence: int
    mean_power: float = 0.0

    @property
    def own(self) -> Samples:
        return self.samples[self.missing : self.missing + self.size]


def stretches(intake: Intake, job: Unframed) -> Iterator[Stretch]:
    """The input in turn. For a target, a file is first read through for its mean power."""
    energy, count = 0.0, 0
    for stretch in _cut(intake.again()) if intake.again and job.pmepr_db else ():
        energy, count = energy + stretch.energy, count + stretch.size - stretch.silence
    yield from _cut(intake, energy / max(count, 1))


def _cut(intake: Intake, whole_power: float = 0.0) -> Iterator[Stretch]:
    """How the input is cut depends on the samples alone.

    The `mean_power` is a little under that of the signal since its level last changed. A known `whole_power` takes
    its place only where they disagree, so that a steady signal comes out of a file as it does out of a pipe.
    """
    position, energy, count = -OVERLAP, 0.0, 0
    while True:
        missing = max(-position, 0)
        ahead = intake.window(position + missing, LOOK_AHEAD - missing)
        if not ahead.size:
            return
        has_ended = ahead.size < LOOK_AHEAD - missing and ahead.size + missing <= LOOK_AHEAD - OVERLAP
        span = HOP * (math.ceil((missing + ahead.size) / HOP) if has_ended else _segments(ahead, missing))
        samples, size = ahead[: span + OVERLAP - missing], min(span - missing, ahead.size)
        own = samples[:size]
        bias = float(own.real.mean(dtype=np.float64)) if intake.coding.is_real else 0.0
        own = own - bias if bias else own
        if samples.size < span + OVERLAP:
            samples = np.pad(samples, (missing, span + OVERLAP - missing - samples.size), constant_values=bias)
        own_energy = energies(own, own)[0]
        faint = max(0.01 * own_energy / size, 0.5 * intake.coding.is_integer)  # Unsigned integers have no exact zero.
        stretch = Stretch(samples, missing, size, missing + ahead.size, bias, own_energy, count_still(own, faint))
        if not 0.8 * energy * (sounding := size - stretch.silence) < stretch.energy * count < 1.25 * energy * sounding:
            energy, count = 0.0, 0
        energy, count = energy + stretch.energy, count + sounding
        recent = 0.99 * energy / max(count, 1)
        stretch.mean_power = recent if not whole_power or 0.8 < recent / whole_power < 1.005 else whole_power
        intake.release(position := position + missing + size)
        yield stretch


def _segments(ahead: Samples, missing: int) -> int:
    """The number for the next stretch. It ends in any lull nearby, as a burst's last samples have a small budget."""
    first = (_USUAL - _SPARE) * HOP - missing
    joins = ahead[first : first + (ahead.size - first) // HOP * HOP].reshape(-1, HOP)[:, :: HOP // 16]
    spreads = abs(joins[:, 1:] - joins[:, :-1]).max(1)
    lulls = np.flatnonzero(spreads < 0.2 * spreads.max()) - _SPARE
    return _USUAL + int(min(lulls.tolist(), key=abs, default=0))


class Canceller(threading.local):
    """Corrects the stretches of one stream. Each thread that calls it gets memory of its own."""

    def __init__(self, job: Unframed, coding: Coding) -> None:
        self._coding, self._target = coding, 10 ** min(job.pmepr_db / 10, 10) if job.pmepr_db else 0.0
        self._evm = job.limits.evm if isinstance(job.limits.evm, float) else _MOST_EVM

    def correction(self, stretch: Stretch) -> Samples:
        """What to add to the stretch's `samples`."""
        coding, sounding, job = self._coding, stretch.size - stretch.silence, self._segments
        samples = stretch.samples - stretch.bias if stretch.bias else stretch.samples
        # Rounding to integers adds a power of 1/12 to each part of a sample. The margins allow for chance.
        allowed = 0.995 * self._evm**2 * stretch.energy - 1.1 * coding.is_integer * coding.width / 12 * sounding
        if allowed <= 0 or not sounding:
            return np.zeros_like(samples)
        mean = stretch.energy / sounding
        unit = math.sqrt(max(mean, energies(samples[-OVERLAP:], samples[-OVERLAP:])[0] / OVERLAP))
        is_single = samples.dtype == np.complex64
        job.scale, job.count = 1 / unit if is_single else 1.0, samples.size // HOP
        self._analyse(samples if is_single else (samples / unit).astype(np.complex64), stretch)

        # A real signal's envelope is that of its positive frequencies, which hold half of its power.
        job.density[: job.density.size // 2 * coding.is_real] = 0
        scale = unit**-2 / (2 if coding.is_real else 1)
        job.lowest, bins, core, width = _survey(job.density, job.budgets, allowed / stretch.energy)
        size = max(64, 1 << (bins - 1).bit_length())
        phases = 2 * math.ceil(_OVERSAMPLING * core / size)
        plan, job.later = _sampling(bins, size, phases, 0.0), _sampling(bins, size, phases, 0.5)
        target = self._target * stretch.mean_power
        job.evm, job.mean = math.sqrt(allowed / stretch.energy), scale * mean
        job.lift_scale = math.sqrt(2 * job.count * width * job.density.size / job.density.sum())
        job.floor = scale * (_MARGIN * target or _FLATTEST * mean)
        job.correction = aligned(math.ceil(job.count / WIDE) * WIDE * HOP + OVERLAP, dtype=np.complex64, cleared=False)
        for _ in range(_MOST_TRIES):
            correction = job.correction[: samples.size]
            correction[:OVERLAP] = 0
            invoke(job, plan, CANCEL)
            is_hushed = hush(job.given, correction, max(SHORTEST_SILENCE, int(4 / width)))
            correction = correction if is_single else np.multiply(correction, unit, dtype=samples.dtype)
            if coding.is_real:  # Near 0 Hz an envelope says little of the values, so these are bounded too.
                values = samples.real
                correction[:] = np.clip(2 * correction.real, values.min() - values, values.max() - values)
            # The rounds do not see how a converter rings beside a silence, or on a band with no room at its edge.
            is_in_doubt = is_hushed or job.lowest == SIZE // 2 * coding.is_real or job.lowest + bins == SIZE
            if not (target and is_in_doubt) or (over := self._peak(samples + correction) / target) <= 1:
                break
            job.floor *= _MARGIN / min(over, 1.2)
        return correction

    def _analyse(self, samples: Samples, stretch: Stretch) -> None:
        """The filter comes from a copy that fades at the input's ends, since a cut there is no part of its spectrum."""
        job, powers = self._segments, None
        if stretch.missing or stretch.end < samples.size:
            faded = samples.copy()
            faded[OVERLAP : OVERLAP + stretch.missing] *= job.window[: stretch.missing]
            faded[stretch.end - OVERLAP : stretch.end] *= job.window[-OVERLAP:] if stretch.end < samples.size else 1
            job.given = faded
            invoke(job, job, ANALYSE)
            powers = job.powers.copy()
        job.given, job.density[:] = samples, 0
        invoke(job, job, ANALYSE)
        if powers is not None:
            job.powers[:] = powers

    def _peak(self, samples: Samples) -> float:
        """The envelope's highest power, on the scale of the signal's mean, where no other stretch adds to it."""
        wide = samples.astype(complex)
        wide = analytic(wide.real, loop=True) / math.sqrt(2) if self._coding.is_real else wide
        return peak_within(wide, OVERLAP, samples.size - OVERLAP) ** 2

    @functools.cached_property
    def _segments(self) -> Segments:
        groups, nothing = (_USUAL + _SPARE) // WIDE, aligned(0, dtype=np.complex64)
        spectra, cells = (aligned(groups, SIZE, 2 * WIDE, dtype=np.float32) for _ in range(2))
        powers, shape = (aligned(groups, SIZE // CELL, WIDE, dtype=np.float32) for _ in range(2))
        return Segments(
            given=nothing,
            correction=nothing,
            window=table(_window(np.arange(float(SIZE))), np.float32),
            roots=unit_roots(SIZE),
            places=table(np.fft.fftshift(bit_reversal(SIZE)), np.int64),
            starts=aligned(WIDE, dtype=np.int64),
            is_used=aligned(WIDE, dtype=np.float32),
            spectra=spectra,
            powers=powers,
            density=aligned(SIZE // BAND),
            is_real=self._coding.is_real,
            has_target=self._target > 0,
            later=_sampling(BAND, 64, 2, 0.5),
            cells=cells,
            shape=shape,
            budgets=aligned(SIZE // BAND),
            errors=aligned(SIZE // BAND),
            work=aligned(SIZE, 2 * WIDE, dtype=np.float32),
            cut=aligned(SIZE, 2 * WIDE, dtype=np.float32),
        )


@brief_kernel
def _survey(density: Any, budgets: Any, part: float) -> tuple[int, int, int, float]:
    """Give each band a `part` of its energy as its budget, or less. Returns the first bin that the correction may use,
    how many it may, how many the strong ones span, and the part of the sample rate that the signal fills.

    Faint bands count only where they go on, as the sidelobes of abrupt joins do and the window's own skirts do not.
    A correction spills into a weaker user beside it. So a band counts as little more than such a neighbour, and a weak
    band as a little less than it is.
    """
    whole, squares, size, first, last, core_first, core_last = 0.0, 0.0, density.size, density.size, 0, density.size, 0
    for energy in density:
        whole, squares = whole + energy, squares + energy * energy
    typical = squares / whole
    for k in range(size):
        energy = density[k]
        if energy >= 1e-4 * typical or _least_around(density, k) >= 1e-6 * typical:
            first, last = min(first, k), k
        if energy >= 0.03 * typical:
            core_first, core_last = min(core_first, k), k
        for neighbour in range(max(k - 1, 0), min(k + 2, size)):
            if _least_around(density, neighbour) > 0.01 * typical:
                energy = min(energy, 1.4 * density[neighbour])
        budgets[k] = part * energy * min(energy / typical, 1.0) ** 0.1
    return BAND * first, BAND * (last + 1 - first), BAND * (core_last + 1 - core_first), whole / typical / size


@inline
def _least_around(values: Any, k: int) -> Any:
    return min(values[max(k - 1, 0)], values[k], values[min(k + 1, values.size - 1)])


def _window(times: RealArray) -> RealArray:
    """A segment's taper. Its square and that of the next add up to 1, and its sidelobes fall by 24 dB an octave."""
    rise = np.clip(np.minimum(times + 0.5, SIZE - 0.5 - times) / OVERLAP, 0, 1)
    return np.sin(np.pi / 2 * (rise - np.sin(2 * np.pi * rise) / (2 * np.pi)))


@functools.lru_cache(32)
def _sampling(bins: int, size: int, phases: int, delay: float) -> Envelope:
    """The instants at which a band is clipped, all later by `delay` of the time between them."""
    dips = np.maximum(_window((np.arange(phases * size) + delay) * SIZE / (phases * size)), _FOOT)
    return sampling(np.ones(bins), size, dips, delay)
