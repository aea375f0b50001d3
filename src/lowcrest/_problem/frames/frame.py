"""An OFDM frame: its timing, and the role of each cell."""

import contextlib
import copy
import dataclasses
import math
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, overload

import numpy as np

from lowcrest._base.errors import InputError, complex_array, finite_number, whole_number
from lowcrest._base.sizes import MAX_BATCH_CELLS, require_size
from lowcrest._base.types import ArrayLike, BoolArray, ComplexArray
from lowcrest._problem.frames.demodulator import Choice, Demodulator, Placement, placements
from lowcrest._problem.frames.payload import Payload, PayloadFacts, Unpacker, bits_per_cell, nearest_words
from lowcrest._problem.frames.roles import Carriers, Numbering, Pilots, frame_shape, pilot_values, role_map
from lowcrest._problem.frames.standards import (
    channel_of,
    evm_limits,
    guard_notes,
    standard_adjacent_db,
    standard_grid,
    standard_mask,
)
from lowcrest._problem.limits.limits import Limits
from lowcrest._problem.limits.mask import Mask
from lowcrest._problem.problem import Problem
from lowcrest._problem.roles import Role, Roles
from lowcrest._signal.analysis.channel import Channel
from lowcrest._signal.transmitter import LowPass, Prefix, Transmitter, checked_timing, filter_taps

_MOST_RIVAL_OVERSAMPLING = 32


@dataclass(frozen=True, init=False, eq=False)
class Frame:
    """A map of data, pilot, reserved and null cells. It has M symbols of N carriers.

    Carrier numbers are signed: carrier k sits at k * carrier_spacing, for -N//2 <= k < N - N//2. Each of `data`,
    `reserved` and `null` is a list of them; or a list of such lists, one for each symbol, which repeats if it is
    short; or a boolean mask (N,) or (M, N), in ascending frequency.

    Args:
        fft_size, symbol_count: N and M.
        carrier_spacing: In hertz.
        prefix, window: In samples at the FFT rate, as in `Waveform`.
        data: Cells that carry the payload. Cells with no role are then null; without `data`, they carry it.
        pilots: A value for each carrier, or a sequence of values, one for each symbol. For pilots that move, a list
            of such dicts, one for each symbol. Short sequences and lists repeat.
        reserved: Cells that the solver fills.
        null: Cells that stay zero.
        fft_order: Numbers and masks are FFT bins: the centre first, and the carriers below it last.
        amplitude_limit: The most that a reserved cell's magnitude may be, in every problem of this frame.
        name: For people to read.

    Attributes:
        roles: (M, N), in ascending frequency: 0 for null, 1 for data, 2 for a pilot and 3 for reserved.
        pilots: Reads back as cells (M, N), zero where there is no pilot.
        payload: In `problem.frame`, the size, code and checksum of the bytes that the problem carries.

    >>> frame = lc.Frame(fft_size=8, prefix=2, data=[-3, -2, 2], pilots={1: 1}, reserved=[-1, 3], symbol_count=2)
    >>> frame.roles[0].tolist(), frame.capacity
    ([0, 1, 1, 3, 0, 2, 1, 3], 6)
    >>> result = lc.design(frame.problem(b"Hi!", code="16qam", oversampling=4), solver=lc.TRCVE())
    >>> frame.demodulate(result.waveform.samples, oversampling=4, code="16qam")
    b'Hi!'
    """

    fft_size: int
    symbol_count: int
    carrier_spacing: float
    prefix: Prefix = field(repr=False)
    window: int
    amplitude_limit: float | None
    name: str
    roles: Roles = field(repr=False)
    pilots: ComplexArray = field(repr=False)
    payload: PayloadFacts | None = field(repr=False)

    def __init__(
        self,
        *,
        fft_size: int,
        symbol_count: int = 1,
        carrier_spacing: float = 1.0,
        prefix: ArrayLike = 0,
        window: int = 0,
        data: Carriers | None = None,
        pilots: Pilots | None = None,
        reserved: Carriers = (),
        null: Carriers = (),
        fft_order: bool = False,
        amplitude_limit: float | None = None,
        name: str = "",
    ) -> None:
        shape = frame_shape(whole_number("symbol_count", symbol_count), whole_number("fft_size", fft_size))
        numbering = Numbering(first=0 if fft_order else None, fft_order=fft_order)
        values = pilot_values(pilots, shape, numbering)
        lists = {Role.DATA: () if data is None else data, Role.RESERVED: reserved, Role.NULL: null}
        claims = {role.name.lower(): (role, numbering.mask(role.name.lower(), lists[role], shape)) for role in lists}
        claims["a pilot"] = Role.PILOT, values != 0
        roles = role_map(claims, Role.DATA if data is None else Role.NULL, numbering)
        timing = {"carrier_spacing": carrier_spacing, "prefix": prefix, "window": window}
        vars(self).update(vars(mapped(roles, values, amplitude_limit=amplitude_limit, name=name, **timing)))

    @classmethod
    def standard(
        cls,
        name: str,
        *,
        reserved: Carriers = (),
        pilots: Pilots | None = None,
        null: Carriers = (),
        window: int = 0,
        **options: Any,
    ) -> "Frame":
        """The grid and timing of "802.11a" (or g), "nr", "lte" or "dvb-t2", with no coding, preamble or signalling.

        `reserved`, `pilots` and `null` take cells from the standard's data cells. Every standard takes `symbol_count`,
        `carrier_spacing`, `prefix` and `first_symbol`; docs/frames.md lists the other options and what each covers.

        >>> slot = lc.Frame.standard("nr", carrier_spacing=30e3, resource_blocks=38, reserved=range(-228, 228, 4))
        >>> slot.fft_size, slot.prefix[:3], slot.capacity
        (1024, (88, 72, 72), 4788)
        """
        base, numbering = cls(window=window, **standard_grid(name, **options)), Numbering()
        for note in guard_notes(base.name, base.fft_size, base.prefix, options.get("pilot_pattern")):
            warnings.warn(note, stacklevel=2)
        shape = base.symbol_count, base.fft_size
        values = pilot_values(pilots, shape, numbering)
        claims = {
            "reserved": (Role.RESERVED, numbering.mask("reserved", reserved, shape)),
            "null": (Role.NULL, numbering.mask("null", null, shape)),
            "a pilot": (Role.PILOT, values != 0),
        }
        return altered(base, role_map(standard_claims(base) | claims, Role.DATA, numbering), values)

    @cached_property
    def data_mask(self) -> BoolArray:
        """The data cells, (M, N)."""
        return self._mask(Role.DATA)

    @cached_property
    def reserved_mask(self) -> BoolArray:
        """The reserved cells, (M, N)."""
        return self._mask(Role.RESERVED)

    @property
    def capacity(self) -> int:
        """The number of data cells."""
        return int(self.data_mask.sum())

    @property
    def rate_given_up(self) -> float:
        """Reserved cells / (reserved cells + data cells): the fraction of the data rate that reservation costs."""
        reserved = int(self.reserved_mask.sum())
        return reserved / max(reserved + self.capacity, 1)

    @property
    def evm_limits(self) -> Mapping[str, float]:
        """The EVM that the frame's standard allows a whole transmitter, for each constellation; else NR's and LTE's.

        >>> round(lc.Frame.standard("802.11a").evm_limits["64qam"], 3)
        0.056
        """
        return evm_limits(self.name)

    @property
    def mask(self) -> Mask | None:
        """The emission mask of the frame's standard, for `Limits`. Only 802.11a has one.

        >>> lc.Frame.standard("802.11a").mask.levels_db
        (0.0, -20.0, -28.0, -40.0)
        """
        return standard_mask(self.name, self.carrier_spacing)

    @property
    def adjacent_db(self) -> float | None:
        """The limit that NR and LTE set on a base station's adjacent channels, for `Limits`.

        >>> lc.Frame.standard("lte", resource_blocks=6).adjacent_db
        -45.0
        """
        return standard_adjacent_db(self.name)

    @cached_property
    def channel(self) -> Channel:
        """In hertz: the `band` of the carriers, and the `spacing` and `width` of the adjacent channels.

        A frame of no standard is taken to fill nine tenths of its channel.

        >>> lc.Frame.standard("lte", resource_blocks=50).channel
        Channel(band=(-4507500.0, 4507500.0), spacing=10000000.0, width=9000000.0)
        """
        return channel_of(self.name, self.roles.max(0) > 0, self.carrier_spacing)

    def problem(
        self,
        payload: ArrayLike | bytes = (),
        *,
        code: str | None = None,
        scramble: bool = False,
        pad: bool = False,
        limits: Limits | None = None,
        **options: Any,
    ) -> Problem:
        """The problem of sending `payload`, which fills the data cells symbol by symbol, in ascending carrier order.

        Args:
            payload: Bytes, or complex symbols (..., capacity). Bytes or a vector beyond one frame make a batch.
            code: The constellation on which bytes are Gray-mapped, highest bit first, such as "16qam".
            scramble: XOR the bytes with a pseudo-random sequence, without which repetitive ones make high peaks.
            pad: Fill the last frame with pseudo-random symbols. Bytes are always padded.
            limits, options: As in `Problem`: oversampling, transmit_filter, converter, loop, train and pri.
        """
        if owned := options.keys() & {"carrier_spacing", "prefix", "window", "reserved", "frame"}:
            raise InputError(f"{min(owned)} belongs to the frame. Give it to Frame, not to problem.")
        is_bytes = isinstance(payload, bytes | bytearray | memoryview)
        if is_bytes != bool(code) or (scramble and not is_bytes):
            raise InputError(
                'Bytes need a constellation, as in code="16qam"; complex symbols take neither code nor scramble. '
                "For an array of bytes, give its .tobytes()."
            )
        frame, symbols = self, payload
        if code or pad:
            source = Payload.of_bytes(payload, code, scramble=scramble) if code else Payload.of_symbols(payload)
            count = frames_needed(self, source.facts)
            require_size("The cells", count * self.roles.size, MAX_BATCH_CELLS, "lowcrest design takes any length.")
            frame, symbols = carrying(self, source.facts), source.cells(0, count * self.capacity)
        return posed(frame, frame_cells(self, symbols), limits=limits, **options)

    @overload
    def demodulate(
        self, samples: ArrayLike, *, oversampling: int = 8, transmit_filter: ArrayLike | LowPass | None = None
    ) -> ComplexArray: ...

    @overload
    def demodulate(
        self,
        samples: ArrayLike,
        *,
        oversampling: int = 8,
        transmit_filter: ArrayLike | LowPass | None = None,
        code: str,
        scramble: bool = False,
    ) -> bytes: ...

    def demodulate(
        self,
        samples: ArrayLike,
        *,
        oversampling: int = 8,
        transmit_filter: ArrayLike | LowPass | None = None,
        code: str | None = None,
        scramble: bool = False,
    ) -> ComplexArray | bytes:
        """The payload in samples (..., size) at the design's scale: complex symbols (..., capacity), or bytes.

        The last axis may hold several frames end to end, whose symbols then follow one another. Samples that clearly
        have another oversampling are refused.

        Args:
            transmit_filter: The samples have been through this filter, as a lone pulse or as a loop. Its delay and
                response are taken out.
            code, scramble: As in `problem`. The padding comes back too, unless this is a problem's own `frame`.
        """
        given = complex_array("samples", samples)
        given = given[:, 0] if given.shape[1:] == (1,) else given
        choice = _placement(self, given.reshape(-1, given.shape[-1])[0], oversampling, transmit_filter, code)
        symbols = choice.placement.cells(given, choice.frames)[..., self.data_mask].reshape(*given.shape[:-1], -1)
        if code is None:
            return symbols
        data = Unpacker(code, scrambled=scramble)(nearest_words(symbols, code)).tobytes()
        return data[: self.payload.size] if self.payload and self.payload.code else data

    def __eq__(self, other: object) -> bool:
        """The same roles, pilots and timing, whatever the name and the payload."""
        if not isinstance(other, Frame):
            return NotImplemented
        names = ("roles", "pilots", "carrier_spacing", "window", "amplitude_limit")
        is_alike = all(np.array_equal(getattr(self, name), getattr(other, name)) for name in names)
        return is_alike and bool(np.all(np.equal(self.prefix, other.prefix)))

    def _mask(self, role: Role) -> BoolArray:
        mask: BoolArray = self.roles == role
        mask.flags.writeable = False
        return mask


def mapped(
    roles: Roles,
    pilots: ComplexArray,
    *,
    carrier_spacing: Any,
    prefix: Any,
    window: Any,
    amplitude_limit: float | None = None,
    name: str = "",
) -> Frame:
    """The frame that takes over a finished map of roles, and its pilots."""
    prefix, window = checked_timing(prefix, window, roles.shape)
    roles.flags.writeable = pilots.flags.writeable = False
    frame = object.__new__(Frame)
    vars(frame).update(
        fft_size=roles.shape[1],
        symbol_count=roles.shape[0],
        carrier_spacing=finite_number("carrier_spacing", carrier_spacing, above=0),
        prefix=prefix,
        window=window,
        amplitude_limit=None if amplitude_limit is None else finite_number("amplitude_limit", amplitude_limit, above=0),
        name=str(name),
        roles=roles,
        pilots=pilots,
        payload=None,
    )
    return frame


def altered(base: Frame, roles: Roles, more_pilots: ComplexArray, **timing: Any) -> Frame:
    """`base` with other roles, and perhaps other timing."""
    kept = {name: getattr(base, name) for name in ("carrier_spacing", "prefix", "window", "amplitude_limit", "name")}
    return mapped(roles, np.where(more_pilots != 0, more_pilots, base.pilots), **kept | timing)


def standard_claims(base: Frame) -> dict[str, tuple[Role, BoolArray]]:
    """The cells that a standard keeps from the user, for `role_map`."""
    names = {Role.NULL: "null", Role.PILOT: "a pilot", Role.RESERVED: "reserved"}
    return {f"{name} in {base.name}": (role, base.roles == role) for role, name in names.items()}


def carrying(frame: Frame, payload: PayloadFacts | None) -> Frame:
    """The frame, with a note of its payload."""
    noted = copy.copy(frame)
    vars(noted)["payload"] = payload
    return noted


def frame_of(problem: Problem) -> Frame | None:
    """The frame that made the problem, if one did."""
    return problem.frame if isinstance(problem.frame, Frame) else None


def implied_frame(problem: Problem) -> Frame | None:
    """The frame in which a problem's zeros are null and its other fixed cells data, if all pulses agree on that."""
    shape = problem.symbols.shape[-2:]
    reserved, used = problem.reserved.reshape(-1, *shape), (problem.symbols != 0).reshape(-1, *shape).any(0)
    if (reserved != reserved[0]).any():
        return None
    roles = np.where(reserved[0], Role.RESERVED, np.where(used, Role.DATA, Role.NULL)).astype(np.uint8)
    return mapped(roles, np.zeros(shape, dtype=np.complex128), **frame_timing(problem))


def data_rate(frame: Frame) -> float | None:
    """Bits a second while the frame lasts, if its payload is bytes."""
    if not (frame.payload and frame.payload.code):
        return None
    symbols = frame_transmitter(frame, 1, None).nominal_size / frame.fft_size
    return frame.capacity * bits_per_cell(frame.payload.code) * frame.carrier_spacing / symbols


def frames_needed(frame: Frame, payload: PayloadFacts) -> int:
    """How many frames carry the payload."""
    if not frame.capacity:
        raise InputError("The payload does not fit: the frame has no data cell. Reserve fewer carriers.")
    return -(-payload.cell_count // frame.capacity)


def frame_cells(frame: Frame, payload: ArrayLike) -> ComplexArray:
    """`placed`, for a user's symbols, which may come as one vector or with a row for each OFDM symbol."""
    if not (frame.capacity or np.size(payload)):
        return frame.pilots
    symbols = complex_array("payload", payload)
    frames_needed(frame, PayloadFacts(size=symbols.size))
    if symbols.ndim == 2 and symbols.shape[1] == 1 < frame.capacity:  # A column.
        symbols = symbols[:, 0]
    if symbols.ndim == 1 and symbols.size > frame.capacity and symbols.size % frame.capacity == 0:
        symbols = symbols.reshape(-1, frame.capacity)
    elif symbols.shape[-2:] == (frame.symbol_count, frame.capacity / frame.symbol_count) and frame.symbol_count > 1:
        symbols = symbols.reshape(*symbols.shape[:-2], -1)
    if symbols.shape[-1] != frame.capacity:
        raise InputError(
            f"The payload does not fit: it has {symbols.shape[-1]:,} symbols{' in a row' * (symbols.ndim > 1)}, and a "
            f"frame takes {frame.capacity:,}. Give a whole number of frames, change symbol_count, or fill the last "
            "frame with pad=True."
        )
    return placed(frame, symbols)


def placed(frame: Frame, symbols: ComplexArray) -> ComplexArray:
    """The cells (..., M, N) with pilots, and with symbols (..., capacity) in the data cells."""
    batch = symbols.shape[:-1]
    require_size("The cells", math.prod(batch) * frame.roles.size, MAX_BATCH_CELLS, "Split the batch.")
    cells = np.broadcast_to(frame.pilots, (*batch, *frame.pilots.shape)).copy()
    cells[..., frame.data_mask] = symbols
    return cells


def posed(frame: Frame, cells: ComplexArray, *, limits: Limits | None, **options: Any) -> Problem:
    """The problem of filling the frame's reserved cells, around `cells`."""
    return Problem(
        cells, frame.reserved_mask, limits=capped(frame, limits), frame=frame, **frame_timing(frame), **options
    )


def frame_timing(frame: Frame | Problem) -> dict[str, Any]:
    """The arguments that a frame and its problems share."""
    return {name: getattr(frame, name) for name in ("carrier_spacing", "prefix", "window")}


def capped(frame: Frame, limits: Limits | None) -> Limits | None:
    """`limits` with the frame's own limit on amplitudes."""
    if frame.amplitude_limit is None or not isinstance(limits, Limits | None):
        return limits
    limits = limits or Limits()
    lower, upper = limits.amplitude or (0, np.inf)
    if np.max(lower) > frame.amplitude_limit:
        raise InputError(
            f"{frame.name or 'The frame'} allows reserved cells an amplitude of {frame.amplitude_limit:.4g} at most, "
            f"not {np.max(lower):g}. Lower it."
        )
    return dataclasses.replace(limits, amplitude=(lower, np.minimum(upper, frame.amplitude_limit)))


def frame_transmitter(
    frame: Frame, oversampling: int, transmit_filter: ArrayLike | LowPass | None, *, loop: bool = False
) -> Transmitter:
    """The chain that sends the frame."""
    oversampling = whole_number("oversampling", oversampling)
    checked_timing(frame.prefix, frame.window, frame.roles.shape, oversampling)
    rate = oversampling * frame.fft_size * frame.carrier_spacing
    taps = None if transmit_filter is None else filter_taps(transmit_filter, rate)
    return Transmitter(frame.roles.shape, oversampling, frame.prefix, frame.window, taps, loop)


def _placement(
    frame: Frame, samples: ComplexArray, oversampling: int, transmit_filter: Any, code: str | None
) -> Choice:
    """How whole frames lie in one row of samples that are at the design's scale."""

    def fitting(factor: int) -> list[tuple[Placement, int]]:
        ways = placements(frame_transmitter(frame, factor, transmit_filter, loop=True))
        return [(way, count) for way in ways if (count := way.filling(samples.size))]

    def rivals() -> Iterator[Transmitter]:
        for factor in range(1, min(samples.size // frame.roles.size, _MOST_RIVAL_OVERSAMPLING) + 1):
            with contextlib.suppress(InputError):  # The filter may not exist at that rate.
                yield from [way.chain for way, _ in fitting(factor)[:1] if factor != oversampling]

    if not (options := fitting(oversampling)):
        raise InputError(
            f"{samples.size:,} samples are no whole number of frames. At oversampling {oversampling} one has "
            f"{frame_transmitter(frame, oversampling, transmit_filter).output_size:,}. Give the design's oversampling, "
            "and its transmit_filter if it was applied."
        )
    demodulator = Demodulator(roles=frame.roles, pilots=frame.pilots, code=code)
    choice = demodulator.best(lambda start, stop: samples[start:stop], options, 1)
    if rival := demodulator.far_better(samples, choice.placement.chain, rivals()):
        raise InputError(
            f"The samples do not fit the frame at oversampling {oversampling}, but they do at {rival.oversampling}. "
            f"Give the design's, as in oversampling={rival.oversampling}."
        )
    return choice
