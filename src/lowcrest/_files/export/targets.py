"""The file that each kind of equipment takes. None of this was tried on hardware."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lowcrest._base.errors import InputError
from lowcrest._files.coding import Coding
from lowcrest._files.source import one_of


@dataclass(frozen=True, kw_only=True)
class Target:
    """A file format and its rules.

    Attributes:
        component: NumPy's type of I and of Q.
        container: What surrounds the samples: a key of `WRITERS`.
        full_scale, step: The largest code that is safe in both signs, and the distance between codes. A full
            scale of None leaves the samples unscaled.
        zero: The code for no signal: the middle one, if the codes are unsigned.
        takes_real: A real signal is written without a Q.
        shortest, multiple, longest: Rules for the number of samples. `longest` is the container's own limit.
        rates: The lowest and highest sample rate, in hertz.
        suffix: A file's name that ends so implies this target.
    """

    component: str
    container: str = "raw"
    full_scale: int | None = None
    step: int = 1
    zero: int = 0
    takes_real: bool = False
    shortest: int = 1
    multiple: int = 1
    longest: int | None = None
    rates: tuple[float, float] = (0, math.inf)
    suffix: str = ""

    def coding(self, *, is_real: bool) -> Coding:
        """How the target stores a signal. A real one gets a Q of zero unless the target `takes_real`."""
        return Coding(np.dtype(self.component), is_real and self.takes_real, self.zero, step=self.step)


def _integers(bits: int, *, is_signed: bool) -> Target:
    """Bare codes for an arbitrary waveform generator or a converter: little-endian, in the low bits of whole bytes."""
    middle, component = 2 ** (bits - 1), f"<{'i' if is_signed else 'u'}{-(-bits // 8)}"
    return Target(component=component, full_scale=middle - 1, zero=0 if is_signed else middle, takes_real=True)


TARGETS = {
    "gnuradio": Target(component="<f4", full_scale=1),
    "uhd": Target(component="<i2", full_scale=32767),
    # Old tools repeat files under 256 kB wrongly.
    "hackrf": Target(component="i1", full_scale=127, shortest=2**17, rates=(2e6, 20e6)),
    # +2048 would wrap to -2048.
    "bladerf": Target(component="<i2", full_scale=2047, rates=(80e3, 61.44e6)),
    # The converter takes the top 12 bits.
    "pluto": Target(component="<i2", full_scale=2047 * 16, step=16, multiple=2, rates=(65e3, 61.44e6)),
    # The VXG's length rule, which also meets that of the X-series (at least 60 samples, an even count).
    "keysight": Target(component=">i2", full_scale=32767, shortest=512, multiple=8),
    "rohde-schwarz": Target(component="<i2", container="wv", full_scale=32767, suffix=".wv"),
    "iq-tar": Target(component="<f4", container="iq.tar", full_scale=1, suffix=".iq.tar"),
    "wav": Target(component="i2", container="wav", full_scale=32767, takes_real=True, suffix=".wav"),
    "wav24": Target(component="i4", container="wav", full_scale=2**31 - 256, step=256, takes_real=True),
    "wav-float": Target(component="f4", container="wav", full_scale=1, takes_real=True),
    **{f"int{bits}": _integers(bits, is_signed=True) for bits in (8, 16)},
    **{f"uint{bits}": _integers(bits, is_signed=False) for bits in (8, 12, 14, 16)},
    "mat": Target(component="<f8", container="mat", takes_real=True, longest=2**25, suffix=".mat"),
    "npy": Target(component="<f8", container="npy", takes_real=True, suffix=".npy"),
    "csv": Target(component="<f8", container="csv", takes_real=True, suffix=".csv"),
}


def implied_target(path: Path) -> str | None:
    """The target that the end of a file's name stands for, if any."""
    name = path.name.lower()
    return next((target for target, rules in TARGETS.items() if rules.suffix and name.endswith(rules.suffix)), None)


def target_for(path: Path, target: str | None) -> str:
    """The target that was named, or else the one that the file's name implies."""
    if target is not None:
        return one_of("target", target, TARGETS)
    if implied := implied_target(path):
        return implied
    suffixes = ", ".join(rules.suffix for rules in TARGETS.values() if rules.suffix)
    raise InputError(
        f"The name {path.name!r} implies no format. End it in {suffixes}, or give --target (target=): "
        f"{', '.join(TARGETS)}."
    )
