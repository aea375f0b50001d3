"""Rohde & Schwarz .iq.tar: an archive of one XML file and one file of samples.

`RsWaveform` does not read it here, since it unpacks into the working folder and takes all data for 32-bit floats.
"""

import re
from dataclasses import replace
from pathlib import PurePosixPath
from typing import Annotated, Literal
from xml.etree import ElementTree

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, FiniteFloat, PositiveInt
from pydantic.alias_generators import to_pascal

from lowcrest._base.errors import InputError
from lowcrest._files.recordings.archives import Members, beside
from lowcrest._files.recordings.raw import Extent, stored_channel, whole_file
from lowcrest._files.recordings.recording import Recording, Request
from lowcrest._files.source import about, decode, existing, legacy_note, parsing
from lowcrest._files.validation import validated

_LONGEST_XML = 2**24
_ROOT = "RS_IQ_TAR_FileFormat"


class _Header(BaseModel):
    model_config = ConfigDict(alias_generator=to_pascal)

    samples: PositiveInt
    clock: Annotated[FiniteFloat, Field(gt=0)]
    format: Literal["complex", "real", "polar"]
    data_type: Literal["int8", "int16", "int32", "int64", "float32", "float64"]
    data_filename: str
    scaling_factor: Annotated[FiniteFloat, Field(gt=0)] = 1
    number_of_channels: PositiveInt = 1
    comment: str = ""
    center_frequency: FiniteFloat | None = None


def header_name(found: Members) -> PurePosixPath | None:
    """The XML file that makes an archive an .iq.tar, if it has one."""
    names = [name for name in found if name.suffix.lower() == ".xml"][:8]
    headers = [name for name in names if _ROOT in decode(found[name]().read(0, 4096))]
    if headers[1:]:
        raise InputError("The archive holds several iq.tar headers. Save each recording by itself.")
    return headers[0] if headers else None


def is_header(head: bytes) -> bool:
    """Whether a file that starts so is the XML of an .iq.tar that was unpacked."""
    return f"<{_ROOT}" in (text := decode(head)) and text.lstrip().startswith("<")


def read_unpacked(request: Request) -> Recording:
    """The samples in the file that such a header names, beside it."""
    header, note = _header(whole_file(request))
    path = request.path.parent / PurePosixPath(header.data_filename.replace("\\", "/")).name
    with about(path.name):
        data = whole_file(replace(request, path=existing(path)))
    return replace(_recording(request, header, data), files=(request.path, path)).noting(note)


def read_iqtar(request: Request, found: Members, name: PurePosixPath) -> Recording:
    """One channel, in volts."""
    header, note = _header(found[name]())
    # The format allows one file of samples, so it is known even if it was renamed.
    others = [member for member in found if member.suffix.lower() not in (".xml", ".xslt", ".xsl", ".xsd")]
    data = found[others[0]]() if len(others) == 1 else beside(found, name, header.data_filename)
    return _recording(request, header, data).noting(note)


def _recording(request: Request, header: _Header, data: Extent) -> Recording:
    channels, dtype = header.number_of_channels, np.dtype(header.data_type)
    datatype = f"{'r' if header.format == 'real' else 'c'}{dtype.kind}{8 * dtype.itemsize}_le"
    stride = channels * dtype.itemsize * (1 if header.format == "real" else 2)
    held = data.size // stride
    # Twice as many or more would be the mark of a wrong type, and not of padding.
    if not header.samples <= held < 2 * header.samples:
        raise InputError(
            f"The header says {header.samples:,} samples, but the data holds {held:,} of type {header.data_type}"
            f"{f' in {channels:,} channels' if channels > 1 else ''}. The file is cut short or damaged: copy it again."
        )
    data = data.part(0, header.samples * stride)
    if channels > 1 and ".1ch." in header.data_filename:
        # RsWaveform names its data so, and writes one channel after another where the format interleaves them.
        data = data.part(request.channel_among(channels) * data.size // channels, data.size // channels)
        request, channels = replace(request, channel=None), 1
    recording = stored_channel(request, data, datatype, channels)
    if held > header.samples:
        note = f"The data holds {held:,} samples. The first {header.samples:,} are read, as the header says."
        recording = recording.noting(note)
    if header.format == "polar" and dtype.kind != "f":
        raise InputError("Polar samples must be floats, so the header is damaged. Save the file again.")
    return replace(
        recording.from_polar() if header.format == "polar" else recording,
        format=f"iq.tar, {header.format} {header.data_type}",
        scale=header.scaling_factor,
        sample_rate=header.clock,
        frequency=header.center_frequency,
        description=header.comment,
    )


def _header(xml: Extent) -> tuple[_Header, str]:
    text = decode(content := xml.read(0, _LONGEST_XML))
    if "<!DOCTYPE" in text:  # Its entities could expand without bound.
        raise InputError("The XML header declares a document type, which no iq.tar does. Save the file again.")
    with parsing("iq.tar header"):
        # Many programs print their XML, and leave an & in a comment or a name as it is.
        root = ElementTree.fromstring(re.sub(r"&(?!#?\w+;)", "&amp;", text.strip().rstrip("\0")))
    elements = [*root.iterfind(".//{*}CenterFrequency"), *root]
    fields = {element.tag.rpartition("}")[2]: (element.text or "").strip() for element in elements}
    fields |= {key: fields.get(key, "").lower() for key in ("Format", "DataType")}
    if not re.fullmatch(r"[\d.eE+-]+", fields.get("CenterFrequency", "")):  # Not the format's, so it may hold anything.
        fields["CenterFrequency"] = ""
    return validated(_Header, {key: value for key, value in fields.items() if value}), legacy_note(content)
