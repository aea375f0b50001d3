"""The commands run in a real shell, on stand-ins that print their arguments."""

import os
import shlex
import subprocess
import sys

import numpy as np
import pytest

import lowcrest as lc
from lowcrest._files.export.play import Step, script

NAME = "-it's $HOME & a; b"
TOOLS = ["tx_samples_from_file", "hackrf_transfer", "bladeRF-cli", "iio_attr", "iio_writedev", "sleep"]


@pytest.fixture
def calls(tmp_path, monkeypatch, by_hand):
    """Export, run the command, and give the words of each call. iio_writedev's end with the bytes that it was fed."""
    monkeypatch.chdir(tmp_path)
    for tool in TOOLS:
        fed = '"$(($(wc -c)))"' if tool == "iio_writedev" else ""
        (tmp_path / tool).write_text(f"#!/bin/sh\nprintf '%s\\t' {tool} \"$@\" {fed} >> calls; echo >> calls\n")
        (tmp_path / tool).chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)

    def run(target, **options):
        written = lc.export(by_hand(), NAME, target=target, frequency=2.45e9, **options)
        subprocess.run(written.command, shell=True, check=True)
        return [line.split("\t")[:-1] for line in (tmp_path / "calls").read_text().splitlines()]

    return run


def options(words):
    return dict(zip(words[1::2], words[2::2], strict=False))


posix = pytest.mark.skipif(sys.platform == "win32", reason="needs a POSIX shell")


@posix
def test_uhd(calls):
    (words,) = calls("uhd", loop=True)
    expected = {"--file": f"./{NAME}", "--type": "short", "--rate": "3000000", "--freq": "2450000000"}
    assert (options(words), words[-1]) == (expected | {"--bw": "3000000"}, "--repeat")


@posix
def test_hackrf_gets_a_filter_that_it_has(calls):
    (words,) = calls("hackrf")
    assert options(words) == {"-t": f"./{NAME}", "-b": "2500000", "-s": "3000000", "-f": "2450000000"}


@posix
def test_bladerf_gets_the_name_quoted_for_its_own_parser_too(calls):
    (words,) = calls("bladerf")
    assert words[2] == "set frequency tx 2450000000; set samplerate tx 3000000; set bandwidth tx 3000000"
    assert shlex.split(words[4]) == ["tx", "config", "format=bin", "repeat=1", f"file=./{NAME}"]


@posix
@pytest.mark.parametrize("loop", [False, True])
def test_pluto_is_tuned_and_a_single_shot_is_given_time_to_play(calls, loop):
    made = calls("pluto", loop=loop)
    assert [" ".join(words[-3:]) for words in made[:3]] == [
        "altvoltage1 frequency 2450000000",
        "voltage0 sampling_frequency 3000000",
        "voltage0 rf_bandwidth 3000000",
    ]
    assert (options(made[-1])["-b"], made[-1][-1], "-c" in made[-1]) == ("90", "360", loop)
    assert (made[3][0] == "sleep") != loop


@pytest.mark.parametrize(
    ("target", "design", "options", "limit"),
    [
        ("hackrf", {}, {}, "Below 8 MS/s"),
        ("hackrf", {"oversampling": 1, "shape": (2, 100)}, {}, "passes images too"),
        ("uhd", {}, {"pri": 1e-3}, "Before UHD 4.10"),
        ("uhd", {}, {}, "for FREQUENCY"),
        ("pluto", {"oversampling": 2}, {}, "until its FIR is loaded"),
        ("pluto", {"oversampling": 1, "shape": (1, 600)}, {}, "at most 40 MHz wide"),
        ("pluto", {}, {"shell": "cmd"}, "before a single shot has played"),
        ("pluto", {}, {"frequency": 5.8e9}, "325 MHz to 3.8 GHz"),
        ("bladerf", {}, {"frequency": 5.8e9}, "needs a bladeRF 2.0"),
    ],
)
def test_a_limit_is_stated_only_where_it_applies(export, by_hand, target, design, options, limit):
    assert limit in " ".join(export(by_hand(**design), target, **options).limits)
    assert limit not in " ".join(export(by_hand(oversampling=20), target, frequency=1e9).limits)


@pytest.mark.parametrize(
    ("word", "cmd", "powershell"),
    [
        (r"C:\data\a.bin", r"C:\data\a.bin", r"C:\data\a.bin"),
        (r"C:\my data\a&b", r'"C:\my data\a&b"', r"'C:\my data\a&b'"),
        (r"a\%PATH%", r'"a\\"^%"PATH"^%""', r"'a\%PATH%'"),
        ("Al's \u2019$x", '"Al\'s \u2019$x"', "'Al''s \u2019\u2019$x'"),
    ],
)
def test_windows_shells(word, cmd, powershell):
    assert [script([Step(["x", word])], shell) for shell in ("cmd", "powershell")] == [f"x {cmd}", f"x {powershell}"]


def test_powershell_leaves_input_and_inner_quotes_to_cmd():
    steps = [Step(["a", 'f="b c"']), Step(["d"], "e f")]
    assert script(steps, "powershell") == 'cmd /c --% a "f=""b c"""\ncmd /c --% d < "e f"'


@pytest.mark.parametrize(
    ("rate", "bandwidth", "limit"),
    [(4e5, 1_500_000, "images"), (1e6, 1_500_000, "images"), (30.72e6, 28_000_000, ""), (5e7, 50_000_000, "2.0")],
)
def test_a_bladerf_gets_a_bandwidth_that_both_models_take(export, tmp_path, rate, bandwidth, limit):
    np.save(source := tmp_path / "tone.npy", np.exp(0.1j * np.arange(5000)))
    written = export(source, "bladerf", sample_rate=rate, frequency=1e9)
    assert f"set bandwidth tx {bandwidth}" in written.command
    assert limit in written.limits[-1]
