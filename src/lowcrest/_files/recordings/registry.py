"""Opening any recording: how each format is recognised, and which stretch of it is read."""

import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Unpack

from lowcrest._base.errors import InputError, finite_number, whole_number
from lowcrest._base.words import with_prefix
from lowcrest._files.coding import sample_type
from lowcrest._files.recordings import archives, arrays, iqtar, matlab, raw, sigmf, text, wav, wv
from lowcrest._files.recordings.carrier import mixed_down
from lowcrest._files.recordings.recording import Recording, Request, Segment
from lowcrest._files.source import FilePath, UnsettledError, about, decode, first_bytes, idle_note, option, user_path
from lowcrest._files.tables.load import SPREADSHEET, TableOptions, require_known
from lowcrest._files.tables.matlab import is_mat
from lowcrest._files.tables.table import is_npy
from lowcrest._files.units import hertz, seconds, tidy

_UNREAD = {
    b"BLUEEEEI": "an X-Midas BLUE file",
    b"BLUEIEEE": "an X-Midas BLUE file",
    b"TDSm": "a LabVIEW TDMS file",
    b"OggS": "Ogg audio",
    b"ID3\2\0": "audio behind an ID3 tag",
    b"ID3\3\0": "audio behind an ID3 tag",
    b"ID3\4\0": "audio behind an ID3 tag",
    b"RIFF": "a RIFF file but no WAV",
    b"<DataFile": "a Tektronix TIQ file",
    b"RSASIQHT": "a Tektronix SIQ file",
    b"7z\xbc\xaf\x27\x1c": "a 7-Zip archive",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard",
    b"Rar!\x1a\x07": "a RAR archive",
    b"\x04\x22\x4d\x18": "compressed with LZ4",
    b"AG10": "a Keysight oscilloscope's binary file",
    b"\x0f\x0f:WFM#": "a Tektronix WFM file",
    b"\xf0\xf0:WFM#": "a Tektronix WFM file",
    b"\xd4\xc3\xb2\xa1": "a capture of network packets",
    b"\x0a\x0d\x0d\x0a": "a capture of network packets",
    b"Octave-1": "Octave's own binary format",
}
"""Containers without a reader, whose headers must not be taken for samples."""

CONTAINER_SUFFIX = re.compile(
    r"\.(tar|tgz|gz|xz|bz2|zip|wav|w64|rf64|aiff?|flac|mp3|m4a|wv|npy|npz|h5|hdf5|tdms|sdriq|trc)$", re.IGNORECASE
)
"""A file so named that no reader knows has a header all the same, though a damaged or a foreign one."""

_NUMBERS = re.compile(r"[\d\s.,;eEij()+-]{64}")

_MULTIPLES = {"": 1, "k": 10**3, "M": 10**6, "G": 10**9}


def _read_archive(request: Request) -> Recording:
    found = archives.members(request)
    if header := iqtar.header_name(found):
        return iqtar.read_iqtar(request, found, header)
    if any(name.suffix == ".npy" or name.name in ("[Content_Types].xml", "mimetype") for name in found):
        raise InputError(SPREADSHEET)
    return sigmf.read_archived(request, found)


_CONTAINERS: tuple[tuple[Callable[[Request], bool], Callable[[Request], Recording]], ...] = (
    (lambda request: wav.is_sound(request.head), wav.read_wav),
    (lambda request: wv.is_wv(request.head), wv.read_wv),
    (lambda request: is_npy(request.head), arrays.read_npy),
    (lambda request: archives.is_packed(request.head) or sigmf.is_archive(request.path), _read_archive),
    (lambda request: sigmf.is_metadata(request.head), sigmf.read_metadata),
    (lambda request: iqtar.is_header(request.head), iqtar.read_unpacked),
    (lambda request: is_mat(request.head, request.path), matlab.read_mat),
)


@contextmanager
def open_recording(
    path: FilePath,
    *,
    sample_rate: float | str | None = None,
    datatype: str | None = None,
    channel: int | None = None,
    segment: int | None = None,
    start: int | str | None = None,
    count: int | str | None = None,
    frequency: float | str | None = None,
    needs_rate: bool = True,
    **options: Unpack[TableOptions],
) -> Iterator[Recording]:
    """Yield the samples of any file, unread. `read_samples` describes the options.

    Without `needs_rate`, a file that holds no sample rate has the rate 0.
    """
    rate = None if sample_rate is None else finite_number("The sample rate", hertz(sample_rate), above=0)
    require_known(options)
    with ExitStack() as stack:
        with about(path):
            file = user_path(path)
            recording = _read(Request(path=file, stack=stack, datatype=datatype, channel=channel, table=options))
            if rate and (rate != recording.sample_rate or recording.segments):
                segments = tuple(part._replace(sample_rate=rate) for part in recording.segments)
                recording = replace(recording, sample_rate=rate, segments=segments, design=None, first_design=None)
            if recording.sample_rate:
                finite_number("The file's sample rate", recording.sample_rate, above=0)
            elif needs_rate or frequency is not None:
                ask = f"The file holds no sample rate. Give it, as in {option('sample_rate', '20MHz')}."
                raise UnsettledError(" ".join([ask, *recording.notes]))
            if frequency is not None:
                recording = mixed_down(recording, hertz(frequency))
            recording = _selected(recording, segment, start, count)
            if recording.sample_rate:  # A segment may have a rate of its own.
                finite_number("The segment's sample rate", recording.sample_rate, above=0)
        yield replace(recording, name=str(path), files=recording.files or (file,))


def _read(request: Request) -> Recording:
    is_bare_data = bool(request.datatype) and request.path.suffix == ".sigmf-data"
    if sigmf.is_pair(request.path) and not is_bare_data:
        return _noting_idle(sigmf.read_pair(request), request)
    request = replace(request, head=first_bytes(request.path))
    for recognises, read in _CONTAINERS:
        if recognises(request):
            return _noting_idle(read(request), request)
    for magic, kind in _UNREAD.items():
        if request.head.startswith(magic):
            raise InputError(f"This is {kind}, which lowcrest does not read. Save it as SigMF, WAV or MAT (-v7).")
    if request.path.suffix.lower() == ".iqw" and sample_type(request.datatype or "cf32") == sample_type("cf32"):
        return _noting_idle(raw.read_iqw(request), request)
    datatype, start = request.datatype or raw.suffix_datatype(request.path), decode(request.head)
    is_text = "".join(start.split()).isprintable()
    is_table = is_text and "\n" in start and _NUMBERS.search(start) and re.search(r"\d", start)
    suffix = CONTAINER_SUFFIX.search(request.path.name)
    if suffix and not (is_text or datatype):
        raise InputError(
            f"This does not start like any {suffix[0]} file that lowcrest reads, so it is damaged or of another kind. "
            "Copy it again, or save it as SigMF, WAV or MAT (-v7)."
        )
    if is_table or not datatype:
        return text.read_text(request).noting(idle_note("the file is text", datatype=request.datatype))
    recording = _noting_idle(raw.read_raw(request, datatype), request)
    if is_bare_data and (meta := sigmf.pair_paths(request.path)[0]).exists():
        return recording.noting(f"With --datatype, this is read as raw samples. To use its metadata, name {meta.name}.")
    if suffix or (is_text and len(start) > 64 and re.search("[A-Za-z]{4}", start) and "\n" in start):
        sign = f"is named {suffix[0]}" if suffix else "starts with text"
        return recording.noting(f"The file {sign}, but is read as raw samples. Any header in it spoils the figures.")
    return recording


def _noting_idle(recording: Recording, request: Request) -> Recording:
    """Note the options that had no effect. Every binary format heeds --columns, and MAT files --variable too."""
    heeded = ("columns", "variable") if recording.format.startswith("MAT") else ("columns",)
    idle = {name: value for name, value in request.table.items() if name not in heeded}
    overruled = None if recording.format.startswith(("raw", "SigMF")) else request.datatype
    return recording.noting(
        idle_note(f"the file is {recording.format}", **idle),
        idle_note(f"the file says that it is {recording.format}", datatype=overruled),
    )


def _selected(recording: Recording, segment: int | None, start: int | str | None, count: int | str | None) -> Recording:
    """The stretch that the user asks for.

    `start` counts from the beginning of the file, as the places in every report do, whatever the segment.
    """
    segments = recording.segments or (Segment(0, recording.size, recording.sample_rate),)
    first, stop, rate = 0, recording.size, recording.sample_rate
    if segment is not None:
        first, stop, rate, _ = segments[whole_number("The segment", segment, least=0, most=len(segments) - 1)]
    if start is not None:
        first = whole_number("start", _sample_count(start, rate), least=first, most=stop - 1)
    if count is not None:
        if first + (wanted := whole_number("count", _sample_count(count, rate))) > stop:
            raise InputError(f"count is {wanted:,} samples, but only {stop - first:,} are left from sample {first:,}.")
        stop = first + wanted
    part = recording.cut(first, stop)
    if len({segment[2:] for segment in part.segments}) > 1:
        listed = "; ".join(_described(number, segment) for number, segment in enumerate(segments[:8]))
        raise UnsettledError(
            f"The file has {len(segments):,} parts that differ in frequency or rate, and cannot be read as one signal: "
            f"{listed}. Choose one, as in {option('segment', 0)}, or a stretch within one with --start and --count."
        )
    if not part.segments:
        return part
    return replace(part, sample_rate=part.segments[0].sample_rate, frequency=part.segments[0].frequency)


def _sample_count(value: int | str, sample_rate: float) -> float:
    """A number of samples, or a time with its unit."""
    if not isinstance(value, str):
        return value
    if number := re.fullmatch(r"(-?[\d_]{1,18}(?:\.\d+)?(?:[eE]\+?\d\d?)?) ?([kMG]?)", tidy(value).strip("_")):
        return round(float(number[1].replace("_", "")) * _MULTIPLES[number[2]], 3)
    if not tidy(value).endswith("s"):
        raise InputError(f"{value!r} is neither a number of samples, such as 4096, nor a time, such as 2ms.")
    if not sample_rate:
        raise UnsettledError(f"A time needs the sample rate. Give it, as in {option('sample_rate', '20MHz')}.")
    return round(min(seconds(value) * sample_rate, 1e18))


def _described(number: int, segment: Segment) -> str:
    tuning = (segment.sample_rate, "S/s") if segment.frequency is None else (segment.frequency, "Hz")
    return f"{number} is at {with_prefix(*tuning)}, {segment.stop - segment.start} samples from {segment.start}"
