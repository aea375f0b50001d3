"""The one way in for cells, filter taps and samples. A file's contents decide its format, not its name."""

import warnings
from typing import Unpack

import numpy as np

from lowcrest._base.sizes import MAX_PULSE_SAMPLES, require_size
from lowcrest._base.types import ArrayLike, ComplexArray
from lowcrest._files.recordings.recording import Signal
from lowcrest._files.recordings.registry import open_recording
from lowcrest._files.source import FilePath, about
from lowcrest._files.tables.carriers import CarrierPlan
from lowcrest._files.tables.cells import reading_notes, table_cells
from lowcrest._files.tables.load import TableOptions, load_table


def read_cells(
    path: FilePath,
    *,
    reserved: ArrayLike = (),
    carriers: int | None = None,
    transpose: bool | None = None,
    blank: str | None = None,
    fft_order: bool = False,
    **options: Unpack[TableOptions],
) -> ComplexArray:
    """Read a table of cells.

    It is CSV, TSV, text, .npy or .mat, with a row for each symbol and a column for each carrier. A file that could be
    read in two ways raises an `InputError` that names the option that settles it.

    Args:
        reserved: Indices of the carriers whose entries may be blank. They come back as NaN, which `Problem` ignores.
        carriers: How many carriers to expect.
        transpose: Whether the table has a row for each carrier instead.
        blank: What other blank or NaN entries mean: "zero", or "reserved", which leaves them NaN.
        fft_order: Whether the table's carriers start at the centre, as an FFT's do. They come back ascending.
        columns: How a table of real numbers makes values: "real", "pairs" (re im re im) or "halves" (re re im im).
        variable: Which variable of a .mat file to read.
        decimal: The decimal mark of a text table, "point" or "comma".
        skip_rows, skip_columns: How many lines lie above the numbers of a text table, and columns left of them.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = pathlib.Path(folder, "cells.csv").write_text("My pulse\\n;1,5+0,5i;-i")
    ...     lc.read_cells(f"{folder}/cells.csv", reserved=[0])[:, 1:].tolist()
    [[(1.5+0.5j), -1j]]
    """
    listed = np.asarray(reserved)
    if listed.dtype == bool:
        listed = np.flatnonzero(np.atleast_2d(listed).any(0))
    plan = CarrierPlan(count=carriers, reserved=listed.ravel().tolist(), fft_order=fft_order)
    with about(path):
        table = load_table(path, "symbols", **options)
        cells = table_cells(table, plan, transpose=transpose, blank=blank)
    for note in reading_notes(table, cells, plan):
        warnings.warn(f"{path}: {note}", stacklevel=2)
    return cells


def read_taps(path: FilePath, **options: Unpack[TableOptions]) -> ComplexArray:
    """Read a filter's taps. They are one row or column of any table that `read_cells` reads, with the same options.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = pathlib.Path(folder, "taps.txt").write_text("0.25 0.5 0.25")
    ...     lc.read_taps(f"{folder}/taps.txt").real
    array([0.25, 0.5 , 0.25])
    """
    with about(path):
        table = load_table(path, "taps", **options)
        taps = table.vector("taps")
    for note in table.notes:
        warnings.warn(f"{path}: {note}", stacklevel=2)
    return taps


def read_samples(
    path: FilePath,
    *,
    sample_rate: float | str | None = None,
    datatype: str | None = None,
    channel: int | None = None,
    segment: int | None = None,
    start: int | str | None = None,
    count: int | str | None = None,
    frequency: float | str | None = None,
    **options: Unpack[TableOptions],
) -> Signal:
    """Read samples from a file. It is SigMF, WAV, .iq.tar, .wv, raw I/Q, or any table that `read_cells` reads.

    Args:
        sample_rate: In hertz, or as text such as "20 MHz". Needed unless the file holds one, which it overrules.
        datatype: The type of raw I/Q as SigMF names it: "cf32_le", "ci16_be", "cu8" and so on. It overrules a
            SigMF recording's label.
        channel: Which to read, from 0, if the file has several.
        segment: Which to read, from 0, if the file has parts at different frequencies or rates.
        start, count: The first sample to read, and how many. Either may be a time, such as "2 ms".
        frequency: The carrier of a real signal, such as `export` writes with `real`. It is removed, leaving I and Q.

    Returns:
        An object with `samples`, `sample_rate`, `description`, `is_real`, `notes` on how the file was read, and
        `result`: the `Result` in one of lowcrest's own recordings of a single pulse, and otherwise None.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     np.array([64, 0, 0, 32], np.int8).tofile(f"{folder}/capture.iq")
    ...     signal = lc.read_samples(f"{folder}/capture.iq", datatype="ci8", sample_rate="2 MHz")
    >>> signal.samples.tolist(), signal.sample_rate
    ([(0.5+0j), 0.25j], 2000000.0)
    """
    with open_recording(
        path,
        sample_rate=sample_rate,
        datatype=datatype,
        channel=channel,
        segment=segment,
        start=start,
        count=count,
        frequency=frequency,
        **options,
    ) as recording:
        with about(path):
            require_size("The samples", recording.size, MAX_PULSE_SAMPLES, "Read a part, with start and count.")
        design = recording.design
        return Signal(
            samples=recording.read(),
            sample_rate=recording.sample_rate,
            description=recording.description,
            result=design if design and design.waveform.symbols.ndim == 2 else None,
            is_real=recording.is_real,
            notes=recording.notes,
        )
