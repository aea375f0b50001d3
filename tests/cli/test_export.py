import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from lowcrest._files.export.targets import TARGETS

RECORDING = Path(__file__).parent.parent / "fixtures" / "recording-v1.sigmf-meta"


def test_units_reach_the_file_and_the_command_is_quoted(cli):
    options = ["--sample-rate", "10MHz", "--pri", "20us", "--count", 3, "--headroom", "6dB"]
    out = cli("export", RECORDING, "--target", "UHD", "-o", "my [b]pulse", *options).out
    periods = np.fromfile("my [b]pulse", "<i2").reshape(3, 200, 2) @ [1, 1j]
    assert 0.4 < abs(periods).max() / 32767 <= 10 ** (-6 / 20)
    assert not periods[:, 20:].any()
    assert "tx_samples_from_file --file 'my [b]pulse' --type short --rate 10000000" in out


def test_the_back_off_and_the_tools_limits_are_printed(cli):
    out = cli("export", RECORDING, "--target", "hackrf", "-o", "a b", "--frequency", "915MHz", "--shell", "cmd").out
    report = cli("export", RECORDING, "--target", "hackrf", "-o", "c", "--json").json
    assert f"{report['backoff_db']:.2f} dB from full scale to the mean power, with 0.50 dB of headroom" in out
    assert 'hackrf_transfer -t "a b" -b ' in out
    assert ("-f 915000000" in out, "up to 47 dB" in out, "FREQUENCY" in out) == (True, True, False)


def test_one_pulse_or_a_stretch_of_a_raw_capture(cli):
    capture = np.zeros((3, 1000), np.complex64)
    capture[:, 200:300] = np.exp(1j * np.outer([0.1, 0.2, 0.3], np.arange(100)))
    capture.tofile("capture")
    reading = ["capture", "--datatype", "cf32_le", "--sample-rate", "1MHz"]
    cli("export", *reading, "--pulse", 1, "-o", "pulse.npy")
    cli("export", *reading, "--start", "2.2ms", "--length", 100, "-o", "stretch.npy")
    np.testing.assert_array_equal([np.load("pulse.npy"), np.load("stretch.npy")], capture[1:, 200:300])


def test_a_console_in_a_legacy_code_page(tmp_path):
    command = [sys.executable, "-m", "lowcrest", "export", RECORDING, "--target", "uhd", "-o", "\u03a9 \u00e9"]
    out = subprocess.check_output(command, cwd=tmp_path, env={**os.environ, "PYTHONIOENCODING": "cp1252"})
    assert b"--file '\\u03a9 \xe9'" in out


@pytest.mark.parametrize("target", TARGETS)
def test_every_target_is_in_the_help_and_gives_strict_json(cli, target):
    assert target in "".join(cli("export", "--help").out.split())
    report = cli("export", RECORDING, "--target", target, "-o", "out", "--json").json
    assert (report["target"], report["sample_rate"], report["path"]) == (target, 16e6, "out")


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limits on a process")
def test_running_out_of_room_keeps_the_old_file(tmp_path):
    (tmp_path / "out").write_text("old")
    command = [sys.executable, "-B", "-m", "lowcrest", "export", RECORDING, "--target", "uhd", "-o", "out", "--force"]
    limited = ["sh", "-c", 'ulimit -f 1; exec "$@"', "sh", *command, "--count", "1000"]
    run = subprocess.run(limited, cwd=tmp_path, capture_output=True, text=True)
    assert (run.returncode, run.stderr.count("\n")) == (2, 1)
    assert "Cannot write out: File too large" in run.stderr
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("out", "old")]
