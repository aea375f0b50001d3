import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import lowcrest as lc

FIXTURE = Path(__file__).parents[2] / "fixtures" / "checkpoint-v1.sqlite"
"""Holds trials 0 to 3, 6 and 7 of `SETTINGS`, with marks for outcomes: 100 * curve + 10 * quantity + trial."""
SETTINGS = {"solvers": [lc.TRCVE(iterations=10, tolerance=0)], "carriers": 6, "symbols": 2, "seed": 5}

pytestmark = pytest.mark.filterwarnings("ignore:lowcrest .* began")


@pytest.fixture
def path(tmp_path):
    return Path(shutil.copy(FIXTURE, tmp_path / "a ?name#.checkpoint"))


def change(path, statement):
    with closing(sqlite3.connect(path)) as database, database:
        database.execute(statement)


def test_version_1_is_read_and_only_its_gaps_are_run(path):
    expected = lc.pmepr_ccdf(trials=10, **SETTINGS)["tr-cve"]
    saved = np.array([0, 1, 2, 3, 6, 7])
    expected.pmepr[saved], expected.reserved_share[saved] = 100 + saved, 110 + saved
    for trials in (3, 10, 7):
        found = lc.pmepr_ccdf(trials=trials, checkpoint=path, **SETTINGS)["tr-cve"]
        np.testing.assert_array_equal(found.pmepr, expected.pmepr[:trials])
        np.testing.assert_array_equal(found.reserved_share, expected.reserved_share[:trials])


def test_the_pulses_that_a_seed_stands_for_never_change():
    """Otherwise an old checkpoint would go on with other trials than it began with."""
    found = lc.pmepr_ccdf(trials=3, modulation="16qam", **SETTINGS)["undesigned"].pmepr
    np.testing.assert_allclose(found, [2.0, 2.2695763, 2.5714286], rtol=1e-6)


def test_an_interrupted_run_resumes_with_other_chunks(tmp_path):
    def interrupt(fraction):
        if fraction > 0.5:
            raise KeyboardInterrupt

    options, told = {"trials": 40, "checkpoint": tmp_path / "run", **SETTINGS}, []
    with pytest.raises(KeyboardInterrupt):
        lc.pmepr_ccdf(chunk_size=7, progress=interrupt, **options)
    resumed = lc.pmepr_ccdf(chunk_size=50, progress=told.append, **options)
    assert told[:2] == [7 / 40, 14 / 40]
    np.testing.assert_array_equal(resumed["tr-cve"].pmepr, lc.pmepr_ccdf(trials=40, **SETTINGS)["tr-cve"].pmepr)


@pytest.mark.parametrize(
    "other",
    [{"seed": 6}, {"carriers": 7}, {"modulation": "bpsk"}, {"reserved_share": 0.5}, {"solvers": [lc.TRCVE()]}],
    ids=lambda other: next(iter(other)),
)
def test_other_settings_are_refused_by_name(path, other):
    with pytest.raises(lc.InputError, match=f"other settings: {next(iter(other))} was"):
        lc.pmepr_ccdf(checkpoint=path, **SETTINGS | other)
    assert path.read_bytes() == FIXTURE.read_bytes()


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: path.write_text("my thesis" * 20), "as a checkpoint"),
        (lambda path: path.write_bytes(path.read_bytes()[:700]), "as a checkpoint"),
        (lambda path: change(path, "PRAGMA application_id = 7"), "not a lowcrest checkpoint"),
        (lambda path: change(path, "PRAGMA user_version = 2"), "Upgrade"),
        (lambda path: change(path, "UPDATE experiment SET settings = '[]'"), "Cannot read the settings"),
        (lambda path: change(path, "UPDATE chunks SET outcomes = zeroblob(length(outcomes))"), "damaged"),
        (lambda path: change(path, "UPDATE chunks SET first = first + 1"), "damaged"),
    ],
)
def test_a_foreign_or_damaged_file_is_refused_and_kept(path, spoil, message):
    spoil(path)
    before = path.read_bytes()
    with pytest.raises(lc.InputError, match=message):
        lc.pmepr_ccdf(checkpoint=path, **SETTINGS)
    assert path.read_bytes() == before


def test_another_release_is_resumed_with_a_warning(path, monkeypatch):
    monkeypatch.setattr(lc, "__version__", "99")
    with pytest.warns(UserWarning, match="solvers may have differed"):
        lc.pmepr_ccdf(trials=2, checkpoint=path, **SETTINGS)


@pytest.mark.parametrize("share", [0.25, "tr-cve"])
def test_every_kind_of_setting_reads_back_as_the_same(tmp_path, share):
    solvers = {"tr-cve": lc.TRCVE(), "peak": lc.TRMax(), "low": lc.MinPMEPR(effort="low")}
    options = {"symbols": 1, "reserved": np.array([4, 1]), "reserved_share": share, "checkpoint": tmp_path / "run"}
    first, again = (lc.pmepr_ccdf(solvers, trials=trials, **options) for trials in (2, 3))
    np.testing.assert_array_equal(again["low"].pmepr[:2], first["low"].pmepr)
