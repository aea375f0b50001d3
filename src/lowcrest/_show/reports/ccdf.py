"""CCDFs of PMEPR as numbers."""

import math
from collections.abc import Mapping
from typing import Any

from lowcrest._base.types import RealArray
from lowcrest._jobs.studies.ccdf import Ccdf, common_levels
from lowcrest._show.reports.tables import proportion_columns

_FRACTIONS = (0.5, 0.1, 0.01, 0.001)

HEADER = (
    "Solver",
    "Mean PMEPR",
    *(f"{100 * fraction:g}% exceed" for fraction in _FRACTIONS),
    "Mean share",
    "Max share",
)


def summary(curve: Ccdf) -> dict[str, Any]:
    """The figures that describe one curve."""
    levels = {f"{fraction:g}": curve.level_db(fraction) for fraction in _FRACTIONS}
    return {
        "mean_pmepr_db": curve.pmepr_db.mean(),
        "level_db": {fraction: None if math.isnan(level) else level for fraction, level in levels.items()},
        "mean_reserved_share": curve.reserved_share.mean(),
        "max_reserved_share": curve.reserved_share.max(),
    }


def summary_rows(curves: Mapping[str, Ccdf]) -> list[list[str]]:
    """A row under `HEADER` for each curve. A level that the trials are too few to tell is a dash."""
    rows = []
    for label, curve in curves.items():
        found = summary(curve)
        levels = (found["mean_pmepr_db"], *found["level_db"].values())
        shares = (f"{found[name]:.3f}" for name in ("mean_reserved_share", "max_reserved_share"))
        rows.append([label, *("-" if level is None else f"{level:z.2f} dB" for level in levels), *shares])
    return rows


def curve_columns(curves: Mapping[str, Ccdf]) -> dict[str, RealArray]:
    """The levels in dB, then each curve's CCDF at them, with the ends of its 95% band."""
    levels = common_levels(curves)
    return {"level_db": levels} | proportion_columns({name: curve.exceeding(levels) for name, curve in curves.items()})
