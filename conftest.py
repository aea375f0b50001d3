"""Set-up shared by the tests and the examples in docstrings."""

import json
import sys
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import settings

import lowcrest as lc
from lowcrest._cli import main

settings.register_profile("lowcrest", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("lowcrest")

with pytest.MonkeyPatch.context() as _patch:
    # RsWaveform compiles its parsers, for seconds, whenever it can import Numba.
    _patch.setitem(sys.modules, "numba", None)
    import RsWaveform  # noqa: F401


@pytest.fixture(autouse=True)
def _example_names(doctest_namespace):
    doctest_namespace.update(lc=lc, np=np)


@dataclass
class Run:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Run `lowcrest ARGUMENTS` in this process, in an empty folder, and check its exit code."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, code=0):
        monkeypatch.setattr(sys, "argv", ["lowcrest", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        outcome = Run(stop.value.code or 0, *capsys.readouterr())
        assert outcome.code == code, outcome.err
        return outcome

    return run
