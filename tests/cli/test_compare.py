from pathlib import Path

import numpy as np
import pytest

import lowcrest as lc

PAPER = ["compare", "--example", "paper"]


def test_the_papers_figures_stand_beside_the_baselines(cli):
    methods = cli(*PAPER, "--json").json["methods"]
    published = {"undesigned": 2, "tr-cve": 1.05, "tr-max": 1.30, "tr-fourth": 1.51}
    assert {name: methods[name]["pmepr"] for name in published} == pytest.approx(published, abs=0.02)
    n = np.arange(6)
    newman = abs(np.fft.ifft(np.exp(1j * np.pi * n**2 / 6), 60, norm="forward")) ** 2
    assert methods["newman"]["pmepr"] == pytest.approx(newman.max() / 6)
    without_data = [name for name, row in methods.items() if not row["carries_data"]]
    assert without_data == ["newman", "narahashi-nojima", "schroeder", "golay"]
    timed = [name for name, row in methods.items() if row["seconds"]]
    assert timed == ["min-pmepr", "clip-filter", "tr-cve", "tr-max", "tr-fourth"]


@pytest.mark.usefixtures("sketched")
def test_refusals_and_the_filter_show_in_the_table(cli):
    run = cli(*PAPER, "--phase-only", 0.5, "--low-pass", "40MHz", "--plot", "all.png")
    lines = {line.split()[0]: line for line in run.out.splitlines()}
    assert "After filter" in lines["Method"]
    assert lines["tr-max"].split() == ["tr-max", "refuses"]
    assert lines["schroeder"].endswith("carries no data")
    assert "cannot honour the lower amplitude" in run.err
    assert Path("all.png").read_bytes().startswith(b"\x89PNG")


def test_closed_forms_keep_zeroed_carriers_and_a_profile():
    profile = [[1, 2, 0, 4]]
    problem = lc.Problem(np.zeros((1, 4)), [0, 1, 3], limits=lc.Limits(amplitude=(profile, profile)))
    rows = lc.compare(problem, solvers=[])
    for name in ("newman", "narahashi-nojima", "schroeder", "golay"):
        np.testing.assert_allclose(abs(rows[name].result.waveform.symbols), profile)


def test_bad_options_are_errors_not_refusals(cli):
    assert "threads" in cli(*PAPER, "--threads", 0, code=2).err


def test_every_row_goes_through_the_same_frame_and_converter():
    frame = lc.Frame.standard("802.11a", symbol_count=2, reserved=[-20, -3, 9, 25], window=2)
    problem = frame.problem(lc.random_symbols("qpsk", frame.capacity), oversampling=4, converter=True)
    rows = lc.compare(problem, solvers=[lc.TRCVE()])
    reference = rows["unreserved"].result.played_pmepr_db
    for row in rows.values():
        assert row.result.waveform.samples.size == 4 * (2 * 80 + 2)
        assert row.net_snr("matched").gain_db == pytest.approx(reference - row.result.played_pmepr_db)
    rates = [rows[name].net_snr("division").rate_given_up for name in ("unreserved", "tr-cve", "newman")]
    assert rates == pytest.approx([0, 4 / 48, 1])
    assert rows["clipped"].score.figures == lc.scorecard(rows["tr-cve"].result).clipped.figures
    assert np.isfinite(rows["undesigned"].net_snr("division").gain_db)


def test_the_receiver_decides_the_net_snr(cli):
    matched, division = (
        cli(*PAPER, "--receiver", name, "--json").json["methods"]["tr-cve"]["net_snr"]
        for name in ("matched", "division")
    )
    assert division["gain_db"] < matched["gain_db"] - 1


def test_a_sidelobe_limit_adds_the_chirps_and_says_where_they_win(cli):
    limit = "--sidelobe-level", "-8dB", "--sidelobe-beyond", "60ns"
    run, found = cli(*PAPER, *limit), cli(*PAPER, *limit, "--json").json
    assert all(name in run.out for name in found["chirps"]["figures"])
    assert list(found["chirps"]["figures"]) == ["design", "weighted linear chirp", "nonlinear chirp", "PRO-FM"]
    assert any("chirp beats the design in" in note for note in found["notes"])
    assert cli(*PAPER, "--json").json["chirps"] is None
