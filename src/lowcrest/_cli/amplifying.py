"""The options that choose an amplifier."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from lowcrest._cli.options import text

if TYPE_CHECKING:
    from lowcrest._amplifiers.models import Amplifier

USUAL_SMOOTHNESS = 2.0

Smoothness = Annotated[float, text("P", "Of the Rapp amplifier.")]


def chosen_amplifier(name: str, smoothness: float, *, linear: bool = False) -> tuple["Amplifier | None", list[str]]:
    """The model of that name, or else the table in that file; and notes. A `linear` one, if allowed, is None."""
    from lowcrest._amplifiers.models import Rapp, SoftLimiter
    from lowcrest._amplifiers.table import read_amplifier
    from lowcrest._files.source import adding, one_of

    models: dict[str, Amplifier | None] = {"linear": None} if linear else {}
    models |= {"rapp": Rapp(smoothness=smoothness), "soft-limiter": SoftLimiter()}
    if name not in models and (Path(name).suffix or Path(name).is_file()):
        amplifier: Amplifier | None = read_amplifier(name)
    else:
        with adding("Or name a file that holds a measured table."):
            amplifier = models[one_of("amplifier", name, models)]
    is_idle = smoothness != USUAL_SMOOTHNESS and amplifier is not models["rapp"]
    return amplifier, ["--smoothness has no effect: it belongs to --amplifier rapp."] * is_idle
