"""Values for informative cells: data constellations and phase codes, all of unit mean power."""

import math
import re

import numpy as np

from lowcrest._base.errors import InputError, number_array, whole_number
from lowcrest._base.sizes import MAX_BATCH_CELLS, require_size
from lowcrest._base.types import ArrayLike, ComplexArray, IntArray

_MAX_ORDER = 2**16


def psk(data: ArrayLike, *, order: int = 4) -> ComplexArray:
    """Gray-coded phase-shift keying. A point is exp(2j pi k / order), where `data` is the Gray code of k.

    QPSK takes the paper's values 1, j, -1, -j.

    >>> np.angle(lc.psk([0, 1, 3, 2]), deg=True)
    array([  0.,  90., 180., -90.])
    """
    position = _gray_position(_checked_data(data, order))
    return np.exp(2j * np.pi * position / order)


def qam(data: ArrayLike, *, order: int = 16) -> ComplexArray:
    """Gray-coded square QAM.

    A point is (I + jQ) / sqrt(2 (order - 1) / 3) with odd I and Q. The high bits of `data` pick I.

    >>> lc.qam([0, 15], order=16) * np.sqrt(10)
    array([-3.-3.j,  1.+1.j])
    """
    words = _checked_data(data, order)
    side = math.isqrt(order)
    if side**2 != order:
        raise InputError(f"A square QAM has order 4, 16, 64, 256 and so on, not {order}.")
    in_phase, quadrature = (2 * _gray_position(half) - (side - 1) for half in np.divmod(words, side))
    return np.asarray(in_phase + 1j * quadrature, dtype=np.complex128) / math.sqrt(2 * (order - 1) / 3)


def constellation(name: str) -> ComplexArray:
    """The points of "bpsk", "qpsk", "8psk", "16qam", "64-QAM" and the like, indexed by data word.

    After "802.11-" or "3gpp-", the words are mapped as that standard maps its bits, with its first bit the highest.
    """
    standard, order, kind = _parts(name)
    if not standard:
        return (psk if kind == "psk" else qam)(np.arange(order), order=order)
    if order == 2:
        return np.array([-1, 1 + 0j]) if standard == "80211" else np.array([1 + 1j, -1 - 1j]) / math.sqrt(2)
    return qam(np.arange(order), order=order) if standard == "80211" else _cellular_qam(order)


def mapping_standard(name: str) -> str:
    """The standard whose mapping a constellation's name asks for; empty for a plain name."""
    return _parts(name)[0]


def _parts(name: str) -> tuple[str, int, str]:
    """The standard, if any, the order, and "psk" or "qam"."""
    spelled = re.sub(r"[\s_.-]", "", str(name).lower())
    match = re.fullmatch(r"(80211|3gpp|)(?:([bq])psk|(\d{1,5})(psk|qam))", spelled)
    if not match or (match[1] and match[4] == "psk"):
        raise InputError(
            f"Unknown modulation {name!r}. Use bpsk, qpsk, 8psk, 16qam, 64qam or the like; "
            "or a standard's own, such as 802.11-qpsk or 3gpp-16qam."
        )
    return match[1], {"b": 2, "q": 4}.get(match[2]) or int(match[3]), match[4] or "psk"


def random_symbols(modulation: str, shape: int | tuple[int, ...], *, seed: int = 0) -> ComplexArray:
    """Random points of a named constellation. Those of "bpsk", "qpsk", "8psk", "16qam" and the like are equally likely.

    >>> lc.random_symbols("64qam", (10, 6), seed=1).shape
    (10, 6)
    """
    points = constellation(modulation)
    axes = [
        whole_number("Each axis of shape", size) for size in (shape if isinstance(shape, tuple | list) else [shape])
    ]
    require_size("The cells", math.prod(axes), MAX_BATCH_CELLS, "Ask for fewer at a time.")
    return points[np.random.default_rng(whole_number("seed", seed, least=0)).integers(len(points), size=axes)]


def chu(length: int, *, gamma: int = 1) -> ComplexArray:
    """The Chu code, in the paper's form. It is exp(j gamma pi m^2 / M) for m = 0 .. M-1.

    >>> np.angle(lc.chu(4, gamma=-1), deg=True)[:2]
    array([  0., -45.])
    """
    m = code_indices(length)
    gamma = whole_number("gamma", gamma, least=-MAX_BATCH_CELLS)
    return half_turns(gamma % (2 * m.size) * (m**2 % (2 * m.size)), m.size)


def zadoff_chu(length: int, *, root: int = 1) -> ComplexArray:
    """The Zadoff-Chu sequence. It is exp(-j pi u m (m + M mod 2) / M), whose periodic autocorrelation has no sidelobes.

    >>> np.allclose(abs(np.fft.fft(lc.zadoff_chu(7, root=3))), np.sqrt(7))
    True
    """
    m = code_indices(length)
    root = whole_number("root", root, least=-MAX_BATCH_CELLS)
    if math.gcd(root, m.size) != 1:
        raise InputError(f"The root {root} shares a factor with the length {length}. Choose one that does not, like 1.")
    return half_turns(-root % (2 * m.size) * (m * (m + m.size % 2) % (2 * m.size)), m.size)


def code_indices(length: int) -> IntArray:
    """0 .. length-1, for a length that is allowed."""
    length = whole_number("length", length)
    require_size("The cells", length, MAX_BATCH_CELLS, "Ask for a shorter code.")
    return np.arange(length, dtype=np.int64)


def half_turns(numerator: IntArray, denominator: int) -> ComplexArray:
    """exp(j pi numerator / denominator), reduced in integers first so that long codes stay exact."""
    return np.exp(1j * np.pi * (numerator % (2 * denominator)) / denominator)


def _checked_data(data: ArrayLike, order: int) -> IntArray:
    order = whole_number("order", order, least=2)
    if order & (order - 1) or order > _MAX_ORDER:
        raise InputError(f"The order must be a power of two up to {_MAX_ORDER}, not {order}.")
    words = number_array("data", data)
    if words.dtype.kind not in "biu" or ((words < 0) | (words >= order)).any():
        raise InputError(f"data must hold integers from 0 to {order - 1}.")
    return words.astype(np.int64)


def _cellular_qam(order: int) -> ComplexArray:
    """TS 38.211, 5.1. Bits go to I and Q in turn: the first of each gives the sign, and the rest count outwards."""
    gray, width = qam(np.arange(order), order=order), order.bit_length() - 1
    bits = np.arange(order)[:, None] >> np.arange(width)[::-1] & 1
    by_axis = np.hstack([bits[:, 0::2], bits[:, 1::2]])
    points: ComplexArray = gray[(1 - by_axis) @ (1 << np.arange(width)[::-1])]
    return points


def _gray_position(words: IntArray) -> IntArray:
    for shift in (1, 2, 4, 8):
        words = words ^ (words >> shift)
    return words
