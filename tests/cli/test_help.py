import importlib
import pkgutil
import re
import subprocess
import sys

import pytest
import surface

from lowcrest._cli import commands


def sections(text):
    """The names that each heading lists."""
    parts = re.split(r"^(\S.*):\n", text, flags=re.MULTILINE)
    return {
        heading: re.findall(r"^  (\S+)", body, re.MULTILINE)
        for heading, body in zip(parts[1::2], parts[2::2], strict=True)
    }


def test_every_command_is_listed_under_a_job(cli):
    jobs = sections(cli("--help").out)
    del jobs["Options"]
    assert next(iter(jobs.values()))[0] == "design"
    listed = [name for names in jobs.values() for name in names]
    assert sorted(listed) == [module.name for module in pkgutil.iter_modules(commands.__path__)]


def test_options_follow_their_dataclasses_and_none_is_lost(cli):
    text = cli("export", "--help-all").out
    found = sections(text)
    assert list(found) == ["Arguments", "Options", "Reading the file", "General"]
    assert (found["Reading the file"][0], found["General"][0]) == ("--columns", "--json")
    assert [flag for flag in surface.flags()["export"] if flag not in text] == ["argument 0"]
    assert "--reserved" in sections(cli("design", "--help").out)["Options"]


@pytest.mark.parametrize("name", [module.name for module in pkgutil.iter_modules(commands.__path__)])
def test_help_is_short_and_help_all_has_every_option(cli, name):
    short, whole = cli(name, "--help").out, cli(name, "--help-all").out
    usual, every = ([row for rows in sections(text).values() for row in rows] for text in (short, whole))
    common = getattr(importlib.import_module(f"{commands.__name__}.{name}"), "COMMON", "").split()
    listed = " ".join(re.findall(r"^  (-.*)", short, re.MULTILINE))
    assert len(sections(short)["Options"]) <= 15
    assert [flag for flag in common if not re.search(rf"{flag}\b(?!-)", listed)] == []
    assert [flag for flag in surface.flags()[name] if flag.startswith("-") and flag not in whole] == []
    assert (f"--help-all shows {len(every) - len(usual)} more" in short) == bool(common)


def test_no_command_imports_what_only_some_runs_need():
    program = """
import sys
from lowcrest._cli.app import command_line
for name in command_line.list_commands(None):
    if name not in ("flatten", "reproduce"):  # Every run of these compiles, or draws.
        command_line.get_command(None, name)
print(*{"matplotlib", "numba", "distributed", "sigmf"} & set(sys.modules))
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True).split() == []
