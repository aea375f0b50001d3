"""Options that several commands share, alone or in groups."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass, is_dataclass
from typing import Annotated, Any

from typer import Option

Json = Annotated[bool, Option("--json", help="Print JSON instead of a table.")]
Force = Annotated[bool, Option("--force", help="Overwrite existing files.")]
Seed = Annotated[int, Option("--seed", metavar="N", help="Seed of the random numbers.")]
Threads = Annotated[int | None, Option("--threads", metavar="N", help="Threads to use.  [default: every core]")]


def text(metavar: str, help: str) -> Any:
    """An option whose value the library parses and checks."""
    return Option(metavar=metavar, help=help)


@dataclass(frozen=True)
class TableOptions:
    """What settles an ambiguous table. The fields are keyword arguments of every reader."""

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
    """The same, for a command whose --sample-rate is the file's."""

    first = ("sample_rate",)

    sample_rate: Annotated[str | None, text("HZ", "Sample rate, such as 20MHz, if the file does not hold it.")] = None


Start = Annotated[str | None, Option(metavar="N|TIME", help="The first sample to read, from 0, or a time such as 2ms.")]
Count = Annotated[str | None, Option(metavar="N|TIME", help="How many samples to read, or for how long.")]
Pulse = Annotated[int | None, Option(metavar="N", help="Take one pulse of the capture, counted from 0.")]
Carrier = Annotated[str | None, Option(metavar="HZ", help="The carrier of a real signal, as in export --real.")]
Baseband = Annotated[
    bool | None, Option("--baseband/--no-baseband", help="Real samples are the envelope itself, with no carrier.")
]


def grouped(command: Callable[..., None]) -> Callable[..., None]:
    """Let a command take a dataclass as a parameter: each of its fields becomes an option."""
    declared = inspect.signature(command).parameters
    groups: dict[str, Any] = {name: p.annotation for name, p in declared.items() if is_dataclass(p.annotation)}
    flat = [
        member.replace(kind=member.KEYWORD_ONLY)
        for name, parameter in declared.items()
        for member in (_options(groups[name]).values() if name in groups else [parameter])
    ]

    @functools.wraps(command)
    def run(**values: Any) -> None:
        built = {name: group(**{key: values.pop(key) for key in _options(group)}) for name, group in groups.items()}
        command(**values, **built)

    run.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return run


def _options(group: Any) -> dict[str, inspect.Parameter]:
    """A group's fields, but for any that it inherits and lists as `omitted`. Those keep their defaults."""
    omitted = getattr(group, "omitted", ())
    return {name: member for name, member in inspect.signature(group).parameters.items() if name not in omitted}
