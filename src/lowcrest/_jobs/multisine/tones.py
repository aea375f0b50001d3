"""From what the user asks for to harmonics of one period, with their amplitudes."""

import math
import os
import re
from typing import TypeAlias

import numpy as np

from lowcrest._base.errors import InputError, finite_number, number_array, require_finite, whole_number
from lowcrest._base.sizes import MAX_PULSE_SAMPLES
from lowcrest._base.types import ArrayLike, IntArray, RealArray
from lowcrest._files.source import FilePath, idle_note, user_path
from lowcrest._files.tables.load import TableOptions
from lowcrest._files.units import hertz, tidy
from lowcrest._jobs.multisine.period import check_band, check_distinct, fitting_length, on_grid, uneven_note
from lowcrest._jobs.multisine.ranges import parse_tones, require_tones
from lowcrest._jobs.multisine.table import ToneTable, read_amplitudes, read_tones

Listing: TypeAlias = ArrayLike | FilePath
"""Numbers, text that lists them, or a file that holds them."""

_SHAPES = ("flat", "white", "pink")
_DEFAULT_OVERSAMPLING = 8
"""Least samples in a cycle of the highest harmonic, when neither a length nor a sample rate is given."""


class Tones:
    """The arguments of `multisine`, read and checked: distinct harmonics below half the sample rate, and amplitudes.

    No helper is also a tone.
    """

    def __init__(
        self,
        frequencies: Listing,
        *,
        amplitudes: Listing | None,
        helpers: Listing,
        harmonics: bool,
        sample_rate: float | str | None,
        length: int | None,
        real: bool,
        snap: bool,
        options: TableOptions,
    ) -> None:
        rate = None if sample_rate is None else finite_number("The sample rate", hertz(sample_rate), above=0)
        length = None if length is None else whole_number("length", length, most=MAX_PULSE_SAMPLES)
        counted = harmonics or rate is None
        spacing = rate / length if rate and length and not counted else 1.0 if counted else None
        table = _listed("frequencies", frequencies, spacing, options, harmonics=harmonics)
        if not table.tones.size:
            raise InputError("There are no tones. Give at least one frequency.")
        if table.are_harmonics:
            counted = True
        elif harmonics and table.are_harmonics is False:
            raise InputError(f"{frequencies!s} is headed as frequencies, not harmonics. Give it as tones in hertz.")

        def place(tones: RealArray, what: str) -> tuple[IntArray, list[str]]:
            unit = 1.0 if counted else spacing
            assert unit is not None
            swings = (tones != 0) | (what == "helper")  # A tone that is asked for at 0 Hz is an offset.
            check_band(tones[swings], unit * (length or MAX_PULSE_SAMPLES), real=real, what=what)
            placed, notes = on_grid(tones, unit, length=None if counted else length, snap=snap, what=what)
            check_band(placed[swings] * np.float64(unit), unit * (length or MAX_PULSE_SAMPLES), real=real, what=what)
            return placed, notes

        if rate and not (length or counted):
            check_band(table.tones[table.tones != 0], rate, real=real, what="tone")
            length = fitting_length(table.tones, rate)
            spacing = rate / length
        wanted, notes = place(table.tones, "tone")
        check_distinct(wanted, table.tones)
        notes.append(uneven_note(table.tones, wanted, 1.0 if counted else spacing or 1.0))
        spare = _listed("helpers", helpers, 1.0 if counted else spacing, options, harmonics=harmonics)
        helping, helper_notes = place(spare.tones, "helper")
        if spare.tones.size and not (helping := np.setdiff1d(helping, wanted)).size:
            raise InputError("Every helper is also a tone. Give helpers where there is no tone.")
        highest = int(abs(np.concatenate([wanted, helping, [1]])).max())
        length = length or min(2 ** math.ceil(math.log2(_DEFAULT_OVERSAMPLING * highest)), MAX_PULSE_SAMPLES)
        levels, level_notes = _amplitudes(table.amplitudes if amplitudes is None else amplitudes, wanted, options)
        if real and not levels[wanted != 0].any():
            raise InputError("A tone at 0 Hz alone is a constant. Give a tone above 0 Hz too.")
        has_file = any(map(_file, (frequencies, helpers))) or (_file(amplitudes) and _shape(amplitudes) not in _SHAPES)
        idle = "" if has_file else idle_note("no file is read", **options)
        self.harmonics, self.amplitudes, self.helpers = wanted, levels, helping
        self.sample_rate, self.length = rate or float(length), length
        self.notes = tuple(filter(None, (*table.notes, *level_notes, *spare.notes, idle, *notes, *helper_notes)))


def _listed(name: str, given: Listing, spacing: float | None, options: TableOptions, *, harmonics: bool) -> ToneTable:
    if file := _file(given):
        table = read_tones(file, options, harmonics=harmonics)
    elif isinstance(given, str):
        table = ToneTable(parse_tones(given, spacing))
    else:
        table = ToneTable(_numbers(name, given))
    require_tones(table.tones.size)
    return table


def _amplitudes(given: Listing | None, harmonics: IntArray, options: TableOptions) -> tuple[RealArray, tuple[str, ...]]:
    shape, notes = _shape(given), tuple[str, ...]()
    if given is None or shape in ("flat", "white"):
        return np.ones(harmonics.size), notes
    if shape == "pink":
        if not harmonics.all():
            raise InputError("Pink amplitudes are infinite at 0 Hz. Leave out that tone.")
        return np.asarray(np.sqrt(abs(harmonics).min() / abs(harmonics))), notes
    if shape is not None and shape.isalpha() and not user_path(str(given)).exists():
        raise InputError(f"Unknown amplitudes {given!r}. Give flat, pink, a number, a list or a file.")
    if file := _file(given):
        listed, notes = read_amplitudes(file, options)
        values = _numbers("amplitudes", listed)
    else:
        values = _numbers("amplitudes", given if shape is None else _typed_numbers(shape))
    if values.size not in (1, harmonics.size):
        raise InputError(f"There are {values.size:,} amplitudes for {harmonics.size:,} tones. Give one for each.")
    if values.min() < 0 or not 1e-100 < values.max() < 1e100:
        raise InputError("Amplitudes are linear magnitudes: none may be negative, nor the largest 0 or beyond 1e100.")
    return np.broadcast_to(values, harmonics.shape).copy(), notes


def _shape(amplitudes: Listing | None) -> str | None:
    return tidy(amplitudes).lower() if isinstance(amplitudes, str) else None


def _typed_numbers(text: str) -> list[float]:
    try:
        return [float(item) for item in re.findall(r"[^\s,;\[\]()]+", text)]
    except ValueError:
        raise InputError(f"{text!r} is no list of amplitudes. Write linear magnitudes, like 1,0.5,0.25.") from None


def _file(given: Listing | None) -> FilePath | None:
    """The file that is meant, if one is. Text that starts with a number is a list, unless it ends like a file."""
    if isinstance(given, str):
        is_list = re.match(r"[\[(\s]*([+-]?\.?\d|$)", tidy(given)) and not re.search(r"\.[A-Za-z]{3,4}$", given)
        return None if is_list else given
    return given if isinstance(given, os.PathLike) else None


def _numbers(name: str, given: object) -> RealArray:
    if isinstance(given, range):
        require_tones((given.stop - given.start) // given.step)
    listed = sorted(given) if isinstance(given, set | frozenset) else given
    values = np.atleast_1d(number_array(name, listed, kinds="iuf").astype(np.float64).squeeze())  # type: ignore[arg-type]
    if values.ndim > 1:
        raise InputError(f"{name} has shape {values.shape}. Give one list of numbers.")
    require_finite(name, values)
    return values
