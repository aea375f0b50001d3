"""Finds the allocations in blocks of cells, and their constellations. `design` and the stream share this kernel.

One symbol's part of a block is a tile. It joins an allocation of its block and slot that has a like power and kind, or
else starts one. PSK in a slot's first symbols may be control, which only a decoder could tell, so it stays alone.
No test depends on a gain or on a symbol's phase: PSK is known by the turns from cell to cell, and QAM by its rings.
"""

import math
from typing import Any

import numpy as np

from lowcrest._base.jit.buffers import aligned
from lowcrest._base.jit.compile import inline, kernel
from lowcrest._base.jit.lanes import (
    WIDE,
    below,
    inner,
    largest,
    load,
    load_real,
    maximum,
    rint,
    singles,
    sqrt,
    store,
    times_conj,
)
from lowcrest._base.jit.structs import Singles, Struct, after, entry, invoke
from lowcrest._base.types import ComplexArray, IntArray, RealArray
from lowcrest._problem.roles import Role, Roles
from lowcrest._signal.energies import largest_part

_BPSK, _QPSK, _8PSK, _16QAM, _1024QAM, _UNKNOWN = 0, 1, 2, 3, 6, 7
"""Places in `CONSTELLATIONS`."""

_SURE, _SURE_OF_ORDER = 6, 22
"""Turns that must agree before cells are taken for PSK, and before one order of PSK is set apart from another."""

_CONTROL_SYMBOLS, _DATA = 3, int(Role.DATA)

_CACHED_CELLS = 2**16
"""A batch is allocated in parts of about this size, which stay in the cache."""

_CHANCE = 1e-22
"""Rings are drawn so narrow that noise fits them with about this probability. A denser QAM does so far more easily."""

_OUTER_RINGS = np.array([18, 98, 74, 450, 394, 346, 338, 1922, 1802, 1690, 1682, 1586, 1570, 1490, 1466.0])
"""I^2 + Q^2, for odd I and Q, of the 1, 2, 4 and 8 outer rings of 16- to 1024-QAM. The strongest cell is on one."""


class Allocator(Struct):
    """Pulses with a symbol in each lane, as the clipping rounds hold them. Call it with their places in the slot."""

    symbols: int
    cells: Singles
    is_data: Singles
    """Both are (bundles, carriers) vectors."""
    blocks: int
    edges: IntArray
    """The first carrier of each block, and last the number of carriers."""
    owners: IntArray
    """(pulses * symbols, blocks): each tile's allocation, counted within its pulse; 0 if it has no data."""
    tiles: Singles
    """(bundles, blocks, 4) vectors: the energy of a tile's data, its cells, its highest power, and its kind of PSK."""
    is_own: Singles
    """For each symbol, 1 if it has a tile of the allocation that is being recognised."""
    found: IntArray
    """The number of allocations in each pulse. The fields below are (pulses, symbols * blocks), with that many used."""
    codes: IntArray
    is_control: IntArray
    energy: RealArray
    count: RealArray
    peak: RealArray
    turns: RealArray


def allocator_for(cells: Singles, is_data: Singles, edges: IntArray, owners: IntArray, symbols: int) -> Allocator:
    """An allocator that reads these cells, and writes to `owners`. Its `symbols` may be changed between calls."""
    blocks, size = edges.size - 1, is_data.size // edges[-1] * (edges.size - 1)
    own: dict[str, Any] = {name: aligned(size) for name in ("energy", "count", "peak", "turns")}
    own["tiles"], own["is_own"] = aligned(2, 4 * size, dtype=np.float32)
    own["found"], own["codes"], own["is_control"] = aligned(3, size, dtype=np.int64)
    return Allocator(symbols=symbols, cells=cells, is_data=is_data, blocks=blocks, edges=edges, owners=owners, **own)


def allocated(cells: ComplexArray, roles: Roles, block: IntArray, places: IntArray) -> tuple[IntArray, IntArray]:
    """For cells (P, M, N): the `owners` (P, M, blocks), and the `codes` (P, D)."""
    (pulses, symbols, carriers), edges = cells.shape, np.searchsorted(block, np.arange(block[-1] + 2))
    together = min(max(_CACHED_CELLS // cells[0].size, 1), pulses)
    bundles, owners = -(-together * symbols // WIDE), aligned(pulses, symbols, edges.size - 1, dtype=np.int64)
    lanes, is_data = (aligned(bundles, carriers, width, dtype=np.float32) for width in (2 * WIDE, WIDE))
    self, codes = allocator_for(lanes, is_data, edges, owners, symbols), []
    for first in range(0, pulses, together):
        count, self.owners = min(together, pulses - first), owners[first:]
        _into_lanes(cells[first : first + count], roles[first : first + count], lanes, is_data)
        invoke(self, places, count)
        found = self.codes[: owners[:count].size].reshape(count, -1)
        codes.append(found * (np.arange(found.shape[1]) < self.found[:count, None]))
    return owners, np.concatenate(codes)[:, : owners.max() + 1]


@kernel
def _into_lanes(cells: Any, roles: Any, lanes: Any, is_data: Any) -> None:
    pulses, symbols, carriers = cells.shape
    for pulse in range(pulses):
        gain = _gain(cells[pulse])
        for symbol in range(symbols):
            bundle, lane = divmod(pulse * symbols + symbol, WIDE)
            for n in range(carriers):
                cell = np.complex64(cells[pulse, symbol, n] * (gain if roles[pulse, symbol, n] == _DATA else 0.0))
                lanes[bundle, n, lane], lanes[bundle, n, WIDE + lane] = cell.real, cell.imag
                is_data[bundle, n, lane] = cell != 0


@kernel
def add_energies(ideal: Any, roles: Any, sent: Any, numbers: Any, errors: Any, energies: Any) -> None:
    """Add each data cell's error and ideal energy to its allocation, at a scale of the pulse's own."""
    pulses, symbols, carriers = ideal.shape
    for pulse in range(pulses):
        gain = _gain(ideal[pulse])
        for symbol in range(symbols):
            owner, error, energy = numbers[pulse, symbol, 0], 0.0, 0.0
            for n in range(carriers + 1):  # Runs of cells have one allocation, and are summed in registers.
                if n == carriers or numbers[pulse, symbol, n] != owner:
                    errors[pulse, owner] += error
                    energies[pulse, owner] += energy
                    owner, error, energy = numbers[pulse, symbol, n % carriers], 0.0, 0.0
                if n < carriers and roles[pulse, symbol, n] == _DATA:
                    error += _power(sent[pulse, symbol, n] - ideal[pulse, symbol, n], gain)
                    energy += _power(ideal[pulse, symbol, n], gain)


@inline
def _gain(cells: Any) -> float:
    """The factor that keeps the powers of a pulse's cells from overflowing or vanishing."""
    return 1 / largest_part(cells.flat, 0, cells.size)


@inline
def _power(cell: complex, gain: float) -> float:
    return (cell.real * gain) ** 2 + (cell.imag * gain) ** 2


@entry
def _allocate(self: Allocator, places: IntArray, pulses: int) -> None:
    for bundle in range((pulses * self.symbols + WIDE - 1) // WIDE):
        for block in range(self.blocks):
            _measure(self, bundle, block)
    for pulse in range(pulses):
        row = pulse * self.symbols
        origin = end = row * self.blocks
        for block in range(self.blocks):
            first, start = end, 0
            for symbol in range(self.symbols):
                owner = _join(self, row + symbol, block, first, end, places[symbol] < _CONTROL_SYMBOLS)
                self.owners[(row + symbol) * self.blocks + block], end = max(owner - origin, 0), max(end, owner + 1)
                if symbol + 1 == self.symbols or places[symbol + 1] == 0:
                    for own in range(first, end):
                        if not _is_psk(self.codes[own], self.turns[own]):
                            self.codes[own] = _qam(self, own, origin, block, row + start, row + symbol + 1)
                        elif self.turns[own] < _SURE_OF_ORDER:  # A few cells of QPSK can lie on a line by chance.
                            self.codes[own] = max(self.codes[own], _QPSK)
                    first, start = end, symbol + 1
        self.found[pulse] = end - origin


@inline
def _measure(self: Allocator, bundle: int, block: int) -> None:
    """A tile is k-PSK if its turns agree in their k-th power, and its cells lie within 6 dB, as boosted pilots do."""
    energy = count = peak = singles(0.0)
    before = second = fourth = eighth = singles(0j)
    least, offset = singles(1e30), bundle * self.edges[self.blocks]
    for n in range(offset + self.edges[block], offset + self.edges[block + 1]):
        is_data = load_real(self.is_data, n)
        cell = load(self.cells, n) * is_data
        power = inner(cell, cell)
        energy, count, peak = energy + power, count + is_data, maximum(peak, power)
        least = below(power, least * is_data, power, least)
        square = cell * cell * (1.0 / (power + 1e-30))
        turn, before = times_conj(square, before), square + before * (1.0 - is_data)
        twice = turn * turn
        second, fourth, eighth = second + turn, fourth + twice, eighth + twice * twice
    code = singles(float(_UNKNOWN))
    for total, psk in ((eighth, _8PSK), (fourth, _QPSK), (second, _BPSK)):
        code = below(sqrt(inner(total, total)), (count - 1.0) * 0.97, code, float(psk))
    for place, value in enumerate((energy, count, peak, below(peak, least * 4.1, code, float(_UNKNOWN)))):
        store(self.tiles, 4 * (bundle * self.blocks + block) + place, value)


@inline
def _is_psk(code: int, turns: float) -> bool:
    return code <= _8PSK and turns >= _SURE


@inline
def _join(self: Allocator, row: int, block: int, first: int, end: int, is_early: bool) -> int:
    """Add a tile to the latest like allocation from `first` on, or to a new one at `end`. Say which; -1 if empty."""
    tile = after(self.tiles, 4 * WIDE * (row // WIDE * self.blocks + block) + row % WIDE)
    energy, count, peak, code = tile[0], tile[WIDE], tile[2 * WIDE], int(tile[3 * WIDE])
    if not energy > 0:
        return -1
    turns = max(count - 2.0, 0.0)  # The first turn agrees with itself.
    is_control = is_early and _is_psk(code, turns)
    for own in range(end - 1, end if is_control else first - 1, -1):
        ours, theirs, other = energy * self.count[own], self.energy[own] * count, self.codes[own]
        if _is_psk(code, turns) or _is_psk(other, self.turns[own]):
            is_like, spread = code == other or (max(code, other) <= _8PSK and turns < _SURE_OF_ORDER), 0.01
        else:  # The power of a QAM cell has a variance of 0.4 at most. This is six standard deviations, squared.
            is_like, spread = True, 36 * 0.4 * (1 / count + 1 / self.count[own])
        if is_like and not self.is_control[own] and (ours - theirs) ** 2 <= spread * ours * theirs:
            self.codes[own], self.peak[own] = max(code, other), max(peak, self.peak[own])
            self.energy[own] += energy
            self.count[own] += count
            self.turns[own] += turns
            return own
    self.codes[end], self.is_control[end], self.turns[end] = code, is_control, turns
    self.peak[end], self.energy[end], self.count[end] = peak, energy, count
    return end


@inline
def _qam(self: Allocator, own: int, origin: int, block: int, first: int, end: int) -> int:
    """The smallest QAM whose rings hold an allocation, which lies in the rows from `first` to `end`."""
    if self.energy[own] > 0.85 * self.peak[own] * self.count[own]:  # One ring alone would fit them all.
        return _UNKNOWN
    first_bundle, end_bundle = first // WIDE, (end + WIDE - 1) // WIDE
    tolerance = 3.7 * _CHANCE ** (1 / self.count[own])  # Noise fits with the chance reach * sqrt(top) / 3.7 a cell.
    for row in range(first_bundle * WIDE, end_bundle * WIDE):
        self.is_own[row] = first <= row < end and self.owners[row * self.blocks + block] == own - origin
    for code in range(_16QAM, _1024QAM + 1):
        rings = 1 << code - _16QAM
        for top in _OUTER_RINGS[rings - 1 : 2 * rings - 1]:
            reach = min(tolerance / math.sqrt(top), 0.25)
            if _fits(self, block, first_bundle, end_bundle, top / self.peak[own], reach):
                return code
    return _UNKNOWN


@inline
def _fits(self: Allocator, block: int, first: int, end: int, gain: float, reach: float) -> bool:
    """Whether each cell is within `reach` of a ring, where gain |a|^2 = 2 + 8 k. Pilots of one amplitude may miss."""
    most, least = singles(0.0), singles(-1e30)  # The powers of the cells that miss. The least is negated.
    for bundle in range(first, end):
        offset, is_own = bundle * self.edges[self.blocks], load_real(self.is_own, bundle)
        for n in range(offset + self.edges[block], offset + self.edges[block + 1]):
            power = inner(load(self.cells, n), load(self.cells, n)) * gain
            ring = rint(power * 0.125 - 0.25) * 8.0 + 2.0
            room, miss = ring * (4 * reach * reach), (power - ring) * is_own * load_real(self.is_data, n)
            most = below(room, miss * miss, maximum(most, power), most)
            least = below(room, miss * miss, maximum(least, 0.0 - power), least)
    return math.sqrt(largest(most)) - math.sqrt(-largest(least)) < 2 * reach
