"""lowcrest mismatch"""

from pathlib import Path
from typing import Annotated

from typer import Option

import lowcrest as lc
from lowcrest._base.atomic import check_writable, writing
from lowcrest._base.errors import InputError
from lowcrest._base.words import with_prefix
from lowcrest._cli import deferred
from lowcrest._cli.console import print_json, print_notes, print_table, progress
from lowcrest._cli.options import Baseband, Force, Json, Pulse, SampleOptions, grouped, text
from lowcrest._cli.receiving import Propagation, PulseFile, propagation
from lowcrest._files.units import level_db, seconds
from lowcrest._receive.captures.sent import sent_in
from lowcrest._receive.radar.taps import check_taps_path, mismatch, write_taps
from lowcrest._signal.analysis.sidelobes import sound_notes


@grouped
def command(
    *,
    file: PulseFile,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE", help="Write the taps: .csv, .txt, .npy or .mat.")
    ] = None,
    loss: Annotated[str | None, text("DB", "The most SNR to give up.  [default: the design's, or 1dB]")] = None,
    beyond: Annotated[str | None, text("TIME", "Where sidelobes begin.  [default: the design's, or 2.5/B]")] = None,
    length: Annotated[int | None, text("N", "The number of taps.  [default: the design's, or 3 pulse lengths]")] = None,
    plot: Annotated[Path | None, text("FILE", "Draw both filters' outputs: .png, .svg or .pdf.")] = None,
    propagation_speed: Propagation = None,
    pulse: Pulse = None,
    baseband: Baseband = None,
    reading: SampleOptions,
    as_json: Json = False,
    force: Force = False,
) -> None:
    """Design the receive filter with the lowest sidelobes.

    The taps are an impulse response at the pulse's sample rate, for the pulse as it leaves any transmit filter. A
    pulse that was designed with a receive filter gives that one, and a burst gives one for each pulse.
    """

    files = [path for path in (output, plot) if path]
    wave_speed = propagation(propagation_speed)
    check_writable(*files, overwrite=force)
    if output:
        check_taps_path(output)
    if plot:
        deferred.check_figure_path(plot)
    sent = sent_in(file, pulse, baseband=baseband, **vars(reading))
    if clash := {path.resolve() for path in files} & {path.resolve() for path in sent.files}:
        raise InputError(f"{clash.pop().name} holds the pulse itself. Choose another name for the output.")
    with progress("Designing the filter") as report:
        found = mismatch(
            sent.source,
            sent.sample_rate,
            beyond=None if beyond is None else seconds(beyond),
            loss_db=None if loss is None else level_db(loss),
            length=length,
            progress=report,
        )
    with writing(*files, overwrite=force) as drafts:
        if output:
            write_taps(drafts[0], found.taps)
        if plot:
            deferred.save_figure(lc.plot(found), drafts[-1])

    notes, before, after = [*sent.notes, *found.notes], found.matched, found.mismatched
    notes += sound_notes(sent.frequency, wave_speed)
    size = found.taps.shape[-1]
    if as_json:
        ours, theirs = (
            {
                "peak_sidelobe_db": r.peak_sidelobe_db,
                "integrated_sidelobe_db": r.integrated_sidelobe_db,
                "range_resolution": r.resolution_at(wave_speed),
            }
            for r in (after, before)
        )
        facts = {"length": size, "beyond": after.edge, "loss_db": found.loss_db, "delay": found.delay}
        print_json(facts | ours | {"matched": theirs, "notes": notes, "files": files})
    else:
        rows = [
            ("SNR loss", "0.00 dB", f"{found.loss_db:z.2f} dB"),
            ("Peak sidelobe", *(f"{r.peak_sidelobe_db:.2f} dB" for r in (before, after))),
            ("Integrated sidelobes", *(f"{r.integrated_sidelobe_db:.2f} dB" for r in (before, after))),
            ("Range resolution", *(f"{r.resolution_at(wave_speed):.4g} m" for r in (before, after))),
            ("Wrote", "", ", ".join(map(str, files)) or "nothing; add -o FILE to keep the taps"),
        ]
        title = f"{size:,} taps, for sidelobes beyond {with_prefix(after.edge, 's')}"
        print_table(rows, header=("", "Matched", "Mismatched"), title=f"{title}; the peak is output {found.delay:,}")
    print_notes(notes)
