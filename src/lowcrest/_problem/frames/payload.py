"""Bytes or complex symbols as the values of data cells, a stretch at a time, and back."""

import functools
import math
import zlib
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from lowcrest._base.errors import InputError, complex_array, whole_number
from lowcrest._base.types import ArrayLike, ComplexArray, IntArray
from lowcrest._signal.codes import constellation
from lowcrest._signal.measures import power

Bytes: TypeAlias = NDArray[np.uint8]

_PERIOD = 2**15 - 1


@dataclass(frozen=True, kw_only=True)
class PayloadFacts:
    """What a receiver must know of a payload, and what lets it check one.

    Attributes:
        size: Bytes, or complex symbols if there is no `code`. Padding does not count.
        code: The constellation on which bytes are Gray-mapped.
        scrambled: The bytes were XORed with `dispersal` first.
        crc32: The checksum of the bytes before any scrambling.
    """

    size: int
    code: str | None = None
    scrambled: bool = False
    crc32: int | None = None

    def __post_init__(self) -> None:
        whole_number("The payload's size", self.size)
        if self.code is not None:
            bits_per_cell(self.code)

    @property
    def cell_count(self) -> int:
        """Data cells that the payload takes."""
        return -(-8 * self.size // bits_per_cell(self.code)) if self.code else self.size


@dataclass(frozen=True, eq=False)
class Payload:
    """Bytes, which may be mapped from a file, or complex symbols."""

    values: NDArray[Any]
    facts: PayloadFacts

    @classmethod
    def of_bytes(cls, data: Any, code: str, *, scramble: bool = False) -> "Payload":
        values = np.frombuffer(data, dtype=np.uint8)
        if not values.size:
            raise InputError("The payload is empty. Give at least one byte.")
        return cls(values, PayloadFacts(size=values.size, code=code, scrambled=scramble, crc32=zlib.crc32(data)))

    @classmethod
    def of_symbols(cls, symbols: ArrayLike) -> "Payload":
        values = complex_array("payload", symbols).ravel()
        return cls(values, PayloadFacts(size=values.size))

    @property
    def is_repetitive(self) -> bool:
        """Unscrambled bytes that are plain text, or of which some stretch compresses well."""
        if self.facts.scrambled or not self.facts.code:
            return False
        stretches = (self.values[start : start + 1024].tobytes() for start in range(0, self.values.size, 1024))
        return any(len(s) >= 16 and (s.isascii() or len(zlib.compress(s, 1)) < 0.9 * len(s)) for s in stretches)

    def cells(self, start: int, count: int) -> ComplexArray:
        """The values of `count` data cells from `start` on.

        Past its end the payload is padded with `dispersal`, since equal cells would add up to one huge peak.
        """
        if code := self.facts.code:
            return constellation(code)[self._words(start, count, bits_per_cell(code))]
        given = self.values[start : start + count]
        if given.size == count:
            return given
        padding = constellation("4qam")[dispersal(start + given.size, count - given.size) >> 6]
        return np.concatenate([given, padding * math.sqrt(power(self.values).mean())])

    def _words(self, start: int, count: int, width: int) -> IntArray:
        first, skipped = divmod(start * width, 8)
        stream = dispersal(first, -(-(skipped + count * width) // 8))
        given = self.values[first : first + stream.size]
        stream[: given.size] = given ^ stream[: given.size] if self.facts.scrambled else given
        bits = np.unpackbits(stream)[skipped : skipped + count * width].reshape(count, width)
        return np.asarray(bits @ (1 << np.arange(width)[::-1]), dtype=np.int64)


def bits_per_cell(code: str) -> int:
    """Bits in one point of a constellation."""
    return constellation(code).size.bit_length() - 1


def dispersal(start: int, count: int) -> Bytes:
    """Bytes of DVB's energy-dispersal sequence, 1 + x^14 + x^15 from the state 100101010000000, never restarted.

    >>> dispersal(0, 4).tobytes().hex()
    '03f60834'
    """
    return _one_period()[(start + np.arange(count)) % _PERIOD]


def nearest_words(cells: ComplexArray, code: str) -> IntArray:
    """The data word of the point nearest to each cell."""
    points = constellation(code)
    if np.allclose(abs(points), 1):
        step, origin = 2 * np.pi / points.size, points[0]

        def place(values: ComplexArray) -> Any:
            return np.rint(np.angle(values / origin) / step).astype(np.int64) % points.size
    else:
        side, corner = math.isqrt(points.size), points.real.max()

        def place(values: ComplexArray) -> Any:
            parts = (np.stack([values.real, values.imag]) + corner) * ((side - 1) / (2 * corner))
            in_phase, quadrature = np.rint(parts.clip(0, side - 1)).astype(np.int64)
            return in_phase * side + quadrature

    return np.asarray(np.argsort(place(points))[place(cells)], dtype=np.int64)


class Unpacker:
    """Turns data words into bytes, however the stream of them is cut up."""

    def __init__(self, code: str, *, scrambled: bool) -> None:
        self._shifts, self._scrambled = np.arange(bits_per_cell(code))[::-1], scrambled
        self._spare, self._done = np.zeros(0, dtype=np.uint8), 0

    def __call__(self, words: IntArray) -> Bytes:
        bits = np.concatenate([self._spare, (words.reshape(-1, 1) >> self._shifts & 1).astype(np.uint8).ravel()])
        whole = bits.size // 8
        data, self._spare = np.packbits(bits[: 8 * whole]), bits[8 * whole :]
        self._done += whole
        return data ^ dispersal(self._done - whole, whole) if self._scrambled else data


@functools.cache
def _one_period() -> Bytes:
    bits = [*map(int, reversed("100101010000000"))]
    for _ in range(_PERIOD):
        bits.append(bits[-14] ^ bits[-15])
    return np.packbits(np.tile(np.array(bits[15:], dtype=np.uint8), 8))
