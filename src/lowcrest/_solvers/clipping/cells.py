"""Clipping and filtering of pulses that are given as cells: into the lanes, through the rounds, and out again."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lowcrest._base.jit.buffers import aligned
from lowcrest._base.jit.compile import inline
from lowcrest._base.jit.lanes import WIDE
from lowcrest._base.jit.structs import Struct, after, call, entry, invoke
from lowcrest._base.sizes import MAX_CLIPPED_CARRIERS, require_size
from lowcrest._base.types import BoolArray, ComplexArray, IntArray, RealArray
from lowcrest._signal.transmitter import Transmitter
from lowcrest._solvers.clipping.envelope import Envelope, envelope
from lowcrest._solvers.clipping.rounds import FAR, MARGIN, PULSE_FIELDS, Rounds, pulses_together, rounds_for

_PART_CELLS = 2**18
"""Enough work for one call to dwarf the Python that sets it up."""

_LIFT = 1e-14
"""A cell is put this fraction above its floor, so that rounding does not take it below."""


@dataclass(frozen=True)
class Freedom:
    """What may change in pulses (P, M, N), and by how much."""

    used: BoolArray
    """(P, N): the carriers on which some cell is reserved or is not zero."""
    data: BoolArray
    reserved: BoolArray
    limits: RealArray
    """(P, 3): the EVM, the peak EVM and the reserved share. inf, inf and 1 are no limit."""
    lower: RealArray
    upper: RealArray
    """The amplitudes of reserved cells: one number, or one for each cell."""


class Clipping:
    """A batch of pulses on its way through the rounds. Each of its `parts` may go to `design` on any thread.

    Attributes:
        sent: The answer, once every part is designed.
    """

    def __init__(
        self, chain: Transmitter, ideal: ComplexArray, freedom: Freedom, rounds: int, stop: IntArray | None = None
    ) -> None:
        self._ideal, self._freedom, self._rounds = ideal, freedom, rounds
        self._stop = aligned(1, dtype=np.int64) if stop is None else stop
        self.sent = aligned(*ideal.shape, dtype=np.complex128)
        # A pulse is sampled to suit its own band, so that its result does not depend on the rest of the batch.
        used = freedom.used
        self._bands = np.stack([used.argmax(1), used.shape[1] - used[:, ::-1].argmax(1)], 1)
        bands, kinds = np.unique(self._bands @ [used.shape[1] + 1, 1], return_inverse=True)
        widest = np.diff(self._bands).max()
        require_size("The carriers to clip", widest, MAX_CLIPPED_CARRIERS, "Use MinPMEPR (min-pmepr).")
        self._envelopes: dict[tuple[int, int], Envelope] = {}
        self.parts: list[IntArray] = []
        for kind, code in enumerate(bands.tolist()):
            band = divmod(code, used.shape[1] + 1)
            self._envelopes[band] = envelope(chain, range(*band))
            pulses, together = np.flatnonzero(kinds == kind), pulses_together(chain.shape[0])
            size = together * max(1, _PART_CELLS // (together * ideal[0].size))
            self.parts += np.split(pulses, range(size, pulses.size, size))

    def design(self, part: IntArray) -> None:
        freedom, (_, symbols, carriers) = self._freedom, self._ideal.shape
        lowest, end = self._bands[part[0]].tolist()
        together, has_floors = min(pulses_together(symbols), part.size), bool(freedom.lower.any())
        groups = -(-together * symbols // WIDE)
        pulses = _Pulses(
            rounds=rounds_for(self._envelopes[lowest, end], self._rounds, together, groups, has_floors, self._stop),
            together=together,
            symbols=symbols,
            carriers=carriers,
            lowest=lowest,
            ideal=self._ideal,
            sent=self.sent,
            data=freedom.data.view(np.uint8),
            reserved=freedom.reserved.view(np.uint8),
            limits=freedom.limits,
            lower=freedom.lower,
            upper=freedom.upper,
            lower_stride=freedom.lower.size > 1,
            upper_stride=freedom.upper.size > 1,
            shape=aligned(2, dtype=np.int64),
            scales=aligned(together),
        )
        invoke(pulses, part, part.size)


class _Pulses(Struct):
    rounds: Rounds
    together: int
    symbols: int
    carriers: int
    lowest: int
    """The first carrier of the band."""
    ideal: ComplexArray
    sent: ComplexArray
    data: NDArray[np.uint8]
    reserved: NDArray[np.uint8]
    limits: RealArray
    lower: RealArray
    upper: RealArray
    lower_stride: int
    upper_stride: int
    shape: IntArray
    scales: RealArray


@entry
def _design(self: _Pulses, part: IntArray, count: int) -> None:
    first = 0
    while first < count:
        self.shape[0], self.shape[1] = min(self.together, count - first), self.symbols
        for slot in range(self.shape[0]):
            _load(self, part[first + slot], slot)
        call(self.rounds, self.shape, 0)
        for slot in range(self.shape[0]):
            _unload(self, part[first + slot], slot)
        first += self.together


@inline
def _load(self: _Pulses, pulse: int, slot: int) -> None:
    """Put a pulse in the lanes, scaled so that single precision can hold it."""
    rounds, width, has_floors = self.rounds, self.rounds.envelope.carriers, self.rounds.has_floors
    ideal, data, reserved, upper, stride = self.ideal, self.data, self.reserved, self.upper, self.upper_stride
    self.scales[slot] = _largest_part(self, pulse)
    gain = 1 / self.scales[slot]
    drawn_in = gain * (1 - MARGIN)
    for limit in range(3):
        rounds.pulses[slot * PULSE_FIELDS + limit] = self.limits[3 * pulse + limit]
    for symbol in range(self.symbols):
        row, first = slot * self.symbols + symbol, (pulse * self.symbols + symbol) * self.carriers + self.lowest
        start, lane = row // WIDE * width * WIDE, row % WIDE
        cells, bounds = after(rounds.ideal, 2 * start + lane), after(rounds.bounds, start + lane)
        for n in range(width):
            cell = first + n
            cells[2 * n * WIDE], cells[(2 * n + 1) * WIDE] = ideal[cell].real * gain, ideal[cell].imag * gain
            bounds[n * WIDE] = -min(upper[cell * stride] * drawn_in, FAR) if reserved[cell] else 1.0 * data[cell]
        for n in range(width if has_floors else 0):
            lower = self.lower[(first + n) * self.lower_stride] * drawn_in
            rounds.floors[start + lane + n * WIDE] = lower if reserved[first + n] else 0.0


@inline
def _largest_part(self: _Pulses, pulse: int) -> float:
    """Of the real and imaginary parts of a pulse's cells, and of its lower amplitudes."""
    size, ideal, real, imaginary = self.symbols * self.carriers, self.ideal, 1e-300, 0.0
    for cell in range(pulse * size, (pulse + 1) * size):
        real, imaginary = max(real, abs(ideal[cell].real)), max(imaginary, abs(ideal[cell].imag))
    for cell in range(pulse * size, (pulse + self.rounds.has_floors) * size):
        real = max(real, self.lower[cell * self.lower_stride] if self.reserved[cell] else 0.0)
    return max(real, imaginary)


@inline
def _unload(self: _Pulses, pulse: int, slot: int) -> None:
    """Add the moves to the ideal cells in double precision, and lift reserved cells onto their exact floors."""
    rounds, width, scale, lowest = self.rounds, self.rounds.envelope.carriers, self.scales[slot], self.lowest
    for symbol in range(self.symbols):
        row, first = slot * self.symbols + symbol, (pulse * self.symbols + symbol) * self.carriers
        ideal, sent = after(self.ideal, first + lowest), after(self.sent, first + lowest)
        moves = after(rounds.moves, 2 * WIDE * (row // WIDE * width) + row % WIDE)
        for n in range(width):
            # Taking away +0 keeps every bit of a cell that does not move. Adding it would change a part of -0.
            sent[n] = ideal[n] - complex(0.0 - moves[2 * n * WIDE] * scale, 0.0 - moves[(2 * n + 1) * WIDE] * scale)
        for cell in range(first, first + self.carriers * rounds.has_floors):
            lower, size = self.lower[cell * self.lower_stride], abs(self.sent[cell])
            if self.reserved[cell] and size < lower * (1 + _LIFT):
                lower = min(lower * (1 + _LIFT), self.upper[cell * self.upper_stride])
                self.sent[cell] = self.sent[cell] * (lower / size) if size else lower
