"""Pipes and FIFOs, at either end of a stream."""

import io
import os
import sys
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TextIO

from lowcrest._errors import InputError
from lowcrest._files.recordings.raw import suffix_datatype
from lowcrest._flatten.intake import Coding, Intake, Rows

STANDARD = "-"


def is_pipe(name: str) -> bool:
    """Whether `name` is standard input or output, a FIFO or a device: something that has no size and no position."""
    path = Path(name)
    return name == STANDARD or (path.exists() and not (path.is_file() or path.is_dir()))


def is_standard_output(name: str) -> bool:
    """Whether samples that are written to `name` would mix with what is printed."""
    with suppress(OSError, ValueError):
        return name == STANDARD or os.path.samestat(Path(name).stat(), os.fstat(sys.stdout.fileno()))
    return False


def piped_intake(name: str, datatype: str | None) -> Intake:
    """A FIFO is opened by the first read, so that the programs at the two ends may open theirs in any order."""
    if not (datatype := datatype or suffix_datatype(Path(name))):
        raise InputError("A pipe does not tell the type of its samples. Give it, as in --datatype ci16_le or cf32_le.")
    pipe = _standard(sys.stdin, "rb") if name == STANDARD else None

    def read_into(buffer: memoryview) -> int | None:
        nonlocal pipe
        pipe = pipe or io.FileIO(name, "rb")
        if not (count := pipe.readinto(buffer)):
            pipe.close()
        return count

    return Intake.of_pipe(read_into, Coding.named(datatype))


def write_pipe(name: str, pieces: Iterable[Rows]) -> bool:
    """Write each piece as it comes. False if the reader went away first."""
    with ExitStack() as stack:
        try:
            pipe = stack.enter_context(_standard(sys.stdout, "wb") if name == STANDARD else io.FileIO(name, "wb"))
            for rows in pieces:
                unwritten = rows.reshape(-1).view("u1").data
                while unwritten:
                    unwritten = unwritten[pipe.write(unwritten) :]
        except BrokenPipeError:
            return False
    return True


def _standard(stream: TextIO, mode: str) -> io.FileIO:
    """With no buffer, which would hold samples back, and whose lock a waiting reader would keep at exit."""
    if stream.isatty():
        raise InputError("- stands for a pipe of samples, not for the terminal. Connect a program, or name a file.")
    return io.FileIO(stream.fileno(), mode, closefd=False)
