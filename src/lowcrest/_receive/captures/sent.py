"""The pulses that a file gives a receiver to work on."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from lowcrest._base.sizes import require_size
from lowcrest._base.types import ComplexArray
from lowcrest._files.gating.pulses import find_pulses, nth_pulse, with_skirts
from lowcrest._files.recordings.carrier import interpreted
from lowcrest._files.recordings.recording import Recording
from lowcrest._files.recordings.registry import open_recording
from lowcrest._receive.radar.burst import MAX_SAMPLES
from lowcrest._results.result import Result
from lowcrest._signal.analytic import analytic

_MOST_PULSES = 256
"""The most pulses that a receiver is given from one capture."""

_JITTER = 0.05
"""The part of a pulse by which noise may seem to move its ends."""


@dataclass(frozen=True, kw_only=True, eq=False)
class FilePulses:
    """A design, or samples with a row for each pulse; and what their file says of their interval and carrier."""

    source: Result | ComplexArray
    sample_rate: float
    pri: float | None
    frequency: float | None
    files: tuple[Path, ...]
    notes: tuple[str, ...]


def sent_in(
    path: Path, pulse: int | None, *, baseband: bool | None = None, frequency: float | None = None, **reading: Any
) -> FilePulses:
    """The design, if the file is its recording, and else the pulses in it, without the silence between them."""
    with open_recording(path, **reading) as whole:
        recording, pri = interpreted(whole, baseband, frequency), None
        recording = recording if pulse is None else nth_pulse(recording, pulse)
        source: Result | ComplexArray | None = recording.design or recording.first_design
        if source is None:
            source, pri, notes = _captured(recording, "auto" if pulse is None else "off")
        else:
            notes = [] if recording.design else ["The recording holds a long payload. Its first frame is used."]
        return FilePulses(
            source=source,
            sample_rate=recording.sample_rate,
            pri=pri,
            frequency=recording.frequency,
            files=whole.files,
            notes=(*recording.notes, *notes),
        )


def _captured(recording: Recording, gating: str) -> tuple[ComplexArray, float | None, list[str]]:
    """Evenly spaced pulses are cut on one grid, so that they stay coherent. Of others, the first is taken."""
    found = find_pulses(recording, gating=gating)
    starts, counts, notes = found.starts[~found.is_cut], found.counts[~found.is_cut], list(found.notes)
    interval, size = found.interval, int(counts[0])
    grid = starts[0] + np.rint(np.arange(starts.size) * (interval or 0)).astype(np.int64)
    is_even = max(abs(grid - starts).max(), abs(counts - size).max()) <= 2 + _JITTER * size
    require_size("The samples of the pulse", size, MAX_SAMPLES, "Cut a shorter one out of the file.")
    first, stop = with_skirts(recording, found, int(found.is_cut.argmin()))
    grid, size = grid + first - starts[0], stop - first
    starts = grid[grid + size <= recording.size][: min(_MOST_PULSES, MAX_SAMPLES // size) if is_even else 1]
    rows = np.array([recording.read(int(start), size) for start in starts])
    if size < recording.size:
        notes.append(f"Pulses in the file: {found.starts.size:,}. Used: {len(rows):,}, of {size:,} samples each.")
    if recording.is_real:
        rows = np.array([analytic(row.real) for row in rows])
        notes.append("The file holds a real signal. Its analytic signal is used.")
    return rows, interval / recording.sample_rate if interval else None, notes
