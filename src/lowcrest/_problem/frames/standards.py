"""The grids and timing of standards, as arguments of `Frame`. docs/frames.md says what each covers."""

import inspect
import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping
from fractions import Fraction
from types import MappingProxyType
from typing import Any, TypeVar

import numpy as np

from lowcrest._base.errors import InputError, finite_number, whole_number
from lowcrest._base.types import BoolArray, IntArray
from lowcrest._problem.frames.dvbt2_carriers import DATA_SYMBOLS, P2_SYMBOLS
from lowcrest._problem.frames.roles import frame_shape
from lowcrest._problem.limits.evm import CELLULAR_LIMITS, CONSTELLATIONS, limits_by_code
from lowcrest._problem.limits.mask import Mask
from lowcrest._problem.roles import FrameFacts
from lowcrest._signal.analysis.channel import Channel
from lowcrest._signal.codes import constellation

_Choice = TypeVar("_Choice")

_WIFI, _NR, _LTE, _DVBT2 = "802.11a/g", "5G NR", "LTE", "DVB-T2"
_FR2 = "NR at millimetre waves"
_WIFI_EVM_DB = {"bpsk": -8, "qpsk": -13, "16qam": -19, "64qam": -25}
"""At the code rate of 3/4, which is the stricter of each constellation's two. The other allows 3 dB more."""

_LTE_FFT_SIZES = {6: 128, 15: 256, 25: 512, 50: 1024, 75: 1536, 100: 2048}

_CHANNELS_MHZ: dict[str, dict[float, float]] = {
    _LTE: {1.4: 1.08, 3: 2.7, 5: 4.5, 10: 9, 15: 13.5, 20: 18},
    _NR: {5: 4.5, 10: 9.36, 15: 14.22, 20: 19.08, 25: 23.94, 30: 28.8, 35: 33.84, 40: 38.88, 45: 43.56, 50: 48.6}
    | {60: 58.32, 70: 68.04, 80: 78.12, 90: 88.2, 100: 98.28, 200: 190.08, 400: 380.16},
    _FR2: {50: 47.52, 100: 95.04, 200: 190.08, 400: 380.16},
}
"""Each channel bandwidth, and the most of it that resource blocks may fill, over which leakage into it is measured."""

_HARMLESS_WINDOWS = {
    _LTE: {72: 2 / 128, 180: 3 / 256, 300: 2 / 512, 600: 3 / 1024, 900: 3 / 1536, math.inf: 4 / 2048},
    _NR: {435: 11 / 512, 870: 22 / 1024, 1740: 36 / 2048, math.inf: 58 / 4096},
}
"""Up to this many carriers, (prefix - W) / 2 over the FFT size. 3GPP's two FFTs lie W / 2 from the prefix's centre."""

_DVBT2_MODES = {
    # FFT size: active carriers, those that the extended mode adds on each side, and P2 symbols.
    1024: (853, 0, 16),
    2048: (1705, 0, 8),
    4096: (3409, 0, 4),
    8192: (6817, 48, 2),
    16384: (13633, 144, 1),
    32768: (27265, 288, 1),
}
_USUAL_PATTERN = 2
_DVBT2_PATTERNS = {1: (3, 4), 2: (6, 2), 3: (6, 4), 4: (12, 2), 5: (12, 4), 6: (24, 2), 7: (24, 4), 8: (6, 16)}
"""For PP1 to PP8: the carriers by which scattered pilots move with each symbol, and the symbols until they repeat."""

_DVBT2_GUARDS = {
    # Guard interval: the patterns allowed with it (for a single antenna) at 1K, 2K, 4K, 8K, 16K and 32K.
    Fraction(1, 8): ("23", "23", "23", "238", "238", "28"),
    Fraction(1, 4): ("1", "1", "1", "18", "18", ""),
    Fraction(19, 128): ("", "", "", "238", "238", "28"),
    Fraction(1, 16): ("45", "45", "45", "458", "2458", "248"),
    Fraction(19, 256): ("", "", "", "458", "2458", "248"),
    Fraction(1, 32): ("", "47", "47", "47", "467", "46"),
    Fraction(1, 128): ("", "", "", "7", "7", "7"),
}
"""A frame's default is the first that its pattern allows."""


def _wifi(
    *, symbol_count: int = 1, fft_size: int = 64, carrier_spacing: float = 312.5e3, first_symbol: int = 1
) -> dict[str, Any]:
    """IEEE 802.11's OFDM PHY. Symbol 0 is SIGNAL, so the DATA field starts at 1."""
    bits = [1] * 7
    for _ in range(127):  # The pilots' polarity is the output of the scrambler, x^7 + x^4 + 1, from all ones.
        bits.append(bits[-7] ^ bits[-4])
    polarity = 1 - 2 * np.array(bits[7:])[_symbols(first_symbol, symbol_count, 64) % 127]
    return {
        "name": _WIFI,
        "fft_size": _among("802.11a's fft_size", fft_size, [64]),
        "symbol_count": symbol_count,
        "carrier_spacing": carrier_spacing,
        "prefix": 16,
        "pilots": {-21: polarity, -7: polarity, 7: polarity, 21: -polarity},
        "null": [*range(-32, -26), 0, *range(27, 32)],
    }


def _nr(
    *,
    resource_blocks: int,
    carrier_spacing: float,
    symbol_count: int | None = None,
    fft_size: int | None = None,
    extended: bool = False,
    first_symbol: int = 0,
) -> dict[str, Any]:
    """3GPP TS 38.211's CP-OFDM. Symbols count from the start of a subframe."""
    half = 6 * whole_number("resource_blocks", resource_blocks, most=275)
    spacing = finite_number("carrier_spacing", carrier_spacing) / 1e3
    scale = int(_among("NR's carrier spacing in kHz", spacing, (15, 30, 60, 120, 240, 480, 960))) // 15
    if extended and scale != 4:
        raise InputError("NR has the extended prefix only at a carrier spacing of 60 kHz. Drop one of the two.")
    size = _cellular_size(fft_size, max(128, 2 ** math.ceil(math.log2(2 * half / 0.85))), 2 * half)
    timing = _cellular_timing(size, scale, extended, first_symbol, symbol_count)
    return {"name": _NR, "carrier_spacing": carrier_spacing, "data": range(-half, half), **timing}


def _lte(
    *,
    resource_blocks: int,
    carrier_spacing: float = 15e3,
    symbol_count: int | None = None,
    fft_size: int | None = None,
    extended: bool = False,
    first_symbol: int = 0,
) -> dict[str, Any]:
    """3GPP TS 36.211's downlink, which leaves the centre carrier empty."""
    blocks = int(_among("LTE's resource_blocks", resource_blocks, _LTE_FFT_SIZES))
    _among("LTE's carrier spacing in kHz", finite_number("carrier_spacing", carrier_spacing) / 1e3, [15])
    size = _cellular_size(fft_size, _LTE_FFT_SIZES[blocks], 12 * blocks + 1)
    data = [*range(-6 * blocks, 0), *range(1, 6 * blocks + 1)]
    timing = _cellular_timing(size, 1, extended, first_symbol, symbol_count)
    return {"name": _LTE, "carrier_spacing": carrier_spacing, "data": data, **timing}


def _dvbt2(
    *,
    fft_size: int | str,
    symbol_count: int = 1,
    carrier_spacing: float | None = None,
    pilot_pattern: int | str = _USUAL_PATTERN,
    extended: bool = False,
    first_symbol: int | None = None,
) -> dict[str, Any]:
    """ETSI EN 302 755, by default in an 8 MHz channel. Symbols count from the first P2 symbol."""
    size = int(_among("DVB-T2's fft_size", fft_size_of(fft_size), _DVBT2_MODES))
    active, extra, p2_count = _DVBT2_MODES[size]
    if extended and not extra:
        raise InputError("DVB-T2 has extended carriers only from 8K up. Drop extended, or raise fft_size.")
    extra *= bool(extended)
    step, cycle = _DVBT2_PATTERNS[_pattern_number(pilot_pattern)]
    guards = _dvbt2_guards(size, pilot_pattern) or list(_DVBT2_GUARDS)
    half = active // 2 + extra
    in_p2, in_data = (np.array(table[size].split(), dtype=np.int64) - half for table in (P2_SYMBOLS, DATA_SYMBOLS))
    symbols = _symbols(p2_count if first_symbol is None else first_symbol, symbol_count, size)
    return {
        "name": f"{_DVBT2} {size // 1024}K",
        "fft_size": size,
        "symbol_count": symbol_count,
        "carrier_spacing": 64e6 / 7 / size if carrier_spacing is None else carrier_spacing,
        "prefix": int(size * guards[0]),
        "reserved": [
            in_p2 + extra if symbol < p2_count else in_data + step * ((symbol + extra // step) % cycle)
            for symbol in symbols
        ],
        "null": abs(np.arange(size) - size // 2) > half,
        "amplitude_limit": math.sqrt(10),
    }


def _pattern_number(pattern: int | str) -> int:
    spelled = "PP" + str(pattern).strip().upper().removeprefix("PP")
    return int(_among("pilot_pattern", spelled, [f"PP{number}" for number in _DVBT2_PATTERNS])[2:])


def _dvbt2_guards(size: int, pattern: int | str) -> list[Fraction]:
    column, number = list(_DVBT2_MODES).index(size), str(_pattern_number(pattern))
    return [guard for guard, allowed in _DVBT2_GUARDS.items() if number in allowed[column]]


_STANDARDS: dict[str, Callable[..., dict[str, Any]]] = {
    **dict.fromkeys(["80211a", "80211g", "80211ag"], _wifi),
    **dict.fromkeys(["nr", "5gnr", "5g"], _nr),
    "lte": _lte,
    "dvbt2": _dvbt2,
}


def standard_grid(name: str, *, prefix: Any = None, **options: Any) -> dict[str, Any]:
    """The arguments of the `Frame` that a standard describes. Its name may be in any case, with any punctuation."""
    spelled = re.sub(r"[\W_]|^ieee", "", unicodedata.normalize("NFKC", str(name)).strip().lower())
    if spelled not in _STANDARDS:
        raise InputError(f"Unknown standard {name!r}. Use 802.11a, 802.11g, nr, lte or dvb-t2.")
    known = inspect.signature(_STANDARDS[spelled]).parameters
    if unknown := options.keys() - known.keys():
        raise InputError(f"The standard {name} has no option {min(unknown)}. Its options are {', '.join(known)}.")
    if missing := [key for key, option in known.items() if option.default is option.empty and key not in options]:
        example = {"resource_blocks": "25", "carrier_spacing": "30e3", "fft_size": "8192"}[missing[0]]
        raise InputError(
            f"The standard {name} needs its {missing[0]}, as in --{missing[0].replace('_', '-')} {example} "
            f"({missing[0]}={example})."
        )
    return _STANDARDS[spelled](**options) | ({} if prefix is None else {"prefix": prefix})


def guard_notes(name: str, size: int, prefix: Any, pattern: int | str | None) -> list[str]:
    """A warning if the frame of this name is DVB-T2's, which allows each pilot pattern only some guard intervals."""
    if not name.startswith(_DVBT2):
        return []
    pattern = _USUAL_PATTERN if pattern is None else pattern
    guards, mode = _dvbt2_guards(size, pattern), f"PP{_pattern_number(pattern)}"
    if not guards:
        return [f"{name} does not allow the pilot pattern {mode}. Choose another, such as PP2 or PP4."]
    if forbidden := sorted({Fraction(int(each), size) for each in np.ravel(prefix)} - set(guards)):
        allowed = " or ".join(f"{guard} (a prefix of {size * guard})" for guard in guards)
        return [f"{name} does not allow a guard interval of {forbidden[0]} with {mode}. It allows {allowed}."]
    return []


def own_code(name: str, code: str) -> str | None:
    """The standard's own name for a constellation, if the frame of this name has one that maps bits otherwise."""
    family, points = {_WIFI: "802.11", _NR: "3gpp", _LTE: "3gpp"}.get(name), constellation(code)
    plain = {2: "bpsk", 4: "qpsk", 16: "16qam", 64: "64qam", 256: "256qam", 1024: "1024qam"}.get(points.size)
    if not (family and plain) or np.allclose(points, constellation(f"{family}-{plain}")):
        return None
    return f"{family}-{plain}"


def evm_limits(name: str) -> Mapping[str, float]:
    """The EVM allowed for each constellation in the frame of this name. DVB-T2 sets none of its own."""
    if name == _WIFI:
        return MappingProxyType({code: 10 ** (level / 20) for code, level in _WIFI_EVM_DB.items()})
    return CELLULAR_LIMITS


def conformance_notes(frame: FrameFacts | None, window: int, budget: Any, codes: Iterable[str]) -> Iterator[str]:
    """Why a signal with this window, EVM budget and constellations may fail the EVM test of its frame's standard."""
    if not isinstance(frame, FrameFacts) or frame.name not in (_NR, _LTE, _WIFI):
        return
    given, allowed = (limits_by_code(each, frame.evm_limits) for each in (budget or 0.0, frame.evm_limits))
    for code, ours, theirs in zip(CONSTELLATIONS[:-1], given, allowed, strict=False):
        if code in codes and ours > theirs * (1 + 1e-9):
            yield (
                f"{frame.name} allows {code} an EVM of {100 * theirs:.3g}%, and the budget is {100 * ours:.3g}%. To "
                "pass its test, give each constellation its own limit, as in --evm standard:80%."
            )
    used, windows = frame.roles.any(0).sum(), _HARMLESS_WINDOWS.get(frame.name, {math.inf: 1})
    if window > (most := int(next(windows[size] for size in windows if used <= size) * frame.roles.shape[1])):
        yield (
            f"A window of {window} samples reaches into the FFTs of 3GPP's EVM test, which will read more than the "
            f"EVM that is given here. The longest harmless window is {most} (--window {most})."
        )


def standard_mask(name: str, carrier_spacing: float) -> Mask | None:
    """The emission mask of the frame of this name, if its standard has one. 802.11's narrows with its channel."""
    if name != _WIFI:
        return None
    offsets = np.array([9e6, 11e6, 20e6, 30e6]) * (carrier_spacing / 312.5e3)
    return Mask(offsets, [0, -20, -28, -40], resolution=100e3 * min(carrier_spacing / 78.125e3, 1))


def standard_adjacent_db(name: str) -> float | None:
    """The most that a base station may leak into an adjacent channel, if the frame of this name is NR or LTE."""
    return -45.0 if name in (_NR, _LTE) else None


def resource_grid(name: str, used: BoolArray, prefix: Any, symbols: IntArray) -> tuple[IntArray, IntArray]:
    """The block of each carrier, and the place in its slot of each of these `symbols`, counted from the frame's first.

    NR and LTE have resource blocks and slots, and 802.11 has the packet. Any other pulse is cut into equal
    blocks that are at least as wide as a resource block, and hold at least as many cells as one does in a slot.
    Where there are no slots, every symbol has the place 14, so that none starts a slot or is control.
    """
    numbers, span = np.arange(used.size) - used.size // 2, np.flatnonzero(used)[[0, -1]]
    if name in (_NR, _LTE):
        numbers -= (numbers > 0) & (name == _LTE)
        half = 6 * math.ceil(max(-numbers[span[0]], numbers[span[1]] + 1) / 6)
        places = (symbols - np.argmax(prefix)) % (12 if 4 * np.min(prefix) == used.size else 14)
        return (numbers.clip(-half, half - 1) + half) // 12, places
    width = span[1] - span[0] + 1
    count = 1 if name == _WIFI else max(width * min(symbols.size, 14) // (12 * 14), 1)
    return (np.arange(used.size).clip(*span) - span[0]) * count // width, np.full_like(symbols, 14)


def channel_of(name: str, used: BoolArray, carrier_spacing: float) -> Channel:
    """The channel of the frame of this name, from the carriers it uses. NR and LTE take the narrowest that fits."""
    around = Channel.of_carriers(used, carrier_spacing)
    reach, rate = max(map(abs, around.band)), used.size * carrier_spacing
    if name == _WIFI:
        return Channel((-26.5 * carrier_spacing, 26.5 * carrier_spacing), rate, 53 * carrier_spacing)
    if name.startswith(_DVBT2):
        return Channel((-reach, reach), rate * 7 / 8, 2 * reach)
    # Both of NR's ranges have 60 kHz. Only the upper one fills a channel with 66 or 132 blocks of it.
    is_fr2 = name == _NR and (carrier_spacing > 60e3 or (carrier_spacing == 60e3 and used.sum() / 12 in (66, 132)))
    for spacing, width in _CHANNELS_MHZ.get(_FR2 if is_fr2 else name, {}).items():
        if 2 * reach <= width * 1e6 + 1.5 * carrier_spacing:
            return Channel((-reach, reach), spacing * 1e6, width * 1e6)
    return around


def fft_size_of(given: Any) -> Any:
    """A size such as "8K" as a number; anything else as it is."""
    match = re.fullmatch(r"(\d{1,9}) ?(k?)", given.strip().lower()) if isinstance(given, str) else None
    return int(match[1]) * (1024 if match[2] else 1) if match else given


def _cellular_size(given: int | None, usual: int, occupied: int) -> int:
    size = usual if given is None else whole_number("fft_size", given)
    if size % 128 or size < occupied:
        raise InputError(
            f"fft_size must hold the {occupied} carriers, and be a multiple of 128 so that the prefixes are whole "
            f"samples. Give {usual}, not {size}."
        )
    return size


def _cellular_timing(size: int, scale: int, extended: bool, first: int, count: int | None) -> dict[str, Any]:
    """Of 2048 samples the prefix is 144, or 512 if extended. The first one in each half millisecond takes the rest."""
    symbols = _symbols(first, (12 if extended else 14) if count is None else count, size)
    prefix = size // 4 if extended else (144 + 16 * scale * (symbols % (7 * scale) == 0)) * size // 2048
    return {"fft_size": size, "symbol_count": symbols.size, "prefix": prefix}


def _symbols(first: int, count: int, size: int) -> IntArray:
    count, _ = frame_shape(whole_number("symbol_count", count), size)
    return whole_number("first_symbol", first, least=0, most=2**31) + np.arange(count, dtype=np.int64)


def _among(name: str, value: _Choice, choices: Iterable[Any]) -> _Choice:
    if value not in (known := list(choices)):
        shown = f"{value:g}" if isinstance(value, float) else value
        raise InputError(f"{name} is one of {', '.join(map(str, known))}, not {shown}. Choose among them.")
    return value
