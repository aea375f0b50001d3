"""The containers. Each writer takes the codes block by block, as arrays of (samples, channels).

Equal exports are equal files, so no writer records the date.
"""

import tarfile
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from lowcrest._base.errors import InputError
from lowcrest._files.coding import Coding, Rows

_MAT_HEADER = b"MATLAB 5.0 MAT-file, written by lowcrest".ljust(116)
_LONGEST_COMMENT = 4000
_WV_DATA_OFFSET = 0x4000
_WV_FULL_SCALE = 32767
_WAV_SUBTYPES = {"i1": "PCM_U8", "i2": "PCM_16", "i3": "PCM_24", "i4": "PCM_32", "f4": "FLOAT", "f8": "DOUBLE"}
_LARGEST_RIFF = 2**32 - 2**12


@dataclass(kw_only=True)
class Header:
    """What a container may say of its samples. `variables` go into a MAT file beside them.

    With a step of 256 between codes, a WAV file leaves out their lowest byte.
    """

    size: int
    coding: Coding
    sample_rate: float
    frequency: float | None
    description: str
    variables: Mapping[str, Any]

    def __post_init__(self) -> None:
        self.bytes = self.size * self.coding.width * self.coding.dtype.itemsize
        printable = "".join(char if char.isprintable() else " " for char in self.description)
        self.comment = " ".join(printable.split())[:_LONGEST_COMMENT]  # One line, which any header can hold.


def wav_rate(rate: float, coding: Coding) -> int:
    """The rate as a WAV file holds it. Its header has 32 bits for the bytes in a second, too."""
    highest = min(2**31 - 1, (2**32 - 1) // (coding.width * _wav_bytes(coding)))
    if not 1 <= round(rate) <= highest:
        raise InputError(
            f"Such a WAV file holds rates from 1 to {highest:,} Hz, not {rate:,.12g} Hz. Choose another target."
        )
    return round(rate)


def _wav_bytes(coding: Coding) -> int:
    return coding.dtype.itemsize - (coding.step == 256)


def _raw(path: Path, blocks: Iterable[Rows], header: Header) -> None:
    with path.open("wb") as file:
        file.writelines(codes.data for codes in blocks)


def _array_type(header: Header) -> tuple[np.dtype[Any], int]:
    """The type of an array of the samples, and its columns. NumPy has no complex integers."""
    dtype = header.coding.dtype
    if header.coding.width == 2 and dtype.kind == "f":
        return np.result_type(dtype, np.complex64), 1
    return dtype, header.coding.width


def _npy(path: Path, blocks: Iterable[Rows], header: Header) -> None:
    dtype, width = _array_type(header)
    fields = {"descr": dtype.str, "fortran_order": False, "shape": (header.size, 2) if width == 2 else (header.size,)}
    with path.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, fields)
        file.writelines(codes.data for codes in blocks)


def _csv(path: Path, blocks: Iterable[Rows], header: Header) -> None:
    with path.open("wb") as file:
        file.write(b"real,imag\n" if header.coding.width == 2 else b"real\n")
        for codes in blocks:
            np.savetxt(file, codes, fmt="%.17g", delimiter=",")


def _mat(path: Path, blocks: Iterable[Rows], header: Header) -> None:
    from scipy.io import savemat

    codes = np.concatenate(list(blocks))
    with path.open("wb") as file:
        samples = codes.view(_array_type(header)[0])
        savemat(file, {"samples": samples, "sample_rate": header.sample_rate, **header.variables})
        file.seek(0)
        file.write(_MAT_HEADER)


def _wav(path: Path, blocks: Iterable[Rows], header: Header) -> None:
    import soundfile

    subtype = _WAV_SUBTYPES[f"{header.coding.dtype.kind}{_wav_bytes(header.coding)}"]
    kind = "WAV" if header.bytes < _LARGEST_RIFF else "RF64"
    rate = wav_rate(header.sample_rate, header.coding)
    try:
        with soundfile.SoundFile(path, "w", rate, header.coding.width, subtype, format=kind) as wav:
            for codes in blocks:
                wav.write(codes.astype(np.int16) << 8 if codes.itemsize == 1 else codes)
    except (soundfile.SoundFileError, AssertionError) as error:  # It asserts that all was written.
        raise OSError(str(error) or "the disk is full") from error
    with path.open("r+b") as file:
        start = file.read(256).partition(b"data")[0]
        if b"PEAK" in start:  # A float file's chunk of peaks has a time stamp.
            file.seek(start.index(b"PEAK") + 12)
            file.write(bytes(4))


def _wv(path: Path, blocks: Iterable[Rows], header: Header) -> None:
    checksum, energy, peak = 0xA50F74FF, 0.0, 0.0
    with path.open("wb") as file:
        file.seek(_WV_DATA_OFFSET)
        file.write(b"{WAVEFORM-%d:#" % (header.bytes + 1))
        for codes in blocks:
            file.write(codes.data)
            checksum ^= int(np.bitwise_xor.reduce(codes.view("<u4").ravel()))
            power = np.einsum("ij,ij->i", codes, codes, dtype=np.float64)
            energy, peak = energy + power.sum(), max(peak, power.max())
        file.write(b"}")

        rms_db, peak_db = (max(0, 10 * np.log10(_WV_FULL_SCALE**2 / level)) for level in (energy / header.size, peak))
        # The format has no escapes, and a brace would end the tag or start another.
        comment = header.comment.translate(str.maketrans("{}", "()")).encode("ascii", "backslashreplace")
        tags = f"{{TYPE: SMU-WV,{checksum}}}".encode()
        if comment:
            tags += b"{COMMENT:" + comment[:_LONGEST_COMMENT] + b"}"
        tags += f"{{CLOCK:{header.sample_rate:.15g}}}{{SAMPLES:{header.size}}}".encode()
        tags += f"{{LEVEL OFFS:{rms_db:.6f},{peak_db:.6f}}}".encode()
        padding = _WV_DATA_OFFSET - len(tags) - len("{EMPTYTAG-00000:#}")
        file.seek(0)
        file.write(b"%s{EMPTYTAG-%d:#%s}" % (tags, padding + 1, b" " * padding))


def _iq_tar(path: Path, blocks: Iterable[Rows], header: Header) -> None:
    data_name = "lowcrest.complex.1ch.float32"
    root = ElementTree.Element("RS_IQ_TAR_FileFormat", fileFormatVersion="1")

    def add(parent: ElementTree.Element, tag: str, value: object = "", **attributes: str) -> ElementTree.Element:
        element = ElementTree.SubElement(parent, tag, attributes)
        element.text = str(value)
        return element

    add(root, "Name", "lowcrest")
    add(root, "Comment", header.comment)
    add(root, "DateTime", "1970-01-01T00:00:00")
    add(root, "Samples", header.size)
    add(root, "Clock", f"{header.sample_rate:.15g}", unit="Hz")
    add(root, "Format", "complex")
    add(root, "DataType", "float32")
    add(root, "ScalingFactor", 1, unit="V")
    add(root, "NumberOfChannels", 1)
    add(root, "DataFilename", data_name)
    if header.frequency is not None:
        analyser = add(add(add(root, "UserData"), "RohdeSchwarz"), "SpectrumAnalyzer")
        add(analyser, "CenterFrequency", f"{header.frequency:.15g}", unit="Hz")
    ElementTree.indent(root)
    xml = ElementTree.tostring(root, encoding="UTF-8", xml_declaration=True)

    members = [("lowcrest.xml", len(xml), [xml]), (data_name, header.bytes, (codes.data for codes in blocks))]
    with path.open("wb") as file:
        for name, size, content in members:
            entry = tarfile.TarInfo(name)
            entry.size = size
            file.write(entry.tobuf(tarfile.GNU_FORMAT))
            file.writelines(content)
            file.write(bytes(-size % tarfile.BLOCKSIZE))
        file.write(bytes(2 * tarfile.BLOCKSIZE))


WRITERS: dict[str, Callable[[Path, Iterable[Rows], Header], None]] = {
    "raw": _raw,
    "npy": _npy,
    "csv": _csv,
    "mat": _mat,
    "wav": _wav,
    "wv": _wv,
    "iq.tar": _iq_tar,
}
