import json
import re
from pathlib import Path

import numpy as np
import pytest

import lowcrest as lc


@pytest.mark.usefixtures("sketched")
def test_the_folder_holds_every_figure_with_its_data_and_verdicts(cli, monkeypatch):
    monkeypatch.setattr("lowcrest._jobs.studies.paper.DETECTION_TRIALS", 200)
    monkeypatch.setattr("lowcrest._jobs.studies.paper.UNIFORM_DRAWS", 3)
    printed = cli("reproduce", "-o", "new/paper", "--trials", "8", "--json").json
    folder = Path("new/paper")
    page = (folder / "index.html").read_text(encoding="utf-8")
    linked = set(re.findall(r'(?:src|href)="([^#"]+)"', page))
    assert linked | {"index.html"} == {path.name for path in folder.iterdir()}
    for number in range(1, 9):
        (image,) = folder.glob(f"fig{number}-*.png")
        assert image.read_bytes().startswith(b"\x89PNG")
        assert np.isfinite(np.loadtxt(image.with_suffix(".csv"), delimiter=",", skiprows=1)).all()

    envelopes = np.loadtxt(folder / "fig1-envelopes.csv", delimiter=",", skiprows=1)[:, 1:].T
    assert lc.pmepr(envelopes[:4]) == pytest.approx([2, 1.05, 1.30, 1.51], abs=0.005)
    assert lc.pmepr(envelopes[4]) <= lc.pmepr(envelopes[1])
    assert json.loads((folder / "results.json").read_text()) == printed
    assert all(f">{claim['verdict']}<" in page for claim in printed["claims"])
    assert "--force" in cli("reproduce", "-o", "new/paper", code=2).err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["-o", "file"], "Cannot make the folder"),
        (["-o", "out", "--full", "--trials", "9"], "not both"),
        (["-o", "out", "--trials", "1e9"], "at most"),
    ],
)
def test_refusals(cli, arguments, message):
    Path("file").touch()
    assert message in cli("reproduce", *arguments, code=2).err
    assert not Path("out").exists()
