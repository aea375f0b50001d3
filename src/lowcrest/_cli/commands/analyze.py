"""`lowcrest analyze`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import lowcrest as lc
from lowcrest._base.errors import InputError
from lowcrest._base.progress import stage
from lowcrest._base.tables import ResultTable
from lowcrest._cli import deferred
from lowcrest._cli.amplifying import USUAL_SMOOTHNESS, DriveLimits, Smoothness, chosen_amplifier
from lowcrest._cli.console import progress
from lowcrest._cli.options import Band, Baseband, Propagation, Pulse, StretchOptions, given, quantity, text
from lowcrest._cli.output import Writer
from lowcrest._files.recordings.sigmf import pair_paths
from lowcrest._files.units import fraction, hertz, level_db, seconds
from lowcrest._receive.captures.survey_tables import survey_tables

COMMON = "--output --sample-rate --datatype --start --count --pulse --loop --amplifier --backoff --drive --train"


@dataclass(frozen=True)
class DetectionOptions:
    heading = "The amplifier and detection"

    amplifier: Annotated[str, text("MODEL", "rapp, soft-limiter, or a file with a measured power sweep.")] = "rapp"
    smoothness: Smoothness = USUAL_SMOOTHNESS
    backoff: Annotated[str, text("DB", "Saturation power over the mean input power.")] = "3dB"
    pd: Annotated[str, text("P", "The probability of detection wanted.")] = "0.9"
    pfa: Annotated[str, text("P", "The probability of a false alarm.")] = "1e-5"


@dataclass(frozen=True)
class RadarOptions:
    heading = "Sidelobes, spectrum and trains"

    band: Band = None
    beyond: Annotated[
        float | None, quantity(seconds, "Sidelobes begin at this delay.  [default: as designed, or the first minimum]")
    ] = None
    train: Annotated[bool, Option("--train", help="The receiver adds the pulses coherently.")] = False
    pri: Annotated[float | None, quantity(seconds, "A train's repetition interval.  [default: the recording's]")] = None
    frequency: Annotated[float | None, quantity(hertz, "The carrier: of a real signal, and for a train's speeds.")] = (
        None
    )
    propagation_speed: Propagation = None


@dataclass(frozen=True)
class PulseOptions(StretchOptions):
    pulse: Pulse = None
    gate: Annotated[
        str, text("HOW", "Where the pulses are: auto (as the file marks them, or else by their power), power, or off.")
    ] = "auto"
    loop: Annotated[bool, Option("--loop", help="The samples are one period of a looped signal.")] = False
    baseband: Baseband = None


def command(
    *,
    file: Annotated[Path, Argument(metavar="FILE", help="SigMF, WAV, .iq.tar, .wv, MAT, .npy, raw I/Q, or a table.")],
    output: Annotated[
        Path | None, Option("--output", "-o", "--html", metavar="FILE.html", help="Write a report with plots.")
    ] = None,
    judging: DetectionOptions,
    driving: DriveLimits,
    radar: RadarOptions,
    reading: PulseOptions,
    out: Writer,
) -> None:
    """Show what a pulse is worth to a radar, from a design or a capture.

    Finds the pulses, and reports the envelope, range sidelobes, spectrum, detection at equal peak power, and the
    effect of an amplifier.
    """
    if output and output.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"The report is a web page. End its name in .html, not {output.name!r}.")
    out.claim(output)
    amplifier, notes = chosen_amplifier(judging.amplifier, judging.smoothness)
    limits = driving.limits()
    with progress("Analysing", compiles=_may_be_design(file)) as report:
        found = lc.analyze(
            file,
            amplifier=amplifier,
            backoff_db=level_db(judging.backoff),
            drive=limits is not None,
            pd=fraction(judging.pd),
            pfa=fraction(judging.pfa),
            progress=stage(report, 0, 0.5 if output else 1),
            **limits or {},
            **given(reading, radar, band=radar.band and tuple(map(hertz, radar.band))),
        )
        survey, notes = found._survey, [*notes, *found.notes]
        out.write({output: lambda path: deferred.write_survey(path, survey, file.name, notes, stage(report, 0.5, 1))})
    out.report(found.figures | {"notes": notes}, [*survey_tables(survey), ResultTable([out.wrote()])], notes)


def _may_be_design(file: Path) -> bool:
    """Whether the file may hold a design, whose baselines run compiled code. A capture need not import Numba."""
    try:
        with pair_paths(file)[0].open("rb") as meta:
            return b'"lowcrest:' in meta.read(2**16)
    except OSError:
        return False
