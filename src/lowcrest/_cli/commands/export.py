"""lowcrest export"""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import lowcrest as lc
from lowcrest._base.words import printable, with_prefix
from lowcrest._cli.console import print_json, print_notes, print_table, progress
from lowcrest._cli.options import Force, FormatOptions, Json, Pulse, Start, grouped, text
from lowcrest._files.export.export import Export
from lowcrest._files.units import hertz, level_db, ratio_text, seconds

_TARGETS = (
    "gnuradio, uhd, hackrf, bladerf, pluto, keysight, rohde-schwarz, iq-tar, wav, wav24, wav-float, "
    "int8, int16, uint8, uint12, uint14, uint16, mat, npy, csv"
)


@dataclass(frozen=True)
class Shaping:
    heading = "Timing and level"

    pri: Annotated[str | None, text("TIME", "The pulse repetition interval, such as 100us.  [default: a train's]")] = (
        None
    )
    count: Annotated[int | None, text("N", "How many times to write the pulse, or the whole train.")] = None
    loop: Annotated[
        bool | None, Option("--loop/--no-loop", help="The file is played back to back.  [default: as designed]")
    ] = None
    headroom: Annotated[str | None, text("DB", "Keep the peak this far below full scale.  [default: 0.5]")] = None
    apply_filter: Annotated[bool, Option("--apply-filter", help="Write the pulse after its transmit filter.")] = False


@dataclass(frozen=True)
class Stretch(FormatOptions):
    start: Start = None
    length: Annotated[str | None, text("N|TIME", "How many samples to read, or for how long.")] = None
    pulse: Pulse = None


@grouped
def command(
    recording: Annotated[
        Path, Argument(metavar="RECORDING", help="The .sigmf-meta file that design wrote, or any that analyze reads.")
    ],
    *,
    output: Annotated[Path, Option("--output", "-o", metavar="FILE", help="The file to write.")],
    target: Annotated[str | None, text("NAME", f"{_TARGETS}.  [default: by the file's suffix]")] = None,
    real: Annotated[bool, Option("--real", help="Write one real signal around --frequency, such as sound.")] = False,
    frequency: Annotated[
        str | None, text("HZ", "The carrier's frequency: for --real, or for the play command.")
    ] = None,
    sample_rate: Annotated[
        str | None, text("HZ", "Synthesise a design at this rate. For samples that hold no rate, state theirs.")
    ] = None,
    shell: Annotated[
        str | None, text("NAME", "Quote the play command for posix, cmd or powershell.  [default: yours]")
    ] = None,
    shaping: Shaping,
    reading: Stretch,
    as_json: Json = False,
    force: Force = False,
) -> None:
    """Write the file that a transmitter or a program loads."""

    with progress("Exporting", compiles=False) as report:
        written = lc.export(
            recording,
            output,
            target=target,
            sample_rate=None if sample_rate is None else hertz(sample_rate),
            headroom_db=None if shaping.headroom is None else level_db(shaping.headroom),
            pri=None if shaping.pri is None else seconds(shaping.pri),
            count=shaping.count,
            loop=shaping.loop,
            apply_filter=shaping.apply_filter,
            real=real,
            frequency=None if frequency is None else hertz(frequency),
            shell=shell,
            overwrite=force,
            progress=report,
            **vars(reading),
        )
    if as_json:
        print_json(vars(written))
    else:
        print_table(_rows(written))
        print_playing(written)
    print_notes(written.notes)


def print_playing(written: Export) -> None:
    """The play command and its tool's limits, outside any table, which would fold them."""
    if written.command:
        print("Play it with:", *(f"  {printable(line)}" for line in written.command.split("\n")), sep="\n")
    if written.limits:
        print("Mind:", *(f"  {limit}" for limit in written.limits), sep="\n")


def _rows(written: Export) -> list[tuple[str, str]]:

    def level(ratio: float) -> str:
        return f"{math.sqrt(ratio):.3f} ({10 * math.log10(ratio):.2f} dB)" if written.real else ratio_text(ratio)

    backoff = "none: the samples are not scaled"
    if written.backoff_db is not None:
        headroom = abs(written.backoff_db - 10 * math.log10(written.played_pmepr))
        backoff = f"{written.backoff_db:.2f} dB from full scale to the mean power, with {headroom:.2f} dB of headroom"
    evm = f"{written.evm_db:.1f} dB ({10 ** (written.evm_db / 20):.2%})"
    return [
        ("Wrote", f"{written.path} for {written.target}"),
        ("Samples", f"{written.samples:,} at {with_prefix(written.sample_rate, 'S/s')}"),
        ("Pulses", f"{written.pulses:,}"),
        (f"{'Crest factor' if written.real else 'PMEPR'} as written", level(written.pmepr)),
        ("  after a converter", level(written.played_pmepr)),
        ("Back-off", backoff),
        ("EVM of rounding", evm if math.isfinite(written.evm_db) else "none"),
    ]
