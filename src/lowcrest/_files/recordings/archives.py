"""The members of tar and zip archives. Nothing is unpacked under its own name, and no stated size is believed."""

import bz2
import gzip
import io
import lzma
import tarfile
import tempfile
import zipfile
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from itertools import islice
from pathlib import PurePosixPath
from typing import IO, Any, TypeAlias, cast

from lowcrest._base.errors import InputError
from lowcrest._base.sizes import require_size
from lowcrest._files.recordings.raw import Extent, whole_file
from lowcrest._files.recordings.recording import Request
from lowcrest._files.source import parsing

MAX_UNPACKED_BYTES = 2**30
MAX_MEMBERS = 2**12

Members: TypeAlias = dict[PurePosixPath, Callable[[], Extent]]

_ZIP = b"PK\3\4"
_COMPRESSIONS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b\x08": gzip.open,
    b"\xfd7zXZ\0": lzma.open,
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
}
_LONGEST_HEADER = 2**20
_UNPACK_IT = "Unpack the archive, and name the recording in it."


def is_packed(head: bytes) -> bool:
    """Whether a file that starts so is an archive, or is compressed."""
    return _is_tar(head) or head.startswith((_ZIP, *_COMPRESSIONS))


def members(request: Request) -> Members:
    """The ordinary files in an archive, each as a function that opens it."""
    data = whole_file(request)
    with parsing("archive"):
        for magic, unpack in _COMPRESSIONS.items():
            if request.head.startswith(magic):
                data = _unpacked(partial(unpack, data.file), request.stack)
                if not _is_tar(data.read(0, 512)):
                    raise InputError("This file is compressed, and is no archive of a recording. Unpack it first.")
        listed = _zipped(data, request.stack) if request.head.startswith(_ZIP) else _tarred(data)
    require_size("The files in the archive", len(listed), MAX_MEMBERS, _UNPACK_IT)
    found = {PurePosixPath(name.replace("\\", "/")): member for name, member in listed}
    if len(found) < len(listed):
        raise InputError(f"The archive holds two files of one name. {_UNPACK_IT}")
    # macOS adds a hidden twin, ._name, of each file that it archives.
    return {name: member for name, member in found.items() if not name.name.startswith("._")}


def beside(found: Members, known: PurePosixPath, name: str) -> Extent:
    """The member called `name` in the folder of the member `known`. Any folders in `name` are ignored."""
    wanted = known.parent / PurePosixPath(name.replace("\\", "/")).name
    alike = [member for member in found if str(member).lower() == str(wanted).lower()]  # Windows ignores case.
    wanted = alike[0] if len(alike) == 1 else wanted
    if wanted not in found:
        raise InputError(f"The archive lacks {wanted.name[:80]!r}. Make it again with every file of the recording.")
    return found[wanted]()


def _is_tar(head: bytes) -> bool:
    """The first form of tar, which Rohde & Schwarz's instruments write, has no mark but its header's checksum."""
    try:
        return head[257:262] == b"ustar" or bool(tarfile.TarInfo.frombuf(head[:512], "latin-1", "strict").name)
    except tarfile.HeaderError:
        return False


class _Headers(io.RawIOBase):
    """A file for `tarfile`, which would otherwise read as long a header as the archive claims.

    Zeros follow its end, since some writers leave out the padding of the last member.
    """

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file

    def read(self, size: int = -1) -> bytes:
        if not 0 <= size <= _LONGEST_HEADER:
            raise tarfile.ReadError(f"a header claims {size:,} bytes")
        return self._file.read(size).ljust(size, b"\0")

    def seek(self, offset: int, whence: int = 0) -> int:
        return self._file.seek(offset, whence)

    def tell(self) -> int:
        return self._file.tell()


def _tarred(data: Extent) -> list[tuple[str, Callable[[], Extent]]]:
    data.file.seek(0)
    with tarfile.open(fileobj=cast(IO[bytes], _Headers(data.file)), mode="r:") as tar:
        entries = list(islice(tar, MAX_MEMBERS + 1))
    require_size("The files in the archive", len(entries), MAX_MEMBERS, _UNPACK_IT)
    for entry in entries:
        if entry.issparse():
            raise InputError(f"The archive holds sparse files. {_UNPACK_IT}")
        if entry.isfile() and not 0 <= entry.size <= data.size - entry.offset_data:
            raise InputError(f"The archive ends within {entry.name[:80]!r}, so it is cut short. Copy it again.")
    return [(entry.name, partial(data.part, entry.offset_data, entry.size)) for entry in entries if entry.isfile()]


def _zipped(data: Extent, stack: ExitStack) -> list[tuple[str, Callable[[], Extent]]]:
    archive = stack.enter_context(zipfile.ZipFile(data.file))

    def member(entry: zipfile.ZipInfo) -> Extent:
        # For other methods, zipfile unpacks all that a read of the archive yields, however much that is.
        if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError(f"The archive is compressed by another method than deflate. {_UNPACK_IT}")
        return _unpacked(partial(archive.open, entry), stack)

    return [(entry.filename, partial(member, entry)) for entry in archive.infolist() if not entry.is_dir()]


def _unpacked(opened: Callable[[], IO[bytes]], stack: ExitStack) -> Extent:
    """A stream's bytes in a temporary file that has no name, where they can be read in any order."""
    copy = stack.enter_context(tempfile.SpooledTemporaryFile(2**22))  # noqa: SIM115
    with parsing("archive"), opened() as stream:
        while piece := stream.read(2**20):
            if copy.tell() + len(piece) > MAX_UNPACKED_BYTES:
                raise InputError(f"The archive unpacks to over {MAX_UNPACKED_BYTES:,} bytes, the limit. {_UNPACK_IT}")
            copy.write(piece)
    return Extent(copy, 0, copy.tell())
