"""One complex number, however MATLAB, NumPy, a spreadsheet or a person spells it."""

import re

from lowcrest._files.units import tidy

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


def parse_number(text: str) -> complex | None:
    """The value of `text`; NaN if it is blank; None if it is no number. A comma between digits is a decimal mark.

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
