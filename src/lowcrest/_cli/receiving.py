"""Options that the commands about the radar's receiver share."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from lowcrest._base.errors import finite_number
from lowcrest._cli.options import text
from lowcrest._files.units import speed
from lowcrest._signal.analysis.sidelobes import SPEED_OF_LIGHT

Receiver = Annotated[
    str, text("NAME", "The radar's receiver: matched, mismatched (the design's filter, or 1 dB) or division.")
]
Propagation = Annotated[
    str | None,
    text("SPEED", "Of the waves, for ranges and speeds: 343m/s in air, 1500m/s in water.  [default: that of light]"),
]
PulseFile = Annotated[Path, Argument(metavar="FILE", help="A design's recording, or any samples that analyze reads.")]


def propagation(words: str | None) -> float:
    """What --propagation-speed says, in metres a second."""

    return SPEED_OF_LIGHT if words is None else finite_number("--propagation-speed", speed(words), above=0)
