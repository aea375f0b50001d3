"""The options that choose an amplifier, and the limits that it must keep."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from lowcrest._base.errors import InputError
from lowcrest._cli.options import text
from lowcrest._files import units
from lowcrest._files.amplifier_table import read_amplifier
from lowcrest._files.source import UnsettledError, adding, one_of
from lowcrest._files.specs.schema import MaskKeys
from lowcrest._problem.limits.mask import Mask
from lowcrest._results.amplifiers.models import Amplifier, Rapp, SoftLimiter

USUAL_SMOOTHNESS = 2.0

Smoothness = Annotated[float, text("P", "The smoothness of the Rapp amplifier.")]


@dataclass(frozen=True)
class DriveLimits:
    heading = "How hard the amplifier may be driven"

    drive: Annotated[
        bool, Option("--drive", help="Find a design's highest output power within these limits, or its standard's.")
    ] = False
    evm: Annotated[str | None, text("EVM", "The most for the whole transmitter: 17.5% or -25dB.")] = None
    adjacent: Annotated[str | None, text("DB", "The most power in an adjacent channel, such as -45dB.")] = None
    mask: Annotated[str | None, text("MASK", "standard, for the frame's own; or points, 9MHz:0dB,11MHz:-20dB.")] = None
    mask_resolution: Annotated[str | None, text("HZ", "The bandwidth over which the mask averages.")] = None

    def limits(self) -> dict[str, Any] | None:
        """The keyword arguments of `drive`, if it is wanted. Any limit implies --drive."""
        if self == DriveLimits():
            return None
        given: dict[str, Any] = {}
        keys = MaskKeys.expand(self.mask) if self.mask else {}
        if "offsets" in keys:
            points = [*map(units.hertz, keys["offsets"])], [*map(units.level_db, keys["levels_db"])]
            resolution = units.hertz(self.mask_resolution) if self.mask_resolution else None
            given["mask"] = Mask(*points, resolution=resolution)
        elif self.mask_resolution:
            raise InputError("--mask-resolution belongs to a mask of your own points. Give them, or leave it out.")
        elif keys:
            given["mask"] = keys["name"]
        if self.evm:
            given["evm"] = units.evm(self.evm)
        if self.adjacent:
            given["adjacent_db"] = units.level_db(self.adjacent)
        return given


def chosen_amplifier(name: str, smoothness: float, *, linear: bool = False) -> tuple[Amplifier | None, list[str]]:
    """The model of that name or the table in that file, with notes. Where `linear` is allowed, it gives None."""
    models: dict[str, Amplifier | None] = {"linear": None} if linear else {}
    models |= {"rapp": Rapp(smoothness=smoothness), "soft-limiter": SoftLimiter()}
    notes: list[str] = []
    if name not in models and (Path(name).suffix or Path(name).is_file()):
        try:
            with warnings.catch_warnings(record=True, action="always", category=UserWarning) as doubts:
                amplifier: Amplifier | None = read_amplifier(name)
            notes += [str(doubt.message) for doubt in doubts]
        except UnsettledError as error:  # The reading options that it names describe the command's own file.
            raise InputError(
                f"{error} An amplifier's table takes such options in Python only. Here, save it with decimal points "
                "under the headings Pin, Pout and Phase."
            ) from None
    else:
        with adding("Or name a file that holds a measured table."):
            amplifier = models[one_of("amplifier", name, models)]
    if smoothness != USUAL_SMOOTHNESS and amplifier is not models["rapp"]:
        notes.append("--smoothness has no effect: it belongs to --amplifier rapp.")
    return amplifier, notes
