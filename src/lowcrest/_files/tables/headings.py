"""The titles, column names and row labels around the numbers of a table, and the words and unit in a name."""

import re
from functools import lru_cache
from typing import NamedTuple, Self

from lowcrest._base.errors import InputError
from lowcrest._files.source import UnsettledError, option
from lowcrest._files.units import parse_number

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
_SPOILT_VALUE = re.compile(r"[(+.-]*\d.*|.*\d[.,]\d+|n/?a|null|none|#\S+[!?]|#n/a", re.IGNORECASE)
_INDEX_NAMES = {"", "index", "idx", "row", "symbol", "bit", "sample", "tap", "no", "n", "m", "k", "#"}
REMARK_NAMES = {"name", "note", "notes", "comment", "comments", "remark", "remarks", "label", "description"}
"""A column so named holds words about its rows."""
_SUMMARY = re.compile(r"(grand )?(totals?|sum|mean|average):?", re.IGNORECASE)
_REAL_NAMES = {"re", "real", "i", "inphase"}
_IMAGINARY_NAMES = {"im", "imag", "imaginary", "q", "quadrature"}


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


class TextRow(NamedTuple):
    """The entries on one line of a text table, and the number of that line, from 1."""

    line: int
    cells: list[str]


def split_headings(rows: list[TextRow], *, detect: bool) -> tuple[list[TextRow], list[TextRow]]:
    """The rows above the numbers, and the rest. With `detect`, column numbers count as a heading too."""
    start = _title_rows(rows)
    if start == len(rows):
        raise InputError("The file holds no row of numbers. Give a table with values such as 1, -0.5 or 0.7+0.7j.")
    if rows[start].cells == ["I"] and rows[start + 1 :] and not any(map(_is_imaginary, rows[start + 1 :])):
        start += 1  # The in-phase part's name, which would otherwise read as the imaginary unit.
    if start + 1 < len(rows) and any(map(_SUMMARY.fullmatch, rows[-1].cells)):
        rows = rows[:-1]
    line, cells = rows[start]
    if detect and start + 1 < len(rows):
        if (not cells[0] or parse_number(cells[0]) is None) and _counts(cells[1:], least=2):
            start += 1
        elif _counts(cells, least=3):
            raise UnsettledError(
                f"Line {line} counts {', '.join(cells[:3])}, ... Is it a header? Say {option('skip_rows', line)} "
                f"if so, or {option('skip_rows', line - 1)} if these are values."
            )
    return rows[:start], rows[start:]


def _is_imaginary(row: TextRow) -> bool:
    return any(cell.rstrip(") ").endswith(tuple("ijIJ")) for cell in row.cells)


def _title_rows(rows: list[TextRow]) -> int:
    """How many rows are text. A last one that may be a spoilt row of values is left, so that it gets reported."""
    count, is_below_names = 0, False
    for place, (_, cells) in enumerate(rows, start=1):
        words = [cell for cell in cells if parse_number(cell) is None]
        fits, is_spoilt = len(cells) == len(rows[-1].cells), any(map(_SPOILT_VALUE.fullmatch, cells))
        if any(cells) and (not words or (fits and is_spoilt and len(words) < sum(map(bool, cells)))):
            break
        if words and not (is_spoilt and (fits or is_below_names)):
            count, is_below_names = place, fits
    return count


def column_names(headings: list[TextRow], rows: list[TextRow]) -> list[str]:
    """The heading that names the columns, with any units below it; empty if none does.

    It is the first of the rows with the most entries. Above a single column it is the last, since a title looks alike.
    """
    width = len(rows[0].cells)
    is_single = not any(cell for row in rows for cell in row.cells[1:])
    fitting = [cells for _, cells in headings if len(cells) == width and (is_single or sum(map(bool, cells)) > 1)]
    if is_single:
        fitting = [cells for cells in fitting if Heading.of(cells[0]).words]
        fitting = fitting[-2:] if fitting and Heading.of(fitting[-1][0]).is_unit else fitting[-1:]
    names = max(fitting, key=lambda cells: (bool(part_columns(cells)), sum(map(bool, cells))), default=[])
    if names and (units := headings[-1].cells) is not names and len(units) == width:
        return [f"{name} {unit}" if Heading.of(unit).is_unit else name for name, unit in zip(names, units, strict=True)]
    return names


def part_columns(names: list[str]) -> list[int]:
    """Where the real, imaginary, real, ... columns are, if `names` tell. One pair may stand among other columns."""
    words = [Heading.of(name).words for name in names]
    real = [place for place, each in enumerate(words) if each & _REAL_NAMES]
    imaginary = [place for place, each in enumerate(words) if each & _IMAGINARY_NAMES]
    if len(real) != len(imaginary) or set(real) & set(imaginary) or 1 < len(real) < sum(map(bool, names[1:])) / 2:
        return []
    return [place for pair in zip(real, imaginary, strict=True) for place in pair]


def carrier_order(names: list[str]) -> list[int] | None:
    """The places of `names` from the lowest up, if they differ only in their numbers, as in "carrier 0, carrier 1"."""
    named = [name for name in names if name]
    if len({Heading.of(name).words for name in named}) != 1:
        return None
    numbers = [int(match[1]) for name in named if (match := re.fullmatch(r"\D*?(-?\d{1,9})", name))]
    if numbers == sorted(numbers):
        return list(range(len(names)))
    # Signed numbers out of order may be an FFT's, which the user would have undone a second time.
    if len(set(numbers)) < len(names) or min(numbers) < 0:
        raise InputError(f"The columns {', '.join(named[:8])} are out of order. Sort them from the lowest carrier up.")
    return sorted(range(len(names)), key=numbers.__getitem__)


def label_columns(names: list[str], rows: list[TextRow]) -> int:
    """1 if the first column names or numbers the rows, else 0."""
    first = [row.cells[0] for row in rows]
    if len(rows[0].cells) == 1:
        return 0
    is_named = bool(names) and names[0].lower() in _INDEX_NAMES
    if (is_named or len(rows) > 1) and all(parse_number(cell) is None and cell[0].isalpha() for cell in first):
        return 1
    if is_named and _counts(first, least=1):
        return 1
    if _counts(first, least=3):
        raise UnsettledError(
            f"The first column counts {', '.join(first[:3])}, ... Is it an index? Say {option('skip_columns', 1)} "
            f"if so, or {option('skip_columns', 0)} if these are values."
        )
    return 0


def doubtful_title(headings: list[TextRow], rows: list[TextRow]) -> str:
    """A note if what stands right above a single column may be its first value, with a remark."""
    text = " ".join(headings[-1].cells) if headings and len(rows[0].cells) == 1 else ""
    if not re.search(r"\s[+-]?\d*[.,]\d+$", text):
        return ""
    return f"Line {headings[-1].line}, {text[:40]!r}, is taken for a title. If it is a value, write the number alone."


def _counts(cells: list[str], *, least: int) -> bool:
    """Whether `cells` read 0, 1, 2, ... or 1, 2, 3, ..., however those are spelt: 1.0 and 1.000e+00 count too."""
    return len(cells) >= least and any(
        all(parse_number(cell) == n for n, cell in enumerate(cells, first)) for first in (0, 1)
    )
