"""Cells that a spec gives by naming a code or a modulation."""

from collections.abc import Callable

import numpy as np

from lowcrest._errors import InputError
from lowcrest._files.carriers import CarrierPlan
from lowcrest._files.schema import Symbols
from lowcrest._files.source import did_you_mean
from lowcrest._signal.codes import chu, constellation, random_symbols, zadoff_chu
from lowcrest._sizes import MAX_PULSE_SAMPLES, require_size
from lowcrest._types import ComplexArray

_SEQUENCES: dict[str, Callable[[int, int], ComplexArray]] = {
    "ones": lambda length, root: np.ones(length, dtype=np.complex128),
    "chu": lambda length, root: chu(length, gamma=root),
    "zadoff-chu": lambda length, root: zadoff_chu(length, root=root),
}


def coded_cells(keys: Symbols, plan: CarrierPlan, carriers: int, trials: int | None) -> ComplexArray:
    """Cells (M, N) with the code on informative carriers, else zero. Random data is drawn `trials` times."""
    rows = keys.count or 1
    batch = (trials,) if trials and _is_random(keys) else ()
    require_size("The cells", (batch or (1,))[0] * rows * carriers, MAX_PULSE_SAMPLES, "Ask for fewer.")
    used = ~plan.unused_mask(carriers)
    cells = np.zeros((*batch, rows, carriers), dtype=np.complex128)
    if keys.code and used.any():
        cells[..., used] = _values(keys, (*batch, rows, int(used.sum())))
    return cells


def _is_random(keys: Symbols) -> bool:
    """Whether the cells are random data."""
    return keys.code is not None and keys.data is None and _name(keys) not in _SEQUENCES


def _name(keys: Symbols) -> str:
    return str(keys.code).strip().lower().replace("_", "-").replace(" ", "-")


def _values(keys: Symbols, shape: tuple[int, ...]) -> ComplexArray:
    *_, rows, columns = shape
    sequence = _SEQUENCES.get(_name(keys))
    if idle := keys.model_fields_set & ({"data", "seed"} if sequence else {"roots"}):
        raise InputError(f"{min(idle)} has no meaning for the code {keys.code}. Remove it.")
    if sequence and rows == 1:
        return sequence(columns, keys.roots[0])[None]
    if sequence:
        sequences = np.stack([sequence(rows, root) for root in keys.roots[:columns]], axis=1)
        return sequences[:, np.arange(columns) % len(keys.roots)]
    if not _name(keys).endswith(("psk", "qam")):
        raise InputError(
            f"Unknown code {keys.code!r}. Use {', '.join(_SEQUENCES)}, or a modulation such as bpsk, qpsk or 16qam. "
            f"{did_you_mean(_name(keys), [*_SEQUENCES, 'bpsk', 'qpsk'])}".strip()
        )
    if keys.data is None:
        return random_symbols(_name(keys), shape, seed=keys.seed)
    points = constellation(_name(keys))
    if len(keys.data) != rows * columns or not all(0 <= word < points.size for word in keys.data):
        raise InputError(
            f"data needs {rows * columns} words from 0 to {points.size - 1}, one for each informative cell. "
            f"It has {len(keys.data)}, up to {max(keys.data, default=0)}."
        )
    return points[keys.data].reshape(rows, columns)
