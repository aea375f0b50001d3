"""`lowcrest analyze`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import lowcrest as lc
from lowcrest._base.atomic import check_writable, writing
from lowcrest._base.progress import stage
from lowcrest._base.words import printable
from lowcrest._cli import deferred
from lowcrest._cli.amplifying import USUAL_SMOOTHNESS, Driving, Smoothness, chosen_amplifier
from lowcrest._cli.console import print_json, print_notes, print_table, progress
from lowcrest._cli.options import Baseband, Count, Force, Json, Pulse, SampleOptions, Start, grouped, text
from lowcrest._cli.receiving import Propagation, propagation
from lowcrest._files.recordings.sigmf import pair_paths
from lowcrest._files.units import fraction, hertz, level_db, seconds
from lowcrest._receive.captures.analysis import survey_of
from lowcrest._receive.captures.survey_tables import comparisons, outline
from lowcrest._results.scoring.columns import text_table


@dataclass(frozen=True)
class Judging:
    heading = "The amplifier and detection"

    amplifier: Annotated[str, text("MODEL", "rapp, soft-limiter, or a file with a measured power sweep.")] = "rapp"
    smoothness: Smoothness = USUAL_SMOOTHNESS
    backoff: Annotated[str, text("DB", "Saturation power over the mean input power.")] = "3dB"
    pd: Annotated[str, text("P", "The probability of detection wanted.")] = "0.9"
    pfa: Annotated[str, text("P", "The probability of a false alarm.")] = "1e-5"


@dataclass(frozen=True)
class Radar:
    heading = "Sidelobes, spectrum and trains"

    band: Annotated[
        tuple[str, str] | None, text("LOW HIGH", "Edges for out-of-band power.  [default: those of the carriers]")
    ] = None
    beyond: Annotated[
        str | None, text("TIME", "Sidelobes begin at this delay.  [default: as designed, or the first minimum]")
    ] = None
    train: Annotated[bool, Option("--train", help="The receiver adds the pulses coherently.")] = False
    pri: Annotated[str | None, text("TIME", "A train's repetition interval.  [default: the recording's]")] = None
    frequency: Annotated[str | None, text("HZ", "The carrier: of a real signal, and for a train's speeds.")] = None
    propagation_speed: Propagation = None


@grouped
def command(
    *,
    file: Annotated[Path, Argument(metavar="FILE", help="SigMF, WAV, .iq.tar, .wv, MAT, .npy, raw I/Q, or a table.")],
    output: Annotated[
        Path | None, Option("--output", "-o", "--html", metavar="FILE.html", help="Write a report with plots.")
    ] = None,
    start: Start = None,
    count: Count = None,
    pulse: Pulse = None,
    gate: Annotated[
        str, text("HOW", "Where the pulses are: auto (as the file marks them, or else by their power), power, or off.")
    ] = "auto",
    loop: Annotated[bool, Option("--loop", help="The samples are one period of a looped signal.")] = False,
    baseband: Baseband = None,
    judging: Judging,
    driving: Driving,
    radar: Radar,
    reading: SampleOptions,
    as_json: Json = False,
    force: Force = False,
) -> None:
    """Show what a pulse is worth to a radar, from a design or a capture.

    Finds the pulses, and reports the envelope, range sidelobes, spectrum, detection at equal peak power, and the
    effect of an amplifier.
    """

    if output:
        if output.suffix.lower() not in (".html", ".htm"):
            raise lc.InputError(f"The report is a web page. End its name in .html, not {output.name!r}.")
        check_writable(output, overwrite=force)
    amplifier, notes = chosen_amplifier(judging.amplifier, judging.smoothness)
    limits = driving.limits()
    with progress("Analysing", compiles=_may_be_design(file)) as report:
        found = lc.analyze(
            file,
            start=start,
            count=count,
            pulse=pulse,
            gate=gate,
            loop=loop,
            baseband=baseband,
            band=radar.band and (hertz(radar.band[0]), hertz(radar.band[1])),
            beyond=None if radar.beyond is None else seconds(radar.beyond),
            train=radar.train,
            pri=None if radar.pri is None else seconds(radar.pri),
            frequency=None if radar.frequency is None else hertz(radar.frequency),
            propagation_speed=propagation(radar.propagation_speed),
            amplifier=amplifier,
            backoff_db=level_db(judging.backoff),
            drive=limits is not None,
            pd=fraction(judging.pd),
            pfa=fraction(judging.pfa),
            progress=stage(report, 0, 0.5 if output else 1),
            **limits or {},
            **vars(reading),
        )
        survey, notes = survey_of(found), [*notes, *found.notes]
        if output:
            with writing(output, overwrite=force) as (draft,):
                deferred.write_survey(draft, survey, file.name, notes, stage(report, 0.5, 1))
    if as_json:
        print_json(found.figures | {"notes": notes})
        return
    print_table([*outline(survey), *([("Wrote", output)] if output else [])])
    for heading, rows in comparisons(survey).items():
        print(f"\n{printable(heading)}\n{text_table(rows)}")
    print_notes(notes)


def _may_be_design(file: Path) -> bool:
    """A design's baselines run compiled code. Listening for its compilation would cost a capture half a second."""

    try:
        with pair_paths(file)[0].open("rb") as meta:
            return b'"lowcrest:' in meta.read(2**16)
    except OSError:
        return False
