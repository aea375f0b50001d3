"""Any SigMF recording: a pair of files, an archive or a collection.

The `sigmf` package writes and validates our recordings. It does not read them here, since it unpacks archives of any
size and rounds 32-bit integers and doubles to single precision.
"""

import hashlib
import json
import re
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from itertools import groupby
from pathlib import Path, PurePosixPath
from typing import Any

from pydantic import BaseModel, ConfigDict, Field, FiniteFloat, NonNegativeInt, PositiveInt

from lowcrest._base.errors import InputError
from lowcrest._base.sizes import MAX_PULSE_SAMPLES, require_size
from lowcrest._files.coding import sample_type
from lowcrest._files.recordings.archives import Members, beside, members
from lowcrest._files.recordings.arrays import interleaving
from lowcrest._files.recordings.raw import Extent, rival_type, spliced, stored_channel, whole_file
from lowcrest._files.recordings.recording import Recording, Request, Segment, Span
from lowcrest._files.source import (
    UnsettledError,
    about,
    adding,
    decode,
    existing,
    first_bytes,
    legacy_note,
    option,
    parsing,
)
from lowcrest._files.validation import validated
from lowcrest._results.result import Result

MAX_META_BYTES = 32 * MAX_PULSE_SAMPLES
MAX_HASHED_BYTES = 2**29
"""SHA-512 takes longer than all the rest of an analysis, so a longer recording's checksum is left unchecked."""

_PAIR = re.compile(r"\.sigmf-(meta|data)$", re.IGNORECASE)
_ARCHIVE = re.compile(r"\.sigmf(\.gz|\.xz|\.zip)?$", re.IGNORECASE)


class _Core(BaseModel):
    model_config = ConfigDict(alias_generator=lambda name: f"core:{name}", extra="allow")


class _Global(_Core):
    """The fields of the global object that decide how to read the samples. Others are in `model_extra`."""

    datatype: str
    sample_rate: float | None = None
    description: str | None = None
    sha512: str | None = None
    num_channels: PositiveInt = 1
    dataset: str | None = None
    metadata_only: bool = False
    trailing_bytes: NonNegativeInt = 0
    offset: NonNegativeInt = 0


class _Capture(_Core):
    sample_start: NonNegativeInt = 0
    header_bytes: NonNegativeInt = 0
    frequency: FiniteFloat | None = None


class _Annotation(_Core):
    """A marked stretch. Scripts compute its ends from times, and do not always round them."""

    sample_start: FiniteFloat = 0
    sample_count: FiniteFloat | None = None


class _Metadata(BaseModel):
    info: _Global = Field(alias="global")
    captures: list[_Capture] = []
    annotations: list[_Annotation] = []


class _Member(BaseModel):
    name: str


class _MemberList(_Core):
    streams: list[_Member | tuple[str, str]] = Field(min_length=1)


class _Collection(BaseModel):
    collection: _MemberList


def pair_paths(path: Path) -> tuple[Path, Path]:
    """The metadata and data files of the recording called `path`, with or without either suffix."""
    stem = _PAIR.sub("", str(path))
    return Path(f"{stem}.sigmf-meta"), Path(f"{stem}.sigmf-data")


def is_archive(path: Path) -> bool:
    """Whether `path` is named like a SigMF archive."""
    return bool(_ARCHIVE.search(path.name))


def is_pair(path: Path) -> bool:
    """Whether `path` names a SigMF pair. The two files find each other by name, so the name decides."""
    return bool(_PAIR.search(path.name)) or (not path.is_file() and pair_paths(path)[0].is_file())


def is_metadata(head: bytes) -> bool:
    """Whether a file that starts so is SigMF's JSON, of a recording or a collection."""
    return bool(re.match(r'\s*\{\s*"(global|captures|annotations|collection)"\s*:', decode(head)))


def read_metadata(request: Request) -> Recording:
    """A recording whose metadata has another suffix, or one recording of a collection."""
    document, _ = _document(whole_file(request))
    if "collection" not in document:
        return read_pair(request, request.path)
    streams = validated(_Collection, document).collection.streams
    names = [PurePosixPath(stream.name if isinstance(stream, _Member) else stream[0]).name for stream in streams]
    meta = pair_paths(request.path.parent / names[_one_of_several(names, "collection", request)])[0]
    recording = read_pair(replace(request, channel=None) if names[1:] else request, meta)
    return replace(recording, files=(request.path, *recording.files))


def read_design(path: Path) -> Result | None:
    """The design in a pair or an archive, if it holds one, with the cells of all its frames."""
    with ExitStack() as stack:
        request = Request(path=path, head=first_bytes(path) if is_archive(path) else b"", stack=stack, all_cells=True)
        return (read_archived(request, members(request)) if request.head else read_pair(request)).design


def _with_design(info: _Global, recording: Recording, request: Request) -> Recording:
    fields = {key: value for key, value in (info.model_extra or {}).items() if key.startswith("lowcrest:")}
    if request.datatype or not fields:
        return recording
    # Stored designs bring the solvers with them, which a capture has no use for.
    from lowcrest._files.designs.stored import with_design

    return with_design(recording, fields, info.datatype, all_cells=request.all_cells)


def read_pair(request: Request, named: Path | None = None) -> Recording:
    """The recording whose metadata is `named`; by default that of which `request` names either file, or their stem."""
    meta, files = named or pair_paths(request.path)[0], []

    def opened(path: Path) -> Extent:
        files.append(path)
        with about("" if path == request.path else path.name):
            return whole_file(replace(request, path=existing(path)))

    stem = meta if _PAIR.search(meta.name) else meta.with_suffix("")
    default = pair_paths(stem)[1].name
    recording = _recording(request, opened(meta), lambda name: opened(meta.parent / (name or default)))
    return replace(recording, files=tuple(files))


def read_archived(request: Request, found: Members) -> Recording:
    """The recording among the members of an archive."""
    metas = sorted(name for name in found if name.suffix.lower() == ".sigmf-meta")
    if not metas:
        raise InputError("The archive holds no SigMF or iq.tar recording. Unpack it, and name the file of samples.")
    meta = metas[_one_of_several([name.stem for name in metas], "archive", request)]
    request = replace(request, channel=None) if metas[1:] else request
    return _recording(request, found[meta](), lambda name: beside(found, meta, name or f"{meta.stem}.sigmf-data"))


def _one_of_several(names: list[str], holder: str, request: Request) -> int:
    if len(names) > 1 and request.channel is None:
        listed = ", ".join(f"{number} ({name[:40]})" for number, name in enumerate(names[:8]))
        raise UnsettledError(
            f"The {holder} holds {len(names)} recordings: {listed}. Choose one, as in {option('channel', 0)}."
        )
    return request.channel_among(len(names)) if names[1:] else 0


def _document(meta: Extent) -> tuple[Any, str]:
    require_size("The bytes of metadata", meta.size, MAX_META_BYTES, "Use a shorter recording.")
    content = meta.read()
    with adding(note := legacy_note(content)), parsing("SigMF metadata"):
        return json.loads(decode(content)), note


def _recording(request: Request, meta: Extent, dataset: Callable[[str], Extent]) -> Recording:
    document, encoding_note = _document(meta)
    metadata = validated(_Metadata, document)
    info, captures = metadata.info, sorted(metadata.captures, key=lambda capture: capture.sample_start)
    if info.metadata_only and not info.dataset:
        raise InputError("This is metadata only (core:metadata_only), without samples. Get the recording's data file.")
    whole = dataset(PurePosixPath(info.dataset.replace("\\", "/")).name if info.dataset else "")
    starts = [max(capture.sample_start - info.offset, 0) for capture in captures]
    data = _samples(whole, info, starts, captures)
    datatype, channels = request.datatype or info.datatype, info.num_channels
    if channels % 2 == 0 and info.datatype.startswith("r") and sample_type(datatype)[1] == 2:
        channels //= 2  # Real channels that are said to be complex are I and Q, two by two.
    # A WAV file's left and right become two real channels under SigMF's own converter.
    recording = stored_channel(request, data, datatype, channels, is_stereo=not request.datatype)
    is_stated = request.datatype or request.table.get("columns") or request.channel is not None
    if channels == 2 and datatype.startswith("r") and not (is_stated or recording.notes):
        recording = recording.noting(
            f"The two real channels are read as I and Q. If they are two signals, say {option('channel', 0)}."
        )
    marked = [
        Span(start := round(mark.sample_start) - info.offset, start + round(mark.sample_count))
        for mark in metadata.annotations
        if mark.sample_count and mark.sample_count >= 1
    ]
    inside = [span for span in marked if span.start >= 0 and span.stop <= recording.size]
    segments = _segments(starts, captures, recording.size, info.sample_rate or 0)
    is_plain = info.num_channels == 1 and not (request.datatype or request.table.get("columns"))
    if is_plain and recording.is_real and interleaving(recording) == "likely":
        raise UnsettledError(
            f"The recording is labelled real ({datatype}), but its samples look like I and Q in turn. Say "
            f"{option('datatype', 'c' + datatype[1:])} if they are, or {option('datatype', datatype)} if not."
        )
    notes = [_check_hash(whole, info.sha512), encoding_note]
    end, cause = f"the data's {recording.size:,}", "The data file may be cut short, or its datatype another."
    # The specification has captures beyond the data ignored. Recorders leave one at the very end as they stop.
    if max(starts, default=0) > recording.size:
        notes.append(f"A capture starts at sample {max(starts):,}, past {end}, and is ignored. {cause}")
    if is_plain:
        notes.append(rival_type(data, datatype))
    if outside := len(marked) - len(inside):
        notes.append(f"Annotations that reach past {end} samples are ignored: {outside} of {len(marked)}. {cause}")
    recording = replace(
        recording,
        format=f"SigMF, {recording.format}",
        sample_rate=info.sample_rate or 0,
        frequency=segments[0].frequency if segments else None,
        description=info.description or "",
        annotations=tuple(inside),
        sigmf=document,
        segments=segments if segments[1:] else (),
    )
    return _with_design(info, recording.noting(*notes), request)


def _samples(whole: Extent, info: _Global, starts: list[int], captures: list[_Capture]) -> Extent:
    """The data file without the bytes that trail it, and without the header that each capture may have."""
    runs, position, sample, end = [], 0, 0, whole.size - info.trailing_bytes
    for number, (start, capture) in enumerate(zip(starts, captures, strict=True)):
        if number and capture.header_bytes:
            dtype, parts = sample_type(info.datatype)
            size = min((start - sample) * info.num_channels * parts * dtype.itemsize, max(end - position, 0))
            runs.append(whole.part(position, size))
            position, sample = position + size, start
        position += capture.header_bytes
    return spliced([*runs, whole.part(position, max(end - position, 0))])


def _segments(starts: list[int], captures: list[_Capture], size: int, rate: float) -> tuple[Segment, ...]:
    """A segment for each run of captures at one frequency. A capture that names none keeps the one before."""
    tuned = [(start, c.frequency) for start, c in zip(starts, captures, strict=True) if c.frequency is not None]
    runs = [next(run) for _, run in groupby(tuned, key=lambda capture: capture[1])]
    edges = [0, *(min(start, size) for start, _ in runs[1:]), size]
    found = (Segment(edges[n], edges[n + 1], rate, frequency) for n, (_, frequency) in enumerate(runs))
    return tuple(segment for segment in found if segment.start < segment.stop)


def _check_hash(data: Extent, stated: str | None) -> str:
    """Refuse data that has changed. The note says if it could not be checked."""
    if not stated:
        return ""
    if data.size > MAX_HASHED_BYTES:
        return "The recording is too long to have its checksum checked here. Compare sha512sum with core:sha512."
    digest = hashlib.sha512()
    for piece in data.pieces():
        digest.update(piece)
    if stated.lower() != digest.hexdigest():
        raise InputError(
            "The data does not match its checksum, core:sha512: it is cut short or changed. Copy it again."
        )
    return ""
