"""Pipes and FIFOs, at either end of a stream."""

import errno
import io
import os
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TextIO

from lowcrest._base.errors import InputError
from lowcrest._files.coding import Coding, Rows
from lowcrest._files.recordings.raw import suffix_datatype
from lowcrest._jobs.flatten.intake import Intake

STANDARD = "-"

_HELD_SECONDS, _MOST_HELD = 0.008, 2**20
"""What a pipe should hold, on the air and in bytes. A fast stream fills Linux's usual 64 KiB several times a block."""

_POLL_SECONDS = 0.001


def is_pipe(name: str) -> bool:
    """Whether `name` is standard input or output, a FIFO or a device: something that has no size and no position."""
    path = Path(name)
    return name == STANDARD or (path.exists() and not (path.is_file() or path.is_dir()))


def is_standard_output(name: str) -> bool:
    """Whether samples that are written to `name` would mix with what is printed."""
    with suppress(OSError, ValueError):
        return name == STANDARD or os.path.samestat(Path(name).stat(), os.fstat(sys.stdout.fileno()))
    return False


def piped_intake(name: str, datatype: str | None, rate: float) -> Intake:
    """A FIFO is opened by the first read, so that the programs at the two ends may open theirs in any order."""
    if not (datatype := datatype or suffix_datatype(Path(name))):
        raise InputError("A pipe does not tell the type of its samples. Give it, as in --datatype ci16_le or cf32_le.")
    coding = Coding.named(datatype)
    pipe = _widened(_standard(sys.stdin, "rb"), coding, rate) if name == STANDARD else None

    def read_into(buffer: memoryview) -> int:
        nonlocal pipe
        pipe = pipe or _widened(io.FileIO(name, "rb"), coding, rate)
        if not (count := _when_ready(pipe.readinto, buffer)):
            pipe.close()
        return count

    return Intake.of_pipe(read_into, coding)


def write_pipe(name: str, send: Callable[[Callable[[Rows], None]], None], coding: Coding, rate: float) -> bool:
    """Call `send` with a function that writes a piece. False if the reader went away first."""

    def write(rows: Rows) -> None:
        unwritten = rows.reshape(-1).view("u1").data
        while unwritten:
            unwritten = unwritten[_when_ready(pipe.write, unwritten) :]

    try:
        with _standard(sys.stdout, "wb") if name == STANDARD else io.FileIO(name, "wb") as pipe:
            _widened(pipe, coding, rate)
            send(write)
    except OSError as error:
        if error.errno not in (errno.EPIPE, errno.EINVAL):  # The second is how Windows tells of a closed pipe.
            raise
        return False
    return True


def _when_ready(transfer: Callable[[memoryview], int | None], buffer: memoryview) -> int:
    """Wait for a pipe that another program has made non-blocking. Windows cannot `select` on one."""
    while (count := transfer(buffer)) is None:
        time.sleep(_POLL_SECONDS)
    return count


def _widened(pipe: io.FileIO, coding: Coding, rate: float) -> io.FileIO:
    """The pipe, with room for samples that come at `rate`, if it is one whose size can be set."""
    if sys.platform == "linux":
        import fcntl

        size = int(min(_HELD_SECONDS * rate * coding.width * coding.dtype.itemsize, _MOST_HELD))
        with suppress(OSError):
            if size > fcntl.fcntl(pipe, fcntl.F_GETPIPE_SZ):
                fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, size)
    return pipe


def _standard(stream: TextIO, mode: str) -> io.FileIO:
    """With no buffer, which would hold samples back, and whose lock a waiting reader would keep at exit."""
    if stream.isatty():
        raise InputError("- stands for a pipe of samples, not for the terminal. Connect a program, or name a file.")
    return io.FileIO(stream.fileno(), mode, closefd=False)
