"""Opening users' files, and wording what is wrong with them."""

import codecs
import difflib
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeAlias

from lowcrest._base.errors import InputError
from lowcrest._base.sizes import require_size
from lowcrest._files.units import tidy

FilePath: TypeAlias = str | os.PathLike[str]

MAX_TEXT_BYTES = 2**27

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


class UnsettledError(InputError):
    """A file that can be read once an option says how. The message names the option."""


@contextmanager
def about(place: object) -> Iterator[None]:
    """Start the message of any bad input in the block with `place`: a file, or a key of a spec. Its type is kept."""
    prefix = f"{place}: " if place else ""
    try:
        yield
    except InputError as error:
        error.args = (f"{prefix}{error}",)
        raise
    except OSError as error:
        raise InputError(f"{prefix}Cannot read it: {error.strerror or error}.") from error


@contextmanager
def adding(note: str) -> Iterator[None]:
    """End the message of any bad input in the block with `note`."""
    try:
        yield
    except InputError as error:
        error.args = (f"{error} {note}".rstrip(),)
        raise


@contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Turn whatever another library raises on a damaged file into one message."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"This {kind} is cut short or damaged ({error}). Save or copy it again.") from error


def user_path(path: FilePath) -> Path:
    """`path` with ~ expanded. `Path.expanduser` would raise on a file that is merely named ~something."""
    return Path(os.path.expanduser(path))  # noqa: PTH111


def existing(path: FilePath) -> Path:
    """`path`, if it is an ordinary file with something in it."""
    file = user_path(path)
    if not file.exists():
        siblings = [sibling.name for sibling in file.parent.iterdir()] if file.parent.is_dir() else []
        raise InputError(f"There is no such file. {did_you_mean(file.name, siblings) or 'Check the path.'}")
    if not file.is_file():
        raise InputError("This is a folder, a device or a pipe. Name an ordinary file.")
    if not file.stat().st_size:
        raise InputError("The file is empty. Save or copy it again.")
    return file


def first_bytes(path: Path) -> bytes:
    """Enough of a file to tell its format by."""
    with existing(path).open("rb") as file:
        return file.read(1024)


def read_bytes(path: Path, limit: int) -> bytes:
    """The whole of a file of at most `limit` bytes."""
    require_size("The file's bytes", path.stat().st_size, limit, "Use a shorter one.")
    return path.read_bytes()


def decode(data: bytes) -> str:
    """Text in UTF-8, UTF-16 or UTF-32, or else Windows-1252, with plain line ends.

    Digits and punctuation are the same in every legacy code page, so the fallback never changes a number.
    """
    if (text := _unicode(data)) is None:
        text = data.decode("cp1252", errors="replace")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def legacy_note(data: bytes) -> str:
    """A warning if `decode` has to guess the code page, else nothing."""
    note = "The text is in a legacy code page. It is read as Windows-1252, so letters may be wrong: save it as UTF-8."
    return note if _unicode(data) is None else ""


def _unicode(data: bytes) -> str | None:
    unmarked = "utf-8" if data[:2].count(0) != 1 else "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        return data.decode(next((name for mark, name in _MARKS.items() if data.startswith(mark)), unmarked))
    except UnicodeDecodeError:
        return None


def option(name: str, value: object) -> str:
    """An option as both the command line and Python or a spec spell it.

    >>> option("skip_rows", 1), option("columns", "real")
    ('--skip-rows 1 (skip_rows=1)', '--columns real (columns="real")')
    """
    flag = name.replace("_", "-")
    if isinstance(value, bool):
        return f"--{'' if value else 'no-'}{flag} ({name}={str(value).lower()})"
    return f'--{flag} {value} ({name}="{value}")' if isinstance(value, str) else f"--{flag} {value} ({name}={value})"


def idle_note(reason: str, /, **options: object) -> str:
    """A note that those of `options` which were given have no effect; empty if none was.

    >>> idle_note("the file is text", variable="x", skip_rows=None)
    '--variable has no effect: the file is text.'
    """
    idle = [f"--{name.replace('_', '-')}" for name, value in options.items() if value is not None]
    return f"{' and '.join(idle)} {'have' if idle[1:] else 'has'} no effect: {reason}." if idle else ""


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A question that names the closest of `known`, or nothing if none is close."""
    spellings = {name.lower(): name for name in known}
    close = difflib.get_close_matches(word.lower(), spellings, n=1, cutoff=0.7)
    return f"Did you mean {spellings[close[0]]}?" if close else ""


def one_of(name: str, value: object, choices: Iterable[str]) -> str:
    """The member of `choices` that `value` spells, in any letter case."""
    word, known = re.sub("[_ ]", "-", tidy(str(value)).lower()), list(choices)
    if word not in known:
        raise InputError(
            f"Unknown {name} {value!r}. Use one of {', '.join(known)}. {did_you_mean(word, known)}".strip()
        )
    return word
