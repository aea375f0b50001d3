"""From a table to cells: a row for each symbol and a column for each carrier, unless there is reason to ask."""

import numpy as np

from lowcrest._base.errors import InputError
from lowcrest._base.types import ComplexArray
from lowcrest._files.source import UnsettledError, one_of, option
from lowcrest._files.tables.carriers import CarrierPlan
from lowcrest._files.tables.table import PAIRS_HINT, Table
from lowcrest._problem.frames.roles import frame_shape, role_map
from lowcrest._problem.roles import Role, Roles

_TRANSPOSE_HINT = f"If the table has a row for each carrier, add {option('transpose', True)}."


def table_cells(table: Table, plan: CarrierPlan, *, transpose: bool | None, blank: str | None) -> ComplexArray:
    """The cells (..., M, N), in ascending frequency. Those left NaN are not data in `plan`, or reserved by `blank`."""
    blank = blank and one_of("blank", blank, ("zero", "reserved"))
    if table.open_ended and _ends_in_stray_delimiter(table, plan, transpose):
        table = table.closed()
    values = table.combined()
    turned = _is_column(values) if transpose is None else transpose
    cells = values.swapaxes(-1, -2) if turned else values
    if is_folded := bool(turned and _is_column(values) and plan.count and values.size % plan.count == 0):
        cells = values.reshape(-1, plan.count or 1)
    elif turned and _is_column(values) and plan.count:
        raise UnsettledError(
            f"The single column has {values.size} cells, which make no whole symbols of {plan.count} carriers. Check "
            f"the number of carriers; or, if the first is a title, add {option('skip_rows', 1)}."
        )
    _refuse_rival_readings(table, cells, plan, is_folded or transpose)

    if (infinite := np.isinf(values)).any():
        raise InputError(f"The entry at {table.place(infinite)} is infinite. Give it a finite value.")
    missing = np.isnan(cells) & (_roles(cells, plan) == Role.DATA)
    if missing.any() and not blank:
        as_given = missing.reshape(-1, 1) if is_folded else missing.swapaxes(-1, -2) if turned else missing
        raise UnsettledError(
            f"The entry at {table.place(as_given)} is blank or NaN, but its "
            f"carrier is not reserved. Give it a value, or say what such entries mean: {option('blank', 'zero')} or "
            f"{option('blank', 'reserved')}."
        )
    return plan.numbering.ascending(np.nan_to_num(cells) if blank == "zero" else cells)


def reading_notes(table: Table, cells: ComplexArray, plan: CarrierPlan) -> list[str]:
    """Warnings about how the table was taken, given what `table_cells` made of it."""
    notes, (symbols, carriers) = [*table.notes], cells.shape[-2:]
    if _is_column(table.closed().combined()) and (plan.count is None or symbols > 1):
        notes.append(
            f"The single column was read as {symbols} symbols of {carriers} carriers, one after another."
            if plan.count
            else f"The single column was read as one symbol of {carriers} carriers. If it holds several symbols, give "
            "--carriers N. If it holds the samples of a pulse, use lowcrest analyze."
        )
    # Guards lie at the band's edges, so a gap in the middle of a table that is full at both ends betrays the order.
    reserved = _roles(cells, plan) == Role.RESERVED
    used = (reserved | (np.nan_to_num(cells) != 0)).reshape(-1, carriers).any(0)
    is_hollow = carriers >= 8 and not used[carriers // 2 - 1 : carriers // 2 + 2].any() and used[1] and used[-1]
    if is_hollow and not (plan.fft_order or any(plan.lists["jammed"][1])):
        notes.append(
            "The table is empty in the middle and full at its ends, like cells in FFT order (the centre carrier "
            f"first). It was read in ascending frequency. If it is in FFT order, add {option('fft_order', True)}, "
            "or the figures will not be those of what you send."
        )
    return notes


def _is_column(values: ComplexArray) -> bool:
    """Whether there is one column. It then runs along the carriers, since one carrier would be no OFDM."""
    return values.shape[1:] == (1,)


def _ends_in_stray_delimiter(table: Table, plan: CarrierPlan, transpose: bool | None) -> bool:
    """Whether a blank last column comes from a trailing delimiter, and is not a carrier that was left blank."""
    width = table.values.shape[-1]
    if table.columns in ("pairs", "halves"):
        return bool(width % 2)
    if transpose or width == 2 or plan.count == width - 1:
        return True
    return not plan.misfit(width - 1) and not np.isnan(table.closed().values).any()


def _refuse_rival_readings(table: Table, cells: ComplexArray, plan: CarrierPlan, transpose: bool | None) -> None:
    """Stop if `cells` do not fit the plan, or if the table might as well be transposed or hold pairs of parts."""
    rivals = {}
    if table.columns is None and table.values.shape[-1] % 2 == 0:
        paired = table.stating("pairs").combined()
        rivals[PAIRS_HINT] = paired.swapaxes(-1, -2) if transpose or _is_column(paired) else paired
    if transpose is None:
        rivals[_TRANSPOSE_HINT] = cells.swapaxes(-1, -2)
    rivals = {hint: rival for hint, rival in rivals.items() if rival.shape[-1] > 1 and not plan.misfit(rival.shape[-1])}

    if fault := plan.misfit(cells.shape[-1]):
        raise (UnsettledError if rivals else InputError)(" ".join([fault, *rivals]))
    tidy = _leaves_unused_carriers_empty(cells, plan)
    if _TRANSPOSE_HINT in rivals and not tidy and _leaves_unused_carriers_empty(rivals[_TRANSPOSE_HINT], plan):
        raise UnsettledError(
            f"The table looks transposed: the reserved carriers' rows are empty, and their columns are not. "
            f"{_TRANSPOSE_HINT} If it has a column for each, add {option('transpose', False)}."
        )
    pairs = rivals.get(PAIRS_HINT)
    if pairs is not None and plan.count is None and (not tidy or _leaves_unused_carriers_empty(pairs, plan)):
        raise UnsettledError(
            f"The table holds only real numbers, so it may be {cells.shape[-1]} real carriers or {pairs.shape[-1]} "
            f"complex ones. If each entry is one cell, say {option('columns', 'real')}. {PAIRS_HINT}"
        )


def _leaves_unused_carriers_empty(cells: ComplexArray, plan: CarrierPlan) -> bool:
    """Whether every reserved and null cell is zero or blank: strong evidence that a reading is the intended one."""
    unused = np.isin(_roles(cells, plan), (Role.RESERVED, Role.NULL))
    return bool(unused.any() and not np.nan_to_num(cells[..., unused]).any())


def _roles(cells: ComplexArray, plan: CarrierPlan) -> Roles:
    """The role of each of the table's cells, in its own order. A row that is repeated is data if it ever is."""
    (symbols, carriers), cycle = cells.shape[-2:], max(len(rows) for _, rows in plan.lists.values())
    roles = role_map(plan.claims(frame_shape(max(symbols, cycle), carriers)), plan.rest, plan.numbering)
    roles = np.where((roles == Role.DATA).any(0), np.uint8(Role.DATA), roles[:1]) if symbols == 1 else roles[:symbols]
    return np.fft.ifftshift(roles, -1) if plan.fft_order else roles
