"""Numbers from a file, before they are known to be cells, taps or samples."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lowcrest._base.errors import InputError
from lowcrest._base.types import BoolArray, ComplexArray, RealArray
from lowcrest._files.source import UnsettledError, one_of, option
from lowcrest._files.tables.columns import Heading

PAIRS_HINT = (
    f"If its columns are real and imaginary parts, say so with {option('columns', 'pairs')}, "
    "or halves if all real parts come first."
)


@dataclass(frozen=True, kw_only=True)
class Table:
    """Values of at least two axes, with NaN where an entry is blank.

    Attributes:
        columns: "real", "pairs" or "halves", if the file or the user says how columns make values.
        lines, places: Where the rows (from 1) and the columns (from 0) of a text file lie.
        names: The heading of each column, if a text file has them.
        open_ended: Every row of a text file ends in a delimiter, so the last column may not be one.
        is_complex: A text file writes its entries as complex numbers, though their imaginary parts may be zero.
        times: A text file's first column in seconds, if it is named as a time. It stays among any `values` too.
        notes: On a doubtful reading, and on options that had no effect.
    """

    values: ComplexArray
    columns: str | None = None
    lines: Sequence[int] = ()
    places: Sequence[int] = ()
    names: Sequence[str] = ()
    open_ended: bool = False
    is_complex: bool = False
    times: RealArray | None = None
    notes: tuple[str, ...] = ()

    @cached_property
    def headings(self) -> list[Heading]:
        """The heading of each column, which is empty if the file has none."""
        return [Heading.of(self.names[place] if self.names else "") for place in range(self.values.shape[-1])]

    def stating(self, columns: str | None) -> "Table":
        """The table with the user's word on its columns. Columns named as real and imaginary parts need none."""
        stated = one_of("columns", columns, ("real", "pairs", "halves")) if columns else self.columns
        if self.columns == "pairs" and stated != "pairs":
            return replace(self, notes=(*self.notes, "--columns has no effect: the headings name the two parts."))
        return replace(self, columns=stated)

    def closed(self) -> "Table":
        """The table without the column that a trailing delimiter made."""
        return replace(self, values=self.values[..., :-1], open_ended=False) if self.open_ended else self

    def combined(self) -> ComplexArray:
        """The values, with columns of real and imaginary parts joined."""
        if self.columns not in ("pairs", "halves"):
            return self.values
        width = self.values.shape[-1]
        if width % 2 or np.nan_to_num(self.values.imag).any():
            fault = f"has {width} columns" if width % 2 else "holds complex numbers already"
            raise UnsettledError(
                f"The table {fault}, so its columns are not real and imaginary parts. Leave out --columns."
            )
        parts = self.values.real
        real, imaginary = (parts[..., ::2], parts[..., 1::2]) if self.columns == "pairs" else np.split(parts, 2, -1)
        joined = real.astype(np.complex128)
        joined.imag = imaginary
        return joined

    def place(self, faulty: BoolArray) -> str:
        """Where the first faulty one of the `combined` values lies in the file."""
        *_, row, column = np.argwhere(faulty)[0]
        column *= 2 if self.columns == "pairs" else 1
        if self.lines:
            return f"line {self.lines[row]}, column {self.places[column] + 1}"
        return f"row {row + 1}, column {column + 1}"

    def vector(self, what: str) -> ComplexArray:
        """The finite values of a table that is one row or one column."""
        values = self.closed().combined()
        if values.size != max(values.shape):
            raise UnsettledError(
                f"The table is {' by '.join(map(str, values.shape))}, but {what} are one row or one column. "
                f"{PAIRS_HINT} Leave out a column of times or labels with {option('skip_columns', 1)}."
                + f" To take one column, say {option('channel', 0)}."
                * (what == "samples")
            )
        return self.finite().ravel()

    def column(self, place: int) -> RealArray:
        """One column, if its values are real and finite."""
        faulty = (~np.isfinite(self.values) | (self.values.imag != 0)) & (np.arange(self.values.shape[1]) == place)
        if faulty.any():
            raise InputError(
                f"The entry at {self.place(faulty)} is blank, NaN, infinite or complex. Give it a real value."
            )
        return self.values[:, place].real

    def finite(self) -> ComplexArray:
        """The `combined` values, if none is missing."""
        values = self.closed().combined()
        if not (finite := np.isfinite(values)).all():
            raise InputError(f"The entry at {self.place(~finite)} is blank, NaN or infinite. Give it a finite value.")
        return values
