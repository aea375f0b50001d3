"""The values that a spec gives: numbers inline or in a file, a payload, or the cells of a code that it names."""

import math
import mmap
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from lowcrest._base.errors import InputError, number_array
from lowcrest._base.sizes import MAX_PULSE_SAMPLES, require_size
from lowcrest._base.types import ComplexArray
from lowcrest._files.source import UnsettledError, about, existing, one_of, option
from lowcrest._files.specs.schema import Data, Source, Symbols
from lowcrest._files.tables.load import TableOptions, load_table
from lowcrest._files.tables.table import PAIRS_HINT, Table
from lowcrest._files.units import tidy
from lowcrest._problem.frames.frame import Frame
from lowcrest._problem.frames.payload import Payload
from lowcrest._signal.codes import chu, constellation, random_symbols, zadoff_chu

_SEQUENCES: dict[str, Callable[[int, int], ComplexArray]] = {
    "ones": lambda length, root: np.ones(length, dtype=np.complex128),
    "chu": lambda length, root: chu(length, gamma=root),
    "zadoff-chu": lambda length, root: zadoff_chu(length, root=root),
}
_COMMON_MODULATIONS = ("bpsk", "qpsk", "8psk", "16qam", "64qam")


def code_name(keys: Symbols) -> str:
    """The code's name in lower case; empty if there is none."""
    return tidy(keys.code or "").lower()


def is_modulation(code: str) -> bool:
    return code.endswith(("psk", "qam"))


def coded_payload(keys: Symbols, frame: Frame, batch: tuple[int, ...]) -> ComplexArray:
    """The values (*batch, capacity) of the frame's data cells. Random data differs from pulse to pulse."""
    code, shape = code_name(keys), (*batch, frame.capacity)
    require_size("The cells", math.prod(batch) * frame.roles.size, MAX_PULSE_SAMPLES, "Ask for fewer.")
    if keys.code is None or not frame.capacity:
        return np.zeros(shape, dtype=np.complex128)
    if is_modulation(code):
        return _modulated(code, keys, shape)
    carriers = frame.data_mask.any(0)
    values = _sequences(code, keys, (frame.symbol_count, int(carriers.sum())))[frame.data_mask[:, carriers]]
    return np.broadcast_to(values, shape)


def _sequences(code: str, keys: Symbols, shape: tuple[int, ...]) -> ComplexArray:
    """A sequence along each carrier, as in the paper; or across the carriers, in a pulse of one symbol."""
    sequence = _SEQUENCES[one_of("code", code, (*_SEQUENCES, *_COMMON_MODULATIONS))]
    keys.refuse_idle({"data", "seed"}, f"for the code {code}")
    rows, columns = shape
    if rows == 1:
        return sequence(columns, keys.roots[0])[None]
    by_root = np.stack([sequence(rows, root) for root in keys.roots[:columns]], axis=1)
    return by_root[:, np.arange(columns) % len(keys.roots)]


def _modulated(code: str, keys: Symbols, shape: tuple[int, ...]) -> ComplexArray:
    points = constellation(code)
    keys.refuse_idle({"roots"}, f"for the code {code}")
    if keys.data is None:
        return random_symbols(code, shape, seed=keys.seed)
    if len(keys.data) not in (shape[-1], math.prod(shape)) or not all(0 <= word < points.size for word in keys.data):
        raise InputError(
            f"data needs {shape[-1]} words from 0 to {points.size - 1}, one for each informative cell. "
            f"It has {len(keys.data)}, up to {max(keys.data, default=0)}."
        )
    return np.resize(points[keys.data], shape)


@contextmanager
def numbers_under(source: Source, key: str) -> Iterator[Table]:
    """Yield the numbers under `key`. Errors in the block name their file, or else the key."""
    try:
        with about(source.file or key):
            if source.file:
                options = {name: getattr(source, name) for name in TableOptions.__annotations__}
                yield load_table(source.file, key, **options)
            elif (inline := getattr(source, source.inline)) in (None, [], [[]]):
                raise InputError(f"There are no numbers. Give {' or '.join(source.rivals[0])}.")
            else:
                source.refuse_idle({"variable", "decimal", "skip_rows", "skip_columns"}, "without a file")
                values = np.array(number_array(source.inline, inline), dtype=np.complex128, ndmin=2)
                yield Table(values=values, columns="real").stating(source.columns)
    except UnsettledError as error:
        if key in ("symbols", "data"):
            raise
        raise InputError(f"{error} For this file, give the option as a key of {key}: --set {key}.KEY=VALUE.") from None


def read_payload(keys: Data, symbols: Symbols, notes: list[str]) -> Payload:
    """A file's bytes, if a code says how to map them; else a table of complex symbols, row by row.

    Any notes on reading the table are added to `notes`.
    """
    keys.refuse_rivals()
    if keys.file is None and keys.values is None:
        raise InputError("There is no payload to scramble or to read. Name its file, as in --data payload.bin.")
    symbols.refuse_idle({"data", "roots"}, "beside a payload (--data)")
    code = code_name(symbols)
    if code and keys.file:
        keys.refuse_idle(TableOptions.__annotations__, "for a payload of bytes")
        if not is_modulation(code):
            one_of("constellation for bytes", code, ("bpsk", "qpsk", "8psk", "16qam", "64qam", "256qam"))
        with about(keys.file), existing(keys.file).open("rb") as file:
            data = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        return Payload.of_bytes(data, code, scramble=keys.scramble)
    symbols.refuse_idle({"code"}, "for a payload of complex symbols")
    try:
        keys.refuse_idle({"scramble"} if keys.scramble else (), "for a payload of complex symbols")
        with numbers_under(keys, "data") as table:
            values = table.closed().combined()
            if table.columns is None and values.shape[-1] == 2 and len(values) > 1:
                raise UnsettledError(
                    f"The table has two real columns. {PAIRS_HINT} Else say {option('columns', 'real')}."
                )
            if not (finite := np.isfinite(values)).all():
                raise InputError(f"The entry at {table.place(~finite)} is blank or not finite. Give it a value.")
    except InputError as error:
        is_there = keys.file and keys.file.is_file()
        hint = " To send the file's bytes, name their constellation, as in --code 16qam." * bool(is_there)
        raise InputError(f"{error}{hint}") from None
    notes += table.notes
    return Payload.of_symbols(values)
