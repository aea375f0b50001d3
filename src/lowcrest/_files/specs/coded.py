"""Cells that a spec gives by naming a code or a modulation."""

import math
from collections.abc import Callable

import numpy as np

from lowcrest._base.errors import InputError
from lowcrest._base.sizes import MAX_PULSE_SAMPLES, require_size
from lowcrest._base.types import ComplexArray
from lowcrest._files.source import one_of
from lowcrest._files.specs.schema import Symbols
from lowcrest._files.units import tidy
from lowcrest._problem.frames.frame import Frame
from lowcrest._signal.codes import chu, constellation, random_symbols, zadoff_chu

_SEQUENCES: dict[str, Callable[[int, int], ComplexArray]] = {
    "ones": lambda length, root: np.ones(length, dtype=np.complex128),
    "chu": lambda length, root: chu(length, gamma=root),
    "zadoff-chu": lambda length, root: zadoff_chu(length, root=root),
}
_COMMON_MODULATIONS = ("bpsk", "qpsk", "8psk", "16qam", "64qam")


def code_name(keys: Symbols) -> str:
    """The code's name, plainly spelled; empty if there is none."""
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
    """A sequence runs along each carrier, as in the paper; in a pulse of one symbol it runs across them."""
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
