"""`lowcrest verify`."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import numpy as np
from typer import Argument, Option

import lowcrest as lc
from lowcrest._base.tables import ResultTable, Row
from lowcrest._base.words import with_prefix
from lowcrest._cli.console import progress
from lowcrest._cli.options import Band, Carrier, StretchOptions, given, quantity, text
from lowcrest._cli.output import Writer, drawing
from lowcrest._files.units import hertz, seconds
from lowcrest._receive.captures.verify import Verification

COMMON = "--plot --band --repeats --frequency --played-rate --pri --sample-rate --datatype --start --count"
_FIGURES = (
    *("evm", "in_band_evm", "pmepr_db", "design_pmepr_db", "pmepr_growth_db", "real"),
    *("out_of_band_db", "design_out_of_band_db", "band", "occupied_bandwidth", "design_occupied_bandwidth"),
    *("adjacent_db", "design_adjacent_db"),
    *("delays", "frequency_offsets", "gains_db", "phases", "evms", "clock_ppm", "sample_rate", "notes"),
)


@dataclass(frozen=True)
class ExportedAs:
    heading = "How it was exported"

    frequency: Carrier = None
    played_rate: Annotated[float | None, quantity(hertz, "The --sample-rate that export was given.")] = None
    pri: Annotated[float | None, quantity(seconds, "The interval of a train's pulses.  [default: as designed]")] = None
    loop: Annotated[
        bool | None, Option("--loop/--no-loop", help="It was played back to back.  [default: as designed]")
    ] = None
    apply_filter: Annotated[
        bool | None, Option("--apply-filter/--no-filter", help="It went through its filter.  [default: it did]")
    ] = None


def command(
    capture: Annotated[Path, Argument(metavar="CAPTURE", help="What was received: any file that analyze reads.")],
    design: Annotated[
        Path, Argument(metavar="DESIGN", help="The .sigmf-meta file that design wrote, or any that holds its rate.")
    ],
    *,
    plot: Annotated[Path | None, text("FILE", "Draw both envelopes and both spectra: .png, .svg or .pdf.")] = None,
    band: Band = None,
    repeats: Annotated[int, text("N", "The most repeats to measure.")] = 100,
    played: ExportedAs,
    reading: StretchOptions,
    out: Writer,
) -> None:
    """Compare a capture with its design.

    Aligns delay, frequency, gain and phase, and reports the EVM and the growth of the PMEPR and of the spectrum.
    """
    out.claim(plot=plot)
    options = given(played, reading, band=band and tuple(map(hertz, band)))
    with progress("Comparing", compiles=False) as report:
        found = lc.verify(capture, design, repeats=repeats, progress=report, **options)
    out.write({plot: drawing(found, title=capture.name)})
    tables = ResultTable(_alignment(found)), ResultTable(_growth(found), header=("", "Design", "Capture", "Growth"))
    out.report({name: getattr(found, name) for name in _FIGURES}, tables, found.notes)


def _alignment(found: Verification) -> list[Row]:
    def error(evm: float) -> str:
        return f"{evm:.2%} ({20 * math.log10(max(evm, 1e-15)):.1f} dB)"

    count, first = found.delays.size, round(found.delays[0] * found.sample_rate, 3) + 0
    every = f", every {with_prefix(np.median(np.diff(found.delays)), 's')}" if count > 1 else ""
    return [
        ("Repeats", f"{count:,}{every}"),
        ("Delay of the first", f"{with_prefix(first / found.sample_rate, 's')} (sample {first:,.3f})"),
        ("Phase of the first", f"{math.degrees(found.phases[0]):.1f} degrees"),
        ("Frequency offset", with_prefix(round(found.frequency_offsets.mean(), 4) + 0, "Hz")),
        ("Clock offset", None if found.clock_ppm is None else f"{found.clock_ppm:+.2f} ppm"),
        ("Gain", f"{found.gains_db.mean():.2f} dB"),
        ("EVM", error(found.evm)),
        ("  within the band", error(found.in_band_evm)),
        ("  of the worst repeat", error(found.evms.max()) if count > 1 else None),
    ]


def _growth(found: Verification) -> list[Row]:
    def levels(name: str, design: float | None, capture: float | None) -> Row:
        if design is None or capture is None:
            return name, None
        if min(design, capture) < -150:
            return name, *("none" if each < -150 else f"{each:.2f} dB" for each in (design, capture)), ""
        return name, f"{design:.2f} dB", f"{capture:.2f} dB", f"{capture - design:+.2f} dB"

    widths = found.design_occupied_bandwidth, found.occupied_bandwidth
    low, high = (with_prefix(edge, "Hz") for edge in found.band)
    return [
        levels("Crest factor" if found.real else "PMEPR", found.design_pmepr_db, found.pmepr_db),
        levels(f"Outside {low} to {high}", found.design_out_of_band_db, found.out_of_band_db),
        levels("Adjacent channel", found.design_adjacent_db, found.adjacent_db),
        ("99% bandwidth", *(with_prefix(width, "Hz") for width in widths), f"{widths[1] / widths[0] - 1:+.1%}"),
    ]
