"""`lowcrest simulate`."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from lowcrest._base.errors import InputError
from lowcrest._base.tables import ResultTable
from lowcrest._base.words import with_prefix
from lowcrest._cli.amplifying import USUAL_SMOOTHNESS, Smoothness, chosen_amplifier
from lowcrest._cli.console import progress
from lowcrest._cli.options import Baseband, Propagation, Pulse, PulseFile, SampleOptions, Seed, given, quantity, text
from lowcrest._cli.output import Writer, drawing
from lowcrest._files.source import one_of
from lowcrest._files.units import fraction, hertz, level_db, metres, seconds, speed
from lowcrest._receive.captures.sent import FilePulses
from lowcrest._receive.radar.detections import Detection
from lowcrest._receive.radar.mismatched import read_filters
from lowcrest._receive.radar.net_snr import RECEIVERS
from lowcrest._receive.radar.range_doppler import RangeDoppler, range_doppler
from lowcrest._receive.radar.scene import Clutter, Target
from lowcrest._results.result import Result

COMMON = """--target --clutter --plot --frequency --pri --pulses --amplifier --backoff --receiver --taps
--range-window --doppler-window --pfa --sample-rate"""
_MOST_ROWS = 40
_TARGET_HELP = (
    "As in 1.5km,30m/s,20dB. Repeatable. Positive speed is closing. DB is the SNR that one flat pulse of the same "
    "length and peak power would give."
)
_CLUTTER_HELP = "Scatterers at rest, as in 500m,2km,40dB. Repeatable. DB is their strength in each resolution cell."
_TARGET = "--target takes a range, a speed and a strength, such as 1.5km,30m/s,20dB"
_CLUTTER = "--clutter takes two ranges and a strength, such as 500m,2km,40dB"
_WINDOWS = "none, hann, hamming, taylor or blackman-harris."


@dataclass(frozen=True)
class SendOptions:
    heading = "The transmitter"

    carrier_frequency: Annotated[
        float | None,
        quantity(hertz, "The carrier.  [default: the file's, or 10GHz]", "--frequency", "--carrier-frequency"),
    ] = None
    pri: Annotated[float | None, quantity(seconds, "The pulse repetition interval.  [default: the design's]")] = None
    pulses: Annotated[int | None, text("P", "Pulses to send.  [default: a train's; with an interval, 16]")] = None
    amplifier: Annotated[str, text("MODEL", "linear, rapp, soft-limiter, or a file with a measured sweep.")] = "linear"
    smoothness: Smoothness = USUAL_SMOOTHNESS
    backoff: Annotated[
        float | None, quantity(level_db, "Saturation over the mean input power.  [default: the PMEPR]")
    ] = None


@dataclass(frozen=True)
class ReceiveOptions:
    heading = "The receiver"

    receiver: Annotated[
        str | None,
        text("NAME", "matched, mismatched or division.  [default: the design's receive filter, or else matched]"),
    ] = None
    taps: Annotated[Path | None, text("FILE", "A receive filter, as from lowcrest mismatch.")] = None
    range_window: Annotated[str, text("NAME", _WINDOWS)] = "none"
    doppler_window: Annotated[str, text("NAME", _WINDOWS)] = "none"
    cfar: Annotated[str, text("KIND", "os (ordered statistic) or ca (cell averaging).")] = "os"
    pfa: Annotated[Any, quantity(fraction, "The probability of a false alarm in each cell.")] = "1e-6"
    max_range: Annotated[float | None, quantity(metres, "Where the map ends.  [default: past the last target]")] = None


def command(
    *,
    file: PulseFile,
    target: Annotated[list[str] | None, text("RANGE,SPEED,DB", _TARGET_HELP)] = None,
    clutter: Annotated[list[str] | None, text("NEAR,FAR,DB", _CLUTTER_HELP)] = None,
    propagation_speed: Propagation = None,
    plot: Annotated[
        Path | None, Option("--plot", "-o", metavar="FILE", help="Draw the range-Doppler map: .png, .svg or .pdf.")
    ] = None,
    sending: SendOptions,
    processing: ReceiveOptions,
    seed: Seed = 0,
    pulse: Pulse = None,
    baseband: Baseband = None,
    reading: SampleOptions,
    out: Writer,
) -> None:
    """Send a pulse at targets, and list what a radar detects.

    The echoes, in noise, go through the receiver, a Doppler transform and a CFAR detector.
    """
    if not (target or clutter or processing.max_range is not None):
        raise InputError("Give a target, as in --target 1.5km,30m/s,20dB, or for noise alone a --max-range.")
    targets = [Target(*_fields(words, _TARGET, metres, speed, level_db)) for words in target or ()]
    stretches = [Clutter(*_fields(words, _CLUTTER, metres, metres, level_db)) for words in clutter or ()]
    out.claim(plot=plot)
    amplifier, notes = chosen_amplifier(sending.amplifier, sending.smoothness, linear=True)
    asked = processing.receiver and one_of("receiver", processing.receiver, RECEIVERS)
    sent = FilePulses(file, pulse, baseband=baseband, frequency=sending.carrier_frequency, **vars(reading))
    has_filter = isinstance(sent.source, Result) and sent.source.receive_filter is not None
    receiver = asked or ("mismatched" if has_filter else "matched")
    receiver = "mismatched" if processing.taps and receiver == "matched" else receiver
    carrier = (sent.frequency or 10e9) if sending.carrier_frequency is None else sending.carrier_frequency
    if propagation_speed and not (sending.carrier_frequency or sent.frequency):
        raise InputError("With a speed of propagation, give the carrier too, as in --frequency 19kHz.")
    taps, taps_notes = read_filters(processing.taps) if processing.taps else (None, ())
    with progress("Simulating") as report:
        found = range_doppler(
            sent.source,
            targets,
            carrier_frequency=carrier,
            clutter=stretches,
            sample_rate=sent.sample_rate,
            pulses=sending.pulses,
            pri=sent.pri if sending.pri is None else sending.pri,
            amplifier=amplifier,
            backoff_db=sending.backoff,
            seed=seed,
            progress=report,
            **given(processing, receiver=receiver, taps=taps, propagation_speed=propagation_speed),
        )
    pulses = f"{found.pulses} pulses" if found.pulses > 1 else "1 pulse"
    title = f"{pulses} at {with_prefix(carrier, 'Hz')}, {receiver} receiver"
    out.write({plot: drawing(found, title=title)})

    notes += [*sent.notes, *taps_notes, *found.notes]
    if found.pulses == 1 and receiver != "division" and processing.doppler_window != "none":
        notes.append("--doppler-window has no effect: one pulse has no Doppler axis. Send more, with --pri.")
    alone = ": clutter alone" if clutter else ": noise alone"
    title += f": {sum(found.detected)} of {len(targets)} targets detected" if targets else alone
    table = ResultTable(_rows(found), header=("Range (m)", "Speed (m/s)", "SNR (dB)", "What"), title=title)
    out.report(_as_json(found) | {"notes": notes, "files": out.files}, [table], notes, str(ResultTable([out.wrote()])))


def _fields(words: str, usage: str, *parsers: Callable[[str], float]) -> list[float]:
    if len(parts := words.split(",")) != len(parsers):
        raise InputError(f"{usage}, not {words!r}.")
    return [parse(part) for parse, part in zip(parsers, parts, strict=True)]


def _as_json(found: RangeDoppler) -> dict[str, Any]:
    return {
        "detections": [vars(detection) for detection in found.detections],
        "targets": [vars(t) | {"detected": seen} for t, seen in zip(found.targets, found.detected, strict=True)],
        "clutter": [vars(each) for each in found.clutter],
        **{name: getattr(found, name) for name in ("pulses", "range_resolution", "speed_resolution")},
        "cells": found.levels_db.size,
    }


def _rows(found: RangeDoppler) -> list[tuple[str, ...]]:
    """Every target, detected or not, and the strongest of the other detections."""

    def figure(value: float, cell: float) -> str:
        """The value, rounded to a hundredth or to a third of the resolution `cell`, whichever is finer."""
        return f"{value:z.{max(math.ceil(math.log10(3 / cell)), 2)}f}"

    def row(distance: float, speed: float, *rest: str) -> tuple[str, ...]:
        speeds = figure(speed, found.speed_resolution) if found.speeds.size > 1 else ""
        return figure(distance, found.range_resolution), speeds, *rest

    def cause(detection: Detection) -> str:
        is_at_rest, cell = abs(detection.speed) <= found.speed_resolution, found.range_resolution
        is_within = any(each.near - cell <= detection.range <= each.far + cell for each in found.clutter)
        return "clutter" if is_at_rest and is_within else "sidelobe or noise"

    hits = {detection.target: detection for detection in found.detections}
    others = [detection for detection in found.detections if detection.target is None]
    rows = [
        row(hit.range, hit.speed, f"{hit.snr_db:.1f}", f"target {index + 1}")
        if (hit := hits.get(index))
        else row(*place, "", f"target {index + 1}: MISSED")
        for index, place in enumerate(found.apparent)
    ]
    rows += [row(d.range, d.speed, f"{d.snr_db:.1f}", cause(d)) for d in others[:_MOST_ROWS]]
    if len(others) > _MOST_ROWS:
        rows.append(("", "", "", f"{len(others) - _MOST_ROWS} weaker ones; --json lists all"))
    return rows
