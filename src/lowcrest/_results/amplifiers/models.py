"""Memoryless power amplifiers, scaled so that the gain for small signals is 1 and the output saturates at 1."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol, runtime_checkable

import numpy as np

from lowcrest._base.errors import InputError, finite_number
from lowcrest._base.types import ArrayLike, ComplexArray, RealArray
from lowcrest._signal.analysis.pulses import real_array

_LEAST_SWEEP_DB = 6.0
"""A table that covers less is most likely in volts or watts, since no sweep into compression is that short."""

_LINEAR_SLOPES = 0.7, 1.5
"""A table starts below compression if over its first 3 dB it rises by this many dB out for each dB in."""

_STEP_DB = 0.02
"""A measured curve is smoothed once onto steps of this size, between which straight lines are exact enough."""


@runtime_checkable
class Amplifier(Protocol):
    """Any object with this method is an amplifier. It turns x into x * gain(|x|)."""

    def gain(self, envelope: RealArray) -> RealArray | ComplexArray:
        """The voltage gain at each |x|. It is complex if the amplifier turns the phase."""


@dataclass(frozen=True)
class SoftLimiter:
    """An amplifier that is linear up to saturation. It keeps the phase, and |y| = min(|x|, 1).

    >>> lc.SoftLimiter().gain(np.array([0.5, 2.0]))
    array([1. , 0.5])
    """

    def gain(self, envelope: RealArray) -> RealArray:
        """|y| / |x| at each |x|, where saturation is 1."""
        return 1 / np.maximum(envelope, 1)


@dataclass(frozen=True, kw_only=True)
class Rapp:
    """Rapp's model of a solid-state amplifier. It keeps the phase, and |y| = |x| / (1 + |x|^(2p))^(1 / 2p).

    `smoothness` is p. Real amplifiers have about 2 to 3; as it grows the model tends to `SoftLimiter`.

    >>> (lc.Rapp(smoothness=1).gain(np.array([0.0, 1.0])) ** 2).round(9)
    array([1. , 0.5])
    """

    smoothness: float = 2.0

    def __post_init__(self) -> None:
        finite_number("smoothness", self.smoothness, least=0.1)

    def gain(self, envelope: RealArray) -> RealArray:
        """|y| / |x| at each |x|, where saturation is 1."""
        larger, exponent = np.maximum(envelope, 1), 2 * self.smoothness
        # With the larger of |x| and 1 taken out of the root, no power overflows.
        gain: RealArray = 1 / (larger * (1 + (np.minimum(envelope, 1) / larger) ** exponent) ** (1 / exponent))
        return gain


@dataclass(frozen=True, init=False, eq=False)
class MeasuredAmplifier:
    """An amplifier model from a measured power sweep. It has an AM/AM curve, and optionally an AM/PM curve.

    The highest output counts as saturation, and the gain at the lowest input as that for small signals. Between the
    points a monotonic cubic joins them. Below the sweep the amplifier is linear, and above it the output is held.

    Attributes:
        input_db, output_db: Powers in dB, over any reference such as 1 mW. They read back by rising input.
        phase_deg: The output's phase at each point, in degrees. It reads back unwrapped, and 0 at the lowest input.

    >>> amplifier = lc.MeasuredAmplifier([-20, -10, -3, 0], [10, 20, 26, 27], phase_deg=[0, 0.5, 4, 9])
    >>> amplifier.saturation_db, abs(amplifier.gain(np.array([0.01, 2.0]))).round(3)
    (27.0, array([1. , 0.5]))
    """

    input_db: RealArray
    output_db: RealArray
    phase_deg: RealArray

    def __init__(self, input_db: ArrayLike, output_db: ArrayLike, *, phase_deg: ArrayLike | None = None) -> None:
        inputs, outputs = real_array("input_db", input_db), real_array("output_db", output_db)
        phases = np.zeros_like(inputs) if phase_deg is None else real_array("phase_deg", phase_deg)
        if inputs.ndim != 1 or inputs.size < 3 or not inputs.shape == outputs.shape == phases.shape:
            raise InputError(
                "An amplifier's table needs three points or more, each with an input, an output and any phase. "
                f"These have the shapes {inputs.shape}, {outputs.shape} and {phases.shape}."
            )
        order = inputs.argsort()
        inputs, outputs, phases = inputs[order], outputs[order], np.unwrap(phases[order], period=360)
        _check_sweep(inputs, outputs)
        for name, column in (("input_db", inputs), ("output_db", outputs), ("phase_deg", phases - phases[0])):
            column.flags.writeable = False
            object.__setattr__(self, name, column)

    @property
    def saturation_db(self) -> float:
        """The highest output power, in the table's own unit."""
        return float(self.output_db[-1])

    def gain(self, envelope: RealArray) -> ComplexArray:
        """y / x at each |x|, where saturation is 1."""
        inputs, gains = self._curve
        held: ComplexArray = np.interp(envelope, inputs, gains) / np.maximum(envelope / inputs[-1], 1)
        return held

    @cached_property
    def _curve(self) -> tuple[RealArray, ComplexArray]:
        """Closely spaced values of |x|, and the gain at each."""
        from scipy.interpolate import PchipInterpolator  # It loads slowly, and few users need it.

        outputs_db = self.output_db - self.saturation_db
        inputs_db = self.input_db - self.input_db[0] + outputs_db[0]
        fine_db = np.linspace(inputs_db[0], inputs_db[-1], round(np.ptp(inputs_db) / _STEP_DB))
        level_db, phase_deg = (PchipInterpolator(inputs_db, curve)(fine_db) for curve in (outputs_db, self.phase_deg))
        return 10 ** (fine_db / 20), 10 ** ((level_db - fine_db) / 20) * np.exp(1j * np.radians(phase_deg))


def checked_amplifier(amplifier: object) -> Amplifier:
    """Return `amplifier` if it has a `gain` method, and refuse it otherwise."""
    if isinstance(amplifier, type) or not isinstance(amplifier, Amplifier) or not callable(amplifier.gain):
        raise InputError(
            "amplifier must be SoftLimiter(), Rapp(), a MeasuredAmplifier or an object with their gain method, "
            f"not {amplifier!r}."
        )
    return amplifier


def amplifier_figures(amplifier: Amplifier) -> dict[str, Any]:
    """The amplifier as a report records it: its "model", its "label" for people, and its parameters."""
    match amplifier:
        case SoftLimiter():
            return {"model": "soft-limiter", "label": "Soft limiter"}
        case Rapp(smoothness=smoothness):
            return {"model": "rapp", "label": f"Rapp amplifier (p = {smoothness:g})", "smoothness": smoothness}
        case MeasuredAmplifier(saturation_db=saturation_db):
            return {"model": "measured", "label": "Measured amplifier", "saturation_db": saturation_db}
    return {"model": "custom", "label": type(amplifier).__name__}


def _check_sweep(inputs: RealArray, outputs: RealArray) -> None:
    """Refuse a table, sorted by input, that is no single power sweep in dB from the linear region upwards."""
    if (twice := np.diff(inputs) == 0).any():
        raise InputError(
            f"The table is not monotonic: it has the input {inputs[twice.argmax()]:g} dB twice. Keep one sweep, at "
            "one frequency, or average the rows that share an input."
        )
    if (falls := np.diff(outputs) < 0).any():
        row = int(falls.argmax())
        is_past_saturation = outputs[row] == outputs.max()
        mend = f"Remove the rows above {inputs[row]:g} dB, which lie past saturation."
        raise InputError(
            f"The table is not monotonic: the output falls from {outputs[row]:g} to {outputs[row + 1]:g} dB as the "
            f"input rises from {inputs[row]:g} to {inputs[row + 1]:g} dB. "
            f"{mend if is_past_saturation and row > 1 else 'Correct or remove that row, or smooth a noisy sweep.'}"
            + " If the column holds the gain, head it gain, or add the input to it."
            * (row <= 1)
        )
    if not _LEAST_SWEEP_DB <= np.ptp(inputs) <= 200:
        raise InputError(
            f"The inputs run from {inputs[0]:g} to {inputs[-1]:g} dB, which is no sweep from the linear region into "
            "saturation. If these are volts or watts, convert them to dB, or name the unit in the file's headings."
        )
    slope = (np.interp(inputs[0] + 3, inputs, outputs) - outputs[0]) / 3
    if not _LINEAR_SLOPES[0] <= slope <= _LINEAR_SLOPES[1]:
        raise InputError(
            f"At the lowest input, the output rises by {slope:.2f} dB for each dB, where a linear amplifier's rises by "
            "1. Start the sweep below compression, and give the input and the output as powers in dB."
        )
