"""Lists of tones as people type them: "2k, 5k", "1..59/odd", "100MHz..106MHz/250kHz", "20..20k/log30"."""

import math
import re

import numpy as np

from lowcrest._base.errors import InputError, whole_number
from lowcrest._base.sizes import require_size
from lowcrest._base.types import RealArray
from lowcrest._files.units import hertz, tidy
from lowcrest._jobs.multisine.period import ROUNDING, precisely

MAX_TONES = 2**20

_ITEM = re.compile(r"(?P<low>[^/]+?)(?:(?:\.\.|(?<![eE])-)(?P<high>[^/]+)(?:/(?P<rule>[^/]+(?:/[^/]+)?))?)?")
_GRAMMAR = "Write a list like 2k,5k,7k or a range like 1..31, 1k..9k/500, 1..59/odd, 20..20k/log30 or 1..999/odd/log30."


def parse_tones(text: str, spacing: float | None) -> RealArray:
    """The frequencies in a list of numbers and ranges. `spacing` is that of the period's harmonics, if it is known.

    LOW..HIGH is every harmonic between the two, ends included; /odd keeps the odd ones; /logN keeps N of them, evenly
    on a logarithmic scale, and /odd/logN keeps N of the odd ones; /STEP counts up from LOW.

    >>> parse_tones("2 kHz, 3k..4k/500", None).tolist(), parse_tones("10..90/odd 200..800/log3", 10).tolist()
    ([2000.0, 3000.0, 3500.0, 4000.0], [10.0, 30.0, 50.0, 70.0, 90.0, 200.0, 400.0, 800.0])
    """
    joined = re.sub(r"\s*(\.\.|/)\s*|\s+(-)\s+|\s+(?=[kmg]?hz|[kmg]\b)|(?<=log)\s+", r"\1\2", tidy(text), flags=re.I)
    if padded := re.search(r"\d+,0\d+", joined):
        raise InputError(f"{padded[0]!r} may be one number or two. Write it with no comma, as in 1000 or 1.05.")
    parts, count = [np.empty(0)], 0
    for item in re.findall(r"[^\s,;\[\]()]+", joined):
        parts.append(_expanded(item, spacing))
        require_tones(count := count + parts[-1].size)
    return np.concatenate(parts)


def require_tones(count: float) -> None:
    """Refuse too many tones."""
    require_size("The tones", count, MAX_TONES, "Shorten the range or the period.")


def _expanded(item: str, spacing: float | None) -> RealArray:
    if not (match := _ITEM.fullmatch(item)) or ":" in item or "..." in item:
        raise InputError(f"{item!r} is no tone or range. {_GRAMMAR}")
    if not match["high"]:
        return np.array([hertz(item)])
    low, high, rule = hertz(match["low"]), hertz(match["high"]), (match["rule"] or "").lower()
    is_odd, rule = "odd" in rule.split("/"), "/".join(part for part in rule.split("/") if part != "odd")
    if "/" in rule or (is_odd and rule and not rule.startswith("log")):
        raise InputError(f"In {item}, only odd and logN go together. {_GRAMMAR}")
    if high < low:
        raise InputError(f"The range {item} runs downwards. Write the lower end first.")
    if match["low"][-1].isdigit() and re.search(r"\d[kmg]", match["high"], re.I) and _misses_prefix(low, high, rule):
        raise InputError(f"In {item}, only the upper end has a unit. Give each its own, as in 100MHz..106MHz.")
    if rule and not rule.startswith("log"):
        if not re.match(r"\.?\d", rule) or (step := hertz(match["rule"])) <= 0:
            raise InputError(f"In {item}, {match['rule']!r} is no step above zero, odd or logN. {_GRAMMAR}")
        return low + step * _counted(0, (high - low) / step)
    if spacing is None:
        raise InputError(f"The range {item} needs the period. Give a length, or a step as in 1k..9k/500.")
    if rule.startswith("log"):
        return spacing * _logarithmic(item, low / spacing, high / spacing, rule[3:].lstrip(":="), 1 + is_odd)
    first, last = low / spacing, high / spacing
    harmonics = 2 * _counted((first - 1) / 2, (last - 1) / 2) + 1 if is_odd else _counted(first, last)
    if not harmonics.size:
        raise InputError(f"The range {item} holds no such multiple of {precisely(spacing)}. Widen it.")
    return spacing * harmonics


def _misses_prefix(low: float, high: float, rule: str) -> bool:
    """Whether a range such as 100..106MHz more likely means 100 MHz than 100 Hz. 20..20k and 1..5k/log9 do not."""
    mantissa = high / 1000 ** math.floor(math.log10(max(high, 1)) / 3)
    return mantissa / 2 <= low < mantissa and not rule.startswith("log")


def _counted(first: float, last: float) -> RealArray:
    """The whole numbers from `first` to `last`."""
    require_tones(last - first if math.isfinite(last - first) else math.inf)
    start = math.ceil(first - ROUNDING)
    return np.arange(math.floor(last + ROUNDING) - start + 1, dtype=np.float64) + float(start)


def _logarithmic(item: str, first: float, last: float, number: str, stride: int) -> RealArray:
    """Harmonics spaced evenly on a logarithmic scale. Where two would coincide, the rest are spread above them.

    A `stride` of 2 allows only the odd ones.
    """
    if not re.fullmatch(r"[0-9]{1,9}", number) or first <= 0 or math.isinf(last):
        raise InputError(f"In {item}, a logarithmic range needs a lower end above zero and a count: 20..20k/log30.")
    count = whole_number("The count of a logarithmic range", int(number), least=2, most=MAX_TONES)
    ideal, top = float(max(math.ceil(first - ROUNDING), 1)), math.floor(last + ROUNDING)
    ideal, top = ideal + (1 - ideal) % stride, top - (top - 1) % stride
    if (held := max((top - ideal) / stride + 1, 0)) < count:
        raise InputError(
            f"The range {item} holds only {held:.0f} {'odd ' if stride == 2 else ''}harmonics of the period. Ask "
            "for fewer tones, or lengthen the period."
        )
    harmonics = [ideal]
    for left in range(count - 1, 0, -1):
        ideal = max(ideal * (top / ideal) ** (1 / left), harmonics[-1] + stride)
        harmonics.append(1 + stride * math.floor((ideal - 1) / stride + 0.5))
    return np.array(harmonics, dtype=np.float64)
