"""Solvers by the names that the command line and stored files use."""

import dataclasses
import difflib
from typing import Any

from lowcrest._base.errors import InputError
from lowcrest._base.keys import nested_keys
from lowcrest._problem.limits.limits import Limits
from lowcrest._solvers.clipfilter import ClipFilter
from lowcrest._solvers.minpmepr import MinPMEPR
from lowcrest._solvers.paper.trcve import TRCVE
from lowcrest._solvers.paper.trfourth import TRFourth
from lowcrest._solvers.paper.trmax import TRMax
from lowcrest._solvers.solver import Solver

SOLVERS: dict[str, type[Any]] = {solver.name: solver for solver in (MinPMEPR, ClipFilter, TRCVE, TRMax, TRFourth)}

NEWEST_VERSION = max(
    *(solver._since for solver in SOLVERS.values()),
    *(key.since for kind in (Limits, *SOLVERS.values()) for _, key in nested_keys(kind)),
)
"""The version of specs and recordings that holds every solver, setting and limit."""


def require_solver(solver: object) -> None:
    if not isinstance(solver, Solver):
        *others, last = (f"{kind.__name__}()" for kind in SOLVERS.values())
        raise InputError(f"solver must be {', '.join(others)} or {last}, not {solver!r}.")


def solver_named(name: str, **settings: Any) -> Solver:
    """The solver called `name`, in any letter case and with or without its hyphen."""
    spelled = "".join(filter(str.isalnum, name.lower()))
    kind = next((kind for known, kind in SOLVERS.items() if known.replace("-", "") == spelled), None)
    if kind is None:
        guess = "".join(f" Did you mean {close}?" for close in difflib.get_close_matches(name.lower(), SOLVERS, 1))
        raise InputError(f"Unknown solver {name!r}.{guess} The solvers are {', '.join(SOLVERS)}.")
    known = [field.name for field in dataclasses.fields(kind)]
    if unknown := [setting for setting in settings if setting not in known]:
        raise InputError(f"The solver {kind.name} has no setting {unknown[0]}. Its settings are {', '.join(known)}.")
    solver: Solver = kind(**settings)
    return solver
