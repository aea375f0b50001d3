import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import lowcrest as lc

QUICK = ["ccdf", "--solver", "tr-cve", "--iterations", "20", "--trials", "1e2"]


@pytest.mark.usefixtures("sketched")
def test_table_json_csv_and_plot_show_the_librarys_numbers(cli):
    curve = lc.pmepr_ccdf([lc.TRCVE(iterations=20)], trials=100, carriers=8, reserved=[0, 1, 2, 5], seed=3)["tr-cve"]
    arguments = [*QUICK, "--carriers", "8", "--reserved", "0-2,5", "--seed", "3"]
    row = cli(*arguments, "-o", "c.csv", "--plot", "c.svg").out.splitlines()[-1].split()
    assert row[:2] + row[-3:-1] == ["tr-cve", f"{curve.pmepr_db.mean():.2f}", "-", f"{curve.reserved_share.mean():.3f}"]
    assert sorted(path.name for path in Path().iterdir()) == ["c.csv", "c.svg"]
    assert "tr-cve, share" in Path("c.svg").read_text()

    table, printed = np.genfromtxt("c.csv", delimiter=",", names=True), cli(*arguments, "--json").json
    np.testing.assert_allclose(table["trcve"], np.mean(curve.pmepr_db > table["level_db"][:, None], axis=1))
    np.testing.assert_allclose(table["trcve_upper"], printed["ccdf"]["tr-cve upper"], rtol=1e-6)
    assert printed["solvers"]["tr-cve"]["level_db"]["0.5"] == pytest.approx(np.median(curve.pmepr_db))


@pytest.mark.parametrize("share", ["30%", "TR-CVE"])
def test_shares(cli, share):
    arguments = f"--solver tr-cve,min-pmepr --effort low --reserved-share {share} --trials 5 --json".split()
    spent = {name: found["max_reserved_share"] for name, found in cli("ccdf", *arguments).json["solvers"].items()}
    assert 0 < spent["min-pmepr"] <= (0.3 if share == "30%" else spent["tr-cve"]) + 1e-12


def test_the_default_budget_is_noted(cli):
    assert "min-pmepr had no limit" in cli("ccdf", "--trials", "2", "--effort", "0.5").err
    assert "no limit" not in cli("ccdf", "--trials", "2", "--reserved-share", "tr-cve").err


def test_a_coarse_grid_is_noted_once(cli):
    assert cli(*QUICK, "--oversampling", "1", "--chunk-size", "10").err.count("note: The grid is too coarse") == 1


def saved_chunks(path):
    if not path.exists():
        return 0
    with closing(sqlite3.connect(path)) as database:
        return database.execute("SELECT count(*) FROM chunks").fetchone()[0]


def test_ctrl_c_and_kill_lose_nothing(cli, wait_until):
    study = ["ccdf", "--solver", "tr-cve", "--iterations", "50", "--trials", "6000"]
    cli(*study, "-o", "whole.csv")
    checkpoint = Path("resumed.csv.checkpoint")
    for stop, code in ((signal.SIGINT, 130), (signal.SIGKILL, -signal.SIGKILL)):
        before = saved_chunks(checkpoint)
        with subprocess.Popen(
            [sys.executable, "-m", "lowcrest", *study, "-o", "resumed.csv", "--chunk-size", "5"],
            stderr=subprocess.PIPE,
            text=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # A background job ignores it.
        ) as process:
            try:
                wait_until(lambda done=before: process.poll() is not None or saved_chunks(checkpoint) >= done + 3)
                process.send_signal(stop)
                said = process.communicate(timeout=60)[1]
            finally:
                process.kill()
        assert process.returncode == code, said
        assert ("Interrupted. Run the same command" if stop == signal.SIGINT else "Resuming from") in said
        assert "Traceback" not in said
        assert not Path("resumed.csv").exists()

    assert "other settings: seed was 0" in cli(*study, "-o", "resumed.csv", "--seed", "1", code=2).err
    assert "Resuming from" in cli(*study, "-o", "resumed.csv").err
    assert Path("resumed.csv").read_text() == Path("whole.csv").read_text()
    assert not checkpoint.exists()


def test_a_named_checkpoint_stays(cli):
    cli(*QUICK, "--checkpoint", "kept", "--chunk-size", "50")
    assert saved_chunks(Path("kept")) == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["-o", "taken.csv"], "--force"),
        (["-o", "plot.png"], "written as CSV"),
        (["--plot", "plot.doc"], "picture format"),
        (["-o", "a.csv", "--checkpoint", "a.csv"], "the same file"),
        (["--checkpoint", "taken.csv"], "checkpoint"),
        (["--checkpoint", "nowhere/c"], "does not exist"),
        (["--effort", "high"], "Add --solver min-pmepr"),
        (["--solver", "tr-mx"], "Did you mean tr-max"),
        (["--trials", "2.5"], "whole number"),
    ],
)
def test_refusals_leave_nothing_behind(cli, arguments, message):
    Path("taken.csv").write_text("mine")
    assert message in cli(*QUICK, *arguments, code=2).err
    assert [path.read_text() for path in Path().iterdir()] == ["mine"]


def test_signed_carriers_are_those_counted_from_the_centre(cli):
    common = ["ccdf", "--solver", "tr-cve", "--trials", 4, "--json"]
    assert cli(*common, "--reserved=-3..-2,1").json == cli(*common, "--reserved", "0,1,4").json
