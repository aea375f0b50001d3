"""The figures of a design, for JSON."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from lowcrest._model.result import Result


def figures(result: "Result") -> dict[str, Any]:
    """What scripts need to know of a result."""
    names = ("pmepr", "pmepr_db", "continuous_pmepr", "filtered_pmepr", "reserved_share", "status", "iterations")
    checks = [vars(check) | {"met": check.met} for check in result.checks]
    return {name: getattr(result, name) for name in names} | {"checks": checks}
