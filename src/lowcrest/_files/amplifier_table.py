"""An amplifier from a file that holds its power sweep."""

import contextlib
import re
import warnings
from typing import Unpack

import numpy as np

from lowcrest._base.errors import InputError
from lowcrest._base.types import RealArray
from lowcrest._files.source import FilePath, about
from lowcrest._files.tables.load import TableOptions, load_table
from lowcrest._files.tables.table import Table
from lowcrest._results.amplifiers.models import MeasuredAmplifier

_HEADINGS = {
    "phase": {"phase", "pm", "ampm", "phi", "angle", "deg", "degree", "degrees", "rad", "radians"},
    "gain": {"gain"},
    "output": {"out", "output", "pout", "vout"},
    "input": {"in", "input", "pin", "vin", "drive"},
}
"""A heading means the first of these that it has a word of, so "Output phase" and "Gain in dB" are not powers."""

_DECIBELS = {"db", "dbm", "dbw", "dbv", "dbfs"}
_LINEAR_UNITS = {"w": (10, 30), "watt": (10, 30), "watts": (10, 30), "mw": (10, 0), "kw": (10, 60)}
_LINEAR_UNITS |= {"mv": (20, -60)} | dict.fromkeys(("v", "volt", "volts", "vin", "vout", "amplitude"), (20, 0))
"""Each one's (a, b), for a level of a log10(value) + b: powers become dBm."""


def read_amplifier(path: FilePath, **options: Unpack[TableOptions]) -> MeasuredAmplifier:
    """Read a measured AM/AM and AM/PM table, with a row for each input power, from a text, .npy or .mat file.

    Without headings the columns are the input and the output in dB, and then any phase in degrees. Headings such as
    "Pin (dBm)", "Pout (W)" or "Gain (dB)", and "Phase (rad)" may come in any order, and name other units. Columns under
    other headings are left out. The options are those of `read_cells` for tables.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = pathlib.Path(folder, "sweep.csv").write_text("Pin (dBm),Gain (dB)\\n-20,30\\n-10,30\\n-3,29\\n0,27")
    ...     lc.read_amplifier(f"{folder}/sweep.csv").output_db
    array([10., 20., 26., 27.])
    """
    with about(path):
        table = _table(path, options)
        places = _places(table)
        inputs = _level_db(table, places["input"])
        if "output" in places:
            outputs = _level_db(table, places["output"])
        else:
            outputs = inputs + _level_db(table, places["gain"])
        phases = table.column(places["phase"]) if "phase" in places else None
        if phases is not None and _words(table, places["phase"]) & {"rad", "radians"}:
            phases = np.degrees(phases)
        # A sum of rounded figures may fall by a rounding error where the amplifier is saturated.
        amplifier = MeasuredAmplifier(inputs, outputs.round(9), phase_deg=phases)
    for note in table.notes:
        warnings.warn(f"{path}: {note}", stacklevel=2)
    return amplifier


def _table(path: FilePath, options: TableOptions) -> Table:
    role = "an amplifier's powers"
    if options.get("skip_columns") is None:
        # Inputs of 0, 1, 2 dBm look like row numbers. Under a heading that names them, they are not.
        with contextlib.suppress(InputError):
            if _meaning(whole := load_table(path, role, **(options | TableOptions(skip_columns=0))), 0):
                return whole.closed()
    return load_table(path, role, **options).closed()


def _places(table: Table) -> dict[str, int]:
    """The column of the input, that of the output or else the gain, and that of any phase."""
    width, places = table.values.shape[-1], dict[str, int]()
    for place in range(width):
        if (meaning := _meaning(table, place)) and places.setdefault(meaning, place) != place:
            first, second = table.names[places[meaning]], table.names[place]
            raise InputError(f"The columns {first!r} and {second!r} both hold the {meaning}. Keep one of them.")
    if not table.names and width in (2, 3):
        places = dict(zip(("input", "output", "phase"), range(width), strict=False))
    if table.values.ndim > 2 or "input" not in places or not places.keys() & {"output", "gain"}:
        raise InputError(
            "Cannot tell which columns hold the amplifier's input and output. Give a row for each input power, and "
            "head the columns Pin (dBm), Pout (dBm) and, if it was measured, Phase (deg)."
        )
    return places


def _meaning(table: Table, place: int) -> str | None:
    return next((meaning for meaning, words in _HEADINGS.items() if words & _words(table, place)), None)


def _words(table: Table, place: int) -> set[str]:
    """Of a column's heading: "Pin (dBm)", "p_in_dbm" and "PinDbm" alike."""
    name = re.sub("(?<=[a-z]{2})(?=dB|[A-Z])", " ", table.names[place]) if table.names else ""
    return set(re.findall("[a-z]+", name.lower()))


def _level_db(table: Table, place: int) -> RealArray:
    values, words = table.column(place), _words(table, place)
    unit = next((unit for unit in _LINEAR_UNITS if unit in words), None)
    if unit is None or words & _DECIBELS:
        return values
    if values.min() <= 0:
        raise InputError(
            f"The column {table.names[place]!r} holds {values.min():g}, which has no level. Remove that row."
        )
    factor, offset_db = _LINEAR_UNITS[unit]
    return np.asarray(factor * np.log10(values) + offset_db)
