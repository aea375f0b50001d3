"""Flattening with no frame: cut the input into stretches, and give each a correction within its own spectrum."""

import functools
import math
import threading
from collections.abc import Iterator
from dataclasses import dataclass, fields

import numpy as np

from lowcrest._base.errors import InputError, finite_number
from lowcrest._base.jit.buffers import aligned
from lowcrest._base.jit.fft import bit_reversal
from lowcrest._base.jit.lanes import WIDE
from lowcrest._base.jit.structs import invoke, number
from lowcrest._base.types import RealArray
from lowcrest._files.coding import Coding
from lowcrest._jobs.flatten.cancelling import ANALYSE, BAND, CANCEL, CELL, HOP, OVERLAP, SIZE, Segments
from lowcrest._jobs.flatten.coding import Samples
from lowcrest._jobs.flatten.intake import Intake
from lowcrest._jobs.flatten.silence import SHORTEST_SILENCE, count_still, hush
from lowcrest._problem.limits.limits import Limits
from lowcrest._signal.energies import energies
from lowcrest._solvers.clipping.envelope import Envelope, table, unit_roots

_USUAL, _SPARE = 2 * WIDE, WIDE
"""The segments of a stretch, which share one budget and one level, and by how many it may be shorter or longer."""

LOOK_AHEAD = (_USUAL + _SPARE) * HOP + OVERLAP
"""The most samples that must follow one before it is handed on."""

_SHARES, _STEPS, _GAINS = (0.9, 0.97, 1.0, 1.0), (1.0, 1.0, 1.0, 1.0), (0.5, 0.5, 0.5, 0.0)
_FIRST = 0.9
_OVERSAMPLING, _FINE_OVERSAMPLING = 2.5, 5
"""Instants of the envelope in each round, for each bin of the band: usually, and where a level must be reached."""

_FAINT = 1e-4
"""The band ends where the density is under this part of its mean within the band."""

_FOOT = 0.1
"""The level follows the window no lower than this, since no correction could fall as far."""

_FLATTEST, _MOST_EVM = 1.1, 0.5
"""A PMEPR that is left as it is, and the EVM where none is given."""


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
            if each.name != "evm" and np.any(getattr(self.limits, each.name)):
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
        bias: The mean of a real signal, which stands for what lies before and after the input too.
        energy: The sum of the powers of its own samples, about the `bias`.
        silence: How many of its own samples are silent.
        mean_power: The power to which a target for the PMEPR refers.
    """

    samples: Samples
    missing: int
    size: int
    bias: float
    energy: float
    silence: int
    mean_power: float = 0.0

    @property
    def own(self) -> Samples:
        return self.samples[self.missing : self.missing + self.size]


def batches(intake: Intake, job: Unframed) -> Iterator[list[Stretch]]:
    """A stretch at a time. For a target, a file is first read through for its mean power."""
    energy, count = 0.0, 0
    for stretch in stretches(intake.again()) if intake.again and job.pmepr_db else ():
        energy, count = energy + stretch.energy, count + stretch.size - stretch.silence
    yield from ([stretch] for stretch in stretches(intake, energy / count if count else math.inf))


def stretches(intake: Intake, whole_power: float = math.inf) -> Iterator[Stretch]:
    """The input in turn. How it is cut depends on the samples alone.

    The `mean_power` is that of the signal since its level last changed, or `whole_power` if that is known and less.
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
        stretch = Stretch(samples, missing, size, bias, energies(own, own)[0], count_still(own))
        if not 0.8 * energy * (sounding := size - stretch.silence) < stretch.energy * count < 1.25 * energy * sounding:
            energy, count = 0.0, 0
        energy, count = energy + stretch.energy, count + sounding
        stretch.mean_power = min(0.99 * energy / max(count, 1), 1.005 * whole_power)
        intake.release(position := position + missing + size)
        yield stretch


def _segments(ahead: Samples, missing: int) -> int:
    """The number for the next stretch. It ends in any lull nearby, as a burst's last samples have a small budget."""
    first = (_USUAL - _SPARE) * HOP - missing
    joins = ahead[first : first + (ahead.size - first) // HOP * HOP].reshape(-1, HOP)[:, :: HOP // 16]
    spreads = abs(joins[:, 1:] - joins[:, :-1]).sum(1, dtype=np.float64)
    is_lull = spreads < 0.2 * spreads.max()
    if not is_lull.any():
        return _USUAL
    lulls = np.flatnonzero(is_lull) - _SPARE
    return _USUAL + int(lulls[abs(lulls + 0.1).argmin()])


class Canceller(threading.local):
    """Corrects the stretches of one stream. Each thread that calls it gets memory of its own."""

    def __init__(self, job: Unframed, coding: Coding) -> None:
        self._coding, self._pmepr_db = coding, job.pmepr_db
        self._evm = _MOST_EVM if job.limits.evm is None else job.limits.evm

    def correction(self, stretch: Stretch) -> Samples:
        """What to add to the stretch's `samples`."""
        samples = stretch.samples - stretch.bias if stretch.bias else stretch.samples
        energy, job, is_real = energies(samples, samples)[0], self._segments, self._coding.is_real
        # Rounding to integers adds an error of 1/12 to each part of a sample that changes.
        sounding = stretch.size - stretch.silence
        rounding = self._coding.is_integer * self._coding.width / 12 * 1.1 * sounding
        if not self._evm**2 * stretch.energy > rounding:
            return np.zeros_like(samples)
        unit = math.sqrt(energy / samples.size)
        gain = 1.0 if samples.dtype == np.complex64 else unit
        job.given = samples if samples.dtype == np.complex64 else (samples / unit).astype(np.complex64)
        job.count, job.scale, job.sample_peak, job.density[:] = samples.size // HOP, gain / unit / SIZE, 0.0, 0
        invoke(job, job, ANALYSE)

        job.density[: SIZE // CELL // 2 * is_real] = 0  # A real signal's envelope is that of its positive frequencies.
        density = job.density.reshape(-1, BAND // CELL).sum(1)
        width = density.sum() ** 2 / (density @ density)
        lowest, highest = np.flatnonzero(density >= _FAINT * density.sum() / width)[[0, -1]].tolist()
        bins = BAND * (highest + 1 - lowest)
        job.lowest, job.evm = BAND * lowest, math.sqrt(self._evm**2 - rounding / stretch.energy)
        job.sample_peak = number(job, "sample_peak") * SIZE**2 / 4**is_real
        # The segments' spectra hold 1 / SIZE of the energy, and `mean_power` is in the input's units.
        flattest = _FLATTEST * stretch.energy / sounding
        target = 0.0 if self._pmepr_db is None else 0.985 * 10 ** (self._pmepr_db / 10) * stretch.mean_power
        job.floor = (target or flattest) / unit**2 / 2**is_real / density.sum()
        job.level = (
            math.sqrt((-0.3 - 1.44 * math.log(_FIRST * job.evm)) * stretch.energy / sounding / 2**is_real) / unit
        )
        job.correction = aligned(math.ceil(job.count / WIDE) * WIDE * HOP + OVERLAP, dtype=np.complex64, cleared=False)
        job.correction[:OVERLAP] = 0
        invoke(job, _sampling(bins, _FINE_OVERSAMPLING if target else _OVERSAMPLING), CANCEL)

        correction = job.correction[: samples.size]
        hush(job.given, correction, max(SHORTEST_SILENCE, int(4 * density.size / width)))
        if is_real:
            correction.real, correction.imag = 2 * correction.real, 0
        return correction if samples.dtype == np.complex64 else np.multiply(correction, gain, dtype=samples.dtype)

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
            density=aligned(SIZE // CELL),
            has_target=self._pmepr_db is not None,
            rounds=len(_SHARES),
            shares=np.array(_SHARES),
            steps=np.array(_STEPS),
            gains=np.array(_GAINS),
            cells=cells,
            shape=shape,
            errors=aligned(SIZE // BAND),
            work=aligned(SIZE, 2 * WIDE, dtype=np.float32),
            cut=aligned(SIZE, 2 * WIDE, dtype=np.float32),
        )


def _window(times: RealArray) -> RealArray:
    """A segment's taper. Its square and that of the next add up to 1, and its sidelobes fall by 24 dB an octave."""
    rise = np.clip(np.minimum(times + 0.5, SIZE - 0.5 - times) / OVERLAP, 0, 1)
    return np.sin(np.pi / 2 * (rise - np.sin(2 * np.pi * rise) / (2 * np.pi)))


@functools.lru_cache(32)
def _sampling(bins: int, oversampling: float) -> Envelope:
    """Each round takes every other phase, so two rounds together see twice as many instants."""
    size = max(64, 1 << (bins - 1).bit_length())
    phases = 2 * math.ceil(oversampling * bins / size)
    turns = np.exp(2j * np.pi * np.outer(np.arange(phases), np.arange(bins)) / (phases * size))
    dips = np.maximum(_window(np.arange(phases * size) * SIZE / (phases * size)), _FOOT)
    return Envelope(
        carriers=bins,
        size=size,
        phases=phases,
        coarse_stride=2,
        turns=table(turns, np.complex64),
        weights=aligned(0, dtype=np.float32),
        dips=table(dips.reshape(size, -1)[bit_reversal(size)].T, np.float32),
        roots=unit_roots(size),
    )
