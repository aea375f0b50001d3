"""Names that are slow to import and that only some runs of a command need, such as everything that uses Matplotlib.

A command imports all else at its top. It calls these as `deferred.save_figure(...)`, which imports the name then.
"""

import ast
import importlib
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from lowcrest._jobs.flatten.stream import Pipeline as Pipeline
    from lowcrest._show.plots.design import flattened_figure as flattened_figure
    from lowcrest._show.plots.style import check_figure_path as check_figure_path
    from lowcrest._show.plots.style import save_figure as save_figure
    from lowcrest._show.reports.pages import write_survey as write_survey
    from lowcrest._solvers.bound import played_lower_bound as played_lower_bound
else:

    def __getattr__(name):
        """Carry out the import above that lists this name."""
        for node in ast.walk(ast.parse(Path(__file__).read_bytes())):
            if isinstance(node, ast.ImportFrom) and any(alias.name == name for alias in node.names):
                return getattr(importlib.import_module(node.module), name)
        raise AttributeError(name)
