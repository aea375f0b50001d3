"""Options that several commands share, alone or in groups."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from lowcrest._base.errors import finite_number
from lowcrest._files.units import fraction, hertz, level_db, metres, seconds, speed

_METAVARS: dict[object, str] = {hertz: "HZ", seconds: "TIME", level_db: "DB", metres: "METRES", fraction: "P"}

Seed = Annotated[int, Option("--seed", metavar="N", help="Seed of the random numbers.")]
Threads = Annotated[int | None, Option("--threads", metavar="N", help="Threads to use.  [default: every core]")]


def text(metavar: str, help: str) -> Any:
    """An option whose value the library parses and checks."""
    return Option(metavar=metavar, help=help)


def quantity(parse: Callable[[Any], float], help: str, *flags: str) -> Any:
    """An option with a unit, such as 20MHz, which the command receives as the number that `parse` makes of it."""

    def number(value: str | None) -> float | None:
        return None if value is None else parse(value)

    return Option(*flags, metavar=_METAVARS.get(parse, "SPEED"), help=help, parser=str, callback=number)


def given(*groups: object, **more: object) -> dict[str, Any]:
    """The fields of `groups`, and `more`, as keyword arguments. Those that are None are left to their defaults."""
    options = {name: value for group in groups for name, value in vars(group).items()} | more
    return {name: value for name, value in options.items() if value is not None}


def _wave_speed(words: str) -> float:
    return finite_number("--propagation-speed", speed(words), above=0)


@dataclass(frozen=True)
class TableOptions:
    """How to read a table that could mean several things. The fields are keyword arguments of every reader."""

    heading = "Reading the file"

    columns: Annotated[
        str | None, text("HOW", "A table of real numbers is: real, pairs (re im re im) or halves (re re im im).")
    ] = None
    variable: Annotated[
        str | None, text("NAME", "The variable of a .mat file: x, capture.iq, or I,Q for two parts.")
    ] = None
    decimal: Annotated[str | None, text("MARK", "The decimal mark of a text table: point or comma.")] = None
    skip_rows: Annotated[int | None, text("N", "Lines above the numbers in a text table.")] = None
    skip_columns: Annotated[int | None, text("N", "Columns left of the numbers in a text table.")] = None


@dataclass(frozen=True)
class FormatOptions(TableOptions):
    """Which samples of a file to read, and as what. The fields are keyword arguments of `open_recording`."""

    datatype: Annotated[str | None, text("TYPE", "Type of raw samples: cf32_le, ci16_le, ci8, cu8, ri16_le, ...")] = (
        None
    )
    channel: Annotated[int | None, text("N", "The channel to read, from 0, if the file has several.")] = None
    segment: Annotated[int | None, text("N", "The .wv segment or SigMF capture to read, from 0.")] = None


@dataclass(frozen=True)
class SampleOptions(FormatOptions):
    """How to read a file of samples, for a command whose --sample-rate is the file's."""

    sample_rate: Annotated[str | None, text("HZ", "Sample rate, such as 20MHz, if the file does not hold it.")] = None


Start = Annotated[str | None, Option(metavar="N|TIME", help="The first sample to read, from 0, or a time such as 2ms.")]
Count = Annotated[str | None, Option(metavar="N|TIME", help="How many samples to read, or for how long.")]
Pulse = Annotated[int | None, Option(metavar="N", help="Take one pulse of the capture, counted from 0.")]
Carrier = Annotated[str | None, Option(metavar="HZ", help="The carrier of a real signal, as in export --real.")]
Baseband = Annotated[
    bool | None, Option("--baseband/--no-baseband", help="Real samples are the envelope itself, with no carrier.")
]
Band = Annotated[
    tuple[str, str] | None, text("LOW HIGH", "Edges for out-of-band power.  [default: those of the carriers]")
]
Receiver = Annotated[
    str, text("NAME", "The radar's receiver: matched, mismatched (the design's filter, or 1 dB) or division.")
]
Propagation = Annotated[
    float | None,
    quantity(_wave_speed, "The waves' speed, for ranges: 343m/s in air, 1500m/s in water.  [default: that of light]"),
]
PulseFile = Annotated[Path, Argument(metavar="FILE", help="A design's recording, or any samples that analyze reads.")]


@dataclass(frozen=True)
class StretchOptions(SampleOptions):
    """How to read a file of samples, and which stretch of it."""

    start: Start = None
    count: Count = None
