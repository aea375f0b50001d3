"""`lowcrest demodulate`."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from lowcrest._base.atomic import writing
from lowcrest._base.errors import InputError
from lowcrest._base.tables import ResultTable, Row
from lowcrest._base.words import with_prefix
from lowcrest._cli import flags
from lowcrest._cli.console import progress
from lowcrest._cli.options import Carrier, Count, FormatOptions, Start, given, text
from lowcrest._cli.output import CHECK_FAILED, Writer
from lowcrest._files.recordings.recording import Recording
from lowcrest._files.recordings.registry import open_recording
from lowcrest._files.recordings.sigmf import is_archive, is_pair, pair_paths
from lowcrest._files.source import idle_note
from lowcrest._files.specs.foreign import amended_link, spec_link
from lowcrest._problem.frames.receiving import KnownFrames
from lowcrest._receive.captures.reception import Reception, demodulate, payload_writer
from lowcrest._signal.measures import decibels

COMMON = "--output --design --bytes --frame --code --reserved --sample-rate --datatype --frequency --start --count"


def command(
    *,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A design's recording, or any file of its samples.")],
    base: flags.Base,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="Write the bytes; or complex symbols, as .npy or .csv."),
    ] = None,
    design: Annotated[
        Path | None, text("RECORDING", "Take the frame and the payload's length from this design.")
    ] = None,
    size: Annotated[int | None, typer.Option("--bytes", metavar="N", help="The payload's length.")] = None,
    scale: Annotated[float | None, text("X", "The file's values over the design's.  [default: estimated]")] = None,
    frequency: Carrier = None,
    start: Start = None,
    count: Count = None,
    framing: flags.Framing,
    filtering: flags.Filtering,
    reading: FormatOptions,
    out: Writer,
) -> None:
    """Read the payload and its EVM back from samples.

    The frame comes from the recording itself, from --design, or from a spec or flags. With --design, a capture's
    delay, frequency and clock are found as verify finds them. Otherwise the first frame starts at --start. The exit
    code is 3 if the bytes fail their checksum.
    """
    out.claim(output)
    if base.spec and not design and base.spec.suffix.lower() != ".toml" and _is_recording(base.spec):
        base, design = replace(base, spec=None), base.spec
    place: dict[str, Any] = {"sample_rate": framing.sample_rate, "start": start, "count": count, **vars(reading)}
    with ExitStack() as files:
        recording = files.enter_context(open_recording(file, needs_rate=False, frequency=frequency, **place))
        sources = [*recording.files, *([design, *pair_paths(design)] if design else [])]
        if output and output.resolve() in {part.resolve() for part in sources}:
            raise InputError(f"{output} is part of the recording itself. Choose another name.")
        stated = any(
            [base.spec, base.example, base.set, framing.frame, framing.carriers, framing.fft_size, framing.symbols]
        )
        framing, stored = replace(framing, sample_rate=None), None  # The rate is the file's.
        notes = list(recording.notes)
        if stated and design:
            raise InputError("The frame is given both by --design and by a spec or flags. Keep one.")
        if stated:
            document = flags.document(base, framing, filtering)
            link = spec_link(document, recording.sample_rate, framing.oversampling, notes)
        else:
            stored = recording if design is None and recording.first_design else None
            if stored is None and _is_recording(design or file):
                stored = files.enter_context(open_recording(design or file, needs_rate=False))
            known = _stored_frames(stored, design or file, framing)
            link = amended_link(known, flags.document(base, framing, filtering, seed=0), recording.sample_rate, notes)
        if size is not None:
            if not link.code or size < 1:
                raise InputError("--bytes takes a count from 1 up, and needs their constellation, as in --code 16qam.")
            link = replace(link, size=size, crc32=link.crc32 if size == link.size else None)
        write: Callable[[Any], object] = len
        if output:
            (draft,) = files.enter_context(writing(output, overwrite=out.force))
            write = files.enter_context(payload_writer(draft, is_bytes=bool(link.code)))
        with progress("Demodulating") as report:
            found = demodulate(recording, link, write, design=stored if design else None, scale=scale, progress=report)
    notes += found.notes
    if not found.is_filtered:
        filters = {"filter": filtering.filter, "low_pass": filtering.low_pass}
        notes += filter(None, [idle_note("the samples read better without the filter", **filters)])
    if not found.is_spaced:
        notes += filter(None, [idle_note("no second frame was found at that interval", pri=filtering.pri)])
    table = ResultTable([*_rows(found, link), out.wrote("-o FILE to keep the payload")])
    out.report(_figures(found, link) | {"notes": notes, "files": out.files}, [table], notes)
    if found.is_intact is False:
        raise typer.Exit(CHECK_FAILED)


def _is_recording(path: Path) -> bool:
    return is_pair(path) or is_archive(path)


def _stored_frames(stored: Recording | None, name: Path, framing: flags.Framing) -> KnownFrames:
    """What a design's recording tells of the transmitter, if the flags only add to that."""
    if stored is None or stored.first_design is None:
        raise InputError(
            f"{name} does not hold its frame. Name the design's recording with --design, or give the spec or the "
            "flags that it was designed with, such as --frame, --reserved and --code."
        )
    if idle := [name for name in given(framing) if name not in ("code", "scramble", "oversampling")]:
        raise InputError(
            f"The design gives the frame, so --{idle[0].replace('_', '-')} has no effect. Drop it, or state the whole "
            "frame, with --frame or --carriers."
        )
    return KnownFrames.of(stored.first_design)


def _figures(found: Reception, link: KnownFrames) -> dict[str, Any]:
    return {
        "bytes" if link.code else "symbols": found.size,
        "code": link.code,
        "frames": found.frames,
        "evm": found.evm,
        "evm_db": None if found.evm is None else decibels(found.evm**2),
        "scale": found.scale,
        "filtered": found.is_filtered,
        "intact": found.is_intact,
        "delay": found.delay,
        "frequency_offset": found.frequency_offset,
        "clock_ppm": found.clock_ppm,
    }


def _rows(found: Reception, link: KnownFrames) -> Iterator[Row]:
    kind = f"bytes on {link.code}" if link.code else "complex symbols"
    yield "Payload", f"{found.size:,} {kind} in {found.frames:,} {'frames' if found.frames > 1 else 'frame'}"
    evm = "not known without --code or --design"
    if found.evm is not None:
        evm = f"{100 * found.evm:.3g}% ({decibels(found.evm**2):.1f} dB)"
    yield "EVM", f"{evm}, with the filter's response divided out" if found.is_filtered else evm
    yield "Scale", f"{found.scale:.6g}"
    if found.delay is not None and found.frequency_offset is not None:
        delay, offset = with_prefix(found.delay, "s"), with_prefix(found.frequency_offset, "Hz")
        clock = f", and the clock {found.clock_ppm:+.3g} ppm" if found.clock_ppm else ""
        yield "Aligned", f"from {delay}, with the frequency {offset} off{clock}"
    if found.is_intact is not None:
        yield "Checksum", f"{'matches' if found.is_intact else 'DIFFERS from'} the payload that was sent"
