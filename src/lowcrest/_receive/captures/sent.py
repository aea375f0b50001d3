"""The pulses that a file gives a receiver to work on."""

from pathlib import Path
from typing import Any

import numpy as np

from lowcrest._base.sizes import require_size
from lowcrest._base.types import ComplexArray
from lowcrest._files.gating.pulses import find_pulses, nth_pulse, with_skirts
from lowcrest._files.recordings.carrier import interpreted
from lowcrest._files.recordings.recording import Recording
from lowcrest._files.recordings.registry import open_recording
from lowcrest._receive.radar.dwell import MAX_SAMPLES
from lowcrest._signal.analytic import analytic

_MOST_PULSES = 256
"""The most pulses that a receiver is given from one capture."""

_JITTER = 0.05
"""The part of a pulse by which noise may seem to move its ends."""


class FilePulses:
    """A file's design, or else the pulses in it without the silence between them, as rows of samples.

    That is the `source`. Its `sample_rate`, `pri` and `frequency` are as the file says.
    """

    def __init__(
        self, path: Path, pulse: int | None, *, baseband: bool | None, frequency: float | None = None, **reading: Any
    ) -> None:
        with open_recording(path, **reading) as whole:
            recording = interpreted(whole, baseband, frequency)
            recording = recording if pulse is None else nth_pulse(recording, pulse)
            self.sample_rate, self.frequency, self.files = recording.sample_rate, recording.frequency, whole.files
            self.notes = list(recording.notes)
            self.pri: float | None = None
            self.source = recording.first_design or self._captured(recording, "auto" if pulse is None else "off")
        if recording.first_design and not recording.design:
            self.notes.append("The recording holds a long payload. Its first frame is used.")

    def _captured(self, recording: Recording, gating: str) -> ComplexArray:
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
        self.pri, self.notes = interval / recording.sample_rate if interval else None, self.notes + notes
        return rows
