import json
import sys
from dataclasses import dataclass

import pytest

from lowcrest._cli import main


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
