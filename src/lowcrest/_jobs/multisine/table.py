"""The table of phases: what a synthesiser or a script needs to make the signal itself."""

from pathlib import Path

import numpy as np

from lowcrest._base.types import IntArray, RealArray
from lowcrest._jobs.multisine.result import Multisine


def tone_columns(tones: Multisine) -> dict[str, RealArray | IntArray]:
    """A row for each tone. Phases are those of cosines at the first sample."""
    columns: dict[str, RealArray | IntArray] = {
        "frequency_hz": tones.frequencies,
        "harmonic": tones.harmonics,
        "amplitude": tones.amplitudes,
        "phase_rad": tones.phases,
        "phase_deg": np.degrees(tones.phases),
    }
    if tones.phase_steps:
        steps = np.rint(tones.phases / (2 * np.pi) * tones.phase_steps).astype(np.int64)
        columns |= {"phase_deg": 360 * steps / tones.phase_steps, "phase_step": steps}
    if tones.is_helper.any():
        columns["helper"] = tones.is_helper.astype(np.int64)
    return columns


def write_table(tones: Multisine, path: Path) -> None:
    """Write `tone_columns` as CSV, to full precision. `path` should be a draft from `atomic.writing`."""
    columns = tone_columns(tones)
    with path.open("w", encoding="ascii", newline="") as file:
        file.write(",".join(columns) + "\n")
        rows = zip(*(column.tolist() for column in columns.values()), strict=True)
        file.writelines(",".join(map(repr, row)) + "\n" for row in rows)
