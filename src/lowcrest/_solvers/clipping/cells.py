"""Clipping and filtering of pulses that are given as cells: into the lanes, through the rounds, and out again."""

from typing import Any

import numpy as np
import scipy.fft

from lowcrest._base.jit.buffers import aligned
from lowcrest._base.jit.compile import inline
from lowcrest._base.jit.lanes import WIDE
from lowcrest._base.jit.structs import Struct, after, call, entry, invoke
from lowcrest._base.sizes import MAX_CLIPPED_CARRIERS, blocks, require_size
from lowcrest._base.types import ComplexArray, IntArray, RealArray
from lowcrest._problem.freedom import Freedom
from lowcrest._problem.roles import Role, Roles
from lowcrest._signal.energies import largest_part
from lowcrest._signal.measures import power
from lowcrest._signal.transmitter import Transmitter
from lowcrest._solvers.clipping.envelope import TINY, envelope
from lowcrest._solvers.clipping.groups import group_changes, groups_for, skip_pulses
from lowcrest._solvers.clipping.rounds import FAR, MARGIN, Rounds, pulses_together, rounds_for

_PART_CELLS = 2**18
"""Enough work for one call to dwarf the Python that sets it up."""

_LIFT = 1e-14
"""A cell is put this fraction above its floor, so that rounding does not take it below."""

_PROBED, _FEW_CARRIERS, _CLEAR_GAIN = 2, 24, 1.2
"""A pulse has gained if so many first symbols each have more informative cells than this, and their PMEPR fell so."""

_DATA, _RESERVED = int(Role.DATA), int(Role.RESERVED)


class Clipping:
    """A batch of pulses on its way through the rounds. Each of its `parts` may go to `design` on any thread.

    Attributes:
        sent: The cells (P, M, N) that are sent, once every part is designed.
    """

    def __init__(self, chain: Transmitter, freedom: Freedom, rounds: int, stop: IntArray | None = None) -> None:
        self._chain, self._freedom, self._rounds = chain, freedom, rounds
        self._stop = aligned(1, dtype=np.int64) if stop is None else stop
        self._roles, self._lower, self._upper = map(np.ravel, (freedom.roles, freedom.lower, freedom.upper))
        self.sent = aligned(*freedom.ideal.shape, dtype=np.complex128)
        # A pulse's sampling suits its own band, and its strips its own groups, whatever else the batch holds.
        used = freedom.roles.max(1) > 0
        self._bands = np.stack([used.argmax(1), used.shape[1] - used[:, ::-1].argmax(1)], 1)
        widest = np.diff(self._bands).max()
        require_size("The carriers to clip", widest, MAX_CLIPPED_CARRIERS, "Use MinPMEPR (min-pmepr).")
        groupings: dict[bytes, int] = {}
        strips = [groupings.setdefault(changes.tobytes(), len(groupings)) for changes in group_changes(freedom)]
        kinds = self._bands @ [used.shape[1] + 1, 1] * len(groupings) + strips
        together = pulses_together(chain.shape[0])
        size = together * max(1, _PART_CELLS // (together * freedom.ideal[0].size))
        alike = [np.flatnonzero(kinds == kind) for kind in np.unique(kinds)]
        self.parts = [pulses[first : first + size] for pulses in alike for first in range(0, pulses.size, size)]
        bands = {range(*self._bands[pulses[0]]) for pulses in alike}
        self._envelopes = {band: envelope(chain, band) for band in bands}

    def design(self, part: IntArray) -> None:
        (_, symbols, carriers), band = self.sent.shape, range(*self._bands[part[0]])
        together = min(pulses_together(symbols), part.size)
        bundles = -(-together * symbols // WIDE)
        groups = groups_for(self._freedom, part, band, bundles)
        rounds = rounds_for(self._envelopes[band], self._rounds, groups, bundles, has_floors=bool(self._lower.any()))
        rounds.symbol_count = symbols
        record = _Part(
            rounds=rounds,
            stop=self._stop,
            together=together,
            carriers=carriers,
            lowest=band.start,
            ideal=self._freedom.ideal,
            sent=self.sent,
            roles=self._roles,
            lower=self._lower,
            upper=self._upper,
            lower_stride=self._lower.size > 1,
            upper_stride=self._upper.size > 1,
            scales=aligned(together),
        )
        invoke(record, part, part.size)

    def undo_rises(self, part: IntArray) -> None:
        """Give back its input to each designed pulse of the part whose played PMEPR has risen.

        The rounds expect an envelope like noise, with peaks to cut. The played peak costs eight times as much to
        measure as they do, so a glance at the first symbols spares the pulses that have clearly gained.
        """
        freedom, chain = self._freedom, self._chain

        def given(which: Any) -> ComplexArray:
            floors = np.broadcast_to(freedom.lower, self.sent.shape)[which] * (freedom.roles[which] == _RESERVED)
            return np.asarray(freedom.ideal[which] + floors)

        first = np.stack([given(np.s_[part, :_PROBED]), self.sent[part, :_PROBED]])
        probed = (first * (1 / (abs(first[1]).max((1, 2), keepdims=True) + 1e-300))).astype(np.complex64)
        powers = power(scipy.fft.fft(probed, scipy.fft.next_fast_len(2 * chain.shape[1])))
        given_pmepr, sent_pmepr = powers.max((2, 3)) / (powers.mean((2, 3)) + TINY)
        doubtful = part[
            (given_pmepr < _CLEAR_GAIN * sent_pmepr)
            | (np.count_nonzero(freedom.ideal[part, :_PROBED], -1).min(1) <= _FEW_CARRIERS)
        ]
        for some in (doubtful[block] for block in blocks(doubtful.size, chain.output_size)):
            risen = some[chain.played_pmepr(chain(self.sent[some])) > chain.played_pmepr(chain(given(some)))]
            self.sent[risen] = given(risen)


class _Part(Struct):
    """The batch's arrays, and the memory in which one thread designs some of its pulses, `together` at a time."""

    rounds: Rounds
    stop: IntArray
    together: int
    carriers: int
    lowest: int
    """The first carrier of the band."""
    ideal: ComplexArray
    sent: ComplexArray
    roles: Roles
    lower: RealArray
    upper: RealArray
    lower_stride: int
    upper_stride: int
    """Each is 1 if every cell has its own bound, and 0 if one number holds for all."""
    scales: RealArray


@entry
def _design(self: _Part, part: IntArray, count: int) -> None:
    first = 0
    while first < count:
        pulses = min(self.together, count - first)
        for slot in range(pulses):
            _load(self, part[first + slot], slot)
        call(self.rounds, self.stop, pulses)
        for slot in range(pulses):
            _unload(self, part[first + slot], slot)
        skip_pulses(self.rounds.groups, pulses, self.rounds.symbol_count)
        first += pulses


@inline
def _load(self: _Part, pulse: int, slot: int) -> None:
    """Put a pulse in the lanes, scaled so that single precision can hold it."""
    rounds, width, symbols = self.rounds, self.rounds.envelope.carriers, self.rounds.symbol_count
    ideal, roles, upper, stride = self.ideal, self.roles, self.upper, self.upper_stride
    is_data, is_reserved, largest_move = rounds.is_data, rounds.is_reserved, rounds.upper
    self.scales[slot] = _largest_part(self, pulse)
    gain = 1 / self.scales[slot]
    drawn_in = gain * (1 - MARGIN)
    for symbol in range(symbols):
        row, first = slot * symbols + symbol, (pulse * symbols + symbol) * self.carriers + self.lowest
        start, lane = row // WIDE * width * WIDE, row % WIDE
        cells = after(rounds.ideal, 2 * start + lane)
        for n in range(width):
            cell, place = first + n, start + lane + n * WIDE
            cells[2 * n * WIDE], cells[(2 * n + 1) * WIDE] = ideal[cell].real * gain, ideal[cell].imag * gain
            largest_move[place] = bound = np.float32(min(upper[cell * stride] * drawn_in, FAR))
            is_data[place], is_reserved[place] = roles[cell] == _DATA, (roles[cell] == _RESERVED) & (bound > 0)
        for n in range(width if rounds.has_floors else 0):
            lower = self.lower[(first + n) * self.lower_stride] * drawn_in
            rounds.lower[start + lane + n * WIDE] = lower if roles[first + n] == _RESERVED else 0.0


@inline
def _largest_part(self: _Part, pulse: int) -> float:
    """The largest magnitude among the real and imaginary parts of a pulse's cells, and its lower amplitudes."""
    size = self.rounds.symbol_count * self.carriers
    largest = largest_part(self.ideal, pulse * size, (pulse + 1) * size)
    for cell in range(pulse * size, (pulse + self.rounds.has_floors) * size):
        largest = max(largest, self.lower[cell * self.lower_stride] if self.roles[cell] == _RESERVED else 0.0)
    return largest


@inline
def _unload(self: _Part, pulse: int, slot: int) -> None:
    """Add the moves to the ideal cells in double precision, and lift reserved cells onto their exact floors."""
    rounds, width, scale, lowest = self.rounds, self.rounds.envelope.carriers, self.scales[slot], self.lowest
    for symbol in range(self.rounds.symbol_count):
        row, first = (
            slot * self.rounds.symbol_count + symbol,
            (pulse * self.rounds.symbol_count + symbol) * self.carriers,
        )
        ideal, sent = after(self.ideal, first + lowest), after(self.sent, first + lowest)
        moves = after(rounds.moves, 2 * WIDE * (row // WIDE * width) + row % WIDE)
        for n in range(width):
            # Taking away +0 keeps every bit of a cell that does not move. Adding it would change a part of -0.
            sent[n] = ideal[n] - complex(0.0 - moves[2 * n * WIDE] * scale, 0.0 - moves[(2 * n + 1) * WIDE] * scale)
        for cell in range(first, first + self.carriers * rounds.has_floors):
            lower, size = self.lower[cell * self.lower_stride], abs(self.sent[cell])
            if self.roles[cell] == _RESERVED and size < lower * (1 + _LIFT):
                lower = min(lower * (1 + _LIFT), self.upper[cell * self.upper_stride])
                self.sent[cell] = self.sent[cell] * (lower / size) if size else lower
