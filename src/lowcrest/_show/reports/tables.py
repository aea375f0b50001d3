"""The numbers behind the figures: a summary of CCDFs, and curves as CSV files. Nothing here loads Matplotlib."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from lowcrest._base.tables import ResultTable
from lowcrest._base.types import RealArray
from lowcrest._jobs.studies.ccdf import Ccdf, common_levels
from lowcrest._signal.analysis.detection import Proportion

_FRACTIONS = (0.5, 0.1, 0.01, 0.001)


def ccdf_summary(curve: Ccdf) -> dict[str, Any]:
    """The figures that describe one curve."""
    levels = {f"{fraction:g}": curve.level_db(fraction) for fraction in _FRACTIONS}
    return {
        "mean_pmepr_db": curve.pmepr_db.mean(),
        "level_db": {fraction: None if math.isnan(level) else level for fraction, level in levels.items()},
        "mean_reserved_share": curve.reserved_share.mean(),
        "max_reserved_share": curve.reserved_share.max(),
    }


def ccdf_table(curves: Mapping[str, Ccdf], title: str) -> ResultTable:
    """A row for each curve. A level that the trials are too few to tell is a dash."""
    rows = []
    for label, curve in curves.items():
        found = ccdf_summary(curve)
        levels = (found["mean_pmepr_db"], *found["level_db"].values())
        shares = (f"{found[name]:.3f}" for name in ("mean_reserved_share", "max_reserved_share"))
        rows.append([label, *("-" if level is None else f"{level:z.2f} dB" for level in levels), *shares])
    exceeded = (f"{100 * fraction:g}% exceed" for fraction in _FRACTIONS)
    return ResultTable(rows, header=("Solver", "Mean PMEPR", *exceeded, "Mean share", "Max share"), title=title)


def ccdf_columns(curves: Mapping[str, Ccdf]) -> dict[str, RealArray]:
    """The levels in dB, then each curve's CCDF at them, with the ends of its 95% band."""
    levels = common_levels(curves)
    return {"level_db": levels} | proportion_columns({name: curve.exceeding(levels) for name, curve in curves.items()})


def proportion_columns(curves: Mapping[str, Proportion]) -> dict[str, RealArray]:
    """Three columns for each curve: the estimate and the ends of its confidence band."""
    return {
        name + suffix: values
        for name, curve in curves.items()
        for suffix, values in (("", curve.estimate), (" lower", curve.lower), (" upper", curve.upper))
    }


def write_csv(path: Path, columns: Mapping[str, RealArray]) -> None:
    """Write equally long columns under their names, which must be ours and not a user's."""
    table = np.column_stack(list(columns.values()))
    np.savetxt(path, table, fmt="%.7g", delimiter=",", header=",".join(columns), comments="")
