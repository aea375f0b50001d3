"""What the user asked for, and what is then done to the symbols of a burst."""

import dataclasses
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast

import numpy as np
import scipy.fft

from lowcrest._base.errors import InputError, whole_number
from lowcrest._base.types import BoolArray, ComplexArray, IntArray, RealArray
from lowcrest._files.coding import Coding
from lowcrest._jobs.flatten.coding import Samples
from lowcrest._jobs.flatten.diagnosis import unfit
from lowcrest._jobs.flatten.timing import SHORTEST_PREFIX, Timing
from lowcrest._problem.constellations import recognise_constellations
from lowcrest._problem.frames.frame import Frame, frame_transmitter
from lowcrest._problem.freedom import evm_limits
from lowcrest._problem.limits.limits import Limits, ceilings, moves_data
from lowcrest._problem.roles import Role, Roles
from lowcrest._signal.measures import power
from lowcrest._signal.ofdm import carrier_offsets
from lowcrest._signal.transmitter import window_rise
from lowcrest._solvers.names import require_solver
from lowcrest._solvers.solver import Solver

_POOLED_SYMBOLS, _POOLED_SAMPLES = 12, 2**12
"""The least that a pulse holds, so that its worst symbols have others to draw budget from."""

_LANES = 16
"""The number of symbols that are worked on side by side."""

_QUIET, WEAKEST = 1e-5, 6e-3
"""A cell under the first part of a typical cell's power is empty, and one over the second never is: 256-QAM's weakest
point has twice that. Between the two, the noise decides."""

_OVER_NOISE = 20
"""One cell of noise in 500 million has this many times the mean power."""

_FILLED_PMEPR = 2.2
"""The PMEPR, as a ratio, that a pulse with much filling can be relied on to reach."""

STRAY = 0.01
"""The most of the power that may lie on carriers that the frame leaves null."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Job:
    """What the user asked for.

    Attributes:
        frame: Its reserved cells are filled where the signal leaves them empty, and are data elsewhere.
        oversampling: The recording's rate over the frame's FFT rate.
        idle: Every data cell counts as reserved.
    """

    frame: Frame
    oversampling: int
    limits: Limits
    solver: Solver
    idle: bool = False
    seed: int = 0
    threads: int = 1

    def __post_init__(self) -> None:
        if not isinstance(self.frame, Frame):
            raise InputError(f'frame must be a Frame, such as Frame.standard("802.11a"), not {self.frame!r}.')
        if not isinstance(self.limits, Limits):
            raise InputError(f"limits must be a Limits object, not {self.limits!r}.")
        if self.limits.sidelobes and self.limits.sidelobes.loss_db is not None:
            raise InputError("A flattened signal carries no receive filters. Drop the sidelobe limit's loss_db.")
        require_solver(self.solver)
        whole_number("seed", self.seed, least=0)
        if self.timing.shortest < SHORTEST_PREFIX:
            raise unfit(
                f"Symbols are found by their cyclic prefixes, which need at least {SHORTEST_PREFIX} samples. The "
                f"frame's shortest has {self.timing.shortest}. Give the signal's own, as in --prefix 16."
            )
        if not (self.asks_to_fill or moves_data(self.limits)):
            raise InputError(
                "Nothing may change, so no peak can fall. Let the data move, as in --evm 10% (Limits(evm=0.1)), or "
                "name empty carriers to fill with --reserved, or fill them all with --reserved idle (idle=True)."
            )
        if not isinstance(self.limits.reserved_share, float | None):
            raise InputError("reserved_share holds for every pulse of the signal alike. Give one number.")
        for bound in self.limits.amplitude or ():
            if np.shape(bound) not in ((), (self.frame.fft_size,), self.frame.roles.shape):
                raise InputError(
                    f"amplitude has shape {np.shape(bound)}. Give a number, one for each of the {self.frame.fft_size} "
                    f"carriers, or one for each of the frame's cells, {self.frame.roles.shape}."
                )

    @property
    def asks_to_fill(self) -> bool:
        return self.idle or bool(self.frame.reserved_mask.any())

    @cached_property
    def timing(self) -> Timing:
        chain = frame_transmitter(self.frame, self.oversampling, None)
        return Timing(chain.length, tuple(chain.oversampling * prefix for prefix in chain.prefix))

    @property
    def sample_rate(self) -> float:
        return self.timing.length * self.frame.carrier_spacing

    @cached_property
    def pulse_symbols(self) -> int:
        """The number of symbols that share a budget: a frame, or several if frames are short."""
        symbols, size = self.frame.symbol_count, self.timing.span(self.frame.symbol_count)
        if symbols >= _POOLED_SYMBOLS and size >= _POOLED_SAMPLES:
            return symbols
        wanted = _LANES * math.ceil(_POOLED_SAMPLES * symbols / size / _LANES)
        return symbols * max(wanted // symbols, math.ceil(_POOLED_SYMBOLS / symbols))

    @cached_property
    def is_quick(self) -> bool:
        """Whether a pulse is designed on one thread, in so little time that handing it on counts."""
        return self.solver._streams

    @property
    def longest_pulse(self) -> int:
        """The most symbols in a pulse. A burst's last few have too small a budget to be a pulse alone."""
        return self.pulse_symbols + (self.pulse_symbols - 1) // 2

    @cached_property
    def has_pattern(self) -> bool:
        """Whether the frame's roles differ from symbol to symbol. DVB-T2's are read from each symbol itself."""
        return bool((self.frame.roles != self.frame.roles[0]).any()) and not self.frame.name.startswith("DVB-T2")


@dataclass(frozen=True, kw_only=True, eq=False)
class Plan:
    """The roles, limits and windows for one burst, or for several that open alike.

    Attributes:
        phase: The number in the frame of the burst's first symbol, and so of each pulse's.
        roles: The role of each of the frame's cells, (M, N). Reserved cells are filled if they are empty.
        limits: Amplitudes are in units of the data's rms.
        band: Which carriers lie from the lowest to the highest that the burst's first symbols use.
        early: Each symbol's DFT starts this many samples before its prefix ends, clear of the input's own ramps.
        noise: The power of an empty cell.
        gain: A power of two that brings the samples near 1, so that single precision can hold their fourth powers.
        bias: The mean of a real signal. It is no part of the envelope, and is left as it is.
        window, shift, taps: The correction's `Shape`.
        fades_input: The window is longer than the input's own, so the input gets it too.
        notes: What the user should know of the burst.
    """

    job: Job
    coding: Coding
    phase: int
    roles: Roles
    limits: Limits
    band: BoolArray
    early: int
    noise: float = 0.0
    gain: float = 1.0
    bias: float = 0.0
    window: int = 0
    shift: int = 0
    taps: ComplexArray | None = None
    fades_input: bool = False
    notes: tuple[str, ...] = ()

    @property
    def is_real(self) -> bool:
        return self.coding.is_real

    @cached_property
    def rise(self) -> RealArray:
        """The window's rising ramp, in the input's samples."""
        return window_rise(np.arange(size := self.window * self.job.oversampling), size)

    @cached_property
    def reach(self) -> int:
        """The number of samples by which the filter spreads a correction to each side."""
        return 0 if self.taps is None else self.taps.size // 2

    @cached_property
    def carriers(self) -> BoolArray:
        """Those that the burst is likely to keep to. A frame with no guard carriers leaves that to the signal."""
        named = self.roles.any(0) & (not self.job.frame.roles.all())
        return np.asarray(self.band | (self.roles == Role.RESERVED).any(0) | named)

    @cached_property
    def evms(self) -> RealArray:
        """The EVM of each constellation, less what a filter would carry over from an allocation's neighbours."""
        return evm_limits(self.limits, self.job.frame.evm_limits)[0] * (0.99 if self.reach else 1)

    @cached_property
    def rounding(self) -> float:
        """The power that rounding to the input's integers adds to each cell."""
        return self.coding.is_integer / (3 if self.is_real else 6) / self.job.timing.length

    @cached_property
    def is_obliged(self) -> bool:
        """Whether some limit holds only with the whole correction, whatever that does to the peak."""
        return bool(ceilings(self.limits) or np.any((self.limits.amplitude or [0])[0]))

    @cached_property
    def room(self) -> float:
        """The amplitude up to which filling may raise the peak: the range of the integers, about the bias."""
        if self.is_obliged or not self.coding.is_integer:
            return math.inf
        ends, rest = np.iinfo(self.coding.dtype), self.coding.zero + self.bias
        return min(ends.max - rest, rest - ends.min)

    @cached_property
    def share(self) -> float | None:
        return cast(float | None, self.limits.reserved_share)  # The job has refused an array.

    def limits_of(self, rows: IntArray) -> Limits:
        """The limits for symbols with these numbers in the frame."""
        if not self.limits.amplitude:
            return self.limits
        lower, upper = (np.asarray(end)[rows] if np.ndim(end) == 2 else end for end in self.limits.amplitude)
        return dataclasses.replace(self.limits, amplitude=(lower, upper))

    def is_used(self, powers: RealArray) -> BoolArray:
        """Which cells (M, N) are not empty. Each symbol is judged by its own level, so a weak one is kept."""
        return powers >= np.array([[empty_power(typical, self.noise)] for typical in typical_power(powers).tolist()])

    def rows(self, count: int) -> IntArray:
        """The number in the frame of each symbol of a pulse."""
        return (self.phase + np.arange(count)) % len(self.roles)

    def roles_of(self, cells: ComplexArray, is_training: IntArray | int = 0) -> Roles:
        """An empty cell is reserved if listed, and else null. Any other is data, unless the frame has none there.

        Training symbols are held. So is any cell that may be a pilot, under a link, since data then moves far.
        """
        listed = np.where(np.reshape(is_training, (-1, 1)), Role.PILOT, self.roles[self.rows(len(cells))])
        is_used, is_data = self.is_used(power(cells)), (listed == Role.DATA) | (listed == Role.RESERVED)
        if self.limits.link:
            is_data = _surely_data(cells, is_data & is_used, has_pilots=bool(self.job.frame.pilots.any()))
        if_empty = np.where(listed == Role.RESERVED, Role.RESERVED, Role.NULL)
        return np.where(is_used, np.where(is_data, Role.DATA, Role.PILOT), if_empty).astype(np.uint8)

    def cells(self, samples: Samples, stops: IntArray) -> ComplexArray:
        """The cells (M, N) of the symbols that end at `stops`. A real signal is read as its envelope, above 0 Hz."""
        length, carriers = self.job.timing.length, self.job.frame.fft_size
        places = stops[:, None] - length - self.early + (np.arange(length) + self.early) % length
        spectra = scipy.fft.fft(samples[places].astype(np.complex128), norm="forward")
        if self.is_real:
            spectra *= 2 * (np.fft.fftfreq(length) > 0)
        cells: ComplexArray = spectra[:, carrier_offsets(carriers)]
        if carriers < length and power(cells).sum() < (1 - 2 * STRAY) * power(spectra).sum():
            raise unfit(
                f"The frame does not fit the samples: they are wider than its {carriers} carriers. "
                f"Try --fft-size {length}, with the prefix in the recording's own samples."
            )
        return cells


def _surely_data(cells: ComplexArray, candidates: BoolArray, *, has_pilots: bool) -> BoolArray:
    """Pilots have one amplitude, so cells of QAM are data. So are those of the commonest PSK, if pilots are named."""
    found = {code: mask for code, mask in recognise_constellations(cells, candidates).items() if code}
    qam = [mask for code, mask in found.items() if code.endswith("qam")]
    if qam or not (found and has_pilots):
        return np.logical_or.reduce([np.zeros_like(candidates), *qam])  # type: ignore[no-any-return]
    commonest = max(found.values(), key=np.count_nonzero)
    return commonest & np.isclose(abs(cells), np.median(abs(cells[commonest])), rtol=0.05, atol=0)


def typical_power(powers: RealArray) -> RealArray:
    """sum |a|^4 / sum |a|^2 along the last axis: a mean power of cells that the empty ones do not dilute."""
    weights = powers / np.maximum(powers.sum(-1, keepdims=True), np.finfo(float).tiny)
    return np.asarray((powers * weights).sum(-1))


# The stream's kernel compiles the functions below too.


def empty_power(typical: float, noise: float) -> float:
    """The power under which a cell is empty, in a symbol of that `typical_power`."""
    return min(max(_QUIET * typical, _OVER_NOISE * noise), WEAKEST * typical)


def evm_to_spend(evm: Any, rounding: Any, cells: Any) -> Any:
    """What rounding leaves of an EVM, given its power over the cells'. It may agree with the error by chance."""
    return np.sqrt(np.maximum(evm * (evm * (1 - 1e-5) - 6 * np.sqrt(rounding / cells)) - 1.2 * rounding, 0.0))


def peak_evm_to_spend(peak_evm: float, rounding: float) -> float:
    """The same for the largest error of one cell."""
    return max(peak_evm - math.sqrt(_OVER_NOISE * rounding), 0.0)


def share_that_fits(mean_power: float, room: float) -> float:
    """The largest reserved share with which a pulse of that power keeps its peak within the `room`."""
    return max(1 - _FILLED_PMEPR * mean_power / (room * room), 0.0)
