"""lowcrest verify"""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import numpy as np
from typer import Argument, Option

import lowcrest as lc
from lowcrest._base.atomic import check_writable, writing
from lowcrest._base.words import with_prefix
from lowcrest._cli import deferred
from lowcrest._cli.console import print_json, print_notes, print_table, progress
from lowcrest._cli.options import Carrier, Count, Force, Json, SampleOptions, Start, grouped, text
from lowcrest._files.units import hertz, seconds
from lowcrest._receive.captures.verification import Verification

_FIGURES = (
    *("evm", "in_band_evm", "pmepr_db", "design_pmepr_db", "pmepr_growth_db", "real"),
    *("out_of_band_db", "design_out_of_band_db", "band", "occupied_bandwidth", "design_occupied_bandwidth"),
    *("adjacent_db", "design_adjacent_db"),
    *("delays", "frequency_offsets", "gains_db", "phases", "evms", "clock_ppm", "sample_rate", "notes"),
)


@dataclass(frozen=True)
class Played:
    heading = "How it was exported"

    frequency: Carrier = None
    played_rate: Annotated[str | None, text("HZ", "The --sample-rate that export was given.")] = None
    pri: Annotated[str | None, text("TIME", "The interval of a train's pulses.  [default: as designed]")] = None
    loop: Annotated[
        bool | None, Option("--loop/--no-loop", help="It was played back to back.  [default: as designed]")
    ] = None
    apply_filter: Annotated[
        bool | None, Option("--apply-filter/--no-filter", help="It went through its filter.  [default: it did]")
    ] = None


@dataclass(frozen=True)
class Stretch(SampleOptions):
    start: Start = None
    count: Count = None


@grouped
def command(
    capture: Annotated[Path, Argument(metavar="CAPTURE", help="What was received: any file that analyze reads.")],
    design: Annotated[
        Path, Argument(metavar="DESIGN", help="The .sigmf-meta file that design wrote, or any that holds its rate.")
    ],
    *,
    plot: Annotated[Path | None, text("FILE", "Draw both envelopes and both spectra: .png, .svg or .pdf.")] = None,
    band: Annotated[
        tuple[str, str] | None, text("LOW HIGH", "Edges for out-of-band power.  [default: those of the carriers]")
    ] = None,
    repeats: Annotated[int, text("N", "The most repeats to measure.")] = 100,
    played: Played,
    reading: Stretch,
    as_json: Json = False,
    force: Force = False,
) -> None:
    """Compare a capture with its design.

    Aligns delay, frequency, gain and phase, and reports the EVM and the growth of the PMEPR and of the spectrum.
    """

    if plot:
        deferred.check_figure_path(plot)
        check_writable(plot, overwrite=force)
    with progress("Comparing", compiles=False) as report:
        found = lc.verify(
            capture,
            design,
            played_rate=None if played.played_rate is None else hertz(played.played_rate),
            pri=None if played.pri is None else seconds(played.pri),
            frequency=played.frequency,
            loop=played.loop,
            apply_filter=played.apply_filter,
            band=band and (hertz(band[0]), hertz(band[1])),
            repeats=repeats,
            progress=report,
            **vars(reading),
        )
    if plot:
        with writing(plot, overwrite=force) as (draft,):
            deferred.save_figure(lc.plot(found, title=capture.name), draft)
    if as_json:
        print_json({name: getattr(found, name) for name in _FIGURES})
    else:
        print_table(_alignment(found))
        print()
        print_table(_growth(found), header=("", "Design", "Capture", "Growth"))
    print_notes(found.notes)


def _alignment(found: Verification) -> list[tuple[str, str]]:

    def error(evm: float) -> str:
        return f"{evm:.2%} ({20 * math.log10(max(evm, 1e-15)):.1f} dB)"

    count, first = found.delays.size, round(found.delays[0] * found.sample_rate, 3) + 0
    every = f", every {with_prefix(np.median(np.diff(found.delays)), 's')}" if count > 1 else ""
    return [
        ("Repeats", f"{count:,}{every}"),
        ("Delay of the first", f"{with_prefix(first / found.sample_rate, 's')} (sample {first:,.3f})"),
        ("Phase of the first", f"{math.degrees(found.phases[0]):.1f} degrees"),
        ("Frequency offset", with_prefix(round(found.frequency_offsets.mean(), 4) + 0, "Hz")),
        *([] if found.clock_ppm is None else [("Clock offset", f"{found.clock_ppm:+.2f} ppm")]),
        ("Gain", f"{found.gains_db.mean():.2f} dB"),
        ("EVM", error(found.evm)),
        ("  within the band", error(found.in_band_evm)),
        *([("  of the worst repeat", error(found.evms.max()))] if count > 1 else []),
    ]


def _growth(found: Verification) -> list[tuple[str, ...]]:

    def levels(name: str, design: float, capture: float) -> tuple[str, ...]:
        if min(design, capture) < -150:
            return name, *("none" if each < -150 else f"{each:.2f} dB" for each in (design, capture)), ""
        return name, f"{design:.2f} dB", f"{capture:.2f} dB", f"{capture - design:+.2f} dB"

    adjacent = found.design_adjacent_db, found.adjacent_db
    widths = found.design_occupied_bandwidth, found.occupied_bandwidth
    low, high = (with_prefix(edge, "Hz") for edge in found.band)
    return [
        levels("Crest factor" if found.real else "PMEPR", found.design_pmepr_db, found.pmepr_db),
        levels(f"Outside {low} to {high}", found.design_out_of_band_db, found.out_of_band_db),
        *([] if adjacent[0] is None or adjacent[1] is None else [levels("Adjacent channel", adjacent[0], adjacent[1])]),
        ("99% bandwidth", *(with_prefix(width, "Hz") for width in widths), f"{widths[1] / widths[0] - 1:+.1%}"),
    ]
