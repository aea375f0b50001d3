"""Tones and amplitudes from a table, whose headings may name columns and their units."""

import contextlib
import re
from dataclasses import dataclass, replace

import numpy as np

from lowcrest._base.errors import InputError
from lowcrest._base.types import BoolArray, RealArray
from lowcrest._files.source import FilePath, UnsettledError, about, decode, option, user_path
from lowcrest._files.tables.load import TableOptions, load_table
from lowcrest._files.tables.table import Table

_UNITS = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
_FREQUENCY = {"f", "freq", "frequency", "frequencies", "frequenz", *_UNITS}
_HARMONIC = {"harmonic", "harmonics", "bin", "bins"}
_DECIBELS = {"db", "dbc", "dbm", "dbv", "dbu", "dbfs", "dbw"}
_AMPLITUDE = {"a", "amp", "ampl", "amplitude", "amplitudes", "mag", "magnitude", "level", "gain", "power", *_DECIBELS}


@dataclass(frozen=True)
class ToneTable:
    """The tones in a file."""

    tones: RealArray
    amplitudes: RealArray | None = None
    are_harmonics: bool | None = None
    """Or else hertz. None if the file does not say."""
    notes: tuple[str, ...] = ()


def read_tones(path: FilePath, options: TableOptions, *, harmonics: bool) -> ToneTable:
    """A row or column of tones; two columns of tones and amplitudes; or any table whose headings name them."""
    with about(path):
        table = _table(path, "frequencies", options)
        in_hertz, counted, level = (_named(table, words) for words in (_FREQUENCY, _HARMONIC, _AMPLITUDE))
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
        if level is None and width == 2 and not (table.names and table.names[1 - place]):
            level = 1 - place
        elif level is None:
            _refuse_unknown(table, {place, in_hertz, counted})
        tones = table.column(place) * (1 if are_harmonics else _hertz_unit(table, place))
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
    table = None
    if options.get("skip_columns") is None:
        # Harmonics 1, 2, 3 look like row numbers. Under a heading that names them, they are not.
        with contextlib.suppress(InputError):
            whole = load_table(path, role, **(options | TableOptions(skip_columns=0)))
            table = whole if whole.names and _words(whole.names[0]) & (_HARMONIC | _FREQUENCY) else None
    table = (table or load_table(path, role, **options)).closed()
    if table.values.ndim > 2 or table.columns == "pairs":
        raise InputError(f"These are not {role}. Give a table of real numbers, with a row for each tone.")
    if table.lines and not options.get("decimal"):
        _refuse_thousands(path, role, options, table)
    if options.get("columns"):
        table = replace(table, notes=(*table.notes, f"--columns has no effect: each entry of {role} is one value."))
    return table


def _refuse_thousands(path: FilePath, role: str, options: TableOptions, table: Table) -> None:
    """Frequencies often have thousands separators, so a comma is a decimal mark only if some entry shows it to be."""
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


def _named(table: Table, words: set[str]) -> int | None:
    """The one column whose heading has any of `words`."""
    names = table.names[: table.values.shape[1]]
    places = [place for place, name in enumerate(names) if _words(name) & words and "phase" not in _words(name)]
    if len(places) > 1 and len(table.values) > 1:
        raise InputError(f"The columns {names[places[0]]!r} and {names[places[1]]!r} mean the same. Keep one of them.")
    return places[0] if len(places) == 1 else None


def _refuse_unknown(table: Table, known: set[int | None]) -> None:
    """A column of amplitudes under a strange heading must not give flat ones in silence."""
    for place, name in enumerate(table.names[: table.values.shape[1]]):
        if place not in known and not _words(name) & {"phase", "index", "no", "n", "k", "tone"}:
            raise InputError(
                f"Cannot tell what the column {name!r} holds. Head it amplitude or level (dB), remove it, or leave "
                f"it out with {option('skip_columns', 1)} if it is the first."
            )


def _amplitudes(table: Table, place: int) -> RealArray:
    values, words = table.column(place), _words(table.names[place] if table.names else "")
    if words & _DECIBELS:
        with np.errstate(over="ignore"):
            return 10 ** (values / 20)
    if values.min() < 0:
        raise InputError(f"The amplitude {values.min():g} is negative. If these are decibels, head them level (dB).")
    return np.sqrt(values) if "power" in words else values


def _wanted(table: Table) -> BoolArray:
    """The rows that are not helpers, in a table of phases that we wrote."""
    helper = list(table.names).index("helper") if "helper" in table.names else None
    return np.ones(len(table.values), dtype=bool) if helper is None else table.column(helper) == 0


def _hertz_unit(table: Table, place: int) -> float:
    name = table.names[place] if table.names else ""
    if _words(name) & {"rad", "rpm", "thz"}:
        raise InputError(f"The column {name!r} is not in Hz, kHz, MHz or GHz. Convert it.")
    if "mHz" in name:
        return 1e-3
    return next((size for unit, size in _UNITS.items() if unit in _words(name)), 1.0)


def _words(name: str) -> set[str]:
    """Of "Frequency (kHz)", "freq_khz" and "freqKHz" alike."""
    spaced = re.sub(r"(?<=[a-z]{3})(?=[kKMG]Hz|dB)|(?<=[a-z]{3})(?<!k)(?=Hz|Db)", " ", name)
    return set(re.findall("[a-z]+", re.sub(r"\bd b\b", "db", spaced.lower())))
