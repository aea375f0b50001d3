"""Numbers and users' text, made fit to show."""

import math


def with_prefix(value: float, unit: str) -> str:
    """`value` for people to read.

    >>> with_prefix(5e7, "Hz"), with_prefix(1.2e-6, "s")
    ('50 MHz', '1.2 us')
    """
    thousands = min(max(math.floor(math.log10(abs(value) or 1) / 3), -4), 3 if unit != "s" else 0)
    return f"{value / 1000.0**thousands:.6g} {'pnum kMG'[thousands + 4].strip()}{unit}"


def rounded(value: float, unit: str, digits: int = 3) -> str:
    """`value` with its prefix, to a few significant digits.

    >>> rounded(1234.5, "m"), rounded(math.inf, "m")
    ('1.23 km', 'none')
    """
    return with_prefix(float(f"{value:.{digits}g}"), unit) if math.isfinite(value) else "none"


def level_text(level_db: float) -> str:
    """A level in dB, or "none" if it is so low that it can only be rounding noise."""
    return f"{level_db:z.2f} dB" if level_db > -200 else "none"


def printable(text: object) -> str:
    """`text` with control characters escaped, so that a file's contents cannot steer the terminal."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in str(text))
