"""The numbers and bytes that a spec holds or names."""

import mmap
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from lowcrest._base.errors import InputError, number_array
from lowcrest._files.source import UnsettledError, about, existing, one_of, option
from lowcrest._files.specs.coded import code_name, is_modulation
from lowcrest._files.specs.schema import Data, Source, Symbols
from lowcrest._files.tables.load import TableOptions, load_table
from lowcrest._files.tables.table import PAIRS_HINT, Table
from lowcrest._problem.frames.payload import Payload


@contextmanager
def numbers_under(source: Source, key: str) -> Iterator[Table]:
    """Yield the numbers under `key`. Errors in the block name their file, or else the key."""
    try:
        with about(source.file or key):
            if source.file:
                yield load_table(
                    source.file, key, **{name: getattr(source, name) for name in TableOptions.__annotations__}
                )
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
