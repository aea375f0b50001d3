"""An amplifier from a file that holds its power sweep."""

import re
import warnings
from typing import Unpack

import numpy as np

from lowcrest._base.errors import InputError
from lowcrest._base.types import RealArray
from lowcrest._files.source import FilePath, about
from lowcrest._files.tables.headings import Heading
from lowcrest._files.tables.load import TableOptions, load_columns
from lowcrest._files.tables.table import Table
from lowcrest._results.amplifiers.models import MeasuredAmplifier

_QUANTITIES = {
    "phase": {"phase", "pm", "ampm", "phi", "theta", "angle", "arg", "rotation"},
    "gain": {"gain"},
    "output": {"out", "output", "pout", "vout"},
    "input": {"in", "input", "pin", "vin", "drive"},
}
"""A heading means the first of these that it has a word of, so "Output phase" and "Gain in dB" are not powers."""

_OTHERS = re.compile(
    r"temp(erature)?|celsius|return|refl\w*|v?swr|current|[iv]d[cds]|dc|supply|bias|pae|eff(iciency)?|freq\w*"
    r"|ac[lp]r|evm|noise|imd?|[io]ip|harmonics?|impedance|flatness|ripple|margin"
)
"""Words of what else a bench records. "Input return loss" and "Temp (deg C)" are no part of the curves."""

_DERIVED = re.compile(r"compr(?!essed)|expan|slope|gain.?error|back.?off|(/|per[ _]) ?db", re.IGNORECASE)
"""Marks of a figure that is worked out from a curve, with a sign or a reference that the heading does not give."""

_USUAL = {"input": "Pin (dBm)", "output": "Pout (dBm)", "gain": "Gain (dB)", "phase": "Phase (deg)"}


def read_amplifier(path: FilePath, **options: Unpack[TableOptions]) -> MeasuredAmplifier:
    """Read a measured AM/AM and AM/PM table. It is a text, .npy or .mat file with a row for each input power.

    Without headings the columns are the input and the output in dB, and then any phase in degrees. Headings such as
    "Pin (dBm)", "Pout (W)" or "Gain (dB)", and "Phase (rad)" may come in any order, and name other units. Other columns
    are left out, with a warning that names those used if one could be mistaken for them. The options are those of
    `read_cells` for tables.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = pathlib.Path(folder, "sweep.csv").write_text("Pin (dBm),Gain (dB)\\n-20,30\\n-10,30\\n-3,29\\n0,27")
    ...     lc.read_amplifier(f"{folder}/sweep.csv").output_db
    array([10., 20., 26., 27.])
    """
    with about(path):
        table = load_columns(path, "an amplifier's powers", options, _quantity)
        places = _places(table)
        inputs = _level_db(table, places["input"])
        outputs = (
            _level_db(table, places["output"]) if "output" in places else inputs + _level_db(table, places["gain"])
        )
        phases = table.column(places["phase"]) if "phase" in places else None
        if phases is not None and table.headings[places["phase"]].unit == "rad":
            phases = np.degrees(phases)
        # A sum of rounded figures may fall by a rounding error where the amplifier is saturated.
        amplifier = MeasuredAmplifier(inputs, outputs.round(9), phase_deg=phases)
    for note in (*table.notes, *_columns_note(table, places)):
        warnings.warn(f"{path}: {note}", stacklevel=2)
    return amplifier


def _quantity(heading: Heading) -> str | None:
    """The key of `_QUANTITIES` that the heading suggests, by its unit or by a word."""
    if heading.unit in ("deg", "rad"):
        return "phase"
    words = heading.words | {"gain"} if "s21" in heading.text.lower() else heading.words
    return next((quantity for quantity, known in _QUANTITIES.items() if known & words), None)


def _is_other(heading: Heading) -> bool:
    """Whether the heading names a quantity that the curves do not need."""
    if "scattering" in heading.words:
        return "s21" not in heading.text.lower()
    if heading.words & {"pin", "pout", "fundamental"} or "1st" in heading.text:
        return False
    is_loss = "loss" in heading.words and "dbm" not in heading.words  # Not "Output (dBm), loss corrected".
    return is_loss or heading.unit == "s" or any(map(_OTHERS.fullmatch, heading.words))


def _is_doubtful(heading: Heading) -> bool:
    """Whether the column may not hold what `_quantity` suggests, or holds it on a scale that is not stated."""
    quantity, is_s21 = _quantity(heading), "s21" in heading.text.lower()
    if _DERIVED.search(heading.text):
        return True
    if quantity == "phase":  # Degrees of something unknown may be a temperature.
        return not (is_s21 or heading.is_unit or heading.words & {"shift", *_QUANTITIES["phase"]})
    return not heading.unit and (is_s21 or bool(heading.words & {"lin", "linear", "ratio"}))


def _places(table: Table) -> dict[str, int]:
    """The column of the input, that of the output or else the gain, and that of any phase."""
    places: dict[str, int] = {}
    doubtful: dict[str, str] = {}
    for place, heading in enumerate(table.headings):
        if not (quantity := _quantity(heading)) or _is_other(heading):
            continue
        if _is_doubtful(heading):
            doubtful[quantity] = heading.text
        elif (first := places.setdefault(quantity, place)) != place:
            raise InputError(
                f"The columns {table.names[first]!r} and {heading.text!r} both hold the {quantity}. Keep one of them."
            )
    if not table.names and len(table.headings) in (2, 3):
        places = dict(zip(("input", "output", "phase"), range(len(table.headings)), strict=False))
    settled = places.keys() | ({"output", "gain"} if places.keys() & {"output", "gain"} else set())
    for quantity, text in doubtful.items():
        if quantity not in settled:
            raise InputError(
                f"Does the column {text!r} hold the {quantity} itself? If so, head it {_USUAL[quantity]}. If it is a "
                f"slope, a loss or on another scale, convert it to the {quantity}; if it is something else, remove it."
            )
    if table.values.ndim > 2 or not settled >= {"input", "output"}:
        raise InputError(
            "Cannot tell which columns hold the amplifier's input and output. Give a row for each input power, and "
            "head the columns Pin (dBm), Pout (dBm) and, if it was measured, Phase (deg)."
        )
    return places


def _columns_note(table: Table, places: dict[str, int]) -> list[str]:
    """A note that names the columns used, unless every other one is plainly something else."""
    unused = [heading for place, heading in enumerate(table.headings) if place not in places.values()]
    unclear = [repr(each.text) for each in unused if _quantity(each) or each.unit == "celsius" or not _is_other(each)]
    if not unclear:
        return []
    used = [(quantity, place) for quantity, place in places.items() if quantity != "gain" or "output" not in places]
    listed = ", ".join(f"{table.names[place]!r} as the {quantity}" for quantity, place in used)
    return [f"Read {listed}{'' if 'phase' in places else ', and no phase'}. Left out {', '.join(unclear)}."]


def _level_db(table: Table, place: int) -> RealArray:
    """Powers become dBm and voltages dBV. Levels keep their own reference, which does not change the curves."""
    values, heading = table.column(place), table.headings[place]
    unit = heading.unit or ("V" if heading.words & {"vin", "vout", "amplitude"} else "dB")
    if unit not in ("W", "V"):
        return values
    if values.min() <= 0:
        raise InputError(f"The column {heading.text!r} holds {values.min():g}, which has no level. Remove that row.")
    factor, offset_db = (10, 30) if unit == "W" else (20, 0)
    return np.asarray(factor * np.log10(values) + (offset_db + factor * np.log10(heading.size)))
