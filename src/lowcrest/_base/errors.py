"""The one exception for bad input, and the checks of single values that raise it."""

import math
import numbers
from typing import Any

import numpy as np

from lowcrest._base.types import ArrayLike, ComplexArray, RealArray


class InputError(ValueError):
    """Input that lowcrest cannot use. The message names the cause and the mend.

    >>> lc.Limits(reserved_share=47)
    Traceback (most recent call last):
    lowcrest._base.errors.InputError: reserved_share is a fraction from 0 to 1 (47% is 0.47), not 47.
    """


def whole_number(name: str, value: Any, *, least: int = 1, most: float = math.inf) -> int:
    """Return `value` as an int, if it is a whole number from `least` to `most`."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and least <= value < math.inf and value == int(value)):
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    if value > most:
        raise InputError(f"{name} may be at most {most:,}, not {value!r}.")
    return int(value)


def finite_number(name: str, value: Any, *, above: float = -math.inf, least: float = -math.inf) -> float:
    """Return `value` as a float, if it is finite, greater than `above` and at least `least`."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and above < value < math.inf and value >= least):
        bound = f" above {above:g}" if above > -math.inf else f" of at least {least:g}" if least > -math.inf else ""
        raise InputError(f"{name} must be a finite number{bound}, not {value!r}.")
    return float(value)


def number_array(name: str, values: ArrayLike, *, kinds: str = "biufc") -> np.ndarray[Any, Any]:
    """Return `values` as an array, uncopied, if its rows are equally long and its dtype is one of `kinds`."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"The rows of {name} differ in length. Give a rectangular array.") from None
    if array.dtype.kind not in kinds:
        raise InputError(
            f"{name} must hold {'' if 'c' in kinds else 'real '}numbers, not values of type {array.dtype}."
        )
    return array


def require_finite(name: str, array: RealArray | ComplexArray) -> None:
    """Refuse NaN and infinity, naming the first place that holds one."""
    parts = array.view(array.real.dtype) if array.ndim and array.flags.c_contiguous else array  # Reals are faster.
    if not np.isfinite(parts).all():
        finite = np.isfinite(array)
        place = [int(i) for i in np.unravel_index(np.argmin(finite), array.shape)]
        raise InputError(f"{name}{place} is {array[tuple(place)]}. Replace each NaN or infinity with a finite number.")


def complex_array(name: str, values: ArrayLike) -> ComplexArray:
    """Return `values` as a finite, non-empty complex array of at least one axis."""
    array = np.asarray(number_array(name, values), dtype=np.complex128)
    if array.ndim == 0 or array.size == 0:
        raise InputError(f"{name} has shape {array.shape}. Give an array with at least one value.")
    require_finite(name, array)
    return array
