"""What the heading of a column says: its words, and the unit of its values."""

import re
from functools import lru_cache
from typing import NamedTuple, Self

HARMONICS = {"harmonic", "harmonics", "bin", "bins"}
"""Words for a count of cycles in a period, which is a whole number."""

_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e-3, "u": 1e-6, "n": 1e-9, "p": 1e-12}
_RMS_PER_VOLT = {"v": 1.0, "vrms": 1.0, "vpk": 2**-0.5, "vpeak": 2**-0.5, "vp": 2**-0.5, "vpp": 8**-0.5}
_UNITS = {
    **dict.fromkeys(("db", "dbm", "dbw", "dbc", "dbv", "dbu", "dbuv", "dbmv", "dbuw", "dbmw", "dbfs"), ("dB", 1.0)),
    **{f"{prefix}w": ("W", size) for prefix, size in _PREFIXES.items()},
    **dict.fromkeys(("watt", "watts"), ("W", 1.0)),
    **{
        prefix + name: ("V", _PREFIXES[prefix] * rms)
        for prefix in ("", "m", "u")
        for name, rms in _RMS_PER_VOLT.items()
    },
    **dict.fromkeys(("volt", "volts"), ("V", 1.0)),
    **{"hz": ("Hz", 1.0), "khz": ("Hz", 1e3), "mhz": ("Hz", 1e6), "ghz": ("Hz", 1e9), "millihz": ("Hz", 1e-3)},
    "celsius": ("celsius", 1.0),
    **dict.fromkeys(("rad", "radian", "radians"), ("rad", 1.0)),
    **dict.fromkeys(("deg", "degree", "degrees"), ("deg", 1.0)),
    **{
        prefix + name: ("s", _PREFIXES[prefix])
        for prefix in ("m", "u", "n", "p", "")
        for name in ("s", "sec", "seconds")
    },
}
"""For each spelling, its base unit and its size in that. The first that a heading has counts: "Vin (dBV)" is in dB."""

_DIGITS = re.compile(r"\d+")
_RESPELLINGS = [
    (re.compile(pattern), replacement)
    for pattern, replacement in (
        ("[\N{MICRO SIGN}\N{GREEK SMALL LETTER MU}]", "u"),
        ("(?i)[\N{GREEK SMALL LETTER PHI}\N{GREEK SMALL LETTER THETA}]", " phase "),
        ("\N{DEGREE SIGN}", " deg "),
        (r"(?i)deg(rees?)?[ ._]*c\b", " celsius "),
        (r"(@|\bat) *[+-]?\d[\d.,]* *[A-Za-z]*|\d+ +celsius", " "),  # A condition is no unit: "Gain at 2 GHz".
        (r"(?i)(?<![a-z])s(?=\d)", "scattering"),  # The S of S21 is not seconds.
        ("(?i)in-phase", "inphase"),
        (r"(?i)\bd b\b", "dB"),
        (r"(?i)\bphase(?=[a-z]{3})", "phase "),
        # Words that are run together: PindBm and freqKHz first, whose units have capitals within them; then InputPower.
        (r"dB|[kKmMG]Hz|[kmu][WV](?![ao])", r" \g<0>"),
        ("(?<=[a-z]{2})(?=[A-Z])", " "),
        (r"\bmHz", "millihz"),
    )
]


class Heading(NamedTuple):
    """The name of a column, taken apart.

    Attributes:
        text: As the file has it.
        words: All its words in lower case, those of the unit included.
        unit: The base unit: "dB" for any level, "W", "V", "Hz", "s", "deg", "rad" or "celsius". Empty if none is named.
        size: The column's unit in the base unit, such as 1e-3 for mW. Volts are rms.

    >>> [(each.unit, each.size) for each in map(Heading.of, ("Pin (mW)", "freqKHz", "p_out_dBuV", "Gain"))]
    [('W', 0.001), ('Hz', 1000.0), ('dB', 1.0), ('', 1.0)]
    """

    text: str
    words: frozenset[str]
    unit: str
    size: float

    @classmethod
    def of(cls, text: str) -> Self:
        # Thousands of carriers' names differ only in their numbers, and are taken apart once.
        return cls(text, *_parsed(_DIGITS.sub("0", text)))

    @property
    def is_unit(self) -> bool:
        """Whether it is a unit and nothing else, as in a row of units below the names."""
        return bool(self.unit) and self.words <= _UNITS.keys() and not _DIGITS.search(self.text)


@lru_cache(maxsize=256)
def _parsed(text: str) -> tuple[frozenset[str], str, float]:
    for pattern, replacement in _RESPELLINGS:
        text = pattern.sub(replacement, text)
    words = frozenset(re.findall("[a-z]+", text.lower()))
    return words, *next((unit for word, unit in _UNITS.items() if word in words), ("", 1.0))
