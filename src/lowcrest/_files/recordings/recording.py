"""What every reader returns: samples that stay in their file until they are asked for."""

import threading
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from lowcrest._base.errors import InputError, whole_number
from lowcrest._base.types import ComplexArray
from lowcrest._files.coding import centre_into
from lowcrest._files.source import UnsettledError, about, one_of, option
from lowcrest._files.tables.load import TableOptions
from lowcrest._problem.joins import joined_cells
from lowcrest._problem.problem import transmitter
from lowcrest._results.result import Result

Fetch: TypeAlias = Callable[[int, int], NDArray[Any]]
"""From a first sample and a count to numbers as they are stored, a row for each sample."""

_LARGEST = 1e150


class Span(NamedTuple):
    """The samples from `start` up to, and without, `stop`."""

    start: int
    stop: int


class Segment(NamedTuple):
    """A part of a file that was recorded or made by itself."""

    start: int
    stop: int
    sample_rate: float
    frequency: float | None = None


@dataclass(frozen=True, kw_only=True)
class Request:
    """What a reader is given.

    Attributes:
        head: The file's first bytes; none if `path` is only the stem of a SigMF pair.
        stack: Closes what the reader opens, once the recording is no longer needed.
        all_cells: Read the cells of a long payload's design from its samples, since its metadata keeps only a few.
    """

    path: Path
    stack: ExitStack
    head: bytes = b""
    datatype: str | None = None
    channel: int | None = None
    all_cells: bool = False
    table: TableOptions = field(default_factory=TableOptions)

    def columns(self, *choices: str) -> str | None:
        """Which of `choices` the user gave for --columns, if any."""
        return (said := self.table.get("columns")) and one_of("columns", said, choices)

    def assuming(self, columns: str) -> "Request":
        """The request with a value for --columns, unless the user gave one."""
        return replace(self, table=self.table | TableOptions(columns=self.table.get("columns") or columns))

    def channel_among(self, channels: int) -> int:
        """The one to read, which the user must name if there are several."""
        if self.channel is None and channels > 1:
            raise UnsettledError(
                f"The file holds {channels:,} channels, numbered from 0. Choose one, as in {option('channel', 0)}."
            )
        return whole_number("The channel, counted from 0,", self.channel or 0, least=0, most=channels - 1)


@dataclass(frozen=True, kw_only=True, eq=False)
class Recording:
    """One channel of a file, or a stretch of it.

    Attributes:
        format: The file's kind and sample type, for people to read.
        size: The number of samples.
        fetch: Gives one column for a real signal, and otherwise I and Q. A sample is (stored - `zero`) * `scale`.
        is_array: Whether it is bare numbers, whose real ones may be an envelope with no Q as well as a real signal.
        sample_rate: In hertz; 0 if the file holds none.
        frequency: The centre frequency in hertz, if the file holds it.
        annotations: The stretches that the file marks.
        sigmf: The metadata of a SigMF recording, as its file has it.
        segments: The file's parts at their own frequency or rate, if it has several.
        design: The result that lowcrest recorded in it, if it is uncut. A batch's or a train's pulses lie end to end.
        first_design: The same, or for a payload too long to have its cells stored, that of its first frame or train.
        overlap: The samples that each frame of the design shares with the next.
        notes: What the user should know of how the file was read.
        files: Every file that it is read from.
        offset: The place of its first sample in the file.
        is_cut: Whether the file has samples before it, and after it.
        name: Starts the message of a fault that shows only when samples are read.
    """

    format: str
    size: int
    fetch: Fetch = field(repr=False)
    is_real: bool = False
    is_array: bool = False
    zero: float = 0.0
    scale: float = 1.0
    sample_rate: float = 0.0
    frequency: float | None = None
    description: str = ""
    annotations: tuple[Span, ...] = ()
    sigmf: dict[str, Any] = field(default_factory=dict, repr=False)
    segments: tuple[Segment, ...] = ()
    design: Result | None = None
    first_design: Result | None = None
    overlap: int = 0
    notes: tuple[str, ...] = ()
    files: tuple[Path, ...] = ()
    offset: int = 0
    is_cut: tuple[bool, bool] = (False, False)
    name: str = ""
    _turn: AbstractContextManager[Any] = field(default_factory=threading.Lock, repr=False)

    def stored(self, start: int, count: int) -> NDArray[Any]:
        """What `fetch` gives, all of it. Threads take turns, since a file has one position."""
        with self._turn, about(self.name):
            if not 0 <= start <= start + count <= self.size:
                raise InputError(f"Samples {start:,} to {start + count - 1:,} are wanted, but there are {self.size:,}.")
            rows = self.fetch(self.offset + start, count)
            if len(rows) != count:
                raise InputError("The file ends before its last sample, so it is cut short. Copy it again.")
            return rows

    def read(self, start: int = 0, count: int | None = None) -> ComplexArray:
        """`count` finite samples, or all from `start` on. A real signal has no imaginary part."""
        rows = self.stored(start, self.size - start if count is None else count)
        parts = np.zeros((len(rows), 2))
        centre_into(parts[:, : rows.shape[1]], rows, self.zero)
        with np.errstate(invalid="ignore", over="ignore"):
            parts *= self.scale
        samples: ComplexArray = parts.view(np.complex128)[:, 0]
        if not -_LARGEST < parts.min(initial=0) <= parts.max(initial=0) < _LARGEST:
            first = int(np.argmin((abs(parts) < _LARGEST).all(1)))
            with about(self.name):
                raise InputError(
                    f"samples[{self.offset + start + first}] is {samples[first]}. Check the file's datatype, or "
                    f"replace each NaN, infinity or value beyond {_LARGEST:g}."
                )
        return samples

    def cut(self, start: int, stop: int) -> "Recording":
        """The stretch from `start` up to `stop`, counted from 0 again."""
        if (start, stop) == (0, self.size):
            return self

        def inside(span: Span | Segment) -> dict[str, Any]:
            return {"start": max(span.start, start) - start, "stop": min(span.stop, stop) - start}

        return replace(
            self,
            size=stop - start,
            offset=self.offset + start,
            is_cut=(self.is_cut[0] or start > 0, self.is_cut[1] or stop < self.size),
            annotations=tuple(Span(**inside(a)) for a in self.annotations if a.start < stop and a.stop > start),
            segments=tuple(s._replace(**inside(s)) for s in self.segments if s.start < stop and s.stop > start),
            design=None,
            first_design=None,
            overlap=0,
        ).noting(self.filter_note)

    def from_polar(self) -> "Recording":
        """The recording whose two stored columns are not I and Q, but a magnitude and a phase in radians."""

        def fetch(start: int, count: int) -> NDArray[Any]:
            with np.errstate(invalid="ignore"):
                magnitude, phase = self.fetch(start, count).astype(np.float64).T
                return np.column_stack([magnitude * np.cos(phase), magnitude * np.sin(phase)])

        return self if self.is_real else replace(self, fetch=fetch)

    @property
    def pulse_starts(self) -> range:
        """In a recording that lowcrest wrote, the number of each pulse's first sample."""
        assert self.first_design
        return range(0, self.size - self.overlap, transmitter(self.first_design.problem).size - self.overlap)

    def separate_pulses(self, first: int, stop: int) -> ComplexArray:
        """Its pulses from `first` up to `stop`, as rows. Frames that overlap are made again from their cells."""
        assert self.first_design
        chain, period = transmitter(self.first_design.problem), self.pulse_starts.step
        samples = self.read(first * period, (stop - first) * period + self.overlap)
        if self.overlap:
            return chain.modulate(joined_cells(chain, samples, self.overlap))
        return samples.reshape(-1, chain.size)

    @property
    def filter_note(self) -> str:
        """A warning, for samples that are used without their design, if that has a transmit filter."""
        is_filtered = self.first_design and self.first_design.problem.transmit_filter is not None
        return "These are the samples before the design's transmit filter, which is left out." if is_filtered else ""

    def noting(self, *notes: str) -> "Recording":
        """The recording with those of `notes` that are not empty."""
        return replace(self, notes=(*self.notes, *filter(None, notes)))


@dataclass(frozen=True, kw_only=True, eq=False)
class Signal:
    """Samples from a file.

    Attributes:
        samples: Complex, along one axis. Integers are scaled so that full scale is 1, except in tables and arrays.
        sample_rate: In hertz.
        description: The file's own, or empty.
        result: The design, if the file is lowcrest's recording of one pulse.
        is_real: Whether the file holds a real signal, not I and Q.
        notes: What the user should know of how the file was read.
    """

    samples: ComplexArray = field(repr=False)
    sample_rate: float
    description: str = ""
    result: Result | None = None
    is_real: bool = False
    notes: tuple[str, ...] = ()
