"""The shape of the package, as docs/architecture.md describes it."""

import ast
import graphlib
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import lowcrest as lc

SOURCE = Path(lc.__file__).parent
ARCHITECTURE = Path(__file__).parents[1] / "docs" / "architecture.md"


def imported_packages(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            for alias in node.names:
                yield from re.findall(r"^lowcrest\.(_[a-z]+)\b", prefix + alias.name)


def test_imports_go_one_way():
    rows = [line.split("|")[1] for line in ARCHITECTURE.read_text().splitlines() if line.startswith("| `_")]
    rank = {cell.strip(" `"): row for row, cell in enumerate(rows)}
    assert len(rank) == 10
    pairs = {
        (path.relative_to(SOURCE).parts[0].removesuffix(".py"), imported)
        for path in SOURCE.rglob("*.py")
        if path.parent != SOURCE or not path.name.startswith("__")
        for imported in imported_packages(path)
    }
    assert ("_results", "_solvers") in pairs
    assert [(user, used) for user, used in pairs if rank[used] > rank[user]] == []


def import_graph():
    """For each module, those that it imports anywhere: inside functions and for type checking too."""
    paths = {
        ".".join(path.relative_to(SOURCE.parent).with_suffix("").parts).removesuffix(".__init__"): path
        for path in SOURCE.rglob("*.py")
    }
    graph = {module: set() for module in paths}
    for module, path in paths.items():
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                graph[module] |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                names = [f"{node.module}.{alias.name}" for alias in node.names]
                graph[module] |= {name if name in paths else node.module for name in names}
    return {module: imported & paths.keys() for module, imported in graph.items()}


def test_no_modules_import_each_other_in_a_cycle():
    graph = import_graph()
    assert "lowcrest._signal.converter" in graph["lowcrest._signal.transmitter"]
    graphlib.TopologicalSorter(graph).prepare()  # Its error lists the cycle.


@pytest.mark.parametrize("name", lc.__all__)
def test_every_public_name_has_an_example(name):
    assert ">>>" in getattr(lc, name).__doc__


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "lowcrest", "--help"]
    modules = re.findall(r"\| +(\w+)$", subprocess.run(command, capture_output=True, text=True).stderr, re.MULTILINE)
    assert "typer" in modules
    assert not {"numpy", "numba", "matplotlib", "pydantic"} & set(modules)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems keep the user's cache elsewhere")
@pytest.mark.parametrize("user_cache", [True, False])
def test_kernels_work_where_the_install_folder_cannot_be_written(tmp_path, user_cache):
    shutil.copytree(SOURCE, tmp_path / "lowcrest", ignore=shutil.ignore_patterns("__pycache__"))
    # A file in a folder's place stops even root, which permissions do not.
    (tmp_path / "lowcrest" / "_solvers" / "search" / "descent" / "__pycache__").touch()
    (tmp_path / "cache").mkdir() if user_cache else (tmp_path / "cache").touch()
    environment = {**os.environ, "XDG_CACHE_HOME": str(tmp_path / "cache"), "NUMBA_CACHE_DIR": ""}
    program = "from lowcrest._solvers.search.descent.region import Balls; print(Balls._entry.address() > 0)"
    output = subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path, env=environment, text=True)
    assert output.strip() == "True"
    assert any(tmp_path.rglob("*.nbc")) == user_cache
