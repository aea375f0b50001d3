"""The data behind a figure, as CSV."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from lowcrest._base.types import RealArray
from lowcrest._signal.analysis.proportion import Proportion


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
