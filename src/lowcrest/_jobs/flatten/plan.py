"""What is done to the symbols of a burst, settled once from the frame and from the burst's first symbols."""

import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.fft

from lowcrest._base.errors import InputError, whole_number
from lowcrest._base.types import BoolArray, ComplexArray, IntArray, RealArray
from lowcrest._files.coding import Coding
from lowcrest._jobs.flatten.coding import Samples
from lowcrest._jobs.flatten.timing import SHORTEST_PREFIX, Lock, Timing
from lowcrest._problem.frames.frame import Frame, capped, frame_transmitter
from lowcrest._problem.freedom import Freedom, evm_limits
from lowcrest._problem.limits.limits import Limits, moves_data
from lowcrest._problem.roles import Role, Roles
from lowcrest._signal.measures import power
from lowcrest._signal.ofdm import carrier_offsets
from lowcrest._solvers.clipfilter import ClipFilter
from lowcrest._solvers.names import require_solver
from lowcrest._solvers.solver import Solver

_POOLED_SYMBOLS, _POOLED_SAMPLES = 12, 2**12
"""The least that a pulse holds, so that its worst symbols have others to draw budget from."""

_LANES = 16
"""The number of symbols that are worked on side by side."""

_LEAST_BLOCK, _MOST_BLOCK = 2**14, 2**16
"""About as many samples as a thread takes at a time: few for the latency, and more if they are waiting already, since
the Python that hands them on takes as long for any number."""

_QUIET, _WEAKEST = 1e-5, 6e-3
"""A cell under the first part of a typical cell's power is empty, and one over the second never is: 256-QAM's weakest
point has twice that. Between the two, the noise decides."""

_OVER_NOISE = 20
"""One cell of noise in 500 million has this many times the mean power."""

_SPREAD, _FEWEST_TO_JUDGE = 1.65, 12
"""The mean of |a|^4 over the square of the mean power is 1.4 at most for QAM, and 2 for noise."""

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
            raise InputError(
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
        return isinstance(self.solver, ClipFilter)

    @cached_property
    def block_symbols(self) -> range:
        """The sizes that a block may have. Each is a whole number of pulses."""
        symbols, size = self.pulse_symbols, self.timing.span(self.pulse_symbols)
        least, most = (symbols * max(samples // size, 1) for samples in (_LEAST_BLOCK, _MOST_BLOCK))
        return range(least, (most if self.is_quick else least) + 1, symbols)


@dataclass(frozen=True, kw_only=True, eq=False)
class Plan:
    """The roles, limits and windows for one burst, or for several that open alike.

    Attributes:
        phase: The number in the frame of the burst's first symbol, and so of each pulse's.
        roles: The role of each of the frame's cells, (M, N). Reserved cells are filled if they are empty.
        limits: Amplitudes are in units of the data's rms. The EVM is lessened by what rounding will add.
        band: Which carriers lie from the lowest to the highest that the burst's first symbols use.
        ramp: The input's own window, in its samples.
        window: The output's window, in samples at the FFT rate.
        early: Each symbol's DFT starts this many samples before its prefix ends, clear of the input's own ramps.
        noise: The power of an empty cell.
        doubts: Notes on empty cells that may be filled, but that the signal's receiver needs.
    """

    job: Job
    is_real: bool
    phase: int
    roles: Roles
    limits: Limits
    band: BoolArray
    ramp: int
    window: int
    early: int
    noise: float
    doubts: tuple[str, ...] = ()

    def limits_of(self, rows: IntArray) -> Limits:
        """The limits for symbols with these numbers in the frame."""
        if not self.limits.amplitude:
            return self.limits
        lower, upper = (np.asarray(end)[rows] if np.ndim(end) == 2 else end for end in self.limits.amplitude)
        return dataclasses.replace(self.limits, amplitude=(lower, upper))

    @cached_property
    def freedom(self) -> Freedom:
        """What may change in one pulse, by the frame's roles. Its ideal cells are not known yet, and are left zero."""
        rows = self.rows(self.job.pulse_symbols)
        limits, roles = self.limits_of(rows), self.roles[None, rows]
        lower, upper = (np.broadcast_to(end, roles.shape) for end in limits.amplitude or (0.0, np.inf))
        share = np.array([1.0 if limits.reserved_share is None else limits.reserved_share])
        evm, peak_evm = np.array(evm_limits(limits, self.job.frame.evm_limits))[:, None, -1:]
        ideal = np.broadcast_to(0j, roles.shape)
        return Freedom(ideal, roles, share=share, evm=evm, peak_evm=peak_evm, lower=lower, upper=upper)

    def is_used(self, powers: RealArray) -> BoolArray:
        """Which cells (M, N) are not empty. Each symbol is judged by its own level, so a weak one is kept."""
        return powers >= np.array([[empty_power(typical, self.noise)] for typical in typical_power(powers).tolist()])

    def rows(self, count: int) -> IntArray:
        """The number in the frame of each symbol of a pulse."""
        return (self.phase + np.arange(count)) % len(self.roles)

    def cells(self, samples: Samples, starts: IntArray) -> ComplexArray:
        """The cells (M, N) of the symbols at `starts`. A real signal is read as its envelope, on positive carriers."""
        length, carriers = self.job.timing.length, self.job.frame.fft_size
        places = starts[1:, None] - length - self.early + (np.arange(length) + self.early) % length
        spectra = scipy.fft.fft(samples[places].astype(np.complex128), norm="forward")
        if self.is_real:
            spectra[:, 1 : (length + 1) // 2] *= 2
            spectra[:, length // 2 + 1 :] = 0
        cells: ComplexArray = spectra[:, carrier_offsets(carriers)]
        if carriers < length and power(cells).sum() < (1 - 2 * STRAY) * power(spectra).sum():
            raise InputError(
                f"The frame does not fit the samples: they are wider than its {carriers} carriers. "
                f"Try --fft-size {length}, with the prefix in the recording's own samples."
            )
        return cells


def planned(job: Job, coding: Coding, lock: Lock, samples: Samples, starts: IntArray) -> Plan:
    """The plan for a burst whose first symbols lie at `starts`."""
    frame, limits = job.frame, capped(job.frame, job.limits) or job.limits
    plan = Plan(
        job=job,
        is_real=coding.is_real,
        phase=lock.phase % frame.symbol_count,
        roles=frame.roles,
        limits=limits,
        band=frame.roles.max(0) > 0,
        ramp=lock.ramp,
        window=frame.window or -(-lock.ramp // job.oversampling),
        early=(job.timing.shortest - lock.ramp) // 2,
        noise=0.0,
    )
    powers = power(plan.cells(samples, starts))
    typical = float(typical_power(powers.ravel()))
    quiet = powers[powers < _WEAKEST / 4 * typical]
    # A few quiet cells are data that happens to be small, as that of a spread signal can be.
    # The noise is judged by the quietest tenth, so that a weak user's cells are not taken for it.
    noise = float(np.quantile(quiet, 0.1)) / -math.log(0.9) if quiet.size > 0.02 * powers.size else 0.0
    plan = dataclasses.replace(plan, noise=noise)
    is_used = plan.is_used(powers)
    numbers = carrier_offsets(frame.fft_size)
    lowest, highest = numbers[is_used.any(0)][[0, -1]]
    _require_band(frame, powers, typical)

    roles, band = frame.roles.copy(), (numbers >= lowest) & (numbers <= highest)
    if frame.name.startswith("DVB-T2"):
        # Its reserved carriers move by symbol, wherever the recording starts. The signal shows which each has.
        roles[frame.data_mask & frame.reserved_mask.any(0)] = Role.RESERVED
    if job.idle:
        # A frame with no guard carriers does not say where the band ends, so the signal must.
        roles[(roles == Role.DATA) & (band | (not roles.all()))] = Role.RESERVED
    if coding.is_real:
        roles[:, numbers <= 0] = Role.NULL
    if isinstance(limits.evm, float) and limits.evm:
        rounding = coding.is_integer / (3 if coding.is_real else 6) / job.timing.length / powers[is_used].mean()
        limits = dataclasses.replace(limits, evm=_evm_to_spend(limits.evm, rounding, int(is_used.sum())))
    is_open = (roles == Role.RESERVED)[plan.rows(len(powers))]
    doubts = tuple(_doubts(powers, is_used, is_open, numbers))
    return dataclasses.replace(plan, roles=roles, limits=limits, band=band, doubts=doubts)


def _doubts(powers: RealArray, is_used: BoolArray, is_open: BoolArray, numbers: IntArray) -> Iterator[str]:
    """The plan's `doubts`, from a burst's first symbols. `is_open` marks the cells that are filled if empty."""
    comb = numbers[is_used[0]]
    if comb.size > 2 and np.gcd.reduce(comb) > 1 and (is_open[0] & (numbers % np.gcd.reduce(comb) != 0)).any():
        yield (
            "The first symbol repeats within itself, as a preamble does by which a receiver detects packets. Filling "
            "its empty carriers spoils that. Check that the receiver still locks, or fill nothing and give --evm alone."
        )
    # Each symbol by its own level, and only if it has enough cells to tell.
    rows = [row[used] for row, used in zip(powers, is_used, strict=True) if used.sum() >= _FEWEST_TO_JUDGE]
    spreads = [typical_power(row) / row.mean() for row in rows if (row < 0.1 * row.mean()).mean() < 0.2]
    if spreads and np.median(spreads) > _SPREAD and (is_used & is_open).any():
        yield (
            "The data varies like noise, as in DFT-spread OFDM, so a data cell may be empty by chance and be filled. "
            "The EVM leaves that out. Give --reserved only carriers that never hold data."
        )


def empty_power(typical: float, noise: float) -> float:
    """The power under which a cell is empty, in a symbol of that `typical_power`. It can be compiled."""
    return min(max(_QUIET * typical, _OVER_NOISE * noise), _WEAKEST * typical)


def typical_power(powers: RealArray) -> RealArray:
    """sum |a|^4 / sum |a|^2 along the last axis: a mean power of cells that the empty ones do not dilute."""
    weights = powers / np.maximum(powers.sum(-1, keepdims=True), np.finfo(float).tiny)
    return np.asarray((powers * weights).sum(-1))


def _evm_to_spend(evm: float, rounding: float, cells: int) -> float:
    """Leave room for the noise of rounding, whose power is given, and for its chance agreement with the error."""
    left = evm**2 * (1 - 1e-5) - 1.2 * rounding - 6 * evm * math.sqrt(rounding / cells)
    if left <= 0:
        raise InputError(
            f"Rounding to the input's integers makes an EVM of {math.sqrt(rounding):.2%} by itself, which leaves "
            f"nothing of {evm:.2%}. Raise the EVM, or give samples with more bits."
        )
    return math.sqrt(left)


def _require_band(frame: Frame, powers: RealArray, typical: float) -> None:
    is_null, numbers = (frame.roles == Role.NULL).all(0), carrier_offsets(frame.fft_size)
    if (stray := powers[:, is_null & (numbers != 0)].sum() / powers.sum()) > STRAY:
        lowest, highest = numbers[powers.max(0) > 4 * _WEAKEST * typical][[0, -1]]
        blocks = math.ceil(max(-lowest, highest) / 6)
        mend = f"Widen the frame; in NR or LTE, to --resource-blocks {blocks}."
        raise InputError(
            f"The frame does not fit the samples: {stray:.0%} of their power lies on carriers that it leaves null. "
            f"They use carriers {lowest} to {highest}. "
            + ("Check the datatype." if highest - lowest + 1 == numbers.size else mend)
        )
