"""`lowcrest analyze`."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from lowcrest._cli.amplifying import USUAL_SMOOTHNESS, Smoothness, chosen_amplifier
from lowcrest._cli.console import print_json, print_notes, print_table, progress
from lowcrest._cli.options import Baseband, Count, Force, Json, Pulse, SampleOptions, Start, grouped, text

_LISTED_PULSES = 12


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
    frequency: Annotated[str | None, text("HZ", "The carrier, to show a train's Dopplers as speeds.")] = None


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
    radar: Radar,
    reading: SampleOptions,
    as_json: Json = False,
    force: Force = False,
) -> None:
    """Show what a pulse is worth to a radar, from a design or a capture.

    Finds the pulses, and reports the envelope, range sidelobes, spectrum, detection at equal peak power, and the
    effect of an amplifier.
    """
    from lowcrest._atomic import check_writable, writing
    from lowcrest._captures.capture import measure_capture
    from lowcrest._captures.survey import Survey
    from lowcrest._captures.survey_notes import survey_notes
    from lowcrest._errors import InputError, finite_number
    from lowcrest._files.recordings.registry import open_recording
    from lowcrest._files.units import fraction, hertz, level_db, seconds
    from lowcrest._progress import stage
    from lowcrest._reports.survey import sections, write_survey

    if output:
        if output.suffix.lower() not in (".html", ".htm"):
            raise InputError(f"The report is a web page. End its name in .html, not {output.name!r}.")
        check_writable(output, overwrite=force)
    amplifier, notes = chosen_amplifier(judging.amplifier, judging.smoothness)
    assert amplifier
    conditions = partial(
        Survey,
        amplifier=amplifier,
        backoff_db=level_db(judging.backoff),
        pd=fraction(judging.pd),
        pfa=fraction(judging.pfa),
        band=radar.band and (hertz(radar.band[0]), hertz(radar.band[1])),
        beyond=None if radar.beyond is None else seconds(radar.beyond),
        loop=loop,
        train=radar.train,
        pri=None if radar.pri is None else finite_number("--pri", seconds(radar.pri), above=0),
        frequency=None if radar.frequency is None else finite_number("--frequency", hertz(radar.frequency), above=0),
    )
    with (
        open_recording(file, start=start, count=count, **vars(reading)) as recording,
        progress("Analysing", compiles=False) as report,
    ):
        measuring = stage(report, 0, 0.5 if output else 0.95)
        capture = measure_capture(recording, gating=gate, pulse=pulse, baseband=baseband, loop=loop, progress=measuring)
        survey = conditions(capture=capture)
        figures, notes = survey.figures, [*notes, *survey_notes(survey)]
        if output:
            with writing(output, overwrite=force) as (draft,):
                write_survey(draft, survey, file.name, notes, stage(report, 0.5, 1))
    if as_json:
        print_json({"notes": notes} | figures)
        return
    rows = [("Description", figures["description"])] if figures["description"] else []
    for heading, section in sections(survey, listed=_LISTED_PULSES).items():
        rows += [(heading, ""), *((f"  {label}", value) for label, value in section)]
    print_table([*rows, *([("Wrote", output)] if output else [])])
    print_notes(notes)
