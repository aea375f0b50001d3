"""Commands as text for the user's shell."""

import os
import re
import shlex
from collections.abc import Sequence
from typing import NamedTuple

SHELLS = ("posix", "cmd", "powershell")

_PLAIN = re.compile(r"[A-Za-z0-9_./\\:-]+")


class Step(NamedTuple):
    """One run of a program. It reads the file `feed`, whose end it should not see for `hold` seconds more."""

    words: Sequence[object]
    feed: str | None = None
    hold: int = 0


def users_shell() -> str:
    """On Windows, Git Bash and its kin set SHELL, and cmd sets PROMPT."""
    if os.name != "nt" or "SHELL" in os.environ:
        return "posix"
    return "cmd" if "PROMPT" in os.environ else "powershell"


def script(steps: Sequence[Step], shell: str) -> str:
    """The steps in order. Only a POSIX shell can `hold`."""
    line, joint = {"posix": (_posix, " &&\n"), "cmd": (_cmd, " && "), "powershell": (_powershell, "\n")}[shell]
    return joint.join(map(line, steps))


def _posix(step: Step) -> str:
    line = shlex.join(map(str, step.words))
    if step.feed is None:
        return line
    file = shlex.quote(step.feed)
    return f"{{ cat {file}; sleep {step.hold}; }} | {line}" if step.hold else f"{line} < {file}"


def _cmd(step: Step) -> str:
    line = " ".join(_cmd_word(str(word)) for word in step.words)
    return line if step.feed is None else f"{line} < {_cmd_word(step.feed)}"


def _cmd_word(word: str) -> str:
    """Quotes stop all of cmd's special characters but %. A doubled quote keeps cmd within the quotes."""
    if _PLAIN.fullmatch(word):
        return word
    parts = (re.sub(r'\\*"|\\+\Z', _doubled, part) for part in word.split("%"))
    return "^%".join(f'"{part}"' for part in parts)


def _powershell(step: Step) -> str:
    words = [str(word) for word in step.words]
    # PowerShell has no <, its pipes spoil bytes, and its versions differ on quotes within a program's argument.
    if step.feed is not None or any('"' in word for word in words):
        return f"cmd /c --% {_cmd(step)}"
    quoted = ("'" + re.sub("['\u2018-\u201b]", _doubled, word) + "'" for word in words)
    return " ".join(word if _PLAIN.fullmatch(word) else safe for word, safe in zip(words, quoted, strict=True))


def _doubled(found: re.Match[str]) -> str:
    return "".join(2 * character for character in found[0])
