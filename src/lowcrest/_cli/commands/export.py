"""`lowcrest export`."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

import lowcrest as lc
from lowcrest._base.tables import ResultTable
from lowcrest._base.words import printable, with_prefix
from lowcrest._cli.console import progress
from lowcrest._cli.options import FormatOptions, Pulse, Start, given, quantity, text
from lowcrest._cli.output import CHECK_FAILED, Writer
from lowcrest._files.export.export import Export
from lowcrest._files.export.targets import TARGETS
from lowcrest._files.units import hertz, level_db, ratio_text, seconds

COMMON = "--output --target --real --frequency --sample-rate --pri --count --loop --headroom --apply-filter"


@dataclass(frozen=True)
class PlaybackOptions:
    heading = "Timing and level"

    pri: Annotated[
        float | None, quantity(seconds, "The pulse repetition interval, such as 100us.  [default: a train's]")
    ] = None
    count: Annotated[int | None, text("N", "How many times to write the pulse, or the whole train.")] = None
    loop: Annotated[
        bool | None, Option("--loop/--no-loop", help="The file is played back to back.  [default: as designed]")
    ] = None
    headroom_db: Annotated[
        float | None, quantity(level_db, "Keep the peak this far below full scale.  [default: 0.5]", "--headroom")
    ] = None
    apply_filter: Annotated[bool, Option("--apply-filter", help="Write the pulse after its transmit filter.")] = False


@dataclass(frozen=True)
class SourceOptions(FormatOptions):
    start: Start = None
    length: Annotated[str | None, text("N|TIME", "How many samples to read, or for how long.")] = None
    pulse: Pulse = None


def command(
    recording: Annotated[
        Path, Argument(metavar="RECORDING", help="The .sigmf-meta file that design wrote, or any that analyze reads.")
    ],
    *,
    output: Annotated[Path, Option("--output", "-o", metavar="FILE", help="The file to write.")],
    target: Annotated[str | None, text("NAME", f"{', '.join(TARGETS)}.  [default: by the file's suffix]")] = None,
    real: Annotated[bool, Option("--real", help="Write one real signal around --frequency, such as sound.")] = False,
    frequency: Annotated[
        float | None, quantity(hertz, "The carrier's frequency: for --real, or for the play command.")
    ] = None,
    sample_rate: Annotated[
        float | None, quantity(hertz, "Synthesise a design at this rate. For samples that hold no rate, state theirs.")
    ] = None,
    shell: Annotated[
        str | None, text("NAME", "Quote the play command for posix, cmd or powershell.  [default: yours]")
    ] = None,
    playback: PlaybackOptions,
    reading: SourceOptions,
    out: Writer,
) -> None:
    """Write the file that a transmitter or a program loads. The exit code is 3 if its codes miss a limit."""
    with progress("Exporting", compiles=False) as report:
        options = given(playback, reading, target=target, sample_rate=sample_rate, frequency=frequency, shell=shell)
        written = lc.export(recording, output, real=real, overwrite=out.force, progress=report, **options)
    out.report(vars(written), [ResultTable(_rows(written))], written.notes, how_to_play(written))
    if written.status == "limit-missed":
        raise Exit(CHECK_FAILED)


def how_to_play(written: Export) -> str:
    """The command that plays the file, and its tool's limits. A table would fold these long lines."""
    lines = ["Play it with:", *(f"  {line}" for line in written.command.split("\n"))] if written.command else []
    if written.limits:
        lines += ["Mind:", *(f"  {limit}" for limit in written.limits)]
    return "\n".join(map(printable, lines))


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
