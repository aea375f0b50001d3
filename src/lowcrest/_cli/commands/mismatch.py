"""`lowcrest mismatch`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from lowcrest._base.errors import InputError
from lowcrest._base.tables import ResultTable
from lowcrest._base.words import with_prefix
from lowcrest._cli.console import progress
from lowcrest._cli.options import Baseband, Propagation, Pulse, PulseFile, SampleOptions, quantity, text
from lowcrest._cli.output import Writer, drawing
from lowcrest._files.units import level_db, seconds
from lowcrest._receive.captures.sent import FilePulses
from lowcrest._receive.radar.mismatched import Mismatch, check_taps_path, write_taps
from lowcrest._signal.analysis.sidelobes import SPEED_OF_LIGHT, sound_notes

COMMON = "--output --loss --beyond --length --plot --pulse --sample-rate"


def command(
    *,
    file: PulseFile,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE", help="Write the taps: .csv, .txt, .npy or .mat.")
    ] = None,
    loss: Annotated[
        float | None, quantity(level_db, "The most SNR to give up.  [default: the design's, or 1dB]")
    ] = None,
    beyond: Annotated[
        float | None, quantity(seconds, "Where sidelobes begin.  [default: the design's, or 2.5/B]")
    ] = None,
    length: Annotated[int | None, text("N", "The number of taps.  [default: the design's, or 3 pulse lengths]")] = None,
    plot: Annotated[Path | None, text("FILE", "Draw both filters' outputs: .png, .svg or .pdf.")] = None,
    propagation_speed: Propagation = None,
    pulse: Pulse = None,
    baseband: Baseband = None,
    reading: SampleOptions,
    out: Writer,
) -> None:
    """Design the receive filter with the lowest sidelobes.

    The taps are an impulse response at the pulse's sample rate, for the pulse as it leaves any transmit filter. A
    pulse that was designed with a receive filter gives that one, and a train gives one for each pulse.
    """
    out.claim(output, plot=plot)
    if output:
        check_taps_path(output)
    sent = FilePulses(file, pulse, baseband=baseband, **vars(reading))
    if clash := {path.resolve() for path in out.files} & {path.resolve() for path in sent.files}:
        raise InputError(f"{clash.pop().name} holds the pulse itself. Choose another name for the output.")
    with progress("Designing the filter") as report:
        found = Mismatch(sent.source, sent.sample_rate, beyond, loss, length, report)
    out.write({output: lambda path: write_taps(path, found.taps), plot: drawing(found)})

    wave_speed, size, edge = propagation_speed or SPEED_OF_LIGHT, found.taps.shape[-1], found.mismatched.edge
    notes = [*sent.notes, *found.notes, *sound_notes(sent.frequency, wave_speed)]
    before, after = (
        {
            "peak_sidelobe_db": response.peak_sidelobe_db,
            "integrated_sidelobe_db": response.integrated_sidelobe_db,
            "range_resolution": response.resolution_at(wave_speed),
        }
        for response in (found.matched, found.mismatched)
    )
    rows = [
        ("SNR loss", "0.00 dB", f"{found.loss_db:z.2f} dB"),
        ("Peak sidelobe", *(f"{each['peak_sidelobe_db']:.2f} dB" for each in (before, after))),
        ("Integrated sidelobes", *(f"{each['integrated_sidelobe_db']:.2f} dB" for each in (before, after))),
        ("Range resolution", *(f"{each['range_resolution']:.4g} m" for each in (before, after))),
        ("Wrote", "", out.wrote("-o FILE to keep the taps")[1]),
    ]
    title = f"{size:,} taps, for sidelobes beyond {with_prefix(edge, 's')}; the peak is output {found.delay:,}"
    figures = {"length": size, "beyond": edge, "loss_db": found.loss_db, "delay": found.delay, **after}
    table = ResultTable(rows, header=("", "Matched", "Mismatched"), title=title)
    out.report(figures | {"matched": before, "notes": notes, "files": out.files}, [table], notes)
