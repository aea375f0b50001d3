"""OFDM demodulation and modulation of sixteen symbols at a time, for streams. Tests hold both to the `Transmitter`.

A symbol of L samples, L = phases * size with `size` a power of two, is transformed as that many interleaved FFTs.
"""

import numpy as np

from lowcrest._base.jit.buffers import aligned
from lowcrest._base.jit.compile import inline
from lowcrest._base.jit.fft import bit_reversal, to_frequency, to_time
from lowcrest._base.jit.lanes import WIDE, Lanes, inner, load, mul_add, singles, store
from lowcrest._base.jit.structs import Signal, Singles, Struct
from lowcrest._base.jit.transpose import TILE, lanes_to_runs, runs_to_lanes
from lowcrest._base.types import IntArray
from lowcrest._signal.ofdm import carrier_offsets
from lowcrest._signal.transmitter import Transmitter
from lowcrest._solvers.clipping.envelope import table, unit_roots

_MOST_PHASES = 128


class Modem(Struct):
    """The tables and the memory of one thread. It reads and writes cells as a complex vector for each carrier."""

    carriers: int
    length: int
    size: int
    early: int
    """The demodulator's DFT starts this many samples before the prefix ends."""
    places: IntArray
    """The place of each carrier in an FFT's spectrum. Several share a place if there are more carriers than bins."""
    reading: Signal
    writing: Signal
    """(phases, carriers): from a phase's spectrum to the cells, and back."""
    roots: Signal
    runs: IntArray
    samples: Singles
    work: Singles
    """The memory of one FFT. It is `samples` itself if there is one phase."""


def has_modem(length: int) -> bool:
    """Whether symbols of `length` samples have enough factors of two."""
    return length >= TILE and length // (length & -length) <= _MOST_PHASES


def modem(chain: Transmitter, early: int, is_real: bool, spare: Singles) -> Modem:
    """A real signal is read above 0 Hz alone. `spare` memory is used if it is enough, to leave room in the cache."""
    length, offsets = chain.length, carrier_offsets(chain.shape[1])
    size = min(length & -length, 1 << (offsets.size - 1).bit_length())
    phases, room = np.arange(length // size), 2 * WIDE * length
    samples = spare if spare.size >= room else aligned(room, dtype=np.float32)
    gains = (2 * (offsets > 0) if is_real else 1) / length
    return Modem(
        carriers=offsets.size,
        length=length,
        size=size,
        early=early,
        places=table(bit_reversal(size)[offsets % size], np.int64),
        reading=table(gains * np.exp(2j * np.pi * np.outer(early - phases, offsets) / length), np.complex64),
        writing=table(np.exp(2j * np.pi * np.outer(phases, offsets) / length), np.complex64),
        roots=unit_roots(size),
        runs=aligned(WIDE, dtype=np.int64),
        samples=samples,
        work=samples if size == length else aligned(2 * WIDE * size, dtype=np.float32),
    )


@inline
def demodulate(self: Modem, samples: Signal, stops: IntArray, count: int, gain: float, cells: Singles) -> Lanes:
    """Read `count` symbols, which end at `stops`, into `cells` at a `gain`.

    Returns the energy of all L bins, if they are more than the carriers.
    """
    length, size, carriers, time, work = self.length, self.size, self.carriers, self.samples, self.work
    phases, places, reading, energy = length // size, self.places, self.reading, singles(0.0)
    _find_symbols(self, stops, count, self.early)
    for tile in range((length + TILE - 1) // TILE):
        runs_to_lanes(time, samples, self.runs, min(tile * TILE, length - TILE))
    for phase in range(phases):
        for k in range(size if phases > 1 or carriers < length else 0):
            sample = load(time, k * phases + phase)
            store(work, k, sample)
            energy = energy + inner(sample * gain, sample * gain)
        to_frequency(work, 0, size, self.roots, size)
        for n in range(carriers):
            part = load(work, places[n]) * gain * reading[phase * carriers + n]
            store(cells, n, part + load(cells, n) if phase else part)
    return energy * (1 / length)


@inline
def modulate(
    self: Modem, cells: Singles, lowest: int, width: int, gain: float, samples: Signal, stops: IntArray, count: int
) -> None:
    """Write `count` symbols that end at `stops`, with no prefixes, from `width` carriers from `lowest` on."""
    length, size, carriers, time, work = self.length, self.size, self.carriers, self.samples, self.work
    phases, places, writing = length // size, self.places, self.writing
    for phase in range(phases):
        for k in range(size):
            store(work, k, singles(0j))
        for n in range(lowest, lowest + width):
            cell = load(cells, n - lowest) * gain
            store(work, places[n], mul_add(cell, writing[phase * carriers + n], load(work, places[n])))
        to_time(work, 0, size, self.roots, size)
        for k in range(size if phases > 1 else 0):
            store(time, k * phases + phase, load(work, k))
    _find_symbols(self, stops, count, 0)
    for tile in range((length + TILE - 1) // TILE):
        lanes_to_runs(time, samples, self.runs, min(tile * TILE, length - TILE))


@inline
def _find_symbols(self: Modem, stops: IntArray, count: int, early: int) -> None:
    """Find each lane's symbol, after its prefix. Idle lanes take the first."""
    for lane in range(WIDE):
        self.runs[lane] = stops[lane if lane < count else 0] - self.length - early
