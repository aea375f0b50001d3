"""Numbers and quantities as people and programs spell them: "50 MHz", "-20 dB", "47%", "1,5+0,5i"."""

import math
import re
import unicodedata
from decimal import Decimal
from typing import Any

from lowcrest._base.errors import InputError, finite_number

_QUANTITY = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d{1,4})?) ?(.*)", re.IGNORECASE)
_MULTIPLES = {"": 0, "k": 3, "m": 6, "g": 9}
_HERTZ = {prefix + unit: power for prefix, power in _MULTIPLES.items() for unit in ("", "hz", "s/s", "sa/s", "sps")}
_SECONDS = {"": 0, "s": 0, "ms": -3, "us": -6, "\N{GREEK SMALL LETTER MU}s": -6, "ns": -9, "ps": -12}

_REAL = r"(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?"
_RESPELLINGS = [
    (re.compile(pattern), replacement)
    for pattern, replacement in (
        (r"^\((.*)\)$", r"\1"),
        (r" ?([+*-]) ?", r"\1"),
        (rf"^({_REAL})-$", r"-\1"),  # Accounting programs
        (r"\+-", "-"),  # MATLAB before R2020b
        (rf"(?<![^+-])[ij]\*?({_REAL})$", r"\1j"),  # 1+j2
        (r"[ *]?[ij]$", "j"),
    )
]
_DECIMAL_COMMA = re.compile(r"(?<=\d),(?=\d)")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([ '\u2019]|[,.](?=\d{3}[,.]))\d{3}(?:\1\d{3})*(?:(?!\1)[,.]\d+)?")
"""With thousands separators that nothing else can be: 1 100, 1'100, 1,234.5 or 1.250.000, but not 1,100."""
_LONGEST = 200


def tidy(text: str) -> str:
    """`text` with typographic minus signs, spaces and digits made plain, and its ends trimmed."""
    if not text.isascii():
        text = re.sub("[\u2010-\u2015\u2212]", "-", unicodedata.normalize("NFKC", text))
        text = re.sub("[\u200b-\u200f\ufeff]", "", text)
    return text.strip()


def hertz(value: object) -> float:
    """A frequency or a sample rate. Letter case is free, except that "mHz" is not taken for "MHz".

    >>> hertz("2.4 GHz"), hertz("20MS/s"), hertz(5e6)
    (2400000000.0, 20000000.0, 5000000.0)
    """
    if isinstance(value, str) and re.search(r"\d\s*m(Hz|S/s|Sa/s)?$", tidy(value)):
        raise InputError(f"In {value!r}, a small m means milli. Do you mean MHz? For millihertz, write 1e-3 Hz.")
    return _quantity(value, _HERTZ, "a frequency", "50 MHz")


def seconds(value: object) -> float:
    """A time, such as "60 ns"."""
    return _quantity(value, _SECONDS, "a time", "60 ns")


def metres(value: object) -> float:
    """A distance, such as "1.5 km"."""
    return _quantity(value, {"": 0, "m": 0, "km": 3, "cm": -2, "mm": -3}, "a distance", "150 m or 1.5 km")


def speed(value: object) -> float:
    """A speed in metres a second, from "30 m/s" or "108 km/h"."""
    is_hourly = isinstance(value, str) and tidy(value).lower().endswith("km/h")
    given = _quantity(value, {"": 0, "m/s": 0, "km/s": 3, "km/h": 0}, "a speed", "30 m/s or 108 km/h")
    return given / 3.6 if is_hourly else given


def level_db(value: object) -> float:
    """A level in decibels, such as "-20 dB"."""
    return _quantity(value, {"": 0, "db": 0}, "a level", "20 dB")


def fraction(value: object) -> float:
    """A share, such as 0.47 or "47%"."""
    return _quantity(value, {"": 0, "%": -2}, "a fraction", "0.47 or 47%")


def level_or_auto(value: object) -> float | None:
    """A level in decibels, or None for "auto"."""
    return (
        None if tidy(str(value)).lower() == "auto" else _quantity(value, {"": 0, "db": 0}, "a level", "18 dB or auto")
    )


def code_rate(value: object) -> float:
    """A rate such as "3/4" or 0.75."""
    if ratio := re.fullmatch(r"(\d{1,9}(?:\.\d+)?) */ *([1-9]\d{0,8})", tidy(str(value))):
        return float(ratio[1]) / int(ratio[2])
    return _quantity(value, {"": 0, "%": -2}, "a code rate", "3/4 or 0.75")


def evm(value: object) -> float:
    """An EVM as a fraction, from 0.1, "10%" or "-20 dB". "inf" stands for no bound.

    >>> evm("17.5%"), evm("-20 dB")
    (0.175, 0.1)
    """
    spelled = tidy(str(value)).lower()
    if spelled == "inf":
        return math.inf
    if not spelled.endswith("db"):
        return _quantity(value, {"": 0, "%": -2}, "an EVM", "17.5% or -20 dB")
    if (level := level_db(value)) >= 0:
        raise InputError(f"An EVM in dB is negative, as in -25 dB, not {value!r}.")
    return float(10 ** (level / 20))


def evm_budget(value: object) -> float | dict[str, float]:
    """An `evm`, or one for each constellation, from a table or from "qpsk=15%,256qam=3%" or "standard:80%"."""
    if not (isinstance(value, dict) or re.search("[=:]|standard", text := tidy(str(value)).lower())):
        return evm(value)
    parts: list[Any] = [*value.items()] if isinstance(value, dict) else [re.split("[=:]", p) for p in text.split(",")]
    if any(len(part) != 2 for part in parts) or len(dict(parts)) < len(parts):
        raise InputError(f"Cannot read {value!r}. Name each constellation once: qpsk=15%,256qam=3%, or standard:80%.")
    return {name.strip().lower(): evm(each) for name, each in parts}


def ratio_text(ratio: float) -> str:
    """A ratio of powers, both linear and in dB."""
    return f"{ratio:.4f} ({10 * math.log10(ratio):z.2f} dB)"


def _quantity(value: object, powers: dict[str, int], kind: str, example: str) -> float:
    if not isinstance(value, str):
        return finite_number(kind.capitalize(), value)
    match = _QUANTITY.fullmatch(tidy(value))
    if not match or match[2].strip().lower() not in powers:
        hint = ", with a decimal point and no commas" if "," in value else ""
        raise InputError(f"{value!r} is not {kind}. Write it like {example}{hint}.")
    # Scaling in decimal gives "60 ns" the very same float as 60e-9.
    return finite_number(kind.capitalize(), float(Decimal(match[1]).scaleb(powers[match[2].strip().lower()])))


def parse_number(text: str) -> complex | None:
    """The complex value of `text`; NaN if it is blank; None if it is no number. A comma between digits is decimal.

    >>> [parse_number(text) for text in ("0.1+-2.1i", " (1.0e+00-2.0e+00j)", "-i", "1,5 + j0,5", "carrier 3")]
    [(0.1-2.1j), (1-2j), -1j, (1.5+0.5j), None]
    """
    # Python reads 1_0 as 10, and (1) as 1 where a spreadsheet means -1.
    if len(text) > _LONGEST or "_" in text or ("(" in text and not re.search("[ijIJ]", text)):
        return None
    try:
        return complex(text[:-1] + "j" if text.endswith("i") else text)
    except ValueError:
        plain = " ".join(tidy(text).lower().split())
    if grouped := _GROUPED.fullmatch(plain):
        plain = plain.replace(grouped[1], "")
    plain = _DECIMAL_COMMA.sub(".", plain)
    for pattern, replacement in _RESPELLINGS:
        plain = pattern.sub(replacement, plain)
    try:
        return complex(plain or "nan")
    except ValueError:
        return None
