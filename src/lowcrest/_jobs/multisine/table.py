"""Tables of tones: those that users give, and the table of phases from which a synthesiser makes the signal."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from lowcrest._base.errors import InputError
from lowcrest._base.types import BoolArray, IntArray, RealArray
from lowcrest._files.source import FilePath, UnsettledError, about, decode, option, user_path
from lowcrest._files.tables.headings import HARMONICS, Heading
from lowcrest._files.tables.load import TableOptions, load_columns, load_table
from lowcrest._files.tables.table import Table
from lowcrest._results.multisine import Multisine

_FREQUENCY = {"f", "freq", "frequency", "frequencies", "frequenz", "Hz"}
_AMPLITUDE = {"a", "amp", "ampl", "amplitude", "amplitudes", "mag", "magnitude", "level", "gain", "power", "dB"}
"""The words that name each kind of column, and the base unit that names it too."""


@dataclass(frozen=True)
class ToneTable:
    """The tones in a file."""

    tones: RealArray
    amplitudes: RealArray | None = None
    are_harmonics: bool | None = None
    """True if the tones count cycles in a period, False if they are in hertz, and None if the file does not say."""
    notes: tuple[str, ...] = ()


def read_tones(path: FilePath, options: TableOptions, *, harmonics: bool) -> ToneTable:
    """A row or column of tones; two columns of tones and amplitudes; or any table whose headings name them."""
    with about(path):
        table = _table(path, "frequencies", options)
        in_hertz, counted, level = (_named(table, words) for words in (_FREQUENCY, HARMONICS, _AMPLITUDE))
        place = counted if counted is not None and (harmonics or in_hertz is None) else in_hertz
        rows, width = table.values.shape
        if place is None and rows == 1 and not table.names:
            return ToneTable(np.concatenate([table.column(column) for column in range(width)]), notes=table.notes)
        if place is None and (width > 2 or (width, level) == (1, 0)):
            raise InputError(
                "Cannot tell which column holds the tones. Head it frequency or harmonic, and that of the amplitudes "
                "amplitude; or keep just those two columns, in that order."
            )
        are_harmonics = None if place is None else place == counted
        place = int(level == 0) if place is None else place
        if level is None and width == 2 and not table.headings[1 - place].text:
            level = 1 - place
        elif level is None:
            _refuse_unknown(table, {place, in_hertz, counted})
        tones = table.column(place) * (1 if are_harmonics else _hertz_unit(table.headings[place]))
        wanted = _wanted(table)
        amplitudes = None if level is None else _amplitudes(table, level)[wanted]
        return ToneTable(tones[wanted], amplitudes, are_harmonics, table.notes)


def read_amplitudes(path: FilePath, options: TableOptions) -> tuple[RealArray, tuple[str, ...]]:
    """A row or column of amplitudes, or the column that a heading names so; and the notes on reading it."""
    with about(path):
        table = _table(path, "amplitudes", options)
        (rows, width), level = table.values.shape, _named(table, _AMPLITUDE)
        if level is not None or width == 1:
            return _amplitudes(table, level or 0)[_wanted(table)], table.notes
        if rows > 1:
            raise InputError(f"The table has {width} columns. Head one of them amplitude, or keep only that one.")
        return np.concatenate([_amplitudes(table, column) for column in range(width)]), table.notes


def _table(path: FilePath, role: str, options: TableOptions) -> Table:
    table = load_columns(path, role, options, lambda heading: _says(heading, HARMONICS | _FREQUENCY))
    if table.values.ndim > 2 or table.columns == "pairs":
        raise InputError(f"These are not {role}. Give a table of real numbers, with a row for each tone.")
    if table.lines and not options.get("decimal"):
        _refuse_thousands(path, role, options, table)
    if options.get("columns"):
        table = replace(table, notes=(*table.notes, f"--columns has no effect: each entry of {role} is one value."))
    return table


def _refuse_thousands(path: FilePath, role: str, options: TableOptions, table: Table) -> None:
    """Ask about a comma that no entry shows to be a decimal mark, since frequencies often group their thousands."""
    commas = re.findall(r"\d+,\d+", decode(user_path(path).read_bytes()))
    try:
        rival = load_table(path, role, **(options | TableOptions(decimal="point", skip_columns=table.places[0])))
    except InputError:
        return
    if commas and not np.array_equal(rival.closed().values, table.values, equal_nan=True):
        raise UnsettledError(
            f"The comma in {commas[0]} may mark thousands or decimals. Say {option('decimal', 'point')} for "
            f"thousands, or {option('decimal', 'comma')} for decimals."
        )


def _says(heading: Heading, words: set[str]) -> bool:
    return bool(words & {*heading.words, heading.unit}) and "phase" not in heading.words


def _named(table: Table, words: set[str]) -> int | None:
    """The one column whose heading has any of `words`."""
    places = [place for place, heading in enumerate(table.headings) if _says(heading, words)]
    if len(places) > 1 and len(table.values) > 1:
        first, second, *_ = (table.names[place] for place in places)
        raise InputError(f"The columns {first!r} and {second!r} mean the same. Keep one of them.")
    return places[0] if len(places) == 1 else None


def _refuse_unknown(table: Table, known: set[int | None]) -> None:
    """Ask about a column under a strange heading: it may hold amplitudes, which would silently be taken as flat."""
    for place, heading in enumerate(table.headings if table.names else ()):
        if place not in known and not heading.words & {"phase", "index", "no", "n", "k", "tone"}:
            raise InputError(
                f"Cannot tell what the column {heading.text!r} holds. Head it amplitude or level (dB), remove it, or "
                f"leave it out with {option('skip_columns', 1)} if it is the first."
            )


def _amplitudes(table: Table, place: int) -> RealArray:
    values, heading = table.column(place), table.headings[place]
    if heading.unit == "dB":
        with np.errstate(over="ignore"):
            return 10 ** (values / 20)
    if values.min() < 0:
        raise InputError(f"The amplitude {values.min():g} is negative. If these are decibels, head them level (dB).")
    return np.sqrt(values) if heading.unit == "W" or "power" in heading.words else values


def _wanted(table: Table) -> BoolArray:
    """The rows that are not helpers, in a table of phases that we wrote."""
    helper = list(table.names).index("helper") if "helper" in table.names else None
    return np.ones(len(table.values), dtype=bool) if helper is None else table.column(helper) == 0


def _hertz_unit(heading: Heading) -> float:
    if heading.words & {"rad", "rpm", "thz"}:
        raise InputError(f"The column {heading.text!r} is not in Hz, kHz, MHz or GHz. Convert it.")
    return heading.size if heading.unit == "Hz" else 1.0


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
