import json
from pathlib import Path

import numpy as np
import pytest
import sigmf

import lowcrest as lc
from lowcrest._cli.flags import EXAMPLES
from lowcrest._files.specs.spec import example_path
from lowcrest._problem.frames.frame import implied_frame

PAPER = ["design", "--example", "paper"]
QUICK = ["--solver", "tr-cve", "--iterations", 3]
SHIPPED = [path.stem for path in example_path("paper").parent.glob("*.toml")]


def files():
    return sorted(path.name for path in Path().iterdir())


def test_the_main_job_from_a_file_of_cells(cli):
    Path("cells.csv").write_text("0,0,1,1,0,0\n")
    flags = "--symbols cells.csv --reserved 0,1,4,5 --bandwidth 50MHz --sample-rate 500MHz --solver tr-cve"
    report = cli("design", *flags.split(), "-o", "pulse", "--json").json
    assert (report["initial_pmepr"], report["pmepr"]) == pytest.approx((2, 1.05), abs=1e-3)
    recording = sigmf.fromfile("pulse")
    power = abs(recording.read_samples()) ** 2
    assert (recording.sample_rate, power.size) == (500e6, 60)
    assert power.max() / power.mean() == pytest.approx(report["pmepr"], rel=1e-6)


def test_a_printed_example_and_equal_flags_give_the_same_bytes(cli):
    Path("mine.toml").write_text(cli("design", "--show-example", "paper").out)
    cli("design", "mine.toml", "--description", "same", "-o", "spec")
    flags = "--code ones --carriers 6 --one-based --informative 3-4 --bandwidth 50MHz --oversampling 10 --solver TR-CVE"
    cli("design", *flags.split(), "--description", "same", "-o", "flags")
    assert Path("spec.sigmf-meta").read_bytes() == Path("flags.sigmf-meta").read_bytes()


def test_a_recording_holds_all_that_designing_it_again_needs(cli):
    cli(*PAPER, "--solver", "min-pmepr", "--effort", "low", "--seed", 5, "--reserved-share", "30%", "-o", "pulse")
    stored = lc.load_recording("pulse")
    assert (stored.solver, stored.seed) == (lc.MinPMEPR(effort="low"), 5)
    again = lc.design(stored.problem, solver=stored.solver, seed=stored.seed)
    np.testing.assert_array_equal(again.waveform.symbols, stored.waveform.symbols)


@pytest.mark.parametrize("name", SHIPPED)
def test_every_example_is_listed_and_lowers_the_pmepr_within_its_limits(cli, name):
    assert name in EXAMPLES
    assert lc.load_spec(example_path(name)).problem.converter == (name != "paper")
    report = cli("design", "--example", name, *["--effort", "low"] * (name != "paper"), "--json").json
    assert report["pmepr" if name == "paper" else "played_pmepr"] < 0.7 * report["initial_pmepr"]


def test_the_headline_is_the_played_peak_beside_the_unreserved_one(cli):
    run = cli(*PAPER, "-o", "pulse")
    result, first = lc.load_recording("pulse"), next(line for line in run.out.splitlines() if "dB" in line)
    times = np.arange(-4, 64, 1 / 32)
    peak = abs(np.sinc(times[:, None] - np.arange(60)) @ result.waveform.samples).max()
    played = peak**2 / np.mean(abs(result.waveform.samples) ** 2)
    assert first.split()[:3] == ["PMEPR", "played", f"{result.unreserved.played_pmepr_db:.2f}"]
    assert float(first.split()[-2]) == pytest.approx(10 * np.log10(played), abs=0.01)
    assert lc.net_snr(result).text in run.out


@pytest.mark.usefixtures("sketched")
def test_radar_flags_reach_the_recording_and_the_report(cli):
    flags = (
        "--code qpsk --fft-size 8 --bandwidth 8MHz --informative=-1,2 --prefix 2 --window 1 --converter --train 2 "
        "--pri 10us --division-loss 3dB --notch 6MHz,7MHz,5dB,peak --receiver division --effort 0.1 --oversampling 4"
    )
    report = cli("design", *flags.split(), "-o", "train", "--plot", "train.svg", "--json").json
    result = lc.load_recording("train")
    problem, notch = result.problem, report["checks"][0]
    assert (problem.prefix, problem.window, problem.converter, problem.train, problem.pri) == (2, 1, True, True, 1e-5)
    assert (problem.limits.division_loss_db, problem.symbols.shape) == (3, (2, 1, 8))
    assert notch["mean_db"] < notch["peak_db"] == notch["reached_db"]
    assert (report["worst_pulse_played_pmepr"], report["rate_given_up"]) == (
        pytest.approx(result.played_pmepr.max()),
        0.75,
    )
    assert report["net_snr"]["gain_db"] == pytest.approx(lc.net_snr(result, receiver="division").gain_db)


def test_a_narrow_filter_is_reported_and_has_no_bound(cli):
    flags = "--code qpsk --carriers 16 --symbol-count 4 --reserved 3,6,9 --low-pass 6 --solver tr-cve --bound"
    run = cli("design", *flags.split(), "-o", "pulse")
    result = lc.load_recording("pulse")
    assert f"{result.filter_evm:.2%} after the filter, and {result.undesigned.filter_evm:.2%} undesigned" in run.out
    assert f"{result.filtered_share:.4f} after the filter" in run.out
    assert ("lower bound" in run.out, "No lower bound" in run.err) == (False, True)


def test_the_bound_holds_for_a_solver_that_keeps_no_budget(cli):
    flags = "--code 64qam --carriers 256 --reserved 3,17,40,77,120,161,200,251 --solver tr-max --bound --json"
    report = cli("design", *flags.split()).json
    assert 0.9 * report["pmepr"] < report["lower_bound"] <= report["pmepr"]


@pytest.mark.parametrize(
    ("flags", "roles"),
    [
        ("--code qpsk --carriers 8 --informative 2-3 --reserved 4-5", "00113300"),
        ("--code \uff51\uff50\uff53\uff4b --carriers 8 --reserved=-2..-1 --pilots=1:-1 --guard=-4,3", "01331210"),
        ("--example paper --informative 2-3 --reserved 0", "301100"),
    ],
)
def test_flags_give_each_carrier_its_role(cli, flags, roles):
    cli("design", *flags.split(), "--solver", "tr-cve", "-o", "pulse")
    problem = lc.load_recording("pulse").problem
    assert "".join(map(str, (problem.frame or implied_frame(problem)).roles[0])) == roles


def test_amplitudes_from_zero_need_no_fixed_cell(cli):
    run = cli("design", "--carriers", 4, "--amplitude", "0,1", "--effort", 0.1, "-o", "tones")
    assert 0 < abs(lc.load_recording("tones").waveform.symbols).max() <= 1 + 1e-9
    assert "lower amplitude was raised" in run.err


def test_transmitter_flags_reach_the_problem_and_the_report(cli):
    Path("taps.txt").write_text("0.25\n0.5\n0.25\n")
    flags = (
        "--solver min-pmepr --effort 0.1 --time-limit 100s --threads 1 --filter taps.txt --amplitude 0,2 "
        "--sidelobe-level -3dB --sidelobe-beyond 60ns --sidelobe-doppler 1MHz "
        "--notch -200MHz,-150MHz,10dB --notch 150MHz,200MHz,12dB"
    )
    out = cli(*PAPER, *flags.split(), "-o", "pulse").out
    result = lc.load_recording("pulse")
    limits = result.problem.limits
    assert (limits.amplitude, limits.sidelobes) == ((0, 2), lc.SidelobeLimit(-3, 60e-9, doppler=1e6))
    assert limits.notches == (lc.Notch(-200e6, -150e6, 10), lc.Notch(150e6, 200e6, 12))
    power = abs(np.convolve(result.waveform.samples, [0.25, 0.5, 0.25])) ** 2
    assert f"after the filter  {60 * power.max() / power.sum():.4f}" in out
    assert out.count("Limit met") == 3


def test_a_missed_limit_is_written_and_said_and_exits_3(cli):
    flags = "--solver min-pmepr --effort 0.1 --sidelobe-level -80 --sidelobe-beyond 10ns"
    run = cli(*PAPER, *flags.split(), "-o", "pulse", "--json", code=3)
    (check,) = run.json["checks"]
    assert (lc.load_recording("pulse").status, check["met"]) == ("limit-missed", False)
    assert f"reached {check['reached_db']:.2f} dB" in run.err


def test_the_bound_lies_below_and_a_coarse_grid_is_said_once(cli, recwarn):
    run = cli("design", "--example", "radcom", "--solver", "tr-max", "--bound", "--oversampling", 1, "--json")
    assert 1 <= run.json["lower_bound"] <= run.json["pmepr"] < run.json["continuous_pmepr"]
    assert run.err.count("too coarse") == 1
    assert not [warning for warning in recwarn if "coarse" in str(warning.message)]


def test_files_in_a_spec_lie_beside_it_and_files_in_flags_do_not(cli):
    Path("specs").mkdir()
    Path("specs/a.toml").write_text("symbols = 'cells.csv'\nreserved = 0\nsolver = 'tr-cve'")
    Path("specs/cells.csv").write_text("0,1,j")
    Path("cells.csv").write_text("0,1,j,1,1")
    assert "1 x 3" in cli("design", "specs/a.toml").out
    assert "1 x 5" in cli("design", "specs/a.toml", "--symbols", "cells.csv").out


@pytest.mark.usefixtures("sketched")
def test_a_description_stays_text(cli):
    description = "<script> =1+1 $\\frac$ } [/bold] \x1b[2J"
    out = cli(*PAPER, "--description", description, "--plot", "pulse.svg").out
    assert out.startswith("<script> =1+1 $\\frac$ } [/bold] \\x1b[2J\n")
    assert "<script>" not in Path("pulse.svg").read_text()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("-o old", "old.sigmf-data exists"),
        ("-o absent/pulse", "does not exist"),
        ("-o new --plot new.xyz", "picture format"),
        ("-o new --sample-rate 5e18", "limit is"),
        ("-o new --reserved 0,6", "out of range"),
        ("-o new --notch 1MHz,2MHz", "a high edge and a depth"),
        ("-o new --notch 1MHz,2MHz,30", "cannot honour the notches"),
        ("-o new --set limits.reserved_shar=1", "Did you mean reserved_share"),
        ("-o new --sidelobe-level -20", "--sidelobe-beyond"),
        ("-o new --receiver magic", "Unknown receiver"),
        ("-o new --null=-3", "Give --reserved again"),
        ("-o new --scramble", "--data"),
        ("-o folder/", "plain name"),
        ("-o new --set seed", "KEY=VALUE"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(cli, flags, message):
    Path("old.sigmf-data").write_text("old")
    run = cli(*PAPER, *flags.split(), code=2)
    assert message in run.err
    assert (run.out, run.err.count("\n"), files()) == ("", 1, ["old.sigmf-data"])


def test_a_trains_headline_is_its_peak_at_one_gain(cli):
    np.save("cells.npy", lc.random_symbols("qpsk", (2, 1, 8)) * [[[1]], [[2]]])
    run = cli("design", "--symbols", "cells.npy", "--reserved", 3, "--train", 2, *QUICK, "-o", "train", "--json")
    samples = lc.load_recording("train").waveform.samples
    peak = abs(samples @ np.sinc(np.arange(-4, 68, 1 / 16) - np.arange(64)[:, None])).max()
    assert run.json["played_pmepr"] == pytest.approx(peak**2 / np.mean(abs(samples) ** 2), rel=1e-3)
    assert f"at one gain its played PMEPR is {run.json['played_pmepr_db']:.2f} dB" in run.err


def test_blanks_may_differ_between_the_pulses_of_a_train(cli):
    np.save("cells.npy", cells := np.where(np.eye(3, 4, dtype=bool)[:, None], 1j, np.nan))
    cli("design", "--symbols", "cells.npy", "--blank", "reserved", "--train", 3, *QUICK, "-o", "train")
    np.testing.assert_array_equal(lc.load_recording("train").problem.reserved, np.isnan(cells))


def test_joins_that_raise_the_peak_are_said_with_a_mend_that_works(cli):
    Path("payload.bin").write_bytes(np.random.default_rng(0).bytes(8))
    flags = "--fft-size 16 --informative=-2,3 --prefix 4 --oversampling 2 --converter --code qpsk --data payload.bin"
    abrupt, faded = (cli("design", *flags.split(), "--effort", 0.1, "--window", window).err for window in (0, 2))
    assert ("fade the frames with a --window" in abrupt, "joins" in faded) == (True, False)


def test_an_echo_filter_is_said_to_spoil_the_figure(cli):
    assert "The filter stretches the pulse" in cli(*PAPER, "--filter", ",".join("1" + "0" * 58 + "1")).err


def test_a_standard_without_pilots_says_so(cli):
    out = cli("design", "--frame", "dvb-t2", "--fft-size", "1K", "--code", "qpsk", "--oversampling", 2, *QUICK).out
    assert "DVB-T2 1K, without pilots" in out


def test_an_infinite_figure_is_null_in_json(cli):
    flags = "--code ones --carriers 2 --reserved 0 --solver tr-fourth --receiver division --json"
    report = cli("design", *flags.split()).json
    assert (report["division_loss_db"], report["net_snr"]["gain_db"]) == (None, None)


def test_a_flag_that_set_overrules_is_not_dropped_in_silence(cli):
    run = cli("design", "--example", "paper", "--solver", "tr-cve", "--seed", "1", "--set", "seed=2", "--json")
    assert json.loads(run.out)["seed"] == 2
    assert "seed is given twice" in run.err
