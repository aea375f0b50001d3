"""The question put to a solver."""

import warnings
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from lowcrest._base.errors import InputError, finite_number, number_array, require_finite, whole_number
from lowcrest._base.types import ArrayLike, BoolArray, ComplexArray, RealArray
from lowcrest._problem.limits.limits import Limits, ceilings, moves_data
from lowcrest._problem.roles import FrameFacts, Role, Roles, cell_roles
from lowcrest._problem.waveform import Waveform, adopted, cell_array
from lowcrest._signal.analysis.bands import Grid
from lowcrest._signal.analysis.channel import Channel
from lowcrest._signal.measures import power, unit_scale
from lowcrest._signal.ofdm import carrier_offsets
from lowcrest._signal.transmitter import LowPass, Prefix, Transmitter, checked_timing, filter_taps

_LEAST_TONE = 0.01
"""The lower amplitude, as a fraction of the upper one, that keeps a pulse with no fixed cell from vanishing."""


@dataclass(frozen=True, init=False, eq=False)
class Problem:
    """The pulses to design, their transmitter and their limits.

    A solver may fill the reserved cells, and move the data if the limits have an EVM budget or a link. In the paper's
    letters x = c + B b: c comes from the informative cells, and b holds the reserved ones.
    `dataclasses.replace(problem, limits=...)` makes a checked copy with changes.

    Attributes:
        symbols: Complex cells, (..., M, N). Leading axes are independent pulses. Values in reserved cells, NaN
            included, are ignored and read back as zero. These stay the ideal cells: a result's waveform has the sent.
        reserved: A boolean mask that broadcasts to `symbols`, or a list of carrier indices. It reads back as a mask.
        oversampling: Samples in a symbol, over N.
        carrier_spacing: In hertz.
        limits: See `Limits`.
        transmit_filter: FIR taps at the pulse's sample rate, or a `LowPass`. It reads back as taps.
        loop: The pulse is played back to back, so filtering and correlation are circular.
        prefix, window: The cyclic prefix and the overlap of neighbouring symbols, as in `Waveform`.
        converter: Design for the peak after an ideal converter, `Result.played_pmepr`. A link implies it.
        train: The cells are (..., P, M, N): trains of P pulses that the receiver adds coherently. The sidelobe limit
            is then on the sum of their autocorrelations. Every other limit and figure stays per pulse.
        pri: A train's pulse repetition interval, in seconds. With it, the sidelobe limit's `doppler` also turns pulse
            p by exp(2j pi nu p pri).
        frame: The `Frame` that made the problem, if one did. It names the pilots in `roles`, and is stored with the
            result.

    >>> problem = lc.Problem([[0, 0, 1, 1, 0, 0]], [0, 1, 4, 5], oversampling=10)
    >>> problem.reserved
    array([[ True,  True, False, False,  True,  True]])
    """

    symbols: ComplexArray
    reserved: BoolArray
    _: KW_ONLY
    oversampling: int
    carrier_spacing: float
    limits: Limits
    transmit_filter: ComplexArray | None
    loop: bool
    prefix: Prefix
    window: int
    converter: bool
    train: bool
    pri: float | None
    frame: FrameFacts | None = field(repr=False)
    _has_tail: ClassVar[bool] = True
    """The last symbol's falling ramp is sent."""

    def __init__(
        self,
        symbols: ArrayLike,
        reserved: ArrayLike,
        *,
        oversampling: int = 8,
        carrier_spacing: float = 1.0,
        limits: Limits | None = None,
        transmit_filter: ArrayLike | LowPass | None = None,
        loop: bool = False,
        prefix: ArrayLike = 0,
        window: int = 0,
        converter: bool = False,
        train: bool = False,
        pri: float | None = None,
        frame: FrameFacts | None = None,
    ) -> None:
        oversampling = whole_number("oversampling", oversampling)
        cells = np.array(cell_array(symbols, oversampling), dtype=np.complex128, order="C")
        mask = _reserved_mask(reserved, cells.shape)
        np.putmask(cells, mask, 0)
        require_finite("symbols", cells)
        prefix, window = checked_timing(prefix, window, cells.shape[-2:], oversampling)
        pulse = adopted(cells, oversampling, carrier_spacing, prefix, window)
        if not isinstance(limits, Limits | None):
            raise InputError(f"limits must be a Limits object, not {limits!r}.")
        limits, notes = kept_from_vanishing(limits or Limits(), cells, pulse.carrier_spacing)
        if limits.link and limits.link.code_rate is None and _bytes_code(frame):
            limits = replace(limits, link=replace(limits.link, code_rate=1.0))
        for note in notes:
            warnings.warn(note, stacklevel=2)
        vars(self).update(
            symbols=pulse.symbols,
            reserved=mask,
            oversampling=pulse.oversampling,
            carrier_spacing=pulse.carrier_spacing,
            limits=limits,
            transmit_filter=None if transmit_filter is None else filter_taps(transmit_filter, pulse.sample_rate),
            loop=bool(loop),
            prefix=prefix,
            window=window,
            converter=bool(converter or limits.link),
            train=bool(train),
            pri=None if pri is None else finite_number("pri", pri, above=0),
            frame=frame,
        )
        _check_train(self)
        _check_solvable(self)

    @cached_property
    def roles(self) -> Roles:
        """The role of each cell, as in `Frame.roles`. Without a frame, every non-zero informative cell is data."""
        return cell_roles(self.symbols, self.reserved, self.frame)

    @property
    def sample_rate(self) -> float:
        """oversampling * N * carrier_spacing, in hertz."""
        return self.oversampling * (int(self.symbols.shape[-1]) * self.carrier_spacing)


def kept_from_vanishing(limits: Limits, cells: ComplexArray, spacing: float) -> tuple[Limits, list[str]]:
    """The limits with a lower amplitude above zero, if nothing else would give the pulse any energy; and a warning."""
    is_shaped = limits.notches or limits.sidelobes  # Such a pulse needs no data, and these limits keep it wide.
    lower, upper = limits.amplitude or (0, 1 if is_shaped and limits.reserved_share is None else np.inf)
    if not np.isfinite(upper).all() or np.any(lower) or cells.any():
        return limits, []
    if is_shaped:
        least, offsets = np.full(cells.shape[-1], _LEAST_TONE), carrier_offsets(cells.shape[-1])
        for notch in limits.notches:  # A lower amplitude within two carriers of a notch would fill it in.
            least[(notch.low / spacing - 2 < offsets) & (offsets < notch.high / spacing + 2)] = 0
        return replace(limits, amplitude=(np.multiply(least, upper), upper)), []
    return replace(limits, amplitude=(np.multiply(_LEAST_TONE, upper), upper)), [
        f"No cell is fixed, so the lower amplitude was raised to {_LEAST_TONE:.0%} of the upper one, or the pulse "
        "could vanish. Such a design may keep few tones: raise the lower end, or make both equal (--phase-only)."
    ]


def payload_code(problem: Problem) -> str | None:
    """The constellation, if the problem carries bytes."""
    return _bytes_code(problem.frame)


def _bytes_code(frame: object) -> str | None:
    return frame.payload.code if isinstance(frame, FrameFacts) and frame.payload else None


def filled(problem: Problem, cells: ArrayLike = 0) -> Waveform:
    """The problem's pulses with `cells` in the reserved places."""
    return waveform_of(problem, np.where(problem.reserved, cells, problem.symbols))


def waveform_of(problem: Problem, symbols: ArrayLike) -> Waveform:
    """Any cells (..., M, N) with the problem's rate, prefix and window."""
    return Waveform(
        symbols,
        oversampling=problem.oversampling,
        carrier_spacing=problem.carrier_spacing,
        prefix=problem.prefix,
        window=problem.window,
    )


def transmitter(problem: Problem) -> Transmitter:
    """The chain that the problem's pulses go through. It is cheap to make, and prepares its filter on first use."""
    shape, taps, tail = problem.symbols.shape[-2:], problem.transmit_filter, problem._has_tail
    return Transmitter(shape, problem.oversampling, problem.prefix, problem.window, taps, problem.loop, tail)


def data_cells(problem: Problem) -> BoolArray:
    """The cells that carry data, and that an EVM budget lets move."""
    return np.asarray(problem.roles == Role.DATA)


def active_cells(problem: Problem) -> BoolArray:
    """The cells that are not null: informative ones that are not zero, and reserved ones that may be filled."""
    fillable = (amplitude_bounds(problem)[1] > 0) & (share_limit(problem) > 0)[..., None, None]
    return np.where(problem.reserved, fillable, problem.symbols != 0)


def undesigned_cells(problem: Problem) -> ComplexArray:
    """The cells with the reserved ones at their lower amplitude (usually zero) and zero phase."""
    return np.where(problem.reserved, amplitude_bounds(problem)[0], problem.symbols)


def amplitude_bounds(problem: Problem) -> tuple[RealArray, RealArray]:
    """Lower and upper bounds, as views with the shape of the cells. Only their reserved places mean anything."""
    lower, upper = problem.limits.amplitude or (0.0, np.inf)
    shape = problem.symbols.shape
    return _broadcast("The lower amplitude", lower, shape), _broadcast("The upper amplitude", upper, shape)


def share_limit(problem: Problem) -> RealArray:
    """The limit on each pulse's reserved share; 1 where there is none."""
    share = problem.limits.reserved_share
    return _broadcast(
        "reserved_share (one for each pulse)", 1.0 if share is None else share, problem.symbols.shape[:-2]
    )


def equal_power_share(reserved: Any, informative: Any) -> Any:
    """The share at which that many reserved cells average the power of that many non-zero informative ones.

    The counts are numbers or arrays. Kernels compile this function too.
    """
    return reserved / np.maximum(reserved + informative, 1)


def lacks_budget(limits: Limits, reserved: BoolArray) -> BoolArray:
    """For each pulse, whether the limits leave one of its `reserved` cells unbounded, so the default share applies."""
    is_unbounded = np.isinf(limits.amplitude[1] if limits.amplitude else np.inf) & (limits.reserved_share is None)
    return np.asarray((is_unbounded & reserved).any((-2, -1)))


def default_share(problem: Problem) -> RealArray | None:
    """The `equal_power_share` of each pulse whose reserved cells have no budget; None if they all have one."""
    capped = ~lacks_budget(problem.limits, problem.reserved)
    if capped.all():
        return None
    reserved, informative = problem.reserved.sum((-2, -1)), np.count_nonzero(problem.symbols, (-2, -1))
    share = np.where(capped, 1.0, equal_power_share(reserved, informative))
    if (over := ~capped & ((informative == 0) | (least_share(problem) > share * (1 + 1e-12)))).any():
        raise InputError(
            f"The lower amplitude contradicts the default budget{which_pulse(over)}, under which reserved cells "
            "average no more power than the non-zero informative cells. Give an upper amplitude or a share."
        )
    return share


def transmitted_grid(problem: Problem) -> Grid:
    """The samples on which sidelobes and notches are judged: those after the filter, if there is one."""
    carriers, spacing = problem.symbols.shape[-1], problem.carrier_spacing
    lowest = (-(carriers // 2) - 0.5) * spacing
    band, pulses = (lowest, lowest + carriers * spacing), problem.symbols.shape[-3] if problem.train else 1
    grid = Grid(transmitter(problem).output_size, problem.sample_rate, band, problem.loop, pulses, problem.pri)
    if problem.limits.adjacent_db is None:
        return grid
    channel = problem_channel(problem)
    return replace(grid, channels=(channel.band, *channel.neighbours()))


def problem_channel(problem: Problem) -> Channel:
    """The channel of the problem's frame, or else the one around the carriers that any of its pulses uses."""
    if isinstance(problem.frame, FrameFacts):
        return problem.frame.channel
    used = active_cells(problem).reshape(-1, problem.symbols.shape[-1]).max(0)
    return Channel.of_carriers(used, problem.carrier_spacing)


def which_pulse(faulty: BoolArray | np.bool_) -> str:
    """ " in pulse [i]" for the first faulty pulse of a batch; nothing for a single pulse."""
    return f" in pulse {np.argwhere(faulty)[0].tolist()}" if faulty.ndim else ""


def carrier_mask(name: str, indices: ArrayLike, carriers: int) -> BoolArray:
    """A list of carrier indices as a mask of `carriers` places."""
    listed = np.atleast_1d(number_array(name, indices))
    if listed.size and (listed.dtype.kind not in "iu" or listed.ndim > 1 or np.unique(listed).size < listed.size):
        raise InputError(
            f"{name} must be a boolean mask or a list of distinct carrier indices. "
            "If it is a mask of 0 and 1, convert it with .astype(bool)."
        )
    if (outside := (listed < 0) | (listed >= carriers)).any():
        raise InputError(
            f"{name} names carrier {listed[outside][0]}, which is out of range: "
            f"the {carriers} carriers are numbered 0 to {carriers - 1}."
        )
    return np.isin(np.arange(carriers), listed)


def _reserved_mask(reserved: ArrayLike, shape: tuple[int, ...]) -> BoolArray:
    given = number_array("reserved", sorted(reserved) if isinstance(reserved, set | frozenset) else reserved)
    if shape[-1] == 1 < shape[-2] and given.ndim == 1 and (given.size > 1 or (given.dtype != bool and given.any())):
        raise InputError(
            f"symbols is one column, which is read as {shape[-2]} symbols on one carrier, but reserved speaks of "
            f"more. For one symbol on {shape[-2]} carriers, give it as a row."
        )
    mask = given if given.dtype == bool else carrier_mask("reserved", given, shape[-1])
    copy: BoolArray = _broadcast("reserved", mask, shape).copy()
    copy.flags.writeable = False
    return copy


def _broadcast(name: str, values: ArrayLike, shape: tuple[int, ...]) -> np.ndarray[Any, Any]:
    try:
        return np.broadcast_to(values, shape)
    except ValueError:
        raise InputError(f"{name} has shape {np.shape(values)}. Give a shape that broadcasts to {shape}.") from None


def _check_train(problem: Problem) -> None:
    if problem.train and problem.symbols.ndim < 3:
        raise InputError(
            f"A train needs cells of shape (..., P, M, N), a table for each pulse, not {problem.symbols.shape}. "
            "If each row is a pulse of one symbol, write symbols[:, None, :]."
        )
    if problem.pri is None:
        return
    if not problem.train:
        raise InputError("pri is the interval between the pulses of a train. Set train=True, or leave it out.")
    duration = transmitter(problem).size / problem.sample_rate
    if problem.pri < duration * (1 - 1e-9):
        raise InputError(
            f"The pulse repetition interval of {problem.pri:g} s is shorter than a pulse. "
            f"Give a pri of at least {duration:g} s, or check the carrier spacing."
        )


def _check_solvable(problem: Problem) -> None:
    """Refuse a problem with nothing to do, or with limits that contradict each other."""
    pulse = (-2, -1)
    free = problem.reserved | data_cells(problem) if moves_data(problem.limits) else problem.reserved
    if (idle := ~free.any(pulse)).any():
        raise InputError(
            f"No cell is reserved{which_pulse(idle)}, so there is nothing to design. Reserve at least one, "
            "or let the data move with an EVM budget, as in evm=0.1 (--evm 10%)."
        )
    lower, upper = amplitude_bounds(problem)
    share = share_limit(problem)
    has_floor = np.any((lower > 0) & problem.reserved, pulse)
    if (silent := ~problem.symbols.any(pulse) & ~has_floor).any():
        raise InputError(
            f"There is no informative energy{which_pulse(silent)}: every cell that is not reserved is zero. Give one "
            "a value, or set amplitude limits with a lower end above zero (equal ends leave only the phases free)."
        )
    if has_floor.any():
        if (crossed := (lower > upper) & problem.reserved).any():
            raise InputError(
                f"The amplitude limits contradict each other at cell {np.argwhere(crossed)[0].tolist()}: the lower end "
                f"{lower[crossed][0]:g} is above the upper end {upper[crossed][0]:g}. Give (lower, upper)."
            )
        least = least_share(problem)
        if (over := least > share * (1 + 1e-12)).any():
            raise InputError(
                f"reserved_share and amplitude contradict each other{which_pulse(over)}: the lower amplitudes alone "
                f"take a share of {least[over][0]:.6g}, above the limit of {share[over][0]:.6g}. Relax one of them."
            )
    for limit in ceilings(problem.limits):
        limit._validate(transmitted_grid(problem))


def least_share(problem: Problem) -> RealArray:
    """The reserved share of each pulse when every reserved cell sits at its lower amplitude."""
    return reserved_share(undesigned_cells(problem), problem.reserved)


def reserved_share(cells: ComplexArray, reserved: BoolArray) -> RealArray:
    """Energy of the reserved cells over the energy of all cells, for each pulse."""
    energy = power(unit_scale(cells, (-2, -1)))
    return np.asarray((energy * reserved).sum((-2, -1)) / energy.sum((-2, -1)))
