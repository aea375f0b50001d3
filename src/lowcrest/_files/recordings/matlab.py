"""Which variables of a MAT file are the samples, and which gives their rate."""

import re
from dataclasses import replace

import numpy as np

from lowcrest._base.errors import InputError
from lowcrest._files.recordings.arrays import array_recording, two_part_recording
from lowcrest._files.recordings.recording import Recording, Request
from lowcrest._files.recordings.text import CENTRES, TIMING, owner, plain_name, stated_rate
from lowcrest._files.source import about, adding
from lowcrest._files.tables.matlab import Variables, full_name, mat_text, mat_variables, only_name
from lowcrest._files.tables.table import StoredArray

_CHANNEL = re.compile(r"Ch(\d+)_Data")
"""Rohde & Schwarz's name for the samples of a channel, with I and Q side by side."""
_TIMES = re.compile(r"t|times?|tvec|timevector|timeaxis")
_PARTS = (("i", "q"), ("re", "im"), ("real", "imag"), ("real", "imaginary"), ("inphase", "quadrature"))
_SETTINGS = 16
"""An array this many times shorter than a complex one is taken for a setting."""


def read_mat(request: Request) -> Recording:
    """The samples that --variable names, or else the only ones that there are."""
    variables = request.stack.enter_context(mat_variables(request.path, request.head))
    wanted = request.table.get("variable")
    channels = sorted(filter(_CHANNEL.fullmatch, variables), key=lambda name: (len(name), name))
    if channels and not wanted:
        wanted, request = channels[request.channel_among(len(channels))], replace(request, channel=None)
    names = [full_name(variables, name.strip()) for name in (wanted or _sample_names(variables)).split(",", 1)]
    first, *second = (variables[name] for name in names)
    if names[0] in channels and first.dtype.kind != "c" and min(first.shape) == 2 and request.channel is None:
        request = request.assuming("pairs")
    with about(",".join(names)):
        recording = two_part_recording(first, second[0], request) if second else array_recording(first, request)
    if names[0] in channels and mat_text(request.path, request.head, "Format").lower() == "polar":
        recording = recording.from_polar()
    rate, note = _sample_rate(variables, names[0], recording.size)
    centres = set(_scalars(variables, CENTRES, names[0]).values())
    centre = centres.pop() if len(centres) == 1 else None
    return replace(recording, format=f"MAT, {' and '.join(names)}", sample_rate=rate, frequency=centre).noting(note)


def _sample_names(variables: Variables) -> str:
    """The name of the variable that holds the samples; or those of I and Q, joined by a comma."""
    if "samples" in variables and "sample_rate" in variables:  # As `export` writes them.
        return "samples"
    arrays = {name: array for name, array in variables.items() if array.size > 1}
    arrays = arrays or {name: array for name, array in variables.items() if not TIMING.fullmatch(plain_name(name))}
    if not arrays:
        raise InputError("The file holds a sample rate but no samples. Save them as a full numeric array.")
    signals = {name: array for name, array in arrays.items() if not _step(array)}
    if not signals:
        raise InputError(f"{next(iter(arrays))} rises evenly, as a time axis does. Name the samples with --variable.")
    for name in list(signals):
        if name in signals and (partner := _imaginary_part(name, signals)):
            signals[f"{name},{partner}"] = replace(signals.pop(name), dtype=np.dtype(complex))
            del signals[partner]
    longest = max(signals, key=lambda name: signals[name].size)
    if signals[longest].dtype.kind == "c" or longest.endswith(".waveform"):
        return only_name([name for name, array in signals.items() if array.size * _SETTINGS > signals[longest].size])
    with adding("If two are I and Q, name both, with a comma between them."):
        return only_name(list(signals))


def _imaginary_part(name: str, signals: Variables) -> str | None:
    """The array whose name is `name` with Q for I, or imag for real, at either end of the last field."""
    struct, _, field = name.lower().rpartition(".")
    fields = {imaginary + field.removeprefix(real) for real, imaginary in _PARTS if field.startswith(real)}
    fields |= {field.removesuffix(real) + imaginary for real, imaginary in _PARTS if field.endswith(real)}
    for other, array in signals.items():
        is_alike = array.size == signals[name].size and "c" not in (array.dtype.kind, signals[name].dtype.kind)
        if is_alike and other.lower() in {f"{struct}.{each}".lstrip(".") for each in fields}:
            return other
    return None


def _step(array: StoredArray) -> float:
    """The step of a real vector that rises evenly, and otherwise 0."""
    if array.dtype.kind == "c" or array.size < 4 or array.size != max(array.shape):
        return 0.0
    first, last = (
        array.take(tuple(part for _ in array.shape)).ravel().astype(float) for part in (slice(4096), slice(-1, None))
    )
    if not np.isfinite([*first, *last]).all():
        return 0.0
    step = float(last[0] - first[0]) / (array.size - 1)
    return step if step > 0 and abs(first - first[0] - step * np.arange(first.size)).max() < step / 2 else 0.0


def _scalars(variables: Variables, spelling: re.Pattern[str], near: str) -> dict[str, float]:
    """The numbers whose names are so spelt: those of the same struct or channel as `near`, if there are any."""
    found = {
        name: float(array.whole().real.item())
        for name, array in variables.items()
        if array.size == 1 and spelling.fullmatch(plain_name(name))
    }
    return {name: value for name, value in found.items() if owner(name) == owner(near)} or found


def _sample_rate(variables: Variables, near: str, size: int) -> tuple[float, str]:
    """The rate of the `size` samples in the variable `near`, or 0 if none is saved; and a note if it is in doubt."""
    if stated := _scalars(variables, TIMING, near):
        return stated_rate(stated)
    for name, array in variables.items():
        if _TIMES.fullmatch(plain_name(name)) and array.size == size and 0 < (step := _step(array)) < 1:
            return float(f"{1 / step:.9g}"), f"The file's sample rate is that of {name}, taken to be in seconds."
    return 0, ""
