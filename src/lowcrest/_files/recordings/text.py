"""Samples in a text table, and the names under which instruments save their settings, there or in a MAT file."""

import contextlib
import math
import re
from collections.abc import Mapping
from dataclasses import replace
from itertools import islice

import numpy as np

from lowcrest._base.errors import InputError
from lowcrest._base.types import RealArray
from lowcrest._files.recordings.arrays import array_recording
from lowcrest._files.recordings.raw import whole_file
from lowcrest._files.recordings.recording import Recording, Request
from lowcrest._files.source import MAX_TEXT_BYTES, decode, read_bytes
from lowcrest._files.tables.load import TableOptions, load_table
from lowcrest._files.tables.table import StoredArray, Table
from lowcrest._files.tables.text import parse_table
from lowcrest._files.units import hertz

_LONGEST_HEADER = 2**16
_SETTING = re.compile(r'[#%\s"]*([A-Za-z][\w \[\]()]*?)"?\s*[,;=:\t]\s*"?([^"]*?)[",;\s]*')
_HEADER_END = "DataImportExport_EndHeaderSection"
_FORMAT = re.compile(r"^Format[;,] *(complex|real|polar)\b", re.IGNORECASE | re.MULTILINE)
"""Rohde & Schwarz's header says so what the columns hold. Polar ones are headed I and Q all the same."""
_VALUES = re.compile(r'[\s"(]*[+-]?[\d.]')

_RATES = re.compile(r"(fs|fsamp(le)?|srate|clock(?=hz)|samp(le|ling)?(rate|freq(uency)?))(hz)?")
_INTERVALS = re.compile(r"xdelta|dt|samp(le|ling)(interval|period)")
TIMING = re.compile(f"{_RATES.pattern}|{_INTERVALS.pattern}")
CENTRES = re.compile(r"inputcenter|(c|cent(er|re))freq(uency)?(hz)?")


def read_text(request: Request) -> Recording:
    """A table in CSV, TSV or plain text."""
    header = decode(whole_file(request).read(0, _LONGEST_HEADER))
    settings, lines = _settings(header)
    form = stated[1].lower() if _HEADER_END in header and (stated := _FORMAT.search(header)) else ""
    mine = {name: value for name, value in settings.items() if owner(name) in ("", f"Ch{(request.channel or 0) + 1}_")}
    timing = {name: value for name, value in mine.items() if TIMING.fullmatch(plain_name(name))}
    options = request.table
    if timing and options.get("skip_rows") is None:
        options = options | TableOptions(skip_rows=lines)
    lengths = [int(value) for name, value in settings.items() if re.fullmatch(r"Ch\d+_Samples", name)]
    if form and len(set(lengths)) > 1:
        table = _one_channel(request, lines, lengths, 1 if form == "real" else 2)
        request = replace(request, channel=None)
    else:
        table = load_table(request.path, "samples", **options)
    is_keysight = "XDelta" in timing and table.closed().values.shape[-1] == 2
    if table.columns is None and (is_keysight or form in ("complex", "polar")):
        table = table.stating("pairs")
    is_trace = table.times is not None and table.places[0] == 0 and table.closed().values.shape[-1] == 2
    if is_trace and table.columns is None and request.channel is None:  # An oscilloscope's times and values.
        request = replace(request, channel=1)
    is_paired = table.columns in ("pairs", "halves")
    if is_paired and table.closed().values.shape[-1] == 1:  # I and Q in turn, down one column.
        is_paired, table = False, replace(table, columns=None)
    values = table.vector("samples") if table.columns is None and request.channel is None else table.finite()
    array = StoredArray.of(values if is_paired or table.is_complex else values.real)
    rate, note = stated_rate(timing) if timing else _timed_rate(table.times)
    recording = array_recording(array, replace(request, table={}) if is_paired else request)
    return replace(
        recording.from_polar() if form == "polar" else recording,
        format="text table",
        sample_rate=rate,
        frequency=next((value for name, value in mine.items() if CENTRES.fullmatch(plain_name(name))), None),
    ).noting(note, *table.notes)


def _one_channel(request: Request, header_lines: int, lengths: list[int], width: int) -> Table:
    """The `width` columns of one channel, where Rohde & Schwarz's channels differ in their `lengths`.

    A channel that has ended leaves one blank entry or two, so only the entries that hold something are counted.
    """
    channel = request.channel_among(len(lengths))
    lines = decode(read_bytes(request.path, MAX_TEXT_BYTES)).split("\n")
    delimiter = ";" if ";" in lines[header_lines - 1] else ","
    rows = (place for place in range(header_lines, len(lines)) if _VALUES.match(lines[place].lstrip(delimiter)))
    kept = [""] * len(lines)  # Each row stays on its line, for messages.
    for sample, place in enumerate(islice(rows, max(lengths[channel], 0))):
        entries = [entry for entry in lines[place].split(delimiter) if entry.strip()]
        present = [length > sample for length in lengths]
        if len(entries) != width * sum(present):
            raise InputError(f"Line {place + 1} does not fit the channels' lengths in the header. Save the file again.")
        kept[place] = ";".join(entries[width * sum(present[:channel]) :][:width]).replace(",", ".")
    return parse_table("\n".join(kept), decimal="point", skip_rows=0, skip_columns=0)


def _timed_rate(times: RealArray | None) -> tuple[float, str]:
    """The rate of a column of times, or 0, and a note if they are uneven."""
    if times is None or times.size < 2 or not np.isfinite(times).all():
        return 0, ""
    step = (times[-1] - times[0]) / (times.size - 1)
    if not abs(times - times[0] - step * np.arange(times.size)).max() < step / 4:
        return 0, "The times do not rise evenly, but samples are taken to. Look for gaps, or resample them."
    return float(f"{1 / step:.9g}"), "The file's sample rate is that of its times, in seconds if they have no unit."


def _settings(text: str) -> tuple[dict[str, float], int]:
    """The lines of a name and a number above the first values, and the number of lines up to the last such."""
    settings: dict[str, float] = {}
    last = 0
    for number, line in enumerate(text.split("\n"), start=1):
        if _VALUES.match(line):
            return settings, last
        if line.startswith(_HEADER_END):
            return settings, number
        if len(line) < 200 and (setting := _SETTING.fullmatch(line)):
            last = number if re.match(r"[+-]?[\d.]", setting[2]) else last
            with contextlib.suppress(InputError):
                # Their CSV files have decimal commas, always with an exponent.
                settings[setting[1]] = hertz(re.sub(r",(?=\d+[eE])", ".", setting[2]))
    return {}, 0


def plain_name(name: str) -> str:
    """A name as these patterns spell it, without its struct, or the channel that Rohde & Schwarz put before it.

    >>> plain_name("rx.Sample_Rate"), plain_name("Ch2_Clock[Hz]")
    ('samplerate', 'clockhz')
    """
    return re.sub(r"^ch\d+_|[\W_]", "", name.rpartition(".")[2].lower())


def owner(name: str) -> str:
    """The struct or the channel that a name belongs to."""
    return channel[0] if (channel := re.match(r"Ch\d+_", name)) else name.rpartition(".")[0]


def stated_rate(timing: Mapping[str, float]) -> tuple[float, str]:
    """The rate on which these rates and intervals agree; or else 0, and a note."""
    rates = {name: 1 / v if v and _INTERVALS.fullmatch(plain_name(name)) else v for name, v in timing.items()}
    rate, *others = rates.values()
    if all(math.isclose(rate, other, rel_tol=1e-6) for other in others):
        return float(f"{rate:.15g}"), ""
    listed = ", ".join(f"{name} gives {value:g} Hz" for name, value in list(rates.items())[:4])
    return 0, f"The file's variables disagree on the sample rate: {listed}."
