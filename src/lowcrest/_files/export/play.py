"""The command that plays a file on each radio, as text for the user's shell, and what its tool cannot do.

The options and limits are from the tools' source: tx_samples_from_file.cpp, hackrf_transfer.c, bladeRF-cli's parser,
libbladeRF's ranges, and iio_writedev.c.
"""

import math
import os
import re
import shlex
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from lowcrest._base.errors import InputError, finite_number
from lowcrest._base.words import with_prefix

SHELLS = ("posix", "cmd", "powershell")

_PLAIN = re.compile(r"[A-Za-z0-9_./\\:-]+")
_HACKRF_FILTERS = tuple(1e6 * each for each in (1.75, 2.5, 3.5, 5, 5.5, 6, 7, 8, 9, 10, 12, 14, 15, 20, 24, 28))
_BLADERF_FILTER = 1_500_000, 28_000_000
"""The range of the first bladeRF model's analogue filter, in hertz."""
_PLUTO = ("-u", "ip:pluto.local")
_PLUTO_BUFFER = 2**24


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


@dataclass
class Playing:
    """A written file, and how it is to be played. `width` is that of the centred band that holds the signal."""

    path: Path
    samples: int
    rate: float
    width: float
    frequency: float | None
    endless: bool
    shell: str

    def __post_init__(self) -> None:
        # No tool must take the name for an option, or for a home folder.
        self.file = f".{os.sep}{self.path}" if str(self.path).startswith(("-", "~")) else str(self.path)
        self.carrier = "FREQUENCY" if self.frequency is None else round(self.frequency)

    def tunes_outside(self, low: float, high: float) -> bool:
        return self.frequency is not None and not low <= self.frequency <= high


@dataclass(frozen=True)
class _Radio:
    """`steps` takes the analogue bandwidth, and gives the steps and the tool's limits. Ranges are in hertz."""

    steps: Callable[[Playing, int], tuple[list[Step], list[str]]]
    frequencies: tuple[float, float] = (0, math.inf)
    bandwidths: tuple[float, float] = (0, math.inf)


def checked_frequency(target: str, frequency: float | None) -> float | None:
    """`frequency`, if the target can be tuned to it."""
    if frequency is None:
        return None
    hertz = finite_number("The frequency", frequency, least=0)
    low, high = RADIOS[target].frequencies if target in RADIOS else (0, math.inf)
    if not low <= hertz <= high:
        raise InputError(
            f"{target} tunes from {with_prefix(low, 'Hz')} to {with_prefix(high, 'Hz')}, not to "
            f"{with_prefix(hertz, 'Hz')}. Give a frequency in that range, such as 2.45GHz."
        )
    return hertz


def play_command(target: str, playing: Playing) -> tuple[str | None, tuple[str, ...]]:
    """The command, if the target has one, and the limits that bear on this file.

    The analogue filter is opened to the sample rate: a narrower one would change the envelope that was designed.
    """
    if target not in RADIOS:
        return None, ()
    radio = RADIOS[target]
    low, high = radio.bandwidths
    steps, limits = radio.steps(playing, round(min(max(playing.rate, low), high)))
    if playing.width > high:
        limits.append(
            f"The analogue filter is at most {with_prefix(high, 'Hz')} wide and the signal "
            f"{with_prefix(playing.width, 'Hz')}, so its edges are cut and its peaks grow."
        )
    if abs(playing.rate - round(playing.rate)) > 1e-6 * playing.rate:
        limits.append(f"The rate is rounded to {round(playing.rate):,} samples a second.")
    if steps and playing.frequency is None:
        limits.append("Put the carrier's frequency in hertz for FREQUENCY, or export with --frequency.")
    return script(steps, playing.shell) or None, tuple(limits)


def _uhd(playing: Playing, bandwidth: int) -> tuple[list[Step], list[str]]:
    words = ["tx_samples_from_file", "--file", playing.file, "--type", "short", "--rate", round(playing.rate)]
    words += ["--freq", playing.carrier, "--bw", bandwidth, *["--repeat"] * playing.endless]
    limits = [
        "tx_samples_from_file is one of UHD's examples, seldom on the path: look in lib/uhd/examples or "
        "libexec/uhd/examples. Set the power with --gain.",
        "A USRP takes the nearest rate and bandwidth that it has. Check the Actual TX Rate that the tool prints.",
    ]
    if playing.endless:
        limits.append("Before UHD 4.10, --repeat leaves a gap at each restart. For exact timing, export with --count.")
    return [Step(words)], limits


def _hackrf(playing: Playing, _: int) -> tuple[list[Step], list[str]]:
    # Nothing else removes the converter's images, so the filter is the tool's 3/4 of the rate if the signal fits that.
    least = max(playing.width, 0.75 * playing.rate)
    bandwidth = round(next((each for each in _HACKRF_FILTERS if each >= least), _HACKRF_FILTERS[-1]))
    words = ["hackrf_transfer", "-t", playing.file, "-b", bandwidth, "-s", round(playing.rate), "-f", playing.carrier]
    limits = ["hackrf_transfer starts at its lowest gain. Raise it with -x, up to 47 dB."]
    if playing.rate < 8e6:
        limits.append("Below 8 MS/s, HackRF's converter is unspecified and its filter lets images through.")
    if playing.width > 0.75 * playing.rate:
        limits.append("The signal fills over 3/4 of the sample rate, so the filter that passes it passes images too.")
    return [Step([*words, *["-R"] * playing.endless])], limits


def _bladerf(playing: Playing, bandwidth: int) -> tuple[list[Step], list[str]]:
    # bladeRF-cli splits each command into words again. It has no escapes, and only double quotes hide a semicolon.
    file, special = playing.file, set(playing.file) & set("'\";")
    if '"' in special and len(special) > 1:
        return [], ["bladeRF-cli cannot be given this file's name. Choose one without quotes."]
    quote = '"' if special & set("';") or (playing.shell == "posix" and not special) else "'"
    # The first model ends its script at a bandwidth outside its range, so that range is left only when it must be.
    is_second = playing.rate > 40e6 or playing.width > _BLADERF_FILTER[1] or playing.tunes_outside(300e6, 3.8e9)
    bandwidth = bandwidth if is_second else min(max(bandwidth, _BLADERF_FILTER[0]), _BLADERF_FILTER[1])
    commands = [
        f"set frequency tx {playing.carrier}; set samplerate tx {round(playing.rate)}; set bandwidth tx {bandwidth}",
        f"tx config format=bin repeat={int(not playing.endless)} file={quote}{file}{quote}",
        "tx start; tx wait",
    ]
    limits = ["Set the power with: set gain tx DB."]
    if playing.rate < 520_834:
        limits.append("A bladeRF 2.0 plays no rate under 521 kS/s.")
    if bandwidth > 1.01 * playing.rate and not is_second:
        limits.append("The filter is the first model's narrowest, 1.5 MHz, which lets images through at this rate.")
    if is_second:
        limits.append("This needs a bladeRF 2.0. The first model has 40 MS/s, 28 MHz, and 300 MHz to 3.8 GHz.")
    return [Step(["bladeRF-cli", *(word for command in commands for word in ("-e", command))])], limits


def _pluto(playing: Playing, bandwidth: int) -> tuple[list[Step], list[str]]:
    if playing.samples > _PLUTO_BUFFER:
        return [], [f"Pluto's buffer holds {_PLUTO_BUFFER:,} samples. Stream this file from GNU Radio, or shorten it."]
    settings = [
        ("altvoltage1", "frequency", playing.carrier),
        ("voltage0", "sampling_frequency", round(playing.rate)),
        ("voltage0", "rf_bandwidth", bandwidth),
    ]
    steps = [Step(["iio_attr", *_PLUTO, "-o", "-c", "ad9361-phy", *setting]) for setting in settings]
    words = ["iio_writedev", *_PLUTO, "-b", playing.samples, *["-c"] * playing.endless]
    # At the end of its input iio_writedev destroys the buffer, played or not.
    hold = 0 if playing.endless else math.ceil(playing.samples / playing.rate) + 5
    steps.append(Step([*words, "cf-ad9361-dds-core-lpc", "voltage0", "voltage1"], playing.file, hold))
    limits = ["Set the power with the attribute hardwaregain, from -89.75 to 0 dB."]
    if hold and playing.shell != "posix":
        limits.append("iio_writedev may exit before a single shot has played. Export with --pri, to repeat it.")
    if playing.rate < 2_083_333:
        limits.append("Below 2.083 MS/s, Pluto refuses the rate until its FIR is loaded. Export at a higher rate.")
    if playing.tunes_outside(325e6, 3.8e9):
        limits.append("As shipped, Pluto tunes from 325 MHz to 3.8 GHz.")
    return steps, limits


RADIOS = {
    "uhd": _Radio(_uhd),
    "hackrf": _Radio(_hackrf, (1e6, 6e9), (_HACKRF_FILTERS[0], _HACKRF_FILTERS[-1])),
    "bladerf": _Radio(_bladerf, (47e6, 6e9), (200e3, 56e6)),
    "pluto": _Radio(_pluto, (47e6, 6e9), (200e3, 40e6)),
}
